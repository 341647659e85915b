"""Editing and scheduling the flights of one drone."""

from typing import Any

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import (
    EPSILON,
    HANDED_OVER,
    INFINITE,
    NONE,
    PER_DRONE,
    PlanState,
    ProblemData,
    Workspace,
)
from gis_delivery.solvers.search.overload import excess

PAD_BITS, PADS_PER_FLIGHT = 3, 20
"""`flight.pads` has room for this many visits. Any further ones use their sites' first pads."""


@inlined
def pad_at(pads: int, visit: int) -> int:
    """Return the pad of a flight's visit to a site, where visit 0 is the take-off from its hub."""
    return (pads >> PAD_BITS * visit) & (2**PAD_BITS - 1) if visit < PADS_PER_FLIGHT else 0


@kernel
def add_to_flight(data: ProblemData, state: PlanState, order: int, option: Any) -> None:
    """Add an order to the flight that `option` names, first creating the drone or the flight if it is new.

    `option.previous` is the preceding order on the flight or, for a new flight, the preceding flight of the drone.
    """
    slot = _new_drone_slot(data, state, data.orders[order].origin) if option.drone == NONE else option.drone
    number, previous = option.flight, option.previous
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
def remove_from_flight(state: PlanState, order: int) -> None:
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
def count_flights(state: PlanState, slot: int, step: int) -> None:
    """Add `step` to a drone's number of flights, and update the numbers of drones in use."""
    drone = state.drones[slot]
    change = int(drone.size + step > 0) - int(drone.size > 0)
    drone.size += step
    state.site_states[drone.hub].drones += change
    if not drone.in_service:
        state.totals[0].drones += change


@kernel
def _new_drone_slot(data: ProblemData, state: PlanState, hub: int) -> int:
    totals, slot = state.totals[0], 0
    while slot < totals.drone_slots and (state.drones[slot].size or state.drones[slot].in_service):
        slot += 1
    totals.drone_slots = max(totals.drone_slots, slot + 1)
    drone = state.drones[slot]
    drone.hub, drone.first, drone.violator, drone.free_at = hub, NONE, NONE, data.constants.now_min
    drone.size = drone.flights_done = drone.in_service = 0
    return slot


@kernel
def _new_flight(state: PlanState, slot: int, previous: int) -> int:
    totals, number = state.totals[0], 0
    while number < totals.flight_slots and state.flights[number].size:
        number += 1
    totals.flight_slots = max(totals.flight_slots, number + 1)
    flight, drone = state.flights[number], state.drones[slot]
    flight.drone, flight.first, flight.size = slot, NONE, 0
    flight.is_warm = flight.slot_stops = 0
    flight.slot_time = -INFINITE
    if previous == NONE:
        flight.next, drone.first = drone.first, number
    else:
        flight.next, state.flights[previous].next = state.flights[previous].next, number
    count_flights(state, slot, 1)
    return number


@kernel
def schedule_drone(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    """Schedule each flight as early as its slot allows, update the cost, and mark the riders whose times changed."""
    constants, visits, drone = data.constants, state.visits, state.drones[slot]
    state.totals[0].violations -= drone.violator != NONE
    drone.cost = constants.drone_cost * (drone.size > 0 and not drone.in_service)
    drone.auxiliary_cost, drone.violator = workspace.size_cost[PER_DRONE, drone.size], NONE
    free, number, drone.overload_kg = drone.free_at, drone.first, 0.0
    while number != NONE:
        flight = state.flights[number]
        flight.depart, flight.kg, flight.wh, order = free, 0.0, 0.0, flight.first
        while order != NONE:
            flight.depart = max(flight.depart, data.orders[order].ready)
            flight.kg += data.orders[order].kg
            order = visits[order].next_aboard
        if constants.is_separated:
            _keep_slot(state, flight)
        clock, load, here, order, visit = flight.depart, flight.kg, drone.hub, flight.first, 0
        while True:
            there = drone.hub if order == NONE else visits[order].site
            leg = data.air[here, there]
            if flight.has_slot and flight.pads:
                start = data.airways.pads[here, pad_at(flight.pads, visit)]
                end = data.airways.pads[there, pad_at(flight.pads, visit + 1)]
                clock += start.extra_min + end.extra_min
                flight.wh += (constants.empty_kg + load) * (start.extra_wh_per_kg + end.extra_wh_per_kg)
            clock += leg.minutes
            drone.cost += leg.cost
            flight.wh += (constants.empty_kg + load) * leg.wh_per_kg
            if order == NONE:
                break
            stop = visits[order]
            order = _unload(data, state, drone, order, clock)
            load, here, visit = load - stop.stop_kg, there, visit + 1
        free = flight.free_at = clock + constants.turnaround_min
        drone.auxiliary_cost += workspace.params.air_cost_per_min * (free - flight.depart)
        overload_kg = excess(flight.kg, constants.drone_kg)
        drone.overload_kg += overload_kg
        too_many = drone.size + drone.flights_done > constants.drone_flights
        if (
            too_many
            or flight.wh > constants.usable_wh + EPSILON
            or (overload_kg > 0 and not workspace.params.soft_flights)
            or free > INFINITE
        ):
            drone.violator = flight.first
        number = flight.next
    drone.dirty, drone.stale, drone.touched = False, True, True
    state.totals[0].violations += drone.violator != NONE


@inlined
def _keep_slot(state: PlanState, flight: Any) -> None:
    """Let a flight leave in its slot, unless its stops have changed or it is now ready later or earlier."""
    flight.earliest, flight.stops, here, order = flight.depart, 1, NONE, flight.first
    while order != NONE:
        if state.visits[order].site != here:
            here = state.visits[order].site
            flight.stops = (flight.stops * 1_000_003 + here + 1) | 1 << 62
        order = state.visits[order].next_aboard
    flight.has_slot = flight.stops == flight.slot_stops and flight.slot_earliest <= flight.earliest <= flight.slot_time
    flight.hold = flight.slot_time - flight.earliest if flight.has_slot else 0.0
    if flight.has_slot:
        flight.depart = flight.slot_time


@inlined
def _unload(data: ProblemData, state: PlanState, drone: Any, first: int, clock: float) -> int:
    """Set the arrival time of the orders of one stop, and return the first order of the next stop."""
    stop, order = state.visits[first], first
    stop.stop_kg = 0.0
    while order != NONE and state.visits[order].site == stop.site:
        visit = state.visits[order]
        if visit.rider == HANDED_OVER:
            if clock > visit.needed_by + 1e-6:
                drone.violator = order
        elif visit.at_site != clock:
            state.riders[visit.rider].dirty = True
        visit.at_site = clock
        stop.stop_kg += data.orders[order].kg
        order = visit.next_aboard
    stop.next_stop = order
    return order


@kernel
def update_latest_departures(state: PlanState, workspace: Workspace, slot: int) -> None:
    """Compute in a backward pass the latest departure that adds no lateness, for each flight and each of its stops."""
    visits, stack, depth = state.visits, workspace.stack, 0
    number = state.drones[slot].first
    while number != NONE:
        stack[depth], depth, number = number, depth + 1, state.flights[number].next
    latest = INFINITE
    for level in range(depth - 1, -1, -1):
        flight = state.flights[stack[level]]
        latest = flight.return_by = latest - (flight.free_at - flight.depart)
        top, order = depth, flight.first
        while order != NONE:
            stack[top], top, order = order, top + 1, visits[order].next_aboard
        for position in range(top - 1, depth - 1, -1):
            visit = visits[stack[position]]
            latest = visit.leave_by = min(latest, flight.depart + max(0.0, visit.needed_by - visit.at_site))
        flight.leave_by = latest
    state.drones[slot].stale, state.drones[slot].touched = False, True
