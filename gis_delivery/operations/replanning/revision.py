"""The search of a replan: it mends the old plan, and changes more only where that pays."""

from dataclasses import replace

from gis_delivery._util.progress import Progress
from gis_delivery.model.check import check_plan
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline, unfold
from gis_delivery.operations.replanning.changes import changed_orders
from gis_delivery.operations.underway import carry_on
from gis_delivery.settings.loading import changed
from gis_delivery.settings.root import Settings
from gis_delivery.solvers import Solution
from gis_delivery.solvers.run import Underway
from gis_delivery.solvers.time_buffer import with_time_buffer

CHANGE_COST = 2.0
"""What giving an order to another rider, drone or site must save."""
NO_TIME_S = 1e-9
"""With this limit the solver only puts back the orders that have lost their place."""


def revise(
    problem: Problem, settings: Settings, plan: Plan, before: Timeline, underway: Underway, progress: Progress
) -> tuple[Problem, Solution]:
    """Return the old plan mended, the searched plan, or its riders on the old flights: the best with changes priced.

    The search prices only a change of rider, so by itself it would shuffle the drones for any small gain.
    """

    def merit(candidate: tuple[Problem, Solution]) -> tuple[int, int, int, float]:
        revised, solution = candidate
        changes = changed_orders(before, unfold(revised, solution.plan))
        moved = sum(change["change"] == "reassigned" for change in changes)
        pairs = list(zip(problem.orders, revised.orders, strict=True))
        return (
            sum(old.unservable != new.unservable for old, new in pairs),
            sum(old.window_min != new.window_min for old, new in pairs),
            len(solution.warnings) - solution.interrupted,
            _searched_cost(revised, solution, settings) + underway.change_cost * moved,
        )

    at_once = changed(settings, {"solver.time_limit_s": NO_TIME_S})
    mended = carry_on(problem, at_once, plan, underway, progress, may_extend=True)
    searched = carry_on(problem, settings, plan, underway, progress, may_extend=True)
    old_flights = searched[1].plan.replace(drones=plan.drones)
    blended = carry_on(problem, at_once, old_flights, underway, progress, may_extend=True)
    revised, solution = min(mended, blended, searched, key=merit)
    return revised, replace(searched[1], plan=solution.plan, figures=solution.figures, warnings=solution.warnings)


def _searched_cost(problem: Problem, solution: Solution, settings: Settings) -> float:
    """With slack, plans are compared as the search sees them, or the one that leaves less would win."""
    if not (slack_min := settings.uncertainty.slack_min):
        return solution.figures.total
    return check_plan(with_time_buffer(problem, slack_min), solution.plan.replace(cost=None)).figures.total
