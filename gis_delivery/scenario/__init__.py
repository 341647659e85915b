"""Turns a study area, its demand and its sites into a Problem, and keeps the geography needed to draw its plans.

Start at `sources.map_source`. It returns one of two sources with the same interface: `osm_source` for a real city,
and `paper_case` for the case of Lu, Liu and Bi (2025). A source builds a `StudyArea`, chooses the hubs, orders and
candidate stations, and passes them to `assembly.assemble`, which computes the distance matrices.
"""
