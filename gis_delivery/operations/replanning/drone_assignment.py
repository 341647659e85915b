"""Sharing a new plan's flights among its drones so that orders keep the drone that they had.

The drones of a hub are alike, so the search gives a flight to any that is free. With the times fixed this is interval
scheduling: taken in order of departure, each flight finds a free drone whichever ones the earlier flights took.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from math import inf
from typing import NamedTuple

from gis_delivery.model.plan import DroneShift, Flight, Plan
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import Timeline
from gis_delivery.solvers.run import Underway
from gis_delivery.solvers.tables import limit


class _Job(NamedTuple):
    flight: Flight
    free_min: float
    """When its drone can leave again."""
    kept: Counter[str | None]
    """How many of its orders each drone had before."""


def with_old_drones(problem: Problem, plan: Plan, before: Timeline, underway: Underway) -> Plan:
    """Return the plan with the same flights, of which those still to leave may have another drone of their hub."""
    by_hub = defaultdict(list)
    for shift in plan.drones:
        if shift.id not in underway.retired:
            by_hub[shift.hub].append(shift)
    shared = {s.id: s for shifts in by_hub.values() for s in _shared_out(problem, shifts, before, underway.now_min)}
    return plan.replace(drones=[shift for old in plan.drones if (shift := shared.get(old.id, old)).flights])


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
        work[max((kept[drone] - lost[drone], drone) for drone in free)[1]].append(waiting[number])
    if score(work) <= score(given):
        return shifts
    return [shift.replace(flights=[job.flight for job in work[shift.id]]) for shift in shifts]
