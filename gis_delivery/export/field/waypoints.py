"""Turning a drawn leg, which rounds each corner in many short chords, into a few waypoints."""

from collections.abc import Callable

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString

STRAY_M = 5
"""How far the waypoints may take the drone from the planned line."""
LONGEST_M = 500
"""Over this distance, it makes no difference by which projection an autopilot flies straight."""
_ROUNDING_M = 0.012


def few_waypoints(line: LineString, is_clear: Callable[[LineString], bool]) -> NDArray[np.float64]:
    """Return the line's ends and few points between them. Each stretch that leaves the line passes `is_clear`.

    Cutting a corner would enter the zone that it goes round, so two bends are also tried as one, further out.
    """
    points = list(shapely.get_coordinates(line.simplify(_ROUNDING_M, preserve_topology=False)))
    corridor = line.buffer(STRAY_M)
    shapely.prepare(corridor)

    def allowed(*way: NDArray) -> bool:
        stretch = LineString(way)
        return corridor.covers(stretch) and is_clear(stretch)

    before = 0
    while len(points) != before:
        before, at = len(points), 1
        while at < len(points) - 1:
            if allowed(points[at - 1], points[at + 1]):
                del points[at]
                continue
            corner = _meeting(*points[at - 1 : at + 3]) if at < len(points) - 2 else None
            if corner is not None and allowed(points[at - 1], corner, points[at + 2]):
                points[at : at + 2] = [corner]
            at += 1
    return shapely.get_coordinates(LineString(points).segmentize(LONGEST_M)) if line.length else np.array(points)


def _meeting(start: NDArray, first: NDArray, second: NDArray, end: NDArray) -> NDArray | None:
    """Return where the way into the `first` bend, carried on, meets the way out of the `second`, carried back."""
    directions = np.column_stack([first - start, end - second])
    if abs(np.linalg.det(directions)) < 1e-9:
        return None
    onward, backward = np.linalg.solve(directions, second - first)
    return first + onward * (first - start) if onward >= 0 and backward >= 0 else None
