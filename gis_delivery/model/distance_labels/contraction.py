"""A contraction hierarchy: vertices are removed one by one, and shortcuts keep the distances between the rest."""

import heapq
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gis_delivery._util.jit import entry

ARC = np.dtype([("ends", "i4", 2), ("next", "i4", 2), ("cost", "f8"), ("length", "f8")])
"""`ends` are the tail and the head. `next` continues the list of arcs out of the tail, and of those into the head."""
OUT, IN = 0, 1
MAX_WITNESS_VERTICES = 100
"""A search for a way round a vertex gives up after this many. That can only add a needless shortcut."""


@entry
def contract(size: int, ends: NDArray, cost: NDArray, length: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Return the vertices in the order of their removal, the arcs, and each vertex's first arc out and first arc in.

    A vertex's lists hold only the arcs that join it to vertices that were removed after it.
    """
    arcs = np.empty(2 * len(cost) + 1, ARC)
    count: Any = np.int64(0)  # A literal 0 would have `_add_arc` compiled twice.
    first = np.full((size, 2), -1, np.int32)
    for arc in range(len(cost)):
        count = _add_arc(arcs, count, first, ends[arc, 0], ends[arc, 1], cost[arc], length[arc])
    order, depth, reached = np.empty(size, np.int64), np.zeros(size), np.full(size, np.inf)
    # A multiplicative hash breaks ties, so that a chain is halved again and again and not eaten from one end.
    queue = [(vertex * 0.6180339887 % 1 - 1, vertex) for vertex in range(size)]
    heapq.heapify(queue)
    removed = 0
    while queue:
        vertex = heapq.heappop(queue)[1]
        shortcuts, degree = _shortcuts(arcs, first, vertex, reached)
        priority = depth[vertex] + 4 * len(shortcuts) / max(degree, 1) + vertex * 0.6180339887 % 1 / 100
        if queue and priority > queue[0][0]:
            heapq.heappush(queue, (priority, vertex))
            continue
        order[removed], removed = vertex, removed + 1
        for side in range(2):
            arc = first[vertex, side]
            while arc >= 0:
                neighbour = arcs[arc].ends[1 - side]
                depth[neighbour] = max(depth[neighbour], depth[vertex] + 1)
                _unlink(arcs, first, arc, 1 - side)
                arc = arcs[arc].next[side]
        if count + len(shortcuts) > len(arcs):
            larger = np.empty(2 * (count + len(shortcuts)), ARC)
            for arc in range(count):
                larger[arc] = arcs[arc]
            arcs = larger
        for into, out in shortcuts:
            a, b = arcs[into], arcs[out]
            count = _add_arc(arcs, count, first, a.ends[0], b.ends[1], a.cost + b.cost, a.length + b.length)
    return order, arcs[:count], first


@njit
def _add_arc(arcs: NDArray, count: int, first: NDArray, tail: int, head: int, cost: float, length: float) -> int:
    """Add an arc, or improve the one that has the same ends. Return the number of arcs."""
    if tail == head:
        return count
    arc = first[tail, OUT]
    while arc >= 0 and arcs[arc].ends[1] != head:
        arc = arcs[arc].next[OUT]
    if arc < 0:
        arc, count = count, count + 1
        for side, vertex in ((OUT, tail), (IN, head)):
            arcs[arc].ends[side], arcs[arc].next[side] = vertex, first[vertex, side]
            first[vertex, side] = arc
    elif arcs[arc].cost <= cost:
        return count
    arcs[arc].cost, arcs[arc].length = cost, length
    return count


@njit
def _unlink(arcs: NDArray, first: NDArray, arc: int, side: int) -> None:
    vertex = arcs[arc].ends[side]
    before = first[vertex, side]
    if before == arc:
        first[vertex, side] = arcs[arc].next[side]
        return
    while arcs[before].next[side] != arc:
        before = arcs[before].next[side]
    arcs[before].next[side] = arcs[arc].next[side]


@njit
def _shortcuts(arcs: NDArray, first: NDArray, vertex: int, reached: NDArray) -> tuple[list[tuple[int, int]], int]:
    """Return the pairs of an arc into a vertex and one out of it that no other path can replace, and its degree."""
    ins, outs = _listed(arcs, first, vertex, IN), _listed(arcs, first, vertex, OUT)
    pairs = [(0, 0) for _ in range(0)]
    for into in ins:
        start, limit = np.int64(arcs[into].ends[0]), -1.0
        for out in outs:
            if arcs[out].ends[1] != start:
                limit = max(limit, arcs[into].cost + arcs[out].cost)
        queue, touched, reached[start] = [(0.0, start)], [start], 0.0
        while queue and len(touched) < MAX_WITNESS_VERTICES:
            so_far, here = heapq.heappop(queue)
            arc = first[here, OUT] if so_far == reached[here] else -1
            while arc >= 0:
                there, cost = np.int64(arcs[arc].ends[1]), so_far + arcs[arc].cost
                if there != vertex and cost <= limit and cost < reached[there]:
                    reached[there] = cost
                    touched.append(there)
                    heapq.heappush(queue, (cost, there))
                arc = arcs[arc].next[OUT]
        for out in outs:
            if reached[arcs[out].ends[1]] > arcs[into].cost + arcs[out].cost:
                pairs.append((into, out))
        for there in touched:
            reached[there] = np.inf
    return pairs, len(ins) + len(outs)


@njit
def _listed(arcs: NDArray, first: NDArray, vertex: int, side: int) -> list[int]:
    found, arc = [0 for _ in range(0)], np.int64(first[vertex, side])
    while arc >= 0:
        found.append(arc)  # type: ignore[arg-type]
        arc = arcs[arc].next[side]
    return found
