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
    with publishing(folder) as staging:
        with result.progress.stage("files"):
            result.problem.save(staging / PROBLEM)
            result.plan.save(staging / PLAN)
            for name in Layers.__annotations__:
                write_geojson(staging / f"{name}.geojson", getattr(result, name))
            for name, document in result.documents.items():
                write_json(staging / name, document)
        write_json(staging / SUMMARY, summarise(result, sorted([*files_in(staging), SUMMARY])))
