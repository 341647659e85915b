"""Where the flights of a plan can meet, in a form that is valid for any delay and any wind.

A flight is a chain of passages: climbs, cruises, descents and stays on pads. Flights share the pieces of track that
they pass along, so each pair of pieces that are near each other is examined once.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from gis_delivery.model.leg_phases import leg_phases
from gis_delivery.model.problem import Separation
from gis_delivery.model.separation import Points
from gis_delivery.model.timeline import AirLeg
from gis_delivery.solvers.airways import TrackConflicts

PASSAGE = np.dtype([("piece", "i8"), ("leg", "i8"), ("is_cruise", "?"), ("start", "f8"), ("minutes", "f8")], align=True)
"""One drone on one piece, with the times of the plan."""
ENCOUNTER = np.dtype([("other", "i8"), ("own_time", "f8", 2), ("other_time", "f8", 2), ("lead", "f8", 2)], align=True)
"""Bounds on the times along two pieces at which drones are too near, and on `own_time - other_time`."""
_LEAST_M_PER_DEGREE = 110_000
_ROUNDING_MIN = 1e-6


class Encounters(NamedTuple):
    passages: Any
    """In the order of the legs."""
    piece_minutes: Any
    rows: Any
    first_row: Any
    """The rows of piece `n` are `rows[first_row[n] : first_row[n + 1]]`."""


def find_encounters(legs: list[AirLeg], separation: Separation | None) -> Encounters:
    """Return the passages of the `legs` and their encounters. With no separation there are none."""
    pieces, passages = _passages(legs if separation else [])
    rows = sorted(_encounters(pieces, separation), key=lambda row: row[0]) if separation and pieces else []
    return Encounters(
        np.array(passages, PASSAGE),
        np.array([piece[-1, 3] for piece in pieces], float),
        np.array([row[1:] for row in rows], ENCOUNTER),
        np.searchsorted([row[0] for row in rows], np.arange(len(pieces) + 1)),
    )


def _passages(legs: list[AirLeg]) -> tuple[list[Points], list[tuple[int, int, bool, float, float]]]:
    """Return the distinct pieces, each timed from 0, and the passages. A pad is a piece of one minute."""
    pieces: list[Points] = []
    numbers: dict[tuple[bytes, float], int] = {}
    passages = []

    def number_of(points: Points) -> int:
        key = points[:, :3].tobytes(), round(points[-1, 3] - points[0, 3], 3)
        if key not in numbers:
            numbers[key] = len(pieces)
            pieces.append(points - [0, 0, 0, points[0, 3]])
        return numbers[key]

    for row, (leg, following) in enumerate(zip(legs, [*legs[1:], None], strict=False)):
        phases = leg_phases(leg.route.track or "", leg.route.path)
        for points in phases:
            if (minutes := points[-1, 3] - points[0, 3]) > 0:
                start = leg.depart_min + points[0, 3]
                passages.append((number_of(points), row, points is phases.cruise, start, minutes))
        *pad, touch_down = phases.descent[-1]
        flies_on = following and (following.drone, following.flight) == (leg.drone, leg.flight)
        stay = (following.depart_min if following and flies_on else leg.arrive_min) - leg.depart_min - touch_down
        piece = number_of(np.array([[*pad, 0], [*pad, 1]]))
        passages.append((piece, row, False, leg.depart_min + touch_down, max(0.0, stay)))
    return pieces, passages


def _encounters(pieces: list[Points], separation: Separation) -> Iterator[tuple[Any, ...]]:
    """Yield a piece's number and the fields of an encounter, from both sides.

    Against a copy of a piece that takes no time, the forbidden offsets are the times at which another is near it.
    """
    count = len(pieces)
    conflicts = TrackConflicts([*pieces, *(piece * [1, 1, 1, 0] for piece in pieces)], separation)
    for one, other in _near_pairs(pieces, separation):
        if not (leads := conflicts.forbidden(one, other)):
            continue
        near = conflicts.forbidden(one, count + other), conflicts.forbidden(other, count + one)
        for (low, high), own, theirs in product(leads, *near):
            if own[0] - theirs[1] <= high + _ROUNDING_MIN and own[1] - theirs[0] >= low - _ROUNDING_MIN:
                yield one, other, own, theirs, (low, high)
                if one != other:
                    yield other, one, theirs, own, (-high, -low)


def _near_pairs(pieces: list[Points], separation: Separation) -> list[list[int]]:
    """Return each pair of pieces that might come within the separation, the lower number first."""
    import shapely

    latitude = max(np.abs(piece[:, 1]).max() for piece in pieces)
    scale = _LEAST_M_PER_DEGREE * np.array([np.cos(np.radians(latitude)), 1])
    # The metre covers the simplification and the margin of `TrackConflicts`.
    lines = shapely.simplify([shapely.LineString(piece[:, :2] * scale) for piece in pieces], 0.2)
    lines = np.where(shapely.length(lines) > 0, lines, shapely.points([piece[0, :2] * scale for piece in pieces]))
    reach_m = separation.horizontal_m + 1
    boxes = shapely.box(*(shapely.bounds(lines) + reach_m * np.array([-1, -1, 1, 1])).T)
    pairs = shapely.STRtree(lines).query(boxes)
    bottom, top = (np.array([bound(piece[:, 2]) for piece in pieces])[pairs] for bound in (np.min, np.max))
    pairs = pairs[:, (bottom.max(axis=0) - top.min(axis=0) < separation.vertical_m + 1) & (pairs[0] <= pairs[1])]
    shapely.prepare(lines)
    return pairs[:, shapely.dwithin(*lines[pairs], reach_m)].T.tolist()
