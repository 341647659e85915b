"""The four times of every order, as minutes from one start."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import combinations, pairwise
from zoneinfo import ZoneInfo

import numpy as np

from gis_delivery.inputs.cells import folded, text_of
from gis_delivery.inputs.crs import Floats
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.table import Table
from gis_delivery.inputs.times import DAY, MINUTE, Time, clock_near, evident_date_order, read_date, read_time

NAMES = ("ready", "earliest", "due", "latest")
_UNDATED = datetime(2000, 1, 1)
_EXCEL_EPOCH = datetime(1899, 12, 30)
Row = dict[str, Time]


@dataclass(frozen=True)
class OrderTimes:
    """Minutes by column, NaN where not given, and the moment that they count from."""

    minutes: dict[str, Floats]
    start: datetime | None
    dated: bool


def read_order_times(table: Table, start: datetime | None) -> OrderTimes:
    """Return the times of all rows, and note the ones that cannot be read or are in the wrong order."""
    orders = {evident_date_order(folded(cell)) for name in (*NAMES, "date") for cell in _peek(table, name)} - {None}
    date_order = table.settings.date_order or (orders.pop() if len(orders) == 1 else None)
    columns = {name: table.parsed(name, lambda cell: read_time(cell, table.numbers, date_order)) for name in NAMES}
    rows = [{name: v for name in NAMES if (v := columns[name][i]) is not None} for i in range(len(table.rows))]
    _interpret_numbers(table, rows)
    _drop_minority(table, rows)
    dated = False
    if any(not isinstance(value, float) for row in rows for value in row.values()):
        _to_local_time(table, rows)
        days = _days(table, date_order)
        dated = any(days) or any(isinstance(value, datetime) for row in rows for value in row.values())
        moments = _moments(table, rows, days, start)
        _assume_ready(table, moments)
        start = start or min(row["ready"] for row in moments if row)
        rows = [{name: (moment - start) / MINUTE for name, moment in row.items()} for row in moments]
    minutes = {name: np.array([row.get(name, np.nan) for row in rows], dtype=float) for name in NAMES}
    _check_order(table, minutes)
    # Food that was ready before the plan began is ready at its first minute.
    return OrderTimes(minutes | {"ready": np.maximum(minutes["ready"], 0)}, start, dated)


def _peek(table: Table, name: str) -> list[object]:
    return [row[table.columns[name][0].position] for row in table.rows] if name in table.columns else []


def _days(table: Table, date_order: str | None) -> list[datetime | None]:
    """Read the date column, which also stays among the extra ones."""
    cells = _peek(table, "date") or [None] * len(table.rows)
    days = [_day(cell, date_order) for cell in cells]
    if unread := [cell for cell, day in zip(cells, days, strict=True) if day is None and text_of(cell)]:
        table.report.warn(
            f"dates such as {quoted(unread[0])} in {quoted(table.header('date'))} are unclear and not used. "
            "Write them as 2026-05-01, or set inputs.date_order."
        )
    return days


def _day(cell: object, date_order: str | None) -> datetime | None:
    with suppress(ValueError, OverflowError):
        return datetime.combine(read_date(re.sub("[ t]00:00:00$", "", folded(cell)), date_order), time())
    return None


def _interpret_numbers(table: Table, rows: list[Row]) -> None:
    """Replace the bare numbers that are not minutes: Excel's days, Unix time, and clock times without a colon."""
    bare = [(i, name, value) for i, row in enumerate(rows) for name, value in row.items() if isinstance(value, float)]
    meaning = table.settings.time_numbers or _meaning_of_numbers(table, bare)
    for index, name, value in bare if meaning != "minutes" else ():
        if 25_569 <= value < 100_000:
            rows[index][name] = _EXCEL_EPOCH + timedelta(seconds=round(value * 86_400))
        elif 1e9 <= value < 4e9 or 1e12 <= value < 4e12:
            rows[index][name] = datetime.fromtimestamp(value if value < 4e9 else value / 1000, UTC)
        elif meaning == "excel" and 0 <= value < 2:
            rows[index][name] = timedelta(seconds=round(value * 86_400))
        elif meaning == "clock" and 0 <= value < 4800:
            dotted = re.search("[.,]", text_of(table.rows[index][table.columns[name][0].position]))
            hours, minutes = divmod(round(value * 100 if dotted or value < 24 else value), 100)
            if hours < 48 and minutes < 60:
                rows[index][name] = timedelta(hours=hours, minutes=minutes)
        elif value >= 25_569:
            table.fault(index, f"{table.header(name)} {value:g} is too large for minutes; write it as 2026-05-01 12:30")
            del rows[index][name]


def _meaning_of_numbers(table: Table, bare: list[tuple[int, str, float]]) -> str | None:
    if not any(value for *_, value in bare):
        return None
    texts = [text_of(table.rows[index][table.columns[name][0].position]) for index, name, _ in bare]
    fractions = all(0 <= value < 1.5 for *_, value in bare) and any(value % 1 for *_, value in bare)
    if fractions and any(name in ("due", "latest") for _, name, _ in bare):
        table.report.warn("its times are all small fractions, so they are read as Excel's: 0.5 is 12:00.")
        return "excel"
    dotted = all(re.fullmatch(r"([01]?[0-9]|2[0-3])\.[0-5][0-9]", text) for text in texts)
    padded = all(re.fullmatch(r"[0-2][0-9][0-5][0-9]", text) for text in texts)
    if fractions or dotted or padded:
        other = "excel" if fractions else "clock"
        table.fault(
            bare[0][0],
            f"{table.header(bare[0][1])} {quoted(texts[0])}, like the other times, may be minutes or a time of day; "
            f'set inputs.time_numbers to "minutes" or "{other}"',
        )
    return None


def _drop_minority(table: Table, rows: list[Row]) -> None:
    """Minutes beside clock times might count from the start or from the order, so the rarer kind is a fault."""
    kinds = [isinstance(value, float) for row in rows for value in row.values()]
    in_minutes = 2 * sum(kinds) > len(kinds)
    for index, row in enumerate(rows):
        for name in [name for name, value in row.items() if isinstance(value, float) != in_minutes]:
            usual = "minutes" if in_minutes else "clock times"
            table.fault(
                index, f"{_shown(table, index, name)} is unlike the other times, which are {usual}; use one kind"
            )
            del row[name]


def _to_local_time(table: Table, rows: list[Row]) -> None:
    stamps = [(row, name, value) for row in rows for name, value in row.items() if isinstance(value, datetime)]
    if not (aware := [stamp for stamp in stamps if stamp[2].tzinfo]):
        return
    zone = ZoneInfo(table.settings.timezone) if table.settings.timezone else None
    first = min(value for *_, value in aware)
    if zone is None and len(aware) < sum(map(len, rows)):
        raise table.report.error("only some of its times have a time zone. Set inputs.timezone to the city's.")
    if zone is None and not first.utcoffset():
        table.report.warn("its times are in UTC, and so are the plan's. Set inputs.timezone for local times.")
    # One offset for all keeps durations true across a change to or from summer time.
    local = first.astimezone(zone or first.tzinfo).replace(tzinfo=None)
    for row, name, value in aware:
        row[name] = local + (value - first)


def _moments(
    table: Table, rows: list[Row], days: list[datetime | None], start: datetime | None
) -> list[dict[str, datetime]]:
    """Give every clock time a day: that of the row's own timestamp or date, or else of the start."""
    anchors: list[datetime | None] = []
    for row, day in zip(rows, days, strict=True):
        stamp = next((value for value in row.values() if isinstance(value, datetime)), None)
        first = next(iter(row.values()), None)
        anchors.append(stamp or (day + first if day and isinstance(first, timedelta) else None))
    firsts = [next(iter(row.values()), None) for row in rows]
    known = start or min(filter(None, anchors), default=None)
    opening = timedelta(0) if known else _opening(table, [v for v in firsts if isinstance(v, timedelta)])
    moments = []
    for row, anchor, first in zip(rows, anchors, firsts, strict=True):
        if anchor is None and isinstance(first, timedelta):
            anchor = clock_near(first, known) if known else _UNDATED + first + DAY * (first < opening)
        moments.append({name: _moment(name, value, anchor) for name, value in row.items()} if anchor else {})
    return moments


def _moment(name: str, value: Time, anchor: datetime) -> datetime:
    if isinstance(value, timedelta):
        return clock_near(value % DAY, anchor, look_back=name in ("ready", "earliest"))
    assert isinstance(value, datetime)
    return value


def _opening(table: Table, clocks: list[timedelta]) -> timedelta:
    """Return the clock time at which a shift over midnight begins: after its longest pause, if over half a day."""
    pause, opening = max(((b - a, b) for a, b in pairwise(sorted(clocks))), default=(DAY * 0, DAY * 0))
    if pause <= DAY / 2 or max(clocks) >= DAY:
        return timedelta(0)
    table.report.warn(f"its times are read as running over midnight from {_UNDATED + opening:%H:%M}. Add dates if not.")
    return opening


def _assume_ready(table: Table, moments: list[dict[str, datetime]]) -> None:
    lead = min(table.settings.ready_before_due_min, DAY / MINUTE)
    blank = [row for row in moments if row and "ready" not in row]
    for row in blank:
        end = row.get("due") or row.get("latest") or row["earliest"]
        row["ready"] = min(end - lead * MINUTE, *row.values())
    if blank:
        table.report.warn(
            f"{len(blank)} of its orders have no ready time, and are assumed ready {lead:g} minutes before they are "
            "due (inputs.ready_before_due_min), or when their window opens if that is sooner."
        )


def _check_order(table: Table, minutes: dict[str, Floats]) -> None:
    noted: set[int] = set()
    for before, after in combinations(NAMES, 2):
        # A window may open before the food is ready.
        wrong = np.flatnonzero(minutes[after] < minutes[before]).tolist() if after != "earliest" else []
        for index in sorted(set(wrong) - noted):
            late, early = _shown(table, index, after), _shown(table, index, before)
            table.fault(index, f"the window is reversed: {late} is before {early}; correct one of them")
            noted.add(index)


def _shown(table: Table, index: int, name: str) -> str:
    return f"{table.header(name)} {quoted(text_of(table.rows[index][table.columns[name][0].position]))}"
