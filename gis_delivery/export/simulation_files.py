"""The files of a simulation: its summary, each order's risk as a layer and a table, and a chart of both."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from gis_delivery._util.files import write_json
from gis_delivery.export.charts import chart
from gis_delivery.export.palette import BLUE, FAINT, GREY, INK, ORANGE, SKY, VERMILION, YELLOW
from gis_delivery.export.spreadsheet import write_csv
from gis_delivery.model.figures import Figures
from gis_delivery.model.flight_paths import Floats
from gis_delivery.model.problem import Problem
from gis_delivery.model.replay.monte_carlo import Simulation
from gis_delivery.runs.folder import SIMULATION_FORMAT, SUMMARY, check_free, files_in, publishing
from gis_delivery.runs.geojson import write_geojson

LAYER, TABLE, CHART = "late_risk.geojson", "late_risk.csv", "simulation.png"
CLASSES = (
    (0.05, "under 5%", SKY, 12),
    (0.2, "5 to 20%", YELLOW, 20),
    (0.5, "20 to 50%", ORANGE, 30),
    (np.inf, "over 50%", VERMILION, 44),
)
"""The upper end of each class of risk, and its label, colour and marker area."""
BARS = 40


def check_risk_folder(folder: Path) -> None:
    """Refuse, before the replays, a folder that the files could not be written to."""
    check_free(folder, (LAYER, TABLE, CHART, SUMMARY), SIMULATION_FORMAT)


def write_risk(folder: Path, problem: Problem, simulation: Simulation, streets: GeoDataFrame | None = None) -> None:
    """Write all files or none. `streets` are the riders' routes, for the chart's map."""
    table = risk_table(simulation)
    placed = table.dropna(subset=["lon", "lat"])
    with publishing(folder) as staging:
        write_csv(staging / TABLE, table.sort_values("late_chance", ascending=False, kind="stable"))
        points = shapely.points(placed[["lon", "lat"]].to_numpy(float))
        write_geojson(staging / LAYER, GeoDataFrame(placed.drop(columns=["lon", "lat"]), geometry=points, crs=4326))
        draw_risk(staging / CHART, problem, simulation, table, streets)
        header = {"format": SIMULATION_FORMAT, "version": 1}
        files = sorted([*files_in(staging), SUMMARY])
        write_json(
            staging / SUMMARY, header | simulation.summary() | {"plan": asdict(simulation.planned), "files": files}
        )


def risk_table(simulation: Simulation) -> pd.DataFrame:
    """Return a row for each order, with its probability of being late or missed and its planned delivery."""
    journeys = simulation.timeline.journeys.values()
    due = np.array([journey.order.window_min[2] for journey in journeys])
    planned = np.array([journey.deliver_min for journey in journeys], float)
    merchants = [journey.order.pickup and journey.order.pickup.place for journey in journeys]
    table = pd.DataFrame(
        {
            "id": [journey.order.id for journey in journeys],
            "late_chance": simulation.late_chance,
            "missed_chance": simulation.missed_chance,
            "mean_delay_min": simulation.mean_delay_min,
            "slack_min": due - planned,
            "due_min": due,
            "deliver_min": planned,
            **{name: [getattr(j, name) for j in journeys] for name in ("status", "site", "drone", "rider")},
            **({"merchant": merchants} if any(merchants) else {}),
        }
    )
    table = table.assign(on_time_chance=1 - simulation.late_chance).round(4)
    return table.assign(lon=[j.order.lon for j in journeys], lat=[j.order.lat for j in journeys])


def draw_risk(
    path: Path, problem: Problem, simulation: Simulation, orders: pd.DataFrame, streets: GeoDataFrame | None
) -> None:
    planned, replays = simulation.planned, len(simulation.cost)
    with chart(path, (11, 5.4), dpi=130) as figure:
        axes = figure.subplot_mosaic([["share", "orders"], ["cost", "orders"]], width_ratios=(2, 3))
        figure.suptitle(f"{replays:,} replays of a plan for {planned.orders:,} orders", x=0.005, ha="left", size=12)
        _shares(axes["share"], simulation.on_time_share, planned)
        _costs(axes["cost"], simulation)
        axes["orders"].set_title("Each order's chance of being late")
        if len(orders) and orders[["lon", "lat"]].notna().all(axis=None):
            _map(axes["orders"], problem, orders, streets)
        else:
            _against_spare_time(axes["orders"], orders)


def _shares(axes: Axes, shares: Floats, planned: Figures) -> None:
    # A share is a whole number of orders, so each bar spans the same number of them.
    counts = np.round(shares * planned.orders)
    step = np.ceil((np.ptp(counts) + 1) / BARS)
    edges = np.arange(counts.min() - 0.5, counts.max() + step, step) / max(1, planned.orders)
    _histogram(axes, shares, edges, planned.on_time_share, "{:.1%}")
    axes.set_title("Orders on time")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0 if np.ptp(edges) > 0.06 else 1))


def _costs(axes: Axes, simulation: Simulation) -> None:
    costs, planned = simulation.cost, simulation.planned
    # The rare replay in which many orders are very late would squeeze all others into one bar.
    low, high = np.percentile(costs, [25, 75])
    end = min(costs.max(), max(high + 4 * (high - low), planned.total))
    edges = np.linspace(costs.min() - 0.01, end + 0.01, BARS + 1)
    _histogram(axes, costs, edges, planned.total, "{:,.0f}")
    axes.set_title("Cost")
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.6g}"))
    if beyond := int((costs > edges[-1]).sum()):
        axes.set_xlabel(f"Not shown: {beyond:,} costlier replays, up to {costs.max():,.0f}", color=GREY, loc="right")


def _histogram(axes: Axes, values: Floats, edges: Floats, planned: float, form: str) -> None:
    low, median, high = map(form.format, np.percentile(values, [5, 50, 95]))
    axes.hist(values, edges.tolist(), color=BLUE, rwidth=0.88, label=f"median {median}; 9 in 10 from {low} to {high}")
    axes.axvline(
        planned, ymax=0.76, color=INK, linestyle="--", linewidth=1.2, label=f"with no delay {form.format(planned)}"
    )
    axes.set(ylabel="Replays", ylim=(0, 1.36 * axes.get_ylim()[1]))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.legend(loc="upper left", borderaxespad=0.2)


def _map(axes: Axes, problem: Problem, orders: pd.DataFrame, streets: GeoDataFrame | None) -> None:
    if streets is not None:
        lines = [shapely.get_coordinates(line) for line in streets.geometry]
        axes.add_collection(LineCollection(lines, colors=FAINT, linewidths=0.9, zorder=1))
        credit = "Riders' routes on streets © OpenStreetMap contributors"
        axes.text(1, 0.01, credit, transform=axes.transAxes, ha="right", va="bottom", size=7, color=GREY)
    _scatter_by_risk(axes, orders, "lon", "lat")
    merchants = {order.pickup.place for order in problem.orders if order.pickup}
    if places := [(place.lon, place.lat) for place in problem.places if place.id in merchants]:
        lon, lat = np.array(places, float).T
        axes.scatter(lon, lat, 9, GREY, marker="s", lw=0, label="merchant", zorder=1.5)
    used = {*orders["site"]}
    # Sites are drawn beneath the orders, and are large enough to show around one.
    for kind, marker, area in (("hub", "*", 240), ("station", "^", 130)):
        sites = [(site.lon, site.lat) for site in problem.sites if site.kind == kind and site.id in used]
        if sites:
            lon, lat = np.array(sites, float).T
            axes.scatter(lon, lat, area, INK, marker=marker, edgecolors="white", lw=0.5, label=kind, zorder=1.8)
    axes.set_aspect(1 / np.cos(np.radians(np.clip(orders["lat"].median(), -85, 85))), "datalim")
    axes.set_axis_off()
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4 if places else 6, handletextpad=0.1, columnspacing=0.8
    )


def _against_spare_time(axes: Axes, orders: pd.DataFrame) -> None:
    """Plot the risk against the time to spare, for a problem that has no coordinates to map."""
    _scatter_by_risk(axes, orders, "slack_min", "late_chance")
    axes.set(xlabel="Minutes from the planned delivery to the due time", ylim=(-0.03, 1.03))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend()


def _scatter_by_risk(axes: Axes, orders: pd.DataFrame, x: str, y: str) -> None:
    kinds = np.searchsorted([end for end, *_ in CLASSES], orders["late_chance"], side="right")
    for kind, (_, label, colour, area) in enumerate(CLASSES):
        chosen = orders[kinds == kind]
        axes.scatter(
            chosen[x], chosen[y], area, colour, edgecolors=INK, lw=0.3, label=f"{label} ({len(chosen)})", zorder=2
        )
