"""Official and user-drawn no-fly zones."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import shapely

from gis_delivery.inputs.attributes import Attribute, AttributeReader, label, unique
from gis_delivery.inputs.cells import is_blank
from gis_delivery.inputs.columns import METRES, Vocabulary, plain
from gis_delivery.inputs.features import Feature
from gis_delivery.inputs.formats import read_layers
from gis_delivery.inputs.points import Bounds
from gis_delivery.inputs.polygons import area_of, layer_crs
from gis_delivery.inputs.report import Report, quoted
from gis_delivery.inputs.zone_limits import radius_m, vertical_limits
from gis_delivery.inputs.zone_times import Period, applies, periods
from gis_delivery.settings.inputs import InputSettings

_HEIGHT_SUFFIXES = {
    unit + reference: METRES[unit or "m"] for unit in ("", "m", "ft") for reference in ("", "agl", "amsl", "msl")
}
_ATTRIBUTES = Vocabulary(
    {
        "id": "identifier zone_id ident 编号 feature_id",
        "name": "zone_name title 名称",
        "reason": "原因 类型 category restriction type",
        "floor": "lower lower_limit lower_val lower_alt bottom min_alt min_altitude min_height 下限 高度下限",
        "top": "upper upper_limit upper_val upper_alt ceiling max_alt max_altitude max_height 上限 高度上限",
        "floor_unit": "lower_unit lower_uom",
        "top_unit": "upper_unit upper_uom",
        "unit": "units uom uom_dimensions uomdimensi 单位",
        "floor_reference": "floor_ref floor_refe lower_reference lower_ref lower_code lower_vertical_reference "
        "lowerverti lowerrefer lower_refe",
        "top_reference": "top_ref top_refere upper_reference upper_ref upper_code upper_vertical_reference "
        "upperverti upperrefer upper_refe",
        "reference": "vertical_reference alt_ref altitude_reference datum 高度基准",
        "radius": "半径",
        "radius_unit": "radius_uom radius_uni",
        "applicability": "limited_applicability",
        "begin": "start start_date_time start_date start_time valid_from 开始时间",
        "end": "end_date_time end_date end_time valid_to valid_until 结束时间",
        "permanent": "",
    },
    {"floor": _HEIGHT_SUFFIXES, "top": _HEIGHT_SUFFIXES, "radius": METRES},
)
_MOST_NAMED = 10


@dataclass(frozen=True)
class ZoneTable:
    """The zones of one file."""

    zones: gpd.GeoDataFrame
    """Valid polygons with id, name, reason, floor_m and top_m (above ground; inf if none): a row for each layer."""
    warnings: list[str]


def read_zones(
    path: Path, *, when: Period | None = None, near: Bounds | None = None, settings: InputSettings | None = None
) -> ZoneTable:
    """Read zones, or raise one InputError that lists every zone that cannot be understood.

    `when` is the plan's period, with a time zone; without it, timed zones are closed. `near` is the study area, which
    shows up swapped coordinates. `settings` serve files that declare no CRS or encoding.
    """
    if when and not all(moment.tzinfo for moment in when):
        raise ValueError("the plan's period needs a time zone")
    settings, report = settings or InputSettings(), Report(Path(path))
    read_attributes = AttributeReader(_ATTRIBUTES)
    rows = []
    doubts: dict[str, dict[str, None]] = defaultdict(dict)
    for layer in read_layers(settings.encoding, report):
        crs = layer_crs(layer, settings, report)
        for feature in layer.features:
            found = read_attributes(feature.properties)
            name = label(found.get("name"))
            zone_id = label(found.get("id")) or f"{Path(layer.name or report.path).stem}-{feature.number}"
            with report.at(f"{layer.place(feature)} ({quoted(name or zone_id)})"):
                area = area_of(feature, crs, radius_m(found) if _has_point(feature) else None)
                closed, notes = _is_closed(feature, found, when)
                if closed:
                    floor, top, assumed = vertical_limits(found)
                    notes += assumed + _unread(feature, found)
                    rows.append((zone_id, name, _reason(found), floor, top, area))
                for note in notes:
                    doubts[note][quoted(name or zone_id)] = None
    report.raise_faults()
    for note, names in doubts.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        report.warn(f"{'zones' if len(names) > 1 else 'zone'} {', '.join(list(names)[:_MOST_NAMED])}{more}: {note}.")
    zones = gpd.GeoDataFrame(rows, columns=["id", "name", "reason", "floor_m", "top_m", "geometry"], crs="EPSG:4326")
    zones = zones.assign(id=unique(list(zones["id"]))).astype({"id": str, "floor_m": float, "top_m": float})
    if not rows and not doubts:
        report.warn("it holds no zone.")
    elif rows and near:
        _check_place(zones, near, report)
    return ZoneTable(zones, report.warnings)


def _has_point(feature: Feature) -> bool:
    return bool((shapely.get_dimensions(shapely.get_parts(feature.geometry)) == 0).any())


def _reason(found: dict[str, Attribute]) -> str:
    reason = label(found.get("reason"))
    return (reason.replace("_", " ").lower() if reason.isupper() else reason) or "restricted"


def _is_closed(feature: Feature, found: dict[str, Attribute], when: Period | None) -> tuple[bool, list[str]]:
    # ED-269 calls it the restriction, and ED-318 the type.
    if plain(str(feature.properties.get("restriction") or feature.properties.get("type"))) == "norestriction":
        return False, ["published as NO_RESTRICTION, so it is left out"]
    if not (entries := periods(found)):
        return True, []
    if when is None:
        return True, ["it applies only at times, and the plan has no date and time zone, so it is closed throughout"]
    if (answer := applies(entries, when)) is None:
        return True, ["its times cannot be resolved, so it is closed throughout"]
    return (True, []) if answer else (False, ["not in force at any time during the plan, so it is left out"])


def _unread(feature: Feature, found: dict[str, Attribute]) -> list[str]:
    if not found.keys() & {"floor", "top"}:
        for key, value in feature.properties.items():
            if re.search("height|alt|floor$|ceil|高", key.casefold()) and not is_blank(value):
                return [f"{quoted(key)} is not read as a limit, so it is closed at all heights; use floor_m and top_m"]
    if feature.properties.get("radius_may_be_feet"):
        return ["its limits are in feet and its radius may be too; it is read in metres, which closes more"]
    return []


def _check_place(zones: gpd.GeoDataFrame, near: Bounds, report: Report) -> None:
    west, south, east, north = near
    if zones.intersects(shapely.box(*near)).any():
        return
    if zones.intersects(shapely.box(south, west, north, east)).any():
        raise report.error("its zones reach the area only with latitude and longitude swapped. Exchange them.")
    report.warn("none of its zones reaches the area. Check that it is the right file, in the right coordinates.")
