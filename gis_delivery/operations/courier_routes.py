"""Couriers' routes in a shift that has begun: which stops are fixed, and how a route goes on when some are left out."""

from collections.abc import Iterable, Sequence

from gis_delivery.model.courier_check import courier_faults
from gis_delivery.model.plan import CourierShift, CourierStop
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import StreetLeg, courier_legs


def rides_to_stops(problem: Problem, shift: CourierShift) -> list[StreetLeg | None]:
    """Return the ride to each stop. A courier with no start has none to the first."""
    no_ride = [] if problem.courier(shift.id).start else [None]
    return [*no_ride, *courier_legs(problem, shift)][: len(shift.stops)]


def begun_route(problem: Problem, shift: CourierShift, minute: float) -> CourierShift:
    """Return the stops that a courier has made or set out for before `minute`."""
    rides = zip(shift.stops, rides_to_stops(problem, shift), strict=True)
    return shift.replace(stops=[stop for stop, ride in rides if (ride.depart_min if ride else stop.time_min) < minute])


def on_board(stops: Sequence[CourierStop]) -> set[str]:
    """Return the orders that a courier carries after these stops."""
    return {stop.order for stop in stops} - {stop.order for stop in stops if stop.action == "deliver"}


def leaving_from(problem: Problem, shift: CourierShift, fixed: int, minute: float) -> CourierShift:
    """Return the route with its courier staying at the last of the `fixed` stops until `minute`, if idle by then."""
    if fixed >= len(shift.stops) or not (ride := rides_to_stops(problem, shift)[fixed]) or ride.depart_min >= minute:
        return shift
    stops = list(shift.stops)
    stops[fixed] = stops[fixed].replace(depart_min=minute)
    return shift.replace(stops=stops)


def continued(problem: Problem, begun: CourierShift, stops: Iterable[CourierStop], minute: float) -> CourierShift:
    """Return a route that sets out for more `stops` no sooner than `minute`, and makes each as early as it can."""
    terms, route = problem.courier(begun.id), list(begun.stops)
    minute = max(minute, terms.from_min)
    for stop in stops:
        order, step = problem.order(stop.order), stop.replace(time_min=minute, depart_min=None)
        last_two = begun.replace(stops=[*route[-1:], step])
        last_two = leaving_from(problem, last_two, len(last_two.stops) - 1, minute)
        ride = rides_to_stops(problem, last_two)[-1]
        opens = order.ready_min if stop.action == "pickup" else order.window_min[1]
        route.append(last_two.stops[-1].replace(time_min=min(max(ride.arrive_min if ride else minute, opens), 1e9)))
    return begun.replace(stops=route)


def is_feasible(problem: Problem, shift: CourierShift) -> bool:
    """Whether a route keeps the couriers' rules and its orders' hard windows."""
    in_time = all(stop.time_min <= problem.order(stop.order).window_min[3] + TOLERANCE for stop in shift.stops)
    return in_time and not any(courier_faults(problem, shift))


def until_empty(problem: Problem, begun: CourierShift, planned: CourierShift) -> CourierShift:
    """Return a route that goes on as `planned`, less any cancelled orders, until nothing is on board."""
    stops, made = list(begun.stops), {(stop.order, stop.action) for stop in begun.stops}
    for stop in planned.stops:
        if on_board(stops) and stop.order in problem.order_index and (stop.order, stop.action) not in made:
            stops.append(stop)
    return begun.replace(stops=stops)
