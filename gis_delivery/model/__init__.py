"""The two-echelon location-routing problem, its plans and their rules. Nothing here imports a GIS library.

Start at `problem.Problem` and `plan.Plan`. `timeline` expands a plan into timed legs, `check` validates those against
the rules, and `figures` computes their cost and punctuality.
"""
