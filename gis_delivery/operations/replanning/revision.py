"""The search of a replan: it repairs the old plan, and changes more only where that lowers the cost."""

from dataclasses import replace

from gis_delivery._util.progress import Progress
from gis_delivery.model.check import check_plan
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline, unfold
from gis_delivery.operations.replanning.changes import changed_orders
from gis_delivery.operations.replanning.drone_assignment import with_old_drones
from gis_delivery.operations.underway import plan_remainder
from gis_delivery.settings.loading import changed
from gis_delivery.settings.root import Settings
from gis_delivery.solvers import Solution
from gis_delivery.solvers.run import Underway
from gis_delivery.solvers.time_buffer import with_time_buffer

CHANGE_COST = 2.0
"""The least saving for which an order is reassigned to another rider, drone or site."""
REPAIR_ONLY_S = 1e-9
"""With this limit the solver only puts back the orders that have lost their place."""
UNMET_REQUESTS = frozenset({"on-time-target-missed", "forced-station-unused"})
"""The codes of the solver's warnings that rank a plan below any plan without them."""


def revise(
    problem: Problem, settings: Settings, plan: Plan, before: Timeline, underway: Underway, progress: Progress
) -> tuple[Problem, Solution]:
    """Return the best of three plans, with each reassigned order charged at the change cost.

    They are the old plan repaired, the plan of a full search, and that plan's trips with the old flights.
    The search prices only a change of rider, so by itself it would shuffle the drones for any small gain.
    """

    def rank(candidate: tuple[Problem, Solution]) -> tuple[int, int, int, float]:
        revised, solution = candidate
        changes = changed_orders(before, unfold(revised, solution.plan))
        moved = sum(change["change"] == "reassigned" for change in changes)
        pairs = list(zip(problem.orders, revised.orders, strict=True))
        return (
            sum(old.unservable != new.unservable for old, new in pairs),
            sum(old.window_min != new.window_min for old, new in pairs),
            len(UNMET_REQUESTS & {warning.code for warning in solution.warnings}),
            _searched_cost(revised, solution, settings) + underway.change_cost * moved,
        )

    def planned(settings: Settings, start: Plan) -> tuple[Problem, Solution]:
        revised, solution = plan_remainder(problem, settings, start, underway, progress, may_extend=True)
        shared = with_old_drones(revised, solution.plan, before, underway)
        if len(shared.drones) == len(solution.plan.drones):
            return revised, replace(solution, plan=shared)
        figures = check_plan(revised, shared.replace(cost=None)).require()
        return revised, replace(solution, plan=shared.replace(cost=figures.cost), figures=figures)

    repair_only = changed(settings, {"solver.time_limit_s": REPAIR_ONLY_S})
    repaired, searched = planned(repair_only, plan), planned(settings, plan)
    combined = planned(repair_only, searched[1].plan.replace(drones=plan.drones))
    revised, solution = min(repaired, combined, searched, key=rank)
    return revised, replace(searched[1], plan=solution.plan, figures=solution.figures, warnings=solution.warnings)


def _searched_cost(problem: Problem, solution: Solution, settings: Settings) -> float:
    """Return the cost as the search sees it, with its time buffer. Otherwise the plan with less buffer would win."""
    if not (slack_min := settings.uncertainty.slack_min):
        return solution.figures.total
    return check_plan(with_time_buffer(problem, slack_min), solution.plan.replace(cost=None)).figures.total
