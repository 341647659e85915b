"""The candidate arcs round one obstacle, in a frame where the flight runs along the x axis from the origin."""

import numpy as np
import shapely
from numpy.typing import NDArray

CHORDS = 16
"""Chords in half a turn."""
CHORD_MARGIN = 1.001 / np.cos(np.pi / CHORDS / 2)
"""An arc is drawn this much larger, so that its chords pass outside the true curve."""
STRETCHES = (1.1, 1.4, 2.0)
"""Lengths of the elliptical arcs tried, as multiples of the obstacle's length along the flight."""
RETREATS = (3.0, 5.0, 9.0)
"""The same after a deadlock: the drone turns off earlier and rejoins later."""


def circular_arcs(corners: NDArray) -> list[NDArray]:
    """Both arcs of the obstacle's smallest enclosing circle between the points where the flight cuts it."""
    points = shapely.multipoints(corners)
    centre = shapely.get_coordinates(shapely.minimum_bounding_circle(points).centroid)[0]
    radius = np.hypot(*(corners - centre).T).max() * CHORD_MARGIN
    if abs(centre[1]) >= radius:
        return []
    leave = np.arcsin(-centre[1] / radius)
    arcs = []
    for first in (np.pi - leave, -np.pi - leave):
        angles = np.linspace(first, leave, int(np.ceil(abs(first - leave) / np.pi * CHORDS)) + 1)
        arcs.append(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    return arcs


def elliptical_arcs(corners: NDArray, stretches: tuple[float, ...], first_x: float, last_x: float) -> list[NDArray]:
    """Half ellipses on the flight's line between `first_x` and `last_x`, each just wide enough to pass on its side."""
    angles = np.linspace(np.pi, 0, CHORDS + 1)
    arcs = []
    for side in (1, -1):
        x, y = _beside(corners * (1, side)).T
        if not len(x):
            continue
        middle, half = (x.max() + x.min()) / 2, np.ptp(x) / 2
        for begin, end in sorted(
            {(max(middle - k * half, first_x), min(middle + k * half, last_x)) for k in stretches}
        ):
            centre, long = (begin + end) / 2, (end - begin) / 2
            if long <= 0 or np.abs(x - centre).max() * CHORD_MARGIN >= long:
                continue
            wide = (y * CHORD_MARGIN / np.sqrt(1 - ((x - centre) * CHORD_MARGIN / long) ** 2)).max()
            arcs.append(np.column_stack([centre + long * np.cos(angles), side * wide * np.sin(angles)]))
    return arcs


def _beside(ring: NDArray) -> NDArray:
    """The corners of the part of a closed, convex ring that lies left of the flight."""
    a, b = ring[:-1], ring[1:]
    cut = (a[:, 1] > 0) != (b[:, 1] > 0)
    a, b = a[cut], b[cut]
    return np.vstack([ring[ring[:, 1] > 0], a + (b - a) * (a[:, 1] / (a[:, 1] - b[:, 1]))[:, None]])
