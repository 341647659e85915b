"""Many ranges of whole numbers at once."""

import numpy as np
from numpy.typing import NDArray


def numbered(counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each item's group and its rank there, for groups of these sizes: [2, 1] gives [0, 0, 1], [0, 1, 0]."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
