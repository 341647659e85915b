"""The ways to fly one order to one site that hold no flight beyond its slack and `choice.stretch`."""

from gis_delivery.compiled import inlined, kernel
from gis_delivery.solvers.search.drones import find_drone_slack
from gis_delivery.solvers.search.layout import NEVER, NONE, PER_DRONE, SLOP, Desk, Rules, State


@kernel
def find_lifts(rules: Rules, state: State, desk: Desk, order: int, site: int, deadline: float) -> None:
    """Fill `desk.lifts` with the ways that land by `deadline` and that no other beats on both cost and time."""
    terms, task, choice = rules.terms, rules.orders[order], desk.choice
    choice.lift_count, choice.lifts_for, choice.lifts_by = 0, site, deadline
    out, back = rules.air[task.origin, site], rules.air[site, task.origin]
    busy = out.minutes + back.minutes + terms.turnaround_min
    energy = (terms.empty_kg + task.kg) * out.wh_per_kg + terms.empty_kg * back.wh_per_kg
    can_fly_alone = busy < NEVER and energy <= terms.usable_wh + SLOP and task.kg <= terms.drone_kg + SLOP
    flight_cost = out.cost + back.cost + desk.dials.air_price * busy
    if can_fly_alone and state.totals[0].drones < terms.drone_fleet:
        cost = flight_cost + (0.0 if choice.free_drones else terms.drone_cost + desk.taper[PER_DRONE, 1])
        _offer(desk, cost, max(task.ready, terms.now_min) + out.minutes, NONE, NONE, NONE)
        if terms.air_is_free:
            return
    soonest = out.minutes if out.minutes < NEVER else 0.0
    for slot in range(state.totals[0].drone_slots):
        drone = state.drones[slot]
        if drone.hub != task.origin or not (drone.size or drone.standing):
            continue
        if drone.stale:
            find_drone_slack(state, desk, slot)
        has_room = can_fly_alone and drone.size + drone.flights_done < terms.drone_flights
        cost = flight_cost + desk.taper[PER_DRONE, drone.size + 1] - desk.taper[PER_DRONE, drone.size]
        depart, previous, number = max(drone.free_at, task.ready), NONE, drone.first
        while depart + soonest <= deadline + SLOP:
            if number == NONE:
                if has_room:
                    _offer(desk, cost, depart + out.minutes, slot, NONE, previous)
                break
            flight = state.flights[number]
            latest = flight.depart if choice.gentle else flight.leave_by + choice.stretch
            if has_room and depart + busy <= latest:
                overdue = terms.late_per_min * max(0.0, depart + busy - flight.leave_by)
                _offer(desk, cost + overdue, depart + out.minutes, slot, NONE, previous)
            if task.ready <= latest and flight.depart < deadline and flight.kg + task.kg <= terms.drone_kg + SLOP:
                _offer_seats(rules, state, desk, order, site, number)
            depart, previous, number = max(flight.free_at, task.ready), number, flight.next


@inlined
def _offer_seats(rules: Rules, state: State, desk: Desk, order: int, site: int, number: int) -> None:
    """Offer the order a place on an existing flight: at its stop at `site` if it has one, else at each new stop."""
    terms, task, flight, visits = rules.terms, rules.orders[order], state.flights[number], state.visits
    depart = max(flight.depart, task.ready)
    toll = terms.late_per_min * max(0.0, depart - flight.leave_by)
    match = flight.first
    while match != NONE and visits[match].site != site:
        match = visits[match].next_stop
    clock, wh_per_kg, mass, here = depart, 0.0, terms.empty_kg + flight.kg, task.origin
    previous, stop = NONE, flight.first
    while True:
        there = task.origin if stop == NONE else visits[stop].site
        leg = rules.air[here, there]
        if match == NONE and not desk.choice.gentle:
            out, on = rules.air[here, site], rules.air[site, there]
            longer = out.minutes + on.minutes - leg.minutes
            overdue = depart + longer - (flight.return_by if stop == NONE else visits[stop].leave_by)
            if overdue <= desk.choice.stretch:
                wh = task.kg * (wh_per_kg + out.wh_per_kg) + mass * (out.wh_per_kg + on.wh_per_kg - leg.wh_per_kg)
                if flight.wh + wh <= terms.usable_wh + SLOP:
                    cost = toll + out.cost + on.cost - leg.cost + desk.dials.air_price * longer
                    cost += terms.late_per_min * max(0.0, overdue)
                    _offer(desk, cost, clock + out.minutes, flight.drone, number, previous)
        if stop == NONE:
            return
        clock, wh_per_kg = clock + leg.minutes, wh_per_kg + leg.wh_per_kg
        if stop == match:
            if flight.wh + task.kg * wh_per_kg <= terms.usable_wh + SLOP:
                _offer(desk, toll, clock, flight.drone, number, stop)
            return
        mass, here, previous, stop = mass - visits[stop].stop_kg, there, stop, visits[stop].next_stop
        while visits[previous].next_aboard != stop:
            previous = visits[previous].next_aboard


@inlined
def _offer(desk: Desk, cost: float, time: float, drone: int, flight: int, previous: int) -> None:
    lifts, kept = desk.lifts, 0
    for number in range(desk.choice.lift_count):
        if lifts[number].cost <= cost and lifts[number].time <= time:
            return
    for number in range(desk.choice.lift_count):
        if lifts[number].cost < cost or lifts[number].time < time:
            lifts[kept] = lifts[number]
            kept += 1
    kept = min(kept, len(lifts) - 2)
    lift = lifts[kept]
    lift.cost, lift.time, lift.drone, lift.flight, lift.previous = cost, time, drone, flight, previous
    desk.choice.lift_count = kept + 1


@inlined
def cheapest_lift(desk: Desk, deadline: float) -> int:
    """Return the cheapest of the lifts found that lands by `deadline`."""
    best = NONE
    for number in range(desk.choice.lift_count):
        lift = desk.lifts[number]
        if lift.time <= deadline + 1e-7 and (best == NONE or lift.cost < desk.lifts[best].cost):
            best = number
    return best
