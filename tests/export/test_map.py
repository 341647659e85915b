"""map.html in a real browser with no network."""

from io import BytesIO

import pytest
from PIL import Image

from gis_delivery.export.captions import percent
from tests.support.awkward import MARKUP, ORDER_IDS
from tests.support.browser import pixel_of


@pytest.fixture
def page(visit, run):
    return visit(run.folder / "map.html")


def colours_near(page, point, reach=2):
    x, y = pixel_of(page, point)
    clip = {"x": x - reach, "y": y - reach, "width": 2 * reach, "height": 2 * reach}
    return {colour for _, colour in Image.open(BytesIO(page.screenshot(clip=clip))).convert("RGB").getcolors()}


def find(page, text):
    page.fill("#wanted", text)
    page.press("#wanted", "Enter")
    return page.inner_text("#details")


def test_the_first_view_has_the_figures_the_credit_and_the_town(page, run):
    assert page.inner_text("h1") == MARKUP
    assert f"{run.result.forecast.expected_total:,.0f}" in page.inner_text("#figures")
    assert f"on time with delays\n{percent(run.result.forecast.on_time_share)}" in page.inner_text("#figures")
    assert "OpenStreetMap contributors" in page.inner_text(".leaflet-control-attribution")
    assert page.is_visible(".leaflet-control-scale")
    assert page.evaluate("map.getBounds().getEast() - map.getBounds().getWest()") < 0.05
    late = run.result.orders.query("status == 'late'").geometry.iloc[0]
    assert (240, 228, 66) in colours_near(page, late)


def test_names_and_ids_appear_as_text(page):
    for name in ORDER_IDS:
        assert f"Order {name}\n" in find(page, name)
    assert "福华路4号" in page.inner_text("#details") and MARKUP in page.inner_text("#details")
    assert f"H1: {MARKUP}" in page.locator(".site").all_text_contents()
    assert page.locator("h1 *, .site b *, #details b, #details script").count() == 0


@pytest.mark.slow
def test_find_knows_sites_drones_and_riders_and_an_order_has_its_chance(page, run):
    assert find(page, "d2").startswith("Drone D2") and find(page, "R1").startswith("Rider R1")
    assert find(page, "站").startswith("<i>站</i>") and find(page, "福田").startswith("H1")
    chance = run.result.orders.set_index("id").loc["A0", "on_time_chance"]
    assert f"{int(100 * chance)}% chance of being on time" in find(page, "A0")


@pytest.mark.slow
def test_a_click_on_a_footprint_gives_its_class(page, run):
    risk = run.result.ground_risk
    for name in ("flights", "rides:rider"):
        page.uncheck(f"[name='{name}']")
    page.check("[name='footprint:ground_risk_buffer']")
    page.mouse.click(*pixel_of(page, run.result.drone_routes.geometry[0].interpolate(0.15, normalized=True)))
    assert f"class is {risk.ground_risk_buffer['intrinsic_class'][0]}" in page.inner_text("#details")
    assert risk.headline == page.inner_text("#ground-risk")


def test_a_click_on_an_order_shows_its_journey_in_clock_times(page, run):
    order = run.result.orders.dropna(subset="drone").iloc[-1]
    page.mouse.click(*pixel_of(page, order.geometry))
    text = page.inner_text("#details")
    assert f"Order {order['id']}" in text
    assert f"{order['fly_clock']}\tDrone {order['drone']} takes off" in text
    assert f"{order['collect_clock']}\tRider {order['rider']} leaves {order['site']}" in text
    assert f"{order['deliver_clock']}\tDelivered" in text
    page.keyboard.press("Escape")
    assert page.is_hidden("#card")


def test_a_click_on_a_zone_says_why_it_is_closed_until_its_switch_is_off(page, run):
    zone = run.result.no_fly_zones.set_index("name").loc[MARKUP]
    page.uncheck("[name=flights]")
    page.mouse.click(*pixel_of(page, zone.geometry.centroid))
    assert MARKUP in page.inner_text("#details") and "mapped as 200 m tall" in page.inner_text("#details")
    painted = colours_near(page, zone.geometry.centroid)
    page.uncheck("[name='zones:tall_building']")
    assert colours_near(page, zone.geometry.centroid) == {(225, 226, 226)} != painted
    page.mouse.click(*pixel_of(page, zone.geometry.centroid))
    assert page.is_hidden("#card")


def test_sites_flights_and_trips_can_be_clicked(page, run):
    page.click(".site.hub")
    assert MARKUP in page.inner_text("#details")
    for routes, words in ((run.result.drone_routes, "than the straight line"), (run.result.rider_routes, ", trip ")):
        page.keyboard.press("Escape")
        page.mouse.click(
            *pixel_of(page, routes.geometry[routes["length_km"].idxmax()].interpolate(0.5, normalized=True))
        )
        assert words in page.inner_text("#details")
        for name in ("flights", "orders:on_time", "orders:late", "sites:station"):
            page.uncheck(f"[name='{name}']")


@pytest.mark.slow
def test_every_switch_changes_the_picture(page):
    names = page.eval_on_selector_all("#legend input", "all => all.map(input => input.name)")
    # The unserved order is on the other side of the globe.
    for name in [name for name in names if name not in ("tiles", "orders:unserved", "survey")]:
        before = page.locator("#map").screenshot(type="jpeg")
        page.click(f"[name='{name}']")
        assert page.locator("#map").screenshot(type="jpeg") != before, name
    assert {"straight", "city", "rides:rider"} < set(names)


def test_tiles_are_asked_for_only_when_switched_on_and_their_failure_is_explained(page):
    assert page.blocked == []
    page.check("[name=tiles]")
    page.wait_for_selector("#no-tiles")
    page.uncheck("[name=tiles]")
    assert page.is_hidden("#no-tiles") and all("tile.openstreetmap.org" in url for url in page.blocked)
    page.close()
    page.errors.clear(), page.blocked.clear()


def test_the_slider_puts_a_drone_on_its_route_and_play_moves_on(page, run):
    leg = run.result.drone_routes.iloc[0]
    minute = (leg["depart_min"] + leg["arrive_min"]) / 2
    page.locator("#time").fill(f"{minute:.4f}".rstrip("0"))
    lon, lat = page.evaluate("() => { const at = place(...dronesAt(state.minute)[0].box); return [at.lng, at.lat]; }")
    middle = run.result.drone_routes.to_crs(3857).interpolate(0.5, normalized=True).to_crs(4326).iloc[0]
    assert (lon, lat) == pytest.approx((middle.x, middle.y), abs=1e-5)
    assert page.inner_text("#now").startswith(run.result.scenario.clock.label(minute))
    last_min = run.result.orders["deliver_min"].max()
    page.locator("#time").fill(str(int(last_min) - 1))
    assert "25 of 26 delivered" not in page.inner_text("#now")
    page.select_option("#speed", "10")
    page.click("#play")
    page.wait_for_function("document.getElementById('now').textContent.includes('25 of 26 delivered')")
    page.click("#whole")
    assert page.inner_text("#play") == "Play" and " to " in page.inner_text("#now")


def test_search_lists_partial_matches_and_trouble_is_listed_with_reasons(page):
    assert "Nothing has the id" in find(page, "nothing")
    find(page, "a")
    assert page.locator("#details td").all_inner_texts().count("Order") == 21
    page.click("#trouble")
    assert "outside the study area" in page.inner_text("#details")
    page.click("#details button >> text=A0")
    assert "min late" in page.inner_text("#details")


def test_it_fits_a_phone(visit, run):
    page = visit(run.folder / "map.html", width=360, height=740)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator("#map").bounding_box()["height"] > 400 and page.is_hidden("#legend")
    page.click("#fold")
    page.uncheck("[name='rides:rider']")
    assert "Order 007" in find(page, "007") and page.is_hidden("#legend")
    door = run.result.orders.set_index("id").geometry["007"]
    assert pixel_of(page, door)[1] < page.locator("#card").bounding_box()["y"]


@pytest.mark.slow
def test_a_plane_has_no_tiles_or_credit_and_an_empty_plan_still_plays(visit, paper_run, empty_run):
    assert "OpenStreetMap" not in visit(paper_run.folder / "map.html").inner_text("body")
    page = visit(empty_run.folder / "map.html")
    page.click("#play")
    page.wait_for_function("document.getElementById('now').textContent.includes('0 of 3 delivered')")
    assert "Unserved" in find(page, "O1")
