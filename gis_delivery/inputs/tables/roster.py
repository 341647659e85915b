"""Read the user's roster of couriers, and convert their shifts to minutes on the plan's clock."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gis_delivery._util import limits
from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs.report import Fault, quoted
from gis_delivery.inputs.tables.carried import account_for_carried_columns
from gis_delivery.inputs.tables.column_content import values_fit_column
from gis_delivery.inputs.tables.columns import ROSTER_COLUMNS, unit_in
from gis_delivery.inputs.tables.opening import read_table
from gis_delivery.inputs.tables.points import Bounds, read_points
from gis_delivery.inputs.tables.stated_times import RowTimes, read_stated_times
from gis_delivery.inputs.tables.table import Table
from gis_delivery.inputs.values.cells import MINUTES, text_of
from gis_delivery.inputs.values.crs import Floats
from gis_delivery.inputs.values.time_zones import ClockChanges, elapsed_min, local_time
from gis_delivery.inputs.values.times import DAY, HOUR, MINUTE, clock_near, midnight
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import InputSettings

LONGEST_NIGHT_SHIFT = 16 * HOUR
"""Clock times that would make a longer shift over midnight are taken to be reversed."""
SHIFT_COLUMNS = {"shift_start": "earliest", "shift_end": "due", "shift": "window"}
"""A shift is read by the code that reads an order's window, and so under the same names."""
_OTHER_MEANINGS = (("earliest", "start_point"), ("due", "end_point"), ("shift_hours", "window"))
"""Under start and end there may be times or points, and under hours a length or a window."""


@dataclass(frozen=True)
class RosterTable:
    """Couriers as the file gives them."""

    couriers: pd.DataFrame
    """id, start_lon, start_lat, end_lon, end_lat, from_min, until_min, capacity_kg and cost; NaN if not given."""
    warnings: list[PlanWarning]


def read_roster(
    source: Source,
    settings: InputSettings,
    *,
    near: Bounds | None = None,
    start: datetime | None = None,
    day: date | None = None,
    changes: ClockChanges = (),
) -> RosterTable:
    """Read couriers, or raise one InputError that lists every fault by row.

    `near` is as for orders. `start` is the local time of minute 0, if the plan has one, and `day` is its date, if
    that is known. `changes` are those of the plan's clock. Couriers whose shift is on another day, or is over by
    minute 0, are left out.
    """
    return couriers_in(open_roster(source, settings), near=near, start=start, day=day, changes=changes)


def open_roster(source: Source, settings: InputSettings) -> Table:
    """Return the table of a roster, with the meanings of its columns settled."""
    own = {SHIFT_COLUMNS.get(n, n): h for n, h in settings.columns.items() if n not in SHIFT_COLUMNS.values()}
    table = read_table(
        source, settings.model_copy(update={"columns": own}), "couriers", ROSTER_COLUMNS, limits.MAX_ORDERS
    )
    _settle_meanings(table)
    if "date" not in table.columns:
        # Any other column of dates is more likely to say when a courier was hired.
        table.settings = settings.model_copy(update={"columns": own | {"date": ""}})
    return table


def couriers_in(
    table: Table, *, near: Bounds | None, start: datetime | None, day: date | None, changes: ClockChanges = ()
) -> RosterTable:
    """Read the couriers of an open table, as `read_roster` does."""
    from_min, until_min = _shift_minutes(table, start, day, changes)
    columns: dict[str, Any] = {
        "id": table.ids("C", generated_from=[text_of(cell) for cell in table.cells("name")]),
        "from_min": from_min.clip(min=0),
        "until_min": until_min,
        **{name: table.amounts(name) for name in ("capacity_kg", "cost")},
    }
    for end in ("start", "end"):
        columns[f"{end}_lon"], columns[f"{end}_lat"] = read_points(
            table, end, near, required=False, by_geometry=end == "start"
        )
    table.raise_faults()
    account_for_carried_columns(
        table, [(columns[f"{end}_lon"], columns[f"{end}_lat"]) for end in ("start", "end")], near
    )
    # A roster's other columns reach no output, so even its free text is named.
    silent = (table.headers[position] for position in table.unread() if position not in table.remarks)
    if unread := [header for header in silent if header not in ("feature_id", "geometry")]:
        text = (
            f"these columns are not used: {', '.join(map(quoted, unread))}. "
            "To have one read, name it in inputs.columns."
        )
        table.report.warn("column-ignored", text)
    *others, last = (sum(bool(text_of(cell)) for cell in row) for row in table.rows)
    if last == 1 < min(others, default=1):
        text = f"{table.place(-1)}, the last, has only one cell and is read as a courier. Delete it if it is a note."
        table.report.warn("lone-last-row", text)
    couriers = pd.DataFrame(columns)
    if (is_over := couriers["until_min"] <= 0).all():
        raise table.report.error("every shift is over when the plan starts. Check the times, and demand.start.")
    if is_over.any():
        text = f"{is_over.sum():,} of its couriers finish before the plan starts, and are left out."
        table.report.warn("shift-before-start", text, "info")
    return RosterTable(couriers[~is_over].reset_index(drop=True), table.report.warnings)


def _settle_meanings(table: Table) -> None:
    for usual, other in _OTHER_MEANINGS:
        for match in list(table.columns.get(usual, ())):
            cells = table.sample(match.position)
            if values_fit_column(other, cells) and not values_fit_column("due", cells):
                table.columns.setdefault(other, []).append(match._replace(unit=""))
                table.columns[usual].remove(match)
        if not table.columns.get(usual):
            table.columns.pop(usual, None)


def first_day(table: Table) -> date | None:
    """Return the day of the earliest shift, if the shifts have dates."""
    return min(filter(None, map(_day_of, read_stated_times(table).rows)), default=None)


def _shift_minutes(
    table: Table, start: datetime | None, day: date | None, changes: ClockChanges
) -> tuple[Floats, Floats]:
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
            minutes[index] = _with_length(*_minutes(row, start, day, changes), length)
        except Fault as fault:
            table.fault(index, str(fault))
    return minutes[:, 0], minutes[:, 1]


def _local(table: Table, value: float | timedelta | datetime) -> float | timedelta | datetime:
    if not isinstance(value, datetime) or not value.tzinfo:
        return value
    if not table.settings.timezone:
        raise table.report.error("its times have a time zone. Set inputs.timezone to the city's.")
    return local_time(value, ZoneInfo(table.settings.timezone))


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


def _minutes(row: RowTimes, start: datetime | None, day: date | None, changes: ClockChanges) -> tuple[float, float]:
    times = [row.times.get("earliest"), row.times.get("due")]
    if start is not None:
        if day is None and (own := _day_of(row)):
            start = datetime.combine(own, start.time())
        times = [elapsed_min(v, start, changes) if isinstance(v, datetime) else v for v in _dated(row, start)]
    begins, ends = (value if isinstance(value, float) else np.nan for value in times)
    if ends <= begins:
        raise Fault(
            f"the shift is reversed or empty: {row.shown('due')} is not after {row.shown('earliest')}; "
            "correct one of them"
        )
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
