"""The density of people on a grid, and the densest place in an area.

The density at a place is the mean over the square of `GRID_M` that is centred on it. A cell or a polygon that is larger
than that square keeps its own density, even where an area only touches it.
"""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter, uniform_filter
from shapely import Geometry

from gis_delivery._util.ranges import numbered
from gis_delivery.city.osm.elements import repaired
from gis_delivery.city.terrain import Grid
from gis_delivery.ground_risk.sora import GRID_M
from gis_delivery.inputs.population import Floats, Population

_CELLS_ACROSS = 9
"""The cells along one side of a square. The number is odd, so that the square is centred on a cell."""
_CELL_M = GRID_M / _CELLS_ACROSS
_DECIMALS = 6
"""Sums along a row leave rounding errors where the true value is 0."""


def cell_means(shapes: NDArray, values: Floats, grid: Grid) -> Floats:
    """Return for each cell the sum, over polygons, of the polygon's value times the share of the cell that it covers.

    The result is exact. Each edge is cut at the grid's lines, and each piece adds its signed height to all that lies
    east of it in its row. Outside a closed ring these cancel.
    """
    parts, owners = shapely.get_parts(shapes, return_index=True)
    rings, of_part = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
    xy, of_ring = shapely.get_coordinates(rings, return_index=True)
    points = (xy - (grid.west, grid.north)) / (grid.cell_m, -grid.cell_m)
    firsts = np.flatnonzero(of_ring[1:] == of_ring[:-1])
    edges, starts, ends = _cut_at_grid_lines(points[firsts], points[firsts + 1], grid.shape)

    rows, columns = grid.shape
    x, y = ((starts + ends) / 2).T
    inside = (y >= 0) & (y < rows) & (x < columns)
    steps = (values[owners[of_part[of_ring[firsts[edges]]]]] * (ends - starts)[:, 1])[inside]
    # A piece west of the grid counts for the whole of its row.
    column, share_west = np.divmod(np.maximum(x[inside], 0), 1)
    cells, size = y[inside].astype(int) * (columns + 1) + column.astype(int), rows * (columns + 1)
    changes = np.bincount(cells, steps * (1 - share_west), size) + np.bincount(cells + 1, steps * share_west, size)
    return changes.reshape(rows, columns + 1).cumsum(axis=1, dtype=float)[:, :-1].round(_DECIMALS)


def _cut_at_grid_lines(starts: Floats, ends: Floats, shape: tuple[int, int]) -> tuple[NDArray, Floats, Floats]:
    """Return the pieces of edges whose points are columns and rows: the edge of each piece, its start and its end."""
    numbers = np.arange(len(starts))
    edges, shares = [numbers, numbers], [np.zeros(len(starts)), np.ones(len(starts))]
    for start, end, last_line in zip(starts.T, ends.T, shape[::-1], strict=True):
        first = np.maximum(np.floor(np.minimum(start, end)) + 1, 0)
        last = np.minimum(np.ceil(np.maximum(start, end)) - 1, last_line)
        crossing, rank = numbered(np.maximum(last - first + 1, 0).astype(int))
        lines = first[crossing] + rank
        edges.append(crossing)
        shares.append((lines - start[crossing]) / (end - start)[crossing])
    edge, share = np.concatenate(edges), np.concatenate(shares)
    order = np.lexsort((share, edge))
    edge, share = edge[order], share[order, None]
    cuts = starts[edge] + share * (ends - starts)[edge]
    pieces = np.flatnonzero(edge[1:] == edge[:-1])
    return edge[pieces], cuts[pieces], cuts[pieces + 1]


def smoothed(per_km2: Floats) -> Floats:
    """Return for each cell the mean density of the square that is centred on it."""
    return uniform_filter(per_km2, _CELLS_ACROSS).clip(0).round(1)


class Peak(NamedTuple):
    """The densest place in an area."""

    per_km2: float
    x: float
    y: float
    is_estimated: bool


class DensityMap:
    """The people in and around a box, in cells with their densities.

    Beyond the convex hull of what is `supplied`, or if that is None, the people that are `estimated` count. They do not
    count in a gap within the hull, since population maps leave out the land where nobody lives.
    """

    def __init__(self, bounds: Floats, supplied: Population | None, estimated: Population) -> None:
        # The cells lie on the same lines whatever the box, so that a route's density does not depend on the others.
        west, south = np.floor(bounds[:2] / _CELL_M).astype(int) - _CELLS_ACROSS
        east, north = np.ceil(bounds[2:] / _CELL_M).astype(int) + _CELLS_ACROSS
        self.grid = Grid(west * _CELL_M, north * _CELL_M, _CELL_M, (north - south, east - west))
        shapes, per_km2 = self._within(supplied)
        is_coarse = shapely.area(shapes) >= 0.99 * GRID_M**2
        self._coarse, self._coarse_per_km2 = shapely.STRtree(shapes[is_coarse]), per_km2[is_coarse]
        under_fine, under_coarse = self._cover(shapes[~is_coarse]), self._cover(shapes[is_coarse])

        self.supplied = cell_means(shapes, per_km2, self.grid)
        self.estimated = cell_means(*self._within(estimated), self.grid)
        self.unknown = (1 - under_fine - under_coarse).clip(0)
        """The share of each cell for which no value was supplied."""

        # Smoothing must not spread the people of a large polygon to the ground beside it.
        from_file = smoothed(self.supplied) * maximum_filter(under_fine > 0, _CELLS_ACROSS)
        from_buildings = smoothed(self.estimated * (1 - self._cover(_hull(supplied))))
        self._per_km2 = np.maximum(from_file, from_buildings)
        self._is_estimated = (from_buildings > from_file) | (supplied is None)

    def survey(self, areas: NDArray) -> tuple[list[Peak], NDArray[np.bool_]]:
        """Return the densest place in each area, and the cells that any of the areas touches."""
        peaks, all_touched, (xs, ys) = [], np.zeros(self.grid.shape, bool), self.grid.centres
        for area in areas:
            window, part = self.grid.part(area.bounds)
            touched = cell_means(np.array([area]), np.ones(1), part) > 0
            all_touched[window] |= touched
            row, column = np.unravel_index(np.where(touched, self._per_km2[window], -1).argmax(), part.shape)
            cell = window[0].start + row, window[1].start + column
            densest = Peak(float(self._per_km2[cell]), xs[cell[1]], ys[cell[0]], bool(self._is_estimated[cell]))
            peaks.append(max([*self._densest_coarse(area), densest], key=lambda peak: peak.per_km2))
        return peaks, all_touched

    def _densest_coarse(self, area: Geometry) -> list[Peak]:
        """Return the densest of the large cells or polygons that an area touches, if there is one."""
        touched = np.sort(self._coarse.query(area, "intersects"))
        if not len(touched):
            return []
        densest = touched[self._coarse_per_km2[touched].argmax()]
        point = shapely.point_on_surface(repaired(self._coarse.geometries[[densest]])[0] & area)
        return [Peak(round(float(self._coarse_per_km2[densest]), 1), point.x, point.y, is_estimated=False)]

    def _cover(self, shapes: NDArray) -> Floats:
        return cell_means(shapes, np.ones(len(shapes)), self.grid)

    def _within(self, population: Population | None) -> tuple[NDArray, Floats]:
        if population is None:
            return np.array([], object), np.array([])
        near = np.sort(shapely.STRtree(population.shapes).query(shapely.box(*self.grid.bounds)))
        return population.shapes[near], population.per_km2[near]


def _hull(population: Population | None) -> NDArray:
    """Return the convex hull of a population's polygons, as an array that is empty if there is none."""
    return np.array([shapely.convex_hull(shapely.geometrycollections(population.shapes))] if population else [], object)
