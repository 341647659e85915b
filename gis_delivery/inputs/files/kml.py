"""Read KML placemarks. GDAL is not used, because it silently skips elements that it does not understand."""

import codecs
import posixpath
import re
from collections.abc import Collection, Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from gis_delivery.inputs.files.features import Feature, Layer
from gis_delivery.inputs.report import Fault, Report, quoted


def declared_encoding(content: bytes) -> str | None:
    """Return the encoding that an XML declaration names, if it is a known one."""
    match = re.match(rb"""\s*<\?xml[^>]{0,60}encoding=["']([\w-]{1,30})""", content)
    try:
        return codecs.lookup(match[1].decode()).name if match and "a".encode(match[1].decode()) else None
    except (LookupError, ValueError):
        return None


def read_kml(name: str, text: str, archive: Collection[str], report: Report) -> Layer:
    """Return the placemarks of all folders, hidden ones too. `archive` names the other files of a KMZ."""
    root = _parse(text, report)
    for link in root.iter("NetworkLink"):
        target = (link.findtext(".//href") or "").strip()
        packed = posixpath.normpath(posixpath.join(posixpath.dirname(name), target))
        if packed not in archive or not packed.lower().endswith(".kml"):
            raise report.error(
                f"it links to {quoted(target)}, and links are never followed. Download that file and give it instead."
            )
    if next(root.iter("GroundOverlay"), None) is not None:
        raise report.error("it holds a picture (GroundOverlay), which may show an area. Trace or delete the picture.")
    features = [_feature(number, *placemark) for number, placemark in enumerate(_placemarks(root), 1)]
    return Layer(name, features, wgs84_by_default=True)


def _parse(text: str, report: Report) -> Element:
    if re.search(r"<!ENTITY|(?i:\A\s*<(!doctype )?html)", text):
        raise report.error("this is a web page, or XML with entities, not plain KML. Export or download it again.")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise report.error(
            f"it is not valid XML ({error}). Correct it there, or export it again if it is cut short."
        ) from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise report.error(f"this is XML of the kind {quoted(root.tag)}, not KML. Export it as KML or GeoJSON.")
    return root


def _placemarks(root: Element) -> Iterator[tuple[Element, dict[str, Any]]]:
    """Yield each placemark in the file's order, with the text and data of the folders and document around it."""
    stack: list[tuple[Element, dict[str, Any]]] = [(root, {})]
    while stack:
        element, inherited = stack.pop()
        if element.tag == "Placemark":
            yield element, inherited
        elif element.tag in ("Document", "Folder"):
            inherited = {element.tag: [*inherited.values(), _annotations(element), _data(element)]}
        stack += [(child, inherited) for child in reversed(element) if len(child) or child.tag == "Placemark"]


def _annotations(element: Element) -> dict[str, Any]:
    """Return the text about an element that is not its named data: captions, and XML of the publisher's own."""
    paths = ("name", "description", "Snippet", "ExtendedData//displayName", "Schema//displayName")
    texts = {path: ["".join(found.itertext()) for found in element.findall(path)] for path in paths}
    custom = [child for child in element.findall("ExtendedData/*") if child.tag not in ("Data", "SchemaData")]
    return texts | {"ExtendedData": [{own.tag: [own.text, own.attrib]} for child in custom for own in child.iter()]}


def _data(element: Element) -> dict[str, Any]:
    """Return an element's ExtendedData. A name that has several different values gives a list of them."""
    pairs = [(data, data.findtext("value")) for data in element.findall("ExtendedData//Data")]
    pairs += [(data, data.text) for data in element.findall("ExtendedData//SimpleData")]
    values: dict[str, list[str]] = {}
    for data, value in pairs:
        if value is not None and value not in values.setdefault(data.get("name", ""), []):
            values[data.get("name", "")].append(value)
    return {name: found[0] if len(found) == 1 else found for name, found in values.items()}


def _feature(number: int, placemark: Element, inherited: dict[str, Any]) -> Feature:
    properties: dict[str, Any] = {
        "name": placemark.findtext("name"),
        "feature_id": placemark.get("id"),
        "description": placemark.findtext("description"),
        "begin": placemark.findtext("TimeSpan/begin"),
        "end": placemark.findtext("TimeSpan/end"),
    }
    properties = {key: value for key, value in properties.items() if value is not None} | _data(placemark)
    metadata = inherited | _annotations(placemark)
    drawn = [child for child in placemark if child.tag not in ("LookAt", "Camera", "Region")]
    metadata["altitudeMode"] = [mode.text for child in drawn for mode in child.iter("altitudeMode")]
    try:
        shapes = list(_geometries(placemark))
    except Fault as fault:
        return Feature(number, properties, None, str(fault))
    except (ValueError, shapely.errors.ShapelyError):
        return Feature(number, properties, None, "its coordinates are not a list of lon,lat; redraw it")
    return Feature(number, properties, shapely.GeometryCollection(shapes) if shapes else None, metadata=metadata)


def _geometries(placemark: Element) -> Iterator[shapely.Geometry]:
    for element in [*placemark, *(part for group in placemark.iter("MultiGeometry") for part in group)]:
        if element.tag == "Point":
            yield from shapely.points(_positions(element))
        elif element.tag == "LineString":
            yield shapely.LineString(_positions(element))
        elif element.tag == "LinearRing":
            yield shapely.Polygon(_positions(element))
        elif element.tag == "Polygon":
            (shell,) = element.findall("outerBoundaryIs/LinearRing")
            holes = [_positions(ring) for ring in element.findall("innerBoundaryIs/LinearRing")]
            yield shapely.Polygon(_positions(shell), holes)
        elif element.tag in ("Model", "Track", "MultiTrack"):
            raise Fault(f"it is a {element.tag}; redraw it as a polygon")


def _positions(element: Element) -> np.ndarray:
    text = re.sub(" ?, ?", ",", " ".join((element.findtext("coordinates") or "").split()))
    tuples = [position.rstrip(",").split(",") for position in text.split()]
    array = np.array([values[:2] for values in tuples], dtype=float)
    if array.shape != (len(tuples), 2) or not np.isfinite(array).all() or max(map(len, tuples)) > 3:
        raise ValueError("not positions")
    return array
