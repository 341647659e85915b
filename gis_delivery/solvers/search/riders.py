"""Editing and scheduling the trips of one rider."""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.search.arrays import (
    EPSILON,
    INFEASIBLE,
    INFINITE,
    NONE,
    Constants,
    GroundVehicle,
    PlanState,
    ProblemData,
    Ride,
    Workspace,
)
from gis_delivery.solvers.search.risk import assess_rider

# An inserted order joins the trip of the order before it, starts the trip of the order after it, or is a new trip.
SAME_TRIP, NEXT_TRIP, OWN_TRIP = range(3)


@inlined
def ride_cost(leg: Ride, cost_per_min: float) -> float:
    """Return what a leg of the street matrix adds to the search objective."""
    return leg.cost + cost_per_min * leg.minutes


@inlined
def lateness_cost(constants: Constants, minutes: float, late_order: float) -> float:
    """Return the penalty for being `minutes` late, of which `late_order` is the flat part."""
    return constants.late_per_min * max(0.0, minutes) + late_order * (minutes > TOLERANCE)


@inlined
def added_lateness_cost(constants: Constants, workspace: Workspace, minutes: float, before: float) -> float:
    """Return the increase in penalty when an order that was `before` minutes late becomes `minutes` late."""
    if minutes <= 0:
        return 0.0
    flat = workspace.insertion.late_order
    return lateness_cost(constants, minutes, flat) - lateness_cost(constants, before, flat)


@inlined
def delay_cost_bound(constants: Constants, workspace: Workspace, rider: GroundVehicle, excess_delay: float) -> float:
    """Return a constant-time lower bound on `delay_cost`, allowing that the delayed order may be late already."""
    return lateness_cost(constants, excess_delay, workspace.insertion.late_order * (rider.misses == 0))


@kernel
def new_rider_slot(data: ProblemData, state: PlanState, site: int) -> int:
    """Return an unused slot, set up as a new rider at `site`."""
    totals, slot = state.totals[0], 0
    while slot < totals.rider_slots and (state.riders[slot].length or state.riders[slot].in_service):
        slot += 1
    totals.rider_slots = max(totals.rider_slots, slot + 1)
    rider = state.riders[slot]
    rider.site, rider.first, rider.violator = site, NONE, NONE
    rider.length = rider.trips = rider.trips_done = rider.misses = 0
    rider.in_service = rider.dirty = False
    rider.cost = rider.surcharges = rider.auxiliary_cost = rider.earliness_cost = rider.lightest_kg = 0.0
    rider.risk = rider.late_chances = 0.0
    rider.free_at = max(0.0, data.constants.now_min - data.constants.pickup_min)
    rider.touched = True
    return slot


@kernel
def add_to_rider(data: ProblemData, state: PlanState, order: int, slot: int, previous: int, placement: int) -> None:
    visit, rider = state.visits[order], state.riders[slot]
    following = rider.first if previous == NONE else state.visits[previous].next
    visit.rider = slot
    visit.site = rider.site
    visit.previous = previous
    visit.next = following
    visit.starts_trip = placement != SAME_TRIP
    if previous == NONE:
        rider.first = order
    else:
        state.visits[previous].next = order
    if following != NONE:
        state.visits[following].previous = order
        if placement == NEXT_TRIP:
            state.visits[following].starts_trip = False
    _count(data, state, order, slot, 1)


@kernel
def remove_from_rider(data: ProblemData, state: PlanState, order: int) -> None:
    visit = state.visits[order]
    if visit.previous == NONE:
        state.riders[visit.rider].first = visit.next
    else:
        state.visits[visit.previous].next = visit.next
    if visit.next != NONE:
        state.visits[visit.next].previous = visit.previous
        state.visits[visit.next].starts_trip |= visit.starts_trip
    _count(data, state, order, visit.rider, -1)
    visit.rider = NONE


@inlined
def _count(data: ProblemData, state: PlanState, order: int, slot: int, step: int) -> None:
    rider, totals = state.riders[slot], state.totals[0]
    if not rider.in_service and (rider.length == 0 or rider.length + step == 0):
        totals.riders += step
        state.site_states[rider.site].riders += step
    rider.length += step
    rider.dirty = True
    totals.unserved -= step
    state.site_states[rider.site].orders += step
    state.site_states[rider.site].kg += step * data.orders[order].kg


@kernel
def schedule_rider(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> None:
    """Update a rider's schedule, latest times and cost. Sets `violator` if the route violates a hard constraint."""
    rider, totals = state.riders[slot], state.totals[0]
    totals.misses -= rider.misses
    totals.violations -= rider.violator != NONE
    last, penalty = _earliest_schedule(data, state, workspace, slot)
    _update_latest_times(data, state, slot, last)
    rider.earliness_cost = 0.0
    if data.constants.has_earliness:
        rider.earliness_cost = _schedule_without_earliness(data, state, slot) - penalty
    rider.cost += penalty + rider.earliness_cost
    if data.constants.is_uncertain:
        rider.risk = assess_rider(data, state, slot, last) - penalty
    rider.dirty, rider.touched = False, True
    totals.misses += rider.misses
    totals.violations += rider.violator != NONE


@inlined
def _earliest_schedule(data: ProblemData, state: PlanState, workspace: Workspace, slot: int) -> tuple[int, float]:
    """Schedule every trip as early as possible in a forward pass. Return the last order and the lateness penalty."""
    constants = data.constants
    visits = state.visits
    rider = state.riders[slot]
    sites = len(data.sites)
    cost = riding = penalty = 0.0
    rider.trips = rider.trips_done
    rider.misses = 0
    rider.violator = NONE
    rider.surcharges = 0.0
    free = rider.free_at
    order = rider.first
    last = NONE
    lightest_kg = INFINITE
    while order != NONE:
        trip_start = visits[order]
        trip_start.orders_ready = trip_start.at_site
        trip_start.trip_kg = data.orders[order].kg
        end = trip_start.next
        while end != NONE and not visits[end].starts_trip:
            trip_start.orders_ready = max(trip_start.orders_ready, visits[end].at_site)
            trip_start.trip_kg += data.orders[end].kg
            end = visits[end].next
        clock = trip_start.depart = max(free, trip_start.orders_ready) + constants.pickup_min
        trip_start.next_trip = end
        here = rider.site
        kg = 0.0
        while order != end:
            order_data = data.orders[order]
            visit = visits[order]
            leg = data.street[here, sites + order]
            visit.leg_min = leg.minutes
            visit.leg_cost = leg.cost
            visit.tail_kg = trip_start.trip_kg - kg
            visit.head_kg = kg = kg + order_data.kg
            visit.time = visit.deliver = max(clock + leg.minutes, order_data.hard_from)
            cost, riding = cost + leg.cost + order_data.walk_cost, riding + leg.minutes
            penalty += lateness_cost(constants, visit.time - order_data.soft_to, constants.late_order)
            rider.misses += visit.time > order_data.soft_to + TOLERANCE
            if order_data.original_rider != NONE and order_data.original_rider != slot:
                rider.surcharges += constants.change_cost
            rider.surcharges += order_data.door_penalty
            if visit.time > order_data.hard_to + EPSILON and rider.violator == NONE:
                rider.violator = order
            clock = visit.time + order_data.service
            here = sites + order
            last = order
            order = visit.next
        leg = data.street[here, rider.site]
        cost += leg.cost
        riding += leg.minutes
        free = clock + leg.minutes
        trip_start.return_at = free
        cost += data.sites[rider.site].cost_per_kg * trip_start.trip_kg
        rider.trips += 1
        lightest_kg = min(lightest_kg, trip_start.trip_kg)
        too_much = trip_start.trip_kg > constants.rider_kg + EPSILON or rider.trips > constants.rider_trips
        if (too_much or free > data.sites[rider.site].closes + EPSILON) and rider.violator == NONE:
            rider.violator = last
    rider.lightest_kg = lightest_kg * (rider.trips >= constants.rider_trips)
    rider.cost = cost + constants.rider_cost * (rider.length > 0 and not rider.in_service)
    rider.auxiliary_cost = workspace.params.ride_cost_per_min * riding + workspace.size_cost[rider.length]
    return last, penalty


@inlined
def _update_latest_times(data: ProblemData, state: PlanState, slot: int, last: int) -> None:
    """Compute in a backward pass the latest time of each delivery, and of each order's arrival at the site."""
    visits = state.visits
    home = state.riders[slot].site
    sites = len(data.sites)
    soft = hard = data.sites[home].closes
    order, is_last, ride = last, True, 0.0
    while order != NONE:
        order_data, visit = data.orders[order], visits[order]
        onward = order_data.service + (data.street[sites + order, home].minutes if is_last else ride)
        soft = visit.latest_on_time = min(soft - onward, max(order_data.soft_to, visit.time))
        hard = visit.latest_feasible = min(hard - onward, order_data.hard_to)
        is_last, ride = visit.starts_trip, visit.leg_min
        if visit.starts_trip:
            lead = data.constants.pickup_min + ride
            soft, hard = soft - lead, hard - lead
            member = order
            visit.depart_by = soft + data.constants.pickup_min
            while member != visit.next_trip:
                member_visit = visits[member]
                if member_visit.needed_by != soft and member_visit.flight != NONE:
                    drone = state.drones[state.flights[member_visit.flight].drone]
                    drone.stale = drone.touched = True
                member_visit.needed_by = soft
                member = member_visit.next
        order = visit.previous


@kernel
def _schedule_without_earliness(data: ProblemData, state: PlanState, slot: int) -> float:
    """Postpone early deliveries as far as possible without adding lateness, and return the schedule's time penalty."""
    constants = data.constants
    visits = state.visits
    rider = state.riders[slot]
    sites = len(data.sites)
    free = rider.free_at
    order = rider.first
    penalty = 0.0
    rider.misses = 0
    while order != NONE:
        trip_start, here = visits[order], rider.site
        clock = max(free, trip_start.orders_ready) + constants.pickup_min
        if not constants.may_wait:
            clock = max(clock, _departure_without_waiting(data, state, order))
        trip_start.depart = clock
        while order != trip_start.next_trip:
            order_data, visit = data.orders[order], visits[order]
            time = clock + data.street[here, sites + order].minutes
            if constants.may_wait:
                time = max(time, order_data.hard_from, min(order_data.soft_from, visit.latest_on_time))
            visit.deliver = time
            penalty += lateness_cost(constants, time - order_data.soft_to, constants.late_order)
            penalty += constants.early_per_min * max(0.0, order_data.soft_from - time)
            rider.misses += not order_data.soft_from - TOLERANCE <= time <= order_data.soft_to + TOLERANCE
            clock, here = time + order_data.service, sites + order
            too_late = visit.next == NONE and (
                clock + data.street[here, rider.site].minutes > data.sites[rider.site].closes + EPSILON
            )
            if (too_late or time > order_data.hard_to + EPSILON) and rider.violator == NONE:
                rider.violator = order
            order = visit.next
        free = clock + data.street[here, rider.site].minutes
    return penalty


@kernel
def _departure_without_waiting(data: ProblemData, state: PlanState, first: int) -> float:
    """Return when to start a trip whose rider may not wait at a door, and so can only postpone the whole trip."""
    trip_start, sites = state.visits[first], len(data.sites)
    required = -INFINITE
    preferred = -INFINITE
    offset = 0.0
    here = trip_start.site
    order = first
    while order != trip_start.next_trip:
        order_data = data.orders[order]
        offset += data.street[here, sites + order].minutes
        required = max(required, order_data.hard_from - offset)
        preferred = max(preferred, order_data.soft_from - offset)
        offset += order_data.service
        here = sites + order
        order = state.visits[order].next
    latest = trip_start.latest_on_time - data.street[trip_start.site, sites + first].minutes
    return max(required, min(preferred, latest))


@inlined
def delay_cost(data: ProblemData, state: PlanState, workspace: Workspace, order: int, arrival: float) -> float:
    """Return the added lateness penalty of `order` and those after it if the rider reaches it at `arrival`."""
    visit = state.visits[order]
    sites = len(data.sites)
    extra = 0.0
    if arrival > visit.latest_feasible + EPSILON:
        return INFEASIBLE
    while arrival > visit.latest_on_time:
        order_data = data.orders[order]
        time = max(arrival, visit.time)
        extra += added_lateness_cost(
            data.constants, workspace, time - order_data.soft_to, visit.time - order_data.soft_to
        )
        if visit.next == NONE:
            break
        arrival = time + order_data.service
        here = sites + order
        order = visit.next
        visit = state.visits[order]
        if visit.starts_trip:
            arrival += data.street[here, visit.site].minutes + data.constants.pickup_min
            here = visit.site
        arrival += data.street[here, sites + order].minutes
    return extra
