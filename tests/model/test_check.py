"""The check against the independent scorer, on sound plans and on damaged ones."""

import copy
import random

import pytest

from gis_delivery import CheckError, Plan, check, solve
from gis_delivery._util.files import read_json, write_json
from tests.support.problems import random_problem


def damage(plan, problem, rng):
    """Change one time, place or order somewhere in a plan's document."""
    trips = [trip for shift in plan["riders"] for trip in shift["trips"]]
    flights = [flight for shift in plan["drones"] for flight in shift["flights"]]
    trip, flight = rng.choice(trips), rng.choice(flights or [{"depart_min": 0, "stops": [{"orders": []}]}])
    shift, site = rng.choice([-8, -0.5, 0.5, 8]), rng.choice(problem.sites).id
    match rng.randrange(8):
        case 0:
            trip["depart_min"] += shift
        case 1:
            flight["depart_min"] += shift
        case 2:
            trip["stops"][-1]["deliver_min"] += shift
        case 3:
            rng.choice(plan["riders"])["site"] = site
        case 4:
            flight["stops"][0]["site"] = site
        case 5:
            rng.choice(trips)["stops"].append(copy.copy(trip["stops"][0]))
        case 6:
            flight["stops"][0]["orders"].append(rng.choice(problem.orders).id)
        case 7:
            plan["unserved"].append({"order": trip["stops"].pop()["order"], "reason": "dropped"})


def test_the_check_and_the_scorer_agree_on_damaged_plans(score, tmp_path):
    rng, verdicts = random.Random(0), []
    for seed in range(12):
        problem = random_problem(seed, 12, 3, 1 + seed % 2, options=True)
        problem.save(tmp_path / "problem.json")
        solve(problem, iterations=3).plan.replace(cost=None).save(tmp_path / "sound.json")
        for _ in range(30):
            plan = read_json(tmp_path / "sound.json")
            damage(plan, problem, rng)
            write_json(tmp_path / "plan.json", plan)
            figures, broken = score.raw(read_json(tmp_path / "problem.json"), plan)
            verdicts.append(bool(broken))
            if broken:
                with pytest.raises(CheckError):
                    check(problem, tmp_path / "plan.json")
            else:
                assert check(problem, tmp_path / "plan.json").total == pytest.approx(figures["total"], abs=0.011)
    assert 30 < sum(verdicts) < len(verdicts) - 30


@pytest.mark.parametrize(
    ("part", "change", "rule"),
    [
        ("drone", {"usable_wh": 1}, "over its battery"),
        ("drone", {"capacity_kg": 0.1}, "over its payload"),
        ("drone", {"fleet": 0}, "more drones than the fleet"),
        ("drone", {"max_trips": 0}, "too many flights"),
        ("rider", {"capacity_kg": 0.1}, "overloaded"),
        ("rider", {"fleet": 1}, "more riders than the fleet"),
        ("rider", {"radius_km": 0.01}, "outside the radius"),
        ("rider", {"speed_kmh": 1}, "before arriving"),
        ("rider", {"fixed_cost": 999}, "states a cost of"),
    ],
)
def test_a_broken_limit_is_named(part, change, rule):
    problem = random_problem(3, orders=20, stations=4)
    plan = solve(problem, iterations=3).plan
    with pytest.raises(CheckError) as failure:
        check(problem.replace(**{part: getattr(problem, part).replace(**change)}), plan)
    assert any(rule in line for line in failure.value.broken)


def test_an_order_may_not_go_missing():
    with pytest.raises(CheckError, match="O1 is neither delivered nor listed"):
        check(random_problem(0), Plan(drones=(), riders=(), unserved=()))
