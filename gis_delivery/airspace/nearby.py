"""What lies near each of many flight paths. Paths share most of their segments, so each is measured only once."""

from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from shapely import STRtree


class SharedSegments:
    """The distinct segments of some lines, in either direction."""

    def __init__(self, lines: NDArray) -> None:
        xy, owner = shapely.get_coordinates(lines, return_index=True)
        points, point = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
        starts = np.flatnonzero(owner[1:] == owner[:-1])
        low, high = np.sort([point[starts], point[starts + 1]], axis=0)
        keys, self._segment = np.unique(low * len(points) + high, return_inverse=True)
        ends = points[np.column_stack(np.divmod(keys, len(points)))]
        self._lines, self._owner = lines, owner[starts]
        self.ends = np.stack([ends.real, ends.imag], axis=-1)
        """The two points of each segment."""

    @cached_property
    def _segments(self) -> NDArray:
        """A segment of no length becomes a point, since a search round such a line misses shapes."""
        first, last = self.ends.transpose(1, 0, 2)
        return np.where((first == last).all(axis=1), shapely.points(first), shapely.linestrings(self.ends))

    def within(self, tree: STRtree, reach_m: float) -> list[NDArray[np.int64]]:
        """Return for each line the sorted numbers of the shapes within reach of it."""
        segments, shapes = tree.query(self._segments, "dwithin", reach_m)
        sizes = len(self._lines), len(self._segments), len(tree.geometries)
        uses = csr_array((np.ones(len(self._owner), bool), (self._owner, self._segment)), sizes[:2])
        near = uses @ csr_array((np.ones(len(shapes), bool), (segments, shapes)), sizes[1:])
        near.sort_indices()
        return np.split(near.indices.astype(np.int64), near.indptr[1:-1])

    def least_distances(self, tree: STRtree, usual_m: float) -> NDArray[np.float64]:
        """Return each line's distance to the nearest shape, or infinity. It is quickest for those within `usual_m`."""
        segments, shapes = tree.query(self._segments, "dwithin", usual_m)
        of_segment, least = np.full(len(self._segments), np.inf), np.full(len(self._lines), np.inf)
        np.minimum.at(of_segment, segments, shapely.distance(self._segments[segments], tree.geometries[shapes]))
        np.minimum.at(least, self._owner, of_segment[self._segment])
        further = np.flatnonzero(np.isinf(least))
        (found, _), distances = tree.query_nearest(self._lines[further], return_distance=True, all_matches=False)
        least[further[found]] = distances
        return least
