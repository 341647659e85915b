"""Exchanges between routes: of the tails of two or three (2-opt*), and of the orders on board two flights.

Greedy insertion rarely finds such a change, as half of it is no improvement.
"""

from gis_delivery._util.jit import inlined, kernel, merged
from gis_delivery.solvers.search.arrays import (
    BY_COURIER,
    EPSILON,
    INFINITE,
    NONE,
    PlanState,
    ProblemData,
    Workspace,
    is_delivery,
    order_of,
)
from gis_delivery.solvers.search.couriers import count_orders
from gis_delivery.solvers.search.drones import schedule_drone
from gis_delivery.solvers.search.objective import excess
from gis_delivery.solvers.search.recreate import update_schedules
from gis_delivery.solvers.search.riders import (
    OWN_TRIP,
    SAME_TRIP,
    add_to_rider,
    new_rider_slot,
    remove_from_rider,
    ride_cost,
)
from gis_delivery.solvers.search.rng import happens, random_index, uniform

RELINK_NEIGHBOURS = 25
"""`relink_tails` tries new links to this many of an order's nearest."""


@kernel
def swap_rider_tails(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> None:
    """Exchange the route tails of two riders of one site from about the same time."""
    visits, other = state.visits, NONE
    visit, skip = visits[order], random_index(workspace, 4)
    for near in data.near_orders[order]:
        if visits[near].rider >= 0 and visits[near].rider != visit.rider and visits[near].site == visit.site:
            other, skip = near, skip - 1
            if skip < 0:
                break
    if other == NONE:
        return
    theirs = visits[other].rider
    if data.constants.rider_trips > 1 and happens(workspace, 0.7):
        while not visits[order].starts_trip:
            order = visits[order].previous
        other, cut = state.riders[theirs].first, visits[order].depart
        while other != NONE and visits[other].return_at - cut < cut - visits[other].depart:
            other = visits[other].next_trip
    else:
        other = visits[other].next
    exchange_tails(data, state, workspace, order, theirs, other)


@kernel
def exchange_tails(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, theirs: int, other: int
) -> None:
    """Exchange a route from `order` on with that of the rider `theirs` from `other` on, which may be NONE."""
    mine = state.visits[order].rider
    first_end, second_end = _detach(data, state, workspace, order, 0), 0
    if other != NONE:
        second_end = _detach(data, state, workspace, other, first_end)
    _append(data, state, workspace, theirs, 0, first_end)
    _append(data, state, workspace, mine, first_end, second_end)


@kernel
def _detach(data: ProblemData, state: PlanState, workspace: Workspace, order: int, count: int) -> int:
    """Take `order` and all after it from their rider, and list them in `workspace.unassigned` from index `count`."""
    start = count
    while order != NONE:
        workspace.unassigned[count] = order
        count += 1
        order = state.visits[order].next
    for number in range(count - 1, start - 1, -1):
        remove_from_rider(data, state, workspace.unassigned[number])
    return count


@kernel
def _append(data: ProblemData, state: PlanState, workspace: Workspace, slot: int, start: int, end: int) -> None:
    last = state.riders[slot].first
    while last != NONE and state.visits[last].next != NONE:
        last = state.visits[last].next
    for number in range(start, end):
        order = workspace.unassigned[number]
        placement = OWN_TRIP if last == NONE or state.visits[order].starts_trip else SAME_TRIP
        add_to_rider(data, state, order, slot, last, placement)
        last = order


@kernel
def swap_courier_tails(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> None:
    """Exchange the route tails of two couriers, from where each is empty at about the same time."""
    stops = state.stops
    mine = state.visits[order].courier
    theirs = NONE
    my_last, skip = 2 * order + 1, random_index(workspace, 8)
    while stops[my_last].aboard:
        my_last = stops[my_last].next
    for near in data.near_stops[my_last]:
        visit = state.visits[order_of(near)]
        if visit.rider == BY_COURIER and visit.courier != mine:
            theirs, skip = visit.courier, skip - 1
            if skip < 0:
                break
    if theirs == NONE:
        return
    their_last = NONE
    least = INFINITE
    previous = NONE
    stop = state.couriers[theirs].first
    while True:
        if previous == NONE or not stops[previous].aboard:
            begins = -INFINITE if previous == NONE else stops[previous].time
            ends = INFINITE if stop == NONE else stops[stop].time
            gap = max(begins - stops[my_last].time, stops[my_last].time - ends)
            if gap < least:
                their_last, least = previous, gap
        if stop == NONE:
            break
        previous, stop = stop, stops[stop].next
    my_tail = stops[my_last].next
    their_tail = state.couriers[theirs].first if their_last == NONE else stops[their_last].next
    moved = _attach_stops(state, theirs, their_last, my_tail) - _attach_stops(state, mine, my_last, their_tail)
    count_orders(state, theirs, moved)
    count_orders(state, mine, -moved)


@kernel
def _attach_stops(state: PlanState, slot: int, last: int, tail: int) -> int:
    """Link the stops from `tail` on after stop `last` of a courier, and return the number of their orders."""
    if last == NONE:
        state.couriers[slot].first = tail
    else:
        state.stops[last].next = tail
    if tail != NONE:
        state.stops[tail].previous = last
    count = 0
    while tail != NONE:
        state.visits[order_of(tail)].courier = slot
        count += is_delivery(tail)
        tail = state.stops[tail].next
    return count


@kernel
def relink_tails(data: ProblemData, state: PlanState, workspace: Workspace, order: int, limit: float) -> bool:
    """Give the route from `order` on to another rider, in the first way that adds less than `limit`.

    `order` then follows a near order, or begins a new route. The head that it leaves takes the tail that it displaces,
    or else that of a third route, which takes the displaced one. Return whether the plan has changed.

    Long routes change shape only in this way, and a random exchange is seldom on time. Each link is judged in constant
    time, so a hundred exchanges cost about as much as one insertion.
    """
    visits = state.visits
    visit = state.visits[order]
    if visit.rider < 0 or visit.starts_trip:
        return False
    site, head = visit.site, visit.previous
    saving = _link_cost(data, state, workspace, site, head, order)
    may_hire = state.totals[0].riders < data.constants.rider_fleet
    if may_hire and state.site_states[site].riders < data.sites[site].max_riders:
        split = _new_link_cost(data, state, workspace, site, NONE, order) + data.constants.rider_cost
        if split + _link_cost(data, state, workspace, site, head, NONE) - saving < limit:
            exchange_tails(data, state, workspace, order, new_rider_slot(data, state, site), NONE)
            return True
    for near in data.near_orders[order, 1:RELINK_NEIGHBOURS]:
        if visits[near].rider < 0 or visits[near].rider == visit.rider or visits[near].site != site:
            continue
        mine = visit.rider
        theirs = visits[near].rider
        tail = visits[near].next
        change = _new_link_cost(data, state, workspace, site, near, order) - saving
        if change > INFINITE / 2:
            continue
        change -= _link_cost(data, state, workspace, site, near, tail)
        if change + _new_link_cost(data, state, workspace, site, head, tail) < limit:
            exchange_tails(data, state, workspace, order, theirs, tail)
            return True
        if tail == NONE or change >= limit:
            continue
        for third in data.near_orders[tail, 1:RELINK_NEIGHBOURS]:
            other = visits[third]
            # The third route cannot be one of the two pieces that the first exchange joins.
            is_in_my_head = other.rider == mine and other.time <= visit.time
            is_in_their_tail = other.rider == theirs and other.time >= visits[near].time
            if other.rider < 0 or other.site != site or is_in_my_head or is_in_their_tail:
                continue
            closed = change + _new_link_cost(data, state, workspace, site, third, tail)
            if closed > INFINITE / 2:
                continue
            closed -= _link_cost(data, state, workspace, site, third, other.next)
            if closed < limit and closed + _new_link_cost(data, state, workspace, site, head, other.next) < limit:
                exchange_tails(data, state, workspace, order, theirs, tail)
                exchange_tails(data, state, workspace, tail, other.rider, other.next)
                return True
    return False


@inlined
def _link_cost(data: ProblemData, state: PlanState, workspace: Workspace, site: int, head: int, tail: int) -> float:
    """Return the cost of the ride between two orders, by way of the site if `tail` starts a trip. NONE is the site."""
    sites, per_min = len(data.sites), workspace.params.ride_cost_per_min
    here = site if head == NONE else sites + head
    there = site if tail == NONE else sites + tail
    if tail != NONE and state.visits[tail].starts_trip:
        return ride_cost(data.street[here, site], per_min) + ride_cost(data.street[site, there], per_min)
    return ride_cost(data.street[here, there], per_min)


@inlined
def _new_link_cost(data: ProblemData, state: PlanState, workspace: Workspace, site: int, head: int, tail: int) -> float:
    """Return `_link_cost`, or INFINITE if the link would overload a trip or make an order later than it may be."""
    if tail != NONE:
        constants = data.constants
        sites = len(data.sites)
        visit = state.visits[tail]
        if head == NONE:
            arrival = visit.at_site + constants.pickup_min + data.street[site, sites + tail].minutes
        else:
            arrival = state.visits[head].time + data.orders[head].service
            is_overloaded = state.visits[head].head_kg + visit.tail_kg > constants.rider_kg + EPSILON
            if arrival > visit.latest_on_time or (is_overloaded and not visit.starts_trip):
                return INFINITE
            if visit.starts_trip:
                arrival += data.street[sites + head, site].minutes + constants.pickup_min + visit.leg_min
            else:
                arrival += data.street[sites + head, sites + tail].minutes
        if arrival > visit.latest_on_time + EPSILON:
            return INFINITE
    return _link_cost(data, state, workspace, site, head, tail)


@kernel
def balance_flights(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Lessen the overload of flights by exchanging orders that are bound for the same site, which changes no route.

    Where the flights are nearly full, few other steps find orders whose weights match.
    """
    for number in range(state.totals[0].flight_slots):
        flight = state.flights[number]
        if flight.length and excess(flight.kg, data.constants.drone_kg):
            _shed_load(data, state, workspace, number)
    update_schedules(data, state, workspace)


@merged
def _shed_load(data: ProblemData, state: PlanState, workspace: Workspace, number: int) -> None:
    """Make the exchange that helps a flight most. One that only passes its overload on to another flight will do."""
    visits, flight, capacity_kg = state.visits, state.flights[number], data.constants.drone_kg
    best_gain, best_mine, best_theirs = -EPSILON, NONE, NONE
    for theirs in range(len(visits)):
        visit = visits[theirs]
        if visit.flight == NONE or visit.flight == number:
            continue
        other = state.flights[visit.flight]
        if state.drones[other.drone].hub != state.drones[flight.drone].hub:
            continue
        before = excess(flight.kg, capacity_kg) + excess(other.kg, capacity_kg)
        mine = flight.first
        while mine != NONE and visits[mine].site != visit.site:
            mine = visits[mine].next_stop
        while mine != NONE and visits[mine].site == visit.site:
            shed_kg = data.orders[mine].kg - data.orders[theirs].kg
            gain = before - excess(flight.kg - shed_kg, capacity_kg) - excess(other.kg + shed_kg, capacity_kg)
            if shed_kg > 0 and gain > best_gain - EPSILON:
                gain += EPSILON * uniform(workspace)
                if gain > best_gain:
                    best_gain, best_mine, best_theirs = gain, mine, theirs
            mine = visits[mine].next_aboard
    if best_mine != NONE:
        mine_visit, their_visit = visits[best_mine], visits[best_theirs]
        other_number = their_visit.flight
        _relink_aboard(state, number, best_mine, best_theirs)
        _relink_aboard(state, other_number, best_theirs, best_mine)
        mine_visit.next_aboard, their_visit.next_aboard = their_visit.next_aboard, mine_visit.next_aboard
        mine_visit.flight, their_visit.flight = other_number, number
        schedule_drone(data, state, workspace, flight.drone)
        schedule_drone(data, state, workspace, state.flights[other_number].drone)


@inlined
def _relink_aboard(state: PlanState, number: int, old: int, new: int) -> None:
    """Point the link that leads to order `old` on a flight at order `new`."""
    order = state.flights[number].first
    if order == old:
        state.flights[number].first = new
        return
    while state.visits[order].next_aboard != old:
        order = state.visits[order].next_aboard
    state.visits[order].next_aboard = new
