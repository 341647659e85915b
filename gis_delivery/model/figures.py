"""What a plan costs and achieves."""

from dataclasses import dataclass
from functools import cache
from math import fsum
from typing import get_args

import numpy as np

from gis_delivery.model.air_routes import leg_phases
from gis_delivery.model.ground import Role
from gis_delivery.model.performance import fleet_cost, flight_cost, pilots_needed
from gis_delivery.model.plan import Cost, Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline, by_flight


@dataclass(frozen=True)
class Figures:
    """A plan's results. `costs` splits `total` into parts, with the penalty weight applied.

    Shares are of all orders. Delivery times run from an order being ready to its delivery.
    """

    total: float
    delivery: float
    penalty: float
    costs: dict[str, float]
    orders: int
    on_time_share: float
    early: int
    late: int
    unserved: int
    flown: int
    stations: int
    drones: int
    riders: int
    flights: int
    trips: int
    air_km: float
    street_km: float
    energy_wh: float
    mean_delivery_min: float | None
    p95_delivery_min: float | None
    couriers: int
    by_courier: int
    """The orders that a courier carries from merchant to door."""
    pads: int | None = None
    """How many pads the plan uses. It is None if drones are not kept apart, as a pad then holds any number."""
    busiest_pad_share: float | None = None
    """The share of the time from the first take-off to the last landing for which the busiest pad is taken."""
    held_flights: int = 0
    hold_min: float = 0.0
    """The time that drones wait on the ground for their way to be clear, over all flights."""
    longest_hold_min: float = 0.0
    pilots: int = 0
    """Their pay is part of `costs["drones"]`, and the cost of loading each flight is part of `costs["air"]`."""
    staff_priced: bool = False
    """Whether the problem has a price for flights or for pilots."""
    collected: int = 0
    """The orders that customers fetch from a locker."""
    collect_to_door: int = 0
    """The orders that go to the door although their customers asked to collect them."""
    no_locker_in_reach: int = 0
    """Those of them that have no site within the customer's walk. For the others the search found no locker."""

    @property
    def cost(self) -> Cost:
        return Cost(total=self.total, delivery=self.delivery, penalty=self.penalty)


def sites_in_use(plan: Plan) -> set[str]:
    """Return the sites that are paid for: the bases of riders and drones, and those where customers collect."""
    bases = {shift.site for shift in plan.riders if shift.trips} | {shift.hub for shift in plan.drones}
    return bases | {entry.site for entry in plan.collections}


def measure(problem: Problem, plan: Plan, timeline: Timeline) -> Figures:
    """Cost a plan by the rules of the model."""
    drone, rider, prices = problem.drone, problem.rider, problem.penalty
    used = [problem.sites[problem.site_index[name]] for name in sorted(sites_in_use(plan))]
    air_km = sum(leg.length_km for leg in timeline.air)
    street_km = sum(leg.length_km for leg in timeline.street)
    journeys = timeline.journeys.values()
    statuses = [journey.status for journey in journeys]
    waits = [minute - j.order.ready_min for j in journeys if (minute := j.deliver_min) is not None]
    per_kg: dict[str | None, float] = {site.id: site.cost_per_kg or 0.0 for site in used}
    to_door = [journey for journey in journeys if not journey.is_collected]
    handling = sum(per_kg.get(journey.served_from, 0) * journey.order.weight_kg for journey in to_door)
    asked = [journey.order for journey in to_door if journey.is_served and journey.order.lockers is not None]
    pads = pad_use(problem, timeline)
    delivery = {
        "sites": sum(site.cost for site in used) + handling,
        "drones": fleet_cost(drone, len(plan.drones)),
        **{f"{role}s": fsum(r.fixed_cost for r in timeline.ground if r.role == role) for role in get_args(Role)},
        "walking": problem.walk_cost * sum(journey.is_walked for journey in journeys),
        "air": sum(flight_cost(drone, [leg.route for leg in legs]) for legs in by_flight(timeline.air).values()),
        "street": rider.cost_per_km * street_km,
    }
    penalty = {
        "early": prices.early_per_min * sum(journey.early_min for journey in journeys),
        "late": prices.late_per_min * sum(journey.late_min for journey in journeys)
        + prices.late_order * statuses.count("late"),
        "unserved": prices.unserved * statuses.count("unserved"),
    }
    costs = delivery | {name: prices.weight * value for name, value in penalty.items()}
    return Figures(
        total=float(sum(costs.values())),
        delivery=float(sum(delivery.values())),
        penalty=float(sum(penalty.values())),
        costs={name: float(value) for name, value in costs.items()},
        orders=len(statuses),
        on_time_share=statuses.count("on_time") / max(1, len(statuses)),
        early=statuses.count("early"),
        late=statuses.count("late"),
        unserved=statuses.count("unserved"),
        flown=sum(journey.drone is not None for journey in journeys),
        stations=sum(site.kind == "station" for site in used),
        drones=len(plan.drones),
        riders=len(plan.riders),
        flights=sum(len(shift.flights) for shift in plan.drones),
        trips=sum(len(shift.trips) for shift in plan.riders),
        air_km=float(air_km),
        street_km=float(street_km),
        energy_wh=float(sum(leg.energy_wh for leg in timeline.air)),
        mean_delivery_min=float(np.mean(waits)) if waits else None,
        p95_delivery_min=float(np.percentile(waits, 95)) if waits else None,
        couriers=len(plan.couriers),
        by_courier=sum(journey.by_courier for journey in journeys),
        pads=len(pads) if problem.separation else None,
        busiest_pad_share=max((pad.busy_share for pad in pads), default=None),
        held_flights=len({(leg.drone, leg.flight) for leg in timeline.air if leg.hold_min}),
        hold_min=float(sum(leg.hold_min for leg in timeline.air)),
        longest_hold_min=max((leg.hold_min for leg in timeline.air), default=0.0),
        pilots=pilots_needed(drone, len(plan.drones)),
        staff_priced=drone.prices_staff,
        collected=len(plan.collections),
        collect_to_door=len(asked),
        no_locker_in_reach=sum(not order.lockers for order in asked),
    )


@dataclass
class PadUse:
    """A pad is busy from the start of a descent to it until the end of the next climb, or until its drone is put away.

    `busy_share` is of the time from the plan's first take-off to its last landing. `hold_min` is the wait of the
    drones that take off here; one that is held at its hub waits beside the pads, and does not keep one busy.
    """

    site: str
    pad: int
    lon: float
    lat: float
    takeoffs: int = 0
    landings: int = 0
    busy_min: float = 0.0
    busy_share: float = 0.0
    hold_min: float = 0.0


def pad_use(problem: Problem, timeline: Timeline) -> list[PadUse]:
    """Return the pads that a plan uses, in the order of the sites. With no separation there are none."""
    legs = [leg for leg in timeline.air if leg.route.track]
    if problem.separation is None or not legs:
        return []
    pads: dict[tuple[int, int], PadUse] = {}
    phases_of, flights_begun = cache(leg_phases), set()
    for leg in legs:
        climb, _, descent = phases_of(leg.route.track or "", leg.route.path)
        source, target = (
            pads.setdefault((problem.site_index[site], pad), PadUse(site, pad, *point[:2].tolist()))
            for site, pad, point in ((leg.source, leg.source_pad, climb[0]), (leg.target, leg.target_pad, descent[-1]))
        )
        source.takeoffs += 1
        source.hold_min += leg.hold_min
        waits_on_pad = (leg.drone, leg.flight) in flights_begun
        source.busy_min += float(climb[-1, 3]) + (leg.hold_min if waits_on_pad else 0.0)
        target.landings += 1
        target.busy_min += leg.arrive_min - leg.depart_min - float(descent[0, 3])
        flights_begun.add((leg.drone, leg.flight))
    span_min = max(leg.arrive_min for leg in legs) - min(leg.depart_min for leg in legs)
    for use in pads.values():
        use.busy_share = use.busy_min / span_min if span_min else 0.0
    return [pads[key] for key in sorted(pads)]
