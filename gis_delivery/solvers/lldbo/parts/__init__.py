"""The search of a large plan by decomposition, in the manner of POPMUSIC (Taillard and Voss 2002).

The plan is cooled as a whole, but each annealing run sees only a part: the routes around one order, with a street
matrix of their own. Time and memory so grow in step with the orders, and parts with no route in common run on separate
cores. Start at `waves.PartSearch`. `selection` chooses the parts, and `part` cuts one out and puts it back.
"""
