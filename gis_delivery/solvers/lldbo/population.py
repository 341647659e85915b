"""The outer loop: multi-start simulated annealing that drops the worst starts, and then iterated local search.

Each beetle starts from its own set of sites. While the plans cool, the worst beetles are dropped. The survivors then
run trials: each reheats one region of its plan, sometimes with a change of sites that a dung beetle move proposes or
with another fleet size. When trials stop improving the plan, the population restarts. Between trials, the routes of all
beetles are recombined into offspring.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

import numpy as np

from gis_delivery.solvers.dung_beetle import ReferencePositions, logistic_start, move_beetles, role_counts
from gis_delivery.solvers.lldbo.beetle import PROTECTED_STAGES, Beetle, objective
from gis_delivery.solvers.lldbo.conversion import empty_state
from gis_delivery.solvers.lldbo.cooling import CoolingSchedule
from gis_delivery.solvers.lldbo.recombination.pool import RoutePool
from gis_delivery.solvers.lldbo.site_selection import OPEN, SiteSelector, repaired_keys, sites_used
from gis_delivery.solvers.run import SolverRun
from gis_delivery.solvers.search.arrays import PlanState, Workspace
from gis_delivery.solvers.tables import Floats

TRIAL_STAGES = 8
ROLE_BEETLES, ROLE_ITERATIONS = 30, 100
"""The survivors are too few to fill every role, so each draws its role with the shares of a population this large."""


class Population:
    """The beetles, the best plan since the last restart (`leader`), and the best plan of all (`best`).

    All random choices are drawn in one thread and each search has its own seed, so results do not depend on workers.
    """

    beetles: list[Beetle]
    is_cooled: bool
    is_minimising_fleet: bool
    restarted_at_share: float
    """The share of the budget that was used at the last restart."""
    restarted_at_step: int
    improved_at_step: int

    def __init__(self, run: SolverRun, schedule: CoolingSchedule, executor: Executor, start: PlanState) -> None:
        empty = empty_state(len(start.visits), len(start.stops), 0, len(start.site_states))
        self.run, self.schedule, self.executor, self.start = run, schedule, executor, start
        self.data, self.tuning = schedule.data, schedule.tuning
        self.site_selector, self.rng = SiteSelector(schedule), np.random.default_rng(run.settings.seed)
        self.is_warm = start.totals[0]["unserved"] < len(self.data.orders)
        self.size = run.settings.population or (self.tuning.survivors if self.is_warm else self.tuning.population)
        self.steps = self.steps_due = 0
        self.best, self.rider_discount = start, 0.0
        self.pool = RoutePool(self.data, empty, by_trip=schedule.has_free_riders)
        self.recombines, self.recombine_at_step = self.tuning.recombination and not run.underway, 0
        self._restart(0.0)

    def run_generation(self, budget_used: float, steps: int) -> None:
        """Run about `steps` annealing steps, given that the share `budget_used` of the iterations or time is used."""
        tuning, orders = self.tuning, len(self.data.orders)
        has_room = 1 - budget_used > tuning.restart_budget_ratio * (budget_used - self.restarted_at_share)
        if self.is_cooled and self.steps - self.improved_at_step > tuning.restart_patience * orders and has_room:
            self.rider_discount = self.rng.uniform(*tuning.rider_discount)
            self._restart(budget_used)
        if self.is_minimising_fleet:
            self._minimise_fleet(budget_used, steps)
            return
        age = (budget_used - self.restarted_at_share) / (1 - self.restarted_at_share)
        enough = tuning.cooling_steps * orders**tuning.cooling_power
        cooled = max(age / tuning.cooling_share, (self.steps_due - self.restarted_at_step) / enough)
        self.steps_due += steps
        # An even number of beetles keeps two cores busy. Only the survivors remain half-way through the cooling.
        remaining = self.size * (tuning.survivors / self.size) ** min(1.0, 2 * cooled)
        self._drop_to(2 * round(remaining / 2))
        if cooled < 1:
            self._run([self._cooling(beetle, cooled, steps // len(self.beetles)) for beetle in self.beetles])
            if cooled >= tuning.pool_stage:
                self._keep_routes()
            return
        if not self.is_cooled:
            self.is_cooled, self.improved_at_step = True, self.steps
            for beetle in self.beetles:
                beetle.plan = beetle.best
        while self.steps < self.steps_due and not self.run.interrupted:
            if self.recombines and self.steps >= self.recombine_at_step and budget_used < tuning.recombine_until:
                self._recombine()
                self.recombine_at_step = self.steps + tuning.steps_between_offspring * orders
            else:
                self._run([self._trial(*pair, age) for pair in zip(self.beetles, self._moves(age), strict=True)])
            self._keep_routes()

    def best_cost(self) -> float:
        return float(self.best.totals[0]["cost"])

    def finish(self) -> PlanState:
        return self.best

    def _drop_to(self, count: int) -> None:
        """Keep the best beetles, but always one that began with merchants' hubs and one that did not.

        Hot plans with hubs look better than those with couriers alone, which gain more as they cool.
        """
        kinds = [beetle.prefers_hubs for beetle in self.beetles]
        ranks = sorted(range(len(kinds)), key=lambda rank: kinds.index(kinds[rank]) != rank)
        self.beetles = [self.beetles[rank] for rank in sorted(ranks[:count])]

    def _keep_routes(self) -> None:
        for beetle in self.beetles if self.recombines else ():
            for plan in beetle.visited:
                self.pool.add(plan)

    def _recombine(self) -> None:
        """Offer each beetle an offspring: a plan that is made of the routes seen so far, and then cooled."""
        tuning, seconds_left = self.tuning, (self.run.settings.time_limit_s or np.inf) - self.run.seconds
        steps = tuning.offspring_steps * len(self.data.orders) // TRIAL_STAGES
        cooling_seconds = len(self.beetles) * TRIAL_STAGES * steps * self.run.seconds / self.steps
        seconds = (seconds_left - cooling_seconds) * tuning.dive_time_share
        if seconds <= 0 or not (relaxation := self.pool.relaxation(self.best)):
            return
        omission_cost, stop_flag = tuning.omission_legs * self.schedule.leg_cost, self.run.stop_flag
        generators = self.rng.spawn(len(self.beetles))
        dives = list(self.executor.map(lambda rng: relaxation.dive(rng, omission_cost, seconds), generators))
        if not all(routes for routes, _ in dives):
            return
        self.pool.prune(relaxation.routes, dives[0][1])
        searches = []
        for beetle, (routes, _) in zip(self.beetles, dives, strict=True):
            workspaces = [self._workspace(s, steps) for s in np.linspace(tuning.offspring_stage, 1, TRIAL_STAGES)]
            searches.append(
                partial(beetle.adopt, self.data, workspaces, stop_flag, self.pool.plan_of(routes, self.rng))
            )
        self._run(searches)

    def _minimise_fleet(self, budget_used: float, steps: int) -> None:
        """Let the survivors look for fewer couriers. When they give up, the cooling begins from the smallest fleet."""
        tuning, fleet = self.tuning, min(beetle.plan.totals[0]["riders"] for beetle in self.beetles)
        del self.beetles[tuning.survivors :]
        workspaces = [self._workspace(1.0, steps // len(self.beetles)) for _ in self.beetles]
        stop_flag, self.steps_due = self.run.stop_flag, self.steps_due + steps
        self._run(
            [partial(b.minimise_fleet, self.data, w, stop_flag) for b, w in zip(self.beetles, workspaces, strict=True)]
        )
        first = self.beetles[0]
        if first.plan.totals[0]["riders"] < fleet:
            self.fleet_fell_at_step = self.steps
        share = (budget_used - self.restarted_at_share) / (1 - self.restarted_at_share)
        is_stuck = self.steps - self.fleet_fell_at_step > tuning.fleet_patience * len(self.data.orders)
        self.is_minimising_fleet = share < tuning.fleet_budget and not is_stuck
        for beetle in self.beetles[1:]:
            if beetle.plan.totals[0]["riders"] > first.plan.totals[0]["riders"]:
                beetle.plan, beetle.reduced = first.plan, None
        if not self.is_minimising_fleet:
            self.restarted_at_share, self.restarted_at_step = budget_used, self.steps_due

    def _restart(self, budget_used: float) -> None:
        """Create beetles at new positions, independent of the earlier ones, and construct their initial plans."""
        start, shape = self.start, (self.size, len(self.data.sites))
        keys = logistic_start(self.rng, *shape, rescale=True) if self.tuning.chaotic_start else self.rng.random(shape)
        self.beetles = [Beetle(position, position, start, start) for position in keys]
        self.leader, self.leader_keys, self.is_cooled = start, keys[0], False
        self.restarted_at_share, self.restarted_at_step, self.improved_at_step = budget_used, self.steps_due, self.steps
        self.is_minimising_fleet, self.fleet_fell_at_step = self.schedule.minimises_fleet, self.steps
        kept, selector = sites_used(start) | self.site_selector.fixed, self.site_selector
        # The first beetles start with all the merchants' hubs, the last with none, and the others as their keys say.
        hubs = selector.merchant_hubs & (keys > OPEN)
        hubs[: self.size // 4], hubs[-(self.size // 4 or 1) :] = selector.merchant_hubs, False
        choices = [kept if self.is_warm else selector.initial_sites(*pair) for pair in zip(keys, hubs, strict=True)]
        for beetle, own in zip(self.beetles, hubs, strict=True):
            beetle.prefers_hubs = own.any() and not self.is_warm
        if not self.is_warm and not self.run.must_fly:
            # One beetle starts without stations, in case no station lowers the cost.
            choices[-1] = choices[-1] & (self.data.sites["is_station"] == 0) | self.site_selector.fixed
        self._run([self._cooling(beetle, 0.0, 0, sites) for beetle, sites in zip(self.beetles, choices, strict=True)])

    def _cooling(
        self, beetle: Beetle, cooled: float, steps: int, chosen: np.ndarray | None = None
    ) -> Callable[[], None]:
        first = self.tuning.warm_stage * self.is_warm
        workspace = self._workspace(first + (1 - first) * cooled, steps)
        if beetle.prefers_hubs and cooled < self.tuning.hub_stage:
            rider_cost = self.data.constants["rider_cost"]
            workspace.params["courier_surcharge"] = (
                rider_cost * (1 - cooled / self.tuning.hub_stage) * (1 if steps else 3)
            )
        return partial(beetle.anneal_at_stage, self.data, workspace, self.run.stop_flag, chosen)

    def _moves(self, budget_used: float) -> Floats:
        """Return the position that each beetle proposes next."""
        positions = np.array([beetle.keys for beetle in self.beetles])
        if not (self.tuning.beetle_moves and positions.size):
            return self.rng.random(positions.shape)
        counts = role_counts(self.run.settings.roles or "shifting", ROLE_BEETLES, budget_used, ROLE_ITERATIONS)
        roles = self.rng.choice(len(counts), len(positions), p=counts / ROLE_BEETLES)
        previous = np.array([beetle.keys_before for beetle in self.beetles])
        return move_beetles(
            self.rng,
            positions,
            previous,
            roles,
            ReferencePositions(self.leader_keys, positions[0], positions[-1]),
            budget_used,
        )

    def _trial(self, beetle: Beetle, keys: Floats, budget_used: float) -> Callable[[], None]:
        """Prepare a trial around the sites that the new `keys` change, or else around a random order."""
        tuning, orders = self.tuning, len(self.data.orders)
        region = min(orders, tuning.region)
        # Small problems gain from diverse plans, and large ones from all beetles continuing from the best plan.
        scale = self.schedule.initial_temperature * region / orders
        if objective(beetle.plan) > objective(self.leader) + tuning.max_lag * scale * (1 - budget_used):
            beetle.plan, beetle.keys = self.leader, self.leader_keys
        chosen = used = sites_used(beetle.plan) | self.site_selector.fixed
        if self.rng.random() < tuning.site_change_share and len(used):
            chosen = self.site_selector.step_towards(keys, used, self.rng)
        centres = orders + np.flatnonzero(chosen != used) if (chosen != used).any() else [self.rng.integers(orders)]
        near = np.unique(self.data.near_orders[centres, :region])
        steps = tuning.trial_steps * region // TRIAL_STAGES
        # Some plans can save a rider and others a drone, so each trial weighs the two differently.
        auxiliary_scale = (
            self.rng.uniform(*tuning.rider_auxiliary_scale),
            self.rng.uniform(*tuning.drone_auxiliary_scale),
        )
        stages = np.linspace(self.rng.uniform(tuning.earliest_trial_stage, tuning.latest_trial_stage), 1, TRIAL_STAGES)
        workspaces = [self._workspace(stage, steps, auxiliary_scale) for stage in stages]
        for workspace in workspaces:
            workspace.seed_orders[: len(near)], workspace.params["seed_count"] = near, len(near)
        for fleet, target, size_changes in (
            ("riders", "rider_target", (-1, -1, 1, 2)),
            ("drones", "drone_target", (-1, -1, -1, 1)),
        ):
            if self.rng.random() < tuning.fleet_share:
                size = max(0, beetle.plan.totals[0][fleet] + self.rng.choice(size_changes))
                for workspace in workspaces[:PROTECTED_STAGES]:
                    workspace.params[target] = size
        tolerance = tuning.tolerance * scale * self.rng.exponential()
        return partial(beetle.try_move, self.data, workspaces, self.run.stop_flag, keys, chosen, tolerance)

    def _workspace(self, stage: float, steps: int, auxiliary_scale: tuple[float, float] = (1.0, 1.0)) -> Workspace:
        self.steps += steps + 1
        return self.schedule.workspace(
            stage, steps, int(self.rng.integers(2**63)), auxiliary_scale, self.rider_discount, may_overload=True
        )

    def _run(self, searches: Sequence[Callable[[], None]]) -> None:
        """Run the searches in parallel, then rank the beetles and update the best plans."""
        for search in [self.executor.submit(search) for search in searches]:
            search.result()
        self.beetles.sort(key=lambda beetle: beetle.fitness)
        for beetle in self.beetles:
            if objective(beetle.best) < objective(self.leader) - self.schedule.final_temperature:
                self.improved_at_step = self.steps
            if objective(beetle.best) < objective(self.leader):
                self.leader, self.leader_keys = beetle.best, repaired_keys(beetle.keys, sites_used(beetle.best))
        self.best = min(self.best, self.leader, key=objective)
