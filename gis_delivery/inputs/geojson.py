"""GeoJSON, read here rather than by GDAL, which drops the members that ED-318 adds and follows links to a CRS."""

import re
from typing import Any

import numpy as np
import shapely

from gis_delivery.files import parse_json
from gis_delivery.inputs.features import Feature, Layer
from gis_delivery.inputs.geozones import volumes
from gis_delivery.inputs.report import Fault, Report, quoted

_LISTS = ("features", "UASZoneList", "uasZoneList", "UASZones")
_DEEPEST = 20


def read_geojson(name: str, text: str, report: Report) -> Layer:
    """Return the features of GeoJSON, ED-318 or ED-269. A zone of several volumes gives a feature for each."""
    if "NaN" in text:
        # Python writes a missing number so, though JSON has no such word.
        text = re.sub(r'("(?:[^"\\]++|\\.)*+"?)|NaN', lambda match: match[1] or "null", text)
    document = parse_json(text, report.path)
    features = []
    for number, item in enumerate(_items(document, report), 1):
        try:
            features += [_feature(number, *volume) for volume in volumes(_as_feature(item))]
        except Fault as fault:
            features.append(Feature(number, {}, None, str(fault)))
    return Layer(name, features, _crs(document, report), wgs84_by_default=True)


def _items(document: Any, report: Report) -> list[Any]:
    if isinstance(document, list):
        return document
    if lists := [document[key] for key in _LISTS if isinstance(document.get(key), list)]:
        if document.get("exceededTransferLimit") or _member(document, "properties").get("exceededTransferLimit"):
            raise report.error("the server sent only some features (exceededTransferLimit). Download the whole layer.")
        return [item for items in lists for item in items]
    if document.keys() & {"geometry", "coordinates", "geometries"}:
        return [document]
    raise report.error("this JSON is not GeoJSON, ED-269 or ED-318: it has no list of features. Export it as GeoJSON.")


def _member(document: Any, key: str) -> dict[str, Any]:
    value = document.get(key) if isinstance(document, dict) else None
    return value if isinstance(value, dict) else {}


def _as_feature(item: Any) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise Fault(f"{quoted(item)} is not a feature; export the file again")
    return {"geometry": item} if "geometry" not in item and item.keys() & {"coordinates", "geometries"} else item


def _crs(document: Any, report: Report) -> str | None:
    declared = document.get("crs") if isinstance(document, dict) else None
    if not declared:
        return None
    properties = _member(declared, "properties")
    name = str(properties.get("name") or (f"EPSG:{properties['code']}" if "code" in properties else declared))
    if name.upper().endswith(("CRS84", "CRS84H", ":4326", "/4326")):
        return None
    if code := re.search(r"(?i)EPSG\b.{0,20}\b([0-9]{4,6})$", name):
        return f"EPSG:{code[1]}"
    raise report.error(f"its coordinate system {quoted(name)} is not known. Export it again in EPSG:4326.")


def _feature(number: int, properties: dict[str, Any], geometry: Any) -> Feature:
    if geometry is None:
        return Feature(number, properties, None)
    try:
        return Feature(number, properties, _shape(geometry, 0))
    except (ValueError, TypeError, LookupError, shapely.errors.ShapelyError):
        return Feature(number, properties, None, f"its geometry {quoted(geometry)} is not valid GeoJSON; redraw it")


def _shape(geometry: Any, depth: int) -> shapely.Geometry:
    kind = str(geometry["type"]).lower()
    if kind == "geometrycollection" and depth < _DEEPEST:
        return shapely.GeometryCollection([_shape(part, depth + 1) for part in geometry["geometries"]])
    build = _BUILDERS[kind.removeprefix("multi")]
    if kind.startswith("multi"):
        return shapely.GeometryCollection([build(part) for part in geometry["coordinates"]])
    return build(geometry["coordinates"])


def _positions(positions: Any) -> np.ndarray:
    pairs = [position[:2] if isinstance(position, list) else None for position in positions]
    array = np.array(pairs, dtype=float)
    if array.shape != (len(pairs), 2) or not np.isfinite(array).all():
        raise ValueError("not positions")
    return array


_BUILDERS = {
    "point": lambda position: shapely.Point(_positions([position])[0]),
    "linestring": lambda positions: shapely.LineString(_positions(positions)),
    "polygon": lambda rings: shapely.Polygon(_positions(rings[0]), [_positions(ring) for ring in rings[1:]]),
}
