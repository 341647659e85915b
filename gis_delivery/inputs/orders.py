"""The user's orders."""

import difflib
from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import geopandas as gpd
import pandas as pd

from gis_delivery import limits
from gis_delivery.inputs.cells import is_blank, text_of
from gis_delivery.inputs.columns import ORDER_COLUMNS
from gis_delivery.inputs.order_times import read_order_times
from gis_delivery.inputs.points import Bounds, locations, pickups
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.table import Table
from gis_delivery.inputs.table_files import read_table
from gis_delivery.settings.inputs import InputSettings


@dataclass(frozen=True)
class OrderTable:
    """Orders as the file gives them."""

    orders: gpd.GeoDataFrame
    """Points with id, weight_kg, ready, earliest, due, latest, service_min, pickup_lon, pickup_lat, hub and row.

    Times are minutes from the start. What the file leaves out is NaN, or None for a hub.
    """
    extra: pd.DataFrame
    """The other columns, as text, with the same index."""
    start: datetime | None
    """The local time of minute 0, if there is one."""
    dated: bool
    """Whether the file gave a date. If it did not and none was pinned, the date of `start` means nothing."""
    warnings: list[str]


def read_orders(
    path: Path,
    settings: InputSettings,
    *,
    near: Bounds | None = None,
    hubs: Collection[str] | None = None,
    start: datetime | None = None,
) -> OrderTable:
    """Read orders, or raise one InputError that lists every fault by row.

    `near` is the study area (west, south, east, north), which shows up swapped coordinates. `hubs` are the ids that
    the hub column may hold. `start` pins minute 0, which is otherwise the earliest ready time.
    """
    table = read_table(path, settings, "orders", ORDER_COLUMNS, limits.MAX_ORDERS)
    ids = table.ids("O")
    lon, lat = locations(table, near)
    pickup_lon, pickup_lat = pickups(table, near)
    times = read_order_times(table, start)
    columns = {
        "id": ids,
        "weight_kg": table.amounts("weight_kg"),
        **times.minutes,
        "service_min": table.amounts("service_min"),
        "pickup_lon": pickup_lon,
        "pickup_lat": pickup_lat,
        "hub": pd.Series(_hubs(table, hubs), dtype=object),
        "row": table.row_numbers,
    }
    table.report.raise_faults()
    orders = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(lon, lat), crs="EPSG:4326")
    return OrderTable(orders, table.extra(), times.start, times.dated, table.report.warnings)


def _hubs(table: Table, known: Collection[str] | None) -> list[str | None]:
    names = [text_of(cell) for cell in table.cells("hub")]
    meant = {name: _hub(name, known) for name in set(names)}
    remedies = {name: _remedy(name, known or ()) for name, hub in meant.items() if hub is None and not is_blank(name)}
    for index, name in enumerate(names):
        if name in remedies:
            table.fault(index, f"the hub {quoted(name)} is unknown; {remedies[name]}")
    return [meant[name] for name in names]


def _hub(name: str, known: Collection[str] | None) -> str | None:
    if known is None or name in known:
        return name if known or not is_blank(name) else None
    # A spreadsheet may have changed the case, or dropped the zeros, in only one of the two files.
    alike = [hub for hub in known if hub.casefold().lstrip("0") == name.casefold().lstrip("0")]
    return alike[0] if name and len(alike) == 1 else None


def _remedy(name: str, known: Collection[str]) -> str:
    if not known:
        return "list the hubs with --hubs, or leave it blank"
    return f"use a known one, such as {', '.join(map(quoted, difflib.get_close_matches(name, sorted(known), 3, 0)))}"
