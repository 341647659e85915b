"""The paper's "modified Solomon" instances, rebuilt from Gehring and Homberger's files."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery.inputs.benchmark_formats.solomon import read_solomon
from gis_delivery.model.problem import Problem
from gis_delivery.scenario import paper_case
from gis_delivery.scenario.paper_plane import PaperSource
from gis_delivery.settings.root import Settings

FAMILIES = ("C", "R", "RC")
SIZES = (25, 50, 100, 200)
UNITS_PER_KM = 10
"""Table 7 is customers 101 to 130 of C1_2_1, divided by this."""


class Instance(NamedTuple):
    name: str
    problem: Problem


def paper_instances(folder: Path | None, sizes: Sequence[int], settings: Settings) -> list[Instance]:
    """Return the first customers of each family's file, for each size. With no folder, return those of Table 7."""
    if folder is None:
        families, sizes = {"paper": paper_case.CUSTOMERS}, sizes or [len(paper_case.CUSTOMERS)]
    else:
        families, sizes = {family: _customers_km(folder, family) for family in FAMILIES}, sizes or SIZES
    if not 1 <= min(sizes) <= max(sizes) <= (most := min(map(len, families.values()))):
        raise InputError(f"{folder or 'The paper'} has {most} customers to an instance. Give --size from 1 to {most}.")
    return [
        Instance(f"{family}-{size}", PaperSource(settings, Progress(), customers[:size]).scenario().problem)
        for size in sorted(set(sizes))
        for family, customers in families.items()
    ]


def _customers_km(folder: Path, family: str) -> NDArray[np.float64]:
    name = f"{family}1_2_1.txt"
    if (path := next((path for path in sorted(folder.glob("*")) if path.name.upper() == name.upper()), None)) is None:
        raise InputError(
            f"{folder} is not a folder with {name}. It needs C1_2_1.txt, R1_2_1.txt and RC1_2_1.txt, from Gehring "
            "and Homberger's 200-customer instances (docs/paper.md says where they are published)."
        )
    return read_solomon(path).rows[1:, :2] / UNITS_PER_KM
