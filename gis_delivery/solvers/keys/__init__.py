"""The paper's LLDBO and the algorithms that it is compared with, all on one random-key decoder."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from gis_delivery.compiled import announce_compiling
from gis_delivery.model.plan import Delivery, DroneShift, Drop, Flight, Plan, RiderShift, Trip
from gis_delivery.model.problem import Problem
from gis_delivery.solvers.beetles import logistic_start
from gis_delivery.solvers.keys import optimisers
from gis_delivery.solvers.keys.decoder import Draft, decode, new_draft
from gis_delivery.solvers.remainder import Remainder
from gis_delivery.solvers.run import Answer, Run
from gis_delivery.solvers.search.layout import NONE
from gis_delivery.solvers.tables import Floats

POPULATION = 30
ITERATIONS = 200


def solve(run: Run) -> Answer:
    rules, sites = Remainder(run).rules, len(run.problem.sites)
    draft = new_draft(rules)

    def merits(positions: Floats) -> Floats:
        keys, values = np.ascontiguousarray(positions[:, :sites]), np.empty(len(positions))
        sequences = np.argsort(positions[:, sites:], axis=1, kind="stable")
        decode(rules, draft, np.argsort(-keys, axis=1, kind="stable"), keys, sequences, values)
        return values

    objective = optimisers.Objective(merits, np.zeros(sites + len(rules.orders)))
    with announce_compiling(run.progress), run.off_the_clock():
        merits(objective.best[None])
    for _ in _algorithm(run, objective):
        run.record(objective.best_value)
    merits(objective.best[None])
    plan = _plan(run.problem, draft, np.argsort(objective.best[sites:], kind="stable"))
    return Answer(plan, float(draft.tally["cost"]), objective.evaluations)


def _algorithm(run: Run, objective: optimisers.Objective) -> Iterator[None]:
    settings, clock = run.settings, run.generations(ITERATIONS)
    rng, shape = np.random.default_rng(settings.seed), (settings.population or POPULATION, len(objective.best))
    if settings.name in ("lldbo-paper", "dbo"):
        is_paper = settings.name == "lldbo-paper"
        start = logistic_start(rng, *shape) if is_paper else rng.random(shape)
        schedule = settings.roles or ("printed" if is_paper else "fixed")
        return optimisers.dung_beetles(objective, rng, start, clock, schedule, settings.iterations or ITERATIONS)
    algorithm = {"gwo": optimisers.grey_wolves, "woa": optimisers.whales, "ga": optimisers.genetic}[settings.name]
    return algorithm(objective, rng, rng.random(shape), clock)


def _plan(problem: Problem, draft: Draft, sequence: Any) -> Plan:
    loads: dict[int, list[str]] = defaultdict(list)
    trips: dict[int, list[tuple[float, list[Delivery]]]] = defaultdict(list)
    for order in sequence:
        task, name = draft.tasks[order], problem.orders[order].id
        if task["rider"] != NONE:
            loads[task["flight"]].append(name)
            if task["opens_trip"]:
                trips[task["rider"]].append((float(task["depart"]), []))
            trips[task["rider"]][-1][1].append(Delivery(order=name, deliver_min=float(task["deliver"])))
    flights: dict[int, list[Flight]] = defaultdict(list)
    for number, flight in enumerate(draft.flights[: draft.tally["flights"]]):
        drop = Drop(site=problem.sites[flight["site"]].id, orders=loads[number])
        flights[flight["drone"]].append(Flight(depart_min=float(flight["depart"]), stops=[drop]))
    return Plan(
        drones=[
            DroneShift(id=f"D{slot + 1}", hub=problem.sites[draft.drones[slot]["hub"]].id, flights=flown)
            for slot, flown in flights.items()
        ],
        riders=[
            RiderShift(
                id=f"R{slot + 1}",
                site=problem.sites[draft.riders[slot]["site"]].id,
                trips=[Trip(depart_min=depart, stops=stops) for depart, stops in ridden],
            )
            for slot, ridden in trips.items()
        ],
        unserved=(),
    )
