"""Where the hubs go if the user gives none: at the orders' merchants, at named venues, or where restaurants cluster."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gis_delivery._util.warning import PlanWarning
from gis_delivery.city import City
from gis_delivery.city.tags import MERCHANTS, first_match
from gis_delivery.scenario.pads import PadFinder, Point
from gis_delivery.scenario.sites import site_table
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.sites import SiteSettings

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
    xy: Point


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
            why = study_area.airspace.why_closed(candidate.xy)
            moved_m = np.hypot(*(pad - candidate.xy))
            text = (
                f"Hub H{number} ({candidate.name}) was moved {moved_m:.0f} m to open ground beside a "
                f"street{f', since {why}' if why else ''}."
            )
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
        candidate = HubCandidate(venue.name or "a venue", study_area.project(venue.lon, venue.lat)[0])
        if shapely.contains_xy(city.boundary, *candidate.xy):
            candidates.append(candidate)
        else:
            warnings.append(
                PlanWarning("venue-outside-area", f"{candidate.name} lies outside the area and gets no hub.")
            )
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
    text = (
        f"Candidate hubs were placed at the busiest clusters of merchants: {len(candidates)} of at most {count} "
        f"(--hubs N), each {'assumed to cost' if settings.hub_cost is None else 'costing'} {cost:g} if it is used "
        f"(sites.hub_cost).{' sites.venues is not used with pickup points.' if settings.venues else ''}"
    )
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
        name = f"{len(members)} merchant{'s' * (len(members) > 1)}"
        (with_pad if served else without_pad).append(HubCandidate(name, centre))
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
    return options[int((orders @ np.minimum(km, useless_km)).argmin())]


def map_merchants(city: City) -> GeoDataFrame:
    """Return the restaurants and malls in the area, with how many restaurants each counts for as its `weight`."""
    keys = [first_match(tags, MERCHANTS) for tags in city.places["tags"]]
    places = city.places.assign(weight=[{"shop": MALL_RESTAURANTS, None: 0}.get(key, 1) for key in keys])
    return places[(places["weight"] > 0) & places.centroid.within(city.boundary)]


def _rank_by_merchant_density(city: City, warnings: list[PlanWarning]) -> list[HubCandidate]:
    """Rank merchants by local density, discounted by distance from the centre. With no merchants, rank buildings."""
    places = map_merchants(city)
    if places.empty:
        text = "The map has no malls or restaurants here, so hubs go where it is most built up."
        warnings.append(PlanWarning("no-merchants", text, "info"))
        places = city.footprints[city.footprints.centroid.within(city.boundary)].assign(weight=1, name=None)
    if places.empty:
        return [
            HubCandidate("the middle of the area", shapely.get_coordinates(city.boundary.representative_point())[0])
        ]
    xy, weight = places.centroid.get_coordinates().to_numpy(), places["weight"].to_numpy()
    density = np.array([weight[near].sum() for near in KDTree(xy).query_ball_point(xy, CLUSTER_M)])
    off_centre = np.hypot(*(xy - np.median(xy, axis=0)).T) / np.sqrt(city.boundary.area)
    names = [name if isinstance(name, str) else "a busy block" for name in places["name"]]
    return [
        HubCandidate(names[k], xy[k])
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
