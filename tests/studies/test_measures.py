from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gis_delivery import PlanWarning
from gis_delivery.studies.compare import verdict
from gis_delivery.studies.measures import EXPECTED, estimate, served_radius_km
from gis_delivery.studies.modes import all_warnings, format_comparison, no_drone_note
from gis_delivery.studies.sweep import pareto_front


def test_the_interval_is_that_of_scipys_t_test():
    values = np.random.default_rng(0).normal(5, 2, 7)
    assert estimate([*values, np.nan]) == pytest.approx(
        (values.mean(), *stats.ttest_1samp(values, 0).confidence_interval())
    )
    assert np.isnan(estimate([3]).low)


@pytest.mark.parametrize("seed", range(20))
def test_the_served_radius_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    km = rng.integers(1, 30, 80) / 4
    on_time = rng.random(80) > km / rng.uniform(5, 80)
    good = [radius for radius in km if 20 * on_time[km <= radius].sum() >= 19 * (km <= radius).sum()]
    assert served_radius_km(km, on_time) == max(good, default=0)


@pytest.mark.parametrize("seed", range(5))
def test_the_front_matches_brute_force(seed):
    points = np.random.default_rng(seed).integers(0, 12, (25, 2)).tolist()
    unbeaten = {(c, s) for c, s in points if not any(d <= c and t >= s and (d, t) != (c, s) for d, t in points)}
    front = pareto_front(pd.DataFrame(points, columns=["delivery_cost", "simulated_on_time_share"]), EXPECTED)
    assert list(front.itertuples(index=False, name=None)) == sorted(unbeaten)


@pytest.mark.parametrize(
    ("joint_costs", "drones", "pays", "words"),
    [
        ([80, 81, 82], 2, True, "save 19.0, or 19.0%"),
        ([80, 81, 82], 0, False, "no plan uses one"),
        ([103, 101.5, 101.5, 102], 2, False, "cost 2.0 more"),
        ([105, 99, 102], 2, None, "could be chance"),
        ([80, 80, 80], 2, None, "One day cannot show"),
        ([60, 99, 120], 2, None, "could be chance"),
        ([80], 2, None, "One day cannot show"),
    ],
)
def test_the_verdict_needs_drones_and_a_saving_beyond_chance(joint_costs, drones, pays, words):
    rows = [("joint", seed, cost, drones) for seed, cost in enumerate(joint_costs)]
    rows += [("rider-only", seed, 100, 0) for seed in range(len(joint_costs))]
    runs = pd.DataFrame(rows, columns=["mode", "seed", "expected_total", "drones"]).assign(
        total_cost=70, delivery_cost=50, unserved=0
    )
    found, lines = verdict(runs, EXPECTED)
    assert found is pays and words in lines[0]


@pytest.mark.parametrize(("cost", "drones", "is_noted"), [(90, 0, True), (100, 0, False), (90, 1, False)])
def test_a_gain_that_is_not_counted_as_a_saving_is_explained(cost, drones, is_noted):
    runs = pd.DataFrame({"mode": ["rider-only", "joint"], "expected_total": [100, cost], "drones": [0, drones]})
    assert bool(no_drone_note(runs, EXPECTED)) == is_noted


def test_a_change_in_a_share_is_given_in_percentage_points():
    columns = ["measure", "rider_only", "joint", "change", "change_low", "change_high"]
    table = pd.DataFrame([("on_time_share", 0.5, 0.75, 0.25, -0.1, 0.6), ("riders", 4, 3, -1, -2, 0)], columns=columns)
    share, riders = format_comparison(table).to_numpy().tolist()
    assert share[1:] == ["50.0%", "75.0%", "+25.0 points", "-10.0 to +60.0"]
    assert riders[1:] == ["4.0", "3.0", "-1.0", "-2.0 to +0.0"]


def test_a_missed_promise_is_said_of_the_plans_that_missed_it_and_other_warnings_only_once():
    missed, other = PlanWarning("on-time-target-missed", "It is missed."), PlanWarning("nominal-objective", "Nominal.")
    outcomes = [SimpleNamespace(warnings=(other, missed)), SimpleNamespace(warnings=(other,))]
    runs = pd.DataFrame({"mode": ["rider-only", "joint"], "outcome": outcomes})
    warnings = all_warnings(SimpleNamespace(warnings={}), runs)
    assert warnings == ["Nominal.", "Riders only: It is missed."] and warnings[1].code == missed.code
