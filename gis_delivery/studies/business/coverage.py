"""Which buildings an order can reach within the promised time, by rider alone and by drone and rider.

The order travels alone, and waits for no drone and no rider, so this is the best that a network can do.
"""

from collections.abc import Collection
from dataclasses import dataclass
from statistics import median

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import NDArray

from gis_delivery.model.performance import air_tables
from gis_delivery.model.problem import Problem
from gis_delivery.scenario.assembly import Scenario

BY_RIDER, ONLY_WITH_DRONES, OUT_OF_REACH = "rider", "drone", "none"


@dataclass(frozen=True, eq=False)
class Coverage:
    """The buildings of a study area, in its CRS, and the hubs and stations from which they are served."""

    buildings: GeoDataFrame
    """id, name, reach, rider_min, with_drones_min, and the site from which the quickest way is ridden."""
    sites: pd.DataFrame
    promise_min: float
    weight_kg: float

    @property
    def counts(self) -> dict[str, float]:
        reach = self.buildings["reach"]
        return {
            "promise_min": self.promise_min,
            "buildings": len(reach),
            "without_drones": int((reach == BY_RIDER).sum()),
            "with_drones": int((reach != OUT_OF_REACH).sum()),
        }


def coverage(scenario: Scenario, built: Collection[str]) -> Coverage | None:
    """Return the coverage of the `built` sites and the hubs at which orders are made, or None if there is no map.

    The promise and the weight are the medians of the scenario's orders.
    """
    city, problem = scenario.study_area.city, scenario.problem
    if city is None:
        return None
    promise_min = round(median(order.window_min[2] - order.ready_min for order in problem.orders))
    weight_kg = median(order.weight_kg for order in problem.orders)
    is_hub = (scenario.sites["kind"] == "hub").to_numpy()
    is_there = scenario.sites["id"].isin([*built, *(o.hub for o in problem.orders if o.pickup is None)]).to_numpy()
    if not (is_there & is_hub).any():
        is_there = is_there | is_hub
    sites, is_hub = scenario.sites[is_there], is_hub[is_there]

    buildings = city.inhabited_buildings
    doors = shapely.get_coordinates(shapely.point_on_surface(buildings.geometry.to_numpy()))
    is_inside = shapely.contains_xy(city.boundary, *doors.T)
    ride_min = _ride_min(scenario, sites, doors[is_inside])
    by_rider = ride_min[is_hub].min(axis=0)
    via_site = _flight_min(problem, np.flatnonzero(is_there), is_hub, weight_kg)[:, None] + ride_min
    with_drones = via_site.min(axis=0)
    layer = buildings.loc[is_inside, ["id", "name", "geometry"]].assign(
        reach=np.select(
            [by_rider <= promise_min, with_drones <= promise_min], [BY_RIDER, ONLY_WITH_DRONES], OUT_OF_REACH
        ),
        rider_min=np.where(np.isfinite(by_rider), by_rider.round(2), np.nan),
        with_drones_min=np.where(np.isfinite(with_drones), with_drones.round(2), np.nan),
        site=np.where(np.isfinite(with_drones), sites["id"].to_numpy(object)[via_site.argmin(axis=0)], np.array(None)),
    )
    return Coverage(layer, sites, promise_min, weight_kg)


def _ride_min(scenario: Scenario, sites: pd.DataFrame, doors: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the minutes in which a rider collects an order at each site and brings it to each door."""
    rider, routes = scenario.problem.rider, scenario.study_area.router.routes(np.vstack([sites[["x", "y"]], doors]))
    cells = np.ix_(np.arange(len(sites)), len(sites) + np.arange(len(doors)))
    km = routes.km[cells]
    minutes = 60 * km / rider.speed_kmh if routes.minutes is None else routes.minutes[cells]
    if rider.radius_km is not None:
        minutes[(sites["kind"] == "station").to_numpy()[:, None] & (km > rider.radius_km)] = np.inf
    return rider.pickup_min + minutes


def _flight_min(
    problem: Problem, sites: NDArray[np.intp], is_hub: NDArray[np.bool_], weight_kg: float
) -> NDArray[np.float64]:
    """Return the minutes to each site from the nearest hub whose drone can bring the order and return. A hub has 0."""
    drone, air, legs = problem.drone, air_tables(problem), np.ix_(sites[is_hub], sites)
    with np.errstate(invalid="ignore"):
        energy_wh = (drone.empty_kg + weight_kg) * air.wh_per_kg[legs] + drone.empty_kg * air.wh_per_kg.T[legs]
    can_fly = np.isfinite(energy_wh)
    if drone.usable_wh is not None:
        can_fly &= energy_wh <= drone.usable_wh
    if drone.capacity_kg is not None:
        can_fly &= weight_kg <= drone.capacity_kg
    return np.where(is_hub, 0.0, np.where(can_fly, air.minutes[legs], np.inf).min(axis=0))
