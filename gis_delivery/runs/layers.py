"""A plan as map layers in WGS84, with flat properties whose names carry their units."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from shapely import LineString

from gis_delivery.city.frame import in_degrees, transform_points
from gis_delivery.model.figures import sites_in_use
from gis_delivery.model.pad_use import PadUse, pad_use
from gis_delivery.model.plan import Plan
from gis_delivery.model.timeline import Timeline
from gis_delivery.scenario.assembly import Scenario

RideLines = Mapping[tuple[str, int, str, str], LineString]
"""Lines in WGS84, by rider, trip, source and target."""

# Each layer's columns are declared, so that an empty layer has them too, with the right types.
_TEXT, _TIME = "object", "datetime64[s]"
_LEG = {
    "from": _TEXT,
    "to": _TEXT,
    "depart_min": float,
    "arrive_min": float,
    "depart_time": _TIME,
    "arrive_time": _TIME,
    "length_km": float,
}
_DRONE_LEG = {
    "drone": _TEXT,
    "flight": int,
    **_LEG,
    "from_pad": int,
    "to_pad": int,
    "hold_min": float,
    "straight_km": float,
    "arc_km": float,
    "altitude_m": float,
    "load_kg": float,
    "energy_wh": float,
    "orders": int,
    "least_distance_m": float,
    "unknown_buildings": int,
}
_RIDER_LEG = {"rider": _TEXT, "trip": int, **_LEG, "site": _TEXT, "order": _TEXT}
_SITE = {
    "id": _TEXT,
    "kind": _TEXT,
    "name": _TEXT,
    "open": bool,
    "orders": int,
    "load_kg": float,
    "riders": int,
    "drones": int,
    "pads": "Int64",
    "pad_busy_share": float,
    "hold_min": float,
    "cost": float,
    "capacity_kg": float,
    "no_flight_reason": _TEXT,
}
_PAD = {
    "site": _TEXT,
    "pad": int,
    "takeoffs": int,
    "landings": int,
    "busy_min": float,
    "busy_share": float,
    "hold_min": float,
}
_ORDER_TIMES = ("ready", "earliest", "due", "latest", "fly", "at_site", "collect", "deliver")
_ORDER = {
    "id": _TEXT,
    "status": _TEXT,
    "hub": _TEXT,
    "site": _TEXT,
    "drone": _TEXT,
    "flight": "Int64",
    "rider": _TEXT,
    "trip": "Int64",
    "weight_kg": float,
    **{f"{name}_min": float for name in (*_ORDER_TIMES, "late")},
    **{f"{name}_time": _TIME for name in _ORDER_TIMES},
    "reason": _TEXT,
}
LAST_MINUTE = 1e7
"""Beyond this a time stands for no deadline, and has no date."""


@dataclass(frozen=True, eq=False)
class Layers:
    """Each is saved as a GeoJSON file of the same name."""

    boundary: GeoDataFrame
    no_fly_zones: GeoDataFrame
    unknown_buildings: GeoDataFrame
    """Buildings with no known height beneath the flights: what to survey."""
    sites: GeoDataFrame
    pads: GeoDataFrame
    """The pads that the plan uses. There are none if drones are not kept apart."""
    orders: GeoDataFrame
    drone_routes: GeoDataFrame
    rider_routes: GeoDataFrame


@dataclass(frozen=True, eq=False)
class LayersAndLegs(Layers):
    """The layers, and a row for every leg. The routes leave out a leg of no length, whose line is not valid."""

    drone_legs: GeoDataFrame
    rider_legs: GeoDataFrame


def draw_layers(scenario: Scenario, plan: Plan, timeline: Timeline, ridden: RideLines | None = None) -> LayersAndLegs:
    """Return the layers of a plan. `ridden` holds the lines of any rides that were made before a replan."""
    study_area = scenario.study_area
    drone_legs, beneath = _drone_legs(scenario, timeline)
    rider_legs = _rider_legs(scenario, plan, timeline, ridden or {})
    pads = pad_use(scenario.problem, timeline)
    unknown = study_area.airspace.buildings.iloc[sorted(beneath)][
        ["id", "name", "kind", "height_m", "height_source", "geometry"]
    ]
    return LayersAndLegs(
        boundary=_areas(GeoDataFrame({"name": [study_area.name]}, geometry=[study_area.airspace.boundary]), scenario),
        no_fly_zones=_areas(study_area.airspace.zones, scenario),
        unknown_buildings=_areas(
            unknown.assign(legs=np.array([beneath[row] for row in sorted(beneath)], int)), scenario
        ),
        sites=_sites(scenario, plan, timeline, pads),
        pads=_pads(scenario, pads),
        orders=_orders(scenario, timeline),
        drone_routes=with_length(drone_legs),
        rider_routes=with_length(rider_legs),
        drone_legs=drone_legs,
        rider_legs=rider_legs,
    )


def with_length(lines: GeoDataFrame) -> GeoDataFrame:
    """Return the rows whose line does not stay at one point."""
    return lines[shapely.length(lines.geometry.to_numpy()) > 0].reset_index(drop=True)


def user_columns(layers: Layers, scenario: Scenario) -> dict[str, list[str]]:
    """Return the names of the user's own columns in the layers of orders and of sites."""
    clocks = [f"{name}_clock" for name in _ORDER_TIMES if scenario.clock.has_time]
    ours = {"orders": {*_ORDER, *clocks, "geometry"}, "sites": {*_SITE, "geometry"}}
    return {layer: [name for name in getattr(layers, layer) if name not in ours[layer]] for layer in ours}


def _areas(frame: GeoDataFrame, scenario: Scenario) -> GeoDataFrame:
    shapes = in_degrees(frame.geometry, scenario.study_area.crs)
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    single = shapely.get_type_id(shapes) == shapely.GeometryType.POLYGON
    shapes[single] = shapely.multipolygons(shapes[single][:, None])
    properties = pd.DataFrame(frame.drop(columns="geometry")).reset_index(drop=True).round(2)
    return GeoDataFrame(properties, geometry=shapely.orient_polygons(shapes), crs=4326)


def _table(rows: list[dict[str, Any]], columns: dict[str, Any], scenario: Scenario) -> pd.DataFrame:
    """Return the declared columns. A `*_time` comes from its `*_min`, as does a `*_clock` if the user gave those."""
    table, clock = pd.DataFrame(rows, columns=list(columns)), scenario.clock
    for name in [name.removesuffix("_time") for name, kind in columns.items() if kind == _TIME]:
        minutes = [value if abs(value) < LAST_MINUTE else None for value in table[f"{name}_min"].astype(float)]
        table[f"{name}_time"] = [None if value is None else clock.moment(value) for value in minutes]
        if clock.has_time:
            table[f"{name}_clock"] = [None if value is None else clock.label(value) for value in minutes]
    table = table.astype(columns)
    return table.round({name: 5 for name, kind in columns.items() if kind is float})


def _points(table: pd.DataFrame, source: pd.DataFrame) -> GeoDataFrame:
    """Put rows on the map with the user's other columns, which give way where they have the name of one of ours."""
    if "extra" in source:
        extra = pd.DataFrame([row if isinstance(row, dict) else {} for row in source["extra"]], dtype=object)
        for name in extra:
            free = name
            while free.casefold() in {"geometry", "fid", "geom", *map(str.casefold, table)}:
                free = f"input_{free}"
            table[free] = extra[name]
    return GeoDataFrame(table, geometry=shapely.points(source[["lon", "lat"]].to_numpy()), crs=4326)


def _pads(scenario: Scenario, pads: list[PadUse]) -> GeoDataFrame:
    places = shapely.points(np.reshape([(pad.lon, pad.lat) for pad in pads], (-1, 2)))
    return GeoDataFrame(_table(list(map(vars, pads)), _PAD, scenario), geometry=places, crs=4326)


def _sites(scenario: Scenario, plan: Plan, timeline: Timeline, pads: list[PadUse]) -> GeoDataFrame:
    used, rows = sites_in_use(plan), []
    for site in scenario.sites.to_dict("records"):
        handed = [j.order.weight_kg for j in timeline.journeys.values() if j.rider and j.site == site["id"]]
        own = [pad for pad in pads if pad.site == site["id"]]
        rows.append(
            site
            | {
                "open": site["id"] in used,
                "orders": len(handed),
                "load_kg": sum(handed),
                "riders": sum(shift.site == site["id"] for shift in plan.riders),
                "drones": sum(shift.hub == site["id"] for shift in plan.drones),
                "pads": len(own) if scenario.problem.separation else None,
                "pad_busy_share": max((pad.busy_share for pad in own), default=None),
                "hold_min": sum(pad.hold_min for pad in own),
                "no_flight_reason": scenario.air.unreachable.get(site["id"]),
            }
        )
    return _points(_table(rows, _SITE, scenario), scenario.sites)


def _orders(scenario: Scenario, timeline: Timeline) -> GeoDataFrame:
    rows = []
    for journey in timeline.journeys.values():
        order, (_, earliest, due, latest) = journey.order, journey.order.window_min
        late = None if journey.deliver_min is None else max(0.0, journey.deliver_min - due)
        times = {"earliest_min": earliest, "due_min": due, "latest_min": latest, "late_min": late}
        rows.append({**dict(order), **vars(journey), **times, "site": journey.site if journey.rider else None})
    return _points(_table(rows, _ORDER, scenario), scenario.orders)


def _drone_legs(scenario: Scenario, timeline: Timeline) -> tuple[GeoDataFrame, Counter[int]]:
    """Return the legs, and for each building of unknown height how many of them pass over it."""
    study_area = scenario.study_area
    lines = shapely.from_wkt(np.array([leg.route.path for leg in timeline.air], object))
    rows, surveys = [], {}
    beneath: Counter[int] = Counter()
    for leg, line in zip(
        timeline.air, shapely.transform(lines, lambda xy: transform_points(xy, 4326, study_area.crs)), strict=True
    ):
        if leg.route not in surveys:
            surveys[leg.route] = study_area.airspace.leg_clearance(line, leg.route.altitude_m or 0.0)
        least, unknown = surveys[leg.route]
        beneath.update(unknown.tolist())
        rows.append(
            vars(leg)
            | leg.route._asdict()
            | {
                "from": leg.source,
                "to": leg.target,
                "from_pad": leg.source_pad,
                "to_pad": leg.target_pad,
                "straight_km": shapely.get_point(line, 0).distance(shapely.get_point(line, -1)) / 1000,
                "orders": len(leg.orders),
                "least_distance_m": least,
                "unknown_buildings": len(unknown),
            }
        )
    return GeoDataFrame(_table(rows, _DRONE_LEG, scenario), geometry=lines, crs=4326), beneath


def _rider_legs(scenario: Scenario, plan: Plan, timeline: Timeline, ridden: RideLines) -> GeoDataFrame:
    homes, legs = {shift.id: shift.site for shift in plan.riders}, timeline.street
    rows = [vars(leg) | {"from": leg.source, "to": leg.target, "site": homes[leg.rider]} for leg in legs]
    lines = np.array([ridden.get((leg.rider, leg.trip, leg.source, leg.target)) for leg in legs], object)
    new = np.flatnonzero(shapely.is_missing(lines))
    routed = scenario.routes.lines([(legs[row].source_row, legs[row].target_row) for row in new])
    # No vertex is added, so that the first and last segments are the links to the doors and the rest are OSM's.
    lines[new] = in_degrees(routed, scenario.study_area.crs, np.inf)
    return GeoDataFrame(_table(rows, _RIDER_LEG, scenario), geometry=lines, crs=4326)
