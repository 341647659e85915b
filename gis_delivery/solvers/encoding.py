"""Encodes a Problem as the arrays that the solvers read. If a shift has begun, only the remaining work is encoded."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gis_delivery.model.figures import sites_in_use
from gis_delivery.model.plan import Plan
from gis_delivery.model.timeline import unfold
from gis_delivery.solvers.airways import encode_airways
from gis_delivery.solvers.run import SolverRun, Underway
from gis_delivery.solvers.search import arrays
from gis_delivery.solvers.search.arrays import INFINITE, NO_PATH, NONE, ProblemData
from gis_delivery.solvers.tables import air_tables, limit, service_minutes, street_minutes, within_radius

NEIGHBOURS = 100
WINDOW_WEIGHT = 0.15
"""In the measure of how related two orders are, the weight of the gap between their windows against riding time."""
UNLIMITED = 2**30


class EncodedProblem:
    """The orders that no rider has collected yet, as `data`. `order_numbers` gives their indices in the Problem."""

    def __init__(self, run: SolverRun) -> None:
        self.run, self.problem = run, run.problem
        self.underway = run.underway or Underway(-INFINITE, Plan(drones=(), riders=(), unserved=()))
        self.past = unfold(self.problem, self.underway.done)
        self.order_numbers = [n for n, journey in enumerate(self.past.journeys.values()) if journey.rider is None]
        orders, street = self._orders(), self._street()
        sites = self._sites(orders)
        air = np.zeros(self.problem.air_km.shape, arrays.AIR)
        for name, table in air_tables(self.problem)._asdict().items():
            air[name] = np.minimum(table, NO_PATH)
        first = len(sites)
        round_trip = street["minutes"][first:, :first] + street["minutes"][:first, first:].T
        self.data = ProblemData(
            constants=self._constants(orders, sites, street, air),
            orders=orders,
            sites=sites,
            street=street,
            air=air,
            airways=encode_airways(self.problem, self.past),
            allowed=self._allowed(orders),
            near_sites=np.ascontiguousarray(np.argsort(round_trip, axis=1, kind="stable"), np.int32),
            near_orders=_near_orders(street["minutes"], orders),
        )

    def _orders(self) -> Any:
        problem, service = self.problem, service_minutes(self.problem)
        table = np.zeros(len(self.order_numbers), arrays.ORDER)
        for row, number in zip(table, self.order_numbers, strict=True):
            order = problem.orders[number]
            journey = self.past.journeys[order.id]
            row["origin"], row["in_locker"] = problem.site_index[journey.site or order.hub], journey.site is not None
            there = order.ready_min if journey.at_site_min is None else journey.at_site_min
            row["ready"] = max(there, self.underway.held_until.get(order.id, there))
            row["kg"], row["service"], row["original_rider"] = order.weight_kg, service[number], NONE
            window = np.clip(order.window_min, -INFINITE / 2, INFINITE / 2)
            row["hard_from"], row["soft_from"], row["soft_to"], row["hard_to"] = window
        return table

    def _sites(self, orders: Any) -> Any:
        problem, paid = self.problem, sites_in_use(self.underway.done) | self.underway.paid_sites
        table = np.zeros(len(problem.sites), arrays.SITE)
        for row, site in zip(table, problem.sites, strict=True):
            row["is_station"], row["paid"] = site.kind == "station", site.id in paid
            row["forced"] = site.id in self.run.settings.open_stations and site.id not in paid
            row["cost"], row["capacity_kg"] = site.cost, limit(site.capacity_kg)
            row["closes"] = min(limit(site.closes_min), INFINITE)
        for journey in self.past.journeys.values():
            if journey.rider and journey.site:
                table["capacity_kg"][problem.site_index[journey.site]] -= journey.order.weight_kg
        table["usable"] = self.run.usable_sites
        # A closed station takes no more drops, but its locker is still emptied.
        table["usable"][orders["origin"][orders["in_locker"] > 0]] = True
        return table

    def _street(self) -> Any:
        problem, sites = self.problem, len(self.problem.sites)
        rows = np.array([*range(sites), *(sites + number for number in self.order_numbers)])
        table, minutes = np.zeros((len(rows), len(rows)), arrays.STREET), street_minutes(problem)
        for row, source in zip(table, rows, strict=True):
            exists = np.isfinite(minutes[source, rows])
            row["minutes"] = np.where(exists, minutes[source, rows], NO_PATH)
            row["cost"] = np.where(exists, problem.street_km[source, rows], 0) * problem.rider.cost_per_km
            row["cost"][~exists] = NO_PATH
        return table

    def _allowed(self, orders: Any) -> NDArray[np.bool_]:
        """Return, for each order and site, whether a rider may collect the order there. This enforces the mode."""
        problem = self.problem
        is_origin = orders["origin"][:, None] == np.arange(len(problem.sites))
        can_fly = (orders["kg"] <= limit(problem.drone.capacity_kg)) & (orders["in_locker"] == 0)
        can_fly &= self.run.may_fly and problem.drone.max_trips != 0
        allowed = (is_origin | can_fly[:, None]) & self.run.rider_bases
        # An order that has been flown is collected where it lies, even if that site takes no more orders.
        allowed |= is_origin & (orders["in_locker"] > 0)[:, None]
        allowed &= within_radius(problem).T[self.order_numbers]
        allowed[orders["kg"] > limit(problem.rider.capacity_kg)] = False
        allowed[[problem.orders[number].unservable is not None for number in self.order_numbers]] = False
        return np.ascontiguousarray(allowed)

    def _constants(self, orders: Any, sites: Any, street: Any, air: Any) -> Any:
        drone, rider, penalty, done = self.problem.drone, self.problem.rider, self.problem.penalty, self.underway.done
        misses = sum(journey.status in ("early", "late") for journey in self.past.journeys.values())
        opens = np.maximum(orders["ready"], 0) + rider.pickup_min
        if rider.may_wait:
            opens = np.maximum(opens, orders["hard_from"])
        flights_cost_nothing = drone.fixed_cost == 0 and not air["cost"][air["cost"] < NO_PATH].any()
        max_ride_cost = street["cost"].max(initial=0, where=street["cost"] < NO_PATH / 2)
        max_order_cost = rider.fixed_cost + drone.fixed_cost + sites["cost"].max() + 2 * float(max_ride_cost)
        values = {
            "rider_fleet": _count(rider.fleet) - len(done.riders),
            "rider_trips": _count(rider.max_trips),
            "drone_fleet": _count(drone.fleet) - len(done.drones),
            "drone_flights": _count(drone.max_trips),
            "max_stations": _count(self.run.settings.max_stations),
            "allowed_misses": self.run.allowed_misses - misses,
            "may_wait": rider.may_wait,
            "has_earliness": (orders["soft_from"] > opens).any(),
            "is_separated": self.problem.separation is not None,
            "flights_are_free": flights_cost_nothing and drone.fleet is None and self.problem.separation is None,
            "rider_kg": limit(rider.capacity_kg),
            "rider_cost": rider.fixed_cost,
            "pickup_min": rider.pickup_min,
            "drone_kg": limit(drone.capacity_kg),
            "drone_cost": drone.fixed_cost,
            "turnaround_min": drone.turnaround_min,
            "empty_kg": drone.empty_kg,
            "usable_wh": limit(drone.usable_wh),
            "now_min": self.underway.now_min,
            "early_per_min": penalty.weight * penalty.early_per_min,
            "late_per_min": penalty.weight * penalty.late_per_min,
            "late_order": penalty.weight * penalty.late_order,
            "unserved": penalty.weight * penalty.unserved,
            "change_cost": self.underway.change_cost,
            "shortfall_penalty": 1 + 10 * max_order_cost + 2 * penalty.weight * penalty.unserved,
        }
        constants = np.zeros(1, arrays.CONSTANTS)[0]
        for name, value in values.items():
            constants[name] = value
        return constants


def _count(value: int | None) -> int:
    return UNLIMITED if value is None else min(value, UNLIMITED)


def _near_orders(minutes: Any, orders: Any) -> NDArray[np.int32]:
    """List the orders closest to each order in riding time and window, itself first, then those nearest each site."""
    count = len(orders)
    sites = len(minutes) - count
    near = np.zeros((len(minutes), min(count, NEIGHBOURS)), np.int32)
    opens, closes = np.maximum(orders["ready"], orders["hard_from"]), orders["soft_to"]
    for number in range(len(minutes)):
        row = (sites + number) % len(minutes)
        gap = np.minimum(minutes[row, sites:], minutes[sites:, row]).astype(float)
        if number < count:
            gap += WINDOW_WEIGHT * np.minimum(np.abs(opens - opens[number]), np.abs(closes - closes[number]))
            gap[number] = -1
        near[number] = np.argsort(gap, kind="stable")[:NEIGHBOURS]
    return near
