"""Tables of orders: generated at real buildings, or the user's own with their gaps filled."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gis_delivery import inputs
from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city import City, Router
from gis_delivery.city.heights.tags import STOREY_M
from gis_delivery.scenario.sites import with_extras
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.demand import DemandSettings
from gis_delivery.settings.root import Settings

UNINHABITED = frozenset(
    "roof garage garages carport parking shed hut greenhouse construction ruins bridge service storage_tank "  # noqa: SIM905
    "transformer_tower toilets tower mast communications_tower chimney antenna crane water_tower cooling_tower silo "
    "lighthouse flagpole flare obelisk gasometer generator big_wheel".split()
)
MAX_SAMPLING_ROUNDS = 50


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


def user_orders(
    table: "inputs.OrderTable", study_area: StudyArea, demand: DemandSettings, warnings: list[PlanWarning]
) -> pd.DataFrame:
    """Return the user's orders with assumed values where the file has none. `hub` is still None where it has none."""
    rows = table.orders.reset_index(drop=True)
    weight, promise = sum(demand.weight_kg) / 2, demand.promise_min[1]
    ready = rows["ready"].fillna(0.0)
    due = rows["due"].fillna(rows["latest"]).fillna(np.fmax(ready, rows["earliest"]) + promise)
    for code, missing, assumption in (
        ("order-weight-assumed", rows["weight_kg"].isna(), f"no weight, and are assumed to weigh {weight:g} kg"),
        ("order-ready-time-assumed", rows["ready"].isna(), "no ready time, and are assumed ready at the start"),
        (
            "order-due-time-assumed",
            rows["due"].isna() & rows["latest"].isna(),
            f"no due time, and are assumed due after {promise:g} min",
        ),
    ):
        if missing.any():
            warnings.append(PlanWarning(code, f"{missing.sum():,} of {len(rows):,} orders have {assumption}.", "info"))
    orders = study_area.points_from_lonlat(rows.geometry.x, rows.geometry.y).assign(
        id=rows["id"],
        hub=rows["hub"],
        weight_kg=rows["weight_kg"].fillna(weight),
        ready=ready,
        earliest=rows["earliest"].fillna(np.minimum(ready, due)),
        due=due,
        latest=rows["latest"].fillna(due + demand.grace_min),
        service_min=rows["service_min"],
        pickup_lon=rows["pickup_lon"],
        pickup_lat=rows["pickup_lat"],
        merchant=rows["merchant"],
    )
    return with_extras(orders, table.extra)


def sample_customers(
    rng: np.random.Generator, count: int, city: City, router: Router, origins: NDArray, settings: Settings
) -> NDArray[np.float64]:
    """Return doors at buildings within reach of one of the `origins`, in proportion to floor area."""
    buildings = city.footprints[~city.footprints["is_part"] & ~city.footprints["kind"].isin(UNINHABITED)]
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
