"""The surface that flights follow over terrain. Every cruise level lies parallel to it, so levels stay apart."""

from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import grey_opening
from shapely import LineString

from gis_delivery.city.terrain import Terrain

STEEPEST = 1.0
"""The greatest gradient that a flight follows. Where the ground is steeper, the flight comes nearer to it."""
GENTLE, BUMP_M = 0.03, 15.0
"""Flights keep to this gradient as long as that takes no more than this from their height above the ground."""
HILL_WIDTH_M, HILL_M = 200, 4.0
"""Ground that is wider than this is a hill and no bump, and takes no more than this from that height."""
TOLERANCE_M = 1.2
"""A track has few points, and so lies up to this far below its level's surface. It is never above it."""
_SIMPLIFIED_M, _STEP_M = 0.45, 4.0


class FlightSurface:
    """The lowest reading of the ground, with its bumps and cliffs cut off. Level L is flown L metres above it."""

    def __init__(self, terrain: Terrain) -> None:
        self.terrain, self.grid = terrain, terrain.grid
        lowest, cell_m = terrain.lowest.astype(np.float64), terrain.grid.cell_m
        gentle, steep = (_eroded(lowest, gradient * cell_m) for gradient in (GENTLE, STEEPEST))
        hills = grey_opening(steep, 2 * round(HILL_WIDTH_M / cell_m / 2) + 1)
        self.base = np.maximum.reduce([gentle, steep - BUMP_M, hills - HILL_M])

    @cached_property
    def highest(self) -> NDArray[np.float64]:
        """The highest reading of the ground. Where it is unknown the air is closed anyway, and any number serves."""
        return np.fmax(self.terrain.highest, self.terrain.ground).astype(np.float64)

    @cached_property
    def shortfall(self) -> NDArray[np.float64]:
        """The most by which a flight's height above the ground falls short of its level, in each cell."""
        return self.highest - self.base + TOLERANCE_M

    def track_heights(self, xy: ArrayLike) -> NDArray[np.float64]:
        """Return the height of level 0 at points where tracks begin and end."""
        return self.grid.sample(self.base, xy) - TOLERANCE_M / 2

    def along(self, xy: NDArray) -> NDArray[np.float64]:
        """Return rows of x, y and the height of level 0 at the points of a line, and at as few more as it needs."""
        own = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
        if own[-1] < _SIMPLIFIED_M:
            return np.column_stack([xy, self.track_heights(xy)])

        def at(metres: NDArray) -> NDArray[np.float64]:
            return np.column_stack([np.interp(metres, own, axis) for axis in xy.T])

        metres = np.union1d(own, np.arange(0, own[-1], _STEP_M))
        # The surface bends where a line passes from between four centres of cells to the next four.
        bends = []
        for index in self.grid.indices(at(metres)):
            step = np.flatnonzero(np.diff(np.floor(index)))
            share = (np.floor(np.maximum(index[step], index[step + 1])) - index[step]) / np.diff(index)[step]
            bends.append(metres[step] + share * np.diff(metres)[step])
        metres = np.union1d(metres, np.concatenate(bends))
        # Stretched lengthwise, the line's distance from its simplified form is the difference in height.
        stretched = LineString(np.column_stack([1000 * metres, self.track_heights(at(metres))]))
        kept, heights = shapely.get_coordinates(stretched.simplify(_SIMPLIFIED_M, preserve_topology=False)).T
        kept /= 1000
        # Two points that nearly coincide would give a wild speed once they are rounded.
        metres = np.sort(np.append(own, kept[np.abs(kept[:, None] - own).min(axis=1) > 0.05]))
        return np.column_stack([at(metres), np.interp(metres, kept, heights)])


def _eroded(ground: NDArray, rise_m: float) -> NDArray[np.float64]:
    """Return the highest surface under `ground` that rises by at most `rise_m` from a cell to the one beside it."""
    surface, ramp = ground.copy(), rise_m * np.arange(ground.shape[1])
    for rows in (surface, surface[::-1, ::-1]):
        last = np.full(len(ramp), np.inf)
        for row in rows:
            np.minimum(row, last + rise_m, out=row)
            np.minimum(row[1:], last[:-1] + np.sqrt(2) * rise_m, out=row[1:])
            np.minimum(row[:-1], last[1:] + np.sqrt(2) * rise_m, out=row[:-1])
            last = np.minimum(row, np.minimum.accumulate(row - ramp) + ramp, out=row)
    return surface
