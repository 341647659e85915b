"""Encodes the couriers who are known before the search, and each order's pickup and delivery."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gis_delivery.model.plan import CourierShift
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline
from gis_delivery.solvers.run import Underway
from gis_delivery.solvers.search import arrays
from gis_delivery.solvers.search.arrays import INFINITE, NONE
from gis_delivery.solvers.tables import limit

ANYWHERE = -1
"""In place of a row of the problem's street matrices, for a courier who has no start or no end."""


def known_couriers(problem: Problem, underway: Underway) -> list[CourierShift]:
    """Return the couriers who are in service with their work so far, then the rest of the roster with none."""
    begun = {shift.id for shift in underway.done.couriers} | underway.retired
    idle = [CourierShift(id=courier.id, stops=()) for courier in problem.roster or () if courier.id not in begun]
    return [*(shift for shift in underway.done.couriers if shift.id not in underway.retired), *idle]


def courier_table(problem: Problem, underway: Underway, shifts: list[CourierShift]) -> Any:
    """Return where and when each courier is free. `start` and `end` are rows of the problem's street matrices."""
    table, in_service = np.zeros(len(shifts), arrays.COURIER), {shift.id for shift in underway.done.couriers}
    kinds: dict[tuple[Any, ...], int] = {}
    for row, shift in zip(table, shifts, strict=True):
        terms = problem.courier(shift.id)
        start, end = (problem.place_rows[place] if place else ANYWHERE for place in (terms.start, terms.end))
        free_at = terms.from_min
        if shift.stops:
            order = problem.order((last := shift.stops[-1]).order)
            start, stay = len(problem.sites) + problem.order_index[order.id], problem.service_min(order)
            if last.action == "pickup" and order.pickup:
                start, stay = problem.place_rows[order.pickup.place], problem.collection_min(order)
            free_at = last.time_min + stay
        values = {
            "start": start,
            "end": end,
            "free_at": max(free_at, underway.now_min, underway.busy_until.get(shift.id, free_at)),
            "until": min(limit(terms.until_min), INFINITE),
            "capacity_kg": limit(terms.capacity_kg),
            "fixed_cost": terms.fixed_cost,
        }
        for name, value in values.items():
            row[name] = value
        row["has_left"] = bool(shift.stops)
        row["in_service"], row["terms"] = shift.id in in_service, kinds.setdefault((*values.values(),), 1 + len(kinds))
    table["first"] = table["violator"] = NONE
    return table


def stop_table(
    problem: Problem, past: Timeline, held_until: Mapping[str, float], numbers: list[int], orders: Any, couriers: Any
) -> Any:
    """Return the pickup and the delivery of each of the `orders`, with rows of the problem's street matrices.

    An order that is on board is picked up again, in no time, where and when its courier's remaining route begins.
    A courier waits until a window opens, and so never delivers early.
    """
    table = np.zeros(2 * len(orders) * problem.has_pickups, arrays.STOP_DATA)
    if not len(table):
        return table
    pickups, deliveries = table[::2], table[1::2]
    for name, source in {"opens": "soft_from", "due": "soft_to", "closes": "hard_to", "service": "service"}.items():
        deliveries[name] = orders[source]
    deliveries["row"], deliveries["kg"] = len(problem.sites) + np.array(numbers), -orders["kg"]
    pickups[:] = deliveries
    pickups["kg"] = orders["kg"]
    for row, carrier, number in zip(pickups, orders["carrier"], numbers, strict=True):
        order = problem.orders[number]
        if carrier != NONE:
            row["row"], row["service"] = couriers[carrier]["start"], 0
            row["opens"] = row["closes"] = couriers[carrier]["free_at"]
        elif order.pickup and not past.journeys[order.id].rider:
            row["row"], row["service"] = problem.place_rows[order.pickup.place], problem.collection_min(order)
            row["opens"] = max(order.ready_min, held_until.get(order.id, order.ready_min))
            row["closes"] = min(limit(order.pickup.latest_min), row["closes"])
    pickups["due"] = pickups["closes"]
    return table


def number_rows(fixed: Any, stops: Any, couriers: Any) -> Any:
    """Point `stops` and `couriers` at a street matrix that has the `fixed` rows and then the others that they need.

    Return that matrix's rows in the old numbering, apart from its last, which stands for `ANYWHERE`.
    """
    columns = (stops["row"], couriers["start"], couriers["end"])
    rows = np.append(fixed, np.setdiff1d(np.concatenate(columns), np.append(fixed, ANYWHERE))).astype(np.int64)
    number = np.full(rows.max(initial=0) + 2, len(rows))
    number[rows] = np.arange(len(rows))
    for column in columns:
        column[:] = number[column]
    return rows
