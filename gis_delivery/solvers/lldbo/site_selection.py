"""The location decision: turns a beetle's position, which has one key for each site, into a set of open sites."""

from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from gis_delivery.solvers.lldbo.cooling import CoolingSchedule
from gis_delivery.solvers.search.arrays import NO_PATH, NONE, PlanState
from gis_delivery.solvers.tables import Floats

Mask = NDArray[np.bool_]
OPEN = 0.5
"""A site is open where its key is above this."""
NEIGHBOURS = 5
SHORTLIST = 4
"""How many of the changes that a new position implies are evaluated."""


class SiteSelector:
    """Compares sets of sites by a facility location estimate: opening costs plus each order's cheapest assignment."""

    def __init__(self, schedule: CoolingSchedule, weight: float = 1.0) -> None:
        """Each order stands for `weight` orders, if the problem is a sample."""
        self.schedule, self.data, self.weight = schedule, schedule.data, weight
        sites, orders, usable = self.data.sites, self.data.orders, self.data.allowed.any(axis=0)
        has_own, has_merchants = (
            np.isin(np.arange(len(sites)), orders["origin"][orders["by_courier"] == kind]) for kind in (False, True)
        )
        self.merchant_hubs = usable & has_merchants & ~has_own
        """Hubs that a plan can do without, since couriers can take all their orders."""
        is_free_hub = (sites["cost"] == 0) & (sites["is_station"] == 0)
        self.fixed = usable & ((sites["forced"] > 0) | (sites["paid"] > 0) | is_free_hub)
        self.optional = usable & ~self.fixed
        self.opening_costs = np.where(
            sites["paid"], 0, sites["cost"] + schedule.tuning.station_riders * schedule.rider_cost
        )
        self.stop_costs = np.zeros(len(sites))
        """Where one flight serves several stations, the detour to call at each is in effect a cost of opening it."""
        if schedule.orders_per_flight * len(sites) > 2 * len(orders) and not schedule.has_deadlines and len(sites) > 2:
            self.stop_costs = np.sort(self.data.air["cost"], axis=1)[:, 1] * sites["is_station"]
        between = self.data.street["minutes"][: len(sites), : len(sites)]
        self.neighbours = np.argsort(between, axis=1, kind="stable")[:, 1 : 1 + NEIGHBOURS]

    def initial_sites(self, keys: Floats, hubs: Mask) -> Mask:
        """Choose sites by add, drop and swap moves, visiting them in the order of their keys and then in reverse.

        Of the merchants' hubs exactly `hubs` are opened, as no single move could justify a hub and its stations.
        """
        # The detours are uncertain, so each beetle weighs them differently.
        estimate = partial(self._estimate, stop_weight=4 * keys[0] if len(keys) else 1.0)
        is_free, chosen = self.optional & ~self.merchant_hubs, self.fixed | hubs
        by_key = [site for site in np.argsort(-keys, kind="stable") if is_free[site]]
        for site in [*by_key, *reversed(by_key)]:
            swaps = [[site, other] for other in self.neighbours[site] if is_free[other] and not chosen[other]]
            value = estimate(chosen)
            candidates = (_flipped(chosen, change) for change in ([[site], *swaps] if chosen[site] else [[site]]))
            chosen = next((candidate for candidate in candidates if estimate(candidate) < value), chosen)
        return chosen

    def step_towards(self, keys: Floats, used: Mask, rng: np.random.Generator) -> Mask:
        """Return the `used` sites after one opening, closing or swap towards `keys`, if there is one.

        Only one change is made, because a short search can repair the plan around one change but not around several.
        """
        differs = self.optional & ((keys > OPEN) != used)
        changes = [[site] for site in np.flatnonzero(differs)]
        for old in np.flatnonzero(differs & used):
            changes += [[old, new] for new in self.neighbours[old] if differs[new] and not used[new]]
        candidates = [_flipped(used, changes[number]) for number in rng.permutation(len(changes))[:SHORTLIST]]
        return min(
            (candidate for candidate in candidates if np.isfinite(self._estimate(candidate))),
            key=self._estimate,
            default=used,
        )

    def _estimate(self, chosen: Mask, stop_weight: float = 1.0) -> float:
        sites, assignment_costs = self.data.sites, self._assignment_costs
        orders = self.data.orders
        by_courier = (orders["by_courier"] > 0) & ~np.append(chosen, False)[orders["origin"]]
        if sites["is_station"][chosen].sum() > self.data.constants["max_stations"]:
            return np.inf
        each = np.where(by_courier, self._courier_costs, assignment_costs[chosen].min(axis=0, initial=np.inf))
        cost = (self.opening_costs + stop_weight * self.stop_costs)[chosen].sum() + self.weight * each.sum()
        if not (kg := self.weight * orders["kg"][~by_courier].sum()):
            return float(cost)
        lacking = 1 - sites["capacity_kg"][chosen].sum() / kg
        return float(
            cost
            if lacking <= 0
            else cost + (1 + lacking) * (self.opening_costs.sum() + self.weight * assignment_costs.max(axis=0).sum())
        )

    @cached_property
    def _courier_costs(self) -> Floats:
        """For each order, the cost of a courier's ride from its merchant to its door."""
        rows = self.data.stops["row"]
        if not len(rows):
            return np.zeros(len(self.data.orders))
        ride = self.data.street[rows[::2], rows[1::2]]
        cost = ride["cost"] + self.schedule.ride_cost_per_min * ride["minutes"].astype(float)
        return np.minimum(cost, self.data.constants["unserved"])

    @cached_property
    def _assignment_costs(self) -> Floats:
        """For each site and order, the order's share of the cost of a rider's round trip and of a flight."""
        data, schedule, constants = self.data, self.schedule, self.data.constants
        first, origin = len(data.sites), data.orders["origin"]
        doors = slice(first, first + len(origin))
        rides = (data.street[:first, doors], data.street[doors, :first].T)
        riding = sum(leg["cost"] + schedule.ride_cost_per_min * leg["minutes"].astype(float) for leg in rides)
        if not first:
            return np.zeros((0, len(origin)))
        flying = 2 * (data.air["cost"] + schedule.air_cost_per_min * data.air["minutes"])[origin].T
        flying[origin, np.arange(len(origin))] = 0
        assignment_costs = riding / schedule.orders_per_trip + flying / schedule.orders_per_flight
        possible = data.allowed.T & (riding + flying < NO_PATH / 2)
        return np.where(
            possible, assignment_costs, max(constants["unserved"], assignment_costs.max(initial=0, where=possible))
        )


def sites_used(state: PlanState) -> Mask:
    return (state.site_states["orders"] > 0) | (state.site_states["drones"] > 0)


def target_sites(state: PlanState, chosen: Mask | None = None) -> NDArray[np.int32]:
    """Return the `targets` argument of `anneal` for the `chosen` sites, which by default are the current ones.

    If exactly one site closes and one opens, the riders of the first move to the second.
    """
    used, is_open = sites_used(state), state.site_states["open"] > 0
    chosen = is_open | used if chosen is None else chosen
    targets = np.where(chosen, np.arange(len(chosen)), NONE).astype(np.int32)
    if (used & ~chosen).sum() == 1 and (chosen & ~is_open).sum() == 1:
        targets[used & ~chosen] = np.flatnonzero(chosen & ~is_open)
    return targets


def repaired_keys(keys: Floats, used: Mask) -> Floats:
    """Reflect about one half each key that disagrees with the sites `used`, so that the position encodes the plan."""
    return np.where((keys > OPEN) == used, keys, np.nextafter(1 - keys, used))


def _flipped(chosen: Mask, sites: list[int]) -> Mask:
    changed = chosen.copy()
    changed[sites] ^= True
    return changed
