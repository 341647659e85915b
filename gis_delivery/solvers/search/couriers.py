"""Editing and scheduling the route of one courier. Order `o` has the stops `2 * o`, its pickup, and `2 * o + 1`."""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.search.arrays import (
    BY_COURIER,
    EPSILON,
    FIRST_COURIER,
    INFINITE,
    NONE,
    PER_RIDER,
    PlanState,
    ProblemData,
    Workspace,
)
from gis_delivery.solvers.search.riders import lateness_cost


@kernel
def new_courier_slot(data: ProblemData, state: PlanState) -> int:
    """Return an unused slot, set up as a courier who is hired on the rider's terms."""
    totals, constants, slot = state.totals[0], data.constants, 0
    while slot < totals.courier_slots and (state.couriers[slot].size or state.couriers[slot].in_service):
        slot += 1
    totals.courier_slots = max(totals.courier_slots, slot + 1)
    courier = state.couriers[slot]
    courier.start = courier.end = len(data.street) - 1
    courier.first = courier.violator = NONE
    courier.size = courier.in_service = courier.has_left = courier.misses = courier.dirty = courier.terms = 0
    courier.cost = courier.change_costs = courier.auxiliary_cost = 0.0
    courier.free_at, courier.until, courier.touched = max(0.0, constants.now_min), INFINITE, True
    courier.capacity_kg, courier.fixed_cost = constants.rider_kg, constants.rider_cost
    return slot


@kernel
def add_to_courier(state: PlanState, order: int, slot: int, before_pickup: int, before_delivery: int) -> None:
    """Insert an order's two stops. The delivery may follow the order's own pickup."""
    link_stop(state, slot, 2 * order, before_pickup)
    link_stop(state, slot, 2 * order + 1, before_delivery)
    visit = state.visits[order]
    visit.rider, visit.courier = BY_COURIER, slot
    count_orders(state, slot, 1)


@kernel
def remove_from_courier(data: ProblemData, state: PlanState, order: int) -> None:
    visit = state.visits[order]
    for number in range(2 * order, 2 * order + 2):
        stop = state.stops[number]
        if stop.previous == NONE:
            state.couriers[visit.courier].first = stop.next
        else:
            state.stops[stop.previous].next = stop.next
        if stop.next != NONE:
            state.stops[stop.next].previous = stop.previous
    count_orders(state, visit.courier, -1)
    visit.rider, visit.courier = NONE, data.orders[order].carrier


@inlined
def link_stop(state: PlanState, slot: int, number: int, previous: int) -> None:
    stop, courier = state.stops[number], state.couriers[slot]
    stop.previous = previous
    if previous == NONE:
        stop.next, courier.first = courier.first, number
    else:
        stop.next, state.stops[previous].next = state.stops[previous].next, number
    if stop.next != NONE:
        state.stops[stop.next].previous = number


@inlined
def count_orders(state: PlanState, slot: int, step: int) -> None:
    """Add `step` to a courier's number of orders, and update the plan's totals."""
    courier, totals = state.couriers[slot], state.totals[0]
    if not courier.in_service:
        totals.riders += int(courier.size + step > 0) - int(courier.size > 0)
    courier.size += step
    courier.dirty = True
    totals.unserved -= step


@kernel
def schedule_courier(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    """Update a courier's times, loads and cost. Sets `violator` if the route violates a hard constraint."""
    constants, courier, totals, stops = data.constants, state.couriers[slot], state.totals[0], state.stops
    totals.misses -= courier.misses
    totals.violations -= courier.violator != NONE
    courier.misses, courier.violator, courier.change_costs = 0, NONE, 0.0
    cost = riding = load = 0.0
    aboard = 0
    clock, here, number, last = courier.free_at, courier.start, courier.first, NONE
    while number != NONE:
        stop_data, stop, order_data = data.stops[number], stops[number], data.orders[number >> 1]
        leg = data.street[here, stop_data.row]
        stop.time, stop.load = max(clock + leg.minutes, stop_data.opens), load + stop_data.kg
        aboard = stop.aboard = aboard + 1 - 2 * (number & 1)
        cost += leg.cost + lateness_cost(constants, stop.time - stop_data.due, constants.late_order)
        courier.misses += stop.time > stop_data.due + TOLERANCE
        if number & 1 and order_data.original_rider != NONE and order_data.original_rider != FIRST_COURIER + slot:
            courier.change_costs += constants.change_cost
        is_anothers = order_data.carrier != NONE and order_data.carrier != slot
        is_over = stop.time > stop_data.closes + EPSILON or stop.load > courier.capacity_kg + EPSILON
        if (is_over or is_anothers) and courier.violator == NONE:
            courier.violator = number >> 1
        clock, load, riding = stop.time + stop_data.service, stop.load, riding + leg.minutes
        here, last, number = stop_data.row, number, stop.next
    if courier.size or courier.has_left:
        leg = data.street[here, courier.end]
        cost, riding = cost + leg.cost, riding + leg.minutes
        if last != NONE and clock + leg.minutes > courier.until + EPSILON and courier.violator == NONE:
            courier.violator = last >> 1
    soft = hard = courier.until
    there = courier.end
    while last != NONE:
        stop_data, stop = data.stops[last], stops[last]
        onward = stop_data.service + data.street[stop_data.row, there].minutes
        soft = stop.latest_on_time = min(soft - onward, max(stop_data.due, stop.time))
        hard = stop.latest_feasible = min(hard - onward, stop_data.closes)
        there, last = stop_data.row, stop.previous
    courier.cost = cost + courier.fixed_cost * (courier.size > 0 and not courier.in_service)
    courier.auxiliary_cost = workspace.params.ride_cost_per_min * riding + workspace.size_cost[PER_RIDER, courier.size]
    courier.dirty, courier.touched = False, True
    totals.misses += courier.misses
    totals.violations += courier.violator != NONE
