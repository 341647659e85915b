"""The population. It first cools plans on different sites in a race; the survivors then move, one trial at a time."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np

from gis_delivery.solvers.beetles import Landmarks, logistic_start, move_beetles, role_counts
from gis_delivery.solvers.lldbo.beetle import HELD_STAGES, Beetle, merit
from gis_delivery.solvers.lldbo.schedule import Schedule
from gis_delivery.solvers.lldbo.siting import Siting, sites_used, written_back
from gis_delivery.solvers.run import Run
from gis_delivery.solvers.search.layout import Desk, State
from gis_delivery.solvers.tables import Floats

TRIAL_STAGES = 8
ROLE_BEETLES, ROLE_ITERATIONS = 30, 100
"""The few survivors cannot fill every role at once, so each draws its role by the shares of a full population."""


class Swarm:
    """All random choices are drawn in one thread, and each search has its own seed, so workers change no result."""

    is_cold: bool
    hatched_when: float
    """The share of the budget that was gone when this brood hatched; the next two are counts of steps."""
    hatched_at: int
    improved_at: int

    def __init__(self, run: Run, schedule: Schedule, pool: Executor, start: State) -> None:
        self.run, self.schedule, self.pool, self.start = run, schedule, pool, start
        self.rules, self.tuning = schedule.rules, schedule.tuning
        self.siting, self.rng = Siting(schedule), np.random.default_rng(run.settings.seed)
        self.is_warm = bool(sites_used(start).any())
        self.size = run.settings.population or (self.tuning.survivors if self.is_warm else self.tuning.population)
        self.steps = self.steps_due = 0
        self.best, self.rebate = start, 0.0
        self._hatch(0.0)

    def live(self, spent: float, steps: int) -> None:
        """Spend about `steps` steps of search on one generation, when the share `spent` of the budget is gone."""
        tuning, orders = self.tuning, len(self.rules.orders)
        has_room = 1 - spent > tuning.room_for_a_brood * (spent - self.hatched_when)
        if self.is_cold and self.steps - self.improved_at > tuning.patience * orders and has_room:
            self.rebate = self.rng.uniform(*tuning.rebate)
            self._hatch(spent)
        age = (spent - self.hatched_when) / (1 - self.hatched_when)
        enough = tuning.cooling_steps * orders**tuning.cooling_power
        cooled = max(age / tuning.cooling_share, (self.steps_due - self.hatched_at) / enough)
        self.steps_due += steps
        # Pairs keep two cores busy. The race is over half-way through the cooling.
        alive = self.size * (tuning.survivors / self.size) ** min(1.0, 2 * cooled)
        del self.beetles[2 * round(alive / 2) :]
        if cooled < 1:
            self._run([self._cooling(beetle, cooled, steps // len(self.beetles)) for beetle in self.beetles])
            return
        if not self.is_cold:
            self.is_cold, self.improved_at = True, self.steps
            for beetle in self.beetles:
                beetle.plan = beetle.best
        while self.steps < self.steps_due and not self.run.interrupted:
            self._run([self._trial(*pair, age) for pair in zip(self.beetles, self._moves(age), strict=True)])

    def _hatch(self, spent: float) -> None:
        """Start a brood from new positions. It learns nothing from the last, which has stopped finding anything."""
        start, shape = self.start, (self.size, len(self.rules.sites))
        keys = logistic_start(self.rng, *shape, rescale=True) if self.tuning.chaotic_start else self.rng.random(shape)
        self.beetles = [Beetle(position, position, start, start) for position in keys]
        self.leader, self.leader_keys, self.is_cold = start, keys[0], False
        self.hatched_when, self.hatched_at, self.improved_at = spent, self.steps_due, self.steps
        kept = sites_used(start) | self.siting.fixed
        choices = [kept if self.is_warm else self.siting.first_choice(position) for position in keys]
        if not self.is_warm and not self.run.must_fly:
            # One beetle starts with no station, in case none pays.
            choices[-1] = choices[-1] & (self.rules.sites["is_station"] == 0) | self.siting.fixed
        self._run([self._cooling(beetle, 0.0, 0, sites) for beetle, sites in zip(self.beetles, choices, strict=True)])

    def _cooling(
        self, beetle: Beetle, cooled: float, steps: int, chosen: np.ndarray | None = None
    ) -> Callable[[], None]:
        first = self.tuning.warm_stage * self.is_warm
        desk = self._desk(first + (1 - first) * cooled, steps)
        return partial(beetle.cool, self.rules, desk, self.run.halt, chosen)

    def _moves(self, spent: float) -> Floats:
        here = np.array([beetle.keys for beetle in self.beetles])
        if not self.tuning.beetle_moves:
            return self.rng.random(here.shape)
        counts = role_counts(self.run.settings.roles or "shifting", ROLE_BEETLES, spent, ROLE_ITERATIONS)
        roles = self.rng.choice(len(counts), len(here), p=counts / ROLE_BEETLES)
        before = np.array([beetle.keys_before for beetle in self.beetles])
        return move_beetles(self.rng, here, before, roles, Landmarks(self.leader_keys, here[0], here[-1]), spent)

    def _trial(self, beetle: Beetle, keys: Floats, spent: float) -> Callable[[], None]:
        """Prepare to search again around the site that a move changes, or else around an order drawn at random."""
        tuning, orders = self.tuning, len(self.rules.orders)
        region = min(orders, tuning.region)
        # A small plan gains from straying; a large one from both beetles building on every gain.
        scale = self.schedule.hot * region / orders
        if merit(beetle.plan) > merit(self.leader) + tuning.lag * scale * (1 - spent):
            beetle.plan, beetle.keys = self.leader, self.leader_keys
        chosen = used = sites_used(beetle.plan) | self.siting.fixed
        if self.rng.random() < tuning.siting_share:
            chosen = self.siting.step_towards(keys, used, self.rng)
        centres = orders + np.flatnonzero(chosen != used) if (chosen != used).any() else [self.rng.integers(orders)]
        near = np.unique(self.rules.near_orders[centres, :region])
        steps = tuning.trial_steps * region // TRIAL_STAGES
        # Whether a rider or a drone is the one worth saving differs from plan to plan, so trials vary.
        emphasis = (self.rng.uniform(*tuning.rider_emphasis), self.rng.uniform(*tuning.drone_emphasis))
        stages = np.linspace(self.rng.uniform(tuning.reheat, tuning.least_reheat), 1, TRIAL_STAGES)
        desks = [self._desk(stage, steps, emphasis) for stage in stages]
        for desk in desks:
            desk.seeds[: len(near)], desk.dials["seeds"] = near, len(near)
        for fleet, goal, changes in (
            ("riders", "rider_goal", (-1, -1, 1, 2)),
            ("drones", "drone_goal", (-1, -1, -1, 1)),
        ):
            if self.rng.random() < tuning.fleet_share:
                size = max(0, beetle.plan.totals[0][fleet] + self.rng.choice(changes))
                for desk in desks[:HELD_STAGES]:
                    desk.dials[goal] = size
        tolerance = tuning.tolerance * scale * self.rng.exponential()
        return partial(beetle.try_move, self.rules, desks, self.run.halt, keys, chosen, tolerance)

    def _desk(self, stage: float, steps: int, emphasis: tuple[float, float] = (1.0, 1.0)) -> Desk:
        self.steps += steps + 1
        return self.schedule.desk(stage, steps, int(self.rng.integers(2**63)), emphasis, self.rebate)

    def _run(self, searches: list[Callable[[], None]]) -> None:
        for search in [self.pool.submit(search) for search in searches]:
            search.result()
        self.beetles.sort(key=lambda beetle: beetle.standing)
        for beetle in self.beetles:
            if merit(beetle.best) < merit(self.leader) - self.schedule.cold:
                self.improved_at = self.steps
            if merit(beetle.best) < merit(self.leader):
                self.leader, self.leader_keys = beetle.best, written_back(beetle.keys, sites_used(beetle.best))
        self.best = min(self.best, self.leader, key=merit)
