"""The solvers, behind one call. They see a Problem and nothing of the map."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module

from gis_delivery.errors import InputError
from gis_delivery.model.check import check_plan
from gis_delivery.model.figures import Figures, sites_in_use
from gis_delivery.model.plan import Cost, Plan
from gis_delivery.model.problem import Problem
from gis_delivery.progress import Progress
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.solvers.reasons import explain_unserved
from gis_delivery.solvers.run import Answer, Run, Step, Underway

# Each module has `solve(run) -> Answer`, and is imported only when asked for. The rest share `keys`.
_MODULES = {"lldbo": "lldbo", "exact": "exact"}


@dataclass(frozen=True)
class Solution:
    """A checked plan and how the search went. Only `exact` gives a `bound` or proves a plan `optimal`."""

    plan: Plan
    figures: Figures
    history: tuple[Step, ...]
    seconds: float
    evaluations: int
    bound: float | None
    optimal: bool
    interrupted: bool
    warnings: tuple[str, ...]


def solve(
    problem: Problem,
    settings: SolverSettings | None = None,
    *,
    warm_start: Plan | None = None,
    underway: Underway | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Plan `problem` and check the plan. Ctrl-C ends the search and returns the best plan so far."""
    run = Run(problem, settings or SolverSettings(), warm_start, underway, progress or Progress())
    module = _MODULES.get(run.settings.name, "keys")
    return run_solver(import_module(f"{__name__}.{module}").solve, run)


def run_solver(solver: Callable[[Run], Answer], run: Run) -> Solution:
    """Run one solver, give each unserved order its reason, and check the plan."""
    _check_request(run)
    with _halting_on_interrupt(run):
        answer = solver(run) if run.problem.orders else Answer(Plan(drones=(), riders=(), unserved=()), 0.0)
    plan = explain_unserved(run, answer.plan).replace(cost=None if answer.cost is None else Cost(total=answer.cost))
    figures = check_plan(run.problem, plan).require()
    warnings = (*answer.warnings, *_shortfalls(run, plan, figures))
    return Solution(
        plan.replace(cost=figures.cost),
        figures,
        tuple(run.history),
        run.seconds,
        answer.evaluations,
        answer.bound,
        answer.optimal,
        run.interrupted,
        warnings,
    )


def _check_request(run: Run) -> None:
    stations = [site.id for site in run.problem.sites if site.kind == "station"]
    for name in (*run.settings.open_stations, *run.settings.closed_stations):
        if name not in stations:
            raise InputError(f"There is no station {name!r} to open or close. Choose from: {', '.join(stations)}.")
    if run.settings.name != "lldbo" and (run.warm_start or run.underway):
        raise InputError(f"The solver {run.settings.name} cannot start from a plan. Use lldbo, or drop the plan.")


def _shortfalls(run: Run, plan: Plan, figures: Figures) -> Iterator[str]:
    if run.interrupted:
        yield "The search was interrupted; this is the best plan found until then."
    if figures.early + figures.late + figures.unserved > run.allowed_misses:
        yield (
            f"No plan with {run.settings.min_on_time:.1%} of orders on time was found; "
            f"the closest has {figures.on_time_share:.1%}."
        )
    for name in sorted(set(run.settings.open_stations) - sites_in_use(plan)):
        yield f"Station {name} was forced open, but no plan was found in which it serves an order."


@contextmanager
def _halting_on_interrupt(run: Run) -> Iterator[None]:
    """Turn a first Ctrl-C into a request to stop. A second one interrupts as usual."""
    previous = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or previous is not signal.default_int_handler:
        yield
        return

    def halt(*_: object) -> None:
        run.halt[0] = 1
        signal.signal(signal.SIGINT, previous)

    signal.signal(signal.SIGINT, halt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
