"""Read and validate the coordinates of a table's rows, and convert them to WGS84."""

from functools import partial

import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray

from gis_delivery.inputs.files.features import Layer
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.tables.columns import DOUBTFUL_RANK, axes, normalised_name
from gis_delivery.inputs.tables.table import Table
from gis_delivery.inputs.values.cells import is_blank, normalised_text, read_pair
from gis_delivery.inputs.values.crs import (
    OFFSET_SYSTEMS,
    Floats,
    Pair,
    are_degrees,
    around_china,
    is_projected,
    to_wgs84,
)

Bounds = tuple[float, float, float, float]
_NEAR_DEGREES = 0.25


def is_near(lon: Floats, lat: Floats, area: Bounds) -> NDArray[np.bool_]:
    """Whether each point is in or around the study area."""
    west, south, east, north = np.add(area, np.array([-1, -1, 1, 1]) * _NEAR_DEGREES)
    return (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)


def is_same_point(first: Pair, second: Pair) -> NDArray[np.bool_]:
    """Whether each two points are one, but for the rounding of coordinates to four decimals."""
    return np.asarray((np.abs(np.subtract(first, second)) < 1e-4).all(axis=0))


def read_points(table: Table, role: str, near: Bounds | None, *, required: bool, by_geometry: bool = False) -> Pair:
    """Return each row's longitude and latitude, NaN where it has none that can be used.

    `role` is "" for the table's main point, or else pickup, start or end. With `by_geometry`, a layer's own point is
    the one meant, unless inputs.columns says otherwise.
    """
    lon, lat, point = names = [f"{role}_{part}" if role else part for part in ("lon", "lat", "point")]
    crs = table.layer.crs if table.layer else None
    if table.layer and by_geometry and _geometry_is_meant(table, names, required=required):
        positions, (x, y) = [len(table.headers) - 1], _from_geometry(table, table.layer, required=required)
    elif point in table.columns and not _prefers_two_columns(table, *names):
        crs = table.column_crs.get(table.header(point), crs)
        positions, (x, y) = [table.position(point)], _from_one_column(table, point, near, required=required)
    else:
        x, y = _from_columns(table, lon, lat, required=required)
        positions = [table.position(name) for name in (lon, lat) if name in table.columns]
    what = f"{role} coordinates".strip()
    crs = _source_crs(table, crs, x, y, what)
    x, y = _converted(table, x, y, crs, near, what)
    unit = (crs or "wgs84")[:40]
    if len(positions) == 2:
        table.understood(positions[0], lon, unit, x)
        table.understood(positions[1], lat, unit, y)
    elif positions:
        pairs = (f"{east:.6f} {north:.6f}" for east, north in zip(x, y, strict=True))
        table.understood(positions[0], point, unit, pairs)
    return x, y


def _geometry_is_meant(table: Table, names: list[str], *, required: bool) -> bool:
    if not any(name in table.columns for name in names):
        return required or bool(table.sample(-1))
    is_taken = any(table.position(name) == table.geometry for name in table.columns)
    return bool(table.sample(-1)) and not is_taken and not any(map(table.is_pinned, names))


def _prefers_two_columns(table: Table, lon: str, lat: str, point: str) -> bool:
    has_both = lon in table.columns and lat in table.columns
    return has_both and table.columns[lon][0].rank < DOUBTFUL_RANK and not table.is_pinned(point)


def _from_columns(table: Table, first: str, second: str, *, required: bool) -> Pair:
    for index, cells in enumerate(zip(table.cells(first), table.cells(second), strict=True)):
        blank = [name for name, cell in zip((first, second), cells, strict=True) if is_blank(cell)]
        if len(blank) == 1 or (blank and required):
            table.fault(index, f"no {' and no '.join(blank)}; give both coordinates, or delete the row")
    x = table.parsed(first, partial(table.numbers.coordinate, hemispheres="ew"))
    y = table.parsed(second, partial(table.numbers.coordinate, hemispheres="ns"))
    return np.array(x, dtype=float), np.array(y, dtype=float)


def _from_one_column(table: Table, name: str, near: Bounds | None, *, required: bool) -> Pair:
    cells = table.cells(name)
    for index, cell in enumerate(cells):
        if required and is_blank(cell):
            table.fault(index, "no coordinates; give them, or delete the row")
    pairs = np.array([pair or (np.nan, np.nan) for pair in table.parsed(name, read_pair)], float).reshape(-1, 2)
    # WKT has the longitude first by definition.
    unsure = np.isfinite(pairs[:, 0]) & np.array(["point" not in normalised_text(cell) for cell in cells])
    if unsure.any():
        is_latitude_first = _is_latitude_first(table, name, pairs[unsure, 0], pairs[unsure, 1], near)
        # One setting serves all columns, so it can only say what they agree on.
        order = "latlon" if is_latitude_first else "lonlat"
        table.report.choices["axis_order"] = order if table.report.choices.get("axis_order", order) == order else None
        if is_latitude_first:
            pairs[unsure] = pairs[unsure, ::-1]
    return pairs[:, 0], pairs[:, 1]


def _is_latitude_first(table: Table, name: str, first: Floats, second: Floats, near: Bounds | None) -> bool:
    """The study area settles the order within a cell; failing that, the header or the range of a latitude does."""
    header, crs = table.header(name), table.settings.crs
    if table.settings.axis_order:
        return table.settings.axis_order == "latlon"
    named = axes(header)[:1]
    readings = to_wgs84(first, second, crs), to_wgs84(second, first, crs)
    lon_first, lat_first = (near is not None and bool(is_near(*pair, near).any()) for pair in readings)
    if lon_first == lat_first:
        if named or (normalised_name(header) in table.schema.listed_headers):
            return named == ["lat"]
        lon_first, lat_first = (bool(are_degrees(*pair).all()) for pair in readings)
    if lon_first and lat_first:
        raise table.report.error(
            f"{quoted(header)} may have the latitude or the longitude first, and the study area does not tell. "
            'Check the area, or set inputs.axis_order to "latlon" or "lonlat".'
        )
    if named != ["lat" if lat_first else "lon"] and (lat_first or named):
        order = "latitude, longitude" if lat_first else "longitude, latitude"
        table.report.warn(
            "axis-order-inferred", f"{quoted(header)} is read as {order}, since the other order does not fit the area."
        )
    return lat_first


def _from_geometry(table: Table, layer: Layer, *, required: bool) -> Pair:
    x, y = np.full((2, len(layer.features)), np.nan)
    for index, feature in enumerate(layer.features):
        coordinates = shapely.get_coordinates(feature.geometry)
        if len(coordinates) == 1 and np.isfinite(coordinates).all():
            x[index], y[index] = coordinates[0]
        elif required or feature.geometry is not None:
            wrong = "it is not a single point; export the layer's centroids"
            table.fault(index, feature.fault if feature.geometry is None else wrong)
    return x, y


def _source_crs(table: Table, declared: str | None, x: Floats, y: Floats, what: str) -> str | None:
    """Return the CRS that the table declares, or else the setting's, unless the coordinates cannot be in it."""
    asked, has_point = table.settings.crs, np.isfinite(x) & np.isfinite(y)
    if not has_point.any():
        return None
    x, y = x[has_point], y[has_point]
    if declared and asked and (asked in OFFSET_SYSTEMS or (asked != "wgs84" and pyproj.CRS(declared) != asked)):
        table.report.warn(
            "crs-setting-ignored",
            f"it declares its own coordinate system, {quoted(declared)}, so {asked} is not applied. "
            "If the declared system is wrong, correct it in the file.",
        )
    crs = declared or asked
    if is_projected(crs) and (np.abs([x, y]) <= 180).all():
        table.report.warn(
            "coordinates-read-as-degrees",
            f"its {what} are degrees, so they are read as WGS84 and not as {quoted(crs)}.",
        )
        return None
    if crs in OFFSET_SYSTEMS and not around_china(x, y).any():
        table.report.warn(
            "crs-outside-china", f"its {what} are outside China, where {crs} is the same as WGS84.", "info"
        )
    return crs


def _converted(table: Table, x: Floats, y: Floats, crs: str | None, near: Bounds | None, what: str) -> Pair:
    has_point = np.isfinite(x) & np.isfinite(y)
    as_written, swapped = to_wgs84(x, y, crs), to_wgs84(y, x, crs)
    possible = are_degrees(*as_written)
    is_swapped = ~possible & are_degrees(*swapped)
    if near is not None:
        is_swapped |= ~is_near(*as_written, near) & is_near(*swapped, near)
    for index in np.flatnonzero(has_point & (is_swapped | ~possible)).tolist():
        pair = f"the {what} {x[index]:.10g}, {y[index]:.10g}"
        if is_swapped[index]:
            table.fault(index, f"{pair} have latitude and longitude swapped; exchange them")
        elif is_projected(crs):
            table.fault(index, f"{pair} are outside {quoted(crs)}; correct them or --input-crs")
        else:
            table.fault(index, f"{pair} are not degrees; correct them, or name their system with --input-crs EPSG:n")
    # To a tenth of a millimetre, so that the noise of a conversion cannot change a plan.
    lon, lat = np.where(has_point & possible & ~is_swapped, as_written, np.nan).round(9)
    return lon, lat
