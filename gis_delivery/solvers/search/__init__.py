"""Ruin and recreate under simulated annealing, compiled with numba. It improves one plan of the default solver.

The method follows Christiaens and Vanden Berghe (2020), "Slack Induction by String Removals for Vehicle Routing
Problems", and extends it to flights, multiple trips, pickups and the choice of sites.
Read `arrays` for the data structures, and then start at `annealing.anneal`.

- Moves: `ruin`, `flight_removal`, `site_moves` and `tail_exchange`.
- Searches for a good exchange between riders, where distance alone counts: `relinking` and `string_exchange`.
- Repair: `recreate`, which uses `insertion`, `flight_insertion` and `courier_insertion`.
- Separation between drones: `slots`, which uses `conflicts`.
- Undoing a step: `undo`. Looking for fewer couriers: `fleet`.
- Schedules and costs: `riders`, `couriers`, `drones` and `objective`.
"""
