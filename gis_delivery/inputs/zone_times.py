"""Whether a timed zone is in force. Only proof counts: what cannot be read is taken to apply."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from gis_delivery.inputs.attributes import Attribute
from gis_delivery.inputs.cells import text_of

Period = tuple[datetime, datetime]
_DAY = timedelta(days=1)
_WIDEST_OFFSET = timedelta(hours=14)
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


def periods(found: dict[str, Attribute]) -> list[Any]:
    """Return the zone's periods as ED-269 and ED-318 write them; none if it is permanent."""
    if "applicability" in found:
        given = found["applicability"].value
        entries = given if isinstance(given, list) else [given]
        return [] if any(map(_is_permanent, entries)) else entries
    ends = {
        key: found[name].value for name, key in (("begin", "startDateTime"), ("end", "endDateTime")) if name in found
    }
    return (
        [ends] if ends and not _is_permanent({"permanent": found.get("permanent", Attribute()).value, **ends}) else []
    )


def applies(entries: list[Any], when: Period) -> bool | None:
    """Whether any period touches `when`; None if that cannot be told."""
    answers = [_period_applies(entry, when) for entry in entries]
    return True if any(answers) else None if None in answers else False


def _is_permanent(entry: Any) -> bool:
    return isinstance(entry, dict) and text_of(entry.get("permanent")).upper() in ("YES", "TRUE", "1")


def _period_applies(entry: Any, when: Period) -> bool | None:
    try:
        begin, end = _moment(entry.get("startDateTime"), -1), _moment(entry.get("endDateTime"), 1)
        if begin and end and end < begin:
            return None
        first, last = max(when[0], begin or when[0]), min(when[1], end or when[1])
        if first > last:
            return False
        schedule = entry.get("schedule") or entry.get("dailyPeriod")
        days = schedule if isinstance(schedule, list) else [schedule]
        return not schedule or any(_daily_applies(daily, first, last) for daily in days)
    except (ValueError, TypeError, AttributeError, OverflowError):
        return None


def _moment(value: Any, outwards: int) -> datetime | None:
    """Read one end of a period. Without a time zone, it is pushed outwards by the most that any zone could."""
    if not (text := text_of(value).upper()):
        return None
    moment = datetime.fromisoformat(text)
    if moment.tzinfo:
        return moment
    whole_day = _DAY if outwards > 0 and moment.time() == time() else timedelta(0)
    return moment.replace(tzinfo=UTC) + whole_day + outwards * _WIDEST_OFFSET


def _daily_applies(daily: Any, first: datetime, last: datetime) -> bool:
    names = daily.get("day") or ["ANY"]
    names = [name.upper() for name in ([names] if isinstance(names, str) else names)]
    weekdays = range(7) if "ANY" in names else [_WEEKDAYS.index(name) for name in names]
    if daily.get("startEvent") or daily.get("endEvent"):
        raise ValueError("sunrise and sunset are not worked out")
    # A week and its margins hold every case that a longer plan could.
    for offset in range(-3, min((last - first).days, 7) + 4):
        day = first.astimezone(UTC).date() + offset * _DAY
        opens, closes = _hours(daily, day)
        if day.weekday() in weekdays and opens <= last and closes >= first:
            return True
    return False


def _hours(daily: Any, day: date) -> Period:
    start, end = (text_of(daily.get(key)).upper() for key in ("startTime", "endTime"))
    opens = datetime.combine(day, time.fromisoformat(start or "00:00"))
    closes = datetime.combine(day, time.fromisoformat((end or "00:00").replace("24:00:00", "00:00:00")))
    if opens.tzinfo and closes.tzinfo:
        return opens, closes + _DAY * (closes <= opens)
    opens, closes = opens.replace(tzinfo=UTC), closes.replace(tzinfo=UTC)
    return opens - _WIDEST_OFFSET, closes + _DAY * (closes <= opens) + _WIDEST_OFFSET
