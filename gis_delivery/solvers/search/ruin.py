"""The ruin phase: string removal (Christiaens and Vanden Berghe 2020) and route removal."""

from gis_delivery._util.jit import kernel
from gis_delivery.solvers.search.arrays import NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.recreate import remove_order
from gis_delivery.solvers.search.rng import random_index, uniform


@kernel
def remove_strings(data: ProblemData, state: PlanState, workspace: Workspace, seed_order: int) -> None:
    """Remove one string of consecutive orders from each of a few routes near the seed order.

    Unserved orders near the seed order are added to the removed ones, so that their insertion is tried again.
    """
    totals, params = state.totals[0], workspace.params
    longest = max(1.0, min(params.string_length, (len(data.orders) - totals.unserved) / max(1, totals.riders)))
    strings = 1 + int(uniform(workspace) * (4 * params.removals / (1 + longest) - 1))
    unserved_left = params.removals
    for order in data.near_orders[seed_order]:
        slot = state.visits[order].rider
        if slot == NONE and unserved_left:
            remove_order(data, state, workspace, order)
            unserved_left -= 1
        elif slot >= 0 and strings and not state.riders[slot].dirty:
            length = 1 + int(uniform(workspace) * min(state.riders[slot].size, longest))
            _remove_string(data, state, workspace, order, length)
            strings -= 1
        if not strings and (not unserved_left or totals.unserved == workspace.insertion.removed_count):
            return


@kernel
def _remove_string(data: ProblemData, state: PlanState, workspace: Workspace, order: int, length: int) -> None:
    """Remove `length` orders around `order`. Half the time the string is split: a part in its middle is preserved."""
    visits, size = state.visits, state.riders[state.visits[order].rider].size
    preserved = 0
    if 1 < length < size and uniform(workspace) < 0.5:
        preserved = 1 + int(uniform(workspace) ** 2 * (size - length))
    span, first, after = length + preserved, order, 0
    while after < span - 1 and visits[order].next != NONE:
        order, after = visits[order].next, after + 1
    for _ in range(max(random_index(workspace, span), span - 1 - after)):
        if visits[first].previous != NONE:
            first = visits[first].previous
    gap = 1 + random_index(workspace, length - 1)
    for position in range(span):
        order, first = first, visits[first].next
        if not gap <= position < gap + preserved:
            remove_order(data, state, workspace, order)


@kernel
def remove_route(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    while state.riders[slot].first != NONE:
        remove_order(data, state, workspace, state.riders[slot].first)


@kernel
def pick_short_route(state: PlanState, workspace: Workspace, order: int) -> int:
    """Return the rider with fewer orders, out of the rider of `order` and that of a random seed order."""
    slot = state.visits[order].rider
    other = state.visits[workspace.seed_orders[random_index(workspace, workspace.params.seed_count)]].rider
    return other if other >= 0 and state.riders[other].size < state.riders[slot].size else slot
