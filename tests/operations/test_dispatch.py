import numpy as np
import pytest

import gis_delivery
from benchmarks.operations_baselines import nearest_free_rider
from gis_delivery.model.check import check_plan
from gis_delivery.model.timeline import unfold
from gis_delivery.operations.dispatch import DispatchPolicy, dispatch
from gis_delivery.operations.underway import left_before, with_orders
from gis_delivery.settings.loading import load_settings
from tests.support.problems import random_problem

SETTINGS = load_settings(changes={"solver.iterations": 1, "solver.workers": 1})


def another_future(problem, known_until, rng):
    """Keep the orders ready by then. Replace the rest with more or fewer, anywhere in the list, at any scale."""
    kept = [number for number, order in enumerate(problem.orders) if order.ready_min <= known_until]
    entries = [(problem.orders[number], number) for number in kept]
    for number in range(rng.choice([0, 3, 15])):
        ready = known_until + float(rng.uniform(0.01, 30))
        changes = {"weight_kg": float(rng.uniform(0, 9)), "window_min": (ready, ready, ready + 9, ready + 900)}
        entries.insert(
            rng.integers(len(entries) + 1), (problem.orders[0].replace(id=f"N{number}", ready_min=ready, **changes), 0)
        )
    other = with_orders(problem, *zip(*entries, strict=True))
    is_new = np.array([False] * len(problem.sites) + [order.id.startswith("N") for order in other.orders])
    scale = np.where(is_new | is_new[:, None], rng.uniform(0.1, 5, other.street_km.shape), 1)
    return other.replace(
        street_km=scale * other.street_km, street_min=None if other.street_min is None else scale * other.street_min
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_no_decision_depends_on_an_order_that_is_not_yet_revealed(seed):
    rng, policy = (
        np.random.default_rng(seed),
        DispatchPolicy(notice_min=(4, 0)[seed % 4 == 3], every_min=3, rush_min=20),
    )
    problem = random_problem(seed, orders=20, stations=4, hubs=2, options=seed % 2 == 1)
    shift, departures = dispatch(problem, SETTINGS, policy), 0
    for now in (6, 12):
        other = dispatch(another_future(problem, now + policy.notice_min, rng), SETTINGS, policy)
        # All that leaves before the next replan was decided by `now`.
        mine, theirs = (left_before(s.plan, now + policy.every_min) for s in (shift, other))
        assert (shift.stations, mine) == (other.stations, theirs)
        departures += len(mine.drones) + len(mine.riders)
    assert departures


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_the_plan_as_carried_out_keeps_every_rule_and_moves_no_order_before_it_is_known(seed, score, tmp_path):
    problem = random_problem(seed, orders=14, stations=3, hubs=2, options=True)
    policy = DispatchPolicy(*((10, 5), (0, 7), (2, 30), (100, 1))[seed % 4], rush_min=30)
    shift = dispatch(problem, SETTINGS, policy)
    problem.save(tmp_path / "problem.json")
    shift.plan.save(tmp_path / "plan.json")
    assert score(tmp_path / "problem.json", tmp_path / "plan.json")["total"] == round(shift.figures.total, 2)
    for journey in unfold(problem, shift.plan).journeys.values():
        known = policy.every_min * np.ceil((journey.order.ready_min - policy.notice_min) / policy.every_min)
        assert journey.reason if journey.rider is None else (journey.fly_min or journey.collect_min) >= known
        assert journey.site in (None, "H1", "H2", *shift.stations)


def test_forecast_orders_never_take_the_place_of_real_orders_in_a_full_site():
    problem = random_problem(1, orders=12, stations=0)
    orders = [order.replace(window_min=(0, 0, 300, 300)) for order in problem.orders]
    full = [problem.sites[0].replace(capacity_kg=sum(order.weight_kg for order in orders))]
    assert dispatch(problem.replace(orders=orders, sites=full), SETTINGS, DispatchPolicy()).figures.unserved == 0


def test_dispatch_beats_the_nearest_free_rider_rule():
    problem = random_problem(2, orders=40, stations=5)
    shift = dispatch(problem, SETTINGS, DispatchPolicy(rush_min=20))
    assert shift.figures.total < check_plan(problem, nearest_free_rider(problem, shift.stations)).require().total


def test_a_dispatched_shift_is_replayed_under_the_delays_of_its_settings():
    problem, delays = random_problem(0, orders=6), {"uncertainty.kitchen_delay_min": 40}
    shift = gis_delivery.dispatch(problem, rush=0, every=30, iterations=1, workers=1, settings=delays)
    simulated = gis_delivery.simulate(problem, shift.plan, settings=delays).summary["mean"]
    assert shift.forecast.expected_total == pytest.approx(simulated["cost"])
    assert f"{simulated['on_time_share']:.1%} of 6 orders under the assumed delays" in repr(shift)


def test_a_shift_with_no_orders_is_an_empty_plan():
    assert dispatch(with_orders(random_problem(0), [], []), SETTINGS, DispatchPolicy()).figures.total == 0


@pytest.mark.slow
def test_the_command_uses_the_stations_it_is_given_or_none_and_refuses_bad_flags(command, tmp_path):
    problem, plan = tmp_path / "problem.json", tmp_path / "plan.json"
    random_problem(2, orders=20, stations=4).save(problem)
    arguments = ("dispatch", problem, "--iterations", 1, "--out", plan)
    assert "stations ready: S2\n" in command(*arguments, "--open", "S2")
    assert {shift.site for shift in gis_delivery.Plan.load(plan).riders} <= {"H1", "S2"}
    command(*arguments, "--mode", "rider-only")
    assert gis_delivery.check(problem, plan).drones == 0
    for flag, message in (("--open=S9", "no station 'S9'"), ("--every=0", "--every"), ("--notice=nan", "--notice")):
        assert message in command(*arguments, flag, code=2)
