"""Connects sites that have no direct flight path through stopovers: landings at which nothing is unloaded."""

from itertools import pairwise

import numpy as np

from gis_delivery.model.plan import DroneShift, Drop, Flight, Plan
from gis_delivery.model.problem import Problem
from gis_delivery.solvers.search.arrays import INFINITE, NONE, ProblemData


class Stopovers:
    """In `air`, each missing leg is replaced by the quickest chain of legs, found by the Floyd-Warshall algorithm.

    A problem with separation gets no stopovers, since a chain of legs is not one piece of track.
    """

    def __init__(self, problem: Problem, data: ProblemData) -> None:
        self.problem, air = problem, data.air.copy()
        self.via, missing = np.full(air.shape, NONE), air["minutes"] > INFINITE
        for site in np.flatnonzero(data.sites["usable"] & (missing.any() and problem.separation is None)):
            quicker = missing & (
                air["minutes"][:, [site]] + air["minutes"][site] < np.minimum(air["minutes"], INFINITE)
            )
            self.via[quicker] = site
            for name in air.dtype.names:
                air[name][quicker] = (air[name][:, [site]] + air[name][site])[quicker]
        self.air = air

    def expand(self, plan: Plan) -> Plan:
        """Return the plan with each stopover inserted as a stop."""
        drones = [
            shift.replace(flights=[self._flight(shift, flight) for flight in shift.flights]) for shift in plan.drones
        ]
        return plan.replace(drones=drones)

    def _flight(self, shift: DroneShift, flight: Flight) -> Flight:
        if flight.legs:
            return flight  # It left before this search, on legs of its own.
        hub, index, stops = Drop(site=shift.hub, orders=()), self.problem.site_index, []
        for source, target in pairwise((hub, *flight.stops, hub)):
            stops += [*self._between(index[source.site], index[target.site]), target]
        return flight.replace(stops=stops[:-1])

    def _between(self, source: int, target: int) -> list[Drop]:
        if (site := self.via[source, target]) == NONE:
            return []
        return [
            *self._between(source, site),
            Drop(site=self.problem.sites[site].id, orders=()),
            *self._between(site, target),
        ]
