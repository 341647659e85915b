"""Making and checking one plan: `build`, `solve` and `check`, with `inspect` and `init` to prepare their inputs."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

from gis_delivery import solvers
from gis_delivery._util.errors import InputError, bullet_list
from gis_delivery._util.files import replacing
from gis_delivery._util.progress import Progress
from gis_delivery._util.translation import Language
from gis_delivery._util.warning import PlanWarning
from gis_delivery.api.arguments import (
    File,
    Ids,
    InputKind,
    Shapes,
    Table,
    as_plan,
    as_problem,
    check_plan_path,
    require_solver_settings,
    setting_changes,
    source_of,
)
from gis_delivery.model.check import check_plan
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.replay import Forecast, forecast
from gis_delivery.settings.airspace import Avoidance
from gis_delivery.settings.demand import Origin, UncertaintySettings
from gis_delivery.settings.loading import load_settings, preset_names, settings_file
from gis_delivery.settings.solver import Mode, Objective, SolverName

if TYPE_CHECKING:
    from networkx import MultiDiGraph

    from gis_delivery.api.inspection import Inspection
    from gis_delivery.api.result import Result

SETTINGS_FILE = Path("gis-delivery.toml")
_NO_EXTRAS = {"output.qgis": False, "output.report": False, "output.field": False}


def build(
    city: str,
    *,
    config: File | None = None,
    settings: Mapping[str, Any] | None = None,
    osm: File | None = None,
    graph: "MultiDiGraph | None" = None,
    bbox: Sequence[float] | None = None,
    boundary: "Shapes | None" = None,
    district: str | None = None,
    orders: "int | Table | None" = None,
    date: datetime.date | str | None = None,
    origin: Origin | None = None,
    couriers: "Table | None" = None,
    hubs: "int | Table | None" = None,
    stations: "int | Table | None" = None,
    zones: "Shapes | Sequence[Shapes] | None" = None,
    buildings: "Table | None" = None,
    terrain: File | Sequence[File] | None = None,
    population: "Table | None" = None,
    input_crs: str | None = None,
    avoidance: Avoidance | None = None,
    overpass_url: str | Sequence[str] | None = None,
    nominatim_url: str | None = None,
    terrain_url: str | None = None,
    mode: Mode | None = None,
    objective: Objective | None = None,
    solver: SolverName | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    min_on_time: float | None = None,
    open_stations: Ids | None = None,
    closed_stations: Ids | None = None,
    max_stations: int | None = None,
    slack: float | None = None,
    lang: Language | None = None,
    warm_start: Plan | File | None = None,
    out: File | None = None,
    no_extras: bool = False,
    progress: Progress | None = None,
) -> "Result":
    """Plan the deliveries of one shift in a city, and check the plan.

    A keyword that is left out takes its value from `settings`, then `config`, then the preset, then the defaults.

    Parameters
    ----------
    city : str
        A preset such as ``"helsinki"``, any name if the map or area is given, or a place to geocode.
    config : str or Path, optional
        A settings file, such as `init` writes.
    settings : mapping, optional
        Any settings by dotted key, such as ``{"rider.speed_kmh": 12}``.
    osm : str or Path, optional
        An OpenStreetMap extract. Without one, the map is downloaded.
    graph : networkx.MultiDiGraph, optional
        An osmnx street graph to use in place of the map's streets.
    bbox : sequence of float, optional
        The study area as west, south, east and north, in degrees.
    boundary : str, Path, GeoDataFrame or geometry, optional
        The study area as a polygon.
    district : str, optional
        The study area as the name of an administrative district.
    orders : int, str, Path or DataFrame, optional
        How many orders to generate, or your own.
    date : datetime.date or str, optional
        The day to plan, if `orders` holds several.
    origin : {"hubs", "merchants"}, optional
        Where generated orders start. Merchants are the map's restaurants and malls.
    couriers : str, Path or DataFrame, optional
        A roster of couriers for the orders that have a pickup point. Without one, they are hired as needed.
    hubs, stations : int, str, Path or DataFrame, optional
        How many hubs and candidate stations to place, or your own.
    zones : str, Path, GeoDataFrame, geometry or a list of these, optional
        No-fly zones, in addition to those from the map.
    buildings : str, Path or GeoDataFrame, optional
        Your own footprints and heights, or features from osmnx.
    terrain : str, Path or a sequence of these, optional
        Elevation rasters in any format that GDAL reads, ``"download"`` or ``"flat"``. By default, terrain is
        downloaded if the map is.
    population : str, Path or GeoDataFrame, optional
        A raster of people in each cell, or polygons with a number of people, for the ground risk. By default, people
        are estimated from the floor area of the buildings.
    lang : {"en", "zh"}, optional
        The language of the reports, the maps and the field lists: English, or Simplified Chinese.
    input_crs : str, optional
        The coordinate system of your files: ``"wgs84"``, ``"gcj02"``, ``"bd09"`` or ``"EPSG:n"``.
    avoidance : {"shortest", "arc", "linear"}, optional
        How flights go round zones.
    overpass_url : str or sequence of str, optional
        The Overpass servers to download from.
    nominatim_url : str, optional
        The geocoder.
    terrain_url : str, optional
        The server of Copernicus GLO-30 tiles.
    seed : int, optional
        The seed of the search, and of generated orders.
    objective : {"expected", "nominal"}, optional
        As for `solve`, but the default is ``"expected"``, except in the paper's case.
    mode, solver, iterations, time_limit, workers, min_on_time : optional
        As for `solve`.
    open_stations, closed_stations, max_stations, slack, warm_start : optional
        As for `solve`.
    out : str or Path, optional
        The folder to write. Without one, no output is written.
    no_extras : bool, default False
        Leave the QGIS project, the report and the field files out of the folder.
    progress : Progress, optional
        Receives the stages and notices of the run. By default nothing is shown.

    Returns
    -------
    Result
        The `plan`, its `figures`, `forecast` and `warnings`, its layers as GeoDataFrames, and `save` and `explore`.

    Raises
    ------
    InputError
        If a setting or a file is wrong, or the map cannot be had.

    Examples
    --------
    >>> import gis_delivery
    >>> result = gis_delivery.build("paper", iterations=2)
    >>> len(result.orders), result.figures.unserved
    (30, 0)
    """
    changes = setting_changes(locals()) | (_NO_EXTRAS if no_extras else {})
    from gis_delivery.api.map_options import resolve_map_options

    resolved, osmnx_data = resolve_map_options(city, config, changes, graph)
    start = as_plan(warm_start) if warm_start else None
    from gis_delivery.api.result import Result
    from gis_delivery.pipeline import plan_city
    from gis_delivery.runs.folder import check_free
    from gis_delivery.runs.saving import ALWAYS_WRITTEN

    if out is not None:
        check_free(Path(out), ALWAYS_WRITTEN)
    result = Result.of(plan_city(city, resolved, progress or Progress(), start, osmnx_data))
    if out is not None:
        result.save(out)
    return result


def solve(
    problem: Problem | File,
    *,
    settings: Mapping[str, Any] | None = None,
    mode: Mode | None = None,
    objective: Objective | None = None,
    solver: SolverName | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    min_on_time: float | None = None,
    open_stations: Ids | None = None,
    closed_stations: Ids | None = None,
    max_stations: int | None = None,
    slack: float | None = None,
    warm_start: Plan | File | None = None,
    out: File | None = None,
    progress: Progress | None = None,
) -> solvers.Solution:
    """Solve a routing problem whose distances are already known, and check the plan. No map is needed.

    Parameters
    ----------
    problem : Problem, str or Path
        A problem, its file, or a benchmark instance such as Solomon's or Prodhon's.
    settings : mapping, optional
        Any settings of the solver or the delays by dotted key, such as ``{"uncertainty.kitchen_delay_min": 5}``.
    mode : {"joint", "via-stations", "rider-only"}, optional
        Whether an order is flown where that lowers the cost, always, or never.
    objective : {"expected", "nominal"}, optional
        Whether to minimise the mean cost under the delays of the ``uncertainty`` settings, or the cost with no delay.
        The default is ``"nominal"``.
    solver : str, optional
        ``"lldbo"`` by default, ``"exact"`` for small problems, or one of the paper's algorithms.
    seed : int, optional
        The seed of the search.
    iterations : int, optional
        Stop after this many generations. The plan is then the same on any number of workers.
    time_limit : float, optional
        Stop after this many seconds instead.
    workers : int, optional
        The number of cores to use. By default all are used.
    min_on_time : float, optional
        The share of orders that must be on time, such as 0.95. With the expected objective, that is under the delays.
    open_stations, closed_stations : str or sequence of str, optional
        The ids of stations that must be used, and that must not be.
    max_stations : int, optional
        The most stations to use.
    slack : float, optional
        Plan each order to arrive this many minutes before it is due.
    warm_start : Plan, str or Path, optional
        A plan to start the search from.
    out : str or Path, optional
        The plan file to write.
    progress : Progress, optional
        As for `build`.

    Returns
    -------
    Solution
        The `plan`, its `figures` as planned, its `forecast` under the delays, its `warnings`, the search's `history`,
        and the exact solver's `bound` and `optimal`.

    Examples
    --------
    >>> import gis_delivery
    >>> problem = gis_delivery.build("paper", iterations=2).problem
    >>> gis_delivery.solve(problem, mode="rider-only", iterations=2).figures.drones
    0
    """
    changes = setting_changes(locals())
    check_plan_path(out, problem)
    resolved, progress = load_settings(changes=changes), progress or Progress()
    require_solver_settings(changes)
    problem = as_problem(problem)
    start = as_plan(warm_start) if warm_start else None
    with progress.stage("solve"):
        solution = solvers.solve(
            problem,
            resolved.solver,
            warm_start=start,
            time_buffer_min=resolved.uncertainty.slack_min,
            uncertainty=resolved.uncertainty,
            progress=progress,
        )
    if out is not None:
        solution.plan.save(out)
    return solution


def check(
    source: Problem | File,
    plan: Plan | File | None = None,
    *,
    on_warning: Callable[[PlanWarning], object] | None = None,
    on_pass: Callable[[str], object] | None = None,
    on_forecast: Callable[[Forecast], object] | None = None,
) -> Figures:
    """Check a plan against the model's rules and, in a run's folder, each flight against ground, roofs and zones.

    Parameters
    ----------
    source : Problem, str or Path
        A folder that `build` or `replan` wrote or, with `plan`, a problem or its file.
    plan : Plan, str or Path, optional
        The plan for that problem.
    on_warning : callable, optional
        Called with a `PlanWarning` if flights cross a zone that was declared after they left, which is not a fault.
    on_pass : callable, optional
        Called, if the plan passes, with a sentence that says what was checked and what was not.
    on_forecast : callable, optional
        Called, if the plan passes, with its expected cost and its share on time under the assumed delays. These are
        the delays of the run's settings, or the default ones for a problem and a plan.

    Returns
    -------
    Figures
        The plan's cost, punctuality and fleet, computed afresh.

    Raises
    ------
    CheckError
        If the plan breaks a rule. Its `broken` lists every fault.

    Examples
    --------
    >>> import gis_delivery
    >>> result = gis_delivery.build("paper", iterations=2)
    >>> gis_delivery.check(result.problem, result.plan) == result.figures
    True
    """
    if plan is not None:
        from gis_delivery.validation.statement import problem_statement

        problem, plan, delays = as_problem(source), as_plan(plan), UncertaintySettings()
        figures, statement = check_plan(problem, plan).require(), problem_statement(problem)
    elif isinstance(source, Problem):
        raise InputError("A problem can only be checked together with a plan. Give the plan too.")
    else:
        from gis_delivery.runs.saved_run import SavedRun

        run = SavedRun.read(Path(source))
        figures, crossings, statement = run.check()
        problem, plan, delays = run.problem, run.plan, run.settings.uncertainty
        if crossings and on_warning:
            listed = bullet_list([found.text for found in crossings])
            text = f"These flights left before the zone was declared:\n{listed}"
            on_warning(PlanWarning("left-before-zone-declared", text, "safety"))
    if on_pass:
        on_pass(statement)
    if on_forecast:
        on_forecast(forecast(problem, plan, delays))
    return figures


def inspect(
    source: "Shapes",
    *,
    kind: InputKind | None = None,
    preset: str = "",
    config: File | None = None,
    settings: Mapping[str, Any] | None = None,
    bbox: Sequence[float] | None = None,
    date: datetime.date | str | None = None,
    input_crs: str | None = None,
) -> "Inspection":
    """Say how an input would be read, column by column. Nothing is planned, written or downloaded.

    Parameters
    ----------
    source : str, Path, DataFrame or geometry
        Any input of `build` or `solve`.
    kind : str, optional
        What it is: ``"orders"``, ``"hubs"``, ``"stations"``, ``"couriers"``, ``"zones"``, ``"buildings"``, ``"area"``,
        ``"terrain"``, ``"population"``, ``"osm"`` or ``"problem"``. By default this is judged from its content and its
        name.
    preset : str, optional
        The preset whose settings apply, such as its time zone.
    config, settings, bbox, date, input_crs : optional
        As for `build`. With `bbox`, coordinates that are swapped are noticed.

    Returns
    -------
    Inspection
        Its `columns` have each one's role, unit and a sample, and its `settings` and `toml` pin that reading. An input
        that `build` would refuse raises no error: `error` says why, and the rest shows how far the reading came.

    Examples
    --------
    >>> import gis_delivery, pandas
    >>> orders = pandas.DataFrame({"Lng": [24.94], "Lat": [60.17], "Weight (g)": [600]})
    >>> found = gis_delivery.inspect(orders)
    >>> found.columns.iloc[2].tolist()
    ['Weight (g)', 'weight_kg', 'g', '0.6 kg']
    >>> found.settings
    {'inputs.columns': {'lon': 'Lng', 'lat': 'Lat', 'weight_kg': 'Weight (g)'}}
    """
    changes = setting_changes(locals())
    if kind is not None and kind not in get_args(InputKind):
        raise InputError(f"There is no kind of input {kind!r}. Choose from: {', '.join(get_args(InputKind))}.")
    _require_preset(preset)
    from gis_delivery.api.inspection import inspect_source

    return inspect_source(source_of(source, kind or "input"), kind, load_settings(preset, config, changes))


def init(file: File = SETTINGS_FILE, *, preset: str = "") -> Path:
    """Write a settings file that lists every setting with its value and a comment.

    Parameters
    ----------
    file : str or Path, default "gis-delivery.toml"
        The file to write. It must not exist yet.
    preset : str, optional
        The preset whose values to write, in place of the defaults.

    Returns
    -------
    Path
        The file, to edit and then pass as `config`.

    Examples
    --------
    >>> import gis_delivery
    >>> "[rider]" in gis_delivery.init("mine.toml", preset="paper").read_text("utf-8")
    True
    """
    _require_preset(preset)
    if (file := Path(file)).exists():
        raise InputError(f"{file} is already there. Give another name, or remove it first.")
    with replacing(file) as scratch:
        scratch.write_text(settings_file(load_settings(preset)), encoding="utf-8")
    return file


def _require_preset(preset: str) -> None:
    if preset and preset.casefold() not in preset_names():
        raise InputError(f"There is no preset {preset!r}. Choose from: {', '.join(preset_names())}.")
