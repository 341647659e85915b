import unicodedata

import geopandas as gpd
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from gis_delivery.inputs import read_orders, read_sites
from gis_delivery.settings.files import InputSettings
from tests.support.input_files import EXAMPLES, HELSINKI, POINT, SQUARE, geojson, orders_in, refusal, write

CLEAN = "id,lon,lat,weight_kg,ready,due\n007,114.05,22.54,1.5,0,30\n008,114.06,22.55,0.25,5,45\n"
CHINESE = CLEAN.replace("id,lon,lat,weight_kg,ready,due", "订单号,经度,纬度,重量（千克）,出餐时间,期望送达时间")
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "gbk": CHINESE.encode("gbk"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=|\r\n" + CLEAN.replace(",", "|").replace("\n", "\r\n"),
    "title and empty rows": "Orders; May, week 1\n\n" + CLEAN.replace("\n", "\n,,,,,\n"),
    "other headers": CLEAN.replace("id,lon,lat,weight_kg", " Order ID ,LNG,Latitude,Weight"),
    "grams": CLEAN.replace("weight_kg", "Weight (g)").replace("1.5", "1500").replace("0.25", "250"),
    "row of units": CLEAN.replace("weight_kg,ready,due\n", "weight,ready,due\n,deg,deg,[g],min,min\n")
    .replace("1.5", "1500")
    .replace("0.25", "250"),
    "markdown fences": f"```csv\n{CLEAN}```\n",
    "units in cells": CLEAN.replace("1.5", "1.5 kg").replace("0.25", "250g").replace(",45", ",45 min"),
    "excel text": CLEAN.replace("007", '="007"'),
    "quotes and spaces": CLEAN.replace("007,", ' "007" , '),
    "degrees and minutes": CLEAN.replace("114.05", "114°03′E").replace("22.54", "N 22° 32′ 24″"),
    "full-width digits": CLEAN.replace("114.05", "１１４．０５"),
    "total": CLEAN + "Total,,,1.75,,\n",
    "total of every column": CLEAN + "Total,228.11,45.09,1.75,5,75\n",
    "one coordinate column": CLEAN.replace("lon,lat", "WKT")
    .replace("114.05,22.54", "POINT (114.05 22.54)")
    .replace("114.06,22.55", '"114.06,22.55"'),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, name):
    orders = orders_in(tmp_path, SAVED[name]).orders
    assert orders[["id", "weight_kg", "ready", "due"]].values.tolist() == [["007", 1.5, 0, 30], ["008", 0.25, 5, 45]]
    assert orders.get_coordinates().values.tolist() == [[114.05, 22.54], [114.06, 22.55]]


@pytest.mark.parametrize("name", ["orders.xlsx", "orders.geojson", "orders.gpkg", "orders.shp.zip"])
def test_every_format_of_the_example_gives_the_same_orders(name):
    clean, other = (read_orders(EXAMPLES / file, InputSettings(), near=HELSINKI) for file in ("orders.csv", name))
    assert_frame_equal(other.orders.drop(columns="row").to_wkt(), clean.orders.drop(columns="row").to_wkt())
    assert_frame_equal(other.extra, clean.extra)
    assert (other.start, other.warnings) == (clean.start, [])


def test_a_last_order_that_is_called_total_is_kept(tmp_path):
    assert list(orders_in(tmp_path, CLEAN + "Total,114.07,22.56,1,0,30\n").orders["id"]) == ["007", "008", "Total"]


def test_only_coordinates_are_required(tmp_path):
    table = orders_in(tmp_path, "x,y,Phone,Phone\n24.94,60.17,0401,=1+1\n")
    order = table.orders.iloc[0]
    assert (order["id"], order["hub"], order["row"], table.start) == ("O1", None, 2, None)
    assert order[["weight_kg", "ready", "earliest", "due", "latest", "service_min", "pickup_lon"]].isna().all()
    assert table.extra.to_dict("records") == [{"Phone": "0401", "Phone (4)": "=1+1"}]


def test_generated_ids_avoid_the_given_ones(tmp_path):
    assert list(orders_in(tmp_path, "id,x,y\n,1,2\nO1,1,2\n").orders["id"]) == ["O1+", "O1"]


def test_faults_are_reported_together_by_spreadsheet_row(tmp_path):
    rows = [
        "Lunch\n\nid,lon,lat,weight_kg,earliest,due,hub",
        '"a\nb",24.94,60.17,1,12:00,12:30,H1',
        "b,60.17,24.94,1,12:00,12:30,H1",
        "b,24.94,60.17,heavy,12:00,12:30,H9",
        "c,24.94,60.17,-1,12:30,12:00,H1",
        "d,24.94,,1,12:00,12:30,H1",
        "e,24,94,60,17,1,12:00,12:30,H1\n",
    ]
    lines = refusal(orders_in, tmp_path, "\n".join(rows), near=HELSINKI, hubs=["H1"]).splitlines()
    expected = {
        5: ["swapped"],
        6: ["also in row 5", "'heavy'", "'H9'"],
        7: ["negative", "reversed"],
        8: ["no lat"],
        9: ["more cells"],
    }
    for row, causes in expected.items():
        for cause in causes:
            assert any(f"- row {row}:" in line and cause in line for line in lines), (row, cause)
    assert not any("- row 4:" in line for line in lines)


def test_a_distant_order_is_no_fault(tmp_path):
    assert len(orders_in(tmp_path, "lon,lat\n-70.6,-33.4\n0,0\n", near=HELSINKI).orders) == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("lon,lat\n22.54,114.05\n", "swapped"),
        ("x,y\n385000,6672000\n", "--input-crs"),
        ('lon,lat,weight\n1.5,2.5,"1,250"\n', "inputs.decimal"),
        ("lon;lat;weight\n1,5;2,5;1.250\n", "inputs.decimal"),
        ("lon,lat,weight (stone)\n1,2,3\n", "unit"),
        ("lon,lat,lon\n1,2,3\n", "Rename one"),
        ("lon,lat,pickup_lon\n1,2,3\n", "no pickup_lat"),
        ("id,address\n1,Main Street\n", "'address'"),
        ("lon,lat\n", "no orders"),
        ("user_lon,user_lat\n", "no orders"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, content, cause):
    assert cause in refusal(orders_in, tmp_path, content)


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [("1,250", ",", 1.25), ("1,250", ".", 1250), ("1.250,5", None, 1250.5), ("1 250", None, 1250)],
)
def test_decimal_marks(tmp_path, cell, mark, value):
    assert orders_in(tmp_path, f"lon;lat;weight\n1;2;{cell}\n", {"decimal": mark}).orders.weight_kg[0] == value


def test_own_headers_can_be_named_and_near_misses_are_pointed_out(tmp_path):
    table = orders_in(tmp_path, "A,B,wieght\n1,2,3\n", {"columns": {"lon": "b", "lat": "A"}})
    assert table.orders.geometry[0].coords[0] == (2, 1)
    assert "'wieght' is not used in the plan" in table.warnings[0]


def test_hubs_match_however_a_spreadsheet_changed_them(tmp_path):
    content = f"x,y,hub\n1,2,7\n1,2,h1\n1,2,\n1,2,{unicodedata.normalize('NFD', 'Töölö')}\xa0A\n"
    assert list(orders_in(tmp_path, content, hubs=["007", "H1", "Töölö A"]).orders.hub) == [
        "007",
        "H1",
        None,
        "Töölö A",
    ]


def test_offset_coordinates_are_shifted_in_tables_and_geojson_but_not_where_declared(tmp_path):
    gcj02, wgs84 = [113.9171764808363, 22.540796131694766], [113.912316, 22.543847]
    settings = InputSettings(crs="gcj02")
    path = geojson(
        tmp_path, ({"pickup_lon": gcj02[0], "pickup_lat": gcj02[1]}, {"type": "Point", "coordinates": gcj02})
    )
    order = read_orders(path, settings).orders.iloc[0]
    assert [*order.geometry.coords[0], order.pickup_lon, order.pickup_lat] == pytest.approx(wgs84 * 2, abs=1e-7)
    gpd.read_file(path).to_file(tmp_path / "declared.gpkg")
    declared = read_orders(tmp_path / "declared.gpkg", settings)
    assert declared.orders.geometry[0].coords[0] == pytest.approx(gcj02, abs=1e-8)
    assert "gcj02 is not applied" in declared.warnings[0]


def test_projected_tables_are_converted_and_checked_for_swaps(tmp_path):
    x, y = gpd.GeoSeries.from_xy([24.94], [60.17], crs=4326).to_crs(3067)[0].coords[0]
    settings = {"crs": "EPSG:3067"}
    assert orders_in(tmp_path, f"x,y\n{x},{y}\n", settings).orders.geometry[0].coords[0] == (24.94, 60.17)
    assert "swapped" in refusal(orders_in, tmp_path, f"x,y\n{y},{x}\n", settings, near=HELSINKI)
    assert "are degrees" in orders_in(tmp_path, "x,y\n24.94,60.17\n", settings).warnings[0]


def test_features_that_are_not_points_are_faults(tmp_path):
    message = refusal(read_orders, geojson(tmp_path, ({}, POINT), ({}, SQUARE), ({}, None)), InputSettings())
    assert "feature 2: it is not a single point" in message and "feature 3: it has no geometry" in message


def test_the_nan_that_python_writes_in_json_is_a_blank(tmp_path):
    table = read_orders(geojson(tmp_path, ({"weight": float("nan"), "note": 'a "NaN"'}, POINT)), InputSettings())
    assert np.isnan(table.orders.weight_kg[0]) and table.extra.note[0] == 'a "NaN"'


def test_sites_have_ids_costs_and_capacities(tmp_path):
    content = 'Name,lon,lat,Cost,capacity\nMall,1,2,"1,200.50",\n,1,2,,40\n'
    sites = read_sites(write(tmp_path, content), InputSettings(), "station").sites
    assert sites[["id", "name", "cost", "capacity_kg", "closes_min"]].fillna(-1).values.tolist() == [
        ["Mall", "Mall", 1200.5, -1, -1],
        ["S2", "", -1, 40, -1],
    ]


@pytest.mark.parametrize("kind", ["hub", "station"])
def test_the_example_sites_agree_between_formats(kind):
    first, second = (read_sites(EXAMPLES / f"{kind}s.{end}", InputSettings(), kind).sites for end in ("csv", "geojson"))
    assert_frame_equal(first, second)


@pytest.mark.parametrize(("yes", "no"), [("1.0", "0.0"), ("t", "f"), ("是", "否")])
def test_a_flag_marks_the_pickup_however_yes_is_written(tmp_path, yes, no):
    orders = orders_in(tmp_path, f"id,is_pickup,lon,lat\nA,{no},1,2\nA,{yes},1,3\n").orders
    assert (orders.geometry.y.tolist(), orders["pickup_lat"].tolist()) == ([2], [3])
