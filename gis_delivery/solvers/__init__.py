"""Solvers for drone and rider delivery. Start at `solve`, which is the one way in.

The problem is a two-echelon location-routing problem with time windows and multiple trips, which is a kind of vehicle
routing problem. Drones carry orders from hubs to stations (the first echelon), riders carry them from stations or hubs
to customers (the second), and the solver also chooses which stations to open. Couriers add pickup and
delivery. A solver sees a `Problem` and no geography.

- `lldbo` is the default solver, a population heuristic around the ruin-and-recreate search in `search`.
- `random_key` holds the paper's LLDBO and the four metaheuristics that it is compared with.
- `milp` is the exact solver for small problems.

All three take a `run.SolverRun`, and read the problem through `encoding`.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery._util.summary import Summarised, Summary
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.check import check_plan
from gis_delivery.model.facts import plan_facts
from gis_delivery.model.figures import Figures, sites_in_use
from gis_delivery.model.plan import Cost, Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.replay import Forecast, forecast
from gis_delivery.model.timeline import with_legs
from gis_delivery.settings.demand import UncertaintySettings
from gis_delivery.settings.solver import Objective, SolverSettings
from gis_delivery.solvers.reasons import explain_unserved
from gis_delivery.solvers.run import PromiseCost, SolverResult, SolverRun, Step, Underway

# Each package has `solve(run) -> SolverResult` and is imported on first use. Solvers not listed are in `random_key`.
_MODULES = {"lldbo": "lldbo", "exact": "milp"}


@dataclass(frozen=True, repr=False)
class Solution(Summarised):
    """A checked plan with the statistics of its search. Only `exact` gives a lower `bound` or proves it `optimal`."""

    plan: Plan
    figures: Figures
    history: tuple[Step, ...]
    seconds: float
    evaluations: int
    bound: float | None
    optimal: bool
    interrupted: bool
    warnings: tuple[PlanWarning, ...]
    objective: Objective = "nominal"
    """What the search minimised: the mean cost under random delays, or the cost with no delay."""
    promise_cost: PromiseCost | None = None
    """What `min_on_time` costs under the expected objective."""
    problem: Problem = field(compare=False, kw_only=True)
    delays: UncertaintySettings = field(compare=False, kw_only=True)
    """The forecast is worked out from `problem` and `delays` when it is first needed."""

    @cached_property
    def forecast(self) -> Forecast:
        """The expected cost and the share on time, from a replay with samples that the search has not seen."""
        return forecast(self.problem, self.plan, self.delays)

    def _with_warnings(self, warnings: tuple[PlanWarning, ...]) -> "Solution":
        """Return the solution with other warnings. A forecast that has been worked out is kept."""
        changed = replace(self, warnings=warnings)
        if "forecast" in vars(self):
            vars(changed)["forecast"] = self.forecast
        return changed

    def _summarise(self) -> Summary:
        facts = plan_facts(self.figures, self.forecast)
        if self.bound is not None:
            facts.append(("Bound", f"{self.bound:,.2f} ({'proved' if self.optimal else 'not proved'} optimal)"))
        return Summary(f"Plan from a search of {self.seconds:,.1f} s", facts, warnings=self.warnings)


def solve(
    problem: Problem,
    settings: SolverSettings | None = None,
    *,
    warm_start: Plan | None = None,
    underway: Underway | None = None,
    time_buffer_min: float = 0.0,
    uncertainty: UncertaintySettings | None = None,
    default_objective: Objective = "nominal",
    progress: Progress | None = None,
) -> Solution:
    """Plan `problem` and check the plan. Ctrl-C ends the search and returns the best plan so far.

    `warm_start` is a plan to improve, and `underway` is the state of a shift that has begun. With `time_buffer_min`
    the search aims to deliver so long before each due time, but the plan is costed against the true due times.

    `uncertainty` gives the delays, and `default_objective` applies if the settings name no objective.
    """
    settings = settings or SolverSettings()
    objective, notes = _choose_objective(settings, default_objective)
    delays = uncertainty or UncertaintySettings()
    run = SolverRun(problem, settings, warm_start, underway, progress or Progress(), time_buffer_min, objective, delays)
    module = _MODULES.get(run.settings.name, "random_key")
    solver = import_module(f"{__name__}.{module}").solve
    if module != "lldbo" and problem.separation is not None:
        solver = _separated(solver)
    solution = run_solver(solver, run)
    if time_buffer_min:
        solution = _costed_on(problem, solution)
    is_estimated = objective == "expected" and run.history
    run.progress.search(1.0, run.history[-1].cost if is_estimated else solution.figures.total, 0.0)
    return solution._with_warnings((*notes, *solution.warnings, *_promise_in_the_replay(run, solution)))


def _choose_objective(settings: SolverSettings, default: Objective) -> tuple[Objective, list[PlanWarning]]:
    """Return the objective to minimise, and a warning if the solver cannot minimise the `default` one."""
    objective = settings.objective or default
    if objective == "nominal" or settings.name == "lldbo":
        return objective, []
    cannot = f"The solver {settings.name} cannot minimise the expected cost"
    if settings.objective:
        raise InputError(f"{cannot}. Use the solver lldbo, or the objective nominal.")
    text = f"{cannot}, so this plan is made for a day with no delay. The solver lldbo plans for delays."
    return "nominal", [PlanWarning("nominal-objective", text, "info")]


def run_solver(solver: Callable[[SolverRun], SolverResult], run: SolverRun) -> Solution:
    """Run one solver, give each unserved order its reason, and check the plan."""
    _check_request(run)
    with _stopping_on_interrupt(run):
        result = solver(run) if run.problem.orders else SolverResult(Plan(drones=(), riders=(), unserved=()), 0.0)
    plan = explain_unserved(run, result.plan).replace(cost=None if result.cost is None else Cost(total=result.cost))
    figures = check_plan(run.problem, plan).require()
    warnings = (*result.warnings, *_unmet_requests(run, plan, figures))
    return Solution(
        with_legs(run.problem, plan).replace(cost=figures.cost),
        figures,
        tuple(run.history),
        run.seconds,
        result.evaluations,
        result.bound,
        result.optimal,
        run.interrupted,
        warnings,
        run.objective,
        result.promise_cost,
        problem=run.true_problem,
        delays=run.delays,
    )


def _separated(solver: Callable[[SolverRun], SolverResult]) -> Callable[[SolverRun], SolverResult]:
    """Wrap a solver that ignores separation, so that the default solver then gives its flights their slots."""
    from gis_delivery.solvers.lldbo import separate

    return lambda run: separate(run, solver(run))


def _costed_on(problem: Problem, solution: Solution) -> Solution:
    """Cost a solution on the true due times. Its bound is dropped, as it is valid only for the buffered ones."""
    plan = solution.plan.replace(cost=None)
    figures = check_plan(problem, plan).require()
    return replace(solution, plan=plan.replace(cost=figures.cost), figures=figures, bound=None, optimal=False)


def require_known_stations(problem: Problem, settings: SolverSettings) -> None:
    """Refuse settings that open or close a station which the problem does not have."""
    stations = [site.id for site in problem.sites if site.kind == "station"]
    for name in (*settings.open_stations, *settings.closed_stations):
        if name not in stations:
            raise InputError(f"There is no station {name!r} to open or close. Choose from: {', '.join(stations)}.")


def _check_request(run: SolverRun) -> None:
    """Refuse unknown stations, and what only the default solver can plan if another is chosen."""
    problem, name = run.problem, run.settings.name
    require_known_stations(problem, run.settings)
    if name == "lldbo":
        return
    if run.warm_start or run.underway:
        raise InputError(f"The solver {name} cannot start from a plan. Use lldbo, or drop the plan.")
    if problem.has_pickups:
        raise InputError(f"The solver {name} cannot plan couriers, which orders with a pickup point need. Use lldbo.")
    if problem.has_lockers:
        raise InputError(f"The solver {name} cannot plan orders that customers collect. Use lldbo.")
    if any(site.max_riders is not None or site.cost_per_kg for site in problem.sites):
        raise InputError(f"The solver {name} cannot plan with a site's max_riders or cost_per_kg. Use lldbo.")


def _unmet_requests(run: SolverRun, plan: Plan, figures: Figures) -> Iterator[PlanWarning]:
    if run.problem.waypoint_sites:
        yield PlanWarning(
            "outdated-air-distances",
            "An earlier release wrote this problem in a replan, and some of its air distances are from before the new "
            "zones. Replan its folder again, and solve the problem that this writes.",
            "safety",
        )
    if run.interrupted:
        yield PlanWarning("search-interrupted", "The search was interrupted; this is the best plan found until then.")
    if run.objective == "nominal" and figures.early + figures.late + figures.unserved > run.allowed_misses:
        prefix = f"With {run.time_buffer_min:g} min of slack: " if run.time_buffer_min else ""
        yield PlanWarning(
            "on-time-target-missed",
            f"{prefix}No plan with {run.settings.min_on_time:.1%} of orders on time was found; "
            f"the closest has {figures.on_time_share:.1%}.",
        )
    for name in sorted(set(run.settings.open_stations) - sites_in_use(plan)):
        text = f"Station {name} was forced open, but no plan was found in which it serves an order."
        yield PlanWarning("forced-station-unused", text)


def _promise_in_the_replay(run: SolverRun, solution: Solution) -> Iterator[PlanWarning]:
    """Say whether a promised share on time holds under the delays, and what it costs."""
    if not (promised := run.settings.min_on_time):
        return
    replayed = solution.forecast.on_time_share
    is_kept = replayed >= promised - 1e-9
    if not is_kept and run.objective == "expected":
        yield PlanWarning(
            "on-time-target-missed",
            f"The promise is not met: no plan with {promised:.1%} of orders on time under the assumed delays "
            f"was found. The closest has {replayed:.2%}.",
        )
    elif not is_kept:
        # `_unmet_requests` warns if the nominal target itself is missed, so this is only advice.
        flags = "--objective expected" if run.settings.name == "lldbo" else "--objective expected and --solver lldbo"
        run.progress.say(
            f"The objective is nominal, so the target of {promised:.1%} on time applies to a day with no delay. "
            f"Under the assumed delays {replayed:.1%} are on time. To plan for those, give {flags}."
        )
    if cost := solution.promise_cost:
        subject = f"The promise of {promised:.1%} on time" if is_kept else "Coming this close"
        text = f"{subject} costs nothing: the search found no cheaper plan without the promise."
        if cost.expected_total or cost.delivery:
            text = (
                f"{subject} costs {cost.expected_total:+,.2f} in expected cost and {cost.delivery:+,.2f} in delivery "
                f"cost, against the best plan found without the promise, "
                f"which is {cost.on_time_share_without:.1%} on time."
            )
        yield PlanWarning("on-time-target-cost", text, "info")


@contextmanager
def _stopping_on_interrupt(run: SolverRun) -> Iterator[None]:
    """Turn the first Ctrl-C into a request to stop the search. A second one interrupts as usual."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is not signal.default_int_handler:
        yield
        return

    def request_stop(*_: object) -> None:
        run.stop_flag[0] = 1
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, request_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
