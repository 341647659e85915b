"""Converts between a Plan and the search's PlanState."""

from collections.abc import Iterable, Iterator
from itertools import compress, groupby
from typing import Any

import numpy as np

from gis_delivery.model.figures import measure, sites_in_use
from gis_delivery.model.plan import Delivery, DroneShift, Drop, Flight, Plan, RiderShift, Trip
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.lldbo.courier_conversion import CourierConverter
from gis_delivery.solvers.lldbo.routes import chain, unused_ids
from gis_delivery.solvers.lldbo.totals import recount
from gis_delivery.solvers.run import Stranded
from gis_delivery.solvers.search import arrays
from gis_delivery.solvers.search.arrays import EPSILON, NONE, PlanState, ProblemData
from gis_delivery.solvers.search.drones import PAD_BITS, PADS_PER_FLIGHT
from gis_delivery.solvers.tables import within_radius


def copy_state(state: PlanState) -> PlanState:
    # Copied as bytes: numpy copies records field by field, which is many times slower.
    return PlanState(*(table.view(np.uint8).copy().view(table.dtype) for table in state))


def empty_state(orders: int, stops: int, vehicles: int, sites: int) -> PlanState:
    """Return a plan with no routes, and room for a vehicle of each kind for every order and `vehicles` more."""
    room = orders + vehicles + 1
    state = PlanState(
        totals=np.zeros(1, arrays.TOTALS),
        visits=np.zeros(orders, arrays.VISIT),
        riders=np.zeros(room, arrays.RIDER),
        stops=np.zeros(stops, arrays.STOP),
        couriers=np.zeros(room if stops else vehicles + 1, arrays.COURIER),
        flights=np.zeros(orders + 1, arrays.FLIGHT),
        drones=np.zeros(room, arrays.DRONE),
        site_states=np.zeros(sites, arrays.SITE_STATE),
    )
    state.visits["rider"] = state.visits["flight"] = state.visits["courier"] = state.flights["first"] = NONE
    for table in (state.riders, state.couriers, state.drones):
        table["first"] = table["violator"] = NONE
    state.totals["objective"] = np.inf
    return state


class PlanConverter:
    """Builds the initial state of the search, and turns a state into a Plan that continues the work already done."""

    def __init__(self, encoded: EncodedProblem) -> None:
        self.encoded, self.problem, self.data = encoded, encoded.problem, encoded.outline
        self.done, retired = encoded.underway.done, encoded.underway.retired
        self.riders = [shift for shift in self.done.riders if shift.id not in retired]
        self.drones = [shift for shift in self.done.drones if shift.id not in retired]
        self.ids = [self.problem.orders[number].id for number in encoded.order_numbers]
        self.couriers = CourierConverter(encoded, self.ids)
        # The id and base that the vehicle in each slot had before the search.
        self.rider_names = [(shift.id, shift.site) for shift in self.riders]
        self.drone_names = [(shift.id, shift.hub) for shift in self.drones]

    def start(self, plan: Plan | None) -> PlanState:
        """Return a state with the vehicles that are in service and the allowed part of the warm start `plan`."""
        now, couriers = self.data.constants["now_min"], self.encoded.couriers
        warm = (*plan.riders, *plan.couriers, *plan.drones) if plan else ()
        vehicles = len(self.riders) + len(couriers) + len(self.drones) + len(warm)
        state = empty_state(len(self.ids), len(self.data.stops), vehicles, len(self.problem.sites))
        state.visits["at_site"], state.visits["courier"] = self.data.orders["ready"], self.data.orders["carrier"]
        state.couriers[: len(couriers)] = couriers
        state.riders["free_at"], state.drones["free_at"] = max(0, now - self.problem.rider.pickup_min), now
        back = {leg.rider: leg.arrive_min for leg in self.encoded.past.street}
        for row, rider in zip(state.riders, self.riders, strict=False):
            row["site"], row["trips_done"], row["in_service"] = self.problem.site_index[rider.site], len(rider.trips), 1
            row["free_at"] = max(row["free_at"], back.get(rider.id, 0))
        landed = {leg.drone: leg.arrive_min + self.problem.drone.turnaround_min for leg in self.encoded.past.air}
        for row, drone in zip(state.drones, self.drones, strict=False):
            row["hub"] = self.problem.site_index[drone.hub]
            row["flights_done"] = len(drone.flights)
            row["in_service"] = 1
            row["free_at"] = max(now, landed.get(drone.id, now))
        if plan:
            self._load(state, plan)
        self.couriers.load(state, plan)
        totals = state.totals[0]
        totals["rider_slots"], totals["drone_slots"] = len(self.rider_names), len(self.drone_names)
        recount(self.data, state)
        return state

    def _load(self, state: PlanState, plan: Plan) -> None:
        index = {name: number for number, name in enumerate(self.ids)}
        constants, sites, origin = self.data.constants, self.problem.site_index, self.data.orders["origin"]
        drones = self._slots(plan.drones, self.drone_names, constants["drone_fleet"])
        lands_at = {
            index[name]: (sites.get(stop.site), flight)
            for _, shift in drones
            for flight in shift.flights
            for stop in flight.stops
            for name in stop.orders
            if name in index and origin[index[name]] == sites[shift.hub]
        }
        doors = self.encoded.rows[len(sites) :][: len(self.ids)]
        allowed = self.data.allowed & within_radius(self.problem, doors).T if plan.riders else self.data.allowed
        for slot, shift in self._slots(plan.riders, self.rider_names, constants["rider_fleet"]):
            site = state.riders[slot]["site"] = sites[shift.site]
            trips = [[index[name] for name in trip.orders if name in index] for trip in shift.trips]
            self.data.orders["original_rider"][[order for trip in trips for order in trip]] = slot
            trips = [[o for o in trip if site in (origin[o], lands_at.get(o, (None,))[0])] for trip in trips]
            load_rider(self.data, state, slot, [[order for order in trip if allowed[order, site]] for trip in trips])
        for slot, shift in drones:
            state.drones[slot]["hub"] = sites[shift.hub]
            flights = [
                [o for o in dict.fromkeys(map(index.get, flight.orders)) if o in lands_at and lands_at[o][1] is flight]
                for flight in shift.flights
            ]
            is_flown = (state.visits["rider"] != NONE) & (state.visits["site"] != origin)
            flown = [[order for order in flight if is_flown[order]] for flight in flights]
            for number, flight in zip(_load_drone(state, slot, flown), compress(shift.flights, flown), strict=True):
                self._load_slot(state.flights[number], flight)

    def _load_slot(self, row: Any, flight: Flight) -> None:
        """Let a flight of a warm start try its old departure and pads first, so that an unchanged plan stays so."""
        if self.problem.separation:
            pads = [flight.takeoff_pad, *(stop.pad for stop in flight.stops), flight.landing_pad][:PADS_PER_FLIGHT]
            row["pads"] = sum((pad - 1) % 2**PAD_BITS << PAD_BITS * visit for visit, pad in enumerate(pads))
            row["is_warm"], row["slot_time"] = True, flight.depart_min
            row["slot_earliest"] = flight.depart_min - flight.hold_min

    def _slots(self, shifts: Any, names: list[tuple[str, str]], room: int) -> list[tuple[int, Any]]:
        """Pair each vehicle of a warm start with its existing slot, or with a new one while the fleet limit allows."""
        taken = {shift.id for shift in self.done.riders} | {shift.id for shift in self.done.drones}
        slots: list[tuple[int, Any]] = []
        for shift in shifts:
            name = (shift.id, shift.site if isinstance(shift, RiderShift) else shift.hub)
            if name not in names and shift.id not in taken and name[1] in self.problem.site_index and room > 0:
                names.append(name)
                room -= 1
            if name in names and names.index(name) not in dict(slots):
                slots.append((names.index(name), shift))
        return slots

    def plan(self, state: PlanState) -> Plan:
        """Return the work already done followed by the work in `state`."""
        riders, drones = {s.id: s for s in self.done.riders}, {s.id: s for s in self.done.drones}
        site_ids, totals = [site.id for site in self.problem.sites], state.totals[0]
        orders = self.data.orders
        if len(stranded := np.flatnonzero((state.visits["rider"] == NONE) & (orders["is_committed"] > 0))):
            journeys = [self.encoded.past.journeys[self.ids[order]] for order in stranded]
            raise Stranded({journey.order.id: journey.site or journey.rider or "" for journey in journeys})
        couriers = self.couriers.shifts(state, [*riders, *(name for name, _ in self.rider_names)])
        new_ids = unused_ids("R", [*riders, *(name for name, _ in self.rider_names), *(c.id for c in couriers)])
        for slot in _by_base(state.riders[: totals["rider_slots"]], "site"):
            site = site_ids[state.riders[slot]["site"]]
            name = _name(self.rider_names, slot, site, new_ids)
            trips = (*(riders[name].trips if name in riders else ()), *self._trips(state, slot))
            riders[name] = RiderShift(id=name, site=site, trips=trips)
        new_ids = unused_ids("D", [*drones, *(name for name, _ in self.drone_names)])
        for slot in _by_base(state.drones[: totals["drone_slots"]], "hub"):
            hub = site_ids[state.drones[slot]["hub"]]
            name = _name(self.drone_names, slot, hub, new_ids)
            flights = (*(drones[name].flights if name in drones else ()), *self._flights(state, slot))
            drones[name] = DroneShift(id=name, hub=hub, flights=flights)
        return Plan(
            drones=[shift for shift in drones.values() if shift.flights],
            riders=[shift for shift in riders.values() if shift.trips],
            couriers=couriers,
            unserved=(),
        )

    def sunk_cost(self, plan: Plan) -> float:
        """Return the part of the plan's cost that the search treated as sunk and so left out of its own total."""
        problem = self.problem
        costs = measure(problem, self.done, self.encoded.past).costs
        paid = [problem.site_index[name] for name in sites_in_use(plan)]
        return (
            sum(costs[part] for part in ("air", "street", "walking", "early", "late"))
            + self.couriers.sunk_cost(plan)
            + sum(
                (problem.sites[problem.site_index[journey.site]].cost_per_kg or 0) * journey.order.weight_kg
                for journey in self.encoded.past.journeys.values()
                if journey.rider and journey.site
            )
            + sum(problem.sites[site].cost for site in paid if self.data.sites[site]["paid"])
            + problem.rider.fixed_cost * len({s.id for s in plan.riders} & {s.id for s in self.done.riders})
            + problem.drone.fixed_cost * len({s.id for s in plan.drones} & {s.id for s in self.done.drones})
        )

    def _trips(self, state: PlanState, slot: int) -> Iterator[Trip]:
        visits = state.visits
        for first in chain(visits, "next_trip", state.riders[slot]["first"]):
            orders = chain(visits, "next", first, end=visits[first]["next_trip"])
            stops = [Delivery(order=self.ids[order], deliver_min=float(visits[order]["deliver"])) for order in orders]
            yield Trip(depart_min=float(visits[first]["depart"]), stops=stops)

    def _flights(self, state: PlanState, slot: int) -> Iterator[Flight]:
        for number in chain(state.flights, "next", state.drones[slot]["first"]):
            aboard = chain(state.visits, "next_aboard", state.flights[number]["first"])
            flight = state.flights[number]
            by_site = [list(orders) for _, orders in groupby(aboard, key=lambda order: state.visits[order]["site"])]
            first, *pads, last = (
                1 + (int(flight["pads"]) >> PAD_BITS * visit) % 2**PAD_BITS for visit in range(len(by_site) + 2)
            )
            stops = [
                Drop(
                    site=self.problem.sites[state.visits[orders[0]]["site"]].id,
                    orders=[self.ids[order] for order in orders],
                    pad=pad,
                )
                for orders, pad in zip(by_site, pads, strict=True)
            ]
            times = {"depart_min": float(flight["depart"]), "hold_min": float(flight["hold"])}
            yield Flight(**times, stops=stops, takeoff_pad=first, landing_pad=last)


def load_rider(data: ProblemData, state: PlanState, slot: int, trips: Iterable[Iterable[int]]) -> None:
    """Give a rider the orders of `trips` that have no rider yet and that fit the capacity of the site."""
    rider, previous = state.riders[slot], NONE
    site = rider["site"]
    site_state = state.site_states[site]
    if not rider["in_service"] and site_state["riders"] >= data.sites[site]["max_riders"]:
        return
    site_state["riders"] += not rider["in_service"]
    for trip in trips:
        starts_trip = True
        for order in trip:
            visit, kg = state.visits[order], data.orders[order]["kg"]
            fits = site_state["kg"] + kg <= data.sites[site]["capacity_kg"] + EPSILON
            if visit["rider"] != NONE or not fits:
                continue
            visit["rider"], visit["site"], visit["starts_trip"] = slot, site, starts_trip
            visit["previous"], visit["next"] = previous, NONE
            if previous == NONE:
                rider["first"] = order
            else:
                state.visits[previous]["next"] = order
            rider["size"] += 1
            site_state["kg"] += kg
            previous, starts_trip = order, False


def _load_drone(state: PlanState, slot: int, flights: list[list[int]]) -> range:
    """Load the flights that have orders, and return their numbers."""
    drone, totals, link, field = state.drones[slot], state.totals[0], state.drones[slot], "first"
    first = int(totals["flight_slots"])
    for orders in filter(None, flights):
        number = link[field] = totals["flight_slots"]
        link, field = state.flights[number], "next"
        link["drone"], link["first"], link["next"], link["size"] = slot, orders[0], NONE, len(orders)
        state.visits["flight"][orders], state.visits["next_aboard"][orders] = number, [*orders[1:], NONE]
        totals["flight_slots"] += 1
        drone["size"] += 1
    return range(first, int(totals["flight_slots"]))


def _by_base(vehicles: Any, base: str) -> list[int]:
    return sorted(np.flatnonzero(vehicles["size"]).tolist(), key=lambda slot: vehicles[slot][base])


def _name(names: list[tuple[str, str]], slot: int, base: str, new_ids: Iterator[str]) -> str:
    """Return a vehicle's id, which stays the same as long as its base does."""
    return names[slot][0] if slot < len(names) and names[slot][1] == base else next(new_ids)
