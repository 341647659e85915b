"""The annotations of map.png: site labels, the scale and the data credit."""

import math
import unicodedata
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from gis_delivery.export import captions, palette
from gis_delivery.runs.run import Run

_HALO: dict[str, Any] = {"path_effects": [withStroke(linewidth=2.6, foreground="white")], "zorder": 5}
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (0.85, 0.85), (-0.85, 0.85), (0.85, -0.85), (-0.85, -0.85)])
_FONT_PT = 9


def shortened(text: str, max_ems: float) -> str:
    text = " ".join(text.split())
    fitting = int((_ems(text).cumsum() <= max_ems).sum())
    return text if fitting == len(text) else f"{text[: fitting - 1]}…"


def _ems(text: str) -> np.ndarray:
    """Return the rough width of each letter in bold type."""
    return np.array([1 if unicodedata.east_asian_width(letter) in ("W", "F") else 0.7 for letter in text])


def label_sites(axes: Axes, run: Run) -> None:
    """Label the sites greedily, each in the one of eight positions around it that hides least."""
    scenario, sites = run.scenario, run.sites
    label_all = scenario.study_area.cartography.static_labels == "all"

    def on_page(xy: Any) -> np.ndarray:
        return axes.transData.transform(xy) * 72 / axes.figure.dpi

    xy = scenario.sites[["x", "y"]].to_numpy()
    anchors, orders = on_page(xy), shapely.STRtree(shapely.points(on_page(scenario.orders[["x", "y"]].to_numpy())))
    routes = run.drone_routes.drop_duplicates(["from", "to"]).to_crs(scenario.study_area.crs)
    flights = shapely.STRtree(shapely.transform(routes.geometry.to_numpy(), on_page))
    occupied = list(shapely.buffer(shapely.points(anchors[sites["open"]]), 5))
    frame = shapely.box(*on_page(np.transpose([axes.get_xlim(), axes.get_ylim()])).ravel())
    for row, site in enumerate(sites.to_dict("records")):
        is_hub = site["kind"] == "hub"
        if not (label_all or is_hub or site["open"]):
            continue
        name = shortened(captions.site_label(site), 16)
        half = _FONT_PT * np.array([_ems(name).sum(), 1.1]) / 2
        offsets = _SIDES * (half + (10 if is_hub else 6.5))
        boxes = shapely.box(*(anchors[row] + offsets - half).T, *(anchors[row] + offsets + half).T)
        hidden = [
            np.bincount(shapes.query(boxes, "intersects")[0], minlength=len(boxes))
            for shapes in (shapely.STRtree(occupied), orders, flights)
        ]
        best = np.argmin(100 * (hidden[0] + ~frame.contains(boxes)) + hidden[1] + 2 * np.minimum(hidden[2], 1))
        occupied.append(boxes[best])
        style: dict[str, Any] = {**_HALO, **({"weight": "bold"} if site["open"] else {"color": palette.GREY})}
        axes.annotate(
            name, xy[row], offsets[best], textcoords="offset points", ha="center", va="center", size=_FONT_PT, **style
        )


def draw_km_axes(axes: Axes) -> None:
    axes.spines[:].set_visible(True)
    for axis, name in ((axes.xaxis, "x"), (axes.yaxis, "y")):
        axis.set_major_formatter(lambda metres, _: f"{metres / 1000:g}")
        axis.set_label_text(f"{name} (km)")


def draw_scale_bar(axes: Axes) -> None:
    """Draw a scale bar in place of the axes."""
    axes.spines[:].set_visible(False)
    axes.set(xticks=[], yticks=[])
    across_m = float(np.ptp(axes.get_xlim()))
    power = 10 ** math.floor(math.log10(across_m / 6))
    bar_m = max(step * power for step in (1, 2, 5) if step * power <= across_m / 6)
    ends = 0.025 + np.array([0, 0, 1, 1]) * bar_m / across_m
    axes.plot(ends, [0.033, 0.025, 0.025, 0.033], transform=axes.transAxes, color=palette.INK, linewidth=1, **_HALO)
    length = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    axes.text(ends.mean(), 0.034, length, transform=axes.transAxes, ha="center", size=8.5, **_HALO)


def draw_credit(axes: Axes, text: str) -> None:
    axes.text(0.985, 0.02, text, transform=axes.transAxes, ha="right", size=8, color=palette.GREY, **_HALO)
