"""Monte Carlo simulation: a plan is replayed under many samples of delays and wind, and the results are pooled."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery.model.check import check_plan
from gis_delivery.model.figures import Figures, measure
from gis_delivery.model.flight_paths import Floats
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.replay.playback import Replayer
from gis_delivery.model.replay.samples import Delays, draw_samples
from gis_delivery.model.timeline import Timeline, unfold

DEFAULT_REPLAYS, DEFAULT_SEED = 1000, 0
MAX_REPLAYS = 1_000_000
BATCH_CELLS = 500_000
"""The number of orders times the number of replays in one batch. It bounds the memory that is used."""
MIN_BATCH = 50
"""Each batch walks through the plan, so with ever smaller batches the time would grow faster than the orders."""
FORECAST_CELLS, MIN_FORECAST_REPLAYS = 2_000_000, 100
"""These bound the replays of a forecast. A large plan needs fewer, as its share is a mean over more orders."""


@dataclass(frozen=True)
class Forecast:
    """What a plan costs and achieves on an average day, under the assumed delays."""

    expected_total: float
    """The mean of the total cost, penalties included."""
    on_time_share: float
    """The mean share of all orders that are delivered by their due time."""
    on_time_p5: float
    """The share on time on a bad day: one replay in twenty has less."""
    replays: int
    on_time_chance: dict[str, float] = field(repr=False)
    """Each order's chance of being on time, by its id. It is 0 for an order that the plan leaves unserved."""


@dataclass(frozen=True, eq=False)
class Simulation:
    """The plan's own figures, an array over the replays for each result, and one over the orders for each risk."""

    planned: Figures
    timeline: Timeline
    delays: Delays
    seed: int
    cost: Floats
    on_time_share: Floats
    missed: NDArray[np.int64]
    """How many orders are unserved, or are delivered only after their hard window."""
    over_battery: NDArray[np.int64]
    hold_min: Floats
    """The time, over all flights, for which ready drones wait until their way is clear, beyond the plan's holds."""
    held_flights: NDArray[np.int64]
    late_chance: Floats
    """The probability of not being delivered by the due time. An unserved order's is 1."""
    missed_chance: Floats
    """The same for the end of the hard window."""
    mean_delay_min: Floats
    """The mean delay against the planned delivery. It is NaN for an order that the plan leaves unserved."""

    def summary(self) -> dict[str, Any]:
        """Return the planned value, mean and percentiles of each result, as summary.json holds them."""
        planned, unserved_cost = self.planned, self.planned.costs["unserved"]
        return {
            "replays": len(self.cost),
            "seed": self.seed,
            "on_time_share": _statistics(self.on_time_share, planned.on_time_share),
            "cost": _statistics(self.cost, planned.total),
            "cost_less_unserved": _statistics(self.cost - unserved_cost, planned.total - unserved_cost),
            "unserved": _statistics(np.full(len(self.cost), planned.unserved), planned.unserved),
            "missed": _statistics(self.missed, planned.unserved),
            "extra_hold_min": _statistics(self.hold_min, 0.0),
            "extra_held_flights": _statistics(self.held_flights, 0),
            "over_battery_chance": float(np.mean(self.over_battery > 0)),
            "uncertainty": {
                "kitchen_late_share": self.delays.kitchen_late_share,
                "kitchen_delay_min": self.delays.kitchen_delay_min,
                "service_spread": self.delays.service_spread,
                "rider_spread": self.delays.rider_spread,
                "ride_spread": self.delays.ride_spread,
                "wind_m_per_s": self.delays.wind_m_per_s,
            },
        }


def simulate(
    problem: Problem,
    plan: Plan,
    delays: Delays,
    *,
    replays: int = DEFAULT_REPLAYS,
    seed: int = DEFAULT_SEED,
    progress: Progress | None = None,
) -> Simulation:
    """Replay a plan, which must pass its check. The same seed gives the same results."""
    if not 1 <= replays <= MAX_REPLAYS or seed < 0:
        raise InputError(f"Give --replays from 1 to {MAX_REPLAYS:,}, and --seed as 0 or more.")
    audit = check_plan(problem, plan)
    return _simulate(problem, audit.require(), audit.timeline, delays, replays, seed, progress or Progress())


def forecast(
    problem: Problem, plan: Plan, delays: Delays, *, replays: int | None = None, seed: int = DEFAULT_SEED
) -> Forecast:
    """Return the means that `simulate` gives, for a plan that has passed its check."""
    if replays is None:
        affordable = FORECAST_CELLS // max(1, len(problem.orders))
        replays = min(DEFAULT_REPLAYS, max(MIN_FORECAST_REPLAYS, affordable))
    timeline = unfold(problem, plan)
    found = _simulate(problem, measure(problem, plan, timeline), timeline, delays, replays, seed, Progress())
    cost = _statistics(found.cost, found.planned.total)
    on_time = _statistics(found.on_time_share, found.planned.on_time_share)
    chances = dict(zip(timeline.journeys, (1 - found.late_chance).tolist(), strict=True))
    return Forecast(cost["mean"], on_time["mean"], on_time["p5"], replays, chances)


def _simulate(
    problem: Problem,
    figures: Figures,
    timeline: Timeline,
    delays: Delays,
    replays: int,
    seed: int,
    progress: Progress,
) -> Simulation:
    replayer, rng = Replayer(problem, timeline), np.random.default_rng(seed)
    orders, prices = len(problem.orders), problem.penalty
    planned_min = np.array([journey.deliver_min for journey in timeline.journeys.values()], float)
    is_served = ~np.isnan(planned_min)
    due_min, last_min = np.reshape([order.window_min[2:] for order in problem.orders], (-1, 2)).T[:, :, None]
    punctual_cost = figures.total - figures.costs["early"] - figures.costs["late"]
    batch, by_replay, by_order = max(MIN_BATCH, BATCH_CELLS // max(1, orders)), [], np.zeros((3, orders))
    for done in range(0, replays, batch):
        progress.advance(done / replays)
        outcome = replayer.replay(draw_samples(rng, problem, timeline, delays, min(batch, replays - done)))
        is_late, is_missed = (outcome.deliver_min > minute + TOLERANCE for minute in (due_min, last_min))
        late_min = np.where(is_late, outcome.deliver_min - due_min, 0.0)[is_served]
        penalty = prices.late_per_min * late_min.sum(axis=0) + prices.late_order * is_late[is_served].sum(axis=0)
        cost, on_time = punctual_cost + prices.weight * penalty, (~is_late).sum(axis=0) / max(1, orders)
        holds = outcome.hold_min.sum(axis=0), (outcome.hold_min > 0).sum(axis=0)
        by_replay.append((cost, on_time, is_missed.sum(axis=0), outcome.over_battery, *holds))
        by_order += [table.sum(axis=1) for table in (is_late, is_missed, outcome.deliver_min - planned_min[:, None])]
    results = (np.concatenate(column) for column in zip(*by_replay, strict=True))
    return Simulation(figures, timeline, delays, seed, *results, *(by_order / replays))


def _statistics(values: Floats | NDArray[np.int64], planned: float) -> dict[str, float]:
    low, median, high = np.percentile(values, [5, 50, 95]).tolist()
    # Summed as differences, so that replays which all equal the plan have exactly its figure as their mean.
    return {
        "planned": planned,
        "mean": planned + float(np.mean(values - planned)),
        "p5": low,
        "p50": median,
        "p95": high,
    }
