"""The user's own building footprints and heights."""

import math
from pathlib import Path

import geopandas as gpd

from gis_delivery.city.heights import TALLEST_M, parse_height, parse_levels
from gis_delivery.inputs.attributes import Attribute, AttributeReader, label, unique
from gis_delivery.inputs.cells import folded, text_of
from gis_delivery.inputs.columns import METRES, Vocabulary
from gis_delivery.inputs.formats import read_layers
from gis_delivery.inputs.polygons import area_of, layer_crs
from gis_delivery.inputs.report import Fault, Report, quoted
from gis_delivery.settings.inputs import InputSettings

_ATTRIBUTES = Vocabulary(
    {
        "id": "building_id osm_id 编号 feature_id",
        "name": "building_name 名称 建筑名称",
        "height": "building_height bldg_height roof_height height_roof measured_height hgt 高度 建筑高度 楼高",
        "levels": "building_levels building_l floors floor num_floors storeys stories 层数 楼层 楼层数 地上层数",
    },
    {"height": METRES},
)
_UNKNOWN = ("unknown", "未知", "?")


def read_buildings(path: Path, settings: InputSettings | None = None) -> gpd.GeoDataFrame:
    """Return footprints with id, name, height_m and levels (NaN if not given), and warnings in attrs["warnings"]."""
    settings, report = settings or InputSettings(), Report(Path(path))
    read_attributes = AttributeReader(_ATTRIBUTES)
    rows: list[tuple[object, ...]] = []
    for layer in read_layers(settings.encoding, report):
        crs = layer_crs(layer, settings, report)
        for feature in layer.features:
            found = read_attributes(feature.properties)
            with report.at(layer.place(feature)):
                names = label(found.get("id")) or f"{report.path.stem}-{len(rows) + 1}", label(found.get("name"))
                rows.append(
                    (*names, _height_m(found.get("height")), _levels(found.get("levels")), area_of(feature, crs))
                )
    report.raise_faults()
    if not rows:
        raise report.error("it holds no building. Export the footprints as polygons.")
    buildings = gpd.GeoDataFrame(rows, columns=["id", "name", "height_m", "levels", "geometry"], crs="EPSG:4326")
    buildings["id"] = unique(list(buildings["id"]))
    if unknown := int(buildings[["height_m", "levels"]].isna().all(axis=1).sum()):
        report.warn(
            f"{unknown} of its {len(rows)} buildings have no height_m and no levels, so their height is unknown."
        )
    buildings.attrs["warnings"] = report.warnings
    return buildings


def _height_m(height: Attribute | None) -> float:
    if height is None:
        return math.nan
    if height.unit and height.unit not in METRES:
        raise Fault(f"the unit in {quoted(height.key)} is not known; call it height_m or height_ft")
    text = folded(height.value)
    metres = parse_height(text)
    if text[-1].isdigit() and "'" not in text:
        metres *= METRES[height.unit or "m"]
    if metres > TALLEST_M:
        raise Fault(f"{height.key} {quoted(text)} is taller than any building; correct it or its unit")
    return _checked(metres, height)


def _levels(levels: Attribute | None) -> float:
    return math.nan if levels is None else _checked(parse_levels(text_of(levels.value)), levels)


def _checked(number: float, given: Attribute) -> float:
    """Zero and negative numbers are how surveys write unknown; other text is a mistake."""
    text = folded(given.value)
    if math.isnan(number) and text not in _UNKNOWN and not any(map(str.isdigit, text)):
        raise Fault(f"{given.key} {quoted(text)} is not a number; correct it, or leave it blank")
    return number
