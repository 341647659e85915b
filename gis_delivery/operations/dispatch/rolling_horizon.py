"""Rolling-horizon dispatch: a shift is optimised again every few minutes, as its orders become known."""

import math
from dataclasses import dataclass

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery._util.summary import Summarised, Summary
from gis_delivery.model.check import check_plan
from gis_delivery.model.facts import plan_facts
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import CourierShift, Plan, Unserved
from gis_delivery.model.problem import Order, Problem
from gis_delivery.model.timeline import unfold
from gis_delivery.operations.courier_routes import continued, is_feasible
from gis_delivery.operations.dispatch.forecast_orders import OrderForecast
from gis_delivery.operations.dispatch.stations import choose_stations
from gis_delivery.operations.underway import EMPTY_PLAN, begun_before, plan_remainder, walked_before, with_orders
from gis_delivery.settings.loading import changed
from gis_delivery.settings.root import Settings
from gis_delivery.solvers.run import Underway

DEFAULT_ITERATIONS = 10
MIN_INTERVAL_MIN = 0.1
LATENESS_FACTOR = 2.0
"""A search sees only part of the shift, so it undervalues one more rider. Late orders cost more to offset that."""
HOURLY_SHARE = 0.3
"""Time that a rider saves now is there for later orders, so an hour of riding costs this share of a rider too."""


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
        Its cost and punctuality.
    stations : list of str
        The ids of the stations that were available.
    replans : int
        How many times the shift was optimised.
    """

    plan: Plan
    figures: Figures
    stations: list[str]
    replans: int

    def _summarise(self) -> Summary:
        replans = f"{self.replans}, with these stations ready: {', '.join(self.stations) or 'none'}"
        return Summary("Shift as it was dispatched", [*plan_facts(self.figures), ("Replans", replans)])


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
    return DispatchResult(plan.replace(cost=figures.cost), figures, dispatcher.stations, dispatcher.replans)


class _Dispatcher:
    """What leaves before the next replan is final. The rest of the plan is only where that replan starts from."""

    def __init__(self, sites: Problem, settings: Settings, policy: DispatchPolicy, progress: Progress) -> None:
        solver = settings.solver
        self.policy, self.progress, self.stations = policy, progress, choose_stations(sites, solver)
        others = [site.id for site in sites.sites if site.kind == "station" and site.id not in self.stations]
        budget = {} if solver.time_limit_s else {"solver.iterations": solver.iterations or DEFAULT_ITERATIONS}
        self.settings = changed(settings, {"solver.open_stations": (), "solver.closed_stations": others, **budget})
        self.forecast, self.plan, self.replans = OrderForecast(solver.seed, policy.rush_min), EMPTY_PLAN, 0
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
            self.forecast.renew(self.orders, now + self.policy.notice_min, now + self.policy.every_min)
        else:
            self.forecast.clear()
        self.walked |= walked_before(unfold(self.problem, self.plan), now)
        done, couriers = begun_before(self.problem, self.plan, now), self.plan.couriers
        underway = Underway(now, done, paid_sites=self._paid_sites(), held_until=self.revealed_at, walked=self.walked)
        self._search(_with_anticipatory_costs(known) if new else known, underway, self.settings, rejected)
        self.replans += 1
        is_possible = all(is_feasible(self.problem, shift) for shift in self.plan.couriers)
        if self.forecast.current and (self.unserved.keys() - rejected.keys() or not is_possible):
            # Where a fleet or a capacity is limited, a forecast order may have taken a real order's place.
            # And where a detour is quicker than the direct ride, a courier's route may need one to be on time.
            self.forecast.clear()
            briefly = changed(self.settings, {"solver.iterations": 1})
            self.plan = self.plan if is_possible else self.plan.replace(couriers=couriers)
            self._search(_with_anticipatory_costs(known), underway, briefly, rejected)

    def _paid_sites(self) -> frozenset[str]:
        """Return the sites that the search may use for nothing.

        Orders that are made at a hub need the stations in the long run. Those from merchants can go by courier, so for
        them a hub or a station is opened only when the known and the forecast orders cover its cost.
        """
        return frozenset(self.stations if any(order.pickup is None for order in self.orders) else ())

    def _search(self, known: Problem, underway: Underway, settings: Settings, rejected: dict[str, Unserved]) -> None:
        real, forecasts = len(self.orders), self.forecast.current
        orders = [*self.orders, *(forecast.order for forecast in forecasts)]
        problem = with_orders(known, orders, [*range(real), *(forecast.address for forecast in forecasts)])
        start = self.plan if self.plan.riders or self.plan.couriers else None
        problem, solution = plan_remainder(problem, settings, start, underway, self.progress, may_extend=False)
        if solution.interrupted:
            raise KeyboardInterrupt
        forecast_ids = {forecast.order.id for forecast in forecasts}
        self.problem, self.orders = problem, list(problem.orders[:real])
        self.plan = solution.plan.replace(couriers=_real_routes(problem, solution.plan, underway, forecast_ids))
        # An order keeps the reason for which it was first rejected: later it is always that its time has passed.
        entries = (entry for entry in self.plan.unserved if entry.order not in forecast_ids)
        self.unserved = {entry.order: rejected.get(entry.order, entry) for entry in entries}


def _real_routes(problem: Problem, plan: Plan, underway: Underway, forecast_ids: set[str]) -> list[CourierShift]:
    """Return the couriers' routes without the forecast orders, so that nobody sets out for one or waits for one."""
    fixed, routes = {shift.id: len(shift.stops) for shift in underway.done.couriers}, []
    for shift in plan.couriers:
        stops, count = [stop for stop in shift.stops if stop.order not in forecast_ids], fixed.get(shift.id, 0)
        if len(stops) < len(shift.stops):
            shift = continued(problem, shift.replace(stops=stops[:count]), stops[count:], underway.now_min)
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
