"""A study area with its airspace and its streets: all that stays the same from one day's orders to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Protocol

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS
from shapely import Geometry, LineString

from gis_delivery import inputs
from gis_delivery._util.array_cache import ArrayCache
from gis_delivery._util.progress import Progress
from gis_delivery.airspace import Airspace, build_airspace
from gis_delivery.city import City, Router, load_city
from gis_delivery.city.cache import cache_folder
from gis_delivery.city.frame import MARGIN_M, transform_points
from gis_delivery.city.osmnx_data import NO_OSMNX_DATA, OsmnxData
from gis_delivery.settings.area import Bounds
from gis_delivery.settings.root import Settings

FAR_M = 5e6
"""Points on the other side of the globe have no place in a city's projection, and are put this far away."""


class StreetRoutes(Protocol):
    """Distances and lines between doors, as `city.Routes` gives them."""

    km: np.ndarray
    minutes: np.ndarray | None
    link_m: np.ndarray
    unreachable: list[str | None]

    def lines(self, pairs: Sequence[tuple[int, int]]) -> list[LineString]: ...


class Streets(Protocol):
    def routes(self, xy: ArrayLike) -> StreetRoutes: ...


@dataclass(frozen=True, eq=False)
class StudyArea:
    """All geometry is in `crs`, in metres. `city` is None on a plane that is no place on Earth."""

    name: str
    crs: CRS
    airspace: Airspace
    router: Streets
    city: City | None
    warnings: tuple[str, ...] = ()

    def project(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.float64]:
        """Return an (n, 2) array of positions."""
        xy = transform_points(np.column_stack([np.ravel(lon), np.ravel(lat)]), 4326, self.crs)
        centre = shapely.get_coordinates(self.airspace.boundary.centroid)
        return centre + np.clip(np.nan_to_num(xy - centre, nan=FAR_M), -FAR_M, FAR_M)

    def points_from_xy(self, xy: ArrayLike) -> pd.DataFrame:
        """Return the lon, lat, x and y of positions, moved by a few mm so that seven decimals hold them exactly."""
        lon, lat = transform_points(np.reshape(xy, (-1, 2)), self.crs, 4326).round(7).T
        return self.points_from_lonlat(lon, lat)

    def points_from_lonlat(self, lon: ArrayLike, lat: ArrayLike) -> pd.DataFrame:
        """Return the lon, lat, x and y of points given in degrees."""
        xy = self.project(lon, lat)
        return pd.DataFrame({"lon": np.ravel(lon), "lat": np.ravel(lat), "x": xy[:, 0], "y": xy[:, 1]}, dtype=float)


def load_map(name: str, settings: Settings, progress: Progress, own: OsmnxData = NO_OSMNX_DATA) -> City:
    area = settings.area
    boundary = inputs.read_area(area.boundary, settings.inputs) if area.boundary and not area.bbox else None
    keys = settings.airspace.rule_keys
    return load_city(name, area, settings.streets, boundary=boundary, place_keys=keys, own=own, progress=progress)


def bounds_of(city: City) -> Bounds:
    return shapely.transform(city.boundary, lambda xy: transform_points(xy, city.crs, 4326)).bounds


def street_router(city: City, settings: Settings) -> Router:
    closed = None
    if settings.streets.closed:
        area = GeoDataFrame(geometry=[inputs.read_area(settings.streets.closed, settings.inputs)], crs=4326)
        closed = _nearby(area, city).union_all()
    return city.streets.router(settings.streets, settings.rider.speed_kmh, closed)


def build_study_area(
    city: City, router: Router, settings: Settings, period: tuple[datetime, datetime] | None
) -> StudyArea:
    """Close the air over `city`. Zones that apply only at times are left out if they do not apply in `period`."""
    warnings, zones, supplied = list(city.warnings), [], None
    for path in settings.airspace.zones:
        table = inputs.read_zones(Path(path), when=period, near=bounds_of(city), settings=settings.inputs)
        zones.append(_nearby(table.zones, city))
        warnings += table.warnings
        if far := len(table.zones) - len(zones[-1]):
            warnings.append(f"{path}: {far} of its {len(table.zones)} zones lie far from the area and close nothing.")
    if settings.airspace.buildings:
        buildings = inputs.read_buildings(settings.airspace.buildings, settings.inputs)
        warnings += buildings.attrs["warnings"]
        supplied = _nearby(buildings, city)
        if supplied.empty:
            warnings.append(f"{settings.airspace.buildings}: none of its buildings is near the area. Check its CRS.")
    own = pd.concat(zones, ignore_index=True) if zones else None
    cache = ArrayCache(cache_folder(settings.area))
    airspace = build_airspace(
        city.boundary, city.buildings, city.places, settings.airspace, zones=own, supplied=supplied, cache=cache
    )
    return StudyArea(city.name, city.crs, airspace, router, city, (*warnings, *airspace.warnings))


def _nearby(frame: GeoDataFrame, city: City) -> GeoDataFrame:
    """Project the parts of shapes that lie around the city. A country's zones would not fit its projection."""
    window: Geometry = shapely.box(*city.boundary.buffer(30 * MARGIN_M).bounds).segmentize(MARGIN_M)
    window = GeoSeries([window], crs=city.crs).to_crs(4326).envelope[0]
    clipped = frame.set_geometry(frame.intersection(window).segmentize(0.002))
    return clipped[~clipped.is_empty].to_crs(city.crs)
