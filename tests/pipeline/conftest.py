import pytest

from gis_delivery import build
from gis_delivery.cli import main
from tests.support.osm import town

SLOW_RIDERS = {"rider.speed_kmh": 4, "demand.promise_min": (20, 25), "sites.station_cost": 5}
"""What makes drones pay in a town 2 km wide."""


@pytest.fixture(scope="session")
def osm():
    return town()


@pytest.fixture(scope="session")
def extract(osm, tmp_path_factory):
    return osm.write(tmp_path_factory.mktemp("map") / "town.osm")


@pytest.fixture(scope="session")
def plan_town(extract):
    """Plan the synthetic town quickly, with the fewest files."""

    def plan_town(settings=None, **flags):
        quiet = {f"output.{name}": False for name in ("map", "qgis", "report", "field")}
        flags = {"osm": extract, "orders": 30, "stations": 5, "iterations": 5} | flags
        return build("town", settings=quiet | SLOW_RIDERS | (settings or {}), **flags)

    return plan_town


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command in tmp_path, and return its exit code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return command
