"""No-fly zones: tall buildings, places that a tag rule restricts, and the user's own zones.

Each is first a `ZoneSource`, and `zone_table` buffers the sources by their clearance.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from shapely import Geometry

from gis_delivery._util.array_cache import ArrayCache
from gis_delivery._util.threads import for_each_shape
from gis_delivery.city.osm.elements import repaired
from gis_delivery.settings.airspace import AirspaceSettings, TagRule

# The radii are assumed: generous for a place of that kind, since a point says nothing of its size.
BUILT_IN = (
    TagRule(reason="airport", tags=("aeroway=aerodrome",), point_radius_m=2000),
    TagRule(reason="airport", tags=("aeroway=runway", "aeroway=airstrip", "aeroway=heliport"), point_radius_m=150),
    TagRule(reason="military", tags=("landuse=military", "military", "building=military"), point_radius_m=200),
    TagRule(reason="prison", tags=("amenity=prison", "building=prison"), point_radius_m=200),
    TagRule(reason="power_plant", tags=("power=plant",), point_radius_m=300),
    TagRule(
        reason="government",
        tags=(
            "office=government",
            "government",
            "office=diplomatic",
            "amenity=townhall",
            "amenity=courthouse",
            "amenity=embassy",
            "building=government",
        ),
        point_radius_m=50,
    ),
    TagRule(reason="school", tags=("amenity=school", "amenity=kindergarten", "building=school"), point_radius_m=100),
    TagRule(
        reason="university",
        tags=("amenity=university", "amenity=college", "building=university", "building=college"),
        point_radius_m=100,
    ),
    TagRule(reason="stadium", tags=("leisure=stadium", "building=stadium"), point_radius_m=150),
    TagRule(reason="hospital", tags=("amenity=hospital", "building=hospital"), point_radius_m=100),
    TagRule(reason="helipad", tags=("aeroway=helipad",), point_radius_m=50),
)


def active_rules(settings: AirspaceSettings) -> list[TagRule]:
    """The built-in rules that are switched on, then the user's own."""
    return [*(rule for rule in BUILT_IN if rule.reason in settings.restricted), *settings.rules]


def matching_tag(pairs: list[tuple[str, str]], tags: Mapping[str, str]) -> str | None:
    """The first of a place's tags that is among a rule's `pairs`, as key=value. A tag may list values with ";"."""
    for key, wanted in pairs:
        value = tags.get(key)
        if value and (value != "no" if wanted == "*" else wanted in map(str.strip, value.split(";"))):
            return f"{key}={value}"
    return None


ROUNDING_MARGIN_M = 0.05
"""Added to every clearance, so that rounding on export cannot eat into it."""
BULGE_M = 0.6
"""How far the corners of a zone may stand outside the true circle. Less would mean more waypoints."""
POINT_RADIUS_MARGIN = 1.011
"""Enlarges an assumed radius so that its few chords stay outside it."""

HEIGHT_PHRASES = {
    "tagged": "is mapped as {:.0f} m tall",
    "levels": "is about {:.0f} m tall, going by its number of levels",
    "supplied": "is {:.0f} m tall in the supplied file",
    "estimated": "has no known height and may be {:.0f} m tall, going by similar buildings",
}
ASSUMED_PHRASE = "has no known height and is assumed to be {:.0f} m tall, going by its type"
WIRE_CLEARANCE_M = 5.0
"""What a climb keeps from a line below the cruise level. The full clearance would close every street that has one."""
LOWEST_WIRE_M = 5.0
"""The top of a line whose unknown height is ignored: it is still overhead."""


class ZoneSource(NamedTuple):
    """An obstacle or restricted area, before it is buffered by its clearance."""

    id: str
    reason: str
    detail: str
    name: Any
    geometry: Geometry
    clearance_m: float
    floor_m: float = 0.0
    top_m: float = np.nan
    height_m: float = np.nan
    height_source: str | None = None
    top_level_m: float = np.nan
    """The highest cruise level that it closes, if that is not its top plus its margin."""
    floor_amsl_m: float = np.nan
    top_amsl_m: float = np.nan
    """Limits above sea level, which terrain turns into `floor_m` and `top_m`."""
    margin_m: float = 0.0
    """The height that flights keep from its floor and its top. The top of an obstacle includes its margin already."""
    attributes: str | None = None
    """What a supplied zone's file says besides, as JSON."""


TERRAIN_COLUMNS = ["floor_amsl_m", "top_amsl_m"]


def building_sources(
    buildings: GeoDataFrame, settings: AirspaceSettings, shortfalls_m: NDArray | float = 0.0
) -> list[ZoneSource]:
    """Return the obstacles within the vertical margin of the lowest level, and all overhead lines, which stop a climb.

    `shortfalls_m` say how much taller terrain makes each building to a flight.
    """
    margin = settings.vertical_margin_m
    tall = buildings["height_m"] + margin + shortfalls_m >= settings.levels_m[0]
    if settings.unknown_heights == "block":
        tall |= buildings["height_m"].isna()
    sources = []
    is_obstacle = tall | (buildings["form"] == "overhead_line")
    for row in buildings.assign(tall=tall, shortfall_m=shortfalls_m)[is_obstacle].itertuples():
        what = "building" if row.form == "building" else row.kind.replace("_", " ")
        height, top, clearance = row.height_m, row.height_m + margin, settings.clearance_m
        if not row.tall:
            reason, detail = "overhead_line", f"No drone may take off or land beneath the {what}."
            top = LOWEST_WIRE_M if np.isnan(top) else top
            clearance = min(clearance, WIRE_CLEARANCE_M)
        elif np.isnan(height):
            reason, detail = "unknown_height", f"The {what}'s height is unknown, and all such obstacles are blocked."
        else:
            reason = "overhead_line" if row.form == "overhead_line" else "tall_building"
            by_type = row.height_source == "estimated" and height == row.assumed_m
            phrase = (ASSUMED_PHRASE if by_type else HEIGHT_PHRASES[row.height_source]).format(height)
            detail = f"The {what} {phrase}; flights must pass {margin:g} m above it."
            if row.shortfall_m >= 1:
                detail += f" The terrain raises its top by up to {row.shortfall_m:.0f} m against the flights."
        source = ZoneSource(str(row.id), reason, detail, row.name, row.geometry, clearance, 0.0, top, height)
        top_level = top + row.shortfall_m if row.tall else top
        sources.append(source._replace(height_source=row.height_source, top_level_m=top_level))
    return sources


def place_sources(places: GeoDataFrame, settings: AirspaceSettings) -> list[ZoneSource]:
    """The places that a rule restricts. One that meets several rules gets a zone from each, as their limits differ."""
    if places.empty:
        return []
    return [source for rule in active_rules(settings) for source in _restricted(places, rule, settings)]


def _restricted(places: GeoDataFrame, rule: TagRule, settings: AirspaceSettings) -> list[ZoneSource]:
    pairs = rule.pairs
    tags = [matching_tag(pairs, tags) for tags in places["tags"].to_numpy()]
    matched = places[[tag is not None for tag in tags]]
    shapes = repaired(matched.geometry.to_numpy())
    outlines = shapely.STRtree(shapes[shapely.area(shapes) > 0])
    sources = []
    for id_, name, shape, tag in zip(matched["id"], matched["name"], shapes, filter(None, tags), strict=True):
        detail = f"The place is mapped as {tag}, which the {rule.reason} rule closes."
        # A point inside an outline of its own kind only labels that outline.
        if shape.area == 0 and rule.point_radius_m and not len(outlines.query(shape, "within")):
            shape = shape.buffer(rule.point_radius_m * POINT_RADIUS_MARGIN, quad_segs=8)
            detail += f" It has no outline, so it is assumed to reach {rule.point_radius_m:g} m."
        clearance = settings.clearance_m if rule.clearance_m is None else rule.clearance_m
        source = ZoneSource(str(id_), rule.reason, detail, name, shape, clearance, rule.floor_m, rule.top_m or np.nan)
        sources.append(_with_margin(source, settings))
    return sources


def user_sources(zones: GeoDataFrame, settings: AirspaceSettings) -> list[ZoneSource]:
    """The zones from the user's files, with the floors and tops that they give."""
    sources = []
    for zone, shape in zip(zones.itertuples(), repaired(zones.geometry.to_numpy()), strict=True):
        floor = zone.floor_m if zone.floor_m > 0 else 0.0
        top = zone.top_m if np.isfinite(zone.top_m) else np.nan
        stated_reason = (
            f" ({zone.reason})" if isinstance(zone.reason, str) and zone.reason not in ("", "official") else ""
        )
        floor_amsl, top_amsl = (getattr(zone, name, np.nan) for name in ("floor_amsl_m", "top_amsl_m"))
        lower = f"{floor:g} m" if np.isnan(floor_amsl) else f"{floor_amsl:g} m above sea level"
        upper = "upwards" if np.isnan(top) else f"to {top:g} m"
        upper = upper if np.isnan(top_amsl) else f"to {top_amsl:g} m above sea level"
        detail = f"A supplied zone{stated_reason} closes the air from {lower} {upper}."
        source = ZoneSource(str(zone.id), "official", detail, zone.name, shape, settings.clearance_m, floor, top)
        carried = getattr(zone, "attributes", None)
        source = source._replace(floor_amsl_m=floor_amsl, top_amsl_m=top_amsl, attributes=carried)
        sources.append(_with_margin(source, settings))
    return sources


def _with_margin(source: ZoneSource, settings: AirspaceSettings) -> ZoneSource:
    """Give a zone its vertical margin, if it has a floor or a top to keep it from."""
    margin = settings.vertical_margin_m if settings.zone_margin_m is None else settings.zone_margin_m
    has_limit = source.floor_m > 0 or np.isfinite([source.top_m, source.floor_amsl_m, source.top_amsl_m]).any()
    if not (margin and has_limit):
        return source
    return source._replace(margin_m=margin, detail=f"{source.detail} Flights keep {margin:g} m from it in height.")


def zone_table(
    sources: list[ZoneSource], boundary: Geometry, crs: Any, cache: ArrayCache
) -> tuple[GeoDataFrame, NDArray]:
    """The zones that reach into `boundary`, and the shape of each one's source."""
    table = pd.DataFrame(sources, columns=ZoneSource._fields)
    table = table.astype({name: float for name in ZoneSource._fields if name.endswith("_m")})
    table["top_level_m"] = table["top_level_m"].fillna(table["top_m"] + table["margin_m"])
    shapes = repaired(table.pop("geometry").to_numpy())
    grown = cache(grow, shapes, table["clearance_m"].to_numpy())
    inside = shapely.intersects(boundary, grown)
    table = table[inside].reset_index(drop=True)
    if table["attributes"].isna().all():
        del table["attributes"]
    table["id"] = _made_unique(table["id"].tolist())
    return GeoDataFrame(table, geometry=grown[inside], crs=crs), shapes[inside]


def grow(shapes: NDArray, clearance_m: NDArray) -> NDArray:
    """Buffer `shapes` so that even the middle of every chord keeps the clearance."""
    grown = np.empty(len(shapes), object)
    for clearance in np.unique(clearance_m):
        radius, chosen = clearance + ROUNDING_MARGIN_M, clearance_m == clearance
        # GEOS rounds the number of chords at a corner, so one can span 1.5 times the nominal angle.
        widest = 1.5 * np.pi / 2
        chords = int(np.clip(np.ceil(widest / 2 / np.arccos(radius / (radius + BULGE_M))), 2, 64))
        buffer = partial(shapely.buffer, distance=radius / np.cos(widest / chords / 2), quad_segs=chords)
        grown[chosen] = for_each_shape(buffer, shapes[chosen])
    return grown


def _made_unique(ids: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for id_ in ids:
        name, number = id_, 1
        while name in taken:
            number += 1
            name = f"{id_}#{number}"
        taken[name] = None
    return list(taken)
