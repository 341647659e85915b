"""Simplifies a flight path, which rounds each corner in many short chords, to a few waypoints.

The method is greedy vertex removal within a corridor around the path.
"""

from collections.abc import Callable

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString

MAX_DEVIATION_M = 5
"""How far the waypoints may take the drone from the planned line."""
MAX_SEGMENT_M = 500
"""Up to this length, a straight segment is practically the same in whichever projection an autopilot uses."""
_ROUNDING_M = 0.012


def simplify_to_waypoints(line: LineString, is_clear: Callable[[LineString], bool]) -> NDArray[np.float64]:
    """Return the line's ends and few points between them. Each segment that leaves the line passes `is_clear`.

    Cutting a corner would enter the zone that it goes round, so two bends are also tried as one, further out.
    """
    points = list(shapely.get_coordinates(line.simplify(_ROUNDING_M, preserve_topology=False)))
    corridor = line.buffer(MAX_DEVIATION_M)
    shapely.prepare(corridor)

    def allowed(*vertices: NDArray) -> bool:
        segment = LineString(vertices)
        return corridor.covers(segment) and is_clear(segment)

    before = 0
    while len(points) != before:
        before, index = len(points), 1
        while index < len(points) - 1:
            if allowed(points[index - 1], points[index + 1]):
                del points[index]
                continue
            corner = _intersection(*points[index - 1 : index + 3]) if index < len(points) - 2 else None
            if corner is not None and allowed(points[index - 1], corner, points[index + 2]):
                points[index : index + 2] = [corner]
            index += 1
    return shapely.get_coordinates(LineString(points).segmentize(MAX_SEGMENT_M)) if line.length else np.array(points)


def _intersection(start: NDArray, first: NDArray, second: NDArray, end: NDArray) -> NDArray | None:
    """Return where the segments before `first` and after `second` intersect when they are extended."""
    directions = np.column_stack([first - start, end - second])
    if abs(np.linalg.det(directions)) < 1e-9:
        return None
    onward, backward = np.linalg.solve(directions, second - first)
    return first + onward * (first - start) if onward >= 0 and backward >= 0 else None
