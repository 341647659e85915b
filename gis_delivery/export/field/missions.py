"""A leg's track as a QGroundControl plan. Every position in one is latitude first.

A mission takes off, commands one speed, flies the corners of the track, descends to the start of its final approach
and lands. Its geofence is one corridor to stay inside.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import orjson
import shapely
from numpy.typing import NDArray

from gis_delivery._util.jit import entry, kernel
from gis_delivery._util.ranges import numbered
from gis_delivery._util.translation import lazy
from gis_delivery.city.frame import DECIMALS, transformer
from gis_delivery.export import captions
from gis_delivery.model.air_routes import AirRoute, LegPhases, leg_phases
from gis_delivery.model.autopilot import CORNER_CUT_M
from gis_delivery.model.lines import points_of
from gis_delivery.model.performance import leg_figures
from gis_delivery.model.problem import Drone
from gis_delivery.runs.run import Run

MAX_DEVIATION_M = 0.05
"""A row of a track that is this near to a straight segment is no corner. That allows for the track's rounding."""
MAX_SEGMENT_M = 880
"""Older releases of PX4 refuse waypoints that are over 900 m apart. Parts of half this length are flown at speed."""
MAX_POINTS = 60
"""PX4 stores 64 items of a fence and ArduPilot 70. This leaves room for what they add, such as a return point."""
LEAST_ROOM_M = 5.0
"""The least distance from the flight to its fence, however small the clearance."""
_FIRST_TOLERANCE_M, _MITRE_LIMIT = 1.0, 1.5

# MAVLink's numbers for commands, frames, a kind of speed, an autopilot and a vehicle.
_WAYPOINT, _LAND, _TAKE_OFF, _CHANGE_SPEED = 16, 21, 22, 178
_NO_POSITION, _ABOVE_HOME = 2, 3
_GROUND_SPEED, _SAME_THROTTLE, _ANY_AUTOPILOT, _QUADROTOR = 1, -1, 0, 2
_RELATIVE_ALTITUDE = 1
"""QGroundControl's number for the altitude mode."""
_NOT_ZERO_M = 0.02
"""ArduPilot reads a waypoint's height of 0 as "keep the present height"."""
MAX_ITEMS = 700
"""ArduPilot stores a little more than this on a Pixhawk."""
_NEEDS_PARAMETERS = "The times and the slow landing need the parameters in arducopter.param or px4.params."
FLAT = lazy("The ground is taken as flat: no terrain was given.")

Step = tuple[int, int, list[float | None]]
"""A command, its frame and its seven parameters."""
Array = NDArray[np.float64]


def leg_missions(run: Run) -> Iterator[bytes | None]:
    """Yield the file of each leg in turn, or None if it crosses a zone declared later or is too long to store."""
    study_area, settings = run.scenario.study_area, run.scenario.settings
    to_metres, to_degrees = transformer(4326, study_area.crs), transformer(study_area.crs, 4326)
    ground = FLAT if study_area.airspace.terrain is None else "The waypoints follow the terrain."
    notes = f"{captions.NO_CLEARANCE} {_NEEDS_PARAMETERS} Heights are above the take-off pad. {ground}"

    @cache
    def mission(track: str, path: str | None, speed_m_per_s: float) -> bytes | None:
        points = points_of(track)[:, :3]
        in_metres = np.column_stack([*to_metres.transform(*points[:, :2].T), points[:, 2]])
        aloft = _with_long_segments_split(in_metres[_waypoint_rows(in_metres, leg_phases(track, path))])
        lon, lat = to_degrees.transform(*aloft[:, :2].T)
        waypoints = np.column_stack([lat.round(DECIMALS), lon.round(DECIMALS), aloft[:, 2] - points[0, 2]])
        steps = list(_steps(waypoints, points[-1, 2] - points[0, 2], speed_m_per_s, settings.drone.approach_m))
        if len(steps) > MAX_ITEMS:
            return None
        lon, lat = to_degrees.transform(*corridor(in_metres[:, :2], settings.airspace.clearance_m).T)
        fence = np.column_stack([lat, lon]).round(DECIMALS).tolist()
        document = _document(steps, points[0, [1, 0, 2]].tolist(), fence, speed_m_per_s)
        return orjson.dumps({"notes": notes} | document, option=orjson.OPT_APPEND_NEWLINE)

    closed = {crossing.leg for crossing in run.crossings}
    for leg in run.timeline.air:
        track = None if leg in closed else leg.route.track
        yield mission(track, leg.route.path, commanded_speed(run.problem.drone, leg.route)) if track else None


def commanded_speed(drone: Drone, route: AirRoute) -> float:
    """Return a leg's speed in m/s. A drone that has another speed for arcs flies all of the leg at the mean."""
    minutes = leg_figures(drone, route).cruise_min
    speed_kmh = 60 * route.length_km / minutes if minutes else drone.speed_kmh
    return round(speed_kmh / 3.6, 3)


def _steps(waypoints: Array, pad_m: float, speed_m_per_s: float, approach_m: float) -> Iterator[Step]:
    """Yield the commands that fly from home along rows of latitude, longitude and height, and land below the last."""
    (lat, lon, height), *onward = waypoints.tolist()
    yield _TAKE_OFF, _ABOVE_HOME, [0, 0, 0, None, lat, lon, round(height, 2)]
    yield _CHANGE_SPEED, _NO_POSITION, [_GROUND_SPEED, speed_m_per_s, _SAME_THROTTLE, 0, 0, 0, 0]
    lat, lon, height = waypoints[-1].tolist()
    # Neither autopilot reads the height of a landing, so only a waypoint can end the fast descent above the pad.
    if height > pad_m + approach_m + MAX_DEVIATION_M:
        onward.append([lat, lon, float(pad_m + approach_m)])
    for *position, height in onward:
        yield _WAYPOINT, _ABOVE_HOME, [0, CORNER_CUT_M, 0, None, *position, round(height, 2) or _NOT_ZERO_M]
    yield _LAND, _ABOVE_HOME, [0, 0, 0, None, lat, lon, round(float(pad_m), 2)]


def _document(steps: list[Step], home: list[float], fence: list[list[float]], speed_m_per_s: float) -> dict[str, Any]:
    items = [
        {
            "type": "SimpleItem",
            "doJumpId": n,
            "command": command,
            "frame": frame,
            "params": params,
            "autoContinue": True,
        }
        for n, (command, frame, params) in enumerate(steps, 1)
    ]
    return {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "gis-delivery",
        "mission": {
            "version": 2,
            "firmwareType": _ANY_AUTOPILOT,
            "vehicleType": _QUADROTOR,
            "globalPlanAltitudeMode": _RELATIVE_ALTITUDE,
            "cruiseSpeed": speed_m_per_s,
            "hoverSpeed": speed_m_per_s,
            "plannedHomePosition": home,
            "items": items,
        },
        "geoFence": {"version": 2, "circles": [], "polygons": [{"version": 1, "inclusion": True, "polygon": fence}]},
        "rallyPoints": {"version": 2, "points": []},
    }


def _waypoint_rows(points: Array, phases: LegPhases) -> list[int]:
    """Return the rows of a track that a mission needs in the air: its corners, and both ends of its cruise.

    A drone from a further pad may fly straight on above the site. The plan's times count on a waypoint there too.
    """
    rows = corners(points)
    for row in (len(phases.climb) - 1, len(points) - len(phases.descent)):
        if np.linalg.norm(points[rows] - points[row], axis=1).min() > MAX_DEVIATION_M:
            rows.append(row)
    # The first and the last corner are on the pads, and are flown by the take-off and the landing.
    return sorted(rows)[1:-1]


def corners(points: Array) -> list[int]:
    """Return the rows at which a line of x, y and height starts, turns and ends."""
    return np.flatnonzero(_is_corner(np.ascontiguousarray(points, np.float64))).tolist()


@entry
def _is_corner(points: Array) -> NDArray[np.bool_]:
    is_corner, start = np.zeros(len(points), np.bool_), 0
    is_corner[0] = is_corner[-1] = True
    for end in range(2, len(points)):
        if not _is_straight(points, start, end):
            start = end - 1
            is_corner[start] = True
    return is_corner


@kernel
def _is_straight(points: Array, start: int, end: int) -> bool:
    """Whether all rows between two lie on the segment that joins them."""
    for row in range(start + 1, end):
        along = length_squared = off_squared = 0.0
        for axis in range(3):
            step = points[end, axis] - points[start, axis]
            along += step * (points[row, axis] - points[start, axis])
            length_squared += step * step
        share = min(max(along / max(length_squared, 1e-12), 0.0), 1.0)
        for axis in range(3):
            nearest = points[start, axis] + share * (points[end, axis] - points[start, axis])
            off_squared += (points[row, axis] - nearest) ** 2
        if off_squared > MAX_DEVIATION_M**2:
            return False
    return True


def _with_long_segments_split(points: Array) -> Array:
    """Return a line with each segment that is too long cut into equal parts."""
    steps = np.diff(points, axis=0)
    parts = 1 + (np.hypot(*steps[:, :2].T) // MAX_SEGMENT_M).astype(np.int64)
    segment, part = numbered(parts)
    return np.vstack([points[segment] + steps[segment] * (part / parts[segment])[:, None], points[-1:]])


def corridor(xy: NDArray[np.float64], clearance_m: float) -> NDArray[np.float64]:
    """Return the corners, clockwise, of a polygon whose edge stays half the clearance or more from a line in metres.

    The line is simplified until few enough corners are left, and the corridor widens by what that may move it.
    """
    line, tolerance = shapely.linestrings(xy), _FIRST_TOLERANCE_M
    while True:
        width = max(clearance_m / 2, LEAST_ROOM_M) + tolerance
        centre = line.simplify(tolerance, preserve_topology=False) if line.length else shapely.points(xy[0])
        shape = centre.buffer(width, cap_style="square", join_style="mitre", mitre_limit=_MITRE_LIMIT)
        ring = shapely.get_exterior_ring(shape)
        if len(outline := shapely.get_coordinates(ring)) <= MAX_POINTS + 1:
            return outline[:0:-1] if shapely.is_ccw(ring) else outline[:-1]
        tolerance *= 1.5
