"""Flying over terrain: the surface that the cruise levels follow, and what the ground does to the zones.

Zones are drawn for levels that lie parallel to one surface. A zone's `floor_m` and `top_m` stay heights above ground.
As a flight may be lower above the ground than its level, terrain raises a zone's `top_level_m`: the highest level that
it closes. `profiles` gives each track its heights.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from scipy import ndimage
from shapely import Geometry

from gis_delivery.airspace.zones import ZoneSource
from gis_delivery.city.terrain import GRID_MARGIN_M, Grid, Terrain, eroded
from gis_delivery.settings.airspace import AirspaceSettings

STEEPEST = 1.0
"""The greatest gradient that a flight follows. Where the ground is steeper, the flight comes nearer to it."""
GENTLE, BUMP_M = 0.03, 15.0
"""Flights keep to the `GENTLE` gradient as long as they then lose at most `BUMP_M` of their height above ground."""
HILL_WIDTH_M, HILL_M = 200, 4.0
"""A rise wider than `HILL_WIDTH_M` is a hill, over which a flight loses at most `HILL_M` of its height above ground."""
TOLERANCE_M = 1.2
"""A track has few points, so one that follows a surface lies up to this far below it. It is never above it."""
_OUTLINE_STEP_M, _BETWEEN_STEPS_M = 2.0, 0.5
"""The ground is read every `_OUTLINE_STEP_M` along an outline, and may be `_BETWEEN_STEPS_M` higher in between."""
_CONTOUR_M = 3.0
"""Contours are simplified by this much, and grown by as much."""


class FlightSurface:
    """The lowest reading of the ground, with its bumps and cliffs cut off. Level L lies L metres above it."""

    def __init__(self, terrain: Terrain) -> None:
        self.terrain, self.grid = terrain, terrain.grid
        lowest, cell_m = terrain.lowest.astype(np.float64), terrain.grid.cell_m
        gentle, steep = (eroded(lowest, gradient * cell_m) for gradient in (GENTLE, STEEPEST))
        hills = ndimage.grey_opening(steep, 2 * round(HILL_WIDTH_M / cell_m / 2) + 1)
        self.base = np.maximum.reduce([gentle, steep - BUMP_M, hills - HILL_M])

    @cached_property
    def highest(self) -> NDArray[np.float64]:
        """The highest reading of the ground. Where it is unknown the air is closed anyway, and any number serves."""
        return np.fmax(self.terrain.highest, self.terrain.ground).astype(np.float64)

    @cached_property
    def shortfall(self) -> NDArray[np.float64]:
        """The most by which a flight's height above the ground falls short of its level, in each cell."""
        return self.highest - self.base + TOLERANCE_M


def ground_sources(surface: FlightSurface, settings: AirspaceSettings) -> list[ZoneSource]:
    """Return the ground that is unknown, and for each level the ground that comes within the vertical margin of it."""
    grid, margin, clearance = surface.grid, settings.vertical_margin_m, settings.clearance_m
    unknown = "The height of the ground is unknown here."
    found = [(area, unknown, np.nan, np.nan) for area in shapely.get_parts(_cells(~surface.terrain.known, grid))]
    # Between four centres, bilinear interpolation bulges from a straight contour by up to a quarter of their twist.
    twist = np.pad(np.abs(np.diff(np.diff(surface.shortfall, axis=0), axis=1)), ((0, 1), (0, 1)))
    needed = surface.shortfall + ndimage.maximum_filter(twist, 2) / 4 + margin
    for level in settings.levels_m:
        detail = f"The ground is too steep for a flight at the {level:g} m level to stay {margin:g} m above it."
        tops = (np.nan, np.nan) if level == settings.levels_m[-1] else (margin, level)
        found += [(area, detail, *tops) for area in _above(needed, level, grid)]
    return [
        ZoneSource(f"terrain-{number}", "terrain", detail, None, area, clearance, top_m=top, top_level_m=top_level)
        for number, (area, detail, top, top_level) in enumerate(found, 1)
    ]


def in_spans(buildings: GeoDataFrame) -> GeoDataFrame:
    """Return the obstacles with a row for each span of an overhead line, since each hangs from its own ground."""
    shapes = buildings.geometry.to_numpy().copy()
    for row in np.flatnonzero((buildings["form"] == "overhead_line") & (shapely.get_dimensions(shapes) == 1)):
        lines = map(shapely.get_coordinates, shapely.get_parts(shapes[row]))
        shapes[row] = shapely.multilinestrings(np.vstack([np.stack([xy[:-1], xy[1:]], axis=1) for xy in lines]))
    is_line = shapely.get_dimensions(shapes) == 1
    counts = np.where(is_line, shapely.get_num_geometries(shapes), 1)
    spans = np.repeat(shapes, counts)
    spans[np.repeat(is_line, counts)] = shapely.get_parts(shapes[is_line])
    return buildings.iloc[np.repeat(np.arange(len(shapes)), counts)].set_geometry(spans, crs=buildings.crs)


def roof_shortfalls(buildings: GeoDataFrame, surface: FlightSurface, settings: AirspaceSettings) -> NDArray[np.float64]:
    """Return how much taller each building is to a flight within its clearance than it would be on flat ground.

    It stands on the highest ground of its footprint. One that is far below every level gets a rough upper bound.
    """
    grid, shapes, reach = surface.grid, buildings.geometry.to_numpy(), settings.clearance_m + 1
    windows = [grid.window(bounds) for bounds in (shapely.bounds(shapes) + reach * np.array([-1, -1, 1, 1])).tolist()]
    shortfalls = np.array([surface.highest[w].max() - surface.base[w].min() + TOLERANCE_M for w in windows], float)
    near = buildings["height_m"].to_numpy(float) + settings.vertical_margin_m + shortfalls >= settings.levels_m[0]
    if near.any():
        around = shapely.buffer(shapes[near], 1.05 * reach, quad_segs=4)
        (ground,) = _greatest(grid, shapes[near], surface.highest)
        depth, beside = _greatest(grid, around, -surface.base, surface.shortfall)
        shortfalls[near] = np.maximum(ground + depth + TOLERANCE_M, beside) + _BETWEEN_STEPS_M
    return shortfalls


def on_terrain(source: ZoneSource, surface: FlightSurface, levels: tuple[float, ...]) -> Iterator[ZoneSource]:
    """Yield a place's or a user's zone with its limits above ground, in pieces if they close different levels."""
    if np.isnan([source.top_m, source.floor_amsl_m, source.top_amsl_m]).all():
        yield source
        return
    grid = surface.grid
    reach = math.ceil(source.clearance_m / grid.cell_m) + 3
    window, part = grid.part(np.add(source.geometry.bounds, reach * grid.cell_m * np.array([-1, -1, 1, 1])).tolist())
    highest, depth, shortfall = (
        ndimage.maximum_filter(values[window], 2 * reach + 1, mode="nearest")
        for values in (surface.highest, -surface.terrain.lowest, surface.shortfall)
    )
    floor = np.fmax(source.floor_m, source.floor_amsl_m - highest)
    # A top beneath the ground still closes the ground itself, as the terrain may be wrong.
    top = np.maximum(np.fmin(np.inf if np.isnan(source.top_m) else source.top_m, source.top_amsl_m + depth), 0)
    top_level = top + source.margin_m + shortfall
    below, reached = np.searchsorted(levels, floor - source.margin_m), np.searchsorted(levels, top_level, side="right")
    kinds = below * (len(levels) + 1) + reached
    # What lies beyond the grid can matter through a wide clearance, and goes with every piece.
    covered = shapely.box(*grid.bounds)
    beyond = source.geometry.intersection(covered.buffer(source.clearance_m + 1 - GRID_MARGIN_M)).difference(covered)
    distinct = np.unique(kinds)
    for kind in distinct:
        cells, shape = kinds == kind, source.geometry
        if len(distinct) > 1:
            shape = shape.intersection(_cells(cells, part)).union(beyond)
        if not shape.is_empty:
            top_m, top_level_m = float(top[cells].max()), float(top_level[cells].max())
            yield source._replace(
                geometry=shape,
                floor_m=float(floor[cells].min()),
                top_m=top_m if math.isfinite(top_m) else np.nan,
                top_level_m=top_level_m if math.isfinite(top_m) else np.nan,
            )


def _greatest(grid: Grid, shapes: NDArray, *surfaces: NDArray) -> list[NDArray[np.float64]]:
    """Return the greatest value of each surface on each shape. It lies on the outline or at the centre of a cell."""
    outlines = shapes.copy()
    extended = shapely.length(shapes) > 0
    outlines[extended] = shapely.segmentize(shapes[extended], _OUTLINE_STEP_M)
    xy, owners = shapely.get_coordinates(outlines, return_index=True)
    x, y = grid.centres
    points, numbers = [xy], [owners]
    for number, (shape, bounds) in enumerate(zip(shapes, shapely.bounds(shapes).tolist(), strict=True)):
        rows, columns = grid.window(bounds)
        row, column = np.nonzero(shapely.contains_xy(shape, x[None, columns], y[rows, None]))
        points.append(np.column_stack([x[columns][column], y[rows][row]]))
        numbers.append(np.full(len(row), number))
    xy, owners = np.vstack(points), np.concatenate(numbers)
    greatest = [np.full(len(shapes), -np.inf) for _ in surfaces]
    for found, values in zip(greatest, surfaces, strict=True):
        np.maximum.at(found, owners, grid.sample(values, xy))
    return greatest


def _cells(chosen: NDArray[np.bool_], grid: Grid) -> Geometry:
    """Return a shape with few corners that covers the chosen cells, and reaches at most two cells beyond them."""
    from rasterio.features import shapes as raster_shapes

    outlines = raster_shapes(chosen.astype(np.uint8), chosen, transform=grid.transform)
    cells = shapely.MultiPolygon([shapely.geometry.shape(outline) for outline, _ in outlines])
    return shapely.make_valid(cells.buffer(grid.cell_m, quad_segs=2).simplify(0.45 * grid.cell_m), method="structure")


def _above(values: NDArray, limit: float, grid: Grid) -> NDArray:
    """Return the polygons in which `values` reach `limit`."""
    from contourpy import contour_generator

    contours: Any = contour_generator(*grid.centres, values, fill_type="OuterOffset").filled(limit - 1e-6, np.inf)
    rings = (np.split(points, starts[1:-1]) for points, starts in zip(*contours, strict=True))
    areas = shapely.make_valid(np.array([shapely.Polygon(shell, holes) for shell, *holes in rings], object))
    grown = shapely.buffer(shapely.simplify(areas, _CONTOUR_M), _CONTOUR_M, join_style="mitre", mitre_limit=1.5)
    return shapely.get_parts(shapely.union_all(grown))
