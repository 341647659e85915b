import re
import warnings
from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from gis_delivery import PlanWarning
from gis_delivery.export import captions, report
from gis_delivery.export.captions import percent
from gis_delivery.export.charts import chart
from gis_delivery.export.map_view import map_extent
from gis_delivery.export.report.carriage import cost_shares
from gis_delivery.export.report.static_map import _reduce_colours, _write_title
from gis_delivery.export.side_views import side_views
from gis_delivery.model.facts import duration
from tests.support.awkward import MARKUP
from tests.support.runs import with_plan


def test_the_report_stands_alone_and_its_numbers_add_up(visit, run, tmp_path):
    (tmp_path / "alone.html").write_bytes((run.folder / "report.html").read_bytes())
    page, figures = visit(tmp_path / "alone.html"), run.result.figures
    assert page.evaluate("document.querySelector('img').naturalWidth") == 1800
    costs = [float(text.replace(",", "")) for text in page.locator("#costs tbody td:nth-child(3)").all_inner_texts()]
    assert sum(costs) == pytest.approx(figures.total, abs=0.05)
    assert sum(map(int, page.locator("#loads td:nth-child(3)").all_inner_texts())) == 25
    assert page.locator(".schedule tbody tr").count() == figures.drones + figures.riders
    assert page.locator(".schedule rect").count() == figures.flights + figures.trips
    assert page.locator(".schedule circle[stroke]").count() == figures.late
    lead, forecast = page.inner_text("body > p"), run.result.forecast
    assert f"expected cost of {forecast.expected_total:,.2f}, with {percent(forecast.on_time_share)} on time" in lead
    assert f"with no delay, it costs {figures.total:,.2f} and {percent(figures.on_time_share)} are on time" in lead
    assert page.locator("section > svg").count() == 3
    assert sorted(page.locator("#safety li, #warnings li").all_inner_texts()) == sorted(run.result.warnings)
    for_managers, _, appendix = page.inner_text("body").partition("Appendix")
    assert "Convergence" in appendix and not re.search(r" --\w|gis-delivery|Convergence", for_managers)
    assert "staff are not priced" in for_managers and captions.subtitle(run.result) in for_managers
    page.set_viewport_size({"width": 320, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert MARKUP in page.inner_text("#loads") and page.locator("script, td b, td i").count() == 0
    assert "due at 23:51" in page.inner_text("#missed") and "00:00" in page.text_content(".schedule thead")


def test_staff_have_their_own_costs_and_each_order_bears_a_share_of_them(run):
    drone = run.result.problem.drone.replace(cost_per_flight=3, drones_per_pilot=50, pilot_cost=70)
    scenario = replace(run.result.scenario, problem=run.result.problem.replace(drone=drone))
    staffed = with_plan(replace(run.result, scenario=scenario), run.result.plan.replace(cost=None))
    costs, flights = report._costs(staffed), run.result.figures.flights
    assert costs == pytest.approx(report._costs(run.result) | {"Pilots": 70, "Handling of flights": 3 * flights})
    before, after = (sum(cost_shares(r.problem, r.timeline).values()) for r in (run.result, staffed))
    assert after - before == pytest.approx(70 + 3 * flights)


@pytest.mark.parametrize(("minutes", "text"), [(0.001, "under 1 s"), (0.04, "2 s"), (2.46, "2.5 min")])
def test_a_short_wait_does_not_read_as_none(minutes, text):
    assert duration(minutes) == text


def test_a_side_view_says_in_metres_where_a_pass_near_the_start_is(run):
    view = side_views(run.result).views[0]
    for point, where in ((0, "at the start"), (1, f"{view.leg.length_km * 10:.0f} m from the start")):
        ground_m, roofs_m = np.zeros(101), np.zeros(101)
        roofs_m[point] = 80
        drawing = replace(view, ground_m=ground_m, roofs_m=roofs_m, flight_m=ground_m + 100).drawing()
        assert f"20 m above a roof, {where}." in drawing["texts"]["note"]


def test_a_long_title_on_the_picture_leaves_room_for_the_figures(run, monkeypatch):
    monkeypatch.setattr(captions, "title", lambda run: "Nord Hagen und Dannenberg an der Oder")
    monkeypatch.setattr(captions, "headline", lambda run: [("1,234,567 RMB", "expected cost")] * 5)
    figure = Figure((10, 1))
    FigureCanvasAgg(figure)
    axes = figure.add_subplot()
    _write_title(axes, run.result)
    boxes = {text: text.get_window_extent() for text in axes.texts}
    (title,) = (box for text, box in boxes.items() if text.get_text().startswith("Nord"))
    assert title.x1 < min(box.x0 for text, box in boxes.items() if "RMB" in text.get_text())


def test_reports_say_what_was_generated_and_credit_only_real_maps(visit, paper_run, empty_run):
    empty = visit(empty_run.folder / "report.html", width=360)
    assert "not real demand" in empty.inner_text("body") and "No order is delivered" in empty.inner_text("body")
    assert empty.evaluate("document.documentElement.scrollWidth") == 360
    assert "OpenStreetMap" not in visit(paper_run.folder / "report.html").inner_text("body")


def test_an_order_across_the_globe_does_not_set_the_view(run):
    west, south, east, north = map_extent(run.result)
    assert 2000 < east - west < 2500 and 2000 < north - south < 2500
    colours = {colour for _, colour in Image.open(run.folder / "map.png").convert("RGB").getcolors(1 << 20)}
    assert {(0, 114, 178), (0, 158, 115), (240, 228, 66), (211, 228, 238)} < colours


def test_a_small_pale_swatch_keeps_its_colour_among_many_others(tmp_path):
    pixels = np.random.default_rng(0).integers(0, 256, (300, 300, 3), np.uint8)
    pixels[:100], pixels[40:50, 40:60] = (211, 211, 225), (213, 210, 237)
    Image.fromarray(pixels).save(tmp_path / "map.png")
    _reduce_colours(tmp_path / "map.png")
    with Image.open(tmp_path / "map.png") as reduced:
        assert reduced.mode == "P" and np.array_equal(np.asarray(reduced.convert("RGB"))[:100], pixels[:100])


def test_a_chart_takes_any_text_and_warns_only_once_without_a_chinese_font(tmp_path, monkeypatch, caplog):
    own = [font for font in font_manager.fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    before = matplotlib.rcParams["font.size"]
    with warnings.catch_warnings(action="error"), chart(tmp_path / "chart.png", (4, 2)) as figure:
        figure.subplots().set_title(MARKUP)
    assert Image.open(tmp_path / "chart.png").size == (600, 300)
    assert len(caplog.records) == 1 and matplotlib.rcParams["font.size"] == before


def test_a_long_timeline_is_cut_short_and_says_so(run, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "TIMELINE_ROWS", 1)
    monkeypatch.setattr(report, "draw_map", lambda _, path: path.write_bytes(b""))
    report.write_report(run.result, tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<td><svg><line") == 2 and f"the first 1 of {run.result.figures.riders} riders" in page


@pytest.mark.slow
def test_a_manager_reads_that_flights_pass_over_schools(run, tmp_path, monkeypatch):
    assert 'id="overflown"' not in (run.folder / "report.html").read_text(encoding="utf-8")
    monkeypatch.setattr(report, "draw_map", lambda _, path: path.write_bytes(b""))
    warning = PlanWarning("sensitive-places-overflown", "Flights pass over a school.", "info")
    report.write_report(replace(run.result, warnings=(warning,)), tmp_path)
    for_managers = (tmp_path / "report.html").read_text(encoding="utf-8").partition("Appendix")[0]
    assert "Flights pass over schools" in for_managers
