"""The commands compare, sweep and reproduce."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Exit, Option, Typer

from gis_delivery._util.errors import InputError
from gis_delivery.cli.console import Bars, show_warnings
from gis_delivery.cli.options import (
    CITY_FLAGS,
    SOLVER_FLAGS,
    City,
    Config,
    default_folder,
    split_assignment,
    with_flags,
)
from gis_delivery.settings.loading import changed, load_settings
from gis_delivery.settings.root import Settings
from gis_delivery.settings.solver import SolverName

if TYPE_CHECKING:
    from pandas import DataFrame

    from gis_delivery.studies.days import Days
    from gis_delivery.studies.findings import Findings
    from gis_delivery.studies.runner import Runner

app = Typer()
SEEDS, ROBUST_SEEDS = 5, 10
Seeds = Annotated[
    int | None,
    Option(min=1, metavar="N", help=f"How many days of orders to generate, or searches on your own; {SEEDS} if unset."),
]
DayFiles = Annotated[
    list[Path] | None, Option("--day", metavar="FILE", help="A file of one or more days of orders. May be repeated.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where the files go, and where an interrupted study resumes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
_FLAGS = CITY_FLAGS | {name: flag for name, flag in SOLVER_FLAGS.items() if name != "mode"}


@app.command()
@with_flags(_FLAGS)
def compare(
    city: City,
    changes: dict[str, Any],
    seeds: Seeds = None,
    day: DayFiles = None,
    config: Config = None,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Plan the same orders with riders only and with drones, and say whether drones pay."""
    from gis_delivery.studies.compare import compare

    days = _days(city, config, changes, seeds, day, SEEDS)
    _conduct("compare", partial(compare, days), days.settings, out or default_folder(city, "-compare"), scheduler)


@app.command()
@with_flags(_FLAGS)
def sweep(
    city: City,
    changes: dict[str, Any],
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,...", help="A setting and its values: rider.fixed_cost=10,20,40. May be repeated."),
    ] = None,
    refine: Annotated[int, Option(min=0, max=20, metavar="N", help="How often to halve a break-even's interval.")] = 3,
    robust: Annotated[
        bool, Option("--robust", help=f"Instead, choose one set of stations for many days; {ROBUST_SEEDS} if unset.")
    ] = False,
    seeds: Seeds = None,
    day: DayFiles = None,
    config: Config = None,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Vary settings and find where drones break even, or choose stations for many days."""
    if robust == bool(vary):
        raise InputError("Give either --vary KEY=A,B,..., such as --vary rider.fixed_cost=10,20,40, or --robust.")
    from gis_delivery.studies.grid import read_grid
    from gis_delivery.studies.robust import robust_stations
    from gis_delivery.studies.sweep import sweep

    days = _days(city, config, changes, seeds, day, ROBUST_SEEDS if robust else SEEDS)
    kind, study = "robust", partial(robust_stations, days)
    if vary:
        kind, study = "sweep", partial(sweep, days, read_grid(list(map(split_assignment, vary)), days.settings), refine)
    _conduct(kind, study, days.settings, out or default_folder(city, f"-{kind}"), scheduler)


@app.command()
@with_flags({name: SOLVER_FLAGS[name] for name in ("seed", "workers")})
def reproduce(
    changes: dict[str, Any],
    instances: Annotated[
        Path | None, Option(metavar="DIR", help="A folder with C1_2_1.txt, R1_2_1.txt and RC1_2_1.txt.")
    ] = None,
    runs: Annotated[int, Option(min=1, metavar="N", help="Runs of each solver; the paper makes 200.")] = 5,
    size: Annotated[
        list[int] | None, Option(metavar="N", help="Customers; 25, 50, 100 and 200 if unset. May be repeated.")
    ] = None,
    solver: Annotated[list[str] | None, Option(metavar="NAME", help="All of them if unset. May be repeated.")] = None,
    iterations: Annotated[int, Option(min=1, metavar="N", help="Of lldbo-paper, dbo, gwo, woa and ga.")] = 200,
    lldbo_iterations: Annotated[int, Option(min=1, metavar="N", help="Of the default solver, lldbo.")] = 12,
    exact_seconds: Annotated[int, Option(min=1, metavar="SECONDS", help="Time limit of the exact solver.")] = 20,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the experiments of Lu, Liu and Bi (2025), and set their claims beside the results."""
    from gis_delivery.studies.paper.experiments import SOLVERS, Budget
    from gis_delivery.studies.paper.reproduce import reproduce

    for name in set(solver or ()) - set(SOLVERS):
        raise InputError(f"There is no solver {name!r}. Choose from: {', '.join(get_args(SolverName))}.")
    for key in changes.keys() & {"solver.name", "solver.mode", "solver.iterations", "solver.time_limit_s"}:
        raise InputError(f"The experiments choose {key} for each run. `gis-delivery reproduce --help` has their flags.")
    names = tuple(name for name in SOLVERS if not solver or name in solver)
    settings, budget = (
        load_settings("paper", None, changes),
        Budget(names, runs, iterations, lldbo_iterations, exact_seconds),
    )
    study = partial(reproduce, instances, size or (), settings, budget)
    _conduct("reproduce", study, settings, out or default_folder("paper", "-experiments"), scheduler)


def _days(
    city: str, config: Path | None, changes: dict[str, Any], seeds: int | None, files: list[Path] | None, usual: int
) -> "Days":
    from gis_delivery.studies.days import Days

    if files and (seeds or "demand.orders" in changes):
        raise InputError("--day gives the days and their orders, so --seeds and --orders cannot be given with it.")
    settings = load_settings(city, config, changes)
    if settings.solver.mode == "rider-only":
        settings = changed(settings, {"solver.mode": "joint"})
    days = Days(city, settings, seeds or usual, files or ())
    if seeds and days.own:
        raise InputError(
            f"{settings.demand.orders} holds {days.count} days, and each is planned once. "
            "Leave out --seeds, or choose one day with --date."
        )
    return days


def _conduct(
    kind: str, study: "Callable[[Runner], Findings]", settings: Settings, out: Path, scheduler: str | None
) -> None:
    from gis_delivery.studies.findings import conduct

    progress = Bars()
    try:
        findings = conduct(kind, study, settings, out, scheduler, progress)
    except KeyboardInterrupt:
        progress.say(f"Interrupted. The finished runs are saved in {out}, so the same command goes on from there.")
        raise Exit(130) from None
    for table in findings.shown:
        _show_table(table)
    print(*findings.answer, sep="\n")
    show_warnings(findings.warnings)
    print(f"Files     {out}")


def _show_table(table: "DataFrame") -> None:
    """Print a table of text, with its first column to the left and the others to the right."""
    if table.empty:
        return
    rows = [list(table.columns), *table.to_numpy().tolist()]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        print("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip())
    print()
