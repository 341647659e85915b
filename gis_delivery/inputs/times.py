"""One time, as people write it."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

from gis_delivery.errors import InputError
from gis_delivery.inputs.cells import Numbers, folded, text_of
from gis_delivery.inputs.columns import MINUTES
from gis_delivery.inputs.report import Fault, quoted

Time = float | timedelta | datetime
"""A bare number, a time on the clock (since midnight) or a timestamp."""
DAY, MINUTE = timedelta(days=1), timedelta(minutes=1)

_CLOCK = re.compile(
    r"(?:(?P<date>.*?[0-9日])(?:t|,? |, ?|(?<=日)))??(?P<before>上午|下午|晚上|中午|凌晨)? ?"
    r"(?P<hour>[0-9]{1,2})"
    r"(?:[:.h时点](?P<minute>[0-9]{2})分?(?:[:.]?(?P<second>[0-9]{2}(?:[.,][0-9]+)?)秒?)?|点|(?= ?[ap]))"
    r" ?(?P<after>[ap])?(?:\.?m\.?)? ?(?P<zone>z|utc|gmt)? ?(?P<offset>[+-][0-9]{2}(?::?[0-5][0-9])?)?"
)
_DATE = re.compile(r"([0-9]{1,4})([-/.年]) ?([0-9]{1,2})[-/.月] ?([0-9]{1,4})[日.]?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def parse_time(text: str, start: datetime | None) -> float:
    """Return the minutes since `start` that a number of minutes, a clock time or a timestamp stands for."""
    try:
        value = read_time(text, Numbers(), None)
    except Fault as fault:
        raise InputError(f"{fault}.") from None
    if not isinstance(value, float):
        if start is None:
            raise InputError(f"{quoted(text)} is a clock time, but the plan counts minutes. Give minutes, such as 35.")
        if isinstance(value, datetime) and value.tzinfo:
            raise InputError(f"{quoted(text)} has a time zone. Give the local time without one.")
        value = ((value if isinstance(value, datetime) else clock_near(value, start)) - start) / MINUTE
    if value < 0:
        raise InputError(
            f"{quoted(text)} is before the plan starts{f' at {start:%H:%M}' if start else ''}. Give a later time."
        )
    return value


def midnight(moment: datetime) -> datetime:
    """Return the start of a moment's day."""
    return moment.replace(hour=0, minute=0, second=0, microsecond=0)


def clock_near(clock: timedelta, anchor: datetime, *, look_back: bool = True) -> datetime:
    """Put a clock time on the day of `anchor`, unless midnight plainly lies between the two.

    00:20 after 23:50 is the next day, but 12:00 after 12:30 is not, so that a reversed window is noticed.
    """
    moment = midnight(anchor) + clock
    if anchor - moment > DAY / 2:
        return moment + DAY
    just_before = look_back and anchor != midnight(anchor) and clock < DAY and moment - anchor > DAY * 22 / 24
    return moment - DAY if just_before else moment


def read_time(cell: object, numbers: Numbers, date_order: str | None) -> Time:
    """Return what a cell holds. A spreadsheet's own times arrive as Python's."""
    if isinstance(cell, datetime) and cell.year <= 1900:
        # Excel shows a time past 24:00 as one of the first days of 1900.
        cell = cell - datetime(1899, 12, 31)
    if isinstance(cell, timedelta) and timedelta(0) <= cell < 2 * DAY:
        return cell
    text = folded(cell)
    try:
        if match := len(text) < 64 and _CLOCK.fullmatch(text):
            with suppress(Fault):
                # 12.30 may be a number, which only the whole file can tell.
                return numbers.read(cell)
            return _clock_or_timestamp(match, date_order)
        return numbers.read(cell, MINUTES)
    except (ValueError, OverflowError) as error:
        if isinstance(error, Fault) and "inputs." in str(error):
            raise
        raise Fault(f"{quoted(text_of(cell))} is not a time; write minutes, 12:30 or 2026-05-01 12:30") from None


def _clock_or_timestamp(match: re.Match[str], date_order: str | None) -> timedelta | datetime:
    hour, minute = int(match["hour"]), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if hour >= 48 or minute >= 60 or second >= 60 or (match["after"] == "a" and hour > 12):
        raise ValueError("not on the clock")
    if (half := match["before"] or match["after"]) and hour <= 12:
        morning = half in ("a", "上午", "凌晨") or (half == "中午" and hour in (10, 11))
        hour = 24 if (half, hour) == ("晚上", 12) else hour % 12 + (0 if morning else 12)
    clock = timedelta(hours=hour, minutes=minute, seconds=second)
    zone = UTC if match["zone"] else None
    if offset := match["offset"]:
        zone = timezone(timedelta(hours=int(offset[:3]), minutes=int(offset[0] + (offset[3:].lstrip(":") or "0"))))
    if match["date"]:
        return datetime.combine(read_date(match["date"], date_order), time(), zone) + clock
    if zone:
        raise ValueError("an offset needs a date; 12:00-12:30 is a window, not a time")
    return clock


def read_date(text: str, order: str | None) -> date:
    """Return the date in folded text. Raises ValueError if there is none, and Fault if there are two."""
    if match := _DATE.fullmatch(text):
        first, second, third = (int(part) for part in match.group(1, 3, 4))
        order = "ymd" if len(match[1]) == 4 else order if order != "ymd" or len(match[4]) < 4 else None
        if not (order := order or evident_date_order(text)) and first != second:
            raise Fault(f'{quoted(text)} may have the day or the month first; set inputs.date_order to "dmy" or "mdy"')
        year, month, day = {"ymd": (first, second, third), "mdy": (third, first, second)}.get(
            order or "dmy", (third, second, first)
        )
    else:
        (month,) = (number for number, name in enumerate(_MONTHS, 1) if name in text)
        day, year = map(int, re.findall("[0-9]+", text))
    if not 1970 <= (year := year + 2000 if year < 100 else year) < 2200:
        raise ValueError("not a year of deliveries")
    return date(year, month, day)


def evident_date_order(text: str) -> str | None:
    """Return the order of day and month if the date that starts the text allows only one."""
    if not (match := _DATE.match(text)) or len(match[1]) == 4:
        return None
    return "mdy" if int(match[3]) > 12 else "dmy" if int(match[1]) > 12 or match[2] == "." else None
