"""What the readers of published instances share."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.errors import InputError
from gis_delivery.model.problem import Drone, Penalty, Rider

FREE_DRONE = Drone(
    speed_kmh=60, fixed_cost=0, cost_per_km=0, leg_min=0, turnaround_min=0, empty_kg=0, wh_per_kg_km=0, wh_per_kg_leg=0
)
# At 60 km/h a unit of distance takes one unit of time.
RIDER = Rider(speed_kmh=60, fixed_cost=0, cost_per_km=1, service_min=0, pickup_min=0, may_wait=True, max_trips=1)
NO_DEADLINE = 1e9
MAX_CUSTOMERS = 20_000
"""An instance has a full matrix of distances, which takes 3 GB at this size."""


def numbers(line: str, number: int, path: Path) -> list[float]:
    if not all(re.fullmatch(r"-?\d{1,9}(\.\d*)?", word, re.ASCII) for word in line.split()):
        raise InputError(f"{path}, line {number}: expected numbers, found {line.strip()[:60]!r}. Correct the line.")
    return [float(word) for word in line.split()]


def distances(points: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.hypot(*(points[:, None] - points).transpose(2, 0, 1))


def truncated(lengths: NDArray[np.float64]) -> NDArray[np.float64]:
    """Cut lengths to one decimal, as the best known values of problems with time windows do."""
    return np.floor(10 * lengths + 1e-9) / 10


def require_size(customers: int, path: Path) -> None:
    if not 0 < customers <= MAX_CUSTOMERS:
        raise InputError(
            f"{path}: it has {customers:,} customers, and 1 to {MAX_CUSTOMERS:,} can be read. Give another."
        )


def all_served(street: NDArray[np.float64], fixed: float) -> Penalty:
    """Price an unserved customer above any way of serving it."""
    unserved = 10 * (fixed + 2 * float(street.max())) + 1
    return Penalty(early_per_min=0, late_per_min=0, late_order=0, unserved=unserved, weight=1)
