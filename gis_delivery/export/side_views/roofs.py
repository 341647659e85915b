"""The highest roof beside each of many points along routes."""

import numpy as np
import shapely
from numpy.typing import NDArray

from gis_delivery._util.jit import entry, inlined
from gis_delivery.airspace import Airspace
from gis_delivery.airspace.terrain_zones import in_spans

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
_EDGE_M = 0.5
"""Routes graze the clearance of the obstacles that they go round, and those are not beneath them."""
_BATCH = 16
"""This many successive points share one search for the buildings near them."""


class Roofs:
    """The buildings of an airspace, each of which stands on the highest ground at its corners."""

    def __init__(self, airspace: Airspace) -> None:
        buildings = in_spans(airspace.buildings) if airspace.terrain else airspace.buildings
        buildings = buildings[buildings["height_m"].notna()]
        shapes, top_m = buildings.geometry.to_numpy(), buildings["height_m"].to_numpy(float)
        if airspace.terrain:
            corners, owners = shapely.get_coordinates(shapes, return_index=True)
            base_m = np.full(len(shapes), -np.inf)
            np.maximum.at(base_m, owners, airspace.terrain.heights(corners))
            top_m = top_m + base_m
        parts, owners = shapely.get_parts(shapes, return_index=True)
        self._tree, self._top_m = shapely.STRtree(parts), top_m[owners]
        self._is_area = shapely.get_dimensions(parts) == 2
        self._edges, self._first_edge = _edges(parts, self._is_area)
        self._reach_m = max(0.0, airspace.settings.clearance_m - _EDGE_M)

    def beside(self, xy: Floats, ground_m: Floats) -> Floats:
        """Return the highest of the ground and of the roofs within reach, at each of the points along a line."""
        starts, heights = np.arange(0, len(xy), _BATCH), np.array(ground_m, float)
        low, high = np.minimum.reduceat(xy, starts) - self._reach_m, np.maximum.reduceat(xy, starts) + self._reach_m
        batches, parts = self._tree.query(shapely.box(*low.T, *high.T))
        outlines = self._edges, self._first_edge, self._is_area
        _raise_to_roofs(heights, xy, starts[batches], parts.astype(np.int64), self._top_m, *outlines, self._reach_m)
        return heights


def _edges(parts: NDArray, is_area: NDArray[np.bool_]) -> tuple[Floats, Integers]:
    """Return rows of x0, y0, x1 and y1, and each part's first row. The last point of a line is an edge of no length."""
    rings, of_area = shapely.get_rings(parts[is_area], return_index=True)
    owners = np.append(np.flatnonzero(is_area)[of_area], np.flatnonzero(~is_area))
    order = np.argsort(owners, kind="stable")
    xy, line = shapely.get_coordinates(np.append(rings, parts[~is_area])[order], return_index=True)
    following = np.arange(len(xy)) + (np.diff(line, append=-1) == 0)
    return np.hstack([xy, xy[following]]), np.searchsorted(owners[order][line], np.arange(len(parts) + 1))


@entry
def _raise_to_roofs(
    heights: Floats,
    xy: Floats,
    starts: Integers,
    parts: Integers,
    top_m: Floats,
    edges: Floats,
    first_edge: Integers,
    is_area: NDArray[np.bool_],
    reach_m: float,
) -> None:
    """Test each of `parts` against the batch of points that begins at the same place in `starts`."""
    for pair, part in enumerate(parts):
        outline = edges[first_edge[part] : first_edge[part + 1]]
        for point in range(starts[pair], min(starts[pair] + _BATCH, len(xy))):
            if top_m[part] > heights[point] and _is_within(xy[point, 0], xy[point, 1], outline, is_area[part], reach_m):
                heights[point] = top_m[part]


@inlined
def _is_within(x: float, y: float, outline: Floats, is_area: bool, reach_m: float) -> bool:
    """Whether a point is near an edge, or inside the area by the even-odd rule."""
    inside = False
    for row in range(len(outline)):
        x0, y0, x1, y1 = outline[row, 0] - x, outline[row, 1] - y, outline[row, 2] - x, outline[row, 3] - y
        dx, dy = x1 - x0, y1 - y0
        share = min(1.0, max(0.0, -(x0 * dx + y0 * dy) / max(dx * dx + dy * dy, 1e-12)))
        if (x0 + share * dx) ** 2 + (y0 + share * dy) ** 2 <= reach_m**2:
            return True
        if (y0 > 0) != (y1 > 0) and x0 - y0 * dx / dy > 0:
            inside = not inside
    return inside and is_area
