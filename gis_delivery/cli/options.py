"""The flags that several commands share. Each is a short name for a setting, and a keyword in Python."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from gis_delivery._util.errors import InputError
from gis_delivery._util.translation import Language
from gis_delivery.settings.airspace import Avoidance
from gis_delivery.settings.demand import Origin
from gis_delivery.settings.loading import parse_value, preset_names
from gis_delivery.settings.solver import Mode, Objective, SolverName


def _flag(kind: Any, metavar: str, text: str, *names: str) -> Any:
    return Annotated[kind | None, Option(*names, metavar=metavar, help=text, show_default=False)]


def _one_of(choices: Any, text: str) -> Any:
    return _flag(str, "|".join(get_args(choices)), text)


City = Annotated[
    str,
    Argument(
        metavar="CITY",
        help=f"A preset ({', '.join(preset_names())}), any name with --osm or --bbox, or a place to geocode.",
    ),
]
Config = Annotated[Path | None, Option(metavar="TOML", help="A settings file; `gis-delivery init` writes one.")]
ProblemFile = Annotated[Path, Argument(metavar="PROBLEM", help="problem.json(.gz), or a published instance.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A folder that `build` or `replan` wrote.")]

CITY_FLAGS = {
    "osm": _flag(Path, "FILE", "An OpenStreetMap extract: .osm.pbf, .osm, .osm.bz2 or .osm.gz."),
    "bbox": _flag(str, "W,S,E,N", "The area, in degrees."),
    "boundary": _flag(Path, "FILE", "The area, as a polygon."),
    "district": _flag(str, "NAME", "The area, as an administrative district."),
    "orders": _flag(str, "N|FILE", "How many orders to generate, or a file of your own."),
    "date": _flag(str, "DAY", "The day to plan from a file of several, such as 2026-05-13."),
    "origin": _one_of(Origin, "Where generated orders start. Merchants are the map's restaurants and malls."),
    "couriers": _flag(Path, "FILE", "A roster of couriers for orders with a pickup point; hired as needed if unset."),
    "hubs": _flag(str, "N|FILE", "The most hubs to place, or a file of your own."),
    "stations": _flag(str, "N|FILE", "How many candidate stations to place, or a file of your own."),
    "zones": _flag(list[Path], "FILE", "No-fly zones. May be repeated."),
    "buildings": _flag(Path, "FILE", "Your own outlines and heights of buildings."),
    "terrain": _flag(list[str], "FILE|download|flat", "An elevation raster that GDAL reads. May be repeated."),
    "input_crs": _flag(str, "CRS", "Coordinates of your files: wgs84, gcj02, bd09 or EPSG:n."),
    "avoidance": _one_of(Avoidance, "How flights go round zones."),
    "overpass_url": _flag(list[str], "URL", "An Overpass server to download from. May be repeated."),
    "nominatim_url": _flag(str, "URL", "The Nominatim server that looks up the names of places."),
    "terrain_url": _flag(str, "URL", "The server of Copernicus GLO-30 tiles."),
}
POPULATION_FLAG = {
    "population": _flag(Path, "FILE", "A raster or polygons of people, for the ground risk; estimated if unset.")
}
LANG_FLAG = {"lang": _one_of(Language, "The language of the reports, maps and lists: English or Simplified Chinese.")}
SOLVER_FLAGS = {
    "mode": _one_of(
        Mode, "joint lets the solver choose, rider-only uses no drone, and via-stations flies every order to a station."
    ),
    "objective": _one_of(
        Objective,
        "Minimise the mean cost under the assumed delays, which is the default for a city, or the cost with no delay.",
    ),
    "solver": _flag(str, "NAME", f"One of {', '.join(get_args(SolverName))}."),
    "seed": _flag(int, "N", "Seed of the search, and of generated orders."),
    "iterations": _flag(int, "N", "Stop after this many generations. The plan is then the same on any machine."),
    "time_limit": _flag(float, "SECONDS", "Stop the search after this many seconds instead."),
    "workers": _flag(int, "N", "Cores to use; all by default."),
    "min_on_time": _flag(float, "SHARE", "The share of orders that must be on time, such as 0.95."),
    "open_stations": _flag(list[str], "ID", "A station that must be used. May be repeated.", "--open"),
    "closed_stations": _flag(list[str], "ID", "A station that must not be used. May be repeated.", "--close"),
    "max_stations": _flag(int, "N", "The most stations to use."),
    "slack": _flag(float, "MINUTES", "Plan each order to arrive this long before it is due."),
}
_ASSIGNMENTS = _flag(list[str], "KEY=VALUE", "Any setting, such as rider.speed_kmh=12. May be repeated.", "--set")


def with_flags(flags: Mapping[str, Any]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command these flags and --set. It receives them as `keywords`, to pass on to its Python function."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def run(settings: list[str] | None, **values: Any) -> None:
            keywords = {name: None if (value := values.pop(name)) == [] else value for name in flags}
            if (bbox := keywords.get("bbox")) is not None:
                keywords["bbox"] = re.split(r"[,\s]+", bbox.strip())
            changes = {key: parse_value(text) for key, text in map(split_assignment, settings or ())}
            command(**values, keywords=keywords | {"settings": changes})

        declared = [
            parameter for name, parameter in inspect.signature(command).parameters.items() if name != "keywords"
        ]
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in {**flags, "settings": _ASSIGNMENTS}.items()
        ]
        run.__signature__ = inspect.Signature([*declared, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*declared, *added)}
        return run

    return decorate


def split_assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"{text!r} sets nothing. Write KEY=VALUE, such as rider.speed_kmh=12.")
    return key.strip(), value.strip()


def default_folder(city: str, suffix: str = "") -> Path:
    """Return outputs/CITY, without the characters that a file name cannot hold."""
    return Path("outputs") / ((re.sub(r"[^\w-]+", "-", city).strip("-")[:80] or "city") + suffix)
