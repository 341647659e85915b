"""What the page's scripts are given. Shapes are packed, since a city as GeoJSON would be five times the size."""

from typing import Any

import numpy as np
from geopandas import GeoDataFrame
from pyproj import CRS

from gis_delivery.city.frame import transform_points
from gis_delivery.export import legend, palette
from gis_delivery.export.backdrop import backdrop_of, outlines
from gis_delivery.export.captions import span_min
from gis_delivery.export.webmap.symbols import SHAPES
from gis_delivery.runs.layers import LAST_MINUTE, user_columns
from gis_delivery.runs.run import Run

_UNITS_PER_DEGREE = 1_000_000
_ZONE = ["id", "kind", "name", "detail", "clearance_m", "declared_min"]
_LEG = ["from", "to", "depart_min", "arrive_min", "length_km"]


def map_data(result: Run) -> dict[str, Any]:
    scenario, backdrop, zones = result.scenario, backdrop_of(result), result.no_fly_zones
    crs = scenario.study_area.crs
    start = scenario.clock.start
    orders, carried = result.orders, user_columns(result, scenario)["orders"]
    own = [name for name in orders if name not in carried and not name.endswith(("_time", "_clock", "geometry"))]
    keys = {"zones": legend.zone_keys(zones), "orders": legend.ORDERS, "sites": legend.SITES}
    return {
        "unitsPerDegree": _UNITS_PER_DEGREE,
        "span": span_min(result),
        "lastMinute": LAST_MINUTE,
        "startSecond": 3600 * start.hour + 60 * start.minute + start.second if scenario.clock.has_time else None,
        "droneKmh": result.problem.drone.speed_kmh,
        "colours": {name.lower(): value for name, value in vars(palette).items() if name.isupper()},
        "shapes": SHAPES,
        "zoneOpacity": legend.ZONE_OPACITY,
        "surveyColour": legend.SURVEY.colour,
        "keys": {name: [{"kind": kind, **key._asdict()} for kind, key in some.items()] for name, some in keys.items()},
        "carried": {"names": carried, "rows": orders[carried].to_numpy(object, na_value=None).tolist()},
        "layers": {
            "water": _packed(backdrop.water, [], crs),
            "buildings": _packed(backdrop.buildings, [], crs),
            "streets": _packed(backdrop.streets, ["name", "rank"], crs),
            "boundary": _packed(result.boundary, []),
            "zones": _packed(
                zones.assign(kind=legend.zone_kinds(zones)), [name for name in _ZONE if name in zones or name == "kind"]
            ),
            "survey": _packed(result.unknown_buildings, []),
            "sites": _packed(
                result.sites.assign(kind=legend.site_kinds(result.sites)),
                ["id", "kind", "name", "orders", "load_kg", "riders", "drones", "no_flight_reason"],
            ),
            "orders": _packed(orders, own),
            "flights": _packed(
                result.drone_legs, ["drone", "flight", *_LEG, "straight_km", "altitude_m", "load_kg", "energy_wh"]
            ),
            "rides": _packed(result.rider_legs, ["rider", "trip", *_LEG, "order"]),
        },
    }


def _packed(layer: GeoDataFrame, columns: list[str], crs: CRS | None = None) -> dict[str, Any]:
    """Return a layer by columns, with each point as its step from the one before, in whole units."""
    xy, sizes, owners = outlines(layer.geometry)
    if crs:
        xy = transform_points(xy, crs, 4326)
    steps = np.diff(np.rint(xy * _UNITS_PER_DEGREE).astype(np.int64), axis=0, prepend=0)
    return {
        "count": len(layer),
        "steps": steps.ravel(),
        "sizes": sizes,
        "owners": np.diff(owners, prepend=0),
        "columns": {name: layer[name].to_numpy(object, na_value=None).tolist() for name in columns},
    }
