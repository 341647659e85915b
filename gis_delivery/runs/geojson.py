"""Writing and reading GeoJSON (RFC 7946)."""

from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd
import shapely
from geopandas import GeoDataFrame

from gis_delivery._util.errors import InputError
from gis_delivery._util.files import read_json


def records(layer: GeoDataFrame) -> list[dict[Any, Any]]:
    """Return each feature's properties as JSON values: local times as ISO text, and None for what is missing."""
    table = pd.DataFrame(layer.drop(columns="geometry")).replace([np.inf, -np.inf], np.nan)
    for name in table.select_dtypes("datetime"):
        table[name] = table[name].dt.strftime("%Y-%m-%dT%H:%M:%S")
    cells = table.astype(object).to_numpy(copy=True)
    cells[table.isna().to_numpy(bool)] = None
    names = list(table)
    return [
        dict(zip(names, [cell.item() if isinstance(cell, np.generic) else cell for cell in row], strict=True))
        for row in cells.tolist()
    ]


def write_geojson(path: Path, layer: GeoDataFrame) -> None:
    """Write a layer in WGS84, one feature a line."""
    features = [
        orjson.dumps({"type": "Feature", "properties": properties, "geometry": orjson.Fragment(geometry)})
        for properties, geometry in zip(records(layer), shapely.to_geojson(layer.geometry.to_numpy()), strict=True)
    ]
    path.write_bytes(b'{"type":"FeatureCollection","features":[\n' + b",\n".join(features) + b"\n]}\n")


def read_geojson(path: Path, required: tuple[str, ...] = ()) -> GeoDataFrame:
    """Read a layer that a run wrote, which must still have the `required` properties."""
    document = read_json(path)
    try:
        features = document["features"]
        shapes = np.array([_shape(feature["geometry"]) for feature in features], object)
        table = pd.DataFrame(
            [feature["properties"] for feature in features], columns=None if features else required, dtype=object
        )
    except (KeyError, TypeError, ValueError, shapely.errors.GEOSException) as error:
        raise InputError(f"{path}: not a layer that a run wrote ({error}). Restore it, or build again.") from None
    if missing := [name for name in required if name not in table]:
        raise InputError(f"{path}: its features lack the property {missing[0]}. Restore the file, or build again.")
    return GeoDataFrame(table, geometry=shapes, crs=4326)


def _shape(geometry: dict[str, Any]) -> shapely.Geometry:
    """Routes hold nearly all of a run's points, and numpy reads them several times quicker than GEOS does."""
    if geometry["type"] == "LineString":
        return shapely.LineString(np.array(geometry["coordinates"], float))
    return shapely.from_geojson(orjson.dumps(geometry))
