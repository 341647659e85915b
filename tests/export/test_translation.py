"""The Chinese catalogue against the source, and the outputs in Chinese."""

import html
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from string import Formatter

import pandas as pd
import pytest

from gis_delivery._util.translation import _, catalogue, language, lazy, translated
from gis_delivery._util.warning import PlanWarning
from gis_delivery.export import charts, legend, wording
from gis_delivery.export.templates import _environment
from tests.support.awkward import MARKUP
from tests.support.chinese import english_in, text_of
from tools.update_catalogues import source_messages


def placeholders(message):
    fields = {(name, form) for _text, name, form, _conversion in Formatter().parse(message) if name}
    return fields, sorted(re.findall("<[^>]*>", message))


def test_every_message_is_translated_with_its_placeholders_and_tags():
    entries = [entry for entry in catalogue("zh") if entry.id]
    assert len(entries) > 500
    for entry in entries:
        english, chinese = (entry.id[1], entry.string[0]) if entry.pluralizable else (entry.id, entry.string)
        assert chinese and not entry.fuzzy, english
        assert placeholders(chinese) == placeholders(english), english


@pytest.mark.slow
def test_the_catalogue_is_up_to_date():
    def files(messages):
        return {entry.id: {path for path, _line in entry.locations} for entry in messages if entry.id}

    assert files(catalogue("zh")) == files(source_messages()), "Run `make translations`."


def test_the_language_stays_within_its_block_and_its_thread():
    with language("zh"), ThreadPoolExecutor(1) as pool:
        assert (_("Hub"), pool.submit(_, "Hub").result()) == ("枢纽", "Hub")
    with pytest.raises(KeyError), language("zh"):
        _("Order {id}")
    assert _("Hub") == "Hub"


def test_a_lazy_text_is_english_until_it_is_translated_and_a_users_text_never_is():
    with language("zh"):
        note = pickle.loads(pickle.dumps(lazy("Supplied zones come from {files}.", files=["Hub", "{a}"])))
        assert note == "Supplied zones come from Hub, {a}."
        assert translated(note) == "用户提供的禁飞区来自 Hub、{a}。"
        template = _environment().from_string('{{ _("Order {id}", id=id) }} {{ id }} {{ label }}')
        assert template.render(id="<b>Hub", label=legend.SITES["hub"].label) == "订单 &lt;b&gt;Hub &lt;b&gt;Hub 枢纽"


def test_a_warning_has_its_meaning_and_then_its_english_text():
    known, unknown = PlanWarning("plan-kept", "Kept."), PlanWarning("new-code", "Look {out}.", "safety")
    assert wording.explained(known) == "Kept."
    with language("zh"):
        assert wording.explained(known) == "已保留原方案。（英文原文：Kept.）"
        assert wording.explained(unknown) == "此警告涉及飞行安全。（英文原文：Look {out}.）"


def test_the_warning_of_unknown_heights_is_wholly_chinese(run):
    (warning,) = (warning for warning in run.result.warnings if warning.code == "unknown-heights")
    with language("zh"):
        chinese = wording.explained(pickle.loads(pickle.dumps(warning)))
    assert not re.search("[A-Za-z]", chinese)
    assert set(re.findall(r"\d+", chinese)) == set(re.findall(r"\d+", warning))


def test_with_no_chinese_font_a_picture_is_in_english_and_a_warning_says_so(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(charts, "_CJK_FONTS", ())
    for code, name, warns in (("zh", "", True), ("en", "福田", True), ("en", "Töölö", False)):
        caplog.clear()
        with language(code), charts.chart(tmp_path / "picture.png", (1, 1), dpi=20) as figure:
            assert figure.text(0, 0, _("Hub") + name).get_text() == f"Hub{name}"
        assert ("No font with Chinese characters" in caplog.text) == warns


@pytest.fixture(scope="module", params=["run", "courier_run"])
def chinese(request, tmp_path_factory):
    """A run's folder in Chinese, the same in English, and the texts that are the user's own."""
    english = request.getfixturevalue(request.param)
    result, folder = english.result, tmp_path_factory.mktemp("chinese")
    settings = result.scenario.settings
    output = settings.output.model_copy(update={"lang": "zh", "qgis": False})
    scenario = replace(result.scenario, settings=settings.model_copy(update={"output": output}))
    type(result).of(replace(result, scenario=scenario)).save(folder)
    own = [MARKUP, "couriers", "Airway", "action", "note", *result.sites["id"], *result.sites["name"].dropna()]
    own += [source.name for source in (settings.demand.orders, *settings.airspace.zones)]
    for layer in (result.orders, result.merchants, result.no_fly_zones):
        for column in {"id", "name", "note", "action", MARKUP} & set(layer):
            own += list(layer[column].dropna())
    return folder, english.folder, [*own, "Couriers"]


@pytest.mark.slow
def test_the_pages_and_lists_have_no_english_left_and_the_data_is_the_same(chinese):
    folder, english, own = chinese
    for name in ("report.html", "ground_risk.html"):
        page = (folder / name).read_text(encoding="utf-8")
        assert '<html lang="zh-Hans">' in page and "未经母语人士审校" in page
        assert english_in(text_of(page), own) == []
    assert english_in(html.unescape((folder / "field/README.txt").read_text(encoding="utf-8")), own) == []
    for name in ("orders.geojson", "sites.geojson", "plan.json"):
        assert (folder / name).read_bytes() == (english / name).read_bytes()
    stops, english_stops = (pd.read_csv(run / "field/riders/R1.csv") for run in (folder, english))
    assert list(stops["编号 (id)"]) == list(english_stops["id"])
    assert set(stops["操作 (action)"]) == {"到站取货", "送达", "返回"}
    assert "第 1 趟" in (folder / "field/riders/R1.gpx").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_map_and_its_cards_have_no_english_left(chinese, visit):
    folder, _english, own = chinese
    page = visit(folder / "map.html")
    assert page.get_attribute("html", "lang") == "zh-Hans"
    page.click("#legend summary")
    page.click("#play")
    texts = [page.inner_text("body")]
    searches = ("A0", "A4", "far", "D1", "R1", "C1", "H1", "S1", "Mall", "1", "无")
    for wanted in searches:
        page.fill("#wanted", wanted)
        page.press("#wanted", "Enter")
        texts.append(page.inner_text("#details"))
    assert "订单 A0" in texts[1]
    assert english_in("\n".join(texts), [*own, *searches]) == []
