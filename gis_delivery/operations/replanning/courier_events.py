"""What cancellations and drop-outs do to a courier who is on the road."""

from collections.abc import Collection
from typing import NamedTuple

from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.plan import CourierShift
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import courier_legs
from gis_delivery.operations.courier_routes import (
    begun_route,
    continued,
    is_feasible,
    on_board,
    rides_to_stops,
    until_empty,
)


class FixedRoute(NamedTuple):
    """The stops that a replan must keep, and the minute from which the courier can leave the last of them."""

    shift: CourierShift
    free_min: float
    warnings: list[PlanWarning]


def fixed_route(
    problem: Problem,
    planned: CourierShift,
    at_min: float,
    cancelled: Collection[str],
    busy_until: float,
    *,
    drops_out: bool,
) -> FixedRoute:
    """Fix the stops that a courier has made or set out for, but for a pickup that is no longer wanted.

    A route consists of stops, so it cannot hold a ride that is given up. The courier is taken to ride back to the stop
    before, in as long as the way out has taken. One who drops out delivers what is on board, as nobody else has it.
    """
    begun = begun_route(problem, planned, at_min)
    shift, free_min, warnings = begun, max(at_min, busy_until), []
    ahead = [stop for stop in begun.stops if stop.action == "pickup" and stop.time_min >= at_min]
    if ahead and (drops_out or ahead[0].order in cancelled) and (ride := rides_to_stops(problem, begun)[-1]):
        shift = begun.replace(stops=begun.stops[:-1])
        free_min += min(at_min, ride.arrive_min) - ride.depart_min
        text = (
            f"{shift.id} had set out to collect {ahead[0].order}, and is back at {ride.source} by minute "
            f"{free_min:.1f}. That ride is left out of the plan and its cost."
        )
        warnings = [PlanWarning("courier-turned-back", text)] * (ride.length_km > 0)
    if not drops_out or not (aboard := on_board(shift.stops)):
        return FixedRoute(shift, free_min, warnings)
    deliveries = [stop for stop in planned.stops if stop.order in aboard and stop.action == "deliver"]
    route = continued(problem, shift, deliveries, free_min)
    if not is_feasible(problem, route):
        # Turning back takes too long. The planned times can still be kept, by riding on past the merchant.
        route, warnings = shift.replace(stops=[*shift.stops, *deliveries]), []
    if not is_feasible(problem, route):
        route = until_empty(problem, begun, planned)
    last = [stop for stop in route.stops[len(shift.stops) :] if stop.action == "deliver"]
    text = (
        f"{shift.id} drops out with food on board, and still delivers {', '.join(stop.order for stop in last)} "
        f"by minute {last[-1].time_min:.1f}."
    )
    return FixedRoute(route, free_min, [*warnings, PlanWarning("courier-finishes-deliveries", text)])


def has_gone_home(problem: Problem, planned: CourierShift, at_min: float) -> bool:
    """Whether a courier of the roster has set out for the end of the route."""
    has_end = bool(planned.stops and problem.courier(planned.id).end)
    return has_end and courier_legs(problem, planned)[-1].depart_min < at_min
