"""The algorithms on the demo, through their dialogs in real QGIS and with the installed command."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from PIL import Image

from gis_delivery._util.files import read_json, write_json
from gis_delivery.inputs import read_sites
from gis_delivery.settings.files import InputSettings

pytestmark = pytest.mark.slow
DRONE = (0, 114, 178)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@pytest.fixture(scope="module")
def found(in_qgis, folder):
    found = in_qgis(folder, "demo")
    for run in ("first", "second", "compare", "design"):
        assert found[run]["ok"], found[run]["log"]
    return found


def before_and_after(found, layer):
    return (gpd.read_file(Path(found[run]["OUTPUT"], f"{layer}.geojson")) for run in ("first", "second"))


def test_flights_avoid_a_zone_that_was_drawn_across_them_in_a_projected_scratch_layer(found):
    before, after = before_and_after(found, "drone_routes")
    zone = shapely.from_wkt(found["zone"])
    assert before.intersects(zone).any()
    assert len(after) and not after.intersects(zone).any()
    _, zones = before_and_after(found, "no_fly_zones")
    assert zones[zones["name"] == "Päivätori 禁飞区"].covers(zone).tolist() == [True]


def test_a_dragged_station_moves_and_all_other_sites_and_the_orders_stay(found):
    before, after = (sites.set_index("id") for sites in before_and_after(found, "sites"))
    before.loc[found["moved"]["id"], "geometry"] = shapely.from_wkt(found["moved"]["point"])
    assert list(after) == list(before)
    assert after[["kind", "name", "cost"]].equals(before[["kind", "name", "cost"]])
    assert after["closes_min"].dropna().to_dict() == {found["moved"]["id"]: 240}
    assert after.geom_equals_exact(before, 2e-7).all()
    before, after = before_and_after(found, "orders")
    assert after.geometry.equals(before.geometry) and after["due_min"].equals(before["due_min"])


@pytest.mark.parametrize("kind", ["hub", "station"])
def test_a_plans_sites_are_not_shifted_from_gcj02_a_second_time(found, tmp_path, kind):
    (path,) = Path(found["second"]["OUTPUT"], "layers", f"{kind}s").iterdir()
    document = read_json(path)
    document["features"] = [document["features"][0] | {"geometry": {"type": "Point", "coordinates": [114.05, 22.54]}}]
    write_json(tmp_path / path.name, document)
    sites = read_sites(tmp_path / path.name, InputSettings(crs="gcj02"), kind).sites
    assert sites.total_bounds == pytest.approx([114.05, 22.54] * 2, abs=1e-8)


def test_each_plan_is_a_styled_group_and_only_the_latest_shows(found, folder):
    _, second, first = found["groups"]
    assert (first["shown"], second["shown"], found["crs"]) == (False, True, "EPSG:32635")
    for number, group, run in ((1, first, found["first"]), (2, second, found["second"])):
        layers = {name.removesuffix(f", plan {number}"): layer for name, layer in group["layers"].items()}
        results = read_json(Path(run["OUTPUT"], "summary.json"))["results"]
        assert f"expected cost {results['expected_total']:,.0f}" in group["name"]
        assert run["EXPECTED_ON_TIME"] == results["simulated_on_time_share"]
        assert sorted(("Buildings", "Orders", "Sites"), key=list(layers).index) == ["Sites", "Orders", "Buildings"]
        assert all(layer["valid"] for layer in layers.values())
        assert layers["Sites"]["source"].startswith(run["OUTPUT"])
        assert layers["Orders"]["classes"] == ["Unserved", "Late as planned", "Early as planned", "On time as planned"]
        assert layers["Drone routes"]["temporal"] and not layers["OpenStreetMap (online)"]["shown"]
    pixels = {colour: count for count, colour in Image.open(folder / "result.png").convert("RGB").getcolors(1 << 20)}
    assert pixels[DRONE] > 1000


def test_the_first_plan_fills_the_view_of_an_empty_project(found):
    # The demo is 1.0 by 1.7 km.
    assert 1000 < found["first view"] < 3000


def test_the_bar_rises_and_the_log_has_the_figures_and_each_warning_once(found):
    run = found["second"]
    assert run["bar"] == sorted(run["bar"]) and any(10 < value < 90 for value in run["bar"])
    assert f"{run['EXPECTED_COST']:,.2f}" in run["log"] and "solve: best cost" in run["log"]
    warnings = read_json(Path(run["OUTPUT"], "summary.json"))["warnings"]
    assert warnings and all(run["log"].count(warning) == 1 for warning in warnings)


def test_a_folder_that_is_open_in_the_project_is_refused(found):
    assert not found["open folder"]["ok"]
    assert "Choose another output folder" in found["open folder"]["log"]


def test_the_comparison_is_of_the_selected_orders_and_becomes_a_table_and_a_page(found):
    run = found["compare"]
    runs = pd.read_csv(Path(run["OUTPUT"], "runs.csv"), encoding="utf-8-sig")
    assert list(runs["mode"]) == ["rider-only", "joint"] and list(runs["orders"]) == [8, 8]
    assert found["groups"][0]["layers"]["Comparison"]["rows"]["total_cost"] == pytest.approx(list(runs["total_cost"]))
    assert run["ANSWER"].startswith("The figures are averages over")
    assert Path(run["REPORT"]).samefile(Path(run["OUTPUT"], "report.html"))
    summary = read_json(Path(run["OUTPUT"], "summary.json"))
    assert run["EXPECTED_SAVING"] == pytest.approx(summary["results"]["expected_saving"]["mean"])
    settings = summary["settings"]
    assert settings["airspace"]["zones"] == ["layers/zones/Market_day.geojson"]
    assert settings["area"]["boundary"] == "layers/area/Keskusta.geojson"


def test_a_design_adds_its_stations_and_gives_its_report(found):
    (group,) = (group for group in found["design groups"] if "Stations to build" in group["layers"])
    assert found["design"]["DRONES"] > 0
    assert all(name in found["design"]["ANSWER"] for name in group["layers"]["Stations to build"]["points"])
    assert Path(found["design"]["REPORT"]).name == "report.html"
