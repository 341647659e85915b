"""Splitting a file of orders into days, and choosing one. A shift that runs over midnight stays one day."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, time
from functools import partial
from itertools import groupby, pairwise

from gis_delivery._util.errors import bullet_list
from gis_delivery.inputs.date_columns import IGNORE_DATES
from gis_delivery.inputs.moments import ToLocal, moments, row_anchor
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.stated_times import RowTimes, StatedTimes
from gis_delivery.inputs.table import Table
from gis_delivery.inputs.times import DAY, HOUR, local_time, midnight

SHORTEST_BREAK, CERTAIN_BREAK = 2 * HOUR, 6 * HOUR
"""A pause in the orders that may end a night's shift, and one that does."""
NIGHT_ENDS = time(9)
_MAX_LISTED = 100


def days_of_rows(table: Table, stated: StatedTimes) -> list[date | None]:
    """Return the day on which each row's shift began; None for all if the file has no dates."""
    to_local = partial(local_time, zone_name=table.settings.timezone)
    times = [_time_of(row, to_local) for row in stated.rows]
    day_of = shift_days(sorted({moment for moment in times if moment}))
    if len(set(day_of.values())) > 1:
        for index in (index for index, moment in enumerate(times) if moment is None):
            table.fault(index, "it has no date, and the file holds several days; give it one")
    return [day_of[moment] if moment else None for moment in times]


def shift_days(times: Sequence[datetime]) -> dict[datetime, date]:
    """Return the day of each of some rising moments.

    Those after midnight belong to the evening before, up to the night's longest pause. With no pause, a day ends
    at midnight.
    """
    days: dict[datetime, date] = {}
    evening = datetime.min
    for day, group in groupby(times, datetime.date):
        today = list(group)
        pauses = [
            min(later - earlier, CERTAIN_BREAK)
            for earlier, later in pairwise([evening, *today, datetime.max])
            if earlier < datetime.combine(day, NIGHT_ENDS)
        ]
        carried = pauses.index(max(pauses)) if max(pauses) >= SHORTEST_BREAK else 0
        days |= {moment: day - DAY * (number < carried) for number, moment in enumerate(today)}
        evening = today[-1]
    return days


def choose_day(table: Table, stated: StatedTimes, asked: date | None) -> tuple[date | None, list[int], int]:
    """Return the day to plan, the indices of its rows, and how many days the file holds."""
    days = days_of_rows(table, stated)
    counts = Counter(day for day in days if day)
    if len(counts) <= 1 and (asked is None or not counts or asked in counts):
        return next(iter(counts), None), list(range(len(days))), len(counts)
    if asked in counts:
        return asked, [index for index, day in enumerate(days) if day == asked], len(counts)
    table.report.raise_faults()
    lines = [f"{day} ({count:,} order{'s' * (count > 1)})" for day, count in sorted(counts.items())]
    problem = f"it has no orders on {asked}" if asked else f"it holds orders of {len(counts)} days"
    message = f"{problem}. Choose a day with --date, such as --date {min(counts)}:\n{bullet_list(lines, _MAX_LISTED)}"
    if len(counts) > 1:
        message += "\n`compare` and `sweep` plan every day."
    if stated.date_header:
        message += f"\nThe dates are from {quoted(stated.date_header)}; to plan without them, {IGNORE_DATES}."
    raise table.report.error(message)


def _time_of(row: RowTimes, to_local: ToLocal) -> datetime | None:
    """Return when an order begins or, for a window that opens with the day, the middle of that window."""
    if (anchor := row_anchor(row, to_local)) is None:
        return None
    times = list(moments(row, anchor, to_local).values()) or [anchor]
    first, last = times[0], times[0] + DAY if "due" in row.open_ends else max(times)
    return first + min(last - first, DAY) / 2 if first == midnight(first) and last - first >= CERTAIN_BREAK else first
