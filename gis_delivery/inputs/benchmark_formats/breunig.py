"""Two-echelon vehicle routing problems in the format of Breunig et al. (2016). Trucks become drones."""

from pathlib import Path

import numpy as np

from gis_delivery._util.errors import InputError
from gis_delivery._util.limits import MAX_SITES
from gis_delivery.inputs.benchmark_formats.common import (
    FREE_DRONE,
    NO_DEADLINE,
    RIDER,
    all_served,
    distances,
    numbers,
    require_size,
)
from gis_delivery.model.problem import Order, Problem, Site

_LINES = {"trucks": (4,), "city freighters": (5,), "stores": (2, 3), "customers": (3,)}
"""The file's four lines, with how many values each of their entries may have."""


def breunig_problem(text: str, path: Path) -> Problem:
    """Each vehicle makes one route, on distances that are not rounded. The depot serves no customer.

    The published problem may split a load between trucks anywhere, and the model only between whole orders.
    """
    lines = [
        (n, line) for n, line in enumerate(text.splitlines(), 1) if line.strip() and not line.lstrip().startswith("!")
    ]
    if len(lines) != len(_LINES):
        raise InputError(f"{path}: expected one line each for the {', '.join(_LINES)}. Is the file cut short?")
    entries = []
    for (number, line), (name, sizes) in zip(lines, _LINES.items(), strict=True):
        entries.append([numbers(word.replace(",", " "), number, path) for word in line.split()])
        if any(len(entry) not in sizes for entry in entries[-1]) or (len(entries) < 3 and len(entries[-1]) > 1):
            raise InputError(f"{path}, line {number}: an entry for the {name} needs {sizes[0]} numbers. Correct it.")
    (trucks,), (freighters,), stores, customers = entries
    require_size(len(customers), path)
    if not 1 < len(stores) <= MAX_SITES:
        raise InputError(f"{path}, line {lines[2][0]}: expected a depot and 1 to {MAX_SITES - 1} satellites.")
    lengths = distances(np.array([entry[:2] for entry in (*stores, *customers)]))
    street = lengths.copy()
    street[0, 1:] = street[1:, 0] = np.inf
    per_satellite, fleet = int(freighters[0]), int(freighters[1])
    satellites = [
        Site(
            id=f"S{number}",
            kind="station",
            cost=0,
            max_riders=per_satellite if per_satellite < fleet else None,
            cost_per_kg=sum(store[2:]) or None,
        )
        for number, store in enumerate(stores[1:], 1)
    ]
    window, terms = (0, 0, NO_DEADLINE, NO_DEADLINE), ("capacity_kg", "cost_per_km", "fixed_cost")
    handling = max(sum(store[2:]) for store in stores) * max(customer[2] for customer in customers)
    return Problem(
        sites=[Site(id="depot", kind="hub", cost=0), *satellites],
        orders=[
            Order(id=str(number), hub="depot", weight_kg=kg, ready_min=0, window_min=window)
            for number, (_, _, kg) in enumerate(customers, 1)
        ],
        drone=FREE_DRONE.replace(fleet=int(trucks[0]), max_trips=1, **dict(zip(terms, trucks[1:], strict=True))),
        rider=RIDER.replace(fleet=fleet, **dict(zip(terms, freighters[2:], strict=True))),
        penalty=all_served(lengths * (trucks[2] + freighters[3]), trucks[3] + freighters[4] + handling),
        air_km=lengths[: len(stores), : len(stores)],
        street_km=street,
    )
