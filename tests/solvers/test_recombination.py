"""Set partitioning over a pool of routes, against enumeration, and the sharing of trips among riders."""

from itertools import combinations

import numpy as np
import pytest

from gis_delivery import solve
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.solvers.encoding import EncodedProblem
from gis_delivery.solvers.lldbo.recombination.packing import pack_trips, trip_times
from gis_delivery.solvers.lldbo.recombination.partitioning import Route, cheapest_partition
from gis_delivery.solvers.lldbo.recombination.pool import RoutePool
from gis_delivery.solvers.run import SolverRun
from tests.support.problems import random_problem


def encoded(problem):
    return EncodedProblem(SolverRun(problem, SolverSettings(mode="rider-only"))).data


@pytest.mark.parametrize("seed", range(10))
def test_the_chosen_routes_are_the_cheapest_that_serve_each_order_once(seed):
    rng, problem = np.random.default_rng(seed), random_problem(seed, orders=6)
    data = encoded(problem.replace(rider=problem.rider.replace(fleet=4)))
    sets = [(0, 1), (2, 3), (4, 5), *(rng.permutation(6)[: rng.integers(1, 4)].tolist() for _ in range(18))]
    costs = [50, 50, 50, *rng.uniform(10, 40, 18)]
    routes = [Route(0, (tuple(orders),), cost) for orders, cost in zip(sets, costs, strict=True)]
    partitions = [
        chosen
        for count in range(1, 5)
        for chosen in combinations(routes, count)
        if sorted(order for route in chosen for order in route.trips[0]) == list(range(6))
    ]
    found = cheapest_partition(data, routes, [0, 1, 2], np.inf) or routes[:3]
    assert sum(route.cost for route in found) == pytest.approx(min(sum(r.cost for r in p) for p in partitions))


@pytest.mark.parametrize("seed", range(5))
def test_packed_trips_are_on_time_and_within_the_fleet(seed):
    problem = random_problem(seed, orders=20)
    data = encoded(problem.replace(rider=problem.rider.replace(fleet=8)))
    in_time = [o for o in range(20) if data.orders[o]["ready"] <= trip_times(data, 0, (o,)).latest_start]
    routes = [Route(0, ((order,),), 1.0, trip_times(data, 0, (order,))) for order in in_time]
    shifts, first = pack_trips(data, routes, np.random.default_rng(seed)), len(data.sites)
    assert len(shifts) == min(8, len(routes))
    for _, trips in shifts:
        clock = 0.0
        for (number,) in trips:
            order = data.orders[number]
            clock = max(clock, order["ready"]) + problem.rider.pickup_min + data.street[0, first + number]["minutes"]
            assert clock <= order["soft_to"] + 1e-3
            clock = max(clock, order["soft_from"]) + order["service"] + data.street[first + number, 0]["minutes"]


@pytest.mark.parametrize("fixed_cost", [0, 40])
def test_a_recombined_plan_passes_the_check(fixed_cost, monkeypatch):
    """The start is made to look dear, so that the search is offered recombined plans however good its own are."""
    offers, recombine = [], RoutePool.recombine

    def from_a_dear_start(pool, best, rng, seconds):
        pool.add(best)
        for site, trips, cost in pool._routes_of(best):
            key = Route(site, trips, cost).key
            pool.routes[key] = pool.routes[key]._replace(cost=pool.routes[key].cost + 50)
        offers.append(recombine(pool, best, rng, seconds))
        return offers[-1]

    monkeypatch.setattr(RoutePool, "recombine", from_a_dear_start)
    problem = random_problem(1, orders=30, hubs=2)
    orders = [o.replace(window_min=np.add(o.window_min, (0, 0, 40, 60)).tolist()) for o in problem.orders]
    problem = problem.replace(orders=orders, rider=problem.rider.replace(fixed_cost=fixed_cost))
    assert solve(problem, mode="rider-only", iterations=60).figures.unserved == 0
    assert any(plan is not None and not plan.totals[0]["unserved"] for plan in offers)
