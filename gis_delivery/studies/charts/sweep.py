"""A sweep's results against the first varied setting, and the Pareto front of cost against punctuality."""

from collections.abc import Iterator, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from gis_delivery.export import palette
from gis_delivery.export.charts import chart
from gis_delivery.studies.charts.modes import MODE_COLOURS
from gis_delivery.studies.measures import MEASURES
from gis_delivery.studies.modes import JOINT, MODE_NAMES, RIDER_ONLY, VIA_STATIONS, by_mode

_MARKERS = {RIDER_ONLY: "s", JOINT: "o", VIA_STATIONS: "^"}


def draw_sweep(
    keys: list[str],
    means: pd.DataFrame,
    savings: pd.DataFrame,
    break_evens: Sequence[tuple[float, float]],
    title: str,
    path: Path,
) -> None:
    with chart(path, (10, 3.7), dpi=120) as figure:
        figure.suptitle(f"{title}, with 95% intervals", x=0.01, ha="left", fontweight="bold")
        cost, saving, on_time = figure.subplots(1, 3)
        for axes, measure in ((cost, "total_cost"), (on_time, "on_time_share")):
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
            _band(saving, line[[keys[0], "saving", "saving_low", "saving_high"]], color=colour, marker="o")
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


def draw_front(keys: list[str], points: pd.DataFrame, front: pd.DataFrame, title: str, path: Path) -> None:
    with chart(path, (6.5, 4.2), dpi=120) as figure:
        figure.suptitle(title, x=0.01, ha="left", fontweight="bold")
        axes = figure.subplots()
        axes.step(front["delivery_cost"], front["on_time_share"], where="post", color=palette.ORANGE, label="Front")
        for mode, group in by_mode(points).items():
            name = MODE_NAMES[mode]
            axes.plot(
                group["delivery_cost"], group["on_time_share"], _MARKERS[mode], color=MODE_COLOURS[mode], label=name
            )
        # A rider-only plan that stands for several values has no one label.
        labelled = points.drop_duplicates(["mode", "delivery_cost", "on_time_share"], keep=False)
        for index, row in labelled.iterrows():
            if len(labelled) <= 16 or index in front.index:
                label, spot = ", ".join(_text(row[key]) for key in keys), (row["delivery_cost"], row["on_time_share"])
                axes.annotate(label, spot, (-4, 4), textcoords="offset points", ha="right", fontsize=8)
        axes.set(xlabel="Delivery cost, without penalties", ylabel="On time")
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
