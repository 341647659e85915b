"""The files that devices read: GPX routes, the KML of the flights, and missions. A large plan's go in one archive."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from gis_delivery.export.field.missions import leg_missions
from gis_delivery.export.field.tracks import flights_kml, rider_gpx
from gis_delivery.runs.run import Run

ARCHIVE = "navigation.zip"
ARCHIVE_ABOVE_ORDERS = 5000
"""The files of more orders than this number thousands, and take up a third of the run's folder."""

Write = Callable[[str, bytes], object]
"""Stores a file's content under its path within the folder."""


def is_archived(run: Run) -> bool:
    return len(run.problem.orders) > ARCHIVE_ABOVE_ORDERS


def write_navigation_files(
    run: Run, folder: Path, riders: Mapping[str, str], drones: Mapping[str, str]
) -> list[str | None]:
    """Write the files, given the file name of each vehicle. Return the file of each leg's mission, if it has one."""
    names: list[str | None] = []
    flown: Counter[tuple[str, int]] = Counter()
    with (_in_archive if is_archived(run) else _in_folder)(folder) as write:
        for rider, track in rider_gpx(run):
            write(f"riders/{riders[rider]}.gpx", track.encode())
        if len(run.drone_routes):
            write("flights.kml", flights_kml(run).encode())
        for leg, mission in zip(run.timeline.air, leg_missions(run), strict=True):
            flown[leg.drone, leg.flight] += 1
            name = f"missions/{drones[leg.drone]}-{leg.flight}-{flown[leg.drone, leg.flight]}.plan"
            names.append(name if mission else None)
            if mission:
                write(name, mission)
    return names


@contextmanager
def _in_archive(folder: Path) -> Iterator[Write]:
    with ZipFile(folder / ARCHIVE, "w", ZIP_DEFLATED) as archive:
        yield archive.writestr


@contextmanager
def _in_folder(folder: Path) -> Iterator[Write]:
    yield lambda name, content: new_file(folder, name).write_bytes(content)


def new_file(folder: Path, name: str) -> Path:
    """Return the path of a file to write, having made its subfolder."""
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    return path
