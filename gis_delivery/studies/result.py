"""Running a study, and its result as tables, charts and a folder of files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from gis_delivery._util.files import write_json
from gis_delivery._util.progress import Progress
from gis_delivery._util.summary import Rows, Summarised, Summary
from gis_delivery._util.translation import language
from gis_delivery._util.warning import PlanWarning
from gis_delivery.export.spreadsheet import write_csv
from gis_delivery.runs.folder import SUMMARY, check_free, files_in, publishing
from gis_delivery.settings.loading import as_document
from gis_delivery.settings.root import Settings
from gis_delivery.studies.runner import Runner, start_workers

_BUSINESS_CASE = ("report.html", "coverage.geojson", "map.html")
FILES = {
    "compare": ("comparison.csv", "comparison.png", *_BUSINESS_CASE),
    "sweep": ("sweep.csv", "savings.csv", "front.csv", "sweep.png", "front.png"),
    "design": (
        *(f"{name}.csv" for name in ("stations", "hubs", "firmness", "candidates", "comparison")),
        "stations.png",
        *_BUSINESS_CASE,
    ),
    "robust": ("stations.csv", "candidates.csv", "held_out.csv", "stations.png"),
    "reproduce": (
        *(f"{name}.csv" for name in ("modes", "solvers", "satisfaction", "ranks", "convergence", "claims")),
        *(f"{name}.png" for name in ("modes", "solvers", "scaling", "convergence")),
    ),
}
"""What each kind of study may write beside runs.csv and its summary. A clash is thus found before the first run."""


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult(Summarised):
    """What `compare`, `design`, `sweep` and `reproduce` return.

    Attributes
    ----------
    kind : {"compare", "design", "sweep", "robust", "reproduce"}
        The study that was run.
    runs : DataFrame
        A row for each run of the solver.
    tables : mapping of str to DataFrame
        Each table, by the name of its CSV file without the suffix. The first is also `table`.
    answer : sequence of str
        The conclusion, in sentences.
    results : mapping
        The conclusion as values, as summary.json holds it.
    warnings : sequence of PlanWarning
        The warnings of the runs, each listed once. Where stations are chosen, they are those of the test days.

    Notes
    -----
    `settings`, `charts`, `files`, `text_tables` and `text_rows` serve `save` and the console, and may change.
    """

    kind: str
    settings: Settings
    runs: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    charts: Mapping[str, Callable[[Path], None]]
    text_tables: Sequence[pd.DataFrame]
    answer: Sequence[str]
    results: Mapping[str, Any]
    warnings: Sequence[PlanWarning] = ()
    files: Mapping[str, Callable[[Path], None]] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """The study's main table."""
        return next(iter(self.tables.values()))

    @property
    def text_rows(self) -> list[Rows]:
        """Each of `text_tables` that is not empty, as its header and rows."""
        return [[list(table), *table.to_numpy().tolist()] for table in self.text_tables if not table.empty]

    def save(self, folder: str | Path) -> None:
        """Write the tables, charts, pages and summary. They replace only those of an earlier study of this kind."""
        with publishing(Path(folder)) as staging:
            for name, table in {"runs": self.runs, **self.tables}.items():
                write_csv(staging / f"{name}.csv", table.map(_rounded))
            for name, draw in self.charts.items():
                draw(staging / f"{name}.png")
            with language(self.settings.output.lang):
                for name, write in self.files.items():
                    write(staging / name)
            summary = {
                "format": _summary_format(self.kind),
                "version": 1,
                "answer": self.answer,
                "results": self.results,
                "warnings": [warning.text for warning in self.warnings],
                "warning_details": [warning.as_dict() for warning in self.warnings],
                "versions": {"gis-delivery": version("gis-delivery")},
                "settings": as_document(self.settings, Path(folder)),
                "files": sorted([*files_in(staging), SUMMARY]),
            }
            write_json(staging / SUMMARY, summary)

    def _summarise(self) -> Summary:
        title = f"Study of {len(self.runs):,} runs: {self.kind}"
        return Summary(title, tables=self.text_rows, sentences=self.answer, warnings=self.warnings)


def run_study(
    kind: str,
    study: Callable[[Runner], StudyResult],
    settings: Settings,
    folder: str | Path | None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StudyResult:
    """Start the workers and run `study` on them. With a `folder`, save each run as it ends, and then the result."""
    progress = progress or Progress()
    if folder is not None:
        check_free(Path(folder), (SUMMARY, "runs.csv", *FILES[kind]), _summary_format(kind))
    with start_workers(settings.solver.workers, scheduler, progress) as workers:
        runner = Runner(None if folder is None else Path(folder, "runs"), workers, progress)
        result = study(runner)
    result = replace(result, runs=result.runs.drop(columns="outcome"))
    if runner.resumed:
        progress.say(f"{runner.resumed:,} of {len(runner.outcomes):,} runs were already saved in {runner.folder}.")
    if folder is not None:
        with progress.stage("files"):
            result.save(folder)
    return result


def _summary_format(kind: str) -> str:
    return f"gis-delivery/{kind}"


def _rounded(cell: Any) -> Any:
    """Drop floating-point noise, and keep the seven decimals of a longitude."""
    return float(f"{cell:.10g}") if isinstance(cell, float) else cell
