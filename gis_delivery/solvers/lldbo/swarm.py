"""The population: each beetle is a position, which chooses sites, and a plan that the compiled search improves."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gis_delivery.solvers.beetles import Landmarks, logistic_start, move_beetles, role_counts
from gis_delivery.solvers.lldbo.schedule import Schedule
from gis_delivery.solvers.lldbo.siting import Mask, Siting, sites_used, wanted_sites, written_back
from gis_delivery.solvers.lldbo.states import copy_state
from gis_delivery.solvers.run import Run
from gis_delivery.solvers.search.annealing import anneal
from gis_delivery.solvers.search.layout import State
from gis_delivery.solvers.tables import Floats

NOMINAL_ITERATIONS = 100
"""What the role shares take as the number of iterations, which a time limit leaves unknown."""


@dataclass
class Beetle:
    keys: Floats
    keys_before: Floats
    plan: State
    best: State
    standing: float = np.inf
    """The plan's energy, averaged over the last few generations to even out the heat."""


Task = Callable[[], None]


class Swarm:
    """All random choices are drawn in one thread, and each search has its own seed, so workers change no result."""

    def __init__(self, run: Run, schedule: Schedule, run_all: Callable[[Iterable[Task]], None]) -> None:
        self.run, self.schedule, self.run_all, self.tuning = run, schedule, run_all, schedule.tuning
        self.siting, self.rng = Siting(schedule), np.random.default_rng(run.settings.seed)
        self.beetles: list[Beetle] = []
        self.size = self.steps = 0
        self.best: State
        self.best_keys: Floats

    def hatch(self, start: State, size: int) -> None:
        """Give each beetle a position and a first plan. A warm start keeps its sites."""
        shape = (size, len(start.depots))
        positions = (
            logistic_start(self.rng, *shape, rescale=True) if self.tuning.chaotic_start else self.rng.random(shape)
        )
        self.size, self.best, self.best_keys, tasks = size, start, positions[0], []
        for keys in positions:
            beetle = Beetle(keys, keys, copy_state(start), copy_state(start))
            used = sites_used(start)
            chosen = used | self.siting.fixed if used.any() else self.siting.first_choice(keys)
            beetle.plan.depots["open"] = chosen
            self.beetles.append(beetle)
            tasks.append(self._search(beetle, 0.0, 0, chosen, is_trial=False))
        self.run_all(tasks)
        self._take_stock()

    def live(self, spent: float, steps: int) -> None:
        """Spend about `steps` steps of search on one generation."""
        self._select(spent)
        share, tasks = max(1, steps // len(self.beetles)), []
        for beetle, keys in zip(self.beetles, self._moves(spent), strict=True):
            used = sites_used(beetle.plan)
            is_time = spent < self.tuning.trials_until and self.rng.random() < self.tuning.trial_share
            chosen = self.siting.step_towards(keys, used, self.rng) if is_time else None
            beetle.keys_before = beetle.keys
            if chosen is None:
                tasks.append(self._search(beetle, spent, share, beetle.plan.depots["open"] > 0, is_trial=False))
            else:
                tasks.append(self._search(beetle, spent, share, chosen, is_trial=True, keys=keys))
        self.run_all(tasks)
        self._take_stock()

    def _moves(self, spent: float) -> Floats:
        here = np.array([beetle.keys for beetle in self.beetles])
        if not self.tuning.beetle_moves:
            return self.rng.random(here.shape)
        counts = role_counts(self.run.settings.roles or "shifting", 30, spent, NOMINAL_ITERATIONS)
        # The population is too small to hold every role at once, so roles are drawn by their shares.
        roles = self.rng.choice(len(counts), len(here), p=counts / counts.sum())
        before = np.array([beetle.keys_before for beetle in self.beetles])
        return move_beetles(self.rng, here, before, roles, Landmarks(self.best_keys, here[0], here[-1]), spent)

    def _select(self, spent: float) -> None:
        """Drop the worst beetles as the budget goes, and let a laggard take over the leader's plan."""
        alive = self.size * (2 / self.size) ** min(1.0, spent / self.tuning.racing_until)
        del self.beetles[2 * round(alive / 2) :]
        leader, last = self.beetles[0], self.beetles[-1]
        if (
            last.standing - leader.standing > 0.5 * self.schedule.temperature(spent) * len(leader.plan.visits) ** 0.5
            and spent > self.tuning.racing_until
        ):
            last.plan, last.keys, last.standing = copy_state(leader.plan), leader.keys, leader.standing

    def _search(
        self, beetle: Beetle, spent: float, steps: int, chosen: Mask, *, is_trial: bool, keys: Floats | None = None
    ) -> Task:
        """Prepare a search. A trial works around the sites that change, and is kept only if it pays."""
        rules, desk = self.schedule.rules, self.schedule.desk(spent, steps, int(self.rng.integers(2**63)))
        plan, wanted = copy_state(beetle.plan), wanted_sites(beetle.plan, chosen)
        self.steps += steps + 1
        if is_trial:
            changed = np.flatnonzero((chosen != sites_used(plan)) & self.siting.free)
            near = np.unique(rules.near_orders[len(rules.orders) + changed, : 2 * len(rules.orders) // chosen.sum()])
            desk.seeds[: len(near)], desk.dials["seeds"], desk.dials["station_share"] = near, len(near), 0
            plan.depots["held"][changed] = chosen[changed]

        def task() -> None:
            scratch = copy_state(plan)
            anneal(rules, plan, scratch, beetle.best, desk, wanted, self.run.halt)
            if is_trial:
                plan.depots["held"], desk.dials["steps"] = 0, 0
                anneal(
                    rules, plan, scratch, beetle.best, desk, wanted_sites(plan, plan.depots["open"] > 0), self.run.halt
                )
                if plan.totals[0]["energy"] > beetle.plan.totals[0]["energy"]:
                    return
                beetle.keys = keys
            beetle.plan = plan

        return task

    def _take_stock(self) -> None:
        for beetle in self.beetles:
            energy = float(beetle.plan.totals[0]["energy"])
            beetle.standing = (
                min(energy + 3 * self.schedule.hot * len(beetle.plan.visits) ** 0.5, (beetle.standing + energy) / 2)
                if np.isfinite(beetle.standing)
                else energy
            )
            beetle.keys = written_back(beetle.keys, sites_used(beetle.plan))
            if beetle.best.totals[0]["merit"] < self.best.totals[0]["merit"]:
                self.best = copy_state(beetle.best)
                self.best_keys = written_back(beetle.keys, sites_used(self.best))
        self.beetles.sort(key=lambda beetle: beetle.standing)
