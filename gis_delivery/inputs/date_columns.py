"""Find and parse the column that holds the dates of the orders."""

import re
from contextlib import suppress
from datetime import date, datetime, time

from gis_delivery.inputs.cells import NumberParser, is_blank, normalised_text, text_of
from gis_delivery.inputs.header_words import UNKNOWN, concepts, words
from gis_delivery.inputs.report import AmbiguousDate, Fault, quoted
from gis_delivery.inputs.table import SAMPLE_SIZE, Table
from gis_delivery.inputs.time_numbers import serial_timestamp
from gis_delivery.inputs.times import Number, evident_date_order, read_date, read_time

IGNORE_DATES = 'set inputs.columns = { date = "" }'
_UNMISTAKABLE_DATE = re.compile(
    r".*\b20[0-9]{2}(?![0-9]).*|(\w+,? )?[0-9]{1,2}([/.]|-(?=[a-z]))\w{1,3}[/.-][0-9]{2}( .*)?"
)
_WHEN_DELIVERED = {"delivery", "due", "ready", "pickup", "service"}


def find_date_column(table: Table) -> int | None:
    """Return the position of the column that dates the orders: by its name, or else by what it holds."""
    if table.settings.columns.get("date") == "":
        return None
    if "date" in table.columns:
        return table.columns["date"][0].position
    taken = {matches[0].position for name, matches in table.columns.items() if name != "ordered"}
    ranked = []
    for position, header in enumerate(table.headers):
        header_concepts = concepts(header)
        if position in taken or "record" in header_concepts:
            continue
        if _holds_dates(table, position):
            ranked.append(
                (
                    0,
                    "past" in header_concepts,
                    not header_concepts & _WHEN_DELIVERED,
                    "date" not in header_concepts,
                    position,
                )
            )
        elif {"date", "day", "weekday", "日期"} & set(words(header)) and not header_concepts & {UNKNOWN, "time"}:
            ranked.append((1, False, False, False, position))
    return min(ranked)[-1] if ranked else None


def find_own_date_column(table: Table, name: str) -> int | None:
    """Return the position of the date that goes with one time column, as `due_date` goes with `due_time`."""
    own = table.columns[name][0].position
    subject = concepts(table.headers[own]) - {"time"}
    if not subject or UNKNOWN in subject or table.settings.columns.get("date") == "":
        return None
    pairs = (p for p, header in enumerate(table.headers) if p != own and concepts(header) == subject | {"date"})
    return next((position for position in pairs if _holds_dates(table, position)), None)


def date_order(table: Table) -> str | None:
    """Return the order of day and month: the setting's, or else the one that the file's own dates show."""
    if table.settings.date_order:
        return table.settings.date_order
    dated = [position for position in range(len(table.headers)) if _holds_dates(table, position)]
    cells = {normalised_text(row[position]) for position in dated for row in table.rows}
    orders = set(map(evident_date_order, cells)) - {None}
    return orders.pop() if len(orders) == 1 else None


def read_dates(table: Table, position: int, order: str | None) -> list[date | None]:
    """Return a column of dates or timestamps. It stays among the extra ones."""
    header, cells = quoted(table.headers[position]), [row[position] for row in table.rows]
    known: dict[str, date | Fault | None] = {}
    for cell in cells:
        if (text := text_of(cell)) not in known:
            try:
                known[text] = None if is_blank(cell) else _date(cell, order)
            except Fault as fault:
                known[text] = fault
    faults = [fault for fault in known.values() if isinstance(fault, Fault)]
    if len(faults) == 1 and not any(isinstance(value, date) for value in known.values()):
        table.report.warn("date-ignored", f"the one date in {header} is not used, since {faults[0]}.")
        return [None] * len(cells)
    if len(faults) > 1 and 2 * len(faults) > len(known):
        raise table.report.error(
            f"{header} seems to hold several days, but {faults[0]}. If it does not date the orders, {IGNORE_DATES}."
        )
    values = [known[text_of(cell)] for cell in cells]
    for index, value in enumerate(values):
        if isinstance(value, Fault):
            table.fault(index, f"{table.headers[position]} {value}")
    return [None if isinstance(value, Fault) else value for value in values]


def _holds_dates(table: Table, position: int) -> bool:
    """Numbers and the likes of 1-2-3 are dates only under a header that speaks of dates or times."""
    header_concepts, cells, dates = concepts(table.headers[position]), table.sample(position), 0
    if "date" not in header_concepts and 2 * len(cells) <= min(len(table.rows), SAMPLE_SIZE):
        return False
    for cell in cells:
        text = normalised_text(cell)
        is_number = bool(re.fullmatch("[0-9.,]+", text)) and text.count(".") < 2
        announced = "date" in header_concepts or ("time" in header_concepts and not (is_number and len(text) < 10))
        if announced or (not is_number and _UNMISTAKABLE_DATE.fullmatch(text[:64])):
            with suppress(Fault):
                dates += bool(_date(cell, evident_date_order(text) or "dmy"))
    return 2 * dates > len(cells)


def _date(cell: object, order: str | None) -> date:
    """Return a date, or a timestamp if the cell has a time of day other than midnight."""
    try:
        return read_date(normalised_text(cell)[:64], order)
    except Fault:
        raise
    except (ValueError, OverflowError):
        pass
    try:
        value: object = read_time(cell, NumberParser(), order)
    except AmbiguousDate:
        raise
    except Fault:
        value = None
    if isinstance(value, Number):
        value = serial_timestamp(value.value)
    if not isinstance(value, datetime):
        raise Fault(f"{quoted(text_of(cell))} is not a date; write it as 2026-05-01")
    return value.date() if value.time() == time() else value
