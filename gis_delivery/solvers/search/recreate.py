"""Taking orders out of a plan and putting them back."""

from gis_delivery.compiled import kernel
from gis_delivery.solvers.search.chance import below, uniform
from gis_delivery.solvers.search.drones import board, retime_drone, unboard
from gis_delivery.solvers.search.insertion import find_place
from gis_delivery.solvers.search.layout import NEVER, NONE, Desk, Rules, State
from gis_delivery.solvers.search.lifts import cheapest_lift, find_lifts
from gis_delivery.solvers.search.riders import join_rider, leave_rider, retime_rider, spare_rider
from gis_delivery.solvers.search.score import energy_so_far

POOLED = -2
"""In place of a rider: the order is in the pool, waiting to be put back."""
RESERVED_SHARE = 0.75
"""Of what taking the orders out saved, no more than this is held back for those that are still to go in."""


@kernel
def refresh(rules: Rules, state: State, desk: Desk) -> None:
    """Retime what has been edited: drones first, since riders wait for them."""
    for slot in range(state.totals[0].drone_slots):
        if state.drones[slot].dirty:
            retime_drone(rules, state, desk, slot)
    for slot in range(state.totals[0].rider_slots):
        if state.riders[slot].dirty:
            retime_rider(rules, state, desk, slot)


@kernel
def take_out(rules: Rules, state: State, desk: Desk, order: int) -> None:
    """Move an order, served or not, to the pool."""
    visit = state.visits[order]
    if visit.rider == POOLED:
        return
    if visit.rider != NONE:
        unboard(state, order)
        leave_rider(rules, state, order)
    visit.rider, desk.pool[desk.choice.waiting] = POOLED, order
    desk.choice.waiting += 1


@kernel
def refly(rules: Rules, state: State, desk: Desk, orders: int) -> None:
    """Find new flights for the first `orders` of `desk.grounded`, which keep their riders where they can."""
    for number in range(orders):
        order = desk.grounded[number]
        unboard(state, order)
        visit = state.visits[order]
        visit.at_site, state.riders[visit.rider].dirty = rules.orders[order].ready, True
    for number in range(orders):
        refresh(rules, state, desk)
        pick = number + below(desk, orders - number)
        order, desk.grounded[pick] = desk.grounded[pick], desk.grounded[number]
        visit = state.visits[order]
        if visit.site != rules.orders[order].origin:
            find_lifts(rules, state, desk, order, visit.site, visit.needed_by)
            lift = cheapest_lift(desk, visit.needed_by)
            if lift == NONE:
                take_out(rules, state, desk, order)
            else:
                board(rules, state, order, desk.lifts[lift])


@kernel
def mend(rules: Rules, state: State, desk: Desk) -> None:
    """Take out orders that break a rule until none does."""
    totals = state.totals[0]
    refresh(rules, state, desk)
    while totals.faults:
        culprit = NONE
        for slot in range(totals.rider_slots):
            culprit = max(culprit, state.riders[slot].culprit)
        for slot in range(totals.drone_slots):
            if state.drones[slot].culprit != NONE:
                culprit = state.drones[slot].culprit
        take_out(rules, state, desk, culprit)
        refresh(rules, state, desk)


@kernel
def recreate(rules: Rules, state: State, desk: Desk, ceiling: float) -> bool:
    """Put each order of the pool in its cheapest place, or leave it unserved.

    Return False, with the plan half-built, as soon as its energy is set to pass `ceiling`.
    """
    choice = desk.choice
    _sort_pool(rules, state, desk)
    saved = (ceiling - energy_so_far(rules, state, desk)) / max(1, choice.waiting)
    reserve = max(0.0, min(desk.dials.least_insertion, RESERVED_SHARE * saved))
    while choice.waiting:
        choice.budget = ceiling - energy_so_far(rules, state, desk) - reserve * (choice.waiting - 1)
        choice.waiting -= 1
        order = desk.pool[choice.waiting]
        state.visits[order].rider = NONE
        # A flight's delay and the order's own detour are priced apart, and now and then together they are too much.
        # The second, gentle, try delays no flight.
        for gentle in range(2):
            choice.gentle = gentle
            site = find_place(rules, state, desk, order) if choice.budget > 0 else NONE
            if site == NONE and choice.budget < rules.terms.unserved:
                choice.waiting = choice.gentle = 0
                return False
            if site != NONE and _insert(rules, state, desk, order, site):
                break
    choice.gentle = False
    return True


@kernel
def _insert(rules: Rules, state: State, desk: Desk, order: int, site: int) -> bool:
    choice, totals = desk.choice, state.totals[0]
    slot, faults, riders, drones = choice.rider, totals.faults, totals.riders, totals.drones
    if state.riders[slot].size == 0 and not state.riders[slot].standing:
        slot = spare_rider(rules, state, site)
    join_rider(rules, state, order, slot, choice.previous, choice.place)
    state.visits[order].at_site = rules.orders[order].ready
    if site != rules.orders[order].origin:
        board(rules, state, order, desk.lifts[-1])
    refresh(rules, state, desk)
    if totals.faults > faults:
        unboard(state, order)
        leave_rider(rules, state, order)
        refresh(rules, state, desk)
        return False
    state.depots[site].open = True
    choice.free_riders = max(0, choice.free_riders - (totals.riders - riders))
    choice.free_drones = max(0, choice.free_drones - (totals.drones - drones))
    return True


@kernel
def _sort_pool(rules: Rules, state: State, desk: Desk) -> None:
    """Order the pool by a rule drawn at random; the last goes back first."""
    rule, sites = uniform(desk), len(rules.sites)
    for count in range(desk.choice.waiting):
        order = desk.pool[count]
        task = rules.orders[order]
        if rule < 0.4:
            key = uniform(desk)
        elif rule < 0.55:
            key = -task.soft_to if desk.dials.ride_price else task.kg
        elif rule < 0.7:
            key = task.ready if desk.dials.ride_price else task.hard_from - task.soft_to + task.kg
        else:
            key = NEVER
            for site in rules.near_sites[order]:
                if state.depots[site].open:
                    key = rules.street[site, sites + order].minutes * (1 if rule < 0.92 else -1)
                    break
        place = count
        while place > 0 and desk.keys[place - 1] > key:
            desk.keys[place], desk.pool[place] = desk.keys[place - 1], desk.pool[place - 1]
            place -= 1
        desk.keys[place], desk.pool[place] = key, order
