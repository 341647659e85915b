"""The zip, and the plugin in real QGIS with small scripts in place of the command."""

import ast
import json
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from zipfile import ZipFile

import geopandas as gpd
import pytest
import shapely

import gis_delivery
from gis_delivery._util.files import read_json
from gis_delivery.plugin.command import child_environment
from tests.support.rasters import write_raster

FAILING = """
import json, os, sys
json.dump({"arguments": sys.argv[1:], "variables": dict(os.environ)}, open("called.json", "w"))
print(json.dumps({"event": "warning", "code": "x", "severity": "safety", "text": "Mast <b>ä</b>."}), file=sys.stderr)
print(json.dumps({"event": "of a later release"}), file=sys.stderr)
sys.exit("Error: 订单.geojson has faults:\\n  - feature 2: no weight")
"""
ENDLESS = """
import os, signal, subprocess, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
worker = subprocess.Popen(["sleep", "600"])
open("pids.new", "w").write(f"{os.getpid()} {worker.pid}")
os.rename("pids.new", "pids")
time.sleep(600)
"""
DESIGNING = """
import json, os, sys
os.makedirs("design", exist_ok=True)
for name, rows in (("stations", "S2,Tori,24.94,60.17,0.8\\nS5,Kamppi,24.93,60.16,0.4"), ("hubs", "H1,,24.9,60.1,1")):
    open(f"design/{name}.csv", "w", encoding="utf-8-sig").write(f"id,name,lon,lat,firmness\\n{rows}\\n")
building = {"type": "Feature", "properties": {"reach": "drone"}, "geometry": {"type": "Point", "coordinates": [25, 60]}}
json.dump({"type": "FeatureCollection", "features": [building]}, open("design/coverage.geojson", "w"))
results = {"city": "town", "stations": ["S2", "S5"], "drones": 3, "expected_saving": {"mean": 12.5}}
json.dump({"answer": sys.argv[2:5], "results": results, "files": ["report.html"]}, open("design/summary.json", "w"))
"""
VARIABLES = {"PYTHONHOME": "/qgis", "PYTHONPATH": "/qgis", "PROJ_LIB": "/qgis", "GDAL_DATA": "/qgis", "LC_ALL": "C"}
BOW_TIE = "POLYGON ((24.94 60.17, 24.95 60.18, 24.95 60.17, 24.94 60.18, 24.94 60.17))"
ROUND = "CURVEPOLYGON (CIRCULARSTRING (24.94 60.17, 24.944 60.17, 24.94 60.17))"
LARGE = "POLYGON ((24 60, 26 60, 25 61, 24 60))"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("käyttäjän kansio")


@pytest.fixture(scope="module")
def found(in_qgis, folder):
    for name, script in (("failing", FAILING), ("endless", ENDLESS), ("designing", DESIGNING)):
        (folder / name).write_text(f"#!/usr/bin/python3{script}", encoding="utf-8")
        (folder / name).chmod(0o755)
    write_raster(folder / "ground.tif", lambda x, y: 5, (24, 60, 25, 61), 4326, 0.5)
    return in_qgis(folder, "stand_ins", variables=VARIABLES, zones=[BOW_TIE, ROUND, LARGE])


@pytest.fixture
def called(found, folder):
    return read_json(folder / "called.json")


@pytest.mark.slow
def test_the_zip_names_a_command_that_runs_and_holds_only_code_for_python_3_8(tmp_path):
    with ZipFile(gis_delivery.qgis_plugin(tmp_path / "new" / "plugin.zip")) as archive:
        command = json.loads(archive.read("gis_delivery_qgis/installation.json"))["command"]
        modules = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    assert subprocess.check_output([command, "--version"], text=True).startswith("gis-delivery ")
    nodes = [node for module in modules for node in ast.walk(ast.parse(module, feature_version=(3, 8)))]
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level}
    imported |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert {name.partition(".")[0] for name in imported} - sys.stdlib_module_names == {"qgis", "processing"}
    with pytest.raises(gis_delivery.InputError, match="only a zip"):
        gis_delivery.qgis_plugin(tmp_path)


def test_only_the_fields_that_are_filled_in_become_flags(called, folder):
    assert called["arguments"] == [
        *("--json-progress", "build", "--set=output.qgis=true"),
        f"--orders={folder}/out/layers/orders/Tilaukset_ä.geojson",
        f"--zones={folder}/out/layers/zones/zones.geojson",
        *(f"--terrain={folder}/ground.tif", f"--population={folder}/out/layers/population/zones.geojson"),
        *("--mode=rider-only", "--objective=nominal", "--set=rider.speed_kmh=4.5", "--seed=0"),
        "--set=airspace.zones = ['official.json']",
        *(f"--out={folder}/out", "--", "-Töölö"),
    ]


@pytest.mark.usefixtures("found")
def test_unsaved_points_arrive_in_degrees_with_their_text_times_and_blanks(folder):
    first, second = read_json(folder / "out/layers/orders/Tilaukset_ä.geojson")["features"]
    assert first["geometry"]["coordinates"] == pytest.approx([24.94, 60.17], abs=1e-8)
    assert first["properties"] == {"id": "二号 ä", "ready": "2026-05-13T12:05:00", "weight_kg": 1.5}
    assert second["properties"] == {"id": "B", "ready": None, "weight_kg": None}


@pytest.mark.usefixtures("found")
def test_no_zone_is_skipped_as_invalid_and_curves_and_long_edges_keep_their_shape(folder):
    outlines = gpd.read_file(folder / "out/layers/zones/zones.geojson").exterior
    bow_tie, circle, large = outlines.segmentize(0.001).to_crs(3067)
    drawn = gpd.GeoSeries.from_wkt([BOW_TIE, LARGE, "LINESTRING (24.94 60.17, 24.944 60.17)"], crs=4326).to_crs(3067)
    assert shapely.hausdorff_distance([bow_tie, large], drawn[:2].exterior.to_numpy()).max() < 0.05
    assert circle.length == pytest.approx(3.1416 * drawn[2].length, rel=0.001)


def test_the_command_gets_none_of_qgis_variables_and_keeps_the_users(called):
    assert "/qgis" not in called["variables"].values()
    assert called["variables"]["GIS_DELIVERY_CACHE"] == os.environ["GIS_DELIVERY_CACHE"]
    path = os.pathsep.join(["/osgeo/bin", "/usr/bin", "/osgeo/apps/qt/bin", "/osgeo-tools"])
    cleaned = child_environment({"OSGEO4W_ROOT": "/osgeo", "PATH": path})
    assert cleaned["PATH"].split(os.pathsep) == ["/usr/bin", "/osgeo-tools"]


@pytest.mark.parametrize(
    ("run", "message"),
    [
        ("failing", "Error: 订单.geojson has faults:"),
        ("failing", "- feature 2: no weight"),
        ("failing", "Safety: Mast <b>ä</b>."),
        ("failing", "replace airspace.zones of your settings"),
        ("people raster", "/ground.tif' --terrain=flat"),
        ("no crs", 'The layer "Lost" has no CRS'),
        ("empty", 'Study area: the layer "Blank" has no features'),
        ("missing", "pip install"),
        ("cancelled", "cancelled"),
    ],
)
def test_a_failed_run_says_why_and_adds_nothing(found, run, message):
    assert not found[run]["ok"] and found["groups"] == []
    assert message in found[run]["log"] and "Traceback" not in found[run]["log"]


@pytest.mark.usefixtures("found")
def test_cancel_ends_a_stubborn_command_and_its_worker(folder):
    command, worker = (folder / "pids").read_text().split()
    assert not Path("/proc", command).exists()
    with suppress(FileNotFoundError):
        # An orphan is a zombie until the system collects it.
        assert "(zombie)" in Path("/proc", worker, "status").read_text()


def test_a_design_gets_its_days_and_budget_and_adds_its_sites_as_points(found, folder):
    run, (group,) = found["design"], found["design groups"]
    assert run["ANSWER"] == "design --seeds=6 --budget=150.0"
    assert (run["DRONES"], run["EXPECTED_SAVING"], run["REPORT"]) == (3, 12.5, f"{folder}/design/report.html")
    assert group["layers"]["Stations to build"]["points"] == {"S2": [24.94, 60.17], "S5": [24.93, 60.16]}
    assert list(group["layers"]["Hubs"]["points"]) == ["H1"]
    assert "Reached only with drones" in group["layers"]["Buildings within the promised time"]["classes"]


def test_a_design_is_brought_into_a_view_of_the_whole_world(found):
    west, south, east, north = found["design view"]
    assert 24 < west < 24.9 and 25 < east < 26 and 59 < south < 60 and 60.17 < north < 61


def test_unloading_removes_the_provider(found):
    assert found["unloaded"]
