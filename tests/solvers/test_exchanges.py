"""The searches for exchanges between riders, which run where riders cost nothing."""

from functools import partial

import numpy as np
import pytest

from gis_delivery import solve
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.solvers import lldbo, run_solver
from gis_delivery.solvers.run import SolverRun
from tests.support.problems import random_problem


def with_free_riders(problem, extra_min, **rider):
    orders = [o.replace(window_min=np.add(o.window_min, (0, 0, extra_min, extra_min)).tolist()) for o in problem.orders]
    return problem.replace(orders=orders, rider=problem.rider.replace(fixed_cost=0, **rider))


@pytest.mark.parametrize("seed", range(4))
def test_the_proven_optimum_is_found(seed):
    problem = with_free_riders(random_problem(seed, orders=6), 20, capacity_kg=4, max_trips=1 + seed % 2)
    proven = solve(problem, solver="exact", mode="rider-only")
    assert proven.optimal
    assert solve(problem, mode="rider-only", iterations=20).figures.total == pytest.approx(proven.figures.total, 1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_the_check_confirms_plans_with_any_options_whole_or_in_parts(seed):
    """`run_solver` raises an error unless the independent check finds the plan feasible, at the search's own cost."""
    problem = with_free_riders(random_problem(seed, orders=50, hubs=1 + seed % 2, options=True), 60, capacity_kg=5)
    tuning = lldbo.Tuning(most_orders_whole=10 if seed % 3 else 600, most_orders_whole_with_flights=10, part_orders=25)
    run = SolverRun(problem, SolverSettings(iterations=5, mode="joint" if seed % 4 == 0 else "rider-only"))
    assert run_solver(partial(lldbo.solve, tuning=tuning), run).figures.unserved < len(problem.orders)


@pytest.mark.parametrize(
    ("attempts", "capacity_kg", "extra_min"), [("relink_attempts", None, 90), ("exchange_attempts", 8, 600)]
)
def test_each_search_shortens_the_routes_that_it_is_meant_for(attempts, capacity_kg, extra_min, monkeypatch):
    monkeypatch.setattr(lldbo.Tuning, "for_problem", lambda tuning, *_, **__: tuning)

    def total(tuning):
        costs = []
        for seed in range(4):
            problem = with_free_riders(
                random_problem(seed, orders=150), extra_min, capacity_kg=capacity_kg, max_trips=1
            )
            run = SolverRun(problem, SolverSettings(iterations=2, mode="rider-only", population=4))
            costs.append(run_solver(partial(lldbo.solve, tuning=tuning), run).figures.total)
        return sum(costs)

    assert total(lldbo.Tuning(**{attempts: 10})) < total(lldbo.Tuning())
