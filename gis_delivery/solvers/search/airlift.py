"""Moves that take orders off their flights and leave the riders' trips as they are."""

from gis_delivery.compiled import kernel
from gis_delivery.solvers.search.chance import below, uniform
from gis_delivery.solvers.search.layout import NONE, Desk, Rules, State


@kernel
def ground_flights(rules: Rules, state: State, desk: Desk, seed: int, most: int, drone_share: float) -> int:
    """List in `desk.grounded` the orders of up to `most` flights near the seed, or of its drone; return their number.

    Flying them anew is what merges flights into multi-stop tours, shifts departures and frees drones.
    """
    number = state.visits[seed].flight
    count = 0
    if uniform(desk) < drone_share:
        slot, rival = state.flights[number].drone, below(desk, state.totals[0].drone_slots)
        if 0 < state.drones[rival].size < state.drones[slot].size:
            slot = rival
        number = state.drones[slot].first
        while number != NONE:
            count, number = _ground(state, desk, number, count), state.flights[number].next
        return count
    wanted = 1 + below(desk, most)
    for order in rules.near_orders[seed]:
        number = state.visits[order].flight
        if number != NONE and rules.orders[order].origin == rules.orders[seed].origin:
            before, count = count, _ground(state, desk, number, count)
            wanted -= count > before
            if not wanted:
                break
    return count


@kernel
def _ground(state: State, desk: Desk, number: int, count: int) -> int:
    order = state.flights[number].first
    for place in range(count):
        if desk.grounded[place] == order:
            return count
    while order != NONE:
        desk.grounded[count], count, order = order, count + 1, state.visits[order].next_aboard
    return count
