"""The columns that describe collection from lockers."""

import pytest

from gis_delivery.inputs import read_sites
from gis_delivery.settings.files import InputSettings
from tests.support.input_files import orders_in, refusal, write


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("collect", "1", "0"),
        ("Collect?", " Yes", "NO"),
        ("self_pickup", "1.0", "0.0"),
        ("是否自提", "是", "否"),
        ("collect", "collect", "door"),
    ],
)
def test_collect_is_yes_no_or_blank(tmp_path, header, yes, no):
    table = orders_in(tmp_path, f"lon,lat,{header}\n1,2,{yes}\n1,2,{no}\n1,2,\n")
    assert table.orders["collect"].tolist() == [True, False, None]
    assert table.orders["ready"].isna().all()
    assert table.extra.empty


def test_any_other_word_is_a_fault_of_its_row(tmp_path):
    table = orders_in(tmp_path, "lon,lat,collect\n1,2,maybe\n1,3,yes\n1,4,no\n")
    assert "neither yes nor no" in table.orders["unservable"][0]
    assert table.orders["unservable"][1:].isna().all()


def test_a_wish_to_collect_may_stand_in_the_row_of_the_pickup(tmp_path):
    table = orders_in(tmp_path, "id,type,lon,lat,collect\nA,pickup,1,2,yes\nA,delivery,1,3,\n")
    assert table.orders["collect"].tolist() == [True]


def test_cash_to_collect_is_carried_along_with_a_warning(tmp_path):
    table = orders_in(tmp_path, "lon,lat,collect\n1,2,0\n1,3,0\n1,4,0\n1,5,12.50\n")
    assert table.orders["collect"].isna().all()
    assert table.extra["collect"].tolist() == ["0", "0", "0", "12.50"]
    assert any("does not hold yes and no" in warning for warning in table.warnings)


def test_a_site_may_give_its_own_compartments_and_stay(tmp_path):
    def read(compartments):
        content = f"lon,lat,Compartments,stay (s)\n1,2,{compartments},300\n1,3,,\n"
        return read_sites(write(tmp_path, content), InputSettings(), "station").sites

    assert read(8)[["compartments", "stay_min"]].fillna(-1).values.tolist() == [[8, 5], [-1, -1]]
    assert "whole number" in refusal(read, 2.5)
