import numpy as np
import pytest
import shapely
from geopandas import GeoDataFrame

from gis_delivery.ground_risk.floor_area import ASSUMED_STOREYS, from_floor_area

PLAIN = {"kind": "yes", "is_part": False, "form": "building", "levels": np.nan, "height_m": np.nan}


def square(west, side, south=0, **fields):
    shape = shapely.box(west, south, west + side, south + side)
    return PLAIN | {"height_source": "tagged", "geometry": shape} | fields


def floor_m2(*buildings):
    found = from_floor_area(GeoDataFrame(list(buildings)), 40)
    return 40 * (found.per_km2 * shapely.area(found.shapes)).sum() / 1e6


@pytest.mark.parametrize(
    ("fields", "storeys"),
    [
        ({"levels": 10, "height_m": 70}, 10),
        ({"height_m": 7}, 2),
        ({"height_m": 45, "kind": "office"}, 10),
        ({"height_m": 300, "height_source": "estimated"}, ASSUMED_STOREYS),
        ({"height_m": 80, "form": "structure"}, 0),
        ({"levels": 4, "kind": "parking"}, 0),
    ],
)
def test_the_storeys_of_a_single_building(fields, storeys):
    assert floor_m2(square(0, 20, **fields)) == pytest.approx(400 * storeys)


@pytest.mark.parametrize("outline_levels", [50, np.nan])
def test_the_parts_of_a_tower_on_a_podium_replace_its_outline(outline_levels):
    podium, tower = square(0, 100, levels=2, is_part=True), square(0, 20, levels=50, is_part=True)
    unknown_part = square(50, 20, is_part=True)
    assert floor_m2(square(0, 100, levels=outline_levels), podium, tower, unknown_part) == 9600 * 2 + 400 * 50


def test_the_parts_of_an_uninhabited_building_hold_nobody():
    assert floor_m2(square(0, 20, kind="chimney"), square(0, 10, height_m=200, is_part=True)) == 0


def test_a_building_of_unknown_height_is_like_similar_ones_and_not_like_the_towers():
    towers = [square(100 * n, 50, levels=40, kind="office") for n in range(60)]
    houses = [square(20 * n, 10, 500, levels=2, kind="house") for n in range(30)]
    unknown = square(300, 10, 550, kind="house")
    assert floor_m2(*towers, *houses, unknown) - floor_m2(*towers, *houses) == pytest.approx(200)


@pytest.mark.parametrize("seed", range(3))
def test_overlapping_outlines_count_as_the_tallest_on_each_square_metre(seed):
    storeys, buildings = np.zeros((60, 60)), []
    for west, south, side, levels in np.random.default_rng(seed).integers(1, 30, (25, 4)):
        buildings.append(square(west, side, south, levels=levels))
        ground = storeys[west : west + side, south : south + side]
        np.maximum(ground, levels, out=ground)
    assert floor_m2(*buildings) == pytest.approx(storeys.sum())
