"""An estimate of the people in buildings from their floor area, for ground that no population map covers."""

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gis_delivery.city.city import UNINHABITED
from gis_delivery.city.heights import STOREY_M, UNSURE, estimate_heights, storey_m
from gis_delivery.city.osm.elements import repaired
from gis_delivery.inputs.population import Floats, Population

ASSUMED_STOREYS = 3
"""The storeys of a building of unknown height, if the map gives the height of too few similar ones."""


def from_floor_area(buildings: GeoDataFrame, floor_m2_per_person: float) -> Population:
    """Return the people that buildings would hold. Ground on which several shapes overlap is counted once.

    A building's parts count before its outline, since the outline of a tower on a podium has the tower's height.
    After them, a building of known height counts before one of unknown height, and a taller before a lower one.
    """
    buildings = buildings[(buildings["form"] == "building") & ~buildings["kind"].isin(UNINHABITED)]
    shapes, is_part = repaired(buildings.geometry.to_numpy()), buildings["is_part"].to_numpy(bool)
    storeys = _known_storeys(buildings)
    is_known = ~np.isnan(storeys)
    if (to_estimate := ~is_part & ~is_known).any():
        examples = buildings.assign(height_m=storeys * STOREY_M)[~is_part & is_known]
        # The median is taken, since a building's estimated height as an obstacle is too cautious to add up.
        median_m = estimate_heights(examples, buildings[to_estimate], 0.5, ASSUMED_STOREYS * STOREY_M)
        storeys[to_estimate] = np.round(median_m / STOREY_M)

    # A part does not repeat its building's type, so the outline says whether anyone is inside.
    inhabited, _ = shapely.STRtree(shapes[~is_part]).query(shapely.point_on_surface(shapes), "intersects")
    counts = ~is_part | (is_known & np.isin(np.arange(len(shapes)), inhabited))
    by_priority = np.lexsort((-storeys, ~is_known, ~is_part))
    rows = by_priority[counts[by_priority]]
    return Population("buildings", _without_overlaps(shapes[rows]), storeys[rows] / floor_m2_per_person * 1e6)


def _known_storeys(buildings: GeoDataFrame) -> Floats:
    """Return the storeys that are mapped, or else that fit in the measured height. They are NaN if neither is known."""
    measured_m = buildings["height_m"].astype(float).mask(buildings["height_source"].isin(UNSURE))
    from_height = (measured_m / [storey_m(kind) for kind in buildings["kind"]]).clip(lower=1)
    return buildings["levels"].astype(float).fillna(from_height).to_numpy(copy=True)


def _without_overlaps(shapes: NDArray) -> NDArray:
    """Return what is left of each shape where no earlier one lies."""
    later, earlier = shapely.STRtree(shapes).query(shapes)
    later, earlier = later[earlier < later], earlier[earlier < later]
    interiors_meet = shapely.relate_pattern(shapes[later], shapes[earlier], "2********")
    left = shapes.copy()
    for row, cover in zip(later[interiors_meet], earlier[interiors_meet], strict=True):
        left[row] -= shapes[cover]
    return left
