"""Read official and user-drawn no-fly zones from any supported vector format."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import shapely

from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs.attributes import label, unique_ids
from gis_delivery.inputs.columns import normalised_name
from gis_delivery.inputs.feature_warnings import FeatureWarnings
from gis_delivery.inputs.features import Feature
from gis_delivery.inputs.formats import read_layers
from gis_delivery.inputs.points import Bounds
from gis_delivery.inputs.polygons import area_of, layer_crs
from gis_delivery.inputs.report import Report, quoted
from gis_delivery.inputs.zone_attributes import zone_attributes
from gis_delivery.inputs.zone_limits import vertical_limits
from gis_delivery.inputs.zone_radius import circle_radius
from gis_delivery.inputs.zone_times import Period, is_in_force
from gis_delivery.settings.inputs import InputSettings

_ID_NAMES = "id identifier zone_id ident 编号 feature_id"
_NAME_NAMES = "name zone_name title 名称"
_REASON_NAMES = "reason 原因 类型 category restriction type"
_UNRESTRICTED = PlanWarning("zone-unrestricted", "published as NO_RESTRICTION, so it is left out", "info")


@dataclass(frozen=True)
class ZoneTable:
    """The zones of one file."""

    zones: gpd.GeoDataFrame
    """Valid polygons with id, name, reason, floor_m and top_m (above ground; inf if none): a row for each volume.

    With terrain, there are also floor_amsl_m and top_amsl_m (above sea level; NaN if none).
    """
    warnings: list[PlanWarning]


def read_zones(
    path: Path,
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
    settings, report = settings or InputSettings(), Report(Path(path))
    rows = []
    heights = ["floor_m", "top_m", *(["floor_amsl_m", "top_amsl_m"] if has_terrain else [])]
    warnings = FeatureWarnings("zone")
    for layer in read_layers(settings.encoding, report):
        crs = layer_crs(layer, settings, report)
        for feature in layer.features:
            attributes = zone_attributes(feature, layer)
            name = label(feature.properties, _NAME_NAMES)
            zone_id = label(feature.properties, _ID_NAMES) or f"{Path(layer.name or report.path).stem}-{feature.number}"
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
                    warnings.add(name or zone_id, limits.warnings + radius_warnings)
                    rows.append((zone_id, name, _reason(feature), *(getattr(limits, key) for key in heights), area))
    report.raise_faults()
    warnings.write_to(report)
    zones = gpd.GeoDataFrame(rows, columns=["id", "name", "reason", *heights, "geometry"], crs="EPSG:4326")
    zones = zones.assign(id=unique_ids(list(zones["id"]))).astype({"id": str, **dict.fromkeys(heights, float)})
    if not rows and not warnings.features:
        report.warn("no-zones-in-file", "it holds no zone.", "safety")
    elif rows and near:
        _check_overlaps_area(zones, near, report)
    return ZoneTable(zones, report.warnings)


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
