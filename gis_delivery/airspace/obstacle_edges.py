"""The edges of a piece of open sky as arrays, and the tangents between their corners."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon

from gis_delivery._util.threads import in_threads
from gis_delivery.airspace.visibility_graph import TANGENT, Light, Scene, look_east

POINTS_PER_CELL = 0.5
SAME_POINT_M = 0.002
"""Zones that share a corner leave walls of almost no length, whose direction is noise that would hide tangents."""


class ObstacleEdges(NamedTuple):
    """The rings of a polygon, open sky on their left. Wall `v` runs from `xy[v]` to `xy[after[v]]`."""

    xy: NDArray[np.float64]
    ring: NDArray[np.int64]
    before: NDArray[np.int64]
    after: NDArray[np.int64]


def walls_of(region: Polygon) -> ObstacleEdges:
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


def tangents(walls: ObstacleEdges, sites: NDArray) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Every straight piece that a shortest path can use, once, as its two ends. Sites follow the walls' points."""
    arrive, leave = walls.xy - walls.xy[walls.before], walls.xy[walls.after] - walls.xy
    juts_out = cross(arrive, leave) <= TANGENT * np.hypot(*arrive.T) * np.hypot(*leave.T)
    along = np.flatnonzero(juts_out & juts_out[walls.after])

    xy = np.vstack([walls.xy, sites])
    own = np.arange(len(walls.xy), len(xy))
    before, after = (np.append(links, own).astype(np.uint32) for links in (walls.before, walls.after))
    is_node = np.append(juts_out, np.ones(len(sites), bool))
    size = np.ptp(xy, axis=0)
    cell_m = max(np.sqrt(size.prod() * POINTS_PER_CELL / len(xy)), size.max() / 2000)
    # The odd offset keeps round coordinates off the grid's lines.
    x, y = np.ascontiguousarray(((xy - xy.min(axis=0)) / cell_m + 0.318309886).T)
    column, row, wall = _cells(x, y, after)
    # A line is found from one end, so looking east and then, with the axes swapped, north covers all directions.
    east = Scene(x, y, before, after, is_node, *_grid(column, row, wall))
    north = Scene(y, x, before, after, is_node, *_grid(row, column, wall))
    a, b = np.vstack([*in_threads(_look, (east, north)), np.column_stack([along, walls.after[along]])]).T
    return np.divmod(_distinct(np.minimum(a, b) * len(xy) + np.maximum(a, b)), len(xy))


def _cells(x: NDArray, y: NDArray, after: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Column, row and wall for each cell that a wall may touch. Long walls are cut into pieces shorter than a cell."""
    run, rise = x[after] - x, y[after] - y
    pieces = (np.hypot(run, rise) + 1.01).astype(np.int64)
    wall = np.repeat(np.arange(len(x)), pieces)
    step = np.arange(len(wall)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    ends = np.stack([step, step + 1]) / pieces[wall]
    columns, rows = (x[wall] + ends * run[wall]).astype(np.int64), (y[wall] + ends * rise[wall]).astype(np.int64)
    shape = (columns.max() + 1, rows.max() + 1, len(x))
    corners = np.ravel_multi_index((columns[:, None], rows[None, :], wall), shape)
    column, row, wall = np.unravel_index(_distinct(corners.ravel()), shape)
    return column, row, wall


def _grid(column: NDArray, row: NDArray, wall: NDArray) -> tuple[int, int, NDArray, NDArray]:
    columns, rows = int(column.max()) + 1, int(row.max()) + 1
    cell = column * rows + row
    start = np.append(0, np.cumsum(np.bincount(cell, minlength=columns * rows)))
    return columns, rows, start.astype(np.uint32), wall[np.argsort(cell, kind="stable")].astype(np.uint32)


def _look(scene: Scene) -> NDArray[np.int64]:
    points = len(scene.x)
    # Each piece of a wall can split one range of light in two.
    light = Light(np.empty(len(scene.cell_walls) + 2), np.empty(len(scene.cell_walls) + 2))
    room = 32 * points
    while True:
        out = np.empty((room, 2), np.int64)
        found = look_east(scene, light, np.empty(points, np.uint32), np.zeros(points, np.int64), out)
        if found <= room:
            return out[:found]
        room = found


def _distinct(keys: NDArray) -> NDArray:
    """As numpy.unique, which hashes and is several times slower on these arrays."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) != 0]
