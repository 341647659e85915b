"""Missions and parameter files against the autopilots' rules, and flown on paper against the plan."""

import json
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from gis_delivery import build
from gis_delivery.export.field import write_field_files
from gis_delivery.export.field.missions import corners, corridor, leg_missions
from gis_delivery.export.field.parameters import write_parameter_files
from gis_delivery.model.air_routes import leg_phases
from gis_delivery.model.autopilot import Autopilot
from gis_delivery.model.flight_paths import Polylines
from gis_delivery.model.lines import line_text, points_of, track_text
from gis_delivery.model.separation import conflicts
from gis_delivery.model.timeline import by_flight
from gis_delivery.settings.loading import changed
from gis_delivery.validation.clearance import Surroundings
from gis_delivery.validation.ground import FLAT_GROUND, Ground, Raster
from gis_delivery.validation.run_check import Crossing
from tests.support.autopilots import CHANGE_SPEED, LAND, WAYPOINT, ardupilot_faults, px4_faults
from tests.support.clearance import segments_of
from tests.support.osm import write_town

AUTOPILOT = Autopilot(speed_m_per_s=60 / 3.6, climb_m_per_s=4, descent_m_per_s=4)


def flown(plan, area):
    """Return a mission's track in metres and minutes, with all its waypoints as one line and no joints."""
    home, (take_off, speed, *onward, landing) = plan["mission"]["plannedHomePosition"], plan["mission"]["items"]
    assert {item["command"] for item in onward} == {WAYPOINT} and onward[-1]["params"][4:6] == landing["params"][4:6]
    lat, lon, height = np.array([item["params"][4:] for item in (take_off, *onward, landing)]).T
    *aloft, pad = np.column_stack([area.project(lon, lat), home[2] + height])
    autopilot = replace(AUTOPILOT, speed_m_per_s=speed["params"][1])
    track = autopilot.climb_track(home[2], np.array(aloft))
    # The landing begins only once the drone has stopped at the last waypoint.
    stopped_s = track[-1, 3] + autopilot.turn_s
    touch_down_s = stopped_s + (aloft[-1][2] - pad[2]) / autopilot.landing_m_per_s
    return np.vstack([track, [*aloft[-1], stopped_s], [*pad, touch_down_s]]) / [1, 1, 1, 60]


def allowed_s(route, area):
    """Return how far in time a leg's mission may be from its track, which is timed in three parts.

    The plan lets the descent begin 2.1 s before the drone would have stopped above the pad. After a short segment, or
    before a short descent, it cannot, and is up to that much late. A track is also drawn only to about a second.

    The plan assumes a right angle where the link from a further pad joins the cruise. A drone that turns less is early.
    A short link is flown slowly whatever follows it, so the gain grows with the link, by up to 1 s for each 25 m.
    """
    climb, _, descent = leg_phases(route.track, route.path)
    links_m = sum(shapely.LineString(area.project(*part[[0, -1], :2].T)).length for part in (climb, descent))
    return max(3, 1 + links_m / 25)


def assert_flown_as_planned(plan, route, area):
    assert [*px4_faults(plan), *ardupilot_faults(plan)] == []
    planned, within_s = points_of(route.track), allowed_s(route, area)
    in_metres, planned = flown(plan, area), np.column_stack([area.project(*planned[:, :2].T), planned[:, 2:]])
    assert in_metres[-1, 3] == pytest.approx(planned[-1, 3], abs=within_s / 60)
    for one, other in ((in_metres, planned), (planned, in_metres)):
        # At about the time of each row, the other track passes through the same place.
        minutes = one[:, 3:] + np.arange(-within_s, within_s, 0.01) / 60
        around = np.stack([np.interp(minutes, other[:, 3], other[:, axis]) for axis in range(3)], axis=2)
        assert np.linalg.norm(around - one[:, None, :3], axis=2).min(axis=1).max() < 0.3
    (fence,) = plan["geoFence"]["polygons"]
    fence = shapely.Polygon(area.project(*np.fliplr(fence["polygon"]).T))
    assert fence.contains(shapely.LineString(in_metres[:, :2]).buffer(9.9)) and not fence.exterior.is_ccw
    return in_metres


def assert_flyable(result):
    area, tracks = result.scenario.study_area, {}
    air = area.airspace
    margins = {"clearance_m": 20, "roof_margin_m": 20, "ground_margin_m": 20, "ceiling_m": 120}
    ground = FLAT_GROUND
    if terrain := air.terrain:
        bands = (terrain.ground, terrain.lowest, terrain.highest)
        ground = Ground(*(Raster(band, terrain.grid.transform) for band in bands), area.crs)
    surroundings = Surroundings(boundary=air.boundary, zones=air.zones, roofs=air.buildings, ground=ground, **margins)
    assert result.timeline.air
    for number, (leg, mission) in enumerate(zip(result.timeline.air, leg_missions(result), strict=True)):
        in_metres = assert_flown_as_planned(json.loads(mission), leg.route, area)
        assert [
            breach for breach in surroundings.breaches(segments_of(in_metres[:, :3])) if breach.kind != "building"
        ] == []
        places = area.points_from_xy(in_metres[:, :2])[["lon", "lat"]]
        tracks[str(number)] = np.column_stack([places, in_metres[:, 2], leg.depart_min + in_metres[:, 3]])
    assert list(conflicts(tracks, 30, 10)) == []


@pytest.fixture(scope="module")
def saved_plans(run):
    lists = pd.concat(map(pd.read_csv, (run.folder / "field/drones").glob("*.csv")))
    assert sorted(lists["mission"]) == sorted(f"missions/{p.name}" for p in (run.folder / "field/missions").iterdir())
    return [(row, json.loads((run.folder / "field" / row.mission).read_bytes())) for row in lists.itertuples()]


def test_each_leg_has_one_file_in_the_documented_form(run, saved_plans):
    assert len(saved_plans) == len(run.result.timeline.air)
    area, flights = run.result.scenario.study_area, by_flight(run.result.timeline.air)
    routes = {
        f"missions/{drone}-{flight}-{number}.plan": leg.route
        for (drone, flight), legs in flights.items()
        for number, leg in enumerate(legs, 1)
    }
    for row, plan in saved_plans:
        mission, fence = plan["mission"], plan["geoFence"]
        assert (plan["fileType"], plan["version"], mission["version"], fence["version"]) == ("Plan", 1, 2, 2)
        assert plan["rallyPoints"] == {"version": 2, "points": []} and fence["circles"] == []
        assert [item["doJumpId"] for item in mission["items"]] == list(range(1, len(mission["items"]) + 1))
        take_off, speed, *_, landing = mission["items"]
        assert speed["command"] == CHANGE_SPEED and speed["params"][1] == pytest.approx(60 / 3.6, abs=0.01)
        assert take_off["params"][4:] == [*mission["plannedHomePosition"][:2], row.altitude_m]
        assert landing["params"][4:] == pytest.approx([row.lat, row.lon, 0], abs=1e-7)
        assert "taken as flat" in plan["notes"]
        flown_s, within_s = 60 * flown(plan, area)[-1, 3], allowed_s(routes[row.mission], area)
        assert row.touchdown_s - row.takeoff_s == pytest.approx(flown_s, abs=within_s)
    readme = (run.folder / "field/README.txt").read_text(encoding="utf-8")
    assert "no permission to fly" in readme and "taken as flat" in readme and "no mission" not in readme
    assert_flyable(run.result)


@pytest.mark.parametrize(
    ("change", "px4", "ardupilot"),
    [
        (lambda plan: plan["mission"]["items"].extend(deepcopy(plan["mission"]["items"])), "not the first", "disarms"),
        (lambda plan: plan["mission"]["items"].pop(0), "is missing", "no take-off"),
        (lambda plan: plan["mission"]["items"][1].update(params=[1, 0, 0, None, 0, 0, 0]), "no speed", "NaN"),
        (lambda plan: plan["geoFence"]["polygons"].extend(plan["geoFence"]["polygons"] * 20), "too many", "too many"),
        (lambda plan: plan["geoFence"]["polygons"][0].update(inclusion=False), "violates", "violates"),
    ],
)
def test_the_rules_refuse_a_spoilt_mission(saved_plans, change, px4, ardupilot):
    change(plan := deepcopy(saved_plans[0][1]))
    assert px4 in " ".join(px4_faults(plan)) and ardupilot in " ".join(ardupilot_faults(plan))


@pytest.mark.slow
@pytest.mark.parametrize("avoidance", ["shortest", "arc"])
def test_missions_are_clear_among_many_zones_and_at_several_levels(tmp_path, avoidance):
    settings = {"airspace.cruise_m": [25, 60], "rider.speed_kmh": 4, "drone.arc_speed_kmh": 30}
    extract = write_town(tmp_path / "town.osm", 24.9, 60.2, blocks=8)
    by_air = {"mode": "via-stations", "orders": 12, "stations": 4, "iterations": 1, "workers": 1}
    assert_flyable(build("north", osm=extract, avoidance=avoidance, settings=settings, **by_air))


@pytest.mark.slow
def test_missions_in_futian_follow_the_terrain_and_are_clear(shared, tmp_path):
    files = {"osm": shared / "osm/shenzhen-futian.osm.pbf", "terrain": shared / "terrain/futian.tif"}
    assert_flyable(result := build("shenzhen", **files, orders=60, stations=8, iterations=2, mode="via-stations"))
    write_field_files(result, tmp_path)
    texts = [(tmp_path / "field" / name).read_text(encoding="utf-8") for name in ("README.txt", "missions/D1-1-1.plan")]
    assert all("follow the terrain" in text and "flat" not in text for text in texts)
    assert "<altitudeMode>absolute<" in (tmp_path / "field/flights.kml").read_text(encoding="utf-8")


def with_one_leg(result, pad_m, top_m, link=(0, 0)):
    """Return a result whose only leg climbs from 300 m to 420 m, and flies 2 km east to a top above another pad.

    The `link` leads east and north from the first pad to its site, and again from the second site to its pad.
    """
    area, leg = result.scenario.study_area, result.timeline.air[0]
    x, y = area.airspace.boundary.centroid.coords[0]
    cruise = np.array([[x, y, 420], [x + 2000, y, top_m]])
    step = np.array([*link, 0])
    track = AUTOPILOT.climb_track(300, np.array([cruise[0] - step, cruise[0]]))
    level = AUTOPILOT.tracks(Polylines.of([cruise])).points
    for part in (level, AUTOPILOT.descent_track(pad_m, np.array([cruise[1] + step, cruise[1]]))):
        track = np.vstack([track, part[1:] + np.array([0, 0, 0, track[-1, 3]])])
    path = area.points_from_xy(level[:, :2])[["lon", "lat"]].to_numpy()
    planned = np.column_stack([area.points_from_xy(track[:, :2])[["lon", "lat"]], track[:, 2], track[:, 3] / 60])
    route = leg.route._replace(track=track_text(planned), path=line_text(path))
    return replace(result, timeline=replace(result.timeline, air=[replace(leg, route=route)])), route


@pytest.mark.parametrize(
    ("link", "early_s"), [((0, 32), 0), ((32, 0), 2), ((-32, 0), -1), ((0, 128), 0), ((128, 0), 9)]
)
def test_a_mission_is_early_if_it_turns_less_than_a_right_angle_above_the_sites(run, link, early_s):
    result, route = with_one_leg(run.result, 300, 420, link)
    plan = json.loads(next(leg_missions(result)))
    track = assert_flown_as_planned(plan, route, result.scenario.study_area)
    assert 60 * (points_of(route.track)[-1, 3] - track[-1, 3]) == pytest.approx(early_s, abs=0.5)


def parameters_in(folder):
    """Read both files as Mission Planner and QGroundControl do."""
    arducopter = pd.read_csv(folder / "arducopter.param", comment="#", names=["name", "value"], index_col="name")
    columns = ["vehicle", "component", "name", "value", "type"]
    px4 = pd.read_csv(folder / "px4.params", sep="\t", comment="#", names=columns, index_col="name")
    assert (px4[["vehicle", "component"]] == 1).all(axis=None) and list(px4.index[px4["type"] != 9]) == ["GF_ACTION"]
    assert max(map(len, [*arducopter.index, *px4.index])) <= 16
    return arducopter["value"], px4["value"]


@pytest.mark.parametrize("pad_m", [160, 285, 300, 360])
def test_a_landing_is_slow_from_above_its_pad_whatever_the_height_of_home(run, tmp_path, pad_m):
    result, route = with_one_leg(run.result, pad_m, pad_m + 100)
    plan = json.loads(next(leg_missions(result)))
    assert_flown_as_planned(plan, route, result.scenario.study_area)
    *_, above, approach, landing = (item["params"][6] for item in plan["mission"]["items"])
    assert plan["mission"]["plannedHomePosition"][2] == 300 and len(plan["mission"]["items"]) == 7
    assert [above, approach, landing] == pytest.approx(np.array([100, 15, 0]) + pad_m - 300, abs=0.03)
    assert write_parameter_files(result, tmp_path) == []
    arducopter, px4 = parameters_in(tmp_path)
    assert arducopter["LAND_SPEED_HIGH"] == arducopter["LAND_SPEED"] == 60 and px4["MPC_LAND_SPEED"] == 0.6
    assert px4["MPC_LAND_ALT1"] > px4["MPC_LAND_ALT2"] > approach


def test_a_drone_that_arrives_below_its_approach_only_lands(run):
    result, _ = with_one_leg(run.result, 400, 410)
    *_, above, landing = json.loads(next(leg_missions(result)))["mission"]["items"]
    assert (above["params"][6], landing["command"], landing["params"][6]) == (110, LAND, 100)


def test_the_parameters_hold_the_drones_limits_and_the_polygon_fence(run):
    arducopter, px4 = parameters_in(run.folder / "field")
    limits = ["SPEED", "SPEED_UP", "SPEED_DN", "ACCEL", "ACCEL_Z", "JERK", "RADIUS"]
    assert [arducopter[f"WPNAV_{name}"] for name in limits] == [1667, 400, 400, 250, 100, 1, 200]
    assert (arducopter["FENCE_ENABLE"], arducopter["FENCE_TYPE"]) == (1, 4)
    assert px4["MPC_XY_VEL_MAX"] >= 60 / 3.6 and px4["MPC_Z_V_AUTO_DN"] == px4["MPC_Z_VEL_MAX_DN"] == 4


def test_the_readme_says_when_an_autopilot_would_not_keep_the_plan(run, tmp_path):
    settings = changed(run.result.scenario.settings, {"drone.climb_m_per_s": 4.5, "drone.physics": "paper"})
    write_field_files(replace(run.result, scenario=replace(run.result.scenario, settings=settings)), tmp_path)
    usual, odd = ((folder / "field/README.txt").read_text(encoding="utf-8") for folder in (run.folder, tmp_path))
    for warning in ("MPC_Z_V_AUTO_DN is 4.5, and its range is 0.5 to 4.", "follow the paper's equations"):
        assert warning in odd and warning not in usual


def test_a_leg_through_a_later_zone_gets_no_mission(run, tmp_path):
    legs = run.result.timeline.air
    write_field_files(replace(run.result, crossings=(Crossing(legs[0], "crosses"),)), tmp_path)
    names = {path.stem for path in (tmp_path / "field/missions").iterdir()}
    assert len(names) == len(legs) - 1 and f"{legs[0].drone}-1-1" not in names
    assert "Legs with no mission: 1." in (tmp_path / "field/README.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("seed", range(5))
def test_the_corners_of_a_rounded_track_are_those_of_its_path(seed):
    random = np.random.default_rng(seed)
    path = (random.normal(size=(12, 3)) * [1, 1, 0.1] * random.choice([10, 400], (12, 1))).cumsum(axis=0)
    # The last segment turns straight back along the one before it.
    path = np.vstack([path, path[-2:].mean(axis=0)])
    track = AUTOPILOT.tracks(Polylines(path, np.array([len(path)]))).points[:, :3].repeat(2, axis=0).round(2)
    assert track[corners(track)] == pytest.approx(path, abs=0.01)


@pytest.mark.parametrize("points", [1, 2, 10, 40, 150])
def test_a_corridor_holds_any_line_in_few_points(points):
    for seed in range(10 if points < 40 else 2):
        xy = np.random.default_rng(seed).normal(20, 100, (points, 2)).cumsum(axis=0).repeat(2, axis=0)
        fence, line = shapely.Polygon(corners := corridor(xy, 20)), shapely.LineString(xy).buffer(9.99)
        assert len(corners) <= 64 and fence.is_valid and fence.contains(line)
        assert points > 10 or shapely.hausdorff_distance(fence.exterior, line.exterior) < 20
