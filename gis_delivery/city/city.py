"""The prepared map that the rest of the pipeline works on."""

from dataclasses import dataclass
from functools import cached_property

from geopandas import GeoDataFrame, GeoSeries
from pyproj import CRS
from shapely import Geometry, MultiPolygon, Polygon

from gis_delivery._util.warning import PlanWarning
from gis_delivery.city.streets.network import StreetNetwork
from gis_delivery.city.terrain import Terrain

OSM_CREDIT = "© OpenStreetMap contributors, ODbL"
UNINHABITED = frozenset(
    "roof garage garages carport parking shed hut greenhouse construction ruins bridge service storage_tank "  # noqa: SIM905
    "transformer_tower toilets tower mast communications_tower chimney antenna crane water_tower cooling_tower silo "
    "lighthouse flagpole flare obelisk gasometer generator big_wheel".split()
)
"""The types of building in which nobody lives or works."""


@dataclass(frozen=True, eq=False)
class City:
    """A study area and its surroundings. All geometry is in `crs`, and rows are in the order of their OSM ids."""

    name: str
    crs: CRS
    boundary: Polygon | MultiPolygon
    buildings: GeoDataFrame
    """id, name, kind, is_part, height_m, levels, height_source (tagged, levels or unknown), form (building, structure
    or overhead_line) and assumed_m, the cautious height of a structure's type, which is NaN for a plain building."""
    places: GeoDataFrame
    """id, name and tags of whatever may be restricted or serve as a hub, in the area and around it."""
    water: GeoSeries
    streets: StreetNetwork
    source: str
    source_date: str | None
    warnings: tuple[PlanWarning, ...]
    downloaded: bool = False
    """Whether any of the map came from Overpass."""
    coastlines: tuple[Geometry, ...] = ()
    """Each unbroken stretch of coast as a line, with the sea on its right."""
    broken_shores: tuple[Geometry, ...] = ()
    """For each lake or river whose outline is incomplete, and which `water` therefore lacks, the lines that it has."""
    terrain: Terrain | None = None
    """None if the ground is taken as flat. It has a file of its own, and is not in the city's."""

    @cached_property
    def footprints(self) -> GeoDataFrame:
        """The rows of `buildings` that are buildings, and not masts, turbines or overhead lines."""
        return self.buildings[self.buildings["form"] == "building"]

    @property
    def inhabited_buildings(self) -> GeoDataFrame:
        """The buildings in which people may live or work, without their parts."""
        return self.footprints[~self.footprints["is_part"] & ~self.footprints["kind"].isin(UNINHABITED)]
