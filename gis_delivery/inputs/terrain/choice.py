"""Compares rasters of the same place, since any of them may show something other than the ground.

An archive often has a count of scenes, a mask or an error beside the heights. Names and order prove nothing, so only
the values are compared.
"""

from itertools import combinations

import numpy as np
from scipy import ndimage

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.terrain import Heights
from gis_delivery.inputs.terrain.low_ground import Evidence
from gis_delivery.inputs.terrain.rasters import Raster, height_range

SAME_GROUND_M, SAME_SURVEY_M = 15, 2
"""Two rasters of the ground differ by no more than this at the median, and by less if their cells are of one size."""
LOCAL_M, LOCAL_WIDTH_M = 20, 200
"""A difference of more than this, throughout a square of this width, is no building and no effect of the cell size."""


def rasters_of_ground(rasters: list[Raster], evidence: Evidence) -> tuple[list[Raster], list[PlanWarning]]:
    """Return the rasters without their fills, and without those that lie well below another one, and warnings."""
    grid, fill_warnings = evidence.grid, dict(map(evidence.without_fills, rasters))
    rasters = list(fill_warnings)
    heights = {raster: raster.warped(grid, evidence.crs) for raster in rasters} if len(rasters) > 1 else {}
    outranked: dict[Raster, Raster] = {}
    local: dict[tuple[Raster, Raster], int] = {}
    for first, second in combinations(heights, 2):
        difference = heights[first] - heights[second]
        shared = difference[np.isfinite(difference)]
        smaller = min(np.isfinite(heights[raster]).sum() for raster in (first, second))
        limit = SAME_SURVEY_M if np.isclose(first.cell_m, second.cell_m, rtol=0.01) else SAME_GROUND_M
        if 2 * len(shared) > smaller and np.median(np.abs(shared)) > limit:
            lower, higher = (second, first) if np.median(shared) > 0 else (first, second)
            outranked[lower] = higher
        elif cells := _cells_far_apart(difference, grid.cell_m):
            local[first, second] = cells
    kept = [raster for raster in rasters if raster not in outranked]

    warnings = []
    for lower, higher in outranked.items():
        both = " and ".join(f"{raster.name} ({height_range(heights[raster])})" for raster in (lower, higher))
        if not kept or (higher in kept and higher.is_bytes and not lower.is_bytes):
            raise InputError(
                f"{both} cannot both be the ground of one place. Give only the raster or the band of heights."
            )
        text = (
            f"{both} cannot both be the ground of one place. The lower is left out. If it is the ground, give it alone."
        )
        warnings.append(PlanWarning("terrain-rasters-differ", text, "safety"))
    for (first, second), cells in local.items():
        if first in kept and second in kept:
            text = (
                f"{first.name} and {second.name} differ by more than {LOCAL_M} m over "
                f"{grid.area_text(cells)}. Flights keep their margins from the higher. Check which is right."
            )
            warnings.append(PlanWarning("terrain-rasters-differ", text, "safety"))
    for raster in kept:
        warnings += fill_warnings[raster]
        if raster.is_bytes:
            text = (
                f"{raster.name}: its values are bytes, as those of a shaded relief are. They are taken as heights. "
                "Check that it is an elevation model and not a picture."
            )
            warnings.append(PlanWarning("terrain-may-be-picture", text, "safety"))
    return kept, warnings


def _cells_far_apart(difference: Heights, cell_m: float) -> int:
    return int(ndimage.grey_opening(np.abs(difference) > LOCAL_M, max(2, round(LOCAL_WIDTH_M / cell_m))).sum())
