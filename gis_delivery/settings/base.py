"""What every section of the settings has in common."""

import re
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """A frozen, validated table of the settings file. A field's docstring is its comment in `gis-delivery init`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


def count_or_file(least: int, most: int) -> Callable[[Any], Any]:
    """Return a validator for a setting that is either how many things to make or a file of the user's own."""

    def validate(value: Any) -> Any:
        if isinstance(value, str) and re.fullmatch(r"[-+]?[0-9]+", value):
            value = int(value)
        if isinstance(value, str | Path):
            return Path(value)
        if isinstance(value, bool) or not isinstance(value, Real) or value not in range(least, most + 1):
            raise ValueError(f"give a whole number from {least} to {most:,}, or a file")
        return int(float(value))

    return validate
