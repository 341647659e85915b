"""Euclidean shortest paths among obstacles, by A* search on the reduced visibility graph."""

import numpy as np
from numpy.typing import NDArray
from shapely import Polygon

from gis_delivery.airspace.astar import Graph, routes_to
from gis_delivery.airspace.free_space import FreeSpace, Track, Tracks
from gis_delivery.airspace.obstacle_edges import ObstacleEdges, cross, obstacle_edges, tangents


def shortest_tracks(free_space: FreeSpace, region: Polygon, sites: NDArray) -> Tracks:
    """The shortest track between each two of `sites`, which are distinct and strictly inside `region`."""
    edges = obstacle_edges(region)
    graph = _graph(edges, sites)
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


def _graph(edges: ObstacleEdges, sites: NDArray) -> Graph:
    xy = np.vstack([edges.xy, sites])
    heading = edges.xy[edges.after] - edges.xy
    right = heading[:, ::-1] * (1, -1) / np.hypot(*heading.T)[:, None]
    inward = np.vstack([right + right[edges.before], np.zeros_like(sites)])
    a, b = tangents(edges, sites)
    line = xy.take(b, axis=0) - xy.take(a, axis=0)
    half = np.append(
        2 * a + (cross(inward.take(a, axis=0), line) > 0), 2 * b + (cross(inward.take(b, axis=0), line) < 0)
    )
    start = np.append(0, np.cumsum(np.bincount(half, minlength=2 * len(xy))))
    # Sorting both halves of one number is several times quicker than an argsort.
    return Graph(xy, inward, start, np.sort(half << 32 | np.append(b, a)).astype(np.uint32))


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
