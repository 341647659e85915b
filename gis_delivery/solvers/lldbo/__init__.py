"""The default solver: multi-start simulated annealing with ruin and recreate, in which dung beetles propose the sites.

The quality of its plans comes from the ruin-and-recreate search in `solvers.search`. The dung beetle moves of LLDBO
(Lu, Liu and Bi 2025) only suggest which site to open, close or swap next. Start at `solve`, then read `population` for
the outer loop, `cooling` for the temperatures and `tuning` for the constants.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from gis_delivery._util.jit import announce_compiling
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.lldbo.beetle import run_annealing
from gis_delivery.solvers.lldbo.conversion import PlanConverter, copy_state
from gis_delivery.solvers.lldbo.cooling import CoolingSchedule
from gis_delivery.solvers.lldbo.population import Population
from gis_delivery.solvers.lldbo.site_selection import target_sites
from gis_delivery.solvers.lldbo.stopovers import Stopovers
from gis_delivery.solvers.lldbo.tuning import Tuning
from gis_delivery.solvers.run import SolverResult, SolverRun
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
        _anneal_once(schedule, start, steps=-1)  # This compiles the search, or loads it from the cache.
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


def separate(run: SolverRun, found: SolverResult) -> SolverResult:
    """Give slots and pads to the flights of a plan that another solver made without regard to separation.

    Its routes stay, apart from orders that a hold makes infeasible. A lower bound stays valid, as holds only add cost.
    """
    converter = PlanConverter(EncodedProblem(run))
    start = converter.start(found.plan)
    with announce_compiling(run.progress):
        best = _anneal_once(CoolingSchedule(converter.data, Tuning()), start, steps=0)
    cost = float(best.totals[0]["cost"])
    is_optimal = found.optimal and found.cost is not None and cost <= found.cost + TOLERANCE
    return replace(found, plan=converter.plan(best), cost=cost, optimal=is_optimal)


def default_iterations(orders: int) -> int:
    return int(np.clip(orders / 2, 100, 400))


def _anneal_once(schedule: CoolingSchedule, start: PlanState, steps: int) -> PlanState:
    """Return the best plan of one search at the final temperature. With no steps, that is `start` made feasible."""
    current, scratch, best = (copy_state(start) for _ in range(3))
    workspace, stop_flag = schedule.workspace(1.0, steps, 1), np.zeros(1, np.int64)
    run_annealing(schedule.data, current, scratch, best, workspace, target_sites(start), stop_flag)
    return best
