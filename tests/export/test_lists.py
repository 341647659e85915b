"""Stop lists, flight lists, GPX and KML. GDAL is the independent reader of the tracks."""

import csv
from dataclasses import replace
from itertools import groupby
from xml.etree import ElementTree
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from pyproj import Transformer

from gis_delivery._util.errors import InputError
from gis_delivery.export.field import file_names, navigation, write_field_files
from gis_delivery.export.field.lists import flight_list, stop_list
from gis_delivery.export.spreadsheet import write_csv
from gis_delivery.model.timeline import flight_tracks, unfold
from gis_delivery.runs.folder import files_in
from gis_delivery.runs.layers import draw_layers
from gis_delivery.settings.loading import changed
from tests.support.awkward import FORMULA


def rows_of(*paths, delimiter=","):
    rows = []
    for path in paths:
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows += csv.DictReader(file, delimiter=delimiter)
    return rows


def with_settings(result, changes):
    return replace(result, scenario=replace(result.scenario, settings=changed(result.scenario.settings, changes)))


def test_stop_lists_give_back_the_users_times_columns_and_coordinates(run):
    given = pd.read_csv(run.result.scenario.settings.demand.orders, dtype={"id": str}).set_index("id")
    planned = run.result.orders.set_index("id")
    rows = rows_of(*(run.folder / "field/riders").glob("*.csv"))
    doors = {row["id"].removeprefix("'").strip(): row for row in rows if row["action"] == "deliver"}
    assert set(doors) == set(given.index) - {"far"}
    for name, row in doors.items():
        assert (row["due_clock"], row["地址"]) == (given["due"][name], given["地址"][name])
        assert (row["rider"], row["deliver_clock"]) == (planned["rider"][name], planned["deliver_clock"][name])
        assert row["input_action"] == f"'{FORMULA}"
        shifted = float(row["lon_gcj02"]), float(row["lat_gcj02"])
        assert shifted == pytest.approx((given["lon"][name], given["lat"][name]), abs=1e-6)
        assert (float(row["lon"]), float(row["lat"])) == pytest.approx(planned.geometry[name].coords[0], abs=1e-7)
    for action in ("collect", "return"):
        assert sum(row["action"] == action for row in rows) == run.result.figures.trips
    assert all(row["地址"] == "" for row in rows if row["action"] != "deliver")


def test_the_lists_can_have_another_crs_than_the_input(run):
    stops = stop_list(with_settings(run.result, {"output.crs": "epsg 4547"}))
    x, y = Transformer.from_crs(4326, 4547, always_xy=True).transform(stops["lon"], stops["lat"])
    np.testing.assert_allclose(stops[["x_epsg4547", "y_epsg4547"]].T, [x, y], atol=0.02, rtol=0)
    assert "lon_gcj02" not in stop_list(with_settings(run.result, {"output.crs": "WGS84"}))
    with pytest.raises(InputError, match="gcj02"):
        with_settings(run.result, {"output.crs": "amap"})


def test_flight_lists_name_what_to_unload_and_the_mission(run):
    rows = rows_of(*(run.folder / "field/drones").glob("*.csv"))
    assert len(rows) == len(run.result.drone_routes)
    assert sum(len(row["unload"].split(", ")) for row in rows if row["unload"]) == run.result.figures.flown
    assert all((run.folder / "field" / row["mission"]).is_file() for row in rows)


def test_flight_lists_give_each_legs_pads_and_the_hold_before_it(run):
    shift = run.result.plan.drones[0]
    flight = shift.flights[0]
    stops = [stop.replace(hold_min=0.25) for stop in flight.stops]
    flights = [flight.replace(hold_min=1.5, takeoff_pad=2, landing_pad=3, stops=stops)]
    plan = run.result.plan.replace(drones=[shift.replace(flights=flights)])
    solution, timeline = replace(run.result.solution, plan=plan), unfold(run.result.problem, plan)
    layers = draw_layers(run.result.scenario, plan, timeline)
    table = flight_list(
        replace(run.result, **vars(layers), solution=solution, timeline=timeline), [None] * len(timeline.air)
    )
    pads = [stop.pad for stop in stops]
    assert (list(table["from_pad"]), list(table["to_pad"])) == ([2, *pads], [*pads, 3])
    assert list(table["hold_min"]) == [1.5] + [0.25] * len(stops)
    assert list(table["takeoff_s"]) == pytest.approx([60 * leg.depart_min for leg in timeline.air], abs=0.006)
    landing = run.result.problem.sites[0].pads[2]
    assert (table["lon"].iloc[-1], table["lat"].iloc[-1]) == (landing.lon, landing.lat)


def test_a_plane_has_lists_in_km_and_minutes_and_no_tracks(paper_run):
    assert {path.suffix for path in (paper_run.folder / "field").rglob("*.*")} == {".csv", ".txt"}
    first = rows_of(paper_run.folder / "field/riders/R1.csv")[1]
    assert float(first["deliver_min"]) > 0 and 0 <= float(first["x_km"]) < 15 and "lon" not in first


def test_gpx_holds_each_stop_and_the_ridden_line(run):
    for rider, legs in run.result.rider_routes.groupby("rider"):
        path = run.folder / f"field/riders/{rider}.gpx"
        stops, tracks = (pyogrio.read_dataframe(path, layer=name) for name in ("waypoints", "tracks"))
        assert list(stops["name"]) == [legs["from"].iloc[0], *legs["order"].dropna()]
        assert len(tracks) == legs["trip"].nunique()
        assert shapely.length(tracks.geometry.array).sum() == pytest.approx(shapely.length(legs.geometry.array).sum())
        assert tracks.total_bounds == pytest.approx(legs.total_bounds, abs=1e-7)


def test_kml_flights_are_the_tracks(run):
    path, planned = run.folder / "field/flights.kml", flight_tracks(run.result.timeline.air).values()
    flights = pd.concat(pyogrio.read_dataframe(path, layer=shift.id) for shift in run.result.plan.drones)
    assert len(flights) == run.result.figures.flights
    for line, track in zip(flights.geometry, planned, strict=True):
        assert [point for point, _ in groupby(line.coords)] == [point for point, _ in groupby(map(tuple, track[:, :3]))]
    tree = ElementTree.parse(path)
    assert {mode.text for mode in tree.findall(".//{*}altitudeMode")} == {"relativeToGround"}
    descriptions = " ".join(element.text for element in tree.findall(".//{*}description"))
    assert "no permission to fly" in descriptions and "<i>" not in descriptions


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(1)", " =1", "\t=1", "\r=1", "a;=1", 'a;"=1', "＝1"])
def test_no_cell_starts_a_formula_whatever_the_list_separator(tmp_path, text):
    write_csv(tmp_path / "a.csv", pd.DataFrame({text: [text]}))
    for delimiter in ",;":
        with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
            cells = [cell.strip() for row in csv.reader(file, delimiter=delimiter) for cell in row]
        assert not any(cell.startswith(tuple("=+-@＝")) for cell in cells)


def test_numbers_stay_numbers_and_long_ids_stay_text(tmp_path):
    write_csv(tmp_path / "a.csv", pd.DataFrame({"id": ["007", "202605131130000123", "12"], "lon": [-58.4, -1, None]}))
    cells = [tuple(row.values()) for row in rows_of(tmp_path / "a.csv")]
    assert cells == [("007\t", "-58.4"), ("202605131130000123\t", "-1.0"), ("12", "")]


def test_any_ids_get_distinct_safe_file_names():
    names = file_names(["R1", "r1", "../R1", "___R1", "CON", "骑手"])
    assert list(names.values()) == ["R1", "r1_2", "___R1", "___R1_4", "CON_5", "骑手"]


def test_a_large_plans_archive_unpacks_to_the_files_of_a_small_one(run, tmp_path, monkeypatch):
    monkeypatch.setattr(navigation, "ARCHIVE_ABOVE_ORDERS", 10)
    write_field_files(run.result, tmp_path)
    large, small = tmp_path / "field", run.folder / "field"
    beside_lists = {name for name in files_in(large) if not name.endswith(".csv")}
    assert beside_lists == {"README.txt", "navigation.zip", "arducopter.param", "px4.params"}
    assert ["navigation.zip" in (f / "README.txt").read_text(encoding="utf-8") for f in (large, small)] == [True, False]
    with ZipFile(large / "navigation.zip") as archive:
        archive.extractall(large)
    assert set(files_in(large)) == {*files_in(small), "navigation.zip"}
    for name in set(files_in(small)) - {"README.txt"}:
        assert (large / name).read_bytes() == (small / name).read_bytes(), name
