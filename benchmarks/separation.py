"""What it costs to keep drones apart: the Shenzhen preset with and without separation.

Usage: python benchmarks/separation.py FUTIAN.osm.pbf [--seeds N] [--orders N] [--hubs N] [--hub-pads N]
           [--iterations N] [--objective expected|nominal]

The seed changes the search alone. Both runs have the orders that the preset generates. The expected cost comes from the
replay, in which delayed drones also wait for each other.
"""

import argparse
import statistics
from bisect import bisect_left
from pathlib import Path

import gis_delivery
from gis_delivery import Plan


def flights_in_busiest_hour(plan: Plan) -> int:
    departures = sorted(flight.depart_min for shift in plan.drones for flight in shift.flights)
    return max((bisect_left(departures, start + 60) - first for first, start in enumerate(departures)), default=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--orders", type=int)
    parser.add_argument("--hubs", type=int)
    parser.add_argument("--hub-pads", type=int)
    parser.add_argument("--iterations", type=int, help="in place of the default stop")
    parser.add_argument("--objective", choices=("expected", "nominal"), default="expected")
    options = parser.parse_args()
    pads = {"sites.hub_pads": options.hub_pads} if options.hub_pads else {}
    medians: dict[str, list[float]] = {"planned": [], "expected": []}
    for name, changes in {"separation": pads, "none": {"airspace.separation_m": 0}}.items():
        problem = gis_delivery.build(
            "shenzhen", osm=options.extract, orders=options.orders, hubs=options.hubs, iterations=1, settings=changes
        ).problem
        solutions = [
            gis_delivery.solve(problem, seed=seed, iterations=options.iterations, objective=options.objective)
            for seed in range(options.seeds)
        ]
        seconds = statistics.median(solution.seconds for solution in solutions)
        flights = statistics.median(solution.figures.flights for solution in solutions)
        busiest = statistics.median(flights_in_busiest_hour(solution.plan) for solution in solutions)
        print(f"{name}: a median of {flights:g} flights, {busiest:g} in the busiest hour, {seconds:.1f} s of search")
        costs = {
            "planned": [round(solution.figures.total, 1) for solution in solutions],
            "expected": [round(solution.forecast.expected_total, 1) for solution in solutions],
        }
        for kind, values in costs.items():
            medians[kind].append(statistics.median(values))
            print(f"  {kind} cost: median {medians[kind][-1]:,.1f} of {values}", flush=True)
    for kind, (apart, free) in medians.items():
        print(f"Separation changes the {kind} cost by {apart / free - 1:+.1%}.")


if __name__ == "__main__":
    main()
