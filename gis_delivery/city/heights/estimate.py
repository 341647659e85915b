"""Estimate missing building heights by k-nearest-neighbour quantile regression.

Neighbours are the buildings of known height that are most similar in location, footprint area, elongation and type.
"""

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from scipy.spatial import KDTree

NEIGHBOURS = 30
# Each of these differences is one unit of distance in feature space.
DISTANCE_SCALE_M = 2000.0
AREA_RATIO = 1.5
ELONGATION_RATIO = 1.18
"""Of perimeter squared over area, for the convex hull: towers are compact and slabs are long."""
FAMILY_DISTANCE = 1.5
"""The distance in feature space between buildings of different families."""
MAX_FEATURE_DISTANCE = 6.0
"""A neighbour further away than this is ignored, and the assumed height is used in its place."""

# The assumed height of a tall example, in metres, and the types in each family. Other types form one more family.
FAMILIES = (
    (100.0, "commercial office hotel skyscraper tower construction"),
    (60.0, "apartments residential dormitory"),
    (40.0, "retail industrial manufacture university college"),
    (40.0, "supermarket warehouse school parking train_station transportation"),
    (
        15.0,
        "house detached semidetached_house terrace bungalow cabin hut shed garage garages carport roof kiosk "
        "toilets greenhouse barn service guardhouse kindergarten",
    ),
)
OTHER_M = 50.0
LOW_FAMILIES = (3, 4)
"""These are never estimated above their assumed height: a shed among towers is still a shed."""
SLENDERNESS = 5.0
"""An assumed height is at most this many times the side of a square with the building's footprint."""


def estimate_heights(known: GeoDataFrame, unknown: GeoDataFrame, quantile: float) -> NDArray[np.float64]:
    """Return the `quantile` of the heights of each unknown building's nearest neighbours in feature space."""
    family = _family(unknown)
    assumed = np.array([*(height for height, _ in FAMILIES), OTHER_M])[family]
    assumed = np.minimum(assumed, SLENDERNESS * np.sqrt(_area(unknown)))
    tree = KDTree(_features(known, _family(known)), leafsize=32, balanced_tree=False)
    _, match = tree.query(_features(unknown, family), NEIGHBOURS, distance_upper_bound=MAX_FEATURE_DISTANCE, workers=-1)
    heights = np.append(known["height_m"].to_numpy(float), np.nan)[match]
    estimate = np.quantile(np.where(np.isnan(heights), assumed[:, None], heights), quantile, axis=1)
    return np.ceil(np.where(np.isin(family, LOW_FAMILIES), np.minimum(estimate, assumed), estimate))


def _features(buildings: GeoDataFrame, family: NDArray[np.int64]) -> NDArray[np.float64]:
    bounds = shapely.bounds(buildings.geometry.to_numpy())
    place = (bounds[:, :2] + bounds[:, 2:]) / 2 / DISTANCE_SCALE_M
    size = np.log(_area(buildings)) / np.log(AREA_RATIO)
    hulls = shapely.convex_hull(buildings.geometry.to_numpy())
    elongation = np.maximum(shapely.length(hulls), 1.0) ** 2 / np.maximum(shapely.area(hulls), 1.0)
    kind = np.eye(len(FAMILIES) + 1)[family] * FAMILY_DISTANCE / np.sqrt(2)
    return np.column_stack([place, size, np.log(elongation) / np.log(ELONGATION_RATIO), kind])


def _area(buildings: GeoDataFrame) -> NDArray[np.float64]:
    return np.maximum(shapely.area(buildings.geometry.to_numpy()), 1.0)


def _family(buildings: GeoDataFrame) -> NDArray[np.int64]:
    numbers = {kind: number for number, (_, kinds) in enumerate(FAMILIES) for kind in kinds.split()}
    return np.array([numbers.get(kind, len(FAMILIES)) for kind in buildings["kind"].to_numpy()], np.int64)
