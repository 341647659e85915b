"""Where the hubs go if the user gives none: at the orders' merchants, at named venues, or where restaurants cluster."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from gis_delivery._util.errors import InputError
from gis_delivery._util.limits import MAX_SITES
from gis_delivery.city import City
from gis_delivery.city.tags import MERCHANTS, first_match
from gis_delivery.scenario.pads import PadFinder, Point
from gis_delivery.scenario.sites import site_table
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.sites import SiteSettings

MALL_RESTAURANTS = 15
"""How many restaurants a mall is assumed to hold."""
CLUSTER_M = 150
TRIED = 12
"""How many of the busiest spots are tried for one from which drones can fly."""


class HubCandidate(NamedTuple):
    """Where a hub is wanted."""

    name: str
    xy: Point


def place_hubs(
    wishes: list[HubCandidate], study_area: StudyArea, pads: PadFinder, settings: SiteSettings, warnings: list[str]
) -> pd.DataFrame:
    """Put each hub on the nearest good pad and report the move. One with no pad nearby stays, for riders only."""
    spots = []
    for number, wish in enumerate(wishes, 1):
        pad = pads.nearest_well_connected(wish.xy)
        spots.append(wish.xy if pad is None else pad)
        if pad is not None:
            why = study_area.airspace.why_closed(wish.xy)
            warnings.append(
                f"Hub H{number} ({wish.name}) was moved {np.hypot(*(pad - wish.xy)):.0f} m to open ground beside a "
                f"street{f', since {why}' if why else ''}."
            )
    ids = [f"H{number}" for number in range(1, len(wishes) + 1)]
    return site_table("hub", study_area.points_from_xy(spots), settings, ids, [wish.name for wish in wishes])


def wishes_from_map(
    count: int, city: City, study_area: StudyArea, pads: PadFinder, settings: SiteSettings, warnings: list[str]
) -> list[HubCandidate]:
    """Return the venues that lie in the area, then the busiest merchant clusters until there are `count`."""
    wishes = []
    for venue in settings.venues:
        wish = HubCandidate(venue.name or "a venue", study_area.project(venue.lon, venue.lat)[0])
        if shapely.contains_xy(city.boundary, *wish.xy):
            wishes.append(wish)
        else:
            warnings.append(f"{wish.name} lies outside the area and gets no hub.")
    if len(wishes) >= count:
        return wishes
    candidates, gap_m = _busiest_spots(city, warnings), np.sqrt(city.boundary.area / count) / 3
    while len(wishes) < count:
        far = [spot for spot in candidates if all(np.hypot(*(spot.xy - wish.xy)) > gap_m for wish in wishes)]
        if not far:
            warnings.append(f"The area has only {len(wishes)} separate spots for a hub, not {count}.")
            break
        wishes.append(_first_with_open_sky(far, study_area, pads))
    return wishes


def wishes_from_pickups(xy: np.ndarray, radius_m: float) -> tuple[list[HubCandidate], np.ndarray]:
    """Group pickup points, busiest neighbourhood first. Return the groups' centres and each point's group."""
    merchants, of_point, orders = np.unique(xy, axis=0, return_inverse=True, return_counts=True)
    tree, group = KDTree(merchants), np.full(len(merchants), -1)
    wishes: list[HubCandidate] = []
    for seed in np.argsort(-KDTree(xy).query_ball_point(merchants, radius_m, return_length=True), kind="stable"):
        if group[seed] < 0:
            members = [m for m in tree.query_ball_point(merchants[seed], radius_m) if group[m] < 0]
            group[members] = len(wishes)
            name = f"{len(members)} merchant{'s' * (len(members) > 1)}"
            wishes.append(HubCandidate(name, np.average(merchants[members], axis=0, weights=orders[members])))
    if len(wishes) > MAX_SITES // 2:
        raise InputError(
            f"The orders' merchants make {len(wishes)} hubs, and the limit is {MAX_SITES // 2}. "
            "Raise sites.merchant_radius_m, or give your own hubs with --hubs."
        )
    return wishes, group[of_point]


def _busiest_spots(city: City, warnings: list[str]) -> list[HubCandidate]:
    """Rank the merchants by those around them and, less, by being central. A map with none gives its buildings."""
    keys = [first_match(tags, MERCHANTS) for tags in city.places["tags"]]
    places = city.places.assign(weight=[{"shop": MALL_RESTAURANTS, None: 0}.get(key, 1) for key in keys])
    places = places[(places["weight"] > 0) & places.centroid.within(city.boundary)]
    if places.empty:
        warnings.append("The map has no malls or restaurants here, so hubs go where it is most built up.")
        places = city.footprints[city.footprints.centroid.within(city.boundary)].assign(weight=1, name=None)
    if places.empty:
        return [
            HubCandidate("the middle of the area", shapely.get_coordinates(city.boundary.representative_point())[0])
        ]
    xy, weight = places.centroid.get_coordinates().to_numpy(), places["weight"].to_numpy()
    busy = np.array([weight[near].sum() for near in KDTree(xy).query_ball_point(xy, CLUSTER_M)])
    off_centre = np.hypot(*(xy - np.median(xy, axis=0)).T) / np.sqrt(city.boundary.area)
    names = [name if isinstance(name, str) else "a busy block" for name in places["name"]]
    return [
        HubCandidate(names[k], xy[k]) for k in np.argsort(-(busy + weight / 100) / (1 + 3 * off_centre), kind="stable")
    ]


def _first_with_open_sky(ranked: list[HubCandidate], study_area: StudyArea, pads: PadFinder) -> HubCandidate:
    tried: list[HubCandidate] = []
    shares = []
    for wish in ranked:
        if all(np.hypot(*(wish.xy - other.xy)) > CLUSTER_M for other in tried):
            pad = pads.nearest_well_connected(wish.xy)
            tried.append(wish)
            shares.append(0.0 if pad is None else float(study_area.airspace.reachable_share(pad)[0]))
            if shares[-1] > 0.5 or len(tried) == TRIED:
                break
    return tried[int(np.argmax(np.array(shares) >= max(shares) / 2))]
