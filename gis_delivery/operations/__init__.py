"""Plans during a real shift: revising them, and making them as orders arrive.

`replanning` revises a saved run after an event, and `dispatch` plans a shift on a rolling horizon. Both build on
`underway`, which plans the rest of a shift, and on `open_routes`, which cuts and continues the couriers' routes.
"""
