"""The public functions, one for each command. Start at `planning.build`.

`planning` makes and checks one plan, `studies` runs many, and `operations` simulates, replans and dispatches a shift.
`arguments` and `map_options` turn their keywords into settings. `result` and `simulation_result` hold what they return.
`inspection` says how an input would be read, and `plugin` packs the QGIS plugin.
The GIS libraries are imported only when a function needs them, so that `import gis_delivery` stays fast.
"""
