"""Barriers from OSM elements, with a gap wherever the map shows a way through."""

from collections.abc import Sequence

import numpy as np
import shapely

from gis_delivery.city import access, layers
from gis_delivery.city.access import Access, Tags
from gis_delivery.city.barriers import Barriers, Kind
from gis_delivery.city.frame import Frame
from gis_delivery.city.graph import Graph
from gis_delivery.city.shapes import Element, shape, unbroken_parts
from gis_delivery.city.tags import BUILDINGS, PIERS, RAILWAYS, WALLS, WATER, WATERWAYS, matches

GAP_M = 1.0
"""The assumed half-width of a gate or a crossing."""
DECK_M = 2.0
"""The assumed half-width of a bridge or a pier that is mapped as a line."""
ON_WALL_M = 0.5
"""A gate this close to a wall is in it."""


def barriers(elements: Sequence[Element], frame: Frame, graph: Graph, streets: Sequence[Tags]) -> Barriers:
    """Return the barriers among `elements`. `streets` are the tags of the ways of `graph`."""
    passable = np.array([bool(access.foot_directions(tags) or access.ebike_directions(tags)) for tags in streets], bool)
    tunnel = np.array([_is_underground(tags) for tags in streets], bool)
    # A passage through a building is a tunnel by its tags, but at ground level.
    level = np.array([not _is_underground(tags) and tags.get("bridge", "no") == "no" for tags in streets], bool)
    segments = graph.segments()
    crossings, decks, gateways = (
        segments[ways[graph.way]] for ways in (passable, passable & ~tunnel, passable & level)
    )

    lines, kinds = _lines(elements, frame)
    is_wall = np.array([kind == "wall" for kind in kinds], bool)
    lines[is_wall] = _without(lines[is_wall], _gaps(_openings(elements, frame, lines[is_wall], gateways)))
    lines[~is_wall] = _without(lines[~is_wall], _gaps(_crossing_points(lines[~is_wall], crossings)))
    water = _water(elements, frame, decks)
    parts, owner = shapely.get_parts(np.append(lines, water), return_index=True)
    kinds, kept = kinds + ["water"] * len(water), shapely.length(parts) > 0
    return Barriers(parts[kept], [kinds[index] for index in owner[kept].tolist()])


def _kind(tags: Tags) -> Kind | None:
    """What runs in a tunnel, on a bridge or on another floor is no barrier at ground level."""
    if _is_underground(tags) or tags.get("bridge", "no") != "no" or tags.get("location") in ("overground", "roof"):
        return None
    if tags.get("highway") in ("motorway", "motorway_link"):
        return "motorway"
    if matches(tags, RAILWAYS):
        below = tags["railway"] == "subway" and tags.get("layer", "").startswith("-") and "cutting" not in tags
        return None if below or tags.get("embedded", "no") != "no" else "railway"
    if matches(tags, WATERWAYS):
        return "water"
    on_ground = "0" in tags.get("level", "0").split(";") and "min_height" not in tags
    shut_gate = tags.get("barrier", "").endswith("gate") and access.gate_access(tags, "foot") >= Access.LOCKED
    return "wall" if (matches(tags, WALLS) or shut_gate) and on_ground and not matches(tags, BUILDINGS) else None


def _is_underground(tags: Tags) -> bool:
    return tags.get("tunnel", "no") not in ("no", "building_passage") or tags.get("location") == "underground"


def _lines(elements: Sequence[Element], frame: Frame) -> tuple[np.ndarray, list[Kind]]:
    found = [
        (shapely.linestrings(run), kind)
        for element in elements
        if element.id[0] != "n" and (kind := _kind(element.tags))
        for line in (*element.lines, *element.holes)
        for run in unbroken_parts(line)
        if len(run) > 1
    ]
    return frame.project(np.array([line for line, _ in found], object)), [kind for _, kind in found]


def _openings(elements: Sequence[Element], frame: Frame, walls: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """Return the gates and entrances in walls and the points at which ways pass them, except where a gate is shut."""
    found = [
        element
        for element in elements
        if element.tags.get("barrier", "").endswith("gate")
        or (element.id[0] == "n" and ("barrier" in element.tags or "entrance" in element.tags))
    ]
    gates = frame.project(np.array([shape(element, None, area=False).geometry for element in found], object))
    shut = np.array([access.gate_access(element.tags, "foot") >= Access.LOCKED for element in found], bool)
    in_wall = np.unique(shapely.STRtree(walls).query(gates[~shut], "dwithin", ON_WALL_M)[0])
    openings = np.append(gates[~shut][in_wall], _crossing_points(walls, ways))
    return np.delete(openings, shapely.STRtree(gates[shut]).query(openings, "dwithin", ON_WALL_M)[0])


def _water(elements: Sequence[Element], frame: Frame, decks: np.ndarray) -> np.ndarray:
    """Return the open water, less its piers and the `decks` of the ways over it."""
    water_elements = [
        element for element in elements if matches(element.tags, WATER) and not _is_underground(element.tags)
    ]
    water = shapely.get_parts(shapely.union_all(layers.water(water_elements, frame).to_numpy()))
    piers = [shape(element, None, area=False).geometry for element in elements if matches(element.tags, PIERS)]
    decks = np.append(decks, frame.project(np.array(piers, object)))
    over = np.unique(shapely.STRtree(decks).query(water, "intersects")[1])
    return _without(water, shapely.buffer(decks[over], DECK_M, quad_segs=1))


def _crossing_points(lines: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """Return the points at which ways cross lines or end on them."""
    line, way = shapely.STRtree(ways).query(lines, "intersects")
    shared = shapely.get_parts(shapely.intersection(lines[line], ways[way]))
    return shared[shapely.get_dimensions(shared) == 0]


def _gaps(openings: np.ndarray) -> np.ndarray:
    return shapely.buffer(openings, GAP_M, quad_segs=2)


def _without(shapes: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    shapes, tree = shapes.copy(), shapely.STRtree(gaps)
    for index in np.unique(tree.query(shapes, "intersects")[0]).tolist():
        shapes[index] -= shapely.union_all(gaps[tree.query(shapes[index], "intersects")])
    return shapes
