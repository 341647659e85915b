"""Keeping or undoing a step. The search edits a copy of its plan, and then copies only the routes that it touched."""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import NONE, PlanState, Workspace


@kernel
def keep_or_undo(current: PlanState, state: PlanState, workspace: Workspace, keep: bool) -> None:
    """Make the two plans equal again: `current` takes the step that was made in `state`, or `state` gives it up.

    Every order that the step changed was on a touched route of `current`, or else is in `workspace.changed` already.
    """
    source, target = (state, current) if keep else (current, state)
    before, after, changed, count = current.totals[0], state.totals[0], workspace.changed, workspace.insertion.changed
    for slot in range(after.rider_slots):
        if state.riders[slot].touched:
            order = current.riders[slot].first if slot < before.rider_slots else NONE
            while order != NONE:
                changed[count], count, order = order, count + 1, current.visits[order].next
            target.riders[slot] = source.riders[slot]
            current.riders[slot].touched = state.riders[slot].touched = False
    for slot in range(after.courier_slots):
        if state.couriers[slot].touched:
            stop = current.couriers[slot].first if slot < before.courier_slots else NONE
            while stop != NONE:
                changed[count], count, stop = stop >> 1, count + (stop & 1), current.stops[stop].next
            target.couriers[slot] = source.couriers[slot]
            current.couriers[slot].touched = state.couriers[slot].touched = False
    flights, flight_count = workspace.stack, 0
    for slot in range(after.drone_slots):
        if state.drones[slot].touched:
            number = state.drones[slot].first
            while number != NONE:
                flights[flight_count], flight_count, number = number, flight_count + 1, state.flights[number].next
            number = current.drones[slot].first if slot < before.drone_slots else NONE
            while number != NONE:
                order = current.flights[number].first
                while order != NONE:
                    changed[count], count, order = order, count + 1, current.visits[order].next_aboard
                flights[flight_count], flight_count, number = number, flight_count + 1, current.flights[number].next
            target.drones[slot] = source.drones[slot]
            current.drones[slot].touched = state.drones[slot].touched = False
    for number in flights[:flight_count]:
        target.flights[number] = source.flights[number]
    for number in range(before.flight_slots, after.flight_slots):
        target.flights[number] = source.flights[number]
    for order in changed[:count]:
        _copy_order(source, target, order)
    _copy_sites_and_totals(source, target)
    workspace.insertion.changed = 0


@kernel
def copy_plan(source: PlanState, target: PlanState) -> None:
    totals = source.totals[0]
    for order in range(len(source.visits)):
        _copy_order(source, target, order)
    for slot in range(totals.rider_slots):
        target.riders[slot] = source.riders[slot]
    for slot in range(totals.courier_slots):
        target.couriers[slot] = source.couriers[slot]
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
