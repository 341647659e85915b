"""The label and symbol of each kind of map feature, shared by map.html, map.png and the QGIS project."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gis_delivery._util.translation import lazy
from gis_delivery.city.terrain import Terrain
from gis_delivery.export.palette import COURIER, DRONE, GREY, INK, ORANGE, PURPLE, RIDER, SKY, VERMILION, YELLOW
from gis_delivery.runs.run import Run


class LegendEntry(NamedTuple):
    """A label and its symbol. A marker's `size` is its width in pixels. No two markers differ by hue alone."""

    label: str
    colour: str
    shape: str = "area"
    size: float = 0
    edge: str = "#ffffff"


ORDERS = {
    "on_time": LegendEntry(lazy("On time as planned"), "#00543e", "circle", 7),
    "early": LegendEntry(lazy("Early as planned"), SKY, "circle", 9, INK),
    "late": LegendEntry(lazy("Late as planned"), YELLOW, "triangle", 14, INK),
    "unserved": LegendEntry(lazy("Unserved"), "#d7191c", "diamond", 14, INK),
}
LIKELY_ON_TIME = 0.8
AT_RISK = LegendEntry(
    lazy("Under {likely_on_time:.0%} likely to be on time", likely_on_time=LIKELY_ON_TIME),
    "#ffffff",
    "circle",
    14,
    VERMILION,
)
"""A ring round the marker of an order that the assumed delays often make late."""
SITES = {
    "hub": LegendEntry(lazy("Hub"), INK, "star", 24),
    "station": LegendEntry(lazy("Station"), DRONE, "square", 13),
    "unused_hub": LegendEntry(lazy("Hub, not opened"), "#ffffff", "star", 20, INK),
    "unused": LegendEntry(lazy("Candidate site, not used"), "#ffffff", "square", 7, GREY),
}
MERCHANT = LegendEntry(lazy("Merchant"), COURIER, "pentagon", 11)
FLIGHT = LegendEntry(lazy("Drone flight"), DRONE, "line")
RIDES = {
    "rider": LegendEntry(lazy("Rider route"), RIDER, "line"),
    "courier": LegendEntry(lazy("Courier route"), COURIER, "line"),
}
VEHICLES = {
    "drone": LegendEntry(lazy("Drone"), DRONE, "triangle", 18),
    "rider": LegendEntry(lazy("Rider"), RIDER, "circle", 12, INK),
    "courier": LegendEntry(lazy("Courier"), COURIER, "square", 10, INK),
}
"""What moves along the routes while a plan plays."""
STRAIGHT = LegendEntry(lazy("Straight line beside each detour"), INK, "dashes")
BOUNDARY = LegendEntry(lazy("Study area"), GREY, "dashes")
SURVEY = LegendEntry(lazy("Building of unknown height under a flight"), "#6b5b95")
FOOTPRINT = {
    "flight_geography": LegendEntry(lazy("Flight geography"), "#3a9d5d"),
    "contingency_volume": LegendEntry(lazy("Contingency volume"), "#f2c14e"),
    "ground_risk_buffer": LegendEntry(lazy("Ground risk buffer"), "#e8998d"),
}
"""From the inside out."""
SENSITIVE_PLACE = LegendEntry(lazy("School, hospital or stadium"), "#5e3c99", "dashes")
DENSEST = LegendEntry(lazy("Most densely populated place"), "#d7191c", "pentagon", 15, INK)
PAD = LegendEntry(lazy("Pad in use"), "#ffffff", "circle", 8, DRONE)
RELIEF = LegendEntry(lazy("Relief"), "#c4b48c")
"""The highest ground has this colour, and the lowest that of the empty map."""
LEAST_RELIEF_M = 100
ZONE_OPACITY = 0.55
_ZONES = {
    "above_levels": LegendEntry(lazy("Zone above every cruise level"), INK, "dashes"),
    "below_top_level": LegendEntry(lazy("Only at the lower cruise levels"), "#b3aede"),
    "estimated": LegendEntry(lazy("Obstacle, height estimated"), "#efc583"),
    "unknown_height": LegendEntry(lazy("Obstacle, height unknown"), "#c9b99a"),
    "tall_building": LegendEntry(lazy("Tall obstacle, height known"), VERMILION),
    "terrain": LegendEntry(lazy("Terrain that cannot be cleared"), "#8a6f4d"),
    "overhead_line": LegendEntry(lazy("Power line or cableway"), "#997700"),
    "government": LegendEntry(lazy("Government"), PURPLE),
    "school": LegendEntry(lazy("School"), "#bbbb44"),
    "university": LegendEntry(lazy("University"), "#88aa66"),
    "stadium": LegendEntry(lazy("Stadium"), "#44aa99"),
    "hospital": LegendEntry(lazy("Hospital"), "#ee6677"),
    "helipad": LegendEntry(lazy("Helipad"), ORANGE),
    "power_plant": LegendEntry(lazy("Power plant"), "#663300"),
    "prison": LegendEntry(lazy("Prison"), "#444444"),
    "military": LegendEntry(lazy("Military"), "#55551f"),
    "airport": LegendEntry(lazy("Airport"), "#332288"),
    "official": LegendEntry(lazy("Supplied zone"), "#882255"),
}
_CUSTOM_RULE_COLOURS = ("#7a4fa3", "#8c6d31", "#5f7f8f")


def highest_level_m(run: Run) -> float:
    return run.scenario.settings.airspace.levels_m[-1]


def zone_kinds(run: Run) -> pd.Series:
    """Return each zone's reason, or `estimated` if it is tall only by estimate.

    A zone that flights may pass over or under has a kind of its own, so that they do not seem to break a rule.
    """
    zones = run.no_fly_zones
    kinds = zones["reason"].astype(object).mask(zones["height_source"] == "estimated", "estimated")
    kinds = kinds.mask(zones["top_level_m"] < highest_level_m(run), "below_top_level")
    return kinds.mask(zones["floor_m"] - zones["margin_m"] > highest_level_m(run), "above_levels")


def zone_entries(run: Run) -> dict[str, LegendEntry]:
    """Return the kinds of zone that occur, in the order of drawing: the least certain lie underneath."""
    present = set(zone_kinds(run))
    custom = sorted(present - set(_ZONES))
    return {kind: key for kind, key in _ZONES.items() if kind in present} | {
        kind: LegendEntry(kind.replace("_", " "), _CUSTOM_RULE_COLOURS[number % len(_CUSTOM_RULE_COLOURS)])
        for number, kind in enumerate(custom)
    }


def relief_range_m(terrain: Terrain) -> tuple[int, int]:
    """Return the heights between which the ground is tinted. The range is never so small that flat land looks hilly."""
    heights = terrain.ground[terrain.known] if terrain.known.any() else terrain.ground
    low = round(float(np.percentile(heights, 5)))
    return low, max(round(float(heights.max())), low + LEAST_RELIEF_M)


def is_at_risk(orders: pd.DataFrame) -> pd.Series:
    return (orders["on_time_chance"] < LIKELY_ON_TIME) & (orders["status"] != "unserved")


def site_kinds(sites: pd.DataFrame) -> pd.Series:
    """Return each site's key in SITES."""
    return sites["kind"].where(sites["open"], np.where(sites["kind"] == "hub", "unused_hub", "unused"))
