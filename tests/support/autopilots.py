"""What PX4 and ArduPilot require of a multicopter's mission and fence, restated from their sources.

PX4: navigator's FeasibilityChecker and mission_feasibility_checker, and dataman.h. ArduPilot: Copter's mode_auto,
AP_Mission, AC_PolyFence_loader and StorageManager. Each function yields the reasons for which a plan would be refused,
or flown otherwise than it reads. Null in a plan file is NaN on the wire.
"""

from itertools import pairwise

import shapely
from pyproj import Geod

WAYPOINT, LAND, TAKE_OFF, CHANGE_SPEED = 16, 21, 22, 178
WITH_POSITION = (WAYPOINT, LAND, TAKE_OFF)


def metres(one, other):
    """The distance between two places that are given latitude first."""
    return Geod(ellps="WGS84").inv(one[1], one[0], other[1], other[0])[2]


def _parts(plan):
    items = plan["mission"]["items"]
    return items, [item for item in items if item["command"] in WITH_POSITION], plan["geoFence"]["polygons"]


def _fence_faults(plan, most_points):
    _, placed, polygons = _parts(plan)
    if sum(len(entry["polygon"]) for entry in polygons) + len(plan["geoFence"]["circles"]) > most_points:
        yield "the fence has too many points"
    places = shapely.points([plan["mission"]["plannedHomePosition"][:2], *(item["params"][4:6] for item in placed)])
    for entry in polygons:
        if len(entry["polygon"]) < 3 or not (shape := shapely.Polygon(entry["polygon"])).is_valid:
            yield "a polygon of the fence is not valid"
        elif (shapely.contains(shape, places) != entry["inclusion"]).any():
            yield "home or a waypoint violates the fence"


def px4_faults(plan):
    items, placed, _ = _parts(plan)
    commands, places = [item["command"] for item in placed], [item["params"][4:6] for item in placed]
    if {item["command"] for item in items} - {*WITH_POSITION, CHANGE_SPEED}:
        yield "a command is not among those known to be supported"
    if items[0]["command"] == LAND:
        yield "the mission starts with a landing"
    if TAKE_OFF in commands[1:]:
        yield "a take-off is not the first item with a position"
    if TAKE_OFF not in commands or LAND not in commands:
        yield "a take-off or a landing is missing"
    if any(item["params"][6] - 1 < 10 for item in placed if item["command"] == TAKE_OFF):
        yield "the take-off is not a metre above the default acceptance radius"
    if metres(plan["mission"]["plannedHomePosition"], places[0]) >= 900:
        yield "the first waypoint is too far from home"
    if any(metres(*pair) > 900 for pair in pairwise(places)):
        yield "waypoints are too far apart"
    if not any(item["command"] == CHANGE_SPEED and item["params"][1] > 0 for item in items):
        yield "no speed is commanded, so the default is flown"
    if any(item["command"] == CHANGE_SPEED and item["params"][0] > 1 for item in items):
        yield "a rate of climb is taken for the cruise speed"
    yield from _fence_faults(plan, 64)


def ardupilot_faults(plan):
    items, placed, _ = _parts(plan)
    if placed[0]["command"] != TAKE_OFF:
        yield "Auto refuses a mission whose first navigation command is no take-off"
    if any(item["command"] == LAND for item in items[:-1]):
        yield "the drone disarms at a landing before the end"
    if len(items) + 1 > 718:
        yield "the mission and its home do not fit in storage"
    for item in items:
        if None in item["params"][: 3 if item["command"] in WITH_POSITION else 4]:
            yield "a parameter is NaN where that is refused"
        if item["command"] == CHANGE_SPEED and not item["params"][1] > 0:
            yield "a speed that is not positive is ignored"
    for item in placed:
        lat, lon, height = item["params"][4:]
        if item["frame"] not in (0, 3, 10) or abs(lat) > 90 or abs(lon) > 180:
            yield "a frame or a position is not valid"
        if item["command"] == WAYPOINT and (int(100 * height) == 0 or lat == lon == 0):
            yield "a zero stands for the present position or height"
    yield from _fence_faults(plan, 70)
