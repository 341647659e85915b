"""The interface between `solve` and each solver, which takes a SolverRun and returns a SolverResult."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.errors import GisDeliveryError
from gis_delivery._util.progress import Progress
from gis_delivery._util.threads import CORES
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.performance import air_tables
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.settings.demand import UncertaintySettings
from gis_delivery.settings.solver import Objective, SolverSettings
from gis_delivery.solvers.tables import ride_minutes


class Step(NamedTuple):
    """One point of the convergence history: the best plan's cost after an iteration, as the search sees it."""

    iteration: int
    seconds: float
    cost: float


@dataclass(frozen=True)
class Underway:
    """The state of a shift that has begun, from which the default solver plans the rest.

    `done` contains the flights and trips that have left and the stops that couriers have set out for, and the fixed
    costs of its vehicles are sunk. Orders that it flies but does not deliver wait in their lockers, and those that a
    courier has collected stay on board. A vehicle that it lists with no work is on standby: the search may use it at no
    fixed cost, and the plan omits it if it stays idle. Its collections keep their compartments. The returned plan is
    `done` plus the new work.
    """

    now_min: float
    done: Plan
    retired: frozenset[str] = frozenset()
    """Vehicles of `done` that take no further work. They still count towards the fleet."""
    paid_sites: frozenset[str] = frozenset()
    """Sites that the search may use at no cost, beyond those that `done` uses."""
    change_cost: float = 0.0
    """The penalty for giving an order to another rider than the warm start does. It is no part of the plan's cost."""
    held_until: Mapping[str, float] = field(default_factory=dict)
    """For some orders, the minute before which nobody can pick them up, although they are ready."""
    walked: frozenset[str] = frozenset()
    """Orders that have left their merchants for their hubs. Any other that is ready by now can only go by courier."""
    busy_until: Mapping[str, float] = field(default_factory=dict)
    """For some couriers, the minute before which they cannot set out for a further stop."""


class Stranded(GisDeliveryError):
    """No plan was found that delivers some orders on their way. `lockers` gives each one's site or courier."""

    def __init__(self, lockers: dict[str, str]) -> None:
        super().__init__(f"No rider can deliver {', '.join(lockers)}, which are already on their way.")
        self.lockers = lockers


class PromiseCost(NamedTuple):
    """What a promised share on time adds to the costs of the best plan found without it, and that plan's share."""

    expected_total: float
    delivery: float
    on_time_share_without: float


@dataclass(frozen=True)
class SolverResult:
    """A solver's best plan and its own calculation of the cost, which the independent check must confirm."""

    plan: Plan
    cost: float | None
    evaluations: int = 0
    bound: float | None = None
    optimal: bool = False
    warnings: tuple[PlanWarning, ...] = ()
    promise_cost: PromiseCost | None = None


@dataclass
class SolverRun:
    """One call of a solver: its inputs, its stopping rule and its convergence history."""

    problem: Problem
    settings: SolverSettings
    warm_start: Plan | None = None
    underway: Underway | None = None
    progress: Progress = field(default_factory=Progress)
    time_buffer_min: float = 0.0
    """It is applied to the due times of `problem`, and `true_problem` keeps those that were given."""
    objective: Objective = "nominal"
    delays: UncertaintySettings = field(default_factory=UncertaintySettings)
    history: list[Step] = field(default_factory=list)
    stop_flag: NDArray[np.int64] = field(default_factory=lambda: np.zeros(1, np.int64))
    """Set to 1 by Ctrl-C. It is an array so that compiled code sees the change."""
    started: float = field(default_factory=time.perf_counter)

    def __post_init__(self) -> None:
        self.true_problem = self.problem
        self.problem = with_time_buffer(self.problem, self.time_buffer_min)

    @property
    def planned_delays(self) -> UncertaintySettings | None:
        """The delays that the search allows for, which are none if the objective is nominal."""
        return self.delays if self.objective == "expected" else None

    @property
    def interrupted(self) -> bool:
        return bool(self.stop_flag[0])

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def workers(self) -> int:
        return self.settings.workers or CORES

    @property
    def usable_sites(self) -> NDArray[np.bool_]:
        """Which sites a plan may use at all, if only for a drone to take off or land."""
        closed = self.settings.closed_stations
        return np.array([s.id not in closed and (self.may_fly or s.kind == "hub") for s in self.problem.sites], bool)

    @property
    def rider_bases(self) -> NDArray[np.bool_]:
        """Which sites riders may collect orders from."""
        is_station = np.array([site.kind == "station" for site in self.problem.sites], bool)
        return self.usable_sites & (is_station | (not self.must_fly))

    @property
    def may_fly(self) -> bool:
        return self.settings.mode != "rider-only"

    @property
    def must_fly(self) -> bool:
        """Whether every order must be flown to a station, so that no rider leaves from a hub."""
        return self.settings.mode == "via-stations"

    @property
    def allowed_misses(self) -> int:
        """How many orders may be early, late or unserved."""
        orders = len(self.problem.orders)
        return orders - math.ceil((self.settings.min_on_time or 0.0) * orders - 1e-9)

    @contextmanager
    def untimed(self) -> Iterator[None]:
        """Exclude a block, such as the one-off compilation, from the time limit, and report the search as begun."""
        before = time.perf_counter()
        yield
        self.started += time.perf_counter() - before
        self.report(0.0, self.settings.time_limit_s)

    def generations(self, default: int) -> Iterator[float]:
        """Yield the share of the iterations or time that is used, once for each generation, until the run must stop."""
        limit = self.settings.time_limit_s
        total = self.settings.iterations or default
        done, began = 0, self.seconds
        while not self.interrupted:
            budget_used = done / total if limit is None else self.seconds / limit
            if budget_used >= 1:
                return
            at_this_pace = (self.seconds - began) * (total - done) / done if done else None
            self.report(budget_used, at_this_pace if limit is None else limit * (1 - budget_used))
            yield budget_used
            done += 1

    def report(self, budget_used: float, seconds_left: float | None) -> None:
        """Tell `progress` how far the search is, with the cost of the best plan so far."""
        cost = self.history[-1].cost if self.history else math.inf
        self.progress.search(budget_used, cost if math.isfinite(cost) else None, seconds_left)

    def record(self, cost: float) -> None:
        """Record the cost of the best plan: once for the initial population, then once after each generation."""
        self.history.append(Step(len(self.history), self.seconds, float(cost)))


def with_time_buffer(problem: Problem, buffer_min: float) -> Problem:
    """Return the problem with each due time brought forward. Hard windows stay, so the same plans are feasible.

    An order's buffer is at most half the time between its earliest possible delivery and its due time. Otherwise a
    distant order would count as late in every plan, and the search would have less reason to deliver it on time.
    """
    if not buffer_min:
        return problem
    sites, flying = np.arange(len(problem.sites)), air_tables(problem).minutes
    np.fill_diagonal(flying, 0)
    riding = ride_minutes(problem, sites, len(sites) + np.arange(len(problem.orders)))
    orders = []
    for door, (order, from_sites) in enumerate(zip(problem.orders, riding.T, strict=True), len(sites)):
        hard_from, soft_from, due, hard_to = order.window_min
        earliest = np.inf
        if order.hub:
            from_hub = flying[problem.site_index[order.hub]]
            earliest = order.at_hub_min + problem.rider.pickup_min + (from_hub + from_sites).min()
            for name in order.lockers or ():
                earliest = min(earliest, order.at_hub_min + from_hub[problem.site_index[name]])
        if order.pickup:
            ride = ride_minutes(problem, [problem.place_rows[order.pickup.place]], [door]).item()
            earliest = min(earliest, order.ready_min + problem.collection_min(order) + ride)
        spare = max(0.0, due - max(soft_from, float(earliest)))
        orders.append(order.replace(window_min=(hard_from, soft_from, due - min(buffer_min, spare / 2), hard_to)))
    return problem.replace(orders=orders)
