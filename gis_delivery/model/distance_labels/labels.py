"""Building the labels from the top of the hierarchy down, and reading distances from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.jit import entry
from gis_delivery.model.distance_labels.contraction import IN, OUT, contract


class Labels(NamedTuple):
    """`spans[vertex, side]` are the start and end of a label's entries, whose landmarks are in rising order."""

    spans: NDArray[np.int64]
    landmark: NDArray[np.int32]
    cost: NDArray[np.float64]
    length: NDArray[np.float64]


def build_labels(size: int, ends: NDArray, cost: NDArray, length: NDArray, wanted: NDArray) -> Labels:
    """Return labels that give the length of the cheapest path between any two of the `wanted` vertices."""
    is_wanted = np.zeros(size, bool)
    is_wanted[wanted] = True
    spans, landmark, costs, lengths = _label(*contract(size, ends, cost, length), is_wanted.copy())
    counts = ((spans[..., 1] - spans[..., 0]) * is_wanted[:, None]).ravel()
    starts = np.cumsum(counts) - counts
    kept = np.repeat(spans[..., 0].ravel() - starts, counts) + np.arange(counts.sum())
    costs = costs[kept]
    spans = np.column_stack([starts, starts + counts]).reshape(size, 2, 2)
    return Labels(spans, landmark[kept], costs, costs if length is cost else lengths[kept])


@entry
def _label(order: NDArray, arcs: NDArray, first: NDArray, needed: NDArray) -> tuple[NDArray, ...]:
    """Merge the labels of each vertex's higher neighbours, and leave out the landmarks that another one covers."""
    size = len(order)
    # A label is made from those of the higher neighbours, so they are needed too.
    for vertex in order:
        if not needed[vertex]:
            continue
        for side in range(2):
            arc = first[vertex, side]
            while arc >= 0:
                needed[arcs[arc].ends[1 - side]] = True
                arc = arcs[arc].next[side]
    spans, count = np.zeros((size, 2, 2), np.int64), 0
    landmark, cost, length = np.empty(size, np.int32), np.empty(size), np.empty(size)
    best, best_length, found = np.full(size, np.inf), np.zeros(size), np.empty(size, np.int32)
    # A landmark is numbered by its rank, and the highest vertex has rank 0.
    for rank in range(size):
        vertex = order[size - 1 - rank]
        if not needed[vertex]:
            continue
        for side in range(2):
            found[0], candidates = rank, 1
            best[rank] = best_length[rank] = 0.0
            arc = first[vertex, side]
            while arc >= 0:
                step, above = arcs[arc], arcs[arc].ends[1 - side]
                for at in range(spans[above, side, 0], spans[above, side, 1]):
                    mark = landmark[at]
                    if step.cost + cost[at] < best[mark]:
                        if best[mark] == np.inf:
                            found[candidates], candidates = mark, candidates + 1
                        best[mark], best_length[mark] = step.cost + cost[at], step.length + length[at]
                arc = step.next[side]
            if count + candidates > len(cost):
                landmark = np.concatenate((landmark, landmark))
                cost, length = np.concatenate((cost, cost)), np.concatenate((length, length))
            spans[vertex, side, 0] = count
            for mark in np.sort(found[:candidates]):
                other, covered = order[size - 1 - mark], False
                if mark != rank:
                    # The last entry of a label is its own vertex.
                    for at in range(spans[other, 1 - side, 0], spans[other, 1 - side, 1] - 1):
                        if best[landmark[at]] + cost[at] < best[mark]:
                            covered = True
                            break
                if not covered:
                    landmark[count], cost[count], length[count] = mark, best[mark], best_length[mark]
                    count += 1
            spans[vertex, side, 1] = count
            for at in range(candidates):
                best[found[at]] = np.inf
    return spans, landmark, cost, length


@entry
def single_length(spans: NDArray, landmark: NDArray, cost: NDArray, length: NDArray, source: int, target: int) -> float:
    """Return the length from one vertex to another."""
    out, into, best, found = spans[source, OUT, 0], spans[target, IN, 0], np.inf, np.inf
    while out < spans[source, OUT, 1] and into < spans[target, IN, 1]:
        ahead = landmark[out] - landmark[into]
        if ahead == 0 and cost[out] + cost[into] < best:
            best, found = cost[out] + cost[into], length[out] + length[into]
        out, into = out + (ahead <= 0), into + (ahead >= 0)
    return found


@entry
def paired_lengths(
    spans: NDArray, landmark: NDArray, cost: NDArray, length: NDArray, sources: NDArray, targets: NDArray
) -> NDArray[np.float64]:
    """Return the length from each source to the target in the same position."""
    lengths = np.empty(len(sources))
    for pair in range(len(sources)):
        lengths[pair] = single_length(spans, landmark, cost, length, sources[pair], targets[pair])
    return lengths


@entry
def block_lengths(
    spans: NDArray, landmark: NDArray, cost: NDArray, length: NDArray, sources: NDArray, targets: NDArray
) -> NDArray[np.float64]:
    """Return the length from every source to every target."""
    lengths = np.full((len(sources), len(targets)), np.inf)
    to_cost, to_length = np.full(len(spans), np.inf), np.empty(len(spans))
    for row, source in enumerate(sources):
        for at in range(spans[source, OUT, 0], spans[source, OUT, 1]):
            to_cost[landmark[at]], to_length[landmark[at]] = cost[at], length[at]
        for column, target in enumerate(targets):
            best, via = np.inf, np.uint64(0)
            # Unsigned indices spare the innermost loop its tests for negative ones.
            for into in range(np.uint64(spans[target, IN, 0]), np.uint64(spans[target, IN, 1])):
                total = to_cost[np.uint32(landmark[into])] + cost[into]
                if total < best:
                    best, via = total, into  # type: ignore[assignment]
            if best < np.inf:
                lengths[row, column] = to_length[landmark[via]] + length[via]
        for at in range(spans[source, OUT, 0], spans[source, OUT, 1]):
            to_cost[landmark[at]] = np.inf
    return lengths
