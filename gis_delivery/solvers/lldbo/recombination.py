"""Recombines routes that different beetles found, by set partitioning (Rochat and Taillard 1995). Start at `RoutePool`.

It applies to plans in which riders do all the work, since a route that depends on flights has no cost of its own.
Branch and bound takes seconds on this model and seldom improves the plan. A dive on HiGHS takes a tenth of a second,
and leaves a few orders out, which the search then inserts.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gis_delivery.solvers.lldbo.states import copy_state, load_rider, recount
from gis_delivery.solvers.search.arrays import EPSILON, INFINITE, NONE, PlanState, ProblemData
from gis_delivery.solvers.tables import Floats

FIXED_PER_ROUND = 3
"""The relaxation is solved again whenever this many fractional routes have been fixed."""
NOISE = 0.3
"""The spread of a random factor on each route's value, so that every dive is different."""
OMISSION_LEGS = 2.0
"""What a dive pays, in short legs and beyond the dual value, for leaving an order out."""
LEAST_VALUE = 1e-3
ROUTES_PER_ORDER = 6
"""After each recombination, the pool keeps this many routes for each order: those with the least reduced cost."""
PACKING_ATTEMPTS = 10

Trips = tuple[tuple[int, ...], ...]
Shift = tuple[int, Trips]
"""A rider's site and trips."""


class TripTimes(NamedTuple):
    """A trip that starts at a time t up to `latest_start` ends at `max(earliest_end, t + minutes)`."""

    latest_start: float
    earliest_end: float
    minutes: float


class Route(NamedTuple):
    site: int
    trips: Trips
    orders: frozenset[int]
    cost: float
    times: TripTimes | None = None
    """Given if the route is a single trip, whose rider may make others."""
    late_chances: float = 0.0
    """The mean number of its orders that are late under the delays, whose price is not in `cost` as it may change."""


class Relaxation:
    """The linear relaxation for some routes: each order is served once, within the limits on riders and sites."""

    def __init__(self, data: ProblemData, routes: list[Route]) -> None:
        self.routes, self.order_count = routes, len(data.orders)
        self.miss_price = float(data.constants.miss_price)
        sizes = [len(route.orders) for route in routes]
        served = [order for route in routes for order in route.orders]
        serves = sparse.csc_array(
            (np.ones(len(served)), served, np.append(0, np.cumsum(sizes))), shape=(len(data.orders), len(routes))
        )
        at_work = _at_work(routes)
        sites = np.array([route.site for route in routes])
        rows: list[tuple[Floats, float]] = [(at_work, data.constants.rider_fleet)]
        for site in np.unique(sites):
            rows.append((at_work * (sites == site), data.sites[site].max_riders))
            rows.append(((data.orders["kg"] @ serves * (sites == site))[None], data.sites[site].capacity_kg))
        rows = [(weights, most) for weights, most in rows if weights.sum(axis=1).max() > most]
        self.matrix = sparse.vstack([serves, *(sparse.csc_array(weights) for weights, _ in rows)], format="csc")
        self.upper = np.concatenate([np.ones(self.order_count), *(np.full(len(w), most) for w, most in rows)])

    def dive(self, rng: np.random.Generator, leg_cost: float, seconds: float) -> tuple[list[Route], Floats]:
        """Return routes with no order in common, and every route's reduced cost. Both are empty if time runs out.

        Routes are fixed a few at a time, those with the greatest values first. Leaving an order out costs its dual
        value and a few short legs, so the relaxation stays feasible.
        """
        ends = time.perf_counter() + seconds
        count = self.order_count
        solver = self._solver()
        if not _solved(solver, ends):
            return [], np.zeros(0)
        root, rows = solver.getSolution(), np.arange(count)
        prices = np.array(root.row_dual)[:count] + OMISSION_LEGS * leg_cost
        solver.addCols(count, prices, np.zeros(count), np.ones(count), count, rows, rows, np.ones(count))
        chosen: list[Route] = []
        served: set[int] = set()
        values = np.array(root.col_value)
        while self._fix_some(solver, values, rng, chosen, served) and _solved(solver, ends):
            values = np.array(solver.getSolution().col_value)[: len(self.routes)]
        return chosen, np.array(root.col_dual)

    def _fix_some(
        self, solver: highspy.Highs, values: Floats, rng: np.random.Generator, chosen: list[Route], served: set[int]
    ) -> bool:
        """Add routes to `chosen` and their orders to `served`. Return whether any of them had a fractional value."""
        used, fractional = np.flatnonzero(values > LEAST_VALUE), 0
        for number in used[np.argsort(-values[used] * rng.lognormal(0, NOISE, len(used)), kind="stable")].tolist():
            if fractional < FIXED_PER_ROUND and served.isdisjoint(self.routes[number].orders):
                chosen.append(self.routes[number])
                served |= self.routes[number].orders
                solver.changeColBounds(number, 1, 1)
                fractional += values[number] < 1 - LEAST_VALUE
        return fractional > 0

    def _solver(self) -> highspy.Highs:
        solver = highspy.Highs()
        matrix = self.matrix
        count = len(self.routes)
        solver.silent()
        solver.setOptionValue("presolve", "off")
        lower = np.where(np.arange(len(self.upper)) < self.order_count, 1.0, 0.0)
        solver.addRows(len(lower), lower, self.upper, 0, [], [], [])
        costs = [route.cost + self.miss_price * route.late_chances for route in self.routes]
        bounds = (np.zeros(count), np.full(count, np.inf))
        solver.addCols(count, costs, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        return solver


def _solved(solver: highspy.Highs, ends: float) -> bool:
    # The time limit of HiGHS covers all its runs together.
    solver.setOptionValue("time_limit", solver.getRunTime() + max(0.0, ends - time.perf_counter()))
    solver.run()
    return bool(solver.getModelStatus() == highspy.HighsModelStatus.kOptimal)


def _at_work(routes: list[Route]) -> Floats:
    """Return for some moments, as rows, which routes are sure to occupy a rider then."""
    if routes[0].times is None:
        return np.ones((1, len(routes)))
    latest_start, earliest_end, _ = np.array([route.times for route in routes]).T
    moments = np.quantile(np.minimum(latest_start, INFINITE), np.linspace(0, 1, 30))[:, None]
    return ((latest_start <= moments) & (moments < earliest_end - EPSILON)).astype(float)


class RoutePool:
    """Keeps the cheapest route for each site and set of orders.

    A route is a rider's whole shift. If riders cost nothing it is one trip, and the chosen trips are then shared out.
    """

    def __init__(self, data: ProblemData, empty: PlanState, *, by_trip: bool) -> None:
        self.data, self.empty, self.by_trip = data, empty, by_trip
        self.routes: dict[tuple[int, frozenset[int]], Route] = {}
        self.seen: set[Shift] = set()

    def add(self, plan: PlanState) -> None:
        for site, trips, cost, late_chances in self._routes_of(plan):
            if (site, trips) in self.seen:
                continue
            self.seen.add((site, trips))
            orders = frozenset(order for trip in trips for order in trip)
            if self.by_trip:
                risk = plan.visits["risk"][list(trips[0])].sum(dtype=float)
                cost, late_chances = self._trip_cost(site, trips[0]) + float(risk), 0.0
            known = self.routes.get((site, orders))
            price = self.data.constants.miss_price
            if known is None or cost + price * late_chances < known.cost + price * known.late_chances:
                times = trip_times(self.data, site, trips[0]) if self.by_trip else None
                self.routes[site, orders] = Route(site, trips, orders, cost, times, late_chances)

    def relaxation(self, best: PlanState) -> Relaxation | None:
        """Return the model of the routes at the sites that `best` uses, or None if routes cannot replace its own."""
        if not _is_ridden(best) or best.totals[0].unserved:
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
            plan.riders[slot].site = site
            load_rider(self.data, plan, slot, trips)
        plan.totals[0].rider_slots = len(shifts)
        recount(self.data, plan)
        return plan

    def _routes_of(self, plan: PlanState) -> Iterator[tuple[int, Trips, float, float]]:
        """Yield each route's site and trips, with the expected cost and late orders of its rider's whole shift."""
        if not _is_ridden(plan):
            return
        following = plan.visits["next"].tolist()
        starts_trip = plan.visits["starts_trip"].tolist()
        riders = plan.riders[: plan.totals[0].rider_slots]
        riders = riders[(riders["length"] > 0) & (riders["violator"] == NONE)]
        columns = (riders[field].tolist() for field in ("site", "first", "cost", "risk", "late_chances"))
        for site, order, cost, risk, late_chances in zip(*columns, strict=True):
            trips: list[list[int]] = []
            while order != NONE:
                if starts_trip[order]:
                    trips.append([])
                trips[-1].append(order)
                order = following[order]
            for route in [[trip] for trip in trips] if self.by_trip else [trips]:
                yield site, tuple(map(tuple, route)), cost + risk, late_chances

    def _trip_cost(self, site: int, trip: tuple[int, ...]) -> float:
        rows = np.array([site, *(len(self.data.sites) + order for order in trip), site])
        handling = self.data.sites[site].cost_per_kg * self.data.orders["kg"][list(trip)].sum()
        return float(self.data.street["cost"][rows[:-1], rows[1:]].sum(dtype=float) + handling)


def _is_ridden(plan: PlanState) -> bool:
    """Whether a plan has riders, and neither drones nor couriers."""
    return bool(plan.totals[0].riders and not plan.totals[0].drones and not len(plan.stops))


def trip_times(data: ProblemData, site: int, trip: tuple[int, ...]) -> TripTimes:
    rows = np.array([site, *(len(data.sites) + order for order in trip), site])
    orders = data.orders[list(trip)]
    rides = data.street["minutes"][rows[:-1], rows[1:]].astype(float)
    elapsed = np.cumsum(rides + np.append(data.constants.pickup_min, orders["service"]))
    to_doors, minutes = elapsed[:-1], elapsed[-1]
    no_waiting_from = max(orders["ready"].max(), (orders["soft_from"] - to_doors).max())
    latest_start = min((orders["soft_to"] - to_doors).min(), data.sites[site].closes - minutes)
    return TripTimes(float(latest_start), float(no_waiting_from + minutes), float(minutes))


def pack_trips(data: ProblemData, routes: list[Route], rng: np.random.Generator) -> list[Shift]:
    """Return the best of several greedy packings. A trip that finds no rider in time is left out."""
    times = np.array([route.times for route in routes])
    best: list[Shift] = []
    for _ in range(PACKING_ATTEMPTS):
        earliest_start = np.minimum(times[:, 1] - times[:, 2], times[:, 0])
        sequence = np.argsort(earliest_start + rng.random(len(routes)) * (times[:, 0] - earliest_start), kind="stable")
        shifts = _pack_in_sequence(data, [routes[number] for number in sequence], times[sequence].tolist())
        if (packed := _count(shifts)) > _count(best):
            best = shifts
        if packed == len(routes):
            break
    return best


def staff_shifts(data: ProblemData, routes: list[Route]) -> list[Shift]:
    """Return a shift for each route, as far as the limits on riders allow."""
    shifts: list[Shift] = []
    for route in routes:
        if _may_hire(data, shifts, route.site):
            shifts.append((route.site, route.trips))
    return shifts


def _may_hire(data: ProblemData, shifts: list[Shift], site: int) -> bool:
    at_site = sum(base == site for base, _ in shifts)
    return bool(len(shifts) < data.constants.rider_fleet and at_site < data.sites[site].max_riders)


def _count(shifts: list[Shift]) -> int:
    return sum(len(trips) for _, trips in shifts)


def _pack_in_sequence(data: ProblemData, routes: list[Route], times: list[list[float]]) -> list[Shift]:
    """Give each trip to the rider who can end it first and, among those, has been idle for the shortest time."""
    shifts: list[Shift] = []
    free_at: list[float] = []
    for route, (latest_start, earliest_end, minutes) in zip(routes, times, strict=True):
        choices = [
            (max(earliest_end, free + minutes), -free, number)
            for number, (free, (site, trips)) in enumerate(zip(free_at, shifts, strict=True))
            if site == route.site and free <= latest_start + EPSILON and len(trips) < data.constants.rider_trips
        ]
        if _may_hire(data, shifts, route.site):
            shifts.append((route.site, route.trips))
            free_at.append(earliest_end)
        elif choices:
            end, _, number = min(choices)
            shifts[number] = (route.site, shifts[number][1] + route.trips)
            free_at[number] = end
    return shifts
