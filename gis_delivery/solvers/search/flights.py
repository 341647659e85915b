"""Work on all the flights of a plan that needs no street matrix, for a plan that is searched in parts."""

from gis_delivery._util.jit import entry
from gis_delivery._util.references import by_reference
from gis_delivery.solvers.search.arrays import INFINITE, NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.drones import remove_from_flight, schedule_drone
from gis_delivery.solvers.search.riders import remove_from_rider
from gis_delivery.solvers.search.slots import assign_slots, list_reservations


@entry
def schedule_flights(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Take unserved orders off their flights, and schedule the drones that are marked dirty.

    An order that makes a flight infeasible becomes unserved. Riders whose orders' times change are marked dirty.
    """
    data, state, workspace = by_reference(data), by_reference(state), by_reference(workspace)
    while True:
        for order in range(len(state.visits)):
            if state.visits[order].rider == NONE:
                remove_from_flight(state, order)
        for slot in range(state.totals[0].drone_slots):
            if state.drones[slot].dirty:
                schedule_drone(data, state, workspace, slot)
        if data.constants.is_separated:
            assign_slots(data, state, workspace)
        is_feasible = True
        for drone in state.drones[: state.totals[0].drone_slots]:
            if drone.violator != NONE:
                remove_from_rider(data, state, drone.violator)
                is_feasible = False
        if is_feasible:
            return


@entry
def all_reservations(data: ProblemData, state: PlanState, workspace: Workspace) -> int:
    """List in `workspace.reservations` what the flights that have a slot reserve, and return its size."""
    return list_reservations(
        by_reference(data), by_reference(state), by_reference(workspace), NONE, -INFINITE, INFINITE
    )
