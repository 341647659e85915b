"""The case of Lu, Liu and Bi (2025) as a scenario: a plane with Manhattan streets in place of a city.

The hub, the stations, the customers and the obstacles are the paper's Tables 5 to 8 (CC BY 4.0), in km on that plane.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS
from scipy.spatial.distance import cdist
from shapely import LineString, Polygon

from gis_delivery._util.errors import InputError
from gis_delivery._util.jit import announce_compiling
from gis_delivery._util.progress import Progress
from gis_delivery._util.translation import lazy
from gis_delivery.airspace import build_airspace
from gis_delivery.model.street_matrix import STREET_DECIMALS
from gis_delivery.scenario.assembly import Scenario, assemble
from gis_delivery.scenario.demand import sample_order_attributes
from gis_delivery.scenario.sites import exemplars, site_table
from gis_delivery.scenario.study_area import Cartography, Clock, Description, Period, StudyArea
from gis_delivery.settings.loading import KEYS, changed, load_settings
from gis_delivery.settings.root import Settings

# fmt: off
HUB = np.array([2.0, 6.0])
STATIONS = np.array([
    (0.9, 9.8), (3, 13), (6, 3), (2, 7), (2.3, 5), (3.5, 2.2), (9.5, 13), (7, 10.5), (5, 9), (5, 5.7), (8.4, 11.4),
    (12.5, 8.7), (10, 10), (11, 13), (12, 10.5), (9, 8), (12.7, 5.8), (9, 5.5), (8, 3.3), (12, 3.5), (10.6, 1.4),
    (9, 1.5), (12.5, 0.5), (3.6, 10),
])
CUSTOMERS = np.array([
    (3.5, 7.6), (7.6, 9.9), (12.7, 2.8), (0.8, 11.9), (10.2, 11), (2.4, 2.4), (6.4, 6.1), (2.2, 3.8), (8.8, 7.2),
    (10.7, 6.3), (3.3, 13.1), (12.3, 11.2), (6.7, 5.5), (3.9, 12.8), (13.6, 0), (9.3, 3.6), (0.7, 11.5), (2.1, 4.4),
    (2.8, 7.4), (8.6, 10.2), (1.9, 3.7), (8.4, 3.6), (11.8, 10.8), (13.2, 2.4), (0.6, 2.5), (2.8, 7.8), (0.2, 13.2),
    (2.2, 2.2), (8.8, 3.5), (9.4, 10.4),
])
_CORNERS = [
    [(4.2, 3.5), (4.2, 3.4), (4.3, 3.5), (4.3, 3.4)],
    [(6.7, 9), (6.7, 7), (6, 7), (6, 9)],
    [(6, 5), (6, 6), (7.9, 6), (7.9, 5)],
    [(1.1, 9.1), (1.1, 9.2), (1.2, 9.1), (1.2, 9.2)],
    [(9.9, 5.5), (10, 5.6), (9.9, 5.6), (10, 5.5)],
    [(4.5, 7.2), (4.6, 7.1), (4.5, 7.2), (4.6, 7.1)],
    [(3.5, 3.2), (3.5, 4.1), (2.5, 3.2), (2.5, 4.1)],
]
# fmt: on


PLANE = CRS("+proj=tmerc +lat_0=0 +lon_0=0 +k=1 +x_0=0 +y_0=0 +datum=WGS84 +units=m")
"""GeoJSON needs degrees, so the plane lies on the open sea at longitude 0, latitude 0."""
EXTENT_M = (-1000, -1000, 15_000, 15_000)
OPENS_MIN = (0, 10)
"""When an order's window opens, after it is ready (Table 4)."""

_MAP_SETTINGS = (
    *(key for key in KEYS if key.startswith(("area.", "streets.", "inputs.")) and key != "area.data_dir"),
    *("demand.orders", "demand.reach_km", "demand.origin", "demand.trip_km", "rider.roster"),
    *("sites.walk_speed_kmh", "sites.walk_cost"),
    *("sites.hubs", "sites.stations", "sites.venues", "sites.max_move_m", "sites.merchant_radius_m"),
    *("airspace.terrain", "airspace.zones", "airspace.buildings", "ground_risk.population"),
    *("airspace.rules", "airspace.restricted", "airspace.unknown_heights"),
)


class ManhattanRoutes:
    """Riders go east or west, and then north or south."""

    def __init__(self, xy: ArrayLike) -> None:
        self._xy = np.asarray(xy, float)
        self.km: np.ndarray = cdist(self._xy, self._xy, "cityblock") / 1000
        self.km.round(STREET_DECIMALS, out=self.km)
        self.minutes: np.ndarray | None = None
        self.link_m: np.ndarray = np.zeros(len(self._xy))
        self.unreachable: list[str | None] = [None] * len(self._xy)

    def lines(self, pairs: Sequence[tuple[int, int]]) -> list[LineString]:
        # The micrometre keeps the line between two coincident points valid.
        ends = ((self._xy[source], self._xy[target]) for source, target in pairs)
        return [LineString([start, (end[0] + 1e-6, start[1]), end]) for start, end in ends]


class ManhattanStreets:
    def routes(self, xy: ArrayLike) -> ManhattanRoutes:
        return ManhattanRoutes(xy)


@dataclass(frozen=True, eq=False)
class EmptyBasemap:
    water: GeoDataFrame
    buildings: GeoDataFrame
    streets: GeoDataFrame


class PaperSource:
    """The paper's hub, stations and obstacles, with random weights and time windows for `customers_km`."""

    def __init__(self, settings: Settings, progress: Progress, customers_km: NDArray[np.float64] = CUSTOMERS) -> None:
        _refuse_map_settings(settings)
        if settings.drone.physics is None:
            settings = changed(settings, {"drone.physics": "paper"})
        self.settings, self.progress, self.customers_km = settings, progress, customers_km

    def study_area(self, period: Period | None = None) -> StudyArea:
        with self.progress.stage("zones"):
            return _plane(self.settings)

    def scenario(self, sites: pd.DataFrame | None = None) -> Scenario:
        settings, progress, customers_km = self.settings, self.progress, self.customers_km
        study_area = self.study_area()
        with progress.stage("sites"):
            names = [f"S{number}" for number in range(1, len(STATIONS) + 1)]
            hub = site_table("hub", study_area.points_from_xy(1000 * HUB), settings.sites, ["H1"])
            stations = site_table("station", study_area.points_from_xy(1000 * STATIONS), settings.sites, names)
            rng = np.random.default_rng(settings.demand_seed)
            doors = study_area.points_from_xy(1000 * customers_km)
            orders = sample_order_attributes(rng, doors, settings.demand).assign(hub="H1")
            opens = orders["ready"] + rng.uniform(*OPENS_MIN, len(orders))
            orders["earliest"] = np.minimum(opens.round(2), orders["due"])
            radius_km = settings.rider.radius_km or service_radius_km(customers_km)
        with progress.stage("paths"), announce_compiling(progress):
            sites = pd.concat([hub, stations], ignore_index=True) if sites is None else sites
            scenario = assemble(study_area, settings, Clock.at(settings.demand.start), sites, orders)
        problem = scenario.problem
        return replace(scenario, problem=problem.replace(rider=problem.rider.replace(radius_km=radius_km)))


def obstacles() -> list[Polygon]:
    """Return Table 8 in metres. Its corners are in no ring order, and the sixth has only two distinct ones."""
    hulls = [shapely.MultiPoint(1000 * np.array(corners)).convex_hull for corners in _CORNERS]
    return [hull if isinstance(hull, Polygon) else hull.envelope for hull in hulls]


def service_radius_km(customers_km: NDArray[np.float64]) -> float:
    """Return the longest ride from the centre of an affinity propagation cluster to one of its customers.

    If that would leave a customer out of every station's reach, which eq. 17 forbids, the radius grows to cover it.
    """
    in_cluster, from_station = (
        float(cdist(customers_km, centres, "cityblock").min(axis=1).max())
        for centres in (exemplars(customers_km), STATIONS)
    )
    # The extra metre keeps the furthest customer inside when distances are rounded.
    return round(max(in_cluster, from_station + 0.001), 3)


def _plane(settings: Settings) -> StudyArea:
    shapes = obstacles()
    numbers = range(1, len(shapes) + 1)
    zones = GeoDataFrame(
        {"id": [f"Z{n}" for n in numbers], "name": [f"Obstacle {n}" for n in numbers]}, geometry=shapes, crs=PLANE
    ).assign(reason="", floor_m=0.0, top_m=np.nan)
    empty = GeoDataFrame(geometry=[], crs=PLANE)
    boundary, for_autopilot = shapely.box(*EXTENT_M), settings.drone.physics != "paper"
    airspace = build_airspace(boundary, empty, empty, settings.airspace, zones=zones, for_autopilot=for_autopilot)
    description = Description(
        title=lazy("The paper's case"),
        data_source="a plane, not a place",
        map_note=lazy("The map is a flat area with the paper's sites and obstacles. Riders move parallel to its axes."),
        generated_order_noun="order",
        generated_orders_note=lazy(
            "Their places are the paper's. Weights and times are generated from seed {seed}.", seed=settings.demand_seed
        ),
    )
    layer = GeoDataFrame({"highway": [], "name": []}, geometry=[], crs=PLANE)
    cartography = Cartography(
        basemap=EmptyBasemap(layer, layer, layer),
        display_crs=PLANE,
        positions="km",
        static_boundary=False,
        static_labels="all",
    )
    return StudyArea(
        name="paper",
        crs=PLANE,
        airspace=airspace,
        router=ManhattanStreets(),
        description=description,
        cartography=cartography,
        georeferenced=False,
        warnings=tuple(airspace.warnings),
    )


def _refuse_map_settings(settings: Settings) -> None:
    preset = load_settings("paper")
    if altered := [key for key in _MAP_SETTINGS if attrgetter(key)(settings) != attrgetter(key)(preset)]:
        raise InputError(
            f"{', '.join(altered)} cannot be changed in the paper's case, which has no map and takes its customers, "
            "sites and obstacles from the paper's tables. Use the preset paper without that, or plan a city. "
            "To use fewer stations, give --max-stations or --close."
        )
