"""Conducting a study in its folder, and writing what it found without harming what else is there."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from gis_delivery._util.files import write_json
from gis_delivery._util.progress import Progress
from gis_delivery.export.spreadsheet import write_csv
from gis_delivery.runs.folder import SUMMARY, check_free, files_in, publishing
from gis_delivery.settings.loading import as_document
from gis_delivery.settings.root import Settings
from gis_delivery.studies.runner import Runner
from gis_delivery.studies.workers import start_workers

FILES = {
    "compare": ("comparison.csv", "comparison.png"),
    "sweep": ("sweep.csv", "savings.csv", "front.csv", "sweep.png", "front.png"),
    "robust": ("stations.csv", "candidates.csv", "held_out.csv", "stations.png"),
    "reproduce": (
        *(f"{name}.csv" for name in ("modes", "solvers", "satisfaction", "ranks", "convergence", "claims")),
        *(f"{name}.png" for name in ("modes", "solvers", "scaling", "convergence")),
    ),
}
"""What each study may write beside runs.csv and its summary. Known beforehand, so that a clash costs no runs."""


@dataclass(frozen=True)
class Findings:
    runs: pd.DataFrame
    files: Mapping[str, pd.DataFrame | Callable[[Path], None]]
    """By name, a table or a function that draws a chart."""
    shown: Sequence[pd.DataFrame]
    """Tables for the console."""
    answer: Sequence[str]
    results: Mapping[str, Any]
    warnings: Sequence[str] = ()


def conduct(
    kind: str,
    study: Callable[[Runner], Findings],
    settings: Settings,
    folder: Path,
    scheduler: str | None,
    progress: Progress,
) -> Findings:
    """Do a study's runs, and then replace the tables and charts of the last study of its kind in `folder`."""
    summary_format = f"gis-delivery/{kind}"
    check_free(folder, (SUMMARY, "runs.csv", *FILES[kind]), summary_format)
    with start_workers(settings.solver.workers, scheduler, progress) as workers:
        runner = Runner(folder / "runs", workers, progress)
        findings = study(runner)
    if runner.resumed:
        progress.say(f"{runner.resumed:,} of {len(runner.outcomes):,} runs were already saved in {runner.folder}.")
    with progress.stage("files"), publishing(folder) as staging:
        for name, content in {"runs.csv": findings.runs.drop(columns="outcome"), **findings.files}.items():
            if isinstance(content, pd.DataFrame):
                write_csv(staging / name, content.map(_rounded))
            else:
                content(staging / name)
        summary = {
            "format": summary_format,
            "version": 1,
            "answer": findings.answer,
            "results": findings.results,
            "warnings": findings.warnings,
            "versions": {"gis-delivery": version("gis-delivery")},
            "settings": as_document(settings, folder),
            "files": sorted([*files_in(staging), SUMMARY]),
        }
        write_json(staging / SUMMARY, summary)
    return findings


def _rounded(cell: Any) -> Any:
    return float(f"{cell:.8g}") if isinstance(cell, float) else cell
