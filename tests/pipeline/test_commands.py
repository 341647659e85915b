"""The commands as a user types them."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import gis_delivery
from gis_delivery._util.files import read_json, write_json
from gis_delivery.cli.console import show_sites
from tests.support.overpass import OverpassServer
from tests.support.problems import random_problem

ROOT = Path(__file__).parents[2]


def test_build_then_solve_then_check(command, extract, tmp_path):
    assert command("init")[0] == 0
    quick = ("--orders", 10, "--iterations", 2, "--no-extras", "--set", "rider.fixed_cost=7")
    code, out, err = command("build", "My Town", "--osm", extract, "--config", "gis-delivery.toml", *quick)
    folder = tmp_path / "outputs" / "My-Town"
    assert code == 0
    assert "solve ..." in err
    assert re.findall(r"^\w+", out, re.MULTILINE)[:5] == ["Cost", "On", "Stations", "Drones", "Riders"]
    assert read_json(folder / "summary.json")["settings"]["rider"]["fixed_cost"] == 7
    again = ("--out", "again.json", "--iterations", 2, "--objective", "expected")
    code, solved, _ = command("solve", folder / "problem.json.gz", *again)
    assert code == 0 and solved.splitlines()[:4] == out.splitlines()[:4]
    assert read_json(tmp_path / "again.json") == read_json(folder / "plan.json")
    assert command("check", folder)[0] == command("check", folder / "problem.json.gz", "again.json")[0] == 0
    write_json(folder / "plan.json", read_json(folder / "plan.json") | {"riders": []})
    code, _, err = command("check", folder)
    assert code == 1
    assert "neither delivered nor listed" in err


def test_many_sites_are_printed_on_a_few_short_lines(capsys):
    ids = [f"S{number}" for number in range(1, 42)]
    show_sites(SimpleNamespace(sites=pd.DataFrame({"id": ids, "name": "High Street", "open": [False] + [True] * 40})))
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("Sites     S2 (High Street), S3") and max(map(len, lines)) <= 120
    assert lines[2].endswith("S16 (High Street),") and lines[3].strip().startswith("and 25 more")


def test_a_city_is_planned_for_delays_and_a_problem_file_only_on_request(extract):
    quick, calm = {"iterations": 1, "workers": 1}, {"uncertainty.kitchen_late_share": 0}
    city = gis_delivery.build("town", osm=extract, orders=5, stations=1, **quick)
    assert city.solution.objective == "expected"
    assert gis_delivery.solve(city.problem, **quick).objective == "nominal"
    asked = gis_delivery.solve(city.problem, objective="expected", settings=calm, **quick)
    replayed = gis_delivery.simulate(city.problem, asked.plan, settings=calm).summary["mean"]
    assert (asked.objective, asked.forecast.expected_total) == ("expected", replayed["cost"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("build x --osm missing.pbf", "missing.pbf: cannot be read"),
        ("build x --bbox 1,2,3", "area.bbox"),
        ("build helsinki --orders 0", "from 1 to 50,000"),
        ("build helsinki --avoidance round", "'shortest', 'arc' or 'linear'"),
        ("build helsinki --set rider.speed=3", "did you mean rider.speed_kmh"),
        ("build helsinki --out problem.json/below", "not a folder"),
        ("solve problem.json --out plan.json --iterations 1 --time-limit 1", "not both"),
        ("solve problem.json --out problem.json", "is the problem"),
        ("solve problem.json --out plan.json --set rider.speed_kmh=3", "has no effect"),
        ("check nowhere", "has no plan.json"),
        ("init problem.json", "already there"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(command, arguments, message):
    random_problem(0).save("problem.json")
    code, _, err = command(*arguments.split())
    assert code == 2
    assert message in err


def test_with_no_data_and_no_server_it_says_how_to_get_an_extract(command):
    with OverpassServer(always=404) as server:
        url = server.settings["overpass_urls"][0]
        code, _, err = command("build", "shenzhen", "--overpass-url", url, "--set", "area.retry_wait_s=0")
    assert code == 2
    assert "--osm FILE" in err


@pytest.mark.slow
def test_the_script_is_the_build_command():
    script = subprocess.run(
        [sys.executable, ROOT / "pipelines/build_city.py", "--help"], capture_output=True, text=True
    )
    assert "--osm FILE" in script.stdout


@pytest.mark.slow
def test_solving_loads_no_gis_library():
    code = "import sys, gis_delivery.cli, gis_delivery.solvers.lldbo; assert 'shapely' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.slow
def test_a_city_gives_one_problem_and_one_plan_whatever_the_processor(command, extract, tmp_path, request):
    """The second run has none of NumPy's optional vector instructions, and OpenBLAS's kernels for an old processor."""
    plain = {"NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))}
    plain |= {"OPENBLAS_CORETYPE": "Nehalem"} if platform.machine() in ("x86_64", "AMD64") else {}
    arguments = ["build", "town", "--osm", str(extract), "--avoidance", "arc", "--mode", "via-stations"]
    arguments += ["--orders", "20", "--stations", "6", "--iterations", "1", "--no-extras", "--set", "demand.seed=0"]
    assert command(*arguments, "--out", "here")[0] == 0
    # --shift-seeds does not reach into another process.
    arguments += ["--seed", str(request.config.getoption("shift_seeds")), "--out", "there"]
    environment = os.environ | plain | {"GIS_DELIVERY_CACHE": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-m", "gis_delivery", *arguments], env=environment, check=True)
    for name in ("problem.json.gz", "plan.json"):
        assert read_json(tmp_path / "there" / name) == read_json(tmp_path / "here" / name)
