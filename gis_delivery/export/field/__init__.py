"""The folder `field`: lists, tracks and missions for riders and drone operators. Start at `write_field_files`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path

from gis_delivery.export import captions
from gis_delivery.export.field.lists import flight_list, stop_list
from gis_delivery.export.field.missions import FLAT, MAX_ITEMS, leg_missions
from gis_delivery.export.field.tracks import flights_kml, rider_gpx
from gis_delivery.export.spreadsheet import write_csv_groups
from gis_delivery.export.templates import render
from gis_delivery.runs.run import Run

_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]", re.IGNORECASE)


def write_field_files(run: Run, folder: Path) -> None:
    """Write the stop lists and flight lists. If the study area is georeferenced, write the navigation files too."""
    study_area = run.scenario.study_area
    riders = file_names(shift.id for shifts in (run.plan.riders, run.plan.couriers) for shift in shifts)
    drones = file_names(shift.id for shift in run.plan.drones)

    @cache
    def subfolder(name: str) -> Path:
        (folder / "field" / name).mkdir(parents=True, exist_ok=True)
        return folder / "field" / name

    def path(name: str) -> Path:
        parent, _, file = name.rpartition("/")
        return subfolder(parent) / file

    navigable = study_area.georeferenced
    missions = _write_navigation_files(run, path, riders, drones) if navigable else [None] * len(run.timeline.air)
    write_csv_groups(stop_list(run), "rider", lambda rider: path(f"riders/{riders[rider]}.csv"))
    write_csv_groups(flight_list(run, missions), "drone", lambda drone: path(f"drones/{drones[drone]}.csv"))
    readme = render(
        "field/readme.j2",
        captions=captions,
        credit=study_area.description.credit,
        navigable=navigable,
        has_couriers=bool(run.plan.couriers),
        has_drones=bool(drones),
        flat=FLAT if study_area.airspace.terrain is None else None,
        climb_m_per_s=run.scenario.settings.drone.climb_m_per_s,
        without_mission=missions.count(None),
        max_items=MAX_ITEMS,
    )
    path("README.txt").write_text(readme, encoding="utf-8")


def _write_navigation_files(
    run: Run, path: Callable[[str], Path], riders: Mapping[str, str], drones: Mapping[str, str]
) -> list[str | None]:
    """Write the GPX tracks, the KML and the missions. Return the file of each leg's mission, if it has one."""
    for rider, track in rider_gpx(run):
        path(f"riders/{riders[rider]}.gpx").write_text(track, encoding="utf-8")
    if len(run.drone_routes):
        path("flights.kml").write_text(flights_kml(run), encoding="utf-8")
    names: list[str | None] = []
    flown: Counter[tuple[str, int]] = Counter()
    for leg, mission in zip(run.timeline.air, leg_missions(run), strict=True):
        flown[leg.drone, leg.flight] += 1
        name = f"missions/{drones[leg.drone]}-{leg.flight}-{flown[leg.drone, leg.flight]}.plan"
        names.append(name if mission else None)
        if mission:
            path(name).write_bytes(mission)
    return names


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
