"""Recombines routes that different beetles found, by set partitioning (Rochat and Taillard 1995). Start at `pool`.

It applies to plans in which riders do all the work, since a route that depends on flights has no cost of its own.
"""
