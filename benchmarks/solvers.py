"""The default solver on published instances and Futian problems, beside PyVRP and its own ablations.

Usage: python benchmarks/solvers.py FOLDER [--only PART]... [--match REGEX] [--seeds N] [--saved FILE]

FOLDER has the instances, at the paths that `cases` gives. All parts take about an hour, and need a quiet machine. Each
run is a process of its own, on two cores, and its plan is checked. Runs are kept in FILE, so that a benchmark resumes.
"""

import argparse
import json
import re
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import gis_delivery
from gis_delivery._util.files import read_json, write_json
from gis_delivery.inputs.benchmark_formats import read_problem
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.solvers import lldbo, run_solver
from gis_delivery.solvers.run import SolverRun

PRODHON = {
    "20-5-1": 54793,
    "50-5-1": 90111,
    "50-5-2b": 67308,
    "100-5-2": 193671,
    "100-10-2b": 203988,
    "100-10-1": 287661,
    "100-10-1b": 230989,
    "200-10-1": 474702,
}
BREUNIG = {
    "Set2b_E-n51-k5-s2-17": 597.49,
    "Set6_A-n101-4": 1194.17,
    "Set6_C-n76-5": 1115.32,
    "Set5_100-5-1": 1564.46,
    "Set5_200-10-1": 1556.95,
}
LI_LIM = {
    "lc109": (9, 1000.60),
    "lr101": (19, 1650.80),
    "lr104": (9, 1013.39),
    "lrc202": (3, 1374.27),
    "lr1_2_3": (14, 4402.38),
    "lrc1_2_1": (19, 3606.06),
}
"""The best known costs, and for Li and Lim the fleet and distance. The other instances come with a .sol file."""
SOLOMON = ("C101", "C201", "R101", "R105", "R201", "RC101", "RC105", "RC201")
HOMBERGER = ("C1_10_1", "R1_10_4", "R2_10_1", "RC2_10_1")
MULTI_TRIP = ("R201R0.5", "RC205R0.5", "R2_2_05R0.5", "C2_2_04R0.25")
VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "lldbo": ({}, {}),
    "riders only": ({}, {"mode": "rider-only"}),
    "random sites": ({"beetle_moves": False, "chaotic_start": False}, {}),
    "no recombination": ({"recombination": False}, {}),
}
"""Changes to the solver's constants and to its settings."""
PARTS = ("futian", "merchants", "published", "pickup-delivery", "ablation", "peer")


class Case(NamedTuple):
    file: str
    seconds: float
    solver: str = "lldbo"
    seeds: int = 1


def cases(part: str) -> list[Case]:
    futian = [Case(f"problems/futian-{size}.json.gz", s, seeds=5) for size, s in {50: 10, 200: 20, 1000: 120}.items()]
    merchants = Case("orders/futian-merchants-300.csv", 20, seeds=5)
    prodhon = [Case(f"benchmarks/lrp/coord{name}.dat", 20) for name in PRODHON]
    breunig = [Case(f"benchmarks/two-echelon/{name}.dat", 20) for name in BREUNIG]
    multi_trip = [Case(f"benchmarks/multi-trip/{name}.vrp", 15) for name in MULTI_TRIP]
    routing = [Case(f"benchmarks/vrptw/{name}.txt", 10) for name in SOLOMON]
    routing += [Case(f"benchmarks/vrptw/{name}.vrp", 30) for name in HOMBERGER] + multi_trip
    with_sites = [*prodhon[5:7], *breunig[3:]]
    return {
        "futian": futian,
        "merchants": [merchants._replace(solver=solver) for solver in ("riders only", "lldbo", "pyvrp")],
        "published": routing + prodhon + breunig,
        "pickup-delivery": [Case(f"benchmarks/pickup-delivery/{name}.txt", 20, seeds=5) for name in LI_LIM],
        "ablation": [case._replace(solver="random sites") for case in with_sites]
        + [case._replace(solver="no recombination") for case in multi_trip],
        "peer": [case._replace(solver="pyvrp", seeds=1) for case in futian[:2] + routing],
    }[part]


def problem_of(folder: Path, file: str) -> gis_delivery.Problem:
    if not file.endswith(".csv"):
        return read_problem(folder / file)
    extract = folder / "osm/shenzhen-futian.osm.pbf"
    return gis_delivery.build("shenzhen", osm=extract, orders=folder / file, hubs=4, iterations=1).problem


def run_once(folder: Path, case: Case, seed: int) -> dict[str, float]:
    problem = problem_of(folder, case.file)
    if case.solver == "pyvrp":
        from pyvrp_couriers import couriers_by_pyvrp
        from pyvrp_pipeline import plan_by_pyvrp

        plan = (couriers_by_pyvrp if problem.has_pickups else plan_by_pyvrp)(problem, case.seconds, seed)
    else:
        constants, settings = VARIANTS[case.solver]
        run = SolverRun(problem, SolverSettings(seed=seed, time_limit_s=case.seconds, workers=2, **settings))
        plan = run_solver(partial(lldbo.solve, tuning=lldbo.Tuning(**constants)), run).plan
    cost = gis_delivery.check(problem, plan).total
    fleet = len(plan.riders) + len(plan.couriers)
    flown = sum(len(flight.orders) for drone in plan.drones for flight in drone.flights)
    return {
        "cost": cost,
        "fleet": fleet,
        "flown": flown,
        "beyond_fleet": cost - fleet * problem.rider.fixed_cost,
    }


def against_best_known(path: Path, run: dict[str, float]) -> str:
    if path.stem in LI_LIM:
        fleet, distance = LI_LIM[path.stem]
        return f"fleet {run['fleet'] - fleet:+}, distance {run['beyond_fleet'] / distance - 1:+z.2%}"
    best = (PRODHON | BREUNIG).get(path.stem.removeprefix("coord"))
    if path.with_suffix(".sol").exists():
        best = float(re.findall(r"Cost:?\s+([\d.]+)", path.with_suffix(".sol").read_text())[0])
        best /= 10 if path.stem in MULTI_TRIP else 1
    return f"gap {run['cost'] / best - 1:z.2%}" if best else f"fleet {run['fleet']}, {run['flown']} orders flown"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", action="append", choices=PARTS)
    parser.add_argument("--saved", type=Path, default=Path("outputs/benchmark-solvers.json"))
    parser.add_argument("--match", default="", help="only files whose name matches this regular expression")
    parser.add_argument("--seeds", type=int, default=5, help="the most seeds of a case")
    arguments = parser.parse_args()
    saved = read_json(arguments.saved) if arguments.saved.exists() else {}
    for case in (case for part in arguments.only or PARTS for case in cases(part)):
        if not re.search(arguments.match, case.file):
            continue
        runs = []
        for seed in range(min(case.seeds, arguments.seeds)):
            if (key := json.dumps([*case[:3], seed])) not in saved:
                with ProcessPoolExecutor(1) as process:
                    saved[key] = process.submit(run_once, arguments.folder, case, seed).result()
                write_json(arguments.saved, saved)
            runs.append(saved[key])
        costs = sorted(run["cost"] for run in runs)
        middle = next(run for run in runs if run["cost"] == statistics.median_high(costs))
        spread = f" ({len(runs)} seeds, {costs[0]:,.1f} to {costs[-1]:,.1f})" if len(runs) > 1 else ""
        verdict = against_best_known(arguments.folder / case.file, middle)
        print(f"{Path(case.file).name:28}{case.solver:17}{middle['cost']:13,.1f} {verdict}{spread}", flush=True)


if __name__ == "__main__":
    main()
