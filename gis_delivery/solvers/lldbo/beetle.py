"""One member of the population, and the searches that improve its plan. A search may run in any thread."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gis_delivery.solvers.lldbo.siting import Mask, sites_used, wanted_sites, written_back
from gis_delivery.solvers.lldbo.states import copy_state
from gis_delivery.solvers.search.annealing import anneal
from gis_delivery.solvers.search.layout import Desk, Rules, State
from gis_delivery.solvers.tables import Floats

Halt = NDArray[np.int64]
HELD_STAGES = 3
"""For so many of a trial's stages its change of sites or fleet is protected, until the plan has settled around it."""


def merit(plan: State) -> float:
    return float(plan.totals[0]["merit"])


@dataclass
class Beetle:
    """A position, which has a key for each site, and a plan. States are replaced, never changed, so may be shared."""

    keys: Floats
    keys_before: Floats
    plan: State
    best: State
    standing: float = np.nan
    """What the beetles are ranked by."""

    def cool(self, rules: Rules, desk: Desk, halt: Halt, chosen: Mask | None = None) -> None:
        """Anneal the whole plan at one temperature, after giving it the `chosen` sites."""
        plan, best = copy_state(self.plan), copy_state(self.best)
        if chosen is not None:
            plan.depots["open"] = chosen
        anneal(rules, plan, copy_state(plan), best, desk, wanted_sites(plan), halt)
        self.plan, self.best, self.keys = plan, best, written_back(self.keys, sites_used(plan))
        # The heat makes one reading noisy, so it is averaged with those before.
        self.standing = float(np.nanmean([self.standing, plan.totals[0]["energy"]]))

    def try_move(
        self, rules: Rules, desks: list[Desk], halt: Halt, keys: Floats, chosen: Mask, tolerance: float
    ) -> None:
        """Give the plan the `chosen` sites and cool it through `desks`. Keep it, and `keys`, if that paid."""
        plan, scratch, found = (copy_state(self.plan) for _ in range(3))
        plan.depots["held"] = chosen & ~sites_used(plan)
        for stage, desk in enumerate(desks):
            if stage <= 1:
                # The old plan must not win the trial just because the first steps undo the change.
                found.totals["merit"] = np.inf
            if stage < HELD_STAGES:
                desk.dials["station_share"] = 0
            else:
                plan.depots["held"] = 0
            anneal(rules, plan, scratch, found, desk, wanted_sites(plan, None if stage else chosen), halt)
        found.depots["held"], self.keys_before = 0, self.keys
        if merit(found) <= merit(self.plan) + tolerance:
            self.plan, self.keys = found, written_back(keys, sites_used(found))
        self.best, self.standing = min(self.best, found, key=merit), merit(self.plan)
