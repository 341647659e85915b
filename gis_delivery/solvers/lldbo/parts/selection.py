"""Chooses parts of a plan that have no route in common: the routes nearest to orders that are due for a search."""

from dataclasses import dataclass

import numpy as np

from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.search.arrays import NO_PATH, NONE, PlanState
from gis_delivery.solvers.tables import Floats, Integers, ride_minutes

NOISE = 0.15
"""The spread of a random factor on each route's distance, so that the edges of parts fall in new places."""
IDLE_VEHICLES = 40
"""The most riders, couriers or drones with no work that join a part."""


@dataclass
class Members:
    """The slots of a part's vehicles, and its `orders`: those that its riders and couriers have, and unserved ones."""

    orders: Integers
    riders: Integers
    couriers: Integers
    drones: Integers


class PartSelector:
    """Keeps count of how often each order has been searched, so that all get their turn."""

    def __init__(self, encoded: EncodedProblem, rng: np.random.Generator) -> None:
        self.encoded, self.rng, data = encoded, rng, encoded.outline
        self.doors = encoded.rows[len(data.sites) :][: len(data.orders)]
        self.searches = np.zeros(len(data.orders))

    def wave(self, state: PlanState, parts: int, size: int) -> list[Members]:
        """Return up to `parts` parts of about `size` orders. A drone joins one of those whose orders it carries."""
        route = _routes(state)
        sizes = np.bincount(route)
        is_free = sizes > 0
        wave: list[Members] = []
        while len(wave) < parts and is_free.any():
            due = np.where(is_free[route], self.searches + self.rng.random(len(route)), np.inf)
            distance = np.bincount(route, self._minutes_from(int(due.argmin()))) / np.maximum(sizes, 1)
            distance[route[due.argmin()]] = 0
            nearest = np.flatnonzero(is_free)
            nearest = nearest[np.argsort(distance[nearest] * self.rng.lognormal(0, NOISE, len(nearest)), kind="stable")]
            chosen = nearest[: np.searchsorted(sizes[nearest].cumsum(), size) + 1]
            is_free[chosen] = False
            wave.append(members_of(state, np.flatnonzero(np.isin(route, chosen))))
            self.searches[wave[-1].orders] += 1
        self._share_vehicles(state, wave)
        return wave

    def _minutes_from(self, order: int) -> Floats:
        minutes = ride_minutes(self.encoded.problem, self.doors[[order]], self.doors)[0]
        return np.minimum(minutes, NO_PATH)

    def _share_vehicles(self, state: PlanState, wave: list[Members]) -> None:
        totals, claims = state.totals[0], np.zeros((len(wave), state.totals[0]["drone_slots"]))
        for claim, members in zip(claims, wave, strict=True):
            flights = state.visits["flight"][members.orders]
            claim += np.bincount(state.flights["drone"][flights[flights != NONE]], minlength=len(claim))
        winner = np.where(claims.any(axis=0), (claims * self.rng.exponential(size=claims.shape)).argmax(axis=0), NONE)
        for number, members in enumerate(wave):
            members.drones = np.flatnonzero(winner == number)
        for name, slots in (("riders", "rider_slots"), ("couriers", "courier_slots"), ("drones", "drone_slots")):
            table = getattr(state, name)[: totals[slots]]
            is_known = (table["in_service"] > 0) | (name == "couriers" and self.encoded.problem.roster is not None)
            taken = np.concatenate([getattr(members, name) for members in wave])
            idle = self.rng.permutation(np.setdiff1d(np.flatnonzero(is_known & (table["size"] == 0)), taken))
            for number, members in enumerate(wave):
                setattr(members, name, np.union1d(getattr(members, name), idle[number :: len(wave)][:IDLE_VEHICLES]))


def members_of(state: PlanState, orders: Integers) -> Members:
    """Return the part that has these orders, with their riders and couriers and no drone. No route may be split."""
    visits = state.visits[orders]
    riders, couriers = visits["rider"][visits["rider"] >= 0], visits["courier"][visits["courier"] != NONE]
    return Members(orders, np.unique(riders).astype(np.int64), np.unique(couriers).astype(np.int64), orders[:0])


def _routes(state: PlanState) -> Integers:
    """Number each order's rider or courier. An unserved order is a route of its own, unless it is on board."""
    visits, riders, couriers = state.visits, len(state.riders), len(state.couriers)
    alone = riders + couriers + np.arange(len(visits))
    has_courier = visits["courier"] != NONE
    return np.where(visits["rider"] >= 0, visits["rider"], np.where(has_courier, riders + visits["courier"], alone))
