"""OSM elements from the JSON that Overpass replies with."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gis_delivery.city.shapes import AREA_RELATIONS, Element

_MISSING = (math.nan, math.nan)


def reply_elements(reply: Mapping[str, Any]) -> Iterator[Element]:
    """Yield the tagged nodes, ways and area relations of a reply, as `Extract.read` gives those of a file."""
    items = reply["elements"]
    positions = {item["id"]: (item["lon"], item["lat"]) for item in items if item["type"] == "node"}
    ways = {item["id"]: item["nodes"] for item in items if item["type"] == "way"}

    def points(nodes: list[int]) -> np.ndarray:
        return np.array([positions.get(node, _MISSING) for node in nodes] or [_MISSING], dtype=float)

    for item in items:
        if not (tags := item.get("tags")):
            continue
        name = f"{item['type'][0]}{item['id']:d}"
        if item["type"] == "node":
            yield Element(name, tags, [points([item["id"]])])
        elif item["type"] == "way":
            yield Element(name, tags, [points(item["nodes"])], (), item["nodes"])
        elif tags.get("type") in AREA_RELATIONS:
            members = [member for member in item.get("members", ()) if member["type"] == "way"]
            outer, inner = (
                [points(ways.get(member["ref"], [])) for member in members if (member["role"] == "inner") == is_hole]
                for is_hole in (False, True)
            )
            yield Element(name, tags, outer or [points([])], inner)
