"""Which files a run writes."""

from pathlib import Path
from typing import TYPE_CHECKING

from gis_delivery.export.folder import SUMMARY, files_in, publishing
from gis_delivery.export.geojson import write_geojson
from gis_delivery.export.layers import Layers
from gis_delivery.export.summary import summarise
from gis_delivery.files import write_json

if TYPE_CHECKING:
    from gis_delivery.result import Result

PROBLEM, PLAN = "problem.json.gz", "plan.json"
ALWAYS_WRITTEN = (PROBLEM, PLAN, SUMMARY, *(f"{name}.geojson" for name in Layers.__annotations__))


def write_outputs(result: "Result", folder: Path) -> None:
    """Write all files of a result. If that fails, the folder keeps the last run's."""
    with result.progress.stage("simulate"):
        _ = result.simulated_on_time_share  # It is cached, so that its time is not counted as a writer's.
    with publishing(folder) as staging:
        with result.progress.stage("files"):
            result.problem.save(staging / PROBLEM)
            result.plan.save(staging / PLAN)
            for name in Layers.__annotations__:
                write_geojson(staging / f"{name}.geojson", getattr(result, name))
            for name, document in result.documents.items():
                write_json(staging / name, document)
        _write_views(result, staging)
        write_json(staging / SUMMARY, summarise(result, sorted([*files_in(staging), SUMMARY])))


def _write_views(result: "Result", folder: Path) -> None:
    """Write what the settings ask for. Each writer's libraries load only if it runs, and count as its time."""
    wanted, stage = result.scenario.settings.output, result.progress.stage
    if wanted.map:
        with stage("web map"):
            (folder / "map.html").write_text(result.explore().get_root().render(), encoding="utf-8")
    if wanted.qgis:
        with stage("qgis"):
            from gis_delivery.export.qgis import write_project

            write_project(result, folder)
    if wanted.report:
        with stage("report"):
            from gis_delivery.export.report import write_report

            write_report(result, folder)
    if wanted.field:
        with stage("field"):
            from gis_delivery.export.field import write_field_files

            write_field_files(result, folder)
