"""A result as files: GeoJSON, the QGIS project, the map, the report and the papers for the field."""
