"""Every street of a city, with who may use it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS

from gis_delivery.city import access
from gis_delivery.city.frame import Frame
from gis_delivery.city.graph import Graph
from gis_delivery.city.router import Router
from gis_delivery.city.shapes import Element
from gis_delivery.city.tags import display_name
from gis_delivery.settings.streets import Network, StreetSettings

WAY_TYPE = np.dtype([("highway", "U16"), ("ebike", "u1"), ("foot", "u1"), ("ground", "?")])


@dataclass(frozen=True, eq=False)
class StreetNetwork:
    """The streets as straight segments between OSM's nodes, and a table of the ways that they belong to."""

    crs: CRS
    graph: Graph
    ways: np.ndarray
    """Records of WAY_TYPE, with a `Direction` for each kind of courier."""
    names: Sequence[str | None]

    @cached_property
    def edges(self) -> GeoDataFrame:
        """One line for each unbroken stretch of a way, with its `highway` and `name`, for drawing."""
        graph = self.graph
        first = graph.run_starts()
        lines = graph.lines(first)
        way = graph.way[first]
        names = pd.Series([self.names[index] for index in way], dtype=object)
        return GeoDataFrame({"highway": self.ways["highway"][way], "name": names}, geometry=lines, crs=self.crs)

    def serves(self, network: Network) -> bool:
        """Whether any street is open to this kind of courier."""
        return bool(self.ways[network][self.graph.way].any())

    def router(self, streets: StreetSettings, speed_kmh: float, closed: shapely.Geometry | None = None) -> Router:
        """Return a router over the streets that `streets.network` may use outside `closed`."""
        return Router(self.graph, self.ways, streets, speed_kmh, closed)


def street_network(elements: Sequence[Element], frame: Frame, window: shapely.Polygon) -> StreetNetwork:
    """Return the streets that touch `window`, whole. A way is broken where the source lacks its nodes."""
    streets = [item for item in elements if item.id[0] == "w" and item.tags.get("highway") in access.STREET_CLASSES]
    lonlat = np.vstack([np.empty((0, 2)), *(street.lines[0] for street in streets)])
    ids = np.array([node for street in streets for node in street.nodes], dtype=np.int64)
    way = np.repeat(np.arange(len(streets)), [len(street.nodes) for street in streets])
    known = ~np.isnan(lonlat[:, 0])
    tail = np.flatnonzero((way[:-1] == way[1:]) & known[:-1] & known[1:] & (ids[:-1] != ids[1:]))
    ends = np.column_stack([tail, tail + 1])
    shapely.prepare(window)
    touching = np.unique(way[tail[shapely.intersects(window, shapely.linestrings(lonlat[ends]))]])
    ends = ends[np.isin(way[tail], touching)]
    nodes, first, segments = np.unique(ids[ends].ravel(), return_index=True, return_inverse=True)
    signals = {int(item.id[1:]): access.signal_directions(item.tags) for item in elements if item.id[0] == "n"}
    graph = Graph(
        xy=frame.project_points(lonlat[ends.ravel()[first]]),
        signal=np.array([signals.get(node, 0) for node in nodes.tolist()], dtype=np.uint8),
        ends=segments.reshape(-1, 2),
        way=np.searchsorted(touching, way[ends[:, 0]]),
    )
    tags = [streets[index].tags for index in touching]
    rules = (access.ebike_directions, access.foot_directions, access.is_at_ground_level)
    ways = np.array([(street["highway"], *(rule(street) for rule in rules)) for street in tags], dtype=WAY_TYPE)
    return StreetNetwork(frame.crs, graph, ways, [display_name(street) for street in tags])
