"""The charts of `compare`, `design` and `sweep`. Each `draw_` function writes one PNG file from a study's tables."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gis_delivery.export import palette
from gis_delivery.export.charts import chart
from gis_delivery.export.report.static_map import shortened
from gis_delivery.scenario.assembly import Scenario
from gis_delivery.scenario.site_names import site_label
from gis_delivery.studies.measures import EXPECTED, MEASURES, SERVICE_LEVEL, Basis
from gis_delivery.studies.modes import JOINT, MODE_NAMES, RIDER_ONLY, VIA_STATIONS, by_mode, uses_couriers

MODE_COLOURS = {RIDER_ONLY: palette.RIDER, JOINT: palette.DRONE, VIA_STATIONS: palette.PURPLE}
_MARKERS = {RIDER_ONLY: "s", JOINT: "o", VIA_STATIONS: "^"}
_COST_PARTS = {
    "Riders": (("riders", "couriers", "street"), palette.RIDER),
    "Walking": (("walking",), palette.YELLOW),
    "Drones": (("drones", "air"), palette.DRONE),
    "Sites": (("sites",), palette.SKY),
    "Early or late": (("early", "late"), palette.ORANGE),
    "Not served": (("unserved",), palette.VERMILION),
}
_BAR_MEASURES = ("riders", "drones", "stations", "street_km", "air_km", "energy_wh")
DISTANCE_BINS = 10


def draw_modes(runs: pd.DataFrame, basis: Basis, title: str, path: Path) -> None:
    """Draw riders only beside the plans with drones: cost, delivery time, reach and fleet."""
    modes = by_mode(runs)
    measures = ("couriers", "walked", *_BAR_MEASURES) if uses_couriers(runs) else _BAR_MEASURES
    with chart(path, (max(4 + 3 * len(modes), 1.6 * len(measures)), 5.4), dpi=120) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        rows = figure.add_gridspec(2, 1, height_ratios=(3, 1.3))
        top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
        costs, times, on_time = top.subplots(1, 3)
        _costs(costs, modes, basis)
        _times(times, modes)
        _on_time_by_distance(on_time, modes, basis)
        for measure, axes in zip(measures, bottom.subplots(1, len(measures)), strict=True):
            means = [group[measure].mean() for group in modes.values()]
            bars = axes.bar(_tick_labels(modes), means, 0.6, color=[MODE_COLOURS[mode] for mode in modes])
            axes.bar_label(bars, [f"{mean:,.1f}" if mean < 100 else f"{mean:,.0f}" for mean in means], padding=2)
            axes.set(title=MEASURES[measure], yticks=[], xlim=(-0.6, len(modes) - 0.1), ylim=(0, 1.3 * max(means) or 1))
            axes.spines["left"].set_visible(False)


def _tick_labels(modes: dict[str, pd.DataFrame]) -> list[str]:
    return [MODE_NAMES[mode].replace(" ", "\n") for mode in modes]


def _costs(axes: Axes, modes: dict[str, pd.DataFrame], basis: Basis) -> None:
    means = pd.DataFrame([pd.DataFrame([o.figures.costs for o in group["outcome"]]).mean() for group in modes.values()])
    if basis is EXPECTED:
        # Delays change nothing but the penalties for being early or late.
        means["late"] += [(group["expected_total"] - group["total_cost"]).mean() for group in modes.values()]
    names, below = _tick_labels(modes), np.zeros(len(modes))
    for label, (parts, colour) in _COST_PARTS.items():
        if (height := means[list(parts)].sum(axis=1).to_numpy()).any():
            text = "Riders and\ncouriers" if "couriers" in parts and means["couriers"].any() else label
            axes.bar(names, height, 0.6, below, color=colour, label=text)
            below = below + height
    for place, total in enumerate(below):
        axes.annotate(f"{total:,.0f}", (place, total), (0, 3), textcoords="offset points", ha="center")
    axes.set(title=MEASURES[basis.cost], xlim=(-0.5, 1.55 * len(modes) - 0.5), ylim=(0, 1.1 * below.max() or 1))
    if below.any():
        axes.legend(loc="upper right", reverse=True, handlelength=1, borderaxespad=0)


def _times(axes: Axes, modes: dict[str, pd.DataFrame]) -> None:
    for mode, group in modes.items():
        minutes = np.array([value for outcome in group["outcome"] for value in outcome.delivery_min], float)
        served = np.sort(minutes[~np.isnan(minutes)])
        label = f"{MODE_NAMES[mode]}:\nmean {served.mean():.1f}" if len(served) else MODE_NAMES[mode]
        shares = np.arange(len(served) + 1) / len(minutes)
        axes.step([0, *served], shares, where="post", color=MODE_COLOURS[mode], label=label)
    axes.set(title="Delivered by then, as planned", xlabel="Minutes from ready", xlim=0, ylim=(0, 1.02))
    _finish_shares(axes, "upper left")


def _on_time_by_distance(axes: Axes, modes: dict[str, pd.DataFrame], basis: Basis) -> None:
    for mode, group in modes.items():
        outcomes = group["outcome"]
        km = np.concatenate([outcome.origin_km for outcome in outcomes])
        if basis is EXPECTED:
            on_time = np.concatenate([list(outcome.forecast.on_time_chance.values()) for outcome in outcomes])
        else:
            on_time = np.concatenate([outcome.on_time for outcome in outcomes])
        bins = pd.DataFrame({"km": km, "on_time": on_time}).groupby(pd.cut(km, DISTANCE_BINS), observed=True).mean()
        label = f"{MODE_NAMES[mode]}: {on_time.mean():.1%}"
        axes.plot(bins["km"], bins["on_time"], "o-", markersize=4, color=MODE_COLOURS[mode], label=label)
    axes.axhline(SERVICE_LEVEL, color=palette.GREY, linewidth=0.8, linestyle=":")
    origin = "merchant" if any(map(uses_couriers, modes.values())) else "hub"
    axes.set(
        title=MEASURES[basis.on_time], xlabel=f"km from the {origin} in a straight line", xlim=0, ylim=(-0.02, 1.02)
    )
    _finish_shares(axes, "lower left")


def _finish_shares(axes: Axes, corner: Literal["upper left", "lower left"]) -> None:
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    axes.legend(loc=corner, handlelength=1.2)


def draw_sweep(
    keys: list[str],
    basis: Basis,
    means: pd.DataFrame,
    savings: pd.DataFrame,
    break_evens: Sequence[tuple[float, float]],
    title: str,
    path: Path,
) -> None:
    """Draw a sweep's cost, saving and punctuality against the first varied setting."""
    with chart(path, (10, 3.7), dpi=120) as figure:
        figure.suptitle(f"{title}, with 95% intervals", x=0.01, ha="left", fontweight="bold")
        cost, saving, on_time = figure.subplots(1, 3)
        for axes, measure in ((cost, basis.cost), (on_time, basis.on_time)):
            for mode, rows in by_mode(means[means["measure"] == measure]).items():
                name = MODE_NAMES[mode]
                for label, colour, line in _lines(keys, rows, MODE_COLOURS[mode]):
                    style = {
                        "color": colour,
                        "marker": _MARKERS[mode],
                        "linestyle": "--" if mode == RIDER_ONLY else "-",
                    }
                    _band(axes, line[[keys[0], "mean", "low", "high"]], label=f"{name}{label}", **style)
            axes.set_title(MEASURES[measure])
        for _, colour, line in _lines(keys, savings, palette.DRONE):
            columns = [keys[0], basis.saving, f"{basis.saving}_low", f"{basis.saving}_high"]
            _band(saving, line[columns], color=colour, marker="o")
        saving.axhline(0, color=palette.GREY, linewidth=0.8)
        saving.set_title("Saved by drones")
        for number, (low, high) in enumerate(break_evens):
            saving.axvspan(low, high, color=palette.ORANGE, alpha=0.4, label=None if number else "Break-even")
        if break_evens:
            saving.legend(loc="upper center")
        on_time.yaxis.set_major_formatter(PercentFormatter(1))
        on_time.set_ylim(max(0, on_time.get_ylim()[0]), min(1.002, on_time.get_ylim()[1]))
        for axes in (cost, saving, on_time):
            axes.set_xlabel(keys[0])
            axes.grid(axis="y")
            if pd.api.types.is_integer_dtype(savings[keys[0]]):
                axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        figure.legend(*cost.get_legend_handles_labels(), loc="outside lower center", ncols=3, handlelength=3)


def draw_front(
    keys: list[str], basis: Basis, points: pd.DataFrame, front: pd.DataFrame, title: str, path: Path
) -> None:
    """Draw the Pareto front of cost against punctuality among all of a sweep's points."""
    with chart(path, (6.5, 4.2), dpi=120) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        axes = figure.subplots()
        axes.step(front["delivery_cost"], front[basis.on_time], where="post", color=palette.ORANGE, label="Front")
        for mode, group in by_mode(points).items():
            name = MODE_NAMES[mode]
            axes.plot(
                group["delivery_cost"], group[basis.on_time], _MARKERS[mode], color=MODE_COLOURS[mode], label=name
            )
        # A rider-only plan that stands for several values has no one label.
        labelled = points.drop_duplicates(["mode", "delivery_cost", basis.on_time], keep=False)
        for index, row in labelled.iterrows():
            if len(labelled) <= 16 or index in front.index:
                label, spot = ", ".join(_text(row[key]) for key in keys), (row["delivery_cost"], row[basis.on_time])
                axes.annotate(label, spot, (-4, 4), textcoords="offset points", ha="right", fontsize=8)
        axes.set(xlabel="Delivery cost, without penalties", ylabel=MEASURES[basis.on_time])
        axes.set_title(f"Labels give {', '.join(keys)}", fontweight="normal")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.margins(0.1)
        axes.set_yticks([tick for tick in axes.get_yticks()[1:-1] if 0 <= tick <= 1 + 1e-9])
        axes.grid()
        axes.legend()


def _lines(keys: list[str], rows: pd.DataFrame, only_colour: str) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Yield a label, a colour and the rows for each combination of the other varied settings."""
    if len(keys) == 1:
        yield "", only_colour, rows
        return
    for (values, line), colour in zip(rows.groupby(keys[1:], sort=False), cycle(palette.SERIES)):
        yield "".join(f", {key} = {_text(value)}" for key, value in zip(keys[1:], values, strict=True)), colour, line


def _band(axes: Axes, line: pd.DataFrame, **style: Any) -> None:
    x, mean, low, high = (line[column] for column in line)
    x = x if pd.api.types.is_numeric_dtype(x) else x.map(_text)
    axes.plot(x, mean, markersize=4, **style)
    axes.fill_between(x, low, high, color=style["color"], alpha=0.15, linewidth=0)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def draw_stations(
    scenario: Scenario, sites: pd.DataFrame, held_out: pd.DataFrame, basis: Basis, title: str, path: Path
) -> None:
    """Draw the stations that were chosen for many days, and their cost on the days that were held out."""
    with chart(path, (10, 4.8), dpi=120) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        plan, costs = figure.subplots(1, 2, width_ratios=(3, 2))
        _map(plan, scenario, sites)
        days = held_out.pivot_table(basis.cost, "choice", "seed", sort=False)
        means = days.mean(axis=1)
        names = [f"{name}\n{mean:,.0f}" for name, mean in means.items()]
        costs.barh(names, means, 0.6, color=[palette.SKY] + [palette.FAINT] * (len(names) - 1))
        costs.plot(days.to_numpy(), names, "|", color=palette.INK, markersize=9)
        costs.set(title=f"{MEASURES[basis.cost]} on the held-out days", xlabel="The mean, and a mark for each day")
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
    for site in chosen.to_dict("records"):
        label = shortened(site_label(site), 12)
        axes.annotate(label, (site["x"], site["y"]), (5, 5), textcoords="offset points", fontweight="bold")
    axes.set(title="Stations, with no-fly zones in grey", aspect="equal")
    axes.set_axis_off()
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0.02), ncols=4, columnspacing=1, handletextpad=0.1)
    if credit := scenario.study_area.description.credit:
        axes.text(1, 0.02, credit.text, transform=axes.transAxes, ha="right", fontsize=7)
