"""Flight insertion: the ways to fly one order to one site, on an existing flight, a new flight or a new drone.

No option delays a flight by more than `insertion.max_flight_delay` beyond its latest departure.
"""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import EPSILON, INFINITE, NONE, PER_DRONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.drones import update_latest_departures
from gis_delivery.solvers.search.overload import overload_cost


@kernel
def find_flight_options(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, site: int, deadline: float
) -> None:
    """Fill `workspace.flight_options` with the options for `deadline` that are Pareto-optimal in cost and time."""
    constants, order_data, insertion = data.constants, data.orders[order], workspace.insertion
    insertion.option_count, insertion.options_site, insertion.options_deadline = 0, site, deadline
    out, back = data.air[order_data.origin, site], data.air[site, order_data.origin]
    busy = out.minutes + back.minutes + constants.turnaround_min
    wh = (constants.empty_kg + order_data.kg) * out.wh_per_kg + constants.empty_kg * back.wh_per_kg
    can_fly_alone = (
        busy < INFINITE and wh <= constants.usable_wh + EPSILON and order_data.kg <= constants.drone_kg + EPSILON
    )
    can_fly_alone &= not insertion.keeps_slots
    flight_cost = out.cost + back.cost + workspace.params.air_cost_per_min * busy
    if can_fly_alone and state.totals[0].drones < constants.drone_fleet:
        cost = flight_cost + (
            0.0 if insertion.free_drones else constants.drone_cost + workspace.size_cost[PER_DRONE, 1]
        )
        _add_option(workspace, cost, max(order_data.ready, constants.now_min) + out.minutes, NONE, NONE, NONE)
        if constants.flights_are_free:
            return
    earliest = out.minutes if out.minutes < INFINITE else 0.0
    drones_left = state.site_states[order_data.origin].drones
    for slot in range(state.totals[0].drone_slots):
        drone = state.drones[slot]
        if not (drones_left or drone.in_service):
            return
        if drone.hub != order_data.origin or not (drone.size or drone.in_service):
            continue
        drones_left -= drone.size > 0
        if drone.stale:
            update_latest_departures(state, workspace, slot)
        has_room = can_fly_alone and drone.size + drone.flights_done < constants.drone_flights
        cost = flight_cost + workspace.size_cost[PER_DRONE, drone.size + 1] - workspace.size_cost[PER_DRONE, drone.size]
        depart, previous, number = max(drone.free_at, order_data.ready), NONE, drone.first
        while depart + earliest <= deadline + EPSILON:
            if number == NONE:
                if has_room:
                    _add_option(workspace, cost, depart + out.minutes, slot, NONE, previous)
                break
            flight = state.flights[number]
            latest = flight.depart if insertion.no_flight_delay else flight.leave_by + insertion.max_flight_delay
            if has_room and depart + busy <= latest:
                overdue = constants.late_per_min * max(0.0, depart + busy - flight.leave_by)
                _add_option(workspace, cost + overdue, depart + out.minutes, slot, NONE, previous)
            if order_data.ready <= latest and flight.depart < deadline:
                is_soft = workspace.params.soft_flights
                overload = overload_cost(workspace, is_soft, flight.kg, order_data.kg, constants.drone_kg)
                if overload < INFINITE:
                    _options_on_flight(data, state, workspace, order, site, number, overload)
            depart, previous, number = max(flight.free_at, order_data.ready), number, flight.next


@inlined
def _options_on_flight(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, site: int, number: int, overload: float
) -> None:
    """Add the options on an existing flight: its stop at `site` if it has one, or else a new stop in each position."""
    constants, order_data, flight, visits = data.constants, data.orders[order], state.flights[number], state.visits
    depart = max(flight.depart, order_data.ready)
    base_cost = overload + constants.late_per_min * max(0.0, depart - flight.leave_by)
    match = flight.first
    while match != NONE and visits[match].site != site:
        match = visits[match].next_stop
    clock, wh_per_kg, mass, here = depart, 0.0, constants.empty_kg + flight.kg, order_data.origin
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
                    _add_option(workspace, cost, clock + out.minutes, flight.drone, number, previous)
        if stop == NONE:
            return
        clock, wh_per_kg = clock + leg.minutes, wh_per_kg + leg.wh_per_kg
        if stop == match:
            if flight.wh + order_data.kg * wh_per_kg <= constants.usable_wh + EPSILON:
                _add_option(workspace, base_cost, clock, flight.drone, number, stop)
            return
        mass, here, previous, stop = mass - visits[stop].stop_kg, there, stop, visits[stop].next_stop
        while visits[previous].next_aboard != stop:
            previous = visits[previous].next_aboard


@inlined
def _add_option(workspace: Workspace, cost: float, time: float, drone: int, flight: int, previous: int) -> None:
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
    option.cost, option.time, option.drone, option.flight, option.previous = cost, time, drone, flight, previous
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
