"""Greedy insertion of an order's pickup and delivery into the couriers' routes, with blinks."""

from typing import Any

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import (
    EPSILON,
    FIRST_COURIER,
    INFEASIBLE,
    NONE,
    PER_RIDER,
    PlanState,
    ProblemData,
    Workspace,
)
from gis_delivery.solvers.search.couriers import new_courier_slot
from gis_delivery.solvers.search.riders import added_lateness_cost, delay_cost_bound, ride_cost
from gis_delivery.solvers.search.rng import blinks


@kernel
def find_best_courier(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> None:
    """Try each courier, and then a new one. A position that is cheaper than `insertion.cost` is stored there."""
    constants, order_data, insertion, totals = data.constants, data.orders[order], workspace.insertion, state.totals[0]
    surcharge = 0.0
    if order_data.origin != NONE and state.site_states[order_data.origin].open:
        surcharge = workspace.params.courier_surcharge
    may_add, idle_terms = totals.riders < insertion.rider_fleet, NONE
    for number in range(totals.courier_slots + constants.hires_couriers):
        slot, base_cost = number, surcharge
        if number == totals.courier_slots:
            if not may_add or order_data.carrier != NONE:
                return
            slot = new_courier_slot(data, state)
        elif order_data.carrier != NONE and order_data.carrier != slot:
            continue
        courier = state.couriers[slot]
        if not (courier.size or courier.in_service):
            # Of the idle couriers who are on the same terms, one stands for all.
            if not may_add or courier.terms == idle_terms:
                continue
            idle_terms = courier.terms
            base_cost += -workspace.size_cost[PER_RIDER, 1] if insertion.free_riders else courier.fixed_cost
        base_cost += workspace.size_cost[PER_RIDER, courier.size + 1] - workspace.size_cost[PER_RIDER, courier.size]
        if order_data.original_rider != NONE and order_data.original_rider != FIRST_COURIER + slot:
            base_cost += constants.change_cost
        if base_cost < insertion.cost:
            _try_courier(data, state, workspace, order, slot, base_cost)


@inlined
def _try_courier(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, slot: int, base_cost: float
) -> None:
    """Try the pickup before each of a courier's stops, and after the last."""
    per_min = workspace.params.ride_cost_per_min
    courier, street, insertion = state.couriers[slot], data.street, workspace.insertion
    pickup, delivery = data.stops[2 * order], data.stops[2 * order + 1]
    ride_min = pickup.service + street[pickup.row, delivery.row].minutes
    latest = min(pickup.closes, delivery.closes - ride_min) + EPSILON
    clock, load, here, previous, following = courier.free_at, 0.0, courier.start, NONE, courier.first
    while clock <= latest:
        there = courier.end if following == NONE else data.stops[following].row
        is_open = following == NONE or pickup.opens <= state.stops[following].latest_feasible + EPSILON
        if is_open and load + pickup.kg <= courier.capacity_kg + EPSILON:
            into = street[here, pickup.row]
            time = max(clock + into.minutes, pickup.opens)
            if time <= latest:
                cost = base_cost + ride_cost(into, per_min)
                if courier.size or courier.has_left:
                    cost -= ride_cost(street[here, there], per_min)
                late = added_lateness_cost(data.constants, workspace, time + ride_min - delivery.due, 0.0)
                if cost + late + ride_cost(street[pickup.row, there], per_min) < insertion.cost:
                    _try_deliveries(data, state, workspace, order, slot, previous, following, time, cost)
        if following == NONE:
            return
        stop = state.stops[following]
        clock, load = stop.time + data.stops[following].service, stop.load
        here, previous, following = there, following, stop.next


@inlined
def _try_deliveries(
    data: ProblemData,
    state: PlanState,
    workspace: Workspace,
    order: int,
    slot: int,
    before_pickup: int,
    following: int,
    pickup_time: float,
    cost: float,
) -> None:
    """Try the delivery in each position after the pickup. `cost` leaves out the leg that leads to stop `following`."""
    per_min = workspace.params.ride_cost_per_min
    constants, courier, street, insertion = data.constants, state.couriers[slot], data.street, workspace.insertion
    pickup, delivery = data.stops[2 * order], data.stops[2 * order + 1]
    clock, here, previous = pickup_time + pickup.service, pickup.row, 2 * order
    while True:
        there = courier.end if following == NONE else data.stops[following].row
        into, onward = street[here, delivery.row], street[delivery.row, there]
        time = max(clock + into.minutes, delivery.opens)
        if time > delivery.closes + EPSILON:
            return
        late = added_lateness_cost(constants, workspace, time - delivery.due, 0.0)
        total = cost + late + ride_cost(into, per_min) + ride_cost(onward, per_min)
        if total < insertion.cost:
            arrival = time + delivery.service + onward.minutes
            total += _delay_cost(data, state, workspace, courier, following, arrival, insertion.cost - total)
            if total < insertion.cost and not blinks(workspace):
                insertion.cost, insertion.courier = total, slot
                insertion.before_pickup, insertion.before_delivery = before_pickup, previous
        if following == NONE:
            return
        stop_data, stop, leg = data.stops[following], state.stops[following], street[here, there]
        time = max(clock + leg.minutes, stop_data.opens)
        if time > stop.latest_feasible + EPSILON or stop.load + pickup.kg > courier.capacity_kg + EPSILON:
            return
        next_row = courier.end if stop.next == NONE else data.stops[stop.next].row
        cost += ride_cost(leg, per_min)
        # By the triangle inequality, no later position costs less than this.
        if cost + late + delay_cost_bound(constants, workspace, courier, time - stop.latest_on_time) >= insertion.cost:
            return
        cost += added_lateness_cost(constants, workspace, time - stop_data.due, stop.time - stop_data.due)
        cost -= ride_cost(street[there, next_row], per_min)
        clock, here, previous, following = time + stop_data.service, there, following, stop.next


@inlined
def _delay_cost(
    data: ProblemData, state: PlanState, workspace: Workspace, courier: Any, number: int, arrival: float, limit: float
) -> float:
    """Return the added lateness penalty if a stop is reached at `arrival`, or a lower bound that is above `limit`."""
    if number == NONE:
        return INFEASIBLE * (arrival > courier.until + EPSILON)
    stop, extra = state.stops[number], 0.0
    if arrival > stop.latest_feasible + EPSILON:
        return INFEASIBLE
    if delay_cost_bound(data.constants, workspace, courier, arrival - stop.latest_on_time) >= limit:
        return limit
    while arrival > stop.latest_on_time:
        stop_data = data.stops[number]
        time = max(arrival, stop.time)
        extra += added_lateness_cost(data.constants, workspace, time - stop_data.due, stop.time - stop_data.due)
        if stop.next == NONE:
            break
        number = stop.next
        arrival, stop = (
            time + stop_data.service + data.street[stop_data.row, data.stops[number].row].minutes,
            state.stops[number],
        )
    return extra
