"""The folder `field`: what riders and drone operators are handed."""

import re
from collections.abc import Iterable
from pathlib import Path

import orjson

from gis_delivery.export import captions
from gis_delivery.export.field.lists import flight_list, stop_list
from gis_delivery.export.field.missions import Missions
from gis_delivery.export.field.tracks import flights_kml, rider_gpx
from gis_delivery.export.markup import render
from gis_delivery.export.spreadsheet import write_csv
from gis_delivery.runs.run import Run

_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]", re.IGNORECASE)


def write_field_files(result: Run, folder: Path) -> None:
    """Write the lists, and in a real place the tracks and missions too."""
    is_place = result.scenario.study_area.city is not None
    riders = file_names(shift.id for shift in result.plan.riders)
    drones = file_names(shift.id for shift in result.plan.drones)

    def path(name: str) -> Path:
        (folder / "field" / name).parent.mkdir(parents=True, exist_ok=True)
        return folder / "field" / name

    for rider, stops in stop_list(result).groupby("rider", sort=False):
        write_csv(path(f"riders/{riders[rider]}.csv"), stops)
    missions = {}
    if is_place:
        for rider, track in rider_gpx(result):
            path(f"riders/{riders[rider]}.gpx").write_text(track, encoding="utf-8")
        if len(result.drone_routes):
            path("flights.kml").write_text(flights_kml(result), encoding="utf-8")
        for (drone, flight), mission in Missions(result):
            missions[drone, flight] = f"missions/{drones[drone]}-{flight}.plan"
            path(missions[drone, flight]).write_bytes(orjson.dumps(mission, option=orjson.OPT_APPEND_NEWLINE))
    for drone, legs in flight_list(result, missions).groupby("drone", sort=False):
        write_csv(path(f"drones/{drones[drone]}.csv"), legs)
    note = render("field/readme.j2", captions=captions, is_place=is_place, flies=bool(drones))
    path("README.txt").write_text(note, encoding="utf-8")


def file_names(ids: Iterable[str]) -> dict[str, str]:
    """Return for each id a name that is safe and distinct on every file system. A user's plan may hold any id."""
    names: dict[str, str] = {}
    taken = set()
    for id_ in ids:
        name = re.sub(r"[^\w-]", "_", id_)[:50]
        while name.casefold() in taken or _RESERVED_ON_WINDOWS.fullmatch(name):
            name = f"{name}_{len(names) + 1}"
        taken.add(name.casefold())
        names[id_] = name
    return names
