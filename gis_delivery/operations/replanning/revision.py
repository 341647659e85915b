"""The search of a replan, and what it changed. It repairs the old plan, and changes more only to lower the cost."""

from bisect import bisect_left
from collections import Counter, defaultdict
from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple

from gis_delivery._util.progress import Progress
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.check import check_plan
from gis_delivery.model.figures import measure
from gis_delivery.model.journeys import Journey
from gis_delivery.model.plan import DroneShift, Flight, Plan
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.replay import forecast
from gis_delivery.model.timeline import Timeline, by_flight, unfold, with_legs
from gis_delivery.operations.underway import plan_remainder
from gis_delivery.settings.loading import changed
from gis_delivery.settings.root import Settings
from gis_delivery.solvers import Solution
from gis_delivery.solvers.run import Underway, with_time_buffer
from gis_delivery.solvers.tables import limit

if TYPE_CHECKING:
    # It loads the GIS libraries, and `import gis_delivery` imports this module.
    from gis_delivery.runs.saved_run import SavedRun

CHANGE_COST = 2.0
"""The least saving for which an order is reassigned to another rider, drone or site."""
REPAIR_ONLY_S = 1e-9
"""With this limit the solver only puts back the orders that have lost their place."""
RANKING_SEED = 7
"""The seed of the replays that choose between plans. If the reported forecast had it too, that would be flattered."""
UNMET_REQUESTS = frozenset({"on-time-target-missed", "forced-station-unused"})
"""The codes of the solver's warnings that rank a plan below any plan without them."""
ABOUT_THE_PLAN = UNMET_REQUESTS | {"on-time-target-cost", "nominal-objective", "search-interrupted"}
"""The codes of the solver's warnings that remain true for as long as its plan is kept."""
CARRIERS = ("site", "drone", "rider")
ORDER_STATE = (*CARRIERS, "deliver_min", "status")
NOTICEABLE_MIN = 1.0
"""A delivery that moves by less is not listed."""


def kept_plan(problem: Problem, settings: Settings, run: "SavedRun") -> Solution | None:
    """Return the old plan as the solution of a replan, unless it breaks a rule of the problem as it is now.

    There is no new search, so the objective, the cost of the promise and the warnings are those of the old one.
    """
    audit = check_plan(problem, run.plan.replace(cost=None))
    if audit.broken:
        return None
    text = "Nothing new was given, so the plan stays as it is. To search for a cheaper one, give --change-cost 0."
    still_true = [warning for warning in run.warnings if warning.code in ABOUT_THE_PLAN]
    return Solution(
        with_legs(problem, run.plan).replace(cost=audit.figures.cost),
        audit.figures,
        history=(),
        seconds=0.0,
        evaluations=0,
        bound=None,
        optimal=False,
        interrupted=False,
        warnings=(PlanWarning("plan-kept", text, "info"), *still_true),
        objective=run.objective,
        promise_cost=run.promise_cost,
        problem=problem,
        delays=settings.uncertainty,
    )


def revise(
    problem: Problem, settings: Settings, plan: Plan, before: Timeline, underway: Underway, progress: Progress
) -> tuple[Problem, Solution]:
    """Return the best of three plans, with each reassigned order charged at the change cost.

    They are the old plan repaired, the plan of a full search, and that plan's trips with the old flights.
    The search prices only a change of rider, so by itself it would shuffle the drones for any small gain.
    """

    def rank(candidate: tuple[Problem, Solution]) -> tuple[int, int, int, float]:
        revised, solution = candidate
        changes = changed_orders(before, unfold(revised, solution.plan))
        moved = sum(change["change"] == "reassigned" for change in changes)
        pairs = list(zip(problem.orders, revised.orders, strict=True))
        return (
            sum(old.unservable != new.unservable for old, new in pairs),
            sum(old.window_min != new.window_min for old, new in pairs),
            len(UNMET_REQUESTS & {warning.code for warning in solution.warnings}),
            _searched_cost(revised, solution, settings) + underway.change_cost * moved,
        )

    def planned(settings: Settings, start: Plan) -> tuple[Problem, Solution]:
        revised, solution = plan_remainder(
            problem, settings, start, underway, progress, may_extend=True, default_objective=settings.default_objective
        )
        shared = with_old_drones(revised, solution.plan, before, underway)
        if len(shared.drones) == len(solution.plan.drones):
            return revised, replace(solution, plan=shared)
        figures = check_plan(revised, shared.replace(cost=None)).require()
        return revised, replace(solution, plan=shared.replace(cost=figures.cost), figures=figures)

    repair_only = changed(settings, {"solver.time_limit_s": REPAIR_ONLY_S})
    repaired, searched = planned(repair_only, plan), planned(settings, plan)
    combined = planned(repair_only, searched[1].plan.replace(drones=plan.drones))
    revised, solution = min(repaired, combined, searched, key=rank)
    # The statistics are those of the full search, whichever plan wins.
    search = searched[1]
    return revised, replace(
        solution,
        problem=revised,
        history=search.history,
        seconds=search.seconds,
        evaluations=search.evaluations,
        interrupted=search.interrupted,
    )


def _searched_cost(problem: Problem, solution: Solution, settings: Settings) -> float:
    """Return the cost with the search's time buffer and delays. Otherwise the plan with the least slack would win."""
    buffered = with_time_buffer(problem, settings.uncertainty.slack_min)
    if solution.objective == "expected":
        return forecast(buffered, solution.plan, settings.uncertainty, seed=RANKING_SEED).expected_total
    return measure(buffered, solution.plan, unfold(buffered, solution.plan)).total


class _Job(NamedTuple):
    flight: Flight
    free_min: float
    """When its drone can leave again."""
    kept: Counter[str | None]
    """How many of its orders each drone had before."""


def with_old_drones(problem: Problem, plan: Plan, before: Timeline, underway: Underway) -> Plan:
    """Return the plan with the same flights, of which those still to leave may have another drone of their hub.

    The drones of a hub are alike, so the search gives a flight to any that is free. Here orders get back the drone that
    they had. With the times fixed this is interval scheduling: taken in order of departure, each flight finds a free
    drone whichever ones the earlier flights took.
    """
    by_hub = defaultdict(list)
    for shift in plan.drones:
        if shift.id not in underway.retired:
            by_hub[shift.hub].append(shift)
    drones = {shift.id: shift for shift in plan.drones}
    for shifts in by_hub.values():
        drones |= {shift.id: shift for shift in _shared_out(problem, shifts, before, underway.now_min)}
    return plan.replace(drones=[shift for shift in drones.values() if shift.flights])


def _shared_out(problem: Problem, shifts: list[DroneShift], before: Timeline, now: float) -> list[DroneShift]:
    """Return one hub's drones with their flights shared out anew, unless that keeps no more orders in place."""

    def job(flight: Flight) -> _Job:
        kept = Counter(before.journeys[name].drone for name in flight.orders if name in before.journeys)
        return _Job(flight, flight.legs[-1].arrive_min + problem.drone.turnaround_min, kept)

    def score(work: dict[str, list[_Job]]) -> int:
        return sum(job.kept[drone] for drone, jobs in work.items() for job in jobs)

    given = {shift.id: list(map(job, shift.flights)) for shift in shifts}
    work = {drone: [job for job in jobs if job.flight.depart_min < now] for drone, jobs in given.items()}
    waiting = [job for jobs in given.values() for job in jobs if job.flight.depart_min >= now]
    waiting.sort(key=lambda job: job.flight.depart_min)
    for number, (flight, free_min, kept) in enumerate(waiting):
        # A drone that takes this flight is lost to those that leave before it is back.
        lost: Counter[str | None] = Counter()
        for rival in waiting[number + 1 : bisect_left(waiting, free_min, key=lambda job: job.flight.depart_min)]:
            lost |= rival.kept
        free = [
            drone
            for drone, jobs in work.items()
            if (jobs[-1].free_min if jobs else -inf) <= flight.depart_min + TOLERANCE
            and len(jobs) < limit(problem.drone.max_trips)
        ]
        if not free:
            return shifts
        _, best = max((kept[drone] - lost[drone], drone) for drone in free)
        work[best].append(waiting[number])
    if score(work) <= score(given):
        return shifts
    return [shift.replace(flights=[job.flight for job in work[shift.id]]) for shift in shifts]


def changed_orders(before: Timeline, after: Timeline) -> list[dict[str, Any]]:
    """List each order that is added, cancelled, unserved, reassigned to another site or vehicle, or only retimed."""
    changes = []
    for name in dict.fromkeys([*before.journeys, *after.journeys]):
        old, new = before.journeys.get(name), after.journeys.get(name)
        if kind := _kind(old, new):
            changes.append({"order": name, "change": kind, "before": _state(old), "after": _state(new)})
    return changes


def changed_vehicles(before: Timeline, after: Timeline) -> dict[str, list[str]]:
    """List the vehicles that are called in, and those that now have no work at all."""

    def at_work(timeline: Timeline) -> dict[str, None]:
        return dict.fromkeys([*(leg.drone for leg in timeline.air), *(leg.rider for leg in timeline.street)])

    old, new = at_work(before), at_work(after)
    return {
        "called_in": [name for name in new if name not in old],
        "stood_down": [name for name in old if name not in new],
    }


def rerouted_legs(before: Timeline, after: Timeline, at_min: float) -> list[dict[str, Any]]:
    """List the legs still to be flown whose two sites the old plan joined by another path or at another level."""
    old = {(leg.source, leg.target): leg.route for leg in sorted(before.air, key=lambda leg: leg.depart_min)}
    left = {(leg.drone, leg.flight) for leg in after.air if leg.depart_min < at_min}
    return [
        {
            "drone": leg.drone,
            "flight": leg.flight,
            "from": leg.source,
            "to": leg.target,
            "before_km": route.length_km,
            "after_km": leg.length_km,
            "flight_under_way": (leg.drone, leg.flight) in left,
        }
        for leg in after.air
        if leg.depart_min >= at_min
        and not leg.superseded
        and (route := old.get((leg.source, leg.target)))
        and not route.has_cruise_of(leg.route)
    ]


def changed_stops(before: Timeline, after: Timeline, at_min: float) -> list[dict[str, Any]]:
    """List the legs of flights under way that now wait for another time before take-off, or land on another pad."""
    old, new = by_flight(before.air), by_flight(after.air)
    return [
        {
            "drone": leg.drone,
            "flight": leg.flight,
            "from": leg.source,
            "to": leg.target,
            "hold_min": leg.hold_min,
            "depart_min": leg.depart_min,
            "to_pad": leg.target_pad,
        }
        for key, legs in new.items()
        if legs[0].depart_min < at_min
        for planned, leg in zip(old[key], legs, strict=True)
        if (planned.hold_min, planned.target_pad) != (leg.hold_min, leg.target_pad)
    ]


def _kind(old: Journey | None, new: Journey | None) -> str | None:
    if old is None or new is None:
        return "added" if old is None else "cancelled"
    if new.deliver_min is None:
        return None if old.deliver_min is None else "unserved"
    if old.deliver_min is None or any(getattr(old, name) != getattr(new, name) for name in CARRIERS):
        return "reassigned"
    return "retimed" if abs(new.deliver_min - old.deliver_min) >= NOTICEABLE_MIN or new.status != old.status else None


def _state(journey: Journey | None) -> dict[str, Any] | None:
    return {name: getattr(journey, name) for name in ORDER_STATE} if journey else None
