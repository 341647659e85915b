"""Tables of orders: generated at real buildings and merchants, or the user's own with their gaps filled."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import softmax

from gis_delivery import inputs
from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city import City, Router
from gis_delivery.city.heights import STOREY_M
from gis_delivery.scenario.hubs import map_merchants
from gis_delivery.scenario.sites import with_extras
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.demand import DemandSettings
from gis_delivery.settings.root import Settings

MAX_SAMPLING_ROUNDS = 50
DOORS = 3000
"""How many doors are sampled by floor area, for the orders to choose among."""
CALIBRATION_ORDERS = 500
STEEPEST_DECAY = 20.0
"""Per km. At this rate an order goes to one of the nearest doors, and at its negative to one of the furthest."""


def user_orders(
    table: "inputs.OrderTable", study_area: StudyArea, demand: DemandSettings, warnings: list[PlanWarning]
) -> pd.DataFrame:
    """Return the user's orders with assumed values where the file has none. `hub` is still None where it has none."""
    rows = table.orders.reset_index(drop=True)
    weight, promise = sum(demand.weight_kg) / 2, demand.promise_min[1]
    ready = rows["ready"].fillna(0.0)
    due = rows["due"].fillna(rows["latest"]).fillna(np.fmax(ready, rows["earliest"]) + promise)
    latest, is_sound = rows["latest"].fillna(due + demand.grace_min), rows["unservable"].isna()
    too_late = [
        f"it is ready {minutes:g} min after the last moment at which it may be delivered" if minutes > 0 else None
        for minutes in (ready - latest).round(2)
    ]
    for code, missing, assumption in (
        ("order-weight-assumed", rows["weight_kg"].isna(), f"no weight, and are assumed to weigh {weight:g} kg"),
        ("order-ready-time-assumed", rows["ready"].isna(), "no ready time, and are assumed ready at the start"),
        (
            "order-due-time-assumed",
            rows["due"].isna() & rows["latest"].isna(),
            f"no due time, and are assumed due after {promise:g} min",
        ),
    ):
        if count := (missing & is_sound).sum():
            warnings.append(PlanWarning(code, f"{count:,} of {len(rows):,} orders have {assumption}.", "info"))
    orders = study_area.points_from_lonlat(rows.geometry.x, rows.geometry.y).assign(
        id=rows["id"],
        hub=rows["hub"],
        weight_kg=rows["weight_kg"].fillna(weight),
        ready=ready,
        earliest=rows["earliest"].fillna(np.minimum(ready, due)),
        due=due,
        latest=latest,
        service_min=rows["service_min"],
        collect=rows["collect"],
        pickup_lon=rows["pickup_lon"],
        pickup_lat=rows["pickup_lat"],
        merchant=rows["merchant"],
        unservable=rows["unservable"].where(~is_sound, pd.Series(too_late, dtype=object)),
    )
    return with_extras(orders, table.extra)


def generate_orders(
    count: int, city: City, router: Router, study_area: StudyArea, hubs: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """Sample orders at buildings in proportion to floor area, and their hubs by an inverse-square gravity model."""
    rng, hub_xy = np.random.default_rng(settings.demand_seed), hubs[["x", "y"]].to_numpy()
    customers = sample_customers(rng, count, city, router, hub_xy, settings)
    km = cdist(customers, hub_xy) / 1000
    cumulative_weight = np.cumsum((km <= settings.demand.reach_km) / (km + 0.2) ** 2, axis=1)
    chosen = (rng.random((count, 1)) * cumulative_weight[:, -1:] < cumulative_weight).argmax(axis=1)
    return sample_order_attributes(rng, study_area.points_from_xy(customers), settings.demand).assign(
        hub=hubs["id"].to_numpy()[chosen]
    )


def generate_merchant_orders(
    count: int, city: City, router: Router, study_area: StudyArea, settings: Settings, warnings: list[PlanWarning]
) -> pd.DataFrame:
    """Sample merchants by their size, and doors by a gravity model whose decay gives the mean trip length."""
    rng, demand, merchants = np.random.default_rng(settings.demand_seed), settings.demand, map_merchants(city)
    xy = merchants.centroid.get_coordinates().to_numpy()
    on_street = router.snap(xy).link_m < settings.streets.max_link_m - 1 if len(xy) else np.zeros(0, bool)
    if not on_street.any():
        raise InputError(
            f"{city.source} has no restaurant or mall in the area and near a street, so no order can start at one. "
            "Choose a larger area, use --origin hubs, or give orders with pickup points with --orders FILE."
        )
    weight = merchants["weight"].to_numpy() * on_street
    chosen = rng.choice(len(xy), count, p=weight / weight.sum())
    doors = sample_customers(rng, DOORS, city, router, xy[np.unique(chosen)], settings)
    decay = _decay(cdist(xy[chosen[:CALIBRATION_ORDERS]], doors) / 1000, demand.trip_km)
    customers = np.empty((count, 2))
    for merchant in np.unique(chosen):
        shares = softmax(-decay * cdist(xy[[merchant]], doors)[0] / 1000)
        customers[chosen == merchant] = rng.choice(doors, (chosen == merchant).sum(), p=shares)
    if abs(decay) == STEEPEST_DECAY:
        text = (
            f"The area's merchants and buildings allow no mean trip of {demand.trip_km:g} km (demand.trip_km). "
            f"The generated trips average {np.hypot(*(customers - xy[chosen]).T).mean() / 1000:.2f} km."
        )
        warnings.append(PlanWarning("trip-length-not-reached", text))
    pickups = study_area.points_from_xy(xy[chosen])
    return sample_order_attributes(rng, study_area.points_from_xy(customers), demand).assign(
        hub=None, pickup_lon=pickups["lon"], pickup_lat=pickups["lat"], merchant=merchants["name"].to_numpy()[chosen]
    )


def sample_customers(
    rng: np.random.Generator, count: int, city: City, router: Router, origins: NDArray, settings: Settings
) -> NDArray[np.float64]:
    """Return doors at buildings within reach of one of the `origins`, in proportion to floor area."""
    buildings = city.inhabited_buildings
    storeys = buildings["levels"].fillna(buildings["height_m"] / STOREY_M)
    floor_area = (buildings.area * storeys.fillna(storeys.median()).fillna(1).clip(lower=1)).to_numpy(copy=True)
    shapes, customers = buildings.geometry.to_numpy(), np.empty((0, 2))
    # Buildings are tested only when sampled (rejection sampling), and a rejected one is not sampled again.
    for _ in range(MAX_SAMPLING_ROUNDS):
        if len(customers) >= count or not floor_area.any():
            break
        sampled = rng.choice(len(shapes), 2 * count + 100, p=floor_area / floor_area.sum())
        xy = shapely.get_coordinates(shapely.point_on_surface(shapes[sampled]))
        accepted = shapely.contains_xy(city.boundary, *xy.T) & (
            router.snap(xy).link_m < settings.streets.max_link_m - 1
        )
        accepted &= KDTree(origins).query(xy)[0] <= 1000 * settings.demand.reach_km
        floor_area[sampled[~accepted]], customers = 0, np.vstack([customers, xy[accepted]])
    if len(customers) < count:
        raise InputError(
            f"{city.source} has no buildings to generate orders at that lie in the area, near a street and within "
            f"{settings.demand.reach_km:g} km of where they start. Check the hubs and the area, or give orders with "
            "--orders FILE."
        )
    return customers[:count]


def sample_order_attributes(rng: np.random.Generator, customers: pd.DataFrame, demand: DemandSettings) -> pd.DataFrame:
    """Give each customer an order id, a weight and times, sampled uniformly from the ranges in the settings."""
    weight, ready, promise = (
        rng.uniform(*span, len(customers)).round(2) for span in (demand.weight_kg, demand.ready_min, demand.promise_min)
    )
    return customers.assign(
        id=[f"O{number}" for number in range(1, len(customers) + 1)],
        weight_kg=weight,
        ready=ready,
        earliest=ready,
        due=(ready + promise).round(2),
        latest=(ready + promise + demand.grace_min).round(2),
        service_min=np.nan,
    )


def _decay(km: NDArray[np.float64], mean_km: float) -> float:
    """Return the rate at which doors must lose weight with distance for the expected trip to be `mean_km`."""

    def excess(decay: float) -> float:
        return float((softmax(-decay * km, axis=1) * km).sum(axis=1).mean()) - mean_km

    if excess(STEEPEST_DECAY) >= 0:
        return STEEPEST_DECAY
    if excess(-STEEPEST_DECAY) <= 0:
        return -STEEPEST_DECAY
    return float(brentq(excess, -STEEPEST_DECAY, STEEPEST_DECAY, xtol=1e-3))
