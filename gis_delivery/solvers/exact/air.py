"""The flights and drones of the exact model.

Flight f exists if it carries order f and no order before it, which removes the symmetry between flights. Its load is a
flow along its legs, so that energy is linear. It lands at a site at most once. Drones are chains of flights.
"""

from itertools import permutations

import numpy as np
from scipy.sparse.csgraph import shortest_path

from gis_delivery.model.plan import DroneShift, Drop, Flight
from gis_delivery.model.problem import Problem
from gis_delivery.solvers.exact.ground import Ground
from gis_delivery.solvers.exact.milp import total
from gis_delivery.solvers.search.layout import NEVER
from gis_delivery.solvers.tables import Floats


class Air:
    def __init__(self, ground: Ground) -> None:
        self.ground, self.milp, self.rules = ground, ground.milp, ground.rules
        self.hub = self.rules.orders["origin"].tolist()
        self.targets = [[site for site in ground.via[o] if site != self.hub[o]] for o in ground.orders]
        self.flights = [o for o in ground.orders if self.targets[o]]
        self.drops = {
            (o, f): {site: self.milp.binary() for site in self.targets[o]}
            for f in self.flights
            for o in self.flights
            if o >= f and self.hub[o] == self.hub[f]
        }
        self.depart = {f: self.milp.real(self.rules.orders[f]["ready"], ground.horizon) for f in self.flights}
        self.legs = {f: self._route(f) for f in self.flights}
        self.first = {f: self.milp.binary(self.rules.terms["drone_cost"]) for f in self.flights}
        self.next = {(f, g): self.milp.binary() for f, g in permutations(self.flights, 2) if self.hub[f] == self.hub[g]}
        self._orders()
        self._drones()

    def _flown(self, flight: int) -> list[int]:
        return list(self.drops[flight, flight].values())

    def _route(self, flight: int) -> dict[tuple[int, int], int]:
        milp, air, terms, ground, hub = self.milp, self.rules.air, self.rules.terms, self.ground, self.hub[flight]
        sites = [site for site in ground.sites if self.rules.sites[site]["usable"]]
        legs = {pair: milp.binary(air[pair]["cost"]) for pair in permutations(sites, 2) if air[pair]["minutes"] < NEVER}
        capacity = min(terms["drone_kg"], self.rules.orders["kg"].sum())
        load = {pair: milp.real(0, capacity * (pair[1] != hub)) for pair in legs}
        lands = {site: milp.real(milp.columns[self.depart[flight]][0], 2 * ground.horizon) for site in sites}
        aboard = {o: drops for (o, f), drops in self.drops.items() if f == flight}
        for site in sites:
            into, away = ([pair for pair in legs if pair[end] == site] for end in (1, 0))
            arrivals = total(legs[pair] for pair in into)
            milp.equal([*arrivals, *total((legs[pair] for pair in away), -1)], 0)
            milp.between(0 if site == hub else -1, [*arrivals, *total(self._flown(flight), -1)], 0)
            if site != hub:
                here = {o: drops[site] for o, drops in aboard.items() if site in drops}
                unloaded = [(-self.rules.orders[o]["kg"], drop) for o, drop in here.items()]
                milp.equal([*total(load[p] for p in into), *total((load[p] for p in away), -1), *unloaded], 0)
                for order, drop in here.items():
                    milp.at_least([*arrivals, (-1, drop)], 0)
                    milp.implies([drop], [(1, ground.at_site[order]), (-1, lands[site])], 0)
        for (a, b), leg in legs.items():
            milp.at_most([(1, load[a, b]), (-capacity, leg)], 0)
            if b != hub:
                before = self.depart[flight] if a == hub else lands[a]
                milp.implies([leg], [(1, lands[b]), (-1, before)], air[a, b]["minutes"])
        energy = [(air[pair]["wh_per_kg"], load[pair]) for pair in legs]
        energy += [(terms["empty_kg"] * air[pair]["wh_per_kg"], leg) for pair, leg in legs.items()]
        milp.at_most(energy, terms["usable_wh"])
        for order, drops in aboard.items():
            milp.implies(list(drops.values()), [(1, self.depart[flight])], self.rules.orders[order]["ready"])
        milp.at_least([(1, ground.used[hub]), *total(self._flown(flight), -1)], 0)
        return legs

    def _orders(self) -> None:
        # The tiny addend keeps free legs from reading as missing.
        fare = shortest_path(self.rules.air["cost"] + 1e-9)
        fare = np.where(fare + fare.T < NEVER, fare + fare.T - 1e-6, 0)
        fares = [(self.rules.air[pair]["cost"], leg) for legs in self.legs.values() for pair, leg in legs.items()]
        for order in self.flights:
            via, seats = self.ground.via[order], [drops for (o, _), drops in self.drops.items() if o == order]
            for site in self.targets[order]:
                self.milp.equal([*total(drops[site] for drops in seats), (-1, via[site])], 0)
            # Implied by the rest, but they lift the bound: a flown order needs a whole drone and a whole round trip.
            hub, flown = self.hub[order], total((via[site] for site in self.targets[order]), -1)
            self.milp.at_least([*total(first for f, first in self.first.items() if self.hub[f] == hub), *flown], 0)
            self.milp.at_least([*fares, *((-fare[hub, site], via[site]) for site in self.targets[order])], 0)

    def _drones(self) -> None:
        milp, terms = self.milp, self.rules.terms
        number = {f: milp.real(1, min(len(self.flights), terms["drone_flights"])) for f in self.flights}
        for f in self.flights:
            flown = total(self._flown(f), -1)
            milp.equal([(1, self.first[f]), *total(v for (_, g), v in self.next.items() if g == f), *flown], 0)
            milp.at_most([*total(v for (g, _), v in self.next.items() if g == f), *flown], 0)
        takes = {f: milp.real(0, 2 * self.ground.horizon) for f in self.flights}
        for f, legs in self.legs.items():
            milp.equal([(-1, takes[f]), *((self.rules.air[pair]["minutes"], leg) for pair, leg in legs.items())], 0)
        for (f, g), link in self.next.items():
            milp.implies([link], [(1, self.depart[g]), (-1, self.depart[f]), (-1, takes[f])], terms["turnaround_min"])
            milp.implies([link], [(1, number[g]), (-1, number[f])], 1)
        milp.at_most(total(self.first.values()), terms["drone_fleet"])

    def drones(self, problem: Problem, values: Floats) -> list[DroneShift]:
        following = {f: g for (f, g), link in self.next.items() if values[link] > 0.5}
        shifts: list[DroneShift] = []
        for start in (f for f in self.flights if values[self.first[f]] > 0.5):
            chain = [start]
            while chain[-1] in following:
                chain.append(following[chain[-1]])
            flights = [self._flight(problem, values, flight) for flight in chain]
            shifts.append(DroneShift(id=f"D{len(shifts) + 1}", hub=problem.orders[start].hub, flights=flights))
        return shifts

    def _flight(self, problem: Problem, values: Floats, flight: int) -> Flight:
        onward = dict(pair for pair, leg in self.legs[flight].items() if values[leg] > 0.5)
        stops, site = [], onward[self.hub[flight]]
        while site != self.hub[flight]:
            orders = [
                o for (o, f), drops in self.drops.items() if f == flight and site in drops and values[drops[site]] > 0.5
            ]
            stops.append(Drop(site=problem.sites[site].id, orders=[problem.orders[o].id for o in orders]))
            site = onward[site]
        return Flight(depart_min=float(values[self.depart[flight]]), stops=stops)
