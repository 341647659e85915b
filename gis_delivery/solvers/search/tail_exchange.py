"""Tail exchange (2-opt*) between two riders, couriers or drones, a change that greedy insertion rarely finds."""

from gis_delivery._util.jit import kernel
from gis_delivery.solvers.search.arrays import BY_COURIER, INFINITE, NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.couriers import count_orders
from gis_delivery.solvers.search.drones import count_flights
from gis_delivery.solvers.search.riders import OWN_TRIP, SAME_TRIP, add_to_rider, remove_from_rider
from gis_delivery.solvers.search.rng import random_index, uniform


@kernel
def swap_rider_tails(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> None:
    """Exchange the route tails of two riders of one site from about the same time, or split or merge a trip."""
    visits, other = state.visits, NONE
    visit, skip = visits[order], random_index(workspace, 4)
    if uniform(workspace) < 0.2:
        visit.starts_trip = visit.previous == NONE or not visit.starts_trip
        state.riders[visit.rider].dirty = True
        return
    for near in data.near_orders[order]:
        if visits[near].rider >= 0 and visits[near].rider != visit.rider and visits[near].site == visit.site:
            other, skip = near, skip - 1
            if skip < 0:
                break
    if other == NONE:
        return
    theirs = visits[other].rider
    if data.constants.rider_trips > 1 and uniform(workspace) < 0.7:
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
        workspace.unassigned[count], count, order = order, count + 1, state.visits[order].next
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
    stops, mine, theirs = state.stops, state.visits[order].courier, NONE
    my_last, skip = 2 * order + 1, random_index(workspace, 8)
    while stops[my_last].aboard:
        my_last = stops[my_last].next
    for near in data.near_stops[my_last]:
        visit = state.visits[near >> 1]
        if visit.rider == BY_COURIER and visit.courier != mine:
            theirs, skip = visit.courier, skip - 1
            if skip < 0:
                break
    if theirs == NONE:
        return
    their_last, least, previous, stop = NONE, INFINITE, NONE, state.couriers[theirs].first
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
        state.visits[tail >> 1].courier, count, tail = slot, count + (tail & 1), state.stops[tail].next
    return count


@kernel
def swap_drone_tails(state: PlanState, workspace: Workspace, number: int) -> None:
    """Give flight `number` and those after it to another drone, in return for that drone's flights from then on."""
    flights, mine, slots = state.flights, state.flights[number].drone, state.totals[0].drone_slots
    start = random_index(workspace, slots)
    for step in range(slots):
        theirs = (start + step) % slots
        drone = state.drones[theirs]
        if theirs == mine or drone.hub != state.drones[mine].hub or not (drone.size or drone.in_service):
            continue
        their_last, their_tail = NONE, drone.first
        while their_tail != NONE and flights[their_tail].free_at <= flights[number].leave_by:
            their_last, their_tail = their_tail, flights[their_tail].next
        my_last, free, earlier = NONE, state.drones[mine].free_at, state.drones[mine].first
        while earlier != number:
            my_last, free, earlier = earlier, flights[earlier].free_at, flights[earlier].next
        if their_tail == NONE or free <= flights[their_tail].leave_by:
            moved = _attach_tail(state, theirs, their_last, number) - _attach_tail(state, mine, my_last, their_tail)
            count_flights(state, theirs, moved)
            count_flights(state, mine, -moved)
            return


@kernel
def _attach_tail(state: PlanState, slot: int, last: int, tail: int) -> int:
    """Link the flights from `tail` on after flight `last` of a drone, and return their number."""
    if last == NONE:
        state.drones[slot].first = tail
    else:
        state.flights[last].next = tail
    state.drones[slot].dirty, count = True, 0
    while tail != NONE:
        state.flights[tail].drone, tail, count = slot, state.flights[tail].next, count + 1
    return count
