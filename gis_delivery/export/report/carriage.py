"""Which orders flew, and what they cost beside those that went by street.

An order's cost is its share of the plan's, from `cost_shares`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd

from gis_delivery._util.translation import _, lazy
from gis_delivery.export.wording import explained
from gis_delivery.model.ground import GroundRoute
from gis_delivery.model.journeys import Journey, Mode
from gis_delivery.model.performance import fleet_cost, flight_cost
from gis_delivery.model.problem import TOLERANCE, Order, Problem
from gis_delivery.model.timeline import AirLeg, Timeline, by_flight
from gis_delivery.runs.run import Run

Carried = tuple[float, Sequence[str]]
"""A leg's km, and the orders aboard."""


def cost_shares(problem: Problem, timeline: Timeline) -> dict[str, float]:
    """Return each delivered order's share of the vehicles and sites that it uses, with its own walk and penalty.

    A vehicle's cost is shared by the km that each order is aboard, and a site's equally. The shares add up to the
    plan's cost, less the penalty for unserved orders and whatever serves no delivered order.
    """
    delivered = [journey for journey in timeline.journeys.values() if journey.is_served]
    shares = {journey.order.id: _own_cost(problem, journey) for journey in delivered}
    for cost, legs in (*_drones(problem, timeline.air), *(_ground(problem, route) for route in timeline.ground)):
        km: dict[str, float] = defaultdict(float)
        for length_km, aboard in legs:
            for name in aboard:
                km[name] += length_km / len(aboard)
        total_km = sum(km.values())
        for name in km.keys() & shares.keys():
            shares[name] += cost * (km[name] / total_km if total_km else 1 / len(km))
    visits = [(j.order.id, site) for j in delivered if j.site for site in {j.order.hub, j.site} if site]
    users = Counter(site for _, site in visits)
    for name, site in visits:
        shares[name] += problem.sites[problem.site_index[site]].cost / users[site]
    return shares


def _own_cost(problem: Problem, journey: Journey) -> float:
    order, prices = journey.order, problem.penalty
    penalty = prices.early_per_min * journey.early_min + prices.late_per_min * journey.late_min
    penalty += prices.late_order * (journey.status == "late")
    cost_per_kg = (
        problem.sites[problem.site_index[journey.site]].cost_per_kg if journey.site and journey.rider else None
    )
    return prices.weight * penalty + problem.walk_cost * journey.is_walked + (cost_per_kg or 0.0) * order.weight_kg


def _drones(problem: Problem, air: list[AirLeg]) -> Iterator[tuple[float, list[Carried]]]:
    drone, count = problem.drone, len({leg.drone for leg in air})
    for _drone, shift in groupby(air, attrgetter("drone")):
        cost, carried = fleet_cost(drone, count) / count, list[Carried]()
        for flight in by_flight(shift).values():
            cost += flight_cost(drone, [leg.route for leg in flight])
            aboard: tuple[str, ...] = ()
            for leg in reversed(flight):
                aboard += leg.orders
                carried.append((leg.length_km, aboard))
        yield cost, carried


def _ground(problem: Problem, route: GroundRoute) -> tuple[float, list[Carried]]:
    carried: list[Carried] = []
    aboard: list[str] = []
    for stop in route.stops:
        if stop.ride:
            carried.append((stop.ride.length_km, aboard))
        aboard = [name for name in (*aboard, *stop.loads) if name != stop.delivers]
    return route.fixed_cost + problem.rider.cost_per_km * sum(length_km for length_km, _ in carried), carried


class Way(NamedTuple):
    """The report's words for a way to deliver: for all of its orders, and for those of one hub or of none."""

    label: str
    with_hub: str
    without_hub: str = ""


WAYS: dict[tuple[Mode, ...], Way] = {
    ("drone", "rider"): Way(lazy("Flown"), lazy("Flown from {hub}")),
    ("rider",): Way(lazy("By rider from a hub"), lazy("By rider from {hub}")),
    ("courier",): Way(
        lazy("By courier"), lazy("By courier, with a hub nearby"), lazy("By courier, with no hub nearby")
    ),
    ("drone", "locker"): Way(lazy("Flown to a locker"), lazy("Flown from {hub} to a locker")),
    ("locker",): Way(lazy("Collected at a hub"), lazy("Collected at {hub}")),
}
_BAND_WIDTHS_KM, _MOST_BANDS = (0.5, 1, 2, 5, 10, 20, 50, 100), 7
_NO_DRONE_CODES = ("drones-cannot-fly", "drones-not-cost-effective")


class Group(NamedTuple):
    """Some delivered orders, and their means."""

    label: str
    orders: int
    trip_km: float
    minutes: float
    on_time_share: float
    cost: float


class Comparison(NamedTuple):
    """The mean cost of the flown orders whose band of trip length has street orders too, and of as many of those."""

    orders: int
    flown_cost: float
    street_cost: float


class Carriage:
    """The delivered orders by the way that they go. A trip is the direct ride from merchant or hub to the door."""

    def __init__(self, run: Run) -> None:
        problem, shares = run.problem, cost_shares(run.problem, run.timeline)
        orders = pd.DataFrame(run.orders[run.orders["id"].isin(shares)])
        trip_km, soonest_min = _direct_trips(problem, [problem.order(name) for name in orders["id"]])
        orders = orders.assign(
            way=[WAYS[run.timeline.journeys[name].way].label for name in orders["id"]],
            cost=orders["id"].map(shares),
            trip_km=np.where(np.isfinite(trip_km), trip_km, np.nan),
            minutes=orders["deliver_min"] - orders["ready_min"],
        )
        is_flown = orders["drone"].notna()
        self.flown = _group(_("Flown"), orders[is_flown]) if is_flown.any() else None
        self.flown_ids = list(orders.loc[is_flown, "id"])
        self.too_far_to_ride = int((is_flown & (soonest_min > orders["due_min"] + TOLERANCE)).sum())
        """How many flown orders would be late even if they were ridden straight to the door once they were ready."""
        self.ways = [way.label for way in WAYS.values() if (orders["way"] == way.label).any()]
        self.groups = _by_way_and_hub(orders)
        self.bands = _by_trip_length(orders)
        self.comparison = _like_for_like(orders)
        self.why_none = next((explained(warning) for warning in run.warnings if warning.code in _NO_DRONE_CODES), None)
        near_hub = orders[orders["site"].isna() & orders["hub"].notna()]
        self.near_hub = _group("Past a hub", near_hub) if len(near_hub) else None
        """The orders that went straight to the door although they could have been walked to a hub."""
        walks = [order.pickup.walk_min for order in map(problem.order, near_hub["id"]) if order.pickup]
        self.mean_walk_min = float(np.mean(walks)) if walks else None


def _direct_trips(problem: Problem, orders: list[Order]) -> tuple[np.ndarray, np.ndarray]:
    """Return the km of the ride from each order's source to its door, and the earliest minute at which it could end."""
    sources = [problem.place_rows[o.pickup.place] if o.pickup else problem.site_index[o.hub or ""] for o in orders]
    doors = [len(problem.sites) + problem.order_index[order.id] for order in orders]
    cells = np.array(sources, int), np.array(doors, int)
    km = problem.street_km[cells]
    minutes = 60 * km / problem.rider.speed_kmh if problem.street_min is None else problem.street_min[cells]
    return km, minutes + [o.ready_min + (problem.collection_min(o) if o.pickup else 0.0) for o in orders]


def _group(label: str, orders: pd.DataFrame) -> Group:
    trip_km, minutes, cost = (float(orders[name].mean()) for name in ("trip_km", "minutes", "cost"))
    return Group(label, len(orders), trip_km, minutes, float(orders["on_time_chance"].mean()), cost)


def _by_way_and_hub(orders: pd.DataFrame) -> list[Group]:
    groups: list[Group] = []
    for way in WAYS.values():
        own = orders[orders["way"] == way.label]
        labels = [_(way.without_hub if pd.isna(hub) else way.with_hub, hub=hub) for hub in own["hub"]]
        groups += [_group(str(label), rows) for label, rows in own.groupby(np.array(labels, object))]
    return groups


def _band_starts(orders: pd.DataFrame) -> tuple[pd.Series, float]:
    """Return the km at which each order's band of trip length begins, and the width of a band."""
    longest = orders["trip_km"].max()
    width = next((km for km in _BAND_WIDTHS_KM if longest < km * _MOST_BANDS), _BAND_WIDTHS_KM[-1])
    return orders["trip_km"] // width * width, width


def _by_trip_length(orders: pd.DataFrame) -> dict[str, dict[str, Group]]:
    starts, width = _band_starts(orders)
    bands = {
        _("{start:g} to {end:g} km", start=start, end=start + width): orders[starts == start]
        for start in sorted(starts.dropna().unique())
    }
    if starts.isna().any():
        bands[_("No street route")] = orders[starts.isna()]
    return {band: {str(way): _group(band, own) for way, own in rows.groupby("way")} for band, rows in bands.items()}


def _like_for_like(orders: pd.DataFrame) -> Comparison | None:
    starts, is_flown = _band_starts(orders)[0], orders["drone"].notna()
    street_cost = starts[is_flown].map(orders.loc[~is_flown, "cost"].groupby(starts).mean()).dropna()
    if street_cost.empty:
        return None
    return Comparison(len(street_cost), orders.loc[street_cost.index, "cost"].mean(), street_cost.mean())
