"""The rules for couriers, who collect orders at their merchants and take them to the door with no base in between."""

from collections.abc import Iterator
from math import isfinite

from gis_delivery.model.faults import over
from gis_delivery.model.plan import CourierShift, Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.records import repeated
from gis_delivery.model.timeline import courier_legs


def courier_id_faults(problem: Problem, plan: Plan) -> Iterator[str]:
    """Say where the plan's couriers or their stops do not fit the problem, so that they cannot be timed."""
    stops = [stop for shift in plan.couriers for stop in shift.stops]
    flown = {order for shift in plan.drones for flight in shift.flights for order in flight.orders}
    ridden = {order for shift in plan.riders for trip in shift.trips for order in trip.orders}
    for name in sorted({stop.order for stop in stops}):
        if name not in problem.order_index:
            yield f"order {name} is not in the problem"
        elif problem.order(name).pickup is None:
            yield f"order {name} has no pickup point, so no courier can collect it"
        elif name in flown or name in ridden:
            yield f"order {name} goes both by courier and through a hub"
    for action, verb in (("pickup", "collected"), ("deliver", "delivered")):
        yield from (f"order {name} is {verb} twice" for name in repeated(s.order for s in stops if s.action == action))
    names = [shift.id for shift in plan.couriers]
    yield from (f"two couriers or riders are called {n}" for n in repeated([*names, *{s.id for s in plan.riders}]))
    if problem.roster is not None:
        yield from (f"courier {name} is not on the roster" for name in names if name not in problem.roster_index)


def courier_faults(problem: Problem, shift: CourierShift) -> Iterator[str]:
    """Say which rules one courier's route breaks. The delivery windows are checked with those of all other orders."""
    terms, legs = problem.courier(shift.id), courier_legs(problem, shift)
    aboard: dict[str, float] = {}
    for leg in legs:
        if not isfinite(leg.arrive_min + leg.length_km):
            yield f"{shift.id} rides from {leg.source} to {leg.target}, where there is no path"
    arrivals = {(leg.collects or leg.order, leg.collects is not None): leg.arrive_min for leg in legs}
    for stop in shift.stops:
        order, is_pickup = problem.order(stop.order), stop.action == "pickup"
        label = f"{shift.id} {'collects' if is_pickup else 'delivers'} {order.id}"
        yield from over(arrivals.get((order.id, is_pickup), terms.from_min), stop.time_min, f"{label} before arriving")
        if is_pickup and order.pickup:
            aboard[order.id] = order.weight_kg
            yield from over(order.ready_min, stop.time_min, f"{label} before it is ready")
            yield from over(stop.time_min, order.pickup.latest_min, f"{label} after its pickup window")
            yield from over(sum(aboard.values()), terms.capacity_kg, f"{label} and is overloaded")
        elif aboard.pop(order.id, None) is None:
            yield f"{label} without having collected it"
    yield from (f"{shift.id} collects {name} and never delivers it" for name in aboard)
    if shift.stops:
        last = shift.stops[-1]
        done = legs[-1].arrive_min if terms.end else last.time_min + problem.service_min(problem.order(last.order))
        yield from over(done, terms.until_min, f"{shift.id} finishes after the end of the shift")
