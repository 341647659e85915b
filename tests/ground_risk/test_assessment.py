import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from geopandas import GeoDataFrame

import gis_delivery
from gis_delivery.ground_risk.assessment import PARTS, assess
from gis_delivery.inputs.population import Population
from gis_delivery.model.timeline import flight_tracks
from tests.support.awkward import MARKUP
from tests.support.osm import town
from tests.support.plans import build_with, flight

OSM = town(blocks=6)


def square(west, south, east, north):
    return shapely.box(*OSM.bbox(west, south, east, north))


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """A drone flies due north over the school at (300, 900), 35 m from a tower, and 100 m from a stadium."""
    OSM.box(335, 500, 355, 520, {"building": "office", "height": "200", "name": "Near Tower"})
    OSM.box(170, 670, 195, 695, {"leisure": "stadium", "name": MARKUP})

    def points(**places):
        return pd.DataFrame([(name, *OSM.lonlat(*xy)) for name, xy in places.items()], columns=["id", "lon", "lat"])

    districts = [square(-400, -400, 450, 1600), square(450, -400, 600, 1600), square(600, -400, 1600, 1600)]
    return build_with(
        {"drones": {"D1": [flight(0, {"S1": "A"}, pad=2)]}, "riders": {"R1": ("S1", "A")}},
        "town",
        osm=OSM.write(tmp_path_factory.mktemp("inputs") / "town.osm"),
        orders=points(A=(420, 1120)),
        hubs=points(H1=(300, 10)),
        stations=points(S1=(300, 1190)),
        population=GeoDataFrame({"people per km2": [900, 4000, 90_000]}, geometry=districts, crs=4326),
        no_extras=True,
        settings={"output.map": False},
    )


def with_population(result, population):
    scenario = replace(result.scenario, study_area=replace(result.scenario.study_area, population=population))
    return assess(scenario, result.timeline)


def test_each_part_keeps_its_distance_from_all_that_is_flown(result):
    study_area, risk = result.scenario.study_area, result.ground_risk
    track = shapely.LineString(study_area.project(*flight_tracks(result.timeline.air)["D1", 1][:, :2].T))
    for part in PARTS:
        layer = getattr(risk, part).to_crs(study_area.crs)
        assert layer["legs"].sum() == 2 and layer.union_all().contains(track)
        assert layer["reach_m"].min() - 0.1 < layer.union_all().boundary.distance(track) < layer["reach_m"].max() + 1


def test_the_class_is_that_of_the_densest_district_that_the_buffer_touches(result):
    summary = result.ground_risk.summary()
    assert (summary["max_density_per_km2"], summary["intrinsic_class"]) == (4000, 6)
    assert (summary["uncovered_share"], summary["density_is_estimated"]) == (0, False)
    assert square(450, -400, 600, 1600).contains(shapely.Point(*summary["densest_place"].values()))


def test_places_and_zones_near_the_route_are_named(result):
    risk = result.ground_risk
    assert risk.sensitive_places[["name", "within", "legs"]].to_numpy().tolist() == [
        ["Town School", "flight_geography", 2],
        [MARKUP, "ground_risk_buffer", 2],
    ]
    (warning,) = risk.warnings
    assert warning in result.warnings and "Town School (school)" in warning and '"government", "school"]' in warning
    assert risk.zones_reached[["name", "routes"]].to_numpy().tolist() == [["Near Tower", "A1, A2"]]


def test_with_no_file_the_people_are_estimated_and_said_to_be(result):
    risk = with_population(result, None)
    assert risk.summary()["density_is_estimated"] and "estimated from floor area" in risk.headline
    # The tower of 150 m has office storeys of 4.5 m and 6,400 m², and its square of 200 m holds little else.
    assert risk.people.peak.per_km2 == pytest.approx(6400 * 150 / 4.5 / 40 / 0.04, rel=0.1)
    # SORA's Table 2 puts dense skyscrapers in the row below 50,000 people per km².
    assert risk.intrinsic_class == 8 and risk.headline.endswith("class 7 for a city centre.")


@pytest.mark.parametrize(("north", "code"), [(300, "population-incomplete"), (1600, "population-low")])
def test_a_file_that_may_understate_the_risk_is_named(result, north, code):
    shape = GeoDataFrame(geometry=[square(-400, -400, 1600, north)], crs=4326).to_crs(result.scenario.study_area.crs)
    risk = with_population(result, Population("mine.tif", shape.geometry.to_numpy(), np.array([4.0])))
    assert code in [warning.code for warning in risk.warnings if "mine.tif" in warning]
    assert risk.intrinsic_class == (8 if code == "population-incomplete" else 3)


def test_a_plan_with_no_flight_has_no_class(result):
    risk = assess(result.scenario, replace(result.timeline, air=[]))
    assert risk.ground_risk_buffer.empty and list(risk.ground_risk_buffer) == list(
        result.ground_risk.ground_risk_buffer
    )
    assert (risk.summary()["intrinsic_class"], risk.warnings) == (None, ())


def test_the_papers_plane_refuses_a_population():
    with pytest.raises(gis_delivery.InputError, match="population cannot be changed in the paper's case"):
        gis_delivery.build("paper", population="people.tif")


@pytest.mark.slow
def test_a_replan_assesses_the_same_people_from_the_folder_alone(result, tmp_path):
    result.save(tmp_path / "written")
    folder = (tmp_path / "written").rename(tmp_path / "moved")
    replanned = gis_delivery.replan(folder, at=1, iterations=1, workers=1)
    saved = json.loads((folder / "summary.json").read_bytes())["ground_risk"]
    assert replanned.ground_risk.summary() == saved and saved["max_density_per_km2"] == 4000
