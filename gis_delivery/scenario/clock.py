"""The local time of a plan's minutes."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

ASSUMED_START = time(11, 30)


@dataclass(frozen=True)
class Clock:
    """Minute 0 is `start`. What the user did not give is assumed, since GIS time fields need a date and a time."""

    start: datetime
    has_time: bool
    """Whether the user gave the time of day, and so expects clock times back."""
    has_date: bool

    @classmethod
    def at(cls, start: datetime | time | None) -> "Clock":
        if isinstance(start, datetime):
            return cls(start, has_time=True, has_date=True)
        return cls(datetime.combine(date.today(), start or ASSUMED_START), has_time=start is not None, has_date=False)

    def moment(self, minutes: float) -> datetime:
        """Return the local time of a minute of the plan, to the second."""
        return self.start + timedelta(seconds=round(60 * minutes))

    def label(self, minutes: float) -> str:
        """Return a time as the user wrote times: on the clock, or in minutes."""
        return f"{self.moment(minutes):%H:%M}" if self.has_time else f"{minutes:.1f}"
