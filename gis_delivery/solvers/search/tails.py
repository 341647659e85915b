"""Moves that exchange the ends of two vehicles' work, which order-by-order insertion rarely rebuilds."""

from gis_delivery.compiled import kernel
from gis_delivery.solvers.search.chance import below, uniform
from gis_delivery.solvers.search.drones import count_flights
from gis_delivery.solvers.search.layout import NONE, Desk, Rules, State
from gis_delivery.solvers.search.riders import OWN_TRIP, SAME_TRIP, join_rider, leave_rider


@kernel
def swap_rider_tails(rules: Rules, state: State, desk: Desk, order: int) -> None:
    """Exchange what two riders of one site do from about the same moment on, or start or end a trip at `order`."""
    visits, other = state.visits, NONE
    visit, skip = visits[order], below(desk, 4)
    if uniform(desk) < 0.2:
        visit.opens_trip = visit.previous == NONE or not visit.opens_trip
        state.riders[visit.rider].dirty = True
        return
    for near in rules.near_orders[order]:
        if visits[near].rider >= 0 and visits[near].rider != visit.rider and visits[near].site == visit.site:
            other, skip = near, skip - 1
            if skip < 0:
                break
    if other == NONE:
        return
    mine, theirs = visit.rider, visits[other].rider
    if rules.terms.rider_trips > 1 and uniform(desk) < 0.7:
        while not visits[order].opens_trip:
            order = visits[order].previous
        other, cut = state.riders[theirs].first, visits[order].depart
        while other != NONE and visits[other].back - cut < cut - visits[other].depart:
            other = visits[other].next_trip
    else:
        other = visits[other].next
    given, taken = _detach(rules, state, desk, order, 0), 0
    if other != NONE:
        taken = _detach(rules, state, desk, other, given)
    _append(rules, state, desk, theirs, 0, given)
    _append(rules, state, desk, mine, given, taken)


@kernel
def _detach(rules: Rules, state: State, desk: Desk, order: int, count: int) -> int:
    """List `order` and all after it in `desk.grounded` from `count` on, and take them from their rider."""
    start = count
    while order != NONE:
        desk.grounded[count], count, order = order, count + 1, state.visits[order].next
    for number in range(count - 1, start - 1, -1):
        leave_rider(rules, state, desk.grounded[number])
    return count


@kernel
def _append(rules: Rules, state: State, desk: Desk, slot: int, start: int, end: int) -> None:
    last = state.riders[slot].first
    while last != NONE and state.visits[last].next != NONE:
        last = state.visits[last].next
    for number in range(start, end):
        order = desk.grounded[number]
        place = OWN_TRIP if last == NONE or state.visits[order].opens_trip else SAME_TRIP
        join_rider(rules, state, order, slot, last, place)
        last = order


@kernel
def swap_drone_tails(state: State, desk: Desk, number: int) -> None:
    """Give flight `number` and those after it to another drone, in return for that drone's flights from then on."""
    flights, mine, slots = state.flights, state.flights[number].drone, state.totals[0].drone_slots
    start = below(desk, slots)
    for step in range(slots):
        theirs = (start + step) % slots
        drone = state.drones[theirs]
        if theirs == mine or drone.hub != state.drones[mine].hub or not (drone.size or drone.standing):
            continue
        their_last, their_tail = NONE, drone.first
        while their_tail != NONE and flights[their_tail].free_at <= flights[number].leave_by:
            their_last, their_tail = their_tail, flights[their_tail].next
        my_last, free, earlier = NONE, state.drones[mine].free_at, state.drones[mine].first
        while earlier != number:
            my_last, free, earlier = earlier, flights[earlier].free_at, flights[earlier].next
        if their_tail == NONE or free <= flights[their_tail].leave_by:
            moved = _hang(state, theirs, their_last, number) - _hang(state, mine, my_last, their_tail)
            count_flights(state, theirs, moved)
            count_flights(state, mine, -moved)
            return


@kernel
def _hang(state: State, slot: int, last: int, tail: int) -> int:
    """Make `tail` follow flight `last` of a drone, and return how many flights it has."""
    if last == NONE:
        state.drones[slot].first = tail
    else:
        state.flights[last].next = tail
    state.drones[slot].dirty, count = True, 0
    while tail != NONE:
        state.flights[tail].drone, tail, count = slot, state.flights[tail].next, count + 1
    return count
