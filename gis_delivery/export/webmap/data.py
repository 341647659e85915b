"""The data for the page's scripts. Coordinates are delta-encoded, since GeoJSON would be ten times the size."""

from typing import Any

import numpy as np
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from pyproj import CRS

from gis_delivery._util.translation import LANGUAGE_TAGS, current_language, script_messages, translated
from gis_delivery.city.frame import transform_points
from gis_delivery.export import legend, palette, wording
from gis_delivery.export.captions import time_span_min
from gis_delivery.export.map_view import outlines, visible_basemap
from gis_delivery.export.side_views import side_views
from gis_delivery.export.webmap.overlays import SHAPES
from gis_delivery.model.performance import leg_figures
from gis_delivery.runs.layers import LAST_MINUTE, user_columns
from gis_delivery.runs.run import Run

_UNITS_PER_DEGREE = 1_000_000
_ZONE = ["id", "kind", "name", "detail", "clearance_m", "declared_min"]
_SITE = [
    *("id", "kind", "name", "orders", "load_kg", "collected_orders", "walked_orders"),
    *("riders", "drones", "no_flight_reason"),
]
_LEG = ["from", "to", "depart_min", "arrive_min", "length_km"]
_FLIGHT = [
    *("drone", "flight", "route", "depart_min", "arrive_min"),
    *("from_pad", "to_pad", "hold_min", "load_kg", "energy_wh"),
]
"""What a drone's leg does not share with the others on its route."""

_FOOTPRINT = ["route", "from", "to", "altitude_m", "reach_m", "max_density_per_km2", "intrinsic_class"]


def map_data(run: Run) -> dict[str, Any]:
    scenario, basemap, zones = run.scenario, visible_basemap(run), run.no_fly_zones
    crs, risk = scenario.study_area.crs, run.ground_risk
    start = scenario.clock.start
    orders, carried = run.orders, user_columns(run, scenario)["orders"]
    standard = [name for name in orders if name not in carried and not name.endswith(("_time", "_clock", "geometry"))]
    views, of_leg = side_views(run)
    cruise_min = [leg_figures(run.problem.drone, leg.route).cruise_min for leg in run.timeline.air]
    flights = run.drone_legs.assign(route=of_leg, cruise_min=cruise_min)
    flights = flights.round({"load_kg": 1, "energy_wh": 0, "hold_min": 3, "cruise_min": 5})
    routes = flights.drop_duplicates("route").assign(side=[view.drawing() for view in views])
    keys = {
        "zones": legend.zone_entries(run),
        "orders": legend.ORDERS,
        "sites": legend.SITES,
        "rides": legend.RIDES,
        "footprint": legend.FOOTPRINT,
    }
    orders = orders.assign(reason=orders["reason"].map(wording.unserved_reason, na_action="ignore"))
    details = zones["detail"].map(wording.quoted_english, na_action="ignore")
    zones = zones.assign(kind=legend.zone_kinds(run), detail=details)
    no_flight_reason = run.sites["no_flight_reason"].map(wording.quoted_english, na_action="ignore")
    sites = run.sites.assign(kind=legend.site_kinds(run.sites), no_flight_reason=no_flight_reason)
    places = risk.sensitive_places.assign(kind=risk.sensitive_places["kind"].map(wording.term))
    return {
        "lang": LANGUAGE_TAGS[current_language()],
        "messages": script_messages(),
        "unitsPerDegree": _UNITS_PER_DEGREE,
        "span": time_span_min(run),
        "lastMinute": LAST_MINUTE,
        "startSecond": 3600 * start.hour + 60 * start.minute + start.second if scenario.clock.has_time else None,
        "clockChanges": scenario.clock.changes,
        "colours": {name.lower(): value for name, value in vars(palette).items() if name.isupper()},
        "shapes": SHAPES,
        "zoneOpacity": legend.ZONE_OPACITY,
        "surveyColour": legend.SURVEY.colour,
        "keys": {
            name: [{"kind": kind, **_entry(key)} for kind, key in entries.items()] for name, entries in keys.items()
        },
        "carried": {"names": carried, "rows": orders[carried].to_numpy(object, na_value=None).tolist()},
        "atRiskKey": _entry(legend.AT_RISK),
        "densestKey": _entry(legend.DENSEST),
        "placeColour": legend.SENSITIVE_PLACE.colour,
        "groundRisk": risk.headline,
        "padKey": _entry(legend.PAD),
        "merchantKey": _entry(legend.MERCHANT),
        "vehicleKeys": {kind: _entry(key) for kind, key in legend.VEHICLES.items()},
        "flights": _columns(flights, _FLIGHT),
        "layers": {
            "water": _packed(basemap.water, [], crs),
            "buildings": _packed(basemap.buildings, [], crs),
            "streets": _packed(basemap.streets, ["name", "rank"], crs),
            "boundary": _packed(run.boundary, []),
            "zones": _packed(zones, [name for name in _ZONE if name in zones]),
            "survey": _packed(run.unknown_buildings, []),
            "sites": _packed(sites, _SITE),
            "merchants": _packed(run.merchants, list(run.merchants.columns.drop("geometry"))),
            "orders": _packed(orders.assign(at_risk=legend.is_at_risk(orders)), [*standard, "at_risk"]),
            "pads": _packed(run.pads, ["site", "pad", "takeoffs", "landings", "busy_share", "hold_min"]),
            "airRoutes": _packed(
                routes, ["from", "to", "length_km", "straight_km", "altitude_m", "cruise_min", "side"]
            ),
            "rides": _packed(run.rider_legs, ["rider", "role", "trip", *_LEG, "order", "collects"]),
            **{part: _packed(getattr(risk, part), _FOOTPRINT) for part in legend.FOOTPRINT},
            "places": _packed(places, ["name", "kind", "within"]),
            "densest": _packed(risk.densest_place, []),
        },
    }


def _entry(key: legend.LegendEntry) -> dict[str, Any]:
    return key._replace(label=translated(key.label))._asdict()


def _packed(layer: GeoDataFrame, columns: list[str], crs: CRS | None = None) -> dict[str, Any]:
    """Return a layer by columns, with each point as its step from the one before, in integer units."""
    xy, sizes, owners = outlines(layer.geometry)
    if crs:
        xy = transform_points(xy, crs, 4326)
    steps: NDArray = np.diff(np.rint(xy * _UNITS_PER_DEGREE).astype(np.int64), axis=0, prepend=0)
    return {
        "count": len(layer),
        "steps": _encoded(steps.ravel()),
        "sizes": sizes,
        "owners": np.diff(owners, prepend=0),
        "columns": _columns(layer, columns),
    }


def _encoded(numbers: NDArray[np.int64]) -> str:
    """Return integers in the encoded polyline format: five bits to a letter, and a sixth if another letter follows."""
    rest = ((numbers << 1) ^ (numbers >> 63)).astype(np.uint32)[:, None] >> np.arange(0, 35, 5, dtype=np.uint32)
    letters = (rest & 31).astype(np.uint8) + np.where(rest > 31, np.uint8(95), np.uint8(63))
    return letters[(rest > 0) | (np.arange(7) == 0)].tobytes().decode()


def _columns(layer: GeoDataFrame, names: list[str]) -> dict[str, list[Any]]:
    return {name: layer[name].to_numpy(object, na_value=None).tolist() for name in names}
