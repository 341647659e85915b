"""The orders, sites and riders of the exact model.

Riders have no index: each is a chain of orders, linked within a trip by `follows` and between trips by `resumes`.
"""

from itertools import permutations

from scipy.sparse.csgraph import shortest_path

from gis_delivery.model.plan import Delivery, RiderShift, Trip
from gis_delivery.model.problem import Problem
from gis_delivery.solvers.exact.milp import Milp, total
from gis_delivery.solvers.search.layout import NEVER, Rules
from gis_delivery.solvers.tables import Floats


class Ground:
    def __init__(self, milp: Milp, rules: Rules) -> None:
        self.milp, self.rules, terms = milp, rules, rules.terms
        self.orders, self.sites = range(len(rules.orders)), range(len(rules.sites))
        self.minutes, self.price = rules.street["minutes"].tolist(), rules.street["cost"].tolist()
        self.row = [len(rules.sites) + order for order in self.orders]
        self.horizon = _horizon(rules)
        self.used = [milp.binary(cost) for cost in rules.sites["cost"]]
        self.unserved = [milp.binary(terms["unserved"]) for _ in self.orders]
        self.via = [{s: milp.binary() for s in self.sites if rules.allowed[o, s]} for o in self.orders]
        self.soonest = _soonest(rules).clip(max=self.horizon).tolist()
        self.opens = [self._legs(o, outward=True) for o in self.orders]
        self.ends = [self._legs(o, outward=False) for o in self.orders]
        self.first = [milp.binary(terms["rider_cost"]) for _ in self.orders]
        pairs = list(permutations(self.orders, 2))
        self.follows = {
            (i, j): milp.binary(self.price[self.row[i]][self.row[j]])
            for i, j in pairs
            if self.minutes[self.row[i]][self.row[j]] < NEVER
        }
        self.resumes = {pair: milp.binary() for pair in pairs if terms["rider_trips"] > 1}
        self.at_site = [milp.real(ready, self.horizon) for ready in rules.orders["ready"]]
        self.depart = [milp.real(terms["pickup_min"], self.horizon + terms["pickup_min"]) for _ in self.orders]
        self.deliver = [milp.real(o["hard_from"], min(o["hard_to"], self.horizon)) for o in rules.orders]
        self.shortfalls: list[int] = []
        legs = [leg for choices in (*self.opens, *self.ends) for leg in choices.values()]
        self.riding = [*self.first, *legs, *self.follows.values()]
        """The variables that pay for riders, their streets and their lateness."""
        self._chains()
        self._times()
        self._loads()
        self._windows()
        self._site_limits()

    def _legs(self, order: int, *, outward: bool) -> dict[int, int]:
        legs = {s: (s, self.row[order]) if outward else (self.row[order], s) for s in self.via[order]}
        return {s: self.milp.binary(self.price[a][b]) for s, (a, b) in legs.items() if self.minutes[a][b] < NEVER}

    def links(self, i: int, j: int) -> list[int]:
        return [links[i, j] for links in (self.follows, self.resumes) if (i, j) in links]

    def _chains(self) -> None:
        milp, count = self.milp, len(self.orders)
        for o in self.orders:
            opens, ends, unserved = total(self.opens[o].values()), total(self.ends[o].values()), (1, self.unserved[o])
            milp.equal([*total(self.via[o].values()), unserved], 1)
            milp.equal([*opens, *total(v for (_, j), v in self.follows.items() if j == o), unserved], 1)
            milp.equal([*ends, *total(v for (i, _), v in self.follows.items() if i == o), unserved], 1)
            milp.equal(
                [*opens, (-1, self.first[o]), *total((v for (_, j), v in self.resumes.items() if j == o), -1)], 0
            )
            milp.at_least([*ends, *total((v for (i, _), v in self.resumes.items() if i == o), -1)], 0)
            for legs in (self.opens[o], self.ends[o]):
                for site, leg in legs.items():
                    milp.at_most([(1, leg), (-1, self.via[o][site])], 0)
        rank = [milp.real(1, count) for _ in self.orders]
        trip = [milp.real(1, max(1, min(count, self.rules.terms["rider_trips"]))) for _ in self.orders]
        for i, j in permutations(self.orders, 2):
            milp.implies(self.links(i, j), [(1, rank[j]), (-1, rank[i])], 1)
            for links, step in ((self.follows, 0), (self.resumes, 1)):
                if (i, j) in links and self.rules.terms["rider_trips"] < count:
                    milp.implies([links[i, j]], [(1, trip[j]), (-1, trip[i])], step)
            both_ways = total([*self.links(i, j), *self.links(j, i)])
            for site, via in self.via[i].items():
                milp.at_most([*both_ways, (1, via), *([(-1, self.via[j][site])] if site in self.via[j] else [])], 1)
        milp.at_most(total(self.first), self.rules.terms["rider_fleet"] * (self.rules.terms["rider_trips"] > 0))

    def _times(self) -> None:
        milp, pickup, service = self.milp, self.rules.terms["pickup_min"], self.rules.orders["service"]
        must_hurry = not self.rules.terms["may_wait"]
        for o, row in enumerate(self.row):
            served = list(self.via[o].values())
            ready = self.rules.orders[o]["ready"]
            flying = [(min(0, ready - self.soonest[o][site]), via) for site, via in self.via[o].items()]
            milp.at_least([(1, self.at_site[o]), *flying], ready)
            milp.at_least([(1, self.depart[o]), (-1, self.at_site[o])], pickup)
            ride = [(1, self.deliver[o]), (-1, self.depart[o])]
            ride += [(-self.minutes[site][row], leg) for site, leg in self.opens[o].items()]
            milp.implies(served, ride, 0)
            if must_hurry:
                milp.implies(list(self.opens[o].values()), [(-value, variable) for value, variable in ride], 0)
            for site, leg in self.ends[o].items():
                latest = self.rules.sites[site]["closes"] - service[o] - self.minutes[row][site]
                milp.implies([leg], [(-1, self.deliver[o])], -latest)
        for (i, j), link in self.follows.items():
            gap = service[i] + self.minutes[self.row[i]][self.row[j]]
            milp.implies([link], [(1, self.deliver[j]), (-1, self.deliver[i])], gap)
            if must_hurry:
                milp.implies([link], [(-1, self.deliver[j]), (1, self.deliver[i])], -gap)
            milp.implies([link], [(1, self.depart[i]), (-1, self.depart[j])], 0)
        for (i, j), link in self.resumes.items():
            home = [(-self.minutes[self.row[i]][site], leg) for site, leg in self.ends[i].items()]
            milp.implies([link], [(1, self.depart[j]), (-1, self.deliver[i]), *home], service[i] + pickup)

    def _loads(self) -> None:
        kg, capacity = self.rules.orders["kg"], self.rules.terms["rider_kg"]
        if kg.sum() > capacity:
            load = [self.milp.real(min(weight, capacity), capacity) for weight in kg]
            for (i, j), link in self.follows.items():
                self.milp.implies([link], [(1, load[j]), (-1, load[i])], kg[j])

    def _windows(self) -> None:
        milp, terms, misses = self.milp, self.rules.terms, []
        for o, order in enumerate(self.rules.orders):
            deliver, is_late, is_early = self.deliver[o], milp.binary(terms["late_order"]), milp.binary()
            late = milp.real(
                0, most := max(0, min(order["hard_to"], self.horizon) - order["soft_to"]), terms["late_per_min"]
            )
            milp.at_most([(1, deliver), (-1, late)], order["soft_to"])
            milp.at_most([(1, late), (-most, is_late)], 0)
            early = milp.real(0, most := order["soft_from"] - order["hard_from"], terms["early_per_min"])
            milp.at_least([(1, deliver), (1, early)], order["soft_from"])
            milp.at_most([(1, early), (-most, is_early)], 0)
            self.riding += [is_late, late]
            misses += [is_late, is_early, self.unserved[o]]
        milp.at_most([*total(misses), (-1, self._shortfall(len(self.orders)))], terms["allowed_misses"])

    def _shortfall(self, most: int) -> int:
        self.shortfalls.append(self.milp.real(0, most, self.rules.terms["shortfall"]))
        return self.shortfalls[-1]

    def _site_limits(self) -> None:
        milp, sites = self.milp, self.rules.sites
        for site in self.sites:
            here = {o: self.via[o][site] for o in self.orders if site in self.via[o]}
            for via in here.values():
                milp.at_most([(1, via), (-1, self.used[site])], 0)
            milp.at_most([(self.rules.orders[o]["kg"], via) for o, via in here.items()], sites[site]["capacity_kg"])
            if sites[site]["forced"]:
                milp.at_least([*total(here.values()), (1, self._shortfall(1))], 1)
        stations = total(self.used[site] for site in self.sites if sites[site]["is_station"])
        milp.at_most(stations, self.rules.terms["max_stations"])
        # Implied by the rest, but it lifts the bound: every station in use has a rider of its own.
        milp.at_least([*total(self.first), *((-1, variable) for _, variable in stations)], 0)

    def riders(self, problem: Problem, values: Floats) -> list[RiderShift]:
        follows, resumes = (
            {i: j for (i, j), link in links.items() if values[link] > 0.5} for links in (self.follows, self.resumes)
        )
        shifts: list[RiderShift] = []
        for start in (o for o in self.orders if values[self.first[o]] > 0.5):
            site, trips = next(s for s, via in self.via[start].items() if values[via] > 0.5), []
            bag = [start]
            while bag:
                while bag[-1] in follows:
                    bag.append(follows[bag[-1]])
                stops = [Delivery(order=problem.orders[o].id, deliver_min=float(values[self.deliver[o]])) for o in bag]
                trips.append(Trip(depart_min=float(values[self.depart[bag[0]]]), stops=stops))
                bag = [resumes[bag[-1]]] if bag[-1] in resumes else []
            shifts.append(RiderShift(id=f"R{len(shifts) + 1}", site=problem.sites[site].id, trips=trips))
        return shifts


def _soonest(rules: Rules) -> Floats:
    """Return, for each order and site, a time before which the order cannot be there."""
    # The tiny addend keeps legs that take no time from reading as missing.
    flying = (shortest_path(rules.air["minutes"] + 1e-9) - 1e-6).clip(min=0)
    return rules.orders["ready"][:, None] + flying[rules.orders["origin"]]


def _horizon(rules: Rules) -> float:
    """Return a time by which some best plan has delivered everything."""
    orders, terms = rules.orders, rules.terms
    ride, fly = (float(t["minutes"].max(initial=0, where=t["minutes"] < NEVER)) for t in (rules.street, rules.air))
    each = 2 * ride + len(rules.sites) * fly + orders["service"].max() + terms["pickup_min"] + terms["turnaround_min"]
    last_start = max(orders["ready"].max(), orders["soft_from"].max(), 0)
    return float(max(last_start, min(orders["hard_to"].max(), last_start + len(orders) * each)))
