"""The `exact` solver: the whole problem as one mixed-integer linear program (MILP), for small instances.

HiGHS solves it, where the paper uses CPLEX. Start at `solve`. `riders` and `drones` formulate the two echelons,
`set_partitioning` strengthens the lower bound, and `program` is the interface to HiGHS.
"""

import math

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.plan import Plan
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.milp.drones import DroneModel
from gis_delivery.solvers.milp.program import Milp
from gis_delivery.solvers.milp.riders import RiderModel
from gis_delivery.solvers.milp.set_partitioning import add_set_partitioning
from gis_delivery.solvers.run import SolverResult, SolverRun

DEFAULT_SECONDS = 300.0
MAX_ORDERS = 50
MAX_LEGS = 40_000
"""The limit on orders times sites squared, which is about the number of flight leg variables."""


def solve(run: SolverRun) -> SolverResult:
    problem, seconds = run.problem, run.settings.time_limit_s or DEFAULT_SECONDS
    if len(problem.orders) > MAX_ORDERS or len(problem.orders) * run.usable_sites.sum() ** 2 > MAX_LEGS:
        raise InputError(
            f"{len(problem.orders)} orders and {len(problem.sites)} sites are too many for the exact solver, "
            "which proves optima of about 8 orders. Use the default solver."
        )
    milp = Milp()
    rider_model = RiderModel(milp, EncodedProblem(run).data)
    drone_model = DroneModel(rider_model)
    add_set_partitioning(rider_model)

    def report_progress(cost: float) -> bool:
        if math.isfinite(cost) and (not run.history or cost < run.history[-1].cost):
            run.record(cost)
        run.report(min(1.0, run.seconds / seconds), max(0.0, seconds - run.seconds))
        return run.interrupted

    result = milp.solve(seconds - run.seconds, run.settings.seed, report_progress)
    if result.values is None:
        plan = Plan(drones=(), riders=(), unserved=())
        cost = milp.columns[rider_model.unserved[0]][2] * len(problem.orders)
    else:
        plan = Plan(
            drones=drone_model.drones(problem, result.values),
            riders=rider_model.riders(problem, result.values),
            unserved=(),
        )
        cost = milp.cost(result.values) - milp.cost(result.values, rider_model.shortfalls)
    run.record(cost)
    bound = min(result.bound, cost)
    text = f"The optimum was not proved in time. No plan costs less than {bound:,.2f}."
    warnings = () if result.optimal else (PlanWarning("optimum-not-proved", text, "info"),)
    # A suboptimal solution may be charged for variables that its plan does not use, so its cost is left to the check.
    return SolverResult(plan, cost if result.optimal else None, result.nodes, bound, result.optimal, warnings)
