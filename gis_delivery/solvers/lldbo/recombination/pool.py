"""The pool of routes that the search has seen, and the best plan that can be made of them."""

from collections.abc import Iterator

import numpy as np

from gis_delivery.solvers.lldbo.conversion import copy_state, load_rider
from gis_delivery.solvers.lldbo.recombination.packing import pack_trips, trip_times
from gis_delivery.solvers.lldbo.recombination.partitioning import Route, cheapest_partition
from gis_delivery.solvers.lldbo.totals import recount
from gis_delivery.solvers.search.arrays import NONE, PlanState, ProblemData


class RoutePool:
    """Keeps the cheapest route for each site and set of orders.

    A route is a rider's whole shift. If riders cost nothing it is one trip, and the chosen trips are then shared out.
    """

    def __init__(self, data: ProblemData, empty: PlanState, *, by_trip: bool) -> None:
        self.data, self.empty, self.by_trip = data, empty, by_trip
        self.routes: dict[tuple[int, frozenset[int]], Route] = {}
        self.seen: set[tuple[int, tuple[tuple[int, ...], ...]]] = set()

    def add(self, plan: PlanState) -> None:
        for site, trips, cost in self._routes_of(plan):
            if (site, trips) in self.seen:
                continue
            self.seen.add((site, trips))
            route = Route(site, trips, self._trip_cost(site, trips[0]) if self.by_trip else cost)
            known = self.routes.get(route.key)
            if known is None or route.cost < known.cost:
                times = trip_times(self.data, site, trips[0]) if self.by_trip else None
                self.routes[route.key] = route._replace(times=times)

    def recombine(self, best: PlanState, rng: np.random.Generator, seconds: float) -> PlanState | None:
        """Return an unscheduled plan whose routes cost less than those of `best`, if one is found."""
        if not _is_ridden(best) or best.totals[0]["unserved"]:
            return None
        self.add(best)
        places = {key: place for place, key in enumerate(self.routes)}
        start = [places[Route(site, trips, cost).key] for site, trips, cost in self._routes_of(best)]
        if not (chosen := cheapest_partition(self.data, list(self.routes.values()), start, seconds)):
            return None
        shifts = pack_trips(self.data, chosen, rng) if self.by_trip else [(route.site, route.trips) for route in chosen]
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
