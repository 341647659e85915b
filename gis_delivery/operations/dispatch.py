"""Rolling-horizon dispatch: a shift is optimised again every few minutes, as its orders become known.

Start at `dispatch`. The stations are chosen before any order is known, by a p-median heuristic: greedy addition with
swaps. Each search also plans forecast orders, samples of the demand to come, so that it keeps vehicles ready for them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery._util.summary import Summarised, Summary
from gis_delivery.model.check import check_plan
from gis_delivery.model.facts import plan_facts
from gis_delivery.model.figures import Figures
from gis_delivery.model.ground import ground_shifts
from gis_delivery.model.performance import air_tables
from gis_delivery.model.plan import CourierShift, Plan, Unserved
from gis_delivery.model.problem import Order, Problem
from gis_delivery.model.replay import Forecast, forecast
from gis_delivery.model.timeline import unfold
from gis_delivery.operations.open_routes import continued, is_feasible
from gis_delivery.operations.underway import (
    EMPTY_PLAN,
    begun_before,
    plan_remainder,
    walked_before,
    with_orders,
)
from gis_delivery.settings.loading import changed
from gis_delivery.settings.root import Settings
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.solvers import require_known_stations
from gis_delivery.solvers.run import Underway
from gis_delivery.solvers.tables import limit, ride_minutes

DEFAULT_ITERATIONS = 10
MIN_INTERVAL_MIN = 0.1
LATENESS_FACTOR = 2.0
"""A search sees only part of the shift, so it undervalues one more rider. Late orders cost more to offset that."""
HOURLY_SHARE = 0.3
"""Time that a rider saves now is there for later orders, so an hour of riding costs this share of a rider too."""
MEAN_RIDE_MIN = 5
"""Stations are added until the mean ride from the nearest open site to a site is this short."""
RECENT_MIN = 20
"""The arrival rate of orders is measured over this many minutes."""
AHEAD_MIN = 30
"""How far past the known orders the forecast of orders reaches."""


@dataclass(frozen=True)
class DispatchPolicy:
    """When the dispatcher learns of orders and acts, and what it assumes."""

    notice_min: float = 10
    """How long before it is ready an order is revealed."""
    every_min: float = 5
    """The time between replans, of which the first is at minute 0."""
    rush_min: float = 60
    """Until this minute, orders are expected to go on coming at the rate seen so far."""

    def __post_init__(self) -> None:
        if not all(0 <= minutes < 1e7 for minutes in vars(self).values()) or self.every_min < MIN_INTERVAL_MIN:
            raise InputError(
                f"Give --notice and --rush as 0 or more minutes, and --every as {MIN_INTERVAL_MIN} or more."
            )

    def first_replan(self, order: Order) -> int:
        """Return the number of the first replan that knows an order."""
        return max(0, math.ceil((order.ready_min - self.notice_min) / self.every_min - 1e-9))


@dataclass(frozen=True, repr=False)
class DispatchResult(Summarised):
    """A shift as `dispatch` carried it out.

    Attributes
    ----------
    plan : Plan
        The checked plan of all flights, trips and couriers' routes.
    figures : Figures
        Its cost and punctuality with no delay.
    forecast : Forecast
        The same under the assumed delays, if everyone keeps to this plan's routes.
    stations : list of str
        The ids of the stations that were available.
    replans : int
        How many times the shift was optimised.
    """

    plan: Plan
    figures: Figures
    forecast: Forecast
    stations: list[str]
    replans: int

    def _summarise(self) -> Summary:
        replans = f"{self.replans}, with these stations ready: {', '.join(self.stations) or 'none'}"
        return Summary("Shift as it was dispatched", [*plan_facts(self.figures, self.forecast), ("Replans", replans)])


def dispatch(
    problem: Problem, settings: Settings, policy: DispatchPolicy, progress: Progress | None = None
) -> DispatchResult:
    """Simulate a shift. The dispatcher sees only the orders revealed so far, and only their distances."""
    progress = progress or Progress()
    dispatcher = _Dispatcher(with_orders(problem, [], []), settings, policy, _NoticesOnly(progress))
    ticks = list(map(policy.first_replan, problem.orders))
    known: list[int] = []
    # After one replan that reveals no order, the plan is kept until the next order is revealed.
    for tick in sorted({*ticks, *(tick + 1 for tick in ticks)}):
        known += [number for number, revealed in enumerate(ticks) if revealed == tick]
        progress.advance(len(known) / len(ticks), f"minute {tick * policy.every_min:g}")
        dispatcher.replan(
            with_orders(problem, [problem.orders[number] for number in known], known), tick * policy.every_min
        )
    plan = dispatcher.plan.replace(
        cost=None, unserved=[dispatcher.unserved[o.id] for o in problem.orders if o.id in dispatcher.unserved]
    )
    figures = check_plan(problem, plan).require()
    replayed = forecast(problem, plan, settings.uncertainty)
    return DispatchResult(plan.replace(cost=figures.cost), figures, replayed, dispatcher.stations, dispatcher.replans)


class _Dispatcher:
    """What leaves before the next replan is final. The rest of the plan is only where that replan starts from."""

    def __init__(self, sites: Problem, settings: Settings, policy: DispatchPolicy, progress: Progress) -> None:
        solver = settings.solver
        self.policy, self.progress = policy, progress
        self.stations = choose_stations(sites, solver)
        others = [site.id for site in sites.sites if site.kind == "station" and site.id not in self.stations]
        budget = {} if solver.time_limit_s else {"solver.iterations": solver.iterations or DEFAULT_ITERATIONS}
        self.settings = changed(settings, {"solver.open_stations": (), "solver.closed_stations": others, **budget})
        self.demand = OrderForecast(solver.seed, policy.rush_min)
        self.plan, self.replans = EMPTY_PLAN, 0
        self.orders: list[Order] = []
        self.revealed_at: dict[str, float] = {}
        self.unserved: dict[str, Unserved] = {}
        self.problem, self.walked = sites, frozenset[str]()
        """The problem that `plan` is for, and the orders that have left their merchants for a hub."""

    def replan(self, known: Problem, now: float) -> None:
        """Plan the `known` orders, which are listed as they were revealed."""
        new, rejected = known.orders[len(self.orders) :], self.unserved
        self.orders += new
        self.revealed_at |= {order.id: now for order in new}
        if new:
            self.demand.renew(self.orders, now + self.policy.notice_min, now + self.policy.every_min)
        else:
            self.demand.clear()
        self.walked |= walked_before(unfold(self.problem, self.plan), now)
        done, couriers = begun_before(self.problem, self.plan, now), self.plan.couriers
        underway = Underway(now, done, paid_sites=self._paid_sites(), held_until=self.revealed_at, walked=self.walked)
        self._search(_with_anticipatory_costs(known) if new else known, underway, self.settings, rejected)
        self.replans += 1
        is_possible = all(is_feasible(self.problem, shift) for shift in self.plan.couriers)
        if self.demand.current and (self.unserved.keys() - rejected.keys() or not is_possible):
            # Where a fleet or a capacity is limited, a forecast order may have taken a real order's place.
            # And where a detour is quicker than the direct ride, a courier's route may need one to be on time.
            self.demand.clear()
            briefly = changed(self.settings, {"solver.iterations": 1})
            if not is_possible:
                self.plan = self.plan.replace(couriers=couriers)
            self._search(_with_anticipatory_costs(known), underway, briefly, rejected)

    def _paid_sites(self) -> frozenset[str]:
        """Return the sites that the search may use for nothing.

        Orders that are made at a hub need the stations in the long run. Those from merchants can go by courier, so for
        them a hub or a station is opened only when the known and the forecast orders cover its cost.
        """
        return frozenset(self.stations if any(order.pickup is None for order in self.orders) else ())

    def _search(self, known: Problem, underway: Underway, settings: Settings, rejected: dict[str, Unserved]) -> None:
        real, samples = len(self.orders), self.demand.current
        orders = [*self.orders, *(sample.order for sample in samples)]
        problem = with_orders(known, orders, [*range(real), *(sample.address for sample in samples)])
        start = self.plan if ground_shifts(self.plan) or self.plan.collections else None
        problem, solution = plan_remainder(problem, settings, start, underway, self.progress, may_extend=False)
        if solution.interrupted:
            raise KeyboardInterrupt
        forecast_ids = {sample.order.id for sample in samples}
        self.problem, self.orders = problem, list(problem.orders[:real])
        self.plan = solution.plan.replace(couriers=_real_routes(problem, solution.plan, underway, forecast_ids))
        # An order keeps the reason for which it was first rejected: later it is always that its time has passed.
        entries = (entry for entry in self.plan.unserved if entry.order not in forecast_ids)
        self.unserved = {entry.order: rejected.get(entry.order, entry) for entry in entries}


def _real_routes(problem: Problem, plan: Plan, underway: Underway, forecast_ids: set[str]) -> list[CourierShift]:
    """Return the couriers' routes without the forecast orders, so that nobody sets out for one or waits for one."""
    fixed_stops = {shift.id: len(shift.stops) for shift in underway.done.couriers}
    routes = []
    for shift in plan.couriers:
        stops = [stop for stop in shift.stops if stop.order not in forecast_ids]
        if len(stops) < len(shift.stops):
            fixed = fixed_stops.get(shift.id, 0)
            shift = continued(problem, shift.replace(stops=stops[:fixed]), stops[fixed:], underway.now_min)
        routes.append(shift)
    return [shift for shift in routes if shift.stops]


def _with_anticipatory_costs(problem: Problem) -> Problem:
    """Return the problem at the prices that a search uses while orders are still coming in."""
    rider, penalty = problem.rider, problem.penalty
    return problem.replace(
        rider=rider.replace(cost_per_km=rider.cost_per_km + HOURLY_SHARE * rider.fixed_cost / rider.speed_kmh),
        penalty=penalty.replace(late_order=LATENESS_FACTOR * penalty.late_order),
    )


class _NoticesOnly(Progress):
    """Passes on notices but not each search's share, since the bar is that of the shift."""

    def __init__(self, shown: Progress) -> None:
        super().__init__()
        self.shown = shown

    def say(self, message: str) -> None:
        self.shown.say(message)


def choose_stations(problem: Problem, settings: SolverSettings) -> list[str]:
    """Return the stations that the settings open, or else choose some. The choice does not depend on the orders.

    Every site is assumed to represent an equal share of the demand.
    """
    require_known_stations(problem, settings)
    if settings.open_stations or settings.mode == "rider-only":
        return list(dict.fromkeys(settings.open_stations))
    sites, drone, air = problem.sites, problem.drone, air_tables(problem)
    hubs = [number for number, site in enumerate(sites) if site.kind == "hub"]
    if not hubs:
        return []
    round_trip_wh_per_kg = (air.wh_per_kg[hubs] + air.wh_per_kg[:, hubs].T).min(axis=0)
    candidates = [
        number
        for number, site in enumerate(sites)
        if site.kind == "station"
        and site.id not in settings.closed_stations
        and np.isfinite(round_trip_wh_per_kg[number])
        and drone.empty_kg * round_trip_wh_per_kg[number] <= limit(drone.usable_wh)
    ]
    minutes = ride_minutes(problem, range(len(sites)), range(len(sites)))
    np.fill_diagonal(minutes, 0)
    # A site with no street to it counts as very far, rather than making every choice look alike.
    minutes = np.minimum(minutes, 1e4)
    chosen: list[int] = []

    def mean_ride(stations: list[int]) -> float:
        return float(minutes[hubs + stations].min(axis=0).mean())

    def best_beside(others: list[int]) -> int:
        return min((site for site in candidates if site not in others), key=lambda site: mean_ride([*others, site]))

    while len(chosen) < min(len(candidates), limit(settings.max_stations)) and mean_ride(chosen) > MEAN_RIDE_MIN:
        chosen.append(best_beside(chosen))
        for place in range(len(chosen)):
            chosen[place] = best_beside(chosen[:place] + chosen[place + 1 :])
    return [sites[number].id for number in sorted(chosen)]


class ForecastOrder(NamedTuple):
    """An order that nobody has placed. Only this type marks it as a forecast; its id is any that is unused."""

    order: Order
    address: int
    """The index of the real order whose address it shares."""


class OrderForecast:
    """Resamples the orders seen so far: their merchants, addresses, weights and time windows, at later ready times."""

    def __init__(self, seed: int, rush_min: float) -> None:
        self.rng, self.rush_min = np.random.default_rng(seed), rush_min
        self.current: list[ForecastOrder] = []
        self._ids = (f"forecast {number}" for number in count(1))

    def renew(self, seen: Sequence[Order], known_until: float, next_replan: float) -> None:
        """Extend the forecast at the recent arrival rate, until the rush ends.

        Forecast orders that still lie ahead are kept, since the last plan has placed them. None is ready before the
        next replan, so none is ever collected.
        """
        start, span = max(known_until, next_replan), min(RECENT_MIN, known_until)
        # Orders that were waiting when the shift began say nothing of the rate.
        rate = sum(order.ready_min > known_until - span for order in seen) / max(1.0, span)
        real_ids = {order.id for order in seen}
        unused_ids = (name for name in self._ids if name not in real_ids)
        self.current = [f for f in self.current if f.order.ready_min > start and f.order.id not in real_ids]
        covered = max((sample.order.ready_min for sample in self.current), default=start)
        end = max(covered, min(start + AHEAD_MIN, self.rush_min))
        addresses = np.resize(self.rng.permutation(len(seen)), round(rate * (end - covered))).tolist()
        for address, ready in zip(addresses, np.linspace(covered, end, len(addresses) + 1)[1:].tolist(), strict=True):
            template = seen[address]
            window = tuple(minute + ready - template.ready_min for minute in template.window_min)
            if (pickup := template.pickup) and pickup.latest_min is not None:
                pickup = pickup.replace(latest_min=pickup.latest_min + ready - template.ready_min)
            order = template.replace(id=next(unused_ids), ready_min=ready, window_min=window, pickup=pickup)
            self.current.append(ForecastOrder(order, address))

    def clear(self) -> None:
        self.current = []
