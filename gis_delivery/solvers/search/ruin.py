"""The moves that take a part of the plan out, so that `recreate` can put it back another way.

They remove strings of orders (Christiaens and Vanden Berghe 2020), take orders off their flights, or change a site.
"""

from gis_delivery._util.jit import kernel
from gis_delivery.solvers.search.arrays import (
    BY_COURIER,
    COLLECTED,
    EPSILON,
    NONE,
    PlanState,
    ProblemData,
    Workspace,
    order_of,
)
from gis_delivery.solvers.search.recreate import remove_order
from gis_delivery.solvers.search.rng import happens, random_index, uniform

MOST_FLIGHTS, WHOLE_DRONE_RATE = 3, 0.2
"""A flight reassignment selects at most so many flights or, with this probability, all those of one drone."""
COLLECTED_RATE = 0.6
"""The probability that a string removal takes a collected order that it comes across."""
NEAR_SITES = 8
"""A change of site looks at this many of those nearest to an order, and prefers the nearer ones."""


@kernel
def remove_strings(data: ProblemData, state: PlanState, workspace: Workspace, seed_order: int) -> None:
    """Remove one string of consecutive orders from each of a few routes near the seed order.

    Unserved orders near the seed order are added to the removed ones, so that their insertion is tried again. So are
    some that customers collect, which are on no route.
    """
    totals, params = state.totals[0], workspace.params
    longest = max(1.0, min(params.removals, (data.constants.routed - totals.unserved) / max(1, totals.riders)))
    strings = 1 + int(uniform(workspace) * (4 * params.removals / (1 + longest) - 1))
    unserved_left = collected_left = params.removals
    # With couriers the neighbours are pickups and deliveries, and otherwise orders.
    has_stops = len(data.stops) > 0
    near = data.near_stops[2 * seed_order + random_index(workspace, 2)] if has_stops else data.near_orders[seed_order]
    for neighbour in near:
        order = order_of(neighbour) if has_stops else neighbour
        slot = state.visits[order].rider
        if slot == NONE and unserved_left:
            remove_order(data, state, workspace, order)
            unserved_left -= 1
        elif slot == COLLECTED and collected_left and happens(workspace, COLLECTED_RATE):
            remove_order(data, state, workspace, order)
            collected_left -= 1
        elif slot >= 0 and strings and not state.riders[slot].dirty:
            length = 1 + int(uniform(workspace) * min(state.riders[slot].length, longest))
            _remove_string(data, state, workspace, order, length)
            strings -= 1
        elif slot == BY_COURIER and strings and not state.couriers[state.visits[order].courier].dirty:
            length = 1 + int(uniform(workspace) * min(2 * state.couriers[state.visits[order].courier].length, longest))
            _remove_stops(data, state, workspace, neighbour, length)
            strings -= 1
        if not strings and (not unserved_left or totals.unserved == workspace.insertion.removed_count):
            return


@kernel
def _remove_string(data: ProblemData, state: PlanState, workspace: Workspace, order: int, length: int) -> None:
    """Remove `length` orders around `order`. Half the time the string is split: a part in its middle is preserved."""
    visits, size = state.visits, state.riders[state.visits[order].rider].length
    preserved = 0
    if 1 < length < size and happens(workspace, 0.5):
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
        workspace.stack[count] = order_of(stop)
        count += 1
        stop = state.stops[stop].next
    for order in workspace.stack[:count]:
        remove_order(data, state, workspace, order)


@kernel
def remove_courier_route(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    while state.couriers[slot].first != NONE:
        remove_order(data, state, workspace, order_of(state.couriers[slot].first))


@kernel
def select_flights(data: ProblemData, state: PlanState, workspace: Workspace, seed_order: int) -> int:
    """List in `workspace.unassigned` the orders of a few flights near the seed order, and return their number.

    Now and then all flights of one drone are selected instead. Reassigning the orders merges flights into multi-stop
    tours, shifts departures and frees drones.
    """
    number = state.visits[seed_order].flight
    count = 0
    if happens(workspace, WHOLE_DRONE_RATE):
        slot = state.flights[number].drone
        other = random_index(workspace, state.totals[0].drone_slots)
        if 0 < state.drones[other].length < state.drones[slot].length:
            slot = other
        number = state.drones[slot].first
        while number != NONE:
            count = _list_orders(state, workspace, number, count)
            number = state.flights[number].next
        return count
    flights_left = 1 + random_index(workspace, MOST_FLIGHTS)
    for order in data.near_orders[seed_order]:
        number = state.visits[order].flight
        if number != NONE and data.orders[order].origin == data.orders[seed_order].origin:
            before, count = count, _list_orders(state, workspace, number, count)
            flights_left -= count > before
            if not flights_left:
                break
    return count


@kernel
def _list_orders(state: PlanState, workspace: Workspace, number: int, count: int) -> int:
    """Append a flight's orders to `workspace.unassigned` unless they are there already, and return the new count."""
    order = state.flights[number].first
    for position in range(count):
        if workspace.unassigned[position] == order:
            return count
    while order != NONE:
        workspace.unassigned[count] = order
        count += 1
        order = state.visits[order].next_aboard
    return count


@kernel
def change_site(data: ProblemData, state: PlanState, workspace: Workspace, seed_order: int) -> int:
    """Close the seed order's site, open one nearby, or move riders there. Return how many orders need a new flight."""
    slot, draw = state.visits[seed_order].rider, uniform(workspace)
    site = state.visits[seed_order].site
    other = data.near_sites[seed_order, int(uniform(workspace) ** 2 * min(len(data.sites), NEAR_SITES))]
    if draw < 0.15:
        close_site(data, state, workspace, site)
    elif other != site and data.allowed[seed_order, other]:
        if draw < 0.35:
            open_site(data, state, workspace, other, 1 + random_index(workspace, 2 * workspace.params.removals))
        elif draw < 0.6:
            return move_site(data, state, workspace, site, other, 0)
        else:
            return _move_rider(data, state, workspace, slot, other, 0)
    return 0


@kernel
def close_site(data: ProblemData, state: PlanState, workspace: Workspace, site: int) -> None:
    """Remove the orders that are collected at a site, and those flown from it that a courier could take instead."""
    _empty_locker(data, state, workspace, site)
    if state.site_states[site].orders:
        for slot in range(state.totals[0].rider_slots):
            while state.riders[slot].site == site and state.riders[slot].first != NONE:
                remove_order(data, state, workspace, state.riders[slot].first)
    if state.site_states[site].drones and len(data.stops):
        for order in range(data.constants.routed):
            if data.orders[order].origin == site and data.orders[order].by_courier and state.visits[order].rider >= 0:
                remove_order(data, state, workspace, order)
    state.site_states[site].open = False


@kernel
def _empty_locker(data: ProblemData, state: PlanState, workspace: Workspace, site: int) -> None:
    while state.lockers[site].first != NONE:
        remove_order(data, state, workspace, state.lockers[site].first)


@kernel
def open_site(data: ProblemData, state: PlanState, workspace: Workspace, site: int, orders: int) -> None:
    """Open a site and remove the orders nearest to it.

    Their insertion may add riders there without weighing the fixed cost, which no single order would justify.
    """
    near = data.near_orders[data.constants.routed + site][:orders]
    totals = state.totals[0]
    workspace.insertion.free_site = site
    workspace.insertion.free_riders = max(1, len(near) * totals.riders // data.constants.routed)
    workspace.insertion.free_drones = happens(workspace, 0.5)
    for order in near:
        remove_order(data, state, workspace, order)
    state.site_states[site].open = True


@kernel
def move_site(data: ProblemData, state: PlanState, workspace: Workspace, site: int, other: int, count: int) -> int:
    """Move every rider from one site to another, keeping their trips. Return the new count of unassigned orders."""
    _empty_locker(data, state, workspace, site)
    for slot in range(state.totals[0].rider_slots):
        if state.riders[slot].site == site and state.riders[slot].length:
            count = _move_rider(data, state, workspace, slot, other, count)
    state.site_states[site].open = state.site_states[site].orders > 0
    return count


@kernel
def _move_rider(data: ProblemData, state: PlanState, workspace: Workspace, slot: int, site: int, count: int) -> int:
    """Move a rider to `site`. Orders that the site can serve become unassigned, and the others are removed."""
    rider = state.riders[slot]
    if rider.in_service or state.site_states[site].riders >= data.sites[site].max_riders:
        return count
    old = state.site_states[rider.site]
    new = state.site_states[site]
    order = rider.first
    load = new.kg
    while order != NONE:
        following, kg = state.visits[order].next, data.orders[order].kg
        if data.allowed[order, site] and load + kg <= data.sites[site].capacity_kg + EPSILON:
            workspace.unassigned[count] = order
            count += 1
            load += kg
            state.visits[order].site = site
        else:
            remove_order(data, state, workspace, order)
        order = following
    old.kg, old.orders = old.kg - (load - new.kg), old.orders - rider.length
    new.kg = load
    new.orders += rider.length
    new.open = True
    if rider.length:
        old.riders, new.riders = old.riders - 1, new.riders + 1
    rider.site, rider.dirty = site, True
    return count
