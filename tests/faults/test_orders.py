"""Small files of orders that are easy to misread."""

from datetime import date, datetime
from pathlib import Path

import pytest

from gis_delivery._util.progress import Progress
from gis_delivery.inputs import read_orders, read_zones
from gis_delivery.scenario.builder import read_user_inputs
from gis_delivery.scenario.sources import map_source
from gis_delivery.settings.files import InputSettings
from gis_delivery.settings.loading import load_settings
from tests.support.input_files import HELSINKI, refusal
from tests.support.osm import town


def path_of(number):
    (path,) = Path(__file__).parent.glob(f"{number:02}-*/orders.*")
    return path


def read(number, day=None, **settings):
    return read_orders(path_of(number), InputSettings(**settings), near=HELSINKI, day=day)


def minutes(table, *names):
    return table.orders[list(names or ("ready", "due"))].values.tolist()


def test_a_time_unit_in_the_header_is_honoured():
    table = read(3)
    assert minutes(table) == [[30, 120], [60, 180]]
    assert "hours from the start" in table.time_reading


def test_seconds_of_the_day_are_not_dates():
    table = read(4)
    assert (minutes(table), f"{table.start:%H:%M}", table.dated) == ([[0, 30], [15, 60]], "12:00", False)
    assert "seconds since midnight" in table.time_reading


def test_clock_times_without_a_colon_are_asked_about():
    assert "inputs.time_numbers" in refusal(read, 5)
    assert minutes(read(5, time_numbers="clock")) == [[0, 45], [135, 180]]
    assert minutes(read(5, time_numbers="minutes")) == [[930, 1015], [1145, 1230]]


def test_an_all_day_window_lasts_all_day():
    table = read(6)
    assert (minutes(table, "earliest", "due"), f"{table.start:%H:%M}") == ([[0, 1440], [720, 765]], "00:00")


@pytest.mark.parametrize(("number", "days", "order", "minute"), [(7, 2, "B", 5), (8, 3, "D14", 0)])
def test_several_days_are_listed_and_one_is_chosen(number, days, order, minute):
    message = refusal(read, number)
    assert all(part in message for part in (f"{days} days", "--date", "2026-05-13 (1 order)", "2026-05-14 (1 order)"))
    table = read(number, day=date(2026, 5, 14))
    assert (list(table.orders["id"]), table.start) == ([order], datetime(2026, 5, 14, 12, minute))
    assert "no orders on 2026-06-01" in refusal(read, number, day=date(2026, 6, 1))


def test_a_window_that_opens_at_midnight_is_not_reversed():
    assert minutes(read(13), "ready", "earliest", "due") == [[60, -690, 105], [0, -690, 45]]


def test_a_row_of_nines_is_no_deadline():
    table = read(14)
    assert (minutes(table), table.start) == ([[0, 1440], [0, 1440]], None)
    assert "no deadline" in table.warnings[0]


def test_users_and_venues_and_the_time_of_ordering():
    table = read(16)
    order = table.orders.iloc[0]
    assert (*order.geometry.coords[0], order.pickup_lon, order.pickup_lat) == (24.94, 60.168, 24.945, 60.169)
    assert (order.ready, table.start) == (0, datetime(2026, 5, 13, 12))
    assert "assumed ready when they are ordered" in table.warnings[0]


def test_a_duration_and_a_point_with_a_height():
    order = read(17).orders.iloc[0]
    assert (order.service_min, order.geometry.coords[0]) == (5, (24.94, 60.168))


def test_a_run_with_no_order_in_the_area_stops_and_names_the_likely_cause(tmp_path):
    changes = {"area.osm": town().write(tmp_path / "town.osm"), "demand.orders": path_of(18), "inputs.crs": "EPSG:3067"}
    message = refusal(map_source("town", load_settings(changes=changes), Progress()).scenario)
    assert "no order lies in the study area" in message and "not in EPSG:3067: check --input-crs" in message


DOOR, MERCHANT = (24.9385, 60.1659), (24.9437, 60.1684)


def journeys(table):
    return [(order.geometry.coords[0], (order.pickup_lon, order.pickup_lat)) for order in table.orders.itertuples()]


def test_a_second_pair_of_coordinates_is_named():
    (warning,) = read(30).warnings
    assert "'branch_lon', 'branch_lat'" in warning and "starts at a hub" in warning
    assert journeys(read(30, columns={"pickup_lon": "branch_lon", "pickup_lat": "branch_lat"})) == [(DOOR, MERCHANT)]


def test_a_layer_s_point_that_is_the_merchant_gives_way_to_the_door_s_columns():
    assert journeys(read(31)) == [(DOOR, MERCHANT)]


def test_a_pickup_window_opens_when_the_food_is_ready_and_its_end_is_named():
    table = read(32)
    assert (f"{table.start:%H:%M}", minutes(table)) == ("12:50", [[0, 25]])
    assert "'pickup_window_end' is not used in the plan, but holds times" in table.warnings[0]


def test_a_cancelled_order_is_named_and_can_be_left_out():
    assert "'status'" in read(33).warnings[0] and "a cancellation in 1 of 2 rows" in read(33).warnings[0]
    assert list(read(33, skip_rows={"status": ["cancelled"]}).orders["id"]) == ["A"]


def test_a_pickup_row_and_a_delivery_row_are_one_order():
    assert (journeys(read(34)), list(read(34).orders["id"])) == ([(DOOR, MERCHANT)], ["A"])


def test_line_items_are_one_order():
    table = read(35)
    assert (list(table.orders["weight_kg"]), table.warnings[0].code) == ([0.6], "items-joined")


def test_a_column_of_units_is_read():
    assert list(read(36).orders["weight_kg"]) == pytest.approx([0.198, 0.6], abs=1e-3)


def test_a_late_kitchen_is_no_fault():
    table = read(37)
    assert (minutes(table), table.orders["unservable"].count()) == ([[25, 20], [0, 30]], 0)
    assert table.warnings[0].code == "ready-after-due"


@pytest.mark.parametrize("timezone", [None, "Europe/Helsinki"])
def test_a_named_time_zone_is_read(timezone):
    table = read(38, timezone=timezone)
    assert (table.start, minutes(table)) == (datetime(2026, 5, 13, 12), [[0, 40]])


@pytest.mark.parametrize("timezone", [None, "Europe/Helsinki"])
def test_the_clock_follows_summer_time(timezone):
    user = read_user_inputs(
        load_settings(changes={"demand.orders": path_of(39), "inputs.timezone": timezone}), HELSINKI
    )
    assert minutes(user.orders) == [[0, 25], [40, 70]]
    assert list(map(user.clock.label, (0, 25, 30, 40, 70))) == ["02:30", "02:55", "04:00", "04:10", "04:40"]


def test_rounded_unix_times_are_refused():
    assert "lost its last digits" in refusal(read, 40) and "export the file again" in refusal(read, 40)


def test_esri_json_is_read():
    (path,) = Path(__file__).parent.glob("44-*/zones.json")
    assert list(read_zones(path).zones.total_bounds) == [24.9462, 60.1698, 24.9476, 60.1706]
