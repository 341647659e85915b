"""The cheapest place for one order: its site, its rider and trip, and its flight, chosen together."""

from gis_delivery.compiled import inlined, kernel
from gis_delivery.solvers.search.chance import below, uniform
from gis_delivery.solvers.search.layout import BROKEN, NEVER, NONE, PER_RIDER, SLOP, Desk, Rules, State
from gis_delivery.solvers.search.lifts import cheapest_lift, find_lifts
from gis_delivery.solvers.search.riders import (
    NEXT_TRIP,
    OWN_TRIP,
    SAME_TRIP,
    added_lateness,
    cost_of_delay,
    join_rider,
    least_cost_of_delay,
    leave_rider,
    retime_rider,
    spare_rider,
)

NEAREST_SITES = 4
BLINK = 0.02
"""The chance of overlooking a place, which keeps greedy insertion from repeating itself."""
PATIENCE = 0.03
"""The chance of waiting for a later, cheaper flight even if that makes orders late."""


@kernel
def find_place(rules: Rules, state: State, desk: Desk, order: int) -> int:
    """Leave the cheapest place in `desk.choice` and its flight last in `desk.lifts`; return its site, or NONE."""
    terms, task, choice, totals = rules.terms, rules.orders[order], desk.choice, state.totals[0]
    # Orders still in the pool count as unserved, but most of them will yet be on time.
    at_limit = totals.misses + totals.unserved - choice.waiting - 1 >= terms.allowed_misses
    choice.late_order = terms.late_order + terms.shortfall * at_limit
    choice.cost = NEVER if choice.serve_all or task.in_locker else terms.unserved + terms.shortfall * at_limit
    choice.cost = min(choice.cost, choice.budget)
    choice.rider, best_site, tried = NONE, NONE, 0
    # Open sites come first, so that the bound they set spares looking at most closed ones.
    for is_open in (1, 0):
        for site in rules.near_sites[order]:
            if state.depots[site].open != is_open or not rules.allowed[order, site]:
                continue
            is_settled = choice.rider != NONE or choice.budget < terms.unserved
            if tried >= NEAREST_SITES + 2 * (1 - is_open) and is_settled and site != task.origin:
                continue
            tried += 1
            bound = choice.cost
            _try_site(rules, state, desk, order, site)
            if choice.cost < bound:
                best_site = site
    return best_site


@inlined
def _try_site(rules: Rules, state: State, desk: Desk, order: int, site: int) -> None:
    terms, task, choice, totals = rules.terms, rules.orders[order], desk.choice, state.totals[0]
    place, depot, toll = rules.sites[site], state.depots[site], 0.0
    if depot.kg + task.kg > place.capacity_kg + SLOP:
        return
    if depot.orders == 0 and not place.paid:
        if place.forced:
            toll = -terms.shortfall
        elif place.is_station and not _has_room_for_a_station(rules, state):
            return
        elif not depot.open:
            toll = place.cost
            if toll + terms.rider_cost + desk.taper[PER_RIDER, 1] >= choice.cost:
                return
    choice.lifts_for, at_site = NONE, task.ready
    if site != task.origin:
        flying = rules.air[task.origin, site].minutes
        at_site = max(task.ready, terms.now_min) + flying
        is_patient = uniform(desk) < PATIENCE
        if is_patient or flying > NEVER or totals.drones >= terms.drone_fleet:
            find_lifts(rules, state, desk, order, site, task.hard_to)
            if choice.lift_count == 0:
                return
            at_site = desk.lifts[below(desk, choice.lift_count)].time
            for number in range(0 if is_patient else choice.lift_count):
                at_site = min(at_site, desk.lifts[number].time)
    for slot in range(totals.rider_slots + 1):
        price = toll
        if slot == totals.rider_slots:
            if totals.riders >= terms.rider_fleet:
                return
            if choice.free_riders and (choice.free_site == NONE or choice.free_site == site):
                price -= desk.taper[PER_RIDER, 1]
            else:
                price += terms.rider_cost
            if price + desk.taper[PER_RIDER, 1] < choice.cost:
                _try_rider(rules, state, desk, order, spare_rider(rules, state, site), at_site, price)
            return
        rider = state.riders[slot]
        if rider.site == site and (rider.size or rider.standing):
            _try_rider(rules, state, desk, order, slot, at_site, price)


@kernel
def _has_room_for_a_station(rules: Rules, state: State) -> bool:
    room = rules.terms.max_stations
    if room < len(rules.sites):
        for site in range(len(rules.sites)):
            place = rules.sites[site]
            room -= place.is_station and (place.forced or place.paid or state.depots[site].orders > 0)
    return room > 0


@inlined
def _try_rider(rules: Rules, state: State, desk: Desk, order: int, slot: int, at_site: float, toll: float) -> None:
    """Try the order on a trip of its own in each gap between the rider's trips, and within each trip."""
    terms, task, rider = rules.terms, rules.orders[order], state.riders[slot]
    out, back = rules.street[rider.site, len(rules.sites) + order], rules.street[len(rules.sites) + order, rider.site]
    soonest = out.minutes if out.minutes < NEVER else 0.0
    alone = out.cost + back.cost + desk.dials.ride_price * (out.minutes + back.minutes)
    toll += desk.taper[PER_RIDER, rider.size + 1] - desk.taper[PER_RIDER, rider.size] - rider.waiting
    if task.usual_rider != NONE and task.usual_rider != slot:
        toll += terms.change_cost
    free, first, choice = rider.free_at, rider.first, desk.choice
    while free <= task.hard_to:
        depart = max(free, at_site) + terms.pickup_min
        if toll + added_lateness(terms, desk, depart + soonest - task.soft_to, 0.0) >= choice.cost:
            return
        if first == NONE:
            if rider.trips < terms.rider_trips and toll + alone < choice.cost:
                _try_trip(rules, state, desk, order, slot, first, first, depart, toll)
            return
        head = state.visits[first]
        # Leaving later than this makes some order of this trip or a later one late, wherever the new one goes.
        overdue = depart - head.depart_by
        if overdue <= 0 or toll + least_cost_of_delay(terms, desk, rider, overdue) < choice.cost:
            if rider.trips < terms.rider_trips and toll + alone < choice.cost:
                _try_trip(rules, state, desk, order, slot, first, first, depart, toll)
            depart = max(depart, head.goods_at + terms.pickup_min)
            if head.trip_kg + task.kg <= terms.rider_kg + SLOP and depart <= head.hard_until:
                _try_trip(rules, state, desk, order, slot, first, head.next_trip, depart, toll)
        free, first = head.back, head.next_trip


@inlined
def _try_trip(
    rules: Rules, state: State, desk: Desk, order: int, slot: int, first: int, end: int, depart: float, toll: float
) -> None:
    """Try each gap of the trip that runs from `first` to just before `end`; it is a new trip if the two are equal.

    Each place is priced as if the order were at the site as early as it can be, and comes with the latest departure
    at which that price holds. The flight is then the cheapest one that makes that departure.
    """
    terms, task, choice, street, visits = rules.terms, rules.orders[order], desk.choice, rules.street, state.visits
    home, sites, price = state.riders[slot].site, len(rules.sites), desk.dials.ride_price
    clock, offset, leave_by, here, following = depart, 0.0, NEVER, home, first
    while clock <= task.hard_to + SLOP and toll < choice.cost:
        there = home if following == end else sites + following
        into, onward, direct = street[here, sites + order], street[sites + order, there], street[here, there]
        time = max(clock + into.minutes, task.hard_from)
        cost = toll + into.cost + onward.cost + price * (into.minutes + onward.minutes)
        if first != end:
            cost -= direct.cost + price * direct.minutes
        if cost < choice.cost and time <= task.hard_to + SLOP:
            cost += added_lateness(terms, desk, time - task.soft_to, 0.0)
            ahead = task.service + onward.minutes
            if following == NONE:
                limit = rules.sites[home].closes
                cost += BROKEN * (time + ahead > limit + SLOP)
            else:
                if following == end:
                    ahead += terms.pickup_min + street[home, sites + end].minutes
                limit = visits[following].soft_until
                if time + ahead > limit and cost < choice.cost:
                    delay = least_cost_of_delay(terms, desk, state.riders[slot], time + ahead - limit)
                    if cost + delay < choice.cost:
                        delay = cost_of_delay(rules, state, desk, following, time + ahead)
                    cost += delay
            if cost < choice.cost and (choice.gentle or uniform(desk) >= BLINK):
                latest = min(leave_by, max(time, min(task.soft_to, limit - ahead)) - offset - into.minutes)
                place = OWN_TRIP if first == end else NEXT_TRIP if following == first else SAME_TRIP
                _consider(rules, state, desk, order, slot, following, place, cost, latest - terms.pickup_min)
        if following == end:
            return
        passed, visit = rules.orders[following], visits[following]
        time = max(clock + direct.minutes, passed.hard_from)
        if time > visit.time:
            if time > passed.hard_to + SLOP:
                return
            toll += added_lateness(terms, desk, time - passed.soft_to, visit.time - passed.soft_to)
        offset += direct.minutes
        leave_by = min(leave_by, max(time, passed.soft_to) - offset)
        clock, offset, here, following = time + passed.service, offset + passed.service, there, visit.next


@kernel
def _consider(
    rules: Rules, state: State, desk: Desk, order: int, slot: int, following: int, place: int, cost: float, by: float
) -> None:
    """Complete a place before `following` with a flight that lands `by` then, and keep it if it is the best yet."""
    task, choice, rider, visit = rules.orders[order], desk.choice, state.riders[slot], state.visits[order]
    lift, visit.at_site = NONE, task.ready
    if rider.site != task.origin:
        if choice.lifts_for != rider.site or by > choice.lifts_by:
            # Further than this place needs, so that the same lifts do for the site's other places.
            on_time = task.soft_to - rules.street[rider.site, len(rules.sites) + order].minutes - rules.terms.pickup_min
            find_lifts(rules, state, desk, order, rider.site, max(by, on_time + SLOP))
        lift = cheapest_lift(desk, by)
        if lift == NONE or (cost := cost + desk.lifts[lift].cost) >= choice.cost:
            return
        visit.at_site = desk.lifts[lift].time
    previous = rider.first if following == NONE else state.visits[following].previous
    while following == NONE and previous != NONE and state.visits[previous].next != NONE:
        previous = state.visits[previous].next
    if rules.terms.has_earliness:
        cost += _cost_of_waiting(rules, state, desk, order, slot, previous, place)
    if cost < choice.cost:
        choice.cost, choice.rider, choice.previous, choice.place = cost, slot, previous, place
        if lift != NONE:
            desk.lifts[-1] = desk.lifts[lift]


@kernel
def _cost_of_waiting(rules: Rules, state: State, desk: Desk, order: int, slot: int, previous: int, place: int) -> float:
    """Earliness has no constant-time form, so try the place for real and undo it."""
    rider = state.riders[slot]
    misses = rider.misses
    join_rider(rules, state, order, slot, previous, place)
    retime_rider(rules, state, desk, slot)
    cost = rider.waiting + BROKEN * (rider.culprit != NONE)
    if rider.misses > misses:
        cost += desk.choice.late_order - rules.terms.late_order
    leave_rider(rules, state, order)
    retime_rider(rules, state, desk, slot)
    return cost
