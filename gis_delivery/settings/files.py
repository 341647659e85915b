"""The [inputs] and [output] tables: how files are read, and which are written."""

import re
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PositiveFloat, field_validator

from gis_delivery._util.translation import Language
from gis_delivery.settings.base import Section

COLUMN_NAMES = (
    *("id", "lon", "lat", "point", "weight_kg", "ready", "earliest", "due", "latest", "window", "ordered", "date"),
    *("hub", "service_min", "pickup_lon", "pickup_lat", "pickup_point", "name", "cost", "capacity_kg", "closes_min"),
    *("collect", "compartments", "stay_min"),
    *("start_lon", "start_lat", "start_point", "end_lon", "end_lat", "end_point"),
    *("shift_start", "shift_end", "shift", "shift_hours"),
    *("stop_type", "weight_unit", "capacity_unit", "time_unit", "service_unit"),
)
"""The columns of orders, sites and couriers that `inputs.columns` can map the user's headers to."""


def _known_crs(name: str) -> str:
    """Return the standard spelling of a coordinate system's name."""
    plain = re.sub(r"[\s_:-]", "", name).lower()
    if plain in ("wgs84", "gcj02", "bd09"):
        return plain
    if not (code := re.fullmatch(r"(?:epsg)?([0-9]{4,6})", plain)):
        raise ValueError(f"{name!r} is not a coordinate system; use wgs84, gcj02, bd09 or EPSG:n")
    import pyproj

    try:
        crs = pyproj.CRS.from_epsg(code[1])
    except pyproj.exceptions.CRSError:
        raise ValueError(f"there is no EPSG:{code[1]}; look the code up in the layer's properties") from None
    if not (crs.is_geographic or crs.is_projected):
        raise ValueError(f"EPSG:{code[1]} ({crs.name}) has no map coordinates; give a geographic or projected CRS")
    return f"EPSG:{code[1]}"


CrsName = Annotated[str, AfterValidator(_known_crs)]


class InputSettings(Section):
    """How to read your files where they do not say so themselves."""

    crs: CrsName | None = None
    """Coordinates of tables and of files that declare none: wgs84, gcj02 (Amap, Tencent), bd09 (Baidu) or EPSG:n."""
    axis_order: Literal["lonlat", "latlon"] | None = None
    """lonlat or latlon, for two coordinates in one cell; if unset, the study area or the header decides."""
    encoding: str | None = None
    """Encoding of text that is not Unicode, such as gbk, big5 or cp1251."""
    sheet: str | None = None
    """The sheet of a workbook, or the layer of a GeoPackage, to read if several hold points."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, which decides what 1,250 means."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """dmy, mdy or ymd, which decides what 01/02/26 means."""
    time_numbers: Literal["minutes", "seconds", "hours", "clock", "excel"] | None = None
    """What a bare number in a time column is: minutes, seconds, hours, clock (12.30 or 1230) or excel (0.5 is noon)."""
    timezone: str | None = None
    """The city's time zone, such as Asia/Shanghai, for timestamps with an offset and for changes to summer time."""
    ready_before_due_min: PositiveFloat = 45
    """With clock times, an order that has no ready time is assumed ready this long before it is due."""
    columns: dict[str, str] = {}  # noqa: RUF012 (pydantic copies defaults)
    """Your own headers for our columns, such as { due = "Promised by", lon = "GPS 1" }. "" switches one off."""
    carry: tuple[str, ...] = ()
    """Headers of columns that are only carried to the output: they are never read, and get no warning."""
    skip_rows: dict[str, tuple[str | int | float | bool, ...]] = {}  # noqa: RUF012
    """Rows to leave out, by header and values, such as { status = ["cancelled"] }. "*" is any value but a blank."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode("utf-8" if name is None else name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not a text encoding; use a name such as gbk, big5 or cp1252") from None
        return name

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str | None) -> str | None:
        try:
            return None if name is None else ZoneInfo(name).key
        except (LookupError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone; use a name such as Asia/Shanghai") from None

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        if unknown := [name for name in columns if name not in COLUMN_NAMES]:
            known = ", ".join(COLUMN_NAMES)
            raise ValueError(f'there is no column {unknown[0]!r}; write ours = "yours", with one of {known}')
        return columns


class OutputSettings(Section):
    """Which files are written beside the plan and its GeoJSON."""

    map: bool = True
    """map.html."""
    qgis: bool = True
    """plan.qgz and plan.gpkg."""
    report: bool = True
    """report.html, map.png, and ground_risk.html if drones fly."""
    field: bool = True
    """Stop lists, flight lists, GPX, KML and missions."""
    lang: Language = "en"
    """The language of the reports, the maps and the field lists: en for English, or zh for Simplified Chinese."""
    currency: str = Field(default="", max_length=12)
    """The name of the currency that all costs are in, such as RMB or EUR. It is only a label: nothing is converted."""
    crs: CrsName | None = None
    """Coordinates that the lists give beside WGS84: gcj02, bd09, EPSG:n, or wgs84 for none; inputs.crs if unset."""
