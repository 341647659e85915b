"""Editing and scheduling the orders that customers collect at one site, and finding the best locker for an order.

The search must not take an order to the door merely because that is cheaper, if its customer asks to collect it. So a
locker is tried first, and the objective charges `OrderData.door_penalty` for an order that has one in reach and is not
left in it.
"""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.search.arrays import COLLECTED, EPSILON, NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.drones import find_flight_options
from gis_delivery.solvers.search.objective import has_room_for_a_station, is_paid_for
from gis_delivery.solvers.search.random_times import lateness, load, not_before
from gis_delivery.solvers.search.riders import added_lateness_cost, lateness_cost
from gis_delivery.solvers.search.risk import locker_risk
from gis_delivery.solvers.search.rng import blinks


@kernel
def add_to_locker(state: PlanState, order: int, site: int) -> None:
    visit, locker = state.visits[order], state.lockers[site]
    visit.rider, visit.site = COLLECTED, site
    visit.next, locker.first = locker.first, order
    _count(state, site, 1)


@kernel
def remove_from_locker(state: PlanState, order: int) -> None:
    visit = state.visits[order]
    locker = state.lockers[visit.site]
    if locker.first == order:
        locker.first = visit.next
    else:
        before = state.visits[locker.first]
        while before.next != order:
            before = state.visits[before.next]
        before.next = visit.next
    visit.rider = NONE
    _count(state, visit.site, -1)


@inlined
def _count(state: PlanState, site: int, step: int) -> None:
    state.lockers[site].length += step
    state.lockers[site].dirty = True
    state.site_states[site].orders += step
    state.totals[0].unserved -= step


@kernel
def schedule_locker(data: ProblemData, state: PlanState, site: int) -> None:
    """Update the times and cost of a locker's orders. Sets `violator` if one is too late or finds no compartment."""
    constants, locker, totals = data.constants, state.lockers[site], state.totals[0]
    totals.misses -= locker.misses
    totals.violations -= locker.violator != NONE
    locker.cost = locker.risk = locker.late_chances = 0.0
    locker.misses, locker.violator = 0, NONE
    order = locker.first
    while order != NONE:
        order_data, visit = data.orders[order], state.visits[order]
        latest = min(order_data.hard_to, data.sites[site].closes)
        visit.time, visit.deliver = _locker_times(data, order, site, visit.at_site)
        visit.needed_by = min(latest, max(order_data.soft_to, visit.deliver))
        penalty = lateness_cost(constants, visit.deliver - order_data.soft_to, constants.late_order)
        locker.cost += penalty + order_data.walk_cost
        locker.misses += visit.deliver > order_data.soft_to + TOLERANCE
        if constants.is_uncertain:
            there = load(order_data.available) if visit.flight == NONE else load(visit.landing)
            late = lateness(constants, not_before(constants, there, order_data.soft_from), order_data.soft_to)
            visit.trip_price, visit.trip_leaves = late.price, there.centre
            locker.risk += late.cost - constants.miss_price * late.chance - penalty
            locker.late_chances += late.chance
        if visit.deliver > latest + EPSILON:
            locker.violator = order
        order = visit.next
    order = locker.first
    while order != NONE and locker.violator == NONE:
        if not _has_room(data, state, site, order, state.visits[order].time, state.visits[order].deliver):
            locker.violator = order
        order = state.visits[order].next
    locker.dirty, locker.touched = False, True
    totals.misses += locker.misses
    totals.violations += locker.violator != NONE


@inlined
def _locker_times(data: ProblemData, order: int, site: int, at_site: float) -> tuple[float, float]:
    """Return when an order takes its compartment, and when it is delivered.

    An order that is flown takes a compartment as it lands. One at its own hub takes none until it is delivered.
    """
    order_data = data.orders[order]
    deliver = max(at_site, order_data.soft_from, data.constants.now_min)
    if site != order_data.origin:
        return at_site, deliver
    if order_data.in_locker:
        return order_data.landed, deliver
    return deliver, deliver


@kernel
def _has_room(data: ProblemData, state: PlanState, site: int, order: int, start: float, deliver: float) -> bool:
    """Whether the other orders leave a compartment free from `start` until this one's stay is over.

    The locker is fullest at `start` or when another order arrives, so only those moments are tested.
    """
    site_data, visits = data.sites[site], state.visits
    stays = data.stays[site_data.first_stay : site_data.end_stay]
    if state.lockers[site].length + len(stays) < site_data.compartments:
        return True
    minute, end = start, deliver + site_data.stay_min
    while minute < end:
        held, next_arrival = 0, end
        for stay in stays:
            held += stay.start <= minute < stay.deliver + site_data.stay_min
            if minute < stay.start < next_arrival:
                next_arrival = stay.start
        other = state.lockers[site].first
        while other != NONE:
            visit = visits[other]
            if other != order:
                held += visit.time <= minute < visit.deliver + site_data.stay_min
                if minute < visit.time < next_arrival:
                    next_arrival = visit.time
            other = visit.next
        if held >= site_data.compartments:
            return False
        minute = next_arrival
    return True


@kernel
def find_best_locker(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> int:
    """Return the site of the cheapest locker that an order can reach for less than `insertion.cost`, or NONE.

    Its flight is stored in the last row of `workspace.flight_options`.
    """
    constants, order_data, insertion = data.constants, data.orders[order], workspace.insertion
    best_site = NONE
    for site in range(len(data.sites)):
        if not data.in_reach[order, site]:
            continue
        site_data = data.sites[site]
        base_cost = order_data.walk_cost + (0.0 if is_paid_for(data, state, site) else site_data.cost)
        if state.site_states[site].orders == 0 and not site_data.paid:
            if site_data.forced:
                base_cost -= constants.shortfall_penalty
            elif site_data.is_station and not has_room_for_a_station(data, state):
                continue
        latest = min(order_data.hard_to, site_data.closes)
        # An order that is at the site already has one option, with no flight.
        is_flown, options = site != order_data.origin, 1
        if is_flown:
            if not is_paid_for(data, state, order_data.origin):
                base_cost += data.sites[order_data.origin].cost
            find_flight_options(data, state, workspace, order, site, latest)
            options = insertion.option_count
        for number in range(options):
            option = workspace.flight_options[number]
            start, deliver = _locker_times(data, order, site, option.time if is_flown else order_data.ready)
            cost = base_cost + (option.cost if is_flown else 0.0)
            if constants.is_uncertain and is_flown:
                cost += locker_risk(data, state, order, site, option)
            else:
                cost += added_lateness_cost(constants, workspace, deliver - order_data.soft_to, 0.0)
            is_better = cost < insertion.cost and deliver <= latest + EPSILON
            if is_better and _has_room(data, state, site, order, start, deliver):
                if best_site != NONE and blinks(workspace):
                    continue
                insertion.cost, best_site = cost, site
                workspace.flight_options[-1] = option
    return best_site
