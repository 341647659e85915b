"""The experiments of Lu, Liu and Bi (2025). Start at `reproduce.reproduce_paper`.

`experiments` rebuilds the paper's problems and runs the solvers on them. `tables` makes the equivalents of the paper's
tables and tests its claims against the measured gains, and `charts` draws its figures.
"""
