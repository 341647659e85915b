import json

import numpy as np
import pytest
import shapely
from geopandas import GeoDataFrame, GeoSeries

from gis_delivery import build
from gis_delivery.export.field.fence import exclusion_polygons
from gis_delivery.export.field.missions import Missions
from gis_delivery.export.field.waypoints import MAX_DEVIATION_M, simplify_to_waypoints
from tests.support.osm import write_town


def assert_flyable(result, missions):
    """Hold missions against the exported layers, in another projection than the one they were made in."""
    crs = result.boundary.estimate_utm_crs()

    def in_metres(shape, lat_lon):
        return GeoSeries([shape([(lon, lat) for lat, lon in lat_lon])], crs=4326).to_crs(crs)[0]

    zones, routes = result.no_fly_zones.to_crs(crs), result.drone_routes.to_crs(crs)
    assert len(missions) == result.figures.flights > 0
    for (drone, flight), legs in routes.groupby(["drone", "flight"]):
        items, fences = missions[drone, flight]["mission"]["items"], missions[drone, flight]["geoFence"]["polygons"]
        starts = [number for number, item in enumerate(items) if item["command"] == 22]
        fence = shapely.union_all([in_metres(shapely.Polygon, one["polygon"]) for one in fences])
        for leg, start, end in zip(legs.itertuples(), starts, [*starts[1:], len(items)], strict=True):
            line = in_metres(shapely.LineString, [item["params"][4:6] for item in items[start:end]])
            assert [item["params"][6] for item in items[start:end]] == [leg.altitude_m] * (end - start - 1) + [0]
            closed = zones[~(zones["top_m"] < leg.altitude_m)]
            assert not closed.intersects(line).any() and not line.intersects(fence)
            assert result.boundary.to_crs(crs).geometry[0].covers(line)
            assert leg.geometry.buffer(MAX_DEVIATION_M + 0.1).covers(line)
            assert line.length < 1.01 * leg.geometry.length
            assert end - start <= 10 + 20 * leg.length_km
            if legs["altitude_m"].nunique() == 1:
                near = closed[closed.dwithin(line, 40)]
                assert all(fence.covers(core) for core in near.buffer(-0.25 * near["clearance_m"]))


def test_saved_missions_have_the_documented_form_and_are_clear(run):
    paths = (run.folder / "field/missions").glob("*.plan")
    missions = {(p.stem.split("-")[0], int(p.stem.split("-")[1])): json.loads(p.read_text()) for p in paths}
    assert_flyable(run.result, missions)
    hub = run.result.sites.geometry[0]
    for plan in missions.values():
        mission, fence = plan["mission"], plan["geoFence"]
        assert (plan["fileType"], plan["version"], mission["version"], fence["version"]) == ("Plan", 1, 2, 2)
        assert plan["rallyPoints"] == {"version": 2, "points": []} and fence["circles"] == []
        assert mission["plannedHomePosition"] == pytest.approx([hub.y, hub.x, 0], abs=2e-7)
        assert [item["doJumpId"] for item in mission["items"]] == list(range(1, len(mission["items"]) + 1))
        assert mission["items"][-1]["command"] == 21 and mission["hoverSpeed"] == pytest.approx(60 / 3.6, abs=0.01)
        for polygon in fence["polygons"]:
            assert (polygon["inclusion"], polygon["version"]) == (False, 1)
            assert not shapely.LinearRing(np.fliplr(polygon["polygon"])).is_ccw
    assert any(plan["geoFence"]["polygons"] for plan in missions.values())
    assert "no clearance to fly" in (run.folder / "field/README.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("avoidance", ["shortest", "arc"])
def test_missions_are_clear_among_many_zones_and_at_several_levels(tmp_path, avoidance):
    settings = {"airspace.cruise_m": [25, 60], "rider.speed_kmh": 4, "sites.station_cost": 2}
    extract = write_town(tmp_path / "town.osm", 24.9, 60.2, blocks=8)
    result = build("north", osm=extract, orders=25, stations=5, iterations=3, avoidance=avoidance, settings=settings)
    assert_flyable(result, dict(Missions(result)))


def test_missions_in_futian_are_clear(shared):
    extract = shared / "osm" / "shenzhen-futian.osm.pbf"
    result = build("shenzhen", osm=extract, orders=60, stations=8, iterations=2)
    assert_flyable(result, dict(Missions(result)))


def test_a_flight_through_a_later_zone_gets_no_mission(run, monkeypatch):
    airspace, routes = run.result.scenario.study_area.airspace, run.result.drone_routes
    later = routes.to_crs(airspace.zones.crs).geometry[0].interpolate(0.5, normalized=True).buffer(30)
    zones = GeoDataFrame({"floor_m": [0.0], "top_m": np.nan, "clearance_m": 20.0}, geometry=[later])
    monkeypatch.setattr(airspace, "zones", zones)
    assert (routes["drone"][0], routes["flight"][0]) not in dict(Missions(run.result))


@pytest.mark.parametrize("radius", [20, 60, 300])
def test_a_round_corner_becomes_a_few_waypoints_outside_it(radius):
    zone, angles = shapely.Point(0, 0).buffer(radius, quad_segs=64), np.linspace(0, np.pi / 2, 60)
    arc = (radius + 0.1) * np.column_stack([np.cos(angles), np.sin(angles)])
    line = shapely.LineString([(radius + 0.1, -200), *arc, (-200, radius + 0.1)])
    points = simplify_to_waypoints(line, lambda stretch: not stretch.intersects(zone))
    assert len(points) <= 10 and not shapely.LineString(points).intersects(zone)
    assert points[[0, -1]].tolist() == [list(line.coords[0]), list(line.coords[-1])]


def test_a_flight_inside_a_ring_of_zones_is_not_fenced_out_of_its_own_sky():
    ring, flight = (
        shapely.box(0, 0, 500, 500) - shapely.box(100, 100, 400, 400),
        shapely.LineString([(101, 101), (399, 300)]),
    )
    fence = exclusion_polygons(np.array([ring]), np.array([20.0]), flight)
    assert not any(piece.interiors or piece.intersects(flight) for piece in fence)
    assert shapely.union_all(fence).covers(ring.buffer(-4))
