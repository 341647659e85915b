"""Studies made of many runs of the solver. Start at `result.run_study`, which runs any of them.

`compare` sets riders only against drones, `design` chooses stations and a fleet for many days, `sweep` varies settings,
`robust` sets the choice of `design` beside simpler ones, and `paper` repeats the paper's experiments. `days` supplies
the problems. Each run is a `trial.Trial`, which `runner` gives to a worker and saves. `measures` and `modes` turn the
outcomes into tables, `charts` draws them, and `business` writes the business case.
"""
