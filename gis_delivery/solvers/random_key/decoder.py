"""The random-key decoder: a greedy construction heuristic that turns a vector of keys into a plan.

A vector has one key for each site and then one for each order. A station is open if its key is above one half. Orders
are taken in the order of their keys, and each is assigned to the nearest open site that can serve it. It joins the
latest flight to that site that can take it, or else a new flight. It is then appended to the rider's trip, new trip or
new rider that adds the least cost. The paper does not describe its decoder, so this one is an assumption.
"""

from collections import defaultdict
from typing import NamedTuple

from gis_delivery._util.jit import entry, kernel
from gis_delivery.model.plan import Delivery, DroneShift, Drop, Flight, Plan, RiderShift, Trip
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.solvers.search.arrays import INFINITE, NONE, ProblemData
from gis_delivery.solvers.search.objective import pilots_cost
from gis_delivery.solvers.tables import Floats, Integers, Record, Table


class _Totals(Record):
    flights: int
    drones: int
    riders: int
    misses: int
    cost: float


class _Assignment(Record):
    site: int
    flight: int
    rider: int
    starts_trip: bool
    at_site: float
    depart: float
    deliver: float


class _Flight(Record):
    drone: int
    site: int
    depart: float
    kg: float


class _Drone(Record):
    hub: int
    flights: int
    free_at: float


class _Rider(Record):
    site: int
    trips: int
    here: int  # The row of the street matrix at which the last trip so far ends.
    depart: float
    clock: float
    kg: float


class _Site(Record):
    open: bool
    used: bool
    kg: float


class _Append(Record):
    rider: int
    starts_trip: bool
    cost: float
    depart: float
    deliver: float


class PartialPlan(NamedTuple):
    """A plan under construction."""

    totals: _Totals
    assignments: Table[_Assignment]
    flights: Table[_Flight]
    drones: Table[_Drone]
    riders: Table[_Rider]
    sites: Table[_Site]
    best_append: _Append


def new_partial_plan(data: ProblemData) -> PartialPlan:
    rows = len(data.orders) + 1
    return PartialPlan(
        totals=_Totals.single(),
        assignments=_Assignment.table(rows),
        flights=_Flight.table(rows),
        drones=_Drone.table(rows),
        riders=_Rider.table(rows),
        sites=_Site.table(len(data.sites)),
        best_append=_Append.single(),
    )


@entry
def decode(
    data: ProblemData,
    partial: PartialPlan,
    site_order: Integers,
    site_keys: Floats,
    sequences: Integers,
    objectives: Floats,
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
def _open_sites(data: ProblemData, partial: PartialPlan, by_key: Integers, keys: Floats) -> None:
    room = data.constants.max_stations
    for site in range(len(data.sites)):
        room -= data.sites[site].forced
    for site in by_key:
        site_data, site_state = data.sites[site], partial.sites[site]
        site_state.used = False
        site_state.kg = 0.0
        site_state.open = site_data.forced or not site_data.is_station
        if not site_state.open and site_data.usable and keys[site] > 0.5 and room > 0:
            site_state.open = True
            room -= 1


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
    assignment.site = site
    assignment.flight = NONE
    assignment.at_site = order_data.ready
    if site != order_data.origin and not _find_flight(data, partial, order, site):
        return False
    best_append.cost = INFINITE
    for slot in range(totals.riders + (totals.riders < constants.rider_fleet)):
        rider = partial.riders[slot]
        if slot == totals.riders:
            rider.site = site
            rider.here = site
            rider.trips = 0
            rider.clock = 0.0
        if rider.site == site:
            is_in_time = assignment.at_site + constants.pickup_min <= rider.depart
            if rider.trips and is_in_time and rider.kg + order_data.kg <= constants.rider_kg:
                _try_append(data, partial, order, slot, False)
            if rider.trips < constants.rider_trips:
                _try_append(data, partial, order, slot, True)
    if best_append.cost >= INFINITE:
        return False
    if assignment.flight != NONE:
        _commit_flight(data, partial, order)
    rider = partial.riders[best_append.rider]
    if best_append.starts_trip:
        rider.trips += 1
        rider.depart = best_append.depart
        rider.kg = 0.0
    rider.here = len(data.sites) + order
    rider.clock = best_append.deliver + order_data.service
    rider.kg += order_data.kg
    assignment.rider = best_append.rider
    assignment.starts_trip = best_append.starts_trip
    assignment.depart = rider.depart
    assignment.deliver = best_append.deliver
    totals.riders = max(totals.riders, best_append.rider + 1)
    totals.cost += best_append.cost
    totals.misses += not order_data.soft_from - TOLERANCE <= best_append.deliver <= order_data.soft_to + TOLERANCE
    partial.sites[site].used = True
    partial.sites[site].kg += order_data.kg
    return True


@kernel
def _try_append(data: ProblemData, partial: PartialPlan, order: int, slot: int, starts_trip: bool) -> None:
    """Evaluate appending the order to a rider's last trip or as a new trip, and keep it if feasible and cheapest."""
    constants = data.constants
    order_data = data.orders[order]
    rider = partial.riders[slot]
    best_append = partial.best_append
    row, home = len(data.sites) + order, data.street[rider.here, rider.site]
    out = data.street[rider.site if starts_trip else rider.here, row]
    back = data.street[row, rider.site]
    cost = 0.0 + out.cost + back.cost + constants.rider_cost * (rider.trips == 0)
    depart = rider.clock
    if starts_trip:
        depart = (
            max(rider.clock + home.minutes * (rider.trips > 0), partial.assignments[order].at_site)
            + constants.pickup_min
        )
        depart = max(depart, order_data.soft_from - out.minutes)
    else:
        cost -= home.cost
    time = max(depart + out.minutes, order_data.soft_from if constants.may_wait else -INFINITE)
    early_min, late_min = max(0.0, order_data.soft_from - time), max(0.0, time - order_data.soft_to)
    cost += constants.early_per_min * early_min + constants.late_per_min * late_min
    cost += constants.late_order * (time > order_data.soft_to + TOLERANCE)
    in_time = order_data.hard_from - 1e-9 <= time <= order_data.hard_to
    is_back_in_time = time + order_data.service + back.minutes <= data.sites[rider.site].closes
    if cost < best_append.cost and in_time and is_back_in_time:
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
    out = data.air[order_data.origin, site]
    back = data.air[site, order_data.origin]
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
    flight.drone = NONE
    flight.site = site
    flight.kg = 0.0
    flight.depart = INFINITE
    for slot in range(totals.drones):
        drone = partial.drones[slot]
        if drone.hub == order_data.origin and drone.flights < constants.drone_flights and drone.free_at < flight.depart:
            flight.drone, flight.depart = slot, drone.free_at
    if flight.depart > leave_by and totals.drones < constants.drone_fleet:
        flight.drone, flight.depart = totals.drones, order_data.ready
    flight.depart = max(flight.depart, order_data.ready)
    assignment.flight = totals.flights
    assignment.at_site = flight.depart + out.minutes
    return flight.drone != NONE


@kernel
def _commit_flight(data: ProblemData, partial: PartialPlan, order: int) -> None:
    constants, hub = data.constants, data.orders[order].origin
    totals = partial.totals
    number = partial.assignments[order].flight
    flight = partial.flights[number]
    flight.kg += data.orders[order].kg
    if number == totals.flights:
        drone = partial.drones[flight.drone]
        out = data.air[hub, flight.site]
        back = data.air[flight.site, hub]
        if flight.drone == totals.drones:
            drone.hub = hub
            drone.flights = 0
            partial.sites[hub].used = True
            totals.drones += 1
            totals.cost += constants.drone_cost
            totals.cost += pilots_cost(constants, totals.drones) - pilots_cost(constants, totals.drones - 1)
        drone.flights += 1
        drone.free_at = flight.depart + out.minutes + back.minutes + constants.turnaround_min
        totals.flights, totals.cost = number + 1, totals.cost + out.cost + back.cost + constants.cost_per_flight


def plan_of(problem: Problem, partial: PartialPlan, sequence: Integers) -> Plan:
    """Return the plan that `decode` has left in `partial`, for a vector whose orders are in this `sequence`."""
    loads: dict[int, list[str]] = defaultdict(list)
    trips: dict[int, list[tuple[float, list[Delivery]]]] = defaultdict(list)
    for order in sequence:
        assignment, name = partial.assignments[order], problem.orders[order].id
        if assignment.rider != NONE:
            loads[assignment.flight].append(name)
            if assignment.starts_trip:
                trips[assignment.rider].append((float(assignment.depart), []))
            trips[assignment.rider][-1][1].append(Delivery(order=name, deliver_min=float(assignment.deliver)))
    flights: dict[int, list[Flight]] = defaultdict(list)
    for number, flight in enumerate(partial.flights[: partial.totals.flights]):
        drop = Drop(site=problem.sites[flight.site].id, orders=loads[number])
        flights[flight.drone].append(Flight(depart_min=float(flight.depart), stops=[drop]))
    return Plan(
        drones=[
            DroneShift(id=f"D{slot + 1}", hub=problem.sites[partial.drones[slot].hub].id, flights=flown)
            for slot, flown in flights.items()
        ],
        riders=[
            RiderShift(
                id=f"R{slot + 1}",
                site=problem.sites[partial.riders[slot].site].id,
                trips=[Trip(depart_min=depart, stops=stops) for depart, stops in ridden],
            )
            for slot, ridden in trips.items()
        ],
        unserved=(),
    )
