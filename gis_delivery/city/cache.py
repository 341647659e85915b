"""Prepared cities on disk: one zip of plain arrays each, whose checksums show any damage."""

import hashlib
import os
import zipfile
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import orjson
import shapely
from geopandas import GeoSeries
from pyproj import CRS

from gis_delivery.city.city import City
from gis_delivery.city.graph import Graph
from gis_delivery.city.layers import building_table, place_table
from gis_delivery.city.network import StreetNetwork
from gis_delivery.files import replacing
from gis_delivery.settings.area import AreaSettings
from gis_delivery.settings.streets import ROAD_CLASSES, ROADS

_RULES = (
    "access cache districts extract frame geocode graph heights layers network outline overpass prepare shapes tags"
)
"""The modules that decide what a prepared city holds."""
_DAMAGE = (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error)


def cache_path(area: AreaSettings, *key: object) -> Path:
    """Return the file for the city that `key` describes. The rules that prepare a city are part of its key."""
    rules = b"".join(Path(__file__).with_name(f"{module}.py").read_bytes() for module in _RULES.split())
    digest = hashlib.sha256(rules + repr((sorted(ROADS), sorted(ROAD_CLASSES), key)).encode()).hexdigest()[:24]
    return Path(os.environ.get("GIS_DELIVERY_CACHE") or area.data_dir / "cache") / f"city-{digest}.npz"


def write_city(path: Path, city: City) -> None:
    """Save a city. Readers see the old file or the new one, never a part."""
    layers = {"boundary": [city.boundary], "buildings": city.buildings.geometry, "places": city.places.geometry}
    arrays = {"ways": city.streets.ways, **city.streets.graph._asdict()}
    for name, geometry in {**layers, "water": city.water}.items():
        blobs = shapely.to_wkb(np.asarray(geometry, dtype=object))
        arrays[name] = np.frombuffer(b"".join(blobs), dtype=np.uint8)
        arrays[f"{name}_offsets"] = np.cumsum([0, *map(len, blobs)])
    facts = {
        "crs": city.crs.srs,
        "source": city.source,
        "source_date": city.source_date,
        "warnings": city.warnings,
        "street_names": city.streets.names,
        "buildings": city.buildings.drop(columns="geometry").to_numpy().tolist(),
        "places": city.places.drop(columns="geometry").to_numpy().tolist(),
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, facts=np.frombuffer(orjson.dumps(facts), dtype=np.uint8), **arrays)


def read_city(path: Path, name: str) -> City | None:
    """Return a saved city, or None if it is absent or damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            # numpy would parse an array's header before the checksum at its end is reached.
            if archive.testzip() is not None:
                return None
        with np.load(path, allow_pickle=False) as arrays:
            return _city(name, dict(arrays))
    except _DAMAGE:
        return None


def _city(name: str, arrays: dict[str, np.ndarray]) -> City:
    def layer(name: str) -> np.ndarray:
        data, offsets = arrays[name].tobytes(), arrays[f"{name}_offsets"].tolist()
        return shapely.from_wkb(np.array([data[start:end] for start, end in pairwise(offsets)], dtype=object))

    facts = orjson.loads(arrays["facts"].tobytes())
    crs = CRS(facts["crs"])
    graph = Graph(*(arrays[field] for field in Graph._fields))
    return City(
        name=name,
        crs=crs,
        boundary=layer("boundary")[0],
        buildings=building_table(facts["buildings"], layer("buildings"), crs),
        places=place_table(facts["places"], layer("places"), crs),
        water=GeoSeries(layer("water"), crs=crs),
        streets=StreetNetwork(crs, graph, arrays["ways"], facts["street_names"]),
        source=facts["source"],
        source_date=facts["source_date"],
        warnings=tuple(facts["warnings"]),
    )
