"""The random-key decoder: a greedy construction heuristic that turns a vector of keys into a plan.

A vector has one key for each site and then one for each order. A station is open if its key is above one half. Orders
are taken in the order of their keys, and each is assigned to the nearest open site that can serve it. It joins the
latest flight to that site that can take it, or else a new flight. It is then appended to the rider's trip, new trip or
new rider that adds the least cost. The paper does not describe its decoder, so this one is an assumption.
"""

from typing import Any, NamedTuple

import numpy as np

from gis_delivery._util.jit import entry, kernel
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.search.arrays import INFINITE, NONE, ProblemData, record

ASSIGNMENT = record("site flight rider starts_trip", "at_site depart deliver")
FLIGHT = record("drone site", "depart kg")
DRONE = record("hub flights", "free_at")
RIDER = record("site trips here", "depart clock kg")
SITE = record("open used", "kg")
TOTALS = record("flights drones riders misses", "cost")
BEST_APPEND = record("rider starts_trip", "cost depart deliver")


class PartialPlan(NamedTuple):
    """A plan under construction."""

    totals: Any
    assignments: Any
    flights: Any
    drones: Any
    riders: Any
    sites: Any
    best_append: Any


def new_partial_plan(data: ProblemData) -> PartialPlan:
    tables = (np.zeros(len(data.orders) + 1, kind) for kind in (ASSIGNMENT, FLIGHT, DRONE, RIDER))
    return PartialPlan(np.zeros(1, TOTALS)[0], *tables, np.zeros(len(data.sites), SITE), np.zeros(1, BEST_APPEND)[0])  # type: ignore[call-arg]


@entry
def decode(
    data: ProblemData, partial: PartialPlan, site_order: Any, site_keys: Any, sequences: Any, objectives: Any
) -> None:
    """Decode each vector and write its objective to `objectives`. Afterwards `partial` is the last vector's plan."""
    constants, totals = data.constants, partial.totals
    for number in range(len(objectives)):
        totals.flights = totals.drones = totals.riders = totals.misses = 0
        totals.cost = 0.0
        _open_sites(data, partial, site_order[number], site_keys[number])
        for order in sequences[number]:
            partial.assignments[order].rider = NONE
            for site in data.near_sites[order]:
                if partial.sites[site].open and data.allowed[order, site] and _serve(data, partial, order, site):
                    break
            if partial.assignments[order].rider == NONE:
                totals.cost += constants.unserved
                totals.misses += 1
        shortfalls = max(0, totals.misses - constants.allowed_misses)
        for site in range(len(data.sites)):
            totals.cost += data.sites[site].cost * partial.sites[site].used
            shortfalls += data.sites[site].forced and not partial.sites[site].used
        objectives[number] = totals.cost + constants.shortfall_penalty * shortfalls


@kernel
def _open_sites(data: ProblemData, partial: PartialPlan, by_key: Any, keys: Any) -> None:
    room = data.constants.max_stations
    for site in range(len(data.sites)):
        room -= data.sites[site].forced
    for site in by_key:
        site_data, site_state = data.sites[site], partial.sites[site]
        site_state.used, site_state.kg, site_state.open = False, 0.0, site_data.forced or not site_data.is_station
        if not site_state.open and site_data.usable and keys[site] > 0.5 and room > 0:
            site_state.open, room = True, room - 1


@kernel
def _serve(data: ProblemData, partial: PartialPlan, order: int, site: int) -> bool:
    """Serve the order from this site if that is feasible, and return whether it is."""
    constants = data.constants
    order_data = data.orders[order]
    assignment = partial.assignments[order]
    totals = partial.totals
    best_append = partial.best_append
    if partial.sites[site].kg + order_data.kg > data.sites[site].capacity_kg:
        return False
    assignment.site, assignment.flight, assignment.at_site = site, NONE, order_data.ready
    if site != order_data.origin and not _find_flight(data, partial, order, site):
        return False
    best_append.cost = INFINITE
    for slot in range(totals.riders + (totals.riders < constants.rider_fleet)):
        rider = partial.riders[slot]
        if slot == totals.riders:
            rider.site, rider.here, rider.trips, rider.clock = site, site, 0, 0.0
        if rider.site == site:
            is_in_time = assignment.at_site + constants.pickup_min <= rider.depart
            if rider.trips and is_in_time and rider.kg + order_data.kg <= constants.rider_kg:
                _try_append(data, partial, order, slot, 0)
            if rider.trips < constants.rider_trips:
                _try_append(data, partial, order, slot, 1)
    if best_append.cost >= INFINITE:
        return False
    if assignment.flight != NONE:
        _commit_flight(data, partial, order)
    rider = partial.riders[best_append.rider]
    if best_append.starts_trip:
        rider.trips, rider.depart, rider.kg = rider.trips + 1, best_append.depart, 0.0
    rider.here = len(data.sites) + order
    rider.clock = best_append.deliver + order_data.service
    rider.kg = rider.kg + order_data.kg
    assignment.rider = best_append.rider
    assignment.starts_trip = best_append.starts_trip
    assignment.depart = rider.depart
    assignment.deliver = best_append.deliver
    totals.riders, totals.cost = max(totals.riders, best_append.rider + 1), totals.cost + best_append.cost
    totals.misses += not order_data.soft_from - TOLERANCE <= best_append.deliver <= order_data.soft_to + TOLERANCE
    partial.sites[site].used, partial.sites[site].kg = True, partial.sites[site].kg + order_data.kg
    return True


@kernel
def _try_append(data: ProblemData, partial: PartialPlan, order: int, slot: int, starts_trip: int) -> None:
    """Evaluate appending the order to a rider's last trip or as a new trip, and keep it if feasible and cheapest."""
    constants = data.constants
    order_data = data.orders[order]
    rider = partial.riders[slot]
    best_append = partial.best_append
    row, home = len(data.sites) + order, data.street[rider.here, rider.site]
    out, back = data.street[rider.site if starts_trip else rider.here, row], data.street[row, rider.site]
    cost, depart = 0.0 + out.cost + back.cost + constants.rider_cost * (rider.trips == 0), rider.clock
    if starts_trip:
        depart = (
            max(rider.clock + home.minutes * (rider.trips > 0), partial.assignments[order].at_site)
            + constants.pickup_min
        )
        depart = max(depart, order_data.soft_from - out.minutes)
    else:
        cost -= home.cost
    time = max(depart + out.minutes, order_data.soft_from if constants.may_wait else -INFINITE)
    cost += constants.early_per_min * max(0.0, order_data.soft_from - time) + constants.late_per_min * max(
        0.0, time - order_data.soft_to
    )
    cost += constants.late_order * (time > order_data.soft_to + TOLERANCE)
    in_time = order_data.hard_from - 1e-9 <= time <= order_data.hard_to
    if (
        cost < best_append.cost
        and in_time
        and time + order_data.service + back.minutes <= data.sites[rider.site].closes
    ):
        best_append.cost = cost
        best_append.rider = slot
        best_append.starts_trip = starts_trip
        best_append.depart = depart
        best_append.deliver = time


@kernel
def _find_flight(data: ProblemData, partial: PartialPlan, order: int, site: int) -> bool:
    """Choose a flight for the order. A new flight is only tentative until `_commit_flight` adds it to the plan."""
    constants = data.constants
    order_data = data.orders[order]
    assignment = partial.assignments[order]
    totals = partial.totals
    out, back = data.air[order_data.origin, site], data.air[site, order_data.origin]
    room = constants.drone_kg
    spare_wh = constants.usable_wh - constants.empty_kg * (out.wh_per_kg + back.wh_per_kg)
    if out.minutes + back.minutes > INFINITE or spare_wh < order_data.kg * out.wh_per_kg:
        return False
    if out.wh_per_kg > 0:
        room = min(room, spare_wh / out.wh_per_kg)
    # A flight may take the order if it leaves within the first half of the order's spare time.
    riding = constants.pickup_min + out.minutes + data.street[site, len(data.sites) + order].minutes
    leave_by = order_data.ready + max(0.0, order_data.soft_to - riding - order_data.ready) / 2
    for number in range(totals.flights - 1, -1, -1):
        flight = partial.flights[number]
        is_bound_there = flight.site == site and partial.drones[flight.drone].hub == order_data.origin
        if is_bound_there and order_data.ready <= flight.depart <= leave_by and flight.kg + order_data.kg <= room:
            assignment.flight, assignment.at_site = number, flight.depart + out.minutes
            return True
    flight = partial.flights[totals.flights]
    flight.drone, flight.site, flight.kg, flight.depart = NONE, site, 0.0, INFINITE
    for slot in range(totals.drones):
        drone = partial.drones[slot]
        if drone.hub == order_data.origin and drone.flights < constants.drone_flights and drone.free_at < flight.depart:
            flight.drone, flight.depart = slot, drone.free_at
    if flight.depart > leave_by and totals.drones < constants.drone_fleet:
        flight.drone, flight.depart = totals.drones, order_data.ready
    flight.depart = max(flight.depart, order_data.ready)
    assignment.flight, assignment.at_site = totals.flights, flight.depart + out.minutes
    return flight.drone != NONE


@kernel
def _commit_flight(data: ProblemData, partial: PartialPlan, order: int) -> None:
    hub, totals, number = data.orders[order].origin, partial.totals, partial.assignments[order].flight
    flight = partial.flights[number]
    flight.kg += data.orders[order].kg
    if number == totals.flights:
        drone, out, back = partial.drones[flight.drone], data.air[hub, flight.site], data.air[flight.site, hub]
        if flight.drone == totals.drones:
            drone.hub, drone.flights, partial.sites[hub].used = hub, 0, True
            totals.drones, totals.cost = totals.drones + 1, totals.cost + data.constants.drone_cost
        drone.flights += 1
        drone.free_at = flight.depart + out.minutes + back.minutes + data.constants.turnaround_min
        totals.flights, totals.cost = number + 1, totals.cost + out.cost + back.cost
