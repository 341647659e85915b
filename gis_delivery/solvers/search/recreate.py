"""The recreate phase: restores feasibility after a move, and inserts the removed orders greedily."""

import math

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import (
    BY_COURIER,
    COLLECTED,
    HANDED_OVER,
    INFINITE,
    NONE,
    REMOVED,
    PlanState,
    ProblemData,
    Workspace,
)
from gis_delivery.solvers.search.couriers import add_to_courier, remove_from_courier, schedule_courier
from gis_delivery.solvers.search.drones import (
    add_to_flight,
    cheapest_flight_option,
    find_flight_options,
    remove_from_flight,
    schedule_drone,
)
from gis_delivery.solvers.search.insertion import find_best_insertion
from gis_delivery.solvers.search.lockers import add_to_locker, remove_from_locker, schedule_locker
from gis_delivery.solvers.search.objective import partial_search_objective
from gis_delivery.solvers.search.riders import add_to_rider, new_rider_slot, remove_from_rider, schedule_rider
from gis_delivery.solvers.search.risk import landing_risk, locker_risk, mark_last_mile, trip_mate_aboard
from gis_delivery.solvers.search.rng import happens, random_index, uniform

FLIGHT_DELAY_RATE = 0.7
"""The probability that a step may delay flights beyond their latest departures."""
LAST_ORDERS = 3
"""When several orders get new flights, only this many, the last ones, may overload a flight."""


@kernel
def start_step(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Reset the options of a step, and draw those that are random."""
    insertion, params = workspace.insertion, workspace.params
    insertion.free_riders = 0
    insertion.free_drones = 0
    insertion.free_site = NONE
    insertion.has_failed = False
    insertion.rider_fleet = data.constants.rider_fleet
    insertion.overload_price = math.inf
    insertion.keeps_slots = False
    insertion.serve_all = happens(workspace, 0.5)
    insertion.max_flight_delay = 0.0
    if happens(workspace, FLIGHT_DELAY_RATE):
        insertion.max_flight_delay = params.flight_delay_limit * uniform(workspace)


@kernel
def update_schedules(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Schedule every edited route. Drones come first, since riders depend on their landing times."""
    for slot in range(state.totals[0].drone_slots):
        if state.drones[slot].dirty:
            schedule_drone(data, state, workspace, slot)
    for slot in range(state.totals[0].rider_slots):
        if state.riders[slot].dirty:
            schedule_rider(data, state, workspace, slot)
    for slot in range(state.totals[0].courier_slots):
        if state.couriers[slot].dirty:
            schedule_courier(data, state, workspace, slot)
    for site in range(state.totals[0].locker_slots):
        if state.lockers[site].dirty:
            schedule_locker(data, state, site)


@kernel
def remove_order(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> None:
    """Take an order, served or not, out of the plan and add it to `workspace.removed`, unless it is handed over."""
    visit = state.visits[order]
    if visit.rider == REMOVED or visit.rider == HANDED_OVER:
        return
    if visit.rider == NONE:
        workspace.changed[workspace.insertion.changed_count] = order
        workspace.insertion.changed_count += 1
    elif visit.rider == BY_COURIER:
        remove_from_courier(data, state, order)
    elif visit.rider == COLLECTED:
        remove_from_flight(state, order)
        remove_from_locker(state, order)
    else:
        remove_from_flight(state, order)
        remove_from_rider(data, state, order)
    visit.rider = REMOVED
    workspace.removed[workspace.insertion.removed_count] = order
    workspace.insertion.removed_count += 1


@kernel
def abandon_removed(state: PlanState, workspace: Workspace) -> None:
    """Leave the removed orders unserved."""
    for order in workspace.removed[: workspace.insertion.removed_count]:
        state.visits[order].rider = NONE
    workspace.insertion.removed_count = 0


@kernel
def reassign_flights(data: ProblemData, state: PlanState, workspace: Workspace, orders: int) -> None:
    """Find new flights for the first `orders` of `workspace.unassigned`. An order with none in time is removed.

    Where capacity alone shapes the flights, they are filled site by site, and only the last orders may overload one.
    In random order, every flight would call at every site.
    """
    insertion = workspace.insertion
    by_site = workspace.params.soft_flights
    site = NONE
    overload_price = insertion.overload_price
    for number in range(orders):
        order = workspace.unassigned[number]
        remove_from_flight(state, order)
        visit = state.visits[order]
        visit.at_site = data.orders[order].ready
        if visit.rider != HANDED_OVER:
            mark_last_mile(state, visit)
    for number in range(orders):
        update_schedules(data, state, workspace)
        pick = number + random_index(workspace, orders - number)
        if by_site and number > 0:
            for other in range(number, orders):
                nearest = data.air[site, state.visits[workspace.unassigned[pick]].site].cost
                if data.air[site, state.visits[workspace.unassigned[other]].site].cost < nearest:
                    pick = other
        order = workspace.unassigned[pick]
        workspace.unassigned[pick] = workspace.unassigned[number]
        visit = state.visits[order]
        site = visit.site
        insertion.overload_price = overload_price if orders - number <= LAST_ORDERS else math.inf
        if visit.site != data.orders[order].origin:
            find_flight_options(data, state, workspace, order, visit.site, visit.needed_by)
            if data.constants.is_uncertain:
                _add_landing_risks(data, state, workspace, order)
            option = cheapest_flight_option(workspace, visit.needed_by)
            if option == NONE:
                insertion.has_failed |= visit.rider == HANDED_OVER
                remove_order(data, state, workspace, order)
            else:
                add_to_flight(data, state, order, workspace.flight_options[option])


@inlined
def _add_landing_risks(data: ProblemData, state: PlanState, workspace: Workspace, order: int) -> None:
    """Charge each flight option for the lateness that it risks. A rider who awaits that flight anyway adds none."""
    visit, first, end = state.visits[order], order, order
    if visit.rider == COLLECTED:
        for option in workspace.flight_options[: workspace.insertion.option_count]:
            option.cost += locker_risk(data, state, order, visit.site, option)
        return
    if visit.rider != HANDED_OVER:
        while not state.visits[first].starts_trip:
            first = state.visits[first].previous
        end = state.visits[first].next_trip
    for option in workspace.flight_options[: workspace.insertion.option_count]:
        if trip_mate_aboard(state, first, end, option.flight) == NONE:
            option.cost += landing_risk(data.constants, visit, option.time)


@kernel
def remove_violators(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Remove orders that violate a hard constraint until the plan is feasible, or the step has failed."""
    totals = state.totals[0]
    update_schedules(data, state, workspace)
    while totals.violations and not workspace.insertion.has_failed:
        violator = NONE
        for slot in range(totals.rider_slots):
            violator = max(violator, state.riders[slot].violator)
        for slot in range(totals.courier_slots):
            violator = max(violator, state.couriers[slot].violator)
        for site in range(totals.locker_slots):
            violator = max(violator, state.lockers[site].violator)
        for slot in range(totals.drone_slots):
            if state.drones[slot].violator != NONE:
                violator = state.drones[slot].violator
        workspace.insertion.has_failed = state.visits[violator].rider == HANDED_OVER
        remove_order(data, state, workspace, violator)
        update_schedules(data, state, workspace)


@kernel
def recreate(data: ProblemData, state: PlanState, workspace: Workspace, threshold: float) -> bool:
    """Insert each removed order at its cheapest position, or leave it unserved.

    Return False, with the plan incomplete, as soon as its search objective exceeds `threshold`.
    """
    insertion = workspace.insertion
    if insertion.has_failed:
        insertion.removed_count = 0
        return False
    _sort_removed(data, state, workspace)
    while insertion.removed_count:
        insertion.cost_limit = threshold - partial_search_objective(data, state, workspace)
        insertion.removed_count -= 1
        order = workspace.removed[insertion.removed_count]
        state.visits[order].rider = NONE
        # A flight's delay and the rider's detour are evaluated separately, and together they can be infeasible.
        # The second attempt therefore delays no flight.
        for is_second_attempt in (False, True):
            insertion.no_flight_delay = is_second_attempt or insertion.keeps_slots
            site = find_best_insertion(data, state, workspace, order) if insertion.cost_limit > 0 else NONE
            if site == NONE and insertion.cost_limit < data.constants.unserved:
                insertion.removed_count = 0
                insertion.no_flight_delay = False
                return False
            if site != NONE and _insert(data, state, workspace, order, site):
                break
    insertion.no_flight_delay = False
    return True


@kernel
def _insert(data: ProblemData, state: PlanState, workspace: Workspace, order: int, site: int) -> bool:
    """Carry out the best insertion. If it proves infeasible, undo it and return False."""
    insertion, totals = workspace.insertion, state.totals[0]
    slot = insertion.rider
    violations = totals.violations
    riders = totals.riders
    drones = totals.drones
    if site == BY_COURIER:
        add_to_courier(state, order, insertion.courier, insertion.before_pickup, insertion.before_delivery)
    else:
        if insertion.is_collected:
            add_to_locker(state, order, site)
        else:
            if state.riders[slot].length == 0 and not state.riders[slot].in_service:
                slot = new_rider_slot(data, state, site)
            add_to_rider(data, state, order, slot, insertion.previous, insertion.placement)
        state.visits[order].at_site = data.orders[order].ready
        if site != data.orders[order].origin:
            add_to_flight(data, state, order, workspace.flight_options[-1])
    update_schedules(data, state, workspace)
    if totals.violations > violations:
        remove_order(data, state, workspace, order)
        state.visits[order].rider = NONE
        insertion.removed_count -= 1
        update_schedules(data, state, workspace)
        return False
    if site != BY_COURIER:
        state.site_states[site].open = True
    insertion.free_riders = max(0, insertion.free_riders - (totals.riders - riders))
    insertion.free_drones = max(0, insertion.free_drones - (totals.drones - drones))
    return True


@kernel
def _sort_removed(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Sort the removed orders by a randomly chosen criterion. The last one is inserted first."""
    draw = uniform(workspace)
    for count in range(workspace.insertion.removed_count):
        order = workspace.removed[count]
        key = _priority(data, state, workspace, order, draw)
        position = count
        while position > 0 and workspace.sort_keys[position - 1] > key:
            workspace.sort_keys[position] = workspace.sort_keys[position - 1]
            workspace.removed[position] = workspace.removed[position - 1]
            position -= 1
        workspace.sort_keys[position], workspace.removed[position] = key, order


@inlined
def _priority(data: ProblemData, state: PlanState, workspace: Workspace, order: int, draw: float) -> float:
    """Return an order's priority by the criterion that `draw` selects: chance, its times or weight, or its distance."""
    order_data, time_is_scarce = data.orders[order], workspace.params.ride_cost_per_min > 0
    if draw < 0.4:
        return uniform(workspace)
    if draw < 0.55:
        return -order_data.soft_to if time_is_scarce else order_data.kg
    if draw < 0.7:
        window_min = order_data.soft_to - order_data.hard_from
        return order_data.ready if time_is_scarce else order_data.kg - window_min
    # The furthest orders usually go first, and now and then the nearest.
    sign, door = 1 if draw < 0.92 else -1, len(data.sites) + order
    if order_data.by_courier:
        return sign * data.street[data.stops[2 * order].row, door].minutes
    for site in data.near_sites[order]:
        if state.site_states[site].open:
            return sign * data.street[site, door].minutes
    return INFINITE
