"""Convert one order's times of day and timestamps to local datetimes."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta

from gis_delivery.inputs.stated_times import MODEL_TIME_COLUMNS, RowTimes
from gis_delivery.inputs.time_numbers import DEADLINE_COLUMNS
from gis_delivery.inputs.times import DAY, HOUR, clock_near, midnight

ToLocal = Callable[[datetime], datetime]
PREORDER = 3 * HOUR
"""An order that is placed longer than this before its window is cooked for the window, and not at once."""
_LONG_WINDOW = 6 * HOUR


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
