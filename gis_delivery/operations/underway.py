"""Planning the rest of a shift that has begun. Flights, trips and rides that have begun are fixed."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from gis_delivery._util.errors import GisDeliveryError
from gis_delivery._util.progress import Progress
from gis_delivery.model.plan import Drop, Plan
from gis_delivery.model.problem import STREET_MATRICES, Order, Problem
from gis_delivery.model.street_matrix import submatrix
from gis_delivery.model.timeline import Timeline, unfold
from gis_delivery.operations.open_routes import begun_route, leaving_from, until_empty
from gis_delivery.settings.root import Settings
from gis_delivery.settings.solver import Objective
from gis_delivery.solvers import Solution, solve
from gis_delivery.solvers.run import Stranded, Underway

EMPTY_PLAN = Plan(drones=(), riders=(), unserved=())
MAX_EXTENSION_MIN = 24 * 60
"""The most by which the hard time window of an order that is already on its way may be extended."""


def left_before(plan: Plan, minute: float) -> Plan:
    """Return the flights and trips that depart before `minute`, each with all of its stops, and earlier collections."""
    drones = [s.replace(flights=[f for f in s.flights if f.depart_min < minute]) for s in plan.drones]
    riders = [s.replace(trips=[t for t in s.trips if t.depart_min < minute]) for s in plan.riders]
    return Plan(
        drones=[s for s in drones if s.flights],
        riders=[s for s in riders if s.trips],
        collections=[entry for entry in plan.collections if entry.deliver_min < minute],
        unserved=(),
    )


def begun_before(problem: Problem, plan: Plan, minute: float) -> Plan:
    """Return the flights and trips that depart before `minute`, and the stops that couriers set out for before it."""
    routes = [begun_route(problem, shift, minute) for shift in plan.couriers]
    return left_before(plan, minute).replace(couriers=[shift for shift in routes if shift.stops])


def walked_before(timeline: Timeline, minute: float) -> set[str]:
    """Return the orders that leave their merchants for a hub before `minute`. Each does as soon as it is ready."""
    return {name for name, j in timeline.journeys.items() if j.is_walked and j.order.ready_min < minute}


def with_orders(problem: Problem, orders: Sequence[Order], addresses: Sequence[int]) -> Problem:
    """Return the problem with other orders, each at the address of the order whose index `addresses` gives."""
    sites = len(problem.sites)
    rows = np.array([*range(sites), *(sites + address for address in addresses), *problem.place_rows.values()], int)
    matrices = {name: submatrix(m, rows) for name in STREET_MATRICES if (m := getattr(problem, name)) is not None}
    return problem.replace(orders=orders, **matrices)


def drops_of(plan: Plan) -> list[Drop]:
    """Return every stop of every flight."""
    return [stop for shift in plan.drones for flight in shift.flights for stop in flight.stops]


def written_off(plan: Plan, names: Collection[str]) -> Plan:
    """Return the plan with the named orders left in their lockers, never to be delivered.

    The model has no order that is flown and not delivered. So the flight keeps its stops and times, and the order
    moves from the stop's `orders` to its `written_off`, which the model does not read.
    """

    def without(stop: Drop) -> Drop:
        if not (left := [name for name in stop.orders if name in names]):
            return stop
        return stop.replace(
            orders=[name for name in stop.orders if name not in left], written_off=[*stop.written_off, *left]
        )

    drones = [
        shift.replace(flights=[flight.replace(stops=list(map(without, flight.stops))) for flight in shift.flights])
        for shift in plan.drones
    ]
    return plan.replace(drones=drones)


def plan_remainder(
    problem: Problem,
    settings: Settings,
    plan: Plan | None,
    underway: Underway,
    progress: Progress,
    *,
    may_extend: bool,
    default_objective: Objective = "nominal",
) -> tuple[Problem, Solution]:
    """Plan the rest of a shift, starting from `plan`. Return the problem as it was solved, and its solution.

    An order on its way that nobody can deliver has its hard window extended if `may_extend`, by no more than it needs.
    If that does not help, one in a locker is written off and unserved, and a courier with one on board keeps to `plan`.
    """
    windows: dict[str, tuple[float, ...]] = {}
    while True:
        try:
            solution = solve(
                problem,
                settings.solver,
                warm_start=plan,
                underway=underway,
                time_buffer_min=settings.uncertainty.slack_min,
                uncertainty=settings.uncertainty,
                default_objective=default_objective,
                progress=progress,
            )
        except Stranded as stranded:
            orders = list(problem.orders)
            extended = [name for name in stranded.lockers if may_extend and name not in windows]
            carried = {s.order: c.id for c in underway.done.couriers for s in c.stops if s.order in stranded.lockers}
            if carried and not extended:
                underway = replace(underway, done=_kept_to_plan(problem, underway.done, plan, {*carried.values()}))
                continue
            for name in extended or stranded.lockers:
                number = problem.order_index[name]
                order = orders[number]
                if extended:
                    window = windows[name] = order.window_min
                    orders[number] = order.replace(window_min=(*window[:3], window[3] + MAX_EXTENSION_MIN))
                else:
                    reason = f"it was flown to {stranded.lockers[name]}, where no rider could take it on"
                    orders[number] = order.replace(unservable=reason)
                    underway = replace(underway, done=written_off(underway.done, {name}))
            problem = problem.replace(orders=orders)
        else:
            solution = replace(solution, plan=_with_departures(problem, solution.plan, underway))
            return _with_tightest_extensions(problem, solution.plan, windows), solution


def _kept_to_plan(problem: Problem, done: Plan, plan: Plan | None, couriers: Collection[str]) -> Plan:
    """Fix the routes of some couriers as `plan` has them, until they have nothing on board."""
    planned = {shift.id: shift for shift in (plan or done).couriers}
    routes = [until_empty(problem, s, planned.get(s.id, s)) if s.id in couriers else s for s in done.couriers]
    if routes == list(done.couriers):
        raise GisDeliveryError(f"No route was found that delivers what {', '.join(sorted(couriers))} has on board.")
    return done.replace(couriers=routes)


def _with_departures(problem: Problem, plan: Plan, underway: Underway) -> Plan:
    """State when each idle courier sets out again, so that no new ride begins in the past."""
    fixed, now = {shift.id: len(shift.stops) for shift in underway.done.couriers}, underway.now_min
    couriers = [
        leaving_from(problem, shift, fixed.get(shift.id, 0), max(now, underway.busy_until.get(shift.id, now)))
        for shift in plan.couriers
    ]
    return plan.replace(couriers=couriers)


def _with_tightest_extensions(problem: Problem, plan: Plan, windows: dict[str, tuple[float, ...]]) -> Problem:
    """Shorten each extended hard window to end at its delivery. `windows` holds them as they were."""
    if not windows:
        return problem
    orders, journeys = list(problem.orders), unfold(problem, plan).journeys
    for name, (*opening, hard_to) in windows.items():
        number, deliver_min = problem.order_index[name], journeys[name].deliver_min
        closes_min = hard_to if deliver_min is None else max(hard_to, deliver_min)
        orders[number] = orders[number].replace(window_min=(*opening, closes_min))
    return problem.replace(orders=orders)
