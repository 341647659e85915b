"""VRPLIB files with one depot: capacitated, with time windows, and multi-trip with release dates."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.errors import InputError
from gis_delivery.inputs.benchmark_formats.common import (
    FREE_DRONE,
    NO_DEADLINE,
    RIDER,
    all_served,
    distances,
    require_size,
    truncated,
)
from gis_delivery.model.problem import Order, Problem, Site

_DESCRIPTIONS = {
    "name",
    "comment",
    "type",
    "display_data_type",
    "display_data",
    "node_coord_type",
    "edge_weight_format",
}
_READ = {
    *("dimension", "edge_weight_type", "edge_weight", "node_coord", "depot", "vehicles", "capacity", "demand"),
    *("time_window", "service_time", "release_time", "vehicles_reload_depot"),
}
_TYPES = re.compile(r"(MT)?A?C?VRP(TW)?R?")
"""Other types have other rules, which no section need show: open routes or split deliveries, for example."""
_NODE_SECTION = re.compile(r"(?m)^\s*((?:NODE_COORD|DEMAND|\w+_TIME|TIME_WINDOW)_SECTION).*\n((?:\s*\d.*)*)")


def vrplib_problem(text: str, path: Path) -> Problem:
    """Distance alone counts. It is cut to one decimal with time windows, and otherwise rounded to a whole number."""
    from vrplib.parse import parse_vrplib

    try:
        file = parse_vrplib(text, compute_edge_weights=False)
        if not _TYPES.fullmatch(str(file.get("type", "CVRP")).upper().split()[0]):
            raise InputError(f"{path}: TYPE is {file['type']}. Give a CVRP, a VRPTW or a multi-trip VRPTW.")
        _require_nodes_in_order(text, path)
        if unknown := sorted(file.keys() - _READ - _DESCRIPTIONS):
            raise InputError(f"{path}: the model has no {unknown[0].upper()}. Give an instance without it.")
        return _problem(file, path)
    except KeyError as error:
        raise InputError(f"{path}: {error.args[0].upper()} is missing. Is the file cut short?") from None
    except (ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(f"{path}: it cannot be read as VRPLIB ({error!s:.200}). Is the file whole?") from None


def _require_nodes_in_order(text: str, path: Path) -> None:
    """vrplib drops the number of each row's node, so a row that is out of order would go to another node."""
    for name, rows in _NODE_SECTION.findall(text):
        nodes = [float(row.split()[0]) for row in rows.splitlines() if row.strip()]
        if any(node != before + 1 for before, node in pairwise(nodes)):
            raise InputError(f"{path}: {name} skips a node, or lists one out of order. Sort its rows by node.")


def _problem(file: dict[str, Any], path: Path) -> Problem:
    size = int(file["dimension"])
    require_size(size - 1, path)

    def section(name: str, default: Any, *columns: int) -> NDArray[np.float64]:
        values = np.asarray(file.get(name, default), float)
        if name in file and values.ndim and values.shape != (size, *columns):
            raise InputError(
                f"{path}: {name.upper()}_SECTION must have a row for each of the {size} nodes. Correct it."
            )
        return np.broadcast_to(values, (size, *columns))

    if np.ravel(file["depot"]).tolist() != [0]:
        raise InputError(f"{path}: only instances whose one depot is node 1 can be read. Give another.")
    if file["edge_weight_type"] == "EXPLICIT":
        street = section("edge_weight", file["edge_weight"], size)
    elif file["edge_weight_type"] == "EUC_2D":
        lengths = distances(section("node_coord", file["node_coord"], 2))
        street = truncated(lengths) if "time_window" in file else np.floor(lengths + 0.5)
    else:
        raise InputError(f"{path}: EDGE_WEIGHT_TYPE is {file['edge_weight_type']}. Give EUC_2D or EXPLICIT.")
    (opens, closes), *windows = section("time_window", (0, NO_DEADLINE), 2).tolist()
    columns = (section("demand", file["demand"]), section("release_time", 0), section("service_time", 0))
    customers = zip(windows, *(column[1:].tolist() for column in columns), strict=True)
    return Problem(
        sites=[Site(id="depot", kind="hub", cost=0, closes_min=closes)],
        orders=[
            Order(
                id=str(n), hub="depot", weight_kg=kg, ready_min=max(opens, at), window_min=(a, a, b, b), service_min=s
            )
            for n, ((a, b), kg, at, s) in enumerate(customers, 1)
        ],
        drone=FREE_DRONE.replace(fleet=0),
        rider=RIDER.replace(
            capacity_kg=float(file["capacity"]),
            fleet=file.get("vehicles"),
            max_trips=None if "vehicles_reload_depot" in file else 1,
        ),
        penalty=all_served(street, 0),
        air_km=np.zeros((1, 1)),
        street_km=np.array(street),
    )
