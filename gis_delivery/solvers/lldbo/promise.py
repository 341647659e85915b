"""Keeps a promised share of orders on time under random delays, by Lagrangian relaxation. Start at `Promise`.

The search charges a price for each order that it expects to be late. The price rises while it expects too many, and
falls otherwise. Its estimate is close but not exact, so a replay has the last word on each plan, and corrects the
number that the search aims for. The last part of the budget drops the price, to find out what the promise costs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gis_delivery.model.figures import measure
from gis_delivery.model.plan import Plan
from gis_delivery.model.replay import Forecast, forecast
from gis_delivery.model.timeline import unfold
from gis_delivery.solvers.lldbo.congestion import UPDATES
from gis_delivery.solvers.lldbo.decomposition import PartSearch
from gis_delivery.solvers.lldbo.population import Population
from gis_delivery.solvers.lldbo.states import copy_state, expected_cost, unpriced_objective
from gis_delivery.solvers.run import PromiseCost, SolverRun
from gis_delivery.solvers.search.arrays import Constants, PlanState

PROMISE_SHARE, LONGEST_PROMISE_SHARE = 0.78, 0.9
"""The share of the budget that is spent under the promise, and the most if no plan keeps it by then."""
RELEASED_FROM = 0.75
"""Once the price is dropped, the search is told that this share of its budget is used, and cools from there."""
FIRST_CANDIDATE = UPDATES[-1]
"""Plans become candidates at this share of the budget under the promise. The holds change no more after it."""
CHECKPOINTS = (FIRST_CANDIDATE, 0.75, 0.87)
"""At these shares of that budget, a replay corrects the aim."""
LAST_REPLAYS = 3
"""At most so many more candidates are replayed when the search under the promise is due to end."""
CANDIDATES, CANDIDATE_STEPS = 8, 5
"""At most so many candidates are held, and a new one is added after at least so many steps for each order."""
GAIN, RESPONSE_STEPS = 0.4, 25
"""Far from the aim, the price of lateness changes by about this share in so many steps for each order."""
REPLAY_SEED = 1
"""It differs from that of the reported forecast, which choosing a plan by the same samples would flatter."""
REPLAY_CELLS, LEAST_REPLAYS, MOST_REPLAYS = 500_000, 50, 5000
"""A candidate gets `REPLAY_CELLS / orders` replays, within these bounds."""
STANDARD_ERRORS = 3.0
"""The replayed share must pass the promise by so many standard errors, so that it also does in other samples."""
BAD_DAY_DEVIATIONS = 1.645
"""The 5th percentile of a normal distribution is so many standard deviations below its mean."""


@dataclass(eq=False)
class Candidate:
    """A plan with the search's estimates of its objective and its misses, and its replay if it has had one."""

    state: PlanState
    objective: float
    misses: float
    forecast: Forecast | None = None


class Promise:
    """Steers one search, and chooses the cheapest plan that keeps the promise, or else the closest."""

    def __init__(
        self,
        run: SolverRun,
        search: Population | PartSearch,
        constants: Constants,
        plan_of: Callable[[PlanState], Plan],
        advance: Callable[[float, int], None],
    ) -> None:
        """`advance` runs one generation of `search`."""
        self.run, self.search, self.plan_of, self.advance = run, search, plan_of, advance
        self.share, self.orders = run.settings.min_on_time or 0.0, len(run.problem.orders)
        self.searched_orders = int(constants.routed)
        self.aim = (1 - self.share) * self.orders
        """The misses, as the search estimates them, with which a plan just keeps the promise."""
        self.price, self.greatest_price = 0.0, float(constants.shortfall_penalty)
        # A late order's own penalty gives the scale of the price. If lateness is free, a share of a rider's cost does.
        penalty = constants.late_order + constants.late_per_min / constants.slack_rate
        self.scale = float(max(penalty, constants.rider_cost / 10, 0.1))
        self.candidates: list[Candidate] = []
        self.replayed: list[Candidate] = []
        self.checkpoints, self.candidate_at_step = list(CHECKPOINTS), 0
        self.released_at: float | None = None

    def run_generation(self, budget_used: float, steps: int) -> None:
        """Run one generation of the search, given that the share `budget_used` of the iterations or time is used."""
        if self.released_at is None and budget_used >= PROMISE_SHARE and self._may_release(budget_used):
            self.released_at = budget_used
            self.search.set_miss_price(0.0)
        if self.released_at is not None:
            released = (budget_used - self.released_at) / (1 - self.released_at)
            self.advance(RELEASED_FROM + (1 - RELEASED_FROM) * released, steps)
            return
        progress = min(budget_used / PROMISE_SHARE, 0.99)
        self.advance(progress, steps)
        if progress >= FIRST_CANDIDATE and self.search.steps >= self.candidate_at_step:
            self._add_candidate()
        if self.checkpoints and progress >= self.checkpoints[0]:
            self.checkpoints = [share for share in self.checkpoints if share > progress]
            self._replay_next()
        self._adapt_price(steps)

    def best_cost(self) -> float:
        """Return the expected cost of the best plan under the promise, as the search estimates it."""
        return self.search.best_cost() if self.released_at is None else expected_cost(self._chosen().state)

    def finish(self) -> tuple[PlanState, PromiseCost | None]:
        """Return the chosen plan, and what the promise costs if the search had the time to find out."""
        if self.released_at is None:
            self._add_candidate()
            self._replay_last()
            return self._chosen().state, None
        without_promise = _candidate(self.search.finish())
        self._replay(without_promise)
        chosen, cheapest = self._chosen(), min(self.replayed, key=lambda candidate: candidate.objective)
        return chosen.state, self._cost(chosen, cheapest)

    def _may_release(self, budget_used: float) -> bool:
        if self.search.steps >= self.candidate_at_step or not self.candidates:
            self._add_candidate()
        self._replay_last()
        return self._keeps(self._chosen()) or budget_used >= LONGEST_PROMISE_SHARE

    def _adapt_price(self, steps: int) -> None:
        misses = self.search.expected_misses()
        error = (misses - self.aim) / max(misses, self.aim, 1e-9)
        gain = GAIN * min(1.0, steps / (RESPONSE_STEPS * self.searched_orders))
        price = self.price + gain * error * (self.scale + self.price)
        self.price = min(max(price, 0.0), self.greatest_price)
        self.search.set_miss_price(self.price)

    def _add_candidate(self) -> None:
        """Make the search's best plan a candidate. Drop those that it dominates, and then the furthest from the aim."""
        self.candidate_at_step = self.search.steps + CANDIDATE_STEPS * self.searched_orders
        new = _candidate(self.search.finish())
        if any(_dominates(old, new) for old in self.candidates):
            return
        kept = [new, *(old for old in self.candidates if not _dominates(new, old))]
        self.candidates = sorted(kept, key=lambda candidate: abs(candidate.misses - self.aim))[:CANDIDATES]

    def _replay_last(self) -> None:
        for _ in range(LAST_REPLAYS):
            self._replay_next()

    def _replay_next(self) -> None:
        """Replay the candidate that the aim now favours, unless that has been done, and correct the aim."""
        within = [candidate for candidate in self.candidates if candidate.misses <= self.aim]
        if within:
            candidate = min(within, key=lambda candidate: candidate.objective)
        else:
            candidate = min(self.candidates, key=lambda candidate: candidate.misses)
        if candidate.forecast is None:
            found = self._replay(candidate)
            allowed = max(0.0, 1 - self.share - _margin(found))
            if found.on_time_share < 1:
                self.aim = candidate.misses * allowed / (1 - found.on_time_share)

    def _replay(self, candidate: Candidate) -> Forecast:
        replays = int(np.clip(REPLAY_CELLS // self.orders, LEAST_REPLAYS, MOST_REPLAYS))
        plan, run = self.plan_of(candidate.state), self.run
        candidate.forecast = forecast(run.true_problem, plan, run.delays, replays=replays, seed=REPLAY_SEED)
        self.replayed.append(candidate)
        return candidate.forecast

    def _keeps(self, candidate: Candidate) -> bool:
        found = candidate.forecast
        return found is not None and found.on_time_share - _margin(found) >= self.share

    def _chosen(self) -> Candidate:
        if keeping := [candidate for candidate in self.replayed if self._keeps(candidate)]:
            return min(keeping, key=lambda candidate: candidate.objective)
        return max(self.replayed, key=lambda candidate: _replay_of(candidate).on_time_share)

    def _cost(self, chosen: Candidate, cheapest: Candidate) -> PromiseCost:
        with_it, without_it = _replay_of(chosen), _replay_of(cheapest)
        extra_delivery = 0.0 if chosen is cheapest else self._delivery_cost(chosen) - self._delivery_cost(cheapest)
        return PromiseCost(with_it.expected_total - without_it.expected_total, extra_delivery, without_it.on_time_share)

    def _delivery_cost(self, candidate: Candidate) -> float:
        problem, plan = self.run.true_problem, self.plan_of(candidate.state)
        return measure(problem, plan, unfold(problem, plan)).delivery


def _candidate(state: PlanState) -> Candidate:
    return Candidate(copy_state(state), unpriced_objective(state), float(state.totals[0].expected_misses))


def _replay_of(candidate: Candidate) -> Forecast:
    assert candidate.forecast is not None
    return candidate.forecast


def _dominates(one: Candidate, other: Candidate) -> bool:
    return one.objective <= other.objective + 1e-6 and one.misses <= other.misses


def _margin(found: Forecast) -> float:
    """Return how far a replayed share may be from the true mean. The spread of the days is at least binomial."""
    share, orders = found.on_time_share, len(found.on_time_chance)
    deviation = max((share - found.on_time_p5) / BAD_DAY_DEVIATIONS, math.sqrt(share * (1 - share) / orders))
    return STANDARD_ERRORS * deviation / math.sqrt(found.replays)
