"""A leg's track as its three phases: the climb from a pad, the cruise, and the descent to a pad."""

from typing import NamedTuple

import numpy as np

from gis_delivery.model.lines import points_of
from gis_delivery.model.separation import Points


class LegPhases(NamedTuple):
    """Parts of a track, in minutes after take-off. Each begins at the point where the one before it ends."""

    climb: Points
    cruise: Points
    descent: Points


def leg_phases(track: str, path: str | None) -> LegPhases:
    """Split a track where it joins and leaves its path. If it does not follow the path, all of it is cruise."""
    points, onward = points_of(track), points_of(path)[1:] if path else np.empty((0, 2))
    for first in range(len(points) - len(onward)) if len(onward) else ():
        last = first + len(onward)
        if np.array_equal(points[first + 1 : last + 1, :2], onward):
            return LegPhases(points[: first + 1], points[first : last + 1], points[last:])
    return LegPhases(points[:1], points, points[-1:])
