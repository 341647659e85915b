"""Clustering demand by affinity propagation (Frey and Dueck 2007), as Lu, Liu and Bi do to site stations.

It is written out here because importing scikit-learn takes longer than all the rest of placing the sites.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

MOST_POINTS = 400
"""The method's time grows with the square of the points, so larger sets are sampled."""
TRIES = 7
DAMPING = 0.8
MOST_ROUNDS, STEADY_ROUNDS = 400, 15


def exemplars(xy: NDArray[np.float64], count: int | None = None) -> NDArray[np.float64]:
    """Return the points that stand for their clusters: as near to `count` as is found, and no more.

    With no count, the preference is the median similarity, which is the method's usual choice.
    """
    points, size = np.unique(xy, axis=0), max(MOST_POINTS, 4 * (count or 0))
    if len(points) > size:
        points = points[np.random.default_rng(0).choice(len(points), size, replace=False)]
    if len(points) <= (count or 1):
        return points
    similarity = -cdist(points, points, "sqeuclidean")
    preference, best = float(np.median(similarity)), points[[similarity.sum(axis=0).argmax()]]
    for _ in range(TRIES):
        centres = _centres(similarity, preference)
        if len(best) < len(centres) <= (count or len(points)):
            best = points[centres]
        if count is None or len(best) == count:
            break
        # On a plane, the number of clusters goes with the inverse square root of the preference.
        preference *= (max(1, len(centres)) / count) ** 1.7
    return best


def _centres(similarity: NDArray[np.float64], preference: float) -> NDArray[np.int64]:
    """Return the most central member of each cluster."""
    # Two points that suit each other equally would pass messages for ever, so each has a slightly different preference.
    preferences = preference * (1 + 1e-9 * np.linspace(0, 1, len(similarity)))
    if not len(elected := np.flatnonzero(_elect(similarity + np.diag(preferences)))):
        return elected
    clusters = similarity[:, elected].argmax(axis=1)
    members = (np.flatnonzero(clusters == cluster) for cluster in range(len(elected)))
    return np.sort([group[similarity[np.ix_(group, group)].sum(axis=0).argmax()] for group in members])


def _elect(similarity: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Exchange responsibilities and availabilities until the same points keep choosing themselves."""
    # All work is in place: fresh arrays of this size cost more than the sums do.
    responsibility, availability, message = np.zeros((3, *similarity.shape))
    points, elected, steady = np.arange(len(similarity)), np.zeros(len(similarity), bool), 0
    for _ in range(MOST_ROUNDS):
        appeal = np.add(similarity, availability, out=message)
        favourite = points, appeal.argmax(axis=1)
        best, appeal[favourite] = appeal[favourite], -np.inf
        runner_up = appeal.max(axis=1)
        lead = np.subtract(similarity, best[:, None], out=message)
        lead[favourite] = similarity[favourite] - runner_up
        _damp(responsibility, lead)

        support = np.maximum(responsibility, 0, out=message)
        np.fill_diagonal(support, 0)
        backing = support.sum(axis=0)
        offer = np.subtract(responsibility.diagonal() + backing, support, out=message)
        np.fill_diagonal(np.minimum(offer, 0, out=offer), backing)
        _damp(availability, offer)

        before, elected = elected, responsibility.diagonal() + availability.diagonal() > 0
        steady = steady + 1 if (elected == before).all() else 1
        if steady >= STEADY_ROUNDS and elected.any():
            break
    return elected


def _damp(old: NDArray[np.float64], new: NDArray[np.float64]) -> None:
    old *= DAMPING
    old += np.multiply(new, 1 - DAMPING, out=new)
