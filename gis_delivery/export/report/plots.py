"""The report's charts, as SVG to put in the page. A chart with nothing to show is None."""

from collections.abc import Callable
from io import BytesIO

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gis_delivery.export import legend, palette
from gis_delivery.export.charts import chart
from gis_delivery.runs.run import Run


def delivery_times(run: Run) -> Markup | None:
    served = run.orders[run.orders["status"] != "unserved"]
    if served.empty:
        return None
    minutes = served["deliver_min"] - served["ready_min"]
    colours = {"on_time": palette.RIDER, "early": palette.SKY, "late": palette.ORANGE}
    statuses = [status for status in colours if (served["status"] == status).any()]

    def draw(axes: Axes) -> None:
        axes.hist(
            [minutes[served["status"] == status] for status in statuses],
            _bins(minutes.max()),
            stacked=True,
            rwidth=0.88,
            color=[colours[status] for status in statuses],
            label=[legend.ORDERS[status].label for status in statuses],
        )
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0, handlelength=1)

    return _svg(draw, "Minutes from ready to delivered", "Orders")


def flight_energy(run: Run) -> pd.Series:
    """Return the Wh of each flight."""
    return run.drone_legs.groupby(["drone", "flight"])["energy_wh"].sum()


def battery_use(run: Run) -> Markup | None:
    energy_wh, usable = flight_energy(run), run.problem.drone.usable_wh
    if energy_wh.empty:
        return None

    def draw(axes: Axes) -> None:
        axes.hist(energy_wh, _bins(max(energy_wh.max(), usable or 0)), rwidth=0.88, color=palette.DRONE)
        if usable:
            axes.axvline(usable, color=palette.VERMILION, linestyle="--", label=f"Usable, {usable:,.0f} Wh")
            axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)

    return _svg(draw, "Energy of a flight (Wh)", "Flights")


def convergence(run: Run) -> Markup | None:
    steps = [step for step in run.solution.history if np.isfinite(step.cost)]
    if len(steps) < 2:
        return None

    def draw(axes: Axes) -> None:
        axes.plot([step.iteration for step in steps], [step.cost for step in steps], drawstyle="steps-post")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))

    return _svg(draw, "Iteration", "Best cost")


def _bins(maximum: float) -> list[float]:
    return np.asarray(MaxNLocator(24, steps=[1, 2, 2.5, 5, 10]).tick_values(0, max(maximum, 1))).tolist()


def _svg(draw: Callable[[Axes], None], x_label: str, y_label: str) -> Markup:
    buffer = BytesIO()
    with chart(buffer, (3.7, 2.35)) as figure:
        axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
        axes.grid(axis="y")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter("{x:,g}")
        draw(axes)
    text = buffer.getvalue().decode()
    return Markup(text[text.index("<svg") :])
