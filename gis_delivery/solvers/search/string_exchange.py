"""String exchange between two full trips, in the manner of SWAP* (Vidal 2022).

Where trips are full, few steps of ruin and recreate find orders whose weights match. This move looks at those alone.
"""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import EPSILON, INFINITE, NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.riders import NEXT_TRIP, SAME_TRIP, add_to_rider, remove_from_rider, ride_cost
from gis_delivery.solvers.search.rng import random_index

String = tuple[int, int]
"""The first and the last of some consecutive orders of a trip."""


@kernel
def exchange_strings(data: ProblemData, state: PlanState, workspace: Workspace, order: int, limit: float) -> bool:
    """Exchange a string from `order` on for one of a trip nearby, in the first way that adds less than `limit`.

    Return whether the plan has changed. A trip is full if it has no room for a second order as heavy as `order`.
    """
    visits, visit, last = state.visits, state.visits[order], order
    if visit.head_kg + visit.tail_kg <= data.constants.rider_kg:
        return False
    for _ in range(random_index(workspace, workspace.params.exchange_length)):
        if _continues(state, last):
            last = visits[last].next
    if visit.starts_trip and not _continues(state, last):
        return False
    tried, count, mine = workspace.stack, 0, (order, last)
    limit += _saving(data, state, workspace, mine)
    for near in data.near_orders[order]:
        if visits[near].rider < 0 or visits[near].rider == visit.rider or visits[near].site != visit.site:
            continue
        trip, is_new = _trip_of(state, near), True
        for other in tried[:count]:
            is_new &= other != trip
        if is_new:
            if _exchange_with_trip(data, state, workspace, mine, trip, limit):
                return True
            tried[count], count = trip, count + 1
            if count == workspace.params.exchange_trips:
                break
    return False


@kernel
def _exchange_with_trip(
    data: ProblemData, state: PlanState, workspace: Workspace, mine: String, trip: int, allowed: float
) -> bool:
    """Try each string of a trip whose weight lets it change places with `mine`, whose saving `allowed` includes."""
    visits, capacity_kg, my_kg = state.visits, data.constants.rider_kg + EPSILON, _weight(data, state, mine)
    least_kg = my_kg + visits[trip].trip_kg - capacity_kg
    most_kg = my_kg + capacity_kg - visits[_trip_of(state, mine[0])].trip_kg
    first = trip
    while first != visits[trip].next_trip:
        last = first
        for _ in range(workspace.params.exchange_length):
            theirs = (first, last)
            kg, is_end = _weight(data, state, theirs), not _continues(state, last)
            if kg > most_kg or (first == trip and is_end):
                break
            if kg >= least_kg:
                limit = allowed + _saving(data, state, workspace, theirs)
                cost, there, is_mine_reversed = _best_place(data, state, workspace, mine, theirs, limit)
                if cost < INFINITE:
                    cost, here, is_theirs_reversed = _best_place(data, state, workspace, theirs, mine, limit - cost)
                    if cost < INFINITE:
                        my_slot, their_slot = visits[mine[0]].rider, visits[first].rider
                        my_trip, their_trip = _first_left(state, mine), _first_left(state, theirs)
                        count = _take(data, state, workspace, mine, is_mine_reversed, 0)
                        total = _take(data, state, workspace, theirs, is_theirs_reversed, count)
                        _put(data, state, workspace, their_slot, their_trip, there, 0, count)
                        _put(data, state, workspace, my_slot, my_trip, here, count, total)
                        return True
            if is_end:
                break
            last = visits[last].next
        first = visits[first].next
    return False


@inlined
def _continues(state: PlanState, order: int) -> bool:
    """Whether another order follows on the same trip."""
    following = state.visits[order].next
    return following != NONE and not state.visits[following].starts_trip


@inlined
def _trip_of(state: PlanState, order: int) -> int:
    while not state.visits[order].starts_trip:
        order = state.visits[order].previous
    return order


@inlined
def _weight(data: ProblemData, state: PlanState, string: String) -> float:
    return state.visits[string[1]].head_kg - state.visits[string[0]].head_kg + data.orders[string[0]].kg


@kernel
def _first_left(state: PlanState, string: String) -> int:
    """Return the first order of a string's trip, once the string has left it."""
    first = _trip_of(state, string[0])
    return state.visits[string[1]].next if first == string[0] else first


@kernel
def _saving(data: ProblemData, state: PlanState, workspace: Workspace, string: String) -> float:
    """Return what the legs to and from a string cost more than the leg that would replace them."""
    first, last, sites = state.visits[string[0]], state.visits[string[1]], len(data.sites)
    here = first.site if first.starts_trip else sites + first.previous
    there = sites + last.next if _continues(state, string[1]) else first.site
    per_min = workspace.params.ride_cost_per_min
    ends = first.leg_cost + per_min * first.leg_min + ride_cost(data.street[sites + string[1], there], per_min)
    return ends - ride_cost(data.street[here, there], per_min)


@kernel
def _best_place(
    data: ProblemData, state: PlanState, workspace: Workspace, string: String, leaving: String, limit: float
) -> tuple[float, int, bool]:
    """Find where a string is cheapest, and on time, in the trip that `leaving` leaves.

    Return the added cost, which is INFINITE unless it is below `limit`, the order before that place or NONE, and
    whether the string is reversed.
    """
    visits, street, sites, per_min = state.visits, data.street, len(data.sites), workspace.params.ride_cost_per_min
    following = _trip_of(state, leaving[0])
    home, end, clock = visits[following].site, visits[following].next_trip, visits[following].depart
    clock = max(clock, max(visits[string[0]].at_site, visits[string[1]].at_site) + data.constants.pickup_min)
    here, previous, best = home, NONE, (INFINITE, NONE, False)
    while True:
        if following == leaving[0]:
            following = visits[leaving[1]].next
        there = home if following == end else sites + following
        direct = street[here, there]
        for is_reversed in range(1 + (string[0] != string[1])):
            first, last = (string[1], string[0]) if is_reversed else string
            cost = ride_cost(street[sites + last, there], per_min) - ride_cost(direct, per_min)
            if cost >= limit:
                continue
            cost += ride_cost(street[here, sites + first], per_min)
            if cost < limit:
                arrival = _ride_through(data, state, here, clock, first, last, is_reversed)
                arrival += street[sites + last, there].minutes
                if following == end and end != NONE:
                    arrival += data.constants.pickup_min + visits[end].leg_min
                if arrival <= (data.sites[home].closes if following == NONE else visits[following].latest_on_time):
                    limit, best = cost, (cost, previous, is_reversed == 1)
        if following == end:
            return best
        next_data = data.orders[following]
        clock = max(clock + direct.minutes, next_data.hard_from)
        if clock > max(next_data.soft_to, visits[following].time) + EPSILON:
            return best
        clock, here, previous, following = clock + next_data.service, there, following, visits[following].next


@inlined
def _ride_through(
    data: ProblemData, state: PlanState, here: int, clock: float, order: int, last: int, is_reversed: int
) -> float:
    """Return when a rider who leaves `here` at `clock` has delivered a string, or a huge time if any of it is late."""
    while True:
        order_data, visit = data.orders[order], state.visits[order]
        clock = max(clock + data.street[here, len(data.sites) + order].minutes, order_data.hard_from)
        if clock > max(order_data.soft_to, visit.time) + EPSILON:
            return 2 * INFINITE
        clock, here = clock + order_data.service, len(data.sites) + order
        if order == last:
            return clock
        order = visit.previous if is_reversed else visit.next


@kernel
def _take(
    data: ProblemData, state: PlanState, workspace: Workspace, string: String, is_reversed: bool, count: int
) -> int:
    """Take a string from its rider, and list it in `workspace.unassigned` from index `count`. Return the new count."""
    order, last = (string[1], string[0]) if is_reversed else string
    while True:
        following = state.visits[order].previous if is_reversed else state.visits[order].next
        remove_from_rider(data, state, order)
        workspace.unassigned[count], count = order, count + 1
        if order == last:
            return count
        order = following


@kernel
def _put(
    data: ProblemData, state: PlanState, workspace: Workspace, slot: int, trip: int, previous: int, start: int, end: int
) -> None:
    """Add the listed orders from `start` to `end` after `previous`, or if that is NONE before the order `trip`."""
    placement = SAME_TRIP
    if previous == NONE:
        previous, placement = state.visits[trip].previous, NEXT_TRIP
    for order in workspace.unassigned[start:end]:
        add_to_rider(data, state, order, slot, previous, placement)
        previous, placement = order, SAME_TRIP
