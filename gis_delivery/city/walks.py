"""The arcs of many cheapest paths, each found by a search that stops at its target."""

import heapq

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.jit import entry


@entry
def cheapest_walks(
    first_arc: NDArray, tail: NDArray, head: NDArray, cost: NDArray, sources: NDArray, targets: NDArray
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the arcs from each source to its target, all in one array, and the number of arcs of each path.

    Arcs are sorted by their tail. Dijkstra's search is resumed for as long as the source stays the same.
    """
    reached, via = np.full(len(first_arc), np.inf), np.full(len(first_arc), -1)
    queue, touched, arcs = [(0.0, 0) for _ in range(0)], [0 for _ in range(0)], [0 for _ in range(0)]
    counts = np.zeros(len(sources), np.int64)
    for pair in range(len(sources)):
        source, target = sources[pair], targets[pair]
        if pair == 0 or source != sources[pair - 1]:
            for vertex in touched:
                reached[vertex], via[vertex] = np.inf, -1
            queue, touched, reached[source] = [(0.0, source)], [source], 0.0
        while queue and queue[0][0] < reached[target]:
            so_far, here = heapq.heappop(queue)
            for arc in range(first_arc[here], first_arc[here + 1] if so_far == reached[here] else 0):
                if so_far + cost[arc] < reached[head[arc]]:
                    reached[head[arc]], via[head[arc]] = so_far + cost[arc], arc
                    touched.append(head[arc])
                    heapq.heappush(queue, (so_far + cost[arc], head[arc]))
        backwards = [0 for _ in range(0)]
        while via[target] >= 0:
            backwards.append(via[target])
            target = tail[via[target]]
        arcs.extend(backwards[::-1])
        counts[pair] = len(backwards)
    return np.array(arcs), counts
