"""The heights of ground tracks over terrain. A profile has rows of distance along a track and the height of level 0.

Following the flight surface closely takes many short ramps, at each of which an autopilot slows down. But there is room
above that surface, up to the level's height over the ground, and below it, down to the margins over the ground, roofs
and zones. The levels divide that room between them at one smooth surface, so that they stay apart. Dynamic programming
then finds the quickest way through a level's share, its `Band`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from scipy import ndimage

from gis_delivery._util.jit import entry
from gis_delivery.airspace.pace import Pace, corner_s, segment_s
from gis_delivery.airspace.terrain import TOLERANCE_M, FlightSurface
from gis_delivery.airspace.zones import ZoneSource
from gis_delivery.city.terrain import Grid, Terrain
from gis_delivery.model.autopilot import CORNER_CUT_M
from gis_delivery.model.flight_paths import Floats
from gis_delivery.settings.airspace import LEVEL_MARGIN_M, AirspaceSettings

MOST_SAG_M = 25.0
"""A flight goes no further than this below the flight surface, however much room there is."""
SMOOTHING_M = 200
"""The surface between the levels is averaged over about this width."""
READING_STEP_M, SLACK_M = 4.0, 0.45
"""A band is read every `READING_STEP_M` along a track, and a profile may be `SLACK_M` outside it at those places.

The band is lowered by half of `TOLERANCE_M`, so that the profile still never rises above its true ceiling.
"""
BEND_STEP_M, HEIGHTS = 80.0, 7
"""A profile may bend every `BEND_STEP_M` and wherever the close profile does, at this many `HEIGHTS` in the band."""
BEND_S, RISE_S_PER_M = 0.2, 0.02
"""These small charges make the search prefer fewer bends, and less rising and sinking, where the time is the same."""


class Section(NamedTuple):
    """A ground track, with distances along it: those of its own points, and all at which the terrain is read."""

    xy: Floats
    corners_m: Floats
    metres: Floats

    def at(self, metres: Floats) -> Floats:
        return np.column_stack([np.interp(metres, self.corners_m, axis) for axis in self.xy.T])

    def points(self, profile: Floats) -> Floats:
        """Return a profile as rows of x, y and height."""
        return np.column_stack([self.at(profile[:, 0]), profile[:, 1]])


@dataclass(frozen=True, eq=False)
class Band:
    """The heights between which a level is flown in each cell of the terrain, less the level itself."""

    terrain: Terrain
    floor: Floats
    middle: Floats
    """The surface on which tracks begin and end. It is the same for all levels."""
    ceiling: Floats

    def section(self, xy: Floats) -> Section:
        corners_m = np.append(0, np.hypot(*np.diff(xy, axis=0).T).cumsum())
        steps = Section(xy, corners_m, np.union1d(corners_m, np.arange(0, corners_m[-1], READING_STEP_M)))
        # A surface bends where a line passes from between four centres of cells to the next four.
        metres, bends = steps.metres, []
        for index in self.terrain.grid.indices(steps.at(metres)):
            step = np.flatnonzero(np.diff(np.floor(index)))
            share = (np.floor(np.maximum(index[step], index[step + 1])) - index[step]) / np.diff(index)[step]
            bends.append(metres[step] + share * np.diff(metres)[step])
        return steps._replace(metres=np.union1d(metres, np.concatenate(bends)))

    def close_profile(self, section: Section) -> Floats:
        """Return the profile that follows the middle surface, with a section's corners and as few more as it needs."""
        corners_m, metres = section.corners_m, section.metres
        if corners_m[-1] < SLACK_M:
            return np.column_stack([corners_m, self._heights(self.middle, section.xy)])
        # Stretched lengthwise, the line's distance from its simplified form is the difference in height.
        stretched = shapely.linestrings(1000 * metres, self._heights(self.middle, section.at(metres)))
        kept, heights = shapely.get_coordinates(stretched.simplify(SLACK_M, preserve_topology=False)).T
        kept /= 1000
        # Two points that nearly coincide would give a wild speed once they are rounded.
        metres = np.sort(np.append(corners_m, kept[np.abs(kept[:, None] - corners_m).min(axis=1) > 0.05]))
        return np.column_stack([metres, np.interp(metres, kept, heights)])

    def quickest_profile(self, section: Section, close: Floats, pace: Pace) -> Floats:
        """Return the quickest profile that has the ends of the `close` one, or failing that the close one itself."""
        if len(close) == len(section.corners_m):
            return close
        metres = np.union1d(section.metres, close[:, 0])
        xy = section.at(metres)
        floor, ceiling = self._heights(self.floor, xy) - SLACK_M, self._heights(self.ceiling, xy) + SLACK_M
        rows = np.unique(np.searchsorted(metres, np.append(close[:, 0], np.arange(0, metres[-1], BEND_STEP_M))))
        between = floor[rows, None] + np.linspace(0.001, 0.999, HEIGHTS) * (ceiling - floor)[rows, None]
        heights = np.column_stack([np.interp(metres[rows], close[:, 0], close[:, 1]), between])
        bends = _quickest_bends(pace, metres, floor, ceiling, rows, heights, np.isin(metres[rows], section.corners_m))
        if not bends:
            return close
        place, height = np.divmod(bends[::-1], heights.shape[1])
        return np.column_stack([metres[rows[place]], heights[place, height]])

    def _heights(self, surface: Floats, xy: Floats) -> Floats:
        return self.terrain.grid.sample(surface, xy) - TOLERANCE_M / 2


def parallel_bands(surface: FlightSurface, settings: AirspaceSettings) -> dict[float, Band]:
    """Return bands that leave no room, so that every level follows the flight surface."""
    return dict.fromkeys(settings.levels_m, Band(surface.terrain, surface.base, surface.base, surface.base))


def wide_bands(
    surface: FlightSurface, zones: list[ZoneSource], buildings: GeoDataFrame, settings: AirspaceSettings
) -> dict[float, Band]:
    """Return each level's share of the room. Buildings have a `top_level_m`, like the zones.

    A drone also cuts the bends of a profile, so a band that leaves the flight surface stops that short of its limits.
    """
    levels = settings.levels_m
    floors = [_floor(level_m, surface, zones, buildings, settings) for level_m in levels]
    ceiling = np.maximum(surface.base, surface.terrain.lowest - CORNER_CUT_M)
    middle = _smooth_between(np.maximum.reduce(floors), ceiling, surface.grid)
    needed_m = settings.vertical_separation_m + LEVEL_MARGIN_M if settings.separation_m else -np.inf
    # Two neighbouring levels each get half of the height between them that the separation does not need.
    spare_m = [np.inf, *np.maximum(np.diff(levels) - needed_m, 0) / 2, np.inf]
    return {
        level_m: Band(
            surface.terrain, np.maximum(floor, middle - below_m), middle, np.minimum(ceiling, middle + above_m)
        )
        for level_m, floor, below_m, above_m in zip(levels, floors, spare_m, spare_m[1:], strict=False)
    }


def _floor(
    level_m: float, surface: FlightSurface, zones: list[ZoneSource], buildings: GeoDataFrame, settings: AirspaceSettings
) -> Floats:
    """Return the lowest surface that a level may follow and still keep its margins over the ground, roofs and zones.

    What closes the level is left out, since flights go round it. Over a building of unknown height no flight sinks.
    """
    grid, margin_m = surface.grid, settings.vertical_margin_m
    # A cell sinks no further than its neighbours may, since heights between them are interpolated.
    over_ground_m = ndimage.minimum_filter(level_m - surface.shortfall, 3)
    over_sea_m = ndimage.minimum_filter(level_m + surface.base - TOLERANCE_M, 3)
    room_m = over_ground_m - margin_m
    for zone in zones:
        if zone.top_level_m < level_m:
            near = _cells_near(zone.geometry.bounds, zone.clearance_m, grid)
            room_m[near] = np.minimum(room_m[near], over_ground_m[near] - zone.top_m - zone.margin_m)
    buildings = buildings.assign(room_m=level_m - buildings["top_level_m"])
    is_within_reach = buildings["room_m"].between(0, MOST_SAG_M + CORNER_CUT_M, inclusive="right")
    beneath = buildings[buildings["room_m"].isna() | is_within_reach]
    for building, bounds in zip(beneath.itertuples(), beneath.bounds.to_numpy().tolist(), strict=True):
        near = _cells_near(bounds, settings.clearance_m, grid)
        roof_m = surface.highest[grid.window(bounds)].max() + building.height_m
        # Both bounds are cautious, one for the lowest flight nearby and the other for the highest ground beneath.
        over_roof_m = np.maximum(building.room_m, over_sea_m[near] - roof_m - margin_m)
        room_m[near] = np.minimum(room_m[near], np.nan_to_num(over_roof_m))
    return surface.base - np.clip(room_m - CORNER_CUT_M, 0, MOST_SAG_M)


def _cells_near(bounds: Sequence[float], clearance_m: float, grid: Grid) -> tuple[slice, slice]:
    west, south, east, north = bounds
    reach_m = clearance_m + CORNER_CUT_M
    return grid.window((west - reach_m, south - reach_m, east + reach_m, north + reach_m))


def _smooth_between(floor: Floats, ceiling: Floats, grid: Grid) -> Floats:
    """Return a smooth surface between two rough ones. It is on the ceiling where that is a plane."""
    cells = 2 * round(SMOOTHING_M / grid.cell_m / 2) + 1
    mean = _blurred(ceiling, cells)
    roughness = _blurred(np.abs(ceiling - mean), cells)
    smooth = mean - 2 * roughness
    # Where it still meets a limit it gives way gradually, which leaves no step for a level to follow.
    smooth -= _blurred(ndimage.maximum_filter(np.maximum(smooth - ceiling, 0), 3), 3)
    smooth += _blurred(ndimage.maximum_filter(np.maximum(floor - smooth, 0), 3), 3)
    return np.clip(smooth, floor, ceiling)


def _blurred(values: Floats, cells: int) -> Floats:
    """Three moving averages come near to a Gaussian filter, and give the same bits on every processor."""
    for _ in range(3):
        values = ndimage.uniform_filter(values, cells, mode="nearest")
    return values


@entry
def _quickest_bends(
    pace: Pace,
    metres: Floats,
    floor: Floats,
    ceiling: Floats,
    rows: NDArray[np.int64],
    heights: Floats,
    is_corner: NDArray[np.bool_],
) -> list[int]:
    """Return the bends of the quickest profile between floor and ceiling, from the last back, or none if none fits.

    It may bend at some `rows` of the samples, at each of their `heights`, and a bend is a position in that table.
    It starts and ends at the first height of a row. A corner of the ground track ends a segment in any case.
    """
    places, choices = heights.shape
    seconds, slopes = np.full(heights.shape, np.inf), np.zeros(heights.shape)
    came_from = np.full(heights.shape, -1)
    seconds[0, 0] = 0.0
    for start in range(places - 1):
        for start_choice in range(choices):
            start_s, slope_before = seconds[start, start_choice], slopes[start, start_choice]
            if start_s == np.inf:
                continue
            start_m, height = metres[rows[start]], heights[start, start_choice]
            least_slope, most_slope = -np.inf, np.inf
            for end in range(start + 1, places):
                for row in range(rows[end - 1] + 1, rows[end] + 1):
                    least_slope = max(least_slope, (floor[row] - height) / (metres[row] - start_m))
                    most_slope = min(most_slope, (ceiling[row] - height) / (metres[row] - start_m))
                run_m = metres[rows[end]] - start_m
                for choice in range(choices):
                    rise_m = heights[end, choice] - height
                    slope = rise_m / run_m
                    if not least_slope <= slope <= most_slope:
                        continue
                    total_s = start_s + segment_s(pace, run_m, rise_m) + BEND_S + RISE_S_PER_M * abs(rise_m)
                    if not is_corner[start]:
                        total_s += corner_s(pace, abs(slope - slope_before) / math.sqrt(1 + slope * slope))
                    if total_s < seconds[end, choice]:
                        seconds[end, choice], slopes[end, choice] = total_s, slope
                        came_from[end, choice] = start * choices + start_choice
                if is_corner[end] or least_slope > most_slope:
                    break
    bends = [(places - 1) * choices]
    while bends[-1] > 0:
        bends.append(came_from[divmod(bends[-1], choices)])
    return bends if bends[-1] == 0 else bends[:0]
