"""Best paths between stops on the streets, searched on a graph of junctions alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gis_delivery.city.access import Direction
from gis_delivery.city.graph import Graph

CHUNK_CELLS = 500_000
"""Sources are searched a few at a time, so that sources x junctions stays below this."""


class Traffic(NamedTuple):
    """What turns metres into minutes."""

    way_min_per_m: np.ndarray
    signal_min: float
    link_min_per_m: float


class Paths:
    """The shortest paths between `stops`, which are nodes of `graph`, or with `traffic` the fastest.

    Each chain of segments from one junction or stop to the next becomes one arc for each open direction.
    """

    def __init__(self, graph: Graph, stops: np.ndarray, directions: np.ndarray, traffic: Traffic | None) -> None:
        self.traffic = traffic
        self.stop_xy = graph.xy[stops]
        self._graph = graph
        junction = np.bincount(graph.ends.ravel(), minlength=len(graph.xy)) != 2
        junction[stops] = True
        first = np.flatnonzero(graph.run_starts() | junction[graph.ends[:, 0]])
        self._spans = np.column_stack([first, np.append(first[1:], len(graph.way))])
        ends = np.column_stack([graph.ends[first, 0], graph.ends[self._spans[:, 1] - 1, 1]])
        junctions = np.unique(ends)
        self._size = len(junctions)
        self._stops = np.searchsorted(junctions, stops)

        # Of twice as many arcs as chains, the first half run forward.
        tail, head = np.searchsorted(junctions, np.vstack([ends, ends[:, ::-1]])).T
        metres = np.tile(np.add.reduceat(graph.lengths(), first), 2)
        cost = metres if traffic is None else self._minutes(metres, traffic)
        allowed = directions[graph.way[first]]
        arcs = np.flatnonzero(np.append(allowed & Direction.FORWARD, allowed & Direction.BACKWARD))
        arcs = arcs[np.argsort(cost[arcs], kind="stable")]
        # A sparse matrix would add parallel arcs up, so only the best of them goes in.
        self._keys, best = np.unique(tail[arcs] * self._size + head[arcs], return_index=True)
        self._arcs = arcs = arcs[best]
        self._metres = metres[arcs]
        self._matrix = csr_array((cost[arcs], (tail[arcs], head[arcs])), shape=(self._size, self._size))

    def rows(self) -> Iterator[tuple[slice, np.ndarray, np.ndarray | None]]:
        """Yield a few stops at a time, with the metres from them to all stops, and with traffic the minutes."""
        step = max(1, CHUNK_CELLS // max(self._size, len(self._stops)))
        for start in range(0, len(self._stops), step):
            rows = slice(start, start + step)
            if self.traffic is None:
                yield rows, dijkstra(self._matrix, indices=self._stops[rows])[:, self._stops], None
            else:
                minutes, before = dijkstra(self._matrix, indices=self._stops[rows], return_predecessors=True)
                yield rows, self._metres_along(before)[:, self._stops], minutes[:, self._stops]

    def shapes(self, source: int, targets: list[int], limit: float) -> Iterator[np.ndarray]:
        """Yield the points of the path from one stop to each of some others, none of which costs more than `limit`."""
        _, before = dijkstra(self._matrix, indices=self._stops[source], return_predecessors=True, limit=limit)
        for target in targets:
            walk = [self._stops.item(target)]
            while (junction := before.item(walk[-1])) >= 0:
                walk.append(junction)
            junctions = np.array(walk[::-1], dtype=np.int64)
            arcs = self._arcs[self._find(junctions[:-1], junctions[1:])]
            yield np.vstack([self.stop_xy[source], self._graph.xy[self._nodes(arcs)]])

    def _nodes(self, arcs: np.ndarray) -> np.ndarray:
        """Return the nodes that a run of arcs passes after its first."""
        backward, chain = np.divmod(arcs, len(self._spans))
        first, end = self._spans[chain].T
        count = end - first
        arc = np.repeat(np.arange(len(arcs)), count)
        step = np.arange(len(arc)) - (np.cumsum(count) - count)[arc]
        segment = np.where(backward[arc], end[arc] - 1 - step, first[arc] + step)
        return self._graph.ends[segment, 1 - backward[arc]]

    def _find(self, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._keys, tail.astype(np.int64) * self._size + head)

    def _minutes(self, metres: np.ndarray, traffic: Traffic) -> np.ndarray:
        graph, first = self._graph, self._spans[:, 0]
        stopped = [
            np.add.reduceat((graph.signal[graph.ends[:, end]] & side > 0).astype(int), first)
            for end, side in ((1, Direction.FORWARD), (0, Direction.BACKWARD))
        ]
        return metres * np.tile(traffic.way_min_per_m[graph.way[first]], 2) + np.hstack(stopped) * traffic.signal_min

    def _metres_along(self, before: np.ndarray) -> np.ndarray:
        """Sum the arcs up each tree of predecessors, doubling the stride so that deep trees take few steps."""
        nodes = np.broadcast_to(np.arange(self._size), before.shape)
        reached = before >= 0
        metres = np.zeros(before.shape)
        metres[reached] = self._metres[self._find(before[reached], nodes[reached])]
        above = (np.where(reached, before, nodes) + np.arange(len(before))[:, None] * self._size).ravel()
        total = metres.ravel()
        while (further := total[above]).any() or (above != above[above]).any():
            total, above = total + further, above[above]
        return total.reshape(before.shape)
