"""The check accepts every track that an autopilot's timing gives, and refuses those that no drone could fly."""

import numpy as np
import pytest
from pyproj import CRS

from gis_delivery.model.air_routes import AirRoute, joined_track
from gis_delivery.model.flight_paths import ClimbPath
from gis_delivery.model.lines import points_of
from gis_delivery.model.timeline import AirLeg
from gis_delivery.scenario.air_paths import _in_degrees, drone_performance
from gis_delivery.settings.root import Settings
from gis_delivery.validation.tracks import _too_abrupt, _too_fast, flight_limits
from tests.support.drones import cruises

PLANE = CRS("+proj=tmerc +lat_0=22 +lon_0=114 +datum=WGS84 +units=m")


def faults(line, pad_xy, flown_by, checked_by):
    """Fly a line at 120 m from a pad beside its start to its end, and return what the check says of the track."""
    performance = drone_performance(Settings(drone=flown_by).drone)
    out, back = (
        performance.fly_climb(ClimbPath(120, 0, 0, np.array([(*xy, 120), end]), over_terrain=False))
        for xy, end in ((pad_xy, line[0]), (line[-1, :2], line[-1]))
    )
    descent = back.descent
    if descent is None:
        descent = np.column_stack([back.track[::-1, :3], back.track[:, 3]])
    parts = _in_degrees([out.track, performance.fly_cruises(cruises(line)).tracks[0], descent], PLANE)
    track = points_of(joined_track(*map(points_of, parts)))
    leg = AirLeg("D1", 1, "H1", "S1", 1, 1, 0, track[-1, 3], AirRoute(0, 0, 0, 0), False, 0, 0, ())
    limits, speed = flight_limits(Settings(drone=checked_by), 120), performance.speed_kmh / 3.6
    return [*_too_fast(track, speed, limits.climb_m_per_s), *_too_abrupt(track, leg, speed, limits)]


@pytest.mark.parametrize("seed", range(16))
def test_any_drones_own_track_passes(seed):
    rng = np.random.default_rng(seed)
    drone = {
        "speed_kmh": rng.uniform(20, 110),
        "climb_m_per_s": rng.uniform(1, 8),
        "acceleration_m_per_s2": rng.uniform(0.5, 8),
        "jerk_m_per_s3": rng.choice([0.5, 1, 5, 20]),
        "landing_m_per_s": rng.uniform(0.3, 2),
        "approach_m": rng.choice([1, 15, 60, 200]),
        "leg_min": rng.choice([None, None, 0, 0.7]),
    }
    xy = rng.normal(0, rng.choice([3, 40, 800]), (rng.integers(2, 5), 2)).cumsum(axis=0)
    line = np.column_stack([xy, np.full(len(xy), 120)])
    assert faults(line, xy[0] + rng.choice([0, 40]) * rng.normal(size=2), drone, drone) == []


def test_a_slight_excess_is_given_with_enough_digits_to_show():
    line = np.array([(0, 0, 120), (1000, 0, 120)], float)
    (fault,) = faults(line, (0, 0), {"landing_m_per_s": 0.6}, {"landing_m_per_s": 0.597})
    assert fault == "lands at S1 at 0.600 m/s, and its landing speed is 0.597 m/s"


def test_a_track_by_the_papers_equations_is_not_one_that_an_autopilot_flies():
    line = np.array([(0, 0, 120), (1000, 0, 120)], float)
    assert faults(line, (0, 0), {"physics": "paper"}, {"physics": "paper"}) == []
    no_braking, hard_landing = faults(line, (0, 0), {"physics": "paper"}, {})
    assert "in 60.0 s, and needs 64.1 s with speeding up and braking" in no_braking
    assert "lands at S1 at 4.0 m/s" in hard_landing
