"""Collection from lockers in a town, from the user's tables to the files of a run."""

import geopandas as gpd
import pandas as pd
import pytest

import gis_delivery
from gis_delivery._util.progress import Progress
from gis_delivery.api.map_options import resolve_map_options
from gis_delivery.scenario.lockers import _who_collects
from gis_delivery.scenario.sources import map_source
from gis_delivery.settings.loading import from_flags, load_settings
from tests.support.plans import build_with, flight


@pytest.fixture(scope="module")
def tables(osm):
    """O1 is 100 m from S1. O2 is 250 m from it as the crow flies, but 350 m on foot. O3 is beside the hub."""

    def table(spots, **columns):
        return pd.DataFrame([osm.lonlat(*spot) for spot in spots], columns=["lon", "lat"]).assign(**columns)

    doors = [(1500, 1605), (1405, 1440), (500, 205), (1700, 1605)]
    return {
        "hubs": table([(420, 208)], id="H1"),
        "stations": table([(1600, 1608)], id="S1", compartments=2),
        "orders": table(doors, collect=pd.array([True, True, True, None], "boolean"), phone=list("abcd")),
    }


def problem_of(extract, flags, share=0):
    changes = from_flags({"osm": extract} | flags) | {"demand.collect_share": share}
    return map_source("town", resolve_map_options("town", None, changes, None)[0], Progress()).scenario().problem


@pytest.mark.slow
def test_reach_is_a_walk_and_the_share_fills_in_blanks_only(extract, tables):
    problem = problem_of(extract, tables | {"orders": tables["orders"].assign(collect=[1, 1, 0, None])}, share=1)
    assert [order.lockers for order in problem.orders] == [("S1",), (), None, ("S1",)]
    assert [(site.compartments, site.stay_min) for site in problem.sites] == [(12, 10), (2, 10)]


@pytest.mark.slow
def test_the_share_changes_nothing_else_about_generated_orders(extract):
    without, some = (problem_of(extract, {"orders": 20, "stations": 2}, share) for share in (0, 0.3))
    assert sum(order.lockers is not None for order in some.orders) == 6
    orders = [order.replace(lockers=None) for order in some.orders]
    sites = [site.replace(compartments=None, stay_min=None) for site in some.sites]
    assert some.replace(orders=orders, sites=sites) == without


def test_the_share_holds_for_orders_that_are_added_one_at_a_time():
    settings, collects = load_settings(changes={"demand.collect_share": 0.3}), []
    for _ in range(10):
        orders = pd.DataFrame({"collect": [*collects, None]}, dtype=object)
        collects = _who_collects(orders, settings, []).tolist()
    assert sum(collects) == 3


@pytest.fixture(scope="module")
def folder(extract, tables, tmp_path_factory):
    outline = {
        "drones": {"D1": [flight(1, {"S1": "O1"})]},
        "riders": {"R1": ("H1", "O2 O4")},
        "collections": {"S1": "O1", "H1": "O3"},
    }
    folder = tmp_path_factory.mktemp("lockers") / "run"
    build_with(outline, "town", osm=extract, out=folder, **tables)
    return folder


@pytest.mark.slow
def test_the_outputs_show_who_collects_and_where(folder):
    orders, sites = (gpd.read_file(folder / f"{name}.geojson").set_index("id") for name in ("orders", "sites"))
    assert orders["site"].tolist() == ["S1", "H1", "H1", "H1"]
    assert orders["rider"].isna().tolist() == [True, False, True, False]
    assert orders["collect"].tolist() == [True, True, True, False]
    assert sites.loc["S1", ["open", "riders", "collected_orders", "compartments"]].tolist() == [True, 0, 1, 2]
    assert sites.loc["S1", "stay_min"] == 10
    listed = pd.read_csv(folder / "field/lockers/S1.csv")
    assert listed[["id", "drone", "phone"]].values.tolist() == [["O1", "D1", "a"]]
    assert "Customers collect 2 orders from lockers." in (folder / "report.html").read_text()
    assert gis_delivery.check(folder).no_locker_in_reach == 1


@pytest.mark.slow
def test_a_replan_keeps_what_is_on_its_way_to_a_closed_locker_and_sends_the_rest_to_the_door(folder, tables, tmp_path):
    added = tables["orders"].iloc[[0, 2]].assign(id=["N1", "N2"])
    quiet = {f"output.{name}": False for name in ("map", "qgis", "report", "field")}
    events = {"add": added, "close": "S1", "cancel": "O3"}
    result = gis_delivery.replan(folder, at=1.5, **events, iterations=2, settings=quiet, out=tmp_path / "again")
    assert {entry.order: entry.site for entry in result.plan.collections} == {"O1": "S1", "O3": "H1", "N2": "H1"}
    assert (result.figures.collect_to_door, result.figures.unserved) == (2, 0)
    assert "cancelled-too-late" in {warning.code for warning in result.warnings}
