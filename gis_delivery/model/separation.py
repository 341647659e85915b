"""Finds where two drones are nearer than the separation. The solvers do not use this code.

With a margin in time, each drone may be wherever its track has it up to that much earlier or later. Two drones then
conflict if any two of their positions are too near, and lie at most twice the margin apart in time. That also covers a
delay that changes during a flight.

A broad phase cuts the tracks into pieces by slices of time, and sweeps each slice from west to east for pieces whose
boxes overlap. Those pairs are then compared exactly. Take the share of each piece that its drone has flown as the two
axes of a plane. The pairs of positions that are near in time and in height form a convex polygon there, and the least
distance sideways is either on an edge of that polygon, or else where one track passes over the other.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.ranges import numbered
from gis_delivery.model.lines import Points
from gis_delivery.model.problem import Separation
from gis_delivery.model.timeline import FlightKey

_EQUATOR_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563
ROUNDING_M = 0.02
"""Tracks are rounded to a centimetre, so two drones may be this much nearer than the separation."""
SLICE_MIN = 0.2
MOST_CUTS = 200_000
"""Slices are made longer where they would cut the tracks more often than this, which bounds the memory."""
PAIRS_AT_ONCE = 10_000
"""This bounds the memory of the exact comparison."""
_TINY = 1e-9
Array = NDArray[np.float64]
Integers = NDArray[np.int64]


class Conflict(NamedTuple):
    """A moment at which two flights are too near, and their distances then."""

    first: str
    second: str
    minute: float
    """On the track of the first."""
    horizontal_m: float
    vertical_m: float
    shift_s: float
    """How much later than planned the second must be, against the first, for this to happen."""

    def __str__(self) -> str:
        text = (
            f"{self.first} and {self.second} are {self.horizontal_m:.2f} m apart sideways and {self.vertical_m:.2f} m "
            f"in height at minute {self.minute:.2f}"
        )
        if not self.shift_s:
            return text
        behind, ahead = (self.second, self.first) if self.shift_s > 0 else (self.first, self.second)
        return f"{text} if {behind} loses {abs(self.shift_s):g} s on {ahead}, which the margin in time allows"


def flight_conflicts(tracks: Mapping[FlightKey, Points], separation: Separation) -> Iterator[Conflict]:
    """Yield each pair of flights that do not keep the separation. Two flights of one drone cannot meet."""
    keys = {f"{drone} flight {number}": (drone, number) for drone, number in tracks}
    named = {name: tracks[key] for name, key in keys.items()}
    for conflict in conflicts(named, separation.horizontal_m, separation.vertical_m, separation.time_margin_s):
        if keys[conflict.first][0] != keys[conflict.second][0]:
            yield conflict


def conflicts(
    tracks: Mapping[str, Points], horizontal_m: float, vertical_m: float, time_margin_s: float = 0.0
) -> Iterator[Conflict]:
    """Yield each pair of the named `tracks` that is ever nearer than both distances at once.

    A track has rows of longitude, latitude, height in metres and the minute of the plan, in order of time. Each may be
    flown up to `time_margin_s` early or late.
    """
    names = sorted(tracks, key=lambda name: tracks[name][0, 3])
    if not names:
        return
    ordered = [tracks[name] for name in names]
    limits = _Limits(horizontal_m - ROUNDING_M, vertical_m - ROUNDING_M, 2 * time_margin_s / 60)
    found = _first_meetings(ordered, limits)
    if found and time_margin_s:
        # Two drones that meet even when they are on time are reported as that.
        found |= _first_meetings(ordered, limits._replace(minutes=0.0))
    for (first, second), meeting in sorted(found.items()):
        yield Conflict(names[first], names[second], *meeting)


class _Limits(NamedTuple):
    """Two positions conflict if they are within all three of these."""

    horizontal_m: float
    vertical_m: float
    minutes: float


def _first_meetings(tracks: Sequence[Points], limits: _Limits) -> dict[tuple[int, int], list[float]]:
    """Return the figures of a `Conflict` for each pair of tracks that has one, from the earliest pieces that meet."""
    pieces = _pieces(tracks, limits.minutes)
    pairs = _close_pairs(pieces, limits)
    found: dict[tuple[int, int], list[float]] = {}
    for start in range(0, len(pairs), PAIRS_AT_ONCE):
        batch = pairs[start : start + PAIRS_AT_ONCE]
        rows, meetings = _meetings(pieces.ends[batch[:, 0]], pieces.ends[batch[:, 1]], limits)
        for (first, second), meeting in zip(pieces.track[batch[rows]].tolist(), meetings.tolist(), strict=True):
            found[first, second] = min(meeting, found.get((first, second), meeting))
    return found


def _metres_per_degree(latitude: Array | float) -> Array:
    """Return the length of a degree of longitude and of latitude on the WGS84 ellipsoid, in the last axis."""
    squared_eccentricity, angle = _FLATTENING * (2 - _FLATTENING), np.radians(latitude)
    term = 1 - squared_eccentricity * np.sin(angle) ** 2
    radii = np.cos(angle) / np.sqrt(term), (1 - squared_eccentricity) / term**1.5
    return np.radians(_EQUATOR_M) * np.stack(radii, axis=-1)


class _Pieces(NamedTuple):
    """The parts of straight segments that lie within one slice of time, in the order of the tracks."""

    track: Integers
    time_slice: Integers
    ends: Array
    """The two rows of a track at which each piece begins and ends."""


def _pieces(tracks: Sequence[Points], least_slice_min: float) -> _Pieces:
    points, track = np.vstack(tracks), np.repeat(np.arange(len(tracks)), [len(rows) for rows in tracks])
    rows = np.flatnonzero((np.diff(track) == 0) & (np.diff(points[:, 3]) > 0))
    start, end = points[rows], points[rows + 1]
    slice_min = max(SLICE_MIN, least_slice_min, (end - start)[:, 3].sum() / MOST_CUTS)
    first, last = ((ends[:, 3] // slice_min).astype(np.int64) for ends in (start, end))
    segment, rank = numbered(last - first + 1)
    start, end, time_slice = start[segment, None], end[segment, None], first[segment] + rank
    minutes = np.clip((time_slice[:, None, None] + [[0], [1]]) * slice_min, start[..., 3:], end[..., 3:])
    shares = (minutes - start[..., 3:]) / (end - start)[..., 3:]
    return _Pieces(track[rows][segment], time_slice, start + shares * (end - start))


def _close_pairs(pieces: _Pieces, limits: _Limits) -> Integers:
    """Return the pairs of pieces of two tracks whose boxes are within the limits, the lower number first."""
    # Degrees are shortest furthest from the equator, so this scale never overstates a distance by more than 1%.
    degrees = 1.011 * limits.horizontal_m / _metres_per_degree(np.abs(pieces.ends[..., 1]).max(initial=0))
    low = pieces.ends.min(axis=1)
    high = pieces.ends.max(axis=1) + np.append(degrees, (limits.vertical_m, limits.minutes))
    # A piece that is late reaches into the next slice, so it is listed there too.
    slices_later = np.arange(2 if limits.minutes else 1)
    later, number = slices_later.repeat(len(low)), np.tile(np.arange(len(low)), len(slices_later))
    time_slice = pieces.time_slice[number] + later
    west_to_east = np.lexsort((low[number, 0], time_slice))
    later, number, time_slice = later[west_to_east], number[west_to_east], time_slice[west_to_east]
    found = [np.empty((0, 2), np.int64)]
    for row, other_row in _sweep(time_slice, low[number, 0], high[number, 0]):
        one, other = number[row], number[other_row]
        is_close = ((low[one] < high[other] - _TINY) & (low[other] < high[one] - _TINY)).all(axis=1)
        is_repeated = (later[row] & later[other_row]) == 1
        found.append(np.column_stack([one, other])[is_close & ~is_repeated])
    pairs = np.sort(np.vstack(found), axis=1)
    return pairs[pieces.track[pairs[:, 0]] != pieces.track[pairs[:, 1]]]


def _sweep(time_slice: Integers, west: Array, east: Array) -> Iterator[tuple[Integers, Integers]]:
    """Yield the pairs of sorted pieces that overlap from west to east, in batches, the nearest in order first."""
    rows = np.arange(len(west))
    for ahead in range(1, len(west)):
        rows = rows[rows + ahead < len(west)]
        rows = rows[(time_slice[rows + ahead] == time_slice[rows]) & (west[rows + ahead] <= east[rows])]
        if not len(rows):
            return
        yield rows, rows + ahead


def _meetings(one: Array, other: Array, limits: _Limits) -> tuple[Integers, Array]:
    """Return which pairs of pieces conflict, and for those the figures of a `Conflict`.

    A point of the plane is a row (1, s, u), where the drones have flown the shares s and u of their pieces. Whatever is
    linear on the plane is then the dot product of that row with another.
    """
    offset = np.stack([one[:, 0] - other[:, 0], one[:, 1] - one[:, 0], other[:, 0] - other[:, 1]], axis=-1)
    offset[:, :2] *= _metres_per_degree(one[:, 0, 1])[..., None]
    offset[:, 3] *= 60
    sideways, upwards, seconds = offset[:, :2], offset[:, 2], offset[:, 3]
    height_limit, time_limit = np.array([limits.vertical_m, 0, 0]), np.array([60 * limits.minutes, 0, 0])
    shares = [np.broadcast_to(side, upwards.shape) for side in ((0, 1, 0), (1, -1, 0), (0, 0, 1), (1, 0, -1))]
    # The polygon is where none of these eight is negative.
    sides = np.stack(
        [*shares, height_limit - upwards, height_limit + upwards, time_limit - seconds, time_limit + seconds], axis=1
    )
    points = np.concatenate([_nearest_on_edges(sides, sideways), _crossing(sideways)[:, None]], axis=1)
    is_inside = (points @ sides.mT >= -1e-6).all(axis=2)
    is_conflict = is_inside & (np.linalg.norm(points @ sideways.mT, axis=2) < limits.horizontal_m)
    rows = np.flatnonzero(is_conflict.any(axis=1))
    # The conflicts of two pieces are a convex set, so the mean of some is one too, and seldom on its boundary.
    middle = points[rows].mean(axis=1, where=is_conflict[rows, :, None])
    east, north, up, shift_s = np.einsum("nij,nj->in", offset[rows], middle)
    minute = one[rows, 0, 3] + middle[:, 1] * (one[rows, 1, 3] - one[rows, 0, 3])
    return rows, np.column_stack([minute, np.hypot(east, north), np.abs(up), shift_s.round(3)])


def _nearest_on_edges(sides: Array, sideways: Array) -> Array:
    """Return for each side of each polygon the point of its edge at which the drones are nearest sideways.

    For a side that has no edge, this is some other point.
    """
    length = np.maximum(np.hypot(sides[..., 1], sides[..., 2]), _TINY)
    constant, normal_s, normal_u = np.moveaxis(sides, -1, 0) / length
    foot = np.stack([np.ones_like(length), -constant * normal_s, -constant * normal_u], axis=-1)
    along = np.stack([np.zeros_like(length), -normal_u, normal_s], axis=-1)
    # The edge is `foot + step * along`, for the steps that all the other sides allow.
    room, rate = foot @ sides.mT, along @ sides.mT
    bounds = -room / np.where(np.abs(rate) > _TINY, rate, 1.0)
    least = bounds.max(axis=2, where=rate > _TINY, initial=-np.inf)
    most = bounds.min(axis=2, where=rate < -_TINY, initial=np.inf)
    apart, change = foot @ sideways.mT, along @ sideways.mT
    step = -(apart * change).sum(axis=2) / np.maximum((change**2).sum(axis=2), _TINY**2)
    return foot + np.clip(step, least, most)[..., None] * along


def _crossing(sideways: Array) -> Array:
    """Return the point at which one drone is straight above the other or, if their ways are parallel, the origin."""
    point = np.cross(sideways[:, 0], sideways[:, 1])
    point[np.abs(point[:, 0]) < _TINY] = (1, 0, 0)
    return point / point[:, :1]
