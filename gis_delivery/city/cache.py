"""Prepared cities on disk, one file each."""

import hashlib
import os
from pathlib import Path

import numpy as np
import orjson
from geopandas import GeoSeries
from pyproj import CRS

from gis_delivery._util.array_files import READ_ERRORS, pack_geometries, read_arrays, unpack_geometries, write_arrays
from gis_delivery._util.jit import source_digest
from gis_delivery.city.barriers import Barriers
from gis_delivery.city.city import City
from gis_delivery.city.graph import Graph
from gis_delivery.city.layers import building_table, place_table
from gis_delivery.city.network import StreetNetwork
from gis_delivery.settings.area import AreaSettings
from gis_delivery.settings.streets import ROAD_CLASSES, ROADS


def cache_folder(area: AreaSettings) -> Path:
    return Path(os.environ.get("GIS_DELIVERY_CACHE") or area.data_dir / "cache")


def cache_path(area: AreaSettings, *key: object) -> Path:
    """Return the file for the city that `key` describes. The rules that prepare a city are part of its key."""
    rules = source_digest(Path(__file__).parent), sorted(ROADS), sorted(ROAD_CLASSES)
    digest = hashlib.sha256(repr((rules, key)).encode()).hexdigest()[:24]
    return cache_folder(area) / f"city-{digest}.npz"


def write_city(path: Path, city: City, *, compress: bool = False) -> None:
    """Save a city. A run's folder holds one too, so every later release must be able to read what this writes."""
    layers = {"boundary": [city.boundary], "buildings": city.buildings.geometry, "places": city.places.geometry}
    arrays = {"ways": city.streets.ways, "gates": city.streets.gates, **city.streets.graph._asdict()}
    arrays["node_ids"] = city.streets.node_ids
    for name, geometry in {**layers, "water": city.water, "barriers": city.streets.barriers.shapes}.items():
        arrays |= pack_geometries(name, geometry)
    facts = {
        "crs": city.crs.srs,
        "source": city.source,
        "source_date": city.source_date,
        "warnings": city.warnings,
        "barrier_kinds": city.streets.barriers.kinds,
        "street_names": city.streets.names,
        "buildings": city.buildings.drop(columns="geometry").to_numpy().tolist(),
        "places": city.places.drop(columns="geometry").to_numpy().tolist(),
    }
    write_arrays(path, {"facts": np.frombuffer(orjson.dumps(facts), dtype=np.uint8), **arrays}, compress=compress)


def read_city(path: Path, name: str) -> City | None:
    """Return a saved city, or None if it is absent or damaged."""
    try:
        return _city(name, read_arrays(path))
    except READ_ERRORS:
        return None


def _city(name: str, arrays: dict[str, np.ndarray]) -> City:
    facts = orjson.loads(arrays["facts"].tobytes())
    crs = CRS(facts["crs"])
    graph = Graph(*(arrays[field] for field in Graph._fields))
    barriers = Barriers(unpack_geometries("barriers", arrays), facts["barrier_kinds"])
    return City(
        name=name,
        crs=crs,
        boundary=unpack_geometries("boundary", arrays)[0],
        buildings=building_table(facts["buildings"], unpack_geometries("buildings", arrays), crs),
        places=place_table(facts["places"], unpack_geometries("places", arrays), crs),
        water=GeoSeries(unpack_geometries("water", arrays), crs=crs),
        streets=StreetNetwork(
            crs, graph, arrays["ways"], facts["street_names"], arrays["gates"], barriers, arrays["node_ids"]
        ),
        source=facts["source"],
        source_date=facts["source_date"],
        warnings=tuple(facts["warnings"]),
    )
