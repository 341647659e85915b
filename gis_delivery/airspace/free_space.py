"""The free space at one cruise level: the study area minus the no-fly zones that are active there."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from shapely import Geometry, STRtree

from gis_delivery._util.array_cache import NO_CACHE, ArrayCache
from gis_delivery._util.threads import for_each_shape

STANDOFF_M = 0.05
"""Flights keep this far from zones and the boundary, since rounding on export moves each by up to a centimetre."""
CONNECTOR_M = 0.3
"""A pad at the edge of a zone is joined to the free space by a segment of up to this plus twice the corner cut."""
ON_EDGE_M = 1e-6
"""A point this near to the edge of a zone or of the study area lies on it, and a drone may climb there."""
INSIDE_M = 0.005
"""A path is planned from at least this far inside a region, which is more than `obstacle_edges` moves an edge."""
NO_BEND_M = 0.002
"""A waypoint this close to the line through its neighbours is left out."""


class Track(NamedTuple):
    """A path seen from above, and how much of it lies on arcs."""

    xy: NDArray[np.float64]
    arc_m: float

    @property
    def length_m(self) -> float:
        return line_length_m(self.xy)

    def backwards(self) -> "Track":
        return Track(self.xy[::-1], self.arc_m)


def line_length_m(xy: NDArray) -> float:
    return float(np.hypot(*np.diff(xy, axis=0).T).sum())


Tracks = dict[tuple[int, int], Track]
"""The track from site i to site j, for i < j."""


def as_lines(tracks: Sequence[Track]) -> NDArray:
    """Return ground tracks as an array of lines, without the points at which they do not bend."""
    owner = np.repeat(np.arange(len(tracks)), [len(track.xy) for track in tracks])
    lines = shapely.linestrings(np.concatenate([track.xy for track in tracks]), indices=owner)
    return shapely.simplify(lines, NO_BEND_M, preserve_topology=False)


class FreeSpace:
    """The free space at `level_m`, split into connected regions. No drone can fly from one region to another.

    A drone that cuts its corners does so on the obstacle's side, so the regions end `corner_cut_m` short of the zones.
    """

    def __init__(
        self,
        boundary: Geometry,
        zones: GeoDataFrame,
        sources: NDArray,
        level_m: float,
        cache: ArrayCache = NO_CACHE,
        corner_cut_m: float = 0.0,
    ) -> None:
        self.boundary, self.level_m, self._cache = boundary, level_m, cache
        self._standoff_m, self._connector_m = STANDOFF_M + corner_cut_m, CONNECTOR_M + 2 * corner_cut_m
        reached = zones["floor_m"].to_numpy() <= level_m
        # A zone with no top has a `top_level_m` of NaN.
        closing = reached & ~(zones["top_level_m"].to_numpy() < level_m)
        shapes = zones.geometry.to_numpy()
        self.zones, self.sources = STRtree(shapes[closing]), STRtree(sources[closing])
        self._in_climb = STRtree(np.where(reached, shapes, None))

    @cached_property
    def regions(self) -> NDArray:
        """The connected components of the free space, largest first."""
        parts = self._cache(_free_regions, self.zones.geometries, self.boundary, self._standoff_m)
        shapely.prepare(parts)
        return parts

    @cached_property
    def _edges(self) -> NDArray:
        edges = shapely.boundary(self.regions)
        shapely.prepare(edges)
        return edges

    def zones_above(self, xy: NDArray) -> NDArray[np.int64]:
        """Return the zones that a climb from each point to this level enters.

        Each column of the result has the number of a point and that of a zone, which counts the zones of all levels.
        """
        points = shapely.points(xy)
        hits = self._in_climb.query(points, "intersects")
        edges = shapely.boundary(self._in_climb.geometries[hits[1]])
        return hits[:, shapely.distance(points[hits[0]], edges) > ON_EDGE_M]

    def within_boundary(self, xy: NDArray) -> NDArray[np.bool_]:
        """Whether each point is inside the boundary or on it."""
        return shapely.dwithin(self.boundary, shapely.points(xy), ON_EDGE_M)

    def can_climb(self, xy: NDArray) -> NDArray[np.bool_]:
        """Whether a drone can rise from each point to this level."""
        able = self.within_boundary(xy)
        able[self.zones_above(xy)[0]] = False
        return able

    def enter(self, xy: NDArray) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The region that a pad at each point climbs into, or -1, and a point strictly inside it to plan from."""
        region, start = np.full(len(xy), -1), xy.copy()
        able = np.flatnonzero(self.can_climb(xy))
        pads = STRtree(shapely.points(xy[able]))
        number, pad = pads.query(self.regions, "contains_properly")
        region[able[pad]] = number
        on_edge = pads.query(self._edges[np.unique(number)], "dwithin", INSIDE_M)[1]
        region[able[on_edge]] = -1
        for k in able[region[able] < 0]:
            region[k], start[k] = self._connect_pad(xy[k])
        return region, start

    def _connect_pad(self, xy: NDArray) -> tuple[int, NDArray]:
        """Join a pad on a region's edge to its interior. Return the region, or -1, and the point to plan from."""
        pad = shapely.Point(xy)
        for number in np.flatnonzero(shapely.dwithin(self.regions, pad, self._connector_m)):
            nearby = self.regions[number].intersection(pad.buffer(2 * self._connector_m)).buffer(-INSIDE_M)
            if nearby.is_empty:
                continue
            step = shapely.shortest_line(pad, nearby)
            beyond_pad = shapely.LineString([step.interpolate(1e-4), step.coords[1]])
            if self.boundary.covers(beyond_pad) and not len(self.zones.query(beyond_pad, "intersects")):
                return int(number), np.array(step.coords[1])
        return -1, xy

    def on_arcs(self, starts: NDArray, ends: NDArray) -> NDArray[np.bool_]:
        """Return which pieces of a zone's edge are chords of a rounded corner.

        Both ends of such a piece are nearest to the same point of the zone's source.
        """
        piece, zone = self.zones.query(shapely.points((starts + ends) / 2), "dwithin", self._standoff_m + STANDOFF_M)

        def faced(xy: NDArray) -> NDArray:
            to_source = shapely.shortest_line(self.sources.geometries[zone], shapely.points(xy[piece]))
            return shapely.get_point(to_source, 0)

        chord_m = np.hypot(*(ends - starts)[piece].T)
        curved = np.zeros(len(starts), bool)
        curved[piece[shapely.distance(faced(starts), faced(ends)) < chord_m / 2]] = True
        return curved


def _free_regions(zones: NDArray, boundary: Geometry, standoff_m: float) -> NDArray:
    grown = for_each_shape(partial(shapely.buffer, distance=standoff_m, join_style="mitre", mitre_limit=2), zones)
    inside = boundary.buffer(-standoff_m, join_style="mitre", mitre_limit=2)
    parts = shapely.get_parts(inside.difference(shapely.disjoint_subset_union_all(grown)))
    parts = parts[shapely.area(parts) > 0]
    return parts[np.argsort(-shapely.area(parts), kind="stable")]
