"""The parameter grid of a sweep: every combination of the values of the varied settings."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from gis_delivery._util.errors import InputError
from gis_delivery.settings.loading import FLAGS, changed
from gis_delivery.settings.root import Settings
from gis_delivery.settings.uncertainty import UncertaintySettings

_SIMULATION_ONLY = tuple(f"uncertainty.{name}" for name in UncertaintySettings.model_fields if name != "slack_min")
_NOT_VARIABLE = {
    ("solver.seed", "demand.seed"): "Give --seeds N",
    ("solver.mode",): "Every sweep plans both modes",
    ("solver.workers", "output.", "version", "case", *_SIMULATION_ONLY): "It changes no plan",
}


def parameter_grid(vary: Mapping[str, Sequence[Any]], settings: Settings) -> list[dict[str, Any]]:
    """Return every combination of the values in `vary`, each validated. A key is a dotted key or a flag's name."""
    grid: dict[str, list[Any]] = {}
    for name, values in vary.items():
        key = FLAGS.get(name.replace("-", "_"), name)
        for keys, remedy in _NOT_VARIABLE.items():
            if key.startswith(keys):
                raise InputError(f"{key} cannot be varied. {remedy}.")
        if key in grid:
            raise InputError(f"{key} is varied twice. Give all its values in one --vary.")
        grid[key] = _distinct(key, values)
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    for point in points:
        changed(settings, point)
    return points


def _distinct(key: str, values: Sequence[Any]) -> list[Any]:
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    distinct = [value for number, value in enumerate(values) if value not in values[:number]]
    if len(distinct) < 2:
        raise InputError(f"--vary {key} needs two or more values with commas between them. To fix one, use --set.")
    return distinct
