"""Finds positions for landing pads: beside a street, clear of buildings, water and barriers, and in free airspace."""

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from gis_delivery.airspace import Airspace
from gis_delivery.city import City, Router

SPACING_M = 20
SETBACKS_M = (8, 14)
"""How far from the middle of the street a pad may stand."""
MAX_LINK_M = 20
"""The longest way from a pad round a barrier to its street."""
CLEAR_RADIUS_M = 3
"""The clear radius that a pad needs."""
CANDIDATES = (48, 1500)
"""How many of the nearest positions are tested in each pass. The short first pass usually finds a pad."""

Point = NDArray[np.float64]


class PadFinder:
    """An index of the positions beside a city's streets. Each is tested only when a pad is needed near it."""

    def __init__(self, city: City, router: Router, airspace: Airspace, max_move_m: float) -> None:
        self.router, self.airspace, self.max_move_m = router, airspace, max_move_m
        points, normals = router.roadside(SPACING_M)
        self.positions = np.vstack([points + side * setback * normals for setback in SETBACKS_M for side in (1, -1)])
        self.tree = KDTree(self.positions, balanced_tree=False, compact_nodes=False)
        self.occupied = shapely.STRtree([*airspace.buildings.geometry, *city.water, *city.streets.barriers.shapes])

    def in_regions(self, target: Point, regions: NDArray[np.int64]) -> Point | None:
        """Return the nearest pad in one of these connected components of the free space, if there is one."""
        for count in CANDIDATES:
            positions = self._clear_positions(target, count)
            if len(positions := positions[np.isin(self.airspace.regions(positions), regions)]):
                return positions[0]
        return None

    def nearest_well_connected(self, target: Point) -> Point | None:
        """Return the nearest pad that reaches at least half as much airspace as the best nearby: not a courtyard."""
        positions = self._clear_positions(target, CANDIDATES[-1])
        share = self.airspace.reachable_share(positions)
        return positions[np.argmax(share >= share.max() / 2)] if len(positions) else None

    def _clear_positions(self, target: Point, count: int) -> NDArray[np.float64]:
        distances, numbers = self.tree.query(target, count, distance_upper_bound=self.max_move_m)
        positions = self.positions[numbers[np.isfinite(distances)]]
        positions = np.delete(
            positions, self.occupied.query(shapely.points(positions), "dwithin", CLEAR_RADIUS_M)[0], axis=0
        )
        for offset in ((0, 0), (CLEAR_RADIUS_M, 0), (-CLEAR_RADIUS_M, 0), (0, CLEAR_RADIUS_M), (0, -CLEAR_RADIUS_M)):
            positions = positions[self.airspace.is_open(positions + offset)]
        # A position beside one carriageway may lie on the other, or behind a wall.
        link_m = self.router.snap(positions, MAX_LINK_M).link_m
        return positions[(link_m > SETBACKS_M[0] - CLEAR_RADIUS_M) & np.isfinite(link_m)]
