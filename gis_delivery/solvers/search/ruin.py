"""The ruin phase: string removal (Christiaens and Vanden Berghe 2020) and route removal."""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import BY_COURIER, NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.recreate import remove_order
from gis_delivery.solvers.search.rng import random_index, uniform


@kernel
def remove_strings(data: ProblemData, state: PlanState, workspace: Workspace, seed_order: int) -> None:
    """Remove one string of consecutive orders from each of a few routes near the seed order.

    Unserved orders near the seed order are added to the removed ones, so that their insertion is tried again.
    """
    totals, params = state.totals[0], workspace.params
    longest = max(1.0, min(params.string_length, (data.constants.routed - totals.unserved) / max(1, totals.riders)))
    strings = 1 + int(uniform(workspace) * (4 * params.removals / (1 + longest) - 1))
    unserved_left = params.removals
    # With couriers the neighbours are pickups and deliveries, and otherwise orders.
    has_stops = int(len(data.stops) > 0)
    near = data.near_stops[2 * seed_order + random_index(workspace, 2)] if has_stops else data.near_orders[seed_order]
    for neighbour in near:
        order = neighbour >> has_stops
        slot = state.visits[order].rider
        if slot == NONE and unserved_left:
            remove_order(data, state, workspace, order)
            unserved_left -= 1
        elif slot >= 0 and strings and not state.riders[slot].dirty:
            length = 1 + int(uniform(workspace) * min(state.riders[slot].size, longest))
            _remove_string(data, state, workspace, order, length)
            strings -= 1
        elif slot == BY_COURIER and strings and not state.couriers[state.visits[order].courier].dirty:
            length = 1 + int(uniform(workspace) * min(2 * state.couriers[state.visits[order].courier].size, longest))
            _remove_stops(data, state, workspace, neighbour, length)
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
def _remove_stops(data: ProblemData, state: PlanState, workspace: Workspace, stop: int, length: int) -> None:
    """Remove the orders of `length` consecutive stops of a courier, around `stop`."""
    for _ in range(random_index(workspace, length)):
        if state.stops[stop].previous != NONE:
            stop = state.stops[stop].previous
    count = 0
    while stop != NONE and count < length:
        workspace.stack[count], count, stop = stop >> 1, count + 1, state.stops[stop].next
    for order in workspace.stack[:count]:
        remove_order(data, state, workspace, order)


@kernel
def remove_courier_route(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    while state.couriers[slot].first != NONE:
        remove_order(data, state, workspace, state.couriers[slot].first >> 1)


@kernel
def remove_route(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    while state.riders[slot].first != NONE:
        remove_order(data, state, workspace, state.riders[slot].first)


@kernel
def remove_short_route(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> int:
    """Remove the shorter of two routes: that of `order`, and that of a random seed order. Return one of its orders."""
    other = workspace.seed_orders[random_index(workspace, workspace.params.seed_count)]
    if 0 < _route_size(state, other) < _route_size(state, order):
        order = other
    if state.visits[order].rider == BY_COURIER:
        remove_courier_route(data, state, workspace, state.visits[order].courier)
    else:
        remove_route(data, state, workspace, state.visits[order].rider)
    return order


@inlined
def _route_size(state: PlanState, order: int) -> int:
    visit = state.visits[order]
    if visit.rider == BY_COURIER:
        return state.couriers[visit.courier].size
    return state.riders[visit.rider].size if visit.rider >= 0 else 0
