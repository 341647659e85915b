"""Pads, holds, side views and the relief, in a town on a slope with one tall building under the flights."""

import numpy as np
import pandas as pd
import pytest
import rasterio

from gis_delivery._util.files import read_json
from gis_delivery.export.field import write_field_files
from gis_delivery.export.side_views import side_views
from gis_delivery.model.facts import duration
from gis_delivery.model.timeline import flight_tracks
from tests.export.conftest import saved
from tests.export.test_qgis import in_qgis
from tests.support.browser import pixel_of
from tests.support.osm import town
from tests.support.plans import build_with, flight

SLOPE, BASE_M, ROOF_M = 0.03, 200, 70
"""The ground rises to the east, from `BASE_M` at the town's western edge."""


@pytest.fixture(scope="module")
def hill(tmp_path_factory):
    folder, osm = tmp_path_factory.mktemp("inputs"), town()
    osm.box(1020, 1420, 1060, 1460, {"building": "office", "height": str(ROOF_M)})
    bounds, x = osm.bbox(-1000, -1000, 3000, 3000), np.arange(-990, 3000, 20)
    grid = {"width": 200, "height": 200, "transform": rasterio.transform.from_bounds(*bounds, 200, 200)}
    with rasterio.open(folder / "a & b.tif", "w", "GTiff", count=1, dtype="float32", crs=4326, **grid) as file:
        file.write(np.tile(BASE_M + SLOPE * x, (1, 200, 1)))
    for name, site, xy in (("hubs", "H1", (410, 1410)), ("stations", "S1", (1810, 1410))):
        (folder / f"{name}.csv").write_text("id,lon,lat\n{},{},{}\n".format(site, *osm.lonlat(*xy)))
    doors = [(f"O{n}", *osm.lonlat(1810, 1410 + 100 * n)) for n in (1, 2, 3)]
    outline = {
        "drones": {
            "D1": [flight(0, {"S1": "O1"}), flight(12, {"S1": "O3"})],
            "D2": [flight(1.5, {"S1": "O2"}, pad=2, hold_min=1.5)],
        },
        "riders": {"R1": ("S1", "O1 O2", "O3")},
    }
    result = build_with(
        outline,
        "hill",
        osm=osm.write(folder / "town.osm"),
        hubs=folder / "hubs.csv",
        stations=folder / "stations.csv",
        orders=pd.DataFrame(doors, columns=["id", "lon", "lat"]),
        settings={
            "airspace.terrain": [folder / "a & b.tif"],
            "airspace.clearance_m": 15,
            "output.field": False,
        },
    )
    return saved(result, tmp_path_factory)


def test_pads_and_holds_agree_with_the_plan_and_its_tracks(hill):
    result, summary = hill.result, read_json(hill.folder / "summary.json")
    flights = [flight for shift in result.plan.drones for flight in shift.flights]
    used = {("H1", pad) for f in flights for pad in (f.takeoff_pad, f.landing_pad)}
    used |= {(stop.site, stop.pad) for flight in flights for stop in flight.stops}
    assert list(zip(result.pads["site"], result.pads["pad"], strict=True)) == sorted(used)
    assert result.sites["pads"].sum() == summary["results"]["pads"] == len(used)
    assert sum(site["pads"] for site in summary["pads"].values()) == len(used)
    for layer in (result.pads, result.sites, result.drone_routes):
        assert layer["hold_min"].sum() == pytest.approx(sum(flight.hold_min for flight in flights), abs=1e-3)
    tracks = list(flight_tracks(result.timeline.air).values())
    minutes = np.linspace(min(track[0, 3] for track in tracks), max(track[-1, 3] for track in tracks), 20_000)
    places = np.array([[np.interp(minutes, t[:, 3], t[:, n], np.nan, np.nan) for n in (0, 1)] for t in tracks])
    for pad in result.pads.itertuples():
        is_above = np.hypot(places[:, 0] - pad.geometry.x, places[:, 1] - pad.geometry.y) < 1e-7
        # The few seconds between a further pad and its site count as busy too.
        assert pad.busy_share == pytest.approx(is_above.any(axis=0).mean(), rel=0.1)


def test_with_no_separation_no_pads_are_counted(paper_run):
    assert paper_run.result.figures.pads is None and paper_run.result.pads.empty
    assert paper_run.result.sites["pads"].isna().all()


def test_a_side_view_has_the_slope_and_the_roof_on_its_own_ground(hill):
    out, back = side_views(hill.result).views
    x = np.linspace(410, 1810, len(out.ground_m))
    assert out.ground_m == pytest.approx(BASE_M + SLOPE * x, abs=1.5)
    assert back.ground_m == pytest.approx(out.ground_m[::-1], abs=0.1)
    assert out.roofs_m.max() == pytest.approx(BASE_M + SLOPE * 1060 + ROOF_M, abs=1.5)
    assert 1010 < x[out.roofs_m.argmax()] < 1060
    assert out.margin_m == pytest.approx(out.leg.route.altitude_m - ROOF_M, abs=6)


def test_with_no_terrain_a_side_view_is_flat(run):
    for view in side_views(run.result).views:
        assert not view.ground_m.any() and set(view.flight_m) == {view.leg.route.altitude_m}
        assert "flat" in view.drawing()["texts"]["note"]


@pytest.mark.slow
def test_the_map_shows_the_relief_a_side_view_and_the_pads_offline(hill, visit):
    page, result = visit(hill.folder / "map.html"), hill.result
    assert 0 < page.evaluate("document.querySelector('.leaflet-image-layer').naturalWidth") <= 900
    assert page.evaluate("data.layers.airRoutes.count") == 2 < len(result.drone_routes)
    assert f"needs {result.figures.pads} pads at 2 sites" in page.inner_text("#pads")
    for name in result.orders["status"].unique():
        page.uncheck(f"[name='orders:{name}']")
    page.mouse.click(*pixel_of(page, result.drone_routes.geometry[0].interpolate(0.5, normalized=True)))
    for view, label in zip(side_views(result).views, ("H1 to S1", "S1 to H1"), strict=True):
        assert label in page.inner_text("#card h2")
        assert f"{view.margin_m:.0f} m above a roof" in page.inner_text("#card figcaption")
        assert page.evaluate("document.querySelector('#card [data-path=flight]').getBBox().width") == 250
        page.click("text=Show the other direction")
    page.click(".site.hub")
    assert f"Pads\t{result.sites['pads'][0]} needed" in page.inner_text("#card")
    page.uncheck("[name=relief]")
    assert page.locator(".leaflet-image-layer").count() == 0
    assert "Terrain: a & b.tif" in page.inner_text(".leaflet-control-attribution")


def test_the_field_files_carry_the_notice_that_a_terrains_licence_requires(hill, tmp_path, monkeypatch):
    monkeypatch.setitem(vars(hill.result.scenario.study_area.airspace.terrain), "credit", "© A & B")
    write_field_files(hill.result, tmp_path)
    assert "Terrain: © A & B." in (tmp_path / "field/README.txt").read_text(encoding="utf-8")
    assert "Terrain: © A &amp; B." in (tmp_path / "field/flights.kml").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_report_states_the_assumptions_and_shows_the_tightest_leg_first(hill, paper_run, visit):
    page = visit(hill.folder / "report.html")
    for fact in ("30 m apart sideways", "10 m apart in height", "wind of 6 m/s", "120 m (", "a & b.tif"):
        assert fact in page.inner_text("dl")
    margins = [int(text.split()[4]) for text in page.locator("#tightest figcaption").all_inner_texts()]
    assert len(margins) == 2 and 20 <= margins[0] < margins[1]
    assert duration(hill.result.figures.hold_min) in page.inner_text("#pads")
    plane = visit(paper_run.folder / "report.html").inner_text("dl")
    assert "not kept apart" in plane and "taken as flat" in plane and "still air" in plane


@pytest.mark.slow
def test_qgis_opens_the_relief(hill, tmp_path):
    assert in_qgis(hill, tmp_path)["rasters"] == {"Relief": True, "Ground height": True}
