"""What one rider costs at least for each set of orders. Without these rows the exact model has almost no bound.

The model's times hang on big-M rows, which its linear relaxation ignores, so that a fraction of one rider serves
everything. Here a dynamic program prices every shift as if each order reached its site as early as it can. The model
must then pick shifts that partition the orders, and its riders can cost no less than they do.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from gis_delivery.model.problem import TOLERANCE
from gis_delivery.solvers.exact.ground import Ground
from gis_delivery.solvers.exact.milp import total
from gis_delivery.solvers.search.layout import NEVER, SLOP

MOST_ORDERS = 20
MOST_TRIES = 400_000
MOST_SHIFTS = 10_000
"""The sets double with each order. Beyond so many orders, deliveries tried or shifts found, the model goes without."""


class Place(NamedTuple):
    """Where a shift has got to. Its trip can carry the orders that were at the site by `loaded_at`."""

    served: int
    """A bit for each order."""
    row: int
    loaded_at: float


class Label(NamedTuple):
    clock: float
    cost: float


def add_shifts(ground: Ground) -> None:
    """Add a variable for each shift that one rider can ride, and tie them to the model, unless there are too many."""
    if len(ground.orders) > MOST_ORDERS:
        return
    milp, pricing = ground.milp, _Pricing(ground)
    prices = {(site, served): cost for site in ground.sites for served, cost in pricing.shifts(site).items()}
    if pricing.tries > MOST_TRIES or len(prices) > MOST_SHIFTS:
        return
    chosen = {shift: milp.binary() for shift in prices}

    def serving(*orders: int) -> list[tuple[int, int]]:
        bits = sum(1 << order for order in orders)
        return [(site, variable) for (site, served), variable in chosen.items() if served & bits == bits]

    for order in ground.orders:
        shifts = serving(order)
        for site, via in ground.via[order].items():
            milp.equal([*total(variable for base, variable in shifts if base == site), (-1, via)], 0)
    for i, j in combinations(ground.orders, 2):
        together = total(variable for _, variable in serving(i, j))
        milp.at_least([*together, *total([*ground.links(i, j), *ground.links(j, i)], -1)], 0)
    milp.equal([*total(chosen.values()), *total(ground.first, -1)], 0)
    spent = [(milp.columns[variable][2], variable) for variable in ground.riding]
    milp.at_least([*spent, *((-prices[shift], variable) for shift, variable in chosen.items())], -1e-6)


class _Pricing:
    """Leaves out the bag's capacity and earliness, which can only make a shift dearer."""

    def __init__(self, ground: Ground) -> None:
        self.ground, self.tries = ground, 0
        self.terms, *self.orders = (
            dict(zip(row.dtype.names, row.tolist(), strict=True)) for row in (ground.rules.terms, *ground.rules.orders)
        )

    def shifts(self, site: int) -> dict[int, float]:
        """Return the least cost of each set of orders that one rider can serve from `site`."""
        ground, cheapest = self.ground, dict[int, float]()
        there = {o: ground.soonest[o][site] for o in ground.orders if site in ground.via[o]}
        closes = float(ground.rules.sites[site]["closes"]) + SLOP
        layer = {Place(0, site, 0.0): [Label(0.0, self.terms["rider_cost"])]}
        while layer and self.tries <= MOST_TRIES:
            following: dict[Place, list[Label]] = defaultdict(list)
            for place, label in ((place, label) for place, labels in layer.items() for label in _undominated(labels)):
                starts = [(place, label)] if place.served else []
                home = self._ride(place.row, site, label) if place.served else label
                if home.clock < min(closes, NEVER):
                    cheapest[place.served] = min(home.cost, cheapest.get(place.served, home.cost))
                    if not place.served or self.terms["rider_trips"] > 1:
                        times = {max(home.clock, time) for o, time in there.items() if not place.served >> o & 1}
                        pickup = self.terms["pickup_min"]
                        starts += [(Place(place.served, site, time), Label(time + pickup, home.cost)) for time in times]
                for start in starts:
                    for reached, longer in self._deliveries(*start, there):
                        following[reached].append(longer)
                if self.tries > MOST_TRIES:
                    break
            layer = following
        return {served: cost for served, cost in cheapest.items() if served}

    def _deliveries(self, place: Place, label: Label, there: dict[int, float]) -> Iterator[tuple[Place, Label]]:
        aboard = [order for order, time in there.items() if time <= place.loaded_at and not place.served >> order & 1]
        loaded_at = max((there[order] for order in aboard), default=0.0)
        self.tries += len(aboard)
        for order in aboard:
            task, row = self.orders[order], self.ground.row[order]
            clock, cost = self._ride(place.row, row, label)
            clock = max(clock, task["hard_from"])
            if clock <= task["hard_to"] + SLOP:
                if (overdue := clock - task["soft_to"]) > TOLERANCE:
                    cost += self.terms["late_order"] + self.terms["late_per_min"] * overdue
                yield Place(place.served | 1 << order, row, loaded_at), Label(clock + task["service"], cost)

    def _ride(self, source: int, target: int, label: Label) -> Label:
        return Label(label.clock + self.ground.minutes[source][target], label.cost + self.ground.price[source][target])


def _undominated(labels: list[Label]) -> Iterator[Label]:
    least = float("inf")
    for label in sorted(labels):
        if label.cost < least:
            least = label.cost
            yield label
