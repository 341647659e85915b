"""Converts between a Plan and the search's PlanState."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count, groupby, pairwise
from typing import TypeVar

import numpy as np

from gis_delivery.model.figures import measure, sites_in_use
from gis_delivery.model.performance import fleet_cost
from gis_delivery.model.plan import (
    Collection,
    CourierShift,
    CourierStop,
    Delivery,
    DroneShift,
    Drop,
    Flight,
    Plan,
    RiderShift,
    Trip,
)
from gis_delivery.model.problem import Problem
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.lldbo.states import chain, empty_state, fleets, is_hired, load_rider, recount
from gis_delivery.solvers.run import Stranded
from gis_delivery.solvers.search.arrays import (
    BY_COURIER,
    COLLECTED,
    FIRST_COURIER,
    INFINITE,
    NONE,
    PADS_PER_FLIGHT,
    FlightState,
    PlanState,
    ProblemData,
    Vehicle,
)
from gis_delivery.solvers.tables import Table, within_radius

Shift = TypeVar("Shift", RiderShift, DroneShift)
Name = tuple[str, str]
"""The ids of a vehicle and of its base."""


class PlanConverter:
    """Builds the initial state of the search, and turns a state into a Plan that continues the work already done."""

    def __init__(self, encoded: EncodedProblem) -> None:
        self.encoded, self.problem, self.data = encoded, encoded.problem, encoded.outline
        self.done, retired = encoded.underway.done, encoded.underway.retired
        self.riders = [shift for shift in self.done.riders if shift.id not in retired]
        self.drones = [shift for shift in self.done.drones if shift.id not in retired]
        self.ids = [self.problem.orders[number].id for number in encoded.order_numbers]
        self.numbers = {name: number for number, name in enumerate(self.ids)}
        self.couriers = _CourierConverter(encoded, self.ids)
        # The name that the vehicle in each slot had before the search.
        self.rider_names = [(shift.id, shift.site) for shift in self.riders]
        self.drone_names = [(shift.id, shift.hub) for shift in self.drones]

    def start(self, plan: Plan | None) -> PlanState:
        """Return a state with the vehicles that are in service and the allowed part of the warm start `plan`."""
        now, couriers = self.data.constants.now_min, self.encoded.couriers
        warm = (*plan.riders, *plan.couriers, *plan.drones) if plan else ()
        vehicles = len(self.riders) + len(couriers) + len(self.drones) + len(warm)
        state = empty_state(len(self.ids), len(self.data.stops), vehicles, len(self.problem.sites))
        state.visits["at_site"] = self.data.orders["ready"]
        state.visits["courier"] = self.data.orders["carrier"]
        state.couriers[: len(couriers)] = couriers
        state.riders["free_at"] = max(0, now - self.problem.rider.pickup_min)
        state.drones["free_at"] = now
        back = {leg.rider: leg.arrive_min for leg in self.encoded.past.street}
        for rider, ridden in zip(state.riders, self.riders, strict=False):
            rider.site = self.problem.site_index[ridden.site]
            rider.trips_done = len(ridden.trips)
            rider.in_service = True
            rider.free_at = max(rider.free_at, back.get(ridden.id, 0))
        landed = {leg.drone: leg.arrive_min + self.problem.drone.turnaround_min for leg in self.encoded.past.air}
        for drone, flown in zip(state.drones, self.drones, strict=False):
            drone.hub = self.problem.site_index[flown.hub]
            drone.number = 1 + self.done.drones.index(flown)
            drone.flights_done = len(flown.flights)
            drone.in_service = True
            drone.free_at = max(now, landed.get(flown.id, now))
        if plan:
            self._load(state, plan)
        self.couriers.load(state, plan)
        state.totals[0].rider_slots = len(self.rider_names)
        state.totals[0].drone_slots = len(self.drone_names)
        recount(self.data, state)
        return state

    def _load(self, state: PlanState, plan: Plan) -> None:
        sites, origin = self.problem.site_index, self.data.orders["origin"]
        drones = self._slots(plan.drones, self.drone_names, self.data.constants.drone_fleet)
        lands_at = np.full(len(self.ids), NONE)
        flight_of: dict[int, Flight] = {}
        for shift in drones.values():
            for flight in shift.flights:
                for stop in flight.stops:
                    for order in self._numbered(stop.orders):
                        if origin[order] == sites[shift.hub]:
                            lands_at[order], flight_of[order] = sites.get(stop.site, NONE), flight
        if plan.riders:
            self._load_riders(state, plan, lands_at)
        self._load_lockers(state, plan, lands_at)
        is_flown = (state.visits["rider"] != NONE) & (state.visits["site"] != origin)
        for slot, shift in drones.items():
            state.drones[slot].hub, previous = sites[shift.hub], NONE
            for flight in shift.flights:
                aboard = self._numbered(dict.fromkeys(flight.orders))
                aboard = [order for order in aboard if is_flown[order] and flight_of.get(order) is flight]
                if aboard:
                    previous = _append_flight(state, slot, previous, aboard)
                    if self.problem.separation:
                        _offer_old_slot(state.flights[previous], flight)

    def _load_riders(self, state: PlanState, plan: Plan, lands_at: np.ndarray) -> None:
        """Give each rider those of their orders that still reach their site, and may be collected there."""
        sites, orders = self.problem.site_index, self.data.orders
        doors = self.encoded.rows[len(sites) :][: len(self.ids)]
        allowed = self.data.allowed & within_radius(self.problem, doors).T
        for slot, shift in self._slots(plan.riders, self.rider_names, self.data.constants.rider_fleet).items():
            site = state.riders[slot].site = sites[shift.site]
            trips = []
            for trip in shift.trips:
                numbers = self._numbered(trip.orders)
                orders["original_rider"][numbers] = slot
                is_there = (orders["origin"][numbers] == site) | (lands_at[numbers] == site)
                trips.append(np.compress(is_there & allowed[numbers, site], numbers).tolist())
            load_rider(self.data, state, slot, trips)

    def _load_lockers(self, state: PlanState, plan: Plan, lands_at: np.ndarray) -> None:
        """Leave in their lockers those orders that still reach them, and may be collected there."""
        for entry in plan.collections:
            order, site = self.numbers.get(entry.order), self.problem.site_index.get(entry.site)
            if order is None or site is None or not self.data.in_reach[order, site]:
                continue
            visit = state.visits[order]
            if visit.rider == NONE and site in (self.data.orders[order].origin, lands_at[order]):
                visit.rider, visit.site = COLLECTED, site

    def _numbered(self, names: Iterable[str]) -> list[int]:
        """Return the numbers of those orders that are still to be delivered."""
        return [self.numbers[name] for name in names if name in self.numbers]

    def _slots(self, shifts: Sequence[Shift], names: list[Name], room: int) -> dict[int, Shift]:
        """Give each vehicle of a warm start its existing slot, or a new one while the fleet limit allows."""
        taken = {shift.id for shift in self.done.riders} | {shift.id for shift in self.done.drones}
        slots: dict[int, Shift] = {}
        for shift in shifts:
            base = shift.site if isinstance(shift, RiderShift) else shift.hub
            name = (shift.id, base)
            if name not in names and shift.id not in taken and base in self.problem.site_index and room > 0:
                names.append(name)
                room -= 1
            if name in names:
                slots.setdefault(names.index(name), shift)
        return slots

    def plan(self, state: PlanState) -> Plan:
        """Return the work already done followed by the work in `state`."""
        stranded = np.flatnonzero((state.visits["rider"] == NONE) & self.data.orders["is_committed"])
        if len(stranded):
            journeys = [self.encoded.past.journeys[self.ids[order]] for order in stranded]
            raise Stranded({journey.order.id: journey.site or journey.rider or "" for journey in journeys})
        riders = {shift.id: shift for shift in self.done.riders}
        drones = {shift.id: shift for shift in self.done.drones}
        rider_rows, _, drone_rows = fleets(state)
        rider_ids = [*riders, *(name for name, _ in self.rider_names)]
        couriers = self.couriers.shifts(state, rider_ids)
        new_ids = _unused_ids("R", [*rider_ids, *(courier.id for courier in couriers)])
        for slot, name, site in self._named(rider_rows, "site", self.rider_names, new_ids):
            before = riders[name].trips if name in riders else ()
            riders[name] = RiderShift(id=name, site=site, trips=(*before, *self._trips(state, slot)))
        new_ids = _unused_ids("D", [*drones, *(name for name, _ in self.drone_names)])
        for slot, name, hub in self._named(drone_rows, "hub", self.drone_names, new_ids):
            flown = drones[name].flights if name in drones else ()
            drones[name] = DroneShift(id=name, hub=hub, flights=(*flown, *self._flights(state, slot)))
        return Plan(
            drones=[shift for shift in drones.values() if shift.flights],
            riders=[shift for shift in riders.values() if shift.trips],
            couriers=couriers,
            collections=[*self.done.collections, *self._collections(state)],
            unserved=(),
        )

    def _collections(self, state: PlanState) -> Iterator[Collection]:
        for order in np.flatnonzero(state.visits["rider"] == COLLECTED).tolist():
            visit = state.visits[order]
            site = self.problem.sites[visit.site].id
            yield Collection(order=self.ids[order], site=site, deliver_min=float(visit.deliver))

    def _named(
        self, vehicles: Table[Vehicle], base_field: str, names: list[Name], new_ids: Iterator[str]
    ) -> Iterator[tuple[int, str, str]]:
        """Yield the slot, id and base of each vehicle that has work, by base. An id stays as long as its base does."""
        bases = vehicles[base_field]
        for slot in sorted(np.flatnonzero(vehicles["length"]).tolist(), key=lambda slot: bases[slot]):
            base = self.problem.sites[bases[slot]].id
            is_known = slot < len(names) and names[slot][1] == base
            yield slot, names[slot][0] if is_known else next(new_ids), base

    def sunk_cost(self, plan: Plan) -> float:
        """Return the part of the plan's cost that the search treated as sunk and so left out of its own total."""
        problem = self.problem
        costs = measure(problem, self.done, self.encoded.past).costs
        sunk = sum(costs[part] for part in ("air", "street", "walking", "early", "late"))
        for journey in self.encoded.past.journeys.values():
            if journey.rider and journey.site:
                sunk += self.data.sites[problem.site_index[journey.site]].cost_per_kg * journey.order.weight_kg
        for name in sorted(sites_in_use(plan)):
            site = self.data.sites[problem.site_index[name]]
            sunk += site.cost if site.paid else 0.0
        riders = {shift.id for shift in plan.riders} & {shift.id for shift in self.done.riders}
        drones = {shift.id for shift in plan.drones} & {shift.id for shift in self.done.drones}
        # The search has paid for the drones that it hired, and for the pilots whom they needed beyond those in service.
        drone, known, hired = problem.drone, len(self.done.drones), len(plan.drones) - len(drones)
        paid = fleet_cost(drone, known + hired) - fleet_cost(drone, known)
        sunk += problem.rider.fixed_cost * len(riders) + fleet_cost(drone, len(plan.drones)) - paid
        return float(sunk + self.couriers.sunk_cost(plan))

    def _trips(self, state: PlanState, slot: int) -> Iterator[Trip]:
        visits = state.visits
        for first in chain(visits["next_trip"], state.riders[slot].first):
            orders = chain(visits["next"], first, end=visits[first].next_trip)
            stops = [Delivery(order=self.ids[order], deliver_min=float(visits["deliver"][order])) for order in orders]
            yield Trip(depart_min=float(visits[first].depart), stops=stops)

    def _flights(self, state: PlanState, slot: int) -> Iterator[Flight]:
        for number in chain(state.flights["next"], state.drones[slot].first):
            flight = state.flights[number]
            aboard = chain(state.visits["next_aboard"], flight.first)
            # A plan numbers the pads from 1.
            pads = iter((flight.pads + 1).tolist())
            takeoff_pad, stops = next(pads), []
            for site, orders in groupby(aboard, key=lambda order: state.visits["site"][order]):
                names = [self.ids[order] for order in orders]
                stops.append(Drop(site=self.problem.sites[site].id, orders=names, pad=next(pads, 1)))
            yield Flight(
                depart_min=float(flight.depart),
                hold_min=float(flight.hold),
                stops=stops,
                takeoff_pad=takeoff_pad,
                landing_pad=next(pads, 1),
            )


def _append_flight(state: PlanState, slot: int, previous: int, orders: list[int]) -> int:
    """Give a drone a flight after its flight `previous`, and return the new flight's number."""
    number = int(state.totals[0].flight_slots)
    state.totals[0].flight_slots += 1
    if previous == NONE:
        state.drones[slot].first = number
    else:
        state.flights[previous].next = number
    state.drones[slot].length += 1
    flight = state.flights[number]
    flight.drone, flight.next = slot, NONE
    flight.first, flight.length = orders[0], len(orders)
    state.visits["flight"][orders] = number
    state.visits["next_aboard"][orders] = [*orders[1:], NONE]
    return number


def _offer_old_slot(row: FlightState, flight: Flight) -> None:
    """Let a flight of a warm start try its old departure and pads first, so that an unchanged plan stays so."""
    pads = [flight.takeoff_pad, *(stop.pad for stop in flight.stops), flight.landing_pad]
    for visit, pad in enumerate(pads[:PADS_PER_FLIGHT]):
        # The warm start may be from a problem with more pads. Any pad will do then.
        row.pads[visit] = (pad - 1) % np.iinfo(row.pads.dtype).max
    row.is_warm = True
    row.slot_time = flight.depart_min
    row.slot_earliest = flight.depart_min - flight.hold_min


def _unused_ids(prefix: str, taken: Iterable[str]) -> Iterator[str]:
    names = set(taken)
    return (f"{prefix}{number}" for number in count(1) if f"{prefix}{number}" not in names)


class _CourierConverter:
    """The couriers' part of the conversion. `names` has the id of the courier in each slot before the search.

    Stops are numbered as `arrays.StopData` says.
    """

    def __init__(self, encoded: EncodedProblem, order_ids: list[str]) -> None:
        self.encoded, self.problem, self.data = encoded, encoded.problem, encoded.outline
        self.order_ids = order_ids
        self.done = {shift.id: shift for shift in encoded.underway.done.couriers}
        self.names = [shift.id for shift in encoded.courier_shifts]

    def load(self, state: PlanState, plan: Plan | None) -> None:
        """Give the couriers the part of a warm start that is still to do and allowed, as far as the fleet has room."""
        numbers = {name: number for number, name in enumerate(self.order_ids)}
        slots = {name: slot for slot, name in enumerate(self.names)}
        room = self.data.constants.rider_fleet - int(is_hired(state.riders).sum())
        for shift in plan.couriers if plan else ():
            if shift.id not in slots and self.data.constants.hires_couriers and shift.id not in self.done:
                slots[shift.id] = self._hire(state, shift.id)
            slot = slots.get(shift.id)
            if slot is None or state.couriers[slot].length:
                continue
            to_do = [stop for stop in shift.stops if stop.order in numbers]
            stops = [2 * numbers[stop.order] + (stop.action == "deliver") for stop in to_do]
            self.data.orders["original_rider"][[stop // 2 for stop in stops]] = FIRST_COURIER + slot
            courier = state.couriers[slot]
            if courier.in_service or room > 0:
                self._load_route(state, slot, stops)
                if courier.length and not courier.in_service:
                    room -= 1
        state.totals[0].courier_slots = len(self.names)

    def _hire(self, state: PlanState, name: str) -> int:
        courier, constants = state.couriers[len(self.names)], self.data.constants
        courier.start = courier.end = len(self.encoded.rows)
        courier.free_at, courier.until = max(0.0, constants.now_min), INFINITE
        courier.capacity_kg, courier.fixed_cost = constants.rider_kg, constants.rider_cost
        self.names.append(name)
        return len(self.names) - 1

    def _load_route(self, state: PlanState, slot: int, stops: list[int]) -> None:
        """Load the orders that have a pickup before their delivery. One that is on board is picked up again first."""
        orders, courier = self.data.orders, state.couriers[slot]
        on_board = [stop - 1 for stop in stops if stop % 2 and orders[stop // 2].carrier == slot]
        place = {stop: number for number, stop in enumerate(dict.fromkeys([*on_board, *stops]))}
        kept = set()
        for order in {stop // 2 for stop in place}:
            is_whole = place.get(2 * order, INFINITE) < place.get(2 * order + 1, NONE)
            if is_whole and orders[order].by_courier and state.visits[order].rider == NONE:
                kept.add(order)
        route = [stop for stop in place if stop // 2 in kept]
        if route:
            state.stops["previous"][route] = [NONE, *route[:-1]]
            state.stops["next"][route] = [*route[1:], NONE]
            state.visits["rider"][list(kept)] = BY_COURIER
            state.visits["courier"][list(kept)] = slot
            courier.first, courier.length = route[0], len(kept)

    def shifts(self, state: PlanState, other_ids: Iterable[str]) -> list[CourierShift]:
        """Return the work already done followed by the work in `state`. New couriers avoid the `other_ids`."""
        shifts = dict(self.done)
        new_ids = _unused_ids("C", [*self.done, *self.names, *other_ids])
        for slot, courier in enumerate(state.couriers[: state.totals[0].courier_slots]):
            stops = []
            for stop in chain(state.stops["next"], courier.first):
                order, is_delivery = divmod(stop, 2)
                if is_delivery or self.data.orders["carrier"][order] == NONE:
                    action, time_min = "deliver" if is_delivery else "pickup", float(state.stops["time"][stop])
                    stops.append(CourierStop(order=self.order_ids[order], action=action, time_min=time_min))
            if stops:
                name = self.names[slot] if slot < len(self.names) else next(new_ids)
                before = shifts[name].stops if name in shifts else ()
                shifts[name] = CourierShift(id=name, stops=(*before, *stops))
        return [shift for shift in shifts.values() if shift.stops]

    def sunk_cost(self, plan: Plan) -> float:
        """Return the fixed costs of couriers in service, less their last rides, which the search counts too."""
        problem, retired = self.problem, self.encoded.underway.retired
        fixed = sum(problem.courier(shift.id).fixed_cost or 0.0 for shift in plan.couriers if shift.id in self.done)
        to_ends = [
            leg for leg in self.encoded.past.street if leg.rider in self.done and not (leg.order or leg.collects)
        ]
        return fixed - problem.rider.cost_per_km * sum(leg.length_km for leg in to_ends if leg.rider not in retired)


class Stopovers:
    """Connects sites that have no direct flight path through stopovers: landings at which nothing is unloaded.

    In `air`, each missing leg is replaced by the quickest chain of legs, found by the Floyd-Warshall algorithm. A
    problem with separation gets no stopovers, since a chain of legs is not one piece of track.
    """

    def __init__(self, problem: Problem, data: ProblemData) -> None:
        self.problem = problem
        self.air = air = data.air.copy()
        self.via = np.full(air.shape, NONE)
        is_missing = air["minutes"] > INFINITE
        if problem.separation is not None or not is_missing.any():
            return
        for site in np.flatnonzero(data.sites["usable"]):
            through = {name: air[name][:, [site]] + air[name][site] for name in air.dtype.names or ()}
            is_quicker = is_missing & (through["minutes"] < np.minimum(air["minutes"], INFINITE))
            self.via[is_quicker] = site
            for name, values in through.items():
                air[name][is_quicker] = values[is_quicker]

    def expand(self, plan: Plan) -> Plan:
        """Return the plan with each stopover inserted as a stop."""
        drones = [
            shift.replace(flights=[self._flight(shift, flight) for flight in shift.flights]) for shift in plan.drones
        ]
        return plan.replace(drones=drones)

    def _flight(self, shift: DroneShift, flight: Flight) -> Flight:
        if flight.legs:
            return flight  # It left before this search, on legs of its own.
        hub = Drop(site=shift.hub, orders=())
        index = self.problem.site_index
        stops = []
        for source, target in pairwise((hub, *flight.stops, hub)):
            stops += [*self._between(index[source.site], index[target.site]), target]
        return flight.replace(stops=stops[:-1])

    def _between(self, source: int, target: int) -> list[Drop]:
        if (site := self.via[source, target]) == NONE:
            return []
        return [
            *self._between(source, site),
            Drop(site=self.problem.sites[site].id, orders=()),
            *self._between(site, target),
        ]
