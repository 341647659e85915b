"""Riders only beside the plans with drones: cost, delivery time, reach and fleet."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from gis_delivery.export import palette
from gis_delivery.export.charts import chart
from gis_delivery.studies.measures import MEASURES, SERVICE_LEVEL
from gis_delivery.studies.modes import JOINT, MODE_NAMES, RIDER_ONLY, VIA_STATIONS, by_mode, uses_couriers

MODE_COLOURS = {RIDER_ONLY: palette.RIDER, JOINT: palette.DRONE, VIA_STATIONS: palette.PURPLE}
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


def draw_modes(runs: pd.DataFrame, title: str, path: Path) -> None:
    modes, measures = by_mode(runs), ("couriers", "walked") * uses_couriers(runs) + _BAR_MEASURES
    with chart(path, (max(4 + 3 * len(modes), 1.6 * len(measures)), 5.4), dpi=120) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        rows = figure.add_gridspec(2, 1, height_ratios=(3, 1.3))
        top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
        for draw, axes in zip((_costs, _times, _on_time_by_distance), top.subplots(1, 3), strict=True):
            draw(axes, modes)
        for measure, axes in zip(measures, bottom.subplots(1, len(measures)), strict=True):
            means = [group[measure].mean() for group in modes.values()]
            bars = axes.bar(_tick_labels(modes), means, 0.6, color=[MODE_COLOURS[mode] for mode in modes])
            axes.bar_label(bars, [f"{mean:,.{int(mean < 100)}f}" for mean in means], padding=2)
            axes.set(title=MEASURES[measure], yticks=[], xlim=(-0.6, len(modes) - 0.1), ylim=(0, 1.3 * max(means) or 1))
            axes.spines["left"].set_visible(False)


def _tick_labels(modes: dict[str, pd.DataFrame]) -> list[str]:
    return [MODE_NAMES[mode].replace(" ", "\n") for mode in modes]


def _costs(axes: Axes, modes: dict[str, pd.DataFrame]) -> None:
    means = pd.DataFrame([pd.DataFrame([o.figures.costs for o in group["outcome"]]).mean() for group in modes.values()])
    names, below = _tick_labels(modes), np.zeros(len(modes))
    for label, (parts, colour) in _COST_PARTS.items():
        if (height := means[list(parts)].sum(axis=1).to_numpy()).any():
            text = "Riders and\ncouriers" if "couriers" in parts and means["couriers"].any() else label
            axes.bar(names, height, 0.6, below, color=colour, label=text)
            below = below + height
    for place, total in enumerate(below):
        axes.annotate(f"{total:,.0f}", (place, total), (0, 3), textcoords="offset points", ha="center")
    axes.set(title="Total cost", xlim=(-0.5, 1.55 * len(modes) - 0.5), ylim=(0, 1.1 * below.max() or 1))
    if below.any():
        axes.legend(loc="upper right", reverse=True, handlelength=1, borderaxespad=0)


def _times(axes: Axes, modes: dict[str, pd.DataFrame]) -> None:
    for mode, group in modes.items():
        minutes = np.array([value for outcome in group["outcome"] for value in outcome.delivery_min], float)
        served = np.sort(minutes[~np.isnan(minutes)])
        label = f"{MODE_NAMES[mode]}:\nmean {served.mean():.1f}" if len(served) else MODE_NAMES[mode]
        shares = np.arange(len(served) + 1) / len(minutes)
        axes.step([0, *served], shares, where="post", color=MODE_COLOURS[mode], label=label)
    axes.set(title="Orders delivered by then", xlabel="Minutes from ready", xlim=0, ylim=(0, 1.02))
    _finish_shares(axes, "upper left")


def _on_time_by_distance(axes: Axes, modes: dict[str, pd.DataFrame]) -> None:
    for mode, group in modes.items():
        km, on_time = (
            np.concatenate([getattr(o, name) for o in group["outcome"]]) for name in ("origin_km", "on_time")
        )
        bins = pd.DataFrame({"km": km, "on_time": on_time}).groupby(pd.cut(km, DISTANCE_BINS), observed=True).mean()
        label = f"{MODE_NAMES[mode]}: {on_time.mean():.1%}"
        axes.plot(bins["km"], bins["on_time"], "o-", markersize=4, color=MODE_COLOURS[mode], label=label)
    axes.axhline(SERVICE_LEVEL, color=palette.GREY, linewidth=0.8, linestyle=":")
    origin = "merchant" if any(map(uses_couriers, modes.values())) else "hub"
    axes.set(
        title="On time, by distance", xlabel=f"km from the {origin} in a straight line", xlim=0, ylim=(-0.02, 1.02)
    )
    _finish_shares(axes, "lower left")


def _finish_shares(axes: Axes, corner: Literal["upper left", "lower left"]) -> None:
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(axis="y")
    axes.legend(loc=corner, handlelength=1.2)
