"""Plays a plan's day under sampled delays, from the kitchen along each order's journey to the door.

Everyone keeps to the planned route. A drone leaves no earlier than planned, once its orders are there and its way is
clear. A rider or courier follows no timetable: they leave once the orders are there, wait at a door until the order's
window opens, and deliver however late it is. A ground route becomes a list of steps, each of which moves its clock on.
An order that its customer collects is delivered when it is in the locker, which is taken to have room for it.
"""

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.jit import entry
from gis_delivery.model.flight_paths import Floats
from gis_delivery.model.ground import GroundRoute, Stop
from gis_delivery.model.journeys import Journey
from gis_delivery.model.performance import leg_figures, wind_factors
from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.replay.departures import Departures
from gis_delivery.model.replay.samples import Samples
from gis_delivery.model.timeline import Timeline

BEGIN, WAIT_UNTIL, AWAIT_ORDER, LOAD, RIDE, COLLECT, HAND_OVER, SERVE = range(8)
STEP = np.dtype([("kind", "i8"), ("row", "i8"), ("minutes", "f8")], align=True)
"""`row` is the order's or the leg's in the samples. `minutes` are a time of day, or a planned duration."""
Step = tuple[int, int, float]


class Outcome(NamedTuple):
    deliver_min: Floats
    """When each order reaches its customer in each replay, however late. Infinite if the plan leaves it unserved."""
    over_battery: NDArray[np.int64]
    """How many flights of each replay use more than their usable energy."""
    takeoff_delay_min: Floats
    """How much later than planned each flight takes off in each replay."""
    hold_min: Floats
    """The part of that for which it is ready, and waits for its way to be clear."""
    wind_min: Floats
    """The minutes that the wind adds to each air leg."""


class Replayer:
    """A plan as arrays, prepared once for any number of replays."""

    def __init__(self, problem: Problem, timeline: Timeline) -> None:
        self._drone, legs = problem.drone, timeline.air
        self._departures, self._steps = Departures(problem, timeline), _ground_steps(problem, timeline)
        self._available_min = np.array([_available_min(journey) for journey in timeline.journeys.values()])
        journeys = list(timeline.journeys.values())
        self._collected = [row for row, journey in enumerate(journeys) if journey.is_collected]
        self._offered_min = np.array([_offered_min(journeys[row]) for row in self._collected])
        flights = self._departures.flights
        self._flight_of_leg = np.repeat(np.arange(len(flights)), flights["end_leg"] - flights["first_leg"])
        self._stop_of_leg = np.arange(len(legs)) - flights["first_leg"][self._flight_of_leg]
        drops = [(problem.order_index[name], number) for number, leg in enumerate(legs) for name in leg.orders]
        self._flown, self._leg_of_flown = np.array(drops, int).reshape(-1, 2).T
        at_hub = [problem.orders[order].at_hub_min for order in self._flown]
        self._spare_min = np.maximum(0.0, flights["depart"][self._flight_of_leg[self._leg_of_flown]] - at_hub)
        figures = [leg_figures(problem.drone, leg.route, leg.load_kg) for leg in legs]
        self._cruise_min = np.array([leg.cruise_min for leg in figures])
        self._cruise_wh = np.array([leg.cruise_wh for leg in figures])
        self._calm_wh = np.array([leg.energy_wh for leg in figures])

    def replay(self, samples: Samples) -> Outcome:
        """Replay the plan once for each column of the samples."""
        first_legs = self._departures.flights["first_leg"]
        kitchen_min = np.zeros((len(first_legs), samples.kitchen_min.shape[1]))
        late = samples.kitchen_min[self._flown] - self._spare_min[:, None]
        np.maximum.at(kitchen_min, self._flight_of_leg[self._leg_of_flown], late)
        wind_min, leg_wh = self._legs_in_wind(samples)
        takeoff_delay, hold = self._departures.delays(kitchen_min, wind_min)
        landing_delay = wind_min.copy()
        landing_delay[first_legs] += takeoff_delay
        for stop in range(1, self._stop_of_leg.max(initial=0) + 1):
            legs = np.flatnonzero(self._stop_of_leg == stop)
            landing_delay[legs] += landing_delay[legs - 1]
        order_delay = samples.kitchen_min.copy()
        order_delay[self._flown] = landing_delay[self._leg_of_flown]
        usable_wh = np.inf if self._drone.usable_wh is None else self._drone.usable_wh
        over_battery = (np.add.reduceat(leg_wh, first_legs) > usable_wh + TOLERANCE).sum(axis=0)
        available_min, delivered = self._available_min[:, None] + order_delay, np.full(order_delay.shape, np.inf)
        _take_steps(self._steps, available_min, samples.ride, samples.collection, samples.service, delivered)
        delivered[self._collected] = np.maximum(available_min[self._collected], self._offered_min[:, None])
        return Outcome(delivered, over_battery, takeoff_delay, hold, wind_min)

    def _legs_in_wind(self, samples: Samples) -> tuple[Floats, Floats]:
        """Return the minutes that the wind adds to each leg, and the leg's energy in that wind."""
        factors = wind_factors(self._drone, samples.wind_m_per_s, samples.wind_angle)
        extra_min = (factors.time - 1) * self._cruise_min[:, None]
        return extra_min, self._calm_wh[:, None] + (factors.energy - 1) * self._cruise_wh[:, None]


def _available_min(journey: Journey) -> float:
    """When the plan has an order ready for its last mile, at its last site or else at its merchant."""
    flight = journey.stage("drone")
    if flight and flight.arrive_min is not None:
        return flight.arrive_min
    return journey.order.at_hub_min if journey.is_walked else journey.order.ready_min


def _offered_min(journey: Journey) -> float:
    """The soonest that a collected order counts as delivered: when its window opens, or later if the plan waits."""
    planned_min, opens_min = journey.deliver_min or 0.0, journey.order.window_min[1]
    plan_waits = planned_min > _available_min(journey) + TOLERANCE
    return max(opens_min, planned_min) if plan_waits else opens_min


def _ground_steps(problem: Problem, timeline: Timeline) -> Any:
    """Return the steps of one ground route after another."""
    leg_numbers = count()
    return np.array([step for route in timeline.ground for step in _route_steps(problem, route, leg_numbers)], STEP)


def _route_steps(problem: Problem, route: GroundRoute, leg_numbers: Iterator[int]) -> Iterator[Step]:
    """A rider is at the site from the start of the shift, whereas a courier's work begins at the first planned stop."""
    if not route.stops:
        return
    yield BEGIN, 0, route.from_min if route.site else route.stops[0].time_min
    free_min = np.inf
    for stop in route.stops:
        if ride := stop.ride:
            # A plan keeps a courier back only if the next order is not known yet.
            if ride.depart_min > free_min + TOLERANCE:
                yield WAIT_UNTIL, 0, ride.depart_min
            yield RIDE, next(leg_numbers), ride.arrive_min - ride.depart_min
        if stop.delivers:
            order, row = problem.order(stop.delivers), problem.order_index[stop.delivers]
            yield WAIT_UNTIL, 0, order.window_min[1]
            yield HAND_OVER, row, 0.0
            yield SERVE, row, problem.service_min(order)
        if _starts_with_replan(problem, stop):
            yield WAIT_UNTIL, 0, stop.time_min
        for name in stop.loads:
            yield AWAIT_ORDER, problem.order_index[name], 0.0
        # Loading at a site takes its planned time. Only the handover at a merchant varies.
        if stop.action == "collect":
            yield LOAD, 0, stop.done_min - stop.time_min
        elif stop.action == "pickup":
            yield COLLECT, problem.order_index[stop.loads[0]], stop.done_min - stop.time_min
        free_min = stop.done_min


def _starts_with_replan(problem: Problem, stop: Stop) -> bool:
    """Whether loading is planned for the very minute of a replan, and so was waiting for that replan to give it out."""
    if not stop.loads or problem.air_since_min is None:
        return False
    return any(abs(minute - problem.air_since_min) <= TOLERANCE for minute in (stop.time_min, stop.done_min))


@entry
def _take_steps(
    steps: Any, available_min: Floats, ride: Floats, collection: Floats, service: Floats, delivered: Floats
) -> None:
    clock = np.zeros(delivered.shape[1])
    for step in steps:
        kind, row, minutes = step.kind, step.row, step.minutes
        factors = ride if kind == RIDE else collection if kind == COLLECT else service
        for replay in range(len(clock)):
            if kind == BEGIN:
                clock[replay] = minutes
            elif kind == WAIT_UNTIL:
                clock[replay] = max(clock[replay], minutes)
            elif kind == AWAIT_ORDER:
                clock[replay] = max(clock[replay], available_min[row, replay])
            elif kind == LOAD:
                clock[replay] += minutes
            elif kind == HAND_OVER:
                delivered[row, replay] = clock[replay]
            else:
                clock[replay] += factors[row, replay] * minutes
