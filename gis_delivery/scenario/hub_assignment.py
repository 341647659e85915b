"""Gives each order its hub. One with a pickup point has a hub only if it can be walked there from its merchant."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from gis_delivery._util.warning import PlanWarning
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.sites import SiteSettings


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
