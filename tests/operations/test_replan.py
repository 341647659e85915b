import shutil

import pytest
import shapely
from geopandas import GeoDataFrame
from pyproj import Geod
from shapely.geometry import mapping, shape

import gis_delivery
from gis_delivery import CheckError, Plan, Problem
from gis_delivery._util.files import read_json, write_json
from gis_delivery.model.timeline import unfold
from gis_delivery.operations.underway import left_before
from tests.support.osm import town


def features(folder, name):
    return read_json(folder / f"{name}.geojson")["features"]


def timeline_of(folder):
    return unfold(Problem.load(folder / "problem.json.gz"), Plan.load(folder / "plan.json"))


def zone_over(leg, path, share=0.5):
    circle = shape(leg["geometry"]).interpolate(share, normalized=True).buffer(0.0008)
    write_json(path, {"type": "Feature", "properties": {"id": path.stem}, "geometry": mapping(circle)})
    return circle


def test_with_no_event_and_a_high_price_on_changes_no_order_moves(folder, replan):
    new, changes, _ = replan(folder, 20, "--change-cost", 100)
    assert changes["orders"] == []
    assert changes["cost"]["after"] == pytest.approx(changes["cost"]["before"])
    assert left_before(Plan.load(new / "plan.json"), 20) == left_before(Plan.load(folder / "plan.json"), 20)


def test_new_orders_are_served_from_now_on_and_keep_the_users_columns(folder, replan, tmp_path):
    lon, lat = features(folder, "orders")[0]["geometry"]["coordinates"]
    (tmp_path / "new.csv").write_text(
        f"lon,lat,ready,due,note\n{lon},{lat},11:35,12:40,ring twice\n{lon},{lat},12:00,12:45,\n"
    )
    new, changes, _ = replan(folder, 20, "--add", tmp_path / "new.csv")
    assert [change["order"] for change in changes["orders"] if change["change"] == "added"] == ["O37", "O38"]
    again, _, _ = replan(new, 21)
    first, second = (feature["properties"] for feature in features(again, "orders")[-2:])
    assert (first["ready_min"], first["due_min"], first["note"], second["ready_min"]) == (5, 70, "ring twice", 30)
    assert (first["fly_min"] or first["collect_min"]) >= 20
    assert [list(f["properties"]) for f in features(again, "sites")] == [
        list(f["properties"]) for f in features(folder, "sites")
    ]
    assert [*features(folder, "orders")[0]["properties"], "note"] == list(first)


def test_a_cancelled_order_goes_stays_in_its_locker_or_is_past_cancelling(folder, replan, score):
    journeys = timeline_of(folder).journeys
    flown = next(j for j in journeys.values() if j.drone and 15 < j.fly_min < 30)
    minute = round(flown.fly_min + 0.1, 2)
    aboard = next(name for name, j in journeys.items() if j.collect_min < minute)
    waiting = next(name for name, j in journeys.items() if j.order.ready_min > minute)
    new, changes, printed = replan(folder, minute, *(f"--cancel={name}" for name in (flown.order.id, aboard, waiting)))
    assert {c["order"] for c in changes["orders"] if c["change"] == "cancelled"} == {flown.order.id, waiting}
    assert f"{aboard} is not cancelled" in printed
    assert f"stays in the locker at {flown.site}" in printed
    assert set(journeys) - set(timeline_of(new).journeys) == {flown.order.id, waiting}
    assert score(new / "problem.json.gz", new / "plan.json")["unserved"] == 0


def test_a_rider_who_drops_out_brings_the_rest_back_and_stays_out(folder, replan, score):
    rider, trip = next((s, t) for s in Plan.load(folder / "plan.json").riders for t in s.trips if len(t.stops) > 1)
    minute = round(trip.depart_min + 0.1, 2)
    new, changes, _ = replan(folder, minute, "--drop", rider.id, "--drop", "D1")
    again, _, _ = replan(new, minute + 0.5)
    for run in (new, again):
        timeline = timeline_of(run)
        *_, last_door, way_back = (leg for leg in timeline.street if leg.rider == rider.id)
        assert last_door.order == trip.orders[0]
        for journey in (timeline.journeys[name] for name in trip.orders[1:]):
            assert journey.rider not in (rider.id, None)
            assert journey.collect_min > way_back.arrive_min
        assert all(j.fly_min < minute for j in timeline.journeys.values() if j.drone == "D1")
        score(run / "problem.json.gz", run / "plan.json")
    assert set(trip.orders[1:]) <= {change["order"] for change in changes["orders"] if change["change"] == "reassigned"}


def test_a_closed_station_takes_no_more_drops_but_its_locker_is_emptied(folder, replan):
    flown = min((j for j in timeline_of(folder).journeys.values() if j.drone), key=lambda j: j.fly_min)
    minute = round(flown.fly_min + 0.1, 2)
    new, changes, _ = replan(folder, minute, "--close", flown.site)
    for run in (new, replan(new, minute + 1)[0]):
        journeys = timeline_of(run).journeys
        assert journeys[flown.order.id].site == flown.site
        assert all(j.rider and (j.site != flown.site or j.fly_min < minute) for j in journeys.values())
    assert any(change["before"]["site"] == flown.site != change["after"]["site"] for change in changes["orders"])


@pytest.fixture
def zoned(folder, replan, tmp_path):
    """A zone declared across a busy leg while its first flight is in the air."""
    legs = sorted(features(folder, "drone_routes"), key=lambda leg: leg["properties"]["depart_min"])
    pairs = [(leg["properties"]["from"], leg["properties"]["to"]) for leg in legs]
    ways = {(p["drone"], p["flight"], p["from"], p["to"]) for p in (leg["properties"] for leg in legs)}

    def comes_back_the_same_way(pair):
        first = legs[pairs.index(pair)]["properties"]
        return (first["drone"], first["flight"], *pair[::-1]) in ways

    repeated = [pair for pair in pairs if pair[0] == "H1" and pairs.count(pair) > 1]
    leg = legs[pairs.index(max(repeated, key=lambda pair: (comes_back_the_same_way(pair), pairs.count(pair))))]
    minute = round(leg["properties"]["depart_min"] + 0.1, 2)
    circle = zone_over(leg, tmp_path / "fire.geojson")
    return leg, minute, circle, *replan(folder, minute, "--zones", tmp_path / "fire.geojson", "--change-cost", 50)


def test_a_flight_in_the_air_across_a_new_zone_is_reported_and_later_legs_go_round(zoned, folder, command):
    leg, minute, circle, new, changes, printed = zoned
    label = "{drone} flight {flight} from {from} to {to}".format(**leg["properties"])
    assert any(label in crossing and "fire" in crossing for crossing in changes["crossings"]["in_the_air"])
    assert label in printed
    assert label in command("check", new)
    later = [other for other in features(new, "drone_routes") if other["properties"]["depart_min"] >= minute]
    assert not shapely.intersects([shape(other["geometry"]) for other in later], circle).any()
    ends = [leg["properties"][end] for end in ("from", "to")]
    again = [other["properties"] for other in later if [other["properties"][end] for end in ("from", "to")] == ends]
    assert again
    assert all(other["length_km"] > leg["properties"]["length_km"] for other in again)
    assert [f.stops for s in left_before(Plan.load(new / "plan.json"), minute).drones for f in s.flights] == [
        f.stops for s in left_before(Plan.load(folder / "plan.json"), minute).drones for f in s.flights
    ]
    assert len(changes["legs"]) >= len(again)
    assert any(leg["flight_under_way"] for leg in changes["legs"])
    assert f"{len(changes['legs'])} legs rerouted" in printed
    assert [site.id for site in Problem.load(new / "problem.json.gz").sites] == [
        site.id for site in Problem.load(folder / "problem.json.gz").sites
    ]
    # The cost of the air is that of the lines, whichever airspace each was planned in.
    lines = [shape(feature["geometry"]) for feature in features(new, "drone_routes")]
    drawn_km = sum(map(Geod(ellps="WGS84").geometry_length, lines)) / 1000
    assert gis_delivery.check(new).costs["air"] == pytest.approx(0.25 * drawn_km, abs=1e-3)


def test_a_replanned_problem_is_solved_round_the_new_zone_and_refuses_the_old_plan(zoned, folder):
    _, _, circle, new, _, _ = zoned
    plan = gis_delivery.solve(new / "problem.json.gz", iterations=3, workers=1).plan
    paths = [leg.path for shift in plan.drones for flight in shift.flights for leg in flight.legs]
    assert paths
    assert not shapely.intersects(shapely.from_wkt(paths), circle).any()
    with pytest.raises(CheckError, match="does not take the path that the problem gives"):
        gis_delivery.check(new / "problem.json.gz", Plan.load(folder / "plan.json").replace(cost=None))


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


def test_a_replanned_folder_can_be_replanned_and_simulated(zoned, replan, command, tmp_path):
    first, _, circle, new, _, _ = zoned
    ends = [first["properties"][end] for end in ("from", "to")]
    detour = [leg for leg in features(new, "drone_routes") if [leg["properties"][e] for e in ("from", "to")] == ends][1]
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


def test_the_check_fails_a_flight_that_left_after_its_zone_was_declared(zoned):
    new = zoned[3]
    zones = read_json(new / "no_fly_zones.geojson")
    (fire,) = (zone["properties"] for zone in zones["features"] if zone["properties"]["declared_min"] is not None)
    fire["declared_min"] = 0
    write_json(new / "no_fly_zones.geojson", zones)
    with pytest.raises(CheckError, match="fire"):
        gis_delivery.check(new)


def test_a_zone_over_the_hub_grounds_the_drones_and_names_those_that_cannot_land(folder, replan, tmp_path):
    leg = min(features(folder, "drone_routes"), key=lambda leg: leg["properties"]["depart_min"])
    minute = round(leg["properties"]["depart_min"] + 0.1, 2)
    zone_over(leg, tmp_path / "fire.geojson", 0)
    new, changes, _ = replan(folder, minute, "--zones", tmp_path / "fire.geojson")
    assert any("to H1" in crossing for crossing in changes["crossings"]["in_the_air"])
    assert all(f.depart_min < minute for shift in Plan.load(new / "plan.json").drones for f in shift.flights)


@pytest.mark.parametrize("minute", [0, 500])
def test_a_shift_can_be_replanned_before_it_begins_and_after_it_ends(folder, replan, minute):
    _, changes, _ = replan(folder, minute, "--drop", "R1")
    assert ("R1" in changes["vehicles"]["stood_down"]) == bool(changes["orders"]) == (minute == 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--cancel", "o1"], "no order 'o1'. Its ids are like O1"),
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
def test_bad_events_are_refused_and_nothing_is_written(folder, command, tmp_path, arguments, message):
    assert message in command("replan", folder, "--at", 20, "--out", tmp_path / "new", *arguments, code=2)
    assert not (tmp_path / "new").exists()


def test_the_old_folder_and_its_ids_are_protected(folder, command, tmp_path):
    assert "stays as it is" in command("replan", folder, "--at", 20, "--out", folder, code=2)
    (tmp_path / "new.csv").write_text("id,lon,lat\nO7,114.055,22.545\n")
    assert "already has an order 'O7'" in command("replan", folder, "--at", 20, "--add", tmp_path / "new.csv", code=2)
    copy = shutil.copytree(folder, tmp_path / "copy")
    summary = read_json(copy / "summary.json")
    (copy / "inputs" / "city.npz").write_bytes(b"PK")
    assert "city.npz is missing or damaged" in command("replan", copy, "--at", 20, code=2)
    write_json(copy / "summary.json", summary | {"version": 3})
    assert "upgrade gis-delivery" in command("replan", copy, "--at", 20, code=2)
    write_json(copy / "summary.json", summary | {"clock": 3})
    assert "clock is not as a run wrote it" in command("replan", copy, "--at", 20, code=2)
