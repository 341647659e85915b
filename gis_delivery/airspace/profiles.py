"""The height, the time and the energy along a cruise, and along a climb from a pad."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString

from gis_delivery.airspace.energy import drone_at, lift_wh_per_kg_m
from gis_delivery.airspace.surface import FlightSurface
from gis_delivery.city.frame import STEP_M
from gis_delivery.settings.drone import DroneSettings

Profile = NDArray[np.float64]
"""Rows of x, y, height in metres, and minutes from the first row."""


class Stretch(NamedTuple):
    """A part of a leg, and what it takes more than the drone's figures for its level allow for."""

    profile: Profile
    extra_min: float
    extra_wh_per_kg: float
    level_min: float = 0.0
    """The time of a cruise over flat ground."""

    @property
    def minutes(self) -> float:
        return self.level_min + self.extra_min


class CruiseLevel:
    """How the drone flies at one level: above a flight `surface`, or with none above flat ground at height 0."""

    def __init__(self, level_m: float, drone: DroneSettings, surface: FlightSurface | None) -> None:
        self.level_m, self.model, self._surface = level_m, drone_at(drone, level_m), surface
        self._climb_m_per_min, self._lift_wh_per_kg_m = 60 * drone.climb_m_per_s, lift_wh_per_kg_m(drone)
        # A measured time for the whole of a leg's climb, descent and handling overrides the rate of climb.
        self._vertical_min_per_m = min(1 / self._climb_m_per_min, self.model.leg_min / 2 / level_m)
        self._wh_per_kg_min = self.model.wh_per_kg_km * (self.model.wind_factor or 1) * self.model.speed_kmh / 60

    @property
    def follows_terrain(self) -> bool:
        return self._surface is not None

    def cruises(self, line: LineString, arc_m: float) -> tuple[Stretch, Stretch]:
        """Return the cruise along `line` and the one back. Their extras include the climb and descent at the ends."""
        model, points = self.model, self._points(line)
        arc_m = min(arc_m, line.length)
        minutes = 0.06 * ((line.length - arc_m) / model.speed_kmh + arc_m / (model.arc_speed_kmh or model.speed_kmh))
        shortfalls = self.level_m - (points[[0, -1], 2] - self._ground(points[[0, -1], :2]))
        stretches = []
        for way, shortfall in ((points, shortfalls[0]), (points[::-1], shortfalls[1])):
            profile = self._timed(way, minutes)
            slowed_min = profile[-1, 3] - minutes if self._surface else 0.0
            lifted_m = np.maximum(np.diff(way[:, 2]), 0).sum() - shortfall
            extra_wh = lifted_m * self._lift_wh_per_kg_m + slowed_min * self._wh_per_kg_min
            stretches.append(
                Stretch(profile, slowed_min - shortfalls.sum() * self._vertical_min_per_m, extra_wh, minutes)
            )
        return stretches[0], stretches[1]

    def climb(self, pad: NDArray, site: NDArray) -> Stretch:
        """Return a vertical climb from `pad` and the flight on to above `site`. Its extras are over a climb there."""
        line = LineString([pad, site])
        across = self._timed(self._points(line), 0.06 * line.length / self.model.speed_kmh, both_ways=True)
        ground = self._ground(across[[0, -1], :2])
        height_m, site_height_m = across[[0, -1], 2] - ground
        across_min, rises = across[-1, 3], np.diff(across[:, 2])
        lifted_m = max(np.maximum(rises, 0).sum() + height_m - site_height_m, np.maximum(-rises, 0).sum())
        across[:, 3] += self._rounded_up(height_m * self._vertical_min_per_m)
        return Stretch(
            np.vstack([(*pad, ground[0], 0.0), across if line.length else across[:1]]),
            max(0.0, across_min + (height_m - site_height_m) * self._vertical_min_per_m),
            across_min * self._wh_per_kg_min + lifted_m * self._lift_wh_per_kg_m,
        )

    def _ground(self, xy: NDArray) -> NDArray[np.float64]:
        return self._surface.terrain.heights(xy).round(2) if self._surface else np.zeros(len(xy))

    def _points(self, line: LineString) -> NDArray[np.float64]:
        """Return rows of x, y and height along a line, with one at least every `STEP_M`."""
        xy = shapely.get_coordinates(line.segmentize(STEP_M) if line.length else line)
        points = self._surface.along(xy) if self._surface else np.column_stack([xy, np.zeros(len(xy))])
        return np.column_stack([points[:, :2], points[:, 2].round(2) + self.level_m])

    def _rounded_up(self, minutes: NDArray) -> NDArray[np.float64]:
        """Round as a track is written, so that even its shortest step keeps within the rate of climb."""
        return np.ceil(minutes * 1e5) / 1e5 if self._surface else minutes

    def _timed(self, points: NDArray, level_min: float, *, both_ways: bool = False) -> Profile:
        """Add the minutes to points that would take `level_min` in level flight.

        A rising drone shares its thrust: the squares of its two speeds, as shares of their greatest, add up to one.
        A sinking one slows only to keep within its rate of descent.
        """
        steps = np.diff(points, axis=0)
        metres, vertical = np.hypot(*steps[:, :2].T), steps[:, 2] / self._climb_m_per_min
        level = level_min * metres / max(metres.sum(), 1e-9)
        minutes = np.where((vertical > 0) | both_ways, np.hypot(level, vertical), np.maximum(level, -vertical))
        minutes = self._rounded_up(minutes)
        return np.column_stack([points, np.append(0, minutes.cumsum())])
