"""Time, memory, disk and cost of `gis-delivery build` and `check` as the orders grow. All orders are generated.

Usage: python benchmarks/scale.py FUTIAN.osm.pbf DISTRICT [--only CASE]... [--keep FOLDER] [--no-peer]

DISTRICT is a folder with the orders.csv, hubs.csv and stations.csv of 10,000 orders. Each command is a process of its
own and writes all outputs. A first run, which is not timed, compiles the kernels and caches the map.

The peer is the pipeline around PyVRP, on the same problem and with the same time limit. It needs a full street matrix,
and knows neither separation nor couriers, so it runs on the two smallest cases alone.
"""

import argparse
import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

from processes import measure

COLUMNS = (
    *("case", "time limit, s", "in all, s", "solving, s", "peak, MB", "written, MB"),
    *("cost", "unserved", "cost / peer's", "check, s", "check, MB"),
)


class Case(NamedTuple):
    flags: str
    """`{district}` stands for the folder of that name."""
    time_limit_s: int
    has_peer: bool = False


SITES = "--hubs {district}/hubs.csv --stations {district}/stations.csv"
NO_SEPARATION = "--set airspace.separation_m=0"
CASES = {
    "200": Case(f"--orders 200 {NO_SEPARATION}", 10, has_peer=True),
    "2000": Case(f"--orders 2000 {NO_SEPARATION}", 30, has_peer=True),
    "10000": Case(f"--orders {{district}}/orders.csv {SITES} {NO_SEPARATION}", 60),
    "10000-separation": Case(f"--orders {{district}}/orders.csv {SITES}", 60),
    "10000-merchants": Case("--orders 10000 --origin merchants", 60),
    "50000": Case(f"--orders 50000 {SITES} {NO_SEPARATION}", 300),
}


def peer_cost(folder: Path, seconds: float) -> float:
    from pyvrp_pipeline import plan_by_pyvrp

    from gis_delivery import Problem, check

    problem = Problem.load(folder / "problem.json.gz")
    return check(problem, plan_by_pyvrp(problem, seconds, seed=0)).total


def run_case(name: str, options: argparse.Namespace, scratch: Path) -> tuple[object, ...]:
    """Return a row of the table."""
    case, out, cache = CASES[name], (options.keep or scratch) / name, scratch / "cache"
    flags = [word.format(district=options.district) for word in case.flags.split()]
    seconds, peak_mb = measure([*_build(options, out), *flags, "--time-limit", str(case.time_limit_s)], cache)
    summary = json.loads((out / "summary.json").read_bytes())
    written_mb = sum((out / file).stat().st_size for file in summary["files"]) / 1e6
    check_s, check_mb = measure(["-m", "gis_delivery", "check", str(out)], cache)
    cost, ratio = summary["results"]["total"], ""
    if case.has_peer and not options.no_peer:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            ratio = f"{cost / pool.submit(peer_cost, out, case.time_limit_s).result():.3f}"
    build = f"{seconds:.1f}", f"{summary['seconds']['solve']:.1f}", f"{peak_mb:,.0f}", f"{written_mb:,.1f}"
    plan = f"{cost:,.0f}", summary["results"]["unserved"], ratio
    return name, case.time_limit_s, *build, *plan, f"{check_s:.1f}", f"{check_mb:,.0f}"


def _build(options: argparse.Namespace, out: Path) -> list[str]:
    return ["-m", "gis_delivery", "build", "shenzhen", "--osm", str(options.extract), "--out", str(out)]


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("extract", type=Path, help="the map of Futian")
    parser.add_argument("district", type=Path, help="the folder of the 10,000 orders")
    parser.add_argument("--only", action="append", choices=CASES, help="run this case alone; may be repeated")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the outputs")
    parser.add_argument("--no-peer", action="store_true", help="do not run PyVRP")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch, names = Path(folder), options.only or list(CASES)
        # Large problems have kernels of their own, which 2,100 orders are enough to need.
        orders = "200" if names == ["200"] else "2100"
        measure([*_build(options, scratch / "first"), "--orders", orders, "--iterations", "1"], scratch / "cache")
        _row(*COLUMNS)
        _row(*["---"] * len(COLUMNS))
        for name in names:
            _row(*run_case(name, options, scratch))


if __name__ == "__main__":
    main()
