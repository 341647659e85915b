"""One part of a plan as a small problem of its own, and the way back into the whole plan.

An order whose rider is in the part and whose drone is not waits in its locker from the time it lands. One whose drone
is in the part and whose rider is not is handed over: it must land by the time that its rider needs it.
"""

from typing import Any

import numpy as np

from gis_delivery.solvers.courier_tables import ANYWHERE, number_rows
from gis_delivery.solvers.encoding import EncodedProblem, with_constants
from gis_delivery.solvers.lldbo.conversion import empty_state
from gis_delivery.solvers.lldbo.parts.selection import Members
from gis_delivery.solvers.lldbo.totals import recount
from gis_delivery.solvers.search.arrays import FIRST_COURIER, HANDED_OVER, NONE, VISIT, PlanState, ProblemData
from gis_delivery.solvers.street_tables import with_streets
from gis_delivery.solvers.tables import Floats, Integers

_AIR_FIELDS = ["flight", "next_aboard", "next_stop", "at_site", "stop_kg", "leave_by"]
_STREET_FIELDS = [name for name in VISIT.names or () if name not in _AIR_FIELDS]
_LINKS: dict[str, dict[str, tuple[str, ...]]] = {
    "visits": {
        "orders": ("next", "previous", "next_trip", "next_aboard", "next_stop"),
        "riders": ("rider",),
        "couriers": ("courier",),
        "flights": ("flight",),
    },
    "riders": {"orders": ("first", "violator")},
    "stops": {"stops": ("next", "previous")},
    "couriers": {"stops": ("first",), "orders": ("violator",)},
    "flights": {"orders": ("first",), "flights": ("next",), "drones": ("drone",)},
    "drones": {"flights": ("first",), "orders": ("violator",)},
}
"""For each table of a state, the fields that hold the number of an order, a stop, a vehicle or a flight."""
_SLOTS = {"riders": "rider_slots", "couriers": "courier_slots", "flights": "flight_slots", "drones": "drone_slots"}


class Part:
    """`state` is the part's plan, and `numbers` give the place in the whole plan of each of its rows."""

    def __init__(
        self,
        encoded: EncodedProblem,
        data: ProblemData,
        whole: PlanState,
        members: Members,
        deadlines: Floats,
        share: float,
    ) -> None:
        """`deadlines` are for orders that are handed over. The part may use `share` of what the plan's limits leave."""
        self.encoded, self.routed = encoded, len(members.orders)
        in_use = whole.flights[: whole.totals[0]["flight_slots"]]
        flights = np.flatnonzero((in_use["size"] > 0) & np.isin(in_use["drone"], members.drones))
        aboard = np.flatnonzero(np.isin(whole.visits["flight"], flights))
        orders = np.append(members.orders, np.setdiff1d(aboard, members.orders))
        stops = (2 * members.orders[:, None] + np.arange(2)).ravel()[: len(whole.stops)]
        self.numbers = vars(members) | {"orders": orders, "stops": stops, "flights": flights}
        self.in_locker = (whole.visits["flight"][orders] != NONE) & ~np.isin(orders, aboard)
        self.state = self._state(whole, deadlines)
        self.outline = self._outline(data)
        recount(self.outline, self.state)
        self._share_limits(whole, share)

    def data(self) -> ProblemData:
        """Return the part's problem with its street tables. This is the slow step, and may run in any thread."""
        return with_streets(self.encoded.problem, self.outline, self.encoded.rows[self.rows])

    def merge(self, found: PlanState, whole: PlanState) -> None:
        """Replace the part's routes in the `whole` plan by those `found`. Its totals are left to be counted again."""
        numbers = dict(self.numbers)
        for name, slots in _SLOTS.items():
            numbers[name] = self._with_new_slots(whole, name, found.totals[0][slots] - len(numbers[name]))
            whole.totals[0][slots] = max(whole.totals[0][slots], numbers[name].max(initial=NONE) + 1)
        orders = numbers["orders"]
        for name in _LINKS:
            rows = orders if name == "visits" else numbers[name]
            table = _renumbered(name, getattr(found, name)[: len(rows)], numbers)
            if name == "visits":
                whole.visits[_STREET_FIELDS][orders[: self.routed]] = table[_STREET_FIELDS][: self.routed]
                whole.visits[_AIR_FIELDS][orders[~self.in_locker]] = table[_AIR_FIELDS][~self.in_locker]
                continue
            if name == "couriers":
                for end in ("start", "end"):
                    table[end] = np.append(self.rows, len(self.encoded.rows))[table[end]]
            getattr(whole, name)[rows] = table

    def _with_new_slots(self, whole: PlanState, name: str, count: int) -> Integers:
        """Return the part's slots of one table, followed by `count` that the whole plan does not use."""
        table, own = getattr(whole, name), self.numbers[name]
        is_free = (table["size"] == 0) & (name == "flights" or table["in_service"] == 0)
        is_free[own] = False
        return np.append(own, np.flatnonzero(is_free)[: max(0, count)])

    def _state(self, whole: PlanState, deadlines: Floats) -> PlanState:
        numbers, orders = self.numbers, self.numbers["orders"]
        local = {name: _inverse(rows, len(getattr(whole, name, whole.visits))) for name, rows in numbers.items()}
        vehicles = max(len(numbers[name]) for name in ("riders", "couriers", "drones"))
        state = empty_state(len(orders), len(numbers["stops"]), vehicles, len(whole.site_states))
        for name in _LINKS:
            rows = orders if name == "visits" else numbers[name]
            getattr(state, name)[: len(rows)] = _renumbered(name, getattr(whole, name)[rows], local)
        for name, slots in _SLOTS.items():
            state.totals[slots] = len(numbers[name])
        handed_over = state.visits[self.routed :]
        handed_over["rider"], handed_over["needed_by"] = HANDED_OVER, deadlines[orders[self.routed :]]
        return state

    def _outline(self, whole: ProblemData) -> ProblemData:
        numbers, visits = self.numbers, self.state.visits
        orders, allowed = whole.orders[numbers["orders"]], whole.allowed[numbers["orders"]]
        locked = self.in_locker
        orders["origin"][locked], orders["ready"][locked] = visits["site"][locked], visits["at_site"][locked]
        orders["in_locker"][locked] = orders["is_committed"][locked] = True
        orders["by_courier"][locked] = False
        allowed[locked] = visits["site"][locked, None] == np.arange(len(whole.sites))
        orders["carrier"] = _places(orders["carrier"], numbers["couriers"], 0)
        originals = orders["original_rider"]
        orders["original_rider"] = np.where(
            originals >= FIRST_COURIER,
            FIRST_COURIER + _places(originals - FIRST_COURIER, numbers["couriers"], FIRST_COURIER),
            _places(originals, numbers["riders"], FIRST_COURIER - 1),
        )
        stops, couriers = whole.stops[numbers["stops"]], self.state.couriers[: len(numbers["couriers"])]
        for column in (stops["row"], couriers["start"], couriers["end"]):
            column[column == len(self.encoded.rows)] = ANYWHERE
        sites = np.arange(len(whole.sites))
        self.rows = number_rows(np.append(sites, len(sites) + numbers["orders"][: self.routed]), stops, couriers)
        return with_constants(whole, routed=self.routed)._replace(
            orders=orders, stops=stops, sites=whole.sites.copy(), allowed=allowed
        )

    def _share_limits(self, whole: PlanState, share: float) -> None:
        """Set each limit to what the part uses and its share of what is left. Sites that others use are paid for."""
        constants, sites, mine, all_sites = self.outline.constants, self.outline.sites, self.state, whole.site_states

        def shared(limit: Any, used: Any, own: Any) -> Any:
            return own + np.floor(share * (limit - used))

        totals, own = whole.totals[0], mine.totals[0]
        for limit, counts in (
            ("rider_fleet", ["riders"]),
            ("drone_fleet", ["drones"]),
            ("allowed_misses", ["misses", "unserved"]),
        ):
            constants[limit] = shared(constants[limit], *(sum(t[name] for name in counts) for t in (totals, own)))
        counted = sites["is_station"] & ((all_sites["orders"] > 0) | (sites["forced"] > 0) | (sites["paid"] > 0))
        constants["max_stations"] = shared(constants["max_stations"], counted.sum(), counted.sum())
        sites["max_riders"] = shared(sites["max_riders"], all_sites["riders"], mine.site_states["riders"])
        sites["capacity_kg"] = mine.site_states["kg"] + share * (sites["capacity_kg"] - all_sites["kg"])
        is_shared = (all_sites["orders"] > mine.site_states["orders"]) | (
            all_sites["drones"] > mine.site_states["drones"]
        )
        sites["paid"][is_shared], sites["forced"][is_shared] = True, False
        mine.site_states["open"] = all_sites["open"]


def _inverse(rows: Integers, size: int) -> Integers:
    """Return for each of `size` numbers its place in `rows`, or NONE."""
    places = np.full(size, NONE)
    places[rows] = np.arange(len(rows))
    return places


def _places(slots: Any, rows: Integers, elsewhere: int) -> Any:
    """Return the place of each slot in `rows`, or `elsewhere` if it has none. NONE stays."""
    places = _inverse(rows, max(slots.max(initial=0), rows.max(initial=0)) + 1)[np.maximum(slots, 0)]
    return np.where(slots < 0, NONE, np.where(places == NONE, elsewhere, places))


def _renumbered(name: str, table: Any, numbers: dict[str, Any]) -> Any:
    """Return a copy of a table's rows whose links follow `numbers`. A link to no row of the part becomes NONE."""
    table = table.copy()
    for kind, fields in _LINKS[name].items():
        lookup = np.append(numbers[kind], NONE)
        for field in fields:
            links = table[field]
            table[field] = np.where(links >= 0, lookup[np.clip(links, 0, len(lookup) - 1)], links)
    return table
