"""Plans during a real shift: testing them against delays, revising them, and making them as orders arrive.

`simulation` estimates a plan's punctuality by Monte Carlo simulation, `replanning` revises a saved run after an event,
and `dispatch` plans a shift on a rolling horizon. The last two build on `underway`, which plans the rest of a shift.
"""
