"""Read Solomon's vehicle routing and Prodhon's location-routing instances as special cases of the model."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from gis_delivery._util.errors import InputError
from gis_delivery._util.files import parse_json, read_text
from gis_delivery._util.limits import MAX_ORDERS, MAX_SITES
from gis_delivery.model.problem import Drone, Order, Penalty, Problem, Rider, Site
from gis_delivery.model.records import parse_document

_FREE_DRONE = Drone(
    speed_kmh=60, fixed_cost=0, cost_per_km=0, leg_min=0, turnaround_min=0, empty_kg=0, wh_per_kg_km=0, wh_per_kg_leg=0
)
# At 60 km/h a unit of distance takes one unit of time.
_RIDER = Rider(speed_kmh=60, fixed_cost=0, cost_per_km=1, service_min=0, pickup_min=0, may_wait=True, max_trips=1)
_NO_DEADLINE = 1e9


@dataclass(frozen=True)
class SolomonFile:
    """The content of a Solomon file. `rows` is the depot, then each customer: x, y, demand, ready, due, service."""

    vehicles: int
    capacity: float
    rows: NDArray[np.float64]


def read_problem(path: str | Path) -> Problem:
    """Read a problem file: problem.json(.gz), a Solomon instance or a Prodhon instance, told apart by content."""
    path = Path(path)
    text = read_text(path)
    try:
        if text.lstrip().startswith(("{", "[")):
            return parse_document(Problem, parse_json(text, path), path)
        if re.search(r"^\s*VEHICLE\s*$", text, re.MULTILINE | re.IGNORECASE):
            return _solomon_problem(_parse_solomon(text, path))
        if re.match(r"\s*\d+\s+\d+\s", text):
            return _prodhon_problem(text, path)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{path}: a value is impossible ({fault['loc'][0]}: {fault['msg']}). Correct it.") from None
    raise InputError(f"{path}: not a problem file. Give problem.json(.gz), a Solomon instance or a Prodhon instance.")


def read_solomon(path: Path) -> SolomonFile:
    return _parse_solomon(read_text(path), path)


def _numbers(line: str, number: int, path: Path) -> list[float]:
    if not all(re.fullmatch(r"-?\d{1,9}(\.\d*)?", word, re.ASCII) for word in line.split()):
        raise InputError(f"{path}, line {number}: expected numbers, found {line.strip()[:60]!r}. Correct the line.")
    return [float(word) for word in line.split()]


def _parse_solomon(text: str, path: Path) -> SolomonFile:
    lines = list(enumerate(text.splitlines(), 1))
    start = next((n for n, line in lines if line.strip().upper() == "VEHICLE"), len(lines))
    rows: list[list[float]] = []
    for number, line in lines[start:]:
        if line.strip() and (len(rows) > 1 or not line.strip()[0].isalpha()):
            rows.append(_numbers(line, number, path))
            if len(rows[-1]) != (wanted := 2 if len(rows) == 1 else 7):
                raise InputError(f"{path}, line {number}: expected {wanted} numbers. Is the file cut short?")
    if not 3 <= len(rows) <= MAX_ORDERS + 2:
        raise InputError(f"{path}: expected a fleet, a depot and 1 to {MAX_ORDERS:,} customers in Solomon's format.")
    return SolomonFile(int(rows[0][0]), rows[0][1], np.array(rows[1:])[:, 1:])


def _distances(points: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.hypot(*(points[:, None] - points).transpose(2, 0, 1))


def _all_served(street: NDArray[np.float64], fixed: float) -> Penalty:
    """Price an unserved customer above any way of serving it."""
    unserved = 10 * (fixed + 2 * float(street.max())) + 1
    return Penalty(early_per_min=0, late_per_min=0, late_order=0, unserved=unserved, weight=1)


def _solomon_problem(file: SolomonFile) -> Problem:
    """Distance alone counts, each leg truncated to one decimal, as in the best known values."""
    street = np.floor(10 * _distances(file.rows[:, :2]) + 1e-9) / 10
    (_, _, _, opens, closes, _), *customers = file.rows.tolist()
    return Problem(
        sites=[Site(id="depot", kind="hub", cost=0, closes_min=closes)],
        orders=[
            Order(id=str(n), hub="depot", weight_kg=kg, ready_min=opens, window_min=(a, a, b, b), service_min=service)
            for n, (_, _, kg, a, b, service) in enumerate(customers, 1)
        ],
        drone=_FREE_DRONE.replace(fleet=0),
        rider=_RIDER.replace(capacity_kg=file.capacity, fleet=file.vehicles),
        penalty=_all_served(street, 0),
        air_km=np.zeros((1, 1)),
        street_km=street,
    )


def _prodhon_problem(text: str, path: Path) -> Problem:
    """Depots become stations, stocked at no cost from a hub that no street reaches."""
    values = [value for n, line in enumerate(text.splitlines(), 1) for value in _numbers(line, n, path)]
    customers, depots = int(values[0]), int(values[1])
    sizes = [2, 2 * (depots + customers), 1, depots, customers, depots, 1]
    if not (0 < customers <= MAX_ORDERS and 0 < depots <= MAX_SITES and 0 <= len(values) - sum(sizes) <= 1):
        raise InputError(
            f"{path}: a Prodhon instance with {customers} customers and {depots} depots has {sum(sizes) + 1} numbers, "
            f"and this has {len(values)}. Check the first two lines, and that the file is whole."
        )
    _, points, capacity, depot_capacities, demands, costs, route, flag = np.split(np.array(values), np.cumsum(sizes))
    distance = _distances(points.reshape(-1, 2))
    # A last number of 1 marks the instances whose costs are real distances.
    edges = distance if flag.any() else np.ceil(100 * distance - 1e-9)
    window = (0, 0, _NO_DEADLINE, _NO_DEADLINE)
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
        drone=_FREE_DRONE,
        rider=_RIDER.replace(capacity_kg=float(capacity[0]), fixed_cost=float(route[0])),
        penalty=_all_served(edges, float(route[0] + costs.max())),
        air_km=np.zeros((depots + 1, depots + 1)),
        street_km=np.pad(edges, (1, 0), constant_values=np.inf),
    )
