"""Every column is read or carried along, and one that could change the plan is named with a setting that works."""

import re
import tomllib

import numpy as np
import pytest

from gis_delivery.inputs import read_orders, read_roster, read_sites
from gis_delivery.settings.files import InputSettings
from tests.support.input_files import EXAMPLES, HELSINKI, POINT, geojson, orders_in, refusal, write

DOOR, MERCHANT = (24.94, 60.17), (24.9512, 60.1634)


def read(folder, header, *rows, **settings):
    doors = (f"{DOOR[0] + number / 1000:.4f};{DOOR[1]};{row}\n" for number, row in enumerate(rows))
    return orders_in(folder, f"lon;lat;{header}\n{''.join(doors)}", settings, near=HELSINKI)


def advice(text, number=0):
    """Return one of the settings that a message gives, as the user would paste it."""
    return tomllib.loads(re.findall(r"inputs\.(\w+ = (?:\{.*?\}|\[.*?\]))", text)[number])


def only_warning(table, code):
    (warning,) = [warning for warning in table.warnings if warning.code == code]
    return warning


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("branch_lon;branch_lat", "24.9512;60.1634"),
        ("szerokość;długość", "60,1634;24,9512"),
        ("a;note;b", "24.9512;ring twice;60.1634"),
        ("filiale", "60.1634, 24.9512"),
        ("toimipiste", "POINT (24.9512 60.1634)"),
        ("p1;p2", "24°57′4.32″E;60°09′48.24″N"),
    ],
)
def test_other_coordinates_are_named_under_any_header(tmp_path, header, row):
    warning = only_warning(read(tmp_path, header, row), "coordinates-ignored")
    assert "starts at a hub" in warning
    table = read(tmp_path, header, row, **advice(warning))
    assert table.orders[["pickup_lon", "pickup_lat"]].values.tolist() == [list(MERCHANT)]
    assert {warning.code for warning in table.warnings} <= {"axis-order-inferred"}
    assert not read(tmp_path, header, row, **advice(warning, -1)).warnings


@pytest.mark.parametrize(
    ("header", "row", "code"),
    [
        ("p_lng_e6;p_lat_e6", "24951200;60163400", "coordinates-ignored"),
        ("ready;due;second", "12:00;13:15;1-2 pm", "time-column-ignored"),
        ("e;n", "385900;6671900", "coordinates-ignored"),
        ("ready;tz", "2026-05-13 09:00;UTC", "time-column-ignored"),
    ],
)
def test_what_must_be_rewritten_to_be_read_is_named_too(tmp_path, header, row, code):
    assert repr(header.split(";")[-1]) in only_warning(read(tmp_path, header, row), code)


def test_a_layer_s_point_that_is_not_the_door_s_columns_is_named(tmp_path):
    path = geojson(tmp_path, ({"dropoff_lon": MERCHANT[0], "dropoff_lat": MERCHANT[1]}, POINT))
    warning = only_warning(read_orders(path, InputSettings()), "coordinates-ignored")
    by_columns = read_orders(path, InputSettings(**advice(warning, 1)))
    assert by_columns.orders.geometry[0].coords[0] == MERCHANT
    assert advice(only_warning(by_columns, "coordinates-ignored")) == {"columns": {"pickup_point": "geometry"}}
    order = read_orders(path, InputSettings(columns={"pickup_point": "geometry"})).orders.iloc[0]
    assert (order.geometry.coords[0], (order.pickup_lon, order.pickup_lat)) == (MERCHANT, DOOR)


def test_a_copy_of_the_layer_s_point_is_no_alarm(tmp_path):
    assert not read_orders(geojson(tmp_path, ({"lon": 24.94, "lat": 60.17}, POINT)), InputSettings()).warnings


@pytest.mark.parametrize(
    ("header", "cell", "due"),
    [
        ("Noudettavissa", "12:20", "12:50"),
        ("odbiór", "2026-05-13 12:20", "2026-05-13 12:50"),
        ("t0", "1778674800", "1778676600"),
    ],
)
def test_other_times_are_named_beside_those_that_are_read(tmp_path, header, cell, due):
    warning = only_warning(read(tmp_path, f"{header};due", f"{cell};{due}"), "time-column-ignored")
    order = read(tmp_path, f"{header};due", f"{cell};{due}", **advice(warning)).orders.iloc[0]
    assert order.due - order.ready == 30


def test_a_window_for_the_pickup_can_be_the_ready_time(tmp_path):
    table = ("Abholslot X;due", "12:20-12:30;12:50")
    warning = only_warning(read(tmp_path, *table), "time-column-ignored")
    assert read(tmp_path, *table, **advice(warning)).orders[["ready", "due"]].values.tolist() == [[0, 30]]


@pytest.mark.parametrize(
    ("header", "kept", "dropped"),
    [
        ("state", "Delivered", "CANCELED_BY_USER"),
        ("Zustand", "offen", "storniert"),
        ("订单状态", "已完成", "已取消"),
        ("isCancelled", "false", "true"),
        ("是否取消", "否", "是"),
        ("cancelled", "0.0", "1.0"),
        ("cancelled_at", "", "12:05"),
    ],
)
def test_a_status_is_named_and_its_rows_can_be_left_out(tmp_path, header, kept, dropped):
    table = (f"id;{header}", f"A;{kept}", f"B;{dropped}", f"C;{kept}")
    before = read(tmp_path, *table)
    after = read(tmp_path, *table, **advice(only_warning(before, "status-ignored")))
    assert (len(before.orders), list(after.orders["id"]), list(after.extra[header])) == (3, ["A", "C"], [kept] * 2)
    assert [warning.code for warning in after.warnings] == ["rows-skipped"]


@pytest.mark.parametrize("header", ["weight;uom", "Gewicht;Einheit", "重量;单位"])
def test_a_column_of_units_is_found_by_its_content(tmp_path, header):
    assert list(read(tmp_path, header, "600;g", "2;LBS", "1;").orders["weight_kg"]) == [0.6, 0.90718474, 1]


@pytest.mark.parametrize(
    ("header", "row", "column", "value"),
    [
        ("weight_kg;unit", "600;g", "weight_kg", 0.6),
        ("ready;due;yksikkö", "0;600;sec", "due", 10),
        ("service;u", "90;s", "service_min", 1.5),
    ],
)
def test_units_that_are_not_read_are_named(tmp_path, header, row, column, value):
    warning = only_warning(read(tmp_path, header, row), "unit-column-ignored")
    assert read(tmp_path, header, row, **advice(warning)).orders[column][0] == value


def test_one_known_unit_among_unknown_ones_is_enough(tmp_path):
    assert "'uom'" in only_warning(read(tmp_path, "weight;uom", "7;OZ", "600;GRM"), "unit-column-ignored")


@pytest.mark.parametrize(
    "values",
    [
        ("OK", "CXL"),
        ("offen", "abgebrochen"),
        ("x", ""),
        ("12", "1"),
        ("7,5", "7,5"),
        ("600 g", "1 kg"),
        ("1230", "1245"),
        ("on its way", "not paid") * 2,
    ],
)
def test_any_other_number_or_category_is_named_in_one_note_that_quotes_no_value(tmp_path, values):
    table = ("a;b", *(f"{value};{value}" for value in values))
    note = only_warning(read(tmp_path, *table), "column-ignored")
    assert "'a', 'b' are not used in the plan" in note and values[0] not in note.removeprefix("input.csv")
    assert not read(tmp_path, *table, **advice(note)).warnings


def test_an_unknown_unit_is_not_taken_for_kilograms(tmp_path):
    assert "the unit 'stone'" in refusal(read, tmp_path, "weight;weightUom", "7;stone")


def test_a_pinned_header_keeps_its_unit(tmp_path):
    assert read(tmp_path, "load_g", "600", columns={"weight_kg": "load_g"}).orders["weight_kg"][0] == 0.6


def stops(kinds, order=(0, 1, 2, 3, 4, 5)):
    rows = [
        f"{key};{kind};{lon};60.17;{ready};{due}"
        for number, key in enumerate("ABC")
        for kind, lon, ready, due in zip(kinds, (24.95, 24.94 + number / 1000), (10, 0), (15, 45), strict=True)
    ]
    return "\n".join(["ref;kind;lon;lat;ready;due", *(rows[index] for index in order), ""])


@pytest.mark.parametrize("kinds", [("Pick-up", "Drop-off"), ("P", "D"), ("取货", "送达"), ("restaurant", "customer")])
def test_pickup_rows_are_joined_to_their_deliveries_in_any_order(tmp_path, kinds):
    orders = orders_in(tmp_path, stops(kinds, order=(1, 4, 0, 2, 3, 5))).orders
    assert orders[["id", "pickup_lon", "ready", "earliest", "due"]].values.tolist() == [
        [key, 24.95, 10, 0, 45] for key in "ACB"
    ]
    assert list(orders.geometry.x) == [24.94, 24.942, 24.941]


def test_a_flag_marks_the_pickups(tmp_path):
    content = stops(("true", "false"), order=(1, 0)).replace("kind", "isPickup")
    assert list(orders_in(tmp_path, content).orders["pickup_lon"]) == [24.95]


def test_stops_of_unknown_kinds_are_noticed_by_their_pairs(tmp_path):
    assert only_warning(orders_in(tmp_path, stops(("Abholung", "Zustellung"), order=(0, 1))), "repeated-key")
    warning = only_warning(orders_in(tmp_path, stops("12")), "repeated-key")
    assert list(orders_in(tmp_path, stops("12"), advice(warning)).orders["pickup_lon"]) == [24.95] * 3


def test_stops_that_cannot_be_paired_are_refused_with_the_ways_out(tmp_path):
    content = stops(("pickup", "delivery"), order=(0, 1, 3))
    message = refusal(orders_in, tmp_path, content)
    assert "'kind'" in message and "pickup_lon" in message
    assert [len(orders_in(tmp_path, content, advice(message, number)).orders) for number in (0, 1)] == [2, 3]


ITEMS = """{};item;weight;lon;lat;due
7;soup;0.1;24.94;60.17;30
8;tea;1;24.95;60.17;30
7;bread;0.2;{}
9;tea;1;24.96;60.17;9
"""


@pytest.mark.parametrize("rest", ["24.94;60.170;30.0", ";;"])
def test_items_of_one_order_are_joined(tmp_path, rest):
    table = orders_in(tmp_path, ITEMS.format("id", rest))
    assert table.orders[["id", "weight_kg"]].values.tolist() == [["7", 0.3], ["8", 1], ["9", 1]]
    assert table.extra["item"][0] == "soup; bread" and "'7'" in only_warning(table, "items-joined")


def test_items_under_an_unknown_key_are_noticed(tmp_path):
    content = ITEMS.format("Beleg", "24.94;60.17;30")
    warning = only_warning(orders_in(tmp_path, content), "repeated-key")
    assert list(orders_in(tmp_path, content, advice(warning)).orders["id"]) == ["7", "8", "9"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("X;24.94;60.17;-1;12:00;12:30;H1", "negative"),
        ("X;24.94;60.17;heavy;12:00;12:30;H1", "not a number"),
        ("X;24.94;60.17;1;soon;12:30;H1", "not a time"),
        ("X;24.94;60.17;1;11:00;1:10;H1", "reversed"),
        ("X;24.94;60.17;1;12:00;12:30;H9", "'H9' is unknown"),
        ("X;60.17;24.94;1;12:00;12:30;H1", "swapped"),
        ("X;;;1;12:00;12:30;H1", "no lon and no lat"),
    ],
)
def test_an_impossible_row_is_one_unserved_order(tmp_path, row, cause):
    content = f"id;lon;lat;weight;ready;due;hub\nA;24.94;60.17;1;12:00;12:30;H1\n{row}\n"
    table = orders_in(tmp_path, content, near=HELSINKI, hubs=["H1"])
    sound, impossible = table.orders.itertuples()
    assert (sound.unservable, sound.ready, sound.due) == (None, 0, 30)
    assert "row 3" in impossible.unservable and cause in impossible.unservable
    assert cause in only_warning(table, "impossible-rows")


def test_sites_and_rosters_are_accounted_for_too(tmp_path):
    path = write(tmp_path, "id,lon,lat,capacity,unit,status\nA,24.94,60.17,10,lb,open\nB,24.95,60.17,10,kg,cancelled\n")
    warning = only_warning(read_sites(path, InputSettings(), "station"), "status-ignored")
    assert list(read_sites(path, InputSettings(**advice(warning)), "station").sites["capacity_kg"]) == [10 * 0.45359237]
    path = write(tmp_path, "id,lon,lat,koti_a,koti_b\nA,24.94,60.17,24.9512,60.1634\n")
    warning = only_warning(read_roster(path, InputSettings()), "coordinates-ignored")
    assert read_roster(path, InputSettings(**advice(warning))).couriers["end_lon"][0] == MERCHANT[0]


def test_ordinary_columns_get_one_note_and_no_alarm(tmp_path):
    rng = np.random.default_rng(0)
    columns = {
        "price": rng.uniform(8, 45, 40).round(2),
        "tip": rng.uniform(0, 70, 40).round(2),
        "phone": rng.integers(2 * 10**9, 4 * 10**9, 40),
        "postcode": rng.integers(10_000, 99_999, 40),
        "rating": rng.uniform(1, 5, 40).round(1),
        "size": rng.choice(list("SML"), 40),
        "flat": rng.choice(["4B", "12", "7G", "1-2"], 40),
        "country": ["Peru"] * 40,
        "street": rng.choice(["Annulinkatu", "Failsworth Road"], 40),
        "payment": rng.choice(["card", "cash"], 40),
        "status": ["delivered"] * 40,
        "customer_id": rng.integers(1, 30, 40),
        "note": rng.choice(["", "Ring at 12:30", "Leave it at the door, and call me if the order is cancelled"], 40),
    }
    rows = (";".join(map(str, row)) for row in zip(*columns.values(), strict=True))
    (note,) = read(tmp_path, ";".join(columns), *rows).warnings
    assert note.severity == "info" and not re.search("phone|note|customer|country|'status'", note)


@pytest.mark.parametrize("name", ["orders.csv", "orders_with_pickups.csv"])
def test_the_examples_raise_no_alarm(name):
    assert read_orders(EXAMPLES / name, InputSettings(), near=HELSINKI).warnings == []


def test_the_sites_of_a_design_are_read_with_no_warning(tmp_path):
    path = write(tmp_path, "id,lon,lat,firmness\nS3,24.94,60.17,0.975\nS6,24.95,60.17,0.775\n")
    table = read_sites(path, InputSettings(), "station")
    assert table.warnings == [] and table.extra["firmness"].tolist() == ["0.975", "0.775"]
