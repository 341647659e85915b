"""The default solver against its targets, a PyVRP pipeline and its own ablations. Needs a quiet machine.

Usage: python benchmarks/solvers.py [FOLDER] [--only PART]... [--match REGEX] [--seeds N] [--saved FILE]

PART is futian, parts, published or peer; all four take about half an hour. Each run is a process of its own, on two
cores, and its plan is scored by FOLDER/score_plan.py. Runs are kept in FILE, so that an interrupted benchmark resumes.
"""

import argparse
import json
import re
import resource
import runpy
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from gis_delivery._util.files import read_json, write_json
from gis_delivery.inputs.benchmark_formats import read_problem
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.solvers import lldbo, run_solver
from gis_delivery.solvers.run import SolverRun

FUTIAN_SECONDS = {8: 1, 50: 10, 200: 20, 1000: 120}
SOLOMON = ("C101", "C201", "R101", "R105", "R201", "RC101", "RC105", "RC201")
PRODHON = {"20-5-1": 54793, "50-5-1": 90111, "50-5-2b": 67308, "100-5-2": 193671, "100-10-2b": 203988}
ABLATIONS = {
    "no beetle moves": ({"beetle_moves": False}, None),
    "no chaotic start": ({"chaotic_start": False}, None),
    "fixed role shares": ({}, "fixed"),
}


def cases(part: str) -> list[tuple[str, str, float, int]]:
    """Return each case's file, solver, seconds and number of seeds."""
    futian = [(f"problems/futian-{size}.json.gz", seconds) for size, seconds in FUTIAN_SECONDS.items()]
    solomon = [(f"benchmarks/vrptw/{name}.txt", 10) for name in SOLOMON]
    prodhon = [(f"benchmarks/lrp/coord{name}.dat", 20) for name in PRODHON]
    return {
        "futian": [(file, "lldbo", seconds, 5) for file, seconds in futian],
        "parts": [(futian[2][0], name, futian[2][1], 5) for name in ABLATIONS],
        "published": [(file, "lldbo", seconds, 1) for file, seconds in solomon + prodhon],
        "peer": [(file, "pyvrp", seconds, 1) for file, seconds in futian[1:] + solomon],
    }[part]


def run_once(folder: Path, file: str, solver: str, seconds: float, seed: int) -> dict[str, float]:
    problem = read_problem(folder / file)
    if solver == "pyvrp":
        from pyvrp_pipeline import plan_by_pyvrp

        plan, taken = plan_by_pyvrp(problem, seconds, seed), seconds
    else:
        switches, roles = ABLATIONS.get(solver, ({}, None))
        run = SolverRun(problem, SolverSettings(seed=seed, time_limit_s=seconds, workers=2, roles=roles))
        solution = run_solver(partial(lldbo.solve, tuning=lldbo.Tuning(**switches)), run)
        plan, taken = solution.plan, solution.seconds
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    with tempfile.TemporaryDirectory() as scratch:
        problem.save(files := Path(scratch, "problem.json"))
        plan.save(saved := Path(scratch, "plan.json"))
        figures, broken = runpy.run_path(str(folder / "score_plan.py"))["score"](read_json(files), read_json(saved))
    if broken:
        raise ValueError(f"{solver} on {file}: {broken}")
    return figures | {"seconds": taken, "peak_mb": peak_mb}


def best_known(path: Path) -> float | None:
    if path.suffix == ".txt":
        return float(path.with_suffix(".sol").read_text().split()[-1])
    return PRODHON.get(path.stem.removeprefix("coord"))


def main() -> None:
    parts = ("futian", "published", "parts", "peer")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--only", action="append", choices=parts)
    parser.add_argument("--saved", type=Path, default=Path("outputs/benchmark-solvers.json"))
    parser.add_argument("--match", default="", help="only files whose name matches this regular expression")
    parser.add_argument("--seeds", type=int, default=5, help="the most seeds of a case")
    arguments = parser.parse_args()
    saved = read_json(arguments.saved) if arguments.saved.exists() else {}
    for file, solver, seconds, seeds in (case for part in arguments.only or parts for case in cases(part)):
        if not re.search(arguments.match, file):
            continue
        runs = []
        for seed in range(min(seeds, arguments.seeds)):
            if (key := json.dumps([file, solver, seconds, seed])) not in saved:
                with ProcessPoolExecutor(1) as process:
                    saved[key] = process.submit(run_once, arguments.folder, file, solver, seconds, seed).result()
                write_json(arguments.saved, saved)
            runs.append(saved[key])
        costs, best = sorted(run["total"] for run in runs), best_known(arguments.folder / file)
        gap = f"gap {statistics.mean(costs) / best - 1:z.2%}" if best else f"of {costs}"
        print(
            f"{Path(file).name:22}{solver:19}{statistics.median(costs):11,.2f} {gap}, "
            f"at most {max(run['seconds'] for run in runs):.1f} s and {max(run['peak_mb'] for run in runs):.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main()
