"""One member of the population, and the annealing runs that improve its plan. They may run in any thread."""

import threading
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gis_delivery.solvers.lldbo.conversion import copy_state
from gis_delivery.solvers.lldbo.site_selection import Mask, repaired_keys, sites_used, target_sites
from gis_delivery.solvers.search.annealing import anneal
from gis_delivery.solvers.search.arrays import CONFLICT, RESERVATION, PlanState, ProblemData, Workspace
from gis_delivery.solvers.tables import Floats

StopFlag = NDArray[np.int64]
PROTECTED_STAGES = 3
"""For this many stages of a trial, its change of sites or fleet size is favoured, so that the routes can adapt."""
CACHED_CONFLICTS = 2**17
RESERVATIONS_PER_ORDER = 9
"""A flight for one order reserves nine pieces, and each further stop adds four."""
_thread = threading.local()


def run_annealing(
    data: ProblemData,
    current: PlanState,
    scratch: PlanState,
    best: PlanState,
    workspace: Workspace,
    targets: NDArray[np.int32],
    stop_flag: StopFlag,
) -> None:
    anneal(data, current, scratch, best, with_thread_arrays(data, workspace), targets, stop_flag)


def with_thread_arrays(data: ProblemData, workspace: Workspace) -> Workspace:
    """Add room for reservations, and this thread's cache of conflicts, which lasts while the tracks are the same."""
    is_separated = bool(data.constants["is_separated"])
    if getattr(_thread, "pieces", None) is not (pieces := data.airways.pieces):
        _thread.pieces, _thread.cache = pieces, np.zeros(CACHED_CONFLICTS if len(pieces) else 0, CONFLICT)
    room = RESERVATIONS_PER_ORDER * len(data.orders) + len(data.airways.fixed)
    return workspace._replace(reservations=np.empty(room * is_separated, RESERVATION), conflict_cache=_thread.cache)


def objective(plan: PlanState) -> float:
    return float(plan.totals[0]["objective"])


@dataclass
class Beetle:
    """A position with one key for each site, and a plan. Plans are replaced and never edited, so beetles share them."""

    keys: Floats
    keys_before: Floats
    plan: PlanState
    best: PlanState
    visited: list[PlanState] = field(default_factory=list)
    """Plans of its last search, whether they were accepted or not."""
    fitness: float = np.nan
    """The value by which beetles are ranked. Lower is better."""
    prefers_hubs: bool = False
    """Whether its first plans send through a hub every order whose hub is open, rather than by courier."""
    reduced: PlanState | None = None
    absences: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    """The state of its fleet minimisation: a plan with a courier fewer than `plan`, and each order's count."""

    def minimise_fleet(self, data: ProblemData, workspace: Workspace, stop_flag: StopFlag) -> None:
        """Go on looking for a plan with fewer couriers, and make it the beetle's plan if there is one."""
        if self.reduced is None:
            self.reduced, self.absences = self.plan, np.zeros(len(data.orders), np.int64)
        plan, reduced = copy_state(self.plan), copy_state(self.reduced)
        workspace.params["minimises_fleet"], workspace = True, workspace._replace(absences=self.absences)
        run_annealing(data, reduced, copy_state(plan), plan, workspace, target_sites(plan), stop_flag)
        self.plan, self.reduced, self.fitness = plan, reduced, objective(plan)
        self.best = min(self.best, plan, key=objective)

    def anneal_at_stage(
        self, data: ProblemData, workspace: Workspace, stop_flag: StopFlag, chosen: Mask | None = None
    ) -> None:
        """Anneal the whole plan at one temperature, after opening the `chosen` sites."""
        plan, best = copy_state(self.plan), copy_state(self.best)
        if chosen is not None:
            plan.site_states["open"] = chosen
        run_annealing(data, plan, copy_state(plan), best, workspace, target_sites(plan), stop_flag)
        self.plan, self.best, self.keys = plan, best, repaired_keys(self.keys, sites_used(plan))
        self.visited = [plan]
        # At a high temperature a single value is noisy, so it is smoothed exponentially.
        self.fitness = float(np.nanmean([self.fitness, plan.totals[0]["search_objective"]]))

    def adopt(self, data: ProblemData, workspaces: list[Workspace], stop_flag: StopFlag, plan: PlanState) -> None:
        """Complete and cool a plan that was made outside the search, and continue from it if it is the best yet."""
        scratch, found = copy_state(plan), copy_state(plan)
        found.totals["objective"], self.visited = np.inf, [found]
        for workspace in workspaces:
            run_annealing(data, plan, scratch, found, workspace, target_sites(plan), stop_flag)
            self.visited.append(copy_state(plan))
        if objective(found) < objective(self.best):
            self.plan, self.best, self.fitness = found, found, objective(found)
            self.keys = repaired_keys(self.keys, sites_used(found))

    def try_move(
        self,
        data: ProblemData,
        workspaces: list[Workspace],
        stop_flag: StopFlag,
        keys: Floats,
        chosen: Mask,
        tolerance: float,
    ) -> None:
        """Run a trial: switch to the `chosen` sites and anneal with each of the `workspaces` in turn.

        The resulting plan and `keys` are accepted unless the objective rises by more than `tolerance`.
        """
        plan, scratch, found = (copy_state(self.plan) for _ in range(3))
        plan.site_states["protected"] = chosen & ~sites_used(plan)
        for stage, workspace in enumerate(workspaces):
            if stage <= 1:
                # Forget the best plan so far, or the old plan would be the result whenever the first steps restore it.
                found.totals["objective"] = np.inf
            if stage < PROTECTED_STAGES:
                workspace.params["station_share"] = 0
            else:
                plan.site_states["protected"] = 0
            run_annealing(
                data, plan, scratch, found, workspace, target_sites(plan, None if stage else chosen), stop_flag
            )
        found.site_states["protected"], self.keys_before, self.visited = 0, self.keys, [found]
        if objective(found) <= objective(self.plan) + tolerance:
            self.plan, self.keys = found, repaired_keys(keys, sites_used(found))
        self.best, self.fitness = min(self.best, found, key=objective), objective(self.plan)
