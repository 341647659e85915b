"""A run's folder: checked again, and never left half-written."""

import errno
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
import shapely

from gis_delivery import CheckError, InputError, check
from gis_delivery._util.files import read_json, write_json
from gis_delivery.runs import saving
from gis_delivery.settings.loading import load_settings
from gis_delivery.studies.result import StudyResult, run_study


@pytest.fixture(scope="module")
def first(plan_town, tmp_path_factory):
    plan_town(out=(out := tmp_path_factory.mktemp("first")))
    return out


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first, tmp_path / "run")


def content(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit(path, change):
    document = read_json(path)
    change(document["features"])
    write_json(path, document)


def test_a_flight_through_a_zone_fails_the_check(folder):
    line = shapely.LineString(read_json(folder / "drone_routes.geojson")["features"][0]["geometry"]["coordinates"])
    zone = line.interpolate(0.5, normalized=True).buffer(1e-4).__geo_interface__
    edit(folder / "no_fly_zones.geojson", lambda features: features[0].update(geometry=zone))
    with pytest.raises(CheckError, match=r"D1 flight 1 from H1 .* through the no-fly zone"):
        check(folder)


@pytest.mark.parametrize("name", ["drone_routes", "rider_routes"])
@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda features: features.pop(), "has no line"),
        (lambda features: features.append(features[0]), "is not in the plan"),
        (lambda features: features[0]["geometry"]["coordinates"].reverse(), "between other places"),
        (lambda features: features[0]["geometry"]["coordinates"].insert(1, [114.06, 22.6]), "was costed at"),
    ],
)
def test_lines_must_be_the_plans_legs(folder, name, change, fault):
    edit(folder / f"{name}.geojson", change)
    with pytest.raises(CheckError, match=fault):
        check(folder)


@pytest.mark.parametrize("text", ["", "[]", '{"features": [{"geometry": 3, "properties": {}}]}'])
def test_a_damaged_layer_is_never_taken_for_open_sky(folder, text):
    (folder / "no_fly_zones.geojson").write_text(text)
    with pytest.raises(InputError, match=r"no_fly_zones\.geojson"):
        check(folder)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"altitude_m": 30}, "does not take the path"),
        ({"length_km": 0.1}, "does not take the path"),
        ({"path": "LINESTRING (114.05 22.54, 114.06 22.55)"}, "does not take the path"),
        ({"superseded": True}, "does not take the path"),
        ({"arrive_min": 0.5}, "states minutes"),
        ({"source": "S1"}, "do not join its stops"),
    ],
)
def test_a_plans_legs_must_be_the_problems(folder, change, fault):
    plan = read_json(folder / "plan.json")
    plan["drones"][0]["flights"][0]["legs"][0] |= change
    write_json(folder / "plan.json", plan)
    with pytest.raises(CheckError, match=fault):
        check(folder / "problem.json.gz", folder / "plan.json")


def test_a_full_disk_leaves_the_last_outputs(plan_town, folder, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = content(folder)
    monkeypatch.setattr(saving, "write_geojson", fail)
    with pytest.raises(InputError, match="No space left"):
        plan_town(seed=9, out=folder)
    assert content(folder) == before


def test_a_run_killed_while_moving_its_files_is_finished_by_the_next_reader(plan_town, folder, monkeypatch):
    result, replace = plan_town(seed=9), Path.replace

    def die_half_way(source, target):
        if target == folder / "plan.json":
            raise SystemExit
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", die_half_way)
        result.save(folder)
    assert check(folder) == result.figures
    assert not list(folder.glob(".*"))


def test_only_a_runs_own_files_are_replaced_or_removed(plan_town, folder, tmp_path):
    (folder / "notes.txt").write_text("mine")
    plan_town({"output.field": True}, out=folder)
    plan_town(out=folder)
    assert sorted(content(folder)) == sorted([*read_json(folder / "summary.json")["files"], "notes.txt"])
    (tmp_path / "orders.geojson").write_text("mine")
    with pytest.raises(InputError, match=r"orders\.geojson .* would be overwritten"):
        plan_town(out=tmp_path)
    assert (tmp_path / "orders.geojson").read_text() == "mine"


@pytest.mark.parametrize("kind", ["compare", "sweep", "robust", "reproduce"])
def test_a_study_a_plan_and_a_simulation_never_replace_each_other(plan_town, command, folder, tmp_path, kind):
    def study(out):
        settings = load_settings(changes={"solver.workers": 1})
        result = StudyResult(kind, settings, pd.DataFrame({"outcome": [0], "total": [1]}), {}, {}, [], [], {})
        run_study(kind, lambda _: result, settings, out)

    study(tables := tmp_path / "study")
    before = content(tables), content(folder)
    with pytest.raises(InputError, match=f"{kind} from another command.* --out"):
        plan_town(out=tables)
    assert command("simulate", folder, "--out", tables)[0] == 2
    with pytest.raises(InputError, match=r"holds a plan.* --out"):
        study(folder)
    assert (content(tables), content(folder)) == before
    study(tables)


def test_a_result_is_not_saved_over_a_simulation(plan_town, command, folder):
    assert command("simulate", folder, "--replays", 2)[0] == 0
    before = content(folder / "simulation")
    with pytest.raises(InputError, match="holds the results of a simulation"):
        plan_town().save(folder / "simulation")
    assert content(folder / "simulation") == before


def test_a_plans_lines_may_write_their_numbers_in_another_way(folder):
    plan, figures = read_json(folder / "plan.json"), check(folder)
    leg = plan["drones"][0]["flights"][0]["legs"][0]
    leg |= {name: re.sub(r"\.\d+", r"\g<0>00", leg[name]) for name in ("path", "track")}
    write_json(folder / "plan.json", plan)
    assert check(folder) == figures
