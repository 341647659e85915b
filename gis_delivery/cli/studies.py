"""The commands compare, design, sweep and reproduce."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option, Typer

import gis_delivery
from gis_delivery._util.errors import InputError
from gis_delivery._util.summary import aligned
from gis_delivery.api.studies import DEFAULT_DAYS, DEFAULT_DESIGN_DAYS, DEFAULT_ROBUST_DAYS, MAX_REFINE
from gis_delivery.cli.console import show_warnings
from gis_delivery.cli.options import (
    CITY_FLAGS,
    LANG_FLAG,
    SOLVER_FLAGS,
    City,
    Config,
    default_folder,
    split_assignment,
    with_flags,
)
from gis_delivery.cli.progress import progress_display
from gis_delivery.settings.loading import parse_value

if TYPE_CHECKING:
    from gis_delivery.studies.result import StudyResult

app = Typer()
Seeds = Annotated[
    int | None,
    Option(
        min=1,
        metavar="N",
        help=f"How many days of orders to generate, or how often to search one day of yours; {DEFAULT_DAYS} if unset.",
    ),
]
DayFiles = Annotated[
    list[Path] | None, Option("--day", metavar="FILE", help="A file of one or more days of orders. May be repeated.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Where the files go, and where an interrupted study resumes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
_FLAGS = CITY_FLAGS | {name: flag for name, flag in SOLVER_FLAGS.items() if name != "mode"}


@app.command()
@with_flags(_FLAGS | LANG_FLAG)
def compare(
    city: City,
    keywords: dict[str, Any],
    seeds: Seeds = None,
    day: DayFiles = None,
    config: Config = None,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Plan the same orders with riders only and with drones, and say whether drones lower the cost."""
    out = out or default_folder(city, "-compare")
    _run_study(
        gis_delivery.compare, out, city=city, seeds=seeds, day=day, config=config, scheduler=scheduler, **keywords
    )


@app.command()
@with_flags(_FLAGS | LANG_FLAG)
def design(
    city: City,
    keywords: dict[str, Any],
    budget: Annotated[
        float | None,
        Option(metavar="COST", help="The most that stations, new hubs, drones and pilots may cost for each day."),
    ] = None,
    seeds: Annotated[
        int | None, Option(min=1, metavar="N", help=f"Days of orders to generate; {DEFAULT_DESIGN_DAYS} if unset.")
    ] = None,
    day: DayFiles = None,
    config: Config = None,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Choose the stations and the fleet for many days, and say whether they pay."""
    out = out or default_folder(city, "-design")
    keywords |= {"budget": budget, "seeds": seeds, "day": day}
    _run_study(gis_delivery.design, out, city=city, config=config, scheduler=scheduler, **keywords)


@app.command()
@with_flags(_FLAGS)
def sweep(
    city: City,
    keywords: dict[str, Any],
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,...", help="A setting and its values: rider.fixed_cost=10,20,40. May be repeated."),
    ] = None,
    refine: Annotated[
        int, Option(min=0, max=MAX_REFINE, metavar="N", help="How often to bisect a break-even interval.")
    ] = 3,
    robust: Annotated[
        bool,
        Option(
            "--robust",
            help=f"Vary nothing, and choose one set of stations for many days: {DEFAULT_ROBUST_DAYS}, or --seeds N.",
        ),
    ] = False,
    seeds: Seeds = None,
    day: DayFiles = None,
    config: Config = None,
    out: Out = None,
    scheduler: Scheduler = None,
) -> None:
    """Vary settings and find where drones break even, or choose stations for many days."""
    out = out or default_folder(city, "-robust" if robust else "-sweep")
    keywords |= {"vary": _varied_values(vary or []), "refine": refine, "robust": robust}
    _run_study(gis_delivery.sweep, out, city=city, seeds=seeds, day=day, config=config, scheduler=scheduler, **keywords)


@app.command()
@with_flags({name: SOLVER_FLAGS[name] for name in ("seed", "workers")})
def reproduce(
    keywords: dict[str, Any],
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
    """Run the experiments of Lu, Liu and Bi (2025), and test their claims against the results."""
    _run_study(
        gis_delivery.reproduce,
        out or default_folder("paper", "-experiments"),
        instances=instances,
        runs=runs,
        size=size,
        solver=solver,
        iterations=iterations,
        lldbo_iterations=lldbo_iterations,
        exact_seconds=exact_seconds,
        scheduler=scheduler,
        **keywords,
    )


def _varied_values(assignments: list[str]) -> dict[str, list[Any]]:
    """Parse each KEY=A,B,... of --vary."""
    vary: dict[str, list[Any]] = {}
    for key, text in map(split_assignment, assignments):
        if key in vary:
            raise InputError(f"--vary {key} is given twice. Give all its values in one --vary.")
        values = parse_value(f"[{text}]")
        if not isinstance(values, list):
            values = [parse_value(part.strip()) for part in text.split(",") if part.strip()]
        vary[key] = values
    return vary


def _run_study(study: "Callable[..., StudyResult]", out: Path, **keywords: Any) -> None:
    progress = progress_display()
    try:
        result = study(out=out, progress=progress, **keywords)
    except KeyboardInterrupt:
        progress.say(f"Interrupted. The finished runs are saved in {out}, so the same command goes on from there.")
        raise Exit(130) from None
    for table in result.text_rows:
        print(*aligned(table), sep="\n", end="\n\n")
    print(*result.answer, sep="\n")
    show_warnings(result.warnings)
    print(f"Files     {out}" + (" (open report.html)" if "report.html" in result.files else ""))
