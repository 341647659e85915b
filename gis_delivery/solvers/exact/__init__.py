"""The whole model as one MILP, for small problems. HiGHS stands in for the paper's CPLEX."""

import math

from gis_delivery.errors import InputError
from gis_delivery.model.plan import Plan
from gis_delivery.solvers.exact.air import Air
from gis_delivery.solvers.exact.ground import Ground
from gis_delivery.solvers.exact.milp import Milp
from gis_delivery.solvers.exact.shifts import add_shifts
from gis_delivery.solvers.remainder import Remainder
from gis_delivery.solvers.run import Answer, Run

DEFAULT_SECONDS = 300.0
MAX_ORDERS = 50
MAX_LEGS = 40_000
"""Orders times sites squared, which is about how many flight legs the model holds."""


def solve(run: Run) -> Answer:
    problem, seconds = run.problem, run.settings.time_limit_s or DEFAULT_SECONDS
    if len(problem.orders) > MAX_ORDERS or len(problem.orders) * run.usable_sites.sum() ** 2 > MAX_LEGS:
        raise InputError(
            f"{len(problem.orders)} orders and {len(problem.sites)} sites are too many for the exact solver, "
            "which proves optima of about 8 orders. Use the default solver."
        )
    milp = Milp()
    ground = Ground(milp, Remainder(run).rules)
    air = Air(ground)
    add_shifts(ground)

    def watch(cost: float) -> bool:
        if math.isfinite(cost) and (not run.history or cost < run.history[-1].cost):
            run.record(cost)
        run.progress.advance(run.seconds / seconds)
        return run.interrupted

    outcome = milp.solve(seconds - run.seconds, run.settings.seed, watch)
    if outcome.values is None:
        plan, cost = Plan(drones=(), riders=(), unserved=()), milp.columns[ground.unserved[0]][2] * len(problem.orders)
    else:
        plan = Plan(
            drones=air.drones(problem, outcome.values), riders=ground.riders(problem, outcome.values), unserved=()
        )
        cost = milp.cost(outcome.values) - milp.cost(outcome.values, ground.shortfalls)
    run.record(cost)
    bound = min(outcome.bound, cost)
    warnings = (
        () if outcome.optimal else (f"The optimum was not proved in time. No plan costs less than {bound:,.2f}.",)
    )
    # A solution that is not optimal may pay for more than its plan uses, so it states no cost of its own.
    return Answer(plan, cost if outcome.optimal else None, outcome.nodes, bound, outcome.optimal, warnings)
