"""Buildings, places and water from OSM elements."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyproj import CRS

from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.frame import BUILDING_MARGIN_M, MARGIN_M, Frame
from gis_delivery.city.heights import building_height
from gis_delivery.city.osm.elements import Element, outlines, rings, shape, unbroken_parts
from gis_delivery.city.osm.structures import POINT_RADIUS_M, Structure, structure, with_support_heights
from gis_delivery.city.osm.tags import (
    BUILDINGS,
    MERCHANTS,
    WATER,
    Selection,
    display_name,
    first_match,
    is_always_an_area,
    matches,
)
from gis_delivery.settings.area import Bounds

_BUILDING_COLUMNS = {
    "id": str,
    "name": object,
    "kind": str,
    "is_part": bool,
    "height_m": float,
    "levels": float,
    "height_source": str,
    "form": str,
    "assumed_m": float,
}
_PLACE_COLUMNS = {"id": str, "name": object, "tags": object}


def building_table(rows: Sequence[Sequence[object]], geometry: np.ndarray, crs: CRS) -> GeoDataFrame:
    """Return the buildings of a city, with the same column types however few there are."""
    return _table(_BUILDING_COLUMNS, rows, geometry, crs)


def place_table(rows: Sequence[Sequence[object]], geometry: np.ndarray, crs: CRS) -> GeoDataFrame:
    """Return the places of a city, with the same column types however few there are."""
    return _table(_PLACE_COLUMNS, rows, geometry, crs)


def buildings(
    elements: Sequence[Element], frame: Frame, extract_bounds: Bounds | None
) -> tuple[GeoDataFrame, list[PlanWarning]]:
    """Return the buildings, parts, tall structures and overhead lines in and near the area, and warnings."""
    structures = with_support_heights(
        [(item, obstacle) for item in elements if (obstacle := structure(item.tags, is_node=item.id[0] == "n"))]
    )
    found = [(row, element) for element in elements if (row := _building_row(element, structures.get(element.id)))]
    lonlat, broken = _footprints([element for _, element in found], structures, frame, extract_bounds)
    geometry = _projected(lonlat, frame)
    thin = shapely.area(geometry) == 0
    for index, (_, element) in enumerate(found):
        obstacle = structures.get(element.id)
        if thin[index] or (obstacle and obstacle.rotates):
            geometry[index] = geometry[index].buffer(obstacle.radius_m if obstacle else POINT_RADIUS_M, quad_segs=4)
    surroundings = frame.boundary.buffer(BUILDING_MARGIN_M)
    shapely.prepare(surroundings)
    near = np.flatnonzero(shapely.intersects(surroundings, geometry))
    clipped = broken[near].sum()
    text = (
        f"{clipped} building outlines are incomplete in the map data. Each building is taken to fill the smallest "
        "convex shape around the part that is mapped."
    )
    warnings = [PlanWarning("incomplete-building-outlines", text, "safety")] if clipped else []
    return building_table([found[index][0] for index in near], geometry[near], frame.crs), warnings


def places(
    elements: Sequence[Element], selection: Selection, frame: Frame, extract_bounds: Bounds | None
) -> tuple[GeoDataFrame, list[PlanWarning]]:
    """Return the places in and around the area, and warnings."""
    window = shapely.box(*frame.window(MARGIN_M))
    rows, geometry, clipped = [], [], []
    for element in elements:
        if not matches(element.tags, selection):
            continue
        outline = shape(element, extract_bounds, area=is_always_an_area(element.tags))
        inside = outline.geometry if window.covers(outline.geometry) else outline.geometry.intersection(window)
        if inside.is_empty:
            continue
        name = display_name(element.tags)
        rows.append((element.id, name, dict(sorted(element.tags.items()))))
        geometry.append(inside)
        if outline.clipped and not matches(element.tags, MERCHANTS):
            clipped.append(f"{name} ({element.id})" if name else element.id)
    names = ", ".join(clipped[:5]) + (f" and {len(clipped) - 5} more" if len(clipped) > 5 else "")
    text = (
        f"The map data has only part of the outline of {names}. Each is taken to fill the smallest convex shape "
        "around that part, and may really be larger. Use a larger extract to get the whole outline."
    )
    warnings = [PlanWarning("incomplete-place-outlines", text, "safety")] if clipped else []
    return place_table(rows, _projected(np.array(geometry, dtype=object), frame), frame.crs), warnings


def water(elements: Sequence[Element], frame: Frame) -> GeoSeries:
    """Return lakes, rivers and the sea. An incomplete outline is left out, as its hull would flood the land."""
    inland, coast = [rings(element)[0] for element in _inland_water(elements)], _coast(elements)
    window = shapely.box(*frame.window(BUILDING_MARGIN_M))
    # The coast of an extract often ends just beyond the area, and then divides only a tighter box.
    sea = _sea(coast, window) or _sea(coast, frame.lonlat.envelope)
    parts = shapely.get_parts(_projected(shapely.intersection(np.array(inland + sea, object), window), frame))
    return GeoSeries(parts[shapely.area(parts) > 0], crs=frame.crs)


def coastlines(elements: Sequence[Element], frame: Frame) -> tuple[shapely.LineString, ...]:
    """Return each unbroken stretch of coast, with the sea on its right."""
    lines = map(shapely.linestrings, _coast(elements))
    return tuple(frame.project(line) for line in lines if line.length > 0)


def broken_shores(elements: Sequence[Element], frame: Frame) -> tuple[shapely.MultiLineString, ...]:
    """Return the lines that close no ring, for each lake or river that has any."""
    shores = []
    for element in _inland_water(elements):
        if element.is_complete_ring:
            continue
        _, loose = rings(element)
        if len(lines := loose[shapely.length(loose) > 0]):
            shores.append(frame.project(shapely.multilinestrings(lines)))
    return tuple(shores)


def _inland_water(elements: Sequence[Element]) -> list[Element]:
    water_areas = (element for element in elements if element.id[0] != "n" and matches(element.tags, WATER))
    return [element for element in water_areas if element.tags.get("natural") != "coastline"]


def _coast(elements: Sequence[Element]) -> list[np.ndarray]:
    lines = [line for element in elements if element.tags.get("natural") == "coastline" for line in element.lines]
    return [run for line in lines for run in unbroken_parts(line) if len(run) > 1]


def _sea(lines: Sequence[np.ndarray], box: shapely.Polygon) -> list[shapely.Polygon]:
    """OSM draws coastlines with the water on their right, so the sea is each face that lies on no left side."""
    if not lines:
        return []
    faces = shapely.polygonize(shapely.get_parts(shapely.union_all([box.exterior, *map(shapely.linestrings, lines)])))
    starts, steps = np.vstack([line[:-1] for line in lines]), np.vstack([np.diff(line, axis=0) for line in lines])
    middles, nudge = starts + steps / 2, steps[:, ::-1] * (1e-5, -1e-5)
    return [
        face
        for face in faces.geoms
        if shapely.contains_xy(face, middles + nudge).any() and not shapely.contains_xy(face, middles - nudge).any()
    ]


def _building_row(element: Element, obstacle: Structure | None) -> tuple[object, ...] | None:
    tags, is_node = element.tags, element.id[0] == "n"
    key = first_match(tags, BUILDINGS)
    if obstacle is None:
        if key is None:
            return None
        height = building_height(tags)
        # With neither a footprint nor a height there is nothing to estimate from.
        if is_node and math.isnan(height.metres):
            return None
        return (element.id, display_name(tags), tags[key], key == "building:part", *height, "building", math.nan)
    kind, form = (tags[key], "building") if key and not is_node else (obstacle.kind, obstacle.form)
    return (element.id, display_name(tags), kind, key == "building:part", *obstacle.height, form, obstacle.assumed_m)


def _footprints(
    elements: Sequence[Element], structures: Mapping[str, Structure], frame: Frame, extract_bounds: Bounds | None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the geometry of each element, and whether it is a guess. Only a building must be an area."""
    is_building = np.array([matches(element.tags, BUILDINGS) for element in elements], dtype=bool)
    geometry, broken = np.full(len(elements), None), np.zeros(len(elements), dtype=bool)
    geometry[is_building], broken[is_building] = outlines(list(compress(elements, is_building)), extract_bounds)
    window = shapely.box(*frame.window(MARGIN_M))
    for index in np.flatnonzero(~is_building).tolist():
        element = elements[index]
        if structures[element.id].form == "overhead_line" and element.id[0] == "w":
            # Wires run straight from one known support to the next, and a loop of them encloses nothing.
            known = np.vstack(unbroken_parts(element.lines[0]))
            geometry[index] = shapely.linestrings(np.vstack([known, known[-1]])).intersection(window)
        else:
            geometry[index], broken[index] = shape(element, extract_bounds, area=False)
    return geometry, broken


def _projected(lonlat: np.ndarray, frame: Frame) -> np.ndarray:
    """Return valid geometry of one type each. Projection can make rings that touched cross."""
    geometry = frame.project(lonlat)
    invalid = ~shapely.is_valid(geometry)
    geometry[invalid] = shapely.make_valid(geometry[invalid], method="structure")
    mixed = shapely.get_type_id(geometry) == shapely.GeometryType.GEOMETRYCOLLECTION
    geometry[mixed] = shapely.buffer(geometry[mixed], 0.01)
    return geometry


def _table(types: dict[str, type], rows: Sequence[Sequence[object]], geometry: np.ndarray, crs: CRS) -> GeoDataFrame:
    columns = {name: pd.Series([row[i] for row in rows], dtype=kind) for i, (name, kind) in enumerate(types.items())}
    return GeoDataFrame(columns, geometry=GeoSeries(geometry, crs=crs))
