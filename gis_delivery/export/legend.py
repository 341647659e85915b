"""What each thing on a map is called and how it looks, the same in map.html, map.png and QGIS."""

from typing import NamedTuple

import pandas as pd

from gis_delivery.export.palette import DRONE, GREY, INK, ORANGE, PURPLE, RIDER, SKY, VERMILION, YELLOW


class Key(NamedTuple):
    """One entry of a legend. A marker's `size` is its width in pixels. None is told apart by its hue alone."""

    label: str
    colour: str
    shape: str = "area"
    size: float = 0
    edge: str = "#ffffff"


ORDERS = {
    "on_time": Key("On time", "#00543e", "circle", 7),
    "early": Key("Early", SKY, "circle", 9, INK),
    "late": Key("Late", YELLOW, "triangle", 14, INK),
    "unserved": Key("Unserved", "#d7191c", "diamond", 14, INK),
}
SITES = {
    "hub": Key("Hub", INK, "star", 24),
    "station": Key("Station", DRONE, "square", 13),
    "unused": Key("Candidate site, not used", "#ffffff", "square", 7, GREY),
}
FLIGHT, RIDE = Key("Drone flight", DRONE, "line"), Key("Rider route", RIDER, "line")
STRAIGHT, BOUNDARY = Key("Straight line", INK, "dashes"), Key("Study area", GREY, "dashes")
SURVEY = Key("Unknown height under a flight", "#6b5b95")
ZONE_OPACITY = 0.55
_ZONES = {
    "estimated": Key("Obstacle, height estimated", "#efc583"),
    "unknown_height": Key("Obstacle, height unknown", "#c9b99a"),
    "tall_building": Key("Tall obstacle, height known", VERMILION),
    "overhead_line": Key("Power line or cableway", "#997700"),
    "government": Key("Government", PURPLE),
    "school": Key("School", "#bbbb44"),
    "hospital": Key("Hospital", "#ee6677"),
    "helipad": Key("Helipad", ORANGE),
    "power_plant": Key("Power plant", "#663300"),
    "prison": Key("Prison", "#444444"),
    "military": Key("Military", "#55551f"),
    "airport": Key("Airport", "#332288"),
    "official": Key("Supplied zone", "#882255"),
}
_OWN_RULES = ("#7a4fa3", "#8c6d31", "#5f7f8f")


def zone_kinds(zones: pd.DataFrame) -> pd.Series:
    """Return each zone's reason, or `estimated` for a building that is tall only by estimate."""
    return zones["reason"].astype(object).mask(zones["height_source"] == "estimated", "estimated")


def zone_keys(zones: pd.DataFrame) -> dict[str, Key]:
    """Return the kinds of zone that occur, in the order of drawing: the least certain lie underneath."""
    present = set(zone_kinds(zones))
    own = sorted(present - set(_ZONES))
    return {kind: key for kind, key in _ZONES.items() if kind in present} | {
        kind: Key(kind.replace("_", " "), _OWN_RULES[number % len(_OWN_RULES)]) for number, kind in enumerate(own)
    }


def site_kinds(sites: pd.DataFrame) -> pd.Series:
    """Return each site's key in SITES. A hub stays a hub when it is idle."""
    return sites["kind"].where(sites["open"] | (sites["kind"] == "hub"), "unused")
