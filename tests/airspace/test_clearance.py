"""The independent check of flown lines."""

import pytest
from geopandas import GeoDataFrame
from shapely import LineString, box

from gis_delivery.validation.clearance import flight_faults
from tests.airspace.scenes import FIELD, table

THROUGH = [(-500, 50), (500, 50)]


def faults(points, altitude=120, **limits):
    lines = GeoDataFrame({"label": ["D1"], "altitude_m": [altitude]}, geometry=[points and LineString(points)])
    return flight_faults(lines, table([(box(0, 0, 100, 100), limits)], id="z", floor_m=None, top_m=None), FIELD)


@pytest.mark.parametrize(
    ("points", "options", "fault"),
    [
        (THROUGH, {}, "flies 100.0 m at an altitude of 120 m through the no-fly zone z0"),
        (THROUGH, {"floor_m": 120}, "flies"),
        (THROUGH, {"top_m": 120}, "flies"),
        ([(-10, 10.1), (10.1, -10)], {}, "flies 0.1 m"),
        ([(50, 50), (500, 50)], {"top_m": 30}, "climbs through"),
        ([(500, 50), (50, 50)], {"floor_m": 60, "top_m": 90}, "descends through"),
        ([(500, 500), (1001, 500)], {}, "leaves the study area for 1.0 m"),
        (None, {}, "cannot be shown to be clear"),
        ([(500, 0), (600, 0)], {"altitude": None}, "cannot be shown to be clear"),
    ],
)
def test_a_fault_is_found_and_named(points, options, fault):
    (found,) = faults(points, **options)
    assert found.startswith("D1 ")
    assert fault in found


@pytest.mark.parametrize(
    ("points", "limits"),
    [
        (THROUGH, {"top_m": 119}),
        ([(50, 50), (500, 50)], {"floor_m": 121}),
        ([(-500, 0.01), (500, 0.01)], {}),
        ([(1000, -1000), (1000, 1000)], {}),
    ],
)
def test_flying_over_under_or_along_a_zone_is_no_fault(points, limits):
    assert faults(points, **limits) == []
