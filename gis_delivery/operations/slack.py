"""Solving with the time buffer that the settings ask for."""

from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.progress import Progress
from gis_delivery.settings.whole import Settings
from gis_delivery.solvers import Solution, solve
from gis_delivery.solvers.run import Underway
from gis_delivery.solvers.time_buffer import with_time_buffer

due_sooner = with_time_buffer


def solve_with_slack(
    problem: Problem,
    settings: Settings,
    *,
    warm_start: Plan | None = None,
    underway: Underway | None = None,
    progress: Progress | None = None,
) -> Solution:
    buffer_min = settings.uncertainty.slack_min
    return solve(
        problem,
        settings.solver,
        warm_start=warm_start,
        underway=underway,
        time_buffer_min=buffer_min,
        progress=progress,
    )
