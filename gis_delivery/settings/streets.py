"""The [streets] table."""

from difflib import get_close_matches
from pathlib import Path
from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from gis_delivery.settings.base import Section

Network = Literal["ebike", "foot"]

_MAIN_ROADS = ("trunk", "primary", "secondary", "tertiary")
ROADS = frozenset(
    {*_MAIN_ROADS, *(f"{road}_link" for road in _MAIN_ROADS)}
    | {"unclassified", "residential", "living_street", "service", "road", "track", "path"}
)
"""Values of OSM's highway key that are open to every rider unless a tag says otherwise."""
ROAD_CLASSES = ROADS | {"cycleway", "footway", "pedestrian", "steps", "corridor", "bridleway", "busway"}
"""Those that some rider may use."""


class StreetSettings(Section):
    """Which streets riders use, and how traffic slows them."""

    network: Network = "ebike"
    """ebike, or foot for riders who walk."""
    max_link_m: PositiveFloat = 500.0
    """The farthest that a door may be from a usable street."""
    speeds_kmh: dict[str, PositiveFloat] = Field(default_factory=dict)
    """Speeds by OSM road class, such as {primary = 15, service = 8}; other classes take the rider's speed."""
    signal_delay_s: NonNegativeFloat = 0.0
    """Mean wait at each traffic signal."""
    congestion: PositiveFloat = 1.0
    """Factor on riding times in the planned period: 1.3 is 30% longer."""
    closed: Path | None = None
    """A file of polygons inside which the streets are closed."""

    @property
    def has_traffic(self) -> bool:
        """Whether time is more than distance over the rider's speed."""
        return bool(self.speeds_kmh) or self.signal_delay_s > 0 or self.congestion != 1

    @field_validator("speeds_kmh")
    @classmethod
    def _known_classes(cls, speeds: dict[str, float]) -> dict[str, float]:
        for name in sorted(speeds.keys() - ROAD_CLASSES):
            known = get_close_matches(name, ROAD_CLASSES, 1) or sorted(ROAD_CLASSES)
            raise ValueError(f"{name!r} is not a road class that riders use; try {', '.join(known)}")
        return speeds
