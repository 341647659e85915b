"""The [output] table."""

from pydantic import field_validator

from gis_delivery.settings.base import Section
from gis_delivery.settings.inputs import InputSettings


class OutputSettings(Section):
    """Which files are written beside the plan and its GeoJSON."""

    map: bool = True
    """map.html."""
    qgis: bool = True
    """plan.qgz and plan.gpkg."""
    report: bool = True
    """report.html and map.png."""
    field: bool = True
    """Stop lists, flight lists, GPX, KML and missions."""
    crs: str | None = None
    """Coordinates that the lists give beside WGS84: gcj02, bd09, EPSG:n, or wgs84 for none; inputs.crs if unset."""

    @field_validator("crs")
    @classmethod
    def _known_crs(cls, name: str | None) -> str | None:
        return InputSettings._known_crs(name)
