"""Flights as QGroundControl plans. Every position in one is latitude first."""

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString, STRtree

from gis_delivery.city.frame import DECIMALS, transformer
from gis_delivery.export.field.fence import NEAR_M, exclusion_polygons
from gis_delivery.export.field.waypoints import simplify_to_waypoints
from gis_delivery.runs.run import Run
from gis_delivery.validation.clearance import ROUNDING_M

# MAVLink's numbers for commands, a frame, an autopilot and a vehicle; then QGroundControl's for an altitude mode.
_WAYPOINT, _LAND, _TAKE_OFF = 16, 21, 22
_ABOVE_HOME, _ANY_AUTOPILOT, _QUADROTOR = 3, 0, 2
_RELATIVE_ALTITUDE = 1

Legs = tuple[tuple[LineString, float], ...]
"""The line and the altitude of each leg of a flight."""


class Missions:
    """Yields ((drone, flight), mission) for each flight, except one that crosses a zone declared after it flew."""

    def __init__(self, run: Run) -> None:
        study_area = run.scenario.study_area
        self._routes, self._zones = run.drone_legs.to_crs(study_area.crs), study_area.airspace.zones
        self._shapes, self._boundary = self._zones.geometry.to_numpy(), study_area.airspace.boundary
        self._tree = STRtree(self._shapes)
        self._floors, self._tops = self._zones["floor_m"].to_numpy(), self._zones["top_m"].to_numpy()
        self._to_degrees = transformer(study_area.crs, 4326)
        self._speed = round(run.problem.drone.speed_kmh / 3.6, 2)

    def __iter__(self) -> Iterator[tuple[tuple[str, int], dict[str, Any]]]:
        waypoints = cache(self._waypoints)

        @cache
        def mission(legs: Legs) -> dict[str, Any] | None:
            if any(len(self._entered_zones(line, self._blocking_zones(line, altitude, 0))) for line, altitude in legs):
                return None
            return self._document(tuple((waypoints(line, altitude), altitude) for line, altitude in legs))

        for flight, rows in groupby(self._routes.to_dict("records"), itemgetter("drone", "flight")):
            if document := mission(tuple((row["geometry"], row["altitude_m"]) for row in rows)):
                yield flight, document

    def _blocking_zones(self, line: LineString, altitude_m: float, within_m: float) -> NDArray[np.int64]:
        """Return the rows of the zones near a line that close the air point its altitude."""
        rows = self._tree.query(line, "dwithin", within_m)
        return rows[(self._floors[rows] <= altitude_m) & ~(self._tops[rows] < altitude_m)]

    def _entered_zones(self, line: shapely.Geometry, rows: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return those of the zones that a line enters, rather than starts from the edge of."""
        rows = rows[shapely.intersects(line, self._shapes[rows])]
        return rows[shapely.intersects(line, shapely.buffer(self._shapes[rows], -ROUNDING_M))]

    def _waypoints(self, line: LineString, altitude_m: float) -> LineString:
        def is_clear(segment: LineString) -> bool:
            if len(self._blocking_zones(segment, altitude_m, ROUNDING_M)):
                return False
            return self._boundary.covers(segment.buffer(ROUNDING_M, quad_segs=1))

        return LineString(simplify_to_waypoints(line, is_clear))

    def _document(self, legs: Legs) -> dict[str, Any]:
        steps = []
        for line, altitude in legs:
            start, *onward = self._lat_lon(line)
            steps += [
                (_TAKE_OFF, start, altitude),
                *((_WAYPOINT, point, altitude) for point in onward),
                (_LAND, onward[-1], 0.0),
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
                "cruiseSpeed": self._speed,
                "hoverSpeed": self._speed,
                "plannedHomePosition": [*steps[0][1], 0],
                "items": [_item(number, *step) for number, step in enumerate(steps, 1)],
            },
            "geoFence": {"version": 2, "circles": [], "polygons": self._fence(legs)},
            "rallyPoints": {"version": 2, "points": []},
        }

    def _fence(self, legs: Legs) -> list[dict[str, Any]]:
        flight = shapely.MultiLineString([line for line, _ in legs])
        near = np.unique(np.concatenate([self._blocking_zones(line, altitude, NEAR_M) for line, altitude in legs]))
        # A fence has no height, so it cannot hold a zone that another leg passes above or below.
        rows = np.setdiff1d(near, self._entered_zones(flight, near))
        polygons = exclusion_polygons(self._shapes[rows], self._zones["clearance_m"].to_numpy()[rows], flight)
        rings = (shapely.orient_polygons(polygon, exterior_cw=True).exterior for polygon in polygons)
        return [{"version": 1, "inclusion": False, "polygon": self._lat_lon(ring)[:-1]} for ring in rings]

    def _lat_lon(self, line: LineString) -> list[list[float]]:
        lon, lat = self._to_degrees.transform(*shapely.get_coordinates(line).T)
        return np.column_stack([lat, lon]).round(DECIMALS).tolist()


def _item(number: int, command: int, position: list[float], altitude_m: float) -> dict[str, Any]:
    return {
        "type": "SimpleItem",
        "doJumpId": number,
        "command": command,
        "frame": _ABOVE_HOME,
        "params": [0, 0, 0, None, *position, altitude_m],
        "autoContinue": True,
        "Altitude": altitude_m,
        "AltitudeMode": _RELATIVE_ALTITUDE,
        "AMSLAltAboveTerrain": None,
    }
