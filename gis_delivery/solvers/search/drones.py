"""Editing and scheduling the flights of one drone, and finding the ways to fly one more order.

An order can go on an existing flight, on a new flight or with a new drone. No such option delays a flight by more than
`insertion.max_flight_delay` beyond its latest departure.
"""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import (
    EPSILON,
    HANDED_OVER,
    INFINITE,
    NONE,
    PADS_PER_FLIGHT,
    Drone,
    FlightOption,
    FlightState,
    PlanState,
    ProblemData,
    Workspace,
)
from gis_delivery.solvers.search.objective import excess, overload_cost, pilots_cost
from gis_delivery.solvers.search.risk import (
    assess_drone,
    boarding_delay,
    compounded,
    damped,
    landing_price,
    mark_last_mile,
    period_of,
)


@inlined
def pad_at(flight: FlightState, visit: int) -> int:
    """Return the pad of a flight's visit to a site, where visit 0 is the take-off from its hub."""
    return flight.pads[visit] if visit < PADS_PER_FLIGHT else 0


@kernel
def add_to_flight(data: ProblemData, state: PlanState, order: int, option: FlightOption) -> None:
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
        visit.next_aboard = state.visits[previous].next_aboard
        state.visits[previous].next_aboard = order
    flight.length += 1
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
    flight.length -= 1
    if flight.length == 0:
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
    change = int(drone.length + step > 0) - int(drone.length > 0)
    drone.length += step
    state.site_states[drone.hub].drones += change
    if not drone.in_service:
        state.totals[0].drones += change


@kernel
def _new_drone_slot(data: ProblemData, state: PlanState, hub: int) -> int:
    totals, slot = state.totals[0], 0
    while slot < totals.drone_slots and (state.drones[slot].length or state.drones[slot].in_service):
        slot += 1
    totals.drone_slots = max(totals.drone_slots, slot + 1)
    drone = state.drones[slot]
    drone.hub = hub
    drone.first = NONE
    drone.violator = NONE
    drone.free_at = data.constants.now_min
    drone.length = drone.flights_done = 0
    drone.in_service = False
    return slot


@kernel
def _new_flight(state: PlanState, slot: int, previous: int) -> int:
    totals, number = state.totals[0], 0
    while number < totals.flight_slots and state.flights[number].length:
        number += 1
    totals.flight_slots = max(totals.flight_slots, number + 1)
    flight, drone = state.flights[number], state.drones[slot]
    flight.drone, flight.first, flight.length = slot, NONE, 0
    flight.is_warm = False
    flight.slot_stops = 0
    flight.slot_time = -INFINITE
    if previous == NONE:
        flight.next, drone.first = drone.first, number
    else:
        flight.next = state.flights[previous].next
        state.flights[previous].next = number
    count_flights(state, slot, 1)
    return number


@kernel
def schedule_drone(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    """Schedule each flight as early as its slot allows, update the cost, and mark the riders whose times changed."""
    constants = data.constants
    visits = state.visits
    drone = state.drones[slot]
    state.totals[0].violations -= drone.violator != NONE
    drone.cost = constants.drone_cost * (drone.length > 0 and not drone.in_service)
    drone.cost += constants.cost_per_flight * drone.length
    drone.auxiliary_cost = 0.0
    drone.violator = NONE
    free = drone.free_at
    number = drone.first
    drone.overload_kg = 0.0
    while number != NONE:
        flight = state.flights[number]
        flight.depart = free
        flight.kg = 0.0
        flight.wh = 0.0
        order = flight.first
        while order != NONE:
            flight.depart = max(flight.depart, data.orders[order].ready)
            flight.kg += data.orders[order].kg
            order = visits[order].next_aboard
        if constants.is_separated:
            _keep_slot(state, flight)
        clock = flight.depart
        load = flight.kg
        here = drone.hub
        order = flight.first
        visit = 0
        while True:
            there = drone.hub if order == NONE else visits[order].site
            leg = data.air[here, there]
            if flight.has_slot:
                start = data.airways.pads[here, pad_at(flight, visit)]
                end = data.airways.pads[there, pad_at(flight, visit + 1)]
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
        too_many = drone.length + drone.flights_done > constants.drone_flights
        if (
            too_many
            or flight.wh > constants.usable_wh + EPSILON
            or (overload_kg > 0 and not workspace.params.soft_flights)
            or free > INFINITE
        ):
            drone.violator = flight.first
        number = flight.next
    if constants.is_uncertain:
        assess_drone(data, state, slot)
    drone.dirty, drone.stale, drone.touched = False, True, True
    state.totals[0].violations += drone.violator != NONE


@inlined
def _keep_slot(state: PlanState, flight: FlightState) -> None:
    """Let a flight leave in its slot, unless its stops have changed or it is now ready later or earlier."""
    flight.earliest = flight.depart
    flight.stops = 1
    here = NONE
    order = flight.first
    while order != NONE:
        if state.visits[order].site != here:
            here = state.visits[order].site
            # The high bit keeps the hash from being 0, which stands for no slot.
            flight.stops = (flight.stops * 1_000_003 + here + 1) | (1 << 62)
        order = state.visits[order].next_aboard
    flight.has_slot = flight.stops == flight.slot_stops and flight.slot_earliest <= flight.earliest <= flight.slot_time
    flight.hold = flight.slot_time - flight.earliest if flight.has_slot else 0.0
    if flight.has_slot:
        flight.depart = flight.slot_time


@inlined
def _unload(data: ProblemData, state: PlanState, drone: Drone, first: int, clock: float) -> int:
    """Set the arrival time of the orders of one stop, and return the first order of the next stop."""
    stop, order = state.visits[first], first
    stop.stop_kg = 0.0
    while order != NONE and state.visits[order].site == stop.site:
        visit = state.visits[order]
        if visit.rider == HANDED_OVER:
            if clock > visit.needed_by + 1e-6:
                drone.violator = order
        elif visit.at_site != clock:
            mark_last_mile(state, visit)
        visit.at_site = clock
        stop.stop_kg += data.orders[order].kg
        order = visit.next_aboard
    stop.next_stop = order
    return order


@kernel
def update_latest_departures(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    """Compute in a backward pass, for each flight and stop, the latest departure that adds no lateness.

    Under the expected objective they get their delay prices too.
    """
    visits, stack, depth = state.visits, workspace.stack, 0
    number = state.drones[slot].first
    while number != NONE:
        stack[depth] = number
        depth += 1
        number = state.flights[number].next
    latest, price, next_departure = INFINITE, 0.0, INFINITE
    for level in range(depth - 1, -1, -1):
        flight = state.flights[stack[level]]
        flight.return_price = price = damped(data.constants, price, next_departure - flight.free_at) if price else 0.0
        latest = flight.return_by = latest - (flight.free_at - flight.depart)
        top, order = depth, flight.first
        while order != NONE:
            stack[top] = order
            top += 1
            order = visits[order].next_aboard
        for position in range(top - 1, depth - 1, -1):
            visit = visits[stack[position]]
            latest = visit.leave_by = min(latest, flight.depart + max(0.0, visit.needed_by - visit.at_site))
            if data.constants.is_uncertain:
                visit.stop_price = price = price + landing_price(data.constants, state, flight, stack[position])
        flight.leave_by, flight.delay_price, next_departure = latest, price, flight.depart
    state.drones[slot].stale, state.drones[slot].touched = False, True


@kernel
def find_flight_options(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, site: int, deadline: float
) -> None:
    """Fill `workspace.flight_options` with the options for `deadline` that are Pareto-optimal in cost and time."""
    constants = data.constants
    order_data = data.orders[order]
    insertion = workspace.insertion
    insertion.option_count = 0
    insertion.options_site = site
    insertion.options_deadline = deadline
    out = data.air[order_data.origin, site]
    back = data.air[site, order_data.origin]
    busy = out.minutes + back.minutes + constants.turnaround_min
    wh = (constants.empty_kg + order_data.kg) * out.wh_per_kg + constants.empty_kg * back.wh_per_kg
    can_fly_alone = (
        busy < INFINITE and wh <= constants.usable_wh + EPSILON and order_data.kg <= constants.drone_kg + EPSILON
    )
    can_fly_alone &= not insertion.keeps_slots
    flight_cost = out.cost + back.cost + workspace.params.air_cost_per_min * busy + constants.cost_per_flight
    hold_min = 0.0
    if constants.is_uncertain:
        hub, period = data.sites[order_data.origin], period_of(constants, order_data.ready)
        flight_cost, hold_min = flight_cost + hub.toll[period], hub.hold_min[period]
    drones = state.totals[0].drones
    if can_fly_alone and drones < constants.drone_fleet:
        hiring = constants.drone_cost + pilots_cost(constants, drones + 1) - pilots_cost(constants, drones)
        cost = flight_cost if insertion.free_drones else flight_cost + hiring
        _add_option(workspace, cost, max(order_data.ready, constants.now_min) + out.minutes, NONE, NONE, NONE, 0.0)
        if constants.flights_are_free:
            return
    earliest = out.minutes if out.minutes < INFINITE else 0.0
    drones_left = state.site_states[order_data.origin].drones
    for slot in range(state.totals[0].drone_slots):
        drone = state.drones[slot]
        if not (drones_left or drone.in_service):
            return
        if drone.hub != order_data.origin or not (drone.length or drone.in_service):
            continue
        drones_left -= drone.length > 0
        if drone.stale:
            update_latest_departures(data, state, workspace, slot)
        has_room = can_fly_alone and drone.length + drone.flights_done < constants.drone_flights
        depart = max(drone.free_at, order_data.ready)
        previous = NONE
        number = drone.first
        while depart + earliest <= deadline + EPSILON:
            if number == NONE:
                if has_room:
                    _add_option(workspace, flight_cost, depart + out.minutes, slot, NONE, previous, 0.0)
                break
            flight = state.flights[number]
            latest = flight.depart if insertion.no_flight_delay else flight.leave_by + insertion.max_flight_delay
            if has_room and depart + busy <= latest:
                # A new flight before this one is charged for delaying it.
                delay_min = depart + hold_min + busy - flight.departure.centre
                penalty = constants.late_per_min * max(0.0, depart + busy - flight.leave_by)
                penalty += flight.delay_price * compounded(constants, delay_min)
                _add_option(workspace, flight_cost + penalty, depart + out.minutes, slot, NONE, previous, 0.0)
            if order_data.ready <= latest and flight.depart < deadline:
                is_soft = workspace.params.soft_flights
                overload = overload_cost(workspace, is_soft, flight.kg, order_data.kg, constants.drone_kg)
                if overload < INFINITE:
                    _options_on_flight(data, state, workspace, order, site, number, overload)
            depart = max(flight.free_at, order_data.ready)
            previous = number
            number = flight.next


@inlined
def _options_on_flight(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, site: int, number: int, overload: float
) -> None:
    """Add the options on an existing flight: its stop at `site` if it has one, or else a new stop in each position."""
    constants = data.constants
    order_data = data.orders[order]
    flight = state.flights[number]
    visits = state.visits
    depart = max(flight.depart, order_data.ready)
    base_cost = overload + constants.late_per_min * max(0.0, depart - flight.leave_by)
    delay = boarding_delay(constants, order_data, flight) if constants.is_uncertain else 0.0
    base_cost += flight.delay_price * delay
    match = flight.first
    while match != NONE and visits[match].site != site:
        match = visits[match].next_stop
    clock = depart
    wh_per_kg = 0.0
    mass = constants.empty_kg + flight.kg
    here = order_data.origin
    previous, stop = NONE, flight.first
    while True:
        there = order_data.origin if stop == NONE else visits[stop].site
        leg = data.air[here, there]
        if match == NONE and not workspace.insertion.no_flight_delay:
            out, on = data.air[here, site], data.air[site, there]
            longer = out.minutes + on.minutes - leg.minutes
            overdue = depart + longer - (flight.return_by if stop == NONE else visits[stop].leave_by)
            if overdue <= workspace.insertion.max_flight_delay:
                wh = order_data.kg * (wh_per_kg + out.wh_per_kg) + mass * (out.wh_per_kg + on.wh_per_kg - leg.wh_per_kg)
                if flight.wh + wh <= constants.usable_wh + EPSILON:
                    cost = base_cost + out.cost + on.cost - leg.cost + workspace.params.air_cost_per_min * longer
                    cost += constants.late_per_min * max(0.0, overdue)
                    price = flight.return_price if stop == NONE else visits[stop].stop_price
                    cost += price * compounded(constants, longer)
                    _add_option(workspace, cost, clock + out.minutes, flight.drone, number, previous, delay)
        if stop == NONE:
            return
        clock, wh_per_kg = clock + leg.minutes, wh_per_kg + leg.wh_per_kg
        if stop == match:
            if flight.wh + order_data.kg * wh_per_kg <= constants.usable_wh + EPSILON:
                _add_option(workspace, base_cost, clock, flight.drone, number, stop, delay)
            return
        mass = mass - visits[stop].stop_kg
        here = there
        previous = stop
        stop = visits[stop].next_stop
        while visits[previous].next_aboard != stop:
            previous = visits[previous].next_aboard


@inlined
def _add_option(
    workspace: Workspace, cost: float, time: float, drone: int, flight: int, previous: int, delay: float
) -> None:
    """Add an option unless another dominates it, and drop those that it dominates."""
    flight_options, kept = workspace.flight_options, 0
    for number in range(workspace.insertion.option_count):
        if flight_options[number].cost <= cost and flight_options[number].time <= time:
            return
    for number in range(workspace.insertion.option_count):
        if flight_options[number].cost < cost or flight_options[number].time < time:
            flight_options[kept] = flight_options[number]
            kept += 1
    kept = min(kept, len(flight_options) - 2)
    option = flight_options[kept]
    option.cost = cost
    option.time = time
    option.drone = drone
    option.flight = flight
    option.previous = previous
    option.delay = delay
    workspace.insertion.option_count = kept + 1


@inlined
def cheapest_flight_option(workspace: Workspace, deadline: float) -> int:
    """Return the index of the cheapest option that lands by `deadline`, or NONE."""
    best = NONE
    for number in range(workspace.insertion.option_count):
        option = workspace.flight_options[number]
        if option.time <= deadline + 1e-7 and (best == NONE or option.cost < workspace.flight_options[best].cost):
            best = number
    return best
