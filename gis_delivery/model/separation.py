"""Finds the moments at which two drones are nearer than the separation. The solvers do not use this code.

Between two moments at which either drone turns, their relative motion is straight and uniform. The times at which they
are too near sideways and too near in height are then two intervals, which are solved for exactly.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery.model.close_pairs import close_pairs

Points = NDArray[np.float64]
"""Rows of longitude, latitude, height in metres and the minute of the plan, in order of time."""
_EQUATOR_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563
ROUNDING_M = 0.02


class Conflict(NamedTuple):
    """The first moment at which two flights are too near, and their distances then."""

    first: str
    second: str
    minute: float
    horizontal_m: float
    vertical_m: float

    def __str__(self) -> str:
        return (
            f"{self.first} and {self.second} are {self.horizontal_m:.1f} m apart sideways and {self.vertical_m:.1f} m "
            f"in height at minute {self.minute:.2f}"
        )


def conflicts(tracks: Mapping[str, Points], horizontal_m: float, vertical_m: float) -> Iterator[Conflict]:
    """Yield each pair of the named `tracks` that is ever nearer than both distances at once."""
    names = sorted(tracks, key=lambda name: tracks[name][0, 3])
    if not names:
        return
    # Degrees are shortest furthest from the equator, so this scale never overstates a distance by more than 1%.
    scale = np.append(_metres_per_degree(max(np.abs(tracks[name][:, 1]).max() for name in names)), (1, 1))
    for pair in close_pairs([tracks[name] * scale for name in names], 1.011 * horizontal_m, vertical_m):
        name, other = (names[number] for number in pair)
        if found := _first_conflict(tracks[name], tracks[other], horizontal_m - ROUNDING_M, vertical_m - ROUNDING_M):
            yield Conflict(name, other, *found)


def _metres_per_degree(latitude: Points | float) -> Points:
    """Return the length of a degree of longitude and of latitude on the WGS84 ellipsoid, in the last axis."""
    squared_eccentricity, angle = _FLATTENING * (2 - _FLATTENING), np.radians(latitude)
    term = 1 - squared_eccentricity * np.sin(angle) ** 2
    radii = np.cos(angle) / np.sqrt(term), (1 - squared_eccentricity) / term**1.5
    return np.radians(_EQUATOR_M) * np.stack(radii, axis=-1)


def _first_conflict(one: Points, other: Points, horizontal_m: float, vertical_m: float) -> tuple[float, ...] | None:
    start, end = max(one[0, 3], other[0, 3]), min(one[-1, 3], other[-1, 3])
    times = np.unique(np.clip(np.append(one[:, 3], other[:, 3]), start, end))
    if len(times) < 2:
        return None
    here, there = (
        np.column_stack([np.interp(times, track[:, 3], track[:, axis]) for axis in range(3)]) for track in (one, other)
    )
    offset = there - here
    offset[:, :2] *= _metres_per_degree(here[:, 1])
    origin, step = offset[:-1], np.diff(offset, axis=0)
    enter, leave = np.zeros(len(step)), np.ones(len(step))
    for axes, limit in ((slice(2), horizontal_m), (slice(2, 3), vertical_m)):
        speed = np.maximum((step[:, axes] ** 2).sum(axis=1), 1e-18)
        nearest = -(origin[:, axes] * step[:, axes]).sum(axis=1) / speed
        room = limit**2 - ((origin[:, axes] + nearest[:, None] * step[:, axes]) ** 2).sum(axis=1)
        half = np.where((room > 0) & (limit > 0), np.sqrt(np.abs(room) / speed), -np.inf)
        enter, leave = np.maximum(enter, nearest - half), np.minimum(leave, nearest + half)
    if not len(found := np.flatnonzero(enter < leave)):
        return None
    row, share = found[0], (enter[found[0]] + leave[found[0]]) / 2
    east, north, up = (origin[row] + share * step[row]).tolist()
    return float(times[row] + share * (times[row + 1] - times[row])), float(np.hypot(east, north)), abs(up)
