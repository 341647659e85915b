"""Editing and timing one drone's flights."""

from typing import Any

from gis_delivery.compiled import inlined, kernel
from gis_delivery.solvers.search.layout import NEVER, NONE, PER_DRONE, SLOP, Desk, Rules, State


@kernel
def board(rules: Rules, state: State, order: int, lift: Any) -> None:
    """Put an order on the flight that `lift` names, first making the drone or the flight if it is new.

    `lift.previous` is the order to follow aboard or, for a new flight, the flight to follow.
    """
    slot = _spare_drone(rules, state, rules.orders[order].origin) if lift.drone == NONE else lift.drone
    number, previous = lift.flight, lift.previous
    if number == NONE:
        number, previous = _new_flight(state, slot, previous), NONE
    flight, visit = state.flights[number], state.visits[order]
    visit.flight = number
    if previous == NONE:
        visit.next_aboard, flight.first = flight.first, order
    else:
        visit.next_aboard, state.visits[previous].next_aboard = state.visits[previous].next_aboard, order
    flight.size += 1
    state.drones[slot].dirty = True


@kernel
def unboard(state: State, order: int) -> None:
    visit = state.visits[order]
    number = visit.flight
    if number == NONE:
        return
    flight = state.flights[number]
    drone = state.drones[flight.drone]
    if flight.first == order:
        flight.first = visit.next_aboard
    else:
        before = state.visits[flight.first]
        while before.next_aboard != order:
            before = state.visits[before.next_aboard]
        before.next_aboard = visit.next_aboard
    visit.flight, drone.dirty = NONE, True
    flight.size -= 1
    if flight.size == 0:
        if drone.first == number:
            drone.first = flight.next
        else:
            earlier = state.flights[drone.first]
            while earlier.next != number:
                earlier = state.flights[earlier.next]
            earlier.next = flight.next
        count_flights(state, flight.drone, -1)


@kernel
def count_flights(state: State, slot: int, step: int) -> None:
    drone = state.drones[slot]
    change = int(drone.size + step > 0) - int(drone.size > 0)
    drone.size += step
    state.depots[drone.hub].drones += change
    if not drone.standing:
        state.totals[0].drones += change


@kernel
def _spare_drone(rules: Rules, state: State, hub: int) -> int:
    totals, slot = state.totals[0], 0
    while slot < totals.drone_slots and (state.drones[slot].size or state.drones[slot].standing):
        slot += 1
    totals.drone_slots = max(totals.drone_slots, slot + 1)
    drone = state.drones[slot]
    drone.hub, drone.first, drone.culprit, drone.free_at = hub, NONE, NONE, rules.terms.now_min
    drone.size = drone.flights_done = drone.standing = 0
    return slot


@kernel
def _new_flight(state: State, slot: int, previous: int) -> int:
    totals, number = state.totals[0], 0
    while number < totals.flight_slots and state.flights[number].size:
        number += 1
    totals.flight_slots = max(totals.flight_slots, number + 1)
    flight, drone = state.flights[number], state.drones[slot]
    flight.drone, flight.first, flight.size = slot, NONE, 0
    if previous == NONE:
        flight.next, drone.first = drone.first, number
    else:
        flight.next, state.flights[previous].next = state.flights[previous].next, number
    count_flights(state, slot, 1)
    return number


@kernel
def retime_drone(rules: Rules, state: State, desk: Desk, slot: int) -> None:
    """Fly every flight as early as possible, and mark the riders whose orders now land at another time."""
    terms, visits, drone = rules.terms, state.visits, state.drones[slot]
    state.totals[0].faults -= drone.culprit != NONE
    drone.cost = terms.drone_cost * (drone.size > 0 and not drone.standing)
    drone.guidance, drone.culprit = desk.taper[PER_DRONE, drone.size], NONE
    free, number = drone.free_at, drone.first
    while number != NONE:
        flight = state.flights[number]
        flight.depart, flight.kg, flight.wh, order = free, 0.0, 0.0, flight.first
        while order != NONE:
            flight.depart = max(flight.depart, rules.orders[order].ready)
            flight.kg += rules.orders[order].kg
            order = visits[order].next_aboard
        clock, load, here, order = flight.depart, flight.kg, drone.hub, flight.first
        while True:
            there = drone.hub if order == NONE else visits[order].site
            leg = rules.air[here, there]
            clock += leg.minutes
            drone.cost += leg.cost
            flight.wh += (terms.empty_kg + load) * leg.wh_per_kg
            if order == NONE:
                break
            stop = visits[order]
            order = _unload(rules, state, order, clock)
            load, here = load - stop.stop_kg, there
        free = flight.free_at = clock + terms.turnaround_min
        drone.guidance += desk.dials.air_price * (free - flight.depart)
        too_many = drone.size + drone.flights_done > terms.drone_flights
        if too_many or flight.wh > terms.usable_wh + SLOP or flight.kg > terms.drone_kg + SLOP or free > NEVER:
            drone.culprit = flight.first
        number = flight.next
    drone.dirty, drone.stale = False, True
    state.totals[0].faults += drone.culprit != NONE


@inlined
def _unload(rules: Rules, state: State, first: int, clock: float) -> int:
    """Land the orders of one stop, and return the first order of the next."""
    stop, order = state.visits[first], first
    stop.stop_kg = 0.0
    while order != NONE and state.visits[order].site == stop.site:
        visit = state.visits[order]
        if visit.at_site != clock:
            visit.at_site, state.riders[visit.rider].dirty = clock, True
        stop.stop_kg += rules.orders[order].kg
        order = visit.next_aboard
    stop.next_stop = order
    return order


@kernel
def find_drone_slack(state: State, desk: Desk, slot: int) -> None:
    """Work out how late each flight could leave without making a rider late: for each stop on, and as a whole."""
    visits, stack, depth = state.visits, desk.marks, 0
    number = state.drones[slot].first
    while number != NONE:
        stack[depth], depth, number = number, depth + 1, state.flights[number].next
    latest = NEVER
    for level in range(depth - 1, -1, -1):
        flight = state.flights[stack[level]]
        latest = flight.return_by = latest - (flight.free_at - flight.depart)
        top, order = depth, flight.first
        while order != NONE:
            stack[top], top, order = order, top + 1, visits[order].next_aboard
        for place in range(top - 1, depth - 1, -1):
            visit = visits[stack[place]]
            latest = visit.leave_by = min(latest, flight.depart + max(0.0, visit.needed_by - visit.at_site))
        flight.leave_by = latest
    state.drones[slot].stale = False
