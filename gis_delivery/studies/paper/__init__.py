"""The experiments of Lu, Liu and Bi (2025). Start at `reproduce.reproduce_paper`.

`instances` rebuilds the paper's problems, and `experiments` runs the solvers on them. `tables` makes the equivalents
of the paper's tables, and `claims` tests its claimed improvements against the measured ones.
"""
