"""Clusters demand by affinity propagation (Frey and Dueck 2007), as Lu, Liu and Bi do to site stations."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

MAX_POINTS = 400
"""The method's time grows with the square of the points, so larger sets are sampled."""
MAX_ATTEMPTS = 7


def exemplars(xy: NDArray[np.float64], count: int | None = None) -> NDArray[np.float64]:
    """Return one exemplar for each cluster. The preference is tuned to give at most `count`, and close to it.

    With no count, the preference is the median similarity, which is the method's usual choice.
    """
    # Imported here, since it takes most of a second and the user's own stations need none of it.
    from sklearn.cluster import affinity_propagation

    points, size = np.unique(xy, axis=0), max(MAX_POINTS, 4 * (count or 0))
    if len(points) > size:
        points = points[np.random.default_rng(0).choice(len(points), size, replace=False)]
    if len(points) <= (count or 1):
        return points
    similarity = -cdist(points, points, "sqeuclidean")
    preference, best = float(np.median(similarity)), points[[similarity.sum(axis=0).argmax()]]
    for _ in range(MAX_ATTEMPTS):
        with warnings.catch_warnings(action="ignore"):
            centres, _ = affinity_propagation(
                similarity, preference=preference, damping=0.8, max_iter=400, random_state=0
            )
        if len(best) < len(centres) <= (count or len(points)):
            best = points[centres]
        if count is None or len(best) == count:
            break
        # On a plane, the number of clusters is proportional to the inverse square root of the preference.
        preference *= (max(1, len(centres)) / count) ** 1.7
    return best
