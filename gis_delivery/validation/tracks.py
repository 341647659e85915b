"""Reads drone_tracks.csv, and validates that its tracks are the plan's flights and that a drone can fly them."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf, sqrt
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pyproj import Geod

from gis_delivery._util.errors import InputError
from gis_delivery.model.autopilot import CORNER_CUT_M
from gis_delivery.model.physics.multirotor import AutopilotPerformance
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import AirLeg, FlightKey, by_flight, flight_tracks
from gis_delivery.settings.root import Settings
from gis_delivery.validation.clearance import ROUNDING_M
from gis_delivery.validation.ground import Array

COLUMNS = ("drone", "flight", "time_min", "lon", "lat", "agl_m", "amsl_m")
ROUNDING_MIN = 2e-5
"""A plan's tracks hold five decimals of a minute."""
SCALE_ERROR = 1e-3
"""The share by which the planner's projection may misstate a distance."""
_MOST_DECIMALS = 9
_EARTH = Geod(ellps="WGS84")


class Tracks(NamedTuple):
    """Each flight's rows of longitude, latitude, height and minute, and the heights above ground that it states."""

    points: Mapping[FlightKey, Array]
    stated_agl_m: Mapping[FlightKey, Array]
    above_sea_level: bool = False


def read_tracks(path: Path) -> Tracks:
    """Read a file of tracks. Heights are those above sea level if the file has any."""
    types = {"drone": "category", "flight": np.int64} | dict.fromkeys(COLUMNS[2:], float)
    remedy = "Restore the file, or build again."
    try:
        table = pd.read_csv(path, dtype=types, keep_default_na=False, na_values={"amsl_m": [""]})[list(COLUMNS)]
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). {remedy}") from None
    except (ValueError, KeyError, OverflowError) as error:
        raise InputError(f"{path}: not the tracks that a run wrote ({str(error).strip()}). {remedy}") from None
    above_sea_level = bool(table["amsl_m"].notna().any())
    rows = table[["lon", "lat", "amsl_m" if above_sea_level else "agl_m", "time_min", "agl_m"]].to_numpy(float)
    if len(wrong := np.flatnonzero(~(np.abs(rows) <= (180, 90, 1e5, 1e9, 1e5)).all(axis=1))):
        raise InputError(f"{path}, line {wrong[0] + 2}: a place, height or time is missing or out of range. {remedy}")
    groups: Mapping = table.groupby(["drone", "flight"], sort=False, observed=True).indices
    flights = {(str(drone), int(number)): rows[members] for (drone, number), members in groups.items()}
    return Tracks(
        {key: flight[:, :4] for key, flight in flights.items()},
        {key: flight[:, 4] for key, flight in flights.items()},
        above_sea_level,
    )


def flight_name(key: FlightKey) -> str:
    return f"{key[0]} flight {key[1]}"


class Limits(NamedTuple):
    """The limits of a drone's motion, apart from its cruise speed. The paper's drone has only a rate of climb."""

    climb_m_per_s: float
    acceleration_m_per_s2: float = inf
    landing_m_per_s: float = inf
    approach_m: float = 0.0


def flight_limits(settings: Settings, ceiling_m: float) -> Limits:
    """Return the drone's limits. A measured time for climb, descent and handling can imply higher vertical speeds."""
    drone = settings.drone
    if drone.physics == "paper":
        if drone.leg_min is None:
            return Limits(drone.climb_m_per_s)
        # The climb to the ceiling may have to fit into half of the measured time.
        climb_s = 60 * drone.leg_min / 2
        return Limits(max(drone.climb_m_per_s, ceiling_m / climb_s) if climb_s else inf)
    share = AutopilotPerformance.from_settings(drone.completed()).vertical_time_share(settings.airspace.levels_m[-1])
    speed_up = 1 / share if share else inf
    return Limits(
        speed_up * drone.climb_m_per_s, drone.acceleration_m_per_s2, speed_up * drone.landing_m_per_s, drone.approach_m
    )


def track_faults(problem: Problem, legs: Sequence[AirLeg], tracks: Tracks, limits: Limits) -> Iterator[str]:
    """Say where a track is missing, is not what the plan flies, or is faster than the drone."""
    flights, planned = by_flight(legs), flight_tracks(legs)
    yield from (f"{flight_name(key)} has a track but is not in the plan" for key in tracks.points if key not in flights)
    speed_m_per_s = max(problem.drone.speed_kmh, problem.drone.arc_speed_kmh or 0) / 3.6
    for key, flown in flights.items():
        if key not in tracks.points or not all(leg.route.track for leg in flown):
            yield f"{flight_name(key)} has no track"
        elif (np.diff((track := tracks.points[key])[:, 3]) < 0).any():
            yield f"{flight_name(key)} has a track that goes back in time"
        else:
            faults = (
                *_differences(track, planned[key]),
                *_missed_pads(problem, flown, track),
                *_too_fast(track, speed_m_per_s, limits.climb_m_per_s),
                *(fault for leg in flown for fault in _too_abrupt(track, leg, speed_m_per_s, limits)),
            )
            yield from (f"{flight_name(key)} {fault}" for fault in faults)


def _position(track: Array, minutes: Array | list[float]) -> Array:
    return np.column_stack([np.interp(minutes, track[:, 3], track[:, axis]) for axis in range(3)])


def _metres(one: Array, other: Array) -> Array:
    # pyproj takes an array of one point for a scalar, which numpy warns of.
    columns = np.vstack([one[:, :2].T, other[:, :2].T])
    lon, lat, other_lon, other_lat = columns.tolist() if len(one) == 1 else columns
    return np.asarray(_EARTH.inv(lon, lat, other_lon, other_lat)[2])


def _differences(track: Array, planned: Array) -> Iterator[str]:
    if track.shape == planned.shape and (np.abs(track - planned) <= (1e-8, 1e-8, 1e-3, 1e-6)).all():
        return
    (start, end), (due_start, due_end) = track[[0, -1], 3], planned[[0, -1], 3]
    if max(abs(start - due_start), abs(end - due_end)) > ROUNDING_MIN:
        yield f"has a track from minute {start:.5f} to {end:.5f}, but is planned from {due_start:.5f} to {due_end:.5f}"
        return
    minutes = np.union1d(track[:, 3], planned[:, 3])
    here, there = _position(track, minutes), _position(planned, minutes)
    apart = np.hypot(_metres(here, there), here[:, 2] - there[:, 2])
    if apart.max() > ROUNDING_M:
        yield f"has a track that is {apart.max():.2f} m from the plan's at minute {minutes[apart.argmax()]:.2f}"


def _missed_pads(problem: Problem, legs: list[AirLeg], track: Array) -> Iterator[str]:
    """Say where a track is not on a pad when a leg begins or ends.

    The plan's own tracks could be wrong too, so the pads and the times come from its stops.
    """
    visits = [(leg.source, leg.source_pad, leg.depart_min) for leg in legs]
    visits += [(leg.target, leg.target_pad, leg.arrive_min) for leg in legs]
    places = np.full((len(visits), 3), np.nan)
    for row, (name, number, _) in enumerate(visits):
        if pad := problem.pad(name, number):
            places[row] = pad.lon, pad.lat, pad.height_m
    minutes, slack = np.array([minute for *_, minute in visits]), (2e-7, 2e-7, ROUNDING_M)
    on_pad = (np.abs(_position(track, minutes) - places) <= slack).all(axis=1)
    for row in np.flatnonzero(~on_pad).tolist():
        name, number, minute = visits[row]
        # A climb that takes no time has two rows at one minute, so rows count as well as the position between them.
        near = track[np.abs(track[:, 3] - minute) <= ROUNDING_MIN, :3]
        if not (np.abs(near - places[row]) <= slack).all(axis=1).any():
            yield f"is not on pad {number} of {name} at minute {minute:.2f}"


def _too_fast(track: Array, speed_m_per_s: float, climb_m_per_s: float) -> Iterator[str]:
    seconds = 60 * (np.diff(track[:, 3]) + ROUNDING_MIN)
    for verb, metres, limit in (
        ("flies", _metres(track[:-1], track[1:]), speed_m_per_s),
        ("climbs or descends", np.abs(np.diff(track[:, 2])), climb_m_per_s),
    ):
        if len(rows := np.flatnonzero(metres > limit * (1 + SCALE_ERROR) * seconds + ROUNDING_M)):
            fastest = rows[(metres[rows] / seconds[rows]).argmax()]
            speed, allowed = _told_apart(metres[fastest] / seconds[fastest], limit)
            yield f"{verb} at {speed} m/s at minute {track[fastest, 3]:.2f}, and the drone can do {allowed} m/s"


def _too_abrupt(track: Array, leg: AirLeg, speed_m_per_s: float, limits: Limits) -> Iterator[str]:
    """Say where a leg leaves no time to speed up and brake, or comes down on its pad too fast."""
    rows = track[(track[:, 3] >= leg.depart_min - ROUNDING_MIN) & (track[:, 3] <= leg.arrive_min + ROUNDING_MIN)]
    if len(rows) < 2 or limits.acceleration_m_per_s2 == inf:
        return
    metres = _metres(rows[:-1], rows[1:])
    moves = np.flatnonzero(metres > ROUNDING_M)
    if len(moves):
        seconds = 60 * (rows[moves[-1] + 1, 3] - rows[moves[0], 3] + ROUNDING_MIN)
        least = _least_seconds(metres.sum() / (1 + SCALE_ERROR), speed_m_per_s, limits.acceleration_m_per_s2)
        if seconds < least:
            taken, needed = _told_apart(seconds, least)
            yield f"flies to {leg.target} in {taken} s, and needs {needed} s with speeding up and braking"
    top_of_descent = moves[-1] + 1 if len(moves) else rows[:, 2].argmax()
    descent = rows[top_of_descent:]
    above_pad_m = descent[:, 2] - descent[-1, 2]
    drops, durations = -np.diff(above_pad_m), 60 * (np.diff(descent[:, 3]) + ROUNDING_MIN)
    in_approach = above_pad_m[1:] < limits.approach_m - ROUNDING_M
    if len(fast := np.flatnonzero(in_approach & (drops > limits.landing_m_per_s * durations + ROUNDING_M))):
        speed, allowed = _told_apart(drops[fast[0]] / durations[fast[0]], limits.landing_m_per_s)
        yield f"lands at {leg.target} at {speed} m/s, and its landing speed is {allowed} m/s"


def _told_apart(value: float, limit: float) -> tuple[str, str]:
    """Format a value and the limit that it breaks to one decimal, or to as many as it takes to show the difference."""
    decimals = 1
    while decimals < _MOST_DECIMALS and abs(value - limit) <= 10**-decimals:
        decimals += 1
    return f"{value:.{decimals}f}", f"{limit:.{decimals}f}"


def _least_seconds(length_m: float, speed_m_per_s: float, acceleration: float) -> float:
    """Return the least time of a flight between two stops, at full acceleration and with no corners on the way.

    The drone rounds the corners at the top of its climb and of its descent, so it is already moving at both.
    """
    length_m = max(0.0, length_m - 2 * CORNER_CUT_M)
    end_speed = min(speed_m_per_s, sqrt(2 * acceleration * CORNER_CUT_M))
    top_speed = min(speed_m_per_s, sqrt(end_speed**2 + acceleration * length_m))
    return length_m / top_speed + (top_speed - end_speed) ** 2 / (acceleration * top_speed)
