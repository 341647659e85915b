"""Split the orders into days, and convert one day's ready times and time windows to minutes from a common start.

Each row's times are first given a date, as local times. A shift that runs over midnight stays one day.
"""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import partial
from itertools import combinations, groupby, pairwise
from zoneinfo import ZoneInfo

import numpy as np

from gis_delivery._util.errors import bullet_list
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.tables.stated_times import IGNORE_DATES, MODEL_TIME_COLUMNS, RowTimes, StatedTimes
from gis_delivery.inputs.tables.table import Table
from gis_delivery.inputs.tables.time_numbers import DEADLINE_COLUMNS
from gis_delivery.inputs.values.crs import Floats
from gis_delivery.inputs.values.time_zones import ClockChanges, changes_in_stamps, changes_in_zone, local_time
from gis_delivery.inputs.values.times import DAY, HOUR, MINUTE, clock_near, midnight

ToLocal = Callable[[datetime], datetime]
PREORDER = 3 * HOUR
"""An order that is placed longer than this before its window is cooked for the window, and not at once."""
_LONG_WINDOW = 6 * HOUR
TOLERATED_SHARE = 0.5
"""Up to this share of rows may be impossible. Beyond it the fault is more likely in how the file is read."""
_LONGEST_KITCHEN_DELAY_MIN = 180
SHORTEST_BREAK, CERTAIN_BREAK = 2 * HOUR, 6 * HOUR
"""A pause in the orders that may end a night's shift, and one that does."""
NIGHT_ENDS = time(9)
_MAX_LISTED = 100
_UNDATED = datetime(2000, 1, 1)
_LONGEST_WAIT = 31 * DAY


@dataclass(frozen=True)
class OrderTimes:
    """Minutes by column, NaN where not given, and the moment that they count from."""

    minutes: dict[str, Floats]
    start: datetime | None
    clock_changes: ClockChanges


def choose_day(table: Table, stated: StatedTimes, asked: date | None) -> tuple[date | None, list[int], int]:
    """Return the day to plan, the indices of its rows, and how many days the file holds."""
    days = days_of_rows(table, stated)
    counts = Counter(day for day in days if day)
    if len(counts) <= 1 and (asked is None or not counts or asked in counts):
        return next(iter(counts), None), list(range(len(days))), len(counts)
    if asked in counts:
        # A row with no date may be of this day, and so is kept with its fault.
        return asked, [index for index, day in enumerate(days) if day in (asked, None)], len(counts)
    table.raise_faults(TOLERATED_SHARE)
    lines = [f"{day} ({count:,} {'orders' if count > 1 else 'order'})" for day, count in sorted(counts.items())]
    problem = f"it has no orders on {asked}" if asked else f"it holds orders of {len(counts)} days"
    message = f"{problem}. Choose a day with --date, such as --date {min(counts)}:\n{bullet_list(lines, _MAX_LISTED)}"
    if len(counts) > 1:
        message += "\n`compare` and `sweep` plan every day."
    if stated.date_header:
        message += f"\nThe dates are from {quoted(stated.date_header)}; to plan without them, {IGNORE_DATES}."
    raise table.report.error(message)


def days_of_rows(table: Table, stated: StatedTimes) -> list[date | None]:
    """Return the day on which each row's shift began; None for all if the file has no dates."""
    to_local = partial(local_time, zone=city_zone(table, stated.rows))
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
        days |= {moment: day - DAY if number < carried else day for number, moment in enumerate(today)}
        evening = today[-1]
    return days


def _time_of(row: RowTimes, to_local: ToLocal) -> datetime | None:
    """Return when an order begins or, for a window that opens with the day, the middle of that window."""
    if (anchor := row_anchor(row, to_local)) is None:
        return None
    times = list(moments(row, anchor, to_local).values()) or [anchor]
    first, last = times[0], times[0] + DAY if "due" in row.open_ends else max(times)
    return first + min(last - first, DAY) / 2 if first == midnight(first) and last - first >= CERTAIN_BREAK else first


def order_times(table: Table, rows: list[RowTimes], day: date | None, start: datetime | time | None) -> OrderTimes:
    """Return the times of the rows of one `day`, and note the ones that are in the wrong order."""
    origin: datetime | None
    if any(not isinstance(value, float) for row in rows for value in row.times.values()):
        minutes, origin, changes = _from_clock_times(table, rows, day, start)
    else:
        values = [{name: value for name, value in row.times.items() if isinstance(value, float)} for row in rows]
        for found in (found for found in values if "ordered" in found):
            found["ready"] = found.pop("ordered")
        _note_ready_when_ordered(table, rows, values)
        minutes, origin, changes = _by_column(values), start if isinstance(start, datetime) else None, ()
        _check_windows(table, rows, minutes)
    # Food that was ready before the plan began is ready at its first minute.
    minutes["ready"] = np.maximum(minutes["ready"], 0)
    _close_open_ends(table, rows, minutes)
    return OrderTimes(minutes, origin, changes)


def describe_reading(stated: StatedTimes, start: datetime | None, day: date | None, days: int) -> str:
    """Say in one line how a file's times were read. `day` is the one chosen of the `days` that it holds."""
    headers = {name: header for row in stated.rows for name, (header, _) in row.written.items()}
    by_kind: dict[str, list[str]] = {}
    for name, kinds in stated.kinds.items():
        if kinds:
            source = "" if headers[name] == name else f" ({quoted(headers[name])})"
            by_kind.setdefault(" and ".join(kinds), []).append(name + source)
    parts = []
    for kind, (*others, last) in by_kind.items():
        subject = f"the columns {', '.join(others)} and {last} are" if others else f"the column {last} is"
        parts.append(f"{subject} read as {kind}")
    parts = parts or ["the file gives no times"]
    if stated.date_header:
        parts.append(f"the dates are from {quoted(stated.date_header)}")
    if days > 1:
        parts.append(f"{day} is one of {days} days")
    if start and any(not isinstance(value, float) for row in stated.rows for value in row.times.values()):
        parts.append(f"minute 0 is {start:%Y-%m-%d %H:%M}" if day else f"minute 0 is {start:%H:%M}")
    return "; ".join(parts)


def _from_clock_times(
    table: Table, rows: list[RowTimes], day: date | None, start: datetime | time | None
) -> tuple[dict[str, Floats], datetime, ClockChanges]:
    """Return the minutes, the local time of minute 0, and the changes of the clock after it."""
    pinned = datetime.combine(day or _UNDATED, start) if isinstance(start, time) else start
    zone = city_zone(table, rows)
    timed = _moments(table, rows, day, pinned, partial(local_time, zone=zone or _first_offset(table, rows)))
    _note_ready_when_ordered(table, rows, timed)
    _assume_ready(table, timed)
    _check_span(table, rows, timed)

    def counted_from(origin: datetime) -> list[dict[str, float]]:
        zero = _instant(origin, zone)
        return [{name: (_instant(moment, zone) - zero) / MINUTE for name, moment in row.items()} for row in timed]

    # An impossible row must not set the start, so the windows are checked first.
    _check_windows(table, rows, _by_column(counted_from(next(row["ready"] for row in timed if row))))
    sound = [row for index, row in enumerate(timed) if row and not table.faults(index)]
    origin = pinned or min((row["ready"] for row in sound or timed if row), key=partial(_instant, zone=zone))
    changes = changes_in_zone(origin, zone) if zone else _changes_in_offsets(table, rows, origin)
    return _by_column(counted_from(origin)), origin, changes


def _by_column(rows: list[dict[str, float]]) -> dict[str, Floats]:
    return {name: np.array([row.get(name, np.nan) for row in rows], dtype=float) for name in MODEL_TIME_COLUMNS}


def _moments(
    table: Table, rows: list[RowTimes], day: date | None, start: datetime | None, to_local: ToLocal
) -> list[dict[str, datetime]]:
    """Give every clock time a day: that of the row's own timestamp or date, or else of the start."""
    anchors = [row_anchor(row, to_local) if row.times else None for row in rows]
    known = start or min(filter(None, anchors), default=None)
    clocks = [clock for row in rows if (clock := first_clock(row)) is not None and not starts_at_midnight(row)]
    opening = timedelta(0) if known else _shift_start(table, clocks)
    base = midnight(known) if known else datetime.combine(day, time()) if day else _UNDATED
    timed = []
    for row, anchor in zip(rows, anchors, strict=True):
        if anchor is None and (clock := first_clock(row)) is not None:
            anchor = clock_near(clock, known) if known else base + clock + (DAY if clock < opening else timedelta(0))
            anchor = base if starts_at_midnight(row) else anchor
        timed.append(moments(row, anchor, to_local) if anchor else {})
    return timed


def _shift_start(table: Table, clocks: list[timedelta]) -> timedelta:
    """Return the clock time at which a shift over midnight begins: after its longest pause, if over half a day."""
    pause, opening = max(((b - a, b) for a, b in pairwise(sorted(clocks))), default=(timedelta(0), timedelta(0)))
    if pause <= DAY / 2 or max(clocks) >= DAY:
        return timedelta(0)
    table.report.warn(
        "overnight-shift-assumed",
        f"its times are read as running over midnight from {_UNDATED + opening:%H:%M}. "
        "If that is wrong, add a column of dates.",
    )
    return opening


def first_clock(row: RowTimes) -> timedelta | None:
    """Return the row's first time of day."""
    return next((value for value in row.times.values() if isinstance(value, timedelta)), None)


def starts_at_midnight(row: RowTimes) -> bool:
    """Whether a row begins at 00:00 because any hour will do, and not because its shift runs over midnight."""
    clocks = [value for value in row.times.values() if isinstance(value, timedelta)]
    return bool(clocks) and not clocks[0] and (max(clocks) >= _LONG_WINDOW or "due" in row.open_ends)


def row_anchor(row: RowTimes, to_local: ToLocal) -> datetime | None:
    """Return a moment near the row's times, from its own timestamps or date; None if it has neither."""
    for name in MODEL_TIME_COLUMNS:
        if isinstance(stamp := row.times.get(name), datetime):
            return to_local(stamp)
    dated = to_local(row.dated) if isinstance(row.dated, datetime) else row.dated
    ordered, clock = row.times.get("ordered"), first_clock(row)
    if isinstance(ordered, datetime) and (clock is None or dated is None or _day(dated) == to_local(ordered).date()):
        return to_local(ordered)
    if dated is None or isinstance(dated, datetime):
        return dated
    return datetime.combine(dated, time()) + (DAY / 2 if clock is None else clock)


def moments(row: RowTimes, anchor: datetime, to_local: ToLocal) -> dict[str, datetime]:
    """Date a row's times by `anchor`, allowing for midnight. Ready defaults to the order time."""
    found: dict[str, datetime] = {}
    for name, value in row.times.items():
        if isinstance(value, datetime):
            found[name] = to_local(value)
        elif isinstance(value, timedelta):
            found[name] = _date_clock_time(row, name, value, anchor)
    if ordered := found.pop("ordered", None):
        window = next(iter(found.values()), ordered)
        if "ready" not in found and window - ordered <= PREORDER and ordered <= found.get("due", ordered):
            return {"ready": ordered, **found}
    return found


def _date_clock_time(row: RowTimes, name: str, clock: timedelta, anchor: datetime) -> datetime:
    moment = clock_near(clock % DAY, anchor, look_back=name not in DEADLINE_COLUMNS)
    first = first_clock(row)
    if name in DEADLINE_COLUMNS:
        ends_the_day = clock >= DAY or (not clock and anchor != midnight(anchor))
        started_before = first is None or first < DAY or (first == clock and moment < anchor)
        return moment + DAY if ends_the_day and started_before and moment <= anchor else moment
    if name != "ordered" and clock < DAY and moment >= midnight(anchor) + DAY:
        # A window that opened this morning is not tomorrow's if it is still open now.
        ends = [value for end in DEADLINE_COLUMNS if isinstance(value := row.times.get(end), timedelta)]
        if (ends and ends[0] >= anchor - midnight(anchor)) or (not ends and moment - anchor > PREORDER):
            return moment - DAY
    return moment


def _day(value: date) -> date:
    return value.date() if isinstance(value, datetime) else value


def city_zone(table: Table, rows: list[RowTimes]) -> tzinfo | None:
    """Return the time zone of the settings, or else the one that the timestamps name, if it is that of a place."""
    if table.settings.timezone:
        return ZoneInfo(table.settings.timezone)
    names = {str(stamp.tzinfo) for stamp in _stamps_with_offset(rows) if isinstance(stamp.tzinfo, ZoneInfo)}
    if len(names) != 1 or "/" not in min(names):
        return None
    table.report.choices["timezone"] = min(names)
    return ZoneInfo(min(names))


def _stamps_with_offset(rows: list[RowTimes]) -> list[datetime]:
    return [value for row in rows for value in row.times.values() if isinstance(value, datetime) and value.tzinfo]


def _instant(local: datetime, zone: tzinfo | None) -> datetime:
    """Return a local time on a clock that never changes, so that differences are true durations."""
    return local - ((zone and local.replace(tzinfo=zone).utcoffset()) or timedelta())


def _first_offset(table: Table, rows: list[RowTimes]) -> tzinfo | None:
    """With no zone to go by, all timestamps are put on the clock of the first, which keeps durations true."""
    if not (stamps := _stamps_with_offset(rows)):
        return None
    if len(stamps) < sum(len(row.times) for row in rows):
        raise table.report.error("only some of its times have a time zone. Set inputs.timezone to the city's.")
    if not any(stamp.utcoffset() for stamp in stamps) or (not min(stamps).utcoffset() and not _is_one_clock(stamps)):
        table.report.warn(
            "times-in-utc", "its times are in UTC, and so are the plan's. Set inputs.timezone for local times."
        )
    return timezone(min(stamps).utcoffset() or timedelta())


def _is_one_clock(stamps: list[datetime]) -> bool:
    """Whether the offsets differ as those of one place do, by one change of an hour at most."""
    offsets = [offset or timedelta() for offset, _ in groupby(stamp.utcoffset() for stamp in sorted(stamps))]
    return len(offsets) <= 2 and abs(offsets[-1] - offsets[0]) <= HOUR


def _changes_in_offsets(table: Table, rows: list[RowTimes], origin: datetime) -> ClockChanges:
    if not (stamps := _stamps_with_offset(rows)) or not _is_one_clock(stamps):
        return ()
    if changes := changes_in_stamps(origin.replace(tzinfo=_first_offset(table, rows)), stamps):
        table.report.warn(
            "clock-change-assumed",
            f"its offset from UTC changes, so the clock is taken to change at minute {changes[0][0]:g}. "
            "Set inputs.timezone to have the change at its true moment.",
        )
    return changes


def _note_ready_when_ordered(table: Table, rows: list[RowTimes], found: Sequence[Collection[str]]) -> None:
    if count := sum("ready" in names and "ready" not in row.times for row, names in zip(rows, found, strict=True)):
        table.report.warn(
            "ready-at-order-time",
            f"{count:,} of its orders have no ready time, and are assumed ready when they are ordered.",
            "info",
        )


def _check_span(table: Table, rows: list[RowTimes], timed: list[dict[str, datetime]]) -> None:
    """Catch a mistyped month or year, and a night whose small hours carry the date of the evening before."""
    for index, (row, found) in enumerate(zip(rows, timed, strict=True)):
        if "due" in found and (wait := found["due"] - found["ready"]) > _LONGEST_WAIT:
            table.fault(index, f"{row.shown('due')} is {wait.days:,} days after the order is ready; correct its date")
    starts = sorted(
        found["ready"] for row, found in zip(rows, timed, strict=True) if found and not starts_at_midnight(row)
    )
    for before, after in pairwise(starts):
        if after - before > DAY * 2 / 3:
            table.report.warn(
                "gap-in-orders",
                f"it has no order from {before:%H:%M} to {after:%H:%M}, and both sides are planned as one shift. "
                "If the shift runs over midnight, give the orders after midnight the next day's date.",
            )


def _assume_ready(table: Table, timed: list[dict[str, datetime]]) -> None:
    lead = min(table.settings.ready_before_due_min, DAY / MINUTE)
    blank = [row for row in timed if row and "ready" not in row]
    for row in blank:
        end = row.get("due") or row.get("latest") or row["earliest"]
        row["ready"] = min(end - lead * MINUTE, *row.values())
    if blank:
        table.report.warn(
            "ready-time-assumed",
            f"{len(blank)} of its orders have no ready time, and are assumed ready {lead:g} minutes before they are "
            "due (inputs.ready_before_due_min), or when their window opens if that is sooner.",
            "info",
        )


def _check_windows(table: Table, rows: list[RowTimes], minutes: dict[str, Floats]) -> None:
    noted: set[int] = set()
    for before, after in combinations(MODEL_TIME_COLUMNS, 2):
        # A window may open before the food is ready, and a late kitchen may even let it close.
        allowed_min = _LONGEST_KITCHEN_DELAY_MIN if before == "ready" else 0
        wrong = np.flatnonzero(minutes[after] < minutes[before] - allowed_min).tolist() if after != "earliest" else []
        for index in sorted(set(wrong) - noted):
            row = rows[index]
            early = row.shown(next(name for name in (before, "ordered", "due") if name in row.written))
            table.fault(index, f"the window is reversed: {row.shown(after)} is before {early}; correct one of them")
            noted.add(index)
    deadlines = np.fmin(minutes["due"], minutes["latest"])
    if late := sorted(set(np.flatnonzero(minutes["ready"] > deadlines).tolist()) - noted):
        table.report.warn(
            "ready-after-due",
            f"{len(late):,} of its {len(rows):,} orders are ready only after they are due, such as "
            f"{table.place(late[0])}. They are delivered late or not at all.",
        )
    if len(empty := np.flatnonzero(minutes["due"] == np.fmax(minutes["ready"], minutes["earliest"]))):
        table.report.warn(
            "zero-length-window",
            f"{len(empty):,} of its orders have a window of no length, such as {table.place(empty[0])}. "
            "Check their times, since a rider can hardly be on time.",
        )


def _close_open_ends(table: Table, rows: list[RowTimes], minutes: dict[str, Floats]) -> None:
    """The model needs a number for every deadline, so one with no limit falls a day after all other times."""
    if not (count := sum(bool(row.open_ends) for row in rows)):
        return
    horizon = np.nan_to_num(list(minutes.values())).max() + DAY / MINUTE
    for name in ("latest", "due"):
        is_open = [name in row.open_ends for row in rows]
        minutes[name] = np.where(is_open, np.fmin(minutes["latest"], horizon), minutes[name])
    table.report.warn(
        "no-deadline",
        f"{count:,} of its orders have no deadline. They are planned as due a day after the file's latest time.",
        "info",
    )
