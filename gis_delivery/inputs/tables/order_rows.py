"""Orders that take several rows: one for the pickup and one for the delivery, or one for each item."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from gis_delivery.inputs.report import listed, quoted
from gis_delivery.inputs.tables.columns import INFERRED_RANK, UNKNOWN, Match, concepts, words
from gis_delivery.inputs.tables.points import Bounds, read_points
from gis_delivery.inputs.tables.stated_times import RowTimes
from gis_delivery.inputs.tables.table import Table
from gis_delivery.inputs.values.cells import flag_of, is_blank, normalised_text, text_of
from gis_delivery.inputs.values.crs import Floats, Pair
from gis_delivery.settings.loading import as_toml

_MAY_DIFFER = ("weight_kg", "weight_unit", "ordered")
"""The columns in which the items of one order need not agree."""
_IN_EITHER_ROW = ("weight_kg", "weight_unit", "hub", "collect")
"""The columns that an order may fill in the row of its pickup instead of that of its delivery."""


def rows_by_value(texts: Iterable[str]) -> list[list[int]]:
    """Return the indices of the rows that share each value. A blank is shared with no other row."""
    groups: dict[object, list[int]] = defaultdict(list)
    for index, text in enumerate(texts):
        groups[index if is_blank(text) else text].append(index)
    return list(groups.values())


def join_stops(table: Table, times: list[RowTimes], near: Bounds | None) -> tuple[list[RowTimes], Pair | None]:
    """If rows are pickups and deliveries, keep the deliveries, and return their times and their pickup points."""
    if (position := _stop_column(table)) is None:
        return times, None
    header, kinds = table.headers[position], [text.casefold() for text in table.texts(position)]
    asks_if_pickup = _stop_kind(header) == "pickup"
    pickups = (kind for kind in kinds if _stop_kind(kind) == "pickup" or (asks_if_pickup and flag_of(kind)))
    # Where the words say nothing, as with 1 and 2, an order's pickup is taken to come first.
    pickup = next(pickups, kinds[0])
    is_pickup = [kind == pickup for kind in kinds]
    if (key := _pairing_column(table, is_pickup)) is None:
        raise table.report.error(
            f"{quoted(header)} marks rows as {listed(sorted(set(map(quoted, kinds))))}, but no column pairs each "
            "pickup with one delivery. Give each order one row, with the merchant in pickup_lon and pickup_lat. If "
            "customers fetch those orders from the merchant, leave them out with inputs.skip_rows = "
            f"{as_toml({header: [pickup]})}. If they fetch them from a locker, replace the column with one named "
            f"collect that holds yes and no. If every row is a delivery, set inputs.carry = {as_toml([header])}."
        )
    table.columns.setdefault("id", [Match(INFERRED_RANK, key, "")])
    table.understood(key, "pairs the stops", values=table.texts(key))
    table.understood(position, "stop_type", values=("pickup" if is_one else "delivery" for is_one in is_pickup))
    lon, lat = read_points(table, "", near, required=True, by_geometry=True)
    pairs = [sorted(pair, key=is_pickup.__getitem__) for pair in rows_by_value(table.texts(key))]
    for delivery, collection in pairs:
        _add_pickup(table, times, delivery, collection)
    deliveries, collections = (list(indices) for indices in zip(*pairs, strict=True))
    table.keep(deliveries)
    table.report.warn(
        "stops-joined",
        f"each row whose {quoted(header)} is {quoted(pickup)} is read as the pickup of the delivery with the same "
        f"{quoted(table.headers[key])}. The food is ready when the pickup's window opens. "
        "The end of that window is not used.",
    )
    return [times[index] for index in deliveries], (lon[collections], lat[collections])


def join_items(table: Table) -> tuple[list[int], Floats]:
    """Make one order of the rows with one id, door and time. Return the rows that stay, and what their orders weigh."""
    weights = table.amounts("weight_kg")
    if "id" not in table.columns:
        return list(range(len(table.rows))), weights
    agreed = [table.position(name) for name in table.columns if name not in _MAY_DIFFER]
    agreed += [] if table.geometry is None else [table.geometry]
    kept, joined, carried = [], [], None
    for first, *others in rows_by_value(table.texts(table.position("id"))):
        # Some exports give an order's own columns only in the row of its first item.
        cells = ((table.rows[index][at], table.rows[first][at]) for index in others for at in agreed)
        if not others or not all(is_blank(cell) or _value(cell) == _value(own) for cell, own in cells):
            kept += [first, *others]
            continue
        items, carried = [first, *others], table.unclaimed() if carried is None else carried
        weights[first] = np.nan if np.isnan(weights[items]).all() else round(np.nansum(weights[items]), 9)
        row = list(table.rows[first])
        for position in carried:
            row[position] = "; ".join(filter(None, dict.fromkeys(text_of(table.rows[i][position]) for i in items)))
        for index in others:
            for text in table.faults(index):
                table.fault(first, f"in {table.place(index)}, {text}")
        table.rows[first] = row
        kept.append(first)
        joined.append(quoted(text_of(row[table.position("id")])))
    if joined:
        table.report.warn(
            "items-joined",
            f"rows with the same id, door and times are read as the items of one order, and their weights are added: "
            f"{listed(joined)}. No weight is multiplied by a quantity, and none is taken as that of the whole order.",
        )
    table.keep(kept := sorted(kept))
    return kept, weights[kept]


def _value(cell: object) -> float | str:
    """Return a cell in a form in which 40 and 40.0 are equal."""
    try:
        return float(normalised_text(cell))
    except ValueError:
        return normalised_text(cell)


def _stop_kind(text: str) -> str | None:
    meaning = concepts(text) - {UNKNOWN, "order", "place"}
    if normalised_text(text) in ("p", "pu") or (meaning and meaning <= {"pickup", "merchant"}):
        return "pickup"
    if normalised_text(text) in ("d", "do") or (meaning and meaning <= {"delivery", "customer"}):
        return "delivery"
    return None


def _stop_column(table: Table) -> int | None:
    """Return the column that the settings name as the kind of stop, or else one that holds both kinds."""
    if table.is_pinned("stop_type"):
        return table.position("stop_type")
    if table.settings.columns.get("stop_type") == "" or table.columns.keys() & {"pickup_lon", "pickup_point"}:
        return None
    for position in table.unread():
        # The column collect may say "collect" and "door", which would pass for the two kinds of stop.
        if position == table.geometry or ("collect" in table.columns and position == table.position("collect")):
            continue
        values = {text.casefold() for text in table.texts(position)}
        is_flag = len(values) == 2 and any(map(flag_of, values)) and words(table.headers[position]) == ("is", "pickup")
        if is_flag or (len(values) <= 4 and {"pickup", "delivery"} <= set(map(_stop_kind, values))):
            return position
    return None


def _pairing_column(table: Table, is_pickup: list[bool]) -> int | None:
    """Return a column in which each value belongs to one pickup and one delivery, the id if it is such."""
    for position in [*([table.position("id")] if "id" in table.columns else []), *table.unclaimed()]:
        groups = rows_by_value(table.texts(position))
        if all(sorted(is_pickup[index] for index in group) == [False, True] for group in groups):
            return position
    return None


def _add_pickup(table: Table, times: list[RowTimes], delivery: int, pickup: int) -> None:
    """Give a delivery the ready time and the faults of its pickup, and those of its pickup's cells that it lacks."""
    own, other, row = times[delivery], times[pickup], list(table.rows[delivery])
    for position in (table.position(name) for name in _IN_EITHER_ROW if name in table.columns):
        if is_blank(row[position]):
            row[position] = table.rows[pickup][position]
    table.rows[delivery] = row
    if opening := next((name for name in ("ready", "earliest", "ordered") if name in other.times), None):
        if "ready" in own.times and "earliest" not in own.times:
            own.times["earliest"], own.written["earliest"] = own.times["ready"], own.written["ready"]
        own.times["ready"], own.written["ready"] = other.times[opening], other.written[opening]
        own.sort()
    for text in table.faults(pickup):
        table.fault(delivery, f"in {table.place(pickup)}, its pickup, {text}")
