"""The default solver: multi-start simulated annealing with ruin and recreate, in which dung beetles propose the sites.

The quality of its plans comes from the ruin-and-recreate search in `solvers.search`. The dung beetle moves of LLDBO
(Lu, Liu and Bi 2025) only suggest which site to open, close or swap next. Start at `solve`.

- `population` is the outer loop. It uses `site_selection`, and `recombination` to join the routes of different beetles.
- `decomposition` takes its place for a large problem, and searches one plan in `parts`.
- Under random delays, `congestion` measures how long flights are held, and `promise` keeps a promised share on time.
- `cooling` scales the constants of `tuning` to the problem.
- `states` runs the compiled search on its own form of a plan, and `conversion` makes that from a Plan and back.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from gis_delivery._util.jit import announce_compiling, precompile
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.lldbo.congestion import Congestion
from gis_delivery.solvers.lldbo.conversion import PlanConverter, Stopovers
from gis_delivery.solvers.lldbo.cooling import CoolingSchedule
from gis_delivery.solvers.lldbo.decomposition import PartSearch
from gis_delivery.solvers.lldbo.population import Population
from gis_delivery.solvers.lldbo.promise import Promise
from gis_delivery.solvers.lldbo.states import evaluated, new_workspace, target_sites
from gis_delivery.solvers.lldbo.tuning import Tuning
from gis_delivery.solvers.run import PromiseCost, SolverResult, SolverRun
from gis_delivery.solvers.search.annealing import anneal
from gis_delivery.solvers.search.arrays import INFINITE, PlanState, ProblemData
from gis_delivery.solvers.search.slots import all_reservations, schedule_flights

STEPS_PER_ORDER = 25
MAX_STEPS = 5000
"""A generation has so many annealing steps for each order, up to this limit. Its beetles share them."""
LEAST_STEPS_PER_ORDER = 200
"""The default stop gives a large problem this many steps for each order."""
EXPECTED_EFFORT = 0.5
"""A step takes about twice as long under the expected objective, so the default stop comes after this share of them."""
STEPS_PER_SECOND_OF_LIMIT = 500
"""A short time limit shortens the generations, so that there are still enough of them for gradual cooling."""


def solve(run: SolverRun, tuning: Tuning = Tuning()) -> SolverResult:  # noqa: B008 (frozen)
    encoded = EncodedProblem(run)
    orders = len(encoded.outline.orders)
    has_flights = run.may_fly and encoded.outline.sites["is_station"].any()
    in_parts = orders > tuning.most_orders_whole * (2 if has_flights else 1)
    stopovers = Stopovers(run.problem, encoded.outline)
    air = stopovers.air.copy()
    is_timeless = _is_timeless(encoded.outline) and not in_parts
    if is_timeless:
        air["minutes"][air["minutes"] < INFINITE] = 0
    encoded.outline = encoded.outline._replace(air=air)
    converter = PlanConverter(encoded)
    start = converter.start(run.warm_start)
    if not orders:
        return SolverResult(converter.plan(start), None)
    with announce_compiling(run.progress), run.untimed():
        _compile(encoded.outline, start, in_parts=in_parts)
    has_promise = bool(encoded.outline.constants.is_uncertain and run.settings.min_on_time)
    if has_promise:
        # A new population would lose the price of lateness that the old one has settled on.
        tuning = replace(tuning, restarts=False)

    def plan_of(state: PlanState) -> Plan:
        return stopovers.expand(converter.plan(state))

    with ThreadPoolExecutor(run.workers) as executor:
        search: PartSearch | Population = (
            PartSearch(encoded, tuning, executor, start)
            if in_parts
            else Population(run, CoolingSchedule(encoded.data, tuning), executor, start)
        )
        best, promise_cost = _run_generations(run, search, encoded.outline, plan_of, has_promise=has_promise)
    if is_timeless:
        best = _rescheduled(encoded.data._replace(air=stopovers.air), best)
    plan = plan_of(best)
    cost = float(best.totals[0].cost) + converter.sunk_cost(plan)
    return SolverResult(plan, cost, search.steps, promise_cost=promise_cost)


def _run_generations(
    run: SolverRun,
    search: PartSearch | Population,
    data: ProblemData,
    plan_of: Callable[[PlanState], Plan],
    *,
    has_promise: bool,
) -> tuple[PlanState, PromiseCost | None]:
    """Search until the run must stop. Return the best plan, and the cost of a promised share on time if it has one."""
    constants, orders = data.constants, len(data.orders)
    steps = min(STEPS_PER_ORDER * orders, MAX_STEPS)
    if run.settings.time_limit_s:
        steps = min(steps, int(STEPS_PER_SECOND_OF_LIMIT * run.settings.time_limit_s))
    advance, best_cost, promise = search.run_generation, search.best_cost, None
    if constants.is_uncertain and constants.is_separated and run.may_fly:
        advance = Congestion(run, search, data, plan_of).run_generation
    if has_promise:
        promise = Promise(run, search, constants, plan_of, advance)
        advance, best_cost = promise.run_generation, promise.best_cost
    run.record(search.best_cost())
    for budget_used in run.generations(default_iterations(orders, is_uncertain=constants.is_uncertain)):
        advance(budget_used, steps)
        run.record(best_cost())
    return promise.finish() if promise else (search.finish(), None)


def separate(run: SolverRun, found: SolverResult) -> SolverResult:
    """Give slots and pads to the flights of a plan that another solver made without regard to separation.

    Its routes stay, apart from orders that a hold makes infeasible. A lower bound stays valid, as holds only add cost.
    """
    encoded = EncodedProblem(run)
    converter = PlanConverter(encoded)
    start = converter.start(found.plan)
    with announce_compiling(run.progress):
        _compile(encoded.outline, start, in_parts=False)
    best = _rescheduled(encoded.data, start)
    cost = float(best.totals[0].cost)
    is_optimal = found.optimal and found.cost is not None and cost <= found.cost + TOLERANCE
    return replace(found, plan=converter.plan(best), cost=cost, optimal=is_optimal)


def default_iterations(orders: int, *, is_uncertain: bool = False) -> int:
    """Return the number of generations after which the search stops, if the settings give no stop."""
    iterations = max(np.clip(orders / 2, 100, 400), LEAST_STEPS_PER_ORDER * orders / MAX_STEPS)
    return int(iterations * (EXPECTED_EFFORT if is_uncertain else 1))


def _is_timeless(data: ProblemData) -> bool:
    """Whether no time matters. The search then takes flights as instant, so that changing one delays no rider."""
    orders = data.orders
    limits = np.append(orders["soft_to"], data.sites["closes"])
    is_open = (orders["soft_from"] <= orders["ready"]).all() and (limits >= INFINITE / 10).all()
    return bool(is_open and not data.constants.is_separated and not data.in_reach.any())


def _rescheduled(data: ProblemData, plan: PlanState) -> PlanState:
    """Return a plan with its times and slots worked out afresh, less any orders that then prove infeasible."""
    return evaluated(data, plan, CoolingSchedule(data, Tuning()).workspace(stage=1.0, steps=0, seed=1))


def _compile(data: ProblemData, plan: PlanState, *, in_parts: bool) -> None:
    workspace = new_workspace(len(data.orders))
    precompile(anneal, data, plan, plan, plan, workspace, target_sites(plan), np.zeros(1, np.int64))
    if in_parts:
        precompile(schedule_flights, data, plan, workspace)
        precompile(all_reservations, data, plan, workspace)
