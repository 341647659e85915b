"""EUROCAE's ED-269 and ED-318, turned into plain features: one for each volume, with its limits as attributes."""

from typing import Any

from gis_delivery.inputs.report import Fault, quoted

Volume = tuple[dict[str, Any], Any]
_UNSTATED = "an unstated reference"


def volumes(item: dict[str, Any]) -> list[Volume]:
    """Return the attributes and GeoJSON geometry of each volume. Ordinary GeoJSON passes through as one."""
    geometry, properties = item.get("geometry"), item.get("properties") or {}
    if not isinstance(properties, dict):
        raise Fault(f"its properties {quoted(properties)} are not a JSON object; export the file again")
    if isinstance(geometry, list) or (isinstance(geometry, dict) and "horizontalProjection" in geometry):
        zone = {key: value for key, value in item.items() if key not in ("geometry", "properties")} | properties
        parts = geometry if isinstance(geometry, list) else [geometry]
        return [_ed269(zone, part) for part in parts] or [(zone, None)]
    if item.get("id") is not None and not any(key.lower() == "id" for key in properties):
        # Under a name of its own, so that an identifier among the properties comes first.
        properties = properties | {"feature_id": item["id"]}
    return _ed318(properties, geometry)


def _ed269(zone: dict[str, Any], volume: Any) -> Volume:
    if not isinstance(volume, dict) or not isinstance(outline := volume.get("horizontalProjection"), dict):
        raise Fault("one of its volumes has no horizontalProjection; ask the publisher for a whole file")
    limits = {
        "floor": volume.get("lowerLimit"),
        "top": volume.get("upperLimit"),
        "floor_reference": volume.get("lowerVerticalReference") or _UNSTATED,
        "top_reference": volume.get("upperVerticalReference") or _UNSTATED,
        "unit": volume.get("uomDimensions"),
    }
    if str(outline.get("type")).lower() == "circle":
        size = {"radius_m": outline.get("radius"), "radius_may_be_feet": str(limits["unit"]).upper() == "FT"}
        return zone | limits | size, {"type": "Point", "coordinates": outline.get("center")}
    return zone | limits, outline


def _ed318(properties: dict[str, Any], geometry: Any, depth: int = 0) -> list[Volume]:
    if not isinstance(geometry, dict):
        return [(properties, geometry)]
    if "layer" in geometry:
        layer = geometry["layer"] if isinstance(geometry["layer"], dict) else {"upper": geometry["layer"]}
        properties = properties | {
            "floor": layer.get("lower"),
            "top": layer.get("upper"),
            "floor_reference": layer.get("lowerReference") or _UNSTATED,
            "top_reference": layer.get("upperReference") or _UNSTATED,
            "unit": layer.get("uom"),
        }
    if isinstance(extent := geometry.get("extent"), dict):
        if str(extent.get("subType", "circle")).lower() != "circle":
            raise Fault(f"its extent {quoted(extent['subType'])} is not a Circle; redraw it as a polygon")
        properties = properties | {"radius_m": extent.get("radius")}
    parts = geometry.get("geometries")
    if isinstance(parts, list) and depth < 20:
        split = [volume for part in parts for volume in _ed318(properties, part, depth + 1)]
        if any(own is not properties for own, _ in split):
            return split
    return [(properties, geometry)]
