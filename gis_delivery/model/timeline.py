"""A plan unfolded into timed legs and order journeys: what the check audits and the exports draw."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, repeat
from math import inf, isclose
from typing import Literal, NamedTuple

from gis_delivery.model.plan import DroneShift, Leg, Plan, RiderShift
from gis_delivery.model.problem import TOLERANCE, Order, Problem

Status = Literal["on_time", "early", "late", "unserved"]


class AirRoute(NamedTuple):
    """One way through the air between two sites. The fields are those of `plan.Leg`."""

    length_km: float
    arc_km: float
    overhead_min: float
    climb_wh_per_kg: float
    altitude_m: float | None
    path: str | None

    def matches(self, other: "AirRoute") -> bool:
        """Whether the figures agree, and the level and path too where both give them."""
        figures = (isclose(mine, theirs, abs_tol=TOLERANCE) for mine, theirs in zip(self[:4], other[:4], strict=True))
        geometry = (mine == theirs or None in (mine, theirs) for mine, theirs in zip(self[4:], other[4:], strict=True))
        return all(figures) and all(geometry)


@dataclass(frozen=True)
class AirLeg:
    """One take-off and landing. Flights count from 1; `orders` are those unloaded at `target`."""

    drone: str
    flight: int
    source: str
    target: str
    depart_min: float
    arrive_min: float
    route: AirRoute
    superseded: bool
    load_kg: float
    energy_wh: float
    orders: tuple[str, ...]

    @property
    def length_km(self) -> float:
        return self.route.length_km


@dataclass(frozen=True)
class StreetLeg:
    """One ride between stops. The rows index the street matrices; `order` is None on the way back."""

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


@dataclass
class Journey:
    """What happens to one order. `at_site_min` is when it is there for a rider to collect."""

    order: Order
    status: Status = "unserved"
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


@dataclass(frozen=True)
class Timeline:
    air: list[AirLeg]
    street: list[StreetLeg]
    journeys: dict[str, Journey]


def unfold(problem: Problem, plan: Plan) -> Timeline:
    """Work out every leg and journey of a plan whose ids all belong to `problem`."""
    air = [leg for shift in plan.drones for leg in air_legs(problem, shift)]
    street = [leg for shift in plan.riders for leg in street_legs(problem, shift)]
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
                    journey.site, journey.at_site_min = journey.order.hub, journey.order.ready_min
                journey.rider, journey.trip, journey.collect_min = shift.id, number, trip.depart_min
                journey.deliver_min, journey.status = stop.deliver_min, _status(journey.order, stop.deliver_min)
    for entry in plan.unserved:
        journeys[entry.order].reason = entry.reason
    return Timeline(air, street, journeys)


def air_route(problem: Problem, source: str, target: str) -> AirRoute:
    """Return the problem's route from one site to another. Its length is infinite if there is none."""
    drone, pair = problem.drone, (problem.site_index[source], problem.site_index[target])
    matrices = (problem.air_km, problem.air_arc_km, problem.air_leg_min, problem.air_leg_wh_per_kg)
    defaults = (inf, 0.0, drone.leg_min, drone.wh_per_kg_leg)
    km, arc_km, overhead_min, climb = (
        default if matrix is None else float(matrix[pair]) for matrix, default in zip(matrices, defaults, strict=True)
    )
    path = problem.air_path(source, target)
    return AirRoute(km, arc_km, overhead_min, climb, path.altitude_m if path else None, path.path if path else None)


def stated_route(leg: Leg) -> AirRoute:
    return AirRoute(*(getattr(leg, name) for name in AirRoute._fields))


def leg_energy_wh(problem: Problem, route: AirRoute, load_kg: float) -> float:
    drone = problem.drone
    return (drone.empty_kg + load_kg) * (drone.wh_per_kg_km * route.length_km + route.climb_wh_per_kg)


def air_legs(problem: Problem, shift: DroneShift) -> list[AirLeg]:
    """Time one drone's legs, the returns included. Each takes the problem's route, unless it is superseded."""
    drone, legs = problem.drone, []
    for number, flight in enumerate(shift.flights, 1):
        clock, source, load = flight.depart_min, shift.hub, weight_of(problem, flight.orders)
        stops = [*((stop.site, stop.orders) for stop in flight.stops), (shift.hub, ())]
        for (target, dropped), stated in zip(stops, chain(flight.legs, repeat(None)), strict=False):
            superseded = stated is not None and stated.superseded
            route = stated_route(stated) if stated and superseded else air_route(problem, source, target)
            straight_km, arc_kmh = route.length_km - route.arc_km, drone.arc_speed_kmh or drone.speed_kmh
            arrive = clock + 60 * (straight_km / drone.speed_kmh + route.arc_km / arc_kmh) + route.overhead_min
            energy = leg_energy_wh(problem, route, load)
            legs.append(
                AirLeg(shift.id, number, source, target, clock, arrive, route, superseded, load, energy, dropped)
            )
            clock, source, load = arrive, target, max(0.0, load - weight_of(problem, dropped))
    return legs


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
            km = float(problem.street_km[row, to_row])
            minutes = 60 * km / problem.rider.speed_kmh
            if problem.street_min is not None:
                minutes = float(problem.street_min[row, to_row])
            delivers = target if stop else None
            legs.append(StreetLeg(shift.id, number, source, target, row, to_row, clock, clock + minutes, km, delivers))
            if stop:
                clock = stop.deliver_min + service_min(problem, problem.orders[problem.order_index[target]])
            source, row = target, to_row
    return legs


def weight_of(problem: Problem, orders: list[str] | tuple[str, ...]) -> float:
    return sum(problem.orders[problem.order_index[name]].weight_kg for name in orders)


def service_min(problem: Problem, order: Order) -> float:
    return problem.rider.service_min if order.service_min is None else order.service_min


def _status(order: Order, deliver_min: float) -> Status:
    _, soft_from, soft_to, _ = order.window_min
    if deliver_min > soft_to + TOLERANCE:
        return "late"
    return "early" if deliver_min < soft_from - TOLERANCE else "on_time"
