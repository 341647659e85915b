"""A finished run as data. Start at `run.Run` for one in memory, and at `saved_run.SavedRun` for one in a folder.

`layers` turns a plan into GeoDataFrames, `saving` and `summary` write a run's own files, and `migration` reads those
of earlier releases. The views of a run, such as its map and report, are in `export`.
"""
