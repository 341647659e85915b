"""The settings that a sweep varies, and their values."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from gis_delivery._util.errors import InputError
from gis_delivery.settings.loading import FLAGS, changed, parse_value
from gis_delivery.settings.root import Settings

_REFUSED = {
    ("solver.seed", "demand.seed"): "Give --seeds N",
    ("solver.mode",): "Every sweep plans both modes",
    ("solver.workers", "output.", "version", "case"): "It changes no plan",
}


def read_grid(assignments: Sequence[tuple[str, str]], settings: Settings) -> list[dict[str, Any]]:
    """Return every combination of the values of (key, "1,2,3") pairs, each checked as settings."""
    grid: dict[str, list[Any]] = {}
    for name, text in assignments:
        key = FLAGS.get(name.replace("-", "_"), name)
        for keys, remedy in _REFUSED.items():
            if key.startswith(keys):
                raise InputError(f"{key} cannot be varied. {remedy}.")
        if key in grid:
            raise InputError(f"{key} is varied twice. Give all its values in one --vary.")
        grid[key] = _values(key, text)
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    for point in points:
        changed(settings, point)
    return points


def _values(key: str, text: str) -> list[Any]:
    values = parse_value(f"[{text}]")
    if not isinstance(values, list):
        values = [parse_value(part.strip()) for part in text.split(",") if part.strip()]
    distinct = [value for number, value in enumerate(values) if value not in values[:number]]
    if len(distinct) < 2:
        raise InputError(f"--vary {key} needs two or more values with commas between them. To fix one, use --set.")
    return distinct
