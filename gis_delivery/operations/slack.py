"""Planning with slack: the search sees earlier due times, and the plan is costed against the true ones."""

from dataclasses import replace

import numpy as np

from gis_delivery.model.check import check_plan
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.progress import Progress
from gis_delivery.settings.whole import Settings
from gis_delivery.solvers import Solution, solve
from gis_delivery.solvers.run import Underway
from gis_delivery.solvers.tables import air_tables, street_minutes


def solve_with_slack(
    problem: Problem,
    settings: Settings,
    *,
    warm_start: Plan | None = None,
    underway: Underway | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve as `solvers.solve` does, leaving the slack that the settings ask for."""
    slack_min = settings.uncertainty.slack_min
    searched = due_sooner(problem, slack_min) if slack_min else problem
    solution = solve(searched, settings.solver, warm_start=warm_start, underway=underway, progress=progress)
    if not slack_min:
        return solution
    plan = solution.plan.replace(cost=None)
    figures = check_plan(problem, plan).require()
    warnings = tuple(
        f"With {slack_min:g} min of slack: {warning}" if "on time" in warning else warning
        for warning in solution.warnings
    )
    # A bound holds only for the due times that were searched.
    return replace(
        solution, plan=plan.replace(cost=figures.cost), figures=figures, warnings=warnings, bound=None, optimal=False
    )


def due_sooner(problem: Problem, slack_min: float) -> Problem:
    """Bring each due time forward. Hard windows stay, so a plan of either problem keeps the rules of the other.

    An order gives up at most half of the time that it has to spare. Otherwise a far one would count as late whatever
    the search did, and the search would stop trying.
    """
    sites = len(problem.sites)
    flying, riding = air_tables(problem).minutes, street_minutes(problem)[:sites, sites:]
    np.fill_diagonal(flying, 0)
    orders = []
    for order, rides in zip(problem.orders, riding.T, strict=True):
        hard_from, soft_from, due, hard_to = order.window_min
        soonest = order.ready_min + problem.rider.pickup_min + (flying[problem.site_index[order.hub]] + rides).min()
        spare = max(0.0, due - max(soft_from, float(soonest)))
        orders.append(order.replace(window_min=(hard_from, soft_from, due - min(slack_min, spare / 2), hard_to)))
    return problem.replace(orders=orders)
