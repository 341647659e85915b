"""The extent of the study area, and the check that some of the orders lie in it."""

import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

from gis_delivery._util.errors import InputError
from gis_delivery.city import City, Router
from gis_delivery.city.frame import transform_points
from gis_delivery.settings.area import Bounds
from gis_delivery.settings.root import Settings

SAME_REGION_KM = 100


def bounds_of(city: City) -> Bounds:
    """Return the bounding box of the study area in degrees."""
    return shapely.transform(city.boundary, lambda xy: transform_points(xy, city.crs, 4326)).bounds


def require_orders_in_area(orders: pd.DataFrame, city: City, router: Router, settings: Settings) -> None:
    """Raise an InputError with the likely cause, unless some order is in the area or beside one of its streets."""
    xy = orders[["x", "y"]].to_numpy()
    if shapely.intersects_xy(city.boundary, *xy.T).any():
        return
    if (router.snap(xy).link_m <= settings.streets.max_link_m).any():
        return
    west, south, east, north = bounds_of(city)
    lon, lat = orders["lon"].to_numpy(), orders["lat"].to_numpy()
    middle = np.full_like(lon, (west + east) / 2), np.full_like(lat, (south + north) / 2)
    km = Geod(ellps="WGS84").inv(*middle, lon, lat)[2] / 1000
    nearest, crs = int(km.argmin()), settings.inputs.crs
    if km[nearest] < SAME_REGION_KM:
        cause = "The area is probably the wrong one for these orders: choose it with --bbox, --boundary or --district."
    elif crs and crs.startswith("EPSG"):
        cause = f"The coordinates are probably not in {crs}: check --input-crs, and which column is x."
    else:
        cause = (
            "Either they are in another city, or their coordinates are not longitude and latitude: check the city and "
            "the signs of the coordinates, or name their system with --input-crs."
        )
    raise InputError(
        f"{settings.demand.orders}: no order lies in the study area, {city.name}. The nearest, "
        f"{orders['id'].iloc[nearest]}, is at longitude {lon[nearest]:.4f} and latitude {lat[nearest]:.4f}, "
        f"{km[nearest]:,.1f} km from its centre. {cause}"
    )
