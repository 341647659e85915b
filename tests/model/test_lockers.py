"""Orders that customers collect from a locker, in plans that are written by hand."""

import numpy as np
import pytest

from gis_delivery import CheckError, Plan, Problem
from gis_delivery._util.files import read_json
from gis_delivery.model.check import check_plan
from gis_delivery.model.facts import plan_facts
from gis_delivery.model.replay import forecast
from gis_delivery.model.replay.monte_carlo import simulate
from gis_delivery.settings.demand import UncertaintySettings
from tests.support.plans import flight, written_plan
from tests.support.problems import random_problem

LANDS_MIN = 13.5
"""The flight leaves at minute 10, and takes 2 min for 2 km and 1.5 min more."""


def problem_with(orders=None, **station):
    """O1 and O2 can be collected at S1, and O3 at the hub. O4 has no locker in reach, and O5 wants its door."""
    base, lockers = random_problem(0, orders=5, stations=1), (["S1"], ["S1"], ["H1"], [], None)
    terms = {"ready_min": 10, "weight_kg": 1, "window_min": (0, 0, 100, 200)}
    return base.replace(
        orders=[
            order.replace(**terms | {"lockers": own} | (orders or {}).get(order.id, {}))
            for order, own in zip(base.orders, lockers, strict=True)
        ],
        sites=[base.sites[0].replace(cost=3), base.sites[1].replace(cost=7, **station)],
        air_km=np.array([[0, 2.0], [2.0, 0]]),
    )


def plan_for(problem, flights=None):
    drones = {"D1": flights or [flight(10, {"S1": "O1 O2"})]}
    return written_plan(problem, drones, {"R1": ("H1", "O4 O5")}, collections={"S1": "O1 O2", "H1": "O3"})


def test_a_collected_order_needs_no_rider_and_its_site_is_paid_for():
    problem = problem_with(cost_per_kg=5, capacity_kg=0)
    audit = check_plan(problem, plan_for(problem))
    figures, flown, at_hub = audit.figures, audit.timeline.journeys["O1"], audit.timeline.journeys["O3"]
    assert (flown.way, flown.rider, flown.served_from) == (("drone", "locker"), None, "S1")
    assert (flown.deliver_min, at_hub.deliver_min, at_hub.way) == (LANDS_MIN, 10, ("locker",))
    assert (figures.costs["sites"], figures.stations, figures.riders, figures.unserved) == (10, 1, 1, 0)
    assert (figures.collected, figures.collect_to_door, figures.no_locker_in_reach) == (3, 1, 1)
    assert ("", "1 more went to the door, with no locker in reach") in plan_facts(figures)


def test_it_is_on_time_when_it_is_in_the_locker_however_long_it_stays():
    windows = {"O1": {"window_min": (0, 0, LANDS_MIN, 200)}, "O2": {"window_min": (0, 0, 12, 200)}}
    problem = problem_with(windows, stay_min=500)
    figures = check_plan(problem, plan_for(problem)).figures
    assert (figures.late, figures.costs["late"]) == (1, pytest.approx(10 + 1.5))


@pytest.mark.parametrize(
    ("orders", "station", "fault"),
    [
        ({}, {"compartments": 1, "stay_min": 5}, "S1 is overfull at minute 13.500 (2 against 1)"),
        ({}, {"closes_min": 13}, "O1 reaches S1 after it closes"),
        ({"O1": {"lockers": ["H1"]}}, {}, "out of its customer's reach"),
        ({"O1": {"lockers": None}}, {}, "its customer does not collect"),
        ({"O1": {"window_min": (0, 0, 12, 13)}}, {}, "O1 is delivered after its hard window"),
        ({"O3": {"ready_min": 11}}, {}, "the customer takes O3 from H1 before it is ready"),
    ],
)
def test_each_rule_is_checked(orders, station, fault):
    broken = check_plan(problem_with(orders, **station), plan_for(problem_with())).broken
    assert any(fault in text for text in broken), broken


def test_an_order_is_collected_only_where_it_lies_and_only_once():
    problem = problem_with({"O3": {"lockers": ["H1", "S1"]}})
    plan = plan_for(problem)
    elsewhere = plan.replace(collections=[entry.replace(site="S1") for entry in plan.collections])
    assert "the customer takes O3 from S1, but it is at H1" in check_plan(problem, elsewhere).broken
    with pytest.raises(CheckError, match="O4 is delivered twice"):
        check_plan(problem, plan.replace(collections=[plan.collections[0].replace(order="O4")]))


@pytest.mark.parametrize(("opens_min", "stay_min", "fits"), [(0, 10, True), (0, 10.1, False), (30, 0, False)])
def test_a_compartment_is_taken_from_the_landing_until_the_stay_is_over(opens_min, stay_min, fits):
    orders = {"O1": {"window_min": (0, opens_min, 100, 200)}}
    plan = plan_for(problem_with(orders), [flight(10, {"S1": "O1"}), flight(20, {"S1": "O2"})])
    assert (not check_plan(problem_with(orders, compartments=1, stay_min=stay_min), plan).broken) == fits


def test_the_replay_makes_a_collected_order_late_with_its_kitchen():
    problem = problem_with({"O3": {"window_min": (0, 0, 13, 200)}})
    delays = UncertaintySettings(kitchen_late_share=0.5, kitchen_delay_min=3)
    chances = forecast(problem, plan_for(problem), delays, replays=4000).on_time_chance
    assert chances["O3"] == pytest.approx(1 - 0.5 * np.exp(-1), abs=0.02)
    assert chances["O1"] == 1


@pytest.mark.parametrize(("planned_min", "replayed_min"), [(10, 30), (20, 30), (40, 40)])
def test_the_replay_offers_no_order_before_its_window_opens(planned_min, replayed_min):
    """The replay charges nothing for being early, so it may not deliver early either."""
    problem = problem_with({"O3": {"window_min": (0, 30, 100, 200)}})
    plan = plan_for(problem)
    collections = [
        entry.replace(deliver_min=planned_min) if entry.order == "O3" else entry for entry in plan.collections
    ]
    plan = plan.replace(collections=collections, cost=None)
    replayed = simulate(problem, plan, UncertaintySettings(kitchen_late_share=0), replays=2)
    assert planned_min + replayed.mean_delay_min[problem.order_index["O3"]] == replayed_min


def test_files_with_collection_are_version_3_and_come_back_whole(tmp_path):
    problem = problem_with(compartments=4, stay_min=5)
    for record, kind in ((problem, Problem), (plan_for(problem), Plan)):
        record.save(tmp_path / "file.json")
        assert read_json(tmp_path / "file.json")["version"] == 3
        assert kind.load(tmp_path / "file.json") == record
    with pytest.raises(ValueError, match=r"orders\[0\].lockers: 'S9'"):
        problem_with({"O1": {"lockers": ["S9"]}})
