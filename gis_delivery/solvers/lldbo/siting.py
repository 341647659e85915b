"""From a beetle's position, which has a key for each site, to the sites that its plan should use."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gis_delivery.solvers.lldbo.schedule import Schedule
from gis_delivery.solvers.search.layout import NO_PATH, NONE, State
from gis_delivery.solvers.tables import Floats

Mask = NDArray[np.bool_]
OPEN = 0.5
"""A site is open where its key is above this."""
NEIGHBOURS = 5
SHORTLIST = 4
"""How many of the changes that a move asks for are estimated."""
ORDERS_A_TRIP, ORDERS_A_FLIGHT = 3, 4
"""What the estimate assumes where time, not weight, fills a vehicle."""


class Siting:
    """Judges sets of sites by a quick estimate, in which each order goes through the open site that suits it best."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.rules = schedule, schedule.rules
        sites, usable = self.rules.sites, self.rules.allowed.any(axis=0)
        is_free_hub = (sites["cost"] == 0) & (sites["is_station"] == 0)
        self.fixed = usable & ((sites["forced"] > 0) | (sites["paid"] > 0) | is_free_hub)
        self.free = usable & ~self.fixed
        self.opening = np.where(sites["paid"], 0, sites["cost"] + schedule.tuning.station_riders * schedule.rider_cost)
        between = self.rules.street["minutes"][: len(sites), : len(sites)]
        self.neighbours = np.argsort(between, axis=1, kind="stable")[:, 1 : 1 + NEIGHBOURS]

    def first_choice(self, keys: Floats) -> Mask:
        """Open sites in the order of their keys wherever that helps, then close and swap them while that helps."""
        order = [site for site in np.argsort(-keys, kind="stable") if self.free[site]]
        chosen = self.fixed
        for site in [*order, *reversed(order)]:
            swaps = [[site, other] for other in self.neighbours[site] if self.free[other] and not chosen[other]]
            value = self._estimate(chosen)
            trials = (_flipped(chosen, change) for change in ([[site], *swaps] if chosen[site] else [[site]]))
            chosen = next((trial for trial in trials if self._estimate(trial) < value), chosen)
        return chosen

    def step_towards(self, keys: Floats, used: Mask, rng: np.random.Generator) -> Mask:
        """Return the sites after a promising single opening, closing or swap that `keys` ask for, if there is one.

        One change at a time is what a short search can judge: the rest of the plan stays as good as it was.
        """
        differs = self.free & ((keys > OPEN) != used)
        changes = [[site] for site in np.flatnonzero(differs)]
        for old in np.flatnonzero(differs & used):
            changes += [[old, new] for new in self.neighbours[old] if differs[new] and not used[new]]
        trials = [_flipped(used, changes[number]) for number in rng.permutation(len(changes))[:SHORTLIST]]
        return min((trial for trial in trials if np.isfinite(self._estimate(trial))), key=self._estimate, default=used)

    def _estimate(self, chosen: Mask) -> float:
        sites, serving = self.rules.sites, self._serving
        if not chosen.any() or sites["is_station"][chosen].sum() > self.rules.terms["max_stations"]:
            return np.inf
        cost = self.opening[chosen].sum() + serving[chosen].min(axis=0).sum()
        lacking = 1 - sites["capacity_kg"][chosen].sum() / max(self.rules.orders["kg"].sum(), 1e-9)
        return float(cost if lacking <= 0 else cost + (1 + lacking) * (self.opening.sum() + serving.max(axis=0).sum()))

    @cached_property
    def _serving(self) -> Floats:
        """For each site and order, the order's share of a round trip and of a flight."""
        rules, schedule, terms = self.rules, self.schedule, self.rules.terms
        first, origin, kg = len(rules.sites), rules.orders["origin"], max(float(rules.orders["kg"].mean()), 1e-9)
        rides = (rules.street[:first, first:], rules.street[first:, :first].T)
        riding = sum(leg["cost"] + schedule.ride_price * leg["minutes"].astype(float) for leg in rides)
        flying = 2 * (rules.air["cost"] + schedule.air_price * rules.air["minutes"])[origin].T
        flying[origin, np.arange(len(origin))] = 0
        per_trip = np.clip(terms["rider_kg"] / kg, 1, ORDERS_A_TRIP if schedule.ride_price else len(origin))
        per_flight = np.clip(terms["drone_kg"] / kg, 1, ORDERS_A_FLIGHT)
        serving = riding / per_trip + flying / per_flight
        possible = rules.allowed.T & (riding + flying < NO_PATH / 2)
        return np.where(possible, serving, max(terms["unserved"], serving.max(initial=0, where=possible)))


def sites_used(state: State) -> Mask:
    return state.depots["orders"] > 0


def wanted_sites(state: State, chosen: Mask | None = None) -> NDArray[np.int32]:
    """Tell the search which sites to have: by default those it has. If one closes as another opens, its riders move."""
    used, is_open = sites_used(state), state.depots["open"] > 0
    chosen = is_open | used if chosen is None else chosen
    wanted = np.where(chosen, np.arange(len(chosen)), NONE).astype(np.int32)
    if (used & ~chosen).sum() == 1 and (chosen & ~is_open).sum() == 1:
        wanted[used & ~chosen] = np.flatnonzero(chosen & ~is_open)
    return wanted


def written_back(keys: Floats, used: Mask) -> Floats:
    """Mirror each key that disagrees with the plan, so that the position stands for the improved plan."""
    return np.where((keys > OPEN) == used, keys, np.nextafter(1 - keys, used))


def _flipped(chosen: Mask, sites: list[int]) -> Mask:
    changed = chosen.copy()
    changed[sites] ^= True
    return changed
