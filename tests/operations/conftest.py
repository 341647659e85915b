"""A planned shift in the synthetic town, whose riders are slow enough for drones to pay."""

import pytest

import gis_delivery
from gis_delivery._util.files import read_json
from gis_delivery.cli import main
from tests.support.osm import write_town

SETTINGS = {
    "rider.speed_kmh": 6,
    "sites.station_cost": 5,
    "drone.fixed_cost": 4,
    "demand.ready_min": (0, 45),
    "demand.grace_min": 45,
}
CROWDED = {"rider.speed_kmh": 3, "drone.capacity_kg": 2.5, "drone.fixed_cost": 1, "demand.ready_min": (0, 20)}
NO_EXTRAS = {f"output.{name}": False for name in ("map", "qgis", "report", "field")}


@pytest.fixture(scope="session")
def build_town(tmp_path_factory):
    osm = write_town(tmp_path_factory.mktemp("map") / "town.osm")

    def build(settings=(), **flags):
        out = tmp_path_factory.mktemp("runs") / "town"
        flags = {"orders": 36, "stations": 4, "iterations": 8, "workers": 1} | flags
        gis_delivery.build("town", osm=osm, out=out, settings=SETTINGS | NO_EXTRAS | dict(settings), **flags)
        return out

    return build


@pytest.fixture(scope="session")
def folder(build_town):
    return build_town()


@pytest.fixture(scope="session")
def crowded(build_town):
    """A shift with so many small flights that they must wait for each other and use further pads."""
    return build_town(CROWDED, orders=60)


@pytest.fixture
def command(capsys):
    """Run the command line, require its exit code, and return what it printed."""

    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        printed = "".join(capsys.readouterr())
        assert exit.value.code == code, printed
        return printed

    return run


def begun(folder, layer, minute):
    legs = read_json(folder / f"{layer}.geojson")["features"]
    return [leg for leg in legs if leg["properties"]["depart_min"] < minute]


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def replan(command, tmp_path):
    """Replan, and require what must always hold."""

    def run(old, minute, *events):
        new, before = tmp_path / f"at-{minute}", content(old)
        printed = command("replan", old, "--at", minute, *events, "--iterations", 3, "--workers", 1, "--out", new)
        assert content(old) == before
        gis_delivery.check(new)
        for layer in ("drone_routes", "rider_routes"):
            assert sorted(begun(new, layer, minute), key=str) == sorted(begun(old, layer, minute), key=str)
        return new, read_json(new / "changes.json"), printed

    return run
