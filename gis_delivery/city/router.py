"""Snap doors to the street network, and find the routes between them."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gis_delivery._util.errors import InputError
from gis_delivery.city.barriers import Barriers
from gis_delivery.city.links import Linker
from gis_delivery.city.open_streets import OpenStreets
from gis_delivery.city.paths import Paths, Traffic
from gis_delivery.city.routes import Routes
from gis_delivery.settings.streets import StreetSettings


class Snaps(NamedTuple):
    """Where doors join the street, and the length of each link, which is infinite if a barrier cuts the door off."""

    xy: np.ndarray
    link_m: np.ndarray


class Router:
    """Routes riders over the largest strongly connected component of the streets that they may use."""

    def __init__(
        self, streets: OpenStreets, ways: np.ndarray, barriers: Barriers, settings: StreetSettings, speed_kmh: float
    ) -> None:
        self.streets, self._graph = streets, streets.graph
        self._max_link_m = settings.max_link_m
        self._traffic = _traffic(ways["highway"], settings, speed_kmh) if settings.has_traffic else None
        self._linker = Linker(streets.graph, np.flatnonzero(streets.ground_level_segments), barriers)

    def snap(self, xy: ArrayLike, max_link_m: float | None = None) -> Snaps:
        """Return the nearest point to each of `xy` on a street at ground level that no barrier keeps it from.

        A way round a barrier is at most `max_link_m` long, by default as in the settings. A point that is farther
        than that from every street gets the straight distance to the nearest.
        """
        links = self._linker.links(_points(xy), max_link_m or self._max_link_m)
        return Snaps(self._graph.at(links.segment, links.share), links.metres)

    def roadside(self, spacing_m: float) -> tuple[np.ndarray, np.ndarray]:
        """Return points every `spacing_m` along the public streets at ground level, and unit normals to their left."""
        public = self.streets.ground_level_segments & self.streets.public_segments()
        ground_level = np.flatnonzero(public if public.any() else self.streets.ground_level_segments)
        lengths = self._graph.lengths()[ground_level]
        reached = np.cumsum(lengths)
        marks = np.arange(min(spacing_m, reached[-1]) / 2, reached[-1], spacing_m)
        index = np.searchsorted(reached, marks)
        segment = ground_level[index]
        tail, head = self._graph.xy[self._graph.ends[segment].T]
        normals = (head - tail)[:, ::-1] * (-1, 1) / lengths[index, None]
        return self._graph.at(segment, 1 - (reached[index] - marks) / lengths[index]), normals

    def routes(self, xy: ArrayLike) -> Routes:
        """Return the best routes between all of `xy`, door to door."""
        doors = _points(xy)
        links = self._linker.links(doors, self._max_link_m)
        streets, stops = self.streets.split(links.segment, links.share)
        return Routes(doors, links, Paths(streets, stops, self._traffic), self._max_link_m)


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
