"""Euclidean shortest paths among obstacles, by one-to-many A* search on the reduced visibility graph.

The heuristic is the straight-line distance. Settled nodes are kept from one target to the next, and only the queue is
reordered. The search thus explores a narrow ellipse for each target, where Dijkstra's algorithm would explore the
entire graph for every site.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from shapely import Polygon

from gis_delivery._util.jit import entry, inlined, kernel
from gis_delivery.airspace.avoidance.visibility_graph import TANGENT, ObstacleEdges, cross, obstacle_edges, tangents
from gis_delivery.airspace.free_space import FreeSpace, Track, Tracks


class Graph(NamedTuple):
    """Points, the direction from each into its obstacle (zero at a site), and the neighbours of each, in one list.

    Those right of that direction begin at `start[2 * point]`, and those left of it at `start[2 * point + 1]`.
    """

    xy: NDArray[np.float64]
    inward: NDArray[np.float64]
    start: NDArray[np.int64]
    neighbour: NDArray[np.uint32]
    after: NDArray[np.int64]
    """The next point along each one's obstacle. A site is its own."""
    tangent_m: float
    """What a segment is charged beyond its length, unless it runs along an obstacle."""


class Search(NamedTuple):
    """The state of a search. `predecessor` leads back to its source, and `key` and `queued` are a binary heap."""

    distance_m: NDArray[np.float64]
    predecessor: NDArray[np.int32]
    settled: NDArray[np.bool_]
    keyed_for: NDArray[np.int32]
    key: NDArray[np.float64]
    queued: NDArray[np.uint32]


def shortest_tracks(free_space: FreeSpace, region: Polygon, sites: NDArray, tangent_m: float = 0.0) -> Tracks:
    """The shortest track between each two of `sites`, which are distinct and strictly inside `region`.

    Each segment that does not run along an obstacle is charged `tangent_m` more, which favours passing fewer of them.
    """
    edges = obstacle_edges(region)
    graph = _graph(edges, sites, tangent_m)
    nodes = np.arange(len(edges.xy), len(graph.xy))
    routes = {
        (i, j): np.array(route)
        for j in range(1, len(sites))
        for i, route in enumerate(routes_to(graph, int(nodes[j]), nodes[:j]))
        if len(route) > 1
    }
    followed = {pair: _edges_followed(edges, route) for pair, route in routes.items()}
    arc_m = _arc_lengths(free_space, edges, np.unique(np.concatenate([np.empty(0, int), *followed.values()])))
    return {pair: Track(graph.xy[route], float(arc_m[followed[pair]].sum())) for pair, route in routes.items()}


def _graph(edges: ObstacleEdges, sites: NDArray, tangent_m: float) -> Graph:
    xy = np.vstack([edges.xy, sites])
    inward = np.vstack([edges.inward, np.zeros_like(sites)])
    a, b = tangents(edges, sites)
    line = xy.take(b, axis=0) - xy.take(a, axis=0)
    # Each edge is listed at both its ends, among the neighbours right or left of the direction into the obstacle.
    b_is_left, a_is_left = cross(inward.take(a, axis=0), line) > 0, cross(inward.take(b, axis=0), line) < 0
    half, neighbour = np.append(2 * a + b_is_left, 2 * b + a_is_left), np.append(b, a)
    start = np.append(0, np.cumsum(np.bincount(half, minlength=2 * len(xy))))
    # Sorting one number, whose low 32 bits are the neighbour, is several times quicker than an argsort.
    neighbours = np.sort(half << 32 | neighbour).astype(np.uint32)
    return Graph(xy, inward, start, neighbours, np.append(edges.after, np.arange(len(edges.xy), len(xy))), tangent_m)


def _edges_followed(edges: ObstacleEdges, route: NDArray) -> NDArray[np.int64]:
    corners = route[route < len(edges.xy)]
    here, there = corners[:-1], corners[1:]
    return np.append(here[edges.after[here] == there], there[edges.after[there] == here])


def _arc_lengths(free_space: FreeSpace, edges: ObstacleEdges, used: NDArray) -> NDArray[np.float64]:
    """Each edge's length if it is in use and part of an arc, and otherwise 0."""
    starts, ends = edges.xy[used], edges.xy[edges.after[used]]
    lengths = np.zeros(len(edges.xy))
    lengths[used] = np.hypot(*(ends - starts).T) * free_space.on_arcs(starts, ends)
    return lengths


def routes_to(graph: Graph, source: int, targets: NDArray[np.int64]) -> list[list[int]]:
    """The points of the shortest route from each of `targets` to `source`; the target alone if there is none."""
    points, capacity = len(graph.xy), len(graph.neighbour) + 1
    predecessor, keyed_for = np.full((2, points), -1, np.int32)
    heap = np.empty(capacity), np.empty(capacity, np.uint32)
    search = Search(np.full(points, np.inf), predecessor, np.zeros(points, bool), keyed_for, *heap)
    _settle(graph, search, source, targets)
    routes = [[target] for target in targets.tolist()]
    for route in routes:
        while (point := predecessor.item(route[-1])) >= 0:
            route.append(point)
    if graph.tangent_m and any(len(route) == 1 for route in routes):
        # The search only bends towards an obstacle. That is sure to reach every target only if length alone counts.
        return routes_to(graph._replace(tangent_m=0.0), source, targets)
    return routes


@entry
def _settle(graph: Graph, search: Search, source: int, targets: NDArray[np.int64]) -> None:
    search.distance_m[source], search.queued[0] = 0.0, source
    size = 1
    for target in targets:
        if not search.settled[target]:
            size = _retarget(graph, search, size, target)
        while size > 0 and not search.settled[target]:
            point = search.queued[0]
            size -= 1
            _replace_top(search, size, search.key[size], search.queued[size])
            if search.settled[point]:
                continue
            search.settled[point] = True
            size = _expand(graph, search, size, point, target)


@inlined
def _expand(graph: Graph, search: Search, size: int, point: int, target: int) -> int:
    """Queue the neighbours that a route reaches by bending round the obstacle. Any other bend could be cut short."""
    x, y, before = graph.xy[point, 0], graph.xy[point, 1], search.predecessor[point]
    back_x = back_y = side = 0.0
    if before >= 0:
        back_x, back_y = graph.xy[before, 0] - x, graph.xy[before, 1] - y
        side = np.sign(back_x * graph.inward[point, 1] - back_y * graph.inward[point, 0])
        if side == 0:
            return size
    half = 2 * point + (side > 0)
    for slot in range(graph.start[half], graph.start[half + 1]):
        other = graph.neighbour[slot]
        on_x, on_y = graph.xy[other, 0] - x, graph.xy[other, 1] - y
        if side * (back_x * on_y - back_y * on_x) < -10 * TANGENT * abs(back_x * on_x + back_y * on_y):
            continue
        metres = search.distance_m[point] + math.sqrt(on_x**2 + on_y**2)
        if graph.after[point] != other and graph.after[other] != point:
            metres += graph.tangent_m
        if metres < search.distance_m[other] and not search.settled[other]:
            search.distance_m[other], search.predecessor[other] = metres, point
            _push(search, size, metres + _straight_line_m(graph, other, target), other)
            size += 1
    return size


@kernel
def _retarget(graph: Graph, search: Search, size: int, target: int) -> int:
    """Order the queue for a new target, dropping what is settled or queued twice, and return its new size."""
    kept = 0
    for slot in range(size):
        point = search.queued[slot]
        if not search.settled[point] and search.keyed_for[point] != target:
            search.keyed_for[point] = target
            _push(search, kept, search.distance_m[point] + _straight_line_m(graph, point, target), point)
            kept += 1
    return kept


@inlined
def _straight_line_m(graph: Graph, a: int, b: int) -> float:
    return math.sqrt((graph.xy[a, 0] - graph.xy[b, 0]) ** 2 + (graph.xy[a, 1] - graph.xy[b, 1]) ** 2)


@inlined
def _push(search: Search, slot: int, key: float, point: int) -> None:
    while slot > 0:
        parent = (slot - 1) // 2
        if search.key[parent] <= key:
            break
        search.key[slot], search.queued[slot] = search.key[parent], search.queued[parent]
        slot = parent
    search.key[slot], search.queued[slot] = key, point


@inlined
def _replace_top(search: Search, size: int, key: float, point: int) -> None:
    slot = 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and search.key[child + 1] < search.key[child]:
            child += 1
        if search.key[child] >= key:
            break
        search.key[slot], search.queued[slot] = search.key[child], search.queued[child]
        slot = child
    search.key[slot], search.queued[slot] = key, point
