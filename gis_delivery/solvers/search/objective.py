"""The cost, objective and search objective of a plan, as `arrays.TOTALS` defines them."""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import INFEASIBLE, NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.overload import excess


@kernel
def evaluate(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Update the plan's totals, and close the sites that it no longer uses."""
    constants, totals = data.constants, state.totals[0]
    cost, penalties, auxiliary_cost = _vehicle_and_site_costs(data, state)
    cost, penalties = cost + constants.unserved * totals.unserved, penalties + INFEASIBLE * totals.violations
    if workspace.params.rider_target != NONE:
        auxiliary_cost += constants.rider_cost * abs(totals.riders - workspace.params.rider_target)
    if workspace.params.drone_target != NONE:
        auxiliary_cost += constants.drone_cost * abs(totals.drones - workspace.params.drone_target)
    stations = 0
    for site in range(len(data.sites)):
        site_data, site_state = data.sites[site], state.site_states[site]
        is_used = site_state.orders > 0 or site_state.drones > 0
        stations += site_data.is_station and (is_used or site_data.forced or site_data.paid)
        penalties += constants.shortfall_penalty * (site_data.forced and not is_used)
        site_state.open = site_data.usable and (
            is_used or site_state.protected or site_data.forced or site_data.paid or site_data.cost == 0
        )
    penalties += constants.shortfall_penalty * max(0, totals.misses + totals.unserved - constants.allowed_misses)
    penalties += INFEASIBLE * (stations > constants.max_stations or totals.riders > constants.rider_fleet)
    if totals.unserved:
        for order in range(len(data.orders)):
            penalties += (
                10
                * constants.shortfall_penalty
                * (data.orders[order].is_committed and state.visits[order].rider == NONE)
            )
    totals.cost, totals.objective, totals.search_objective = cost, cost + penalties, cost + penalties + auxiliary_cost
    totals.objective += INFEASIBLE * (totals.overload_kg > 0)


@inlined
def partial_search_objective(data: ProblemData, state: PlanState, workspace: Workspace) -> float:
    """Return the search objective of an incomplete plan, without the removed orders and the shortfall penalties."""
    cost, change_costs, auxiliary_cost = _vehicle_and_site_costs(data, state)
    return (
        cost
        + change_costs
        + auxiliary_cost
        + data.constants.unserved * (state.totals[0].unserved - workspace.insertion.removed_count)
    )


@inlined
def _vehicle_and_site_costs(data: ProblemData, state: PlanState) -> tuple[float, float, float]:
    """Return the cost, the change costs and the auxiliary cost of the vehicles and sites, and note the overload."""
    totals = state.totals[0]
    cost = change_costs = auxiliary_cost = overload_kg = 0.0
    for rider in state.riders[: totals.rider_slots]:
        cost = cost + rider.cost
        change_costs = change_costs + rider.change_costs
        auxiliary_cost = auxiliary_cost + rider.auxiliary_cost
    for courier in state.couriers[: totals.courier_slots]:
        cost = cost + courier.cost
        change_costs = change_costs + courier.change_costs
        auxiliary_cost = auxiliary_cost + courier.auxiliary_cost
    for drone in state.drones[: totals.drone_slots]:
        cost, auxiliary_cost = cost + drone.cost, auxiliary_cost + drone.auxiliary_cost
        overload_kg += drone.overload_kg
    for site in range(len(data.sites)):
        site_data, site_state = data.sites[site], state.site_states[site]
        if (site_state.orders > 0 or site_state.drones > 0) and not site_data.paid:
            cost, auxiliary_cost = cost + site_data.cost, auxiliary_cost - site_data.cost * site_state.protected
        overload_kg += excess(site_state.kg, site_data.capacity_kg)
    totals.overload_kg = overload_kg
    return cost, change_costs, auxiliary_cost + totals.overload_price * totals.overload_kg
