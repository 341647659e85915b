import numpy as np
import pytest
import shapely

from gis_delivery.city.terrain import Grid
from gis_delivery.ground_risk.density import DensityMap, cell_means
from gis_delivery.inputs.population import Population


def people(*boxes):
    """Each box is west, south, east, north and a density."""
    *corners, per_km2 = np.reshape(boxes, (-1, 5)).T.astype(float)
    return Population("test", shapely.box(*corners), per_km2)


def peak_in(area, supplied, estimated=()):
    densities = DensityMap(np.array(area.bounds), supplied, people(*estimated))
    return densities.survey(np.array([area]))[0][0]


@pytest.mark.parametrize("seed", range(3))
def test_cell_means_agree_with_intersecting_every_cell(seed):
    rng, grid = np.random.default_rng(seed), Grid(-30, 70, 10, (8, 11))
    discs = shapely.buffer(shapely.points(rng.uniform(-60, 110, (12, 2))), rng.uniform(1, 50, 12), quad_segs=2)
    with_holes = shapely.difference(discs[:4], shapely.buffer(discs[:4], -6))
    shapes = np.array([*with_holes, *shapely.reverse(discs[4:10]), discs[10] ^ discs[11], shapely.box(0, 0, 20, 30)])
    values, (x, y) = rng.uniform(0, 100, len(shapes)), np.meshgrid(*grid.centres)
    shares = shapely.area(shapely.intersection(shapely.box(x - 5, y - 5, x + 5, y + 5)[..., None], shapes)) / 100
    assert cell_means(shapes, values, grid) == pytest.approx(shares @ values, abs=1e-5)


def test_small_cells_are_smoothed_over_200_m():
    supplied = people((-900, -900, 900, 900, 0), (3, 7, 103, 107, 8000))
    peak = peak_in(shapely.box(-500, -500, 500, 500), supplied)
    assert peak.per_km2 == 2000 and np.hypot(peak.x - 53, peak.y - 57) < 75


def test_a_large_cell_counts_in_full_where_it_is_only_touched():
    supplied = people((-900, -900, 0, 900, 10), (0, 0, 250, 250, 8000))
    assert peak_in(shapely.box(-500, 0, 1, 1), supplied).per_km2 == 8000
    assert peak_in(shapely.box(-500, 0, -150, 1), supplied).per_km2 == 10


def test_buildings_stand_in_beyond_a_file_but_not_in_its_gaps():
    supplied, area = people((0, 0, 300, 900, 10), (700, 0, 1000, 900, 10)), shapely.box(0, 400, 1500, 500)
    in_gap, beyond = (400, 350, 600, 550, 9000), (1100, 300, 1400, 600, 500)
    assert peak_in(area, supplied, [in_gap])[::3] == (10, False)
    assert peak_in(area, supplied, [in_gap, beyond])[::3] == (500, True)
