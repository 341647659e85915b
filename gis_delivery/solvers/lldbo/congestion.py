"""Learns how long delayed flights wait for each other, so that the expected cost allows for crowded air.

A flight that misses its slot is held until its way is clear again, and so makes others miss theirs. That depends on
all flights at once, and has no formula that a step could afford. So a few times in the search the present plan is
replayed, and the mean hold at each hub in each period becomes part of the problem. A flight also pays a toll for the
holds that it causes to others.
"""

from collections.abc import Callable

import numpy as np

from gis_delivery.model.plan import Plan
from gis_delivery.model.replay.playback import Replayer
from gis_delivery.model.replay.samples import draw_samples
from gis_delivery.model.timeline import by_flight, unfold
from gis_delivery.solvers.lldbo.decomposition import PartSearch
from gis_delivery.solvers.lldbo.population import Population
from gis_delivery.solvers.run import SolverRun, Stranded
from gis_delivery.solvers.search.arrays import HOLD_PERIODS, NONE, PlanState, ProblemData
from gis_delivery.solvers.tables import Floats

UPDATES = (0.04, 0.12, 0.25, 0.46, 0.6)
"""The shares of the budget at which the holds are measured."""
REPLAY_SEED = 2
REPLAY_CELLS, LEAST_REPLAYS, MOST_REPLAYS = 50_000, 10, 200
"""A measurement takes `REPLAY_CELLS / orders` replays, within these bounds."""
PRIOR_FLIGHTS = 2
"""The mean of a period or a hub is drawn towards the wider mean, as if so many more flights had that hold."""
DECIMALS = 2
"""Holds are rounded, as the last bits of a replay depend on the processor."""


class Congestion:
    """Runs a search, and keeps the holds and tolls in its `data` in step with its plan."""

    def __init__(
        self, run: SolverRun, search: Population | PartSearch, data: ProblemData, plan_of: Callable[[PlanState], Plan]
    ) -> None:
        self.run, self.search, self.data, self.plan_of = run, search, data, plan_of
        self.updates = list(UPDATES)
        self.is_measured = False
        self.rng = np.random.default_rng(REPLAY_SEED)

    def run_generation(self, budget_used: float, steps: int) -> None:
        self.search.run_generation(budget_used, steps)
        if self.updates and budget_used >= self.updates[0]:
            self.updates = [share for share in self.updates if share > budget_used]
            state = self.search.separated_plan()
            if state is not None and (state.visits["flight"] != NONE).any():
                self._update(state)
                self.search.evaluate_again()

    def _update(self, state: PlanState) -> None:
        """Move the holds and tolls half of the way to what the plan has, which keeps them from swinging."""
        try:
            holds, spread = self._measure(self.plan_of(state))
        except Stranded:
            return
        flights = state.flights[: state.totals[0].flight_slots]
        prices = flights["delay_price"][flights["length"] > 0].tolist()
        tolls = self.search.tuning.hold_elasticity * holds * sum(prices) / len(prices)
        sites, weight = self.data.sites, 0.5 if self.is_measured else 1.0
        sites["hold_min"] += weight * (holds - sites["hold_min"])
        sites["toll"] += weight * (tolls - sites["toll"])
        sites["hold_spread"] = spread
        self.is_measured = True

    def _measure(self, plan: Plan) -> tuple[Floats, float]:
        """Return the mean hold for each site and period, and a hold's standard deviation as a share of its mean."""
        problem, constants = self.run.problem, self.data.constants
        timeline = unfold(problem, plan.replace(riders=(), couriers=()))
        shape = (len(problem.sites), HOLD_PERIODS)
        replays = int(np.clip(REPLAY_CELLS // len(problem.orders), LEAST_REPLAYS, MOST_REPLAYS))
        samples = draw_samples(self.rng, problem, timeline, self.run.delays, replays)
        outcome = Replayer(problem, timeline).replay(samples)
        held, delayed = outcome.hold_min, outcome.takeoff_delay_min
        means = held.mean(axis=1)
        # A flight that is late is more often held, so this is more than the variance of the holds themselves.
        added_variance = max(0.0, float((delayed.var(axis=1) - (delayed - held).var(axis=1)).sum()))
        spread = np.sqrt(added_variance / max(float(np.square(means).sum()), 1e-9))

        totals, counts = np.zeros(shape), np.zeros(shape)
        for legs, mean in zip(by_flight(timeline.air).values(), means, strict=True):
            hub, minutes = problem.site_index[legs[0].source], legs[0].depart_min - constants.periods_from
            period = int(np.clip(minutes * constants.period_rate, 0, HOLD_PERIODS - 1))
            totals[hub, period] += mean
            counts[hub, period] += 1
        by_hub = (totals.sum(axis=1) + PRIOR_FLIGHTS * means.mean()) / (counts.sum(axis=1) + PRIOR_FLIGHTS)
        holds = (totals + PRIOR_FLIGHTS * by_hub[:, None]) / (counts + PRIOR_FLIGHTS)
        return holds.round(DECIMALS), round(float(spread), DECIMALS)
