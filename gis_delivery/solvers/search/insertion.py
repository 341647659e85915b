"""Greedy insertion with blinks (Christiaens and Vanden Berghe 2020), choosing site, rider, trip and flight together."""

from gis_delivery._util.jit import inlined, kernel, merged
from gis_delivery.solvers.search.arrays import (
    BY_COURIER,
    EPSILON,
    INFEASIBLE,
    INFINITE,
    NONE,
    PlanState,
    ProblemData,
    Workspace,
)
from gis_delivery.solvers.search.couriers import find_best_courier
from gis_delivery.solvers.search.drones import cheapest_flight_option, find_flight_options
from gis_delivery.solvers.search.lockers import find_best_locker
from gis_delivery.solvers.search.objective import has_room_for_a_station, is_paid_for, overload_cost
from gis_delivery.solvers.search.random_times import load
from gis_delivery.solvers.search.riders import (
    NEXT_TRIP,
    OWN_TRIP,
    SAME_TRIP,
    add_to_rider,
    added_lateness_cost,
    delay_cost,
    delay_cost_bound,
    new_rider_slot,
    remove_from_rider,
    ride_cost,
    schedule_rider,
)
from gis_delivery.solvers.search.risk import (
    added_rider_risk,
    all_there_with,
    direct_landing,
    option_landing,
    trip_mate_aboard,
    trip_mate_price,
)
from gis_delivery.solvers.search.rng import blinks, happens, random_index

NEAREST_SITES, CLOSED_SITES = 4, 2
"""An insertion tries this many of the nearest open sites, so many more that are closed, and the order's own hub."""
LATE_FLIGHT_RATE = 0.03
"""The probability of planning for a later, cheaper flight even if that makes orders late."""


@merged
def find_best_insertion(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> int:
    """Find the cheapest position for an order, and return its site, BY_COURIER, or NONE to leave it unserved.

    The position is stored in `workspace.insertion`, and its flight in the last row of `workspace.flight_options`.
    """
    constants = data.constants
    order_data = data.orders[order]
    insertion = workspace.insertion
    totals = state.totals[0]
    # Removed orders are counted in `totals.unserved`, but most of them will be inserted on time.
    at_limit = totals.misses + totals.unserved - insertion.removed_count - 1 >= constants.allowed_misses
    miss_cost = constants.miss_price + constants.shortfall_penalty * at_limit
    insertion.late_order = constants.late_order + miss_cost
    insertion.is_collected = False
    if order_data.door_penalty:
        insertion.cost = min(INFINITE, insertion.cost_limit)
        best_site = find_best_locker(data, state, workspace, order)
        if best_site != NONE:
            insertion.is_collected = True
            return best_site
    insertion.cost = INFINITE if insertion.serve_all or order_data.is_committed else constants.unserved + miss_cost
    insertion.cost = min(insertion.cost, insertion.cost_limit - order_data.door_penalty)
    insertion.rider = NONE
    insertion.courier = NONE
    best_site = NONE
    tried = 0
    if order_data.by_courier:
        find_best_courier(data, state, workspace, order)
        best_site = NONE if insertion.courier == NONE else BY_COURIER
    if order_data.origin == NONE:
        return best_site
    origin = state.site_states[order_data.origin]
    hub_cost = data.sites[order_data.origin].cost
    if is_paid_for(data, state, order_data.origin):
        hub_cost = 0.0
    elif best_site == BY_COURIER and hub_cost + constants.rider_cost >= insertion.cost:
        return best_site
    # Open sites are tried first, because their cost is a bound that prunes most closed sites.
    for is_open in (True, False):
        # The order's own hub is always tried. If it is not among the nearest sites, it comes after them.
        is_origin_due = origin.open == is_open
        for near in data.near_sites[order]:
            has_fallback = best_site != NONE or insertion.cost_limit < constants.unserved
            is_last = tried >= (NEAREST_SITES if is_open else NEAREST_SITES + CLOSED_SITES) and has_fallback
            if is_last and not is_origin_due:
                break
            site = order_data.origin if is_last else near
            is_origin_due &= site != order_data.origin
            if state.site_states[site].open != is_open or not data.allowed[order, site]:
                continue
            tried += 1
            bound = insertion.cost
            _try_site(data, state, workspace, order, site, hub_cost * (site != order_data.origin))
            if insertion.cost < bound:
                best_site = site
    return best_site


@merged
def _try_site(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, site: int, hub_cost: float
) -> None:
    """Try each rider who is based at a site, and then a new rider."""
    constants = data.constants
    order_data = data.orders[order]
    insertion = workspace.insertion
    totals = state.totals[0]
    site_data = data.sites[site]
    site_state = state.site_states[site]
    base_cost = 0.0
    overload = overload_cost(workspace, True, site_state.kg, order_data.kg, site_data.capacity_kg)
    if overload > 0 and overload >= insertion.cost:
        return
    if site_state.orders == 0 and not site_data.paid:
        if site_data.forced:
            base_cost = -constants.shortfall_penalty
        elif site_data.is_station and not has_room_for_a_station(data, state):
            return
        elif not site_state.open:
            base_cost = site_data.cost
            if base_cost + constants.rider_cost + workspace.size_cost[1] >= insertion.cost:
                return
    base_cost += hub_cost + overload + order_data.walk_cost + site_data.cost_per_kg * order_data.kg
    insertion.options_site = NONE
    at_site = order_data.ready
    if site != order_data.origin:
        flying = data.air[order_data.origin, site].minutes
        at_site = max(order_data.ready, constants.now_min) + flying
        may_fly_late = happens(workspace, LATE_FLIGHT_RATE)
        if may_fly_late or flying > INFINITE or totals.drones >= constants.drone_fleet:
            find_flight_options(data, state, workspace, order, site, order_data.hard_to)
            if insertion.option_count == 0:
                return
            at_site = workspace.flight_options[random_index(workspace, insertion.option_count)].time
            if not may_fly_late:
                for number in range(insertion.option_count):
                    at_site = min(at_site, workspace.flight_options[number].time)
    # Riders in service have the first slots, so there are no more riders once the site's orders are accounted for.
    orders_left = site_state.orders - state.lockers[site].length
    for slot in range(totals.rider_slots + 1):
        fixed_cost = base_cost
        if slot == totals.rider_slots or not (orders_left or state.riders[slot].in_service):
            if totals.riders >= insertion.rider_fleet or site_state.riders >= site_data.max_riders:
                return
            if insertion.free_riders and insertion.free_site == site:
                fixed_cost -= workspace.size_cost[1]
            else:
                fixed_cost += constants.rider_cost
            if fixed_cost + workspace.size_cost[1] < insertion.cost:
                _try_rider(data, state, workspace, order, new_rider_slot(data, state, site), at_site, fixed_cost)
            return
        rider = state.riders[slot]
        if rider.site == site and (rider.length or rider.in_service):
            orders_left -= rider.length
            if rider.lightest_kg + order_data.kg <= constants.rider_kg + EPSILON:
                _try_rider(data, state, workspace, order, slot, at_site, fixed_cost)


@inlined
def _try_rider(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, slot: int, at_site: float, base_cost: float
) -> None:
    """Try the order as a new trip before, between and after the rider's trips, and within each existing trip."""
    constants = data.constants
    order_data = data.orders[order]
    rider = state.riders[slot]
    out = data.street[rider.site, len(data.sites) + order]
    back = data.street[len(data.sites) + order, rider.site]
    earliest = out.minutes if out.minutes < INFINITE else 0.0
    alone = out.cost + back.cost + workspace.params.ride_cost_per_min * (out.minutes + back.minutes)
    base_cost += workspace.size_cost[rider.length + 1] - workspace.size_cost[rider.length] - rider.earliness_cost
    if order_data.original_rider != NONE and order_data.original_rider != slot:
        base_cost += constants.change_cost
    free = rider.free_at
    first = rider.first
    insertion = workspace.insertion
    while free <= order_data.hard_to:
        depart = max(free, at_site) + constants.pickup_min
        least_penalty = added_lateness_cost(constants, workspace, depart + earliest - order_data.soft_to, 0.0)
        if base_cost + least_penalty >= insertion.cost:
            return
        if first == NONE:
            if rider.trips < constants.rider_trips and base_cost + alone < insertion.cost:
                _try_trip(data, state, workspace, order, slot, first, first, depart, base_cost)
            return
        trip_start = state.visits[first]
        # Departing after `depart_by` makes an order of this trip or a later one late, wherever the new order goes.
        overdue = depart - trip_start.depart_by
        delay = max(0.0, trip_start.trip_price * (at_site - trip_start.trip_leaves))
        if overdue > 0:
            delay = max(delay, delay_cost_bound(constants, workspace, rider, overdue))
        if base_cost + delay < insertion.cost:
            if rider.trips < constants.rider_trips and base_cost + alone < insertion.cost:
                _try_trip(data, state, workspace, order, slot, first, first, depart, base_cost)
            depart = max(depart, trip_start.orders_ready + constants.pickup_min)
            if (
                trip_start.trip_kg + order_data.kg <= constants.rider_kg + EPSILON
                and depart <= trip_start.latest_feasible
            ):
                _try_trip(data, state, workspace, order, slot, first, trip_start.next_trip, depart, base_cost)
        free, first = trip_start.return_at, trip_start.next_trip


@inlined
def _try_trip(
    data: ProblemData,
    state: PlanState,
    workspace: Workspace,
    order: int,
    slot: int,
    first: int,
    end: int,
    depart: float,
    base_cost: float,
) -> None:
    """Try each position in the trip from order `first` up to but excluding `end`. If they are equal, it is a new trip.

    Each position is evaluated as if the order reached the site as early as possible, which also gives the latest
    departure at which that cost is valid. The order then takes the cheapest flight that lands in time for it.
    """
    constants = data.constants
    order_data = data.orders[order]
    insertion = workspace.insertion
    street, orders = data.street, data.orders
    visits = state.visits
    home = state.riders[slot].site
    sites = len(data.sites)
    per_min = workspace.params.ride_cost_per_min
    clock = depart
    offset = 0.0
    leave_by = INFINITE
    here = home
    following = first
    from_door = street[sites + order]
    # Under the expected objective the planned lateness and the delay price only screen a position. `riding` is its
    # cost without either, and `_complete_with_flight` adds the risk to that.
    before_lateness = base_cost
    earliest_end = order_data.hard_from + order_data.service - 2 * EPSILON
    while clock <= order_data.hard_to + EPSILON and base_cost < insertion.cost:
        if following == end:
            there, has_time, back = home, True, street[here, home]
            saved = ride_cost(back, per_min) * (first != end)
        else:
            visit = visits[following]
            there, has_time = sites + following, earliest_end <= visit.latest_feasible
            saved = visit.leg_cost + per_min * visit.leg_min
        # Most positions fail one of these tests, which need no row of the street matrix but the order's own.
        cost = base_cost - saved + ride_cost(from_door[there], per_min) if has_time else INFEASIBLE
        if cost < insertion.cost:
            into = street[here, sites + order]
            time = max(clock + into.minutes, order_data.hard_from)
            cost += ride_cost(into, per_min)
            if cost < insertion.cost and time <= order_data.hard_to + EPSILON:
                riding = least = cost - base_cost + before_lateness
                cost += added_lateness_cost(constants, workspace, time - order_data.soft_to, 0.0)
                ahead = order_data.service + from_door[there].minutes
                if following == NONE:
                    limit = data.sites[home].closes
                    cost += INFEASIBLE * (time + ahead > limit + EPSILON)
                else:
                    if following == end:
                        ahead += constants.pickup_min + visits[end].leg_min
                    limit = visits[following].latest_on_time
                    least += visits[following].delay_price * (time + ahead - visits[following].time)
                    if time + ahead > limit and max(cost, least) < insertion.cost:
                        delay = delay_cost_bound(constants, workspace, state.riders[slot], time + ahead - limit)
                        if cost + delay < insertion.cost:
                            delay = delay_cost(data, state, workspace, following, time + ahead)
                        cost += delay
                if max(cost, least) < insertion.cost and not blinks(workspace):
                    latest = min(leave_by, max(time, min(order_data.soft_to, limit - ahead)) - offset - into.minutes)
                    cost = riding if constants.is_uncertain else cost
                    _complete_with_flight(
                        data, state, workspace, order, slot, first, end, following, cost, latest - constants.pickup_min
                    )
        if following == end:
            return
        next_data, visit = orders[following], visits[following]
        time = max(clock + visit.leg_min, next_data.hard_from)
        if time > visit.time:
            if time > next_data.hard_to + EPSILON:
                return
            base_cost += added_lateness_cost(
                constants, workspace, time - next_data.soft_to, visit.time - next_data.soft_to
            )
        offset += visit.leg_min
        leave_by = min(leave_by, max(time, next_data.soft_to) - offset)
        clock = time + next_data.service
        offset += next_data.service
        here = there
        following = visit.next


@kernel
def _complete_with_flight(
    data: ProblemData,
    state: PlanState,
    workspace: Workspace,
    order: int,
    slot: int,
    first: int,
    end: int,
    following: int,
    cost: float,
    deadline: float,
) -> None:
    """Add a flight that lands by `deadline` to the position before `following`, and keep both if they are the best.

    The position is in the trip from `first` up to `end`, as for `_try_trip`.
    """
    constants = data.constants
    order_data = data.orders[order]
    insertion = workspace.insertion
    rider = state.riders[slot]
    visit = state.visits[order]
    option, risk = NONE, 0.0
    visit.at_site = order_data.ready
    if constants.is_uncertain:
        at_site, is_flown = load(order_data.available), rider.site != order_data.origin
        if is_flown:
            # No flight has less risk than one that leaves at once, which spares most positions the search for flights.
            soonest = max(order_data.ready, constants.now_min) + data.air[order_data.origin, rider.site].minutes
            at_site = direct_landing(data, order, rider.site, min(soonest, deadline))
        all_there = all_there_with(constants, state, first, end, at_site, is_flown)
        risk = added_rider_risk(data, state, order, slot, first, end, following, all_there, insertion.cost - cost)
        if cost + risk >= insertion.cost:
            return
    if rider.site != order_data.origin:
        if insertion.options_site != rider.site or deadline > insertion.options_deadline:
            # Search beyond this position's deadline, so that the options can be reused for the site's other positions.
            on_time = (
                order_data.soft_to - data.street[rider.site, len(data.sites) + order].minutes - constants.pickup_min
            )
            find_flight_options(data, state, workspace, order, rider.site, max(deadline, on_time + EPSILON))
        if constants.is_uncertain:
            option, risk = _least_risky_option(
                data, state, workspace, order, slot, first, end, following, deadline, risk, insertion.cost - cost
            )
        else:
            option = cheapest_flight_option(workspace, deadline)
        if option == NONE:
            return
        cost += workspace.flight_options[option].cost
        visit.at_site = workspace.flight_options[option].time
    cost += risk
    if cost >= insertion.cost:
        return
    placement = SAME_TRIP
    if following == first:
        placement = OWN_TRIP if first == end else NEXT_TRIP
    previous = rider.first if following == NONE else state.visits[following].previous
    while following == NONE and previous != NONE and state.visits[previous].next != NONE:
        previous = state.visits[previous].next
    if data.constants.has_earliness:
        cost += _earliness_cost(data, state, workspace, order, slot, previous, placement)
    if cost < insertion.cost:
        insertion.cost = cost
        insertion.rider = slot
        insertion.previous = previous
        insertion.placement = placement
        if option != NONE:
            workspace.flight_options[-1] = workspace.flight_options[option]


@inlined
def _least_risky_option(
    data: ProblemData,
    state: PlanState,
    workspace: Workspace,
    order: int,
    slot: int,
    first: int,
    end: int,
    following: int,
    deadline: float,
    least_risk: float,
    limit: float,
) -> tuple[int, float]:
    """Return the flight option with the least sum of cost and risk, if that is below `limit`, and its risk.

    No option's risk is below `least_risk`.
    """
    best, best_risk = NONE, 0.0
    for number in range(workspace.insertion.option_count):
        option = workspace.flight_options[number]
        mate = trip_mate_aboard(state, first, end, option.flight)
        # The option's cost has an estimate for delaying this very trip, which the calculation below replaces.
        estimate = 0.0
        if mate != NONE:
            estimate = min(option.cost, option.delay * trip_mate_price(data.constants, state.visits[mate]))
        cost = option.cost - estimate
        if option.time <= deadline + 1e-7 and cost + least_risk < limit:
            at_site = option_landing(data, state, order, state.riders[slot].site, option, mate != NONE)
            all_there = all_there_with(data.constants, state, first, end, at_site, mate != NONE)
            risk = added_rider_risk(data, state, order, slot, first, end, following, all_there, limit - cost)
            if cost + risk < limit:
                best, best_risk, limit = number, risk - estimate, cost + risk
    return best, best_risk


@kernel
def _earliness_cost(
    data: ProblemData, state: PlanState, workspace: Workspace, order: int, slot: int, previous: int, placement: int
) -> float:
    """Return the earliness cost of an insertion by making and undoing it, since there is no constant-time formula."""
    rider = state.riders[slot]
    misses = rider.misses
    add_to_rider(data, state, order, slot, previous, placement)
    schedule_rider(data, state, workspace, slot)
    cost = rider.earliness_cost + INFEASIBLE * (rider.violator != NONE)
    if rider.misses > misses and not data.constants.is_uncertain:
        cost += workspace.insertion.late_order - data.constants.late_order
    remove_from_rider(data, state, order)
    schedule_rider(data, state, workspace, slot)
    return cost
