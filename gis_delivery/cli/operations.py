"""The commands simulate, replan and dispatch."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

import gis_delivery
from gis_delivery._util.summary import aligned
from gis_delivery.cli.console import show_figures, show_sites, show_unserved, show_warnings
from gis_delivery.cli.options import LANG_FLAG, SOLVER_FLAGS, ProblemFile, RunFolder, with_flags
from gis_delivery.cli.progress import progress_display
from gis_delivery.model.replay.monte_carlo import DEFAULT_REPLAYS, DEFAULT_SEED
from gis_delivery.operations.dispatch import DispatchPolicy
from gis_delivery.operations.replanning.revision import CHANGE_COST

app = Typer()
SHOWN_CHANGES = 12
AT_RISK_PROBABILITY = 0.2
_SEARCH_FLAGS = {
    name: SOLVER_FLAGS[name] for name in ("seed", "iterations", "time_limit", "workers", "objective", "slack")
}


def _ids(text: str) -> Any:
    return Option(metavar="ID", help=f"{text} May be repeated.", show_default=False)


@app.command()
@with_flags({})
def simulate(
    source: Annotated[
        Path, Argument(metavar="DIR", help="A folder that `build` or `replan` wrote, or a problem file.")
    ],
    keywords: dict[str, Any],
    plan: Annotated[Path | None, Argument(metavar="[PLAN]", help="The plan, after a problem file.")] = None,
    replays: Annotated[int, Option(metavar="N", help="How often to replay the plan.")] = DEFAULT_REPLAYS,
    seed: Annotated[int, Option(metavar="N", help="Seed of the Monte Carlo samples.")] = DEFAULT_SEED,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the files go; DIR/simulation by default.")] = None,
) -> None:
    """Replay a plan with random kitchen delays, service times, rider speeds and wind.

    Their sizes are the [uncertainty] settings: --set uncertainty.wind_m_per_s=6.
    """
    from gis_delivery.export.simulation_files import CHART

    out = out or (source / "simulation" if plan is None else plan.parent / f"{plan.stem}-simulation")
    result = gis_delivery.simulate(
        source, plan, replays=replays, seed=seed, out=out, progress=progress_display(), **keywords
    )
    print(*aligned(result.text_rows), sep="\n")
    at_risk = (result.orders["late_chance"] >= AT_RISK_PROBABILITY).sum()
    subject = "1 order is" if at_risk == 1 else f"{at_risk:,} orders are"
    print(f"At risk   {subject} late in {AT_RISK_PROBABILITY:.0%} of replays or more")
    show_warnings(result.warnings)
    print(f"Files     {out} (open {CHART})")


@app.command()
@with_flags(_SEARCH_FLAGS | LANG_FLAG)
def replan(
    folder: RunFolder,
    at: Annotated[str, Option(metavar="TIME", help="Now: minutes from the start, or a clock time such as 12:05.")],
    keywords: dict[str, Any],
    add: Annotated[Path | None, Option(metavar="FILE", help="New orders, as for `build --orders`.")] = None,
    cancel: Annotated[list[str] | None, _ids("An order that is cancelled.")] = None,
    drop: Annotated[list[str] | None, _ids("A drone, rider or courier who drops out.")] = None,
    close: Annotated[list[str] | None, _ids("A station that takes no more drops.")] = None,
    zones: Annotated[list[Path] | None, Option(metavar="FILE", help="New no-fly zones. May be repeated.")] = None,
    change_cost: Annotated[
        float, Option(metavar="COST", help="Move an order to another rider only if that saves this much.")
    ] = CHANGE_COST,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the files go; DIR-at-MINUTE by default.")] = None,
) -> None:
    """Plan the rest of a shift after something has happened, in a new folder. The search takes 2 s by default."""
    from gis_delivery.runs.saving import CHANGES

    keywords |= {"at": at, "add": add, "cancel": cancel, "drop": drop, "close": close, "zones": zones}
    result = gis_delivery.replan(folder, change_cost=change_cost, out=out, progress=progress_display(), **keywords)
    change_log, clock = result.change_log or {}, result.scenario.clock
    minute = change_log["events"]["at_min"]
    if out is None:
        named = folder if folder.name not in ("", "..") else folder.resolve()
        out = named.with_name(f"{named.name}-at-{minute:g}")
        result.save(out)
    print(f"Replanned at minute {minute:g} ({clock.moment(minute):%H:%M}{'' if clock.has_time else ', assumed'})")
    show_figures(result.figures, result.forecast)
    show_sites(result)
    show_unserved(result.plan)
    _show_changes(change_log)
    show_warnings(result.warnings)
    print(f"Files     {out} (all changes are in {CHANGES})")


def _show_changes(change_log: Mapping[str, Any]) -> None:
    def route(state: dict[str, Any] | None) -> str:
        if not state or state["deliver_min"] is None:
            return "none"
        return "/".join(state[name] for name in ("drone", "site", "rider") if state[name])

    counts = Counter(change["change"] for change in change_log["orders"])
    parts = [f"{count} {kind}" for kind, count in counts.most_common()]
    if legs := change_log["legs"]:
        under_way = sum(leg["flight_under_way"] for leg in legs)
        parts.append(
            f"{len(legs)} {'legs' if len(legs) > 1 else 'leg'} rerouted ({under_way} on a flight that has left)"
        )
    if stops := len(change_log["holds_and_pads"]):
        parts.append(
            f"{stops} {'leg gets' if stops == 1 else 'legs get'} another hold or pad on a flight that has left"
        )
    listed = ", ".join(parts) or "none"
    print(f"Changes   {listed}; the cost as planned was {change_log['cost']['before']:,.2f}")
    moved = [change for change in change_log["orders"] if change["change"] != "retimed"]
    for change in moved[:SHOWN_CHANGES]:
        print(f"          {change['order']} {change['change']}: {route(change['before'])} -> {route(change['after'])}")
    if len(moved) > SHOWN_CHANGES:
        print(f"          and {len(moved) - SHOWN_CHANGES} more")
    for kind, names in change_log["vehicles"].items():
        if names:
            print(f"          {kind.replace('_', ' ')}: {', '.join(names)}")


@app.command()
@with_flags({name: SOLVER_FLAGS[name] for name in ("mode", "closed_stations", "max_stations")} | _SEARCH_FLAGS)
def dispatch(
    problem: ProblemFile,
    out: Annotated[Path, Option(metavar="PLAN", help="The plan file to write.")],
    keywords: dict[str, Any],
    notice: Annotated[
        float, Option(metavar="MINUTES", help="How long before it is ready an order is known.")
    ] = DispatchPolicy.notice_min,
    every: Annotated[float, Option(metavar="MINUTES", help="The time between replans.")] = DispatchPolicy.every_min,
    rush: Annotated[
        float, Option(metavar="MINUTES", help="Expect new orders until this minute. With 0, none are expected.")
    ] = DispatchPolicy.rush_min,
    open_stations: Annotated[
        list[str] | None,
        Option("--open", metavar="ID", help="A station to have ready. May be repeated; chosen for you if unset."),
    ] = None,
) -> None:
    """Run a shift in which orders become known one by one, and write the plan as it was carried out.

    --iterations (10 by default) and --time-limit are for each replan.
    """
    keywords |= {"notice": notice, "every": every, "rush": rush, "open_stations": open_stations or None}
    shift = gis_delivery.dispatch(problem, out=out, progress=progress_display(), **keywords)
    show_figures(shift.figures, shift.forecast)
    show_unserved(shift.plan)
    print(f"Replans   {shift.replans}, with these stations ready: {', '.join(shift.stations) or 'none'}")
    print(f"Plan      {out}")
