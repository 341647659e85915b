from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gis_delivery.inputs import parse_time
from gis_delivery.inputs.values.time_zones import elapsed_min
from gis_delivery.scenario.study_area import Clock
from tests.support.input_files import orders_in, refusal

NOON = datetime(2026, 5, 13, 12)


def timed(folder, header, *rows, settings=None, **options):
    return orders_in(folder, f"x;y;{header}\n" + "".join(f"1;2;{row}\n" for row in rows), settings, **options)


def minutes(table, *names):
    return table.orders[list(names or ("ready", "due"))].values.tolist()


@pytest.mark.parametrize(
    ("ready", "due", "dated"),
    [
        ("23:50", "0:20", False),
        ("23:50:00", "24:20:00", False),
        ("11:50 PM", "12:20 a.m.", False),
        ("晚上11点50分", "凌晨0：20", False),
        ("23h50", "00h20", False),
        ("0,993055556", "1,013888889", False),
        ("0.993055556", "0.013888889", False),
        ("2026-05-13 23:50", "2026-05-14T00:20:00", True),
        ("2026/5/13 23:50", "00:20", True),
        ("13.5.2026 23.50", "14.5.2026 0.20", True),
        ("5/13/26 11:50 PM", "5/14/26 12:20 AM", True),
        ("13 May 2026 23:50", "May 14, 2026, 12:20 am", True),
        ("2026年5月13日 23:50", "2026年5月14日00:20", True),
        ("2026-05-13T23:50+08:00", "2026-05-13T16:20:00.000Z", True),
        ("2026-05-13 23:50:00 EEST", "2026-05-14 12:20 AM EEST", True),
        ("2026-05-13 23:50 Europe/Helsinki", "2026-05-14T00:20+03:00[Europe/Helsinki]", True),
        ("2026-05-13 23:50 UTC+3", "Thu May 14 2026 00:20:00 GMT+0300 (Eastern European Summer Time)", True),
        ("Wed May 13 23:50:00 EEST 2026", "Thu May 14 00:20:00 EEST 2026", True),
        ("46155.99305556", "46156.01388889", True),
    ],
)
def test_every_spelling_of_half_an_hour_over_midnight(tmp_path, ready, due, dated):
    table = timed(tmp_path, "ready;due", f"{ready};{due}")
    assert (minutes(table), f"{table.start:%H:%M}", table.dated) == ([[0, 30]], "23:50", dated)
    assert not dated or table.start == datetime(2026, 5, 13, 23, 50)


@settings(max_examples=25, derandomize=True, database=None, deadline=None)
@given(st.integers(0, 1439), st.lists(st.tuples(st.integers(0, 600), st.integers(0, 300)), min_size=1, max_size=6))
def test_clock_times_give_the_minutes_they_were_made_from(tmp_path_factory, opening, orders):
    clocks = [";".join(f"{NOON + timedelta(minutes=opening + m):%H:%M}" for m in (r, r + wait)) for r, wait in orders]
    first = min(ready for ready, _ in orders)
    table = timed(tmp_path_factory.mktemp("times"), "ready;due", *clocks)
    assert minutes(table) == [[ready - first, ready - first + wait] for ready, wait in orders]


@pytest.mark.parametrize(
    ("row", "cause", "remedy", "start"),
    [
        ("01/02/2026 12:00;01/02/2026 12:30", "inputs.date_order", {"date_order": "dmy"}, datetime(2026, 2, 1, 12)),
        ("12.00;12.30", "inputs.time_numbers", {"time_numbers": "clock"}, datetime(2000, 1, 1, 12)),
        ("1145;1215", "inputs.time_numbers", {"time_numbers": "clock"}, datetime(2000, 1, 1, 11, 45)),
        ("2026-05-13 12:00 CST;2026-05-13 12:30 CST", "'CST', which has several", {"timezone": "Asia/Shanghai"}, NOON),
        ("2026-05-13 04:00Z;12:30", "inputs.timezone", {"timezone": "Asia/Shanghai"}, NOON),
    ],
)
def test_an_ambiguous_time_names_the_setting_that_resolves_it(tmp_path, row, cause, remedy, start):
    assert cause in refusal(timed, tmp_path, "ready;due", row)
    table = timed(tmp_path, "ready;due", row, settings=remedy)
    assert (minutes(table), table.start) == ([[0, 30]], start)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("12:00;30", "unlike"),
        ("12:40;1:10", "reversed"),
        ("12:00-12:30;", "not a time"),
        ("12:00 EEST;", "time zone 'EEST' but no date"),
        ("1778660000000;1778670000000", "lost its last digits"),
        ("1.778674E+09;", "lost its last digits"),
        ("12:61;", "not a time"),
        ("2026-02-30 12:00;", "not a time"),
    ],
)
def test_wrong_times_are_faults(tmp_path, row, cause):
    assert cause in refusal(timed, tmp_path, "ready;due", row)


def test_one_clear_date_settles_the_order_for_the_file(tmp_path):
    assert minutes(timed(tmp_path, "ready", "12/05/2026 23:00", "13/05/2026 01:00"), "ready") == [[0], [120]]


def test_a_date_column_dates_clock_times(tmp_path):
    table = timed(tmp_path, "date;ready", "2026-05-13;12:00", "2026-05-13;13:00")
    assert (minutes(table, "ready"), table.start, table.dated) == ([[0], [60]], NOON, True)


def test_unix_time_is_put_in_the_city_s_zone(tmp_path):
    assert timed(tmp_path, "ready", "1778644800", settings={"timezone": "Asia/Shanghai"}).start == NOON
    assert "UTC" in timed(tmp_path, "ready", "1778644800").warnings[0]


@pytest.mark.parametrize(
    ("zone", "before_change"),
    [
        ("Europe/Helsinki", datetime(2026, 3, 29, 0, 10, tzinfo=UTC)),
        ("Europe/Helsinki", datetime(2026, 10, 25, 0, 10, tzinfo=UTC)),
        ("Australia/Lord_Howe", datetime(2026, 10, 3, 14, 40, tzinfo=UTC)),
    ],
)
def test_minutes_and_clock_times_agree_with_zoneinfo_over_a_change_of_the_clock(tmp_path, zone, before_change):
    stamps = {
        minute: (before_change + timedelta(minutes=minute)).astimezone(ZoneInfo(zone)) for minute in range(0, 180, 25)
    }
    for settings_ in ({"timezone": zone}, {}):
        table = timed(tmp_path, "ready", *(stamp.isoformat() for stamp in stamps.values()), settings=settings_)
        clock = Clock(table.start, True, True, changes=table.clock_changes)
        assert list(table.orders["ready"]) == list(stamps)
        for minute, stamp in stamps.items():
            assert clock.moment(minute) == stamp.replace(tzinfo=None)
            assert elapsed_min(stamp.replace(tzinfo=None), clock.start, clock.changes) == minute


def test_local_times_are_an_hour_closer_over_the_change_to_summer_time(tmp_path):
    table = timed(tmp_path, "date;ready;due", "2026-03-29;02:50;04:20", settings={"timezone": "Europe/Helsinki"})
    assert minutes(table) == [[0, 30]]
    assert parse_time("04:20", table.start, table.clock_changes) == 30


@pytest.mark.parametrize("step_min", [5, 30, 60])
def test_unix_times_on_round_minutes_are_not_taken_for_rounded_ones(tmp_path, step_min):
    for first in range(1778673600, 1778673600 + 50 * 60 * step_min, 300 * step_min):
        assert minutes(timed(tmp_path, "ready;due", f"{first};{first + 60 * step_min}")) == [[0, step_min]]


def test_a_missing_ready_time_is_assumed_from_the_due_time(tmp_path):
    table = timed(tmp_path, "due", "12:45", "19:00")
    assert (minutes(table), f"{table.start:%H:%M}") == ([[0, 45], [375, 420]], "12:00")
    assert "assumed ready 45 minutes" in table.warnings[0]


def test_a_pinned_start_is_minute_zero(tmp_path):
    table = timed(tmp_path, "ready;due", "11:50;12:20", "12:10;12:40", start=NOON)
    assert (minutes(table), table.start) == ([[0, 20], [10, 40]], NOON)


@pytest.mark.parametrize(("text", "value"), [("35", 35), ("12:20", 20), ("1 pm", 60), ("2026-05-14 12:00", 1440)])
def test_a_time_on_the_command_line(text, value):
    assert parse_time(text, NOON) == value


def test_a_time_on_the_command_line_may_be_past_midnight_but_not_before_the_start():
    assert parse_time("00:10", NOON.replace(hour=23)) == 70
    assert "before the plan starts at 12:00" in refusal(parse_time, "11:00", NOON)
    assert "Give minutes" in refusal(parse_time, "12:20", None)
    assert "not a time" in refusal(parse_time, "soon", NOON)


@pytest.mark.parametrize(
    ("header", "row", "expected", "start"),
    [
        ("ready_s;due_s", "600;2400", [10, 40], None),
        ("readySeconds;dueSeconds", "43200;45000", [0, 30], "12:00"),
        ("ready [ms];due [ms]", "60000;1860000", [1, 31], None),
        ("Ready (hrs);Due, hours", "11.5;13", [0, 90], "11:30"),
        ("Bereit (Std.);Frist (Std.)", "0,5;2", [30, 120], None),
        ("出餐时间（秒）;期望送达时间（分钟）", "60;31", [1, 31], None),
        ("ready (minutes from start);due_min", "930;1015", [930, 1015], None),
        ("ready (HHMM);due (HHMM)", "930;1015", [0, 45], "09:30"),
        ("ready (h:mm);due (h:mm)", "9:30;10:15", [0, 45], "09:30"),
        ("ready;due", "0;86400", [0, 1440], None),
        ("ready;due", "0;9999", [0, 9999], None),
        ("ready;due", "12:00;9999", [0, 1440], "12:00"),
        ("ready;due", "12:00;no deadline", [0, 1440], "12:00"),
        ("ready;due", "2026-05-13 12:00;9999-12-31 23:59:59", [0, 1440], "12:00"),
        ("ready;due;latest", "5;inf;50", [5, 50], None),
        ("ready;due", "11:00;24:00", [0, 780], "11:00"),
        ("ready;due", "11:00;00:00", [0, 780], "11:00"),
        ("earliest;due", "00:00;00:00", [0, 1440], "00:00"),
        ("ready;due", "202605131200;20260513123000", [0, 30], "12:00"),
        ("ready_epoch_ms;due (s)", "1778673600000;1778675400", [0, 30], "12:00"),
        ("ready_date;ready_time;due_date;due_time", "2026-05-13;12:00;2026-05-14;13:00", [0, 1500], "12:00"),
        ("createdAt;promisedDeliveryTime", "2026-05-13 23:50;00:20", [0, 30], "23:50"),
        ("Order Date;Order Time;ready;due", "2026-05-13;23:50;00:05;00:35", [0, 30], "00:05"),
        ("created_at;delivery_date;time_slot", "2026-05-11 19:03;2026-05-13;12:00-12:30", [0, 45], "11:45"),
        ("ready;Delivery window", "10:30;11 - 1 pm", [0, 150], "10:30"),
        ("order_time;due", "43200;45000", [0, 30], "12:00"),
        ("order_time_min;due", "5;45", [5, 45], None),
        ("ready;due", "13.5.2026 12:00;31.12.2099", [0, 1440], "12:00"),
        ("order_date;due_date", "2026-05-13 12:00;2026-05-13 12:50", [0, 50], "12:00"),
        ("order_date;ready;due", "2026-05-13 00:00:00;12:00;12:50", [0, 50], "12:00"),
        ("delivery_date", "2026-05-13 12:45", [0, 45], "12:00"),
        ("ready;window", "10:30;all day", [0, 810], "10:30"),
    ],
)
def test_units_open_ends_and_windows(tmp_path, header, row, expected, start):
    table = timed(tmp_path, header, row)
    assert (minutes(table), table.start and f"{table.start:%H:%M}") == ([expected], start)


@pytest.mark.parametrize(
    ("rows", "meaning", "expected"),
    [
        (["11;13", "12;14"], "hours", [[0, 120], [60, 180]]),
        (["0.5;2"], "hours", [[30, 120]]),
        (["0;1800", "600;2400"], "seconds", [[0, 30], [10, 40]]),
        (["46155;46156"], "excel", [[0, 1440]]),
    ],
)
def test_numbers_that_are_implausible_as_minutes_are_asked_about(tmp_path, rows, meaning, expected):
    assert f'"{meaning}"' in refusal(timed, tmp_path, "ready;due", *rows)
    assert minutes(timed(tmp_path, "ready;due", *rows, settings={"time_numbers": meaning})) == expected


def test_an_all_day_window_does_not_make_the_shift_run_over_midnight(tmp_path):
    table = timed(tmp_path, "ready;earliest;due", "00:00;00:00;24:00", "19:00;00:00;24:00", "19:30;;20:00")
    assert minutes(table) == [[0, 1440], [1140, 1440], [1170, 1200]]
    assert list(table.orders["earliest"][:2]) == [0, 0]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("ready;due (shifts)", "10;40", "unit is not known"),
        ("ready (h);due (h)", "12.30;13.15", "decimal hours or a time of day"),
        ("ready;due", "2026-05-13 12:00;2027-05-13 12:30", "365 days after"),
    ],
)
def test_doubtful_readings_are_not_accepted(tmp_path, header, row, cause):
    assert cause in refusal(timed, tmp_path, header, row)


def test_what_may_have_been_misunderstood_is_pointed_out(tmp_path):
    assert "over midnight" in timed(tmp_path, "date;ready", "2026-05-13;23:50", "2026-05-13;00:10").warnings[0]
    assert "'Saapuu' is not used in the plan, but holds times" in timed(tmp_path, "Saapuu", "12:30").warnings[0]


def test_utc_in_a_header_is_honoured(tmp_path):
    assert timed(tmp_path, "Ready (UTC)", "2026-05-13 04:00", settings={"timezone": "Asia/Shanghai"}).start == NOON


def test_a_window_of_no_length_is_pointed_out(tmp_path):
    assert "window of no length" in timed(tmp_path, "ready;due", "12:00;12:00").warnings[0]


@pytest.mark.parametrize(
    ("header", "cell", "value"),
    [
        ("service", "0:01:30", 1.5),
        ("service", "00:05", 5),
        ("Service (mm:ss)", "01:30", 1.5),
        ("service_s", "0:45", 0.75),
        ("service", "PT1M30S", 1.5),
        ("service", "1 min 30 sec", 1.5),
        ("serviceDurationSeconds", "300", 5),
        ("Service time (in seconds)", "300", 5),
    ],
)
def test_durations_at_the_door(tmp_path, header, cell, value):
    assert minutes(timed(tmp_path, header, cell), "service_min") == [[value]]


@pytest.mark.parametrize(("cell", "remedy"), [("300", "service_s"), ("05:00", "00:05:00")])
def test_hours_at_a_door_are_not_believed(tmp_path, cell, remedy):
    assert remedy in refusal(timed, tmp_path, "service", cell)


def test_all_durations_of_a_column_are_read_alike(tmp_path):
    assert minutes(timed(tmp_path, "service_min", "0:45", "1:30"), "service_min") == [[0.75], [1.5]]
