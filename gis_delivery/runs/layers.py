"""A plan as map layers in WGS84, with flat properties whose names carry their units."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from shapely import LineString

from gis_delivery.city.frame import in_degrees, transform_points
from gis_delivery.ground_risk.assessment import GroundRisk, assess
from gis_delivery.model.figures import PadUse, pad_use, sites_in_use
from gis_delivery.model.journeys import Journey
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
_RIDER_LEG = {"rider": _TEXT, "role": _TEXT, "trip": int, **_LEG, "site": _TEXT, "order": _TEXT, "collects": _TEXT}
_SITE = {
    "id": _TEXT,
    "kind": _TEXT,
    "name": _TEXT,
    "open": bool,
    "orders": int,
    "load_kg": float,
    "collected_orders": int,
    "compartments": "Int64",
    "stay_min": float,
    "walked_orders": int,
    "flown_orders": int,
    "riders": int,
    "drones": int,
    "pads": "Int64",
    "pad_busy_share": float,
    "hold_min": float,
    "cost": float,
    "capacity_kg": float,
    "closes_min": float,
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
_MERCHANT = {
    "id": _TEXT,
    "name": _TEXT,
    "hub": _TEXT,
    "walk_min": float,
    "orders": int,
    "courier_orders": int,
    "walked_orders": int,
    "flown_orders": int,
    "unserved_orders": int,
}
_ORDER_TIMES = ("ready", "earliest", "due", "latest", "pickup", "fly", "at_site", "collect", "deliver")
_ORDER = {
    "id": _TEXT,
    "status": _TEXT,
    "merchant": _TEXT,
    "hub": _TEXT,
    "site": _TEXT,
    "drone": _TEXT,
    "flight": "Int64",
    "rider": _TEXT,
    "role": _TEXT,
    "trip": "Int64",
    "collect": bool,
    "weight_kg": float,
    **{f"{name}_min": float for name in (*_ORDER_TIMES, "late")},
    **{f"{name}_time": _TIME for name in _ORDER_TIMES},
    "reason": _TEXT,
    "on_time_chance": float,
}
_FROM_JOURNEY = (
    *("status", "reason", "drone", "flight", "rider", "role", "trip"),
    *("pickup_min", "fly_min", "at_site_min", "collect_min", "deliver_min"),
)
"""The columns of the orders that are attributes of their journeys."""
LAST_MINUTE = 1e7
"""A time that is later than this stands for having no deadline, and is given no date."""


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
    merchants: GeoDataFrame
    """The pickup points of the orders. There are none if all orders are made at hubs."""
    orders: GeoDataFrame
    drone_routes: GeoDataFrame
    rider_routes: GeoDataFrame
    """The legs of riders and of couriers, which `role` tells apart."""


@dataclass(frozen=True, eq=False)
class LayersAndLegs(Layers):
    """The layers, and a row for every leg. The routes leave out a leg of no length, whose line is not valid."""

    drone_legs: GeoDataFrame
    rider_legs: GeoDataFrame
    ground_risk: GroundRisk
    """The footprint of each route, and the people in it."""


def draw_layers(scenario: Scenario, plan: Plan, timeline: Timeline, ridden: RideLines | None = None) -> LayersAndLegs:
    """Return the layers of a plan. `ridden` holds the lines of any rides that were made before a replan.

    The orders' `on_time_chance` is left empty, since a plan is replayed only once it has passed its checks.
    """
    study_area = scenario.study_area
    drone_legs, beneath = _drone_legs(scenario, timeline)
    rider_legs = _rider_legs(scenario, timeline, ridden or {})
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
        merchants=_merchants(scenario, timeline),
        orders=_orders(scenario, timeline),
        drone_routes=with_length(drone_legs),
        rider_routes=with_length(rider_legs),
        drone_legs=drone_legs,
        rider_legs=rider_legs,
        ground_risk=assess(scenario, timeline),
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
        minutes = table[f"{name}_min"].astype(float)
        seconds = (60 * minutes.where(minutes.abs() < LAST_MINUTE)).round().to_numpy()
        on_clock = seconds + 60 * clock.ahead_min(seconds / 60)
        moments = np.datetime64(clock.start, "s") + on_clock.astype("timedelta64[s]")
        table[f"{name}_time"] = moments
        if clock.has_time:
            table[f"{name}_clock"] = [text[11:] or None for text in np.datetime_as_string(moments, "m").tolist()]
    table = table.astype(columns)
    return table.round({name: 5 for name, kind in columns.items() if kind is float})


def _points(table: pd.DataFrame, source: pd.DataFrame) -> GeoDataFrame:
    """Return the rows as points with the user's other columns. One that has a name of ours gets the prefix input_."""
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
    used, journeys = sites_in_use(plan), timeline.journeys.values()
    weights = defaultdict(list)
    for journey in journeys:
        weights[journey.served_from].append(journey.order.weight_kg)
    collected = Counter(entry.site for entry in plan.collections)
    walked = Counter(journey.order.hub for journey in journeys if journey.is_walked)
    flown = Counter(journey.order.hub for journey in journeys if journey.drone)
    riders, drones = Counter(route.site for route in timeline.ground), Counter(shift.hub for shift in plan.drones)
    rows = []
    for site in scenario.sites.to_dict("records"):
        handed = weights[site["id"]]
        own = [pad for pad in pads if pad.site == site["id"]]
        rows.append(
            site
            | {
                "open": site["id"] in used,
                "orders": len(handed),
                "load_kg": sum(handed),
                "collected_orders": collected[site["id"]],
                "walked_orders": walked[site["id"]],
                "flown_orders": flown[site["id"]],
                "riders": riders[site["id"]],
                "drones": drones[site["id"]],
                "pads": len(own) if scenario.problem.separation else None,
                "pad_busy_share": max((pad.busy_share for pad in own), default=None),
                "hold_min": sum(pad.hold_min for pad in own),
                "no_flight_reason": scenario.air.unreachable.get(site["id"]),
            }
        )
    return _points(_table(rows, _SITE, scenario), scenario.sites)


def _merchants(scenario: Scenario, timeline: Timeline) -> GeoDataFrame:
    made: dict[str, list[Journey]] = defaultdict(list)
    walks: dict[str, set[tuple[float, str]]] = defaultdict(set)
    names: dict[str, set[str]] = defaultdict(set)
    for journey in timeline.journeys.values():
        if pickup := journey.order.pickup:
            made[pickup.place].append(journey)
            if pickup.merchant:
                names[pickup.place].add(pickup.merchant)
            if journey.order.hub:
                walks[pickup.place].add((pickup.walk_min, journey.order.hub))
    places = scenario.places[scenario.places["id"].isin(made)]
    rows = [
        {
            "id": name,
            "name": ", ".join(sorted(names[name])) or None,
            **dict(zip(("walk_min", "hub"), min(walks[name], default=(None, None)), strict=True)),
            "orders": len(made[name]),
            "courier_orders": sum(journey.by_courier for journey in made[name]),
            "walked_orders": sum(journey.is_walked for journey in made[name]),
            "flown_orders": sum(journey.drone is not None for journey in made[name]),
            "unserved_orders": sum(journey.status == "unserved" for journey in made[name]),
        }
        for name in places["id"]
    ]
    return _points(_table(rows, _MERCHANT, scenario), places)


def _orders(scenario: Scenario, timeline: Timeline) -> GeoDataFrame:
    rows = []
    for journey in timeline.journeys.values():
        order, (_, earliest, due, latest) = journey.order, journey.order.window_min
        derived = {
            "earliest_min": earliest,
            "due_min": due,
            "latest_min": latest,
            "late_min": journey.late_min if journey.is_served else None,
            "merchant": order.pickup.place if order.pickup else None,
            "site": journey.served_from,
            "collect": order.lockers is not None,
        }
        rows.append(vars(order) | {name: getattr(journey, name) for name in _FROM_JOURNEY} | derived)
    return _points(_table(rows, _ORDER, scenario), scenario.orders)


def _drone_legs(scenario: Scenario, timeline: Timeline) -> tuple[GeoDataFrame, Counter[int]]:
    """Return the legs, and for each building of unknown height how many of them pass over it."""
    study_area = scenario.study_area
    # Many legs share a path and a level, so each such route is given a number and is measured once.
    routes = [(leg.route.path, leg.route.altitude_m or 0.0) for leg in timeline.air]
    numbers = {route: number for number, route in enumerate(dict.fromkeys(routes))}
    route_of_leg = [numbers[route] for route in routes]
    lines = shapely.from_wkt(np.array([path for path, _ in numbers], object))
    levels = [level for _, level in numbers]
    in_metres = shapely.transform(lines, lambda xy: transform_points(xy, 4326, study_area.crs))
    straight_km = shapely.distance(shapely.get_point(in_metres, 0), shapely.get_point(in_metres, -1)) / 1000
    surveys: dict[int, tuple[float | None, np.ndarray]] = {}
    for level in set(levels):
        at_level = np.flatnonzero(np.equal(levels, level))
        surveys.update(zip(at_level, study_area.airspace.leg_clearances(in_metres[at_level], level), strict=True))
    rows = []
    beneath: Counter[int] = Counter()
    for leg, number in zip(timeline.air, route_of_leg, strict=True):
        least, unknown = surveys[number]
        beneath.update(unknown.tolist())
        rows.append(
            vars(leg)
            | leg.route._asdict()
            | {
                "from": leg.source,
                "to": leg.target,
                "from_pad": leg.source_pad,
                "to_pad": leg.target_pad,
                "straight_km": straight_km[number],
                "orders": len(leg.orders),
                "least_distance_m": least,
                "unknown_buildings": len(unknown),
            }
        )
    return GeoDataFrame(_table(rows, _DRONE_LEG, scenario), geometry=lines[route_of_leg], crs=4326), beneath


def _rider_legs(scenario: Scenario, timeline: Timeline, ridden: RideLines) -> GeoDataFrame:
    legs = timeline.street
    rows = [
        leg._asdict() | {"from": leg.source, "to": leg.target, "site": route.site, "role": route.role}
        for route in timeline.ground
        for leg in route.legs
    ]
    lines = np.array([ridden.get((leg.rider, leg.trip, leg.source, leg.target)) for leg in legs], object)
    new = np.flatnonzero(shapely.is_missing(lines))
    routed = scenario.routes.lines([(legs[row].source_row, legs[row].target_row) for row in new])
    # No vertex is added, so that the first and last segments are the links to the doors and the rest are OSM's.
    lines[new] = in_degrees(routed, scenario.study_area.crs, np.inf)
    return GeoDataFrame(_table(rows, _RIDER_LEG, scenario), geometry=lines, crs=4326)
