"""Date-times, which a GeoPackage holds in UTC and the QGIS project plays in the plan's local time."""

from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

from geopandas import GeoDataFrame

from gis_delivery.scenario.assembly import Scenario


def utc_offset(scenario: Scenario) -> timedelta:
    """Return how far the plan's clock is ahead of UTC: zero if its time zone is unknown or its time is assumed."""
    zone, clock = scenario.settings.inputs.timezone, scenario.clock
    return (ZoneInfo(zone).utcoffset(clock.start) if zone and clock.has_time else None) or timedelta()


def in_utc(features: GeoDataFrame, offset: timedelta) -> GeoDataFrame:
    """Return a layer with its local date-times in UTC."""
    names = features.select_dtypes("datetime").columns
    return features.assign(**{name: (features[name] - offset).dt.tz_localize(UTC) for name in names})


def local_time(value: str, offset: timedelta = timedelta()) -> str:
    """Return a QGIS expression for the clock reading of the date-time `value`, plus `offset`.

    Some versions of QGIS keep a value's UTC mark and others drop it. Its parts are the same in both, so a date-time
    rebuilt from them does not depend on the version, nor on the computer's time zone.
    """
    parts = ", ".join(f"{part}({value})" for part in ("year", "month", "day", "hour", "minute", "second"))
    return f"(make_datetime({parts}) + make_interval(seconds := {offset.total_seconds():.0f}))"
