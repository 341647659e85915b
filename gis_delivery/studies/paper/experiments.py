"""Which runs make up the experiments of Lu, Liu and Bi (2025), sections 5.2 and 5.3."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from gis_delivery.settings.solver import SolverName, SolverSettings
from gis_delivery.solvers.milp import MAX_ORDERS
from gis_delivery.studies.measures import runs_table
from gis_delivery.studies.modes import JOINT, RIDER_ONLY, VIA_STATIONS
from gis_delivery.studies.paper.instances import Instance
from gis_delivery.studies.runner import Runner
from gis_delivery.studies.trial import Trial

PAPER_LLDBO, DEFAULT_LLDBO = "lldbo-paper", "lldbo"
SOLVERS: tuple[SolverName, ...] = ("lldbo-paper", "dbo", "gwo", "woa", "ga", "lldbo", "exact")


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
