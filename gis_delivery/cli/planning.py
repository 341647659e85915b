"""The commands build, solve, check and init."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from gis_delivery import api
from gis_delivery._util.errors import InputError, bullet_list
from gis_delivery._util.files import replacing
from gis_delivery.cli.console import Bars, show_figures, show_unserved, show_warnings
from gis_delivery.cli.options import (
    CITY_FLAGS,
    SLACK_FLAG,
    SOLVER_FLAGS,
    City,
    Config,
    ProblemFile,
    default_folder,
    with_flags,
)
from gis_delivery.settings.loading import load_settings, preset_names
from gis_delivery.settings.template import settings_file

app = Typer()
WarmStart = Annotated[Path | None, Option(metavar="PLAN", help="A plan.json to start the search from.")]
_EXTRAS = ("qgis", "report", "field")


@app.command()
@with_flags(CITY_FLAGS | SOLVER_FLAGS | SLACK_FLAG)
def build(
    city: City,
    changes: dict[str, Any],
    config: Config = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where the files go; outputs/CITY by default.")] = None,
    warm_start: WarmStart = None,
    no_extras: Annotated[bool, Option("--no-extras", help="Write no QGIS project, report or field files.")] = False,
) -> None:
    """Plan a city, check the plan, and write the layers and the map."""
    out = out or default_folder(city)
    changes |= {f"output.{name}": False for name in _EXTRAS if no_extras}
    result = api.build(city, config=config, settings=changes, warm_start=warm_start, out=out, progress=Bars())
    show_figures(result.figures, result.simulated_on_time_share)
    show_unserved(result.plan)
    if reading := result.scenario.clock.reading:
        print(f"Times     {reading}")
    if not isinstance(result.scenario.settings.demand.orders, Path):
        print(f"Orders    generated from seed {result.scenario.settings.demand_seed}")
    show_warnings(result.warnings)
    print(f"Files     {out}" + (" (open map.html)" if result.scenario.settings.output.map else ""))


@app.command()
@with_flags(SOLVER_FLAGS | SLACK_FLAG)
def solve(
    problem: ProblemFile,
    out: Annotated[Path, Option(metavar="PLAN", help="The plan file to write.")],
    changes: dict[str, Any],
    warm_start: WarmStart = None,
) -> None:
    """Plan a problem file, check the plan, and write it."""
    check_plan_path(out, problem)
    solution = api.solve(problem, settings=changes, warm_start=warm_start, progress=Bars())
    solution.plan.save(out)
    show_figures(solution.figures)
    show_unserved(solution.plan)
    if solution.bound is not None:
        print(f"Bound     {solution.bound:,.2f} ({'proved optimal' if solution.optimal else 'not proved optimal'})")
    show_warnings(solution.warnings)
    print(f"Plan      {out}")


@app.command()
def check(
    source: Annotated[Path, Argument(metavar="DIR", help="A folder that `build` wrote, or a problem file.")],
    plan: Annotated[Path | None, Argument(metavar="[PLAN]", help="The plan, after a problem file.")] = None,
) -> None:
    """Check saved files again: the model's rules, and each flight against other drones, ground, roofs and zones."""
    if plan:
        from gis_delivery.inputs.benchmark_formats import read_problem
        from gis_delivery.validation.statement import problem_statement

        show_figures(api.check(problem := read_problem(source), plan))
        print(problem_statement(problem))
        return
    from gis_delivery.runs.saved_run import SavedRun

    figures, crossings, statement = SavedRun.read(source).check()
    show_figures(figures)
    if crossings:
        show_warnings(
            [f"These flights left before the zone was declared:\n{bullet_list([text for _, text in crossings])}"]
        )
    print(statement)


@app.command()
def init(
    file: Annotated[Path, Argument(metavar="[FILE]", help="The file to write.")] = Path("gis-delivery.toml"),
    preset: Annotated[str, Option(metavar="NAME", help="Start from this preset's settings.", show_default=False)] = "",
) -> None:
    """Write a settings file with every setting and its comment."""
    if preset and preset.casefold() not in preset_names():
        raise InputError(f"There is no preset {preset!r}. Choose from: {', '.join(preset_names())}.")
    if file.exists():
        raise InputError(f"{file} is already there. Give another name, or remove it first.")
    with replacing(file) as scratch:
        scratch.write_text(settings_file(load_settings(preset)), encoding="utf-8")
    print(f"Wrote {file}. Use it with: gis-delivery build {preset or 'CITY'} --config {file}")


def check_plan_path(out: Path, problem: Path) -> None:
    """Refuse, before any search, a place where the plan cannot go."""
    if out.is_dir() or out.resolve() == problem.resolve():
        raise InputError(
            f"{out} is {'a folder' if out.is_dir() else 'the problem'}. Give a file name, such as plan.json."
        )
