"""Encodes a Problem as the tables that the solvers read. If a shift has begun, only the remaining work is encoded."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gis_delivery.model.air_routes import route_matrices
from gis_delivery.model.figures import sites_in_use
from gis_delivery.model.journeys import Journey
from gis_delivery.model.performance import air_tables, fleet_cost, leg_figures
from gis_delivery.model.plan import CourierShift, Plan
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import Timeline, unfold
from gis_delivery.solvers.airways import encode_airways
from gis_delivery.solvers.delays import encode_delays, kitchen_share
from gis_delivery.solvers.run import SolverRun, Underway
from gis_delivery.solvers.search.arrays import (
    EPSILON,
    INFINITE,
    NO_PATH,
    NONE,
    AirLeg,
    Constants,
    Courier,
    OrderData,
    ProblemData,
    Ride,
    SiteData,
    Stay,
    StopData,
)
from gis_delivery.solvers.tables import Floats, Indices, Integers, Mask, Matrix, Table, limit, rides, within_radius

UNLIMITED = 2**30
SAMPLED_ROWS = 200
"""The longest ride is estimated from about this many rows of the street matrices."""
ANYWHERE = -1
"""In place of a row of the problem's street matrices, for a courier who has no start or no end."""
NEIGHBOURS = 100
WINDOW_WEIGHT = 0.15
"""In the measure of how related two stops are, the weight of the gap between their windows against riding time."""
CHUNK_CELLS = 2_000_000
DOOR_PENALTY_SHARE = 0.5
"""The door penalty is at least this share of the penalty for an unserved order. An unserved order pays both."""
LONGEST_LATENESS_MIN = 120.0
"""An order goes to the door rather than reach its locker much later than this, even if it has no hard window."""


class EncodedProblem:
    """The orders that are still to be delivered, as arrays. `order_numbers` gives their indices in the Problem.

    `outline` is all of `data` but its street tables, and `rows` are the Problem's street rows that these would have.
    `couriers` has a row for each of `courier_shifts`.
    """

    def __init__(self, run: SolverRun) -> None:
        self.run, self.problem = run, run.problem
        self.underway = run.underway or Underway(-INFINITE, Plan(drones=(), riders=(), unserved=()))
        self.past = unfold(self.problem, self.underway.done)
        journeys = self.past.journeys.values()
        self.order_numbers = [number for number, journey in enumerate(journeys) if journey.deliver_min is None]
        self.courier_shifts = _known_couriers(self.problem, self.underway)
        self.couriers = _courier_table(self.problem, self.underway, self.courier_shifts)
        orders = self._orders()
        sites = self._sites(orders)
        stops = _stop_table(
            self.problem, self.past, self.underway.held_until, self.order_numbers, orders, self.couriers
        )
        doors = len(sites) + np.array(self.order_numbers, np.int64)
        self.rows = number_rows(np.append(np.arange(len(sites)), doors), stops, self.couriers)
        air = _air_legs(self.problem)
        no_neighbours = np.zeros((0, 0), np.int32)
        in_reach = self._in_reach(orders, sites)
        self.outline = ProblemData(
            constants=self._constants(orders, sites, air),
            orders=orders,
            stops=stops,
            sites=sites,
            street=Ride.matrix(0, 0),
            air=air,
            airways=encode_airways(self.problem, self.past),
            allowed=self._allowed(orders),
            in_reach=in_reach,
            stays=sorted_stays(self._past_stays(), sites),
            near_sites=no_neighbours,
            near_orders=no_neighbours,
            near_stops=no_neighbours,
        )
        if in_reach.any():
            orders["door_penalty"] = in_reach.any(axis=1) * _door_penalty(self.outline)

    @cached_property
    def data(self) -> ProblemData:
        return with_streets(self.problem, self.outline, self.rows)

    def _orders(self) -> Table[OrderData]:
        problem = self.problem
        slots = {shift.id: slot for slot, shift in enumerate(self.courier_shifts)}
        table = OrderData.table(len(self.order_numbers))
        for row, number in zip(table, self.order_numbers, strict=True):
            order = problem.orders[number]
            journey = self.past.journeys[order.id]
            origin, row.by_courier = self._ways(journey)
            row.origin = problem.site_index[origin] if origin else NONE
            row.in_locker = journey.site is not None
            row.carrier = slots.get(journey.rider or "", NONE)
            row.is_committed = row.in_locker or row.carrier != NONE
            there = order.at_hub_min if journey.at_site_min is None else journey.at_site_min
            row.landed = there
            row.ready = max(there, self.underway.held_until.get(order.id, there))
            row.available.centre = row.ready
            row.available.tail = 0.0 if row.is_committed else kitchen_share(self.run.planned_delays)
            row.kg = order.weight_kg
            row.service = problem.service_min(order)
            row.original_rider = NONE
            row.walk_cost = problem.walk_cost if order.pickup and not journey.is_walked else 0.0
            window = np.clip(order.window_min, -INFINITE / 2, INFINITE / 2)
            row.hard_from, row.soft_from, row.soft_to, row.hard_to = window
        return table

    def _ways(self, journey: Journey) -> tuple[str | None, bool]:
        """Return the site from which an order can go on, if there is one, and whether a courier may take it."""
        order, underway = journey.order, self.underway
        if order.pickup is None or journey.site or order.id in underway.walked:
            return journey.site or order.hub, False
        if journey.rider:
            return None, journey.rider not in underway.retired and not order.unservable
        may_walk = self.run.may_fly and order.ready_min >= underway.now_min
        return order.hub if may_walk else None, not (self.run.must_fly or order.unservable)

    def _sites(self, orders: Table[OrderData]) -> Table[SiteData]:
        problem = self.problem
        paid = sites_in_use(self.underway.done) | self.underway.paid_sites
        table = SiteData.table(len(problem.sites))
        for row, site in zip(table, problem.sites, strict=True):
            row.is_station, row.paid = site.kind == "station", site.id in paid
            row.forced = site.id in self.run.settings.open_stations and site.id not in paid
            row.cost, row.capacity_kg = site.cost, limit(site.capacity_kg)
            row.cost_per_kg = site.cost_per_kg or 0.0
            row.max_riders = _count(site.max_riders) - sum(s.site == site.id for s in self.underway.done.riders)
            row.closes = min(limit(site.closes_min), INFINITE)
            row.compartments = _count(site.compartments)
            # The search's stays are a little longer than the check's, which allows for the tolerance.
            row.stay_min = max((site.stay_min or 0.0) - EPSILON, 2 * TOLERANCE)
        for journey in self.past.journeys.values():
            if journey.rider and journey.site:
                table["capacity_kg"][problem.site_index[journey.site]] -= journey.order.weight_kg
        table["usable"] = self.run.usable_sites
        # A closed station takes no more drops, but its locker is still emptied.
        table["usable"][orders["origin"][orders["in_locker"]]] = True
        return table

    def _allowed(self, orders: Table[OrderData]) -> Mask:
        """Return, for each order and site, whether a rider may collect the order there."""
        return self._may_hand_out(orders) & (orders["kg"] <= limit(self.problem.rider.capacity_kg))[:, None]

    def _in_reach(self, orders: Table[OrderData], sites: Table[SiteData]) -> Mask:
        """Return, for each order and site, whether the order's customer may collect it there."""
        in_reach = np.zeros((len(orders), len(sites)), bool)
        for row, number in zip(in_reach, self.order_numbers, strict=True):
            for name in self.problem.orders[number].lockers or ():
                row[self.problem.site_index[name]] = True
        return in_reach & self._may_hand_out(orders) & (sites["compartments"] > 0)

    def _past_stays(self) -> Table[Stay]:
        collected = [journey for journey in self.past.journeys.values() if journey.is_collected]
        stays = Stay.table(len(collected))
        stays["site"][:] = [self.problem.site_index[journey.site or ""] for journey in collected]
        stays["start"][:] = [journey.in_locker_min for journey in collected]
        stays["deliver"][:] = [journey.deliver_min for journey in collected]
        return stays

    def _may_hand_out(self, orders: Table[OrderData]) -> Mask:
        """Return, for each order and site, whether the order's last mile may begin there. This enforces the mode."""
        problem = self.problem
        is_origin = orders["origin"][:, None] == np.arange(len(problem.sites))
        can_fly = (orders["kg"] <= limit(problem.drone.capacity_kg)) & ~orders["in_locker"] & (orders["origin"] >= 0)
        can_fly &= self.run.may_fly and problem.drone.max_trips != 0
        allowed = (is_origin | can_fly[:, None]) & self.run.rider_bases
        # An order that has been flown is collected where it lies, even if that site takes no more orders.
        allowed |= is_origin & orders["in_locker"][:, None]
        allowed[[problem.orders[number].unservable is not None for number in self.order_numbers]] = False
        return np.ascontiguousarray(allowed)

    def _constants(self, orders: Table[OrderData], sites: Table[SiteData], air: Matrix[AirLeg]) -> Constants:
        drone = self.problem.drone
        rider = self.problem.rider
        penalty = self.problem.penalty
        done = self.underway.done
        misses = sum(journey.status in ("early", "late") for journey in self.past.journeys.values())
        opens = np.maximum(orders["ready"], 0) + rider.pickup_min
        if rider.may_wait:
            opens = np.maximum(opens, orders["hard_from"])
        first_flight_cost = fleet_cost(drone, 1) + drone.cost_per_flight
        flights_cost_nothing = first_flight_cost == 0 and not air["cost"][air["cost"] < NO_PATH].any()
        sample = self.rows[:: 1 + len(self.rows) // SAMPLED_ROWS]
        km = rides(self.problem, sample, sample)[0]
        max_ride_cost = rider.cost_per_km * km.max(initial=0, where=np.isfinite(km))
        max_fixed_cost = self.couriers["fixed_cost"].max(initial=rider.fixed_cost)
        max_order_cost = max_fixed_cost + first_flight_cost + sites["cost"].max(initial=0) + 2 * max_ride_cost
        constants = Constants.single()
        constants.routed = len(orders)
        constants.hires_couriers = self.problem.has_pickups and self.problem.roster is None
        constants.rider_fleet = _count(rider.fleet) - len(done.riders) - len(done.couriers)
        constants.rider_trips = _count(rider.max_trips)
        constants.drone_fleet = _count(drone.fleet) - len(done.drones)
        constants.drone_flights = _count(drone.max_trips)
        constants.max_stations = _count(self.run.settings.max_stations)
        constants.allowed_misses = self.run.allowed_misses - misses
        constants.may_wait = rider.may_wait
        constants.has_earliness = bool(((orders["soft_from"] > opens) & (orders["origin"] != NONE)).any())
        constants.is_separated = self.problem.separation is not None
        constants.flights_are_free = flights_cost_nothing and drone.fleet is None and self.problem.separation is None
        constants.rider_kg = limit(rider.capacity_kg)
        constants.rider_cost = rider.fixed_cost
        constants.pickup_min = rider.pickup_min
        constants.drone_kg = limit(drone.capacity_kg)
        constants.drone_cost = drone.fixed_cost
        constants.cost_per_flight = drone.cost_per_flight
        constants.pilot_cost = drone.pilot_cost if drone.drones_per_pilot else 0.0
        constants.drones_per_pilot = max(1, _count(drone.drones_per_pilot))
        constants.other_drones = len(done.drones)
        constants.turnaround_min = drone.turnaround_min
        constants.empty_kg = drone.empty_kg
        constants.usable_wh = limit(drone.usable_wh)
        constants.now_min = self.underway.now_min
        constants.early_per_min = penalty.weight * penalty.early_per_min
        constants.late_per_min = penalty.weight * penalty.late_per_min
        constants.late_order = penalty.weight * penalty.late_order
        constants.unserved = penalty.weight * penalty.unserved
        constants.change_cost = self.underway.change_cost
        constants.shortfall_penalty = 1 + 10 * max_order_cost + 2 * penalty.weight * penalty.unserved
        encode_delays(constants, self.run.planned_delays, drone, orders)
        if constants.is_uncertain:
            # A promised share on time is then kept by `miss_price`, and not by counting the planned misses.
            constants.allowed_misses = len(orders)
        return constants


def _door_penalty(data: ProblemData) -> float:
    """Return a penalty above all that a locker can cost for one order: two sites, a drone, a flight and lateness."""
    constants, orders = data.constants, data.orders
    flight = 2 * data.air["cost"].max(initial=0, where=data.air["cost"] < NO_PATH) + constants.cost_per_flight
    late_min = min(float((orders["hard_to"] - orders["soft_to"]).max()), LONGEST_LATENESS_MIN)
    equipment = 2 * data.sites["cost"].max() + constants.drone_cost + constants.pilot_cost
    most = equipment + flight + orders["walk_cost"].max() + constants.late_order + constants.late_per_min * late_min
    return float(max(1 + most, DOOR_PENALTY_SHARE * constants.unserved))


def sorted_stays(stays: Table[Stay], sites: Table[SiteData]) -> Table[Stay]:
    """Return the stays sorted by site, and tell each of the `sites` which are its own."""
    stays = stays[np.argsort(stays["site"], kind="stable")]
    bounds = np.searchsorted(stays["site"], np.arange(len(sites) + 1))
    sites["first_stay"], sites["end_stay"] = bounds[:-1], bounds[1:]
    return stays


def _air_legs(problem: Problem) -> Matrix[AirLeg]:
    air = AirLeg.matrix(len(problem.sites), len(problem.sites))
    for name, table in air_tables(problem)._asdict().items():
        air[name] = np.minimum(table, NO_PATH)
    with np.errstate(invalid="ignore"):
        cruise_min = leg_figures(problem.drone, route_matrices(problem)).cruise_min
    air["cruise_min"] = np.where(air["minutes"] < NO_PATH, cruise_min, NO_PATH)
    return air


def _count(value: int | None) -> int:
    return UNLIMITED if value is None else min(value, UNLIMITED)


def with_constants(data: ProblemData, **values: float) -> ProblemData:
    """Return the problem with some of its constants changed."""
    constants = Constants.table(1)
    constants[0] = data.constants
    for name, value in values.items():
        constants[name] = value
    return data._replace(constants=constants[0])


def _known_couriers(problem: Problem, underway: Underway) -> list[CourierShift]:
    """Return the couriers who are in service with their work so far, then the rest of the roster with none."""
    begun = {shift.id for shift in underway.done.couriers} | underway.retired
    idle = [CourierShift(id=courier.id, stops=()) for courier in problem.roster or () if courier.id not in begun]
    return [*(shift for shift in underway.done.couriers if shift.id not in underway.retired), *idle]


def _courier_table(problem: Problem, underway: Underway, shifts: list[CourierShift]) -> Table[Courier]:
    """Return where and when each courier is free. `start` and `end` are rows of the problem's street matrices."""
    table = Courier.table(len(shifts))
    in_service = {shift.id for shift in underway.done.couriers}
    kinds: dict[tuple[float, ...], int] = {}
    for row, shift in zip(table, shifts, strict=True):
        terms = problem.courier(shift.id)
        start, end = (problem.place_rows[place] if place else ANYWHERE for place in (terms.start, terms.end))
        free_at = terms.from_min
        if shift.stops:
            last = shift.stops[-1]
            order = problem.order(last.order)
            start = len(problem.sites) + problem.order_index[order.id]
            stay = problem.service_min(order)
            if last.action == "pickup" and order.pickup:
                start = problem.place_rows[order.pickup.place]
                stay = problem.collection_min(order)
            free_at = last.time_min + stay
        row.start, row.end = start, end
        row.free_at = max(free_at, underway.now_min, underway.busy_until.get(shift.id, free_at))
        row.until = min(limit(terms.until_min), INFINITE)
        row.capacity_kg = limit(terms.capacity_kg)
        row.fixed_cost = terms.fixed_cost or 0.0
        row.has_left = bool(shift.stops)
        row.in_service = shift.id in in_service
        kind = (row.start, row.end, row.free_at, row.until, row.capacity_kg, row.fixed_cost)
        row.terms = kinds.setdefault(kind, 1 + len(kinds))
    table["first"] = table["violator"] = NONE
    return table


def _stop_table(
    problem: Problem,
    past: Timeline,
    held_until: Mapping[str, float],
    numbers: list[int],
    orders: Table[OrderData],
    couriers: Table[Courier],
) -> Table[StopData]:
    """Return the pickup and the delivery of each of the `orders`, with rows of the problem's street matrices.

    An order that is on board is picked up again, in no time, where and when its courier's remaining route begins.
    A courier waits until a window opens, and so never delivers early.
    """
    table = StopData.table(2 * len(orders) if problem.has_pickups else 0)
    if not len(table):
        return table
    pickups, deliveries = table[::2], table[1::2]
    deliveries["opens"], deliveries["due"] = orders["soft_from"], orders["soft_to"]
    deliveries["closes"], deliveries["service"] = orders["hard_to"], orders["service"]
    deliveries["row"] = len(problem.sites) + np.array(numbers)
    deliveries["kg"] = -orders["kg"]
    pickups[:] = deliveries
    pickups["kg"], pickups["tail"] = orders["kg"], orders["available"]["tail"]
    for row, carrier, number in zip(pickups, orders["carrier"], numbers, strict=True):
        order = problem.orders[number]
        if carrier != NONE:
            row.row, row.service = couriers[carrier].start, 0
            row.opens = row.closes = couriers[carrier].free_at
        elif order.pickup and not past.journeys[order.id].rider:
            row.row = problem.place_rows[order.pickup.place]
            row.service = problem.collection_min(order)
            row.opens = max(order.ready_min, held_until.get(order.id, order.ready_min))
            row.closes = min(limit(order.pickup.latest_min), row.closes)
    pickups["due"] = pickups["closes"]
    return table


def number_rows(fixed: Integers, stops: Table[StopData], couriers: Table[Courier]) -> Integers:
    """Point `stops` and `couriers` at a street matrix that has the `fixed` rows and then the others that they need.

    Return that matrix's rows in the old numbering, apart from its last, which stands for `ANYWHERE`.
    """
    columns = (stops["row"], couriers["start"], couriers["end"])
    rows = np.append(fixed, np.setdiff1d(np.concatenate(columns), np.append(fixed, ANYWHERE))).astype(np.int64)
    number = np.full(rows.max(initial=0) + 2, len(rows))
    number[rows] = np.arange(len(rows))
    for column in columns:
        column[:] = number[column]
    return rows


def with_streets(problem: Problem, data: ProblemData, rows: Integers) -> ProblemData:
    """Return `data` with its street tables. `rows` are the problem's rows for all but the last of its street matrix."""
    sites, routed = len(data.sites), int(data.constants.routed)
    street = Ride.matrix(len(rows) + 1, len(rows) + 1)
    for chunk in np.array_split(np.arange(len(rows)), 1 + len(rows) ** 2 // CHUNK_CELLS):
        km, ride_min = rides(problem, rows[chunk], rows)
        exists = np.isfinite(ride_min)
        street["minutes"][chunk, :-1] = np.where(exists, ride_min, NO_PATH)
        street["cost"][chunk, :-1] = np.where(exists, np.where(exists, km, 0) * problem.rider.cost_per_km, NO_PATH)
    minutes, doors = street["minutes"], slice(sites, sites + routed)
    round_trip = minutes[doors, :sites] + minutes[:sites, doors].T
    stops = data.stops[: 2 * routed]
    return data._replace(
        street=street,
        allowed=np.ascontiguousarray(data.allowed[:routed] & within_radius(problem, rows[doors]).T),
        in_reach=np.ascontiguousarray(data.in_reach[:routed]),
        near_sites=np.ascontiguousarray(np.argsort(round_trip, axis=1, kind="stable"), np.int32),
        near_orders=_near_orders(minutes, data.orders[:routed], sites),
        near_stops=_nearest(_gaps(minutes, stops["row"], stops["opens"], stops["due"])),
    )


def _near_orders(minutes: NDArray[np.float32], orders: Table[OrderData], sites: int) -> Indices:
    """List the orders closest to each order, then those nearest each site. A hub's own merchants' orders come first."""
    doors = sites + np.arange(len(orders))
    to_sites = np.minimum(minutes[:sites, doors], minutes[doors, :sites].T)
    is_own = (orders["origin"] == np.arange(sites)[:, None]) & orders["by_courier"]
    gaps = _gaps(minutes, doors, np.maximum(orders["ready"], orders["hard_from"]), orders["soft_to"])
    return np.vstack([_nearest(gaps), _nearest(np.where(is_own, -1 / (1 + to_sites), to_sites))])


def _gaps(minutes: NDArray[np.float32], rows: Integers, opens: Floats, closes: Floats) -> NDArray[np.float32]:
    """Return how unrelated each two stops are, by riding time and windows. Each stop is nearest to itself."""
    between = minutes[np.ix_(rows, rows)]
    gaps = np.minimum(between, between.T)
    gaps += WINDOW_WEIGHT * np.minimum(_differences(opens), _differences(closes))
    np.fill_diagonal(gaps, -1)
    return gaps


def _differences(times: Floats) -> NDArray[np.float32]:
    single = times.astype(np.float32)
    return np.abs(single - single[:, None])


def _nearest(gaps: NDArray[np.floating]) -> Indices:
    """Return the columns of the least values in each row, in rising order. Ties go to the first on any machine."""
    # The bits of a positive float sort as the float does, which leaves room for the column in one 64-bit key.
    bits = (gaps + 2).astype(np.float32).view(np.uint32).astype(np.int64)
    keys = (bits << 32) | np.arange(gaps.shape[1])
    if gaps.shape[1] > NEIGHBOURS:
        keys = np.partition(keys, NEIGHBOURS, axis=1)[:, :NEIGHBOURS]
    return np.ascontiguousarray(np.sort(keys, axis=1) & 0xFFFFFFFF, np.int32)
