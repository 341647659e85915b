"""The commands build, solve, check, inspect and init."""

from pathlib import Path
from typing import Annotated, Any, cast, get_args

from typer import Argument, Option, Typer

import gis_delivery
from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.api.arguments import InputKind
from gis_delivery.api.planning import SETTINGS_FILE
from gis_delivery.cli.console import show_figures, show_sites, show_unserved, show_warnings
from gis_delivery.cli.options import (
    CITY_FLAGS,
    LANG_FLAG,
    POPULATION_FLAG,
    SOLVER_FLAGS,
    City,
    Config,
    ProblemFile,
    default_folder,
    with_flags,
)
from gis_delivery.cli.progress import progress_display
from gis_delivery.model.replay import Forecast

app = Typer()
WarmStart = Annotated[Path | None, Option(metavar="PLAN", help="A plan.json to start the search from.")]


@app.command()
@with_flags(CITY_FLAGS | POPULATION_FLAG | SOLVER_FLAGS | LANG_FLAG)
def build(
    city: City,
    keywords: dict[str, Any],
    config: Config = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the files go; outputs/CITY by default.")] = None,
    warm_start: WarmStart = None,
    no_extras: Annotated[bool, Option("--no-extras", help="Write no QGIS project, report or field files.")] = False,
) -> None:
    """Plan a city, check the plan, and write the layers and the map."""
    out = out or default_folder(city)
    result = gis_delivery.build(
        city,
        config=config,
        warm_start=warm_start,
        out=out,
        no_extras=no_extras,
        progress=progress_display(),
        **keywords,
    )
    show_figures(result.figures, result.forecast)
    show_sites(result)
    show_unserved(result.plan)
    if reading := result.scenario.clock.reading:
        print(f"Times     {reading}")
    if isinstance(result.scenario.settings.demand.orders, int):
        print(f"Orders    generated from seed {result.scenario.settings.demand_seed}")
    terrain = result.scenario.study_area.airspace.terrain
    print(f"Ground    {terrain.source}, read as {terrain.range_text}" if terrain else "Ground    taken as flat")
    if result.ground_risk.has_routes:
        print(f"Risk      {result.ground_risk.headline}")
    show_warnings(result.warnings)
    print(f"Files     {out}" + (" (open map.html)" if result.scenario.settings.output.map else ""))


@app.command()
@with_flags(SOLVER_FLAGS)
def solve(
    problem: ProblemFile,
    out: Annotated[Path, Option(metavar="PLAN", help="The plan file to write.")],
    keywords: dict[str, Any],
    warm_start: WarmStart = None,
) -> None:
    """Plan a problem file, check the plan, and write it."""
    solution = gis_delivery.solve(problem, warm_start=warm_start, out=out, progress=progress_display(), **keywords)
    show_figures(solution.figures, solution.forecast)
    show_unserved(solution.plan)
    if solution.bound is not None:
        print(f"Bound     {solution.bound:,.2f} ({'proved optimal' if solution.optimal else 'not proved optimal'})")
    show_warnings(solution.warnings)
    print(f"Plan      {out}")


@app.command()
def check(
    source: Annotated[
        Path, Argument(metavar="DIR", help="A folder that `build` or `replan` wrote, or a problem file.")
    ],
    plan: Annotated[Path | None, Argument(metavar="[PLAN]", help="The plan, after a problem file.")] = None,
) -> None:
    """Check saved files again: the model's rules, and each flight against other drones, ground, roofs and zones."""
    crossings: list[PlanWarning] = []
    statements: list[str] = []
    forecasts: list[Forecast] = []
    figures = gis_delivery.check(
        source, plan, on_warning=crossings.append, on_pass=statements.append, on_forecast=forecasts.append
    )
    show_figures(figures, forecasts[0])
    show_warnings(crossings)
    print(*statements)


@app.command()
@with_flags({name: CITY_FLAGS[name] for name in ("bbox", "date", "input_crs")})
def inspect(
    source: Annotated[Path, Argument(metavar="FILE", help="Any input of `build` or `solve`.")],
    keywords: dict[str, Any],
    kind: Annotated[
        str | None,
        Option(
            "--kind", metavar="KIND", help=f"One of {', '.join(get_args(InputKind))}; judged from the file if unset."
        ),
    ] = None,
    preset: Annotated[str, Option(metavar="NAME", help="Use this preset's settings.", show_default=False)] = "",
    config: Config = None,
) -> None:
    """Say how a file would be read, column by column, and plan nothing."""
    found = gis_delivery.inspect(source, kind=cast(InputKind | None, kind), preset=preset, config=config, **keywords)
    print(found.description(), end="\n\n" if found.warnings or found.error else "\n", flush=True)
    show_warnings(found.warnings, fold=False)
    if found.error:
        raise InputError(found.error)


@app.command()
def init(
    file: Annotated[Path, Argument(metavar="[FILE]", help="The file to write.")] = SETTINGS_FILE,
    preset: Annotated[str, Option(metavar="NAME", help="Start from this preset's settings.", show_default=False)] = "",
) -> None:
    """Write a settings file with every setting and its comment."""
    gis_delivery.init(file, preset=preset)
    print(f"Wrote {file}. Use it with: gis-delivery build {preset or 'CITY'} --config {file}")
