"""Reading elevation rasters."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from pyproj import CRS, Transformer
from shapely import box

from gis_delivery._util.errors import InputError
from gis_delivery.city.terrain import BANDS, read_saved_terrain, write_terrain
from gis_delivery.inputs import read_terrain
from gis_delivery.inputs.terrain.rasters import describe_raster
from tests.support.rasters import in_process, raw_heights, write_raster  # noqa: F401

pytestmark = pytest.mark.usefixtures("in_process")

UTM, X, Y = CRS("EPSG:32618"), 585_000, 4_511_000
AREA, AROUND = box(X - 500, Y - 500, X + 500, Y + 500), (X - 900, Y - 900, X + 900, Y + 900)
POINTS = np.random.default_rng(0).uniform(-500, 500, (5000, 2)) + np.array([X, Y])


def slope(x, y):
    return 200 + 0.1 * (x - X) + 0.05 * (y - Y)


@pytest.fixture
def raster(tmp_path):
    def raster(height=slope, crs=UTM, cell=30, bounds=AROUND, name="ground.tif", **options):
        return write_raster(tmp_path / name, height, bounds, crs, cell, of=UTM, **options)

    return raster


def read(*paths):
    return read_terrain(paths, AREA, UTM)


def codes(terrain):
    return [warning.code for warning in terrain.warnings]


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"cell": 2},
        {"crs": "EPSG:4326", "cell": 1 / 3600},
        {"crs": "EPSG:3857"},
        {"crs": "EPSG:5070"},
        {"crs": "EPSG:2263", "cell": 100, "units": "metre"},
        {"crs": "EPSG:2263+6360", "cell": 100, "height": lambda x, y: slope(x, y) * 3937 / 1200},
        {"units": "ft", "height": lambda x, y: slope(x, y) / 0.3048},
        *({"units": words} for words in ("metres above sea level", "m a.s.l.", "masl", "Meters (EGM96)", "m ü. NHN")),
        *(
            {"units": words, "height": lambda x, y: slope(x, y) / 0.3048}
            for words in ("feet AMSL", "ft a.m.s.l.", "US survey feet NAVD88", "elevation in feet", "Foot_US")
        ),
        {"units": "feet", "scales": 0.5, "offsets": 100, "height": lambda x, y: 2 * (slope(x, y) / 0.3048 - 100)},
        {"dtype": "uint16", "scales": 0.01, "offsets": -50, "height": lambda x, y: 100 * (slope(x, y) + 50)},
    ],
)
def test_any_crs_unit_and_scale_give_the_same_ground(raster, options):
    terrain = read(raster(**options))
    assert terrain.heights(POINTS) == pytest.approx(slope(*POINTS.T), abs=0.3)
    assert terrain.range_m == pytest.approx((125, 275), abs=3)
    assert not terrain.warnings


def test_unknown_words_after_a_unit_are_quoted(raster):
    (warning,) = read(raster(units="metres over chart datum")).warnings
    assert warning.severity == "safety" and "'over chart datum'" in warning


@pytest.mark.parametrize("zipped", [False, True])
def test_an_srtm_tile_lies_where_its_name_says(tmp_path, zipped):
    heights, near = np.zeros((1201, 1201)), np.s_[250:360, :60]
    lon, lat = np.meshgrid(np.linspace(-74, -73, 1201), np.linspace(41, 40, 1201))
    heights[near] = slope(*Transformer.from_crs(4326, UTM, always_xy=True).transform(lon[near], lat[near]))
    (path := tmp_path / "N40W074.hgt").write_bytes(heights.round().astype(">i2").tobytes())
    if zipped:
        with zipfile.ZipFile(tmp_path / "a tile.zip", "w") as archive:
            archive.write(path, "tiles/N40W074.hgt")
    terrain = read(tmp_path / "a tile.zip" if zipped else path)
    assert terrain.heights(POINTS) == pytest.approx(slope(*POINTS.T), abs=0.7)


@pytest.mark.parametrize("cell", [3, 10, 30, 90])
def test_the_highest_ground_is_never_below_the_raster_and_the_lowest_never_above(raster, cell):
    path = raster(lambda x, y: 5 * slope(x, y) + np.random.default_rng(cell).uniform(0, 9, x.shape), cell=cell)
    terrain = read(path)
    highest, lowest = (terrain.grid.sample(values, POINTS) for values in (terrain.highest, terrain.lowest))
    assert (highest >= np.maximum(raw_heights(path, POINTS, 0), raw_heights(path, POINTS, 1))).all()
    assert (lowest <= raw_heights(path, POINTS, 1)).all()


def test_a_pit_is_filled_and_a_spike_and_a_valley_are_kept(raster):
    def ground(x, y):
        pit, spike = np.hypot(x - X + 300, y - Y) < 30, np.hypot(x - X - 300, y - Y) < 30
        return 50 - 60 * pit + 60 * spike - 40 * (abs(x - X) < 40) + (y - Y) / 100

    assert read(raster(ground, cell=10)).heights([(X - 300, Y), (X + 300, Y), (X, Y)]) == pytest.approx(
        [38, 110, 10], abs=2
    )


@pytest.mark.parametrize(("void", "nodata"), [(-32768, -32768), (0, 0), (np.nan, None), (-9999, None), (3e38, None)])
def test_a_narrow_void_is_as_high_as_its_rim(raster, void, nodata):
    terrain = read(raster(lambda x, y: np.where(np.hypot(x - X, y - Y) < 60, void, slope(x, y)), nodata=nodata))
    assert codes(terrain) == ["terrain-voids-filled"]
    assert terrain.grid.sample(terrain.highest, [X, Y]) >= slope(X + 60, Y + 30)
    assert terrain.heights([X, Y]) == pytest.approx(200, abs=12)


@pytest.mark.parametrize(
    "options",
    [
        {"height": lambda x, y: np.where(np.hypot(x - X - 300, y - Y) < 200, np.nan, 5)},
        {"bounds": (*AROUND[:2], X + 100, AROUND[3])},
    ],
)
def test_a_wide_void_and_uncovered_ground_are_unknown(raster, options):
    terrain = read(raster(**options))
    assert codes(terrain) == ["terrain-unknown"]
    assert np.isnan(terrain.grid.sample(terrain.highest, [(X + 300, Y), (X - 300, Y)])).tolist() == [True, False]


def test_files_join_without_a_seam_and_one_of_elsewhere_is_named(raster):
    west, east = raster(bounds=(*AROUND[:2], X, AROUND[3])), raster(bounds=(X, *AROUND[1:]), name="east.tif")
    terrain = read(west, east, raster(bounds=np.add(AROUND, 50_000), name="far.tif"))
    assert terrain.heights(POINTS) == pytest.approx(slope(*POINTS.T), abs=1.6)
    assert codes(terrain) == ["terrain-outside-area"]
    assert "far.tif" in terrain.warnings[0]


@pytest.mark.parametrize("order", [1, -1])
def test_of_overlapping_files_the_finest_is_the_ground_and_the_highest_is_cleared(raster, order):
    terrain = read(*[raster(lambda x, y: 30), raster(lambda x, y: 22, cell=10, name="fine.tif")][::order])
    assert (terrain.ground.max(), terrain.highest.min()) == pytest.approx((22, 30), abs=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bands": 3, "dtype": "uint8"}, "a picture"),
        ({"bounds": np.add(AROUND, 50_000)}, "no height lies in the study area"),
        ({"height": lambda x, y: np.nan}, "no height lies in the study area"),
        ({"units": "degC"}, "its heights are in 'degc'"),
        *(
            ({"units": words}, "Give metres or feet above sea level")
            for words in ("m/s", "m2", "0.1 m", "metres below sea level", "metres (feet)", "m above ellipsoid", "km")
        ),
        ({"crs": "EPSG:32618+6360", "units": "metre"}, "says US survey foot and its band says 'metre'"),
        ({"crs": "EPSG:32618+5703", "units": "ft"}, "says metre and its band says 'ft'"),
        ({"crs": "EPSG:2263", "cell": 100}, "does not say whether its heights do"),
        ({"crs": "EPSG:4979", "cell": 0.001}, "ellipsoidal height"),
    ],
)
def test_a_raster_that_gives_no_sure_heights_is_refused(raster, options, message):
    with pytest.raises(InputError, match=f"ground.tif.*: .*{message}"):
        read(raster(**options))


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("packing", ["files", "zip", "tar", "bands"])
@pytest.mark.parametrize("side", [3, 0, 190])
def test_a_side_raster_is_never_the_ground(raster, tmp_path, side, packing, order):
    layers = [lambda x, y: slope(x, y) - 200 + side if side > 3 else side, slope][::order]
    paths = [raster(height, name=f"{name}.tif") for name, height in zip("ab", layers, strict=True)]
    if packing == "bands":
        with rasterio.open(raster(bands=2), "r+") as both:
            for band, path in enumerate(paths, 1):
                with rasterio.open(path) as file:
                    both.write(file.read(1), band)
        paths = [tmp_path / "ground.tif"]
    elif packing != "files":
        (folder := tmp_path / "packed").mkdir()
        (folder / "README.txt").write_text("Heights, and something else.")
        for path in paths:
            shutil.move(path, folder)
        paths = [Path(shutil.make_archive(tmp_path / "tile", packing, folder))]
    terrain = read(*paths)
    assert terrain.heights(POINTS) == pytest.approx(slope(*POINTS.T), abs=0.3)
    assert [(warning.code, warning.severity) for warning in terrain.warnings] == [("terrain-rasters-differ", "safety")]
    assert paths[0].name in terrain.warnings[0]


def test_a_side_raster_does_not_fill_the_voids_of_the_ground(raster):
    ground = raster(lambda x, y: np.where(x > X + 200, np.nan, slope(x, y)))
    terrain = read(raster(lambda x, y: 3, name="count.tif"), ground)
    assert np.isnan(terrain.grid.sample(terrain.highest, [X + 400, Y]))


def test_bytes_that_are_higher_than_the_other_raster_are_refused(raster):
    with pytest.raises(InputError, match=r"ground.tif .* and .*shade.tif .* cannot both be the ground"):
        read(raster(lambda x, y: 60), raster(lambda x, y: 180, dtype="uint8", name="shade.tif"))


def test_rasters_that_differ_in_one_district_are_named(raster):
    sunk = raster(lambda x, y: slope(x, y) - np.clip(400 - np.hypot(x - X, y - Y), 0, 200) / 4, cell=10, name="b.tif")
    terrain = read(raster(), sunk)
    assert codes(terrain) == ["terrain-rasters-differ"]
    assert terrain.grid.sample(terrain.highest, [X, Y]) >= 200


def test_a_raster_is_described_without_a_study_area(raster):
    described = describe_raster(raster(lambda x, y: np.where(x > X, np.nan, 1000), units="feet"))
    assert described["Heights"].startswith("305 to 305 m") and described["Voids"].startswith("50.0%")
    assert (described["Cell size"], described["Unit"]) == ("30 m", "'feet'; read as 0.3048 m")


def test_grey_bytes_may_be_a_picture(raster):
    assert codes(read(raster(lambda x, y: 128, dtype="uint8"))) == ["terrain-may-be-picture"]


def test_a_raster_with_no_crs_is_refused(raster):
    with rasterio.open(path := raster(), "r+") as file:
        file.crs = rasterio.CRS()
    with pytest.raises(InputError, match="not georeferenced"):
        read(path)


@pytest.mark.parametrize("name", ["cut.tif", "N40W074.hgt", "cut.zip"])
@pytest.mark.parametrize("share", [None, 0, 0.01, 0.6])
def test_a_missing_or_truncated_file_is_named(raster, tmp_path, name, share):
    content = {"cut.tif": raster().read_bytes(), "N40W074.hgt": bytes(2 * 1201**2), "cut.zip": b"PK" + bytes(999)}[name]
    if share is not None:
        (tmp_path / name).write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match=name):
        read(tmp_path / name)


def test_saved_terrain_is_read_back_exactly(raster, tmp_path):
    terrain = read(raster(bounds=(*AROUND[:2], X, AROUND[3])))
    write_terrain(tmp_path / "terrain.tif", terrain)
    again = read_saved_terrain(tmp_path / "terrain.tif", UTM)
    assert (again.grid, again.source, again.warnings) == (terrain.grid, terrain.source, terrain.warnings)
    assert again.read_m == terrain.read_m
    assert all(np.array_equal(getattr(again, band), getattr(terrain, band), equal_nan=True) for band in BANDS)
