"""A checked plan with everything that its files are written from."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gis_delivery._util.progress import Progress
from gis_delivery._util.warning import PlanWarning
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline
from gis_delivery.runs.layers import LayersAndLegs
from gis_delivery.scenario.assembly import Scenario
from gis_delivery.solvers import Solution
from gis_delivery.validation.run_check import Crossing


@dataclass(frozen=True, eq=False, repr=False)
class Run(LayersAndLegs):
    """A scenario, its solution, and the layers that show them."""

    solution: Solution
    warnings: tuple[PlanWarning, ...]
    scenario: Scenario
    timeline: Timeline
    progress: Progress
    change_log: Mapping[str, Any] | None = None
    """For a replanned run, the content of changes.json."""
    crossings: tuple[Crossing, ...] = ()
    """For a replanned run, the legs that cross a zone which was declared after their flight left."""
    simulated_on_time_share: float = float("nan")
    """The mean on-time share under the assumed delays of [uncertainty]. It is NaN until the plan has been simulated."""
    simulated_replays: int = 0
    """How many replays that mean is over."""

    @property
    def problem(self) -> Problem:
        return self.scenario.problem

    @property
    def plan(self) -> Plan:
        return self.solution.plan

    @property
    def figures(self) -> Figures:
        return self.solution.figures
