"""The map: buildings, places, water and streets from OpenStreetMap, in metres."""

from gis_delivery.city.city import City
from gis_delivery.city.load import load_city, read_buildings
from gis_delivery.city.network import StreetNetwork
from gis_delivery.city.router import Router, Snaps
from gis_delivery.city.routes import Routes

__all__ = ["City", "Router", "Routes", "Snaps", "StreetNetwork", "load_city", "read_buildings"]
