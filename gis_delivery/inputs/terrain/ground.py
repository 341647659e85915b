"""Makes a study area's terrain from elevation rasters: joins them, covers beds, and fills pits and narrow voids.

The rasters are sampled on a finer grid than the terrain's. What they depart there from the interpolated ground is
added to `highest` and taken from `lowest`, so that both hold between the centres of cells too.
"""

import math
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS
from scipy import ndimage
from shapely import Geometry

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.terrain import GRID_MARGIN_M, Grid, Heights, Terrain
from gis_delivery.inputs.terrain.choice import rasters_of_ground
from gis_delivery.inputs.terrain.low_ground import NOISE_M, PIT_WIDTH_M, Evidence, LandAndWater
from gis_delivery.inputs.terrain.rasters import Raster, Samples, read_rasters

CELL_M, MOST_CELLS = 20, 1_000_000
"""An area that would need more cells gets larger ones."""
SAMPLES = 3
"""Along each side of a cell."""
VOID_REACH_M = 100
"""A void is filled if no part of it is further than this from a known height."""
STEP_M = 0.125
"""Heights are multiples of this, which makes their file several times smaller."""


def read_terrain(
    paths: Sequence[Path],
    boundary: Geometry,
    crs: CRS,
    *,
    mapped: LandAndWater | None = None,
    tiles: Sequence[Path] = (),
    tiles_name: str = "",
    sea: Geometry | None = None,
) -> Terrain:
    """Return the terrain of the area within `boundary`, from the user's `paths` and from downloaded `tiles`.

    Low ground is compared with what is `mapped`. Ground that no file covers is at 0 m in the mapped sea, and in `sea`.
    """
    grid = _grid_around(boundary)
    inside, source = grid.cells_in([boundary]), ", ".join(filter(None, [*(path.name for path in paths), tiles_name]))
    evidence = Evidence(mapped or LandAndWater(), grid, crs, inside)
    by_file, warnings = read_rasters(list(dict.fromkeys([*paths, *tiles])), grid, crs)
    for path in dict.fromkeys(paths):
        if not by_file[path]:
            text = f"{path}: this raster lies outside the study area, and is not used."
            warnings.append(PlanWarning("terrain-outside-area", text))
    rasters, doubts = rasters_of_ground(list(chain(*by_file.values())), evidence)
    warnings += doubts

    samples = _joined(rasters, _finer(grid), crs)
    as_read = samples.middle[::SAMPLES, ::SAMPLES]
    if np.isnan(as_read[inside]).all():
        remedy = "Give a raster that covers it, and check the raster's CRS."
        raise InputError(" ".join([f"{source}: no height lies in the study area. {remedy}", *doubts]))
    read_m = float(np.nanmin(as_read[inside])), float(np.nanmax(as_read[inside]))
    floor, doubts = evidence.floor(as_read, max(raster.cell_m for raster in rasters), source)
    warnings += doubts
    at_sea = evidence.sea if sea is None else evidence.sea | grid.cells_in([sea.buffer(grid.cell_m)])
    samples = _raised(samples, floor, at_sea)

    ground, lowest, highest, filled = _surfaces(samples, grid.cell_m)
    warnings += _void_warnings(source, inside, filled, np.isnan(highest), grid)
    ground, lowest, highest = (
        (rounded(values / STEP_M) * STEP_M).astype(np.float32)
        for rounded, values in ((np.round, ground), (np.floor, lowest), (np.ceil, highest))
    )
    return Terrain(crs, grid, ground, lowest, highest, source, tuple(warnings), read_m=read_m)


def _grid_around(boundary: Geometry) -> Grid:
    west, south, east, north = np.add(boundary.bounds, GRID_MARGIN_M * np.array([-1, -1, 1, 1])).tolist()
    cell_m = max(CELL_M, math.ceil(math.sqrt((east - west) * (north - south) / MOST_CELLS)))
    west, north = math.floor(west), math.ceil(north)
    return Grid(west, north, cell_m, (math.ceil((north - south) / cell_m), math.ceil((east - west) / cell_m)))


def _finer(grid: Grid) -> Grid:
    """Return the grid of the samples. Every SAMPLES-th of its centres is one of `grid`."""
    step = grid.cell_m / SAMPLES
    inset = (grid.cell_m - step) / 2
    rows, columns = (SAMPLES * (count - 1) + 1 for count in grid.shape)
    return Grid(grid.west + inset, grid.north - inset, step, (rows, columns))


def _joined(rasters: list[Raster], grid: Grid, crs: CRS) -> Samples:
    """Where rasters overlap, the finest gives the ground, or the highest of several. Margins are kept from all."""
    middle, least, most = (np.full(grid.shape, np.nan, np.float32) for _ in range(3))
    for cell_m in sorted({round(raster.cell_m) for raster in rasters}):
        missing = np.isnan(middle)
        for raster in rasters:
            if round(raster.cell_m) == cell_m:
                samples = raster.sampled(grid, crs)
                np.fmax(middle, samples.middle, out=middle, where=missing)
                np.fmax(least, samples.least, out=least, where=missing)
                np.fmax(most, samples.most, out=most)
    return Samples(middle, least, most)


def _raised(samples: Samples, floor: Heights, at_sea: NDArray[np.bool_]) -> Samples:
    """Return the samples no lower than the floor of their cell. A void stays one, except at sea."""
    cell_of = np.ix_(*((np.arange(count) + SAMPLES // 2) // SAMPLES for count in samples.middle.shape))
    least_m, is_void_at_sea = np.nan_to_num(floor, nan=-np.inf)[cell_of], np.isnan(samples.middle) & at_sea[cell_of]
    return Samples(*(np.where(is_void_at_sea, np.fmax(values, 0), np.maximum(values, least_m)) for values in samples))


def _surfaces(samples: Samples, cell_m: float) -> tuple[Heights, Heights, Heights, NDArray[np.bool_]]:
    """Return the ground, its lowest and its highest reading, and the cells of the voids that were filled."""
    ground, reach = samples.middle[::SAMPLES, ::SAMPLES], 2 * SAMPLES + 1
    void = np.isnan(ground)
    distance, nearest = ndimage.distance_transform_edt(void, cell_m, return_indices=True)
    ground = ground[tuple(nearest)]
    between = _refined(_refined(ground).T).T
    # A raster's cell can keep its height for half a step beyond a sample, while the interpolated ground falls away.
    nearby = (between + ndimage.minimum_filter(between, 3)) / 2
    # The bottom of a hollow can lie between two samples.
    hollow = sum(np.fmax(ndimage.correlate1d(samples.least, [0.5, -1, 0.5], axis), 0) for axis in (0, 1))
    above, below = (
        ndimage.maximum_filter(np.fmax(excess, 0), reach)[::SAMPLES, ::SAMPLES]
        for excess in (samples.most - nearby, between - samples.least + hollow)
    )
    highest, lowest = ground + above, ground - below

    void |= ndimage.maximum_filter(np.isnan(samples.middle), SAMPLES)[::SAMPLES, ::SAMPLES]
    labels, count = ndimage.label(void, np.ones((3, 3)))
    is_wide = np.bincount(labels[distance > VOID_REACH_M], minlength=count + 1) > 0
    # What lies beyond the grid is not known, so a void that reaches its edge has no rim to be filled from.
    is_wide[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = True
    unknown = void & is_wide[labels]
    filled = void & ~unknown
    across = 2 * math.ceil(VOID_REACH_M / cell_m) + 3
    highest = np.where(filled, ndimage.maximum_filter(highest, across), highest)

    # A narrow hollow with no outlet is noise, in so far as it lies well below both its rim and the mean around it.
    width = 2 * round(PIT_WIDTH_M / cell_m / 2) + 1
    rim = _without_pits(ground, width)
    # The mean keeps a street from being raised towards the roofs around it, which a surface model holds too.
    floor = np.minimum(rim, ndimage.uniform_filter(ground, width)) - NOISE_M
    lowest = np.where(ground < floor, floor, lowest)
    return np.maximum(ground, floor), lowest, np.where(unknown, np.nan, np.maximum(highest, rim)), filled


def _refined(values: Heights) -> Heights:
    """Interpolate linearly between rows."""
    shares = (np.arange(SAMPLES, dtype=np.float32) / SAMPLES)[:, None]
    rows = values[:-1, None] + shares * np.diff(values, axis=0)[:, None]
    return np.vstack([rows.reshape(-1, values.shape[1]), values[-1:]])


def _without_pits(ground: Heights, cells: int) -> Heights:
    """Fill narrow hollows until they overflow. This closing by reconstruction lowers nothing, and keeps valleys."""
    level = ndimage.grey_closing(ground, cells)
    for edge in (np.s_[[0, -1]], np.s_[:, [0, -1]]):
        level[edge] = ground[edge]
    while True:
        before = level.copy()
        # Water runs off along a whole row or column in one sweep.
        for water, bed in ((level, ground), (level.T, ground.T)):
            for order in (1, -1):
                for last, row, beneath in zip(water[::order], water[::order][1:], bed[::order][1:], strict=False):
                    np.maximum(np.minimum(row, ndimage.minimum_filter1d(last, 3)), beneath, out=row)
        if np.array_equal(before, level):
            return level


def _void_warnings(source: str, inside: NDArray, filled: NDArray, unknown: NDArray, grid: Grid) -> list[PlanWarning]:
    warnings = []
    if count := int((unknown & inside).sum()):
        text = (
            f"{source}: {grid.area_text(count)} of the study area ({count / inside.sum():.1%}) have no "
            "height, and are closed to drones. Add a raster that covers them with another --terrain."
        )
        warnings.append(PlanWarning("terrain-unknown", text))
    if count := int((filled & inside).sum()):
        text = (
            f"{source}: {grid.area_text(count)} of narrow voids (cells with no data) are taken to be as high as "
            f"the highest ground within {VOID_REACH_M} m. A peak inside one would be missed, so add a raster "
            "that covers them if the land is steep."
        )
        warnings.append(PlanWarning("terrain-voids-filled", text, "safety"))
    return warnings
