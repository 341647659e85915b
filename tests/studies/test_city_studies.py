import json

import numpy as np
import pytest

import gis_delivery
from gis_delivery.settings.loading import load_settings
from gis_delivery.studies.days import Days
from gis_delivery.studies.result import FILES

QUICK = ["paper", "--solver", "ga", "--iterations", 1, "--seeds", 1]


def summary(folder, kind):
    document = json.loads((folder / "summary.json").read_text())
    assert set(document["files"]) == {*FILES[kind], "runs.csv", "summary.json"}
    return document["results"]


@pytest.mark.slow
def test_compare_finds_that_drones_pay_and_agrees_with_build(run, town, town_file, table, tmp_path):
    printed = run("compare", *town, "--orders", 20, "--seeds", 4, "--out", tmp_path)
    assert "Drones pay here" in printed and "of the expected cost" in printed and "staff are not priced" in printed
    assert summary(tmp_path, "compare")["drones_pay"] is True
    runs, means = table("runs.csv").set_index(["mode", "seed"]), table("comparison.csv").set_index("measure")
    for mode in ("joint", "rider-only"):
        flags = {"osm": town_file, "orders": 20, "stations": 4, "iterations": 2, "mode": mode}
        built = gis_delivery.build("town", settings={"rider.speed_kmh": 1.5}, **flags)
        assert runs["total_cost"][mode, 0] == pytest.approx(built.figures.total)
        assert runs["expected_total"][mode, 0] == pytest.approx(built.forecast.expected_total)
        assert runs["simulated_on_time_share"][mode, 0] == pytest.approx(built.forecast.on_time_share)
        assert means[mode.replace("-", "_")]["total_cost"] == pytest.approx(runs["total_cost"][mode].mean())


@pytest.mark.slow
def test_studies_compare_riders_with_the_mode_of_the_settings(table, tmp_path):
    settings, quick = load_settings("paper"), {"solver": "ga", "iterations": 1, "workers": 1, "seeds": 1}
    found = gis_delivery.compare("paper", **quick)
    found.save(tmp_path / "compare")
    assert list(found.runs["mode"]) == ["rider-only", "via-stations"]
    assert list(table("compare/comparison.csv"))[1:3] == ["rider_only", "via_stations"]
    saved = gis_delivery.sweep("paper", vary={"max_stations": np.array([0, 24])}, refine=0, **quick).table
    # With no station all 30 orders are unserved, which is a loss and not a plan without drones.
    assert saved["via_stations_cost"][0] == 30 * settings.penalty.unserved
    assert list(saved["saving"]) == pytest.approx(list(saved["rider_only_cost"] - saved["via_stations_cost"]))


@pytest.mark.slow
def test_the_runs_of_a_sweep_name_their_stations_as_they_are_at_each_value(town, town_file, tmp_path):
    files = [tmp_path / "quay.csv", tmp_path / "mall.csv"]
    for path in files:
        path.write_text(f"id,name,lon,lat\nS1,{path.stem},114.055,22.542")
    quick = {"osm": town_file, "orders": 3, "seeds": 1, "iterations": 1, "workers": 1}
    runs = gis_delivery.sweep("town", vary={"stations": files}, settings={"solver.mode": "via-stations"}, **quick).runs
    assert list(runs["station_names"]) == ["", "quay", "", "mall"]


def test_days_have_other_orders_and_the_same_sites(town, town_file):
    days = Days("town", load_settings(changes={"area.osm": town_file, "demand.orders": 20, "sites.stations": 4}), 2)
    second, first = days.trial(1, {}).problem, days.trial(0, {}).problem
    assert first.sites == second.sites and first.orders != second.orders


@pytest.mark.slow
def test_sweep_narrows_down_the_break_even(run, town, table, tmp_path):
    vary = ["--vary", "drone.fixed_cost=40000,0", "--refine", 2, "--seeds", 1, "--orders", 12]
    assert "Drones pay below that" in run("sweep", *town, *vary, "--out", tmp_path)
    (found,) = summary(tmp_path, "sweep")["break_even"]
    assert found["high"] - found["low"] == 10_000
    saved = table("savings.csv").set_index("drone.fixed_cost")
    assert list(saved.index) == sorted(saved.index) and len(saved) == 4
    assert saved["expected_saving"][found["low"]] > 0 >= saved["expected_saving"][found["high"]]
    # One rider-only plan serves for every cost of a drone.
    assert len(list((tmp_path / "runs").iterdir())) == 4 + 1


@pytest.mark.slow
def test_sweep_crosses_numbers_with_words(run, table, tmp_path):
    run("sweep", *QUICK, "--vary", "max_stations=0,none", "--vary", "penalty.weight=1,2.5", "--out", tmp_path)
    tidy = table("sweep.csv")
    stations = tidy[(tidy["measure"] == "stations") & (tidy["mode"] != "rider-only")]
    assert list(stations["solver.max_stations"]) == ["0", "0", "none", "none"]
    assert list(stations["penalty.weight"]) == [1, 2.5, 1, 2.5]
    assert list(stations["mean"] > 0) == [False, False, True, True]


@pytest.mark.slow
def test_robust_stations_are_chosen_on_some_days_and_tested_on_others(run, town, town_file, table, tmp_path):
    run("sweep", *town, "--orders", 12, "--robust", "--seeds", 4, "--out", tmp_path)
    chosen, runs = summary(tmp_path, "robust")["stations"], table("runs.csv")
    assert runs.groupby("held_out")["day"].agg(set).to_dict() == {False: {1, 3}, True: {2, 4}}
    means = runs[runs["choice"].str.startswith("Set")].groupby("choice")["expected_total"].mean()
    assert table("candidates.csv").set_index("choice")["station_ids"][means.idxmin()].split() == chosen
    names = table("stations.csv")["name"].fillna(table("stations.csv")["id"])
    assert table("candidates.csv").set_index("choice")["station_names"][means.idxmin()] == "; ".join(names)
    for row in runs[runs["choice"] == "Chosen set"].itertuples():
        assert set(row.station_ids.split()) <= set(chosen)
        vehicles = 40 * row.riders + 0.2 * row.street_km + 10 * row.drones + 0.25 * row.air_km
        assert row.delivery_cost == pytest.approx(vehicles + 20 * len(chosen))
    built = gis_delivery.build("town", osm=town_file, orders=5, stations=tmp_path / "stations.csv", iterations=1)
    assert [site.id for site in built.problem.sites[1:]] == chosen


@pytest.mark.slow
@pytest.mark.usefixtures("blank_charts")
def test_the_users_own_days_are_compared(run, town, table, tmp_path):
    for name, count in (("monday", 2), ("tuesday", 3)):
        rows = [f"{114.051 + number / 1000},22.542" for number in range(count)]
        (tmp_path / f"{name}.csv").write_text("\n".join(["lon,lat", *rows]))
    days = ["--day", tmp_path / "monday.csv", "--day", tmp_path / "tuesday.csv"]
    assert "2 days of your orders" in run("compare", *town, *days, "--out", tmp_path)
    assert table("runs.csv").groupby("day")["orders"].max().to_dict() == {"monday.csv": 2, "tuesday.csv": 3}


def test_each_day_of_one_file_is_a_day(town_file, tmp_path):
    rows = [f"114.05{number},22.542,2026-05-{day} 12:0{number}" for day in (13, 14) for number in range(day - 11)]
    (path := tmp_path / "may.csv").write_text("\n".join(["lon,lat,created_at", *rows]))
    changes = {"area.osm": town_file, "demand.orders": path, "sites.stations": 1}
    days = Days("town", load_settings(changes=changes), 5)
    found = {days.label(day)["day"]: len(days.scenario(day, {}).orders) for day in range(days.count)}
    assert found == {"2026-05-13": 2, "2026-05-14": 3}
    assert not Days("town", load_settings(changes=changes | {"demand.date": "2026-05-14"}), 5).orders_differ


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("runs.csv", "my own", "would be overwritten"),
        ("summary.json", "my own", "would be overwritten"),
        ("summary.json", '{"format": "gis-delivery/summary", "files": ["summary.json"]}', "another command"),
    ],
)
def test_a_users_file_or_a_builds_folder_is_refused_before_any_run(run, tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    assert message in run("compare", *QUICK, "--out", tmp_path, code=2)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: content}


@pytest.mark.slow
@pytest.mark.usefixtures("blank_charts")
def test_a_second_study_reuses_the_runs_and_keeps_the_users_files(run, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    command = ["compare", *QUICK, "--set", "drone.fixed_cost=1e6", "--out", tmp_path]
    printed, runs = run(*command), (tmp_path / "runs.csv").read_bytes()
    assert "on this day the plans that must fly every order cost" in printed
    # The table holds each run's CPU time, which no second search would repeat.
    assert (run(*command), (tmp_path / "runs.csv").read_bytes()) == (printed, runs)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either --vary"),
        (["--vary", "rider.fixed_cots=1,2"], "did you mean rider.fixed_cost"),
        (["--vary", "rider.fixed_cost=1,-2"], "rider.fixed_cost: Input should be greater"),
        (["--vary", "rider.fixed_cost=1,1"], "two or more values"),
        (["--vary", "seed=1,2"], "Give --seeds"),
        (["--vary", "orders=1,2", "--vary", "demand.orders=3,4"], "varied twice"),
        (["--robust", "--seeds", 3], "4 or more days"),
        (["--robust", "--orders", "orders.csv"], "several days"),
        (["--robust", "--day", "absent.csv"], "absent.csv: there is no such file"),
        (["--robust", "--day", "a.csv", "--seeds", 4], "cannot be given with it"),
    ],
)
def test_bad_sweeps_are_explained(run, tmp_path, arguments, message):
    assert message in run("sweep", "paper", *arguments, "--out", tmp_path, code=2)
