"""Flight removal: selects whole flights whose orders are to be assigned to new flights."""

from gis_delivery._util.jit import kernel
from gis_delivery.solvers.search.arrays import NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.rng import random_index, uniform


@kernel
def select_flights(
    data: ProblemData, state: PlanState, workspace: Workspace, seed_order: int, most: int, drone_share: float
) -> int:
    """List in `workspace.unassigned` the orders of up to `most` flights near the seed order, and return their number.

    With probability `drone_share`, all flights of one drone are selected instead. Reassigning the orders merges flights
    into multi-stop tours, shifts departures and frees drones.
    """
    number = state.visits[seed_order].flight
    count = 0
    if uniform(workspace) < drone_share:
        slot, other = state.flights[number].drone, random_index(workspace, state.totals[0].drone_slots)
        if 0 < state.drones[other].size < state.drones[slot].size:
            slot = other
        number = state.drones[slot].first
        while number != NONE:
            count, number = _list_orders(state, workspace, number, count), state.flights[number].next
        return count
    flights_left = 1 + random_index(workspace, most)
    for order in data.near_orders[seed_order]:
        number = state.visits[order].flight
        if number != NONE and data.orders[order].origin == data.orders[seed_order].origin:
            before, count = count, _list_orders(state, workspace, number, count)
            flights_left -= count > before
            if not flights_left:
                break
    return count


@kernel
def _list_orders(state: PlanState, workspace: Workspace, number: int, count: int) -> int:
    """Append a flight's orders to `workspace.unassigned` unless they are there already, and return the new count."""
    order = state.flights[number].first
    for position in range(count):
        if workspace.unassigned[position] == order:
            return count
    while order != NONE:
        workspace.unassigned[count], count, order = order, count + 1, state.visits[order].next_aboard
    return count
