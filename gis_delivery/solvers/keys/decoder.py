"""Random keys to a plan, with no local search.

A position has one key for each site and then one for each order. A station is open if its key is above one half.
Orders are taken in the order of their keys. Each goes to the nearest open site that can take it, on that site's last
flight if it fits, and to the end of the trip of the rider there to whom it adds least, or on a new trip or rider.
"""

from typing import Any, NamedTuple

import numpy as np

from gis_delivery.compiled import entry, kernel
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.search.layout import NEVER, NONE, Rules, record

TASK = record("site flight rider opens_trip", "at_site depart deliver")
FLIGHT = record("drone site", "depart kg")
DRONE = record("hub flights", "free_at")
RIDER = record("site trips here", "depart clock kg")
SITE = record("open used", "kg")
TALLY = record("flights drones riders misses", "cost")
OFFER = record("rider opens_trip", "cost depart deliver")


class Draft(NamedTuple):
    """A plan under construction."""

    tally: Any
    tasks: Any
    flights: Any
    drones: Any
    riders: Any
    sites: Any
    offer: Any


def new_draft(rules: Rules) -> Draft:
    tables = (np.zeros(len(rules.orders) + 1, kind) for kind in (TASK, FLIGHT, DRONE, RIDER))
    return Draft(np.zeros(1, TALLY)[0], *tables, np.zeros(len(rules.sites), SITE), np.zeros(1, OFFER)[0])  # type: ignore[call-arg]


@entry
def decode(rules: Rules, draft: Draft, site_order: Any, site_keys: Any, sequences: Any, merits: Any) -> None:
    """Fill `merits` with each position's cost and shortfall. `draft` is left holding the last one's plan."""
    terms, tally = rules.terms, draft.tally
    for number in range(len(merits)):
        tally.flights = tally.drones = tally.riders = tally.misses = 0
        tally.cost = 0.0
        _open_sites(rules, draft, site_order[number], site_keys[number])
        for order in sequences[number]:
            draft.tasks[order].rider = NONE
            for site in rules.near_sites[order]:
                if draft.sites[site].open and rules.allowed[order, site] and _serve(rules, draft, order, site):
                    break
            if draft.tasks[order].rider == NONE:
                tally.cost += terms.unserved
                tally.misses += 1
        shortfalls = max(0, tally.misses - terms.allowed_misses)
        for site in range(len(rules.sites)):
            tally.cost += rules.sites[site].cost * draft.sites[site].used
            shortfalls += rules.sites[site].forced and not draft.sites[site].used
        merits[number] = tally.cost + terms.shortfall * shortfalls


@kernel
def _open_sites(rules: Rules, draft: Draft, by_key: Any, keys: Any) -> None:
    room = rules.terms.max_stations
    for site in range(len(rules.sites)):
        room -= rules.sites[site].forced
    for site in by_key:
        place, depot = rules.sites[site], draft.sites[site]
        depot.used, depot.kg, depot.open = False, 0.0, place.forced or not place.is_station
        if not depot.open and place.usable and keys[site] > 0.5 and room > 0:
            depot.open, room = True, room - 1


@kernel
def _serve(rules: Rules, draft: Draft, order: int, site: int) -> bool:
    terms, given, task, tally, offer = rules.terms, rules.orders[order], draft.tasks[order], draft.tally, draft.offer
    if draft.sites[site].kg + given.kg > rules.sites[site].capacity_kg:
        return False
    task.site, task.flight, task.at_site = site, NONE, given.ready
    if site != given.origin and not _find_flight(rules, draft, order, site):
        return False
    offer.cost = NEVER
    for slot in range(tally.riders + (tally.riders < terms.rider_fleet)):
        rider = draft.riders[slot]
        if slot == tally.riders:
            rider.site, rider.here, rider.trips, rider.clock = site, site, 0, 0.0
        if rider.site == site:
            is_in_time = task.at_site + terms.pickup_min <= rider.depart
            if rider.trips and is_in_time and rider.kg + given.kg <= terms.rider_kg:
                _price(rules, draft, order, slot, 0)
            if rider.trips < terms.rider_trips:
                _price(rules, draft, order, slot, 1)
    if offer.cost >= NEVER:
        return False
    if task.flight != NONE:
        _fly(rules, draft, order)
    rider = draft.riders[offer.rider]
    if offer.opens_trip:
        rider.trips, rider.depart, rider.kg = rider.trips + 1, offer.depart, 0.0
    rider.here, rider.clock, rider.kg = len(rules.sites) + order, offer.deliver + given.service, rider.kg + given.kg
    task.rider, task.opens_trip, task.depart, task.deliver = offer.rider, offer.opens_trip, rider.depart, offer.deliver
    tally.riders, tally.cost = max(tally.riders, offer.rider + 1), tally.cost + offer.cost
    tally.misses += not given.soft_from - TOLERANCE <= offer.deliver <= given.soft_to + TOLERANCE
    draft.sites[site].used, draft.sites[site].kg = True, draft.sites[site].kg + given.kg
    return True


@kernel
def _price(rules: Rules, draft: Draft, order: int, slot: int, opens_trip: int) -> None:
    """Make the end of a rider's trip, or a new trip, the offer if it is allowed and cheaper."""
    terms, given, rider, offer = rules.terms, rules.orders[order], draft.riders[slot], draft.offer
    row, home = len(rules.sites) + order, rules.street[rider.here, rider.site]
    out, back = rules.street[rider.site if opens_trip else rider.here, row], rules.street[row, rider.site]
    cost, depart = 0.0 + out.cost + back.cost + terms.rider_cost * (rider.trips == 0), rider.clock
    if opens_trip:
        depart = max(rider.clock + home.minutes * (rider.trips > 0), draft.tasks[order].at_site) + terms.pickup_min
        depart = max(depart, given.soft_from - out.minutes)
    else:
        cost -= home.cost
    time = max(depart + out.minutes, given.soft_from if terms.may_wait else -NEVER)
    cost += terms.early_per_min * max(0.0, given.soft_from - time) + terms.late_per_min * max(0.0, time - given.soft_to)
    cost += terms.late_order * (time > given.soft_to + TOLERANCE)
    in_time = given.hard_from - 1e-9 <= time <= given.hard_to
    if cost < offer.cost and in_time and time + given.service + back.minutes <= rules.sites[rider.site].closes:
        offer.cost, offer.rider, offer.opens_trip, offer.depart, offer.deliver = cost, slot, opens_trip, depart, time


@kernel
def _find_flight(rules: Rules, draft: Draft, order: int, site: int) -> bool:
    """Choose a flight for the order; a new one is pencilled in after the last, and only `_fly` counts it."""
    terms, given, task, tally = rules.terms, rules.orders[order], draft.tasks[order], draft.tally
    out, back = rules.air[given.origin, site], rules.air[site, given.origin]
    room = terms.drone_kg
    spare_wh = terms.usable_wh - terms.empty_kg * (out.wh_per_kg + back.wh_per_kg)
    if out.minutes + back.minutes > NEVER or spare_wh < given.kg * out.wh_per_kg:
        return False
    if out.wh_per_kg > 0:
        room = min(room, spare_wh / out.wh_per_kg)
    # A flight may take the order if that leaves half of the order's spare time to its rider.
    riding = terms.pickup_min + out.minutes + rules.street[site, len(rules.sites) + order].minutes
    leave_by = given.ready + max(0.0, given.soft_to - riding - given.ready) / 2
    for number in range(tally.flights - 1, -1, -1):
        flight = draft.flights[number]
        is_bound_there = flight.site == site and draft.drones[flight.drone].hub == given.origin
        if is_bound_there and given.ready <= flight.depart <= leave_by and flight.kg + given.kg <= room:
            task.flight, task.at_site = number, flight.depart + out.minutes
            return True
    flight = draft.flights[tally.flights]
    flight.drone, flight.site, flight.kg, flight.depart = NONE, site, 0.0, NEVER
    for slot in range(tally.drones):
        drone = draft.drones[slot]
        if drone.hub == given.origin and drone.flights < terms.drone_flights and drone.free_at < flight.depart:
            flight.drone, flight.depart = slot, drone.free_at
    if flight.depart > leave_by and tally.drones < terms.drone_fleet:
        flight.drone, flight.depart = tally.drones, given.ready
    flight.depart = max(flight.depart, given.ready)
    task.flight, task.at_site = tally.flights, flight.depart + out.minutes
    return flight.drone != NONE


@kernel
def _fly(rules: Rules, draft: Draft, order: int) -> None:
    hub, tally, number = rules.orders[order].origin, draft.tally, draft.tasks[order].flight
    flight = draft.flights[number]
    flight.kg += rules.orders[order].kg
    if number == tally.flights:
        drone, out, back = draft.drones[flight.drone], rules.air[hub, flight.site], rules.air[flight.site, hub]
        if flight.drone == tally.drones:
            drone.hub, drone.flights, draft.sites[hub].used = hub, 0, True
            tally.drones, tally.cost = tally.drones + 1, tally.cost + rules.terms.drone_cost
        drone.flights += 1
        drone.free_at = flight.depart + out.minutes + back.minutes + rules.terms.turnaround_min
        tally.flights, tally.cost = number + 1, tally.cost + out.cost + back.cost
