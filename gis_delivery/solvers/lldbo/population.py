"""The outer loop: multi-start simulated annealing that drops the worst starts, and then iterated local search.

Each beetle starts from its own set of sites. While the plans cool, the worst beetles are dropped. The survivors then
run trials: each reheats one region of its plan, sometimes with a change of sites that a dung beetle move proposes.
Between trials, the routes of all beetles are recombined into offspring. When the plan stops improving, the population
restarts.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from gis_delivery.solvers.dung_beetle import ReferencePositions, logistic_start, move_beetles, role_counts
from gis_delivery.solvers.lldbo.cooling import WARM_STAGE, CoolingSchedule
from gis_delivery.solvers.lldbo.recombination import RoutePool
from gis_delivery.solvers.lldbo.site_selection import OPEN, SiteSelector, repaired_keys
from gis_delivery.solvers.lldbo.states import (
    copy_state,
    empty_state,
    evaluated,
    expected_cost,
    objective,
    reprice,
    run_annealing,
    sites_used,
)
from gis_delivery.solvers.run import SolverRun
from gis_delivery.solvers.search.arrays import PlanState, ProblemData, Workspace
from gis_delivery.solvers.tables import Floats, Integers, Mask

SURVIVORS = 2
COOLING_STEPS, COOLING_POWER = 280, 1.4
"""A cooling needs no more than `COOLING_STEPS * orders ** COOLING_POWER` steps."""
PATIENCE = 800
"""After this many steps for each order without success, the population restarts or fleet minimisation ends."""
REGION = 35
"""A trial searches this many orders around each of its centres."""
REHEATED_STEPS = 30
"""The steps for each order of a trial's region. An offspring, whose region is the whole plan, gets twice as many."""
REHEATED_STAGES, PROTECTED_STAGES = 8, 3
"""A trial or an offspring is cooled in so many stages. In the first few a new site is free, so routes can adapt."""
SITE_TRIAL_SHARE = 0.3
ROLE_BEETLES, ROLE_ITERATIONS = 30, 100
"""The survivors are too few to fill every role, so each draws its role with the shares of a population this large."""

Search = Callable[[], None]


@dataclass
class Beetle:
    """A position with one key for each site, and a plan. Plans are replaced and never edited, so beetles share them.

    Its searches may run in any thread.
    """

    data: ProblemData
    stop_flag: Integers
    keys: Floats
    keys_before: Floats
    plan: PlanState
    best: PlanState
    visited: list[PlanState] = field(default_factory=list)
    """The plans of its last search, whether they were accepted or not."""
    fitness: float = np.nan
    """The value by which beetles are ranked. Lower is better."""
    has_hubs: bool = False
    """Whether its first plan has merchants' hubs, and not couriers alone."""
    reduced: PlanState | None = None
    absences: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    """The state of its fleet minimisation: a plan with a courier fewer than `plan`, and each order's count."""

    def cool(self, workspace: Workspace, chosen: Mask | None = None) -> None:
        """Anneal the whole plan at one temperature, after opening the `chosen` sites."""
        plan, best = copy_state(self.plan), copy_state(self.best)
        if chosen is not None:
            plan.site_states["open"] = chosen
        run_annealing(self.data, plan, best, workspace, self.stop_flag)
        self.plan, self.best, self.visited = plan, best, [plan]
        self.keys = repaired_keys(self.keys, sites_used(plan))
        # At a high temperature a single value is noisy, so it is smoothed exponentially.
        value = plan.totals[0].search_objective
        self.fitness = value if np.isnan(self.fitness) else (self.fitness + value) / 2

    def minimise_fleet(self, workspace: Workspace) -> None:
        """Go on looking for a plan with fewer couriers, and make it the beetle's plan if there is one."""
        if self.reduced is None:
            self.reduced = self.plan
            self.absences = np.zeros(len(self.data.orders), np.int64)
        self.plan, self.reduced = copy_state(self.plan), copy_state(self.reduced)
        workspace.params.minimises_fleet = True
        run_annealing(self.data, self.reduced, self.plan, workspace._replace(absences=self.absences), self.stop_flag)
        self.fitness = objective(self.plan)
        self.best = min(self.best, self.plan, key=objective)

    def adopt(self, plan: PlanState, workspaces: list[Workspace]) -> None:
        """Complete and cool a plan that was made outside the search, and continue from it if it is the best yet."""
        found = copy_state(plan)
        found.totals[0].objective = np.inf
        self.visited = [found]
        for workspace in workspaces:
            run_annealing(self.data, plan, found, workspace, self.stop_flag)
            self.visited.append(copy_state(plan))
        if objective(found) < objective(self.best):
            self.plan = self.best = found
            self.fitness = objective(found)
            self.keys = repaired_keys(self.keys, sites_used(found))

    def try_move(self, keys: Floats, chosen: Mask, workspaces: list[Workspace]) -> None:
        """Run a trial: switch to the `chosen` sites and anneal with each of the `workspaces` in turn.

        The resulting plan and `keys` are accepted unless the plan is worse than the present one.
        """
        plan, found = copy_state(self.plan), copy_state(self.plan)
        plan.site_states["protected"] = chosen & ~sites_used(plan)
        for stage, workspace in enumerate(workspaces):
            if stage <= 1:
                # Forget the best plan so far, or the old plan would be the result whenever the first steps restore it.
                found.totals[0].objective = np.inf
            if stage < PROTECTED_STAGES:
                workspace.params.site_share = 0
            else:
                plan.site_states["protected"] = False
            run_annealing(self.data, plan, found, workspace, self.stop_flag, chosen if stage == 0 else None)
        found.site_states["protected"] = False
        self.keys_before, self.visited = self.keys, [found]
        if objective(found) <= objective(self.plan):
            self.plan = found
            self.keys = repaired_keys(keys, sites_used(found))
        self.best = min(self.best, found, key=objective)
        self.fitness = objective(self.plan)


class Population:
    """The beetles, the best plan since the last restart (`leader`), and the best plan of all (`best`).

    All random choices are drawn in one thread and each search has its own seed, so results do not depend on workers.
    """

    beetles: list[Beetle]
    leader: PlanState
    is_cooled: bool
    is_minimising_fleet: bool
    started_at_share: float
    """The share of the budget that was used when the present cooling began."""
    started_at_step: int
    improved_at_step: int

    def __init__(self, run: SolverRun, schedule: CoolingSchedule, executor: Executor, start: PlanState) -> None:
        self.run, self.schedule, self.executor = run, schedule, executor
        self.data, self.tuning = schedule.data, schedule.tuning
        self.start = self.best = start
        self.site_selector = SiteSelector(schedule)
        self.rng = np.random.default_rng(run.settings.seed)
        self.is_warm = start.totals[0].unserved < len(self.data.orders)
        self.size = run.settings.population or (SURVIVORS if self.is_warm else self.tuning.population)
        self.steps = self.steps_due = self.recombine_at_step = 0
        empty = empty_state(len(start.visits), len(start.stops), 0, len(start.site_states))
        self.pool = RoutePool(self.data, empty, by_trip=schedule.has_free_riders)
        self.recombines = self.tuning.recombination and not run.underway and not self.data.in_reach.any()
        self._restart(0.0)

    def run_generation(self, budget_used: float, steps: int) -> None:
        """Run about `steps` annealing steps, given that the share `budget_used` of the iterations or time is used."""
        # A restart needs most of the budget that the last start has had.
        has_room = 1 - budget_used > 0.6 * (budget_used - self.started_at_share)
        if self.tuning.restarts and self.is_cooled and self._is_stuck() and has_room:
            self._restart(budget_used)
        age = (budget_used - self.started_at_share) / (1 - self.started_at_share)
        enough_steps = COOLING_STEPS * len(self.data.orders) ** COOLING_POWER
        cooled = max(age / self.tuning.cooling_share, (self.steps_due - self.started_at_step) / enough_steps)
        self.steps_due += steps
        if self.is_minimising_fleet:
            self._minimise_fleet(steps)
            if age > 0.5 or self._is_stuck():
                self.is_minimising_fleet = False
                self.started_at_share, self.started_at_step = budget_used, self.steps_due
        elif cooled < 1:
            self._drop_worst(cooled)
            self._run([self._cooling(beetle, cooled, steps // len(self.beetles)) for beetle in self.beetles])
            if cooled > 0.1:
                self._keep_routes()
        else:
            self._improve(age)

    def best_cost(self) -> float:
        return expected_cost(self.best)

    def expected_misses(self) -> float:
        """Return the mean number of orders that the beetles' present plans are expected to miss."""
        return sum(float(beetle.plan.totals[0].expected_misses) for beetle in self.beetles) / len(self.beetles)

    def set_miss_price(self, price: float) -> None:
        self.data.constants.miss_price = price
        for plan in (self.best, self.leader, *(plan for beetle in self.beetles for plan in (beetle.plan, beetle.best))):
            reprice(plan, price)

    def separated_plan(self) -> PlanState:
        """Return the present plan of the best beetle."""
        return self.beetles[0].plan

    def evaluate_again(self) -> None:
        """Work out the objective of every plan afresh, after a change to the problem."""
        # Beetles share plans, so each is evaluated once. The old plan is kept too, so that its id is not used again.
        fresh: dict[int, tuple[PlanState, PlanState]] = {}

        def again(plan: PlanState) -> PlanState:
            if id(plan) not in fresh:
                fresh[id(plan)] = plan, evaluated(self.data, plan, self._workspace(1.0, 0))
            return fresh[id(plan)][1]

        for beetle in self.beetles:
            beetle.plan, beetle.best = again(beetle.plan), again(beetle.best)
            beetle.best = min(beetle.best, beetle.plan, key=objective)
        self.leader = min(again(self.leader), *(beetle.best for beetle in self.beetles), key=objective)
        self.best = min(again(self.best), self.leader, key=objective)

    def finish(self) -> PlanState:
        return self.best

    def _is_stuck(self) -> bool:
        return self.steps - self.improved_at_step > PATIENCE * len(self.data.orders)

    def _restart(self, budget_used: float) -> None:
        """Create beetles at new positions, independent of the earlier ones, and construct their initial plans."""
        shape = (self.size, len(self.data.sites))
        keys = logistic_start(self.rng, *shape, rescale=True) if self.tuning.beetle_moves else self.rng.random(shape)
        self.beetles = [Beetle(self.data, self.run.stop_flag, own, own, self.start, self.start) for own in keys]
        self.leader, self.leader_keys = self.start, keys[0]
        self.is_cooled, self.is_minimising_fleet = False, self.schedule.minimises_fleet
        self.started_at_share, self.started_at_step = budget_used, self.steps_due
        self.improved_at_step = self.steps
        choices = [self._first_sites(number) for number in range(self.size)]
        self._run([self._cooling(beetle, 0.0, 0, sites) for beetle, sites in zip(self.beetles, choices, strict=True)])

    def _first_sites(self, number: int) -> Mask:
        beetle, selector = self.beetles[number], self.site_selector
        if self.is_warm:
            return sites_used(self.start) | selector.fixed
        # The first beetles start with all the merchants' hubs, the last with none, and the others as their keys say.
        hubs = selector.merchant_hubs.copy()
        if number >= self.size - max(1, self.size // 4):
            hubs[:] = False
        elif number >= self.size // 4:
            hubs &= beetle.keys > OPEN
        beetle.has_hubs = bool(hubs.any())
        chosen = selector.initial_sites(beetle.keys, hubs)
        if number == self.size - 1 and not self.run.must_fly:
            # One beetle starts without stations, in case no station lowers the cost.
            return (chosen & ~self.data.sites["is_station"]) | selector.fixed
        return chosen

    def _drop_worst(self, cooled: float) -> None:
        """Drop beetles, so that only the survivors remain half-way through the cooling.

        One that began with merchants' hubs always stays, and one that did not: hot plans with hubs look better than
        those with couriers alone, which gain more as they cool.
        """
        remaining = self.size * (SURVIVORS / self.size) ** min(1.0, 2 * cooled)
        kinds = [beetle.has_hubs for beetle in self.beetles]
        best_of_each_kind = {kinds.index(kind) for kind in kinds}
        ranks = sorted(range(len(kinds)), key=lambda rank: rank not in best_of_each_kind)
        # An even number keeps two cores busy.
        self.beetles = [self.beetles[rank] for rank in sorted(ranks[: 2 * round(remaining / 2)])]

    def _cooling(self, beetle: Beetle, cooled: float, steps: int, chosen: Mask | None = None) -> Search:
        first = WARM_STAGE if self.is_warm else 0.0
        workspace = self._workspace(first + (1 - first) * cooled, steps)
        return partial(beetle.cool, workspace, chosen)

    def _minimise_fleet(self, steps: int) -> None:
        """Let the survivors look for fewer couriers. All go on from the smallest fleet that any has found."""
        del self.beetles[SURVIVORS:]
        self._run([partial(beetle.minimise_fleet, self._workspace(1.0, steps // SURVIVORS)) for beetle in self.beetles])
        smallest = self.beetles[0].plan
        for beetle in self.beetles:
            if beetle.plan.totals[0].riders > smallest.totals[0].riders:
                beetle.plan, beetle.reduced = smallest, None

    def _improve(self, age: float) -> None:
        """Spend the steps that are due on trials and offspring."""
        if not self.is_cooled:
            self._drop_worst(1.0)
            self.is_cooled, self.improved_at_step = True, self.steps
            for beetle in self.beetles:
                beetle.plan = beetle.best
        while self.steps < self.steps_due and not self.run.interrupted:
            if self.recombines and self.steps >= self.recombine_at_step:
                self._recombine()
                self.recombine_at_step = self.steps + REHEATED_STEPS * len(self.data.orders)
            else:
                positions = self._moves(age)
                self._run([self._trial(beetle, keys) for beetle, keys in zip(self.beetles, positions, strict=True)])
            self._keep_routes()

    def _moves(self, age: float) -> Floats:
        """Return the position that each beetle proposes next."""
        positions = np.array([beetle.keys for beetle in self.beetles])
        if not (self.tuning.beetle_moves and positions.size):
            return self.rng.random(positions.shape)
        counts = role_counts(self.run.settings.roles or "shifting", ROLE_BEETLES, age, ROLE_ITERATIONS)
        roles = self.rng.choice(len(counts), len(positions), p=counts / ROLE_BEETLES)
        previous = np.array([beetle.keys_before for beetle in self.beetles])
        references = ReferencePositions(best=self.leader_keys, local_best=positions[0], worst=positions[-1])
        return move_beetles(self.rng, positions, previous, roles, references, age)

    def _trial(self, beetle: Beetle, keys: Floats) -> Search:
        """Prepare a trial on the leader, around the sites that the new `keys` change or else around a random order."""
        orders = len(self.data.orders)
        region = min(orders, REGION)
        if objective(beetle.plan) > objective(self.leader):
            beetle.plan, beetle.keys = self.leader, self.leader_keys
        chosen = used = sites_used(beetle.plan) | self.site_selector.fixed
        if self.rng.random() < SITE_TRIAL_SHARE and len(used):
            chosen = self.site_selector.step_towards(keys, used, self.rng)
        # The rows of `near_orders` for the sites follow those for the orders.
        centres = orders + np.flatnonzero(chosen != used)
        if not len(centres):
            centres = self.rng.integers(orders, size=1)
        near = np.unique(self.data.near_orders[centres, :region])
        workspaces = self._reheating(self.rng.uniform(0.45, 0.85), REHEATED_STEPS * region)
        for workspace in workspaces:
            workspace.seed_orders[: len(near)] = near
            workspace.params.seed_count = len(near)
        return partial(beetle.try_move, keys, chosen, workspaces)

    def _keep_routes(self) -> None:
        if self.recombines:
            for beetle in self.beetles:
                for plan in beetle.visited:
                    self.pool.add(plan)

    def _recombine(self) -> None:
        """Offer each beetle an offspring: a plan that is made of the routes seen so far, and then cooled."""
        steps = 2 * REHEATED_STEPS * len(self.data.orders)
        seconds_left = (self.run.settings.time_limit_s or np.inf) - self.run.seconds
        cooling_seconds = len(self.beetles) * steps * self.run.seconds / self.steps
        # The dives may take a third of the time that cooling the offspring would leave.
        seconds = (seconds_left - cooling_seconds) / 3
        relaxation = self.pool.relaxation(self.best) if seconds > 0 else None
        if relaxation is None:
            return
        dive = partial(relaxation.dive, leg_cost=self.schedule.leg_cost, seconds=seconds)
        dives = list(self.executor.map(dive, self.rng.spawn(len(self.beetles))))
        if not all(routes for routes, _ in dives):
            return
        self.pool.prune(relaxation.routes, reduced_costs=dives[0][1])
        searches = []
        for beetle, (routes, _) in zip(self.beetles, dives, strict=True):
            offspring = self.pool.plan_of(routes, self.rng)
            searches.append(partial(beetle.adopt, offspring, self._reheating(0.45, steps)))
        self._run(searches)

    def _reheating(self, first_stage: float, steps: int) -> list[Workspace]:
        """Return the workspaces of a short cooling with `steps` steps in all."""
        stages = np.linspace(first_stage, 1, REHEATED_STAGES).tolist()
        return [self._workspace(stage, steps // REHEATED_STAGES) for stage in stages]

    def _workspace(self, stage: float, steps: int) -> Workspace:
        self.steps += steps + 1
        return self.schedule.workspace(stage, steps, int(self.rng.integers(2**63)), may_overload=True)

    def _run(self, searches: Sequence[Search]) -> None:
        """Run the searches in parallel, then rank the beetles and update the best plans."""
        for search in [self.executor.submit(search) for search in searches]:
            search.result()
        self.beetles.sort(key=lambda beetle: beetle.fitness)
        for beetle in self.beetles:
            if objective(beetle.best) < objective(self.leader) - self.schedule.final_temperature:
                self.improved_at_step = self.steps
            if objective(beetle.best) < objective(self.leader):
                self.leader = beetle.best
                self.leader_keys = repaired_keys(beetle.keys, sites_used(beetle.best))
        self.best = min(self.best, self.leader, key=objective)
