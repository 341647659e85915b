"""Which customers collect their orders, the lockers within their walk, and what those lockers hold."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from gis_delivery._util.warning import PlanWarning
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.root import Settings

COLLECT_STREAM = 1
"""Who collects is drawn from a random stream of its own, so that the share changes nothing else about the orders."""


def with_lockers(
    sites: pd.DataFrame, orders: pd.DataFrame, study_area: StudyArea, settings: Settings, warnings: list[PlanWarning]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the sites with `compartments` and `stay_min`, and the orders with `collect` and `lockers`.

    Both stay as they are if no customer asks to collect.
    """
    collects = _who_collects(orders, settings, warnings)
    if not collects.any():
        return sites, orders
    terms = settings.sites
    reach = iter(_lockers_in_reach(orders[collects], sites, study_area, terms.collect_radius_m))
    lockers = pd.Series([next(reach) if asks else None for asks in collects], orders.index, object)
    assumed = {"compartments": terms.compartments, "stay_min": terms.stay_min}
    given = sites.reindex(columns=list(assumed)).astype(float)
    text = (
        f"{collects.sum():,} of {len(orders):,} customers ask to collect their order, and {sum(map(bool, lockers)):,} "
        f"of them have a site within a walk of {terms.collect_radius_m:g} m (sites.collect_radius_m)."
    )
    if given.isna().any(axis=None):
        text += (
            f" Unless your file says otherwise, a locker is assumed to have {terms.compartments} compartments, and an "
            f"order to stay for {terms.stay_min:g} min (sites.compartments, sites.stay_min)."
        )
    warnings.append(PlanWarning("lockers-assumed", text, "info"))
    return sites.assign(**given.fillna(assumed)), orders.assign(collect=collects, lockers=lockers)


def _who_collects(orders: pd.DataFrame, settings: Settings, warnings: list[PlanWarning]) -> np.ndarray:
    """Return for each order whether its customer asks to collect it. The share is of the orders that do not say."""
    stated = orders.reindex(columns=["collect"])["collect"]
    collects, blank = stated.eq(True).to_numpy(copy=True), np.flatnonzero(stated.isna())
    # The rounding runs over all orders, so that the share also holds for those that replans add one at a time.
    share = settings.demand.collect_share
    count = round(share * len(orders)) - round(share * (len(orders) - len(blank)))
    collects[np.random.default_rng([settings.demand_seed, COLLECT_STREAM]).permutation(blank)[:count]] = True
    if count and "collect" in orders:
        text = (
            f"{len(blank):,} of {len(orders):,} orders do not say whether the customer collects. {count:,} of them, "
            "chosen at random, are assumed to (demand.collect_share)."
        )
        warnings.append(PlanWarning("order-collection-assumed", text, "info"))
    return collects


def _lockers_in_reach(
    orders: pd.DataFrame, sites: pd.DataFrame, study_area: StudyArea, radius_m: float
) -> list[tuple[str, ...]]:
    """Return the sites within the walk from each order's door, nearest first."""
    doors, lockers = orders[["x", "y"]].to_numpy(), sites[["x", "y"]].to_numpy()
    walk_m = cdist(doors, lockers)
    # No walk is shorter than the straight line, so only these doors need a route.
    if len(near := np.flatnonzero((walk_m <= radius_m).any(axis=1))):
        walk_m[near] = np.maximum(walk_m[near], 1000 * study_area.walk_km(doors[near], lockers))
    ids = sites["id"].tolist()
    return [tuple(ids[site] for site in np.argsort(row, kind="stable") if row[site] <= radius_m) for row in walk_m]
