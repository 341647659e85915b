"""The stops of riders and couriers, from which their lists and GPX files are written."""

from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from typing import Literal, NamedTuple

from gis_delivery.model.plan import CourierShift
from gis_delivery.model.timeline import StreetLeg, weight_of
from gis_delivery.runs.run import Run


class Stop(NamedTuple):
    """`id` is an order, a site or a place. `row` is where the stop is, as a row of the street matrices."""

    rider: str
    trip: int
    stop: int
    action: Literal["collect", "pickup", "deliver", "return", "start", "end"]
    id: str
    row: int
    name: str | None = None
    """That of the site, or of the merchant at a pickup."""
    arrive: float | None = None
    pickup: float | None = None
    deliver: float | None = None
    leave: float | None = None
    due: float | None = None
    status: str | None = None
    weight_kg: float | None = None
    length_km: float | None = None


def street_stops(run: Run) -> Iterator[Stop]:
    """Yield the stops of each trip in turn. A trip has one more stop than it has legs."""
    couriers = {shift.id: shift for shift in run.plan.couriers}
    names = dict(zip(run.scenario.sites["id"], run.scenario.sites["name"], strict=True))
    for (rider, _), trip in groupby(run.timeline.street, attrgetter("rider", "trip")):
        legs = list(trip)
        stop = _courier_start(run, couriers[rider], legs[0]) if rider in couriers else _collection(run, legs, names)
        for number, leg in enumerate(legs, 1):
            yield stop._replace(leave=leg.depart_min)
            arrival = Stop(rider, leg.trip, number, "end", leg.target, leg.target_row, None, leg.arrive_min)
            stop = arrival._replace(length_km=leg.length_km)
            if leg.order is not None:
                stop = _delivery(run, stop)
            elif leg.collects is not None:
                stop = _pickup(run, stop, leg.collects)
            elif rider not in couriers:
                stop = stop._replace(action="return", name=names[leg.target])
        yield stop


def _collection(run: Run, legs: list[StreetLeg], names: dict[str, str]) -> Stop:
    first, weight_kg = legs[0], weight_of(run.problem, [leg.order for leg in legs if leg.order is not None])
    site = first.source, first.source_row, names[first.source]
    return Stop(first.rider, first.trip, 0, "collect", *site, weight_kg=weight_kg)


def _courier_start(run: Run, shift: CourierShift, first: StreetLeg) -> Stop:
    """A courier with no start of their own begins with the first pickup."""
    stop = Stop(shift.id, first.trip, 0, "start", first.source, first.source_row)
    return stop if run.problem.courier(shift.id).start else _pickup(run, stop, shift.stops[0].order)


def _pickup(run: Run, at_merchant: Stop, order: str) -> Stop:
    journey = run.timeline.journeys[order]
    name = (journey.order.pickup and journey.order.pickup.merchant) or at_merchant.id
    return at_merchant._replace(
        action="pickup", id=order, name=name, pickup=journey.pickup_min, weight_kg=journey.order.weight_kg
    )


def _delivery(run: Run, at_door: Stop) -> Stop:
    journey = run.timeline.journeys[at_door.id]
    due, weight_kg = journey.order.window_min[2], journey.order.weight_kg
    return at_door._replace(
        action="deliver", deliver=journey.deliver_min, due=due, status=journey.status, weight_kg=weight_kg
    )
