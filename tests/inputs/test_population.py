import zipfile

import numpy as np
import pytest
import shapely
from geopandas import GeoDataFrame
from pyproj import CRS

from gis_delivery import inspect
from gis_delivery.inputs.population import Population, read_population
from gis_delivery.settings.base import as_source
from gis_delivery.settings.files import InputSettings
from gis_delivery.settings.ground_risk import GroundRiskSettings
from tests.support.input_files import refusal, write
from tests.support.rasters import in_process, write_raster  # noqa: F401

pytestmark = pytest.mark.usefixtures("in_process")
UTM = CRS.from_epsg(32650)
BOX = (500_000, 2_500_000, 500_400, 2_500_400)
HECTARES = shapely.box(500_000 + 100 * np.arange(3), 2_500_000, 500_100 + 100 * np.arange(3), 2_500_100)


def read(source, decimal=None, **settings):
    own = GroundRiskSettings(**{f"population_{name}": value for name, value in settings.items()})
    return read_population(as_source(source, "population"), shapely.box(*BOX), UTM, own, InputSettings(decimal=decimal))


def raster(folder, value=50, name="people.tif", cell=100, crs=UTM, **options):
    values = value if callable(value) else lambda x, y: value
    return write_raster(folder / name, values, BOX, crs, cell, of=UTM, **options)


def frame(**columns):
    return GeoDataFrame(columns | {"geometry": HECTARES}, crs=UTM)


def head_count(population):
    return population.per_km2 @ shapely.area(population.shapes) / 1e6


@pytest.mark.parametrize(("crs", "cell"), [(UTM, 100), (UTM, 7), (CRS(4326), 0.001), (CRS(3857), 90)])
def test_no_person_is_lost_whatever_the_cells(tmp_path, crs, cell):
    import rasterio

    path = raster(tmp_path, lambda x, y: np.random.default_rng(0).integers(0, 9, x.shape), cell=cell, crs=crs)
    with rasterio.open(path) as file:
        assert head_count(read(path)) == pytest.approx(file.read().sum())


@pytest.mark.parametrize(
    ("options", "settings", "per_km2"),
    [
        ({}, {}, 5000),
        ({}, {"unit": "per_km2"}, 50),
        ({"units": "people/km²", "cell": 10}, {}, 50),
        ({"name": "persons_per_ha.tif", "cell": 200}, {}, 5000),
        ({"name": "density.tif", "units": "people per pixel"}, {}, 5000),
        ({"name": "pop_1km_v2.tif"}, {}, 5000),
        ({"name": "pop_density_2020.tif", "units": "count"}, {}, 5000),
        ({"units": "persons km⁻²"}, {}, 50),
        ({"bands": 2}, {"column": "band 2"}, 5000),
    ],
)
def test_a_raster_holds_counts_unless_it_says_otherwise(tmp_path, options, settings, per_km2):
    assert read(raster(tmp_path, **options), **settings).per_km2 == pytest.approx(per_km2)


@pytest.mark.parametrize("nodata", [None, -99999])
def test_nodata_is_unknown_and_zero_is_empty(tmp_path, nodata):
    found = read(raster(tmp_path, lambda x, y: np.where(x < 500_100, -99999, 0), nodata=nodata))
    assert found.per_km2.tolist() == [0] * 12


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"name": "chn_pd_2020.tif"}, "population_unit"),
        ({"units": "thousands"}, "population_unit"),
        ({"bands": 2}, "'band 1', 'band 2'"),
        ({"bands": 3, "dtype": "uint8"}, "picture"),
        ({"value": 3e38}, "no place holds"),
        ({"value": -1}, "no value anywhere"),
    ],
)
def test_a_doubtful_raster_is_refused(tmp_path, options, words):
    assert words in refusal(read, raster(tmp_path, **options))


def test_a_table_is_told_what_is_wanted(tmp_path):
    assert "polygons with a number of people" in refusal(read, write(tmp_path, "district,people\nFutian,3\n"))


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_a_frame_and_its_file_are_read_alike(tmp_path, suffix):
    layer = frame(ASUKKAITA=[50, None, -1], fid_1=[1, 2, 3], workers=[9, 9, 9])
    (layer.to_crs(4326) if suffix == "geojson" else layer).to_file(path := tmp_path / f"grid.{suffix}")
    for found in (read(layer), read(path)):
        assert found.per_km2 == pytest.approx([5000], rel=0.002)
        unread, missing = found.warnings
        assert "'workers' are not read" in unread and "in 2 of its 3 polygons" in missing


@pytest.mark.parametrize(
    ("columns", "settings", "words"),
    [
        ({"pop_2010": 1, "pop_2020": 2}, {}, "'pop_2010', 'pop_2020'"),
        ({"value": 1}, {}, "population_column"),
        ({"people": 1}, {"column": "jobs"}, "no attribute 'jobs'"),
        ({"pop_density": 1}, {}, "population_unit"),
        ({"county_pop_density": 1}, {}, "population_unit"),
        ({"cell_density": 1}, {}, "population_unit"),
        ({"pop_m2": 1}, {}, "population_unit"),
        ({"people": [1, 1e9, 1]}, {}, "near longitude 117.001"),
        ({"人口(万)": 1}, {}, "population_unit"),
        ({"people": ["1", "many", "3"]}, {}, "'people', 'many' is not a number; correct it"),
        ({"people": ["1.250", "7", "3"]}, {}, "inputs.decimal"),
        ({"people": ["1,250", "7", "3"]}, {}, "inputs.decimal"),
    ],
)
def test_doubtful_polygons_are_refused(columns, settings, words):
    assert words in refusal(read, frame(**columns), **settings)


def test_the_settings_settle_the_doubts():
    found = read(frame(value=["1.250", "7", "3"]), decimal=",", column="value", unit="per_ha")
    assert found.per_km2.tolist() == [125_000, 700, 300]


@pytest.mark.parametrize(("name", "per_km2"), [("PeoplePerHa", 700), ("PopPerSqKm", 7), ("pop_km_2", 7)])
def test_the_unit_is_found_in_a_name_of_any_style(name, per_km2):
    assert read(frame(**{name: 7})).per_km2.tolist() == [per_km2] * 3


@pytest.mark.parametrize("companion", ["metadata.json", "people.tif.vat.dbf"])
def test_a_zipped_raster_stays_a_raster_beside_its_metadata(tmp_path, companion):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        archive.write(raster(tmp_path), "people.tif")
        archive.writestr(companion, "{}")
    assert read(tmp_path / "download.zip").per_km2 == pytest.approx(5000)


def test_other_layers_of_a_geopackage_are_left_out_with_a_note(tmp_path):
    frame(people=50).to_file(path := tmp_path / "city.gpkg", layer="blocks")
    frame(name="school").set_geometry(shapely.centroid(HECTARES), crs=UTM).to_file(path, layer="schools")
    found = read(path)
    assert head_count(found) == pytest.approx(150, rel=0.002)
    (warning,) = found.warnings
    assert "'schools'" in warning


def test_points_have_no_density():
    assert "it is a point" in refusal(read, frame(people=1).set_geometry(shapely.centroid(HECTARES), crs=UTM))


def test_a_saved_population_is_read_back_whole(tmp_path):
    found = read(frame(people=[1, 2, None]))
    found.save(tmp_path / "population.npz")
    again = read(tmp_path / "population.npz", column="another")
    assert (again.name, again.reading, again.warnings) == (found.name, found.reading, found.warnings)
    assert again.per_km2.tolist() == found.per_km2.tolist() and shapely.equals(again.shapes, found.shapes).all()
    assert "damaged" in refusal(Population.load, write(tmp_path, "PK", "population.npz"))


def test_inspect_gives_each_role_and_the_lines_that_pin_the_reading(tmp_path):
    found = inspect(frame(pop_per_km2=[1, 2, 3], name="a"))
    assert found.columns[["role", "unit"]].to_numpy().tolist() == [["population", "people per km²"], ["not read", ""]]
    assert found.toml == '[ground_risk]\npopulation_column = "pop_per_km2"\npopulation_unit = "per_km2"\n'
    assert inspect(raster(tmp_path)).facts["Density"] == "5,000 to 5,000 people per km²"
    assert len(inspect(frame(a=1, b=2), kind="population").columns) == 2


def test_inspect_does_not_take_a_zone_with_a_contact_person_for_people():
    assert inspect(frame(contact_person="Li", ceiling_m=120)).kind == "zones"


@pytest.mark.slow
def test_inspect_names_the_flag_for_a_raster_of_people_unless_the_settings_name_the_file(tmp_path):
    path = raster(tmp_path, name="grid_2015.tif")
    assert "--kind population" in inspect(path).facts["Read as"]
    assert inspect(path, settings={"ground_risk.population": str(path)}).kind == "population"
