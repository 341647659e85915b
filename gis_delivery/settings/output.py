"""The [output] table."""

from gis_delivery.settings.base import Section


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
