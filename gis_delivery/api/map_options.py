"""Settings and map data from the arguments of the functions that take a city, which may be frames and graphs."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
from geopandas import GeoDataFrame

from gis_delivery._util.errors import InputError
from gis_delivery.city.osm.osmnx_data import OsmnxData, has_osm_tags
from gis_delivery.inputs.polygons.buildings import height_and_levels, height_role
from gis_delivery.inputs.report import Fault
from gis_delivery.settings.base import Frame
from gis_delivery.settings.loading import changed, load_settings
from gis_delivery.settings.root import Settings

if TYPE_CHECKING:
    from networkx import MultiDiGraph

_OSM_HEIGHT_KEYS = ("height", "est_height", "min_height", "maxheight", "levels")
"""OSM's own keys about heights, beside those that have a colon."""


def resolve_map_options(
    city: str, config: str | Path | None, changes: Mapping[str, Any], graph: "MultiDiGraph | None"
) -> tuple[Settings, OsmnxData]:
    """Return the settings, and the map data that the user supplied.

    Footprints are laid over the map as a file of them would be, and with a `graph` they are the map's buildings too.
    Features with OSM tags are map data, and only those to which the user has added a height are laid over it.
    """
    settings, features = load_settings(city, config, changes), None
    if isinstance(buildings := settings.airspace.buildings, Frame):
        if has_osm_tags(buildings.data):
            features, surveyed = _split_surveyed(buildings.data)
            settings = changed(settings, {"airspace.buildings": surveyed})
        elif graph is not None and isinstance(buildings.data, GeoDataFrame):
            features = buildings.data
    osmnx_data = OsmnxData.of(graph, features)
    if osmnx_data and settings.case:
        raise InputError("The paper's case has no map. Give a city's name to plan on your own graph or buildings.")
    return settings, osmnx_data


def _split_surveyed(features: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the map's features, and the footprints among them that have a height under a name that is not OSM's.

    A mast or a line is no footprint, so it gets such a height as its tag.
    """
    own = [key for key in features if height_role(str(key)) and ":" not in str(key) and key not in _OSM_HEIGHT_KEYS]
    if not own or not isinstance(features, GeoDataFrame) or features.active_geometry_name is None:
        return features, None
    has_height = features[own].notna().any(axis=1).to_numpy()
    is_area = features.geom_type.str.endswith("Polygon", na=False).to_numpy(bool)
    tags = features["height"].tolist() if "height" in features else [None] * len(features)
    for row in (has_height & ~is_area).nonzero()[0]:
        try:
            metres = height_and_levels({str(key): value for key, value in features.iloc[row].dropna().items()})[0]
        except Fault as fault:
            raise InputError(f"The buildings at index {features.index[row]!r}: {fault}.") from None
        tags[row] = tags[row] if pd.isna(metres) else f"{metres:g}"
    surveyed = features[has_height & is_area]
    return features.assign(height=tags), surveyed if len(surveyed) else None
