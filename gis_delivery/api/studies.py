"""Studies of many runs: `compare`, `design`, `sweep` and `reproduce`."""

import datetime
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery._util.translation import Language
from gis_delivery.api.arguments import File, Ids, Shapes, Table, as_list, setting_changes, source_of
from gis_delivery.settings.airspace import Avoidance
from gis_delivery.settings.demand import Origin
from gis_delivery.settings.loading import load_settings
from gis_delivery.settings.solver import Objective, SolverName

if TYPE_CHECKING:
    from networkx import MultiDiGraph

    from gis_delivery.studies.days import Days
    from gis_delivery.studies.result import StudyResult

DEFAULT_DAYS, DEFAULT_ROBUST_DAYS = 5, 10
DEFAULT_DESIGN_DAYS = 14
"""Two weeks, so that the days of the choice and those of the test each have every day of the week once."""
MAX_REFINE = 20


def compare(
    city: str,
    *,
    seeds: int | None = None,
    day: "Table | Sequence[Table] | None" = None,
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
    input_crs: str | None = None,
    avoidance: Avoidance | None = None,
    overpass_url: str | Sequence[str] | None = None,
    nominatim_url: str | None = None,
    terrain_url: str | None = None,
    solver: SolverName | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    min_on_time: float | None = None,
    open_stations: Ids | None = None,
    closed_stations: Ids | None = None,
    max_stations: int | None = None,
    objective: Objective | None = None,
    slack: float | None = None,
    lang: Language | None = None,
    out: File | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> "StudyResult":
    """Plan the same days with riders only and with drones, and estimate what the drones save.

    Parameters
    ----------
    city : str
        As for `build`.
    seeds : int, optional
        How many days of orders to generate, or how many searches to run on one day of your own. The default is 5.
    day : str, Path, DataFrame or a sequence of these, optional
        Your own orders, each of one or more days, in place of `seeds` and `orders`.
    config, settings, osm, graph, bbox, boundary, district, orders, date, hubs, stations, zones, buildings : optional
        As for `build`.
    origin, couriers, terrain, input_crs, avoidance, overpass_url, nominatim_url, terrain_url, progress : optional
        As for `build`.
    solver, seed, iterations, time_limit, min_on_time, open_stations, closed_stations, max_stations, slack : optional
        As for `solve`, for each run. `seed` is that of the first day.
    objective : {"expected", "nominal"}, optional
        As for `build`. It is also the cost by which the plans are compared.
    lang : {"en", "zh"}, optional
        The language of the business case and its map: English, or Simplified Chinese.
    workers : int, optional
        The number of processes that share the runs. By default there is one for each core.
    out : str or Path, optional
        The folder to write, from which an interrupted study resumes. Without one, no output is written.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then do the runs.

    Returns
    -------
    StudyResult
        Its `table` has each measure's mean in both modes, and the change with a 95% confidence interval.
        ``results["drones_pay"]`` says whether drones lower the cost, and is None if the runs do not settle that.

    Examples
    --------
    >>> import gis_delivery
    >>> study = gis_delivery.compare("paper", seeds=2, iterations=2, workers=1)
    >>> study.table.columns.tolist()
    ['measure', 'rider_only', 'via_stations', 'change', 'change_low', 'change_high']
    >>> study.runs["mode"].tolist()
    ['rider-only', 'via-stations', 'rider-only', 'via-stations']
    """
    days = _days(city, config, setting_changes(locals()), graph, seeds, day, DEFAULT_DAYS)
    from gis_delivery.studies.compare import compare_modes
    from gis_delivery.studies.result import run_study

    return run_study("compare", partial(compare_modes, days), days.settings, out, scheduler, progress)


def design(
    city: str,
    *,
    budget: float | None = None,
    seeds: int | None = None,
    day: "Table | Sequence[Table] | None" = None,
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
    input_crs: str | None = None,
    avoidance: Avoidance | None = None,
    overpass_url: str | Sequence[str] | None = None,
    nominatim_url: str | None = None,
    terrain_url: str | None = None,
    solver: SolverName | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    min_on_time: float | None = None,
    open_stations: Ids | None = None,
    closed_stations: Ids | None = None,
    max_stations: int | None = None,
    objective: Objective | None = None,
    slack: float | None = None,
    lang: Language | None = None,
    out: File | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> "StudyResult":
    """Choose the stations and the number of drones for many days, and estimate on other days what they save.

    Parameters
    ----------
    city : str
        As for `build`.
    budget : float, optional
        The most that the stations, the new hubs, the drones and their pilots may cost for each day, in all.
    seeds : int, optional
        How many days of orders to generate, 4 or more. The default is 14. Their volume varies round `orders`.
    day, workers, out, scheduler : optional
        As for `compare`.
    config, settings, osm, graph, bbox, boundary, district, orders, date, hubs, stations, zones, buildings : optional
        As for `build`.
    origin, couriers, terrain, input_crs, avoidance, overpass_url, nominatim_url, terrain_url, progress : optional
        As for `build`.
    max_stations, open_stations, closed_stations : optional
        The most stations to build, those that must be built, and those that must not.
    solver, seed, iterations, time_limit, min_on_time, slack : optional
        As for `solve`, for each run. By default a run's search is much shorter than that of `build`.
    objective : {"expected", "nominal"}, optional
        As for `build`. It is also the cost by which the network is chosen.
    lang : {"en", "zh"}, optional
        As for `compare`.

    Returns
    -------
    StudyResult
        Its `table` lists the stations to build with their firmness, and `build` takes it as `stations`.
        ``results["drones"]`` is the fleet, and ``results["drones_pay"]`` is as for `compare`.

    Examples
    --------
    >>> import gis_delivery
    >>> study = gis_delivery.design("paper", seeds=4, max_stations=1, iterations=1, workers=1)
    >>> len(study.table), study.table["firmness"].between(0, 1).all().item()
    (1, True)
    """
    changes = setting_changes(locals())
    if budget is not None and not 0 <= budget < math.inf:
        raise InputError("Give --budget as an amount of 0 or more.")
    days = _days(city, config, changes, graph, seeds, day, DEFAULT_DESIGN_DAYS, varied_volume=True)
    from gis_delivery.studies.design.study import design_network
    from gis_delivery.studies.result import run_study

    return run_study("design", partial(design_network, days, budget), days.settings, out, scheduler, progress)


def sweep(
    city: str,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    refine: int = 3,
    robust: bool = False,
    seeds: int | None = None,
    day: "Table | Sequence[Table] | None" = None,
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
    input_crs: str | None = None,
    avoidance: Avoidance | None = None,
    overpass_url: str | Sequence[str] | None = None,
    nominatim_url: str | None = None,
    terrain_url: str | None = None,
    solver: SolverName | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    min_on_time: float | None = None,
    open_stations: Ids | None = None,
    closed_stations: Ids | None = None,
    max_stations: int | None = None,
    objective: Objective | None = None,
    slack: float | None = None,
    out: File | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> "StudyResult":
    """Vary settings to find where drones break even, or choose one set of stations for many days.

    Parameters
    ----------
    city : str
        As for `build`.
    vary : mapping, optional
        Two or more values for each setting to vary, such as ``{"drone.fixed_cost": [10, 40, 160]}``. Every
        combination is planned, and break-even points are sought along the first setting.
    refine : int, default 3
        How many times to bisect the interval round each break-even point.
    robust : bool, default False
        In place of `vary`, choose the stations as `design` does, and set them beside those of single days.
    seeds, day, workers, out, scheduler : optional
        As for `compare`. With `robust`, the default is 10 days.
    config, settings, osm, graph, bbox, boundary, district, orders, date, hubs, stations, zones, buildings : optional
        As for `build`.
    origin, couriers, terrain, input_crs, avoidance, overpass_url, nominatim_url, terrain_url, progress : optional
        As for `build`.
    solver, seed, iterations, time_limit, min_on_time, open_stations, closed_stations, max_stations, slack : optional
        As for `solve`, for each run. `seed` is that of the first day.
    objective : {"expected", "nominal"}, optional
        As for `build`. It is also the cost by which the plans are compared.

    Returns
    -------
    StudyResult
        With `vary`, its `table` has the saving at each combination of values, and ``results["break_even"]`` lists the
        break-even intervals. With `robust`, its `table` lists the chosen stations, and `build` takes it as `stations`.

    Examples
    --------
    >>> import gis_delivery
    >>> vary = {"drone.fixed_cost": [0, 1000]}
    >>> study = gis_delivery.sweep("paper", vary=vary, refine=0, seeds=1, iterations=2, workers=1)
    >>> study.table["drone.fixed_cost"].tolist(), study.table["saving"].is_monotonic_decreasing
    ([0, 1000], True)
    """
    changes = setting_changes(locals())
    if robust == bool(vary):
        raise InputError("Give either --vary KEY=A,B,..., such as --vary rider.fixed_cost=10,20,40, or --robust.")
    if not 0 <= refine <= MAX_REFINE:
        raise InputError(f"Give --refine from 0 to {MAX_REFINE}.")
    from gis_delivery.studies.result import run_study
    from gis_delivery.studies.robust import robust_stations
    from gis_delivery.studies.sweep import parameter_grid, sweep_settings

    days = _days(
        city, config, changes, graph, seeds, day, DEFAULT_ROBUST_DAYS if robust else DEFAULT_DAYS, varied_volume=robust
    )
    if not vary:
        return run_study("robust", partial(robust_stations, days), days.settings, out, scheduler, progress)
    points = parameter_grid({name: as_list(values) for name, values in vary.items()}, days)
    return run_study("sweep", partial(sweep_settings, days, points, refine), days.settings, out, scheduler, progress)


def reproduce(
    *,
    instances: File | None = None,
    runs: int = 5,
    size: int | Sequence[int] | None = None,
    solver: SolverName | Sequence[SolverName] | None = None,
    iterations: int = 200,
    lldbo_iterations: int = 12,
    exact_seconds: float = 20,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    out: File | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> "StudyResult":
    """Run the experiments of Lu, Liu and Bi (2025), and test their claims against the results.

    Parameters
    ----------
    instances : str or Path, optional
        A folder with C1_2_1.txt, R1_2_1.txt and RC1_2_1.txt. Without one, the paper's own 30 customers are used.
    runs : int, default 5
        The number of runs of each solver. The paper makes 200.
    size : int or sequence of int, optional
        The numbers of customers. With `instances`, the default is 25, 50, 100 and 200.
    solver : str or sequence of str, optional
        The solvers to run. By default all are run.
    iterations : int, default 200
        The generations of lldbo-paper, dbo, gwo, woa and ga.
    lldbo_iterations : int, default 12
        The generations of the default solver, lldbo.
    exact_seconds : float, default 20
        The time limit of the exact solver.
    settings, seed, workers, out, scheduler, progress : optional
        As for `compare`.

    Returns
    -------
    StudyResult
        Its `table` has each solver's costs on each instance, and ``tables["claims"]`` has the verdict on each claim.

    Examples
    --------
    >>> import gis_delivery
    >>> study = gis_delivery.reproduce(solver=["dbo", "ga"], size=8, runs=2, iterations=3, workers=1)
    >>> study.table["solver"].tolist()
    ['dbo', 'ga']
    """
    changes = setting_changes({"settings": settings, "seed": seed, "workers": workers})
    from gis_delivery.studies.paper.experiments import SOLVERS, Budget
    from gis_delivery.studies.paper.reproduce import reproduce_paper
    from gis_delivery.studies.result import run_study

    requested = as_list(solver) or SOLVERS
    for name in requested:
        if name not in SOLVERS:
            raise InputError(f"There is no solver {name!r}. Choose from: {', '.join(SOLVERS)}.")
    for key in changes:
        if key in ("solver.name", "solver.mode", "solver.iterations", "solver.time_limit_s"):
            raise InputError(f"The experiments choose {key} for each run. Use the flags of `gis-delivery reproduce`.")
    if min(runs, iterations, lldbo_iterations, exact_seconds) < 1:
        raise InputError("Give --runs, --iterations, --lldbo-iterations and --exact-seconds as 1 or more.")
    names = tuple(name for name in SOLVERS if name in requested)
    budget = Budget(names, runs, iterations, lldbo_iterations, exact_seconds)
    resolved = load_settings("paper", None, changes)
    study = partial(reproduce_paper, Path(instances) if instances else None, as_list(size), resolved, budget)
    return run_study("reproduce", study, resolved, out, scheduler, progress)


def _days(
    city: str,
    config: File | None,
    changes: Mapping[str, Any],
    graph: "MultiDiGraph | None",
    seeds: int | None,
    day: "Table | Sequence[Table] | None",
    default_count: int,
    *,
    varied_volume: bool = False,
) -> "Days":
    from gis_delivery.api.map_options import resolve_map_options
    from gis_delivery.studies.days import Days

    files = [source_of(orders, f"day-{number}") for number, orders in enumerate(as_list(day), 1)]
    if seeds is not None and seeds < 1:
        raise InputError("Give --seeds as 1 or more.")
    if files and (seeds or "demand.orders" in changes):
        raise InputError("--day gives the days and their orders, so --seeds and --orders cannot be given with it.")
    settings, osmnx_data = resolve_map_options(city, config, changes, graph)
    days = Days(city, settings, seeds or default_count, files, osmnx_data, varied_volume=varied_volume)
    if seeds and days.user_days:
        raise InputError(
            f"{settings.demand.orders} holds {days.count} days, and each is planned once. "
            "Leave out --seeds, or choose one day with --date."
        )
    return days
