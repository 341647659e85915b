"""ground_risk.html in a real browser with no network."""

import pytest

from tests.support.awkward import MARKUP


@pytest.mark.slow
def test_the_annex_has_every_route_its_limits_and_users_text_as_text(visit, run):
    page, risk = visit(run.folder / "ground_risk.html", width=390), run.result.ground_risk
    assert MARKUP in page.inner_text("h1") and MARKUP in page.inner_text("#sites")
    assert page.locator("h1 *, td *").count() == 0
    assert risk.headline in page.inner_text("#finding") and "estimated from floor area" in risk.headline
    assert all(words in page.inner_text("#limits") for words in ("not an authorisation", "at noon", "China"))
    assert page.locator("#routes td:first-child").all_inner_texts() == list(risk.flight_geography["route"])
    assert page.locator("#unknown td:first-child").count() == len(run.result.unknown_buildings) > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


@pytest.mark.slow
def test_there_is_no_annex_where_nothing_flies_over_people(empty_run, paper_run):
    assert not any((run.folder / "ground_risk.html").exists() for run in (empty_run, paper_run))
