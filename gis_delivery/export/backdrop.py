"""What a map of a plan shows around it: the view, and the city's own water, buildings and streets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gis_delivery.runs.run import Run
from gis_delivery.settings.area import Bounds

MAIN_STREETS = ("motorway", "trunk", "primary", "secondary")
PATHS = ("footway", "path", "cycleway", "steps", "pedestrian", "service", "track")
_NEAR_M, _LEAST_VIEW_M = 500, 400


@dataclass(frozen=True, eq=False)
class Backdrop:
    """In the metres of the ground's CRS. On a plane that is no place, each is empty."""

    water: GeoDataFrame
    buildings: GeoDataFrame
    streets: GeoDataFrame
    """highway, name, and a `rank` of main, street or path."""


class Outlines(NamedTuple):
    """Lines and rings as one array of points, with the size of each and the number of the shape that it is part of."""

    xy: NDArray[np.float64]
    sizes: NDArray[np.int64]
    owners: NDArray[np.int64]


def view_of(result: Run) -> Bounds:
    """Return the box to show, in metres: the plan, and the whole study area unless the plan would be lost in it."""
    scenario, boundary = result.scenario, result.scenario.study_area.airspace.boundary
    points = shapely.points(np.vstack([table[["x", "y"]].to_numpy() for table in (scenario.sites, scenario.orders)]))
    in_use = np.concatenate([result.sites["open"], result.orders["status"] != "unserved"])
    shown = list(points[in_use | shapely.dwithin(boundary, points, _NEAR_M)])
    for routes in (result.drone_routes, result.rider_routes):
        if len(routes):
            west, south, east, north = routes.total_bounds
            shown.append(shapely.multipoints(scenario.study_area.project([west, east], [south, north])))
    if not shown or boundary.envelope.area < 2.5 * shapely.box(*shapely.total_bounds(shown)).area:
        shown.append(boundary)
    low, high = shapely.total_bounds(shown).reshape(2, 2)
    margin = np.maximum(0.02 * (high - low).max(), (_LEAST_VIEW_M - (high - low)) / 2)
    west, south, east, north = np.concatenate([low - margin, high + margin]).tolist()
    return west, south, east, north


def backdrop_of(result: Run) -> Backdrop:
    """Return the part of the city that lies in and around the view."""
    city, (west, south, east, north) = result.scenario.study_area.city, view_of(result)
    if city is None:
        nothing = GeoDataFrame({"name": [], "rank": []}, geometry=[], crs=result.scenario.study_area.crs)
        return Backdrop(nothing, nothing, nothing)
    around = max(east - west, north - south) / 2

    def near(frame: GeoDataFrame) -> GeoDataFrame:
        left, bottom, right, top = shapely.bounds(frame.geometry.to_numpy()).T
        return frame[
            (right > west - around) & (left < east + around) & (top > south - around) & (bottom < north + around)
        ]

    streets = near(city.streets.edges)
    rank = np.select(
        [streets["highway"].isin(MAIN_STREETS), streets["highway"].isin(PATHS)], ["main", "path"], "street"
    )
    return Backdrop(near(GeoDataFrame(geometry=city.water)), near(city.footprints), streets.assign(rank=rank))


def outlines(shapes: Any) -> Outlines:
    """Take lines or areas apart. Holes wind against their shells, so that the non-zero rule leaves them unfilled."""
    parts, owners = shapely.get_parts(np.asarray(shapes, object), return_index=True)
    if (shapely.get_dimensions(parts) == 2).any():
        parts, of_part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        owners = owners[of_part]
    sizes = shapely.get_num_coordinates(parts).astype(np.int64)
    return Outlines(shapely.get_coordinates(parts), sizes[sizes > 0], owners[sizes > 0])
