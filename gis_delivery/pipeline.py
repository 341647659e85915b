"""The stages of a run, in order."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gis_delivery.city.osmnx_data import NO_OSMNX_DATA, OsmnxData
from gis_delivery.compiled import announce_compiling
from gis_delivery.errors import CheckError
from gis_delivery.export.layers import draw_layers
from gis_delivery.model.plan import Plan
from gis_delivery.model.timeline import unfold
from gis_delivery.operations.slack import solve_with_slack
from gis_delivery.progress import Progress
from gis_delivery.result import Result
from gis_delivery.scenario.assembly import Scenario, assemble
from gis_delivery.scenario.given import read_given
from gis_delivery.scenario.ground import bounds_of, load_map, street_router, survey_ground
from gis_delivery.scenario.populate import Population
from gis_delivery.settings.whole import Settings
from gis_delivery.solvers import Solution
from gis_delivery.verify import line_faults


def plan_city(
    name: str, settings: Settings, progress: Progress, warm_start: Plan | None = None, own: OsmnxData = NO_OSMNX_DATA
) -> Result:
    """Run every stage but the writing of files."""
    scenario = prepare(name, settings, progress, own=own)
    with progress.stage("solve"):
        solution = solve_with_slack(scenario.problem, settings, warm_start=warm_start, progress=progress)
    return finish(scenario, solution, progress)


def prepare(
    name: str,
    settings: Settings,
    progress: Progress,
    *,
    sites: pd.DataFrame | None = None,
    own: OsmnxData = NO_OSMNX_DATA,
) -> Scenario:
    """Turn a city into a problem. `sites` from another scenario of the same city are kept as they are."""
    if settings.case == "paper":
        from gis_delivery.studies.paper_scenario import paper_scenario

        return paper_scenario(settings, progress)
    with progress.stage("map"):
        city = load_map(name, settings, progress, own)
        given = read_given(settings, bounds_of(city))
        router = street_router(city, settings)
    with progress.stage("zones"):
        ground = survey_ground(city, router, settings, given.period(settings))
    with progress.stage("sites"):
        population = Population(city, router, ground, given, settings, sites)
    with progress.stage("paths"), announce_compiling(progress):
        return assemble(ground, settings, given.clock, population.sites, population.orders, population.warnings)


def finish(scenario: Scenario, solution: Solution, progress: Progress) -> Result:
    """Draw a solution, and hold its lines against the plan and the zones."""
    with progress.stage("check"):
        timeline = unfold(scenario.problem, solution.plan)
        layers = draw_layers(scenario, solution.plan, timeline)
        if broken := list(line_faults(scenario.problem, timeline, vars(layers))):
            raise CheckError(broken)
    warnings = (*scenario.warnings, *solution.warnings, *_why_no_drones(scenario, solution))
    return Result(
        **vars(layers), solution=solution, warnings=warnings, scenario=scenario, timeline=timeline, progress=progress
    )


def _why_no_drones(scenario: Scenario, solution: Solution) -> Iterator[str]:
    if solution.figures.drones or scenario.settings.solver.mode == "rider-only":
        return
    airspace, hubs = scenario.ground.airspace, scenario.sites[scenario.sites["kind"] == "hub"]
    if np.isfinite(scenario.air.km[: len(hubs)]).sum() > len(hubs):
        why = "drones could fly, but no plan was found in which they pay"
    elif closed := airspace.why_closed(hubs[["x", "y"]].iloc[0]):
        why = f"no drone can take off from hub {hubs['id'].iloc[0]}, as {closed}"
    else:
        share = airspace.sky_share(hubs[["x", "y"]]).max()
        why = f"a drone from a hub can reach {share:.0%} of the area, and there is no station in that part"
    yield f"The plan uses riders only: {why}."
