"""Replanning the shift that conftest.py writes by hand."""

import shutil
from types import SimpleNamespace

import pytest
import shapely
from geopandas import GeoDataFrame
from pyproj import Geod
from shapely.geometry import mapping, shape

import gis_delivery
from gis_delivery import CheckError, Plan, Problem
from gis_delivery._util.files import read_json, write_json
from gis_delivery.model.timeline import unfold
from gis_delivery.operations.replanning.replan import _order_warnings
from gis_delivery.operations.underway import left_before, written_off
from tests.support.osm import town


def features(folder, name):
    return read_json(folder / f"{name}.geojson")["features"]


def timeline_of(folder):
    return unfold(Problem.load(folder / "problem.json.gz"), Plan.load(folder / "plan.json"))


def zone_over(leg, path, share=0.5):
    circle = shape(leg["geometry"]).interpolate(share, normalized=True).buffer(0.0008)
    write_json(path, {"type": "Feature", "properties": {"id": path.stem}, "geometry": mapping(circle)})
    return circle


@pytest.mark.slow
def test_check_prints_the_share_on_time_under_the_delays_of_the_runs_own_settings(planned, command):
    simulated = gis_delivery.simulate(planned).summary["mean"]
    printed = command("check", planned)
    assert f"Cost      {simulated['cost']:,.2f} expected" in printed
    assert f"On time   {simulated['on_time_share']:.1%} of 7 orders under the assumed delays" in printed


def test_with_nothing_new_the_plan_stays_as_it_is(planned, replan):
    new, changes, printed = replan(planned, 20)
    assert changes["orders"] == []
    assert Plan.load(new / "plan.json") == Plan.load(planned / "plan.json")
    assert "the plan stays as it is" in printed


@pytest.mark.slow
def test_a_kept_plan_keeps_what_was_said_of_its_promise_but_no_warning_of_an_earlier_event(planned, tmp_path):
    old = shutil.copytree(planned, tmp_path / "old")
    summary = read_json(old / "summary.json")
    missed = {"code": "on-time-target-missed", "severity": "warning", "text": "The promise cannot be met."}
    priced = {"code": "on-time-target-cost", "severity": "info", "text": "Coming this close costs 3."}
    summary["warning_details"] += [missed, priced, missed | {"code": "cancelled-too-late"}]
    summary["solver"]["promise_cost"] = {"expected_total": 3.0, "delivery": 8.0, "on_time_share_without": 0.5}
    write_json(old / "summary.json", summary)
    gis_delivery.replan(old, at=20, out=tmp_path / "new")
    kept = read_json(tmp_path / "new" / "summary.json")
    assert kept["solver"]["promise_cost"] == summary["solver"]["promise_cost"]
    assert missed in kept["warning_details"] and priced in kept["warning_details"]
    assert "cancelled-too-late" not in {warning["code"] for warning in kept["warning_details"]}


def test_an_order_that_is_written_off_is_said_to_stay_at_its_station_by_name(planned):
    problem, plan = Problem.load(planned / "problem.json.gz"), Plan.load(planned / "plan.json")
    orders = [order.replace(unservable="stranded") if order.id == "O5" else order for order in problem.orders]
    labels = {"S1": "S1 (Mall)", "S2": "S2 (Quay)"}
    (warning,) = _order_warnings(problem, problem.replace(orders=orders), written_off(plan, {"O5"}), labels)
    assert warning.code == "order-written-off" and "O5" in warning and "S2 (Quay)" in warning


@pytest.mark.slow
def test_a_kept_plan_of_a_release_with_no_objective_is_not_said_to_allow_for_delays(planned, tmp_path):
    old = shutil.copytree(planned, tmp_path / "old")
    summary = read_json(old / "summary.json")
    del summary["solver"]["objective"]
    write_json(old / "summary.json", summary)
    result = gis_delivery.replan(old, at=20)
    assert "plan-kept" in {warning.code for warning in result.warnings}
    assert result.solution.objective == "nominal"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "objective"), [({"change_cost": 0}, "expected"), ({"objective": "nominal"}, "nominal")]
)
def test_free_changes_or_a_new_aim_start_a_search_which_by_default_is_for_the_expected_cost(
    planned, arguments, objective
):
    result = gis_delivery.replan(planned, at=20, iterations=1, workers=1, **arguments)
    assert result.solution.evaluations > 0
    assert result.solution.objective == objective
    assert left_before(result.plan, 20) == left_before(Plan.load(planned / "plan.json"), 20)


@pytest.mark.slow
def test_new_orders_are_served_from_now_on_and_keep_the_users_columns(planned, replan, tmp_path):
    lon, lat = features(planned, "orders")[0]["geometry"]["coordinates"]
    (tmp_path / "new.csv").write_text(
        f"lon,lat,ready,due,note\n{lon},{lat},11:35,12:40,ring twice\n{lon},{lat},12:00,12:45,\n"
    )
    new, changes, _ = replan(planned, 20, "--add", tmp_path / "new.csv")
    assert [change["order"] for change in changes["orders"] if change["change"] == "added"] == ["O8", "O9"]
    again, _, _ = replan(new, 21)
    first, second = (feature["properties"] for feature in features(again, "orders")[-2:])
    assert (first["ready_min"], first["due_min"], first["note"], second["ready_min"]) == (5, 70, "ring twice", 30)
    assert (first["fly_min"] or first["collect_min"]) >= 20
    assert [list(f["properties"]) for f in features(again, "sites")] == [
        list(f["properties"]) for f in features(planned, "sites")
    ]
    assert [*features(planned, "orders")[0]["properties"], "note"] == list(first)


@pytest.mark.slow
def test_a_cancelled_order_goes_stays_in_its_locker_or_is_past_cancelling(planned, replan, score):
    new, changes, printed = replan(planned, 20.1, "--cancel=O1", "--cancel=O4", "--cancel=O6")
    assert {c["order"] for c in changes["orders"] if c["change"] == "cancelled"} == {"O4", "O6"}
    assert "O1 is not cancelled" in printed
    assert "stays in the locker at S1" in printed
    assert set(timeline_of(planned).journeys) - set(timeline_of(new).journeys) == {"O4", "O6"}
    assert score(new / "problem.json.gz", new / "plan.json")["unserved"] == 0


@pytest.mark.slow
def test_a_rider_who_drops_out_brings_the_rest_back_and_stays_out(planned, replan, score):
    minute = round(timeline_of(planned).journeys["O1"].collect_min + 0.1, 2)
    new, changes, printed = replan(planned, minute, "--drop", "R1", "--drop", "D1")
    assert "R1 brings O2 back to S1" in printed
    for run in (new, replan(new, minute + 0.5)[0]):
        timeline = timeline_of(run)
        to_door, way_back = (leg for leg in timeline.street if leg.rider == "R1")
        assert to_door.order == "O1"
        assert timeline.journeys["O2"].rider not in ("R1", None)
        assert timeline.journeys["O2"].collect_min > way_back.arrive_min
        assert [name for name, j in timeline.journeys.items() if j.drone == "D1"] == ["O1", "O2"]
        score(run / "problem.json.gz", run / "plan.json")
    assert "O2" in [change["order"] for change in changes["orders"] if change["change"] == "reassigned"]


@pytest.mark.slow
def test_a_closed_station_takes_no_more_drops_but_its_locker_is_emptied(planned, replan):
    new, changes, _ = replan(planned, 0.1, "--close", "S1")
    for run in (new, replan(new, 1)[0]):
        journeys = timeline_of(run).journeys
        assert [name for name, journey in journeys.items() if journey.site == "S1"] == ["O1", "O2"]
        assert all(journey.is_served for journey in journeys.values())
    assert {"O4", "O7"} <= {change["order"] for change in changes["orders"] if change["change"] == "reassigned"}


def legs_to_s1(folder):
    legs = [leg for leg in features(folder, "drone_routes") if leg["properties"]["to"] == "S1"]
    return sorted(legs, key=lambda leg: leg["properties"]["depart_min"])


@pytest.fixture(scope="module")
def zoned(planned, replan, tmp_path_factory):
    """A zone declared between H1 and S1 just after the first flight has taken off."""
    path = tmp_path_factory.mktemp("zones") / "fire.geojson"
    circle = zone_over(legs_to_s1(planned)[0], path)
    new, changes, printed = replan(planned, 0.1, "--zones", path, "--change-cost", 50)
    return SimpleNamespace(circle=circle, folder=new, changes=changes, printed=printed)


def test_a_flight_in_the_air_across_a_new_zone_is_reported_and_later_legs_go_round(zoned, planned, command):
    new, changes, label = zoned.folder, zoned.changes, "D1 flight 1 from H1 to S1"
    (crossing,) = changes["crossings"]["in_the_air"]
    assert label in crossing and "fire" in crossing
    assert label in zoned.printed
    assert label in command("check", new)
    later = [leg for leg in features(new, "drone_routes") if leg["properties"]["depart_min"] >= 0.1]
    assert not shapely.intersects([shape(leg["geometry"]) for leg in later], zoned.circle).any()
    first, *again = (leg["properties"]["length_km"] for leg in legs_to_s1(new))
    assert len(again) == 2 and min(again) > first
    rerouted = [(leg["from"], leg["to"], leg["flight_under_way"]) for leg in changes["legs"]]
    assert rerouted == [("S1", "H1", True)] + [("H1", "S1", False), ("S1", "H1", False)] * 2
    assert "5 legs rerouted" in zoned.printed
    old_stops, new_stops = (Plan.load(run / "plan.json").drones[0].flights[0].stops for run in (planned, new))
    assert new_stops == old_stops
    assert [site.id for site in Problem.load(new / "problem.json.gz").sites] == ["H1", "S1", "S2"]
    # The cost of the air is that of the lines, whichever airspace each was planned in.
    lines = [shape(feature["geometry"]) for feature in features(new, "drone_routes")]
    drawn_km = sum(map(Geod(ellps="WGS84").geometry_length, lines)) / 1000
    assert gis_delivery.check(new).costs["air"] == pytest.approx(0.25 * drawn_km, abs=1e-3)


def test_a_new_zone_changes_only_the_paths_that_it_is_near(zoned, planned):
    old, new = (Problem.load(folder / "problem.json.gz") for folder in (planned, zoned.folder))
    changed = {ends for ends, path in old.air_path_index.items() if new.air_path_index[ends] != path}
    assert changed == {("H1", "S1"), ("S1", "H1")} < old.air_path_index.keys()
    assert new.sites == old.sites


def test_a_replanned_problem_is_solved_round_the_new_zone_and_refuses_the_old_plan(zoned, planned):
    circle, new = zoned.circle, zoned.folder
    plan = gis_delivery.solve(new / "problem.json.gz", mode="via-stations", iterations=1, workers=1).plan
    paths = [leg.path for shift in plan.drones for flight in shift.flights for leg in flight.legs]
    assert paths
    assert not shapely.intersects(shapely.from_wkt(paths), circle).any()
    with pytest.raises(CheckError, match="does not take the path that the problem gives"):
        gis_delivery.check(new / "problem.json.gz", Plan.load(planned / "plan.json").replace(cost=None))


@pytest.mark.slow
def test_a_folder_is_replanned_after_it_has_moved_away_from_its_map_zones_and_cache(replan, tmp_path, monkeypatch):
    here, osm = tmp_path / "here", town(blocks=6)
    zone = GeoDataFrame({"name": ["Fair"]}, geometry=[shapely.box(*osm.bbox(700, 100, 800, 200))], crs=4326)
    files = {"osm": osm.write(here / "town.osm"), "zones": here / "fair.shp"}
    zone.to_file(files["zones"])
    settings = {f"output.{name}": False for name in ("map", "qgis", "report", "field")}
    gis_delivery.build("town", **files, orders=8, iterations=1, settings=settings, out=here / "run")
    assert str(tmp_path) not in (here / "run" / "summary.json").read_text(encoding="utf-8")
    there = shutil.move(here / "run", tmp_path / "there")
    shutil.rmtree(here)
    monkeypatch.setenv("GIS_DELIVERY_CACHE", str(tmp_path / "other-cache"))
    new, _, _ = replan(there, 10)
    shutil.rmtree(there)
    zones = features(replan(new, 11)[0], "no_fly_zones")
    assert "Fair" in [zone["properties"]["name"] for zone in zones]
    assert all(zone["properties"]["declared_min"] is None for zone in zones)


@pytest.mark.slow
def test_a_replanned_folder_can_be_replanned_and_simulated(zoned, replan, command, tmp_path):
    circle, new = zoned.circle, zoned.folder
    detour = legs_to_s1(new)[1]
    zone_over(detour, tmp_path / "crane.geojson", 0.3)
    minute = round(detour["properties"]["arrive_min"] + 0.1, 2)
    again, changes, _ = replan(new, minute, "--zones", tmp_path / "crane.geojson")
    assert {crossing.split()[-1] for crossing in changes["crossings"]["landed"]} == {"fire", "crane"}
    assert not any(
        shape(leg["geometry"]).intersects(circle)
        for leg in features(again, "drone_routes")
        if leg["properties"]["depart_min"] > minute
    )
    command("simulate", again, "--replays", 20)
    assert "Give a later time" in command("replan", again, "--at", 0, code=2)


def test_the_check_fails_a_flight_that_left_after_its_zone_was_declared(zoned, tmp_path):
    new = shutil.copytree(zoned.folder, tmp_path / "copy")
    zones = read_json(new / "no_fly_zones.geojson")
    (fire,) = (zone["properties"] for zone in zones["features"] if zone["properties"]["declared_min"] is not None)
    fire["declared_min"] = 0
    write_json(new / "no_fly_zones.geojson", zones)
    with pytest.raises(CheckError, match="fire"):
        gis_delivery.check(new)


def test_a_zone_over_the_hub_grounds_the_drones_and_names_those_that_cannot_land(planned, replan, tmp_path):
    minute = 0.1
    zone_over(legs_to_s1(planned)[0], tmp_path / "fire.geojson", 0)
    new, changes, _ = replan(planned, minute, "--zones", tmp_path / "fire.geojson")
    assert any("to H1" in crossing for crossing in changes["crossings"]["in_the_air"])
    assert all(f.depart_min < minute for shift in Plan.load(new / "plan.json").drones for f in shift.flights)


@pytest.mark.slow
@pytest.mark.parametrize("minute", [0, 500])
def test_a_shift_can_be_replanned_before_it_begins_and_after_it_ends(planned, replan, minute):
    _, changes, _ = replan(planned, minute, "--drop", "R1")
    assert ("R1" in changes["vehicles"]["stood_down"]) == bool(changes["orders"]) == (minute == 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cancel", "o1"], "no order 'o1'. The nearest ids are O1"),
        (["--drop", "X"], "no drone or rider 'X'"),
        (["--close", "H1"], "no station 'H1'"),
        (["--at", "soon"], "is not a time"),
        (["--at", "11:00"], "before the plan starts"),
        (["--add", "absent.csv"], "absent.csv"),
        (["--zones", "absent.geojson"], "absent.geojson"),
        (["--change-cost", "-1"], "0 or more"),
        (["--set", "rider.speed_kmh=9"], "once the shift has begun"),
    ],
)
def test_bad_events_are_refused_and_nothing_is_written(planned, command, tmp_path, arguments, message):
    assert message in command("replan", planned, "--at", 20, "--out", tmp_path / "new", *arguments, code=2)
    assert not (tmp_path / "new").exists()


def test_the_old_folder_and_its_ids_are_protected(planned, command, tmp_path):
    assert "stays as it is" in command("replan", planned, "--at", 20, "--out", planned, code=2)
    (tmp_path / "new.csv").write_text("id,lon,lat\nO7,114.055,22.545\n")
    assert "already has an order 'O7'" in command("replan", planned, "--at", 20, "--add", tmp_path / "new.csv", code=2)
    copy = shutil.copytree(planned, tmp_path / "copy")
    summary = read_json(copy / "summary.json")
    (copy / "inputs" / "city.npz").write_bytes(b"PK")
    assert "city.npz is missing or damaged" in command("replan", copy, "--at", 20, code=2)
    write_json(copy / "summary.json", summary | {"version": 3})
    assert "upgrade gis-delivery" in command("replan", copy, "--at", 20, code=2)
    write_json(copy / "summary.json", summary | {"clock": 3})
    assert "clock is not as a run wrote it" in command("replan", copy, "--at", 20, code=2)
