"""The expected objective, against the Monte Carlo replay and against brute force, and a promised share on time."""

from functools import cache, partial
from unittest.mock import Mock

import numpy as np
import pytest

from gis_delivery import InputError
from gis_delivery._util.progress import Progress
from gis_delivery.model.replay import forecast
from gis_delivery.operations.underway import left_before
from gis_delivery.settings.demand import UncertaintySettings
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.solvers import lldbo, run_solver, solve
from gis_delivery.solvers.run import SolverRun, Underway
from tests.support.problems import arrangements, merchant_problem, random_problem, with_airways

DELAYS = UncertaintySettings()
CALM = dict.fromkeys(("kitchen_late_share", "service_spread", "rider_spread", "ride_spread", "wind_m_per_s"), 0)
WHOLE, IN_PARTS = lldbo.Tuning(), lldbo.Tuning(most_orders_whole=5, part_orders=20)


def planned(problem, tuning=WHOLE, delays=DELAYS, objective="expected", start=None, underway=None, **settings):
    settings = SolverSettings(**{"iterations": 4, "workers": 1} | settings)
    run = SolverRun(problem, settings, start, underway, objective=objective, delays=delays)
    return run_solver(partial(lldbo.solve, tuning=tuning), run)


def lenient(problem, later_min=0):
    """Return a problem with no hard deadline, so that every order is served, and with later due times."""
    windows = [(*order.window_min[:2], order.window_min[2] + later_min, 1000) for order in problem.orders]
    return problem.replace(orders=[o.replace(window_min=w) for o, w in zip(problem.orders, windows, strict=True)])


def scheduled(problem):
    """Return a problem whose windows open so late that riders wait at many doors."""
    windows = [(o.ready_min, o.ready_min + 25, o.ready_min + 31, 1000) for o in problem.orders]
    return problem.replace(orders=[o.replace(window_min=w) for o, w in zip(problem.orders, windows, strict=True)])


def codes(solution):
    return {warning.code for warning in solution.warnings}


HUBS = lenient(random_problem(0, orders=40, stations=4, hubs=2), later_min=8)
MERCHANTS = lenient(merchant_problem(1, orders=40, merchants=8))
CASES = {
    "riders": (HUBS, {"mode": "rider-only"}),
    "drones": (HUBS, {"mode": "via-stations"}),
    "couriers": (MERCHANTS, {"mode": "rider-only"}),
    "roster": (lenient(merchant_problem(2, orders=30, merchants=6, roster=14)), {}),
    "windows": (scheduled(random_problem(3, orders=20)), {}),
    "parts": (HUBS, {"tuning": IN_PARTS, "iterations": 8}),
    "couriers in parts": (MERCHANTS, {"tuning": IN_PARTS, "iterations": 8}),
}


@pytest.mark.parametrize("case", CASES)
def test_the_search_estimates_the_expected_penalty_as_the_replay_finds_it(case):
    problem, options = CASES[case]
    solution = planned(problem, **options)
    delivery = solution.figures.delivery + solution.figures.costs["early"]
    replayed = forecast(problem, solution.plan, DELAYS, replays=3000).expected_total - solution.figures.delivery
    assert replayed > 5
    assert solution.history[-1].cost - delivery == pytest.approx(replayed, rel=0.2, abs=0.01 * delivery)


@pytest.mark.parametrize("source", CALM)
def test_each_source_of_delay_is_estimated_by_itself(source):
    """The plan is a nominal one, which is tight, and the search has no time to change it."""
    delays = UncertaintySettings(**CALM | {source: 1.5 * getattr(DELAYS, source)})
    plan = _tight_plan()
    again = planned(HUBS, delays=delays, start=plan, mode="via-stations", iterations=None, time_limit_s=1e-9)
    added = forecast(HUBS, again.plan, delays, replays=3000).expected_total - again.figures.total
    assert added > 1
    # All flights of a day meet the same wind, but the estimate takes their delays as independent.
    tolerance = 0.6 if source == "wind_m_per_s" else 0.25
    assert again.history[-1].cost - again.figures.total == pytest.approx(added, rel=tolerance, abs=2)


@cache
def _tight_plan():
    return planned(HUBS, objective="nominal", mode="via-stations", iterations=10).plan


@pytest.mark.slow
@pytest.mark.parametrize("case", ["riders", "drones", "couriers", "parts"])
def test_the_plan_costs_less_in_the_replay_than_the_nominal_plan(case):
    problem, options = CASES[case]
    delays = UncertaintySettings(kitchen_late_share=0.5, kitchen_delay_min=4, ride_spread=0.3)
    problem = problem.replace(penalty=problem.penalty.replace(late_order=25))
    options = options | {"iterations": 20, "delays": delays}
    expected, nominal = (planned(problem, objective=name, **options) for name in ("expected", "nominal"))
    assert expected.forecast.expected_total < 0.98 * nominal.forecast.expected_total
    assert expected.forecast.on_time_share > nominal.forecast.on_time_share


def sampled_rider_costs(problem, replays=2000):
    """Return the mean cost of a rider's trips from the one hub, as a function that knows nothing of the product."""
    rng, rider, penalty, sites = np.random.default_rng(0), problem.rider, problem.penalty, len(problem.sites)
    shape = (len(problem.orders), replays)

    def factors(spread, shape):
        variance = np.log1p(spread**2)
        return rng.lognormal(-variance / 2, np.sqrt(variance), shape)

    kitchen = (rng.random(shape) < DELAYS.kitchen_late_share) * rng.exponential(DELAYS.kitchen_delay_min, shape)
    service, pace = factors(DELAYS.service_spread, shape), factors(DELAYS.rider_spread, replays)
    there, back = factors(DELAYS.ride_spread, (2, *shape))

    @cache
    def cost(trips):
        total, clock = rider.fixed_cost, np.zeros(replays)
        for trip in trips:
            ready = [problem.orders[order].ready_min + kitchen[order] for order in trip]
            clock, here = np.max([clock, *ready], axis=0) + rider.pickup_min, 0
            for order in trip:
                km, here = problem.street_km[here, sites + order], sites + order
                clock = clock + 60 * km / rider.speed_kmh * pace * there[order]
                late = np.maximum(0, clock - problem.orders[order].window_min[2])
                total += km * rider.cost_per_km + np.mean(penalty.late_order * (late > 0) + penalty.late_per_min * late)
                clock = clock + rider.service_min * service[order]
            total += problem.street_km[here, 0] * rider.cost_per_km
            clock = clock + 60 * problem.street_km[here, 0] / rider.speed_kmh * pace * back[trip[-1]]
        return total

    return lambda riders: sum(cost(tuple(map(tuple, trips))) for trips in riders)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_plan_of_a_tiny_problem_is_the_best_by_brute_force(seed):
    problem = lenient(random_problem(seed, orders=4), later_min=10)
    cost = sampled_rider_costs(problem)
    plan = planned(problem, mode="rider-only", iterations=20).plan
    found = [[[problem.order_index[name] for name in trip.orders] for trip in rider.trips] for rider in plan.riders]
    assert not plan.unserved
    assert cost(found) <= 1.01 * min(map(cost, arrangements(range(4))))


def test_with_no_delays_the_plan_is_the_nominal_one():
    assert planned(HUBS, delays=UncertaintySettings(**CALM)).plan == planned(HUBS, objective="nominal").plan


@pytest.mark.slow
def test_the_scorer_accepts_plans_of_problems_with_every_optional_field(score, tmp_path):
    for seed in range(100, 130):
        problem = random_problem(seed, 5 + seed % 20, 3, 1 + seed % 3, options=True)
        tuning, share = IN_PARTS if seed % 5 == 0 else WHOLE, 0.8 if seed % 4 == 0 else None
        solution = planned(problem, tuning, min_on_time=share)
        problem.save(tmp_path / "problem.json")
        solution.plan.save(tmp_path / "plan.json")
        scored = score(tmp_path / "problem.json", tmp_path / "plan.json")
        assert scored["total"] == pytest.approx(solution.figures.total, abs=0.011)


@pytest.mark.slow
@pytest.mark.parametrize("tuning", [WHOLE, IN_PARTS], ids=["whole", "parts"])
def test_a_shift_with_separation_goes_on_from_its_plan_alike_on_any_number_of_cores(tuning):
    problem = with_airways(HUBS)
    before = planned(problem, tuning, mode="via-stations")
    underway = Underway(12, left_before(before.plan, 12), change_cost=2)
    one, three = (planned(problem, tuning, start=before.plan, underway=underway, workers=n) for n in (1, 3))
    assert one.plan == three.plan
    assert left_before(one.plan, 12) == underway.done
    assert one.figures.unserved == 0


@pytest.mark.slow
@pytest.mark.parametrize("case", ["drones", "couriers", "parts"])
def test_a_promised_share_is_on_time_in_fresh_samples(case):
    problem, options = CASES[case]
    problem = lenient(problem, later_min=12)
    # Lateness is so cheap that the best plan without the promise has much of it.
    problem = problem.replace(penalty=problem.penalty.replace(late_order=1, late_per_min=0.3))
    solution = planned(problem, **options | {"iterations": 50, "min_on_time": 0.93})
    assert 0.93 <= forecast(problem, solution.plan, DELAYS, replays=4000, seed=99).on_time_share < 0.98
    assert solution.promise_cost.on_time_share_without < 0.93
    assert solution.promise_cost.expected_total > 0


@pytest.mark.parametrize(
    ("objective", "share", "expected_codes"),
    [
        ("expected", 0.01, {"on-time-target-cost"}),
        ("expected", 1.0, {"on-time-target-missed", "on-time-target-cost"}),
        ("nominal", 1.0, set()),
        ("nominal", 0.01, set()),
    ],
)
def test_the_run_says_what_became_of_a_promise(objective, share, expected_codes):
    """Every order can be on time as planned, and a kitchen may be so late that none is sure to be."""
    problem = lenient(random_problem(0, orders=6), later_min=40)
    settings = SolverSettings(objective=objective, min_on_time=share, iterations=10, workers=1)
    progress = Mock(wraps=Progress())
    solution = solve(problem, settings, uncertainty=UncertaintySettings(kitchen_delay_min=30), progress=progress)
    assert ("--objective expected" in str(progress.say.call_args_list)) == (objective == "nominal" and share == 1)
    assert codes(solution) == expected_codes
    assert ("costs nothing" in " ".join(solution.warnings)) == (objective == "expected" and share < 1)


def test_the_replay_that_tests_a_promise_is_kept_as_the_forecast(monkeypatch):
    replays = Mock(wraps=forecast)
    monkeypatch.setattr("gis_delivery.solvers.forecast", replays)
    solution = solve(random_problem(0, orders=3), SolverSettings(min_on_time=0.5, iterations=1, workers=1))
    assert solution.forecast == forecast(solution.problem, solution.plan, DELAYS)
    assert replays.call_count == 1


@pytest.mark.parametrize("name", ["exact", "lldbo-paper"])
def test_another_solver_plans_nominally_by_default_and_refuses_when_asked(name):
    problem = random_problem(0, orders=2)
    solution = solve(problem, SolverSettings(name=name, iterations=2), default_objective="expected")
    assert (solution.objective, codes(solution)) == ("nominal", {"nominal-objective"})
    with pytest.raises(InputError, match="cannot minimise the expected cost"):
        solve(problem, SolverSettings(name=name, objective="expected"))


@pytest.mark.slow
def test_the_estimate_allows_for_the_holds_of_delayed_flights_in_crowded_air():
    problem = with_airways(lenient(random_problem(0, orders=60, stations=3), later_min=12), pads=1)
    problem = problem.replace(drone=problem.drone.replace(capacity_kg=6))
    solution = planned(problem, mode="via-stations", iterations=20)
    held, free = (
        forecast(p, solution.plan, DELAYS).expected_total for p in (problem, problem.replace(separation=None))
    )
    assert held > free + 5
    assert abs(solution.history[-1].cost - held) < abs(solution.history[-1].cost - free)
