"""The suite of problems on which the default solver is developed and measured.

Each class has problems for development, on which moves are ablated and constants chosen, and problems that are held
back for the reported figures. Never choose a constant on the latter.

The suite's folder has clones of the GitHub repositories PyVRP/Instances, alberto-santini/lrp-instances,
ncabrera10/2E-VRP and rogalski-wmii-uni-lodz-pl/vrp-benchmarks, the instances of Solomon with their .sol files in
`solomon`, and the map extracts in `osm`. City problems have generated orders, and are kept in `built` once built.
"""

import re
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import gis_delivery
from gis_delivery import Plan, Problem
from gis_delivery.inputs.benchmark_formats import read_problem

FUTIAN = {"city": "shenzhen", "osm": "osm/shenzhen-futian.osm.pbf"}
HELSINKI = {"city": "helsinki"}
SAN_FRANCISCO = {"city": "san-francisco", "osm": "osm/san_francisco_2023.osm.pbf"}
NO_SEPARATION = {"airspace.separation_m": 0}


@dataclass(frozen=True)
class Case:
    """A file of the suite's folder, or a city with the arguments of `build`."""

    name: str
    file: str = ""
    build: dict[str, Any] = field(default_factory=dict, compare=False)
    mode: str = "joint"
    best_known: float | None = None
    """Unless a .sol file gives it. Where the fleet counts first, this is the distance."""
    best_fleet: int | None = None


@dataclass(frozen=True)
class ProblemClass:
    development: list[Case]
    held_back: list[Case]
    seconds: float
    """The time limit for the reported figures, on two cores."""
    ablation_seconds: float
    """The time limit in an ablation, on one core."""


def city(name: str, place: dict[str, str], seed: int, settings: dict[str, Any] | None = None, **arguments: Any) -> Case:
    mode = arguments.pop("mode", "joint")
    return Case(name, build=place | arguments | {"settings": {"demand.seed": seed} | (settings or {})}, mode=mode)


def merchants(name: str, seed: int, orders: int, trip_km: float) -> Case:
    return city(name, FUTIAN, seed, {"demand.trip_km": trip_km}, orders=orders, origin="merchants", hubs=4)


def files(pattern: str, *names: str) -> list[Case]:
    return [Case(name, pattern.format(name)) for name in names]


def with_best_known(pattern: str, costs: dict[str, float]) -> list[Case]:
    return [Case(name, pattern.format(name), best_known=cost) for name, cost in costs.items()]


def li_and_lim(**best: tuple[int, float]) -> list[Case]:
    return [
        Case(name, f"vrp-benchmarks/instances/LiLim/{name}.txt", best_known=distance, best_fleet=fleet)
        for name, (fleet, distance) in best.items()
    ]


HOMBERGER, MULTI_TRIP = "Instances/VRPTW/{}.vrp", "Instances/MTVRPTWR/{}.vrp"
PRODHON, SET_5 = "lrp-instances/prins/instances/coord{}.dat", "2E-VRP/instances/Set5_{}.dat"
SUITE = {
    "city": ProblemClass(
        [
            city("helsinki-60-a", HELSINKI, 1),
            city("futian-60", FUTIAN, 1, orders=60),
            city("futian-120-three-hubs", FUTIAN, 2, orders=120, hubs=3),
            city("futian-200-a", FUTIAN, 3),
        ],
        [
            city("helsinki-60", HELSINKI, 0),
            city("san-francisco-100", SAN_FRANCISCO, 4, orders=100),
            city("futian-200", FUTIAN, 0),
        ],
        seconds=4,
        ablation_seconds=2,
    ),
    "city-small": ProblemClass(
        [city("helsinki-30", HELSINKI, 12, orders=30), city("futian-40", FUTIAN, 13, orders=40)],
        [],
        seconds=4,
        # This class tests the restarts, which are meant for longer searches.
        ablation_seconds=7,
    ),
    "city-riders": ProblemClass(
        [city("futian-100-riders", FUTIAN, 5, orders=100, mode="rider-only")],
        [city("futian-200-riders", FUTIAN, 6, mode="rider-only")],
        seconds=4,
        ablation_seconds=2,
    ),
    "city-merchants": ProblemClass(
        [merchants("merchants-150-2km", 7, 150, 2), merchants("merchants-150-4km", 8, 150, 4)],
        [merchants("merchants-200-3km", 9, 200, 3)],
        seconds=4,
        ablation_seconds=2,
    ),
    "city-large": ProblemClass(
        [city("futian-1500", FUTIAN, 10, NO_SEPARATION, orders=1500)],
        [city("futian-2000", FUTIAN, 0, NO_SEPARATION, orders=2000)],
        seconds=10,
        ablation_seconds=6,
    ),
    "city-crowded": ProblemClass(
        [city("futian-1500-separated", FUTIAN, 11, orders=1500)],
        [],
        seconds=10,
        ablation_seconds=6,
    ),
    "time-windows": ProblemClass(
        files("solomon/{}.txt", "R1_2_1", "RC201"),
        files("solomon/{}.txt", "RC105", "R201", "RC1_2_1"),
        seconds=3,
        ablation_seconds=2,
    ),
    "time-windows-1000": ProblemClass(
        files(HOMBERGER, "RC1_10_5", "C2_10_3", "R2_10_7"),
        files(HOMBERGER, "R1_10_6", "RC2_10_2", "C1_10_8"),
        seconds=30,
        ablation_seconds=8,
    ),
    "multi-trip": ProblemClass(
        files(MULTI_TRIP, "R205R0.25", "RC2_2_03R0.5", "C2_2_07R0.75"),
        files(MULTI_TRIP, "RC203R0.75", "R2_2_08R0.25", "RC2_2_09R0.75"),
        seconds=8,
        ablation_seconds=3,
    ),
    "location-routing": ProblemClass(
        with_best_known(PRODHON, {"100-5-1": 274814, "100-10-3": 250882, "200-10-2b": 373696}),
        with_best_known(PRODHON, {"100-5-3b": 152441, "100-10-2": 243590, "200-10-3": 469433}),
        seconds=5,
        ablation_seconds=2,
    ),
    "two-echelon": ProblemClass(
        # These values are recalled from the literature, and have not been checked against a source.
        with_best_known(SET_5, {"100-5-1b": 1108.62, "100-5-2": 1016.32, "100-10-2": 990.58, "200-10-1b": 1187.62}),
        with_best_known(SET_5, {"100-5-3b": 828.54, "100-10-3": 1043.25, "200-10-3": 1787.73}),
        seconds=5,
        ablation_seconds=2,
    ),
    "pickup-delivery": ProblemClass(
        li_and_lim(lr1_2_5=(16, 4760.18), lrc1_2_7=(14, 3666.34), lc1_2_4=(17, 2693.41)),
        li_and_lim(lr112=(9, 1003.77), lc2_2_3=(6, 1844.33), lrc2_2_3=(4, 2881.99)),
        seconds=4,
        ablation_seconds=2,
    ),
}


@cache
def problem_of(folder: Path, case: Case) -> Problem:
    if case.file:
        return read_problem(folder / case.file)
    path = folder / "built" / f"{case.name}.json.gz"
    if not path.exists():
        arguments = {name: folder / value if name == "osm" else value for name, value in case.build.items()}
        path.parent.mkdir(exist_ok=True)
        gis_delivery.build(**arguments, iterations=1).problem.save(path)
    return Problem.load(path)


def best_known(folder: Path, case: Case) -> float | None:
    """Return the best known `score`, if the problem is a published one."""
    if case.best_known:
        return case.best_known
    if not case.file:
        return None
    cost = float(re.findall(r"Cost:?\s+([\d.]+)", (folder / case.file).with_suffix(".sol").read_text())[0])
    return cost / 10 if "MTVRPTWR" in case.file else cost


def score(problem: Problem, case: Case, plan: Plan) -> float:
    """Check a plan and return its cost. Where the fleet counts first, a vehicle too many adds a mean route's length."""
    cost = gis_delivery.check(problem, plan).total
    if case.best_fleet and case.best_known:
        distance = cost - len(plan.couriers) * problem.rider.fixed_cost
        return (
            max(distance, case.best_known) + (len(plan.couriers) - case.best_fleet) * case.best_known / case.best_fleet
        )
    return cost
