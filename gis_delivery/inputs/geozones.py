"""Split the UAS geographical zones of EUROCAE ED-269 and ED-318 into one feature for each airspace volume."""

from typing import Any, NamedTuple

from gis_delivery.inputs.features import AirspaceVolume
from gis_delivery.inputs.report import Fault, quoted

_GEOMETRY_MEMBERS = ("type", "coordinates", "geometries", "bbox", "crs", "layer", "extent", "center", "radius")
_MAX_NESTING = 20


class ZonePart(NamedTuple):
    """One volume of a zone, or the whole of an ordinary feature. `geometry` is still GeoJSON."""

    properties: dict[str, Any]
    geometry: Any
    volume: AirspaceVolume | None
    metadata: dict[str, Any]
    """The foreign members of the feature and its geometry: those that GeoJSON does not define."""


def split_volumes(item: dict[str, Any]) -> list[ZonePart]:
    """Return a part for each volume of a feature. An ordinary GeoJSON feature gives one part."""
    geometry, properties = item.get("geometry"), item.get("properties") or {}
    if not isinstance(properties, dict):
        raise Fault(f"its properties {quoted(properties)} are not a JSON object; export the file again")
    members = without(item, "geometry", "properties")
    if isinstance(geometry, list) or (isinstance(geometry, dict) and "horizontalProjection" in geometry):
        volumes = geometry if isinstance(geometry, list) else [geometry]
        zone = members | properties
        return [_ed269_part(zone, volume) for volume in volumes] or [ZonePart(zone, None, None, {})]
    if item.get("id") is not None and not any(key.lower() == "id" for key in properties):
        # Under a name of its own, so that an identifier among the properties comes first.
        properties = properties | {"feature_id": item["id"]}
    return _ed318_parts(ZonePart(properties, geometry, None, without(members, "type", "id", "bbox")))


def without(members: dict[str, Any], *names: str) -> dict[str, Any]:
    """Return a JSON object less the members with these names."""
    return {key: value for key, value in members.items() if key not in names}


def _ed269_part(zone: dict[str, Any], volume: Any) -> ZonePart:
    if not isinstance(volume, dict) or not isinstance(outline := volume.get("horizontalProjection"), dict):
        raise Fault("one of its volumes has no horizontalProjection; ask the publisher for a whole file")
    members, metadata = without(volume, "horizontalProjection"), without(outline, *_GEOMETRY_MEMBERS)
    if str(outline.get("type")).lower() == "circle":
        members |= {"radius_m": outline.get("radius")}
        outline = {"type": "Point", "coordinates": outline.get("center")}
    return ZonePart(zone, outline, AirspaceVolume("ED-269", members), metadata)


def _ed318_parts(part: ZonePart, depth: int = 0) -> list[ZonePart]:
    """Read a geometry's `layer` and `extent`. Members of a geometry collection inherit those that they lack."""
    if not isinstance(geometry := part.geometry, dict):
        return [part]
    part = part._replace(metadata=part.metadata | without(geometry, *_GEOMETRY_MEMBERS))
    if "layer" in geometry:
        layer = geometry["layer"] if isinstance(geometry["layer"], dict) else {"upper": geometry["layer"]}
        # The ED-318 schema makes metres the default unit.
        part = part._replace(volume=AirspaceVolume("ED-318", layer | {"uom": layer.get("uom") or "m"}))
    if isinstance(extent := geometry.get("extent"), dict):
        if str(extent.get("subType", "circle")).lower() != "circle":
            raise Fault(f"its extent {quoted(extent['subType'])} is not a Circle; redraw it as a polygon")
        size = {f"radius_{key}": value for key, value in without(extent, "subType", "radius").items()}
        # A list keeps a radius_m among the properties, so that the larger of the two can count.
        size["radius_m"] = [part.properties.get("radius_m"), extent.get("radius")]
        part = part._replace(properties=part.properties | size)
    members = geometry.get("geometries")
    if isinstance(members, list) and depth < _MAX_NESTING:
        split = [own for member in members for own in _ed318_parts(part._replace(geometry=member), depth + 1)]
        if any(own._replace(geometry=geometry) != part for own in split):
            return split
    return [part]
