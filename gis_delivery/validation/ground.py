"""The ground beneath the flights, read from a run's terrain file, and the height of straight segments above it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from gis_delivery._util.errors import InputError
from gis_delivery._util.ranges import numbered

Array = NDArray[np.float64]


class Surface(Protocol):
    def heights(self, xy: Array) -> Array:
        """Return the height at each point, or NaN where it is unknown."""

    def gaps(self, segments: Array) -> tuple[Array, Array]:
        """Return the least and the greatest height of each segment above the surface. Its shape is (n, 2, 3)."""


class Flat:
    """Ground at height 0."""

    def heights(self, xy: Array) -> Array:
        return np.zeros(len(xy))

    def gaps(self, segments: Array) -> tuple[Array, Array]:
        return segments[:, :, 2].min(axis=1), segments[:, :, 2].max(axis=1)


@dataclass(frozen=True, eq=False)
class Raster:
    """Heights at the centres of cells, and bilinear between them. `transform` leads from cells to coordinates."""

    values: NDArray[np.floating]
    transform: Any

    def heights(self, xy: Array) -> Array:
        cells, size = self._cells(xy), np.array(self.values.shape[::-1])
        is_covered = ((cells >= -0.5) & (cells <= size - 0.5)).all(axis=1)
        cells = np.clip(np.nan_to_num(cells), 0, size - 1)
        first = cells.astype(int)
        (left, top), (right, bottom), (across, down) = first.T, np.minimum(first + 1, size - 1).T, (cells - first).T
        upper, lower = (
            self.values[row, left] * (1 - across) + self.values[row, right] * across for row in (top, bottom)
        )
        return np.where(is_covered, upper * (1 - down) + lower * down, np.nan)

    def gaps(self, segments: Array) -> tuple[Array, Array]:
        """Between four cell centres the gap is a parabola along a segment, so three samples give its extremes."""
        owner, shares = self._crossings(segments)
        is_piece = owner[:-1] == owner[1:]
        owner, begin, end = owner[:-1][is_piece], shares[:-1][is_piece], shares[1:][is_piece]
        first, middle, last = (
            height_above(self, points_along(segments[owner], share)) for share in (begin, (begin + end) / 2, end)
        )
        curve, slope = 2 * (first + last) - 4 * middle, 4 * middle - 3 * first - last
        turn = np.clip(np.divide(-slope, 2 * curve, out=np.zeros(len(curve)), where=curve != 0), 0, 1)
        found = np.array([first, last, first + turn * (slope + turn * curve)])
        starts = np.searchsorted(owner, np.arange(len(segments)))
        return np.minimum.reduceat(found.min(axis=0), starts), np.maximum.reduceat(found.max(axis=0), starts)

    def _cells(self, xy: Array) -> Array:
        """Return points as column and row, which are whole numbers at the centre of a cell."""
        matrix = np.reshape(tuple(~self.transform), (3, 3))[:2]
        return xy @ matrix[:, :2].T + matrix[:, 2] - 0.5

    def _crossings(self, segments: Array) -> tuple[NDArray[np.int64], Array]:
        """Return, in order, each segment's ends and where it crosses a row or a column of centres, as shares of it."""
        start, end, numbers = self._cells(segments[:, 0, :2]), self._cells(segments[:, 1, :2]), np.arange(len(segments))
        owners, shares = [numbers, numbers], [np.zeros(len(numbers)), np.ones(len(numbers))]
        for a, b, size in zip(start.T, end.T, self.values.shape[::-1], strict=True):
            low, high = (np.floor(np.clip(bound(a, b), -1, size)).astype(int) for bound in (np.minimum, np.maximum))
            owner, rank = numbered(high - low)
            owners.append(owner)
            shares.append((low[owner] + 1 + rank - a[owner]) / (b - a)[owner])
        owner, share = np.concatenate(owners), np.concatenate(shares)
        order = np.lexsort((share, owner))
        return owner[order], share[order]


@dataclass(frozen=True)
class Ground:
    """The ground, and the bounds within which it is known. Flat ground has no `crs`."""

    surface: Surface
    """Pads and buildings stand on it, and heights above ground refer to it."""
    lowest: Surface
    """The ceiling is measured from it."""
    highest: Surface
    """The margin is kept from it."""
    crs: CRS | None


FLAT_GROUND = Ground(Flat(), Flat(), Flat(), None)


def read_ground(path: Path) -> Ground:
    """Read a GeoTIFF whose bands are the ground, and its lowest and its highest reading."""
    import rasterio

    try:
        with rasterio.open(path, driver="GTiff") as file:
            bands = [
                Raster(band, file.transform) for band in file.read(masked=True, out_dtype="float32").filled(np.nan)
            ]
            crs = file.crs and CRS(file.crs.to_wkt())
    except rasterio.errors.RasterioError:
        crs = None
    if not crs or not crs.is_projected or len(bands) != 3:
        raise InputError(f"{path} is missing, or is not the terrain that a run wrote. Restore it, or build again.")
    return Ground(bands[0], bands[1], bands[2], crs)


def height_above(surface: Surface, points: Array) -> Array:
    return points[:, 2] - surface.heights(points[:, :2])


def highest_beneath(surface: Surface, shapes: NDArray) -> Array:
    """Return the highest ground at the corners of each shape."""
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    highest = np.full(len(shapes), np.nan)
    np.fmax.at(highest, owner, surface.heights(xy))
    return highest


def points_along(segments: Array, shares: Array) -> Array:
    return segments[:, 0] + shares[:, None] * (segments[:, 1] - segments[:, 0])
