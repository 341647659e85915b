"""From doors to the streets that a courier can use."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from gis_delivery.city.graph import Graph
from gis_delivery.city.paths import Paths, Traffic
from gis_delivery.city.routes import Routes
from gis_delivery.errors import InputError
from gis_delivery.settings.streets import StreetSettings


class Snaps(NamedTuple):
    """The nearest points on the street, and the straight distance to each."""

    xy: np.ndarray
    link_m: np.ndarray


class Router:
    """Routes over the largest set of open streets that can all be reached from each other."""

    def __init__(
        self, graph: Graph, ways: np.ndarray, streets: StreetSettings, speed_kmh: float, closed: shapely.Geometry | None
    ) -> None:
        self._max_link_m = streets.max_link_m
        self._directions = ways[streets.network]
        self._traffic = _traffic(ways["highway"], streets, speed_kmh) if streets.has_traffic else None
        graph = graph.only(self._directions[graph.way] > 0)
        if closed is not None:
            graph = graph.outside(closed)
        self._graph = graph.strong_core(self._directions)
        self._ground = np.flatnonzero(ways["ground"][self._graph.way] & (self._graph.lengths() > 0))
        if not len(self._ground):
            remedy = "Close fewer streets" if closed is not None else "Choose a larger area or another network"
            raise InputError(f"No connected street at ground level is open to the {streets.network} network. {remedy}.")
        self._tree = shapely.STRtree(self._graph.only(self._ground).segments())

    def snap(self, xy: ArrayLike) -> Snaps:
        """Return the nearest point to each of `xy` on a street at ground level, however far that is."""
        doors = _points(xy)
        points = self._graph.at(*self._nearest(doors))
        return Snaps(points, np.hypot(*(doors - points).T))

    def roadside(self, spacing_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Return points every `spacing_m` along the streets at ground level, and unit normals to their left."""
        lengths = self._graph.lengths()[self._ground]
        reached = np.cumsum(lengths)
        marks = np.arange(min(spacing_m, reached[-1]) / 2, reached[-1], spacing_m)
        index = np.searchsorted(reached, marks)
        segment = self._ground[index]
        tail, head = self._graph.xy[self._graph.ends[segment].T]
        normals = (head - tail)[:, ::-1] * (-1, 1) / lengths[index, None]
        return self._graph.at(segment, 1 - (reached[index] - marks) / lengths[index]), normals

    def routes(self, xy: ArrayLike) -> Routes:
        """Return the best routes between all of `xy`, door to door."""
        doors = _points(xy)
        graph, nodes = self._graph.split(*self._nearest(doors))
        return Routes(doors, Paths(graph, nodes, self._directions, self._traffic), self._max_link_m)

    def _nearest(self, doors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        segment = self._ground[self._tree.query_nearest(shapely.points(doors), all_matches=False)[1]]
        return segment, self._graph.share_along(segment, doors)


def _points(xy: ArrayLike) -> np.ndarray:
    points = np.array(xy, dtype=float).reshape(-1, 2)
    if not np.isfinite(points).all():
        raise InputError("A point has no position in the city's projection. Check its coordinates and their CRS.")
    return points


def _traffic(highways: np.ndarray, streets: StreetSettings, speed_kmh: float) -> Traffic:
    kmh = np.array([_speed(highway, streets.speeds_kmh, speed_kmh) for highway in highways.tolist()])
    return Traffic(0.06 / kmh * streets.congestion, streets.signal_delay_s / 60, 0.06 / speed_kmh)


def _speed(highway: str, speeds: Mapping[str, float], default: float) -> float:
    return speeds.get(highway, speeds.get(highway.removesuffix("_link"), default))
