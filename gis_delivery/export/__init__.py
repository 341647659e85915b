"""Writes a finished run as files for people: the web map, the QGIS project, the report and the field files.

Start at `outputs.write_outputs`, which calls the writers in `webmap`, `qgis`, `report` and `field`. The other modules
hold what they share, such as the legend and the captions. Titles, credits and basemap layers come from the study
area's `description` and `cartography`, so no writer depends on where the map came from.
"""
