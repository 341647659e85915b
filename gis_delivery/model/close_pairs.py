"""The broad phase of conflict detection: which pairs of many tracks come near enough to be compared exactly.

Time is cut into slices. Within each, the tracks' pieces are sorted from west to east and swept for overlaps.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.ranges import numbered

SLICE_MIN = 0.2
MOST_CUTS = 200_000
"""Slices are made longer where they would cut the tracks more often than this, which bounds the memory."""
Array = NDArray[np.float64]


def close_pairs(tracks: Sequence[Array], horizontal_m: float, vertical_m: float) -> list[tuple[int, int]]:
    """Return, in order, every pair of tracks that is ever within both distances, and a few that nearly are.

    A track has rows of x, y and height in metres, and minutes.
    """
    points, track = np.vstack(tracks), np.repeat(np.arange(len(tracks)), [len(rows) for rows in tracks])
    rows = np.flatnonzero((np.diff(track) == 0) & (np.diff(points[:, 3]) > 0))
    if not len(rows):
        return []
    start, end, track = points[rows], points[rows + 1], track[rows]
    velocity = (end - start)[:, :3] / (end - start)[:, 3:]

    def position(segment: NDArray[np.int64], minute: Array) -> Array:
        return start[segment, :3] + velocity[segment] * (minute - start[segment, 3])[:, None]

    step = max(SLICE_MIN, (end[:, 3] - start[:, 3]).sum() / MOST_CUTS)
    first, last = ((ends[:, 3] // step).astype(np.int64) for ends in (start, end))
    segment, rank = numbered(last - first + 1)
    slice_ = first[segment] + rank
    begin, finish = np.maximum(start[segment, 3], slice_ * step), np.minimum(end[segment, 3], (slice_ + 1) * step)
    low, high = np.sort([position(segment, begin), position(segment, finish)], axis=0)
    high += (horizontal_m, horizontal_m, vertical_m)
    order = np.lexsort((low[:, 0], slice_))
    segment, slice_, begin, finish, low, high = (part[order] for part in (segment, slice_, begin, finish, low, high))
    found: set[tuple[int, int]] = set()
    active, ahead = np.arange(len(segment)), 1
    while len(active := active[active + ahead < len(segment)]):
        active = active[(slice_[active + ahead] == slice_[active]) & (low[active + ahead, 0] <= high[active, 0])]
        one = active[(begin[active] <= finish[active + ahead]) & (begin[active + ahead] <= finish[active])]
        one = one[((low[one] <= high[one + ahead]) & (low[one + ahead] <= high[one])).all(axis=1)]
        one = one[track[segment[one]] != track[segment[one + ahead]]]
        pair, ahead = np.array([one, one + ahead]), ahead + 1
        before, after = (
            position(segment[pair[1]], minute) - position(segment[pair[0]], minute)
            for minute in (begin[pair].max(axis=0), finish[pair].min(axis=0))
        )
        is_near = _least_length(before[:, :2], after[:, :2]) < horizontal_m
        is_near &= _least_length(before[:, 2:], after[:, 2:]) < vertical_m
        found.update(zip(*np.sort(track[segment[pair[:, is_near]]], axis=0).tolist(), strict=True))
    return sorted(found)


def _least_length(before: Array, after: Array) -> Array:
    """Return the least length of vectors that change uniformly."""
    change = after - before
    share = np.clip(-(before * change).sum(axis=1) / np.maximum((change**2).sum(axis=1), 1e-18), 0, 1)
    return np.linalg.norm(before + share[:, None] * change, axis=1)
