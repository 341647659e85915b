"""Ruin and recreate under simulated annealing, compiled with numba. It improves one plan of the default solver.

The method follows Christiaens and Vanden Berghe (2020), "Slack Induction by String Removals for Vehicle Routing
Problems", and extends it to flights, multiple trips and the choice of sites. Read `arrays` for the data structures, and
then start at `annealing.anneal`.

- Moves: `ruin`, `flight_removal`, `site_moves` and `tail_exchange`.
- Repair: `recreate`, which uses `insertion` and `flight_insertion`.
- Separation between drones: `slots`, which uses `conflicts`.
- Schedules and costs: `riders`, `drones` and `objective`.
"""
