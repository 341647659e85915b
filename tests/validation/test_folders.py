"""A run's folder with its tracks, its surroundings or its plan falsified in each respect."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Geod

from gis_delivery import CheckError, InputError, Plan, Problem, build, check
from gis_delivery._util.array_files import read_arrays, write_arrays
from gis_delivery._util.files import read_json, write_json
from gis_delivery.cli import main
from gis_delivery.model.timeline import flight_tracks
from tests.support.osm import town
from tests.support.rasters import write_raster

QUIET = {f"output.{name}": False for name in ("map", "qgis", "report", "field")}
SLOW_RIDERS = {"rider.speed_kmh": 4, "demand.promise_min": (20, 25), "sites.station_cost": 5}


@pytest.fixture(scope="module")
def plan_town(tmp_path_factory):
    extract = town().write(tmp_path_factory.mktemp("map") / "town.osm")

    def plan_town(out, settings, **flags):
        settings = QUIET | SLOW_RIDERS | settings
        return build("town", osm=extract, orders=30, stations=5, iterations=3, out=out, settings=settings, **flags)

    return plan_town


@pytest.fixture(scope="module")
def first(plan_town, tmp_path_factory):
    return plan_town(out := tmp_path_factory.mktemp("first"), {}), out


@pytest.fixture(scope="module")
def first_on_hills(plan_town, tmp_path_factory):
    def hills(lon, lat):
        return 300 + 40 * np.sin(700 * lon) * np.cos(500 * lat)

    out = tmp_path_factory.mktemp("hills")
    raster = write_raster(out / "hills.tif", hills, (114.03, 22.52, 114.09, 22.58), "EPSG:4326", 1 / 3600)
    assert plan_town(out / "run", {}, terrain=raster).figures.flights
    return out / "run"


@pytest.fixture
def on_hills(first_on_hills, tmp_path):
    return shutil.copytree(first_on_hills, tmp_path / "hills")


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first[1], tmp_path / "run")


def edit_tracks(folder, change):
    """Replace the rows of the first flight by what `change` makes of them and of the other flights' rows."""
    table = pd.read_csv(folder / "drone_tracks.csv")
    is_first = (table["drone"] == "D1") & (table["flight"] == 1)
    rest = table[~is_first]
    pd.concat([change(table[is_first].copy(), rest), rest]).to_csv(folder / "drone_tracks.csv", index=False)


def edit_settings(folder, table, **values):
    summary = read_json(folder / "summary.json")
    summary["settings"][table] |= values
    write_json(folder / "summary.json", summary)


def closing_line(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["check", *map(str, arguments)])
    assert stop.value.code == 0
    return capsys.readouterr().out.splitlines()[-1]


def test_the_file_holds_each_flight_as_planned_from_its_hub_and_back(first):
    result, folder = first
    table, planned = pd.read_csv(folder / "drone_tracks.csv"), flight_tracks(result.timeline.air)
    assert list(table) == ["drone", "flight", "time_min", "lon", "lat", "agl_m", "amsl_m"]
    assert table["amsl_m"].isna().all() and table.groupby(["drone", "flight"]).ngroups == result.figures.flights > 1
    pads = [(pad.lon, pad.lat, 0) for site in result.problem.sites if site.kind == "hub" for pad in site.pads]
    for key, rows in table.groupby(["drone", "flight"]):
        track = rows[["lon", "lat", "agl_m", "time_min"]].to_numpy()
        assert np.allclose(track, planned[key], 0, 1e-7) and (np.diff(track[:, 3]) > 0).all()
        assert tuple(track[0, :3]) in pads and tuple(track[-1, :3]) in pads


def beside_another(_, rest):
    other = rest[(rest["drone"] == rest["drone"].iloc[-1]) & (rest["flight"] == rest["flight"].iloc[-1])]
    return other.assign(drone="D1", flight=1, lat=other["lat"] + 29 / 110_700)


def a_little_too_fast(rows, _):
    """Fly north for a minute at 16.7 m/s, where the drone's 60 km/h are 16.67 m/s."""
    lon, lat = rows[["lon", "lat"]].iloc[0]
    _, end_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, 0, 60 * 16.7)
    return rows[:2].assign(time_min=[0, 1], lon=lon, lat=[lat, end_lat], agl_m=120)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda rows, _: rows[:0], "D1 flight 1 has no track"),
        (lambda rows, _: pd.concat([rows, rows.assign(flight=99)]), "D1 flight 99 has a track but is not in the plan"),
        (lambda rows, _: rows[::-1], "goes back in time"),
        (lambda rows, _: rows[:-1], "but is planned from"),
        (lambda rows, _: rows[:1], "but is planned from"),
        (lambda rows, _: rows.assign(time_min=rows["time_min"] + 0.01), "but is planned from"),
        (lambda rows, _: rows.assign(lat=rows["lat"] + 1e-5), r"1.11 m from the plan's(?s:.*)is not on pad \d of H1"),
        (lambda rows, _: rows.drop(index=1), "m from the plan's"),
        (a_little_too_fast, r"flies at 16\.70 m/s at minute 0\.00, and the drone can do 16\.67 m/s"),
        (lambda rows, _: rows.assign(agl_m=rows["agl_m"] * 1.05), r"climbs or descends at 4\.\d+ m/s"),
        (lambda rows, _: rows.assign(agl_m=rows["agl_m"] * 1.001), "120.12 m, above the ceiling of 120 m"),
        (lambda rows, _: rows.assign(agl_m=rows["agl_m"].clip(upper=19)), "is 19.00 m above the ground"),
        (lambda rows, _: rows.assign(agl_m=rows["agl_m"].clip(upper=21)), "of the roof of"),
        (lambda rows, _: rows.assign(agl_m=rows["agl_m"].clip(lower=3)), "is not on the ground at H1"),
        (lambda rows, _: rows.assign(lon=rows["lon"] - 0.1), "leaves the study area"),
        (lambda rows, _: rows.assign(lon=rows["lon"] - 90, lat=0), "leaves the study area"),
        (beside_another, r"are \d+\.\d\d m apart sideways"),
    ],
)
def test_a_falsified_track_fails(folder, change, fault):
    edit_tracks(folder, change)
    with pytest.raises(CheckError) as error:
        check(folder)
    assert re.search(fault, "\n".join(error.value.broken))


def test_a_climb_through_a_building_away_from_the_site_fails(first, folder):
    area = first[0].scenario.study_area
    inside = area.points_from_xy(area.airspace.buildings.geometry.iloc[0].representative_point().coords).iloc[0]
    edit_tracks(folder, lambda rows, _: rows.assign(lon=inside["lon"], lat=inside["lat"]))
    with pytest.raises(CheckError, match="climbs or descends through the building"):
        check(folder)


def test_more_rows_on_the_same_track_are_no_fault(first, folder):
    def with_midpoints(rows, _):
        values = ["time_min", "lon", "lat", "agl_m"]
        between = rows[1:].assign(**{name: rows[name].rolling(2).mean() for name in values})
        return pd.concat([rows, between]).sort_values("time_min")

    edit_tracks(folder, with_midpoints)
    assert check(folder) == first[0].figures


@pytest.mark.parametrize(
    ("table", "values", "fault"),
    [
        ("airspace", {"separation_m": 500, "vertical_separation_m": 100}, "apart sideways"),
        ("airspace", {"cruise_m": [100], "ceiling_m": 110}, "above the ceiling of 110 m"),
        ("drone", {"climb_m_per_s": 3}, r"the drone can do 3\.0+ m/s"),
        ("drone", {"landing_m_per_s": 0.5}, "at 0.60 m/s, and its landing speed is 0.50 m/s"),
        ("drone", {"approach_m": 30}, "and its landing speed is 0.6 m/s"),
        ("drone", {"acceleration_m_per_s2": 0.05}, "with speeding up and braking"),
    ],
)
def test_a_plan_and_tracks_that_agree_still_fail_stricter_limits(folder, table, values, fault):
    edit_settings(folder, table, **values)
    with pytest.raises(CheckError, match=fault):
        check(folder)


def test_roofs_are_checked_even_where_no_zone_stands_for_them(folder):
    roofs = read_arrays(folder / "roofs.npz")
    write_arrays(folder / "roofs.npz", roofs | {"height_m": np.full_like(roofs["height_m"], 101)})
    with pytest.raises(CheckError, match="comes within 20 m sideways and 20 m in height of the roof"):
        check(folder)


def test_a_zone_over_the_link_to_a_further_pad_counts_from_its_minute(first, folder, capsys):
    result, _ = first
    leg = next(leg for leg in result.timeline.air if leg.source_pad > 1 or leg.target_pad > 1)
    name, number = (leg.source, leg.source_pad) if leg.source_pad > 1 else (leg.target, leg.target_pad)
    pads = result.problem.sites[result.problem.site_index[name]].pads
    link = shapely.LineString([(pad.lon, pad.lat) for pad in (pads[0], pads[number - 1])])
    shape = link.interpolate(0.7, normalized=True).buffer(1e-5).__geo_interface__

    def declare(minute):
        properties = {"id": "Z", "floor_m": 100, "top_m": None, "declared_min": minute}
        write_json(folder / "no_fly_zones.geojson", {"features": [{"properties": properties, "geometry": shape}]})

    declare(0)
    with pytest.raises(CheckError, match=f"{leg.drone} flight {leg.flight} .* flies through the no-fly zone Z"):
        check(folder)
    declare(1000)
    assert "the zones that were declared before it left" in closing_line(capsys, folder)


def test_a_problem_and_a_plan_with_a_pad_moved_fail(folder):
    problem = Problem.load(folder / "problem.json.gz")
    sites = [site.replace(pads=[pad.replace(lon=pad.lon + 1e-4) for pad in site.pads]) for site in problem.sites]
    problem.replace(sites=sites).save(folder / "problem.json.gz")
    check(folder / "problem.json.gz", Plan.load(folder / "plan.json"))
    with pytest.raises(CheckError, match="is not on pad"):
        check(folder)


def test_a_route_drawn_at_another_level_fails(folder):
    routes = read_json(folder / "drone_routes.geojson")
    routes["features"][0]["properties"]["altitude_m"] = 30
    write_json(folder / "drone_routes.geojson", routes)
    with pytest.raises(CheckError, match="not at its level"):
        check(folder)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("drone_tracks.csv", None),
        ("drone_tracks.csv", ""),
        ("drone_tracks.csv", "drone,flight\nD1,1\n"),
        ("drone_tracks.csv", "drone,flight,time_min,lon,lat,agl_m,amsl_m\nD1,1,0,nan,1,1,\n"),
        ("drone_tracks.csv", "drone,flight,time_min,lon,lat,agl_m,amsl_m\nD1,1,0,1,91,1,\n"),
        ("roofs.npz", None),
        ("roofs.npz", "PK"),
    ],
)
def test_a_missing_or_damaged_file_is_named(folder, name, text):
    (folder / name).unlink() if text is None else (folder / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}.* Restore"):
        check(folder)


@pytest.mark.slow
def test_the_closing_line_claims_only_what_was_checked(plan_town, folder, tmp_path, capsys):
    line = closing_line(capsys, folder)
    assert "the roofs" in line and "30 m apart" in line and "taken as flat" in line and "are estimates" in line
    line = closing_line(capsys, folder / "problem.json.gz", folder / "plan.json")
    assert "30 m apart" in line and "the ceiling were not checked" in line and "clear" not in line
    plan_town(tmp_path / "free", {"airspace.separation_m": 0, "airspace.unknown_heights": "ignore"})
    line = closing_line(capsys, tmp_path / "free")
    assert "Separation was not checked" in line and "unknown height were not checked" in line and "apart" not in line


@pytest.mark.slow
@pytest.mark.parametrize("leg_min", [0, 0.4])
def test_a_measured_time_for_climb_and_descent_gives_tracks_that_pass(plan_town, tmp_path, leg_min):
    result = plan_town(tmp_path, {"drone.leg_min": leg_min, "drone.arc_speed_kmh": 30})
    assert result.figures.flights and check(tmp_path) == result.figures
    assert "leg-time-too-short" in {warning.code for warning in result.warnings}


def test_tracks_over_terrain_pass_and_need_their_terrain(on_hills, capsys):
    assert "flat" not in closing_line(capsys, on_hills)
    table = pd.read_csv(on_hills / "drone_tracks.csv")
    assert (table["amsl_m"] - table["agl_m"]).between(259, 341).all() and table["agl_m"].min() == 0
    (on_hills / "terrain.tif").write_text("II*")
    with pytest.raises(InputError, match=r"terrain\.tif.* Restore"):
        check(on_hills)
    table.assign(amsl_m=None).to_csv(on_hills / "drone_tracks.csv", index=False)
    with pytest.raises(InputError, match="has no amsl_m"):
        check(on_hills)


@pytest.mark.parametrize(
    ("band", "rise_m", "fault"),
    [
        (1, 1, r"states 0.00 m above the ground at minute \S+ but is -1.0\d m above it"),
        (2, -15, "above the ceiling"),
        (3, 75, "of the roof of"),
        (3, 105, "above the ground, where it needs 20 m"),
        (3, np.nan, "ground whose height is unknown"),
    ],
)
def test_tracks_fail_over_other_terrain_than_they_were_planned_on(on_hills, band, rise_m, fault):
    with rasterio.open(on_hills / "terrain.tif", "r+") as file:
        file.write(file.read(band) + rise_m, band)
    with pytest.raises(CheckError) as error:
        check(on_hills)
    assert re.search(fault, "\n".join(error.value.broken))
