"""Li and Lim's pickup and delivery problems with time windows, as couriers who start and end at the depot."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from gis_delivery._util.errors import InputError
from gis_delivery.inputs.benchmark_formats.common import (
    FREE_DRONE,
    RIDER,
    all_served,
    distances,
    numbers,
    require_size,
)
from gis_delivery.model.problem import Courier, Order, Pickup, Place, Problem

_X, _Y, _LOAD, _OPENS, _CLOSES, _SERVICE, _PICKUP, _DELIVERY = range(1, 9)


def li_lim_problem(text: str, path: Path) -> Problem:
    """The fewest vehicles count first, so each costs a power of ten that is more than any plan's distance.

    An order's id is the number of its pickup node. Distances are not rounded.
    """
    lines = [(number, numbers(line, number, path)) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    (_, (vehicles, capacity, speed)), *rows = lines
    for node, (number, row) in enumerate(rows):
        if len(row) != _DELIVERY + 1 or row[0] != node:
            raise InputError(f"{path}, line {number}: expected node {node} and 8 more numbers. Is the file cut short?")
    nodes = np.array([row for _, row in rows])
    for number, row in rows[1:]:
        own, other = (_DELIVERY, _PICKUP) if row[_DELIVERY] else (_PICKUP, _DELIVERY)
        mate = nodes[int(row[own])] if 0 < row[own] < len(nodes) and not row[other] else None
        if mate is None or mate[other] != row[0] or mate[_LOAD] != -row[_LOAD]:
            raise InputError(
                f"{path}, line {number}: node {row[0]:g} has no matching pickup or delivery. Is the file cut short?"
            )
    depot, pickups = nodes[0].tolist(), nodes[1:][nodes[1:, _DELIVERY] > 0]
    deliveries = nodes[pickups[:, _DELIVERY].astype(int)]
    require_size(len(nodes) - 1, path)
    street = distances(np.vstack([deliveries, pickups, nodes[:1]])[:, [_X, _Y]])
    vehicle_cost = 10.0 ** math.ceil(math.log10(2 * len(nodes) * street.max() + 1))
    shift: dict[str, Any] = {"start": "0", "end": "0", "from_min": depot[_OPENS], "until_min": depot[_CLOSES]}
    return Problem(
        sites=(),
        orders=[_order(*pair) for pair in zip(pickups.tolist(), deliveries.tolist(), strict=True)],
        places=[Place(id=f"{node:.0f}") for node in (*pickups[:, 0], 0)],
        roster=[Courier(id=f"C{number + 1}", **shift) for number in range(int(min(vehicles, len(pickups))))],
        drone=FREE_DRONE.replace(fleet=0),
        # Some files give the speed as 0, which stands for 1.
        rider=RIDER.replace(capacity_kg=capacity, fixed_cost=vehicle_cost, speed_kmh=60 * (speed or 1)),
        penalty=all_served(street, vehicle_cost),
        air_km=np.zeros((0, 0)),
        street_km=street,
    )


def _order(pickup: list[float], delivery: list[float]) -> Order:
    name, opens, closes = f"{pickup[0]:.0f}", delivery[_OPENS], delivery[_CLOSES]
    return Order(
        id=name,
        pickup=Pickup(place=name, latest_min=pickup[_CLOSES], service_min=pickup[_SERVICE]),
        weight_kg=pickup[_LOAD],
        ready_min=pickup[_OPENS],
        window_min=(opens, opens, closes, closes),
        service_min=delivery[_SERVICE],
    )
