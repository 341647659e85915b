"""A search for a good exchange of tails among two or three riders (2-opt* and its 3-opt extension).

Long routes change shape only in this way, and a random exchange is seldom on time. Each link is judged in constant
time, so a hundred exchanges cost about as much as one insertion.
"""

from gis_delivery._util.jit import inlined, kernel
from gis_delivery.solvers.search.arrays import EPSILON, INFINITE, NONE, PlanState, ProblemData, Workspace
from gis_delivery.solvers.search.riders import new_rider_slot, ride_cost
from gis_delivery.solvers.search.tail_exchange import exchange_tails


@kernel
def relink_tails(data: ProblemData, state: PlanState, workspace: Workspace, order: int, limit: float) -> bool:
    """Give the route from `order` on to another rider, in the first way that adds less than `limit`.

    `order` then follows a near order, or begins a new route. The head that it leaves takes the tail that it displaces,
    or else that of a third route, which takes the displaced one. Return whether the plan has changed.
    """
    visits, visit, neighbours = state.visits, state.visits[order], workspace.params.relink_neighbours
    if visit.starts_trip:
        return False
    site, head = visit.site, visit.previous
    saving = _link_cost(data, state, workspace, site, head, order)
    may_hire = state.totals[0].riders < data.constants.rider_fleet
    if may_hire and state.site_states[site].riders < data.sites[site].max_riders:
        split = _new_link_cost(data, state, workspace, site, NONE, order) + data.constants.rider_cost
        if split + _link_cost(data, state, workspace, site, head, NONE) - saving < limit:
            exchange_tails(data, state, workspace, order, new_rider_slot(data, state, site), NONE)
            return True
    for near in data.near_orders[order, 1:neighbours]:
        if visits[near].rider < 0 or visits[near].rider == visit.rider or visits[near].site != site:
            continue
        mine, theirs, tail = visit.rider, visits[near].rider, visits[near].next
        change = _new_link_cost(data, state, workspace, site, near, order) - saving
        if change > INFINITE / 2:
            continue
        change -= _link_cost(data, state, workspace, site, near, tail)
        if change + _new_link_cost(data, state, workspace, site, head, tail) < limit:
            exchange_tails(data, state, workspace, order, theirs, tail)
            return True
        for third in data.near_orders[tail, 1 : neighbours if tail != NONE and change < limit else 0]:
            other = visits[third]
            stays_mine = (other.rider == mine and other.time <= visit.time) or (
                other.rider == theirs and other.time >= visits[near].time
            )
            if other.rider < 0 or other.site != site or stays_mine:
                continue
            closed = change + _new_link_cost(data, state, workspace, site, third, tail)
            if closed > INFINITE / 2:
                continue
            closed -= _link_cost(data, state, workspace, site, third, other.next)
            if closed < limit and closed + _new_link_cost(data, state, workspace, site, head, other.next) < limit:
                exchange_tails(data, state, workspace, order, theirs, tail)
                exchange_tails(data, state, workspace, tail, other.rider, other.next)
                return True
    return False


@inlined
def _link_cost(data: ProblemData, state: PlanState, workspace: Workspace, site: int, head: int, tail: int) -> float:
    """Return the cost of the ride between two orders, by way of the site if `tail` starts a trip. NONE is the site."""
    sites, per_min = len(data.sites), workspace.params.ride_cost_per_min
    here, there = site if head == NONE else sites + head, site if tail == NONE else sites + tail
    if tail != NONE and state.visits[tail].starts_trip:
        return ride_cost(data.street[here, site], per_min) + ride_cost(data.street[site, there], per_min)
    return ride_cost(data.street[here, there], per_min)


@inlined
def _new_link_cost(data: ProblemData, state: PlanState, workspace: Workspace, site: int, head: int, tail: int) -> float:
    """Return `_link_cost`, or INFINITE if the link would overload a trip or make an order later than it may be."""
    if tail != NONE:
        constants, sites, visit = data.constants, len(data.sites), state.visits[tail]
        if head == NONE:
            arrival = visit.at_site + constants.pickup_min + data.street[site, sites + tail].minutes
        else:
            arrival = state.visits[head].time + data.orders[head].service
            is_overloaded = state.visits[head].head_kg + visit.tail_kg > constants.rider_kg + EPSILON
            if arrival > visit.latest_on_time or (is_overloaded and not visit.starts_trip):
                return INFINITE
            if visit.starts_trip:
                arrival += data.street[sites + head, site].minutes + constants.pickup_min + visit.leg_min
            else:
                arrival += data.street[sites + head, sites + tail].minutes
        if arrival > visit.latest_on_time + EPSILON:
            return INFINITE
    return _link_cost(data, state, workspace, site, head, tail)
