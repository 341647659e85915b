"""A finished run as data. Start at `run.Run` for one in memory, and at `saved_run.SavedRun` for one in a folder.

`layers` turns a plan into GeoDataFrames. `saving` writes a run's own files, with `geojson` and `flight_files`, and
`folder` puts them in place of the last run's. `migration` reads those of earlier releases. The views of a run, such as
its map and report, are in `export`.
"""
