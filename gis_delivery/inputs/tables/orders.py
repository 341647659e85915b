"""Read the user's orders."""

import difflib
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime, time

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_delivery._util import limits
from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.tables.carried import account_for_carried_columns
from gis_delivery.inputs.tables.columns import ORDER_COLUMNS, names_merchant
from gis_delivery.inputs.tables.opening import read_table
from gis_delivery.inputs.tables.order_rows import join_items, join_stops
from gis_delivery.inputs.tables.order_times import (
    TOLERATED_SHARE,
    choose_day,
    days_of_rows,
    describe_reading,
    order_times,
)
from gis_delivery.inputs.tables.points import Bounds, is_same_point, read_points
from gis_delivery.inputs.tables.stated_times import read_stated_times
from gis_delivery.inputs.tables.table import Table
from gis_delivery.inputs.values.cells import is_blank, text_of
from gis_delivery.inputs.values.crs import Pair
from gis_delivery.inputs.values.time_zones import ClockChanges
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import InputSettings

MAX_ROWS = 10 * limits.MAX_ORDERS
"""The limit for a file of several days. One day has at most MAX_ORDERS."""


@dataclass(frozen=True)
class OrderTable:
    """Orders as the file gives them."""

    orders: gpd.GeoDataFrame
    """Points with id, weight_kg, ready, earliest, due, latest, service_min, pickup_lon, pickup_lat, hub and row,
    merchant, which is the merchant's name or id, collect, which says whether the customer asks to fetch it from a
    locker, and unservable, which says why a row is impossible.

    Times are minutes from the start. What the file leaves out is NaN, or None for text.
    """
    extra: pd.DataFrame
    """The other columns, as text, with the same index."""
    start: datetime | None
    """The local time of minute 0, if there is one."""
    day: date | None
    """The day of these orders. With none given and no start pinned, the date of `start` means nothing."""
    time_reading: str
    """How the times were read, in one line."""
    warnings: list[PlanWarning]
    clock_changes: ClockChanges = ()

    @property
    def dated(self) -> bool:
        """Whether the day is known."""
        return self.day is not None


def order_days(source: Source, settings: InputSettings) -> list[date]:
    """Return the days that a file of orders holds, from the first to the last; none if it has no dates."""
    table = open_orders(source, settings)
    days = days_of_rows(table, read_stated_times(table))
    table.raise_faults(TOLERATED_SHARE)
    return sorted({day for day in days if day})


def read_orders(
    source: Source,
    settings: InputSettings,
    *,
    near: Bounds | None = None,
    hubs: Collection[str] | None = None,
    start: datetime | time | None = None,
    day: date | None = None,
) -> OrderTable:
    """Read orders. If the file is ambiguous or most rows are impossible, raise one InputError that lists every fault.

    `near` is the study area (west, south, east, north), which shows up swapped coordinates. `hubs` are the ids that
    the hub column may hold. `start` pins minute 0, which is otherwise the earliest ready time; one with no date is
    on the day of the orders. `day` chooses among several days, and must be given if the file has several.
    """
    return orders_in(open_orders(source, settings), near=near, hubs=hubs, start=start, day=day)


def open_orders(source: Source, settings: InputSettings) -> Table:
    return read_table(source, settings, "orders", ORDER_COLUMNS, MAX_ROWS)


def orders_in(
    table: Table,
    *,
    near: Bounds | None,
    hubs: Collection[str] | None = None,
    start: datetime | time | None = None,
    day: date | None = None,
) -> OrderTable:
    """Read the orders of an open table, as `read_orders` does."""
    stated = read_stated_times(table)
    found, chosen, days = choose_day(table, stated, day)
    if day and not found:
        table.report.warn("date-assumed", f"it has no dates, so all of its orders are planned on {day}.", "info")
    day = found or day
    table.keep(chosen)
    rows, merchants = join_stops(table, [stated.rows[index] for index in chosen], near)
    kept, weights = join_items(table)
    if len(kept) > limits.MAX_ORDERS:
        raise table.report.error(
            f"it has more than the limit of {limits.MAX_ORDERS:,} orders. Split it by area or by time."
        )
    ids = table.ids("O")
    if merchants is None:
        pickups = read_points(table, "pickup", near, required=False)
    else:
        pickups = merchants[0][kept], merchants[1][kept]
    doors = _doors(table, pickups, near)
    service_min, hub_ids = table.amounts("service_min"), _hubs(table, hubs)
    collect = table.flags("collect")
    times = order_times(table, [rows[index] for index in kept], day, start)
    table.raise_faults(TOLERATED_SHARE)
    account_for_carried_columns(table, [doors, pickups], near)
    extra, reasons = table.extra(), _reasons(table, doors)
    is_sound = reasons.isna().to_numpy()
    columns = {
        "id": ids,
        "weight_kg": weights,
        **{name: np.where(is_sound, minutes, np.nan) for name, minutes in times.minutes.items()},
        "service_min": service_min,
        "pickup_lon": pickups[0],
        "pickup_lat": pickups[1],
        "hub": pd.Series(hub_ids, dtype=object),
        "collect": pd.Series(collect, dtype=object),
        "row": table.row_numbers,
        "merchant": _merchants(table, extra),
        "unservable": reasons,
    }
    orders = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*np.nan_to_num(doors)), crs="EPSG:4326")
    reading = describe_reading(stated, times.start, day, days)
    return OrderTable(orders, extra, times.start, day, reading, table.report.warnings, times.clock_changes)


def _doors(table: Table, pickups: Pair, near: Bounds | None) -> Pair:
    """Return the doors. A layer's own point is the door, unless it is the merchant and columns give another."""
    doors = read_points(table, "", near, required=True, by_geometry=True)
    if not is_same_point(doors, pickups).all():
        return doors
    if table.geometry in table.readings and table.columns.keys() & {"lon", "point"} and not table.is_pinned("point"):
        del table.readings[len(table.headers) - 1]
        doors = read_points(table, "", near, required=True)
    if is_same_point(doors, pickups).all():
        text = (
            "every order's delivery point is the same as its pickup point, so no order travels. "
            "Name the columns of each point in inputs.columns."
        )
        table.report.warn("door-at-merchant", text)
    return doors


def _reasons(table: Table, doors: Pair) -> pd.Series:
    """Return why each impossible row cannot be served, and None for the others."""
    reasons: list[str | None] = [None] * len(table.rows)
    for index in filter(table.faults, range(len(reasons))):
        nowhere = " (it is drawn at longitude 0, latitude 0)" if np.isnan(doors[0][index]) else ""
        reasons[index] = f"{table.place(index)} cannot be planned: {'; '.join(table.faults(index))}{nowhere}"
    if given := [reason for reason in reasons if reason]:
        text = f"{len(given):,} of its {len(reasons):,} orders cannot be planned, and are unserved. For example, "
        table.report.warn("impossible-rows", f"{text}{given[0]}.")
    return pd.Series(reasons, dtype=object)


def _merchants(table: Table, extra: pd.DataFrame) -> pd.Series:
    """Return the column that tells the most merchants apart. It is still carried along with the other ones."""
    columns = [extra[header] for header in extra if names_merchant(header)]
    names = max(columns, key=pd.Series.nunique) if columns else pd.Series([""] * len(extra))
    if names.name in table.headers:
        table.understood(table.headers.index(str(names.name)), "merchant's name", values=names)
    return pd.Series([None if is_blank(name) else name for name in names], dtype=object)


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
