"""The pool of routes that the search has seen, and the plans that can be made of them."""

from collections.abc import Iterator

import numpy as np

from gis_delivery.solvers.lldbo.conversion import copy_state, load_rider
from gis_delivery.solvers.lldbo.recombination.packing import pack_trips, staff_shifts, trip_times
from gis_delivery.solvers.lldbo.recombination.partitioning import Relaxation, Route
from gis_delivery.solvers.lldbo.totals import recount
from gis_delivery.solvers.search.arrays import NONE, PlanState, ProblemData
from gis_delivery.solvers.tables import Floats

ROUTES_PER_ORDER = 6
"""After each recombination, the pool keeps this many routes for each order: those with the least reduced cost."""


class RoutePool:
    """Keeps the cheapest route for each site and set of orders.

    A route is a rider's whole shift. If riders cost nothing it is one trip, and the chosen trips are then shared out.
    """

    def __init__(self, data: ProblemData, empty: PlanState, *, by_trip: bool) -> None:
        self.data, self.empty, self.by_trip = data, empty, by_trip
        self.routes: dict[tuple[int, frozenset[int]], Route] = {}
        self.seen: set[tuple[int, tuple[tuple[int, ...], ...]]] = set()

    def add(self, plan: PlanState) -> None:
        for site, trips, shift_cost in self._routes_of(plan):
            if (site, trips) in self.seen:
                continue
            self.seen.add((site, trips))
            orders = frozenset(order for trip in trips for order in trip)
            cost = self._trip_cost(site, trips[0]) if self.by_trip else shift_cost
            known = self.routes.get((site, orders))
            if known is None or cost < known.cost:
                times = trip_times(self.data, site, trips[0]) if self.by_trip else None
                self.routes[site, orders] = Route(site, trips, orders, cost, times)

    def relaxation(self, best: PlanState) -> Relaxation | None:
        """Return the model of the routes at the sites that `best` uses, or None if routes cannot replace its own."""
        if not _is_ridden(best) or best.totals[0]["unserved"]:
            return None
        self.add(best)
        is_used = (best.site_states["orders"] > 0).tolist()
        return Relaxation(self.data, [route for route in self.routes.values() if is_used[route.site]])

    def prune(self, routes: list[Route], reduced_costs: Floats) -> None:
        """Forget those of `routes` that are least likely to be part of a good plan."""
        for number in np.argsort(reduced_costs, kind="stable")[ROUTES_PER_ORDER * len(self.data.orders) :]:
            del self.routes[routes[number].site, routes[number].orders]
        self.seen = {(route.site, route.trips) for route in self.routes.values()}

    def plan_of(self, routes: list[Route], rng: np.random.Generator) -> PlanState:
        """Return an unscheduled plan with these routes, as far as there are riders for them."""
        shifts = pack_trips(self.data, routes, rng) if self.by_trip else staff_shifts(self.data, routes)
        plan = copy_state(self.empty)
        plan.visits["at_site"] = self.data.orders["ready"]
        for slot, (site, trips) in enumerate(shifts):
            plan.riders[slot]["site"] = site
            load_rider(self.data, plan, slot, trips)
        plan.totals["rider_slots"] = len(shifts)
        recount(self.data, plan)
        return plan

    def _routes_of(self, plan: PlanState) -> Iterator[tuple[int, tuple[tuple[int, ...], ...], float]]:
        if not _is_ridden(plan):
            return
        following, starts_trip = plan.visits["next"].tolist(), plan.visits["starts_trip"].tolist()
        riders = plan.riders[: plan.totals[0]["rider_slots"]]
        riders = riders[(riders["size"] > 0) & (riders["violator"] == NONE)]
        for site, order, cost in riders[["site", "first", "cost"]].tolist():
            trips: list[list[int]] = []
            while order != NONE:
                if starts_trip[order]:
                    trips.append([])
                trips[-1].append(order)
                order = following[order]
            for route in [[trip] for trip in trips] if self.by_trip else [trips]:
                yield site, tuple(map(tuple, route)), cost

    def _trip_cost(self, site: int, trip: tuple[int, ...]) -> float:
        rows = np.array([site, *(len(self.data.sites) + order for order in trip), site])
        handling = self.data.sites[site]["cost_per_kg"] * self.data.orders["kg"][list(trip)].sum()
        return float(self.data.street["cost"][rows[:-1], rows[1:]].sum(dtype=float) + handling)


def _is_ridden(plan: PlanState) -> bool:
    """Whether a plan has riders, and neither drones nor couriers."""
    return bool(plan.totals[0]["riders"] and not plan.totals[0]["drones"] and not len(plan.stops))
