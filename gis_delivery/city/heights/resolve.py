"""Give each building one height: supplied heights override mapped ones, and a policy covers unknown ones."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gis_delivery._util.array_cache import NO_CACHE, ArrayCache
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.heights.estimate import estimate_heights
from gis_delivery.city.heights.tags import STOREY_M
from gis_delivery.city.shapes import repaired
from gis_delivery.settings.airspace import AirspaceSettings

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
        outcome = f"Estimates make obstacles of {obstacles:,} and can miss a tower, so survey those beneath the routes"
    elif settings.unknown_heights == "block":
        outcome = "All of them are blocked"
    else:
        outcome = "They are ignored, so a flight may pass through a tower"
    is_building = buildings["form"] == "building"
    counts = []
    if (lacking := unknown[is_building]).any():
        counts.append(f"{lacking.sum():,} of {len(lacking):,} buildings ({lacking.mean():.0%})")
    if (lacking := unknown[~is_building]).any():
        counts.append(f"{lacking.sum():,} of {len(lacking):,} towers, masts, overhead lines and other structures")
    return buildings, [
        *warnings,
        PlanWarning("unknown-heights", f"{' and '.join(counts)} have no known height. {outcome}.", "safety"),
    ]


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
            f"Supplied heights open the air over {len(lowered):,} building(s) that the map has as tall, such as "
            f"{lowered.iloc[0]}. Check that they are in metres above ground."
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
