"""Convert the shifts of a roster to minutes on the plan's clock."""

from datetime import date, datetime, time, timedelta

import numpy as np

from gis_delivery.inputs.columns import unit_in
from gis_delivery.inputs.crs import Floats
from gis_delivery.inputs.report import Fault, quoted
from gis_delivery.inputs.stated_times import RowTimes, read_stated_times
from gis_delivery.inputs.table import Table
from gis_delivery.inputs.times import DAY, HOUR, MINUTE, clock_near, local_time, midnight
from gis_delivery.inputs.units import MINUTES

LONGEST_NIGHT_SHIFT = 16 * HOUR
"""Clock times that would make a longer shift over midnight are taken to be reversed."""


def shift_minutes(table: Table, start: datetime | None, day: date | None) -> tuple[Floats, Floats]:
    """Return when each shift begins and ends, NaN if the row does not say. Rows of other days leave the table."""
    has_times = table.columns.keys() & {"earliest", "due", "window"}
    rows = read_stated_times(table).rows if has_times else [RowTimes() for _ in table.rows]
    for row in rows:
        row.times = {name: _local(table, value) for name, value in row.times.items() if name in ("earliest", "due")}
    rows = _of_one_day(table, rows, day)
    if start is None and any(not isinstance(value, float) for row in rows for value in row.times.values()):
        raise table.report.error(
            "its shifts have clock times, but the orders count minutes. Give the shifts in minutes too, or say when "
            "minute 0 is, such as with --set demand.start=11:30."
        )
    _refuse_bare_hours(table, rows)
    minutes = np.full((len(rows), 2), np.nan)
    for index, (row, length) in enumerate(zip(rows, table.amounts("shift_hours"), strict=True)):
        try:
            minutes[index] = _with_length(*_minutes(row, start, day), length)
        except Fault as fault:
            table.fault(index, str(fault))
    return minutes[:, 0], minutes[:, 1]


def _local(table: Table, value: float | timedelta | datetime) -> float | timedelta | datetime:
    if not isinstance(value, datetime) or not value.tzinfo:
        return value
    if not table.settings.timezone:
        raise table.report.error("its times have a time zone. Set inputs.timezone to the city's.")
    return local_time(value, table.settings.timezone)


def _day_of(row: RowTimes) -> date | None:
    first = next((value for value in row.times.values() if isinstance(value, datetime)), row.dated)
    return first.date() if isinstance(first, datetime) else first


def _of_one_day(table: Table, rows: list[RowTimes], day: date | None) -> list[RowTimes]:
    days = [_day_of(row) for row in rows]
    if day is None and len(set(filter(None, days))) > 1:
        raise table.report.error("it has shifts on several days, and the orders have no date. Choose one with --date.")
    kept = [index for index, own in enumerate(days) if day is None or own in (None, day)]
    if not kept:
        raise table.report.error(f"it has no shift on {day}, the day of the orders. Give that day's roster.")
    if len(kept) < len(rows):
        text = f"{len(rows) - len(kept):,} of its shifts do not begin on {day}, and are left out."
        table.report.warn("shifts-of-other-days", text, "info")
    table.keep(kept)
    return [rows[index] for index in kept]


def _refuse_bare_hours(table: Table, rows: list[RowTimes]) -> None:
    """A shift from 8 to 20 is not one of twelve minutes."""
    ends = [(row, end) for row in rows if isinstance(end := row.times.get("due"), float)]
    if ends and max(end for _, end in ends) <= 24 and not unit_in(" ".join(ends[0][0].written["due"]), MINUTES):
        raise table.report.error(
            f"{ends[0][0].shown('due')} may be minutes or an hour of the day. Write clock times such as 17:00, or "
            "name the unit in the header: shift_end_min."
        )


def _minutes(row: RowTimes, start: datetime | None, day: date | None) -> tuple[float, float]:
    times = [row.times.get("earliest"), row.times.get("due")]
    if start is not None:
        if day is None and (own := _day_of(row)):
            start = datetime.combine(own, start.time())
        times = [(v - start) / MINUTE if isinstance(v, datetime) else v for v in _dated(row, start)]
    begins, ends = (value if isinstance(value, float) else np.nan for value in times)
    if ends <= begins:
        raise Fault(f"the shift is reversed or empty: {row.shown('due')} is not after {row.shown('earliest')}")
    return begins, ends


def _dated(row: RowTimes, start: datetime) -> tuple[float | timedelta | datetime | None, ...]:
    """Put a shift's clock times on the day that fits the plan, which begins at `start`."""
    begins, ends = row.times.get("earliest"), row.times.get("due")
    if isinstance(begins, timedelta) and row.dated:
        begins = datetime.combine(row.dated, time()) + begins
    if isinstance(begins, timedelta) and isinstance(ends, timedelta):
        length = _overnight(ends - begins)
        end = clock_near(ends, start, look_back=False)
        if ends < begins:
            end = start + (midnight(start) + ends - start) % DAY
        return end - length, end
    if isinstance(begins, datetime) and isinstance(ends, timedelta):
        return begins, begins + _overnight(midnight(begins) + ends - begins)
    return tuple(clock_near(value, start) if isinstance(value, timedelta) else value for value in (begins, ends))


def _overnight(length: timedelta) -> timedelta:
    return length + DAY if length + DAY <= LONGEST_NIGHT_SHIFT else length


def _with_length(begins: float, ends: float, length_min: float) -> tuple[float, float]:
    """A length gives the end that is missing. With neither end, the shift begins with the plan."""
    if length_min > DAY / MINUTE:
        raise Fault(f"a shift of {quoted(f'{length_min / 60:g}')} hours is over a day; name the unit in the header")
    if np.isnan(ends):
        return begins, np.nan_to_num(begins) + length_min
    return (ends - length_min if np.isnan(begins) else begins), ends
