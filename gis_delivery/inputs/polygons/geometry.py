"""Convert features' geometries to valid polygons in WGS84, and read a file that defines an area."""

import math

import numpy as np
import pyproj
import shapely
from shapely import Geometry, MultiPolygon, Polygon
from shapely.affinity import translate

from gis_delivery.inputs.files.features import Feature, Layer
from gis_delivery.inputs.files.formats import read_layers
from gis_delivery.inputs.report import Fault, Report
from gis_delivery.inputs.values.crs import OFFSET_SYSTEMS, are_degrees, is_projected, to_wgs84
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import InputSettings

_EARTH = pyproj.Geod(ellps="WGS84")
_LONGEST_EDGE_M = 1000
_DEGREE_M = 111_000
_MAX_ADDED_VERTICES = 5000
_CIRCLE_EXCESS_M = 0.25
_ROUNDING_SHARE = 1e-7


def layer_crs(layer: Layer, settings: InputSettings, report: Report) -> str | None:
    """Return the CRS of a layer of polygons: its own, its format's, or else the one in the settings."""
    if settings.crs in OFFSET_SYSTEMS and (layer.crs or layer.wgs84_by_default):
        report.warn(
            "crs-setting-ignored",
            f"it or its format declares a coordinate system, so {settings.crs} is not applied. If it was drawn in "
            f"{settings.crs}, it lies hundreds of metres off: convert it, or give it as a Shapefile with no .prj.",
            "safety",
        )
    if layer.crs:
        return layer.crs
    x, y = shapely.get_coordinates([feature.geometry for feature in layer.features] or [None]).T
    if is_projected(settings.crs) and not are_degrees(x, y).any():
        return settings.crs
    if layer.wgs84_by_default:
        return None
    crs = None if is_projected(settings.crs) else settings.crs
    text = (
        f"it declares no coordinate system, so it is read as {crs or 'wgs84'}. "
        "If that is wrong, export it again with its CRS."
    )
    report.warn("crs-assumed", text, "safety")
    return crs


def area_of(feature: Feature, crs: str | None, radius_m: float | None = None) -> Polygon | MultiPolygon:
    """Return the area that a feature covers. Closed lines count as outlines, and points as circles of `radius_m`."""
    if not (parts := _single_parts(feature.geometry)):
        raise Fault(feature.fault)
    if not (np.abs(shapely.get_coordinates(parts)) < 1e9).all():
        raise Fault("its coordinates are not on the Earth; redraw it")
    points = [_in_wgs84(part, crs) for part in parts if isinstance(part, shapely.Point)]
    areas = [_polygon_in_wgs84(polygon, crs) for polygon in _footprints(parts)]
    if radius_m is not None:
        areas += [circle(centre.x, centre.y, radius_m) for centre in points]
    # Google Earth puts a point in a polygon to carry its label; any other point would be an area lost.
    elif not all(shapely.intersects(shapely.envelope(np.array(areas, dtype=object)), point).any() for point in points):
        raise Fault("it is a point, not an area; draw a polygon or, for a zone, give it a radius_m")
    return areas[0] if len(areas) == 1 else shapely.union_all(areas)


def circle(lon: float, lat: float, radius_m: float) -> Polygon | MultiPolygon:
    """Return a polygon that contains every point within `radius_m` on the ellipsoid."""
    farthest_lat = abs(lat) + radius_m / _DEGREE_M * 1.02
    if farthest_lat > 88 or radius_m > 2e6:
        raise Fault(f"its radius of {radius_m:g} m is too large or reaches a pole; correct it, or draw a polygon")
    sides = 4 * math.ceil(np.clip(math.pi * math.sqrt(radius_m / (2 * _CIRCLE_EXCESS_M)), 32, 1440) / 4)
    # A side that is straight in degrees bows away from the geodesic, the more so the nearer the pole.
    bow_m = (2 * math.pi * radius_m / sides) ** 2 * (1 + math.tan(math.radians(farthest_lat))) / (4 * _EARTH.b)
    reach_m = radius_m / math.cos(math.pi / sides) + bow_m + 0.02
    x, y, _ = _EARTH.fwd([lon] * sides, [lat] * sides, np.linspace(360, 0, sides, endpoint=False), [reach_m] * sides)
    return _cut_at_antimeridian(Polygon(np.column_stack([lon + (np.array(x) - lon + 180) % 360 - 180, y])))


def _single_parts(geometry: Geometry | None) -> list[Geometry]:
    if geometry is None or geometry.is_empty:
        return []
    return (
        [part for member in geometry.geoms for part in _single_parts(member)]
        if hasattr(geometry, "geoms")
        else [geometry]
    )


def _footprints(parts: list[Geometry]) -> list[Polygon]:
    """Return the polygons that the parts cover when seen from above.

    The walls and edges of a 3D solid project to lines. They add no area where they lie on its other faces, and they
    outline an area where they form a ring. Any other line is an error, since dropping it would lose part of a zone.
    """
    polygons, lines = [], []
    for part in parts:
        if isinstance(part, shapely.LineString) and part.is_closed and len(part.coords) >= 4:
            part = Polygon(part.coords)
        if isinstance(part, Polygon) and not _repaired(part).is_empty:
            polygons.append(part)
        elif not isinstance(part, shapely.Point):
            lines.append(part)
    if walls := [wall.exterior for wall in _outside(lines, polygons) if isinstance(wall, Polygon)]:
        polygons += shapely.polygonize(shapely.get_parts(shapely.union_all(walls))).geoms
    for line in _outside(lines, polygons):
        if isinstance(line, Polygon):
            raise Fault("its outline encloses no area; redraw it")
        raise Fault("it is a line, not an area; close it, or buffer it into a polygon")
    return polygons


def _outside(lines: list[Geometry], polygons: list[Polygon]) -> list[Geometry]:
    """Return the lines and collapsed polygons that `polygons` do not cover, allowing for rounding."""
    if not lines or not polygons:
        return lines
    area = shapely.union_all([_repaired(polygon) for polygon in polygons])
    area = area.buffer(area.length * _ROUNDING_SHARE)
    edges = [shapely.make_valid(shapely.LineString(shapely.get_coordinates(line))) for line in lines]
    return [line for line, edge in zip(lines, edges, strict=True) if not area.covers(edge)]


def _polygon_in_wgs84(part: Polygon, crs: str | None) -> Polygon | MultiPolygon:
    # Long edges get more vertices, so that they keep their course in whatever CRS comes next.
    outline = _in_wgs84(_densified(part, _LONGEST_EDGE_M) if is_projected(crs) else part, crs)
    west, _, east, _ = outline.bounds
    if east - west > 180 and any(180 < step < 360 for step in np.abs(np.diff(outline.exterior.xy[0]))):
        outline = shapely.transform(outline, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    area = _repaired(_densified(_repaired(outline), _LONGEST_EDGE_M / _DEGREE_M))
    if area.is_empty:
        raise Fault("its outline encloses no area; redraw it")
    return _cut_at_antimeridian(area)


def _repaired(area: Geometry) -> Geometry:
    # Unlike the default method, this one leaves no hole where an outline runs over itself.
    return area if area.is_valid else shapely.make_valid(area, method="structure", keep_collapsed=False)


def _densified(area: Geometry, step: float) -> Geometry:
    if area.length <= step or not area.is_valid:
        return area
    return shapely.segmentize(area, max(step, area.length / _MAX_ADDED_VERTICES))


def _in_wgs84(shape: Geometry, crs: str | None) -> Geometry:
    x, y = shapely.get_coordinates(shape).T
    lon, lat = to_wgs84(x, y, crs)
    if not are_degrees(lon, lat).all():
        swapped = are_degrees(lat, lon).all()
        raise Fault(
            "its latitude and longitude are swapped; exchange them"
            if swapped
            else "its coordinates do not fit its coordinate system; export it with its CRS, or give --input-crs EPSG:n"
        )
    return shape if crs is None else shapely.set_coordinates(shape, np.column_stack([lon, lat]))


def _cut_at_antimeridian(area: Geometry) -> Geometry:
    west, _, east, _ = area.bounds
    if west >= -180 and east <= 180:
        return area
    world = shapely.box(-180, -90, 180, 90)
    pieces = [part for turn in (-360, 0, 360) for part in _single_parts(_repaired(translate(area, turn)) & world)]
    return shapely.union_all([piece for piece in pieces if isinstance(piece, Polygon)])


def read_area(source: Source, settings: InputSettings | None = None) -> Polygon | MultiPolygon:
    """Return the union of the polygons in a file, such as a boundary or an area of closed streets."""
    settings, report = settings or InputSettings(), Report(source)
    areas = []
    for layer in read_layers(settings.encoding, report):
        crs = layer_crs(layer, settings, report)
        for feature in layer.features:
            with report.at(layer.place(feature)):
                areas.append(area_of(feature, crs))
    report.raise_faults()
    if not areas:
        raise report.error("it holds no polygon. Draw the area and export it again.")
    return shapely.union_all(areas)
