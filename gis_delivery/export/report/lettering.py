"""The writing on map.png: the names of sites, and the scale."""

import math
import unicodedata
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from gis_delivery.export import palette
from gis_delivery.export.captions import OSM_CREDIT
from gis_delivery.runs.run import Run

_HALO: dict[str, Any] = {"path_effects": [withStroke(linewidth=2.6, foreground="white")], "zorder": 5}
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (0.85, 0.85), (-0.85, 0.85), (0.85, -0.85), (-0.85, -0.85)])
_TYPE_PT = 9


def shortened(text: str, most_ems: float) -> str:
    text = " ".join(text.split())
    fitting = int((_ems(text).cumsum() <= most_ems).sum())
    return text if fitting == len(text) else f"{text[: fitting - 1]}…"


def _ems(text: str) -> np.ndarray:
    """Return the rough width of each letter in bold type."""
    return np.array([1 if unicodedata.east_asian_width(letter) in ("W", "F") else 0.7 for letter in text])


def label_sites(axes: Axes, result: Run, *, every: bool) -> None:
    """Name the hubs and the stations in use, or `every` site, each on the side where it hides least."""
    scenario, sites = result.scenario, result.sites

    def on_page(xy: Any) -> np.ndarray:
        return axes.transData.transform(xy) * 72 / axes.figure.dpi

    xy = scenario.sites[["x", "y"]].to_numpy()
    spots, doors = on_page(xy), shapely.points(on_page(scenario.orders[["x", "y"]].to_numpy()))
    flights = shapely.transform(result.drone_routes.to_crs(scenario.study_area.crs).geometry.to_numpy(), on_page)
    taken = list(shapely.buffer(shapely.points(spots[sites["open"]]), 5))
    frame = shapely.box(*on_page(np.transpose([axes.get_xlim(), axes.get_ylim()])).ravel())
    for row, site in enumerate(sites.to_dict("records")):
        is_hub = site["kind"] == "hub"
        if not (every or is_hub or site["open"]):
            continue
        name = shortened(site["name"] if is_hub and isinstance(site["name"], str) and site["name"] else site["id"], 16)
        half = _TYPE_PT * np.array([_ems(name).sum(), 1.1]) / 2
        offsets = _SIDES * (half + (10 if is_hub else 6.5))
        boxes = shapely.box(*(spots[row] + offsets - half).T, *(spots[row] + offsets + half).T)
        hidden = [
            shapely.intersects(boxes[:, None], np.array(some, object)).sum(axis=1) for some in (taken, doors, flights)
        ]
        best = np.argmin(100 * (hidden[0] + ~frame.contains(boxes)) + hidden[1] + 2 * np.minimum(hidden[2], 1))
        taken.append(boxes[best])
        look = _HALO | ({"weight": "bold"} if is_hub or site["open"] else {"color": palette.GREY})
        axes.annotate(
            name, xy[row], offsets[best], textcoords="offset points", ha="center", va="center", size=_TYPE_PT, **look
        )


def draw_scale(axes: Axes, *, on_plane: bool) -> None:
    """Give a plane axes in km, and a city a scale bar and OSM's credit."""
    axes.spines[:].set_visible(on_plane)
    if on_plane:
        for axis, name in ((axes.xaxis, "x"), (axes.yaxis, "y")):
            axis.set_major_formatter(lambda metres, _: f"{metres / 1000:g}")
            axis.set_label_text(f"{name} (km)")
        return
    axes.set(xticks=[], yticks=[])
    across_m = float(np.ptp(axes.get_xlim()))
    power = 10 ** math.floor(math.log10(across_m / 6))
    bar_m = max(step * power for step in (1, 2, 5) if step * power <= across_m / 6)
    ends = 0.025 + np.array([0, 0, 1, 1]) * bar_m / across_m
    axes.plot(ends, [0.033, 0.025, 0.025, 0.033], transform=axes.transAxes, color=palette.INK, linewidth=1, **_HALO)
    length = f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
    axes.text(ends.mean(), 0.034, length, transform=axes.transAxes, ha="center", size=8.5, **_HALO)
    axes.text(0.985, 0.02, OSM_CREDIT, transform=axes.transAxes, ha="right", size=8, color=palette.GREY, **_HALO)
