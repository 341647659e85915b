"""The parts of `design` against brute force and hand-made cases, and the command on a small town."""

import json
import math
from itertools import combinations, product
from types import SimpleNamespace

import numpy as np
import pytest

import gis_delivery
from gis_delivery._util.progress import Progress
from gis_delivery.model.problem import Problem
from gis_delivery.settings.loading import load_settings
from gis_delivery.settings.solver import SolverSettings
from gis_delivery.studies.days import Days, volume_factor
from gis_delivery.studies.design import choice as choice_module
from gis_delivery.studies.design.choice import Choice
from gis_delivery.studies.design.estimate import Calibration, DayTerms, Estimate, Solved, Weights
from gis_delivery.studies.design.networks import NOTHING, Candidates, Network
from gis_delivery.studies.design.swarm import SetSearch
from gis_delivery.studies.result import FILES
from gis_delivery.studies.runner import Runner, start_workers
from gis_delivery.studies.trial import Trial
from tests.support.problems import random_problem


def subsets(names):
    return [frozenset(some) for size in range(len(names) + 1) for some in combinations(names, size)]


def two_suburbs(seed, *, station_cost=10.0, from_merchants=False, **drone):
    """A day with three orders in each of two suburbs, too far for a rider from H1 to be on time.

    S1 and S2 are in the suburbs, and S3 and H2 are where nobody orders.
    """
    sites = {"H1": (0, 0), "H2": (0, -9), "S1": (8, 0), "S2": (-8, 0), "S3": (0, 8)}
    doors = np.repeat([sites["S1"], sites["S2"]], 3, axis=0) + np.random.default_rng(seed).uniform(-0.3, 0.3, (6, 2))
    points = np.vstack([list(sites.values()), doors, *([sites["H1"]] if from_merchants else [])])
    km = np.linalg.norm(points[:, None] - points, axis=2)
    order = {"hub": "H1", "weight_kg": 1, "ready_min": 0, "window_min": (0, 0, 28, 120)}
    base = random_problem(0)
    return Problem(
        sites=[
            {"id": name, "kind": "station", "cost": station_cost}
            if name.startswith("S")
            else {"id": name, "kind": "hub", "cost": 5.0 * from_merchants}
            for name in sites
        ],
        orders=[order | {"id": f"O{n}", "pickup": {"place": "M"} if from_merchants else None} for n in range(6)],
        places=[{"id": "M"}] if from_merchants else [],
        drone=base.drone.replace(**{"fixed_cost": 8, "capacity_kg": 4, "usable_wh": None} | drone),
        rider=base.rider.replace(speed_kmh=12, fixed_cost=20, capacity_kg=None, service_min=2, pickup_min=1),
        penalty=base.penalty.replace(late_per_min=1, late_order=10, unserved=1000, weight=1),
        air_km=km[:5, :5],
        street_km=km,
    )


@pytest.fixture
def choose(pytestconfig, monkeypatch):
    """Return the `Choice` on two days of the suburbs, and the network that it makes."""
    monkeypatch.setattr(choice_module, "REPEATS", 8)

    def make(budget=None, solver=None, **case):
        limits = {"seed": pytestconfig.getoption("shift_seeds"), "iterations": 2, "objective": "nominal"}
        settings = load_settings(changes={f"solver.{key}": value for key, value in (limits | (solver or {})).items()})
        days = SimpleNamespace(settings=settings, basis=Days("none", settings, 2).basis)
        days.trial = lambda day, _: Trial(two_suburbs(day, **case), settings.solver)
        with start_workers(1, None, Progress()) as workers:
            candidates = Candidates(two_suburbs(0, **case), settings.solver, budget)
            choice = Choice(days, [0, 1], candidates, Runner(None, workers, Progress()))
            return choice, choice.choose()

    return make


def test_generated_volumes_vary_by_19_per_cent_in_all_and_weekends_are_45_per_cent_over_mondays():
    weeks = np.reshape([volume_factor(day, 0) for day in range(7 * 150)], (-1, 7))
    assert (weeks.mean(), weeks.std()) == pytest.approx((1, 0.19), abs=0.012)
    assert weeks[:, 5:].mean() / weeks[:, 0].mean() == pytest.approx(1.45, abs=0.06)


@pytest.mark.parametrize(("seed", "most", "budget"), [(0, None, None), (1, 2, None), (2, None, 25)])
def test_the_swarm_finds_the_set_that_brute_force_does_without_trying_all(seed, most, budget):
    problem = random_problem(seed, orders=40, stations=9)
    candidates = Candidates(problem, SolverSettings(max_stations=most), budget)
    surrogate = Estimate([DayTerms(problem, must_fly=False)], candidates, Weights())
    best = SetSearch(candidates, surrogate.best_fleet, 200, np.random.default_rng(seed)).run()[0]
    assert best == min(map(surrogate.best_fleet, subsets(candidates.stations)), key=lambda pair: pair[0])[1]
    assert len(best.sites) <= (most or 9) and candidates.fixed_cost(best) <= (budget or math.inf)


def test_the_best_fleet_is_the_cheapest_of_all_and_pays_whole_pilots():
    problem = random_problem(3, orders=40, stations=3)
    problem = problem.replace(drone=problem.drone.replace(fixed_cost=0.5, drones_per_pilot=4, pilot_cost=9))
    candidates, sites = Candidates(problem, SolverSettings(), None), frozenset({"S1", "S2"})
    surrogate = Estimate([DayTerms(problem, must_fly=False)], candidates, Weights())
    assert surrogate.best_fleet(sites)[1] == min((Network(sites, n) for n in range(1, 41)), key=surrogate.cost)
    assert candidates.fixed_cost(Network(frozenset(), 5)) == 5 * 0.5 + 2 * 9


def test_customers_who_collect_make_their_station_worth_more_unless_its_locker_has_no_room():
    def cost(lockers, compartments=None):
        problem = two_suburbs(0)
        problem = problem.replace(
            sites=[site.replace(compartments=compartments, stay_min=100) for site in problem.sites],
            orders=[*(order.replace(lockers=lockers) for order in problem.orders[:3]), *problem.orders[3:]],
        )
        surrogate = Estimate([DayTerms(problem, False)], Candidates(problem, SolverSettings(), None), Weights())
        return surrogate.cost(Network(frozenset({"S1"}), 1))

    assert cost(("S1",)) < cost(("S1",), compartments=1) < cost(("S1",), compartments=0) == cost(None)


def test_calibration_recovers_the_differences_between_networks_whatever_each_day_adds():
    problems = [random_problem(0, orders=40, stations=4)] * 2
    candidates, days = Candidates(problems[0], SolverSettings(), None), [DayTerms(p, False) for p in problems]
    networks = [Network(sites, drones) for sites in subsets(candidates.stations)[1::3] for drones in (2, 6)]

    def costs(weights):
        return np.array([Estimate(days[:1], candidates, weights).cost(network) for network in networks])

    true = costs(Weights(riding=1.6, waiting=0.5, tightness=1.5))
    solved = [Solved(day, n, cost + 50 * day) for day in (0, 1) for n, cost in zip(networks, true, strict=True)]
    fitted = Calibration(days, candidates, solved).weights
    assert np.std(costs(fitted) - true) < 0.25 * np.std(costs(Weights()) - true)


@pytest.mark.slow
@pytest.mark.parametrize("case", [{}, {"from_merchants": True}, {"budget": 19}, {"station_cost": 500.0}], ids=str)
def test_the_choice_is_as_cheap_as_the_best_of_all_networks_when_each_is_solved(choose, case):
    choice, chosen = choose(**case)
    candidates = choice.candidates
    every = [Network(*pair) for pair in product(subsets([*candidates.stations, *candidates.hubs]), (1, 2))]

    def solved_cost(network):
        plans = [candidates.trial(day, network).solve() for day in choice.trials.values()]
        return np.mean([plan.figures.total for plan in plans]) + candidates.fixed_cost(network)

    costs = {network: solved_cost(network) for network in [NOTHING, *filter(candidates.allows, every)]}
    assert costs[chosen] <= 1.03 * min(costs.values())
    assert (chosen == NOTHING) == ("station_cost" in case)


@pytest.mark.slow
def test_a_station_that_is_needed_is_firm_and_one_that_is_useless_is_not(choose):
    choice, chosen = choose(from_merchants=True)
    firmness = choice.firmness()
    assert chosen.sites == {"H1", "S1", "S2"}
    assert min(firmness[name] for name in chosen.sites) > 0.7 > firmness["S3"]


@pytest.mark.slow
def test_a_forced_station_is_built_and_paid_for_though_no_day_uses_it(choose):
    choice, chosen = choose(solver={"open_stations": ("S3",), "closed_stations": ("S2",)})
    assert chosen.sites == {"S1", "S3"} and choice.firmness()["S3"] == 1
    for outcome in choice.finalists[chosen]:
        assert outcome.figures.costs["sites"] == 20 and outcome.figures.costs["drones"] == 8 * chosen.drones
        assert sum(outcome.figures.costs.values()) == pytest.approx(outcome.figures.total)


@pytest.mark.slow
@pytest.mark.usefixtures("blank_charts")
def test_design_reports_on_other_days_and_resumes_to_the_same_answer(run, town, town_file, table, tmp_path):
    command = ["design", *town, "--orders", 12, "--seeds", 4, "--max-stations", 1, "--budget", 45, "--out", tmp_path]
    printed, summary = run(*command), json.loads((tmp_path / "summary.json").read_text())
    results, runs, stations = summary["results"], table("runs.csv"), table("stations.csv")
    assert set(summary["files"]) == {*FILES["design"], "runs.csv", "summary.json"}
    assert list(stations["id"]) == results["stations"] and stations["firmness"].between(0, 1).all()
    assert results["fixed_cost"] == 20 + 10 * results["drones"] <= 45
    assert runs.groupby("held_out")["day"].agg(set).to_dict() == {False: {1, 3}, True: {2, 4}}
    assert runs["orders"].nunique() > 1 and 'id="rejected"' not in (tmp_path / "map.html").read_text("utf-8")
    tested = runs[runs["held_out"]].pivot_table("expected_total", "day", "choice")
    assert results["expected_saving"]["mean"] == pytest.approx((tested["Riders only"] - tested["Chosen set"]).mean())
    built = gis_delivery.build("town", osm=town_file, orders=12, stations=4, iterations=1).problem
    assert built.sites[built.site_index[stations["id"][0]]].lon == pytest.approx(stations["lon"][0])

    saved = sorted((tmp_path / "runs").iterdir())
    saved[0].unlink()
    assert run(*command) == printed and sorted((tmp_path / "runs").iterdir()) == saved


@pytest.mark.slow
@pytest.mark.usefixtures("blank_charts")
def test_with_no_money_nothing_is_built_for_the_users_own_days(run, town, table, tmp_path):
    rows = [f"114.05{number},22.542,2026-05-{day} 12:0{number}" for day in range(11, 15) for number in range(2)]
    (path := tmp_path / "may.csv").write_text("\n".join(["lon,lat,created_at", *rows]))
    printed = run("design", *town, "--orders", path, "--budget", 0, "--out", tmp_path)
    assert "4 days of your orders" in printed and "Build no station" in printed
    assert table("stations.csv").empty and set(table("runs.csv")["orders"]) == {2}


@pytest.mark.slow
@pytest.mark.usefixtures("blank_charts")
def test_the_map_of_a_network_that_is_not_worth_building_says_so(run, town, tmp_path):
    dear = ["--set", "sites.station_cost=1e6", "--stations", 1, "--orders", 8, "--seeds", 4]
    assert "Build no station" in run("design", *town, *dear, "--out", tmp_path)
    assert 'id="rejected"' in (tmp_path / "map.html").read_text("utf-8")


def test_a_day_that_is_given_twice_is_refused(run, tmp_path):
    for name in "abc":
        (tmp_path / f"{name}.csv").write_text("lon,lat\n114.05,22.54")
    days = [argument for name in "abca" for argument in ("--day", tmp_path / f"{name}.csv")]
    assert "a.csv is given twice" in run("design", "town", *days, "--out", tmp_path / "out", code=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--budget", -1], "--budget as an amount"),
        (["--budget", "nan"], "--budget as an amount"),
        (["--seeds", 3], "4 or more days"),
        pytest.param(["--open", "S1", "--budget", 5], "over the budget", marks=pytest.mark.slow),
        pytest.param(["--open", "S99"], "There is no station 'S99'", marks=pytest.mark.slow),
    ],
)
def test_bad_designs_are_explained(run, tmp_path, arguments, message):
    assert message in run("design", "paper", *arguments, "--out", tmp_path, code=2)
