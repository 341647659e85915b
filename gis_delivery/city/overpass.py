"""What is asked of Overpass, and its replies as extracts."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import numpy as np

from gis_delivery.city.extract import Extract
from gis_delivery.city.frame import BUILDING_MARGIN_M, MARGIN_M, Frame
from gis_delivery.city.servers import Servers
from gis_delivery.city.sources import no_room_error
from gis_delivery.city.tags import Selection
from gis_delivery.errors import InputError
from gis_delivery.settings.area import Bounds

TILE_DEGREES = 0.15
"""A larger area is asked for in tiles, since a public server gives up on a whole city."""
_NOT_PLAIN = re.compile(r"[^\w:;.-]", re.ASCII)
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
        path = self._scratch / f"{name}.opl"
        seen: set[tuple[str, int]] = set()
        try:
            # Written as text, since osmium's writer ends the whole process when the disk is full.
            with path.open("w", encoding="ascii", newline="\n") as file:
                for done, query in enumerate(queries):
                    self.servers.progress.advance(0.6 * done / len(queries), f"downloading the {name}")
                    reply = self.servers.overpass(query)
                    file.writelines(_opl_lines(reply["elements"], seen))
            date = str(reply.get("osm3s", {}).get("timestamp_osm_base", ""))[:10]
        except OSError as error:
            raise no_room_error(error) from error
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"The reply of {self.servers.last_host} cannot be saved as map data ({error!r}). {self.servers.remedy}"
            ) from error
        if not seen:
            raise InputError(
                f"{self.servers.last_host} has no map data for this area. Check that longitude comes first, and that "
                f"the server covers this part of the world. {self.servers.remedy}"
            )
        extract = Extract(path, self._scratch, "opl")
        extract.date = date or None
        return extract


def _opl_lines(elements: Iterable[dict[str, Any]], seen: set[tuple[str, int]]) -> Iterator[str]:
    """Yield each element not yet seen in osmium's line format, OPL."""
    for element in elements:
        kind, number = element["type"], element["id"]
        if (kind, number) in seen:
            continue
        seen.add((kind, number))
        tags = ",".join(f"{_escaped(key)}={_escaped(value)}" for key, value in element.get("tags", {}).items())
        if kind == "node":
            yield f"n{number:d} T{tags} x{element['lon']:.7f} y{element['lat']:.7f}\n"
        elif kind == "way":
            nodes = ",".join(f"n{node:d}" for node in element["nodes"])
            yield f"w{number:d} T{tags} N{nodes}\n"
        elif kind == "relation":
            members = ",".join(f"{m['type'][:1]}{m['ref']:d}@{_escaped(m['role'])}" for m in element.get("members", ()))
            yield f"r{number:d} T{tags} M{members}\n"


def _escaped(text: str) -> str:
    return _NOT_PLAIN.sub(lambda letter: f"%{ord(letter[0]):x}%", text)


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
