"""Chooses the points of a track that a mission needs, and the speed towards each."""

import math

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.jit import entry, inlined

MAX_DEVIATION_M = 0.02
"""A point is left out only if the drone passes this near to it, at its time, without it. That is the rounding."""
MAX_SEGMENT_M = 450
"""Up to this length, a straight segment is practically the same in whichever projection an autopilot uses."""
MAX_LAG_S = 0.01
"""A new speed is commanded where the drone would otherwise be this much ahead of its track, or behind it."""
Array = NDArray[np.float64]


def needed_points(track: Array) -> list[int]:
    """Return the rows that describe a track of x, y, height and time, by Douglas-Peucker on simultaneous positions."""
    return np.flatnonzero(_douglas_peucker(np.ascontiguousarray(track, np.float64))).tolist()


@entry
def _douglas_peucker(track: Array) -> NDArray[np.bool_]:
    kept, spans = np.zeros(len(track), np.bool_), [(0, len(track) - 1)]
    while spans:
        first, last = spans.pop()
        kept[first] = kept[last] = True
        split, worst, within_reach = -1, MAX_DEVIATION_M**2, 0
        for row in range(first + 1, last):
            share, error = (track[row, 3] - track[first, 3]) / max(track[last, 3] - track[first, 3], 1e-12), 0.0
            for axis in range(3):
                error += (track[row, axis] - track[first, axis] - share * (track[last, axis] - track[first, axis])) ** 2
            if error > worst:
                split, worst = row, error
            within_reach += _ground_m(track, first, row) <= MAX_SEGMENT_M
        if split < 0 and last - first > 1 and _ground_m(track, first, last) > MAX_SEGMENT_M:
            split = first + max(within_reach, 1)
        if split >= 0:
            spans.append((first, split))
            spans.append((split, last))
    return kept


@inlined
def _ground_m(track: Array, row: int, other: int) -> float:
    return math.hypot(track[other, 0] - track[row, 0], track[other, 1] - track[row, 1])


def speed_changes(track: Array, cruise_m_per_s: float) -> dict[int, float]:
    """Return the ground speed to command on leaving the first row, and each row at which it changes."""
    metres, seconds = np.hypot(*np.diff(track[:, :2], axis=0).T), 60 * np.diff(track[:, 3])
    changes, speed, lag = {0: cruise_m_per_s}, cruise_m_per_s, 0.0
    for row, (length, duration) in enumerate(zip(metres.tolist(), seconds.tolist(), strict=True)):
        if length <= MAX_DEVIATION_M or duration <= 0:
            continue
        if abs(lag + length / speed - duration) > MAX_LAG_S:
            # Time that was gained is given back. A speed of 0 would mean no change to an autopilot.
            speed = changes[row] = max(round(length / (duration - min(lag, 0)), 3), 0.001)
        lag += length / speed - duration
    return changes
