"""Whole runs on small maps that are easy to misread."""

from pathlib import Path

import pytest
import shapely

from gis_delivery import build


def plan(fault, settings=None):
    folder = Path(__file__).with_name(fault)
    files = {path.stem: path for path in folder.glob("*.csv")}
    quiet = {f"output.{name}": False for name in ("map", "qgis", "report", "field")}
    return build("town", osm=folder / "town.osm", iterations=2, workers=1, settings=quiet | (settings or {}), **files)


def test_an_order_on_an_island_with_no_bridge_is_unserved():
    result = plan("09-rider-crosses-water")
    assert result.orders["status"].tolist() == ["unserved"] and result.rider_routes.empty
    assert result.scenario.routes.unreachable[-1].startswith("water lies between it and the nearest street")


def test_a_door_in_a_walled_compound_is_reached_by_its_private_drive():
    result = plan("10-rider-crosses-compound-wall")
    wall = shapely.box(10.0125531, 50.0001798, 10.0153427, 50.0052145).exterior
    crossing = result.rider_routes.geometry.iloc[0].intersection(wall)
    assert result.orders["status"].tolist() == ["on_time"]
    assert crossing.coords[0] == pytest.approx((10.0139479, 50.0001798), abs=1e-6)


@pytest.mark.parametrize("policy", ["block", "estimate"])
def test_flights_go_round_a_tower_with_no_height_and_a_turbine(policy):
    result = plan(
        "11-tower-without-height-vanishes", {"airspace.unknown_heights": policy, "solver.mode": "via-stations"}
    )
    assert result.no_fly_zones.set_index("id").loc["n15", "height_m"] == 175
    flights = result.drone_routes.to_crs(result.scenario.study_area.crs).union_all()
    tower, turbine = shapely.points(result.scenario.study_area.project([10.0139479, 10.0181323], [50.0026971] * 2))
    assert flights.distance(tower) > 20 and flights.distance(turbine) > 55 + 20


def test_a_deleted_street_is_not_ridden():
    result = plan("12-deleted-street-is-ridden")
    assert result.rider_routes["length_km"].iloc[0] == pytest.approx(1.130, abs=0.002)
