"""Carrying out a shift: `simulate`, `replan` and `dispatch`."""

import datetime
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery._util.translation import Language
from gis_delivery.api.arguments import (
    File,
    Ids,
    Shapes,
    Table,
    as_list,
    as_plan,
    as_problem,
    check_plan_path,
    require_solver_settings,
    setting_changes,
    source_of,
)
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.replay import monte_carlo
from gis_delivery.operations import dispatch as rolling_horizon
from gis_delivery.operations.dispatch import DispatchPolicy, DispatchResult
from gis_delivery.operations.replanning.revision import CHANGE_COST
from gis_delivery.settings.loading import changed, load_settings
from gis_delivery.settings.root import Settings
from gis_delivery.settings.solver import Mode, Objective

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

    from gis_delivery.api.result import Result
    from gis_delivery.api.simulation_result import SimulationResult


def simulate(
    source: "Result | Problem | File",
    plan: Plan | File | None = None,
    *,
    replays: int = monte_carlo.DEFAULT_REPLAYS,
    seed: int = monte_carlo.DEFAULT_SEED,
    settings: Mapping[str, Any] | None = None,
    out: File | None = None,
    progress: Progress | None = None,
) -> "SimulationResult":
    """Replay a plan under Monte Carlo samples of kitchen delays, service times, rider speeds and wind.

    Parameters
    ----------
    source : Result, Problem, str or Path
        What `build` or `replan` returned, or its folder. With `plan`, a problem or its file.
    plan : Plan, str or Path, optional
        The plan for that problem.
    replays : int, default 1000
        The number of samples.
    seed : int, default 0
        The seed of the samples.
    settings : mapping, optional
        The assumed sizes of the delays, such as ``{"uncertainty.wind_m_per_s": 6}``.
    out : str or Path, optional
        The folder to write. Without one, no output is written.
    progress : Progress, optional
        As for `build`.

    Returns
    -------
    SimulationResult
        The `summary` of cost and punctuality, and a row for each of the `replays` and each of the `orders`.

    Examples
    --------
    >>> import gis_delivery
    >>> result = gis_delivery.build("paper", iterations=2)
    >>> simulation = gis_delivery.simulate(result, replays=200)
    >>> simulation.summary.columns.tolist()
    ['planned', 'mean', 'p5', 'p50', 'p95']
    >>> len(simulation.replays), len(simulation.orders)
    (200, 30)
    """
    from gis_delivery.api.simulation_result import SimulationResult
    from gis_delivery.export.simulation_files import check_risk_folder

    changes, progress = settings or {}, progress or Progress()
    for key in changes:
        if not key.startswith("uncertainty.") or key == "uncertainty.slack_min":
            raise InputError(f"{key} has no effect on a plan that is already made. Change it in `build`.")
    problem, plan, run_settings, rider_routes = _plan_to_simulate(source, plan)
    uncertainty = changed(run_settings, changes).uncertainty
    if out is not None:
        check_risk_folder(Path(out))
    with progress.stage("replay"):
        simulation = monte_carlo.simulate(problem, plan, uncertainty, replays=replays, seed=seed, progress=progress)
    result = SimulationResult(problem, simulation, None if run_settings.case else rider_routes)
    if out is not None:
        with progress.stage("files"):
            result.save(out)
    return result


def replan(
    folder: File,
    *,
    at: float | str | datetime.time | datetime.datetime,
    add: "Table | None" = None,
    cancel: Ids | None = None,
    drop: Ids | None = None,
    close: Ids | None = None,
    zones: "Shapes | Sequence[Shapes] | None" = None,
    change_cost: float = CHANGE_COST,
    settings: Mapping[str, Any] | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    objective: Objective | None = None,
    slack: float | None = None,
    lang: Language | None = None,
    out: File | None = None,
    progress: Progress | None = None,
) -> "Result":
    """Plan the rest of a shift again after a disruption. Flights, trips and rides that have begun stay.

    Parameters
    ----------
    folder : str or Path
        A folder that `build` or `replan` wrote. It is not changed.
    at : float, str, datetime.time or datetime.datetime
        The present moment: minutes from the start of the shift, or a local clock time such as ``"12:05"``.
    add : str, Path or DataFrame, optional
        New orders, with the columns of `build`'s `orders`.
    cancel : str or sequence of str, optional
        The ids of orders that are cancelled.
    drop : str or sequence of str, optional
        The ids of drones, riders and couriers that drop out.
    close : str or sequence of str, optional
        The ids of stations that take no more drops.
    zones : str, Path, GeoDataFrame, geometry or a list of these, optional
        New no-fly zones.
    change_cost : float, optional
        The least saving for which an order is reassigned.
    settings : mapping, optional
        Settings of the solver, the uncertainty, the outputs or the new input files, by dotted key.
    seed, iterations, time_limit, workers, slack : optional
        As for `solve`. By default the search takes 2 seconds.
    objective : {"expected", "nominal"}, optional
        As for `build`. By default it is the one that the run was built with, if that was given.
    lang : {"en", "zh"}, optional
        As for `build`. By default it is the language of the run.
    out : str or Path, optional
        The new folder to write. Without one, no output is written.
    progress : Progress, optional
        As for `build`.

    Returns
    -------
    Result
        The checked plan of the entire shift, as from `build`. Its `changes` lists the orders that changed.

    Examples
    --------
    >>> import gis_delivery
    >>> before = gis_delivery.build("paper", iterations=2, out="run", no_extras=True)
    >>> after = gis_delivery.replan("run", at=0, cancel=before.orders["id"][0], iterations=2)
    >>> after.figures.orders, after.changes["change"][0]
    (29, 'cancelled')
    """
    # These zones are an event of the shift, so they do not replace the run's setting of the same name.
    changes = setting_changes(locals() | {"zones": None})
    from gis_delivery.api.result import Result
    from gis_delivery.inputs import parse_time
    from gis_delivery.operations.replanning import replan as replanning
    from gis_delivery.operations.replanning.events import Events
    from gis_delivery.runs.folder import check_free
    from gis_delivery.runs.saved_run import SavedRun
    from gis_delivery.runs.saving import ALWAYS_WRITTEN, CHANGES

    run = SavedRun.read(Path(folder))
    at_min = parse_time(str(at), run.clock.start, run.clock.changes)
    if out is not None:
        if Path(out).resolve() == run.folder.resolve():
            raise InputError(f"{out} holds the old plan, which stays as it is. Choose another folder with --out.")
        check_free(Path(out), (*ALWAYS_WRITTEN, CHANGES))
    events = Events(
        at_min,
        add=None if add is None else source_of(add, "orders"),
        cancel=as_list(cancel),
        drop=as_list(drop),
        close=as_list(close),
        zones=[source_of(zone, "zones") for zone in as_list(zones)],
    )
    result = Result.of(replanning.replan(run, events, changes, change_cost=change_cost, progress=progress))
    if out is not None:
        result.save(out)
    return result


def dispatch(
    problem: Problem | File,
    *,
    notice: float = DispatchPolicy.notice_min,
    every: float = DispatchPolicy.every_min,
    rush: float = DispatchPolicy.rush_min,
    settings: Mapping[str, Any] | None = None,
    mode: Mode | None = None,
    seed: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    open_stations: Ids | None = None,
    closed_stations: Ids | None = None,
    max_stations: int | None = None,
    objective: Objective | None = None,
    slack: float | None = None,
    out: File | None = None,
    progress: Progress | None = None,
) -> DispatchResult:
    """Run a shift by rolling-horizon dispatch, in which each order becomes known only shortly before it is ready.

    Parameters
    ----------
    problem : Problem, str or Path
        All the orders of the shift, as for `solve`.
    notice : float, default 10
        How many minutes before it is ready an order becomes known.
    every : float, default 5
        The minutes between replans.
    rush : float, default 60
        The minute until which further orders are forecast. With 0, none are.
    iterations, time_limit : optional
        As for `solve`, for each replan. The default is 10 iterations.
    open_stations : str or sequence of str, optional
        The ids of the stations that are available. By default some are chosen before the first order.
    settings, mode, objective, seed, workers, closed_stations, max_stations, slack, out, progress : optional
        As for `solve`.

    Returns
    -------
    DispatchResult
        The checked `plan` as it was carried out, its `figures`, its `forecast` under the assumed delays, the
        `stations` and the number of `replans`.

    Examples
    --------
    >>> import gis_delivery
    >>> problem = gis_delivery.build("paper", iterations=2).problem
    >>> shift = gis_delivery.dispatch(problem, notice=5, rush=0, iterations=2)
    >>> gis_delivery.check(problem, shift.plan) == shift.figures
    True
    """
    changes, progress = setting_changes(locals()), progress or Progress()
    require_solver_settings(changes)
    check_plan_path(out, problem)
    resolved, policy = load_settings(changes=changes), DispatchPolicy(notice, every, rush)
    problem = as_problem(problem)
    with progress.stage("dispatch"):
        result = rolling_horizon.dispatch(problem, resolved, policy, progress)
    if out is not None:
        result.plan.save(out)
    return result


def _plan_to_simulate(
    source: "Result | Problem | File", plan: Plan | File | None
) -> "tuple[Problem, Plan, Settings, GeoDataFrame | None]":
    """Return the problem, the plan, the settings that it was made with, and its riders' routes if they are known."""
    from gis_delivery.runs.run import Run
    from gis_delivery.runs.saved_run import SavedRun

    if isinstance(source, Run):
        if plan is not None:
            raise InputError("A result holds its own plan. To simulate another plan, give result.problem with it.")
        return source.problem, source.plan, source.scenario.settings, source.rider_routes
    if plan is not None:
        return as_problem(source), as_plan(plan), load_settings(), None
    if isinstance(source, Problem):
        raise InputError("A problem can only be simulated together with a plan. Give the plan too.")
    run = SavedRun.read(Path(source))
    return run.problem, run.plan, run.settings, run.layer("rider_routes")
