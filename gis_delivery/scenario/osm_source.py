"""A real city as a source of scenarios: its map, its street router, its airspace, and how outputs describe it."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame, GeoSeries
from pyproj import CRS
from shapely import Geometry

from gis_delivery import inputs
from gis_delivery._util.array_cache import ArrayCache
from gis_delivery._util.jit import announce_compiling
from gis_delivery._util.progress import Progress
from gis_delivery._util.translation import lazy
from gis_delivery._util.warning import PlanWarning
from gis_delivery.airspace import build_airspace
from gis_delivery.city import City, Router, load_city
from gis_delivery.city.cache import cache_folder
from gis_delivery.city.city import OSM_CREDIT
from gis_delivery.city.frame import MARGIN_M, transform_points
from gis_delivery.city.osm.osmnx_data import OsmnxData
from gis_delivery.city.terrain import Terrain
from gis_delivery.inputs.population import read_population
from gis_delivery.scenario.assembly import Scenario, assemble
from gis_delivery.scenario.builder import ScenarioBuilder, bounds_of, read_user_inputs
from gis_delivery.scenario.places import roster_and_places
from gis_delivery.scenario.study_area import Cartography, Credit, Description, Period, StudyArea, TileService
from gis_delivery.scenario.terrain_source import with_terrain
from gis_delivery.settings.airspace import AirspaceSettings
from gis_delivery.settings.area import StreetSettings
from gis_delivery.settings.root import Settings

_CREDIT = Credit(OSM_CREDIT, "https://www.openstreetmap.org/copyright")
_TILES = TileService("OpenStreetMap", "https://tile.openstreetmap.org/{z}/{x}/{y}.png", 19, _CREDIT)
_UNKNOWN_HEIGHTS = {
    "estimate": lazy("A building with no known height is given a cautious estimate, which can still miss a tower."),
    "block": lazy("Every building with no known height is avoided."),
    "ignore": lazy("Buildings with no known height are taken to be low, which is unsafe."),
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
    map_note = lazy(
        "The streets, buildings and places are OpenStreetMap data from {source}. Its date is unknown.",
        source=city.source,
    )
    if city.source_date:
        map_note = lazy(
            "The streets, buildings and places are OpenStreetMap data from {source}, dated {source_date}.",
            source=city.source,
            source_date=city.source_date,
        )
    return Description(
        title=city.name.replace("_", " ").title() if re.fullmatch("[a-z _-]+", city.name) else city.name,
        data_source=city.source,
        data_date=city.source_date,
        credit=_CREDIT,
        map_note=map_note,
        generated_order_noun="generated order",
        generated_orders_note=_generated_orders_note(settings),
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


def _generated_orders_note(settings: Settings) -> str:
    shortest, longest = settings.demand.promise_min
    if settings.demand.origin == "merchants":
        return lazy(
            "The orders are generated at real buildings, from random seed {demand_seed}, and are not real demand. "
            "They start at the map's restaurants and malls, for a mean trip of {trip_km:g} km. Each is due "
            "{shortest:g} to {longest:g} minutes after it is ready.",
            demand_seed=settings.demand_seed,
            trip_km=settings.demand.trip_km,
            shortest=shortest,
            longest=longest,
        )
    return lazy(
        "The orders are generated at real buildings, from random seed {demand_seed}, and are not real demand. "
        "Each is due {shortest:g} to {longest:g} minutes after it is ready.",
        demand_seed=settings.demand_seed,
        shortest=shortest,
        longest=longest,
    )


def _obstacles_note(airspace: AirspaceSettings) -> str:
    places = [lazy(kind.replace("_", " ")) for kind in airspace.restricted]
    places += [rule.reason.replace("_", " ") for rule in airspace.rules]
    unknown_heights = _UNKNOWN_HEIGHTS[airspace.unknown_heights]
    if places:
        return lazy(
            "Drones keep {clearance_m:g} m from buildings that come within {vertical_margin_m:g} m of their "
            "cruise level, and from these kinds of place: {places}. {unknown_heights}",
            clearance_m=airspace.clearance_m,
            vertical_margin_m=airspace.vertical_margin_m,
            places=places,
            unknown_heights=unknown_heights,
        )
    return lazy(
        "Drones keep {clearance_m:g} m from buildings that come within {vertical_margin_m:g} m of their "
        "cruise level. {unknown_heights}",
        clearance_m=airspace.clearance_m,
        vertical_margin_m=airspace.vertical_margin_m,
        unknown_heights=unknown_heights,
    )


def _terrain_note(terrain: Terrain | None) -> str:
    if terrain is None:
        return lazy("The ground is taken as flat, since the plan has no elevation data. Hills are not allowed for.")
    credit = f" {terrain.credit}." if terrain.credit else ""
    lowest, highest = terrain.range_m
    return lazy(
        "Flights follow the terrain in {source}, at or below their cruise level, and keep the vertical margin above "
        "the ground and above every roof. The ground was read as {lowest:,} to {highest:,} m above "
        "sea level.{credit}",
        source=terrain.source,
        lowest=lowest,
        highest=highest,
        credit=credit,
    )


def _zones_note(airspace: AirspaceSettings) -> str:
    if airspace.zones:
        return lazy("Supplied zones come from {files}.", files=[path.name for path in airspace.zones])
    return lazy("No official no-fly zones were supplied, and the authorities may close far more air than is shown.")


class OsmSource:
    """Loads the map once, and builds study areas and scenarios on it."""

    def __init__(
        self, name: str, settings: Settings, progress: Progress, osmnx_data: OsmnxData, city: City | None
    ) -> None:
        self.settings, self.progress = settings, progress
        with progress.stage("map"):
            self.city = city or with_terrain(_load_map(name, settings, progress, osmnx_data), settings, progress)
            self.router = _street_router(self.city, settings)

    def study_area(self, period: Period | None) -> StudyArea:
        with self.progress.stage("zones"):
            return _build_study_area(self.city, self.router, self.settings, period)

    def scenario(self, sites: pd.DataFrame | None = None) -> Scenario:
        settings, progress = self.settings, self.progress
        inputs = read_user_inputs(settings, bounds_of(self.city))
        study_area = self.study_area(inputs.period(settings))
        with progress.stage("sites"):
            builder = ScenarioBuilder(self.city, self.router, study_area, inputs, settings, sites)
        with progress.stage("paths"), announce_compiling(progress):
            sites, orders = builder.sites, builder.orders
            roster, places = roster_and_places(inputs.roster.couriers, sites, orders) if inputs.roster else (None, [])
            return assemble(
                study_area, settings, inputs.clock, sites, orders, builder.warnings, places=places, roster=roster
            )


def _load_map(name: str, settings: Settings, progress: Progress, osmnx_data: OsmnxData) -> City:
    area = settings.area
    boundary = inputs.read_area(area.boundary, settings.inputs) if area.boundary and not area.bbox else None
    keys = settings.airspace.rule_keys
    return load_city(
        name, area, settings.streets, boundary=boundary, place_keys=keys, own=osmnx_data, progress=progress
    )


def _street_router(city: City, settings: Settings) -> Router:
    closed = None
    if settings.streets.closed:
        area = GeoDataFrame(geometry=[inputs.read_area(settings.streets.closed, settings.inputs)], crs=4326)
        closed = _clip_and_project(area, city).union_all()
    return city.streets.router(settings.streets, settings.rider.speed_kmh, closed)


def _walking_router(city: City, settings: Settings) -> Router:
    on_foot = StreetSettings(network="foot", max_link_m=settings.streets.max_link_m, closed=settings.streets.closed)
    return _street_router(city, settings.model_copy(update={"streets": on_foot}))


def _build_study_area(city: City, router: Router, settings: Settings, period: Period | None) -> StudyArea:
    """Build the airspace over `city`. Temporary zones that are not active in `period` are left out."""
    warnings, zones, supplied = [*city.warnings, *(city.terrain.warnings if city.terrain else ())], [], None
    for path in settings.airspace.zones:
        table = inputs.read_zones(
            path, when=period, near=bounds_of(city), settings=settings.inputs, has_terrain=bool(city.terrain)
        )
        zones.append(_clip_and_project(table.zones, city))
        warnings += table.warnings
        if far := len(table.zones) - len(zones[-1]):
            text = f"{path}: {far} of its {len(table.zones)} zones lie far from the area and close nothing."
            warnings.append(PlanWarning("zones-outside-area", text, "safety"))
    if settings.airspace.buildings:
        buildings = inputs.read_buildings(settings.airspace.buildings, settings.inputs)
        warnings += buildings.attrs["warnings"]
        supplied = _clip_and_project(buildings, city)
        if supplied.empty:
            text = f"{settings.airspace.buildings}: none of its buildings is near the area. Check its CRS."
            warnings.append(PlanWarning("buildings-outside-area", text, "safety"))
    population = None
    if source := settings.ground_risk.population:
        population = read_population(source, city.boundary, city.crs, settings.ground_risk, settings.inputs)
        warnings += population.warnings
    user_zones = pd.concat(zones, ignore_index=True) if zones else None
    cache = ArrayCache(cache_folder(settings.area))
    airspace = build_airspace(
        city.boundary,
        city.buildings,
        city.places,
        settings.airspace,
        zones=user_zones,
        supplied=supplied,
        terrain=city.terrain,
        cache=cache,
        for_autopilot=settings.drone.physics != "paper",
    )
    streets = city.streets
    return StudyArea(
        name=city.name,
        crs=city.crs,
        airspace=airspace,
        router=router,
        build_walkways=partial(_walking_router, city, settings) if streets.serves("foot") else None,
        description=describe_city(city, settings),
        cartography=city_cartography(city),
        georeferenced=True,
        occupied=[*airspace.buildings.geometry, *city.water, *streets.barriers.shapes, *streets.edges.geometry],
        city=city,
        population=population,
        warnings=(*warnings, *airspace.warnings),
    )


def _clip_and_project(frame: GeoDataFrame, city: City) -> GeoDataFrame:
    """Clip shapes to the city's surroundings and project them. Its projection is not valid across a whole country."""
    window: Geometry = shapely.box(*city.boundary.buffer(30 * MARGIN_M).bounds).segmentize(MARGIN_M)
    window = GeoSeries([window], crs=city.crs).to_crs(4326).envelope[0]
    clipped = frame.set_geometry(frame.intersection(window).segmentize(0.002))
    return clipped[~clipped.is_empty].to_crs(city.crs)
