"""A plan's cost, shared among the orders that it delivers."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import AirLeg, Journey, StreetLeg, Timeline

Carried = tuple[float, Sequence[str]]
"""A leg's km, and the orders aboard."""


def cost_shares(problem: Problem, plan: Plan, timeline: Timeline) -> dict[str, float]:
    """Return each delivered order's share of the vehicles and sites that it uses, with its own walk and penalty.

    A vehicle's cost is shared by the km that each order is aboard, and a site's equally. The shares add up to the
    plan's cost, less the penalty for unserved orders and whatever serves no delivered order.
    """
    delivered = [journey for journey in timeline.journeys.values() if journey.deliver_min is not None]
    shares = {journey.order.id: _own_cost(problem, journey) for journey in delivered}
    for cost, legs in (*_drones(problem, timeline.air), *_riders(problem, plan, timeline.street)):
        km: dict[str, float] = defaultdict(float)
        for length_km, aboard in legs:
            for name in aboard:
                km[name] += length_km / len(aboard)
        total_km = sum(km.values())
        for name in km.keys() & shares.keys():
            shares[name] += cost * (km[name] / total_km if total_km else 1 / len(km))
    visits = [(j.order.id, site) for j in delivered if j.site for site in {j.order.hub, j.site} if site]
    users = Counter(site for _, site in visits)
    for name, site in visits:
        shares[name] += problem.sites[problem.site_index[site]].cost / users[site]
    return shares


def _own_cost(problem: Problem, journey: Journey) -> float:
    order, prices, when = journey.order, problem.penalty, journey.deliver_min or 0.0
    _, earliest, due, _ = order.window_min
    penalty = prices.early_per_min * max(0.0, earliest - when) + prices.late_per_min * max(0.0, when - due)
    penalty += prices.late_order * (journey.status == "late")
    cost_per_kg = problem.sites[problem.site_index[journey.site]].cost_per_kg if journey.site else None
    return prices.weight * penalty + problem.walk_cost * journey.is_walked + (cost_per_kg or 0.0) * order.weight_kg


def _drones(problem: Problem, air: list[AirLeg]) -> Iterator[tuple[float, list[Carried]]]:
    drone = problem.drone
    arc_extra = 0.0 if drone.arc_cost_per_km is None else drone.arc_cost_per_km - drone.cost_per_km
    for _, shift in groupby(air, attrgetter("drone")):
        cost, carried = drone.fixed_cost, list[Carried]()
        for _, flight in groupby(shift, attrgetter("flight")):
            aboard: tuple[str, ...] = ()
            for leg in reversed(list(flight)):
                aboard += leg.orders
                cost += drone.cost_per_km * leg.length_km + arc_extra * leg.route.arc_km
                carried.append((leg.length_km, aboard))
        yield cost, carried


def _riders(problem: Problem, plan: Plan, street: list[StreetLeg]) -> Iterator[tuple[float, list[Carried]]]:
    """Yield the riders and the couriers. Read backwards, an order is aboard from its door to where it was collected."""
    fixed_costs = {shift.id: problem.courier(shift.id).fixed_cost or 0.0 for shift in plan.couriers}
    for rider, shift in groupby(street, attrgetter("rider")):
        carried: list[Carried] = []
        for _, trip in groupby(shift, attrgetter("trip")):
            aboard: list[str] = []
            for leg in reversed(list(trip)):
                aboard = [name for name in (*aboard, leg.order) if name is not None and name != leg.collects]
                carried.append((leg.length_km, aboard))
        distance_cost = problem.rider.cost_per_km * sum(length_km for length_km, _ in carried)
        yield fixed_costs.get(rider, problem.rider.fixed_cost) + distance_cost, carried
