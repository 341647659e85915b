"""Prodhon's capacitated location-routing problems."""

from pathlib import Path

import numpy as np

from gis_delivery._util.errors import InputError
from gis_delivery._util.limits import MAX_SITES
from gis_delivery.inputs.benchmark_formats.common import (
    FREE_DRONE,
    MAX_CUSTOMERS,
    NO_DEADLINE,
    RIDER,
    all_served,
    distances,
    numbers,
)
from gis_delivery.model.problem import Order, Problem, Site


def prodhon_problem(text: str, path: Path) -> Problem:
    """Depots become stations, stocked at no cost from a hub that no street reaches."""
    values = [value for n, line in enumerate(text.splitlines(), 1) for value in numbers(line, n, path)]
    customers, depots = int(values[0]), int(values[1])
    sizes = [2, 2 * (depots + customers), 1, depots, customers, depots, 1]
    if not (0 < customers <= MAX_CUSTOMERS and 0 < depots <= MAX_SITES and 0 <= len(values) - sum(sizes) <= 1):
        raise InputError(
            f"{path}: a Prodhon instance with {customers} customers and {depots} depots has {sum(sizes) + 1} numbers, "
            f"and this has {len(values)}. Check the first two lines, and that the file is whole."
        )
    _, points, capacity, depot_capacities, demands, costs, route, flag = np.split(np.array(values), np.cumsum(sizes))
    distance = distances(points.reshape(-1, 2))
    # A last number of 1 marks the instances whose costs are real distances.
    edges = distance if flag.any() else np.ceil(100 * distance - 1e-9)
    window = (0, 0, NO_DEADLINE, NO_DEADLINE)
    stations = [
        Site(id=f"D{n}", kind="station", cost=cost, capacity_kg=depot_capacity)
        for n, (cost, depot_capacity) in enumerate(zip(costs.tolist(), depot_capacities.tolist(), strict=True), 1)
    ]
    return Problem(
        sites=[Site(id="supply", kind="hub", cost=0), *stations],
        orders=[
            Order(id=str(n), hub="supply", weight_kg=kg, ready_min=0, window_min=window)
            for n, kg in enumerate(demands.tolist(), 1)
        ],
        drone=FREE_DRONE,
        rider=RIDER.replace(capacity_kg=float(capacity[0]), fixed_cost=float(route[0])),
        penalty=all_served(edges, float(route[0] + costs.max())),
        air_km=np.zeros((depots + 1, depots + 1)),
        street_km=np.pad(edges, (1, 0), constant_values=np.inf),
    )
