"""Thread pools for work that releases the GIL, as GEOS and the compiled kernels do."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
CORES = os.cpu_count() or 1
MIN_SHAPES_PER_THREAD = 200


def in_threads(function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
    """Apply a function to each item in a thread pool, and return the results in order."""
    with ThreadPoolExecutor(CORES) as pool:
        return list(pool.map(function, items))


def for_each_shape(function: Callable[[NDArray], NDArray], shapes: NDArray) -> NDArray:
    """Apply an element-wise shapely function to an array of geometries, split across threads."""
    parts = min(CORES, 1 + len(shapes) // MIN_SHAPES_PER_THREAD)
    # Each thread gets a copy, since shapely marks its input as read-only while it works.
    return np.concatenate(in_threads(function, [part.copy() for part in np.array_split(shapes, parts)]))
