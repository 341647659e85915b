"""Shortest clear paths: tangents joined by arcs round the corners of zones."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from shapely import Polygon

from gis_delivery.airspace.sky import Sky, Track, Tracks
from gis_delivery.airspace.walls import Walls, tangents, walls_of


def shortest_tracks(sky: Sky, region: Polygon, sites: NDArray) -> Tracks:
    """The shortest track between each two of `sites`, which are distinct and strictly inside `region`."""
    walls = walls_of(region)
    xy = np.vstack([walls.xy, sites])
    pairs = tangents(walls, sites)
    start, end = np.vstack([pairs, pairs[:, ::-1]]).astype(np.int32).T
    graph = csr_array((np.hypot(*(xy[start] - xy[end]).T), (start, end)), shape=(len(xy), len(xy)))
    first_site = len(walls.xy)
    routes = {}
    for j in range(1, len(sites)):
        _, towards = dijkstra(graph, indices=first_site + j, return_predecessors=True)
        for i in range(j):
            if towards[first_site + i] >= 0:
                routes[i, j] = _follow(towards, first_site + i)
    followed = {pair: _walls_followed(walls, route) for pair, route in routes.items()}
    arc_m = _arc_lengths(sky, walls, np.unique(np.concatenate([np.empty(0, int), *followed.values()])))
    return {pair: Track(xy[route], float(arc_m[followed[pair]].sum())) for pair, route in routes.items()}


def _follow(towards: NDArray, node: int) -> NDArray[np.int64]:
    route = []
    while node >= 0:
        route.append(node)
        node = towards.item(node)
    return np.array(route)


def _walls_followed(walls: Walls, route: NDArray) -> NDArray[np.int64]:
    corners = route[route < len(walls.xy)]
    here, there = corners[:-1], corners[1:]
    return np.append(here[walls.after[here] == there], there[walls.after[there] == here])


def _arc_lengths(sky: Sky, walls: Walls, used: NDArray) -> NDArray[np.float64]:
    """Each wall's length if it is in use and part of an arc, and otherwise 0."""
    starts, ends = walls.xy[used], walls.xy[walls.after[used]]
    lengths = np.zeros(len(walls.xy))
    lengths[used] = np.hypot(*(ends - starts).T) * sky.on_arcs(starts, ends)
    return lengths
