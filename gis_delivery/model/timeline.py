"""A plan unfolded into timed legs and order journeys: what the check audits and the exports draw."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, pairwise, repeat
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gis_delivery.model.air_routes import AirRoute, air_route, leg_energy_wh, leg_minutes, stated_route
from gis_delivery.model.lines import points_of
from gis_delivery.model.plan import CourierShift, DroneShift, Drop, Leg, Plan, RiderShift
from gis_delivery.model.problem import TOLERANCE, Order, Problem

Status = Literal["on_time", "early", "late", "unserved"]


@dataclass(frozen=True)
class AirLeg:
    """One take-off and landing. Flights count from 1; `orders` are those unloaded at `target`."""

    drone: str
    flight: int
    source: str
    target: str
    source_pad: int
    target_pad: int
    depart_min: float
    arrive_min: float
    route: AirRoute
    superseded: bool
    load_kg: float
    energy_wh: float
    orders: tuple[str, ...]
    hold_min: float = 0.0
    """How long the drone has waited on the ground for its way to be clear, before it takes off."""

    @property
    def length_km(self) -> float:
        return self.route.length_km


@dataclass(frozen=True)
class StreetLeg:
    """One ride between stops, by a rider or a courier. A courier's whole route is trip 1.

    The rows index the street matrices. At its end, `order` is delivered or a courier `collects` an order, or neither.
    """

    rider: str
    trip: int
    source: str
    target: str
    source_row: int
    target_row: int
    depart_min: float
    arrive_min: float
    length_km: float
    order: str | None
    collects: str | None = None


@dataclass
class Journey:
    """What happens to one order. One that goes by courier has the courier as its `rider`, and no `site`.

    `pickup_min` is when it is taken from its merchant, and `at_site_min` when it is there for a rider to collect.
    """

    order: Order
    status: Status = "unserved"
    pickup_min: float | None = None
    drone: str | None = None
    flight: int | None = None
    fly_min: float | None = None
    site: str | None = None
    at_site_min: float | None = None
    rider: str | None = None
    trip: int | None = None
    collect_min: float | None = None
    deliver_min: float | None = None
    reason: str | None = None

    @property
    def by_courier(self) -> bool:
        return self.rider is not None and self.site is None

    @property
    def is_walked(self) -> bool:
        """Whether the order is walked from its merchant to its hub."""
        return self.order.pickup is not None and self.site is not None


@dataclass(frozen=True)
class Timeline:
    air: list[AirLeg]
    street: list[StreetLeg]
    journeys: dict[str, Journey]


def unfold(problem: Problem, plan: Plan) -> Timeline:
    """Work out every leg and journey of a plan whose ids all belong to `problem`."""
    air = [leg for shift in plan.drones for leg in air_legs(problem, shift)]
    street = [leg for shift in plan.riders for leg in street_legs(problem, shift)]
    street += [leg for shift in plan.couriers for leg in courier_legs(problem, shift)]
    journeys = {order.id: Journey(order) for order in problem.orders}
    departures = {(s.id, n): f.depart_min for s in plan.drones for n, f in enumerate(s.flights, 1)}
    for leg in air:
        for name in leg.orders:
            journey = journeys[name]
            journey.drone, journey.flight, journey.fly_min = leg.drone, leg.flight, departures[leg.drone, leg.flight]
            journey.site, journey.at_site_min = leg.target, leg.arrive_min
    for shift in plan.riders:
        for number, trip in enumerate(shift.trips, 1):
            for stop in trip.stops:
                journey = journeys[stop.order]
                if journey.drone is None:
                    journey.site, journey.at_site_min = journey.order.hub, journey.order.at_hub_min
                journey.rider, journey.trip, journey.collect_min = shift.id, number, trip.depart_min
                journey.deliver_min, journey.status = stop.deliver_min, _status(journey.order, stop.deliver_min)
    for journey in journeys.values():
        if journey.is_walked:
            journey.pickup_min = journey.order.ready_min
    for courier in plan.couriers:
        for visit in courier.stops:
            journey = journeys[visit.order]
            journey.rider, journey.trip = courier.id, 1
            if visit.action == "pickup":
                journey.pickup_min = journey.collect_min = visit.time_min
            else:
                journey.deliver_min, journey.status = visit.time_min, _status(journey.order, visit.time_min)
    for entry in plan.unserved:
        journeys[entry.order].reason = entry.reason
    return Timeline(air, street, journeys)


def air_legs(problem: Problem, shift: DroneShift) -> list[AirLeg]:
    """Time one drone's legs, the returns included. Each takes the problem's route, unless it is superseded."""
    legs = []
    for number, flight in enumerate(shift.flights, 1):
        clock, load = flight.depart_min, weight_of(problem, flight.orders)
        start = Drop(site=shift.hub, orders=(), pad=flight.takeoff_pad, hold_min=flight.hold_min)
        visits = pairwise([start, *flight.stops, Drop(site=shift.hub, orders=(), pad=flight.landing_pad)])
        for (here, there), stated in zip(visits, chain(flight.legs, repeat(None)), strict=False):
            superseded = stated is not None and stated.superseded
            sites, pads = (here.site, there.site), (here.pad, there.pad)
            route = stated_route(stated) if stated and superseded else air_route(problem, *sites, *pads)
            times = clock, clock + leg_minutes(problem, route)
            energy, hold = leg_energy_wh(problem, route, load), here.hold_min
            legs.append(
                AirLeg(shift.id, number, *sites, *pads, *times, route, superseded, load, energy, there.orders, hold)
            )
            clock, load = times[1] + there.hold_min, max(0.0, load - weight_of(problem, there.orders))
    return legs


def flight_tracks(legs: Iterable[AirLeg]) -> dict[tuple[str, int], NDArray[np.float64]]:
    """Return each flight's track in minutes of the plan, from take-off until the drone is taken off the hub's pad."""
    flights = defaultdict(list)
    for leg in legs:
        if leg.route.track:
            flights[leg.drone, leg.flight].append((leg.route.track, leg.depart_min, leg.arrive_min))
    return {flight: _flight_track(flown) for flight, flown in flights.items()}


def _flight_track(legs: list[tuple[str, float, float]]) -> NDArray[np.float64]:
    parts = []
    for text, depart_min, arrive_min in legs:
        points = points_of(text)
        points[:, 3] = np.minimum(points[:, 3] + depart_min, arrive_min)
        parts += [points, points[-1:].copy()]
        parts[-1][0, 3] = arrive_min
    track = np.concatenate(parts)
    return track[np.append(True, (track[1:] != track[:-1]).any(axis=1))]


def with_legs(problem: Problem, plan: Plan) -> Plan:
    """Return the plan with the legs of each flight stated as they are flown. Each leg must have a route."""
    return with_stated_legs(plan, (leg for shift in plan.drones for leg in air_legs(problem, shift)))


def with_stated_legs(plan: Plan, legs: Iterable[AirLeg]) -> Plan:
    """Return the plan with `legs` written into their flights."""
    stated = defaultdict(list)
    for leg in legs:
        stated[leg.drone, leg.flight].append(_stated(leg))
    drones = [
        shift.replace(flights=[flight.replace(legs=stated[shift.id, n]) for n, flight in enumerate(shift.flights, 1)])
        for shift in plan.drones
    ]
    return plan.replace(drones=drones)


def _stated(leg: AirLeg) -> Leg:
    times = {"depart_min": leg.depart_min, "arrive_min": leg.arrive_min}
    return Leg(source=leg.source, target=leg.target, **times, **leg.route._asdict(), superseded=leg.superseded)


def street_legs(problem: Problem, shift: RiderShift) -> list[StreetLeg]:
    """Time one rider's legs, the returns included."""
    legs = []
    for number, trip in enumerate(shift.trips, 1):
        home = problem.site_index[shift.site]
        clock, source, row = trip.depart_min, shift.site, home
        for stop in (*trip.stops, None):
            target = stop.order if stop else shift.site
            to_row = len(problem.sites) + problem.order_index[target] if stop else home
            km, minutes = _ride(problem, row, to_row)
            delivers = target if stop else None
            legs.append(StreetLeg(shift.id, number, source, target, row, to_row, clock, clock + minutes, km, delivers))
            if stop:
                clock = stop.deliver_min + problem.service_min(problem.order(target))
            source, row = target, to_row
    return legs


def courier_legs(problem: Problem, shift: CourierShift) -> list[StreetLeg]:
    """Time one courier's legs. A courier who has a start leaves it just in time for the first stop."""
    terms, legs = problem.courier(shift.id), []
    source, clock = terms.start, terms.from_min
    row = problem.place_rows[source] if source else 0
    handover: tuple[str | None, str | None]
    for number, stop in enumerate(shift.stops):
        order = problem.order(stop.order)
        if stop.action == "pickup" and order.pickup:
            target, to_row = order.pickup.place, problem.place_rows[order.pickup.place]
            handover, handover_min = (None, order.id), problem.collection_min(order)
        else:
            target, to_row = order.id, len(problem.sites) + problem.order_index[order.id]
            handover, handover_min = (order.id, None), problem.service_min(order)
        if source:
            km, minutes = _ride(problem, row, to_row)
            clock = clock if number else max(clock, stop.time_min - minutes)
            clock = clock if stop.depart_min is None else max(clock, stop.depart_min)
            legs.append(StreetLeg(shift.id, 1, source, target, row, to_row, clock, clock + minutes, km, *handover))
        source, row, clock = target, to_row, stop.time_min + handover_min
    if shift.stops and source and terms.end:
        km, minutes = _ride(problem, row, to_row := problem.place_rows[terms.end])
        legs.append(StreetLeg(shift.id, 1, source, terms.end, row, to_row, clock, clock + minutes, km, None))
    return legs


def _ride(problem: Problem, row: int, to_row: int) -> tuple[float, float]:
    """Return the km and minutes between two rows of the street matrices."""
    km = float(problem.street_km[row, to_row])
    if problem.street_min is None:
        return km, 60 * km / problem.rider.speed_kmh
    return km, float(problem.street_min[row, to_row])


def weight_of(problem: Problem, orders: list[str] | tuple[str, ...]) -> float:
    return sum(problem.order(name).weight_kg for name in orders)


def _status(order: Order, deliver_min: float) -> Status:
    _, soft_from, soft_to, _ = order.window_min
    if deliver_min > soft_to + TOLERANCE:
        return "late"
    return "early" if deliver_min < soft_from - TOLERANCE else "on_time"
