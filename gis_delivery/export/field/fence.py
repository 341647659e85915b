"""The exclusion geofence of a mission."""

from collections.abc import Iterator

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry, Polygon

NEAR_M = 50
"""A zone this close to a flight is fenced."""
_MAX_INSET_M, _MIN_INSET_M = 2, 0.05


def exclusion_polygons(zones: NDArray, clearance_m: NDArray, flight: Geometry) -> list[Polygon]:
    """Return zones as few polygons with few vertices and no holes, none of which touches the flight.

    A flight runs along the very edge of a zone, so the fence stands inside it: by at most a fifth of the clearance.
    """
    if not len(zones):
        return []
    inset = float(np.clip(clearance_m.min() / 10, _MIN_INSET_M, _MAX_INSET_M))
    merged = shapely.union_all(zones).buffer(-inset, join_style="mitre").simplify(0.8 * inset)
    return [piece for part in shapely.get_parts(merged) for piece in _without_holes(part, flight)]


def _without_holes(shape: Geometry, flight: Geometry) -> Iterator[Polygon]:
    """Fill the holes of a polygon. One that the flight lies in is opened instead, by cutting the polygon in two."""
    if not isinstance(shape, Polygon) or shape.is_empty:
        return
    crossed = next((hole for hole in map(Polygon, shape.interiors) if hole.intersects(flight)), None)
    if crossed is None:
        yield Polygon(shape.exterior)
        return
    (west, south, east, north), cut = shape.bounds, crossed.representative_point().x
    for half in (shapely.box(west, south, cut, north), shapely.box(cut, south, east, north)):
        for part in shapely.get_parts(shape.intersection(half)):
            yield from _without_holes(part, flight)
