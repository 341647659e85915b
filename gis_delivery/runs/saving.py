"""Writing the files from which a run can be checked, simulated and replanned, on any machine."""

import shutil
from dataclasses import fields
from pathlib import Path

from gis_delivery._util.files import write_json
from gis_delivery.city.cache import write_city
from gis_delivery.inputs.ogr import dataset_files
from gis_delivery.runs.flight_files import ROOFS, TRACKS, write_flight_files
from gis_delivery.runs.folder import SUMMARY
from gis_delivery.runs.geojson import write_geojson
from gis_delivery.runs.layers import Layers
from gis_delivery.runs.run import Run
from gis_delivery.settings.root import Settings

PROBLEM, PLAN, CHANGES = "problem.json.gz", "plan.json", "changes.json"
INPUTS = Path("inputs")
CITY = INPUTS / "city.npz"
LAYERS = tuple(field.name for field in fields(Layers))
ALWAYS_WRITTEN = (PROBLEM, PLAN, SUMMARY, TRACKS, ROOFS, *(f"{name}.geojson" for name in LAYERS))


def write_run(run: Run, folder: Path) -> dict[Path, Path]:
    """Write the problem, the plan, the layers and the inputs of a replan. Return where each input was copied to."""
    run.problem.save(folder / PROBLEM)
    run.plan.save(folder / PLAN)
    for name in LAYERS:
        write_geojson(folder / f"{name}.geojson", getattr(run, name))
    write_flight_files(run.scenario.study_area, run.timeline, folder)
    if run.change_log is not None:
        write_json(folder / CHANGES, run.change_log)
    if city := run.scenario.study_area.city:
        write_city(folder / CITY, city, compress=True)
    copies = {}
    for number, path in enumerate(study_area_files(run.scenario.settings), 1):
        # A file keeps its name, since zones with no id are named after it.
        copies[path] = INPUTS / str(number) / path.name
        (folder / copies[path]).parent.mkdir(parents=True)
        for part in dataset_files(path):
            shutil.copyfile(part, (folder / copies[path]).with_name(part.name))
    return copies


def study_area_files(settings: Settings) -> list[Path]:
    """Return the user's files that close air or streets, which a replan reads again."""
    paths = (*settings.airspace.zones, settings.airspace.buildings, settings.streets.closed)
    return list(dict.fromkeys(filter(None, paths)))
