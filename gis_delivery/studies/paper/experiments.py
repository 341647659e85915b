"""The experiments of Lu, Liu and Bi (2025), sections 5.2 and 5.3: their instances, and which runs they take.

The paper's "modified Solomon" instances are rebuilt from Gehring and Homberger's files.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gis_delivery._util.errors import InputError
from gis_delivery._util.progress import Progress
from gis_delivery.inputs.benchmark_formats import read_solomon
from gis_delivery.model.problem import Problem
from gis_delivery.scenario import paper_case
from gis_delivery.scenario.paper_case import PaperSource
from gis_delivery.settings.root import Settings
from gis_delivery.settings.solver import SolverName, SolverSettings
from gis_delivery.solvers.milp import MAX_ORDERS
from gis_delivery.studies.measures import runs_table
from gis_delivery.studies.modes import JOINT, RIDER_ONLY, VIA_STATIONS
from gis_delivery.studies.runner import Runner
from gis_delivery.studies.trial import Trial

FAMILIES = ("C", "R", "RC")
SIZES = (25, 50, 100, 200)
UNITS_PER_KM = 10
"""Table 7 is customers 101 to 130 of C1_2_1, divided by this."""
PAPER_LLDBO, DEFAULT_LLDBO = "lldbo-paper", "lldbo"
SOLVERS: tuple[SolverName, ...] = ("lldbo-paper", "dbo", "gwo", "woa", "ga", "lldbo", "exact")


class Instance(NamedTuple):
    name: str
    problem: Problem


def paper_instances(folder: Path | None, sizes: Sequence[int], settings: Settings) -> list[Instance]:
    """Return the first customers of each family's file, for each size. With no folder, return those of Table 7."""
    if folder is None:
        families, sizes = {"paper": paper_case.CUSTOMERS}, sizes or [len(paper_case.CUSTOMERS)]
    else:
        families, sizes = {family: _customers_km(folder, family) for family in FAMILIES}, sizes or SIZES
    most = min(map(len, families.values()))
    if min(sizes) < 1 or max(sizes) > most:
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


@dataclass(frozen=True)
class Budget:
    """The computational budget. With equal `iterations`, the paper's five algorithms make equally many evaluations."""

    solvers: tuple[SolverName, ...]
    runs: int
    iterations: int
    lldbo_iterations: int
    exact_seconds: float


def run_experiments(
    instances: Sequence[Instance], base: SolverSettings, budget: Budget, runner: Runner
) -> pd.DataFrame:
    """Run each solver on each instance with every order flown to a station, as in the paper's model.

    For Table 9, both LLDBOs also plan the first of the largest instances with riders only and in the joint mode.
    """
    base = base.model_copy(update={"mode": VIA_STATIONS})
    largest = max(instances, key=lambda instance: len(instance.problem.orders))
    planned = [
        (instance, settings)
        for instance in instances
        for name in budget.solvers
        if name != "exact" or len(instance.problem.orders) <= MAX_ORDERS
        for settings in _repeats(name, base, budget)
    ]
    planned += [
        (largest, settings.model_copy(update=other_mode))
        for other_mode in ({"mode": RIDER_ONLY, "open_stations": ()}, {"mode": JOINT})
        for instance, settings in planned
        if instance is largest and settings.name in (PAPER_LLDBO, DEFAULT_LLDBO)
    ]
    outcomes = runner.run((Trial(instance.problem, settings) for instance, settings in planned), len(planned))
    labels = [{"instance": i.name, "solver": s.name, "mode": s.mode, "seed": s.seed} for i, s in planned]
    return runs_table(labels, outcomes)


def _repeats(name: SolverName, base: SolverSettings, budget: Budget) -> Iterator[SolverSettings]:
    if name == "exact":
        yield base.model_copy(update={"name": name, "time_limit_s": budget.exact_seconds, "roles": None})
        return
    iterations = budget.lldbo_iterations if name == DEFAULT_LLDBO else budget.iterations
    # With LLDBO's role shares, DBO would no longer be the algorithm that LLDBO is compared with.
    roles = base.roles if name in (PAPER_LLDBO, DEFAULT_LLDBO) else None
    for seed in range(base.seed, base.seed + budget.runs):
        yield base.model_copy(update={"name": name, "seed": seed, "iterations": iterations, "roles": roles})
