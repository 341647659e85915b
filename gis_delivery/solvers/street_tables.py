"""The part of the encoded problem that grows with the square of its orders: the street matrix and the neighbours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gis_delivery.model.problem import Problem
from gis_delivery.solvers.search import arrays
from gis_delivery.solvers.search.arrays import NO_PATH, ProblemData
from gis_delivery.solvers.tables import Integers, rides, within_radius

NEIGHBOURS = 100
WINDOW_WEIGHT = 0.15
"""In the measure of how related two stops are, the weight of the gap between their windows against riding time."""
CHUNK_CELLS = 2_000_000


def with_streets(problem: Problem, data: ProblemData, rows: Integers) -> ProblemData:
    """Return `data` with its street tables. `rows` are the problem's rows for all but the last of its street matrix."""
    sites, routed = len(data.sites), int(data.constants["routed"])
    street = np.zeros((len(rows) + 1, len(rows) + 1), arrays.STREET)
    for chunk in np.array_split(np.arange(len(rows)), 1 + len(rows) ** 2 // CHUNK_CELLS):
        km, minutes = rides(problem, rows[chunk], rows)
        exists = np.isfinite(minutes)
        street["minutes"][chunk, :-1] = np.where(exists, minutes, NO_PATH)
        street["cost"][chunk, :-1] = np.where(exists, np.where(exists, km, 0) * problem.rider.cost_per_km, NO_PATH)
    minutes, doors = street["minutes"], slice(sites, sites + routed)
    round_trip = minutes[doors, :sites] + minutes[:sites, doors].T
    stops = data.stops[: 2 * routed]
    return data._replace(
        street=street,
        allowed=np.ascontiguousarray(data.allowed[:routed] & within_radius(problem, rows[doors]).T),
        near_sites=np.ascontiguousarray(np.argsort(round_trip, axis=1, kind="stable"), np.int32),
        near_orders=_near_orders(minutes, data.orders[:routed], sites),
        near_stops=_nearest(_gaps(minutes, stops["row"], stops["opens"], stops["due"])),
    )


def _near_orders(minutes: Any, orders: Any, sites: int) -> NDArray[np.int32]:
    """List the orders closest to each order, then those nearest each site. A hub's own merchants' orders come first."""
    doors = sites + np.arange(len(orders))
    to_sites = np.minimum(minutes[:sites, doors], minutes[doors, :sites].T)
    is_own = (orders["origin"] == np.arange(sites)[:, None]) & (orders["by_courier"] > 0)
    gaps = _gaps(minutes, doors, np.maximum(orders["ready"], orders["hard_from"]), orders["soft_to"])
    return np.vstack([_nearest(gaps), _nearest(np.where(is_own, -1 / (1 + to_sites), to_sites))])


def _gaps(minutes: Any, rows: Any, opens: Any, closes: Any) -> NDArray[np.float32]:
    """Return how unrelated each two stops are, by riding time and windows. Each stop is nearest to itself."""
    between, opens, closes = minutes[np.ix_(rows, rows)], opens.astype(np.float32), closes.astype(np.float32)
    gaps = np.minimum(between, between.T)
    gaps += WINDOW_WEIGHT * np.minimum(np.abs(opens - opens[:, None]), np.abs(closes - closes[:, None]))
    np.fill_diagonal(gaps, -1)
    return gaps


def _nearest(gaps: Any) -> NDArray[np.int32]:
    """Return the columns of the least values in each row, in rising order. Ties go to the first on any machine."""
    # The bits of a positive float sort as the float does, which leaves room for the column in one 64-bit key.
    keys = (gaps + 2).astype(np.float32).view(np.uint32).astype(np.int64) << 32 | np.arange(gaps.shape[1])
    if gaps.shape[1] > NEIGHBOURS:
        keys = np.partition(keys, NEIGHBOURS, axis=1)[:, :NEIGHBOURS]
    return np.ascontiguousarray(np.sort(keys, axis=1) & 0xFFFFFFFF, np.int32)
