"""A study area with its airspace and its streets: all that stays the same from one day's orders to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS
from shapely import Geometry, LineString

from gis_delivery._util.warning import PlanWarning
from gis_delivery.airspace import Airspace
from gis_delivery.city import City
from gis_delivery.city.frame import transform_points
from gis_delivery.model.street_matrix import StreetMatrix
from gis_delivery.scenario.description import Cartography, Description

FAR_M = 5e6
"""Points on the other side of the globe cannot be projected, and are clamped to this distance."""


class StreetRoutes(Protocol):
    """The distance matrix and the route geometry between points, as `city.Routes` gives them."""

    link_m: np.ndarray
    unreachable: list[str | None]

    @property
    def km(self) -> np.ndarray | StreetMatrix: ...

    @property
    def minutes(self) -> np.ndarray | StreetMatrix | None: ...

    def lines(self, pairs: Sequence[tuple[int, int]]) -> list[LineString]: ...


class Streets(Protocol):
    def routes(self, xy: ArrayLike) -> StreetRoutes: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyArea:
    """All geometry is in `crs`, in metres."""

    name: str
    crs: CRS
    airspace: Airspace
    router: Streets
    build_walkways: Callable[[], Streets] | None = None
    """Returns the streets of someone on foot, which few runs need. If it is None they are the riders'."""
    description: Description
    cartography: Cartography
    georeferenced: bool
    """Whether its longitudes and latitudes are real, so that a vehicle could navigate by them."""
    occupied: Sequence[Geometry] = ()
    """What takes up the ground, so that no pad can stand there: buildings, water, barriers and streets."""
    city: City | None = None
    """The map data, if any, for saving with a run and for its street graph. Outputs use the fields above instead."""
    warnings: tuple[PlanWarning, ...] = ()

    @cached_property
    def _walkways(self) -> Streets:
        return self.build_walkways() if self.build_walkways else self.router

    def walk_km(self, sources: NDArray, targets: NDArray) -> NDArray[np.float64]:
        """Return the length of the walk from each source to each target, which is infinite if there is none."""
        # A walk is as long both ways, and there are few targets, so the searches start from those.
        routes = self._walkways.routes(np.vstack([targets, sources]))
        return routes.km[np.ix_(np.arange(len(targets)), len(targets) + np.arange(len(sources)))].T

    def project(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.float64]:
        """Return the projected coordinates of points given in degrees, as an (n, 2) array."""
        xy = transform_points(np.column_stack([np.ravel(lon), np.ravel(lat)]), 4326, self.crs)
        centre = shapely.get_coordinates(self.airspace.boundary.centroid)
        return centre + np.clip(np.nan_to_num(xy - centre, nan=FAR_M), -FAR_M, FAR_M)

    def points_from_xy(self, xy: ArrayLike) -> pd.DataFrame:
        """Return the lon, lat, x and y of projected points, after rounding them to seven decimals of a degree."""
        lon, lat = transform_points(np.reshape(xy, (-1, 2)), self.crs, 4326).round(7).T
        return self.points_from_lonlat(lon, lat)

    def points_from_lonlat(self, lon: ArrayLike, lat: ArrayLike) -> pd.DataFrame:
        """Return the lon, lat, x and y of points given in degrees."""
        xy = self.project(lon, lat)
        return pd.DataFrame({"lon": np.ravel(lon), "lat": np.ravel(lat), "x": xy[:, 0], "y": xy[:, 1]}, dtype=float)
