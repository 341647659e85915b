"""The cost, objective and search objective of a plan, as `arrays.Totals` defines them.

Sites and flights may be overloaded at a price, which lets the search pass between plans whose capacities are full. No
best plan has an overload.
"""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import (
    EPSILON,
    INFEASIBLE,
    NONE,
    Constants,
    PlanState,
    ProblemData,
    SiteState,
    Workspace,
)

STRANDED_SHORTFALLS = 10
"""Leaving unserved an order that is already on its way costs this many shortfall penalties."""
PRICE_STEP = 0.005
"""The share by which the price of an overload changes in each step."""
LEAST_PRICE, GREATEST_PRICE = 0.03, 1000.0
"""The price of an overload stays between these multiples of the typical one."""


@kernel
def evaluate(data: ProblemData, state: PlanState, workspace: Workspace) -> None:
    """Update the plan's totals, and close the sites that it no longer uses."""
    constants, totals = data.constants, state.totals[0]
    cost, penalties, auxiliary_cost = _vehicle_and_site_costs(data, state)
    cost += constants.unserved * totals.unserved
    totals.expected_misses += totals.unserved
    totals.miss_price = constants.miss_price
    penalties += constants.miss_price * totals.unserved
    penalties += INFEASIBLE * totals.violations
    stations = 0
    for site in range(len(data.sites)):
        site_data, site_state = data.sites[site], state.site_states[site]
        is_used = _is_used(site_state)
        stations += site_data.is_station and (is_used or site_data.forced or site_data.paid)
        penalties += constants.shortfall_penalty * (site_data.forced and not is_used)
        site_state.open = site_data.usable and (
            is_used or site_state.protected or site_data.forced or site_data.paid or site_data.cost == 0
        )
    penalties += constants.shortfall_penalty * max(0, totals.misses + totals.unserved - constants.allowed_misses)
    penalties += INFEASIBLE * (stations > constants.max_stations or totals.riders > constants.rider_fleet)
    if totals.unserved:
        for order in range(len(data.orders)):
            if state.visits[order].rider == NONE:
                penalties += data.orders[order].door_penalty
                penalties += STRANDED_SHORTFALLS * constants.shortfall_penalty * data.orders[order].is_committed
    totals.cost = cost
    totals.objective = cost + penalties
    totals.search_objective = cost + penalties + auxiliary_cost
    totals.objective += INFEASIBLE * (totals.overload_kg > 0)


@inlined
def partial_search_objective(data: ProblemData, state: PlanState, workspace: Workspace) -> float:
    """Return the search objective of an incomplete plan, without the removed orders and the shortfall penalties."""
    cost, penalties, auxiliary_cost = _vehicle_and_site_costs(data, state)
    unserved = state.totals[0].unserved - workspace.insertion.removed_count
    return cost + penalties + auxiliary_cost + (data.constants.unserved + data.constants.miss_price) * unserved


@inlined
def _vehicle_and_site_costs(data: ProblemData, state: PlanState) -> tuple[float, float, float]:
    """Return the cost of the vehicles and sites, what the objective adds to it, and their auxiliary cost.

    The totals get the overload, the risk and the expected number of late orders.
    """
    totals = state.totals[0]
    cost = pilots_cost(data.constants, totals.drones)
    surcharges = auxiliary_cost = overload_kg = tolls = risk = late_chances = 0.0
    for rider in state.riders[: totals.rider_slots]:
        cost += rider.cost
        surcharges += rider.surcharges
        auxiliary_cost += rider.auxiliary_cost
        risk += rider.risk
        late_chances += rider.late_chances
    for courier in state.couriers[: totals.courier_slots]:
        cost += courier.cost
        surcharges += courier.surcharges
        auxiliary_cost += courier.auxiliary_cost
        risk += courier.risk
        late_chances += courier.late_chances
    for locker in state.lockers[: totals.locker_slots]:
        cost += locker.cost
        risk += locker.risk
        late_chances += locker.late_chances
    for drone in state.drones[: totals.drone_slots]:
        cost += drone.cost
        auxiliary_cost += drone.auxiliary_cost
        overload_kg += drone.overload_kg
        risk += drone.risk
        tolls += drone.tolls
    for site in range(len(data.sites)):
        site_data, site_state = data.sites[site], state.site_states[site]
        if _is_used(site_state) and not site_data.paid:
            cost += site_data.cost
            auxiliary_cost = auxiliary_cost - site_data.cost * site_state.protected
        overload_kg += excess(site_state.kg, site_data.capacity_kg)
    totals.overload_kg, totals.risk, totals.expected_misses = overload_kg, risk, late_chances
    penalties = surcharges + tolls + risk + data.constants.miss_price * late_chances
    return cost, penalties, auxiliary_cost + totals.overload_price * totals.overload_kg


@inlined
def _is_used(site_state: SiteState) -> bool:
    return site_state.orders > 0 or site_state.drones > 0


@inlined
def is_paid_for(data: ProblemData, state: PlanState, site: int) -> bool:
    """Whether an insertion may use a site without being charged its fixed cost."""
    site_state = state.site_states[site]
    return site_state.open or _is_used(site_state) or data.sites[site].paid


@kernel
def has_room_for_a_station(data: ProblemData, state: PlanState) -> bool:
    room = data.constants.max_stations
    if room < len(data.sites):
        for site in range(len(data.sites)):
            site_data = data.sites[site]
            room -= site_data.is_station and (site_data.forced or site_data.paid or state.site_states[site].orders > 0)
    return room > 0


@inlined
def pilots_cost(constants: Constants, drones: int) -> float:
    """Return the cost of the further pilots whom `drones` drones need, beside `constants.other_drones`."""
    if not constants.pilot_cost:
        return 0.0
    # The pilots of the other drones can watch so many more. The rest are shared among new pilots, rounding up.
    places = -constants.other_drones % constants.drones_per_pilot
    return constants.pilot_cost * ((drones - places + constants.drones_per_pilot - 1) // constants.drones_per_pilot)


@inlined
def excess(kg: float, capacity_kg: float) -> float:
    return kg - capacity_kg if kg > capacity_kg + EPSILON else 0.0


@inlined
def overload_cost(workspace: Workspace, is_soft: bool, load_kg: float, added_kg: float, capacity_kg: float) -> float:
    """Return the price of adding to a load: nothing if it fits, and INFEASIBLE if it may not be overloaded."""
    kg = min(added_kg, excess(load_kg + added_kg, capacity_kg))
    if kg <= 0:
        return 0.0
    return min(INFEASIBLE, kg * workspace.insertion.overload_price) if is_soft else INFEASIBLE


@kernel
def adapt_overload_price(current: PlanState, state: PlanState, workspace: Workspace) -> None:
    """Raise the price while the plan is overloaded and lower it otherwise, so that the search keeps near the limit."""
    totals, typical = current.totals[0], workspace.params.overload_price
    price = totals.overload_price * (1 + PRICE_STEP if totals.overload_kg > 0 else 1 - PRICE_STEP)
    price = min(max(price, LEAST_PRICE * typical), GREATEST_PRICE * typical) if totals.overload_price else typical
    totals.search_objective += (price - totals.overload_price) * totals.overload_kg
    totals.overload_price = state.totals[0].overload_price = workspace.insertion.overload_price = price
