"""Moves that take orders from their riders."""

from gis_delivery.compiled import kernel
from gis_delivery.solvers.search.chance import below, uniform
from gis_delivery.solvers.search.layout import NONE, Desk, Rules, State
from gis_delivery.solvers.search.recreate import take_out


@kernel
def remove_strings(rules: Rules, state: State, desk: Desk, seed: int) -> None:
    """Cut one string of consecutive orders from each of a few riders near `seed`, and pool unserved orders there.

    This is the string removal of Christiaens and Vanden Berghe (2020).
    """
    totals, dials = state.totals[0], desk.dials
    longest = max(1.0, min(dials.string_length, (len(rules.orders) - totals.unserved) / max(1, totals.riders)))
    strings = 1 + int(uniform(desk) * (4 * dials.removals / (1 + longest) - 1))
    strays = dials.removals
    for order in rules.near_orders[seed]:
        slot = state.visits[order].rider
        if slot == NONE and strays:
            take_out(rules, state, desk, order)
            strays -= 1
        elif slot >= 0 and strings and not state.riders[slot].dirty:
            length = 1 + int(uniform(desk) * min(state.riders[slot].size, longest))
            _remove_string(rules, state, desk, order, length)
            strings -= 1
        if not strings and (not strays or totals.unserved == desk.choice.waiting):
            return


@kernel
def _remove_string(rules: Rules, state: State, desk: Desk, order: int, length: int) -> None:
    """Remove `length` orders around `order`; half the time, a stretch in the middle is spared."""
    visits, size = state.visits, state.riders[state.visits[order].rider].size
    spared = 0
    if 1 < length < size and uniform(desk) < 0.5:
        spared = 1 + int(uniform(desk) ** 2 * (size - length))
    span, first, after = length + spared, order, 0
    while after < span - 1 and visits[order].next != NONE:
        order, after = visits[order].next, after + 1
    for _ in range(max(below(desk, span), span - 1 - after)):
        if visits[first].previous != NONE:
            first = visits[first].previous
    gap = 1 + below(desk, length - 1)
    for place in range(span):
        order, first = first, visits[first].next
        if not gap <= place < gap + spared:
            take_out(rules, state, desk, order)


@kernel
def empty_rider(rules: Rules, state: State, desk: Desk, slot: int) -> None:
    while state.riders[slot].first != NONE:
        take_out(rules, state, desk, state.riders[slot].first)


@kernel
def small_rider(state: State, desk: Desk, order: int) -> int:
    """Return the smaller of the order's rider and that of a seed drawn at random."""
    slot, rival = state.visits[order].rider, state.visits[desk.seeds[below(desk, desk.dials.seeds)]].rider
    return rival if rival >= 0 and state.riders[rival].size < state.riders[slot].size else slot
