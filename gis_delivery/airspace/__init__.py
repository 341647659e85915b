"""No-fly zones, the flights that go round them, and what those flights take from a battery."""

from gis_delivery.airspace.airspace import Airspace, build_airspace
from gis_delivery.airspace.paths import AirPaths

__all__ = ["AirPaths", "Airspace", "build_airspace"]
