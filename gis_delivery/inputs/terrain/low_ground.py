"""Finds what a raster shows as low although no drone may descend for it: fills, beds, unmapped sea and walled hollows.

A fill is a constant value that stands for missing data. A bed is the ground beneath a lake, a river or the sea.
Each is tested against something that the raster's maker did not choose: the slopes round it, or the map.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from scipy import ndimage
from scipy.spatial import KDTree
from shapely import Geometry

from gis_delivery._util.proj import proj_offline
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.terrain import Grid, Heights, eroded
from gis_delivery.inputs.terrain.rasters import Raster

Cells = NDArray[np.bool_]

NOISE_M = 10
"""Ground may lie this far below what the map implies before it is doubted. Public rasters err by as much."""
PIT_WIDTH_M = 200
"""A hollow that is smaller than a square of this side is a pit, which `ground` fills, and no sea."""
RIVER_GRADIENT = 0.01
"""The surface of a body of water is taken to fall no faster than this."""
SHEER_M, SHEER_RATIO = 5, 4
"""A step is sheer if it is this high for each cell that it takes, and this many times the rise of as many beyond."""
SHEER_SHARE, FEWEST_STEPS = 0.4, 10
"""A patch of one value is a fill if this share of its rim is sheer, and in at least so many places."""
OUTLET_SHARE = 0.15
"""It is no fill if the ground falls gently away from more of its rim than this."""
FILL_CELL_M = 10
"""Finer rasters are searched for fills at about this spacing."""
FEW_LEVELS, PLAIN_SHARE = 16, 2 / 3
"""In a raster of so few levels, one that covers this share is the plain that the others stand on."""
PUDDLE_M = 50
"""A level patch that is smaller than a square of this side comes about by rounding."""
ROOF_M = 300
"""A level patch that stands above a sheer step may be a roof, unless it is larger than a square of this side."""
WALL_M, WALLED_SHARE, WIDEST_HOLLOW_M = 40, 0.8, 2000
"""A hollow of up to this width is walled in if this share of its rim lies below a sheer step of this height."""
_EIGHT = np.ones((3, 3), bool)

_DECLARE = "If it is a fill, declare its value as nodata with gdal_edit -a_nodata."
_SEA_FLOOR = PlanWarning(
    "terrain-sea-floor",
    "below the mapped sea. That is taken as the sea floor, and flights keep their height above sea level there.",
    "info",
)
_BED = PlanWarning(
    "terrain-bed",
    "below the banks of mapped water. That is taken as its bed, and flights keep their height above the banks. If the "
    "water is lower, they are that much higher above it.",
    "safety",
)
_UNBUILT = PlanWarning(
    "terrain-below-sea-level",
    "below both sea level and the nearest street or building, and may be sea that the map lacks. Flights do not "
    "descend for them, and so are that much higher above any dry land there.",
    "safety",
)
_WALLED = PlanWarning(
    "terrain-walled-hollow",
    "below sheer walls, and the map shows neither water nor a building there. That may be a fault of the raster. "
    "Flights do not descend into the hollow, and so are that much higher above it if it is real.",
    "safety",
)


@dataclass(frozen=True)
class LandAndWater:
    """What a map shows of land and water, in the CRS of the terrain."""

    water: Sequence[Geometry] = ()
    """The polygons of lakes, rivers and the sea."""
    coastlines: Sequence[Geometry] = ()
    """Lines with the sea on their right. They may end anywhere."""
    broken_shores: Sequence[Geometry] = ()
    """What the map has of the outline of each lake or river that it cuts off."""
    buildings: Sequence[Geometry] = ()
    streets: Sequence[Geometry] = ()
    """Those at ground level."""


class _Steps(NamedTuple):
    """For each cell, how many of its four neighbours differ from it, lie above a sheer step, and lie gently below."""

    rim: NDArray[np.uint8]
    sheer: NDArray[np.uint8]
    outlets: NDArray[np.uint8]

    def enclose(self, patch: Cells) -> bool:
        """Whether a patch is walled in. Level ground at the foot of a cliff is not, as it falls away elsewhere."""
        rim, sheer, outlets = (int(counts[patch].sum()) for counts in self)
        return sheer >= max(FEWEST_STEPS, SHEER_SHARE * rim) and outlets <= OUTLET_SHARE * rim


class Evidence:
    """A map on the terrain's grid, to compare rasters with. `inside` are the cells of the study area."""

    def __init__(self, mapped: LandAndWater, grid: Grid, crs: CRS, inside: Cells) -> None:
        self._mapped, self.grid, self.crs, self._inside = mapped, grid, crs, inside
        self._coast = _both_sides(mapped.coastlines)
        water = np.array(mapped.water, object)
        is_sea = self._is_seaward(shapely.get_coordinates(shapely.point_on_surface(water)))
        is_sea &= shapely.dwithin(water, shapely.GeometryCollection(list(mapped.coastlines)), grid.cell_m)
        self._inland = shapely.get_parts(shapely.union_all(water[~is_sea]))
        self.sea = grid.cells_in(water[is_sea])
        self._wet = grid.cells_in([*water, *(shore.convex_hull for shore in mapped.broken_shores)])

    def without_fills(self, raster: Raster) -> tuple[Raster, list[PlanWarning]]:
        """Return a raster with voids for its fills: patches of one value that lie below sheer steps, on land."""
        stride = max(1, int(FILL_CELL_M // raster.cell_m))
        heights = raster.heights[::stride, ::stride]
        steps = _steps(heights)
        cell_area = (stride * raster.cell_m) ** 2
        fills, doubts = np.zeros(heights.shape, bool), []
        has_hollow = False
        for patch in _level_patches(heights, steps.sheer, PUDDLE_M**2 / cell_area):
            has_hollow |= steps.enclose(patch)
            on_land = self._on_land(patch, raster, stride)
            if steps.enclose(on_land):
                fills |= on_land
        if raster.is_blank_here:
            doubts.append("it has one and the same value all over the study area, though not elsewhere")
        elif fills.mean() > PLAIN_SHARE and len(np.unique(heights)) <= FEW_LEVELS:
            doubts.append("it is a level plain from which other levels rise in sheer steps")
            fills[:] = False
        elif not has_hollow:
            steps = _steps(-heights)
            for patch in _level_patches(heights, steps.sheer, ROOF_M**2 / cell_area):
                if steps.enclose(patch):
                    doubts.append(f"a wide patch of exactly {heights[patch][0]:g} m stands above sheer steps")
        warnings = [
            PlanWarning(
                "terrain-may-be-fill",
                f"{raster.name}: {doubt}. That may be a fill for missing data, but is taken as the ground. {_DECLARE}",
                "safety",
            )
            for doubt in dict.fromkeys(doubts)
        ]
        if not fills.any():
            return raster, warnings
        values = ", ".join(f"{value:g} m" for value in np.unique(heights[fills])[:5])
        text = (
            f"{raster.name}: {fills.sum() * cell_area / 1e6:.2g} km² of exactly {values} lie below "
            "sheer steps, and the map shows no water there. That is taken as a fill for missing data, and so as a "
            "void. Add a raster that covers it with another --terrain."
        )
        rows, columns = (np.arange(count) // stride for count in raster.heights.shape)
        void = _with_smear(fills, heights)[np.ix_(rows, columns)]
        voided = replace(raster, heights=np.where(void, np.float32(np.nan), raster.heights))
        return voided, [*warnings, PlanWarning("terrain-fill", text, "safety")]

    def floor(self, ground: Heights, cell_m: float, source: str) -> tuple[Heights, list[PlanWarning]]:
        """Return the least height that is believed in each cell, or NaN. `cell_m` is that of the coarsest raster."""
        # A raster blurs a shore by one of its cells, so a bank is the highest ground within that reach.
        reach = 2 * math.ceil(cell_m / self.grid.cell_m) + 1
        banks = ndimage.maximum_filter(np.nan_to_num(ground, nan=-np.inf), reach)
        floor, warnings = np.full(ground.shape, np.nan, np.float32), []
        for surface, finding in (
            (self._sea_level, _SEA_FLOOR),
            (self._inland_levels, _BED),
            (self._lowest_built, _UNBUILT),
            (self._wall_tops, _WALLED),
        ):
            level = surface(np.maximum(ground, np.nan_to_num(floor, nan=-np.inf)), banks, reach)
            depths = (level - np.fmax(ground, floor))[self._inside & np.isfinite(ground)]
            floor = np.fmax(floor, level)
            if count := int((depths > NOISE_M).sum()):
                extent = f"{self.grid.area_text(count)} lie up to {np.nanmax(depths):.0f} m"
                warnings.append(PlanWarning(finding.code, f"{source}: {extent} {finding}", finding.severity))
        return floor, warnings

    def _sea_level(self, ground: Heights, banks: Heights, reach: int) -> Heights:
        """The sea is at 0 m, also beyond a coastline that encloses nothing because the map cuts it off."""
        (x, y), (rows, columns) = self.grid.centres, np.nonzero((ground < 0) & ~self.sea)
        sea = self.sea.copy()
        sea[rows, columns] = self._is_seaward(np.column_stack([x[columns], y[rows]]))
        return np.where(ndimage.maximum_filter(sea, reach + 2), np.float32(0), np.float32(np.nan))

    def _inland_levels(self, ground: Heights, banks: Heights, reach: int) -> Heights:
        """A lake or a river whose bed the raster shows is as high as its banks allow."""
        levels = np.full(ground.shape, np.nan, np.float32)
        for body in self._inland:
            window, part = self.grid.part(body.buffer(reach * self.grid.cell_m, quad_segs=1).bounds)
            water = part.cells_in([body], touched=False)
            if self._is_hollow(ground, water, window, reach):
                level = _nearest_bank(banks[window], self._shore(body.boundary, window, part), part.cell_m)
                surface = _above_bed(ground[window], level, water, reach)
                levels[window] = np.fmax(levels[window], surface)
        for shore in self._mapped.broken_shores:
            line = self._shore(shore, np.s_[:, :], self.grid)
            level, hull = _nearest_bank(banks, line, self.grid.cell_m), self.grid.cells_in([shore.convex_hull])
            # The water goes on beyond the hull, wherever the ground falls away from the shore and holds no building.
            low = (ground < level - NOISE_M) & ~hull
            beyond = _joined_to(ndimage.maximum_filter(hull, reach), low) & ~_joined_to(self._buildings, low)
            levels = np.fmax(levels, _above_bed(ground, level, hull | beyond, reach))
        return levels

    def _lowest_built(self, ground: Heights, banks: Heights, reach: int) -> Heights:
        """Below sea level, ground is dry only down to about the nearest street or building."""
        levels = np.full(ground.shape, np.nan, np.float32)
        if not (ground < -NOISE_M).any():
            return levels
        built = (self._buildings | self.grid.cells_in(self._mapped.streets)) & ~self._wet & np.isfinite(banks)
        if not built.any():
            return levels
        nearest = ndimage.distance_transform_edt(~built, return_distances=False, return_indices=True)
        level = np.minimum(ndimage.minimum_filter(banks[tuple(nearest)], 3 * reach), 0)
        # Mapped water has its level from its banks.
        labels, _ = ndimage.label(is_deep := (ground < level - NOISE_M) & ~self._wet & ~built, _EIGHT)
        in_doubt = is_deep & (np.bincount(labels.ravel())[labels] * self.grid.cell_m**2 >= PIT_WIDTH_M**2)
        return np.where(_joined_to(in_doubt, ground < level), level, levels)

    def _wall_tops(self, ground: Heights, banks: Heights, reach: int) -> Heights:
        """A wide hollow between sheer walls, in which nothing is built, is as high as those walls."""
        levels = np.full(ground.shape, np.nan, np.float32)
        width = 2 * round(WIDEST_HOLLOW_M / self.grid.cell_m / 2) + 1
        # Beyond the grid nothing is known to rise, so the low side of a cliff is no hollow.
        padded = np.pad(np.nan_to_num(ground, nan=-np.inf), width, constant_values=-np.inf)
        brim = ndimage.grey_closing(padded, width)[width:-width, width:-width]
        labels, _ = ndimage.label(is_deep := brim - ground > WALL_M, _EIGHT)
        tops = ndimage.maximum_filter(banks, reach)
        beyond = ndimage.maximum_filter(tops, 2 * reach - 1)
        for label in np.flatnonzero(np.bincount(labels[is_deep]) * self.grid.cell_m**2 >= PIT_WIDTH_M**2):
            hollow = labels == label
            rim = hollow & ~ndimage.binary_erosion(hollow, border_value=1)
            is_sheer = tops[rim] - ground[rim] > np.maximum(WALL_M, SHEER_RATIO * (beyond[rim] - tops[rim]))
            if is_sheer.mean() < WALLED_SHARE or self._buildings[hollow].any():
                continue
            (x, y), (rows, columns) = self.grid.centres, np.nonzero(hollow)
            is_water = self._wet[hollow] | self._is_seaward(np.column_stack([x[columns], y[rows]]))
            if is_water.mean() <= 0.5:
                levels = np.where(ndimage.maximum_filter(hollow, reach), brim, levels)
        return levels

    def _is_hollow(self, ground: Heights, water: Cells, window: tuple[slice, slice], reach: int) -> bool:
        """Whether water is deeper than most of the land round it. A pond on a hillside has a high bank, and is not."""
        ring = ndimage.maximum_filter(water, reach + 2) & ~ndimage.maximum_filter(water, reach)
        ring &= ~self._wet[window] & np.isfinite(ground[window])
        if (ring & self._inside[window]).any():
            ring &= self._inside[window]
        return bool(ring.any() and (ground[window][water] < np.quantile(ground[window][ring], 0.25) - NOISE_M).any())

    def _shore(self, line: Geometry, window: tuple[slice, slice], part: Grid) -> Cells:
        """Return the cells of a shore. As maps cut water off at the area's edge, those well inside count if any are."""
        cells = part.cells_in([line])
        within = cells & ndimage.binary_erosion(self._inside[window], _EIGHT, iterations=2, border_value=1)
        return within if within.any() else cells

    @cached_property
    def _buildings(self) -> Cells:
        return self.grid.cells_in(self._mapped.buildings) & ~self._wet

    def _is_seaward(self, xy: NDArray) -> Cells:
        """Return which points lie on the sea's side of the nearest coastline."""
        return self._coast.query(xy)[1] < self._coast.n // 2

    def _on_land(self, patch: Cells, raster: Raster, stride: int) -> Cells:
        """Return the cells of a patch that are not on or beside mapped water, where one value is to be expected."""
        rows, columns = np.nonzero(patch)
        centres = np.column_stack([stride * columns + 0.5, stride * rows + 0.5, np.ones(len(rows))])
        x, y, _ = np.reshape(raster.transform, (3, 3)) @ centres.T
        with proj_offline():
            xy = np.column_stack(Transformer.from_crs(raster.crs, self.crs, always_xy=True).transform(x, y))
        blur_m = 2 * max(raster.cell_m, self.grid.cell_m)
        near_water = ndimage.maximum_filter(self._wet, 2 * math.ceil(blur_m / self.grid.cell_m) + 1)
        is_wet = self.grid.sample(near_water.astype(np.uint8), xy) > 0
        coast_m, side = self._coast.query(xy[~is_wet])
        is_wet[~is_wet] = (side < self._coast.n // 2) | (coast_m < blur_m)
        on_land = patch.copy()
        on_land[rows[is_wet], columns[is_wet]] = False
        return on_land


def _steps(heights: Heights) -> _Steps:
    rim, sheer, outlets = np.zeros((3, *heights.shape), np.uint8)
    padded = np.pad(heights, 6, mode="edge")
    for axis, sign in ((0, 1), (0, -1), (1, 1), (1, -1)):
        rise = {cells: np.roll(padded, sign * cells, axis)[6:-6, 6:-6] - heights for cells in (1, 2, 3, 4, 6)}
        is_sheer = np.zeros(heights.shape, bool)
        # A step that resampling has smeared takes up to three cells, and starts with a good part of its height.
        for cells in (1, 2, 3):
            step, beyond = np.abs(rise[cells]), np.abs(rise[2 * cells] - rise[cells])
            starts_at_once = 6 * rise[1] * np.sign(rise[cells]) > step
            is_sheer |= starts_at_once & (step > np.maximum(cells * SHEER_M, SHEER_RATIO * beyond))
        rim += np.abs(rise[1]) > 0
        sheer += is_sheer & (rise[1] > 0)
        outlets += ~is_sheer & (rise[1] < 0)
    return _Steps(rim, sheer, outlets)


def _level_patches(heights: Heights, sheer: NDArray, fewest_cells: float) -> Iterator[Cells]:
    """Yield each connected patch of one value that has enough cells and sheer steps to be worth a closer look."""
    values, counts = np.unique(np.repeat(heights[sheer > 0], sheer[sheer > 0]), return_counts=True)
    for value in values[counts >= FEWEST_STEPS]:
        labels, _ = ndimage.label(is_level := heights == value, _EIGHT)
        cells, steps = np.bincount(labels[is_level]), np.bincount(labels[is_level], sheer[is_level])
        for label in np.flatnonzero((cells >= fewest_cells) & (steps >= FEWEST_STEPS)):
            yield labels == label


def _with_smear(fills: Cells, heights: Heights) -> Cells:
    """Return the fills with the cells that resampling has mixed with them: the next, and those that stay well down."""
    rim = ndimage.maximum_filter(fills, 3)
    ground = np.where(rim | np.isnan(heights), -np.inf, heights)
    # The closing is low only where the ground is low on both sides, so a slope does not count as down.
    is_down = ndimage.grey_closing(ground, 7) - heights > NOISE_M
    return ndimage.binary_propagation(rim, _EIGHT, rim | is_down & ndimage.maximum_filter(fills, 7))


def _nearest_bank(banks: Heights, shore: Cells, cell_m: float) -> Heights:
    """Return the water's level at the nearest shore: that of its bank, unless it would run off over a lower one."""
    if not (shore := shore & np.isfinite(banks)).any():
        return np.full(banks.shape, np.nan, np.float32)
    # Where an outline ends in open water, its bank is the bed: lower than most by more than a river can fall.
    fall_m = RIVER_GRADIENT * cell_m * np.hypot(*np.ptp(np.nonzero(shore), axis=1)) / 4
    shore &= banks >= np.quantile(banks[shore], 0.25) - fall_m - NOISE_M
    level = eroded(np.where(shore, banks, np.inf), RIVER_GRADIENT * cell_m)
    nearest = ndimage.distance_transform_edt(~shore, return_distances=False, return_indices=True)
    return level[tuple(nearest)].astype(np.float32)


def _above_bed(ground: Heights, level: Heights, water: Cells, reach: int) -> Heights:
    """Return the level on and beside a body of water if the raster shows its bed, and NaN otherwise."""
    has_bed = bool((ground < level - NOISE_M)[water].any())
    if has_bed:
        # A raster may show the surface, dead level, between cliffs. Then it meets the banks somewhere.
        heights = ground[water & np.isfinite(ground)]
        surface = np.median(heights)
        is_level = np.quantile(heights, 0.1) >= surface - 0.5
        has_bed = not (is_level and surface >= level[water].min() - NOISE_M and heights.min() >= surface - NOISE_M)
    return np.where(has_bed & ndimage.maximum_filter(water, reach + 2), level, np.float32(np.nan))


def _joined_to(seeds: Cells, cells: Cells) -> Cells:
    """Return the connected groups of `cells` that hold one of the seeds."""
    labels, _ = ndimage.label(cells, _EIGHT)
    return np.isin(labels, labels[seeds & cells])


def _both_sides(coastlines: Sequence[Geometry]) -> KDTree:
    """Return points just to the right of the lines, and then as many just to their left."""
    xy, line = shapely.get_coordinates(shapely.segmentize(np.array(coastlines, object), 20), return_index=True)
    steps = np.diff(xy, axis=0)
    lengths = np.hypot(*steps.T)
    real = (line[1:] == line[:-1]) & (lengths > 0)
    middles, right = xy[:-1][real] + steps[real] / 2, steps[real, ::-1] * (1, -1) / lengths[real, None]
    return KDTree(np.vstack([middles + right, middles - right]))
