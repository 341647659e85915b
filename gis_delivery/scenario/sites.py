"""Tables of sites: the user's own, and candidate stations placed where demand clusters.

Demand is clustered by affinity propagation (Frey and Dueck 2007), as Lu, Liu and Bi do to site stations. A pad stands
beside a street, clear of buildings, water and barriers, and in free airspace.
"""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gis_delivery import inputs
from gis_delivery._util.warning import PlanWarning
from gis_delivery.airspace import Airspace
from gis_delivery.city import City, Router
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.fleet import SiteSettings

MAX_POINTS = 400
"""The time of affinity propagation grows with the square of the points, so larger sets are sampled."""
MAX_ATTEMPTS = 7
"""How often the clustering is repeated to come close to the wanted number of clusters."""
SPACING_M = 20
"""The distance along a street between the positions that are tried for a pad."""
SETBACKS_M = (8, 14)
"""How far from the middle of the street a pad may stand."""
MAX_LINK_M = 20
"""The longest way from a pad round a barrier to its street."""
CLEAR_RADIUS_M = 3
"""The clear radius that a pad needs."""
CANDIDATES = (48, 1500)
"""How many of the nearest positions are tested in each pass. The short first pass usually finds a pad."""
Point = NDArray[np.float64]
MIN_SEPARATION_M = 50
"""Pads closer than this would be the same site."""


def site_table(
    kind: str, places: pd.DataFrame, settings: SiteSettings, ids: Sequence[str], names: Sequence[str] | str = ""
) -> pd.DataFrame:
    """Return sites at `places`, which has lon, lat, x and y, with the cost and capacity that the settings give."""
    is_hub = kind == "hub"
    return places.assign(
        id=pd.Series(ids, dtype=object),
        kind=kind,
        name=names,
        cost=float((settings.hub_cost or 0) if is_hub else settings.station_cost),
        capacity_kg=np.nan if is_hub else settings.station_capacity_kg or np.nan,
        closes_min=np.nan,
    )


def user_sites(kind: str, table: "inputs.SiteTable", study_area: StudyArea, settings: SiteSettings) -> pd.DataFrame:
    """Return the user's sites exactly where they are."""
    rows = table.sites.reset_index(drop=True)
    places = study_area.points_from_lonlat(rows.geometry.x, rows.geometry.y)
    sites = site_table(kind, places, settings, list(rows["id"]), list(rows["name"]))
    for column in ("cost", "capacity_kg", "closes_min"):
        sites[column] = rows[column].fillna(sites[column])
    return with_extras(sites.assign(compartments=rows["compartments"], stay_min=rows["stay_min"]), table.extra)


def with_extras(table: pd.DataFrame, extra: pd.DataFrame) -> pd.DataFrame:
    """Attach the user's other columns, as a dict in the column `extra`."""
    return table.assign(extra=extra.to_dict("records") if len(extra.columns) else None)


class PadFinder:
    """An index of the positions beside a city's streets. Each is tested only when a pad is needed near it."""

    def __init__(self, city: City, router: Router, airspace: Airspace, max_move_m: float) -> None:
        self.router, self.airspace, self.max_move_m = router, airspace, max_move_m
        points, normals = router.roadside(SPACING_M)
        self.positions = np.vstack([points + side * setback * normals for setback in SETBACKS_M for side in (1, -1)])
        self.tree = KDTree(self.positions, balanced_tree=False, compact_nodes=False)
        self.occupied = shapely.STRtree([*airspace.buildings.geometry, *city.water, *city.streets.barriers.shapes])

    def in_regions(self, target: Point, regions: NDArray[np.int64]) -> Point | None:
        """Return the nearest pad in one of these connected components of the free space, if there is one."""
        for count in CANDIDATES:
            positions = self._clear_positions(target, count)
            if len(positions := positions[np.isin(self.airspace.regions(positions), regions)]):
                return positions[0]
        return None

    def nearest_well_connected(self, target: Point) -> Point | None:
        """Return the nearest pad that reaches at least half as much airspace as the best nearby: not a courtyard."""
        positions = self._clear_positions(target, CANDIDATES[-1])
        share = self.airspace.reachable_share(positions)
        return positions[np.argmax(share >= share.max() / 2)] if len(positions) else None

    def _clear_positions(self, target: Point, count: int) -> NDArray[np.float64]:
        distances, numbers = self.tree.query(target, count, distance_upper_bound=self.max_move_m)
        positions = self.positions[numbers[np.isfinite(distances)]]
        positions = np.delete(
            positions, self.occupied.query(shapely.points(positions), "dwithin", CLEAR_RADIUS_M)[0], axis=0
        )
        for offset in ((0, 0), (CLEAR_RADIUS_M, 0), (-CLEAR_RADIUS_M, 0), (0, CLEAR_RADIUS_M), (0, -CLEAR_RADIUS_M)):
            positions = positions[self.airspace.is_open(positions + offset)]
        # A position beside one carriageway may lie on the other, or behind a wall.
        link_m = self.router.snap(positions, MAX_LINK_M).link_m
        return positions[(link_m > SETBACKS_M[0] - CLEAR_RADIUS_M) & np.isfinite(link_m)]


def place_stations(
    count: int,
    customers: ArrayLike,
    hubs: pd.DataFrame,
    study_area: StudyArea,
    pads: PadFinder,
    settings: SiteSettings,
    warnings: list[PlanWarning],
) -> pd.DataFrame:
    """Return up to `count` candidate stations, each on a pad that a drone from some hub can reach."""
    taken = hubs[["x", "y"]].to_numpy()
    regions = np.setdiff1d(study_area.airspace.regions(taken), [-1])
    centres = np.empty((0, 2))
    if count and len(regions) and np.size(customers):
        centres = exemplars(np.asarray(customers), count)
    missed = 0
    for centre in centres:
        pad = pads.in_regions(centre, regions)
        missed += pad is None
        if pad is not None and np.hypot(*(taken - pad).T).min() >= MIN_SEPARATION_M:
            taken = np.vstack([taken, pad])
    if missed:
        text = (
            f"{missed} of {len(centres)} demand clusters have no candidate station: no ground within "
            f"{settings.max_move_m:g} m of them lies in airspace that a hub can reach."
        )
        warnings.append(PlanWarning("clusters-without-station", text))
    numbers = (number for number in range(1, 2 * len(taken) + 1) if f"S{number}" not in set(hubs["id"]))
    ids = [f"S{next(numbers)}" for _ in taken[len(hubs) :]]
    return site_table("station", study_area.points_from_xy(taken[len(hubs) :]), settings, ids)


def exemplars(xy: NDArray[np.float64], count: int | None = None) -> NDArray[np.float64]:
    """Return one exemplar for each cluster. The preference is tuned to give at most `count`, and close to it.

    With no count, the preference is the median similarity, which is the method's usual choice.
    """
    # Imported here, since it takes most of a second and the user's own stations need none of it.
    from sklearn.cluster import affinity_propagation

    points, size = np.unique(xy, axis=0), max(MAX_POINTS, 4 * (count or 0))
    if len(points) > size:
        points = points[np.random.default_rng(0).choice(len(points), size, replace=False)]
    if len(points) <= (count or 1):
        return points
    similarity = -cdist(points, points, "sqeuclidean")
    preference, best = float(np.median(similarity)), points[[similarity.sum(axis=0).argmax()]]
    for _ in range(MAX_ATTEMPTS):
        with warnings.catch_warnings(action="ignore"):
            centres, _ = affinity_propagation(
                similarity, preference=preference, damping=0.8, max_iter=400, random_state=0
            )
        if len(best) < len(centres) <= (count or len(points)):
            best = points[centres]
        if count is None or len(best) == count:
            break
        # On a plane, the number of clusters is proportional to the inverse square root of the preference.
        preference *= (max(1, len(centres)) / count) ** 1.7
    return best
