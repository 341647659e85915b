"""Validates route geometry against the plan and the zones. Every run ends with this check."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import Geod

from gis_delivery.city.frame import Frame
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import AirLeg, StreetLeg, Timeline
from gis_delivery.validation.clearance import flight_faults

REQUIRED_PROPERTIES = {
    "boundary": (),
    "no_fly_zones": ("id", "floor_m", "top_m"),
    "drone_routes": ("drone", "flight", "from", "to", "altitude_m"),
    "rider_routes": ("rider", "trip", "from", "to"),
}
"""The layers that the check reads, and the properties that it needs of each."""
TOLERANCE_M, TOLERANCE_SHARE = 1.0, 1e-3
"""How much a line may differ from its leg, through rounding and the projection."""
NO_LENGTH_M = 0.05
"""The ends of a leg this short can round to one point, and then it has no line in the layers."""
DECLARED = "declared_min"
"""The property of a zone that a replan added: the minute from which no flight may leave to cross it."""
_FLIGHT, _TRIP = ("drone", "flight"), ("rider", "trip")
_EARTH = Geod(ellps="WGS84")
Layers = Mapping[str, GeoDataFrame]


class Crossing(NamedTuple):
    """A leg that passes through a zone which was declared after its flight left."""

    leg: AirLeg
    text: str


def route_faults(problem: Problem, timeline: Timeline, layers: Layers) -> list[str]:
    """Say where the plan's paths or the layers' lines are not the legs that were costed, or a flight is not clear."""
    places = [(site.lon, site.lat) for site in problem.sites] + [(order.lon, order.lat) for order in problem.orders]
    index = problem.site_index
    air_ends = [(places[index[leg.source]], places[index[leg.target]]) for leg in timeline.air]
    street_ends = [(places[leg.source_row], places[leg.target_row]) for leg in timeline.street]
    faults = list(_mismatches(timeline.street, street_ends, layers["rider_routes"], _TRIP))
    for flights in (_planned_paths(timeline.air), layers["drone_routes"]):
        faults += _mismatches(timeline.air, air_ends, flights, _FLIGHT)
        faults += _crossings(timeline, flights, layers, declared_later=False)
    return list(dict.fromkeys(faults))


def earlier_crossings(timeline: Timeline, layers: Layers) -> list[Crossing]:
    """Return where flights cross zones that were declared after they left. That is reported, and is no fault."""
    if DECLARED not in layers["no_fly_zones"]:
        return []
    last_declared = pd.to_numeric(layers["no_fly_zones"][DECLARED], errors="coerce").max()
    departures = _departures(timeline)
    return [
        Crossing(leg, text)
        for leg in timeline.air
        if departures[leg.drone, leg.flight] < last_declared
        for text in _crossings(timeline, _planned_paths([leg]), layers, declared_later=True)
    ]


def has_no_length(leg: AirLeg | StreetLeg) -> bool:
    return 1000 * leg.length_km <= NO_LENGTH_M


def _planned_paths(legs: Sequence[AirLeg]) -> GeoDataFrame:
    """Return the paths that the plan gives, in the form of the layer of drone routes."""
    legs = [leg for leg in legs if leg.route.path]
    rows = [(leg.drone, leg.flight, leg.source, leg.target, leg.route.altitude_m) for leg in legs]
    table = pd.DataFrame(rows, columns=REQUIRED_PROPERTIES["drone_routes"])
    return GeoDataFrame(table, geometry=shapely.from_wkt(np.array([leg.route.path for leg in legs], object)), crs=4326)


def _departures(timeline: Timeline) -> dict[tuple[str, int], float]:
    return {(leg.drone, leg.flight): leg.depart_min for leg in reversed(timeline.air)}


def _crossings(timeline: Timeline, flights: GeoDataFrame, layers: Layers, *, declared_later: bool) -> list[str]:
    if not len(flights):
        return []
    frame, zones = Frame(layers["boundary"].union_all()), layers["no_fly_zones"]
    declared = pd.to_numeric(zones.reindex(columns=[DECLARED])[DECLARED], errors="coerce").fillna(-np.inf)
    if declared_later:
        zones, declared = zones[declared > -np.inf], declared[declared > -np.inf]
    labels = [_label("flight", *row) for row in flights[["drone", "flight", "from", "to"]].to_numpy()]
    # Projecting a shape adds vertices to it, which GEOS cannot do for a line of no length.
    shapes = flights.geometry.to_numpy().copy()
    in_place = shapely.length(shapes) == 0
    shapes[in_place] = shapely.transform(shapes[in_place], frame.project_points)
    shapes[~in_place] = frame.project(shapes[~in_place])
    lines = GeoDataFrame({"label": labels, "altitude_m": flights["altitude_m"]}, geometry=shapes)
    zones = GeoDataFrame(zones.drop(columns="geometry"), geometry=frame.project(zones.geometry.to_numpy()))
    departures = _departures(timeline)
    left = np.array([departures.get(key, np.inf) for key in zip(flights["drone"], flights["flight"], strict=True)])
    return [
        fault
        for minute in sorted({-np.inf, *declared})
        for fault in flight_faults(lines[(left < minute) == declared_later], zones[declared == minute], frame.boundary)
    ]


def _mismatches(
    legs: Sequence[AirLeg | StreetLeg], ends: list[Any], layer: GeoDataFrame, keys: tuple[str, str]
) -> Iterator[str]:
    lines: dict[str, list[Any]] = {}
    for row, line in zip(layer[[*keys, "from", "to"]].to_numpy(), layer.geometry, strict=True):
        lines.setdefault(_label(keys[1], *row), []).append(line)
    for leg, (start, end) in zip(legs, ends, strict=True):
        label = _label(keys[1], getattr(leg, keys[0]), getattr(leg, keys[1]), leg.source, leg.target)
        lonlat = shapely.get_coordinates(lines[label].pop(0)) if lines.get(label) else np.empty((0, 2))
        if len(lonlat) < 2:
            if not has_no_length(leg):
                yield f"{label} has no line"
            continue
        drawn_m, costed_m = _EARTH.line_length(*lonlat.T), 1000 * leg.length_km
        if not abs(drawn_m - costed_m) <= TOLERANCE_M + TOLERANCE_SHARE * costed_m:
            yield f"{label} is drawn {drawn_m:.0f} m long but was costed at {costed_m:.0f} m"
        if (
            None not in (*start, *end)
            and max(_EARTH.inv(*lonlat[0], *start)[2], _EARTH.inv(*lonlat[-1], *end)[2]) > TOLERANCE_M
        ):
            yield f"{label} is drawn between other places"
    yield from (f"{label} is drawn but is not in the plan" for label, left in lines.items() if left)


def _label(noun: str, vehicle: object, number: object, source: object, target: object) -> str:
    return f"{vehicle} {noun} {number} from {source} to {target}"
