"""Editing and timing one rider's trips."""

from typing import Any

from gis_delivery.compiled import inlined, kernel
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.search.layout import BROKEN, NEVER, NONE, PER_RIDER, SLOP, Desk, Rules, State

# Where an order goes, relative to the order before it.
SAME_TRIP, NEXT_TRIP, OWN_TRIP = range(3)


@inlined
def lateness(terms: Any, minutes: float, late_order: float) -> float:
    """Return the price of being so many minutes late, where `late_order` is the flat part."""
    return terms.late_per_min * max(0.0, minutes) + late_order * (minutes > TOLERANCE)


@inlined
def added_lateness(terms: Any, desk: Desk, minutes: float, before: float) -> float:
    """Return what an insertion pays for making an order `minutes` late that was `before` minutes late."""
    if minutes <= 0:
        return 0.0
    flat = desk.choice.late_order
    return lateness(terms, minutes, flat) - lateness(terms, before, flat)


@inlined
def least_cost_of_delay(terms: Any, desk: Desk, rider: Any, beyond_slack: float) -> float:
    """Return a quick lower bound on `cost_of_delay`. The order that it falls on may be late already."""
    return lateness(terms, beyond_slack, desk.choice.late_order * (rider.misses == 0))


@kernel
def spare_rider(rules: Rules, state: State, site: int) -> int:
    """Return an unused slot, set up as a new rider at `site`."""
    totals, slot = state.totals[0], 0
    while slot < totals.rider_slots and (state.riders[slot].size or state.riders[slot].standing):
        slot += 1
    totals.rider_slots = max(totals.rider_slots, slot + 1)
    rider = state.riders[slot]
    rider.site, rider.first, rider.culprit = site, NONE, NONE
    rider.size = rider.trips = rider.trips_done = rider.standing = rider.misses = rider.dirty = 0
    rider.cost = rider.changes = rider.guidance = rider.waiting = 0.0
    rider.free_at = max(0.0, rules.terms.now_min - rules.terms.pickup_min)
    return slot


@kernel
def join_rider(rules: Rules, state: State, order: int, slot: int, previous: int, place: int) -> None:
    visit, rider = state.visits[order], state.riders[slot]
    following = rider.first if previous == NONE else state.visits[previous].next
    visit.rider, visit.site, visit.previous, visit.next = slot, rider.site, previous, following
    visit.opens_trip = place != SAME_TRIP
    if previous == NONE:
        rider.first = order
    else:
        state.visits[previous].next = order
    if following != NONE:
        state.visits[following].previous = order
        if place == NEXT_TRIP:
            state.visits[following].opens_trip = False
    _count(rules, state, order, slot, 1)


@kernel
def leave_rider(rules: Rules, state: State, order: int) -> None:
    visit = state.visits[order]
    if visit.previous == NONE:
        state.riders[visit.rider].first = visit.next
    else:
        state.visits[visit.previous].next = visit.next
    if visit.next != NONE:
        state.visits[visit.next].previous = visit.previous
        state.visits[visit.next].opens_trip |= visit.opens_trip
    _count(rules, state, order, visit.rider, -1)
    visit.rider = NONE


@inlined
def _count(rules: Rules, state: State, order: int, slot: int, step: int) -> None:
    rider, totals = state.riders[slot], state.totals[0]
    if not rider.standing and (rider.size == 0 or rider.size + step == 0):
        totals.riders += step
    rider.size += step
    rider.dirty = True
    totals.unserved -= step
    state.depots[rider.site].orders += step
    state.depots[rider.site].kg += step * rules.orders[order].kg


@kernel
def retime_rider(rules: Rules, state: State, desk: Desk, slot: int) -> None:
    """Bring a rider's times, slack and cost up to date. `culprit` is then an order that breaks a rule, if any does."""
    rider, totals = state.riders[slot], state.totals[0]
    totals.misses -= rider.misses
    totals.faults -= rider.culprit != NONE
    last, penalty = _ride_early(rules, state, desk, slot)
    _find_slack(rules, state, slot, last)
    rider.waiting = _ride_on_time(rules, state, slot) - penalty if rules.terms.has_earliness else 0.0
    rider.cost += penalty + rider.waiting
    rider.dirty = False
    totals.misses += rider.misses
    totals.faults += rider.culprit != NONE


@inlined
def _ride_early(rules: Rules, state: State, desk: Desk, slot: int) -> tuple[int, float]:
    """Ride every trip as early as possible. Return the last order and the cost of lateness."""
    terms, visits, rider, sites = rules.terms, state.visits, state.riders[slot], len(rules.sites)
    cost = riding = penalty = 0.0
    rider.trips, rider.misses, rider.culprit, rider.changes = rider.trips_done, 0, NONE, 0.0
    free, order, last = rider.free_at, rider.first, NONE
    while order != NONE:
        head = visits[order]
        head.goods_at, head.trip_kg, end = head.at_site, rules.orders[order].kg, head.next
        while end != NONE and not visits[end].opens_trip:
            head.goods_at = max(head.goods_at, visits[end].at_site)
            head.trip_kg += rules.orders[end].kg
            end = visits[end].next
        clock = head.depart = max(free, head.goods_at) + terms.pickup_min
        head.next_trip, here = end, rider.site
        while order != end:
            task, visit, leg = rules.orders[order], visits[order], rules.street[here, sites + order]
            visit.time = visit.deliver = max(clock + leg.minutes, task.hard_from)
            cost, riding = cost + leg.cost, riding + leg.minutes
            penalty += lateness(terms, visit.time - task.soft_to, terms.late_order)
            rider.misses += visit.time > task.soft_to + TOLERANCE
            if task.usual_rider != NONE and task.usual_rider != slot:
                rider.changes += terms.change_cost
            if visit.time > task.hard_to + SLOP and rider.culprit == NONE:
                rider.culprit = order
            clock, here, last, order = visit.time + task.service, sites + order, order, visit.next
        leg = rules.street[here, rider.site]
        cost, riding, free = cost + leg.cost, riding + leg.minutes, clock + leg.minutes
        head.back = free
        rider.trips += 1
        too_much = head.trip_kg > terms.rider_kg + SLOP or rider.trips > terms.rider_trips
        if (too_much or free > rules.sites[rider.site].closes + SLOP) and rider.culprit == NONE:
            rider.culprit = last
    rider.cost = cost + terms.rider_cost * (rider.size > 0 and not rider.standing)
    rider.guidance = desk.dials.ride_price * riding + desk.taper[PER_RIDER, rider.size]
    return last, penalty


@inlined
def _find_slack(rules: Rules, state: State, slot: int, last: int) -> None:
    """Work back from the last order to how late each delivery, and each arrival at the site, could be."""
    visits, home, sites = state.visits, state.riders[slot].site, len(rules.sites)
    soft = hard = rules.sites[home].closes
    order, there = last, home
    while order != NONE:
        task, visit = rules.orders[order], visits[order]
        onward = task.service + rules.street[sites + order, there].minutes
        soft = visit.soft_until = min(soft - onward, max(task.soft_to, visit.time))
        hard = visit.hard_until = min(hard - onward, task.hard_to)
        there = sites + order
        if visit.opens_trip:
            lead = rules.terms.pickup_min + rules.street[home, there].minutes
            soft, hard, there = soft - lead, hard - lead, home
            member, visit.depart_by = order, soft + rules.terms.pickup_min
            while member != visit.next_trip:
                bagged = visits[member]
                if bagged.needed_by != soft and bagged.flight != NONE:
                    state.drones[state.flights[bagged.flight].drone].stale = True
                bagged.needed_by, member = soft, bagged.next
        order = visit.previous


@kernel
def _ride_on_time(rules: Rules, state: State, slot: int) -> float:
    """Delay early deliveries as far as adds no lateness, and return the time penalty of that schedule."""
    terms, visits, rider, sites = rules.terms, state.visits, state.riders[slot], len(rules.sites)
    free, order, penalty, rider.misses = rider.free_at, rider.first, 0.0, 0
    while order != NONE:
        head, here = visits[order], rider.site
        clock = max(free, head.goods_at) + terms.pickup_min
        if not terms.may_wait:
            clock = max(clock, _departure_without_waiting(rules, state, order))
        head.depart = clock
        while order != head.next_trip:
            task, visit = rules.orders[order], visits[order]
            time = clock + rules.street[here, sites + order].minutes
            if terms.may_wait:
                time = max(time, task.hard_from, min(task.soft_from, visit.soft_until))
            visit.deliver = time
            penalty += lateness(terms, time - task.soft_to, terms.late_order)
            penalty += terms.early_per_min * max(0.0, task.soft_from - time)
            rider.misses += not task.soft_from - TOLERANCE <= time <= task.soft_to + TOLERANCE
            clock, here = time + task.service, sites + order
            too_late = visit.next == NONE and (
                clock + rules.street[here, rider.site].minutes > rules.sites[rider.site].closes + SLOP
            )
            if (too_late or time > task.hard_to + SLOP) and rider.culprit == NONE:
                rider.culprit = order
            order = visit.next
        free = clock + rules.street[here, rider.site].minutes
    return penalty


@kernel
def _departure_without_waiting(rules: Rules, state: State, first: int) -> float:
    """A rider who may not wait at a door waits at the site, so the whole trip shifts as one."""
    head, sites = state.visits[first], len(rules.sites)
    must, wish, offset, here, order = -NEVER, -NEVER, 0.0, head.site, first
    while order != head.next_trip:
        task = rules.orders[order]
        offset += rules.street[here, sites + order].minutes
        must, wish = max(must, task.hard_from - offset), max(wish, task.soft_from - offset)
        offset, here, order = offset + task.service, sites + order, state.visits[order].next
    return max(must, min(wish, head.soft_until - rules.street[head.site, sites + first].minutes))


@inlined
def cost_of_delay(rules: Rules, state: State, desk: Desk, order: int, arrival: float) -> float:
    """Return the lateness that a rider's remaining orders gain if `order` is reached at `arrival`."""
    visit, sites, extra = state.visits[order], len(rules.sites), 0.0
    if arrival > visit.hard_until + SLOP:
        return BROKEN
    while arrival > visit.soft_until:
        task = rules.orders[order]
        time = max(arrival, visit.time)
        extra += added_lateness(rules.terms, desk, time - task.soft_to, visit.time - task.soft_to)
        if visit.next == NONE:
            break
        arrival, here, order = time + task.service, sites + order, visit.next
        visit = state.visits[order]
        if visit.opens_trip:
            arrival, here = arrival + rules.street[here, visit.site].minutes + rules.terms.pickup_min, visit.site
        arrival += rules.street[here, sites + order].minutes
    return extra
