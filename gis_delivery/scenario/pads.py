"""Finding ground for a pad: beside a street, on no building, water or barrier, and under open sky with no wire."""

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
ROOM_M = 3
"""What a pad needs around it."""
CANDIDATES = (48, 1500)
"""The nearest few spots usually hold a good one, which spares testing the many."""

Point = NDArray[np.float64]


class PadFinder:
    """The spots beside a city's streets. Each is tested only when a pad is wanted near it."""

    def __init__(self, city: City, router: Router, airspace: Airspace, max_move_m: float) -> None:
        self.router, self.airspace, self.max_move_m = router, airspace, max_move_m
        points, normals = router.roadside(SPACING_M)
        self.spots = np.vstack([points + side * setback * normals for setback in SETBACKS_M for side in (1, -1)])
        self.tree = KDTree(self.spots, balanced_tree=False, compact_nodes=False)
        self.occupied = shapely.STRtree([*airspace.buildings.geometry, *city.water, *city.streets.barriers.shapes])

    def in_regions(self, wanted: Point, regions: NDArray[np.int64]) -> Point | None:
        """Return the nearest pad under one of these pieces of sky, if there is one."""
        for count in CANDIDATES:
            spots = self._free_spots(wanted, count)
            if len(spots := spots[np.isin(self.airspace.regions(spots), regions)]):
                return spots[0]
        return None

    def nearest_well_connected(self, wanted: Point) -> Point | None:
        """Return the nearest pad that reaches about as much of the area as any nearby does: none in a courtyard."""
        spots = self._free_spots(wanted, CANDIDATES[-1])
        share = self.airspace.reachable_share(spots)
        return spots[np.argmax(share >= share.max() / 2)] if len(spots) else None

    def _free_spots(self, wanted: Point, count: int) -> NDArray[np.float64]:
        distances, numbers = self.tree.query(wanted, count, distance_upper_bound=self.max_move_m)
        spots = self.spots[numbers[np.isfinite(distances)]]
        spots = np.delete(spots, self.occupied.query(shapely.points(spots), "dwithin", ROOM_M)[0], axis=0)
        for offset in ((0, 0), (ROOM_M, 0), (-ROOM_M, 0), (0, ROOM_M), (0, -ROOM_M)):
            spots = spots[self.airspace.is_open(spots + offset)]
        # Beside one carriageway may be the middle of the other, or the far side of a wall.
        link_m = self.router.snap(spots, MAX_LINK_M).link_m
        return spots[(link_m > SETBACKS_M[0] - ROOM_M) & np.isfinite(link_m)]
