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
DECLARED = "declared_min"
"""The property of a zone that a replan added: the minute from which no flight may leave to cross it."""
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
    if broken := [*audit.broken, *line_faults(problem, timeline, layers)]:
        raise CheckError(broken)
    return audit.figures, earlier_crossings(timeline, layers)


def line_faults(problem: Problem, timeline: Timeline, layers: dict[str, GeoDataFrame]) -> Iterator[str]:
    """Say where the lines, in WGS84, are not the plan's legs, or where a flight is not clear."""
    places = [(site.lon, site.lat) for site in problem.sites] + [(order.lon, order.lat) for order in problem.orders]
    air_ends = [
        (places[problem.site_index[leg.source]], places[problem.site_index[leg.target]]) for leg in timeline.air
    ]
    street_ends = [(places[leg.source_row], places[leg.target_row]) for leg in timeline.street]
    flights = layers["drone_routes"]
    yield from _mismatches(timeline.air, air_ends, flights, ("drone", "flight"))
    yield from _mismatches(timeline.street, street_ends, layers["rider_routes"], ("rider", "trip"))
    yield from _crossings(timeline, layers, declared_later=False)


def earlier_crossings(timeline: Timeline, layers: dict[str, GeoDataFrame]) -> list[str]:
    """Say where a flight crosses a zone that was declared after it left. That is reported, and is no fault."""
    return _crossings(timeline, layers, declared_later=True)


def _crossings(timeline: Timeline, layers: dict[str, GeoDataFrame], *, declared_later: bool) -> list[str]:
    flights, zones = layers["drone_routes"], layers["no_fly_zones"]
    if not len(flights) or (declared_later and DECLARED not in zones):
        return []
    frame = Frame(layers["boundary"].union_all())
    labels = [_label("flight", *row) for row in flights[["drone", "flight", "from", "to"]].to_numpy()]
    lines = GeoDataFrame(
        {"label": labels, "altitude_m": flights["altitude_m"]}, geometry=frame.project(flights.geometry.to_numpy())
    )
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
