"""Solomon's vehicle routing problems with time windows, and Gehring and Homberger's in the same format."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.errors import InputError
from gis_delivery._util.files import read_text
from gis_delivery.inputs.benchmark_formats.common import (
    FREE_DRONE,
    MAX_CUSTOMERS,
    RIDER,
    all_served,
    distances,
    numbers,
    truncated,
)
from gis_delivery.model.problem import Order, Problem, Site


@dataclass(frozen=True)
class SolomonFile:
    """The content of a Solomon file. `rows` is the depot, then each customer: x, y, demand, ready, due, service."""

    vehicles: int
    capacity: float
    rows: NDArray[np.float64]


def read_solomon(path: Path) -> SolomonFile:
    return parse_solomon(read_text(path), path)


def parse_solomon(text: str, path: Path) -> SolomonFile:
    lines = list(enumerate(text.splitlines(), 1))
    start = next((n for n, line in lines if line.strip().upper() == "VEHICLE"), len(lines))
    rows: list[list[float]] = []
    for number, line in lines[start:]:
        if line.strip() and (len(rows) > 1 or not line.strip()[0].isalpha()):
            rows.append(numbers(line, number, path))
            if len(rows[-1]) != (wanted := 2 if len(rows) == 1 else 7):
                raise InputError(f"{path}, line {number}: expected {wanted} numbers. Is the file cut short?")
            if len(rows) > 2 and rows[-1][0] != rows[-2][0] + 1:
                raise InputError(
                    f"{path}, line {number}: expected customer {rows[-2][0] + 1:.0f}. "
                    "List the depot and then the customers, numbered in order."
                )
    if not 3 <= len(rows) <= MAX_CUSTOMERS + 2:
        raise InputError(f"{path}: expected a fleet, a depot and 1 to {MAX_CUSTOMERS:,} customers in Solomon's format.")
    return SolomonFile(int(rows[0][0]), rows[0][1], np.array(rows[1:])[:, 1:])


def solomon_problem(file: SolomonFile) -> Problem:
    """Distance alone counts, each leg truncated to one decimal, as in the best known values."""
    street = truncated(distances(file.rows[:, :2]))
    (_, _, _, opens, closes, _), *customers = file.rows.tolist()
    return Problem(
        sites=[Site(id="depot", kind="hub", cost=0, closes_min=closes)],
        orders=[
            Order(id=str(n), hub="depot", weight_kg=kg, ready_min=opens, window_min=(a, a, b, b), service_min=service)
            for n, (_, _, kg, a, b, service) in enumerate(customers, 1)
        ],
        drone=FREE_DRONE.replace(fleet=0),
        rider=RIDER.replace(capacity_kg=file.capacity, fleet=file.vehicles),
        penalty=all_served(street, 0),
        air_km=np.zeros((1, 1)),
        street_km=street,
    )
