"""Read official and user-drawn no-fly zones. A zone is in force during a plan, unless its times prove otherwise."""

import json
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any

import geopandas as gpd
import shapely

from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs.files.features import Feature
from gis_delivery.inputs.files.formats import read_layers
from gis_delivery.inputs.polygons.attributes import (
    flatten,
    is_descriptive,
    is_named_as_limit,
    label,
    mentions_schedule,
    unique_ids,
    unread_number,
)
from gis_delivery.inputs.polygons.geometry import area_of, layer_crs
from gis_delivery.inputs.polygons.zone_limits import ZoneAttributes, circle_radius, vertical_limits, zone_attributes
from gis_delivery.inputs.report import FeatureWarnings, Report, quoted
from gis_delivery.inputs.tables.columns import normalised_name
from gis_delivery.inputs.tables.points import Bounds
from gis_delivery.inputs.values.cells import normalised_text, text_of
from gis_delivery.inputs.values.times import DAY
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import InputSettings

Period = tuple[datetime, datetime]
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
        text = (
            "it applies only at certain times, and the plan has no date and time zone, so it is closed throughout; "
            "to have its times applied, give --date, demand.start and inputs.timezone"
        )
        return True, [PlanWarning("timed-zone-undated-plan", text)]
    answers = [_period_applies(period, when) for period in periods]
    if any(answers):
        return True, []
    if None in answers:
        text = "its times cannot be resolved, so it is closed throughout; write them like 2026-05-01T12:00+08:00"
        return True, [PlanWarning("zone-times-not-understood", text)]
    if keys := _unread_qualifiers(zone):
        text = (
            f"{quoted(keys[0])} is not read and may qualify its times, so it is closed throughout; "
            "if its times are right, remove that attribute"
        )
        return True, [PlanWarning("zone-times-not-understood", text)]
    return False, [
        PlanWarning("zone-not-in-force", "it is not in force at any time during the plan, so it is left out", "info")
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
        if mentions_schedule(attribute)
        or not (zone.standard or is_descriptive(attribute) or is_named_as_limit(attribute))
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
    whole_day = DAY if outwards > 0 and moment.time() == time() else timedelta(0)
    return moment.replace(tzinfo=UTC) + whole_day + outwards * _WIDEST_OFFSET


def _daily_applies(daily: Any, first: datetime, last: datetime) -> bool:
    names = daily.get("day") or ["ANY"]
    names = [name.upper() for name in ([names] if isinstance(names, str) else names)]
    weekdays = range(7) if "ANY" in names else [_WEEKDAYS.index(name) for name in names]
    if daily.get("startEvent") or daily.get("endEvent"):
        raise ValueError("sunrise and sunset are not worked out")
    # A week and its margins hold every case that a longer plan could.
    for offset in range(-3, min((last - first).days, 7) + 4):
        day = first.astimezone(UTC).date() + offset * DAY
        opens, closes = _daily_interval(daily, day)
        if day.weekday() in weekdays and opens <= last and closes >= first:
            return True
    return False


def _daily_interval(daily: Any, day: date) -> Period:
    start, end = (text_of(daily.get(key)).upper() for key in ("startTime", "endTime"))
    opens = datetime.combine(day, time.fromisoformat(start or "00:00"))
    closes = datetime.combine(day, time.fromisoformat((end or "00:00").replace("24:00:00", "00:00:00")))
    if opens.tzinfo and closes.tzinfo:
        return opens, closes + DAY * (closes <= opens)
    opens, closes = opens.replace(tzinfo=UTC), closes.replace(tzinfo=UTC)
    return opens - _WIDEST_OFFSET, closes + DAY * (closes <= opens) + _WIDEST_OFFSET


_ID_NAMES = "id identifier zone_id ident 编号 feature_id"
_NAME_NAMES = "name zone_name title 名称"
_REASON_NAMES = "reason 原因 类型 category restriction type"
_TIME = re.compile(r"\d:\d\d|\d{1,4}[-/.]\d\d?[-/.]\d{2,4}")
_UNRESTRICTED = PlanWarning("zone-unrestricted", "it is published as NO_RESTRICTION, so it is left out", "info")


@dataclass(frozen=True)
class ZoneTable:
    """The zones of one file."""

    zones: gpd.GeoDataFrame
    """Valid polygons with id, name, reason, floor_m and top_m (above ground; inf if none): a row for each volume.

    `attributes` has those that were not read, as JSON, or None.
    With terrain, there are also floor_amsl_m and top_amsl_m (above sea level; NaN if none).
    """
    warnings: list[PlanWarning]


def read_zones(
    source: Source,
    *,
    when: Period | None = None,
    near: Bounds | None = None,
    settings: InputSettings | None = None,
    has_terrain: bool = False,
) -> ZoneTable:
    """Read zones, or raise one InputError that lists every zone that cannot be understood.

    `when` is the plan's period, with a time zone; without it, timed zones are closed. `near` is the study area's
    bounding box, used to detect swapped coordinates. `settings` give the CRS and encoding of files that declare none.
    Limits above sea level are kept only if the plan `has_terrain`.
    """
    if when and not all(moment.tzinfo for moment in when):
        raise ValueError("the plan's period needs a time zone")
    settings, report = settings or InputSettings(), Report(source)
    rows = []
    heights = ["floor_m", "top_m", *(["floor_amsl_m", "top_amsl_m"] if has_terrain else [])]
    warnings = FeatureWarnings("zone")
    for layer in read_layers(settings.encoding, report):
        crs, stem = layer_crs(layer, settings, report), Path(layer.name).stem if layer.name else source.stem
        for feature in layer.features:
            attributes = zone_attributes(feature, layer)
            name = label(feature.properties, _NAME_NAMES)
            zone_id = label(feature.properties, _ID_NAMES) or f"{stem}-{feature.number}"
            with report.at(f"{layer.place(feature)} ({quoted(name or zone_id)})"):
                radius_m, radius_warnings = circle_radius(attributes) if _has_point(feature) else (None, [])
                area = area_of(feature, crs, radius_m)
                if _is_unrestricted(feature):
                    warnings.add(name or zone_id, [_UNRESTRICTED])
                    continue
                in_force, time_warnings = is_in_force(attributes, when)
                warnings.add(name or zone_id, time_warnings)
                if in_force:
                    limits = vertical_limits(attributes, has_terrain=has_terrain)
                    doubts = limits.warnings + radius_warnings
                    warnings.add(name or zone_id, doubts + _unread_warnings(attributes, radius_m, doubts))
                    values = (getattr(limits, key) for key in heights)
                    rows.append((zone_id, name, _reason(feature), *values, _carried(attributes), area))
    report.raise_faults()
    warnings.write_to(report)
    zones = gpd.GeoDataFrame(
        rows, columns=["id", "name", "reason", *heights, "attributes", "geometry"], crs="EPSG:4326"
    )
    zones = zones.assign(id=unique_ids(list(zones["id"]))).astype({"id": str, **dict.fromkeys(heights, float)})
    if not rows and not warnings.features:
        report.warn(
            "no-zones-in-file",
            "it holds no zone. Check that it is the right file, and that its export is complete.",
            "safety",
        )
    elif rows and near:
        _check_overlaps_area(zones, near, report)
    return ZoneTable(zones, report.warnings)


def _unread_warnings(zone: ZoneAttributes, radius_m: float | None, given: list[PlanWarning]) -> list[PlanWarning]:
    """Name each unread attribute that holds a number or a time, unless one of the `given` warnings does."""
    unread = zone.unread_in_volume if zone.standard else zone.unread
    suspects = [
        attribute
        for attribute in unread
        if unread_number(attribute) > 0 or (_TIME.search(text_of(attribute.value)) and not is_descriptive(attribute))
    ]
    suspects += zone["radius"] if radius_m is None else []
    keys = [key for key in dict.fromkeys(quoted(attribute.key) for attribute in suspects) if key not in " ".join(given)]
    text = (
        "is not read; if it gives a limit, a buffer or a period, use floor_m, top_m, a larger outline, or begin and end"
    )
    return [PlanWarning("attribute-not-read", f"{key} {text}") for key in keys]


def _carried(zone: ZoneAttributes) -> str | None:
    """Return the attributes that are neither read nor shown as a label, as a JSON object of texts."""
    labels = {normalised_name(name) for name in f"{_ID_NAMES} {_NAME_NAMES} reason".split()}
    texts: dict[str, list[str]] = {}
    for attribute in zone.unread:
        if normalised_name(attribute.key) not in labels:
            texts.setdefault(attribute.key, []).append(text_of(attribute.value))
    return json.dumps({key: ", ".join(values) for key, values in texts.items()}, ensure_ascii=False) if texts else None


def _has_point(feature: Feature) -> bool:
    return bool((shapely.get_dimensions(shapely.get_parts(feature.geometry)) == 0).any())


def _reason(feature: Feature) -> str:
    reason = label(feature.properties, _REASON_NAMES)
    return (reason.replace("_", " ").lower() if reason.isupper() else reason) or "restricted"


def _is_unrestricted(feature: Feature) -> bool:
    # ED-269 calls it the restriction, and ED-318 the type.
    return (
        normalised_name(str(feature.properties.get("restriction") or feature.properties.get("type"))) == "norestriction"
    )


def _check_overlaps_area(zones: gpd.GeoDataFrame, near: Bounds, report: Report) -> None:
    west, south, east, north = near
    if zones.intersects(shapely.box(*near)).any():
        return
    if zones.intersects(shapely.box(south, west, north, east)).any():
        raise report.error("its zones reach the area only with latitude and longitude swapped. Exchange them.")
    report.warn(
        "zone-file-outside-area",
        "none of its zones reaches the area. Check that it is the right file, in the right coordinates.",
        "safety",
    )
