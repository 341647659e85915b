"""The search along many lines at once, against shapely on one line at a time."""

import numpy as np
import pytest
import shapely

from gis_delivery.airspace.nearby import SharedSegments
from tests.support.shapes import some_shapes


@pytest.mark.parametrize("seed", range(3))
def test_lines_that_share_segments_each_get_their_own_neighbours(seed):
    rng = np.random.default_rng(seed)
    shapes, corners = some_shapes(rng), rng.uniform(-400, 1400, (7, 2))
    lines = np.array([shapely.linestrings(corners[rng.integers(0, 7, rng.integers(2, 5))]) for _ in range(40)])
    distances = shapely.distance(lines[:, None], shapes)
    segments, tree = SharedSegments(lines), shapely.STRtree(shapes)
    assert segments.least_distances(tree, 20) == pytest.approx(distances.min(axis=1))
    assert [list(near) for near in segments.within(tree, 20)] == [list(np.flatnonzero(row <= 20)) for row in distances]
