"""The heights of buildings: parsed from tags, estimated where they are unknown, or supplied by the user.

Tags are read in the forms that mappers use, and of several values the greatest counts. An estimate is a k-nearest-
neighbour quantile regression on the buildings most alike in location, footprint area, elongation and type.
`settle_heights` then gives each building one height.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gis_delivery._util.array_cache import NO_CACHE, ArrayCache
from gis_delivery._util.translation import lazy
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.osm.elements import repaired
from gis_delivery.settings.airspace import AirspaceSettings

FOOT_M = 0.3048
TALLEST_M = 1000.0
LOWEST_STOREY_M = 2.0
STOREY_M = 3.5
_STOREY_M_BY_KIND = {
    **dict.fromkeys(("apartments", "residential", "house", "dormitory"), 3.2),
    **dict.fromkeys(("office", "commercial", "hotel", "retail"), 4.5),
}

# A minus is a sign at the start of a value, and a dash between two.
_NUMBER = r"(?P<minus>(?:^|(?<=[;,(]))\s*-)?(?P<number>\d+(?:[.,]\d+)*(?:e\+?\d{1,2}(?!\d))?|\.\d+)"
_LENGTH = re.compile(
    _NUMBER + r"\s*(?:(?P<feet>'|ft|feet|foot|英尺)\.?(?:\s*(?P<inches>\d+(?:\.\d+)?)\s*(?:\"|''|in|$))?"
    r"|(?P<storeys>层|層|楼|f\b|floor|stor|level)|(?P<km>km)|(?P<cm>cm))?",
    re.ASCII,
)
_COUNT = re.compile(r"(?:^|(?<=[;,(]))\s*-\d+|(\d+(?:\.\d+)?)", re.ASCII)
_LOOK_ALIKES = str.maketrans("′’‘´”“−–—、", "''''\"\"---;")


class Height(NamedTuple):
    """A height in metres and a number of levels, each NaN if unknown, and the source of the height."""

    metres: float
    levels: float
    source: str


def storey_m(kind: str) -> float:
    """Return the assumed height of one storey in a type of building."""
    return _STOREY_M_BY_KIND.get(kind, STOREY_M)


def building_height(tags: Mapping[str, str]) -> Height:
    """Return a building's height above ground: as tagged, else from its levels."""
    tagged = _greatest(parse_height(tags[key]) for key in ("height", "building:height", "est_height") if key in tags)
    levels = _greatest(parse_levels(tags[key]) for key in ("building:levels", "levels") if key in tags)
    if math.isnan(levels):
        return Height(tagged, levels, "unknown" if math.isnan(tagged) else "tagged")
    # A height that cannot hold the levels is a podium's or a slip, and the levels are the safer of the two.
    if tagged >= levels * LOWEST_STOREY_M:
        return Height(tagged, levels, "tagged")
    storey = storey_m(tags.get("building", ""))
    roof = _greatest([parse_height(tags.get("roof:height", "")), parse_levels(tags.get("roof:levels", "")) * storey])
    return Height(levels * storey + (0.0 if math.isnan(roof) else roof), levels, "levels")


@lru_cache(maxsize=4096)
def parse_height(text: str) -> float:
    """Return the metres in a tag such as `22 m`, `574'`, `89,10` or `237;16`, or NaN if it has no positive value."""
    return _greatest(_metres(match) for match in _LENGTH.finditer(_plain(text)) if not match["minus"])


@lru_cache(maxsize=4096)
def parse_levels(text: str) -> float:
    """Return the levels in a tag such as `3;30`, `G+12` or `1, 2, 3`, or NaN if it has no positive value."""
    entries = [entry for entry in re.split("[;,]", _plain(text)) if entry.strip()]
    greatest = _greatest(_sum_of_levels(entry) for entry in entries)
    # A longer list names each floor: "L, G1, G2, 1, 2" is five of them.
    return float(len(entries)) if len(entries) > max(greatest, 2) else greatest


def _sum_of_levels(entry: str) -> float:
    terms = [term.strip() for term in entry.split("+") if term.strip()]
    counts = [_greatest(float(number) for number in _COUNT.findall(term) if number) for term in terms]
    # Beside a number, a term with none is one named floor: the ground floor of "G+12".
    return math.nan if all(map(math.isnan, counts)) else sum(1.0 if math.isnan(count) else count for count in counts)


def _metres(match: re.Match[str]) -> float:
    units = {"feet": FOOT_M, "storeys": STOREY_M, "km": 1000.0, "cm": 0.01}
    unit = next((metres for name, metres in units.items() if match[name]), 1.0)
    return _value(match["number"], unit) * unit + float(match["inches"] or 0) * FOOT_M / 12


def _value(number: str, unit: float) -> float:
    """Read a comma as grouping thousands, else as a decimal mark, else as separating a list."""
    if re.fullmatch(r"[1-9],\d{3}(\.\d+)?", number) and float(number.replace(",", "")) * unit <= TALLEST_M:
        return float(number.replace(",", ""))
    if number.count(",") + number.count(".") <= 1:
        return float(number.replace(",", "."))
    return max(float(part) for part in re.findall(r"\d+(?:\.\d+)?", number))


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES).lower().replace("٫", ".")
    return text if text.isascii() else "".join(str(unicodedata.decimal(letter, letter)) for letter in text)


def _greatest(values: Iterable[float]) -> float:
    return max((value for value in values if 0 < value < math.inf), default=math.nan)


NEIGHBOURS = 30
# Each of these differences is one unit of distance in feature space.
DISTANCE_SCALE_M = 2000.0
AREA_RATIO = 1.5
ELONGATION_RATIO = 1.18
"""Of perimeter squared over area, for the convex hull: towers are compact and slabs are long."""
FAMILY_DISTANCE = 1.5
"""The distance in feature space between buildings of different families."""
MAX_FEATURE_DISTANCE = 6.0
"""A neighbour further away than this is ignored, and the assumed height is used in its place."""

# The assumed height of a tall example, in metres, and the types in each family. Other types form one more family.
FAMILIES = (
    (100.0, "commercial office hotel skyscraper tower construction"),
    (60.0, "apartments residential dormitory"),
    (40.0, "retail industrial manufacture university college"),
    (40.0, "supermarket warehouse school parking train_station transportation"),
    (
        15.0,
        "house detached semidetached_house terrace bungalow cabin hut shed garage garages carport roof kiosk "
        "toilets greenhouse barn service guardhouse kindergarten",
    ),
)
OTHER_M = 50.0
LOW_FAMILIES = (3, 4)
"""These are never estimated above their assumed height: a shed among towers is still a shed."""
SLENDERNESS = 5.0
"""An assumed height is at most this many times the side of a square with the building's footprint."""


def estimate_heights(
    known: GeoDataFrame, unknown: GeoDataFrame, quantile: float, fallback_m: float = math.inf
) -> NDArray[np.float64]:
    """Return the `quantile` of the heights of each unknown building's nearest neighbours in feature space.

    Where too few are near, the rest count with the assumed height of a tall example, or `fallback_m` if that is lower.
    """
    family = _family(unknown)
    assumed = np.array([*(height for height, _ in FAMILIES), OTHER_M])[family]
    assumed = np.minimum(assumed, SLENDERNESS * np.sqrt(_area(unknown)))
    tree = KDTree(_features(known, _family(known)), leafsize=32, balanced_tree=False)
    _, match = tree.query(_features(unknown, family), NEIGHBOURS, distance_upper_bound=MAX_FEATURE_DISTANCE, workers=-1)
    heights = np.append(known["height_m"].to_numpy(float), np.nan)[match]
    heights = np.where(np.isnan(heights), np.minimum(assumed, fallback_m)[:, None], heights)
    estimate = np.quantile(heights, quantile, axis=1)
    return np.ceil(np.where(np.isin(family, LOW_FAMILIES), np.minimum(estimate, assumed), estimate))


def _features(buildings: GeoDataFrame, family: NDArray[np.int64]) -> NDArray[np.float64]:
    bounds = shapely.bounds(buildings.geometry.to_numpy())
    place = (bounds[:, :2] + bounds[:, 2:]) / 2 / DISTANCE_SCALE_M
    size = np.log(_area(buildings)) / np.log(AREA_RATIO)
    hulls = shapely.convex_hull(buildings.geometry.to_numpy())
    elongation = np.maximum(shapely.length(hulls), 1.0) ** 2 / np.maximum(shapely.area(hulls), 1.0)
    kind = np.eye(len(FAMILIES) + 1)[family] * FAMILY_DISTANCE / np.sqrt(2)
    # The last bit of a logarithm depends on the processor, and must not decide between equally near neighbours.
    return np.column_stack([place, size, np.log(elongation) / np.log(ELONGATION_RATIO), kind]).round(9)


def _area(buildings: GeoDataFrame) -> NDArray[np.float64]:
    return np.maximum(shapely.area(buildings.geometry.to_numpy()), 1.0)


def _family(buildings: GeoDataFrame) -> NDArray[np.int64]:
    numbers = {kind: number for number, (_, kinds) in enumerate(FAMILIES) for kind in kinds.split()}
    return np.array([numbers.get(kind, len(FAMILIES)) for kind in buildings["kind"].to_numpy()], np.int64)


UNSURE = ("estimated", "unknown")
"""The height sources of buildings that nobody has measured."""
COLUMNS = ["id", "name", "kind", "is_part", "height_m", "levels", "height_source", "form", "assumed_m", "geometry"]
BUILDING_DEFAULTS = {"form": "building", "assumed_m": np.nan}
"""Defaults for the columns that a table with no structures may omit."""
REPLACED_SHARE = 0.7
"""A mapped building is replaced by supplied ones that cover this share of its footprint."""
MAX_AREA_RATIO = 2.0
"""A supplied footprint up to this many times the area of a structure is a survey of that structure."""
SLIVER_M = 6.0
"""The uncovered part of a replaced building is kept if it is wider than this. A narrower one is a sliver."""


def settle_heights(
    mapped: GeoDataFrame,
    supplied: GeoDataFrame | None,
    settings: AirspaceSettings,
    cache: ArrayCache = NO_CACHE,
    shortfalls: Callable[[GeoDataFrame], NDArray] | None = None,
) -> tuple[GeoDataFrame, list[PlanWarning]]:
    """Return the buildings after the overlay and the policy for unknown heights, and the warnings about them.

    `shortfalls` says how much taller terrain makes some buildings to a flight.
    """
    buildings = GeoDataFrame(columns=COLUMNS) if mapped.empty else mapped.reset_index(drop=True)
    buildings = buildings.assign(**{name: value for name, value in BUILDING_DEFAULTS.items() if name not in buildings})
    buildings = buildings.astype({"height_m": float, "height_source": object, "is_part": bool, "assumed_m": float})
    warnings: list[PlanWarning] = []
    if supplied is not None and not supplied.empty:
        buildings, warnings = _overlay(buildings, _as_buildings(supplied), settings)
    if settings.unknown_heights != "ignore":
        # The levels of a tower or chimney say how tall it is at least, not where it ends.
        doubtful = (buildings["height_source"] == "levels") & (buildings["height_m"] < buildings["assumed_m"])
        buildings.loc[doubtful, "height_m"], buildings.loc[doubtful, "height_source"] = np.nan, "unknown"
    unknown = buildings["height_m"].isna()
    if not unknown.any():
        return buildings, warnings
    if settings.unknown_heights == "estimate":
        heights = _estimates(buildings, settings.estimate_quantile, cache)[unknown]
        buildings.loc[unknown, "height_m"], buildings.loc[unknown, "height_source"] = heights, "estimated"
        obstacles = _reach_cruise(heights + (shortfalls(buildings[unknown]) if shortfalls else 0), settings).sum()
        outcome = lazy(
            "{obstacles} An estimate can miss a tower, so survey those beneath the routes.",
            obstacles=_estimated_obstacles(obstacles),
        )
    elif settings.unknown_heights == "block":
        outcome = lazy("All of them are blocked.")
    else:
        outcome = lazy("They are ignored, so a flight may pass through a tower.")
    text = lazy("{counts} have no known height. {outcome}", counts=_unknown_counts(buildings, unknown), outcome=outcome)
    return buildings, [*warnings, PlanWarning("unknown-heights", text, "safety")]


def _estimated_obstacles(count: int) -> str:
    if count == 0:
        return lazy("None of them are estimated to be tall enough to block flights.")
    if count == 1:
        return lazy("1 of them is estimated to be tall enough to block flights.")
    return lazy("{count:,} of them are estimated to be tall enough to block flights.", count=count)


def _unknown_counts(buildings: GeoDataFrame, unknown: pd.Series) -> str:
    """Say how many buildings, and how many other structures, have no known height."""
    is_building = buildings["form"] == "building"
    counts = []
    if (lacking := unknown[is_building]).any():
        counts.append(
            lazy(
                "{count:,} of {total:,} buildings ({share:.0%})",
                count=lacking.sum(),
                total=len(lacking),
                share=lacking.mean(),
            )
        )
    if (lacking := unknown[~is_building]).any():
        counts.append(
            lazy(
                "{count:,} of {total:,} towers, masts, overhead lines and other structures",
                count=lacking.sum(),
                total=len(lacking),
            )
        )
    return counts[0] if len(counts) == 1 else lazy("{others} and {last}", others=counts[0], last=counts[1])


def _estimates(buildings: GeoDataFrame, quantile: float, cache: ArrayCache) -> NDArray[np.float64]:
    """Buildings are estimated from buildings and structures by type. What is both takes the greater height."""
    heights = buildings["assumed_m"].to_numpy(copy=True)
    is_building, unknown = (buildings["form"] == "building").to_numpy(), buildings["height_m"].isna().to_numpy()
    if (wanted := is_building & unknown).any():
        similar = cache(estimate_heights, buildings[is_building & ~unknown], buildings[wanted], quantile)
        heights[wanted] = np.fmax(heights[wanted], similar)
    return heights


def _reach_cruise(height_m: NDArray, settings: AirspaceSettings) -> NDArray[np.bool_]:
    return height_m + settings.vertical_margin_m >= settings.levels_m[0]


def _as_buildings(supplied: GeoDataFrame) -> GeoDataFrame:
    height = supplied["height_m"].astype(float).fillna(supplied["levels"].astype(float) * STOREY_M)
    origin = np.where(height.isna(), "unknown", "supplied")
    plain = supplied.assign(kind="yes", is_part=False, **BUILDING_DEFAULTS)
    return plain.assign(height_m=height, height_source=origin)[COLUMNS]


def _overlay(
    mapped: GeoDataFrame, supplied: GeoDataFrame, settings: AirspaceSettings
) -> tuple[GeoDataFrame, list[PlanWarning]]:
    """Lay supplied footprints over mapped ones. One with no height replaces nothing, since the map may have one."""
    if mapped.empty:
        return supplied.reset_index(drop=True), []
    measured = supplied[supplied["height_m"].notna()]
    shapes, covers = repaired(mapped.geometry.to_numpy()), repaired(measured.geometry.to_numpy())
    share = _covered_share(shapes, covers)
    # A mast or a wire stands above the roof that it overlaps, so a footprint with that roof's height leaves it.
    replaced = (share >= REPLACED_SHARE) & _is_replaceable(mapped, shapes, covers)
    still_tall = _covered_share(shapes, covers[_reach_cruise(measured["height_m"].to_numpy(), settings)]) > 0
    lowered = mapped["id"][replaced & ~still_tall & _reach_cruise(mapped["height_m"].to_numpy(), settings)]
    warnings = []
    if len(lowered):
        text = (
            f"The map has {len(lowered):,} building(s) as tall, such as {lowered.iloc[0]}, but your heights are lower, "
            "so flights may now pass over them. Check that your heights are in metres above ground."
        )
        warnings.append(PlanWarning("supplied-heights-lower", text, "safety"))
    partly = replaced & (share < 0.999)
    rest = mapped[partly].assign(geometry=_uncovered(shapes[partly], covers)).set_crs(mapped.crs)
    rest = rest[~rest.buffer(-SLIVER_M / 2).is_empty]
    return pd.concat([mapped[~replaced], rest, supplied], ignore_index=True), warnings


def _is_replaceable(mapped: GeoDataFrame, shapes: NDArray, covers: NDArray) -> NDArray[np.bool_]:
    """A building can be replaced by any footprints, a structure only by one of about its own size, a line by none."""
    shape, cover = shapely.STRtree(covers).query(shapes, "intersects")
    alike = shape[shapely.area(covers[cover]) <= MAX_AREA_RATIO * shapely.area(shapes[shape])]
    form = mapped["form"].to_numpy()
    return (form == "building") | ((form == "structure") & np.isin(np.arange(len(shapes)), alike))


def _uncovered(shapes: NDArray, covers: NDArray) -> NDArray:
    tree = shapely.STRtree(covers)
    return np.array([shape - shapely.union_all(covers[tree.query(shape)]) for shape in shapes], object)


def _covered_share(shapes: NDArray, covers: NDArray) -> NDArray[np.float64]:
    """The share of each shape's area that lies under any of `covers`."""
    merged = shapely.get_parts(shapely.disjoint_subset_union_all(covers))
    shape, cover = shapely.STRtree(merged).query(shapes, "intersects")
    shared = shapely.area(shapely.intersection(shapes[shape], merged[cover]))
    return np.bincount(shape, shared, len(shapes)) / np.maximum(shapely.area(shapes), 1e-9)
