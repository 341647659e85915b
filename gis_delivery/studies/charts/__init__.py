"""The charts of the studies. Each `draw_` function takes a study's tables and writes one PNG file.

`modes` serves `compare`, `sweep` and `stations` serve the two kinds of sweep, and `solvers` serves `reproduce`.
"""
