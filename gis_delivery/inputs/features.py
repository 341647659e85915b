"""What every map format is read into."""

from dataclasses import dataclass
from typing import Any

from shapely import Geometry


@dataclass(frozen=True)
class Feature:
    """A shape and its attributes. `fault` says why there is no shape."""

    number: int
    properties: dict[str, Any]
    geometry: Geometry | None
    fault: str = "it has no geometry; draw it or delete it"


@dataclass(frozen=True)
class Layer:
    """Features in one CRS. `crs` is what the file declares; `wgs84_by_default` holds for GeoJSON and KML."""

    name: str
    features: list[Feature]
    crs: str | None = None
    wgs84_by_default: bool = False

    def place(self, feature: Feature) -> str:
        """Say where a feature is, for a message."""
        return f"{self.name}, feature {feature.number}" if self.name else f"feature {feature.number}"
