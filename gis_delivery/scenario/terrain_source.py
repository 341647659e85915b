"""Chooses where a city's terrain comes from."""

from dataclasses import replace
from pathlib import Path

from gis_delivery import inputs
from gis_delivery._util.progress import Progress
from gis_delivery.city import City
from gis_delivery.settings.root import Settings


def with_terrain(city: City, settings: Settings, progress: Progress) -> City:
    """Return the city with the terrain that the settings ask for."""
    files = [path for path in settings.airspace.terrain if isinstance(path, Path)]
    return replace(city, terrain=inputs.read_terrain(files, city.boundary, city.crs)) if files else city
