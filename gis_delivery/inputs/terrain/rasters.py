"""Turns the bands of elevation files into heights in metres above sea level, and samples them on a grid."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from pyproj import CRS
from rasterio.enums import Resampling
from rasterio.warp import reproject

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.terrain import Grid, Heights
from gis_delivery.inputs.files.bands import CRS_ASSUMED, NOT_GEOREFERENCED, describe_band, read_bands
from gis_delivery.inputs.files.gdal_reader import Band, Region
from gis_delivery.inputs.report import quoted

REMEDY = "Give a raster of heights, such as a GeoTIFF, an ASCII grid with its .prj, or an SRTM .hgt tile."
LOWEST_M, HIGHEST_M = -450, 8900
"""No land lies outside these heights, so other values are voids that the file does not declare."""

_UNITS = {
    r"(?:u ?s )?survey f(?:oo|ee)?t|ft ?us|us f(?:oo|ee)?t|f(?:oo|ee)t us": 1200 / 3937,
    r"(?:international |intl )?(?:ft|f(?:oo|ee)t)|英尺": 0.3048,
    r"m|m[eè]t(?:er|re|ro|ri)[sn]?|米|м": 1.0,
    r"dm|decimet(?:er|re)s?": 0.1,
    r"cm|centimet(?:er|re)s?": 0.01,
    r"mm|millimet(?:er|re)s?": 0.001,
}
_HEIGHT_IN = r"(?:(?:height|elevation|altitude)s? )?(?:in )?"
_SEA_LEVEL = re.compile(
    r"(?:(?:above|over|relative to) )?(?:the )?"
    r"(?:a? ?m? ?s ?l|(?:mean )?sea ?level|geoid|(?:egm|navd|ngvd) ?\d+|(?:ü )?nh?n|nap|odn|aod|ahd)?"
)
_NOT_A_HEIGHT = re.compile(r"depth|below|down|ellips|\bhae\b|wgs|\bagl\b|above (?:the )?ground|^(?:\d|s\b|per\b)")


class Samples(NamedTuple):
    """A raster's heights in metres on a grid. They are NaN where it has none."""

    middle: Heights
    """Interpolated bilinearly."""
    least: Heights
    """The same, or the least of the raster's cells in each of the grid's if those are larger."""
    most: Heights
    """The greater of the interpolated height and of any of the raster's cells that touches the grid's."""


@dataclass(frozen=True, eq=False)
class Raster:
    """The part of a band that lies near a grid, in the file's own CRS."""

    name: str
    heights: Heights
    transform: Any
    crs: CRS
    cell_m: float
    is_bytes: bool = False
    is_blank_here: bool = False
    """Whether it has one value near the grid, and others elsewhere."""

    def warped(self, grid: Grid, crs: CRS, method: Resampling = Resampling.bilinear) -> Heights:
        values = np.full(grid.shape, np.nan, np.float32)
        source = {"src_transform": self.transform, "src_crs": self.crs, "src_nodata": np.nan}
        target = {"dst_transform": grid.transform, "dst_crs": crs, "dst_nodata": np.nan}
        # Without the scales, GDAL widens its kernel wherever it reckons that it is reducing the raster.
        reproject(self.heights, values, **source, **target, resampling=method, XSCALE=1, YSCALE=1)
        return values

    def sampled(self, grid: Grid, crs: CRS) -> Samples:
        middle = self.warped(grid, crs)
        least = np.fmin(middle, self.warped(grid, crs, Resampling.min)) if self.cell_m < 2 * grid.cell_m else middle
        return Samples(middle, least, np.fmax(middle, self.warped(grid, crs, Resampling.max)))


class _NotHeights(InputError):
    """A band holds no georeferenced heights. That stops the reading only if no other band of its file does."""


def read_rasters(paths: Sequence[Path], grid: Grid, crs: CRS) -> tuple[dict[Path, list[Raster]], list[PlanWarning]]:
    """Return the rasters of each file that reach a grid in `crs`, and warnings. Raise InputError."""
    rasters: dict[Path, list[Raster]] = {path: [] for path in paths}
    warnings: list[PlanWarning] = []
    for path, bands in zip(paths, read_bands(paths, Region(grid.bounds, crs.to_wkt()), REMEDY), strict=True):
        usable, skipped = _bands_of_heights(path, bands)
        warnings += skipped
        for band, unit_m, doubts in usable:
            if band.values is not None:
                heights, flat = _metres(band.values, unit_m), CRS(band.crs).to_2d()
                transform = rasterio.Affine(*band.transform)
                rasters[path].append(
                    Raster(band.name, heights, transform, flat, band.cell_m, band.is_bytes, band.is_blank_here)
                )
                warnings += doubts
    return rasters, warnings


def describe_raster(path: Path) -> dict[str, str]:
    """Say, as labels and texts, how each band of heights in a file is understood. Raise InputError if it has none."""
    usable, warnings = _bands_of_heights(path, read_bands([path], None, REMEDY)[0])
    description: dict[str, str] = {}
    for band, unit_m, doubts in usable:
        assert band.values is not None
        heights = _metres(band.values, unit_m)
        stated = " and ".join(map(quoted, band.units)) or "not stated by the band"
        facts = describe_band(band) | {
            "Unit": f"{stated}; read as {unit_m:.6g} m",
            "Heights": f"{height_range(heights)} above sea level, in a sample of {heights.size:,} cells",
            "Voids": f"{np.isnan(heights).mean():.1%} of that sample",
        }
        part = f" of {band.name.removeprefix(f'{path}, ')}" if len(usable) > 1 else ""
        description |= {label + part: text for label, text in facts.items()}
        warnings += doubts
    if len(usable) > 1:
        description["Choice"] = "Where these cover one place and disagree, the higher is the ground, with a warning."
    return description | ({"Doubts": " ".join(warnings)} if warnings else {})


def height_range(heights: Heights) -> str:
    known = heights[np.isfinite(heights)]
    return f"{round(known.min()):,} to {round(known.max()):,} m" if known.size else "none"


def _bands_of_heights(
    path: Path, bands: list[Band]
) -> tuple[list[tuple[Band, float, list[PlanWarning]]], list[PlanWarning]]:
    """Return each band of heights with the metres in its unit and its doubts, and warnings about the other bands."""
    usable, reasons, skipped = [], [], []
    for band in bands:
        try:
            usable.append((band, *_understood(band)))
        except _NotHeights as reason:
            reasons.append(str(reason))
            if not band.is_picture:
                text = f"{reason} It is left out, so check that the rest of the file holds the ground."
                skipped.append(PlanWarning("terrain-raster-left-out", text, "safety"))
    if not usable:
        raise InputError(reasons[0] if reasons else f"{path}: it holds no raster. {REMEDY}")
    return usable, skipped


def _understood(band: Band) -> tuple[float, list[PlanWarning]]:
    if band.is_picture:
        raise _NotHeights(f"{band.name}: this is a picture in colours, not a raster of heights. {REMEDY}")
    if not band.crs:
        raise _NotHeights(f"{band.name}: {NOT_GEOREFERENCED}")
    doubts = []
    if band.crs_is_assumed:
        doubts.append(PlanWarning("crs-assumed", f"{band.name}: {CRS_ASSUMED}", "safety"))
    return _unit_m(band, doubts), doubts


def _metres(values: Heights, unit_m: float) -> Heights:
    heights = values * np.float32(unit_m)
    heights[(heights < LOWEST_M) | (heights > HIGHEST_M)] = np.nan
    return heights


def _unit_m(band: Band, doubts: list[PlanWarning]) -> float:
    """Return the metres in one unit of height. All that the band and its CRS say of it must agree."""
    crs = CRS(band.crs)
    vertical = next((axis for axis in crs.axis_info if axis.direction in ("up", "down")), None)
    if vertical and (vertical.direction == "down" or "ellipsoid" in vertical.name.lower()):
        raise InputError(
            f"{band.name}: it gives {vertical.name.lower()}, not height above sea level. Convert it with gdalwarp, to "
            "a CRS such as EPSG:4326+3855."
        )
    stated = {f"its vertical CRS says {vertical.unit_name}": vertical.unit_conversion_factor} if vertical else {}
    stated |= {f"its band says {quoted(unit)}": _unit_in_words(unit, band.name, doubts) for unit in band.units}
    if stated and not math.isclose(min(stated.values()), max(stated.values()), rel_tol=1e-4):
        raise InputError(
            f"{band.name}: the unit of its heights is in doubt, as {' and '.join(stated)}. Correct the wrong one with "
            "gdal_edit -units or -a_srs."
        )
    if not stated and crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(
            f"{band.name}: its CRS measures in {crs.axis_info[0].unit_name}, and it does not say whether its heights "
            "do. State their unit with gdal_edit -units ft, or -units m."
        )
    return next(iter(stated.values()), 1.0)


def _unit_in_words(unit: str, name: str, doubts: list[PlanWarning]) -> float:
    """Read a unit of length and what follows it, which is quoted in a warning unless it means "above sea level"."""
    words = " ".join(re.findall(r"[^\W_]+", unit.lower().replace("/", " per ")))
    words = re.sub(r"^(m|ft)(?=a?m?sl$)", r"\1 ", words)
    for pattern, metres in _UNITS.items():
        if not (match := re.fullmatch(rf"{_HEIGHT_IN}(?:{pattern})(?: (?:{pattern}))?(?: (.*))?", words)):
            continue
        rest = match[1] or ""
        # In "ft a.m.s.l." the m is no unit.
        if _SEA_LEVEL.fullmatch(rest):
            return metres
        others = (other for other in _UNITS if other != pattern)
        if _NOT_A_HEIGHT.search(rest) or any(re.search(rf"\b(?:{other})\b", rest) for other in others):
            break
        text = f"{name}: its unit is {quoted(unit)}. The words {quoted(rest)} are taken to mean above sea level."
        doubts.append(PlanWarning("terrain-unit-assumed", text, "safety"))
        return metres
    raise _NotHeights(
        f"{name}: its heights are in {quoted(unit.lower())}. Give metres or feet above sea level, and state which "
        "with gdal_edit -units m or ft."
    )
