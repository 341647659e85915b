"""Adding up a plan."""

from gis_delivery.compiled import inlined, kernel
from gis_delivery.solvers.search.layout import BROKEN, NONE, Desk, Rules, State


@kernel
def score(rules: Rules, state: State, desk: Desk) -> None:
    """Add up the plan, and close the stations that it has stopped using."""
    terms, totals = rules.terms, state.totals[0]
    cost, extra, guidance = _work(rules, state)
    cost, extra = cost + terms.unserved * totals.unserved, extra + BROKEN * totals.faults
    if desk.dials.rider_goal != NONE:
        guidance += terms.rider_cost * abs(totals.riders - desk.dials.rider_goal)
    if desk.dials.drone_goal != NONE:
        guidance += terms.drone_cost * abs(totals.drones - desk.dials.drone_goal)
    stations = 0
    for site in range(len(rules.sites)):
        place, depot = rules.sites[site], state.depots[site]
        is_used = depot.orders > 0 or depot.drones > 0
        stations += place.is_station and (is_used or place.forced or place.paid)
        extra += terms.shortfall * (place.forced and not is_used)
        depot.open = place.usable and (is_used or depot.held or place.forced or place.paid or place.cost == 0)
    extra += terms.shortfall * max(0, totals.misses + totals.unserved - terms.allowed_misses)
    extra += BROKEN * (stations > terms.max_stations or totals.riders > terms.rider_fleet)
    if totals.unserved:
        for order in range(len(rules.orders)):
            extra += 10 * terms.shortfall * (rules.orders[order].in_locker and state.visits[order].rider == NONE)
    totals.cost, totals.merit, totals.energy = cost, cost + extra, cost + extra + guidance


@inlined
def energy_so_far(rules: Rules, state: State, desk: Desk) -> float:
    """Return the part of a half-built plan's energy that putting back the pool's orders only adds to."""
    cost, changes, guidance = _work(rules, state)
    return cost + changes + guidance + rules.terms.unserved * (state.totals[0].unserved - desk.choice.waiting)


@inlined
def _work(rules: Rules, state: State) -> tuple[float, float, float]:
    """Return the cost, the price of changes and the guidance of the vehicles and sites in use."""
    totals = state.totals[0]
    cost = changes = guidance = 0.0
    for rider in state.riders[: totals.rider_slots]:
        cost, changes, guidance = cost + rider.cost, changes + rider.changes, guidance + rider.guidance
    for drone in state.drones[: totals.drone_slots]:
        cost, guidance = cost + drone.cost, guidance + drone.guidance
    for site in range(len(rules.sites)):
        place, depot = rules.sites[site], state.depots[site]
        if (depot.orders > 0 or depot.drones > 0) and not place.paid:
            cost, guidance = cost + place.cost, guidance - place.cost * depot.held
    return cost, changes, guidance
