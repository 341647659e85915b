"""The public functions against their commands, their docstrings and the released keywords."""

import doctest
import inspect
import re

import pytest
from typer.main import get_command

import gis_delivery
from gis_delivery.api.arguments import setting_changes
from gis_delivery.cli import app
from gis_delivery.settings.loading import FLAGS

COMMANDS = {name.replace("-", "_"): command for name, command in get_command(app).commands.items()}
FUNCTIONS = [name for name in gis_delivery.__all__ if inspect.isfunction(getattr(gis_delivery, name))]
PYTHON_ONLY = {"graph", "on_forecast", "on_pass", "on_warning", "progress"}
RELEASED_SOLVE = """problem settings warm_start progress solver time_limit slack mode seed iterations workers
    min_on_time max_stations open_stations closed_stations"""
RELEASED = {
    "solve": RELEASED_SOLVE,
    "build": RELEASED_SOLVE.replace("problem", "city")
    + """ config out osm bbox boundary district overpass_url nominatim_url orders hubs stations zones buildings
    avoidance input_crs""",
    "check": "source plan",
}


def parameters(name):
    return inspect.signature(getattr(gis_delivery, name)).parameters


def test_each_command_is_a_function():
    assert sorted(COMMANDS) == sorted(FUNCTIONS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_keywords_are_the_flags_with_the_same_defaults(name):
    keywords, flags = parameters(name), {flag.name: flag for flag in COMMANDS[name].params}
    assert keywords.keys() - PYTHON_ONLY == flags.keys()
    for keyword, flag in flags.items():
        assert flag.required or flag.default == keywords[keyword].default, keyword


def test_build_has_a_keyword_for_each_short_name_of_a_setting():
    assert FLAGS.keys() <= parameters("build").keys()


@pytest.mark.parametrize("name", ["compare", "design", "sweep"])
def test_a_study_takes_the_keywords_of_build_that_its_guide_promises(name):
    left_out = {"mode", "warm_start", "no_extras", "population"}
    if name == "sweep":
        # It writes no report, map or list.
        left_out.add("lang")
    assert parameters("build").keys() - parameters(name).keys() == left_out


@pytest.mark.parametrize("name", RELEASED)
def test_released_keywords_remain(name):
    assert set(RELEASED[name].split()) <= parameters(name).keys()


def test_a_keyword_overrides_settings_unless_it_is_none():
    arguments = {"settings": {"solver.seed": 1, "solver.workers": 2}, "seed": 0, "workers": None, "out": "folder"}
    assert setting_changes(arguments) == {"solver.seed": 0, "solver.workers": 2}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_parameter_is_typed_and_documented(name):
    section = re.search(r"Parameters\n-+\n(.*?)\n\nReturns\n-+\n", inspect.getdoc(getattr(gis_delivery, name)), re.S)[1]
    documented = [word for names in re.findall(r"^(\w.*?) : ", section, re.M) for word in names.split(", ")]
    assert sorted(documented) == sorted(parameters(name))
    for parameter in parameters(name).values():
        assert parameter.annotation is not parameter.empty
        assert parameter.kind is not parameter.VAR_KEYWORD


@pytest.mark.slow
@pytest.mark.parametrize("name", [*FUNCTIONS, "PlanWarning"])
def test_the_example_runs(name):
    public = getattr(gis_delivery, name)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(public), {name: public}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed
