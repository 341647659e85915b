"""The default solver: multi-start simulated annealing with ruin and recreate, in which dung beetles propose the sites.

The quality of its plans comes from the ruin-and-recreate search in `solvers.search`. The dung beetle moves of LLDBO
(Lu, Liu and Bi 2025) only suggest which site to open, close or swap next. Start at `solve`, then read `population` for
the outer loop, `cooling` for the temperatures and `tuning` for the constants.
"""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gis_delivery._util.jit import announce_compiling
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.lldbo.conversion import PlanConverter, copy_state
from gis_delivery.solvers.lldbo.cooling import CoolingSchedule
from gis_delivery.solvers.lldbo.population import Population
from gis_delivery.solvers.lldbo.site_selection import target_sites
from gis_delivery.solvers.lldbo.stopovers import Stopovers
from gis_delivery.solvers.lldbo.tuning import Tuning
from gis_delivery.solvers.run import SolverResult, SolverRun
from gis_delivery.solvers.search.annealing import anneal
from gis_delivery.solvers.search.arrays import PlanState

STEPS_PER_ORDER = 25
MAX_STEPS = 5000
"""These give the annealing steps of one generation, which its beetles share."""
STEPS_PER_SECOND_OF_LIMIT = 500
"""A short time limit shortens the generations, so that there are still enough of them for gradual cooling."""


def solve(run: SolverRun, tuning: Tuning = Tuning()) -> SolverResult:  # noqa: B008 (frozen)
    converter = PlanConverter(EncodedProblem(run))
    data, start = converter.data, converter.start(run.warm_start)
    orders = len(data.orders)
    if not orders:
        plan = converter.plan(start)
        return SolverResult(plan, converter.sunk_cost(plan))
    stopovers = Stopovers(run.problem, data)
    schedule = CoolingSchedule(stopovers.data, tuning)
    with announce_compiling(run.progress), run.untimed():
        _compile(schedule, start)
    steps = min(STEPS_PER_ORDER * orders, MAX_STEPS)
    if run.settings.time_limit_s:
        steps = min(steps, int(STEPS_PER_SECOND_OF_LIMIT * run.settings.time_limit_s))
    with ThreadPoolExecutor(run.workers) as executor:
        population = Population(run, schedule, executor, start)
        run.record(population.best.totals[0]["cost"])
        for budget_used in run.generations(default_iterations(orders)):
            population.run_generation(budget_used, steps)
            run.record(population.best.totals[0]["cost"])
    plan = stopovers.expand(converter.plan(population.best))
    return SolverResult(plan, float(population.best.totals[0]["cost"]) + converter.sunk_cost(plan), population.steps)


def default_iterations(orders: int) -> int:
    return int(np.clip(orders / 2, 100, 400))


def _compile(schedule: CoolingSchedule, start: PlanState) -> None:
    """Compile the search, or load it from the cache, by running it for no steps."""
    current, scratch, best = (copy_state(start) for _ in range(3))
    anneal(
        schedule.data,
        current,
        scratch,
        best,
        schedule.workspace(0.0, -1, 1),
        target_sites(start),
        np.zeros(1, np.int64),
    )
