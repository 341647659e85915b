"""Elevation data. Start at `ground`, which makes a study area's terrain.

`rasters` turns the bands of the files into heights in metres, and `choice` decides which of several rasters is the
ground. `low_ground` finds low values that are not the ground: fills for missing data, and the beds of lakes and seas.
"""
