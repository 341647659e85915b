"""What planning a city gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gis_delivery.city import Router
from gis_delivery.errors import InputError
from gis_delivery.export.layers import Drawing
from gis_delivery.export.outputs import write_outputs
from gis_delivery.model.figures import Figures
from gis_delivery.model.plan import Plan
from gis_delivery.model.problem import Problem
from gis_delivery.model.timeline import Timeline
from gis_delivery.operations.simulation import simulate
from gis_delivery.progress import Progress
from gis_delivery.scenario.assembly import Scenario
from gis_delivery.solvers import Solution

if TYPE_CHECKING:
    import folium
    from networkx import MultiDiGraph


@dataclass(frozen=True, eq=False, repr=False)
class Result(Drawing):
    """A checked plan and its layers, which are GeoDataFrames in WGS84.

    `scenario`, `timeline`, `drone_legs`, `rider_legs`, `progress` and `documents` serve the writers of files, and are
    not part of the stable API.
    """

    solution: Solution
    warnings: tuple[str, ...]
    scenario: Scenario
    timeline: Timeline
    progress: Progress
    documents: Mapping[str, Any] = field(default_factory=dict)
    """Further JSON files to save, by name."""

    @property
    def problem(self) -> Problem:
        return self.scenario.problem

    @property
    def plan(self) -> Plan:
        return self.solution.plan

    @property
    def figures(self) -> Figures:
        return self.solution.figures

    @cached_property
    def simulated_on_time_share(self) -> float:
        """The mean on-time share under the assumed delays of [uncertainty], as `simulate` gives it by default."""
        simulation = simulate(self.problem, self.plan, self.scenario.settings.uncertainty)
        return simulation.summary()["on_time_share"]["mean"]

    @cached_property
    def street_graph(self) -> "MultiDiGraph":
        """The streets that riders may use, as an unsimplified osmnx graph in WGS84."""
        from gis_delivery.city.street_graph import osmnx_graph

        ground = self.scenario.ground
        if ground.city is None or not isinstance(ground.router, Router):
            raise InputError("The paper's case is a plane with no street graph. Plan a city to get one.")
        return osmnx_graph(ground.city.streets, ground.router.streets)

    def explore(self) -> "folium.Map":
        """Return a new folium map of the plan, to add layers to or to show in a notebook. Saved, it is map.html."""
        from gis_delivery.export.webmap import plan_map

        return plan_map(self)

    def save(self, folder: str | Path) -> None:
        """Write the output files. Those of the last run are replaced only once all are written."""
        write_outputs(self, Path(folder))

    def __repr__(self) -> str:
        figures = self.figures
        return f"<Result {self.scenario.ground.name}: cost {figures.total:,.2f}, {figures.on_time_share:.1%} on time>"
