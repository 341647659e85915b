"""The coordinates of a table's rows, in WGS84 and checked."""

import re
from functools import partial

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from gis_delivery.inputs.cells import folded, is_blank, text_of
from gis_delivery.inputs.crs import OFFSET_SYSTEMS, Floats, Pair, are_degrees, around_china, is_projected, to_wgs84
from gis_delivery.inputs.features import Layer
from gis_delivery.inputs.report import Fault, quoted
from gis_delivery.inputs.table import Table

Bounds = tuple[float, float, float, float]
_NEAR_DEGREES = 0.25


def is_near(lon: Floats, lat: Floats, area: Bounds) -> NDArray[np.bool_]:
    """Whether each point is in or around the study area."""
    west, south, east, north = np.add(area, np.array([-1, -1, 1, 1]) * _NEAR_DEGREES)
    return (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)


def locations(table: Table, near: Bounds | None) -> Pair:
    """Return the longitude and latitude that every row must have."""
    if table.layer and any(feature.geometry is not None for feature in table.layer.features):
        x, y = _from_geometry(table, table.layer)
    elif {"lon", "lat"} <= table.columns.keys():
        x, y = _from_columns(table, "lon", "lat", required=True)
    elif table.layer:
        x, y = _from_geometry(table, table.layer)
    else:
        x, y = _from_one_column(table)
    return _converted(table, x, y, near, "coordinates")


def pickups(table: Table, near: Bounds | None) -> Pair:
    """Return where each order is collected, NaN if the row does not say."""
    x, y = _from_columns(table, "pickup_lon", "pickup_lat", required=False)
    return _converted(table, x, y, near, "pickup coordinates")


def _from_columns(table: Table, first: str, second: str, *, required: bool) -> Pair:
    for index, cells in enumerate(zip(table.cells(first), table.cells(second), strict=True)):
        blank = [name for name, cell in zip((first, second), cells, strict=True) if is_blank(cell)]
        if len(blank) == 1 or (blank and required):
            table.fault(index, f"no {' and no '.join(blank)}; give both coordinates, or delete the row")
    x = table.parsed(first, partial(table.numbers.coordinate, hemispheres="ew"))
    y = table.parsed(second, partial(table.numbers.coordinate, hemispheres="ns"))
    return np.array(x, dtype=float), np.array(y, dtype=float)


def _from_one_column(table: Table) -> Pair:
    def parse(cell: object) -> tuple[float, float]:
        number = r"(-?[0-9]{1,9}(?:\.[0-9]+)?)"
        if not (match := re.fullmatch(rf"(?:point ?)?\(? ?{number}(?: ?[,;] ?| ){number} ?\)?", folded(cell))):
            raise Fault(f"{quoted(text_of(cell))} is not a point; write lon,lat or POINT (lon lat)")
        return float(match[1]), float(match[2])

    for index, cell in enumerate(table.cells("point")):
        if is_blank(cell):
            table.fault(index, "no coordinates; give them, or delete the row")
    x, y = np.array([pair or (np.nan, np.nan) for pair in table.parsed("point", parse)]).reshape(-1, 2).T
    return x, y


def _from_geometry(table: Table, layer: Layer) -> Pair:
    x, y = np.full((2, len(layer.features)), np.nan)
    for index, feature in enumerate(layer.features):
        coordinates = shapely.get_coordinates(feature.geometry)
        if len(coordinates) == 1 and np.isfinite(coordinates).all():
            x[index], y[index] = coordinates[0]
        else:
            wrong = "it is not a single point; export the layer's centroids"
            table.fault(index, feature.fault if feature.geometry is None else wrong)
    return x, y


def _source_crs(table: Table, x: Floats, y: Floats, what: str) -> str | None:
    asked, declared = table.settings.crs, table.layer.crs if table.layer else None
    if declared and asked and (asked in OFFSET_SYSTEMS or (asked != "wgs84" and pyproj.CRS(declared) != asked)):
        table.report.warn(f"it declares its own coordinate system, {quoted(declared)}, so {asked} is not applied.")
    crs = declared or asked
    if is_projected(crs) and (np.abs([x, y]) <= 180).all():
        table.report.warn(f"its {what} are degrees, so they are read as WGS84 and not as {quoted(crs)}.")
        return None
    if crs in OFFSET_SYSTEMS and not around_china(x, y).any():
        table.report.warn(f"its {what} are outside China, where {crs} is the same as WGS84.")
    return crs


def _converted(table: Table, x: Floats, y: Floats, near: Bounds | None, what: str) -> Pair:
    given = np.isfinite(x) & np.isfinite(y)
    if not given.any():
        return x, y
    crs = _source_crs(table, x[given], y[given], what)
    straight, swapped = to_wgs84(x, y, crs), to_wgs84(y, x, crs)
    possible = are_degrees(*straight)
    is_swapped = ~possible & are_degrees(*swapped)
    if near is not None:
        is_swapped |= ~is_near(*straight, near) & is_near(*swapped, near)
    for index in np.flatnonzero(given & (is_swapped | ~possible)).tolist():
        pair = f"the {what} {x[index]:.10g}, {y[index]:.10g}"
        if is_swapped[index]:
            table.fault(index, f"{pair} have latitude and longitude swapped; exchange them")
        elif is_projected(crs):
            table.fault(index, f"{pair} are outside {quoted(crs)}; correct them or --input-crs")
        else:
            table.fault(index, f"{pair} are not degrees; correct them, or name their system with --input-crs EPSG:n")
    # To a tenth of a millimetre, so that the noise of a conversion cannot change a plan.
    return straight[0].round(9), straight[1].round(9)
