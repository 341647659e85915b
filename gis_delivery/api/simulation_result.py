"""What `simulate` returns."""

from functools import cached_property
from pathlib import Path

import pandas as pd
from geopandas import GeoDataFrame

from gis_delivery._util.summary import Rows, Summarised, Summary
from gis_delivery._util.warning import PlanWarning
from gis_delivery.export.simulation_files import risk_table, write_risk
from gis_delivery.model.problem import Problem
from gis_delivery.model.replay.monte_carlo import Simulation

_MEASURES = {
    "on_time_share": ("On time", ".1%"),
    "cost": ("Cost", ",.2f"),
    "cost_less_unserved": ("Cost without unserved penalties", ",.2f"),
    "unserved": ("Unserved", ".2f"),
    "extra_hold_min": ("Extra holds, min", ",.1f"),
    "missed": ("Missed hard window", ".2f"),
}
"""Each measure's title and number format."""


class SimulationResult(Summarised):
    """The cost and punctuality of a plan over many Monte Carlo replays."""

    def __init__(self, problem: Problem, simulation: Simulation, rider_routes: GeoDataFrame | None) -> None:
        self._problem, self._simulation, self._rider_routes = problem, simulation, rider_routes

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each measure, with its planned value, its mean, and its 5th, 50th and 95th percentiles."""
        statistics = self._simulation.summary()
        return pd.DataFrame([statistics[name] for name in _MEASURES], index=pd.Index([*_MEASURES], name="measure"))

    @cached_property
    def replays(self) -> pd.DataFrame:
        """A row for each replay. `over_battery` counts the flights that draw on their battery's reserve."""
        simulation = self._simulation
        return pd.DataFrame(
            {
                "on_time_share": simulation.on_time_share,
                "cost": simulation.cost,
                "unserved": simulation.planned.unserved,
                "over_battery": simulation.over_battery,
                "extra_hold_min": simulation.hold_min,
                "missed": simulation.missed,
            }
        )

    @cached_property
    def orders(self) -> pd.DataFrame:
        """A row for each order, with its probability of being late or missed. The columns are late_risk.csv's."""
        return risk_table(self._simulation)

    @property
    def warnings(self) -> tuple[PlanWarning, ...]:
        """A warning if the sampled wind ever makes a flight draw on its battery's reserve."""
        if not (share := (self.replays["over_battery"] > 0).mean()):
            return ()
        text = f"In {share:.1%} of replays the wind makes a flight draw on its battery's reserve."
        return (PlanWarning("battery-reserve-used", text, "safety"),)

    def save(self, folder: str | Path) -> None:
        """Write the summary, each order's risk as a table and a layer, and a chart."""
        write_risk(Path(folder), self._problem, self._simulation, self._rider_routes)

    @property
    def text_rows(self) -> Rows:
        """`summary` as text, under a header. It serves the console, and is not part of the stable API."""
        rows = [
            [title, *(format(value, form) for value in self.summary.loc[name])]
            for name, (title, form) in _MEASURES.items()
        ]
        return [[f"{len(self.replays):,} replays", "planned", "mean", "5%", "50%", "95%"], *rows]

    def _summarise(self) -> Summary:
        return Summary("The plan under assumed delays", tables=[self.text_rows], warnings=self.warnings)
