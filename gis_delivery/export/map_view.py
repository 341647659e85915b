"""The extent of a map of a plan, the basemap features within it, and their outlines as arrays for drawing."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gis_delivery.runs.run import Run
from gis_delivery.settings.area import Bounds

MAIN_STREETS = ("motorway", "trunk", "primary", "secondary")
PATHS = ("footway", "path", "cycleway", "steps", "pedestrian", "service", "track")
_NEAR_M, _MIN_EXTENT_M = 500, 400


@dataclass(frozen=True, eq=False)
class VisibleBasemap:
    """The basemap layers around the map's extent, in the study area's CRS."""

    water: GeoDataFrame
    buildings: GeoDataFrame
    streets: GeoDataFrame
    """Has the columns `highway`, `name` and `rank`, which is main, street or path."""


class Outlines(NamedTuple):
    """Lines and rings as one array of points, with the size of each and the number of the shape that it is part of."""

    xy: NDArray[np.float64]
    sizes: NDArray[np.int64]
    owners: NDArray[np.int64]


def merchant_places(run: Run) -> pd.DataFrame:
    """Return the scenario's row for each feature of the layer of merchants."""
    return run.scenario.places.set_index("id").loc[run.merchants["id"]]


def map_extent(run: Run) -> Bounds:
    """Return the bounding box to show, in metres. It covers the plan, and the study area unless that is far larger."""
    scenario, boundary = run.scenario, run.scenario.study_area.airspace.boundary
    tables = scenario.sites, scenario.orders, merchant_places(run)
    points = shapely.points(np.vstack([table[["x", "y"]].to_numpy() for table in tables]))
    serving = run.merchants["orders"] > run.merchants["unserved_orders"]
    in_use = np.concatenate([run.sites["open"], run.orders["status"] != "unserved", serving])
    shown = [*points[in_use], *points[~in_use][shapely.dwithin(boundary, points[~in_use], _NEAR_M)]]
    for routes in (run.drone_routes, run.rider_routes):
        if len(routes):
            west, south, east, north = routes.total_bounds
            shown.append(shapely.multipoints(scenario.study_area.project([west, east], [south, north])))
    if not shown or boundary.envelope.area < 2.5 * shapely.box(*shapely.total_bounds(shown)).area:
        shown.append(boundary)
    low, high = shapely.total_bounds(shown).reshape(2, 2)
    margin = np.maximum(0.02 * (high - low).max(), (_MIN_EXTENT_M - (high - low)) / 2)
    west, south, east, north = np.concatenate([low - margin, high + margin]).tolist()
    return west, south, east, north


def visible_basemap(run: Run) -> VisibleBasemap:
    """Return the basemap features that lie in and around the map's extent."""
    basemap, (west, south, east, north) = run.scenario.study_area.cartography.basemap, map_extent(run)
    margin = max(east - west, north - south) / 2

    def near(frame: GeoDataFrame) -> GeoDataFrame:
        left, bottom, right, top = shapely.bounds(frame.geometry.to_numpy()).T
        return frame[
            (right > west - margin) & (left < east + margin) & (top > south - margin) & (bottom < north + margin)
        ]

    streets = near(basemap.streets)
    rank = np.select(
        [streets["highway"].isin(MAIN_STREETS), streets["highway"].isin(PATHS)], ["main", "path"], "street"
    )
    return VisibleBasemap(near(basemap.water), near(basemap.buildings), streets.assign(rank=rank))


def outlines(shapes: Any) -> Outlines:
    """Split shapes into lines or rings. Holes wind against their shells, so that they are left unfilled."""
    parts, owners = shapely.get_parts(np.asarray(shapes, object), return_index=True)
    if (shapely.get_dimensions(parts) == 2).any():
        parts, of_part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        owners = owners[of_part]
    sizes = shapely.get_num_coordinates(parts).astype(np.int64)
    return Outlines(shapely.get_coordinates(parts), sizes[sizes > 0], owners[sizes > 0])
