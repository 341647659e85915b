"""What it costs to keep drones apart: the Shenzhen preset with and without separation, at the default stop.

Usage: python benchmarks/separation.py FUTIAN.osm.pbf [--seeds N] [--orders N] [--hubs N]

The seed changes the search alone. Both runs have the orders that the preset generates.
"""

import argparse
import statistics
from pathlib import Path

import gis_delivery


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--orders", type=int)
    parser.add_argument("--hubs", type=int)
    options = parser.parse_args()
    medians = []
    for name, changes in {"separation": {}, "none": {"airspace.separation_m": 0}}.items():
        problem = gis_delivery.build(
            "shenzhen", osm=options.extract, orders=options.orders, hubs=options.hubs, iterations=1, settings=changes
        ).problem
        solutions = [gis_delivery.solve(problem, seed=seed) for seed in range(options.seeds)]
        costs = [round(solution.figures.total, 1) for solution in solutions]
        medians.append(statistics.median(costs))
        seconds = statistics.median(solution.seconds for solution in solutions)
        print(f"{name}: median {medians[-1]:,.1f} of {costs}, in {seconds:.1f} s of search", flush=True)
    print(f"Separation changes the cost by {medians[0] / medians[1] - 1:+.1%}.")


if __name__ == "__main__":
    main()
