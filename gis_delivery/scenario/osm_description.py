"""The description and the cartography of a study area that comes from OpenStreetMap."""

import re
from dataclasses import dataclass

import numpy as np
from geopandas import GeoDataFrame
from pyproj import CRS

from gis_delivery.city import City
from gis_delivery.city.city import OSM_CREDIT
from gis_delivery.city.frame import transform_points
from gis_delivery.city.terrain import Terrain
from gis_delivery.scenario.description import Cartography, Credit, Description, TileService
from gis_delivery.settings.airspace import AirspaceSettings
from gis_delivery.settings.root import Settings

_CREDIT = Credit(OSM_CREDIT, "https://www.openstreetmap.org/copyright")
_TILES = TileService("OpenStreetMap", "https://tile.openstreetmap.org/{z}/{x}/{y}.png", 19, _CREDIT)
_UNKNOWN_HEIGHTS = {
    "estimate": "A building with no known height is given a cautious estimate, which can still miss a tower.",
    "block": "Every building with no known height is avoided.",
    "ignore": "Buildings with no known height are taken to be low, which is unsafe.",
}


@dataclass(frozen=True, eq=False)
class CityBasemap:
    """A city's own layers. Each is built only when a map asks for it."""

    city: City

    @property
    def water(self) -> GeoDataFrame:
        return GeoDataFrame(geometry=self.city.water)

    @property
    def buildings(self) -> GeoDataFrame:
        return self.city.footprints

    @property
    def streets(self) -> GeoDataFrame:
        return self.city.streets.edges


def describe_city(city: City, settings: Settings) -> Description:
    dated = f"dated {city.source_date}" if city.source_date else "of unknown date"
    shortest, longest = settings.demand.promise_min
    start = ""
    if settings.demand.origin == "merchants":
        start = f"They start at the map's restaurants and malls, for a mean trip of {settings.demand.trip_km:g} km. "
    return Description(
        title=city.name.replace("_", " ").title() if re.fullmatch("[a-z _-]+", city.name) else city.name,
        data_source=city.source,
        data_date=city.source_date,
        credit=_CREDIT,
        map_note=f"Streets, buildings and places are OpenStreetMap's, from {city.source}, {dated}.",
        generated_order_noun="generated order",
        generated_orders_note=(
            f"They are generated from seed {settings.demand_seed}, at real buildings, and are not real demand. "
            f"{start}Each is due {shortest:g} to {longest:g} minutes after it is ready."
        ),
        obstacles_note=_obstacles_note(settings.airspace),
        terrain_note=_terrain_note(city.terrain),
        zones_note=_zones_note(settings.airspace),
    )


def city_cartography(city: City) -> Cartography:
    return Cartography(
        basemap=CityBasemap(city),
        tiles=_TILES,
        display_crs=_utm_zone(city),
        positions="degrees",
        static_boundary=True,
        static_labels="open",
    )


def _utm_zone(city: City) -> CRS:
    """Return the UTM zone of the city's centroid. Every GIS knows it by name, and it measures in metres."""
    lon, lat = transform_points(np.array(city.boundary.centroid.coords), city.crs, 4326)[0]
    return CRS.from_epsg((32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60)


def _obstacles_note(airspace: AirspaceSettings) -> str:
    closed = ", ".join((*airspace.restricted, *(rule.reason for rule in airspace.rules))).replace("_", " ")
    places = f", and from these kinds of place: {closed}" if closed else ""
    return (
        f"Drones keep {airspace.clearance_m:g} m from "
        f"buildings that come within {airspace.vertical_margin_m:g} m of their cruise level{places}. "
        f"{_UNKNOWN_HEIGHTS[airspace.unknown_heights]}"
    )


def _terrain_note(terrain: Terrain | None) -> str:
    if terrain is None:
        return "The ground is taken as flat, since there is no terrain. Hills are not allowed for; add --terrain."
    credit = f" {terrain.credit}." if terrain.credit else ""
    return (
        f"Flights follow the terrain of {terrain.source}, at or below their level, and keep the vertical margin over "
        f"the ground and over each roof on its own ground.{credit}"
    )


def _zones_note(airspace: AirspaceSettings) -> str:
    if airspace.zones:
        return f"Supplied zones come from {', '.join(path.name for path in airspace.zones)}."
    return "No official no-fly zones were supplied, and the authorities may close far more air than is shown."
