"""Where the hubs go if the user gives none, and which hub each order starts from.

An order with a pickup point has a hub only if it can be walked there from its merchant.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gis_delivery._util.translation import lazy
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city import City
from gis_delivery.city.osm.tags import MERCHANTS, first_match
from gis_delivery.scenario.sites import PadFinder, Point, site_table
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.fleet import SiteSettings

MALL_RESTAURANTS = 15
"""How many restaurants a mall is assumed to hold."""
CLUSTER_M = 150
PICKUP_HUBS = 8
"""How many candidate hubs are placed among pickup points if the user gives no number."""
BUSIEST_TESTED = 3
USELESS_WALK = 3
"""In placing a hub, a walk of this many times the merchant radius counts the same as none."""
MAX_CANDIDATES_TESTED = 12
"""How many of the highest-ranked candidates are tested for one from which drones can fly."""


class HubCandidate(NamedTuple):
    """The preferred position of a hub, before it is moved to a pad."""

    name: str
    """Blank if the place has none. The hub is then named after its street."""
    xy: Point
    description: str = ""
    """What a message calls a place that has no name."""

    def __str__(self) -> str:
        return self.name or self.description


def place_hubs(
    candidates: list[HubCandidate],
    study_area: StudyArea,
    pads: PadFinder,
    settings: SiteSettings,
    warnings: list[PlanWarning],
) -> pd.DataFrame:
    """Move each hub to the nearest suitable pad and report it. A hub with no pad nearby stays where it is."""
    positions = []
    for number, candidate in enumerate(candidates, 1):
        pad = pads.nearest_well_connected(candidate.xy)
        positions.append(candidate.xy if pad is None else pad)
        if pad is not None:
            text = lazy(
                "Hub H{number} was moved {moved_m:.0f} m from {place} to open ground beside a street.",
                number=number,
                place=candidate.name or candidate.description,
                moved_m=np.hypot(*(pad - candidate.xy)),
            )
            if why := study_area.airspace.why_closed(candidate.xy):
                # The reason exists only in English, so this text is not translatable.
                text = f"{text.removesuffix('.')}, since {why}."
            warnings.append(PlanWarning("hub-moved", text, "info"))
    ids = [f"H{number}" for number in range(1, len(candidates) + 1)]
    return site_table(
        "hub", study_area.points_from_xy(positions), settings, ids, [candidate.name for candidate in candidates]
    )


def candidates_from_map(
    count: int, city: City, study_area: StudyArea, pads: PadFinder, settings: SiteSettings, warnings: list[PlanWarning]
) -> list[HubCandidate]:
    """Return the venues that lie in the area, then the busiest merchant clusters until there are `count`."""
    candidates = []
    for venue in settings.venues:
        candidate = HubCandidate(venue.name, study_area.project(venue.lon, venue.lat)[0], lazy("a venue"))
        if shapely.contains_xy(city.boundary, *candidate.xy):
            candidates.append(candidate)
        else:
            warnings.append(PlanWarning("venue-outside-area", f"{candidate} lies outside the area and gets no hub."))
    if len(candidates) >= count:
        return candidates
    ranked, gap_m = _rank_by_merchant_density(city, warnings), np.sqrt(city.boundary.area / count) / 3
    while len(candidates) < count:
        separate = [
            place for place in ranked if all(np.hypot(*(place.xy - candidate.xy)) > gap_m for candidate in candidates)
        ]
        if not separate:
            text = f"The area has only {len(candidates)} separate spots for a hub, not {count}."
            warnings.append(PlanWarning("fewer-hubs", text))
            break
        candidates.append(_first_well_connected(separate, study_area, pads))
    return candidates


def hubs_among_pickups(
    xy: np.ndarray, study_area: StudyArea, pads: PadFinder, settings: SiteSettings, warnings: list[PlanWarning]
) -> pd.DataFrame:
    """Return candidate hubs at the busiest clusters of `xy`, which has the pickup point of each order."""
    count = settings.hubs if isinstance(settings.hubs, int) else PICKUP_HUBS
    cost = settings.station_cost if settings.hub_cost is None else settings.hub_cost
    candidates = _busiest_clusters(xy, count, study_area, pads, settings.merchant_radius_m)
    costs = "is assumed to cost" if settings.hub_cost is None else "costs"
    text = (
        f"Candidate hubs were placed at the busiest clusters of merchants. Their number is {len(candidates)}, and "
        f"--hubs allows {count}. Each {costs} {cost:g} if it is used (sites.hub_cost)."
    )
    if settings.venues:
        text += " sites.venues is not used with pickup points."
    warnings.append(PlanWarning("hubs-among-merchants", text, "info"))
    if cost < settings.station_cost:
        text = (
            f"sites.hub_cost is {cost:g}, so a hub that has yet to be built costs less than a station, at "
            f"{settings.station_cost:g}. This favours drones. Remove the setting to price hubs as stations."
        )
        warnings.append(PlanWarning("hubs-cheaper-than-stations", text))
    return place_hubs(candidates, study_area, pads, settings, warnings).assign(cost=float(cost))


def _busiest_clusters(
    xy: np.ndarray, count: int, study_area: StudyArea, pads: PadFinder, radius_m: float
) -> list[HubCandidate]:
    """Cover the most orders greedily. A cluster with no pad in reach is passed over, unless no cluster has one."""
    merchants, uncovered = np.unique(xy, axis=0, return_counts=True)
    tree = KDTree(merchants)
    neighbours = tree.sparse_distance_matrix(tree, radius_m, output_type="ndarray")
    with_pad: list[HubCandidate] = []
    without_pad: list[HubCandidate] = []
    while uncovered.any() and len(with_pad) < count:
        seed = (np.bincount(neighbours["i"], uncovered[neighbours["j"]]) * (uncovered > 0)).argmax()
        members = [m for m in tree.query_ball_point(merchants[seed], radius_m) if uncovered[m]]
        centre, pad = _easiest_to_walk_to(merchants[members], uncovered[members], study_area, pads, radius_m)
        served = [] if pad is None else [m for m in tree.query_ball_point(pad, radius_m) if uncovered[m]]
        members = served or members
        description = lazy("1 merchant") if len(members) == 1 else lazy("{count} merchants", count=len(members))
        (with_pad if served else without_pad).append(HubCandidate("", centre, description))
        uncovered[members] = 0
    return with_pad or without_pad[:1]


def _easiest_to_walk_to(
    merchants: np.ndarray, orders: np.ndarray, study_area: StudyArea, pads: PadFinder, radius_m: float
) -> tuple[Point, Point | None]:
    """Return a cluster's centre or one of its busiest merchants, whichever has the pad with the least walking.

    The centre alone will not do, as it may lie across a railway or an expressway from most of the orders.
    """
    busiest = merchants[np.argsort(-orders, kind="stable")[:BUSIEST_TESTED]] if len(merchants) > 1 else merchants[:0]
    spots = [np.average(merchants, axis=0, weights=orders), *busiest]
    options = [(spot, pad) for spot in spots if (pad := pads.nearest_well_connected(spot)) is not None]
    if len(options) < 2:
        return options[0] if options else (spots[0], None)
    pad_xy, useless_km = np.array([pad for _, pad in options]), USELESS_WALK * radius_m / 1000
    km = np.where(cdist(merchants, pad_xy) <= radius_m, study_area.walk_km(merchants, pad_xy), np.inf)
    return options[int(np.average(np.minimum(km, useless_km), axis=0, weights=orders).argmin())]


def map_merchants(city: City) -> GeoDataFrame:
    """Return the restaurants and malls in the area, with how many restaurants each counts for as its `weight`."""
    weight_by_key = {"shop": MALL_RESTAURANTS, "amenity": 1, None: 0}
    places = city.places.assign(weight=[weight_by_key[first_match(tags, MERCHANTS)] for tags in city.places["tags"]])
    return places[(places["weight"] > 0) & places.centroid.within(city.boundary)]


def _rank_by_merchant_density(city: City, warnings: list[PlanWarning]) -> list[HubCandidate]:
    """Rank merchants by local density, discounted by distance from the centre. With no merchants, rank buildings."""
    places = map_merchants(city)
    if places.empty:
        text = "The map has no malls or restaurants here, so hubs go where it is most built up."
        warnings.append(PlanWarning("no-merchants", text, "info"))
        places = city.footprints[city.footprints.centroid.within(city.boundary)].assign(weight=1, name=None)
    if places.empty:
        middle = shapely.get_coordinates(city.boundary.representative_point())[0]
        return [HubCandidate("", middle, lazy("the middle of the area"))]
    xy, weight = places.centroid.get_coordinates().to_numpy(), places["weight"].to_numpy()
    density = np.array([weight[near].sum() for near in KDTree(xy).query_ball_point(xy, CLUSTER_M)])
    off_centre = np.hypot(*(xy - np.median(xy, axis=0)).T) / np.sqrt(city.boundary.area)
    names = [name if isinstance(name, str) else "" for name in places["name"]]
    return [
        HubCandidate(names[k], xy[k], lazy("a busy block"))
        for k in np.argsort(-(density + weight / 100) / (1 + 3 * off_centre), kind="stable")
    ]


def _first_well_connected(ranked: list[HubCandidate], study_area: StudyArea, pads: PadFinder) -> HubCandidate:
    """Return the highest-ranked candidate that reaches at least half as much airspace as the best one tested."""
    tried: list[HubCandidate] = []
    shares = []
    for candidate in ranked:
        if all(np.hypot(*(candidate.xy - other.xy)) > CLUSTER_M for other in tried):
            pad = pads.nearest_well_connected(candidate.xy)
            tried.append(candidate)
            shares.append(0.0 if pad is None else float(study_area.airspace.reachable_share(pad)[0]))
            if shares[-1] > 0.5 or len(tried) == MAX_CANDIDATES_TESTED:
                break
    return tried[int(np.argmax(np.array(shares) >= max(shares) / 2))]


def with_hubs(
    orders: pd.DataFrame, hubs: pd.DataFrame, study_area: StudyArea, settings: SiteSettings, warnings: list[PlanWarning]
) -> pd.DataFrame:
    """Return the orders with their `hub` and `walk_min`. An order that names no hub gets the nearest that it can."""
    ids, hub_xy = hubs["id"].to_numpy(object), hubs[["x", "y"]].to_numpy()
    has_pickup, names_hub = orders["pickup_lon"].notna().to_numpy(), orders["hub"].notna().to_numpy()
    hub = np.where(names_hub, orders["hub"], ids[cdist(orders[["x", "y"]], hub_xy).argmin(axis=1)])
    if len(hubs) > 1 and (guessed := (~names_hub & ~has_pickup).sum()):
        text = f"{guessed:,} of {len(orders):,} orders name no hub, and are assumed to start at the nearest."
        warnings.append(PlanWarning("order-hub-assumed", text, "info"))
    walk_min = np.full(len(orders), np.nan)
    if has_pickup.any():
        hub[has_pickup], walk_min[has_pickup] = _walks(orders[has_pickup], hubs, study_area, settings, warnings)
    return _with_replaced_hubs_noted(orders, hub).assign(hub=pd.Series(hub, orders.index, object), walk_min=walk_min)


def _walks(
    orders: pd.DataFrame, hubs: pd.DataFrame, study_area: StudyArea, settings: SiteSettings, warnings: list[PlanWarning]
) -> tuple[NDArray[np.object_], NDArray[np.float64]]:
    """Return the hub of each of these orders, which have pickup points, and the minutes of the walk to it."""
    ids, hub_xy, radius_m = hubs["id"].to_numpy(object), hubs[["x", "y"]].to_numpy(), settings.merchant_radius_m
    merchants, merchant = np.unique(
        study_area.project(orders["pickup_lon"], orders["pickup_lat"]), axis=0, return_inverse=True
    )
    straight_m = cdist(merchants, hub_xy)
    walk_km = _walk_km(merchants, hub_xy, straight_m <= radius_m, study_area)[merchant]
    is_named = orders["hub"].to_numpy(object)[:, None] == ids
    names_known = is_named.any(axis=1)
    options = np.isfinite(walk_km) & (is_named | ~names_known[:, None])
    chosen, has_hub = np.where(options, straight_m[merchant], np.inf).argmin(axis=1), options.any(axis=1)
    if len(unknown := orders[orders["hub"].notna() & ~names_known]):
        text = (
            f"{len(unknown):,} orders with a pickup point name a hub whose position is unknown, such as "
            f"{_example(unknown)}. They get the hub nearest their merchant, if one is within {radius_m:g} m. "
            "List yours with --hubs FILE."
        )
        warnings.append(PlanWarning("order-hub-replaced", text))
    if len(too_far := orders[names_known & ~has_hub]):
        text = (
            f"{len(too_far):,} orders name a hub that is over {radius_m:g} m from their merchant or cannot be walked "
            f"to, such as {_example(too_far)}. They can only go by courier. Raise sites.merchant_radius_m, or leave "
            "the hub blank."
        )
        warnings.append(PlanWarning("order-hub-too-far", text))
    if has_hub.any():
        text = (
            f"{has_hub.sum():,} of {len(orders):,} orders with a pickup point have a hub within {radius_m:g} m, and "
            f"may be walked there in place of going by courier. The walk is assumed to be at "
            f"{settings.walk_speed_kmh:g} km/h along the streets and to cost {settings.walk_cost:g} an order "
            "(sites.walk_speed_kmh, sites.walk_cost)."
        )
        warnings.append(PlanWarning("walk-assumed", text, "info"))
    minutes = (60 * walk_km[np.arange(len(orders)), chosen] / settings.walk_speed_kmh).round(3)
    return np.where(has_hub, ids[chosen], np.array(None)), np.where(has_hub, minutes, np.nan)


def _walk_km(merchants: NDArray, hubs: NDArray, is_near: NDArray[np.bool_], study_area: StudyArea) -> NDArray:
    """Return the walk from each merchant to each hub, which is infinite unless the two are near and joined."""
    km = np.full(is_near.shape, np.inf)
    if len(near := np.flatnonzero(is_near.any(axis=1))):
        km[near] = study_area.walk_km(merchants[near], hubs)
    return np.where(is_near, km, np.inf)


def _example(orders: pd.DataFrame) -> str:
    return f"order {orders['id'].iloc[0]} with {orders['hub'].iloc[0]!r}"


def _with_replaced_hubs_noted(orders: pd.DataFrame, hub: NDArray[np.object_]) -> pd.DataFrame:
    """If any order loses the hub that the user gave it, carry the user's column along with their other ones."""
    if not (orders["hub"].notna() & (orders["hub"] != hub)).any():
        return orders
    rows = zip(orders["extra"], orders["hub"].fillna(""), strict=True)
    return orders.assign(extra=[{**(extra or {}), "input_hub": given} for extra, given in rows])
