"""Thins ground tracks to the few, long segments that an autopilot flies quickly.

A drone nearly stops at a short segment, and a shortest path has several at each rounded corner of a zone. A local
search replaces a run of corners by a straight line, or by the one corner where the segments before and after it meet,
wherever that saves time and stays in the free space.
"""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon

from gis_delivery._util.jit import entry, inlined, kernel
from gis_delivery.airspace.avoidance.visibility_graph import cells_of_edges, edges_by_cell, grid_frame, obstacle_edges
from gis_delivery.airspace.free_space import Tracks, as_lines
from gis_delivery.airspace.pace import Pace, corner_s, pace_of, segment_s
from gis_delivery.model.autopilot import Autopilot
from gis_delivery.model.flight_paths import Floats, Polylines

GRAZE_M = 0.004
"""Tracks touch the edges of the free space, so those are moved back by this much before crossings are looked for."""
LEAST_GAIN_S = 0.02
"""A change that saves less than this is not made."""

Point = tuple[float, float]


class Walls(NamedTuple):
    """The edges of a region, indexed by a grid. Edge `v` runs from `xy[v]` to `xy[after[v]]`."""

    xy: Floats
    after: NDArray[np.int64]
    west: float
    south: float
    cell_m: float
    columns: int
    rows: int
    cell_start: NDArray[np.uint32]
    cell_edges: NDArray[np.uint32]


def thinned(tracks: Tracks, region: Polygon, autopilot: Autopilot, *, shortcuts: bool) -> Tracks:
    """Return each track within `region` as it is quickest to fly. None becomes slower.

    Without `shortcuts`, the only change is to drop a segment and extend its neighbours until they meet. A track then
    keeps its shape, and an arc becomes a few tangents round it.
    """
    if not tracks:
        return {}
    lines = as_lines(list(tracks.values()))
    planned = Polylines(shapely.get_coordinates(lines), shapely.get_num_coordinates(lines).astype(np.int64))
    xy, counts = planned.points.copy(), planned.counts.copy()
    _thin_all(_walls(region), pace_of(autopilot), xy, planned.first_rows, counts, shortcuts)
    ranks = np.arange(len(xy)) - planned.first_rows.repeat(planned.counts)
    thin = Polylines(xy[ranks < counts.repeat(planned.counts)], counts)
    is_quicker = _level_seconds(thin, autopilot) < _level_seconds(planned, autopilot)
    return {
        pair: track._replace(xy=thin[number] if is_quicker[number] else planned[number])
        for number, (pair, track) in enumerate(tracks.items())
    }


def _level_seconds(lines: Polylines, autopilot: Autopilot) -> Floats:
    return autopilot.seconds(Polylines(np.pad(lines.points, ((0, 0), (0, 1))), lines.counts))


def _walls(region: Polygon) -> Walls:
    edges = obstacle_edges(region)
    inward = edges.inward
    xy = edges.xy + GRAZE_M * inward / np.maximum(np.hypot(*inward.T), 1e-12)[:, None]
    origin, cell_m = grid_frame(xy)
    x, y = ((xy - origin) / cell_m).T
    west, south = origin.tolist()
    return Walls(xy, edges.after, west, south, cell_m, *edges_by_cell(*cells_of_edges(x, y, edges.after)))


@entry
def _thin_all(
    walls: Walls, pace: Pace, xy: Floats, first_rows: NDArray[np.int64], counts: NDArray[np.int64], shortcuts: bool
) -> None:
    """Thin the lines in place, and lower their counts.

    Ever longer runs of corners are tried, and after any change the search starts again with single corners.
    """
    # A trial has the two points before a run, at most one new corner, and the two points after the run.
    trial = np.empty((5, 2))
    for number in range(len(counts)):
        line = xy[first_rows[number] : first_rows[number] + counts[number]]
        run = 1
        while run <= len(line) - 2 and (shortcuts or run <= 2):
            count = len(line)
            first = 1
            while first + run < len(line):
                line = line[: _replace_run(walls, pace, line, first, first + run - 1, shortcuts, trial)]
                first += 1
            run = 1 if len(line) < count else run + 1
        counts[number] = len(line)


@kernel
def _replace_run(walls: Walls, pace: Pace, line: Floats, first: int, last: int, shortcuts: bool, trial: Floats) -> int:
    """Replace the corners `first` to `last` by none or by one, if that is quicker and clear. Return the new count."""
    before, after = line[max(first - 2, 0) : first], line[last + 1 : last + 3]
    start, end = _point(line, first - 1), _point(line, last + 1)
    to_beat_s = _seconds(pace, line[max(first - 2, 0) : last + 3]) - LEAST_GAIN_S
    rows = _copy(before, trial, 0)
    if shortcuts and _seconds(pace, trial[: _copy(after, trial, rows)]) < to_beat_s and _is_clear(walls, start, end):
        return _copy(line[last + 1 :], line, first)
    corner = _meeting(start, _point(line, first), end, _point(line, last))
    if first == last or not math.isfinite(corner[0]):
        return len(line)
    trial[rows, 0], trial[rows, 1] = corner
    is_quicker = _seconds(pace, trial[: _copy(after, trial, rows + 1)]) < to_beat_s
    if is_quicker and _is_clear(walls, start, corner) and _is_clear(walls, corner, end):
        line[first, 0], line[first, 1] = corner
        return _copy(line[last + 1 :], line, first + 1)
    return len(line)


@inlined
def _point(xy: Floats, row: int) -> Point:
    return xy[row, 0], xy[row, 1]


@kernel
def _copy(points: Floats, target: Floats, first_row: int) -> int:
    """Write points to the rows of `target` from `first_row` on, and return the row after them."""
    for row in range(len(points)):
        target[first_row + row, 0], target[first_row + row, 1] = _point(points, row)
    return first_row + len(points)


@inlined
def _meeting(a: Point, a_towards: Point, b: Point, b_towards: Point) -> Point:
    """Return where two rays meet, each from a point through another, or NaN if they do not."""
    ax, ay = a_towards[0] - a[0], a_towards[1] - a[1]
    bx, by = b_towards[0] - b[0], b_towards[1] - b[1]
    apart_x, apart_y, skew = b[0] - a[0], b[1] - a[1], ax * by - ay * bx
    along_a, along_b = (apart_x * by - apart_y * bx) / skew, (apart_x * ay - apart_y * ax) / skew
    if along_a > 0 and along_b > 0:
        return a[0] + along_a * ax, a[1] + along_a * ay
    return math.nan, math.nan


@kernel
def _seconds(pace: Pace, line: Floats) -> float:
    total_s = last_east = last_north = 0.0
    for row in range(1, len(line)):
        east, north = line[row, 0] - line[row - 1, 0], line[row, 1] - line[row - 1, 1]
        length_m = max(math.sqrt(east * east + north * north), 1e-9)
        east, north = east / length_m, north / length_m
        total_s += segment_s(pace, length_m, 0.0)
        if row > 1:
            total_s += corner_s(pace, math.sqrt((east - last_east) ** 2 + (north - last_north) ** 2))
        last_east, last_north = east, north
    return total_s


@kernel
def _is_clear(walls: Walls, a: Point, b: Point) -> bool:
    """Whether a segment meets no wall. The cells that it passes are visited a column at a time, from west to east."""
    if a[0] > b[0]:
        a, b = b, a
    x0, x1 = (a[0] - walls.west) / walls.cell_m, (b[0] - walls.west) / walls.cell_m
    y0, y1 = (a[1] - walls.south) / walls.cell_m, (b[1] - walls.south) / walls.cell_m
    if not (x0 >= 0 and x1 < walls.columns and min(y0, y1) >= 0 and max(y0, y1) < walls.rows):
        return False
    enters = y0
    for column in range(int(x0), int(x1) + 1):
        leaves = y1 if column == int(x1) else y0 + (y1 - y0) * (column + 1 - x0) / (x1 - x0)
        bottom, top = column * walls.rows + int(min(enters, leaves)), column * walls.rows + int(max(enters, leaves))
        for slot in range(walls.cell_start[bottom], walls.cell_start[top + 1]):
            edge = walls.cell_edges[slot]
            p, q = _point(walls.xy, edge), _point(walls.xy, walls.after[edge])
            if _left_of(a, b, p) * _left_of(a, b, q) <= 0 and _left_of(p, q, a) * _left_of(p, q, b) <= 0:
                return False
        enters = leaves
    return True


@inlined
def _left_of(a: Point, b: Point, point: Point) -> float:
    """Return a number that is positive if the point lies left of the line from `a` to `b`, and negative if right."""
    return (b[0] - a[0]) * (point[1] - a[1]) - (b[1] - a[1]) * (point[0] - a[0])
