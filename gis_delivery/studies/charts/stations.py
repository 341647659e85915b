"""The stations chosen for many days, and how they do on the days that were held out."""

from pathlib import Path

import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from gis_delivery.export import palette
from gis_delivery.export.charts import chart
from gis_delivery.scenario.assembly import Scenario


def draw_stations(scenario: Scenario, sites: pd.DataFrame, held_out: pd.DataFrame, title: str, path: Path) -> None:
    with chart(path, (10, 4.8), dpi=120) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        plan, costs = figure.subplots(1, 2, width_ratios=(3, 2))
        _map(plan, scenario, sites)
        days = held_out.pivot_table("total_cost", "choice", "seed", sort=False)
        means = days.mean(axis=1)
        names = [f"{name}\n{mean:,.0f}" for name, mean in means.items()]
        costs.barh(names, means, 0.6, color=[palette.SKY] + [palette.FAINT] * (len(names) - 1))
        costs.plot(days.to_numpy(), names, "|", color=palette.INK, markersize=9)
        costs.set(title="Total cost on the held-out days", xlabel="The mean, and a mark for each day")
        costs.invert_yaxis()


def _map(axes: Axes, scenario: Scenario, sites: pd.DataFrame) -> None:
    airspace = scenario.study_area.airspace
    for shapes, style in (
        (airspace.boundary, {"facecolor": "none", "edgecolor": palette.GREY, "linewidth": 0.8}),
        (shapely.intersection(airspace.zones.geometry.to_numpy(), airspace.boundary), {"facecolor": palette.FAINT}),
    ):
        rings = [part.exterior.coords for part in shapely.get_parts(shapes) if part.area]
        axes.add_collection(PolyCollection(rings, **style))
    hubs, chosen = sites[sites["kind"] == "hub"], sites[sites["chosen"]]
    others = sites[(sites["kind"] == "station") & ~sites["chosen"]]
    axes.plot(scenario.orders["x"], scenario.orders["y"], ".", color=palette.GREY, markersize=2, label="Day 1's orders")
    axes.plot(others["x"], others["y"], "o", color=palette.GREY, markerfacecolor="white", label="Other candidate")
    axes.plot(chosen["x"], chosen["y"], "o", color=palette.DRONE, markersize=8, label="Chosen")
    axes.plot(hubs["x"], hubs["y"], "*", color=palette.VERMILION, markersize=13, label="Hub")
    for name, x, y in chosen[["id", "x", "y"]].itertuples(index=False):
        axes.annotate(name, (x, y), (5, 5), textcoords="offset points", fontweight="bold")
    axes.set(title="Stations, with no-fly zones in grey", aspect="equal")
    axes.set_axis_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=4, columnspacing=1, handletextpad=0.1)
    if credit := scenario.study_area.description.credit:
        axes.text(1, 0.02, credit.text, transform=axes.transAxes, ha="right", fontsize=7)
