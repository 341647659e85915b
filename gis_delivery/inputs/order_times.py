"""Convert the ready times and time windows of one day of orders to minutes from a common start."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from itertools import combinations, pairwise

import numpy as np

from gis_delivery.inputs.crs import Floats
from gis_delivery.inputs.moments import ToLocal, first_clock, moments, row_anchor, starts_at_midnight
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.stated_times import MODEL_TIME_COLUMNS, RowTimes, StatedTimes
from gis_delivery.inputs.table import Table
from gis_delivery.inputs.times import DAY, MINUTE, clock_near, local_time, midnight

_UNDATED = datetime(2000, 1, 1)
_LONGEST_WAIT = 31 * DAY


@dataclass(frozen=True)
class OrderTimes:
    """Minutes by column, NaN where not given, and the moment that they count from."""

    minutes: dict[str, Floats]
    start: datetime | None


def order_times(table: Table, rows: list[RowTimes], day: date | None, start: datetime | time | None) -> OrderTimes:
    """Return the times of the rows of one `day`, and note the ones that are in the wrong order."""
    values = [{name: v for name, v in row.times.items() if isinstance(v, float)} for row in rows]
    pinned = datetime.combine(day or _UNDATED, start) if isinstance(start, time) else start
    for found in values:
        if "ordered" in found:
            found["ready"] = found.pop("ordered")
    _note_ready_when_ordered(table, rows, values)
    origin = start if isinstance(start, datetime) else None
    if any(not isinstance(value, float) for row in rows for value in row.times.values()):
        timed = _moments(table, rows, day, pinned)
        _note_ready_when_ordered(table, rows, timed)
        _assume_ready(table, timed)
        _check_span(table, rows, timed)
        origin = pinned or min(row["ready"] for row in timed if row)
        values = [{name: (moment - origin) / MINUTE for name, moment in row.items()} for row in timed]
    minutes = {name: np.array([row.get(name, np.nan) for row in values], dtype=float) for name in MODEL_TIME_COLUMNS}
    _check_windows(table, rows, minutes)
    # Food that was ready before the plan began is ready at its first minute.
    minutes["ready"] = np.maximum(minutes["ready"], 0)
    _close_open_ends(table, rows, minutes)
    return OrderTimes(minutes, origin)


def describe_reading(stated: StatedTimes, start: datetime | None, day: date | None, days: int) -> str:
    """Say in one line how a file's times were read. `day` is the one chosen of the `days` that it holds."""
    headers = {name: header for row in stated.rows for name, (header, _) in row.written.items()}
    by_kind: dict[str, list[str]] = {}
    for name, kinds in stated.kinds.items():
        if kinds:
            source = "" if headers[name] == name else f" ({quoted(headers[name])})"
            by_kind.setdefault(" and ".join(kinds), []).append(name + source)
    parts = [f"{', '.join(names)} read as {kind}" for kind, names in by_kind.items()] or ["the file gives no times"]
    if stated.date_header:
        parts.append(f"dates from {quoted(stated.date_header)}")
    if days > 1:
        parts.append(f"{day} is one of {days} days")
    if start and any(not isinstance(value, float) for row in stated.rows for value in row.times.values()):
        parts.append(f"minute 0 is {start:%Y-%m-%d %H:%M}" if day else f"minute 0 is {start:%H:%M}")
    return "; ".join(parts)


def _local_time(table: Table, rows: list[RowTimes]) -> ToLocal:
    values = [value for row in rows for value in row.times.values()]
    aware = [value for value in values if isinstance(value, datetime) and value.tzinfo]
    zone = table.settings.timezone or None
    if not aware:
        return partial(local_time, zone_name=zone)
    first = min(aware)
    if zone is None and len(aware) < len(values):
        raise table.report.error("only some of its times have a time zone. Set inputs.timezone to the city's.")
    if zone is None and not first.utcoffset():
        table.report.warn(
            "times-in-utc", "its times are in UTC, and so are the plan's. Set inputs.timezone for local times."
        )
    # One offset for all keeps durations true across a change to or from summer time.
    local = local_time(first, zone)
    return lambda stamp: local + (stamp - first) if stamp.tzinfo else stamp


def _moments(table: Table, rows: list[RowTimes], day: date | None, start: datetime | None) -> list[dict[str, datetime]]:
    """Give every clock time a day: that of the row's own timestamp or date, or else of the start."""
    to_local = _local_time(table, rows)
    anchors = [row_anchor(row, to_local) if row.times else None for row in rows]
    known = start or min(filter(None, anchors), default=None)
    clocks = [clock for row in rows if (clock := first_clock(row)) is not None and not starts_at_midnight(row)]
    opening = timedelta(0) if known else _shift_start(table, clocks)
    base = midnight(known) if known else datetime.combine(day, time()) if day else _UNDATED
    timed = []
    for row, anchor in zip(rows, anchors, strict=True):
        if anchor is None and (clock := first_clock(row)) is not None:
            anchor = clock_near(clock, known) if known else base + clock + DAY * (clock < opening)
            anchor = base if starts_at_midnight(row) else anchor
        timed.append(moments(row, anchor, to_local) if anchor else {})
    return timed


def _shift_start(table: Table, clocks: list[timedelta]) -> timedelta:
    """Return the clock time at which a shift over midnight begins: after its longest pause, if over half a day."""
    pause, opening = max(((b - a, b) for a, b in pairwise(sorted(clocks))), default=(DAY * 0, DAY * 0))
    if pause <= DAY / 2 or max(clocks) >= DAY:
        return timedelta(0)
    table.report.warn(
        "overnight-shift-assumed",
        f"its times are read as running over midnight from {_UNDATED + opening:%H:%M}. Add dates if not.",
    )
    return opening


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
        # A window may open before the food is ready.
        wrong = np.flatnonzero(minutes[after] < minutes[before]).tolist() if after != "earliest" else []
        for index in sorted(set(wrong) - noted):
            row = rows[index]
            early = row.shown(next(name for name in (before, "ordered", "due") if name in row.written))
            table.fault(index, f"the window is reversed: {row.shown(after)} is before {early}; correct one of them")
            noted.add(index)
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
        f"{count:,} of its orders have no deadline, which is planned as a day after its last time.",
        "info",
    )
