"""What a source declares about its study area, so that no output needs to know which source it came from."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from geopandas import GeoDataFrame
from pyproj import CRS


class Credit(NamedTuple):
    """The attribution that a data licence requires, and the address of its terms."""

    text: str
    url: str


class TileService(NamedTuple):
    """An XYZ tile server that covers the study area."""

    name: str
    url: str
    max_zoom: int
    credit: Credit


class Basemap(Protocol):
    """The background layers of a map, in the study area's CRS. Any of them may be empty."""

    @property
    def water(self) -> GeoDataFrame: ...

    @property
    def buildings(self) -> GeoDataFrame: ...

    @property
    def streets(self) -> GeoDataFrame:
        """Street centre lines, with the columns `highway` and `name`."""


@dataclass(frozen=True, kw_only=True)
class Description:
    """The study area's title and provenance, and the sentences in which a report states its assumptions."""

    title: str
    data_source: str
    data_date: str | None = None
    credit: Credit | None = None
    map_note: str
    generated_order_noun: str
    """What a caption calls an order that does not come from the user's file."""
    generated_orders_note: str
    obstacles_note: str = ""
    """How buildings and places close the airspace."""
    terrain_note: str = "The ground is taken as flat."
    """Where the heights of the ground come from."""
    zones_note: str = ""
    """Where the supplied no-fly zones come from."""


@dataclass(frozen=True, kw_only=True)
class Cartography:
    """How maps and lists show the study area."""

    basemap: Basemap
    tiles: TileService | None = None
    display_crs: CRS
    """The CRS in which a desktop GIS opens the plan."""
    positions: Literal["degrees", "km"]
    """Whether a position is shown as longitude and latitude, or as x and y in kilometres."""
    static_boundary: bool
    """Whether the static map draws the boundary of the study area."""
    static_labels: Literal["open", "all"]
    """Which sites the static map labels."""

    @property
    def has_basemap(self) -> bool:
        """Whether any background layer has a feature, and so deserves an entry in a list of layers."""
        return not (self.basemap.streets.empty and self.basemap.buildings.empty and self.basemap.water.empty)
