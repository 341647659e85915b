"""Tables of sites: the user's own, and candidate stations placed where demand clusters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gis_delivery import inputs
from gis_delivery._util.warning import PlanWarning
from gis_delivery.scenario.clusters import exemplars
from gis_delivery.scenario.pads import PadFinder
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.settings.sites import SiteSettings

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
    return with_extras(sites, table.extra)


def with_extras(table: pd.DataFrame, extra: pd.DataFrame) -> pd.DataFrame:
    """Attach the user's other columns, as a dict in the column `extra`."""
    return table.assign(extra=extra.to_dict("records") if len(extra.columns) else None)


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
    centres = exemplars(np.asarray(customers), count) if count and len(regions) and np.size(customers) else taken[:0]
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
