"""Read the user's hubs and stations."""

from dataclasses import dataclass
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_delivery._util import limits
from gis_delivery._util.warning import PlanWarning
from gis_delivery.inputs.tables.carried import account_for_carried_columns
from gis_delivery.inputs.tables.columns import SITE_COLUMNS
from gis_delivery.inputs.tables.opening import read_table
from gis_delivery.inputs.tables.points import Bounds, read_points
from gis_delivery.inputs.tables.table import Table
from gis_delivery.inputs.values.cells import text_of
from gis_delivery.settings.base import Source
from gis_delivery.settings.files import InputSettings

_AMOUNTS = ("cost", "capacity_kg", "closes_min", "compartments", "stay_min")


@dataclass(frozen=True)
class SiteTable:
    """Hubs or stations as the file gives them."""

    sites: gpd.GeoDataFrame
    """Points with id, name ("" if none), cost, capacity_kg, closes_min, compartments and stay_min (NaN if blank)."""
    extra: pd.DataFrame
    """The other columns, as text, with the same index."""
    warnings: list[PlanWarning]


def read_sites(
    source: Source, settings: InputSettings, kind: Literal["hub", "station"], *, near: Bounds | None = None
) -> SiteTable:
    """Read hubs or stations, or raise one InputError that lists every fault by row. `near` is as for orders."""
    return sites_in(open_sites(source, settings, kind), kind, near=near)


def open_sites(source: Source, settings: InputSettings, kind: str) -> Table:
    return read_table(source, settings, f"{kind}s", SITE_COLUMNS, limits.MAX_SITES)


def sites_in(table: Table, kind: str, *, near: Bounds | None) -> SiteTable:
    """Read the sites of an open table, as `read_sites` does."""
    names = [text_of(cell) for cell in table.cells("name")]
    # Where hubs have only names, those are what the orders refer to.
    ids = table.ids(kind[0].upper(), generated_from=names)
    lon, lat = read_points(table, "", near, required=True, by_geometry=True)
    columns: dict[str, Any] = {"id": ids, "name": names} | {name: table.amounts(name) for name in _AMOUNTS}
    compartments = columns["compartments"]
    for index in np.flatnonzero((compartments % 1 > 0) | (compartments > limits.MAX_ORDERS)).tolist():
        remedy = f"give a whole number up to {limits.MAX_ORDERS:,}, or leave it blank"
        table.fault(index, f"{table.header('compartments')} cannot be a number of compartments; {remedy}")
    table.raise_faults()
    if "firmness" in table.headers:
        # The tables that `design` writes are meant to be given to a plan, so their own column needs no warning.
        table.remarks[table.headers.index("firmness")] = "a result of design"
    account_for_carried_columns(table, [(lon, lat)], near)
    sites = gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(lon, lat), crs="EPSG:4326")
    return SiteTable(sites, table.extra(), table.report.warnings)
