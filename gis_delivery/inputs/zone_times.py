"""Decide whether a zone is in force during a plan. It is, unless its times prove otherwise."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Any

from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs import qualifiers
from gis_delivery.inputs.attributes import flatten
from gis_delivery.inputs.cells import normalised_text, text_of
from gis_delivery.inputs.report import quoted
from gis_delivery.inputs.zone_attributes import ZoneAttributes

Period = tuple[datetime, datetime]
_DAY = timedelta(days=1)
_WIDEST_OFFSET = timedelta(hours=14)
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_PERIOD_MEMBER = re.compile(r"permanent|(start|end)DateTime|(schedule|dailyPeriod)\.(day|startTime|endTime)")
# An end before these years, or a start after them, is how databases write "no date", as in 1970-01-01.
_FIRST_YEAR, _LAST_YEAR = 1990, 2200


def is_in_force(zone: ZoneAttributes, when: Period | None) -> tuple[bool, list[PlanWarning]]:
    """Return whether a zone must be treated as in force at some time during `when`, and warnings that say why."""
    if not (periods := _periods(zone)):
        return True, []
    if when is None:
        text = "it applies only at times, and the plan has no date and time zone, so it is closed throughout"
        return True, [PlanWarning("timed-zone-undated-plan", text)]
    answers = [_period_applies(period, when) for period in periods]
    if any(answers):
        return True, []
    if None in answers:
        return True, [
            PlanWarning("zone-times-not-understood", "its times cannot be resolved, so it is closed throughout")
        ]
    if keys := _unread_qualifiers(zone):
        text = f"{quoted(keys[0])} is not read and may qualify its times, so it is closed throughout"
        return True, [PlanWarning("zone-times-not-understood", text)]
    return False, [
        PlanWarning("zone-not-in-force", "not in force at any time during the plan, so it is left out", "info")
    ]


def _periods(zone: ZoneAttributes) -> list[Any]:
    """Return the zone's periods in the form of ED-269 and ED-318, or none if it is permanent."""
    periods = list(zone.applicability)
    flags = [period.get("permanent") for period in periods if isinstance(period, dict)]
    flags += [attribute.value for attribute in zone["permanent"]]
    if any(normalised_text(flag) not in ("", "no", "n", "false", "0") for flag in flags):
        return []
    if zone["begin"] or zone["end"]:
        begins, ends = ([attribute.value for attribute in zone[role]] or [None] for role in ("begin", "end"))
        periods += [{"startDateTime": begin, "endDateTime": end} for begin in begins for end in ends]
    return periods


def _unread_qualifiers(zone: ZoneAttributes) -> list[str]:
    """Return the names of the unread attributes that may put the zone in force at other times."""
    members = [member.key for period in zone.applicability for member in flatten(period)]
    return [key for key in members if not _PERIOD_MEMBER.fullmatch(key)] + [
        attribute.key
        for attribute in zone.unread
        if qualifiers.mentions_schedule(attribute)
        or not (zone.standard or qualifiers.is_descriptive(attribute) or qualifiers.is_named_as_limit(attribute))
    ]


def _period_applies(period: Any, when: Period) -> bool | None:
    """Return whether a period overlaps `when`, or None if it cannot be read."""
    try:
        begin, end = _period_bound(period.get("startDateTime"), -1), _period_bound(period.get("endDateTime"), 1)
        if begin and end and end < begin:
            return None
        first, last = max(when[0], begin or when[0]), min(when[1], end or when[1])
        if first > last:
            return False
        schedules = filter(None, (period.get("schedule"), period.get("dailyPeriod")))
        days = [daily for schedule in schedules for daily in (schedule if isinstance(schedule, list) else [schedule])]
        return not days or any(_daily_applies(daily, first, last) for daily in days)
    except (ValueError, TypeError, AttributeError, OverflowError):
        return None


def _period_bound(value: Any, outwards: int) -> datetime | None:
    """Parse the start (`outwards` = -1) or end (+1) of a period. With no time zone, widen it by the largest offset."""
    if not (text := text_of(value).upper()):
        return None
    moment = datetime.fromisoformat(text)
    if re.match("[0-9]{9}", text) or (moment.year < _FIRST_YEAR if outwards > 0 else moment.year > _LAST_YEAR):
        raise ValueError("a Unix time or a placeholder, not a date")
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
        opens, closes = _daily_interval(daily, day)
        if day.weekday() in weekdays and opens <= last and closes >= first:
            return True
    return False


def _daily_interval(daily: Any, day: date) -> Period:
    start, end = (text_of(daily.get(key)).upper() for key in ("startTime", "endTime"))
    opens = datetime.combine(day, time.fromisoformat(start or "00:00"))
    closes = datetime.combine(day, time.fromisoformat((end or "00:00").replace("24:00:00", "00:00:00")))
    if opens.tzinfo and closes.tzinfo:
        return opens, closes + _DAY * (closes <= opens)
    opens, closes = opens.replace(tzinfo=UTC), closes.replace(tzinfo=UTC)
    return opens - _WIDEST_OFFSET, closes + _DAY * (closes <= opens) + _WIDEST_OFFSET
