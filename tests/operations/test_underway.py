"""The solver from the middle of a shift, on random problems with every option of the model."""

import numpy as np
import pytest

import gis_delivery
from gis_delivery._util.progress import Progress
from gis_delivery.model.check import check_plan
from gis_delivery.model.timeline import unfold
from gis_delivery.operations.replanning.events import with_dropped
from gis_delivery.operations.replanning.revision import REPAIR_ONLY_S, with_old_drones
from gis_delivery.operations.underway import left_before, plan_remainder
from gis_delivery.runs.saved_run import ShiftState
from gis_delivery.settings.loading import load_settings
from gis_delivery.solvers.run import Underway
from tests.support.plans import flight, written_plan
from tests.support.problems import random_problem, relaxed, with_airways


def events_of(plan):
    flights = {(s.id, f.depart_min, tuple(stop.site for stop in f.stops)) for s in plan.drones for f in s.flights}
    return flights | {(s.id, t.depart_min, *t.orders) for s in plan.riders for t in s.trips}


@pytest.mark.parametrize("seed", range(24))
def test_the_past_stands_and_the_rest_respects_what_happened(seed):
    rng, problem = np.random.default_rng(seed), random_problem(seed, orders=14, stations=3, hubs=2, options=True)
    plan, now = gis_delivery.solve(problem, iterations=1, workers=1).plan, rng.uniform(0, 30)
    standing = ShiftState(
        dropped_drones={shift.id: shift.hub for shift in plan.drones if rng.random() < 0.3},
        dropped_riders={shift.id: shift.site for shift in plan.riders if rng.random() < 0.4},
    )
    retired, done = frozenset({*standing.dropped_drones, *standing.dropped_riders}), left_before(plan, now)
    closed = [name for name in ("S1", "S2", "S3") if rng.random() < 0.4]
    settings = load_settings(changes={"solver.iterations": 2, "solver.workers": 1, "solver.closed_stations": closed})
    held = {order.id: now + 5 for order in problem.orders[:3]}
    underway = Underway(now, with_dropped(done, standing), retired, change_cost=2, held_until=held)
    revised, solution = plan_remainder(problem, settings, plan, underway, Progress(), may_extend=seed % 2 == 0)

    check_plan(revised if seed % 2 == 0 else problem, solution.plan).require()
    assert events_of(left_before(solution.plan, now - 1e-9)) == events_of(done)
    assert not {vehicle for vehicle, *_ in events_of(solution.plan) - events_of(done)} & retired
    past = unfold(problem, done).journeys
    for name, journey in unfold(revised, solution.plan).journeys.items():
        if journey.drone and not past[name].drone:
            assert journey.site not in closed
            assert journey.fly_min >= held.get(name, now)
        if journey.rider and not past[name].rider:
            assert journey.collect_min >= held.get(name, now - 1e-9)
        if past[name].drone and not journey.rider:
            assert f"flown to {past[name].site}" in journey.reason
    for fleet, shifts, dropped in (
        (problem.rider.fleet, solution.plan.riders, standing.dropped_riders),
        (problem.drone.fleet, solution.plan.drones, standing.dropped_drones),
    ):
        assert fleet is None or len({*dropped, *(shift.id for shift in shifts)}) <= fleet


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "margin_s"), [(0, 0), (1, 10), (3, 90)])
def test_with_no_event_a_repair_leaves_every_flight_in_crowded_air_its_slot(seed, margin_s):
    """A margin of 90 s is longer than a drone's turnaround, and its own last flight must still not hold it."""
    problem = with_airways(random_problem(seed, orders=40, stations=3), pads=1 + seed % 2)
    problem = problem.replace(
        orders=[order.replace(window_min=(0, 0, order.window_min[2], 1000)) for order in problem.orders],
        drone=problem.drone.replace(usable_wh=None, fleet=8),
        separation=problem.separation.replace(time_margin_s=margin_s),
    )
    plan = gis_delivery.solve(problem, mode="via-stations", iterations=1, workers=1).plan
    assert any(flight.hold_min for shift in plan.drones for flight in shift.flights)
    settings = load_settings(changes={"solver.time_limit_s": REPAIR_ONLY_S, "solver.mode": "via-stations"})

    def legs(plan):
        # A flight that has not left is timed again, which can move it by the last bit.
        flown = unfold(problem, plan).air
        return {(leg.drone, round(leg.depart_min, 6), leg.orders, leg.route.track) for leg in flown}

    departures = sorted(flight.depart_min for shift in plan.drones for flight in shift.flights)
    for now in departures[1::3]:
        underway = Underway(now, left_before(plan, now), change_cost=2)
        _, solution = plan_remainder(problem, settings, plan, underway, Progress(), may_extend=True)
        assert legs(solution.plan) == legs(plan)
        assert events_of(left_before(solution.plan, now)) >= events_of(underway.done)
        assert solution.figures.total == pytest.approx(plan.cost.total)


@pytest.mark.parametrize("visit", [1, 2, 3, 4])
def test_a_flight_keeps_a_slot_between_any_two_of_many_visits_of_one_that_has_left(visit):
    """D1 lands at S1 five times, which is more than the three intervals that describe a conflict in the search."""
    problem = with_airways(relaxed(random_problem(0, orders=2, stations=2)), pads=1)
    problem = problem.replace(orders=[order.replace(ready_min=0) for order in problem.orders])
    shuttle = flight(0, {"S1": "O1"})
    shuttle["stops"] += [{"site": site, "orders": []} for site in ["S2", "S1"] * 4]
    legs = unfold(problem, written_plan(problem, {"D1": [shuttle]}, {"R1": ("S1", "O1")})).air
    # D2 lands at S1 just as D1 lands at S2.
    depart_min = legs[2 * visit - 1].arrive_min - legs[0].arrive_min
    drones = {"D1": [shuttle], "D2": [flight(depart_min, {"S1": "O2"}, hold_min=depart_min)]}
    plan = written_plan(problem, drones, {"R1": ("S1", "O1", "O2")})
    settings = load_settings(changes={"solver.time_limit_s": REPAIR_ONLY_S})
    underway = Underway(0.1, left_before(plan, 0.1))
    _, solution = plan_remainder(problem, settings, plan, underway, Progress(), may_extend=True)
    assert solution.plan.drones[1].flights[0].depart_min == depart_min


def test_an_order_in_a_locker_is_delivered_past_its_hard_window_or_else_written_off():
    problem = relaxed(random_problem(3, orders=2, stations=1))
    problem = problem.replace(orders=[order.replace(window_min=(0, 0, 90, 120)) for order in problem.orders])
    plan = written_plan(problem, {"D1": [flight(20, {"S1": "O1"})]}, {"R1": ("S1", "O1")})
    done, name, settings = left_before(plan, 20.01), "O1", load_settings(changes={"solver.iterations": 1})

    revised, solution = plan_remainder(problem, settings, plan, Underway(200, done), Progress(), may_extend=True)
    journey = unfold(revised, solution.plan).journeys[name]
    assert journey.order.window_min[3] == journey.deliver_min > 200
    assert left_before(solution.plan, 200) == done
    (missed,) = solution.plan.unserved
    assert missed.order == "O2" and "no rider can arrive by" in missed.reason

    no_riders = problem.replace(rider=problem.rider.replace(fleet=0))
    underway = Underway(200, done)
    revised, solution = plan_remainder(no_riders, settings, plan, underway, Progress(), may_extend=True)
    assert name in solution.plan.drones[0].flights[0].stops[0].written_off
    assert revised.orders[revised.order_index[name]].window_min == problem.orders[problem.order_index[name]].window_min
    check_plan(no_riders, solution.plan).require()


def test_flights_that_were_only_swapped_between_drones_go_back_to_them():
    problem = relaxed(random_problem(0, orders=6, stations=1))
    drones = {f"D{n}": [flight(20 + n, {"S1": f"O{n}"}), flight(70 - n, {"S1": f"O{n + 3}"})] for n in (1, 2, 3)}
    plan = written_plan(problem, drones, {"R1": ("S1", "O1 O2 O3 O4 O5 O6")})
    following = [*plan.drones[1:], plan.drones[0]]
    swapped = plan.replace(drones=[a.replace(flights=b.flights) for a, b in zip(plan.drones, following, strict=True)])
    assert with_old_drones(problem, swapped, unfold(problem, plan), Underway(0, left_before(plan, 0))) == plan
