"""Read the user's own building footprints and heights."""

from pathlib import Path

import geopandas as gpd

from gis_delivery.inputs.attributes import label, unique_ids
from gis_delivery.inputs.building_heights import height_and_levels
from gis_delivery.inputs.feature_warnings import FeatureWarnings
from gis_delivery.inputs.formats import read_layers
from gis_delivery.inputs.polygons import area_of, layer_crs
from gis_delivery.inputs.report import Report
from gis_delivery.settings.inputs import InputSettings

_ID_NAMES = "id building_id osm_id 编号 feature_id"
_NAME_NAMES = "name building_name 名称 建筑名称"


def read_buildings(path: Path, settings: InputSettings | None = None) -> gpd.GeoDataFrame:
    """Return footprints with id, name, height_m and levels (NaN if not given), and warnings in attrs["warnings"]."""
    settings, report = settings or InputSettings(), Report(Path(path))
    warnings = FeatureWarnings("building")
    rows: list[tuple[object, ...]] = []
    for layer in read_layers(settings.encoding, report):
        crs = layer_crs(layer, settings, report)
        for feature in layer.features:
            building_id = label(feature.properties, _ID_NAMES) or f"{report.path.stem}-{len(rows) + 1}"
            name = label(feature.properties, _NAME_NAMES)
            with report.at(layer.place(feature)):
                height_m, levels, height_warnings = height_and_levels(feature.properties)
                warnings.add(name or building_id, height_warnings)
                rows.append((building_id, name, height_m, levels, area_of(feature, crs)))
    report.raise_faults()
    warnings.write_to(report)
    if not rows:
        raise report.error("it holds no building. Export the footprints as polygons.")
    buildings = gpd.GeoDataFrame(rows, columns=["id", "name", "height_m", "levels", "geometry"], crs="EPSG:4326")
    buildings["id"] = unique_ids(list(buildings["id"]))
    if unknown := int(buildings[["height_m", "levels"]].isna().all(axis=1).sum()):
        report.warn(
            "building-heights-missing",
            f"{unknown} of its {len(rows)} buildings have no height_m and no levels, so their height is unknown.",
            "safety",
        )
    buildings.attrs["warnings"] = report.warnings
    return buildings
