"""Frozen, validated settings, with one class for each table of the settings file.

Start at `root.Settings`, which holds all the tables. `loading` merges the defaults, a preset, the user's file and the
flags, and writes the commented file of `gis-delivery init`.
"""
