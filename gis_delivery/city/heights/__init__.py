"""The heights of buildings. Start at `resolve`, which gives each building one height.

`tags` parses heights as OSM's mappers write them, and `estimate` predicts a cautious one where there is none.
"""
