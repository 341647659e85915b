"""Arc Obstacle Avoidance (Lu, Liu and Bi 2025, sections 3.2 and 5.4).

The drone flies straight until an obstacle is in the way, and takes the shortest clear arc round it. If none is
clear it is in a deadlock, and tries in turn to retreat, to treat the obstacles in the arcs' way as one, and to
follow a corridor. Arcs are drawn in a frame where the flight runs along the x axis from the origin.
"""

import math
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Geometry, LineString, Polygon, STRtree

from gis_delivery.airspace.avoidance.shortest import shortest_tracks
from gis_delivery.airspace.free_space import FreeSpace, Track, Tracks, line_length_m

CHORDS = 16
"""Chords in half a turn."""
CHORD_MARGIN = 1.001 / np.cos(np.pi / CHORDS / 2)
"""An arc is drawn this much larger, so that its chords pass outside the true curve."""
STRETCHES = (1.1, 1.4, 2.0)
"""Lengths of the elliptical arcs tried, as multiples of the obstacle's length along the flight."""
RETREATS = (3.0, 5.0, 9.0)
"""The same after a deadlock: the drone turns off earlier and rejoins later."""
RECOVERIES = ("deadlock", "retreat", "composite", "corridor")
MERGES = 3
"""How often a composite obstacle may grow before the arcs are given up."""
CORRIDOR_M = 100.0
"""Half the width of a corridor."""

Recoveries = dict[tuple[int, int], set[str]]
"""Which of the `RECOVERIES` each pair of sites needed."""


def arc_tracks(free_space: FreeSpace, region: Polygon, sites: NDArray) -> tuple[Tracks, Recoveries]:
    """The arc track between each two of `sites`, and the recoveries that each one needed."""
    planner = _ArcPlanner(free_space, region)
    tracks, needed = {}, {}
    for pair, shortest in shortest_tracks(free_space, region, sites).items():
        used: set[str] = set()
        track = planner.fly(shortest.xy[0], shortest.xy[-1], used)
        if track is None:
            track, used = planner.follow_corridor(shortest), {"deadlock", "corridor"}
        tracks[pair], needed[pair] = track, used
    return tracks, needed


class _ArcPlanner:
    """Plans arc tracks within one connected region of free space."""

    def __init__(self, free_space: FreeSpace, region: Polygon) -> None:
        self.free_space = free_space
        # A corridor's gates lie on the region's edge, and touching that edge is no collision.
        self.air = region.buffer(1e-4, join_style="mitre")
        shapely.prepare(self.air)
        # Zones that overlap are already one hole of the region.
        self.obstacles = STRtree(shapely.polygons(shapely.get_rings(self.air)[1:]))
        self.hulls = shapely.convex_hull(self.obstacles.geometries)

    def fly(self, start: NDArray, end: NDArray, used: set[str]) -> Track | None:
        """Fly along the straight line with an arc round each obstacle. None is a deadlock that arcs cannot undo."""
        leg = _Leg(start, end)
        arcs: list[NDArray] = []
        while not self.air.covers(rest := leg.line(np.array([[_rejoined(arcs), 0], [leg.length, 0]]))):
            ahead = self.obstacles.query(rest, "intersects")
            if not len(ahead):
                return None
            blocked = shapely.intersection(rest, self.obstacles.geometries[ahead])
            gaps = shapely.distance(shapely.get_point(rest, 0), blocked)
            extended = self._pass(leg, arcs, {int(ahead[gaps.argmin()])}, used)
            if extended is None:
                return None
            arcs = extended
        xy = np.vstack([start, *map(leg.to_map, arcs), end])
        return Track(xy, sum(line_length_m(arc) for arc in arcs))

    def _pass(self, leg: "_Leg", arcs: list[NDArray], group: set[int], used: set[str]) -> list[NDArray] | None:
        """The arcs so far and one more, round `group` or a composite that includes it."""
        for merges in range(MERGES + 1):
            hull = shapely.GeometryCollection(list(self.hulls[sorted(group)])).convex_hull
            corners = leg.from_map(shapely.get_coordinates(hull))
            usual = [*circular_arcs(corners), *elliptical_arcs(corners, STRETCHES, _rejoined(arcs), leg.length)]
            ahead = [arc for arc in usual if arc[0, 0] >= _rejoined(arcs) - 1e-6]
            extended = self._shortest_clear(leg, arcs, ahead)
            if not extended:
                used.add("deadlock")
                extended = self._shortest_clear(
                    leg, arcs, elliptical_arcs(corners, STRETCHES + RETREATS, 0, leg.length)
                )
                if extended:
                    used.add("retreat")
            if extended:
                if merges:
                    used.add("composite")
                return extended
            in_the_way = set(self.obstacles.query(np.array([leg.line(arc) for arc in usual], object), "intersects")[1])
            if in_the_way <= group:
                break
            group = group | in_the_way
        return None

    def _shortest_clear(self, leg: "_Leg", arcs: list[NDArray], candidates: list[NDArray]) -> list[NDArray] | None:
        """Add the clear candidate with the least detour. Earlier arcs that reach past its start are taken back."""
        for arc in sorted(candidates, key=lambda arc: line_length_m(arc) - (arc[-1, 0] - arc[0, 0])):
            if not _rejoined(arcs) + 1e-3 < arc[-1, 0] <= leg.length + 1e-6:
                continue
            kept = [earlier for earlier in arcs if earlier[-1, 0] <= arc[0, 0] + 1e-6]
            if self.air.covers(leg.line(np.vstack([[_rejoined(kept), 0], arc]))):
                return [*kept, arc]
        return None

    def follow_corridor(self, shortest: Track) -> Track:
        """Fly with arcs between the gates of a corridor, which are the main bends of the shortest path.

        Where no arcs fit within the corridor, the drone follows the shortest path itself.
        """
        centre = LineString(shortest.xy)
        corridor: Geometry = centre.buffer(CORRIDOR_M)
        bends = shapely.get_coordinates(centre.simplify(CORRIDOR_M / 2))
        gates = np.flatnonzero((shortest.xy[:, None] == bends).all(axis=2).any(axis=1))
        pieces = []
        for first, last in pairwise(gates):
            piece = self.fly(shortest.xy[first], shortest.xy[last], set())
            if piece is None or not corridor.covers(LineString(piece.xy)):
                xy = shortest.xy[first : last + 1]
                step_m = np.hypot(*np.diff(xy, axis=0).T)
                piece = Track(xy, float((step_m * self.free_space.on_arcs(xy[:-1], xy[1:])).sum()))
            pieces.append(piece)
        xy = np.vstack([shortest.xy[0], *(piece.xy[1:] for piece in pieces)])
        return Track(xy, sum(piece.arc_m for piece in pieces))


class _Leg:
    """The frame in which a flight starts at the origin and runs along the x axis."""

    def __init__(self, start: NDArray, end: NDArray) -> None:
        self.start, self.length = start, float(np.hypot(*(end - start)))
        self.cos, self.sin = (end - start) / self.length

    def from_map(self, xy: NDArray) -> NDArray:
        return _rotated(xy - self.start, self.cos, -self.sin)

    def to_map(self, xy: NDArray) -> NDArray:
        return _rotated(xy, self.cos, self.sin) + self.start

    def line(self, xy: NDArray) -> LineString:
        return shapely.linestrings(self.to_map(xy))


def _rotated(xy: NDArray, cos: float, sin: float) -> NDArray:
    """This is written out because the last bit of a matrix product depends on the processor."""
    x, y = xy[..., 0], xy[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)


def _rejoined(arcs: list[NDArray]) -> float:
    """How far along the straight line the last arc ends."""
    return float(arcs[-1][-1, 0]) if arcs else 0.0


def circular_arcs(corners: NDArray) -> list[NDArray]:
    """Both arcs of the obstacle's smallest enclosing circle between the points where the flight cuts it."""
    points = shapely.multipoints(corners)
    centre = shapely.get_coordinates(shapely.minimum_bounding_circle(points).centroid)[0]
    radius = np.hypot(*(corners - centre).T).max() * CHORD_MARGIN
    if abs(centre[1]) >= radius:
        return []
    leave = math.asin(-centre[1] / radius)
    arcs = []
    for first in (np.pi - leave, -np.pi - leave):
        angles = np.linspace(first, leave, int(np.ceil(abs(first - leave) / np.pi * CHORDS)) + 1)
        arcs.append(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    return arcs


def elliptical_arcs(corners: NDArray, stretches: tuple[float, ...], first_x: float, last_x: float) -> list[NDArray]:
    """Half ellipses on the flight's line between `first_x` and `last_x`, each just wide enough to pass on its side."""
    angles = np.linspace(np.pi, 0, CHORDS + 1)
    arcs = []
    for side in (1, -1):
        x, y = _beside(corners * (1, side)).T
        if not len(x):
            continue
        middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2
        spans = {(max(middle - k * half, first_x), min(middle + k * half, last_x)) for k in stretches}
        for begin, end in sorted(spans):
            centre, long = (begin + end) / 2, (end - begin) / 2
            if long <= 0 or np.abs(x - centre).max() * CHORD_MARGIN >= long:
                continue
            wide = (y * CHORD_MARGIN / np.sqrt(1 - ((x - centre) * CHORD_MARGIN / long) ** 2)).max()
            arcs.append(np.column_stack([centre + long * np.cos(angles), side * wide * np.sin(angles)]))
    return arcs


def _beside(ring: NDArray) -> NDArray:
    """The corners of the part of a closed, convex ring that lies left of the flight."""
    a, b = ring[:-1], ring[1:]
    cut = (a[:, 1] > 0) != (b[:, 1] > 0)
    a, b = a[cut], b[cut]
    return np.vstack([ring[ring[:, 1] > 0], a + (b - a) * (a[:, 1] / (a[:, 1] - b[:, 1]))[:, None]])
