"""The obstacle edges of a free-space region as arrays, and the visibility graph between their vertices."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon

from gis_delivery._util.threads import in_threads
from gis_delivery.airspace.visibility_graph import TANGENT, EdgeGrid, VisibleSlopes, scan_east

POINTS_PER_CELL = 0.5
SAME_POINT_M = 0.002
"""Zones that share a corner leave edges of almost no length, whose direction is noise that would hide tangents."""


class ObstacleEdges(NamedTuple):
    """The rings of a polygon, with free space on their left. Edge `v` runs from `xy[v]` to `xy[after[v]]`."""

    xy: NDArray[np.float64]
    ring: NDArray[np.int64]
    before: NDArray[np.int64]
    after: NDArray[np.int64]


def obstacle_edges(region: Polygon) -> ObstacleEdges:
    """Unpack `region`. Ring 0 is its outer edge."""
    rings = shapely.get_rings(shapely.orient_polygons(shapely.remove_repeated_points(region, SAME_POINT_M)))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    not_closing = np.append(ring[1:] == ring[:-1], False)
    xy, ring = xy[not_closing], ring[not_closing]
    first = np.flatnonzero(np.diff(ring, prepend=-1))
    last = np.append(first[1:], len(ring)) - 1
    before, after = np.arange(len(ring)) - 1, np.arange(len(ring)) + 1
    before[first], after[last] = last, first
    return ObstacleEdges(xy, ring, before, after)


def cross(a: NDArray, b: NDArray) -> NDArray:
    """The cross product of plane vectors: positive where `b` points to the left of `a`."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def tangents(edges: ObstacleEdges, sites: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the two end nodes of each visibility-graph edge, once. Sites are numbered after the obstacle vertices."""
    arrive, leave = edges.xy - edges.xy[edges.before], edges.xy[edges.after] - edges.xy
    is_convex = cross(arrive, leave) <= TANGENT * np.hypot(*arrive.T) * np.hypot(*leave.T)
    along = np.flatnonzero(is_convex & is_convex[edges.after])

    xy = np.vstack([edges.xy, sites])
    own = np.arange(len(edges.xy), len(xy))
    before, after = (np.append(links, own).astype(np.uint32) for links in (edges.before, edges.after))
    is_node = np.append(is_convex, np.ones(len(sites), bool))
    size = np.ptp(xy, axis=0)
    cell_m = max(np.sqrt(size.prod() * POINTS_PER_CELL / len(xy)), size.max() / 2000)
    # The odd offset keeps round coordinates off the grid's lines.
    x, y = np.ascontiguousarray(((xy - xy.min(axis=0)) / cell_m + 0.318309886).T)
    column, row, edge = _cells(x, y, after)
    # A line is found from one end, so scanning east and then, with the axes swapped, north covers all directions.
    east = EdgeGrid(x, y, before, after, is_node, *_grid(column, row, edge))
    north = EdgeGrid(y, x, before, after, is_node, *_grid(row, column, edge))
    a, b = np.vstack([*in_threads(_scan, (east, north)), np.column_stack([along, edges.after[along]])]).T
    return np.divmod(_distinct(np.minimum(a, b) * len(xy) + np.maximum(a, b)), len(xy))


def _cells(x: NDArray, y: NDArray, after: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Column, row and edge for each cell that an edge may touch. Long edges are cut into pieces shorter than a cell."""
    run, rise = x[after] - x, y[after] - y
    pieces = (np.hypot(run, rise) + 1.01).astype(np.int64)
    edge = np.repeat(np.arange(len(x)), pieces)
    step = np.arange(len(edge)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    ends = np.stack([step, step + 1]) / pieces[edge]
    columns, rows = (x[edge] + ends * run[edge]).astype(np.int64), (y[edge] + ends * rise[edge]).astype(np.int64)
    shape = (columns.max() + 1, rows.max() + 1, len(x))
    corners = np.ravel_multi_index((columns[:, None], rows[None, :], edge), shape)
    column, row, edge = np.unravel_index(_distinct(corners.ravel()), shape)
    return column, row, edge


def _grid(column: NDArray, row: NDArray, edge: NDArray) -> tuple[int, int, NDArray, NDArray]:
    columns, rows = int(column.max()) + 1, int(row.max()) + 1
    cell = column * rows + row
    start = np.append(0, np.cumsum(np.bincount(cell, minlength=columns * rows)))
    return columns, rows, start.astype(np.uint32), edge[np.argsort(cell, kind="stable")].astype(np.uint32)


def _scan(grid: EdgeGrid) -> NDArray[np.int64]:
    """Run `scan_east`, and again with a larger output buffer if the first one overflows."""
    points = len(grid.x)
    # Each piece of an edge can split one range of visible slopes in two.
    visible = VisibleSlopes(np.empty(len(grid.cell_edges) + 2), np.empty(len(grid.cell_edges) + 2))
    capacity = 32 * points
    while True:
        out = np.empty((capacity, 2), np.int64)
        found = scan_east(grid, visible, np.empty(points, np.uint32), np.zeros(points, np.int64), out)
        if found <= capacity:
            return out[:found]
        capacity = found


def _distinct(keys: NDArray) -> NDArray:
    """As numpy.unique, which hashes and is several times slower on these arrays."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) != 0]
