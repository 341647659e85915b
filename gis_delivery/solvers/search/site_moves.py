"""Location moves: open a site, close one, or move riders from one to another."""

from gis_delivery._util.jit import kernel
from gis_delivery.solvers.search.arrays import EPSILON, NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.recreate import remove_order
from gis_delivery.solvers.search.rng import random_index, uniform
from gis_delivery.solvers.search.ruin import remove_route


@kernel
def change_site(data: ProblemData, state: PlanState, workspace: Workspace, seed_order: int) -> int:
    """Close the seed order's site, open one nearby, or move riders there. Return how many orders need a new flight."""
    slot, draw = state.visits[seed_order].rider, uniform(workspace)
    site = state.visits[seed_order].site
    other = data.near_sites[seed_order, int(uniform(workspace) ** 2 * min(len(data.sites), 8))]
    if draw < 0.15:
        close_site(data, state, workspace, site)
    elif other != site and data.allowed[seed_order, other]:
        if draw < 0.35:
            open_site(data, state, workspace, other, 1 + random_index(workspace, 2 * workspace.params.removals))
        elif draw < 0.6:
            return move_site(data, state, workspace, site, other, 0)
        else:
            return _move_rider(data, state, workspace, slot, other, 0)
    return 0


@kernel
def close_site(data: ProblemData, state: PlanState, workspace: Workspace, site: int) -> None:
    """Remove the orders that riders collect at a site, and those flown from it that a courier could take instead."""
    for slot in range(state.totals[0].rider_slots if state.site_states[site].orders else 0):
        if state.riders[slot].site == site:
            remove_route(data, state, workspace, slot)
    for order in range(data.constants.routed if state.site_states[site].drones and len(data.stops) else 0):
        if data.orders[order].origin == site and data.orders[order].by_courier and state.visits[order].rider >= 0:
            remove_order(data, state, workspace, order)
    state.site_states[site].open = False


@kernel
def open_site(data: ProblemData, state: PlanState, workspace: Workspace, site: int, orders: int) -> None:
    """Open a site and remove the orders nearest to it.

    Their insertion may add riders there without weighing the fixed cost, which no single order would justify.
    """
    near, totals = data.near_orders[data.constants.routed + site][:orders], state.totals[0]
    workspace.insertion.free_site = site
    workspace.insertion.free_riders = max(1, len(near) * totals.riders // data.constants.routed)
    workspace.insertion.free_drones = uniform(workspace) < 0.5
    for order in near:
        remove_order(data, state, workspace, order)
    state.site_states[site].open = True


@kernel
def move_site(data: ProblemData, state: PlanState, workspace: Workspace, site: int, other: int, count: int) -> int:
    """Move every rider from one site to another, keeping their trips. Return the new count of unassigned orders."""
    for slot in range(state.totals[0].rider_slots):
        if state.riders[slot].site == site and state.riders[slot].size:
            count = _move_rider(data, state, workspace, slot, other, count)
    state.site_states[site].open = state.site_states[site].orders > 0
    return count


@kernel
def _move_rider(data: ProblemData, state: PlanState, workspace: Workspace, slot: int, site: int, count: int) -> int:
    """Move a rider to `site`. Orders that the site can serve become unassigned, and the others are removed."""
    rider = state.riders[slot]
    if rider.in_service or state.site_states[site].riders >= data.sites[site].max_riders:
        return count
    old, new, order = state.site_states[rider.site], state.site_states[site], rider.first
    load = new.kg
    while order != NONE:
        following, kg = state.visits[order].next, data.orders[order].kg
        if data.allowed[order, site] and load + kg <= data.sites[site].capacity_kg + EPSILON:
            workspace.unassigned[count], count, load = order, count + 1, load + kg
            state.visits[order].site = site
        else:
            remove_order(data, state, workspace, order)
        order = following
    old.kg, old.orders = old.kg - (load - new.kg), old.orders - rider.size
    new.kg, new.orders, new.open = load, new.orders + rider.size, True
    if rider.size:
        old.riders, new.riders = old.riders - 1, new.riders + 1
    rider.site, rider.dirty = site, True
    return count
