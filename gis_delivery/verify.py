"""The check that ends every run: the model's rules, and the drawn lines against the plan and the zones."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import Geod

from gis_delivery.airspace.clearance import flight_faults
from gis_delivery.city.frame import Frame
from gis_delivery.errors import CheckError, InputError
from gis_delivery.export.folder import finish_publishing
from gis_delivery.export.geojson import read_geojson
from gis_delivery.export.outputs import PLAN, PROBLEM
from gis_delivery.model.check import check_plan
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import AirLeg, StreetLeg, Timeline
from gis_delivery.operations.waypoints import as_flown

NEEDED = {
    "boundary": (),
    "no_fly_zones": ("id", "floor_m", "top_m"),
    "drone_routes": ("drone", "flight", "from", "to", "altitude_m"),
    "rider_routes": ("rider", "trip", "from", "to"),
}
"""The layers that the check reads, and their properties."""
SLACK_M, SLACK_SHARE = 1.0, 1e-3
"""How much a line may differ from its leg, through rounding and the projection."""
NO_LENGTH_M = 0.05
"""The ends of a leg this short can round to one point, and then it has no line in the saved routes."""
_PAD_M = 1.0
"""The altitude at which a flight with no line is checked: its own is not saved, but it has to leave the ground."""
DECLARED = "declared_min"
"""The property of a zone that a replan added: the minute from which no flight may leave to cross it."""
_FLIGHT, _TRIP = ("drone", "flight"), ("rider", "trip")
_EARTH = Geod(ellps="WGS84")


def check_folder(folder: Path) -> tuple[Figures, list[str]]:
    """Repeat a run's check on its saved files. Returns its `earlier_crossings` too, or raises CheckError."""
    finish_publishing(folder)
    if not (folder / PLAN).is_file():
        raise InputError(f"{folder} has no {PLAN}. Give a folder that `gis-delivery build` wrote.")
    problem, plan = Problem.load(folder / PROBLEM), Plan.load(folder / PLAN)
    audit = check_plan(problem, plan)
    layers = {name: read_geojson(folder / f"{name}.geojson", needed) for name, needed in NEEDED.items()}
    timeline = as_flown(problem, audit.timeline)
    air_ends, street_ends = _ends(problem, timeline)
    layers["drone_legs"] = _all_legs(layers["drone_routes"], timeline.air, air_ends, _FLIGHT)
    layers["rider_legs"] = _all_legs(layers["rider_routes"], timeline.street, street_ends, _TRIP)
    if broken := [*audit.broken, *line_faults(problem, timeline, layers)]:
        raise CheckError(broken)
    return audit.figures, earlier_crossings(timeline, layers)


def line_faults(problem: Problem, timeline: Timeline, layers: dict[str, GeoDataFrame]) -> Iterator[str]:
    """Say where the lines, in WGS84, are not the plan's legs, or where a flight is not clear."""
    air_ends, street_ends = _ends(problem, timeline)
    yield from _mismatches(timeline.air, air_ends, layers["drone_legs"], _FLIGHT)
    yield from _mismatches(timeline.street, street_ends, layers["rider_legs"], _TRIP)
    yield from _crossings(timeline, layers, declared_later=False)


def has_no_length(leg: AirLeg | StreetLeg) -> bool:
    return 1000 * leg.length_km <= NO_LENGTH_M


def earlier_crossings(timeline: Timeline, layers: dict[str, GeoDataFrame]) -> list[str]:
    """Say where a flight crosses a zone that was declared after it left. That is reported, and is no fault."""
    return _crossings(timeline, layers, declared_later=True)


def _ends(problem: Problem, timeline: Timeline) -> tuple[list[Any], list[Any]]:
    """Return the first and last point of each air leg, and of each street leg."""
    places = [(site.lon, site.lat) for site in problem.sites] + [(order.lon, order.lat) for order in problem.orders]
    air = [(places[problem.site_index[leg.source]], places[problem.site_index[leg.target]]) for leg in timeline.air]
    return air, [(places[leg.source_row], places[leg.target_row]) for leg in timeline.street]


def _all_legs(
    routes: GeoDataFrame, legs: Sequence[AirLeg | StreetLeg], ends: list[Any], keys: tuple[str, str]
) -> GeoDataFrame:
    """Add to saved routes the legs of no length that they leave out. Earlier releases saved those too."""
    columns = [*keys, "from", "to"]
    saved = {_label(keys[1], *row) for row in routes[columns].to_numpy()}
    rows = []
    for leg, points in zip(legs, ends, strict=True):
        name = getattr(leg, keys[0]), getattr(leg, keys[1]), leg.source, leg.target
        if has_no_length(leg) and _label(keys[1], *name) not in saved and None not in (*points[0], *points[1]):
            rows.append((*name, _PAD_M, shapely.LineString(points)))
    if not rows:
        return routes
    added = GeoDataFrame(rows, columns=[*columns, "altitude_m", "geometry"], crs=4326)
    return pd.concat([routes, added], ignore_index=True)


def _crossings(timeline: Timeline, layers: dict[str, GeoDataFrame], *, declared_later: bool) -> list[str]:
    flights, zones = layers["drone_legs"], layers["no_fly_zones"]
    if not len(flights) or (declared_later and DECLARED not in zones):
        return []
    frame = Frame(layers["boundary"].union_all())
    labels = [_label("flight", *row) for row in flights[["drone", "flight", "from", "to"]].to_numpy()]
    # Projecting a shape adds vertices to it, which GEOS cannot do for a line of no length.
    shapes = flights.geometry.to_numpy().copy()
    in_place = shapely.length(shapes) == 0
    shapes[in_place] = shapely.transform(shapes[in_place], frame.project_points)
    shapes[~in_place] = frame.project(shapes[~in_place])
    lines = GeoDataFrame({"label": labels, "altitude_m": flights["altitude_m"]}, geometry=shapes)
    zones = GeoDataFrame(zones.drop(columns="geometry"), geometry=frame.project(zones.geometry.to_numpy()))
    departures = {(leg.drone, leg.flight): leg.depart_min for leg in reversed(timeline.air)}
    left = np.array([departures.get(key, np.inf) for key in zip(flights["drone"], flights["flight"], strict=True)])
    declared = pd.to_numeric(zones.reindex(columns=[DECLARED])[DECLARED], errors="coerce").fillna(-np.inf)
    found = [
        flight_faults(lines[(left < minute) == declared_later], zones[declared == minute], frame.boundary)
        for minute in sorted({-np.inf, *declared})
    ]
    return list(dict.fromkeys(crossing for crossings in found for crossing in crossings))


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
            yield f"{label} has no line"
            continue
        drawn_m, costed_m = _EARTH.line_length(*lonlat.T), 1000 * leg.length_km
        if not abs(drawn_m - costed_m) <= SLACK_M + SLACK_SHARE * costed_m:
            yield f"{label} is drawn {drawn_m:.0f} m long but was costed at {costed_m:.0f} m"
        if (
            None not in (*start, *end)
            and max(_EARTH.inv(*lonlat[0], *start)[2], _EARTH.inv(*lonlat[-1], *end)[2]) > SLACK_M
        ):
            yield f"{label} is drawn between other places"
    yield from (f"{label} is drawn but is not in the plan" for label, left in lines.items() if left)


def _label(noun: str, vehicle: object, number: object, source: object, target: object) -> str:
    return f"{vehicle} {noun} {number} from {source} to {target}"
