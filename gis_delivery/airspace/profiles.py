"""The height and the time at each point of a cruise, and of a climb from a pad."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString

from gis_delivery.airspace.energy import drone_at
from gis_delivery.city.frame import STEP_M
from gis_delivery.settings.drone import DroneSettings

Profile = NDArray[np.float64]
"""Rows of x, y, height in metres, and minutes from the first row."""


class PadClimb(NamedTuple):
    """The way up from a pad, and what it takes more than that from the site's first pad."""

    profile: Profile
    extra_min: float
    extra_wh_per_kg: float


def cruise_profile(line: LineString, level_m: float, minutes: float) -> Profile:
    """Return a cruise that takes `minutes` along `line`, with a point at least every `STEP_M`."""
    xy = shapely.get_coordinates(line.segmentize(STEP_M) if line.length else line)
    along = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
    return np.column_stack([xy, np.full(len(xy), level_m), minutes * along / max(along[-1], 1e-9)])


def pad_climb(pad: NDArray, site: NDArray, level_m: float, drone: DroneSettings) -> PadClimb:
    """Return a vertical climb from `pad`, and then a level flight to above `site`, where its cruises begin."""
    model, metres = drone_at(drone, level_m), float(np.hypot(*(site - pad)))
    # A measured time for the whole of a leg's climb, descent and handling overrides the rate of climb.
    climb_min, across_min = min(level_m / drone.climb_m_per_s / 60, model.leg_min / 2), 0.06 * metres / model.speed_kmh
    rows = [(*pad, 0.0, 0.0), (*pad, level_m, climb_min), (*site, level_m, climb_min + across_min)]
    across_wh = model.wh_per_kg_km * (model.wind_factor or 1) * metres / 1000
    return PadClimb(np.array(rows if metres else rows[:2]), across_min, across_wh)
