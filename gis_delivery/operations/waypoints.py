"""How a problem with one air distance for each pair of sites holds legs flown before and after a new zone.

The other way between two sites goes by a waypoint: a site with no street, at the target's place, where nothing is
unloaded. The leg to it has the whole length and time, and the leg from it to the target has none.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gis_delivery.model.plan import Drop, Plan
from gis_delivery.model.problem import AIR_MATRICES, STREET_MATRICES, Problem, Site
from gis_delivery.model.timeline import AirLeg, Timeline, air_legs


class Way(NamedTuple):
    """One way through the air between two sites: a cell of each of the problem's air matrices."""

    km: float
    arc_km: float
    leg_min: float
    wh_per_kg: float


LegKey = tuple[str, int, int]
"""A drone, its flight and that flight's leg, both counted from 1."""


def waypoints_of(problem: Problem) -> set[str]:
    return {site.id for site in problem.sites if getattr(site, "waypoint", False)}


def way_between(problem: Problem, source: str, target: str) -> Way:
    pair = problem.site_index[source], problem.site_index[target]
    return Way(*(float(matrix[pair]) for matrix in _air_matrices(problem)))


def real_legs(problem: Problem, legs: list[AirLeg]) -> Iterator[tuple[LegKey, AirLeg, Way]]:
    """Yield the legs as they are flown, from one landing to the next."""
    waypoints, remaining, key = waypoints_of(problem), iter(legs), ("", 0, 0)
    for leg in remaining:
        way = way_between(problem, leg.source, leg.target)
        if leg.target in waypoints and (onward := next(remaining, None)):
            leg = replace(leg, target=onward.target, orders=onward.orders)
        key = (leg.drone, leg.flight, key[2] + 1 if key[:2] == (leg.drone, leg.flight) else 1)
        yield key, leg, way


def as_flown(problem: Problem, timeline: Timeline) -> Timeline:
    if not waypoints_of(problem):
        return timeline
    return replace(timeline, air=[leg for _, leg, _ in real_legs(problem, timeline.air)])


def without_waypoints(problem: Problem, plan: Plan) -> tuple[Plan, dict[LegKey, tuple[AirLeg, Way]]]:
    """Return the plan with its real stops alone, and its legs in the order in which they leave."""
    waypoints = waypoints_of(problem)
    legs = real_legs(problem, [leg for shift in plan.drones for leg in air_legs(problem, shift)])
    drones = [
        shift.replace(flights=[f.replace(stops=[s for s in f.stops if s.site not in waypoints]) for f in shift.flights])
        for shift in plan.drones
    ]
    in_order = sorted(legs, key=lambda item: (item[1].depart_min, item[0]))
    return plan.replace(drones=drones), {key: (leg, way) for key, leg, way in in_order}


def with_waypoints(
    problem: Problem, plan: Plan, legs: dict[LegKey, tuple[AirLeg, Way]], *, first_is_direct: bool
) -> tuple[Problem, Plan]:
    """Make each leg of a plan take its own way.

    The direct cell of a pair stays the problem's, as a search needs it. With `first_is_direct` it becomes the way
    that was flown first, so that flights which have landed are written as they always were.
    """
    ways: dict[tuple[str, str], list[Way]] = {}
    via: dict[LegKey, str] = {}
    waypoints: dict[str, tuple[str, str, Way]] = {}
    for key, (leg, way) in legs.items():
        pair = leg.source, leg.target
        known = ways.setdefault(pair, [way if first_is_direct else way_between(problem, *pair)])
        if way not in known:
            known.append(way)
        if number := known.index(way):
            via[key] = f"{leg.source}>{leg.target}#{number + 1}"
            waypoints[via[key]] = (*pair, way)
    direct = {pair: known[0] for pair, known in ways.items() if known[0] != way_between(problem, *pair)}
    if not (waypoints or direct):
        return problem, plan
    drones = []
    for shift in plan.drones:
        flights = []
        for number, flight in enumerate(shift.flights, 1):
            stops = list(flight.stops)
            for place in range(len(stops), -1, -1):
                if waypoint := via.get((shift.id, number, place + 1)):
                    stops.insert(place, Drop(site=waypoint, orders=()))
            flights.append(flight.replace(stops=stops))
        drones.append(shift.replace(flights=flights))
    return _extended(problem, direct, waypoints), plan.replace(drones=drones)


def _air_matrices(problem: Problem) -> list[np.ndarray]:
    defaults = (np.inf, 0.0, problem.drone.leg_min, problem.drone.wh_per_kg_leg)
    given = (getattr(problem, name) for name in AIR_MATRICES)
    shape = problem.air_km.shape
    return [np.broadcast_to(default if m is None else m, shape) for m, default in zip(given, defaults, strict=True)]


def _extended(
    problem: Problem, direct: dict[tuple[str, str], Way], waypoints: dict[str, tuple[str, str, Way]]
) -> Problem:
    index, first, added = problem.site_index, len(problem.sites), len(waypoints)
    air = np.pad(_air_matrices(problem), ((0, 0), (0, added), (0, added)))
    air[0, first:] = air[0, :, first:] = np.inf
    sites = list(problem.sites)
    for (source, target), way in direct.items():
        air[:, index[source], index[target]] = way
    for row, (name, (source, target, way)) in enumerate(waypoints.items(), first):
        air[:, index[source], row], air[:, row, index[target]] = way, 0
        there = problem.sites[index[target]]
        place = {"lon": there.lon, "lat": there.lat, "waypoint": True}
        sites.append(Site.model_validate({"id": name, "kind": "station", "cost": 0.0, **place}))
    street = {
        name: np.insert(np.insert(matrix, [first] * added, np.inf, axis=0), [first] * added, np.inf, axis=1)
        for name in STREET_MATRICES
        if added and (matrix := getattr(problem, name)) is not None
    }
    return problem.replace(sites=sites, **dict(zip(AIR_MATRICES, air, strict=True)), **street)
