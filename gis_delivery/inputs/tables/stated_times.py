"""Parse the times and the date that a table states for each order or shift. Start at `read_stated_times`."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import partial

from gis_delivery.inputs.report import Ambiguity, Fault, quoted
from gis_delivery.inputs.tables import time_numbers
from gis_delivery.inputs.tables.column_content import holds_clock_times, values_fit_column
from gis_delivery.inputs.tables.columns import INFERRED_RANK, TIME_COLUMNS, UNKNOWN, concepts, unit_in, words
from gis_delivery.inputs.tables.table import SAMPLE_SIZE, Table
from gis_delivery.inputs.tables.time_numbers import DEADLINE_COLUMNS, NumericTime, serial_timestamp
from gis_delivery.inputs.values.cells import MINUTES, NumberParser, is_blank, normalised_text, text_of
from gis_delivery.inputs.values.times import (
    DAY,
    Number,
    evident_date_order,
    is_any_time,
    is_no_deadline,
    read_date,
    read_time,
    split_window,
)

IGNORE_DATES = 'set inputs.columns = { date = "" }'
_UNMISTAKABLE_DATE = re.compile(
    r".*\b20[0-9]{2}(?![0-9]).*|(\w+,? )?[0-9]{1,2}([/.]|-(?=[a-z]))\w{1,3}[/.-][0-9]{2}( .*)?"
)
_WHEN_DELIVERED = {"delivery", "due", "ready", "pickup", "service"}
MODEL_TIME_COLUMNS = TIME_COLUMNS[1:]
"""The times that the model uses. The order time is only a fallback for a missing ready time."""


@dataclass
class RowTimes:
    """What one row says about time."""

    times: dict[str, float | timedelta | datetime] = field(default_factory=dict)
    """Minutes, times of day or timestamps, under "ordered" and MODEL_TIME_COLUMNS, in that order."""
    written: dict[str, tuple[str, str]] = field(default_factory=dict)
    """The header and the text of each time."""
    open_ends: set[str] = field(default_factory=set)
    """Which of due and latest are said to have no limit."""
    dated: date | None = None
    """What the date column holds, which may be a timestamp."""

    def sort(self) -> None:
        self.times = {name: self.times[name] for name in TIME_COLUMNS if name in self.times}

    def shown(self, name: str) -> str:
        """Return a time for a message."""
        header, text = self.written[name]
        return f"{header} {quoted(text)}"


@dataclass
class StatedTimes:
    """The rows, what each time column was read as, and the header of the date column."""

    rows: list[RowTimes]
    kinds: dict[str, Counter[str]] = field(default_factory=dict)
    date_header: str | None = None


def read_stated_times(table: Table) -> StatedTimes:
    """Read every row's times and date, and note the ones that cannot be read."""
    stated, order = StatedTimes([RowTimes() for _ in table.rows]), date_order(table)
    numbers = [
        entry
        for name, (header, cells) in _time_columns(table).items()
        for entry in _read_column(table, stated, name, header, cells, order)
    ]
    _read_numbers(table, stated, numbers)
    _reject_mixed_time_kinds(table, stated.rows)
    _add_dates(table, stated, order)
    for row in stated.rows:
        row.sort()
        _expand_all_day_window(row)
    _record_readings(table, stated)
    return stated


def _time_columns(table: Table) -> dict[str, tuple[str, list[object]]]:
    """Return the header and the cells of each time. A window in one cell gives two."""
    names = MODEL_TIME_COLUMNS if "ready" in table.columns else TIME_COLUMNS
    best = {name: table.columns[name][0] for name in names if name in table.columns}
    clock_columns = {name for name, match in best.items() if holds_clock_times(table.sample(match.position))}
    found = {}
    for name, match in best.items():
        # Beside clock times, a number under "estimated delivery" is a duration from some moment that is not named.
        if name in clock_columns or match.rank < INFERRED_RANK or not clock_columns:
            found[name] = table.header(name), table.cells(name)
        else:
            table.remarks[match.position] = "numbers that may be times"
            table.report.warn(
                "time-column-ignored",
                f"the column {quoted(table.header(name))} holds numbers that may not be times, so it is not used "
                f"in the plan. To use it as {name}, give it the same form as the other times and call it {name}.",
            )
    if (
        "ready" in found
        and values_fit_column("window", table.sample(table.position("ready")))
        and table.is_pinned("ready")
    ):
        # Food that is collected within a window is ready when that opens.
        found["ready"] = table.header("ready"), [ends and ends[0] for ends in table.parsed("ready", split_window)]
    if "window" in table.columns and not found.keys() & {"earliest", "due"}:
        windows = [ends or (None, None) for ends in table.parsed("window", split_window)]
        for side, name in enumerate(("earliest", "due")):
            found[name] = table.header("window"), [ends[side] for ends in windows]
    return {name: found[name] for name in names if name in found}


def _read_column(
    table: Table, stated: StatedTimes, name: str, header: str, cells: list[object], order: str | None
) -> list[NumericTime]:
    """Put a column's clock times and timestamps in the rows, and return its numbers."""
    numbers, kinds = [], stated.kinds.setdefault(name, Counter())
    # The h of h:mm is a format and not a unit.
    unit = None if "mm" in words(header) else MINUTES.get(unit_in(header, MINUTES))
    has_unknown_unit = UNKNOWN in concepts("".join(re.split(r"[(\[（]", header)[1:]))
    in_utc = bool({"utc", "gmt"} & set(words(header)))
    position = find_own_date_column(table, name) if name in table.columns else None
    dates = [None] * len(cells) if position is None else read_dates(table, position, order, f"date of {name}")
    row_units = table.unit_cells("time_unit")
    for index, (row, cell, day) in enumerate(zip(stated.rows, cells, dates, strict=True)):
        if is_blank(cell) or (name not in DEADLINE_COLUMNS and is_any_time(cell)):
            continue
        row.written[name] = header, text_of(cell)
        if name in DEADLINE_COLUMNS and is_no_deadline(cell):
            row.open_ends.add(name)
            continue
        try:
            value = read_time(cell, table.numbers, order, table.settings.timezone)
            if isinstance(value, Number) and row_units[index] and row_units[index] not in MINUTES:
                raise Fault(f"has the unit {quoted(row_units[index])}, which is not known")
        except Fault as fault:
            table.cell_fault(index, header, fault)
            continue
        if isinstance(value, Number):
            unit_min = value.unit_min or unit or MINUTES.get(row_units[index])
            numbers.append(NumericTime(index, name, value.value, unit_min, text_of(cell), has_unknown_unit))
            continue
        if isinstance(value, timedelta) and day:
            value = _on_day(value, day, row)
        if in_utc and isinstance(value, datetime):
            value = value.replace(tzinfo=value.tzinfo or UTC)
        elif in_utc:
            table.report.warn(
                "utc-read-as-local",
                f"{quoted(header)} has no dates, so it is read as local time. "
                "To have it read as UTC, give a date with each time.",
            )
        row.times[name] = value
        kinds["timestamps" if isinstance(value, datetime) else "times of day"] += 1
    return numbers


def _on_day(clock: timedelta, day: date, row: RowTimes) -> timedelta | datetime:
    """Join a date and a time. After an undated time, which may be from the evening before, only the time counts."""
    if any(isinstance(value, timedelta) for value in row.times.values()):
        return clock
    return datetime.combine(day, time()) + clock


def _read_numbers(table: Table, stated: StatedTimes, entries: list[NumericTime]) -> None:
    limits = [entry for entry in entries if not time_numbers.is_no_deadline_sentinel(entry)]
    headers = {row.written[name][0] for row in stated.rows for name in row.written}
    meaning: str | None = table.settings.time_numbers
    meaning = meaning or ("clock" if any("hhmm" in header.casefold() for header in headers) else None)
    try:
        time_numbers.require_all_digits(limits)
        if not meaning and (meaning := time_numbers.infer_meaning(limits)) == "excel":
            table.report.warn(
                "excel-times-assumed",
                "its times are all small fractions, so they are read as Excel's fractions of a day: 0.5 is 12:00. "
                "If that is wrong, set inputs.time_numbers.",
                "info",
            )
    except Fault as fault:
        first = max(limits, key=lambda e: (e.unit_min is None, e.has_unknown_unit, -e.row, e.value))
        table.refuse(first.row, f"{stated.rows[first.row].shown(first.column)}, {fault}")
        return
    if any(entry.unit_min is None and (meaning or not serial_timestamp(entry.value)) for entry in limits):
        table.report.choices["time_numbers"] = meaning or "minutes"
    read = partial(
        time_numbers.read_number, meaning=meaning, from_midnight=time_numbers.count_from_midnight(limits, meaning)
    )
    for entry in limits:
        row = stated.rows[entry.row]
        try:
            row.times[entry.column], kind = read(entry)
            stated.kinds[entry.column][kind] += 1
        except Fault as fault:
            table.fault(entry.row, f"{row.shown(entry.column)} {fault}")
    in_minutes = all(isinstance(value, float) for row in stated.rows for value in row.times.values())
    for entry in filter(time_numbers.is_no_deadline_sentinel, entries):
        if in_minutes and entry.value < 10_000 and meaning in (None, "minutes") and entry.unit_min in (None, 1):
            stated.rows[entry.row].times[entry.column] = entry.value
            stated.kinds[entry.column]["minutes from the start"] += 1
        else:
            stated.rows[entry.row].open_ends.add(entry.column)


def _reject_mixed_time_kinds(table: Table, rows: list[RowTimes]) -> None:
    """Minutes beside clock times might count from the start or from the order, so the rarer kind is a fault."""
    kinds = [isinstance(value, float) for row in rows for name, value in row.times.items() if name != "ordered"]
    in_minutes = 2 * sum(kinds) > len(kinds)
    for index, row in enumerate(rows):
        for name in [name for name, value in row.times.items() if isinstance(value, float) != in_minutes]:
            if name != "ordered":
                usual = "minutes" if in_minutes else "clock times"
                table.fault(index, f"{row.shown(name)} is unlike the other times, which are {usual}; use one kind")
            del row.times[name]


def _expand_all_day_window(row: RowTimes) -> None:
    """A window from midnight to the same midnight is the whole day."""
    opens = row.times.get("earliest")
    at_midnight = opens == timedelta(0) or (isinstance(opens, datetime) and opens.time() == time())
    if at_midnight and isinstance(opens, timedelta | datetime) and row.times.get("due") == opens:
        row.times["due"] = opens + DAY


def _record_readings(table: Table, stated: StatedTimes) -> None:
    """Record what kind of time each column was taken for, and its first values."""
    for position, (role, _, _) in table.readings.items():
        if names := [name for name in (("earliest", "due") if role == "window" else (role,)) if stated.kinds.get(name)]:
            kinds = {kind: None for name in names for kind in stated.kinds[name]}
            values = (" to ".join(_shown(row, name) for name in names) for row in stated.rows)
            table.understood(position, role, " and ".join(kinds), values)


def _shown(row: RowTimes, name: str) -> str:
    value = row.times.get(name, "no deadline" if name in row.open_ends else "")
    return f"{value:g} min" if isinstance(value, float) else str(value)


def _add_dates(table: Table, stated: StatedTimes, order: str | None) -> None:
    """Read the date column, unless every row has a timestamp that says when it is delivered."""
    if all(any(isinstance(row.times.get(name), datetime) for name in MODEL_TIME_COLUMNS) for row in stated.rows):
        return
    if (position := find_date_column(table)) is None:
        return
    header, dates = table.headers[position], read_dates(table, position, order, "date")
    only_time = not any(row.times for row in stated.rows) and "past" not in concepts(header)
    name = "due" if "delivery" in concepts(header) else "ordered"
    for source, row, day in zip(table.rows, stated.rows, dates, strict=True):
        row.dated = day
        if only_time and isinstance(day, datetime):
            row.times[name], row.written[name] = day, (header, text_of(source[position]))
            stated.kinds.setdefault(name, Counter())["timestamps"] += 1
        elif day and "ready" in table.columns and "ordered" in table.columns and "order" in concepts(header):
            # Food that is ordered just before midnight is ready on the day after its order date.
            with suppress(Fault):
                clock = read_time(source[table.position("ordered")], table.numbers, order)
                row.dated = datetime.combine(day, time()) + clock if isinstance(clock, timedelta) else day
    is_a_time = any(row.written.get(name, ("",))[0] == header and name in row.times for row in stated.rows)
    stated.date_header = header if any(dates) and not (header and is_a_time) else None


def find_date_column(table: Table) -> int | None:
    """Return the position of the column that dates the orders: by its name, or else by what it holds."""
    if table.settings.columns.get("date") == "":
        return None
    if "date" in table.columns:
        return table.position("date")
    taken = {matches[0].position for name, matches in table.columns.items() if name != "ordered"}
    ranked = []
    for position, header in enumerate(table.headers):
        header_concepts = concepts(header)
        if position in taken or "record" in header_concepts or table.is_left_alone(position):
            continue
        if _holds_dates(table, position):
            doubts = ("past" in header_concepts, not header_concepts & _WHEN_DELIVERED, "date" not in header_concepts)
            ranked.append((0, *doubts, position))
        elif {"date", "day", "weekday", "日期"} & set(words(header)) and not header_concepts & {UNKNOWN, "time"}:
            ranked.append((1, False, False, False, position))
    return min(ranked)[-1] if ranked else None


def find_own_date_column(table: Table, name: str) -> int | None:
    """Return the position of the date that goes with one time column, as `due_date` goes with `due_time`."""
    own = table.position(name)
    subject = concepts(table.headers[own]) - {"time"}
    if not subject or UNKNOWN in subject or table.settings.columns.get("date") == "":
        return None
    pairs = (
        p for p, header in enumerate(table.readable_headers) if p != own and concepts(header) == subject | {"date"}
    )
    return next((position for position in pairs if _holds_dates(table, position)), None)


def date_order(table: Table) -> str | None:
    """Return the order of day and month: the setting's, or else the one that the file's own dates show."""
    if table.settings.date_order:
        return table.settings.date_order
    dated = [position for position in range(len(table.headers)) if _holds_dates(table, position)]
    cells = {normalised_text(row[position]) for position in dated for row in table.rows}
    orders = set(map(evident_date_order, cells)) - {None}
    if len(orders) != 1:
        return None
    table.report.choices["date_order"] = order = orders.pop()
    return order


def read_dates(table: Table, position: int, order: str | None, role: str) -> list[date | None]:
    """Return a column of dates or timestamps. It is carried along as well."""
    header, cells = quoted(table.headers[position]), [row[position] for row in table.rows]
    known: dict[str, date | Fault | None] = {}
    for cell in cells:
        if (text := text_of(cell)) not in known:
            try:
                known[text] = None if is_blank(cell) else _date(cell, order, table.settings.timezone)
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
            table.cell_fault(index, table.headers[position], value)
    dates = [None if isinstance(value, Fault) else value for value in values]
    if position not in table.readings:
        table.understood(position, role, "dates", dates)
        table.also_carried.add(position)
    return dates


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


def _date(cell: object, order: str | None, city_zone: str | None = None) -> date:
    """Return a date, or a timestamp if the cell has a time of day other than midnight."""
    try:
        return read_date(normalised_text(cell)[:64], order)
    except Fault:
        raise
    except (ValueError, OverflowError):
        pass
    try:
        value: object = read_time(cell, NumberParser(), order, city_zone)
    except Ambiguity:
        raise
    except Fault:
        value = None
    if isinstance(value, Number):
        value = serial_timestamp(value.value)
    if not isinstance(value, datetime):
        raise Fault(f"{quoted(text_of(cell))} is not a date; write it as 2026-05-01")
    return value.date() if value.time() == time() else value
