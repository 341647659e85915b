"""The commands simulate, replan and dispatch."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from gis_delivery._util.errors import InputError
from gis_delivery.cli.console import Bars, show_figures, show_unserved, show_warnings
from gis_delivery.cli.options import SLACK_FLAG, SOLVER_FLAGS, ProblemFile, RunFolder, with_flags
from gis_delivery.cli.planning import check_plan_path
from gis_delivery.inputs.benchmark_formats import read_problem
from gis_delivery.model.plan import Plan
from gis_delivery.operations.replanning.revision import CHANGE_COST
from gis_delivery.settings.loading import changed, load_settings

app = Typer()
SHOWN_CHANGES = 12
_SEARCH_FLAGS = {name: SOLVER_FLAGS[name] for name in ("seed", "iterations", "time_limit", "workers")} | SLACK_FLAG


def _ids(text: str) -> Any:
    return Option(metavar="ID", help=f"{text} May be repeated.", show_default=False)


@app.command()
@with_flags({})
def simulate(
    source: Annotated[
        Path, Argument(metavar="DIR", help="A folder that `build` or `replan` wrote, or a problem file.")
    ],
    changes: dict[str, Any],
    plan: Annotated[Path | None, Argument(metavar="[PLAN]", help="The plan, after a problem file.")] = None,
    replays: Annotated[int, Option(metavar="N", help="How often to replay the plan.")] = 1000,
    seed: Annotated[int, Option(metavar="N", help="Seed of the random draws.")] = 0,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the files go; DIR/simulation by default.")] = None,
) -> None:
    """Replay a plan with random kitchen delays, service times, rider speeds and wind.

    Their sizes are the [uncertainty] settings: --set uncertainty.wind_m_per_s=6.
    """
    from gis_delivery.operations.simulation import files as risk_files
    from gis_delivery.operations.simulation import monte_carlo as simulation
    from gis_delivery.runs.saved_run import SavedRun

    for key in (key for key in changes if not key.startswith("uncertainty.") or key == "uncertainty.slack_min"):
        raise InputError(f"{key} has no effect on a plan that is already made. Change it in `build`.")
    if plan is None:
        run, out = SavedRun.read(source), out or source / "simulation"
        problem, planned, settings = run.problem, run.plan, changed(run.settings, changes)
        streets = None if settings.case else run.layer("rider_routes")
    else:
        problem, planned, settings, streets = (
            read_problem(source),
            Plan.load(plan),
            load_settings(changes=changes),
            None,
        )
        out = out or plan.with_name(f"{plan.stem}-simulation")
    risk_files.check_risk_folder(out)
    with (progress := Bars()).stage("replay"):
        found = simulation.simulate(
            problem, planned, settings.uncertainty, replays=replays, seed=seed, progress=progress
        )
    with progress.stage("files"):
        risk_files.write_risk(out, problem, found, streets)
    summary = found.summary()
    print(f"{f'{replays:,} replays':<18}" + "".join(f"{name:>10}" for name in ("planned", "mean", "5%", "50%", "95%")))
    for title, key, form in (
        ("On time", "on_time_share", ".1%"),
        ("Cost", "cost", ",.2f"),
        ("  less unserved", "cost_less_unserved", ",.2f"),
        ("Unserved", "unserved", ".2f"),
    ):
        print(f"{title:<18}" + "".join(f"{value:>10{form}}" for value in summary[key].values()))
    print(f"At risk   {(found.late_chance >= 0.2).sum():,} orders are late in 20% of replays or more")
    if chance := summary["over_battery_chance"]:
        show_warnings([f"In {chance:.1%} of replays the wind makes a flight draw on its battery's reserve."])
    print(f"Files     {out} (open {risk_files.CHART})")


@app.command()
@with_flags(_SEARCH_FLAGS)
def replan(
    folder: RunFolder,
    at: Annotated[str, Option(metavar="TIME", help="Now: minutes from the start, or a clock time such as 12:05.")],
    changes: dict[str, Any],
    add: Annotated[Path | None, Option(metavar="FILE", help="New orders, as for `build --orders`.")] = None,
    cancel: Annotated[list[str] | None, _ids("An order that is cancelled.")] = None,
    drop: Annotated[list[str] | None, _ids("A drone or rider who drops out.")] = None,
    close: Annotated[list[str] | None, _ids("A station that takes no more drops.")] = None,
    zones: Annotated[list[Path] | None, Option(metavar="FILE", help="New no-fly zones. May be repeated.")] = None,
    change_cost: Annotated[float, Option(metavar="COST", help="What moving an order must save.")] = CHANGE_COST,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the files go; DIR-at-MINUTE by default.")] = None,
) -> None:
    """Plan the rest of a shift after something has happened, in a new folder. The search takes 2 s by default."""
    from gis_delivery import inputs
    from gis_delivery.api.result import Result
    from gis_delivery.operations.replanning import replan as replanning
    from gis_delivery.operations.replanning.events import Events
    from gis_delivery.runs.folder import check_free
    from gis_delivery.runs.saved_run import SavedRun
    from gis_delivery.runs.saving import ALWAYS_WRITTEN, CHANGES

    run = SavedRun.read(folder)
    minute = inputs.parse_time(at, run.clock.start)
    named = folder if folder.name not in ("", "..") else folder.resolve()
    out = out or named.with_name(f"{named.name}-at-{minute:g}")
    if out.resolve() == folder.resolve():
        raise InputError(f"{out} holds the old plan, which stays as it is. Choose another folder with --out.")
    check_free(out, (*ALWAYS_WRITTEN, CHANGES))
    events = Events(minute, add, cancel or (), drop or (), close or (), zones or ())
    result = Result.of(replanning.replan(run, events, changes, change_cost=change_cost, progress=Bars()))
    result.save(out)
    print(
        f"Replanned at minute {minute:g} ({run.clock.moment(minute):%H:%M}{'' if run.clock.has_time else ', assumed'})"
    )
    show_figures(result.figures, result.simulated_on_time_share)
    show_unserved(result.plan)
    _show_changes(dict(result.change_log or {}))
    show_warnings(result.warnings)
    print(f"Files     {out} (all changes are in {CHANGES})")


def _show_changes(document: dict[str, Any]) -> None:
    def route(state: dict[str, Any] | None) -> str:
        carriers = [state[name] for name in ("drone", "site", "rider")] if state and state["rider"] else ["none"]
        return "/".join(filter(None, carriers))

    counts = Counter(change["change"] for change in document["orders"])
    parts = [f"{count} {kind}" for kind, count in counts.most_common()]
    if legs := document["legs"]:
        under_way = sum(leg["flight_under_way"] for leg in legs)
        parts.append(f"{len(legs)} leg{'s' * (len(legs) > 1)} rerouted ({under_way} on a flight that has left)")
    listed = ", ".join(parts) or "none"
    print(f"Changes   {listed}; the cost was {document['cost']['before']:,.2f}")
    moved = [change for change in document["orders"] if change["change"] != "retimed"]
    for change in moved[:SHOWN_CHANGES]:
        print(f"          {change['order']} {change['change']}: {route(change['before'])} -> {route(change['after'])}")
    if len(moved) > SHOWN_CHANGES:
        print(f"          and {len(moved) - SHOWN_CHANGES} more")
    for kind, names in document["vehicles"].items():
        if names:
            print(f"          {kind.replace('_', ' ')}: {', '.join(names)}")


@app.command()
@with_flags({name: SOLVER_FLAGS[name] for name in ("mode", "closed_stations", "max_stations")} | _SEARCH_FLAGS)
def dispatch(
    problem: ProblemFile,
    out: Annotated[Path, Option(metavar="PLAN", help="The plan file to write.")],
    changes: dict[str, Any],
    notice: Annotated[float, Option(metavar="MINUTES", help="How long before it is ready an order is known.")] = 10,
    every: Annotated[float, Option(metavar="MINUTES", help="The time between replans.")] = 5,
    rush: Annotated[
        float, Option(metavar="MINUTES", help="Until when orders are expected to keep coming; 0 expects none.")
    ] = 60,
    stations: Annotated[
        list[str] | None,
        Option("--open", metavar="ID", help="A station of the shift; else some are chosen. May be repeated."),
    ] = None,
) -> None:
    """Run a whole shift in which orders become known one by one, and write the plan as it was carried out.

    --iterations (10 by default) and --time-limit are for each replan.
    """
    from gis_delivery.operations.dispatch import rolling_horizon as dispatching

    for key in (key for key in changes if not key.startswith(("solver.", "uncertainty.slack_min"))):
        raise InputError(f"{key} has no effect on a problem that is already made. Change it in `build`.")
    check_plan_path(out, problem)
    settings = load_settings(changes=changes | ({"solver.open_stations": stations} if stations else {}))
    rhythm, whole = dispatching.DispatchPolicy(notice, every, rush), read_problem(problem)
    with (progress := Bars()).stage("dispatch"):
        shift = dispatching.dispatch(whole, settings, rhythm, progress)
    shift.plan.save(out)
    show_figures(shift.figures)
    print(f"Replans   {shift.replans}, with these stations ready: {', '.join(shift.stations) or 'none'}")
    print(f"Plan      {out}")
