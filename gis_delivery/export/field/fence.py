"""The geofence of a mission: one corridor to stay inside."""

import numpy as np
import shapely
from numpy.typing import NDArray

MAX_POINTS = 60
"""PX4 stores 64 items of a fence and ArduPilot 70. This leaves room for what they add, such as a return point."""
LEAST_ROOM_M = 5.0
"""The least distance from the flight to its fence, however small the clearance."""
_FIRST_TOLERANCE_M, _MITRE_LIMIT = 1.0, 1.5


def corridor(xy: NDArray[np.float64], clearance_m: float) -> NDArray[np.float64]:
    """Return the corners, clockwise, of a polygon whose edge stays half the clearance or more from a line in metres.

    The line is simplified until few enough corners are left, and the corridor widens by what that may move it.
    """
    line, tolerance = shapely.linestrings(xy), _FIRST_TOLERANCE_M
    while True:
        width = max(clearance_m / 2, LEAST_ROOM_M) + tolerance
        centre = line.simplify(tolerance, preserve_topology=False) if line.length else shapely.points(xy[0])
        shape = centre.buffer(width, cap_style="square", join_style="mitre", mitre_limit=_MITRE_LIMIT)
        ring = shapely.get_exterior_ring(shape)
        if len(corners := shapely.get_coordinates(ring)) <= MAX_POINTS + 1:
            return corners[:0:-1] if shapely.is_ccw(ring) else corners[:-1]
        tolerance *= 1.5
