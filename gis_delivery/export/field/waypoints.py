"""Chooses the points of a track that a mission needs, and the speed towards each."""

import numpy as np
from numpy.typing import NDArray

MAX_DEVIATION_M = 0.02
"""A point is left out only if the drone passes this near to it, at its time, without it. That is the rounding."""
MAX_SEGMENT_M = 450
"""Up to this length, a straight segment is practically the same in whichever projection an autopilot uses."""
MAX_LAG_S = 0.01
"""A new speed is commanded where the drone would otherwise be this much ahead of its track, or behind it."""
Array = NDArray[np.float64]


def needed_points(track: Array) -> list[int]:
    """Return the rows that describe a track of x, y, height and time, by Douglas-Peucker on simultaneous positions."""
    kept, spans = {0, len(track) - 1}, [(0, len(track) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first < 2:
            continue
        step, between = track[last] - track[first], track[first + 1 : last] - track[first]
        error = ((between[:, :3] - between[:, 3:] * (step[:3] / max(step[3], 1e-12))) ** 2).sum(axis=1)
        if error[worst := int(error.argmax())] <= MAX_DEVIATION_M**2:
            if np.hypot(*step[:2]) <= MAX_SEGMENT_M:
                continue
            worst = max(int((np.hypot(*between[:, :2].T) <= MAX_SEGMENT_M).sum()) - 1, 0)
        kept.add(split := first + 1 + worst)
        spans += [(first, split), (split, last)]
    return sorted(kept)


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
