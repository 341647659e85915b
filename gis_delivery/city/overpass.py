"""What is asked of Overpass, and its replies as extracts."""

import math
from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
import osmium

from gis_delivery.city.extract import Extract
from gis_delivery.city.frame import BUILDING_MARGIN_M, MARGIN_M, Frame
from gis_delivery.city.servers import Servers
from gis_delivery.city.tags import Selection
from gis_delivery.errors import InputError
from gis_delivery.settings.area import Bounds

TILE_DEGREES = 0.15
"""A larger area is asked for in tiles, since a public server gives up on a whole city."""
_WITH_NODES = "(._;>;);out;"


class Overpass:
    """Downloads into the folder `scratch`."""

    def __init__(self, servers: Servers, scratch: Path) -> None:
        self.servers = servers
        self._scratch = scratch

    def districts(self) -> dict[str, dict[str, str]]:
        """Return the tags of the administrative boundaries in the search box, by id."""
        box = self.servers.area.search_bbox
        if box is None:
            raise InputError(
                "To download a district, set area.search_bbox to a box around its city, or give it as area.place "
                f"instead. {self.servers.remedy}"
            )
        query = f'relation["boundary"="administrative"]{_box(box)};out tags;'
        return self._save([query], "districts").tagged("boundary", "administrative")

    def relation(self, key: str) -> Extract:
        """Return an extract of one relation, such as r123."""
        return self._save([f"relation({int(key[1:])});{_WITH_NODES}"], "district")

    def city(self, frame: Frame, near: Selection, around: Selection) -> Extract:
        """Return an extract of the `near` objects within the buildings' margin and the others within the wide one."""
        queries = [
            f"({''.join(f'nwr{tag}{_box(tile)};' for tag in _filters(selection))});{_WITH_NODES}"
            for selection, margin in ((near, BUILDING_MARGIN_M), (around, MARGIN_M))
            for tile in _tiles(frame.window(margin))
        ]
        # A box finds only what has an outline in it, and so not the airfield that the whole area lies in.
        inside = frame.lonlat.representative_point()
        enclosing = "".join(f"wr(pivot.enclosing){tag};" for tag in _filters(around))
        queries.append(f"is_in({inside.y:.7f},{inside.x:.7f})->.enclosing;({enclosing});{_WITH_NODES}")
        return self._save(queries, "city")

    def _save(self, queries: list[str], name: str) -> Extract:
        path = self._scratch / f"{name}.osm.pbf"
        seen: set[tuple[str, int]] = set()
        try:
            with osmium.SimpleWriter(path) as writer:
                for done, query in enumerate(queries):
                    self.servers.progress.advance(0.6 * done / len(queries), f"downloading the {name}")
                    reply = self.servers.overpass(query)
                    _write(writer, reply["elements"], seen)
            date = str(reply.get("osm3s", {}).get("timestamp_osm_base", ""))[:10]
        except (KeyError, TypeError, ValueError, AttributeError, RuntimeError) as error:
            raise InputError(
                f"The reply of {self.servers.last_host} cannot be saved as map data ({error!r}). {self.servers.remedy}"
            ) from error
        if not seen:
            raise InputError(
                f"{self.servers.last_host} has no map data for this area. Check that longitude comes first, and that "
                f"the server covers this part of the world. {self.servers.remedy}"
            )
        extract = Extract(path, self._scratch)
        extract.date = date or None
        return extract


def _write(writer: Any, elements: Iterable[dict[str, Any]], seen: set[tuple[str, int]]) -> None:
    for element in elements:
        kind, number, tags = element["type"], element["id"], element.get("tags", {})
        if (kind, number) in seen:
            continue
        seen.add((kind, number))
        if kind == "node":
            writer.add_node(osmium.osm.mutable.Node(id=number, tags=tags, location=(element["lon"], element["lat"])))
        elif kind == "way":
            writer.add_way(osmium.osm.mutable.Way(id=number, tags=tags, nodes=element["nodes"]))
        elif kind == "relation":
            members = [(member["type"][0], member["ref"], member["role"]) for member in element.get("members", ())]
            writer.add_relation(osmium.osm.mutable.Relation(id=number, tags=tags, members=members))


def _filters(selection: Selection) -> Iterator[str]:
    for key, values in selection.items():
        quoted = key.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
        yield f'["{quoted}"]' if values is None else f'["{quoted}"~"(^|;) *({"|".join(sorted(values))}) *(;|$)"]'


def _tiles(window: Bounds) -> Iterator[Bounds]:
    across, up = (
        pairwise(np.linspace(low, high, math.ceil((high - low) / TILE_DEGREES) + 1).tolist())
        for low, high in (window[::2], window[1::2])
    )
    return ((west, south, east, north) for (west, east), (south, north) in product(across, up))


def _box(bounds: Bounds) -> str:
    west, south, east, north = bounds
    return f"({south:.6f},{west:.6f},{north:.6f},{east:.6f})"
