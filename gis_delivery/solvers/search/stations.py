"""Moves that open, close and swap stations."""

from gis_delivery.compiled import kernel
from gis_delivery.solvers.search.chance import below, uniform
from gis_delivery.solvers.search.layout import NONE, SLOP, Desk, Rules, State
from gis_delivery.solvers.search.recreate import take_out
from gis_delivery.solvers.search.ruin import empty_rider


@kernel
def change_site(rules: Rules, state: State, desk: Desk, seed: int) -> int:
    """Close the seed's site, open one near it, or move its riders to another. Return how many orders need flights."""
    slot, draw = state.visits[seed].rider, uniform(desk)
    site = state.visits[seed].site
    other = rules.near_sites[seed, int(uniform(desk) ** 2 * min(len(rules.sites), 8))]
    if draw < 0.15:
        close_site(rules, state, desk, site)
    elif other != site and rules.allowed[seed, other]:
        if draw < 0.35:
            open_site(rules, state, desk, other, 1 + below(desk, 2 * desk.dials.removals))
        elif draw < 0.6:
            return move_site(rules, state, desk, site, other, 0)
        else:
            return _move_rider(rules, state, desk, slot, other, 0)
    return 0


@kernel
def close_site(rules: Rules, state: State, desk: Desk, site: int) -> None:
    for slot in range(state.totals[0].rider_slots):
        if state.riders[slot].site == site:
            empty_rider(rules, state, desk, slot)
    state.depots[site].open = False


@kernel
def open_site(rules: Rules, state: State, desk: Desk, site: int, orders: int) -> None:
    """Pool the orders nearest a site, and let them have riders there at no charge: one alone never pays for a rider."""
    near, totals = rules.near_orders[len(rules.orders) + site][:orders], state.totals[0]
    desk.choice.free_site = site
    desk.choice.free_riders = max(1, len(near) * totals.riders // len(rules.orders))
    desk.choice.free_drones = uniform(desk) < 0.5
    for order in near:
        take_out(rules, state, desk, order)
    state.depots[site].open = True


@kernel
def move_site(rules: Rules, state: State, desk: Desk, site: int, other: int, count: int) -> int:
    """Move every rider from one site to another, with their trips as they are."""
    for slot in range(state.totals[0].rider_slots):
        if state.riders[slot].site == site and state.riders[slot].size:
            count = _move_rider(rules, state, desk, slot, other, count)
    state.depots[site].open = state.depots[site].orders > 0
    return count


@kernel
def _move_rider(rules: Rules, state: State, desk: Desk, slot: int, site: int, count: int) -> int:
    """Base a rider at `site`, adding the orders that can follow to `desk.grounded` and the rest to the pool."""
    rider = state.riders[slot]
    if rider.standing:
        return count
    old, new, order = state.depots[rider.site], state.depots[site], rider.first
    load = new.kg
    while order != NONE:
        following, kg = state.visits[order].next, rules.orders[order].kg
        if rules.allowed[order, site] and load + kg <= rules.sites[site].capacity_kg + SLOP:
            desk.grounded[count], count, load = order, count + 1, load + kg
            state.visits[order].site = site
        else:
            take_out(rules, state, desk, order)
        order = following
    old.kg, old.orders = old.kg - (load - new.kg), old.orders - rider.size
    new.kg, new.orders, new.open = load, new.orders + rider.size, True
    rider.site, rider.dirty = site, True
    return count
