"""The default solver: dung beetles choose the sites, and a compiled search improves each beetle's plan."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from gis_delivery.compiled import announce_compiling
from gis_delivery.solvers.lldbo.schedule import Schedule
from gis_delivery.solvers.lldbo.siting import wanted_sites
from gis_delivery.solvers.lldbo.states import Translator, copy_state
from gis_delivery.solvers.lldbo.stopovers import Stopovers
from gis_delivery.solvers.lldbo.swarm import Swarm
from gis_delivery.solvers.lldbo.tuning import Tuning
from gis_delivery.solvers.remainder import Remainder
from gis_delivery.solvers.run import Answer, Run
from gis_delivery.solvers.search.annealing import anneal
from gis_delivery.solvers.search.layout import State

STEPS_PER_ORDER = 25
MOST_STEPS = 5000
"""Steps of search in one generation, shared among its beetles."""
STEPS_PER_SECOND_OF_LIMIT = 500
"""Under a short time limit generations are shorter, so that there are still enough of them to cool."""


def solve(run: Run, tuning: Tuning = Tuning()) -> Answer:  # noqa: B008 (frozen)
    translator = Translator(Remainder(run))
    rules, start = translator.rules, translator.start(run.warm_start)
    orders = len(rules.orders)
    if not orders:
        plan = translator.plan(start)
        return Answer(plan, translator.sunk_cost(plan))
    stopovers = Stopovers(run.problem, rules)
    schedule = Schedule(stopovers.rules, tuning)
    with announce_compiling(run.progress), run.off_the_clock():
        _compile(schedule, start)
    steps = min(STEPS_PER_ORDER * orders, MOST_STEPS)
    if run.settings.time_limit_s:
        steps = min(steps, int(STEPS_PER_SECOND_OF_LIMIT * run.settings.time_limit_s))
    with ThreadPoolExecutor(run.workers) as pool:
        swarm = Swarm(run, schedule, pool, start)
        run.record(swarm.best.totals[0]["cost"])
        for spent in run.generations(default_iterations(orders)):
            swarm.live(spent, steps)
            run.record(swarm.best.totals[0]["cost"])
    plan = stopovers.spelled_out(translator.plan(swarm.best))
    return Answer(plan, float(swarm.best.totals[0]["cost"]) + translator.sunk_cost(plan), swarm.steps)


def default_iterations(orders: int) -> int:
    return int(np.clip(orders / 2, 100, 400))


def _compile(schedule: Schedule, start: State) -> None:
    kept, scratch, best = (copy_state(start) for _ in range(3))
    anneal(schedule.rules, kept, scratch, best, schedule.desk(0.0, -1, 1), wanted_sites(start), np.zeros(1, np.int64))
