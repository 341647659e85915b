"""Generated orders that start at the map's restaurants and malls, with trips of a chosen mean length."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import softmax

from gis_delivery._util.errors import InputError
from gis_delivery._util.warning import PlanWarning
from gis_delivery.city import City, Router
from gis_delivery.scenario.demand import sample_customers, sample_order_attributes
from gis_delivery.scenario.hubs import map_merchants
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.root import Settings

DOORS = 3000
"""How many doors are sampled by floor area, for the orders to choose among."""
CALIBRATION_ORDERS = 500
STEEPEST_DECAY = 20.0
"""Per km. At this rate an order goes to one of the nearest doors, and at its negative to one of the furthest."""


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


def _decay(km: NDArray[np.float64], mean_km: float) -> float:
    """Return the rate at which doors must lose weight with distance for the expected trip to be `mean_km`."""

    def excess(decay: float) -> float:
        return float((softmax(-decay * km, axis=1) * km).sum(axis=1).mean()) - mean_km

    if excess(STEEPEST_DECAY) >= 0:
        return STEEPEST_DECAY
    if excess(-STEEPEST_DECAY) <= 0:
        return -STEEPEST_DECAY
    return float(brentq(excess, -STEEPEST_DECAY, STEEPEST_DECAY, xtol=1e-3))
