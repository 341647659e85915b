"""Tables of orders: generated at real buildings, or the user's own with their gaps filled."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from gis_delivery import inputs
from gis_delivery._util.errors import InputError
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
ROUNDS = 50


def generate_orders(
    count: int, city: City, router: Router, study_area: StudyArea, hubs: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """Draw orders at buildings by floor area. A nearer hub is likelier, by the inverse square of its distance."""
    rng, hub_xy = np.random.default_rng(settings.demand_seed), hubs[["x", "y"]].to_numpy()
    doors = _draw_doors(rng, count, city, router, hub_xy, settings)
    km = cdist(doors, hub_xy) / 1000
    pull = np.cumsum((km <= settings.demand.reach_km) / (km + 0.2) ** 2, axis=1)
    chosen = (rng.random((count, 1)) * pull[:, -1:] < pull).argmax(axis=1)
    return draw_details(rng, study_area.points_from_xy(doors), settings.demand).assign(
        hub=hubs["id"].to_numpy()[chosen]
    )


def draw_details(rng: np.random.Generator, doors: pd.DataFrame, demand: DemandSettings) -> pd.DataFrame:
    """Give each door an id, a weight and times, uniform over the spans of the settings."""
    weight, ready, promise = (
        rng.uniform(*span, len(doors)).round(2) for span in (demand.weight_kg, demand.ready_min, demand.promise_min)
    )
    return doors.assign(
        id=[f"O{number}" for number in range(1, len(doors) + 1)],
        weight_kg=weight,
        ready=ready,
        earliest=ready,
        due=(ready + promise).round(2),
        latest=(ready + promise + demand.grace_min).round(2),
        service_min=np.nan,
    )


def user_orders(
    table: "inputs.OrderTable", study_area: StudyArea, demand: DemandSettings, warnings: list[str]
) -> pd.DataFrame:
    """Return the user's orders with assumed values where the file has none. `hub` is still None where it has none."""
    given = table.orders.reset_index(drop=True)
    weight, promise = sum(demand.weight_kg) / 2, demand.promise_min[1]
    ready = given["ready"].fillna(0.0)
    due = given["due"].fillna(given["latest"]).fillna(np.fmax(ready, given["earliest"]) + promise)
    for missing, assumption in (
        (given["weight_kg"].isna(), f"no weight, and are assumed to weigh {weight:g} kg"),
        (given["ready"].isna(), "no ready time, and are assumed ready at the start"),
        (given["due"].isna() & given["latest"].isna(), f"no due time, and are assumed due after {promise:g} min"),
    ):
        if missing.any():
            warnings.append(f"{missing.sum():,} of {len(given):,} orders have {assumption}.")
    orders = study_area.points_from_lonlat(given.geometry.x, given.geometry.y).assign(
        id=given["id"],
        hub=given["hub"],
        weight_kg=given["weight_kg"].fillna(weight),
        ready=ready,
        earliest=given["earliest"].fillna(np.minimum(ready, due)),
        due=due,
        latest=given["latest"].fillna(due + demand.grace_min),
        service_min=given["service_min"],
        pickup_lon=given["pickup_lon"],
        pickup_lat=given["pickup_lat"],
    )
    return with_extras(orders, table.extra)


def with_nearest_hubs(
    orders: pd.DataFrame, hubs: pd.DataFrame, study_area: StudyArea, warnings: list[str]
) -> pd.DataFrame:
    """Give each order that has no hub the one nearest its merchant, or else nearest its door."""
    lacking, has_pickup = orders["hub"].isna(), orders["pickup_lon"].notna()
    xy = study_area.project(orders["pickup_lon"].fillna(orders["lon"]), orders["pickup_lat"].fillna(orders["lat"]))
    nearest = hubs["id"].to_numpy()[cdist(xy, hubs[["x", "y"]]).argmin(axis=1)]
    if len(hubs) > 1 and (guessed := (lacking & ~has_pickup).sum()):
        warnings.append(f"{guessed:,} of {len(orders):,} orders name no hub, and are assumed to start at the nearest.")
    return orders.assign(hub=np.where(lacking, nearest, orders["hub"]))


def _draw_doors(
    rng: np.random.Generator, count: int, city: City, router: Router, hub_xy: NDArray, settings: Settings
) -> NDArray[np.float64]:
    buildings = city.footprints[~city.footprints["is_part"] & ~city.footprints["kind"].isin(UNINHABITED)]
    storeys = buildings["levels"].fillna(buildings["height_m"] / STOREY_M)
    floor_area = (buildings.area * storeys.fillna(storeys.median()).fillna(1).clip(lower=1)).to_numpy(copy=True)
    shapes, doors = buildings.geometry.to_numpy(), np.empty((0, 2))
    # Buildings are tested only once drawn, and one that fails is never drawn again.
    for _ in range(ROUNDS):
        if len(doors) >= count or not floor_area.any():
            break
        drawn = rng.choice(len(shapes), 2 * count + 100, p=floor_area / floor_area.sum())
        xy = shapely.get_coordinates(shapely.point_on_surface(shapes[drawn]))
        good = shapely.contains_xy(city.boundary, *xy.T) & (router.snap(xy).link_m < settings.streets.max_link_m - 1)
        good &= cdist(xy, hub_xy).min(axis=1) <= 1000 * settings.demand.reach_km
        floor_area[drawn[~good]], doors = 0, np.vstack([doors, xy[good]])
    if len(doors) < count:
        raise InputError(
            f"{city.source} has no buildings to generate orders at that lie in the area, near a street and within "
            f"{settings.demand.reach_km:g} km of a hub. Check the hubs and the area, or give orders with --orders FILE."
        )
    return doors[:count]
