"""The set partitioning model that chooses routes, solved with HiGHS."""

import time
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from gis_delivery.solvers.search.arrays import EPSILON, INFINITE, ProblemData
from gis_delivery.solvers.tables import Floats

MOST_ROUTES = 700
"""The integer model has at most this many routes: those with the least reduced cost in its linear relaxation."""
_OPTIONS = {
    "mip_max_nodes": 100,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
"""With cuts, restarts and sub-MIP heuristics at their defaults, HiGHS takes seconds and finds no better plan."""


class TripTimes(NamedTuple):
    """A trip that starts at a time t up to `latest_start` ends at `max(earliest_end, t + minutes)`."""

    latest_start: float
    earliest_end: float
    minutes: float


class Route(NamedTuple):
    site: int
    trips: tuple[tuple[int, ...], ...]
    cost: float
    times: TripTimes | None = None
    """Given if the route is a single trip, whose rider may make others."""

    @property
    def key(self) -> tuple[int, frozenset[int]]:
        return self.site, frozenset(order for trip in self.trips for order in trip)


def cheapest_partition(data: ProblemData, routes: list[Route], start: list[int], seconds: float) -> list[Route]:
    """Return routes that serve every order for less than those numbered in `start`, or none if none are found."""
    ends = time.perf_counter() + seconds
    costs, matrix, limits = _model(data, routes)
    initial = np.zeros(len(costs))
    initial[start] = 1
    relaxed = _solve(costs, matrix, limits, seconds)
    gap = costs @ initial - relaxed.getObjectiveValue()
    if relaxed.getModelStatus() != highspy.HighsModelStatus.kOptimal or gap <= EPSILON:
        return []
    reduced = np.array(relaxed.getSolution().col_dual)
    reduced[start] = -np.inf
    kept = np.argsort(reduced, kind="stable")[: min(MOST_ROUTES, (reduced < gap).sum())]
    solved = _solve(costs[kept], matrix[:, kept], limits, ends - time.perf_counter(), initial[kept])
    if not solved.getSolution().value_valid or solved.getObjectiveValue() >= costs @ initial - EPSILON:
        return []
    return [routes[number] for number in kept[np.array(solved.getSolution().col_value) > 0.5]]


def _model(data: ProblemData, routes: list[Route]) -> tuple[Floats, sparse.csc_array, Floats]:
    """Return the costs, the matrix and its rows' lower and upper limits: each order once, and not too many riders."""
    served = [list(route.key[1]) for route in routes]
    sizes = list(map(len, served))
    serves = sparse.csc_array(
        (np.ones(sum(sizes)), np.concatenate(served), np.append(0, np.cumsum(sizes))),
        shape=(len(data.orders), len(routes)),
    )
    at_work, sites = _at_work(routes), np.array([route.site for route in routes])
    groups = [(np.ones(len(routes)), data.constants["rider_fleet"])]
    groups += [(sites == site, data.sites[site]["max_riders"]) for site in np.unique(sites)]
    groups = [(members, most) for members, most in groups if most < len(data.orders)]
    matrix = sparse.vstack([serves, *(sparse.csc_array(at_work * members) for members, _ in groups)], format="csc")
    limits = np.ones((2, matrix.shape[0]))
    limits[:, len(data.orders) :] = np.outer([0, 1], np.repeat([most for _, most in groups], len(at_work)))
    return np.array([route.cost for route in routes]), matrix, limits


def _at_work(routes: list[Route]) -> Floats:
    """Return for some moments, as rows, which routes are sure to occupy a rider then."""
    if routes[0].times is None:
        return np.ones((1, len(routes)))
    latest_start, earliest_end, _ = np.array([route.times for route in routes]).T
    moments = np.quantile(np.minimum(latest_start, INFINITE), np.linspace(0, 1, 30))[:, None]
    return ((latest_start <= moments) & (moments < earliest_end - EPSILON)).astype(float)


def _solve(
    costs: Floats, matrix: sparse.csc_array, limits: Floats, seconds: float, initial: Floats | None = None
) -> highspy.Highs:
    """Solve in binary variables from an `initial` solution, or without one as a linear program."""
    solver, count = highspy.Highs(), len(costs)
    solver.silent()
    for option, value in {"time_limit": max(0.0, seconds), **_OPTIONS}.items():
        solver.setOptionValue(option, value)
    solver.addRows(matrix.shape[0], limits[0], limits[1], 0, [], [], [])
    solver.addCols(
        count, costs, np.zeros(count), np.ones(count), matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    if initial is not None:
        columns = np.arange(count, dtype=np.int32)
        solver.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
        solver.setSolution(count, columns, initial)
    solver.run()
    return solver
