"""Editing and scheduling the route of one courier, and the greedy insertion of an order into the couriers' routes."""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.search.arrays import (
    BY_COURIER,
    EPSILON,
    FIRST_COURIER,
    INFEASIBLE,
    INFINITE,
    NONE,
    Courier,
    PlanState,
    ProblemData,
    Workspace,
    is_delivery,
    order_of,
)
from gis_delivery.solvers.search.riders import added_lateness_cost, delay_cost_bound, lateness_cost, ride_cost
from gis_delivery.solvers.search.risk import added_courier_risk, assess_courier
from gis_delivery.solvers.search.rng import blinks


@kernel
def new_courier_slot(data: ProblemData, state: PlanState) -> int:
    """Return an unused slot, set up as a courier who is hired on the rider's terms."""
    totals, constants, slot = state.totals[0], data.constants, 0
    while slot < totals.courier_slots and (state.couriers[slot].length or state.couriers[slot].in_service):
        slot += 1
    totals.courier_slots = max(totals.courier_slots, slot + 1)
    courier = state.couriers[slot]
    courier.start = courier.end = len(data.street) - 1
    courier.first = courier.violator = NONE
    courier.length = courier.misses = courier.terms = 0
    courier.in_service = courier.has_left = courier.dirty = False
    courier.cost = courier.surcharges = courier.auxiliary_cost = courier.risk = courier.late_chances = 0.0
    courier.free_at = max(0.0, constants.now_min)
    courier.until = INFINITE
    courier.touched = True
    courier.capacity_kg = constants.rider_kg
    courier.fixed_cost = constants.rider_cost
    return slot


@kernel
def add_to_courier(state: PlanState, order: int, slot: int, before_pickup: int, before_delivery: int) -> None:
    """Insert an order's two stops. The delivery may follow the order's own pickup."""
    _link_stop(state, slot, 2 * order, before_pickup)
    _link_stop(state, slot, 2 * order + 1, before_delivery)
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
def _link_stop(state: PlanState, slot: int, number: int, previous: int) -> None:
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
        totals.riders += int(courier.length + step > 0) - int(courier.length > 0)
    courier.length += step
    courier.dirty = True
    totals.unserved -= step


@kernel
def schedule_courier(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    """Update a courier's times, loads and cost. Sets `violator` if the route violates a hard constraint."""
    constants = data.constants
    courier = state.couriers[slot]
    totals = state.totals[0]
    stops = state.stops
    totals.misses -= courier.misses
    totals.violations -= courier.violator != NONE
    courier.misses = 0
    courier.violator = NONE
    courier.surcharges = 0.0
    cost = penalty = riding = load = 0.0
    aboard = 0
    clock = courier.free_at
    here = courier.start
    number = courier.first
    last = NONE
    while number != NONE:
        stop_data = data.stops[number]
        stop = stops[number]
        order_data = data.orders[order_of(number)]
        leg = data.street[here, stop_data.row]
        stop.time = max(clock + leg.minutes, stop_data.opens)
        stop.load = load + stop_data.kg
        aboard += -1 if is_delivery(number) else 1
        stop.aboard = aboard
        late = lateness_cost(constants, stop.time - stop_data.due, constants.late_order)
        cost, penalty = cost + (leg.cost + late), penalty + late
        courier.misses += stop.time > stop_data.due + TOLERANCE
        if is_delivery(number):
            if order_data.original_rider != NONE and order_data.original_rider != FIRST_COURIER + slot:
                courier.surcharges += constants.change_cost
            courier.surcharges += order_data.door_penalty
        is_anothers = order_data.carrier != NONE and order_data.carrier != slot
        is_over = stop.time > stop_data.closes + EPSILON or stop.load > courier.capacity_kg + EPSILON
        if (is_over or is_anothers) and courier.violator == NONE:
            courier.violator = order_of(number)
        clock = stop.time + stop_data.service
        load = stop.load
        riding += leg.minutes
        here, last, number = stop_data.row, number, stop.next
    if courier.length or courier.has_left:
        leg = data.street[here, courier.end]
        cost, riding = cost + leg.cost, riding + leg.minutes
        if last != NONE and clock + leg.minutes > courier.until + EPSILON and courier.violator == NONE:
            courier.violator = order_of(last)
    soft = hard = courier.until
    there = courier.end
    while last != NONE:
        stop_data, stop = data.stops[last], stops[last]
        onward = stop_data.service + data.street[stop_data.row, there].minutes
        soft = stop.latest_on_time = min(soft - onward, max(stop_data.due, stop.time))
        hard = stop.latest_feasible = min(hard - onward, stop_data.closes)
        there, last = stop_data.row, stop.previous
    courier.cost = cost + courier.fixed_cost * (courier.length > 0 and not courier.in_service)
    courier.auxiliary_cost = workspace.params.ride_cost_per_min * riding + workspace.size_cost[courier.length]
    if constants.is_uncertain:
        courier.risk = assess_courier(data, state, slot) - penalty
    courier.dirty, courier.touched = False, True
    totals.misses += courier.misses
    totals.violations += courier.violator != NONE


@kernel
def find_best_courier(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> None:
    """Try each courier, and then a new one. A position that is cheaper than `insertion.cost` is stored there."""
    constants = data.constants
    order_data = data.orders[order]
    insertion = workspace.insertion
    totals = state.totals[0]
    may_add, idle_terms = totals.riders < insertion.rider_fleet, NONE
    for number in range(totals.courier_slots + constants.hires_couriers):
        slot, base_cost = number, 0.0
        if number == totals.courier_slots:
            if not may_add or order_data.carrier != NONE:
                return
            slot = new_courier_slot(data, state)
        elif order_data.carrier != NONE and order_data.carrier != slot:
            continue
        courier = state.couriers[slot]
        if not (courier.length or courier.in_service):
            # Of the idle couriers who are on the same terms, one stands for all.
            if not may_add or courier.terms == idle_terms:
                continue
            idle_terms = courier.terms
            base_cost += courier.fixed_cost
        base_cost += workspace.size_cost[courier.length + 1] - workspace.size_cost[courier.length]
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
    courier = state.couriers[slot]
    street = data.street
    insertion = workspace.insertion
    pickup, delivery = data.stops[2 * order], data.stops[2 * order + 1]
    ride_min = pickup.service + street[pickup.row, delivery.row].minutes
    latest = min(pickup.closes, delivery.closes - ride_min) + EPSILON
    clock = courier.free_at
    load = 0.0
    here = courier.start
    previous = NONE
    following = courier.first
    while clock <= latest:
        there = courier.end if following == NONE else data.stops[following].row
        is_open = following == NONE or pickup.opens <= state.stops[following].latest_feasible + EPSILON
        if is_open and load + pickup.kg <= courier.capacity_kg + EPSILON:
            into = street[here, pickup.row]
            time = max(clock + into.minutes, pickup.opens)
            if time <= latest:
                cost = base_cost + ride_cost(into, per_min)
                if courier.length or courier.has_left:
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
    constants = data.constants
    courier = state.couriers[slot]
    street = data.street
    insertion = workspace.insertion
    pickup, delivery = data.stops[2 * order], data.stops[2 * order + 1]
    clock = pickup_time + pickup.service
    here = pickup.row
    previous = 2 * order
    # The part of `cost` that is for making the stops between the pickup and the delivery late.
    penalty = 0.0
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
            riding = total - late - penalty
            total += _delay_cost(data, state, workspace, courier, following, arrival, insertion.cost - total)
            if constants.is_uncertain and total < insertion.cost:
                # The planned lateness was only a first screen. The delay price is a second, and then comes the risk.
                total = riding
                if following != NONE:
                    total += state.stops[following].delay_price * max(0.0, arrival - state.stops[following].time)
                if total < insertion.cost:
                    limit = insertion.cost - riding
                    total = riding + added_courier_risk(data, state, order, slot, before_pickup, previous, limit)
            if total < insertion.cost and not blinks(workspace):
                insertion.cost, insertion.courier = total, slot
                insertion.before_pickup, insertion.before_delivery = before_pickup, previous
        if following == NONE:
            return
        stop_data = data.stops[following]
        stop = state.stops[following]
        leg = street[here, there]
        time = max(clock + leg.minutes, stop_data.opens)
        if time > stop.latest_feasible + EPSILON or stop.load + pickup.kg > courier.capacity_kg + EPSILON:
            return
        next_row = courier.end if stop.next == NONE else data.stops[stop.next].row
        cost += ride_cost(leg, per_min)
        # By the triangle inequality, no later position costs less than this.
        delay = delay_cost_bound(constants, workspace, courier, time - stop.latest_on_time)
        if cost + late + max(delay, stop.delay_price * (time - stop.time)) >= insertion.cost:
            return
        added = added_lateness_cost(constants, workspace, time - stop_data.due, stop.time - stop_data.due)
        cost, penalty = cost + added, penalty + added
        cost -= ride_cost(street[there, next_row], per_min)
        clock = time + stop_data.service
        here = there
        previous = following
        following = stop.next


@inlined
def _delay_cost(
    data: ProblemData,
    state: PlanState,
    workspace: Workspace,
    courier: Courier,
    number: int,
    arrival: float,
    limit: float,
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
        arrival = time + stop_data.service + data.street[stop_data.row, data.stops[number].row].minutes
        stop = state.stops[number]
    return extra
