"""Zone limits above sea level, which only a plan with terrain can use."""

import json
from math import inf, nan

import pytest
from shapely import box

from gis_delivery.inputs import read_zones

CLOSED = [0, inf, nan, nan]


def limits(tmp_path, properties, has_terrain=True):
    zone = {"type": "Feature", "properties": properties, "geometry": box(7, 43, 7.1, 43.1).__geo_interface__}
    (path := tmp_path / "zones.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [zone]}))
    table = read_zones(path, has_terrain=has_terrain)
    return table.zones.filter(like="_m").iloc[0].tolist(), table.warnings


@pytest.mark.parametrize(
    ("properties", "expected", "warns"),
    [
        ({"floor": "1000 ft AMSL", "top": "2000 ft MSL"}, [0, inf, 304.8, 609.6], False),
        ({"floor_m": 100, "top_m": 200, "reference": "AMSL"}, [0, inf, 100, 200], False),
        ({"floor": "50 m AGL", "top": "40 m above sea level"}, [50, inf, nan, 40], False),
        ({"top_m_amsl": 80}, [0, inf, nan, 80], False),
        ({"floor_m": 50, "top": "300 m AMSL"}, [0, inf, nan, 300], True),
        ({"floor": "300 m AMSL", "top": "200 m AMSL"}, CLOSED, True),
        ({"top": "200 m AMSL", "reference": "AGL"}, CLOSED, True),
        ({"floor_m": 0, "top_m": 0, "reference": "AMSL"}, CLOSED, True),
        ({"floor": "GND", "top": "-9999 ft AMSL"}, CLOSED, True),
        ({"top": "200 m WGS84"}, CLOSED, True),
        ({"floor": "FL 50", "top": "FL 90"}, CLOSED, True),
    ],
)
def test_limits_above_sea_level_are_kept_if_they_are_sure(tmp_path, properties, expected, warns):
    found, warnings = limits(tmp_path, properties)
    assert found == pytest.approx(expected, nan_ok=True)
    assert bool(warnings) == warns


def test_without_terrain_they_close_all_heights_and_the_warning_names_the_remedy(tmp_path):
    found, warnings = limits(tmp_path, {"floor": "300 m AMSL", "top": "400 m AMSL"}, has_terrain=False)
    assert found == [0, inf]
    assert "--terrain" in warnings[0]
