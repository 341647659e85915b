"""Parts of a large plan: choosing some that have no route in common, cutting each out as a small problem, and putting
it back.

A part is the routes nearest to an order that is due for a search. An order whose rider is in the part and whose drone
is not waits in its locker from the time it lands. One whose drone is in the part and whose rider is not is handed over:
it must land by the time that its rider needs it. An order that its customer collects joins the part that has its drone,
and any other part sees only that a compartment is taken.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gis_delivery.solvers.encoding import (
    ANYWHERE,
    EncodedProblem,
    number_rows,
    sorted_stays,
    with_constants,
    with_streets,
)
from gis_delivery.solvers.lldbo.states import empty_state, fleets, recount
from gis_delivery.solvers.search.arrays import (
    COLLECTED,
    FIRST_COURIER,
    HANDED_OVER,
    NO_PATH,
    NONE,
    PlanState,
    ProblemData,
    Stay,
    Visit,
)
from gis_delivery.solvers.tables import Floats, Indices, Integers, Record, Table, ride_minutes

NOISE = 0.15
"""The spread of a random factor on each route's distance, so that the edges of parts fall in new places."""
IDLE_VEHICLES = 40
"""The most riders, couriers or drones with no work that join a part."""
_AIR_FIELDS = ["flight", "next_aboard", "next_stop", "at_site", "landing", "stop_kg", "leave_by", "stop_price"]
_STREET_FIELDS = [name for name in Visit.dtype.names or () if name not in _AIR_FIELDS]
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


@dataclass
class Members:
    """The slots of a part's vehicles, and its `orders`: those that its riders and couriers have, and unserved ones."""

    orders: Integers
    riders: Integers
    couriers: Integers
    drones: Integers


class PartSelector:
    """Keeps count of how often each order has been searched, so that all get their turn."""

    def __init__(self, encoded: EncodedProblem, rng: np.random.Generator) -> None:
        self.encoded = encoded
        self.rng = rng
        data = encoded.outline
        self.doors = encoded.rows[len(data.sites) :][: len(data.orders)]
        self.searches = np.zeros(len(data.orders))

    def wave(self, state: PlanState, parts: int, size: int) -> list[Members]:
        """Return up to `parts` parts of about `size` orders. A drone joins one of those whose orders it carries."""
        route = _routes(state)
        sizes = np.bincount(route)
        is_free = sizes > 0
        wave: list[Members] = []
        while len(wave) < parts and is_free.any():
            due = np.where(is_free[route], self.searches + self.rng.random(len(route)), np.inf)
            distance = np.bincount(route, self._minutes_from(int(due.argmin()))) / np.maximum(sizes, 1)
            distance[route[due.argmin()]] = 0
            nearest = np.flatnonzero(is_free)
            blurred = distance[nearest] * self.rng.lognormal(0, NOISE, len(nearest))
            nearest = nearest[np.argsort(blurred, kind="stable")]
            chosen = nearest[: np.searchsorted(sizes[nearest].cumsum(), size) + 1]
            is_free[chosen] = False
            wave.append(members_of(state, np.flatnonzero(np.isin(route, chosen))))
            self.searches[wave[-1].orders] += 1
        self._share_drones(state, wave)
        self._share_idle(state, wave)
        collected = np.flatnonzero((state.visits["rider"] == COLLECTED) & (state.visits["flight"] != NONE))
        drones = state.flights["drone"][state.visits["flight"][collected]]
        for members in wave:
            members.orders = np.union1d(members.orders, collected[np.isin(drones, members.drones)])
        return wave

    def _minutes_from(self, order: int) -> Floats:
        minutes = ride_minutes(self.encoded.problem, self.doors[[order]], self.doors)[0]
        return np.minimum(minutes, NO_PATH)

    def _share_drones(self, state: PlanState, wave: list[Members]) -> None:
        """Give each drone to one of the parts whose orders it carries, more likely to one with many of them."""
        claims = np.zeros((len(wave), state.totals[0].drone_slots))
        for claim, members in zip(claims, wave, strict=True):
            flights = state.visits["flight"][members.orders]
            claim += np.bincount(state.flights["drone"][flights[flights != NONE]], minlength=len(claim))
        winner = (claims * self.rng.exponential(size=claims.shape)).argmax(axis=0)
        for number, members in enumerate(wave):
            members.drones = np.flatnonzero(claims.any(axis=0) & (winner == number))

    def _share_idle(self, state: PlanState, wave: list[Members]) -> None:
        """Deal out the vehicles that have no work, but are in service or on the roster."""
        for name, table in zip(("riders", "couriers", "drones"), fleets(state), strict=True):
            is_known = table["in_service"] | (name == "couriers" and self.encoded.problem.roster is not None)
            taken = np.concatenate([getattr(members, name) for members in wave])
            idle = self.rng.permutation(np.setdiff1d(np.flatnonzero(is_known & (table["length"] == 0)), taken))
            for number, members in enumerate(wave):
                setattr(members, name, np.union1d(getattr(members, name), idle[number :: len(wave)][:IDLE_VEHICLES]))


def members_of(state: PlanState, orders: Integers) -> Members:
    """Return the part that has these orders, with their riders and couriers and no drone. No route may be split."""
    visits = state.visits[orders]
    riders = visits["rider"][visits["rider"] >= 0]
    couriers = visits["courier"][visits["courier"] != NONE]
    return Members(orders, np.unique(riders).astype(np.int64), np.unique(couriers).astype(np.int64), orders[:0])


def _routes(state: PlanState) -> Integers:
    """Number each order's rider or courier. An order that has neither is a route of its own."""
    visits = state.visits
    riders = len(state.riders)
    couriers = len(state.couriers)
    alone = riders + couriers + np.arange(len(visits))
    has_courier = visits["courier"] != NONE
    return np.where(visits["rider"] >= 0, visits["rider"], np.where(has_courier, riders + visits["courier"], alone))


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
        in_use = whole.flights[: whole.totals[0].flight_slots]
        flights = np.flatnonzero((in_use["length"] > 0) & np.isin(in_use["drone"], members.drones))
        aboard = np.flatnonzero(np.isin(whole.visits["flight"], flights))
        orders = np.append(members.orders, np.setdiff1d(aboard, members.orders))
        stops = np.zeros(0, np.int64)
        if len(whole.stops):
            stops = np.column_stack([2 * members.orders, 2 * members.orders + 1]).ravel()
        self.numbers = vars(members) | {"orders": orders, "stops": stops, "flights": flights}
        self.in_locker = (whole.visits["flight"][orders] != NONE) & ~np.isin(orders, aboard)
        self.state = self._state(whole, deadlines)
        self.outline = self._with_stays(self._outline(data), whole)
        recount(self.outline, self.state)
        self._share_limits(whole, share)

    def data(self) -> ProblemData:
        """Return the part's problem with its street tables. This is the slow step, and may run in any thread."""
        return with_streets(self.encoded.problem, self.outline, self.encoded.rows[self.rows])

    def merge(self, found: PlanState, whole: PlanState) -> None:
        """Replace the part's routes in the `whole` plan by those `found`. Its totals are left to be counted again."""
        numbers = dict(self.numbers)
        for name, slots in _SLOTS.items():
            numbers[name] = self._with_new_slots(whole, name, found.totals[slots][0] - len(numbers[name]))
            whole.totals[slots][0] = max(whole.totals[slots][0], numbers[name].max(initial=NONE) + 1)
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
        is_free = table["length"] == 0
        if name != "flights":
            is_free &= ~table["in_service"]
        is_free[own] = False
        return np.append(own, np.flatnonzero(is_free)[: max(0, count)])

    def _state(self, whole: PlanState, deadlines: Floats) -> PlanState:
        numbers, orders = self.numbers, self.numbers["orders"]
        tables = whole._asdict() | {"orders": whole.visits}
        local = {name: _inverse(rows, len(tables[name])) for name, rows in numbers.items()}
        vehicles = max(len(numbers[name]) for name in ("riders", "couriers", "drones"))
        state = empty_state(len(orders), len(numbers["stops"]), vehicles, len(whole.site_states))
        for name in _LINKS:
            rows = orders if name == "visits" else numbers[name]
            getattr(state, name)[: len(rows)] = _renumbered(name, getattr(whole, name)[rows], local)
        for name, slots in _SLOTS.items():
            state.totals[slots] = len(numbers[name])
        handed_over = state.visits[self.routed :]
        handed_over["rider"] = HANDED_OVER
        handed_over["needed_by"] = deadlines[orders[self.routed :]]
        return state

    def _outline(self, whole: ProblemData) -> ProblemData:
        numbers, visits = self.numbers, self.state.visits
        orders = whole.orders[numbers["orders"]]
        allowed = whole.allowed[numbers["orders"]]
        locked = self.in_locker
        orders["origin"][locked] = visits["site"][locked]
        orders["ready"][locked] = orders["landed"][locked] = visits["at_site"][locked]
        orders["available"][locked] = visits["landing"][locked]
        orders["in_locker"][locked] = orders["is_committed"][locked] = True
        orders["by_courier"][locked] = False
        allowed[locked] = visits["site"][locked, None] == np.arange(len(whole.sites))
        in_reach = whole.in_reach[numbers["orders"]]
        in_reach[locked] &= allowed[locked]
        orders["carrier"] = _places(orders["carrier"], numbers["couriers"], 0)
        originals = orders["original_rider"]
        orders["original_rider"] = np.where(
            originals >= FIRST_COURIER,
            FIRST_COURIER + _places(originals - FIRST_COURIER, numbers["couriers"], FIRST_COURIER),
            _places(originals, numbers["riders"], FIRST_COURIER - 1),
        )
        stops = whole.stops[numbers["stops"]]
        couriers = self.state.couriers[: len(numbers["couriers"])]
        for column in (stops["row"], couriers["start"], couriers["end"]):
            column[column == len(self.encoded.rows)] = ANYWHERE
        sites = np.arange(len(whole.sites))
        self.rows = number_rows(np.append(sites, len(sites) + numbers["orders"][: self.routed]), stops, couriers)
        return with_constants(whole, routed=self.routed)._replace(
            orders=orders, stops=stops, sites=whole.sites.copy(), allowed=allowed, in_reach=in_reach
        )

    def _with_stays(self, outline: ProblemData, whole: PlanState) -> ProblemData:
        """Add the collected orders of the rest of the plan to the stays."""
        is_other = whole.visits["rider"] == COLLECTED
        is_other[self.numbers["orders"]] = False
        others, known = whole.visits[is_other], len(outline.stays)
        stays = Stay.table(known + len(others))
        stays[:known] = outline.stays
        for name, field in (("site", "site"), ("start", "time"), ("deliver", "deliver")):
            stays[name][known:] = others[field]
        return outline._replace(stays=sorted_stays(stays, outline.sites))

    def _share_limits(self, whole: PlanState, share: float) -> None:
        """Set each limit to what the part uses and its share of what is left. Sites that others use are paid for."""
        constants, sites = self.outline.constants, self.outline.sites
        total, own = whole.totals[0], self.state.totals[0]
        all_sites, own_sites = whole.site_states, self.state.site_states

        def shared(limit: Any, used: Any, used_here: Any) -> Any:
            return used_here + np.floor(share * (limit - used))

        constants.rider_fleet = shared(constants.rider_fleet, total.riders, own.riders)
        constants.drone_fleet = shared(constants.drone_fleet, total.drones, own.drones)
        constants.other_drones += total.drones - own.drones
        if not constants.is_uncertain:
            misses = total.misses + total.unserved
            constants.allowed_misses = shared(constants.allowed_misses, misses, own.misses + own.unserved)
        stations = (sites["is_station"] & ((all_sites["orders"] > 0) | sites["forced"] | sites["paid"])).sum()
        constants.max_stations = shared(constants.max_stations, stations, stations)
        sites["max_riders"] = shared(sites["max_riders"], all_sites["riders"], own_sites["riders"])
        sites["capacity_kg"] = own_sites["kg"] + share * (sites["capacity_kg"] - all_sites["kg"])
        is_shared = (all_sites["orders"] > own_sites["orders"]) | (all_sites["drones"] > own_sites["drones"])
        sites["paid"][is_shared], sites["forced"][is_shared] = True, False
        own_sites["open"] = all_sites["open"]


def _inverse(rows: Integers, size: int) -> Integers:
    """Return for each of `size` numbers its place in `rows`, or NONE."""
    places = np.full(size, NONE)
    places[rows] = np.arange(len(rows))
    return places


def _places(slots: Indices, rows: Integers, elsewhere: int) -> Integers:
    """Return the place of each slot in `rows`, or `elsewhere` if it has none. NONE stays."""
    places = _inverse(rows, max(slots.max(initial=0), rows.max(initial=0)) + 1)[np.maximum(slots, 0)]
    return np.where(slots < 0, NONE, np.where(places == NONE, elsewhere, places))


def _renumbered(name: str, table: Table[Record], numbers: dict[str, Integers]) -> Table[Record]:
    """Return a copy of a table's rows whose links follow `numbers`. A link to no row of the part becomes NONE."""
    table = table.copy()
    for kind, fields in _LINKS[name].items():
        lookup = np.append(numbers[kind], NONE)
        for field in fields:
            links = table[field]
            table[field] = np.where(links >= 0, lookup[np.clip(links, 0, len(lookup) - 1)], links)
    return table
