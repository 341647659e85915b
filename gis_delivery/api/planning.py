"""What the commands do, as functions. The GIS libraries load only when one of them needs a map."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gis_delivery import solvers
from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery.inputs.benchmark_formats import read_problem
from gis_delivery.model.check import check_plan
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.settings.loading import from_flags, load_settings

if TYPE_CHECKING:
    from networkx import MultiDiGraph

    from gis_delivery.api.result import Result

File = str | Path


def build(
    city: str,
    *,
    config: File | None = None,
    settings: Mapping[str, Any] | None = None,
    warm_start: Plan | File | None = None,
    out: File | None = None,
    graph: "MultiDiGraph | None" = None,
    progress: Progress | None = None,
    **flags: Any,
) -> "Result":
    """Plan a city and check the plan, as `gis-delivery build` does. Files are written only if `out` is given.

    `flags` are the command's: osm, bbox, orders, hubs, stations, zones, seed, time_limit and so on. `settings` changes
    any other by its dotted key, such as {"rider.speed_kmh": 12}. A (Geo)DataFrame can stand for any file but `osm`.
    `graph` is an osmnx street graph to plan on, and `buildings` may be osmnx's features.
    """
    from gis_delivery.api.options import resolve_options

    chosen, own = resolve_options(city, config, settings or {}, flags, graph)
    start = _plan(warm_start) if warm_start else None
    from gis_delivery.api.result import Result
    from gis_delivery.pipeline import plan_city
    from gis_delivery.runs.folder import check_free
    from gis_delivery.runs.saving import ALWAYS_WRITTEN

    if out is not None:
        check_free(Path(out), ALWAYS_WRITTEN)
    result = Result.of(plan_city(city, chosen, progress or Progress(), start, own))
    if out is not None:
        result.save(out)
    return result


def solve(
    problem: Problem | File,
    *,
    settings: Mapping[str, Any] | None = None,
    warm_start: Plan | File | None = None,
    progress: Progress | None = None,
    **flags: Any,
) -> solvers.Solution:
    """Plan a problem and check the plan, as `gis-delivery solve` does. `flags` and `settings` are as for `build`."""
    changes = {**(settings or {}), **from_flags(flags)}
    chosen, progress = load_settings(changes=changes), progress or Progress()
    if useless := [key for key in changes if not key.startswith(("solver.", "uncertainty.slack_min"))]:
        raise InputError(f"{useless[0]} has no effect on a problem that is already made. Change it in `build`.")
    problem, start = _problem(problem), _plan(warm_start) if warm_start else None
    with progress.stage("solve"):
        return solvers.solve(
            problem, chosen.solver, warm_start=start, time_buffer_min=chosen.uncertainty.slack_min, progress=progress
        )


def check(source: Problem | File, plan: Plan | File | None = None) -> Figures:
    """Check a run's folder, or a problem and its `plan`. Returns the figures, or raises CheckError with each fault."""
    if plan is not None:
        return check_plan(_problem(source), _plan(plan)).require()
    if isinstance(source, Problem):
        raise InputError("A problem is checked together with a plan. Give one.")
    from gis_delivery.runs.saved_run import SavedRun

    return SavedRun.read(Path(source)).check().figures


def _problem(problem: Problem | File) -> Problem:
    return problem if isinstance(problem, Problem) else read_problem(problem)


def _plan(plan: Plan | File) -> Plan:
    return plan if isinstance(plan, Plan) else Plan.load(plan)
