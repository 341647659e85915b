"""Replanning a folder whose orders start at merchants."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gis_delivery import Problem
from gis_delivery._util.files import read_json
from tests.operations.test_replan import features, timeline_of, zone_over
from tests.support.osm import OsmMap

MERCHANTS = {"Mall": (250, 215), "Noodles": (1610, 1500), "Pizza": (410, 1700)}


def write_orders(path, rows):
    """Write rows of an id, a door and a pickup point in the town's metres, a merchant, and a ready minute."""
    lonlat = OsmMap().lonlat
    table = [
        (name, *lonlat(*door), *(lonlat(*pickup) if pickup else (None, None)), merchant, ready, ready + 35)
        for name, door, pickup, merchant, ready in rows
    ]
    columns = ["id", "lon", "lat", "pickup_lon", "pickup_lat", "merchant", "ready_min", "due_min"]
    pd.DataFrame(table, columns=columns).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def shift(build_town, tmp_path_factory):
    """Most orders are from the mall, which has the hub."""
    rng, names = np.random.default_rng(0), ["Mall"] * 4 + ["Noodles", "Pizza"]
    rows = [
        (f"O{n + 1}", (200 * rng.integers(5, 10) + 15, rng.uniform(900, 1900)), MERCHANTS[name], name, n)
        for n, name in enumerate(names * 8)
    ]
    orders = write_orders(tmp_path_factory.mktemp("orders") / "orders.csv", rows)
    folder = build_town(orders=orders, hubs=1)
    journeys = timeline_of(folder).journeys.values()
    assert any(j.by_courier for j in journeys)
    assert any(j.drone for j in journeys)
    return folder


def test_new_orders_come_from_known_and_new_merchants_and_nobody_sets_out_early(shift, replan, command, tmp_path):
    rows = [
        ("N1", (615, 900), MERCHANTS["Pizza"], "", 60),
        ("N2", (615, 1100), None, "Noodles", 70),
        ("N3", (1215, 300), (1810, 300), "Tacos", 70),
        ("N4", (815, 300), MERCHANTS["Mall"], "Mall", 60),
    ]
    new, changes, printed = replan(shift, 70, "--add", write_orders(tmp_path / "new.csv", rows))
    assert [c["order"] for c in changes["orders"] if c["change"] == "added"] == ["N1", "N2", "N3", "N4"]
    for folder in (new, replan(new, 71)[0]):
        timeline = timeline_of(folder)
        added = [timeline.journeys[name] for name, *_ in rows]
        assert [j.order.pickup.place for j in added] == ["Pizza", "Noodles", "Tacos", "Mall"]
        assert all(j.by_courier and j.pickup_min >= 70 - 1e-3 for j in added)
        assert all(leg.depart_min >= 70 for leg in timeline.street if (leg.collects or "").startswith("N"))
    assert f"N3 added: none -> {timeline_of(new).journeys['N3'].rider}" in printed
    command("simulate", new, "--replays", 20)
    clash = write_orders(tmp_path / "clash.csv", [("Pizza", *rows[0][1:])])
    assert "merchant or place 'Pizza'" in command("replan", shift, "--at", 70, "--add", clash, code=2)


def test_an_order_is_cancelled_on_its_walk_but_not_on_board(shift, replan):
    journeys = timeline_of(shift).journeys.values()
    walked, aboard = next(
        (w, a)
        for w in journeys
        for a in journeys
        if w.is_walked and a.by_courier and a.pickup_min <= w.pickup_min < a.deliver_min - 1
    )
    minute = round(walked.pickup_min + 0.01, 2)
    new, changes, printed = replan(shift, minute, "--cancel", walked.order.id, "--cancel", aboard.order.id)
    assert [c["order"] for c in changes["orders"] if c["change"] == "cancelled"] == [walked.order.id]
    assert "has left its merchant. It stays at H1" in printed
    assert f"{aboard.order.id} is not cancelled: {aboard.rider}" in printed
    assert timeline_of(new).journeys[aboard.order.id].rider == aboard.rider


def test_a_courier_who_drops_out_delivers_what_is_on_board_and_collects_no_more(shift, replan):
    first = min((j for j in timeline_of(shift).journeys.values() if j.by_courier), key=lambda j: j.pickup_min)
    minute = round(first.pickup_min + 0.1, 2)
    new, changes, printed = replan(shift, minute, "--drop", first.rider)
    assert f"{first.rider} drops out with food on board, and still delivers {first.order.id}" in printed
    assert any(c["before"]["rider"] == first.rider != c["after"]["rider"] for c in changes["orders"])
    for folder in (new, replan(new, minute + 3)[0]):
        journeys = timeline_of(folder).journeys
        assert [name for name, j in journeys.items() if j.rider == first.rider] == [first.order.id]
        assert all(j.rider for j in journeys.values())


def test_a_courier_turns_back_from_a_cancelled_pickup(shift, command, tmp_path):
    ride = max((leg for leg in timeline_of(shift).street if leg.collects), key=lambda leg: leg.length_km)
    minute, new = ride.depart_min + 1, tmp_path / "new"
    printed = command("replan", shift, "--at", minute, "--cancel", ride.collects, "--iterations", 2, "--out", new)
    assert f"is back at {ride.source} by minute {minute + 1:.1f}" in printed
    later = [leg for leg in timeline_of(new).street if leg.rider == ride.rider and leg.depart_min >= ride.depart_min]
    assert all(leg.depart_min >= minute + 1 - 1e-3 for leg in later)
    assert read_json(new / "changes.json")["standing"]["busy_until"] == {ride.rider: pytest.approx(minute + 1)}


def test_with_the_hub_grounded_and_a_station_closed_walked_orders_go_on_from_the_hub(shift, replan, tmp_path):
    before = timeline_of(shift).journeys
    flown = max((j for j in before.values() if j.drone), key=lambda j: j.fly_min - j.pickup_min)
    minute = round(flown.fly_min - 0.05, 2)
    leg = next(leg for leg in features(shift, "drone_routes") if leg["properties"]["from"] == "H1")
    zone_over(leg, tmp_path / "fire.geojson", 0)
    new, _, _ = replan(shift, minute, "--zones", tmp_path / "fire.geojson", "--close", flown.site)
    after = timeline_of(new).journeys
    assert after[flown.order.id].site == "H1"
    assert not any(after[name].by_courier for name, j in before.items() if j.is_walked and j.pickup_min < minute)


def test_a_folder_of_the_first_release_still_takes_pickup_points_as_hubs(command, tmp_path):
    old = shutil.copytree(Path(__file__).parents[1] / "runs" / "version_1", tmp_path / "old") / "built"
    added = write_orders(tmp_path / "new.csv", [("N1", (615, 900), (1010, 1000), "Far", 10)])
    printed = command("replan", old, "--at", 10, "--add", added, "--iterations", 2, "--out", tmp_path / "new")
    problem = Problem.load(tmp_path / "new" / "problem.json.gz")
    assert (problem.places, problem.order("N1").hub) == ((), "H1")
    assert "Build again to plan couriers" in printed
