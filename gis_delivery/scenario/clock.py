"""Converts between a plan's minutes and local time."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

ASSUMED_START = time(11, 30)
RETURN_MIN = 60
"""How long after the last delivery a drone may still be in the air."""
Period = tuple[datetime, datetime]


@dataclass(frozen=True)
class Clock:
    """Minute 0 is `start`. What the user did not give is assumed, since GIS time fields need a date and a time."""

    start: datetime
    has_time: bool
    """Whether the user gave the time of day, and so expects clock times back."""
    has_date: bool
    """Whether the date is known as well, so that `start` is a real moment."""
    reading: str | None = None
    """How the times in the user's file of orders were read, in one line."""

    @classmethod
    def at(cls, start: datetime | time | None, day: date | None = None, reading: str | None = None) -> "Clock":
        """Return the clock that begins at `start`, which is on `day` if it has no date of its own."""
        if isinstance(start, datetime):
            return cls(start, has_time=True, has_date=True, reading=reading)
        moment, has_time = datetime.combine(day or date.today(), start or ASSUMED_START), start is not None
        return cls(moment, has_time=has_time, has_date=has_time and day is not None, reading=reading)

    def moment(self, minutes: float) -> datetime:
        """Return the local time of a minute of the plan, to the second."""
        return self.start + timedelta(seconds=round(60 * minutes))

    def flying_period(self, last_min: float, timezone: str | None) -> Period | None:
        """Return when drones may fly if deliveries end by `last_min`, or None if the date or time zone is unknown."""
        if not (self.has_date and timezone):
            return None
        start = self.start.replace(tzinfo=ZoneInfo(timezone))
        return start, start + timedelta(minutes=last_min + RETURN_MIN)

    def label(self, minutes: float) -> str:
        """Return a time as the user wrote times: on the clock, or in minutes."""
        return f"{self.moment(minutes):%H:%M}" if self.has_time else f"{minutes:.1f}"
