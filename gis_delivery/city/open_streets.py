"""The streets that one kind of rider can use: the public network, and the private roads that lead off it."""

from typing import NamedTuple, Self

import numpy as np
import shapely

from gis_delivery.city.access import Access, Direction
from gis_delivery.city.graph import Graph
from gis_delivery.settings.streets import Network


class OpenStreets(NamedTuple):
    """A strongly connected graph. Its way -1 stands for the short passages through gates."""

    graph: Graph
    directions: np.ndarray
    """For each way, the `Direction` in which it may be used."""
    through: np.ndarray
    """For each way, whether it is open to through traffic."""
    ground_level: np.ndarray
    """For each way, whether a door can be joined to it."""
    public: np.ndarray
    """For each node, whether it is in the public network: the largest that through streets connect both ways."""

    @property
    def ground_level_segments(self) -> np.ndarray:
        """Mark the segments that a door can be joined to."""
        return self.ground_level[self.graph.way] & (self.graph.lengths() > 0)

    def public_segments(self) -> np.ndarray:
        """Mark the segments of the public network."""
        return self.through[self.graph.way] & self.public[self.graph.ends].all(axis=1)

    def split(self, segment: np.ndarray, share: np.ndarray) -> tuple[Self, np.ndarray]:
        """Return the streets with a node at each of these places, and those nodes."""
        graph, nodes = self.graph.split(segment, share)
        public = np.pad(self.public, (0, len(graph.xy) - len(self.public)))
        public[nodes[self.public_segments()[segment]]] = True
        return self._replace(graph=graph, public=public), nodes


def open_streets(
    graph: Graph, ways: np.ndarray, gates: np.ndarray, network: Network, closed: shapely.Geometry | None
) -> OpenStreets:
    """Return what `network` can use of a `StreetNetwork`'s graph, ways and gates outside `closed`."""
    directions = np.append(ways[network], np.uint8(Direction.BOTH))
    through, ground_level = np.append(ways[f"{network}_through"], False), np.append(ways["ground_level"], False)
    graph = graph.only(directions[graph.way] > 0)
    if closed is not None:
        graph = graph.outside(closed)

    # The streets are cut at every gate, and then joined again through those that may be passed.
    access = np.zeros(len(graph.xy), dtype=np.uint8)
    access[gates["node"]] = gates[network]
    graph, passages = graph.detached(np.flatnonzero(access))
    side, gate = passages.T
    public = graph.only(through[graph.way]).strong_component(directions)
    graph = graph.joined(passages[access[gate] == Access.DESTINATION], -1)
    if (locked := access[gate] == Access.LOCKED).any():
        only_way_in = gate[locked & ~graph.strong_component(directions, public)[side]]
        graph = graph.joined(passages[np.isin(gate, only_way_in)], -1)
    reached = graph.strong_component(directions, public)
    return OpenStreets(graph.only(reached[graph.ends].all(axis=1)), directions, through, ground_level, public)
