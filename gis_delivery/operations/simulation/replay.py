"""Delay propagation through a plan, from kitchen to drone to locker to rider, or from kitchen to courier.

Every vehicle keeps to the planned routes, leaves no earlier than planned, and waits for all orders of a flight or trip.
A drone also waits at its hub until its way is clear. A courier collects no order earlier than planned.
The code tracks delays against the plan, not clock times, so with no delay it gives the plan's times exactly.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import Journey, StreetLeg, Timeline
from gis_delivery.operations.simulation.departures import Departures
from gis_delivery.operations.simulation.samples import Samples
from gis_delivery.solvers.tables import Floats, limit


class Outcome(NamedTuple):
    deliver_min: Floats
    """When the rider hands over, or tries to, for each order and replay. Infinite if the plan leaves it unserved."""
    over_battery: NDArray[np.int64]
    """How many flights of each replay use more than their usable energy."""
    takeoff_delay_min: Floats
    """How much later than planned each flight takes off in each replay."""
    hold_min: Floats
    """The part of that for which it is ready, and waits for its way to be clear."""


def replay(problem: Problem, timeline: Timeline, samples: Samples, departures: Departures | None = None) -> Outcome:
    """Replay a plan once for each column of the samples. Pass its `departures` to share them between calls."""
    at_site, over_battery, delay, hold = _fly(problem, timeline, samples, departures or Departures(problem, timeline))
    return Outcome(_ride(problem, timeline, samples, at_site), over_battery, delay, hold)


def _remaining_delay(delay: Floats, idle_min: float) -> Floats:
    """Return what is left of a delay after a planned idle time has absorbed some of it."""
    return np.maximum(0.0, delay - max(0.0, idle_min))


def _fly(
    problem: Problem, timeline: Timeline, samples: Samples, departures: Departures
) -> tuple[Floats, NDArray[np.int64], Floats, Floats]:
    """Return each order's delay at the site where its rider collects it, and the other fields of the outcome."""
    drone, index, replays = problem.drone, problem.order_index, samples.kitchen_min.shape[1]
    flights = [range(flight["first_leg"], flight["end_leg"]) for flight in departures.flights]
    kitchen_min = np.zeros((len(flights), replays))
    for late, legs in zip(kitchen_min, flights, strict=True):
        for order in (index[name] for number in legs for name in timeline.air[number].orders):
            spare_min = timeline.air[legs[0]].depart_min - problem.orders[order].at_hub_min
            np.maximum(late, _remaining_delay(samples.kitchen_min[order], spare_min), out=late)
    cruise_min = np.array([leg.arrive_min - leg.depart_min - leg.route.overhead_min for leg in timeline.air])
    wind_min = (samples.cruise - 1) * cruise_min[:, None]
    takeoff_delay, hold = departures.delays(kitchen_min, wind_min)
    at_site, over_battery = samples.kitchen_min.copy(), np.zeros(replays, np.int64)
    for delay, legs in zip(takeoff_delay, flights, strict=True):
        energy_wh = np.zeros(replays)
        for number in legs:
            leg, longer, delay = timeline.air[number], samples.cruise[number] - 1, delay + wind_min[number]
            energy_wh += leg.energy_wh + longer * (drone.empty_kg + leg.load_kg) * drone.wh_per_kg_km * leg.length_km
            at_site[[index[order] for order in leg.orders]] = delay
        over_battery += energy_wh > limit(drone.usable_wh) + TOLERANCE
    return at_site, over_battery, takeoff_delay, hold


def _ride(problem: Problem, timeline: Timeline, samples: Samples, at_site: Floats) -> Floats:
    """Return the minute of each delivery, from the delay with which each order reaches its site."""
    rider, index, replays = problem.rider, problem.order_index, at_site.shape[1]
    delivered = np.full(at_site.shape, np.inf)
    last: dict[str, tuple[float, Floats]] = {}
    couriers = {journey.rider for journey in timeline.journeys.values() if journey.by_courier}
    for (name, _), trip in groupby(enumerate(timeline.street), lambda item: (item[1].rider, item[1].trip)):
        legs = list(trip)
        if name in couriers:
            _carry(problem, timeline, samples, legs, delivered)
            continue
        collect = legs[0][1].depart_min - rider.pickup_min
        back, delay = last.get(name, (collect, np.zeros(replays)))
        delay = _remaining_delay(delay, collect - back)
        for order in (leg.order for _, leg in legs if leg.order):
            there = timeline.journeys[order].at_site_min or 0.0
            delay = np.maximum(delay, _remaining_delay(at_site[index[order]], collect - there))
        for number, leg in legs:
            delay = delay + (samples.ride[number] - 1) * (leg.arrive_min - leg.depart_min)
            if leg.order:
                journey, row = timeline.journeys[leg.order], index[leg.order]
                delay = _at_door(journey, leg, delay, may_wait=rider.may_wait)
                delivered[row] = (journey.deliver_min or 0.0) + delay
                delay = delay + (samples.service[row] - 1) * problem.service_min(journey.order)
        last[name] = legs[-1][1].arrive_min, delay
    return delivered


def _at_door(journey: Journey, leg: StreetLeg, delay: Floats, *, may_wait: bool) -> Floats:
    """Return a delivery's delay. A planned wait at the door absorbs delay; whoever is ahead waits for the window."""
    planned, opens = journey.deliver_min or 0.0, journey.order.window_min[1 if may_wait else 0]
    wait = planned - leg.arrive_min
    return _remaining_delay(delay, wait) if wait > TOLERANCE else np.maximum(delay, min(0.0, opens - planned))


def _carry(
    problem: Problem, timeline: Timeline, samples: Samples, legs: list[tuple[int, StreetLeg]], delivered: Floats
) -> None:
    """Write the minutes of one courier's deliveries into `delivered`. The `legs` have their numbers in the timeline."""

    def collect(name: str, delay: Floats, arrive_min: float) -> tuple[Floats, float]:
        """Return the delay with which the courier leaves the merchant, and the planned minute of that."""
        journey, row = timeline.journeys[name], problem.order_index[name]
        planned, minutes = journey.pickup_min or 0.0, problem.collection_min(journey.order)
        kitchen = _remaining_delay(samples.kitchen_min[row], planned - journey.order.ready_min)
        delay = np.maximum(_remaining_delay(delay, planned - arrive_min), kitchen)
        return delay + (samples.collection[row] - 1) * minutes, planned + minutes

    delay, free_min = np.zeros(delivered.shape[1]), legs[0][1].depart_min
    # With no start, a courier begins at the first merchant, to which no leg leads.
    for name in {leg.order for _, leg in legs if leg.order} - {leg.collects for _, leg in legs}:
        delay, free_min = collect(name, delay, -np.inf)
    for number, leg in legs:
        if leg.depart_min > free_min + TOLERANCE:
            delay = _remaining_delay(delay, leg.depart_min - free_min)
        delay = delay + (samples.ride[number] - 1) * (leg.arrive_min - leg.depart_min)
        if leg.collects:
            delay, free_min = collect(leg.collects, delay, leg.arrive_min)
        elif leg.order:
            journey, row = timeline.journeys[leg.order], problem.order_index[leg.order]
            planned, minutes = journey.deliver_min or 0.0, problem.service_min(journey.order)
            delay = _at_door(journey, leg, delay, may_wait=True)
            delivered[row] = planned + delay
            delay, free_min = delay + (samples.service[row] - 1) * minutes, planned + minutes
