"""A quick estimate of the time that an autopilot takes, with which compiled code compares millions of candidate paths.

Its figures are read off the autopilot's own model, which has the last word on each finished path.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gis_delivery._util.jit import inlined
from gis_delivery.model.autopilot import Autopilot
from gis_delivery.model.flight_paths import Floats, Polylines

_TURNS = 200
"""The delay of a corner is tabulated in this many steps."""
_LONG_M, _SHORT_M = 10_000.0, 0.1


class Pace(NamedTuple):
    speed_m_per_s: float
    climb_m_per_s: float
    """The lesser of the speeds up and down, since a path is flown both ways."""
    least_segment_s: float
    """The drone slows for a short segment, so even the shortest takes about this long."""
    corner_delays_s: Floats
    """The time lost at a corner between two long segments, for evenly spaced turns from 0 to 2.

    A turn is the distance between the segments' unit vectors: 0 for straight on, and 2 for straight back.
    """


@lru_cache(maxsize=8)
def pace_of(autopilot: Autopilot) -> Pace:
    def seconds(*xy: tuple[float, float]) -> float:
        points = np.column_stack([xy, np.zeros(len(xy))])
        return float(autopilot.seconds(Polylines.of([points]))[0])

    straight_s = seconds((-_LONG_M, 0), (_LONG_M, 0))
    cosines = 1 - np.linspace(0, 2, _TURNS + 1) ** 2 / 2
    corners = np.zeros((len(cosines), 3, 3))
    corners[:, 0, 0] = -_LONG_M
    corners[:, 2, :2] = _LONG_M * np.column_stack([cosines, np.sqrt(1 - cosines * cosines)])
    return Pace(
        speed_m_per_s=float(autopilot.speed_m_per_s),
        climb_m_per_s=float(min(autopilot.climb_m_per_s, autopilot.descent_m_per_s)),
        least_segment_s=seconds((-_LONG_M, 0), (0, 0), (_SHORT_M, 0), (_LONG_M, 0)) - straight_s,
        corner_delays_s=autopilot.seconds(Polylines(corners.reshape(-1, 3), np.full(len(cosines), 3))) - straight_s,
    )


@inlined
def segment_s(pace: Pace, run_m: float, rise_m: float) -> float:
    return max(run_m / pace.speed_m_per_s, abs(rise_m) / pace.climb_m_per_s, pace.least_segment_s)


@inlined
def corner_s(pace: Pace, turn: float) -> float:
    position = min(turn, 2.0) * _TURNS / 2
    below = min(int(position), _TURNS - 1)
    delays = pace.corner_delays_s
    return delays[below] + (position - below) * (delays[below + 1] - delays[below])
