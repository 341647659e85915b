"""The simulated annealing loop: ruin a part of the plan, recreate it, and accept it by the Metropolis criterion.

A step edits a copy of the plan. To keep or undo it, only the routes that it touched are copied one way or the other.
"""

import math

from gis_delivery._util.jit import entry, inlined, kernel, merged
from gis_delivery._util.references import by_reference
from gis_delivery.solvers.search.arrays import (
    BY_COURIER,
    INFINITE,
    NONE,
    PlanState,
    ProblemData,
    Workspace,
    is_delivery,
    order_of,
)
from gis_delivery.solvers.search.exchanges import (
    balance_flights,
    relink_tails,
    swap_courier_tails,
    swap_rider_tails,
)
from gis_delivery.solvers.search.objective import adapt_overload_price, evaluate
from gis_delivery.solvers.search.recreate import (
    abandon_removed,
    reassign_flights,
    recreate,
    remove_order,
    remove_violators,
    start_step,
    update_schedules,
)
from gis_delivery.solvers.search.rng import happens, random_index, random_seed_order, uniform
from gis_delivery.solvers.search.ruin import (
    change_site,
    close_site,
    move_site,
    open_site,
    remove_courier_route,
    remove_strings,
    select_flights,
)
from gis_delivery.solvers.search.slots import assign_slots
from gis_delivery.solvers.tables import Indices, Integers

REPAIRS = 5
"""How often the orders that holds make infeasible are inserted again, before any that remain are left unserved."""


@entry
def anneal(
    data: ProblemData,
    current: PlanState,
    state: PlanState,
    best: PlanState,
    workspace: Workspace,
    targets: Indices,
    stop_flag: Integers,
) -> None:
    """Give the plan `current` the sites in `targets`, then anneal it for `workspace.params.steps` steps.

    `state` is scratch space for the candidate plan. `best` is overwritten by every plan with a lower objective.
    """
    data, workspace = by_reference(data), by_reference(workspace)
    current, state, best = by_reference(current), by_reference(state), by_reference(best)
    params = workspace.params
    _copy_plan(current, state)
    if params.minimises_fleet:
        _minimise_fleet(data, current, state, best, workspace, stop_flag)
        return
    # Move -1 sets the sites. All kinds of move share this loop, so that `_finish_step` is compiled into it only once.
    moves_per_step = 1 + params.relink_attempts
    for move in range(-1, params.steps * moves_per_step):
        is_first, unassigned_count = move < 0, 0
        allowed = math.inf if is_first else _allowed_worsening(workspace)
        if is_first:
            start_step(data, state, workspace)
            unassigned_count = _apply_target_sites(data, state, workspace, targets)
        elif stop_flag[0]:
            return
        elif move % moves_per_step == 0:
            start_step(data, state, workspace)
            if params.overload_price < math.inf:
                adapt_overload_price(current, state, workspace)
            unassigned_count = _apply_random_move(data, state, workspace)
        elif relink_tails(data, state, workspace, random_seed_order(workspace), allowed):
            start_step(data, state, workspace)
        else:
            continue
        is_complete = _finish_step(data, current, state, best, workspace, unassigned_count, allowed)
        if is_first and not is_complete:
            return


@inlined
def _allowed_worsening(workspace: Workspace) -> float:
    """Draw the Metropolis criterion before the plan is known, so that work on one that will fail can stop early."""
    return -workspace.params.temperature * math.log(1 - uniform(workspace))


@merged
def _finish_step(
    data: ProblemData,
    current: PlanState,
    state: PlanState,
    best: PlanState,
    workspace: Workspace,
    unassigned_count: int,
    allowed_worsening: float,
) -> bool:
    """Repair the plan that a move has left in `state`, and keep or undo it. Return whether it could be completed.

    The first step, which sets the sites, is allowed an infinite worsening.
    """
    totals = state.totals[0]
    reassign_flights(data, state, workspace, unassigned_count)
    remove_violators(data, state, workspace)
    is_first = allowed_worsening == math.inf
    threshold = math.inf if is_first else current.totals[0].search_objective + allowed_worsening
    is_complete = recreate(data, state, workspace, threshold)
    if is_complete:
        if workspace.params.soft_flights:
            balance_flights(data, state, workspace)
        evaluate(data, state, workspace)
        if data.constants.is_separated:
            # Holds only make a plan worse, so they are worked out for none that is rejected without them.
            is_promising = totals.search_objective <= threshold or totals.objective < best.totals[0].objective
            is_complete = is_promising and _separate(data, state, workspace, is_first)
        if is_complete and totals.objective < best.totals[0].objective - 1e-9:
            _copy_plan(state, best)
    _keep_or_undo(current, state, workspace, is_complete and totals.search_objective <= threshold)
    return is_complete


@merged
def _separate(data: ProblemData, state: PlanState, workspace: Workspace, is_first: bool) -> bool:
    """Give every flight a slot and evaluate the plan again. An order that a hold makes infeasible becomes unserved.

    The first step, which cannot be rejected, allows any hold and looks for another way for such orders. Return False if
    the step has failed.
    """
    insertion, repairs = workspace.insertion, REPAIRS if is_first else 0
    insertion.limits_holds, insertion.keeps_slots = not is_first, True
    while not insertion.has_failed:
        assign_slots(data, state, workspace)
        if insertion.has_failed:
            break
        update_schedules(data, state, workspace)
        if not state.totals[0].violations:
            evaluate(data, state, workspace)
            return True
        remove_violators(data, state, workspace)
        if repairs:
            repairs -= 1
            recreate(data, state, workspace, math.inf)
        abandon_removed(state, workspace)
    return False


@kernel
def _apply_random_move(data: ProblemData, state: PlanState, workspace: Workspace) -> int:
    """Apply one random move. Return the number of orders in `workspace.unassigned` that need a new flight."""
    params, order = workspace.params, random_seed_order(workspace)
    visit = state.visits[order]
    if visit.rider >= 0 and happens(workspace, params.site_share):
        return change_site(data, state, workspace, order)
    if visit.flight != NONE and happens(workspace, params.reassignment_share):
        return select_flights(data, state, workspace, order)
    if visit.rider >= 0 and happens(workspace, params.tail_share):
        swap_rider_tails(data, state, workspace, order)
    elif visit.rider == BY_COURIER and happens(workspace, params.tail_share):
        swap_courier_tails(data, state, workspace, order)
    else:
        remove_strings(data, state, workspace, order)
    return 0


@kernel
def _apply_target_sites(data: ProblemData, state: PlanState, workspace: Workspace, targets: Indices) -> int:
    """Open, close and move sites as `targets` says, and return the number of orders that need a new flight.

    `targets[site]` is the site itself to keep or open it, another site to move its riders there, or NONE to close it.
    All routes are marked for scheduling, since the auxiliary costs may have changed.
    """
    totals, unassigned_count = state.totals[0], 0
    for slot in range(totals.rider_slots):
        state.riders[slot].dirty = True
    for slot in range(totals.courier_slots):
        state.couriers[slot].dirty = True
    for site in range(totals.locker_slots):
        state.lockers[site].dirty = True
    for slot in range(totals.drone_slots):
        state.drones[slot].dirty = True
    for site in range(len(data.sites)):
        if targets[site] == site and not state.site_states[site].open:
            is_target = False
            for source in range(len(data.sites)):
                is_target |= source != site and targets[source] == site
            if not is_target:
                open_site(data, state, workspace, site, _orders_per_site(data, targets))
    for site in range(len(data.sites)):
        if targets[site] == NONE:
            close_site(data, state, workspace, site)
        elif targets[site] != site:
            unassigned_count = move_site(data, state, workspace, site, targets[site], unassigned_count)
    for order in range(len(data.orders)):
        if state.visits[order].rider == NONE:
            remove_order(data, state, workspace, order)
    return unassigned_count


@kernel
def _orders_per_site(data: ProblemData, targets: Indices) -> int:
    sites = 1
    for site in range(len(targets)):
        sites += targets[site] == site
    return 1 + data.constants.routed // sites


@merged
def _minimise_fleet(
    data: ProblemData, current: PlanState, state: PlanState, best: PlanState, workspace: Workspace, stop_flag: Integers
) -> None:
    """Look for a plan with fewer couriers than `best` that serves as many orders, and overwrite `best` with each.

    This is fleet minimisation by absence counters (Christiaens and Vanden Berghe 2020, section 5). One courier's route
    is removed, and ruin and recreate then works its orders into the others. Each step counts which orders are still
    absent, and a step is kept if it leaves fewer absent, or orders that have been absent less often.

    `current` is the plan with absent orders. It and `workspace.absences` carry the search from one call to the next.
    """
    insertion = workspace.insertion
    for _ in range(workspace.params.steps):
        if current.totals[0].unserved <= best.totals[0].unserved:
            _copy_plan(current, best)
            if not _remove_a_courier(data, state, workspace):
                return
            _keep_or_undo(current, state, workspace, True)
        start_step(data, state, workspace)
        insertion.serve_all, insertion.rider_fleet = True, best.totals[0].riders - 1
        before, seed_order = 0, random_index(workspace, data.constants.routed)
        for order in range(data.constants.routed):
            if state.visits[order].rider == NONE:
                workspace.absences[order] += 1
                before += workspace.absences[order]
                remove_order(data, state, workspace, order)
        if happens(workspace, 0.5):
            seed_order = workspace.removed[random_index(workspace, insertion.removed_count)]
        remove_strings(data, state, workspace, seed_order)
        remove_violators(data, state, workspace)
        recreate(data, state, workspace, math.inf)
        evaluate(data, state, workspace)
        after = 0
        for order in range(data.constants.routed):
            after += workspace.absences[order] * (state.visits[order].rider == NONE)
        is_better = state.totals[0].unserved < current.totals[0].unserved or after <= before
        _keep_or_undo(current, state, workspace, is_better and not insertion.has_failed)
        if stop_flag[0]:
            return


@kernel
def _remove_a_courier(data: ProblemData, state: PlanState, workspace: Workspace) -> bool:
    """Make absent the orders of the courier whose orders have been absent least. Return False if there is none."""
    chosen, least = NONE, INFINITE
    for slot in range(state.totals[0].courier_slots):
        weight, stop = 0.0, state.couriers[slot].first
        while stop != NONE:
            weight += 1 + workspace.absences[order_of(stop)]
            stop = state.stops[stop].next
        if 0 < weight < least and not state.couriers[slot].in_service:
            chosen, least = slot, weight
    if chosen == NONE or state.totals[0].riders < 2:
        return False
    remove_courier_route(data, state, workspace, chosen)
    abandon_removed(state, workspace)
    update_schedules(data, state, workspace)
    return True


@kernel
def _keep_or_undo(current: PlanState, state: PlanState, workspace: Workspace, keep: bool) -> None:
    """Make the two plans equal again: `current` takes the step that was made in `state`, or `state` gives it up.

    Every order that the step changed was on a touched route of `current`, or else is in `workspace.changed` already.
    """
    source, target = (state, current) if keep else (current, state)
    before = current.totals[0]
    after = state.totals[0]
    changed = workspace.changed
    count = workspace.insertion.changed_count
    for slot in range(after.rider_slots):
        if state.riders[slot].touched:
            order = current.riders[slot].first if slot < before.rider_slots else NONE
            while order != NONE:
                changed[count] = order
                count += 1
                order = current.visits[order].next
            target.riders[slot] = source.riders[slot]
            current.riders[slot].touched = state.riders[slot].touched = False
    for slot in range(after.courier_slots):
        if state.couriers[slot].touched:
            stop = current.couriers[slot].first if slot < before.courier_slots else NONE
            while stop != NONE:
                changed[count] = order_of(stop)
                count += is_delivery(stop)
                stop = current.stops[stop].next
            target.couriers[slot] = source.couriers[slot]
            current.couriers[slot].touched = state.couriers[slot].touched = False
    for site in range(after.locker_slots):
        if state.lockers[site].touched:
            order = current.lockers[site].first
            while order != NONE:
                changed[count] = order
                count += 1
                order = current.visits[order].next
            target.lockers[site] = source.lockers[site]
            current.lockers[site].touched = state.lockers[site].touched = False
    flights, flight_count = workspace.stack, 0
    for slot in range(after.drone_slots):
        if state.drones[slot].touched:
            number = state.drones[slot].first
            while number != NONE:
                flights[flight_count] = number
                flight_count += 1
                number = state.flights[number].next
            number = current.drones[slot].first if slot < before.drone_slots else NONE
            while number != NONE:
                order = current.flights[number].first
                while order != NONE:
                    changed[count] = order
                    count += 1
                    order = current.visits[order].next_aboard
                flights[flight_count] = number
                flight_count += 1
                number = current.flights[number].next
            target.drones[slot] = source.drones[slot]
            current.drones[slot].touched = state.drones[slot].touched = False
    for number in flights[:flight_count]:
        target.flights[number] = source.flights[number]
    for number in range(before.flight_slots, after.flight_slots):
        target.flights[number] = source.flights[number]
    for order in changed[:count]:
        _copy_order(source, target, order)
    _copy_sites_and_totals(source, target)
    workspace.insertion.changed_count = 0


@kernel
def _copy_plan(source: PlanState, target: PlanState) -> None:
    totals = source.totals[0]
    for order in range(len(source.visits)):
        _copy_order(source, target, order)
    for slot in range(totals.rider_slots):
        target.riders[slot] = source.riders[slot]
    for slot in range(totals.courier_slots):
        target.couriers[slot] = source.couriers[slot]
    for site in range(totals.locker_slots):
        target.lockers[site] = source.lockers[site]
    for slot in range(totals.flight_slots):
        target.flights[slot] = source.flights[slot]
    for slot in range(totals.drone_slots):
        target.drones[slot] = source.drones[slot]
    _copy_sites_and_totals(source, target)


@inlined
def _copy_order(source: PlanState, target: PlanState, order: int) -> None:
    target.visits[order] = source.visits[order]
    if 2 * order < len(source.stops):
        target.stops[2 * order] = source.stops[2 * order]
        target.stops[2 * order + 1] = source.stops[2 * order + 1]


@inlined
def _copy_sites_and_totals(source: PlanState, target: PlanState) -> None:
    target.totals[0] = source.totals[0]
    for site in range(len(source.site_states)):
        target.site_states[site] = source.site_states[site]
