"""Delay propagation through a plan, from kitchen to drone to locker to rider, or from kitchen to courier.

Every vehicle keeps to the planned routes, leaves no earlier than planned, and waits for all orders of a flight or trip.
A drone also waits at its hub until its way is clear. A courier collects no order earlier than planned.
The code tracks delays against the plan, not clock times, so with no delay it gives the plan's times exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery.model.problem import TOLERANCE, Problem
from gis_delivery.model.timeline import Timeline
from gis_delivery.operations.simulation.departures import Departures
from gis_delivery.operations.simulation.samples import Samples
from gis_delivery.operations.simulation.street_steps import delivery_minutes, street_steps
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


class Replayer:
    """A plan as arrays, prepared once for any number of replays."""

    def __init__(self, problem: Problem, timeline: Timeline) -> None:
        drone, legs = problem.drone, timeline.air
        self._departures, self._steps = Departures(problem, timeline), street_steps(problem, timeline)
        flights = self._departures.flights
        self._flight_of_leg = np.repeat(np.arange(len(flights)), flights["end_leg"] - flights["first_leg"])
        self._stop_of_leg = np.arange(len(legs)) - flights["first_leg"][self._flight_of_leg]
        drops = [(problem.order_index[name], number) for number, leg in enumerate(legs) for name in leg.orders]
        self._flown, self._leg_of_flown = np.array(drops, int).reshape(-1, 2).T
        at_hub = [problem.orders[order].at_hub_min for order in self._flown]
        self._spare_min = np.maximum(0.0, flights["depart"][self._flight_of_leg[self._leg_of_flown]] - at_hub)
        self._cruise_min = np.array([leg.arrive_min - leg.depart_min - leg.route.overhead_min for leg in legs])
        self._energy_wh, self._usable_wh = np.array([leg.energy_wh for leg in legs]), limit(drone.usable_wh)
        self._cruise_wh = np.array(
            [(drone.empty_kg + leg.load_kg) * drone.wh_per_kg_km * leg.length_km for leg in legs]
        )

    def replay(self, samples: Samples) -> Outcome:
        """Replay the plan once for each column of the samples."""
        first_legs, longer = self._departures.flights["first_leg"], samples.cruise - 1
        kitchen_min = np.zeros((len(first_legs), samples.kitchen_min.shape[1]))
        late = samples.kitchen_min[self._flown] - self._spare_min[:, None]
        np.maximum.at(kitchen_min, self._flight_of_leg[self._leg_of_flown], late)
        wind_min = longer * self._cruise_min[:, None]
        takeoff_delay, hold = self._departures.delays(kitchen_min, wind_min)
        landing_delay = wind_min.copy()
        landing_delay[first_legs] += takeoff_delay
        for stop in range(1, self._stop_of_leg.max(initial=0) + 1):
            legs = np.flatnonzero(self._stop_of_leg == stop)
            landing_delay[legs] += landing_delay[legs - 1]
        order_delay = samples.kitchen_min.copy()
        order_delay[self._flown] = landing_delay[self._leg_of_flown]
        energy_wh = np.add.reduceat(self._energy_wh[:, None] + longer * self._cruise_wh[:, None], first_legs)
        over_battery = (energy_wh > self._usable_wh + TOLERANCE).sum(axis=0)
        return Outcome(delivery_minutes(self._steps, samples, order_delay), over_battery, takeoff_delay, hold)


def replay(problem: Problem, timeline: Timeline, samples: Samples) -> Outcome:
    """Replay a plan once for each column of the samples."""
    return Replayer(problem, timeline).replay(samples)
