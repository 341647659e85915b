"""Random-key metaheuristics: the LLDBO of Lu, Liu and Bi (2025), and the four algorithms that they compare it with.

A solution is a vector of numbers between 0 and 1. `optimisers` searches over such vectors, and `decoder` turns each
into a plan. All five algorithms share that decoder and use no local search. Start at `solve`.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gis_delivery._util.jit import announce_compiling
from gis_delivery.model.plan import Delivery, DroneShift, Drop, Flight, Plan, RiderShift, Trip
from gis_delivery.model.problem import Problem
from gis_delivery.solvers.dung_beetle import logistic_start
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.random_key import optimisers
from gis_delivery.solvers.random_key.decoder import PartialPlan, decode, new_partial_plan
from gis_delivery.solvers.run import SolverResult, SolverRun
from gis_delivery.solvers.search.arrays import NONE
from gis_delivery.solvers.tables import Floats

POPULATION = 30
ITERATIONS = 200


def solve(run: SolverRun) -> SolverResult:
    data, sites = EncodedProblem(run).data, len(run.problem.sites)
    partial = new_partial_plan(data)

    def objectives(positions: Floats) -> Floats:
        keys, values = np.ascontiguousarray(positions[:, :sites]), np.empty(len(positions))
        sequences = np.argsort(positions[:, sites:], axis=1, kind="stable")
        decode(data, partial, np.argsort(-keys, axis=1, kind="stable"), keys, sequences, values)
        return values

    objective = optimisers.Objective(objectives, np.zeros(sites + len(data.orders)))
    with announce_compiling(run.progress), run.untimed():
        objectives(objective.best[None])
    for _ in _algorithm(run, objective):
        run.record(objective.best_value)
    objectives(objective.best[None])
    plan = _plan(run.problem, partial, np.argsort(objective.best[sites:], kind="stable"))
    return SolverResult(plan, float(partial.totals["cost"]), objective.evaluations)


def _algorithm(run: SolverRun, objective: optimisers.Objective) -> Iterator[None]:
    settings, budget_shares = run.settings, run.generations(ITERATIONS)
    rng, shape = np.random.default_rng(settings.seed), (settings.population or POPULATION, len(objective.best))
    if settings.name in ("lldbo-paper", "dbo"):
        is_paper = settings.name == "lldbo-paper"
        start = logistic_start(rng, *shape) if is_paper else rng.random(shape)
        schedule = settings.roles or ("printed" if is_paper else "fixed")
        return optimisers.dung_beetles(
            objective, rng, start, budget_shares, schedule, settings.iterations or ITERATIONS
        )
    algorithm = {"gwo": optimisers.grey_wolves, "woa": optimisers.whales, "ga": optimisers.genetic}[settings.name]
    return algorithm(objective, rng, rng.random(shape), budget_shares)


def _plan(problem: Problem, partial: PartialPlan, sequence: Any) -> Plan:
    loads: dict[int, list[str]] = defaultdict(list)
    trips: dict[int, list[tuple[float, list[Delivery]]]] = defaultdict(list)
    for order in sequence:
        assignment, name = partial.assignments[order], problem.orders[order].id
        if assignment["rider"] != NONE:
            loads[assignment["flight"]].append(name)
            if assignment["starts_trip"]:
                trips[assignment["rider"]].append((float(assignment["depart"]), []))
            trips[assignment["rider"]][-1][1].append(Delivery(order=name, deliver_min=float(assignment["deliver"])))
    flights: dict[int, list[Flight]] = defaultdict(list)
    for number, flight in enumerate(partial.flights[: partial.totals["flights"]]):
        drop = Drop(site=problem.sites[flight["site"]].id, orders=loads[number])
        flights[flight["drone"]].append(Flight(depart_min=float(flight["depart"]), stops=[drop]))
    return Plan(
        drones=[
            DroneShift(id=f"D{slot + 1}", hub=problem.sites[partial.drones[slot]["hub"]].id, flights=flown)
            for slot, flown in flights.items()
        ],
        riders=[
            RiderShift(
                id=f"R{slot + 1}",
                site=problem.sites[partial.riders[slot]["site"]].id,
                trips=[Trip(depart_min=depart, stops=stops) for depart, stops in ridden],
            )
            for slot, ridden in trips.items()
        ],
        unserved=(),
    )
