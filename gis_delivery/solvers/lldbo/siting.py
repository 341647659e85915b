"""From a beetle's position, which has a key for each site, to the sites that its plan should use."""

import numpy as np
from numpy.typing import NDArray

from gis_delivery.solvers.lldbo.schedule import Schedule
from gis_delivery.solvers.search.layout import NO_PATH, NONE, State
from gis_delivery.solvers.tables import Floats

Mask = NDArray[np.bool_]
OPEN = 0.5
"""A site is open where its key is above this."""


class Siting:
    """Judges sets of sites by a quick estimate, in which each order goes through the open site that suits it best."""

    def __init__(self, schedule: Schedule) -> None:
        rules = self.rules = schedule.rules
        sites, orders, terms = rules.sites, rules.orders, rules.terms
        first, origin = len(sites), orders["origin"]
        self.usable = rules.allowed.any(axis=0)
        self.fixed = self.usable & ((sites["forced"] | sites["paid"]) > 0) | self.usable & (sites["cost"] == 0) & (
            sites["is_station"] == 0
        )
        self.free = self.usable & ~self.fixed
        rides = [rules.street[:first, first:].T, rules.street[first:, :first]]
        riding = sum(leg["cost"] + schedule.ride_price * leg["minutes"].astype(float) for leg in rides)
        flying = 2 * (rules.air["cost"] + schedule.air_price * rules.air["minutes"])[origin]
        flying[np.arange(len(orders)), origin] = 0
        # A round trip is shared by the orders on it: a few where time presses, else as many as fit.
        kg = max(float(orders["kg"].mean()), 1e-9)
        per_trip = np.clip(terms["rider_kg"] / kg, 1, 3 if schedule.ride_price else len(orders))
        per_flight = np.clip(terms["drone_kg"] / kg, 1, 4)
        self.serving = np.where(rules.allowed, riding / per_trip + flying / per_flight, NO_PATH)
        self.serving = np.minimum(
            self.serving, max(terms["unserved"], self.serving[self.serving < NO_PATH / 1e3].max(initial=1))
        )
        self.opening = np.where(sites["paid"], 0, sites["cost"])

    def estimate(self, chosen: Mask) -> float:
        sites = self.rules.sites
        if not chosen.any() or (chosen & (sites["is_station"] > 0)).sum() > self.rules.terms["max_stations"]:
            return np.inf
        lacking = max(0.0, 1 - sites["capacity_kg"][chosen].sum() / max(self.rules.orders["kg"].sum(), 1e-9))
        shortfall = (lacking > 0) * (1 + lacking) * (self.opening.sum() + self.serving.max() * len(self.serving))
        return float(self.opening[chosen].sum() + self.serving[:, chosen].min(axis=1).sum() + shortfall)

    def first_choice(self, keys: Floats) -> Mask:
        """Open sites in the order of their keys wherever that helps, then close and swap them while that helps."""
        order = [site for site in np.argsort(-keys, kind="stable") if self.free[site]]
        chosen, value = self.fixed.copy(), self.estimate(self.fixed)
        for site in [*order, *reversed(order)]:
            changes = [[site]]
            if chosen[site]:
                changes += [[site, other] for other in self._neighbours(site) if self.free[other] and not chosen[other]]
            for change in changes:
                trial = chosen.copy()
                trial[change] ^= True
                if (trial_value := self.estimate(trial)) < value:
                    chosen, value = trial, trial_value
                    break
        return chosen

    def step_towards(self, keys: Floats, used: Mask, rng: np.random.Generator) -> Mask | None:
        """Return the sites after the most promising single opening, closing or swap that `keys` ask for, if any.

        One change at a time is what a short search can judge: the rest of the plan stays as good as it was.
        """
        opening, closing = (
            np.flatnonzero(self.free & (keys > OPEN) & ~used),
            np.flatnonzero(self.free & (keys <= OPEN) & used),
        )
        changes = [[site] for site in (*opening, *closing)]
        changes += [[old, new] for old in closing for new in self._neighbours(old) if new in opening]
        best, best_value = None, np.inf
        for number in rng.permutation(len(changes))[:4]:
            trial = used | self.fixed
            trial[changes[number]] ^= True
            if (value := self.estimate(trial)) < best_value:
                best, best_value = trial, value
        return best

    def _neighbours(self, site: int) -> NDArray[np.int64]:
        return np.argsort(self.rules.street["minutes"][site, : len(self.free)], kind="stable")[1:6]


def sites_used(state: State) -> Mask:
    return state.depots["orders"] > 0


def wanted_sites(state: State, chosen: Mask) -> NDArray[np.int32]:
    """Return the search's instruction for a change of sites. If one site closes as another opens, its riders move."""
    wanted = np.where(chosen, np.arange(len(chosen)), NONE).astype(np.int32)
    used = sites_used(state)
    if (used & ~chosen).sum() == 1 and (opened := chosen & (state.depots["open"] == 0)).sum() == 1:
        wanted[used & ~chosen] = np.flatnonzero(opened)
    return wanted


def written_back(keys: Floats, used: Mask) -> Floats:
    """Mirror each key that disagrees with the plan, so that the position stands for the improved plan."""
    return np.where((keys > OPEN) == used, keys, np.where(used, 1.0 - keys + 1e-9, 1.0 - keys))
