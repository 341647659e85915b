"""map.png: the plan as a static map, with its title, site labels, legend, scale and credit."""

import math
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from geopandas import GeoDataFrame
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch, PathPatch
from matplotlib.path import Path as MplPath
from matplotlib.patheffects import withStroke
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from gis_delivery._util.translation import _, translated
from gis_delivery.airspace.nearby import SharedSegments
from gis_delivery.export import captions, legend, palette
from gis_delivery.export.charts import chart
from gis_delivery.export.legend import LegendEntry
from gis_delivery.export.map_view import map_extent, merchant_places, outlines, visible_basemap
from gis_delivery.runs.run import Run
from gis_delivery.scenario.site_names import site_label

_HALO: dict[str, Any] = {"path_effects": [withStroke(linewidth=2.6, foreground="white")], "zorder": 5}
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (0.85, 0.85), (-0.85, 0.85), (0.85, -0.85), (-0.85, -0.85)])
_FONT_PT, _TITLE_PT = 9, 18
_WIDTH_IN, _TITLE_IN, _LEGEND_ROW_IN, _LEGEND_COLUMNS = 10, 0.85, 0.21, 4
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "star": "*", "pentagon": "p"}
_DPI, _POINTS_PER_PIXEL = 180, 0.68
_MOST_FILL_COLOURS = 96
_ROOMY_AIR_ROUTES = 150
"""Up to this many are drawn at full width, with a white halo."""


def draw_map(run: Run, path: Path) -> None:
    study_area = run.scenario.study_area
    draw_scale, (left, right, below) = _SCALES[study_area.cartography.positions]
    west, south, east, north = map_extent(run)
    width = _WIDTH_IN - left - right
    height = float(np.clip(width * (north - south) / (east - west), 4.5, 9))
    half_m = max((east - west) / width, (north - south) / height) * np.array([width, height]) / 2
    centre = np.array([west + east, south + north]) / 2
    with chart(path, (_WIDTH_IN, 1), dpi=_DPI, layout=None) as figure:
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_xlim(centre[0] - half_m[0], centre[0] + half_m[0])
        axes.set_ylim(centre[1] - half_m[1], centre[1] + half_m[1])
        draw_basemap(axes, run)
        entries = _draw_plan(axes, run)
        legend_height = 0.25 + _LEGEND_ROW_IN * math.ceil(len(entries) / _LEGEND_COLUMNS)
        total = _TITLE_IN + height + below + legend_height
        figure.set_size_inches(_WIDTH_IN, total)
        axes.set_position((left / _WIDTH_IN, (legend_height + below) / total, width / _WIDTH_IN, height / total))
        label_sites(axes, run)
        draw_scale(axes)
        if credit := study_area.description.credit:
            draw_credit(axes, credit.text)
        _write_title(axes, run)
        box = (0.02, 0, 0.96, (legend_height - 0.06) / total)
        figure.legend(handles=entries, loc="upper left", bbox_to_anchor=box, ncols=_LEGEND_COLUMNS, mode="expand")
    _reduce_colours(path)


def _reduce_colours(path: Path) -> None:
    """Rewrite a picture in 256 colours, which take a quarter of the space.

    The quantiser merges a rare colour with any near it, which can take the hue out of a swatch in the legend. So the
    palette's colours and those of filled areas stay exact, and it gets the rest.
    """
    with Image.open(path) as picture:
        pixels = np.asarray(picture.convert("RGBA")).view(np.uint32)[..., 0]
        named = "".join(f"{colour[1:]}ff" for colour in vars(palette).values() if str(colour).startswith("#"))
        exact = np.union1d(np.frombuffer(bytes.fromhex(named), np.uint32), _fill_colours(pixels))
        reduced = picture.convert("RGB").quantize(256 - len(exact), Image.Quantize.FASTOCTREE)
    numbers = np.asarray(reduced) + np.uint8(len(exact))
    for number, colour in enumerate(exact):
        numbers[pixels == colour] = number
    result = Image.fromarray(numbers)
    result.putpalette(exact.view(np.uint8).reshape(-1, 4)[:, :3].tobytes() + bytes(reduced.getpalette() or []))
    result.save(path, dpi=(_DPI, _DPI))


def _fill_colours(pixels: np.ndarray) -> np.ndarray:
    """Return the commonest colours that cover a square of 7 by 7 pixels somewhere, judged by every third pixel."""
    squares = sliding_window_view(pixels[::3, ::3], (3, 3))
    corners = squares[..., 0, 0]
    is_filled = np.logical_and.reduce([squares[..., row, column] == corners for row, column in np.ndindex(3, 3)])
    colours, counts = np.unique(corners[is_filled], return_counts=True)
    return colours[np.argsort(-counts, kind="stable")[:_MOST_FILL_COLOURS]]


def _write_title(axes: Axes, run: Run) -> None:
    def write(inches: float, down: float, text: str, **style: Any) -> None:
        axes.annotate(text, (0, 1), (72 * inches, -72 * down), "figure fraction", "offset points", **style)

    # The figures are set from the right edge leftwards, and the title takes the room that they leave.
    edge = _WIDTH_IN - 0.15
    for number, noun in reversed(captions.headline(run)):
        points = 13 if len(number) < 8 else 10
        width = max(0.5, _ems(number).sum() * points / 72 + 0.08, 0.057 * _letters_wide(noun) + 0.08)
        write(edge - width / 2, 0.42, number, size=points, weight="bold", ha="center")
        write(edge - width / 2, 0.66, noun, size=7.5, color=palette.GREY, ha="center")
        edge -= width
    write(0.25, 0.42, shortened(captions.title(run), (edge - 0.25) * 72 / _TITLE_PT), size=_TITLE_PT, weight="bold")
    write(0.25, 0.66, captions.subtitle(run), size=8.5, color=palette.GREY)


def draw_layer(axes: Axes, layer: GeoDataFrame, **style: Any) -> None:
    """Draw a layer as one path, which is quick and leaves overlaps no darker."""
    xy, sizes, _ = outlines(layer.geometry)
    if len(xy):
        codes = np.full(len(xy), MplPath.LINETO)
        codes[sizes.cumsum() - sizes] = MplPath.MOVETO
        plain = {"facecolor": "none", "edgecolor": "none", "joinstyle": "round"}
        axes.add_artist(PathPatch(MplPath(xy, codes), **(plain | style)))


def draw_basemap(axes: Axes, run: Run) -> None:
    basemap = visible_basemap(run)
    axes.set_facecolor(palette.LAND)
    draw_layer(axes, basemap.water, facecolor=palette.WATER)
    draw_layer(axes, basemap.buildings, facecolor=palette.BUILDING)
    growth = float(np.clip(6000 / np.ptp(axes.get_xlim()), 1, 2))
    for rank, width in (("path", 0.2), ("street", 0.4), ("main", 0.7)):
        colour = palette.MAIN_STREET if rank == "main" else palette.STREET
        draw_layer(axes, basemap.streets[basemap.streets["rank"] == rank], edgecolor=colour, linewidth=width * growth)


def _draw_plan(axes: Axes, run: Run) -> list[Artist]:
    """Draw from the bottom up, and return the entries of the legend."""
    scenario, crs = run.scenario, run.scenario.study_area.crs
    zones, entries = scenario.study_area.airspace.zones, list[Artist]()
    zone_kinds = legend.zone_kinds(run).to_numpy()
    for kind, key in legend.zone_entries(run).items():
        style: dict[str, Any] = {"facecolor": key.colour, "alpha": legend.ZONE_OPACITY}
        name = translated(key.label)
        label = _("No-fly: {reason}", reason=name[0].lower() + name[1:32])
        if key.shape == "dashes":
            style, label = {"facecolor": "none", "edgecolor": key.colour, "linewidth": 0.8, "linestyle": ":"}, name
        draw_layer(axes, zones[zone_kinds == kind], **style)
        entries.append(Patch(label=label, **style))
    if scenario.study_area.cartography.static_boundary:
        key, dashes = legend.BOUNDARY, (0, (5, 4))
        draw_layer(axes, run.boundary.to_crs(crs), edgecolor=key.colour, linewidth=0.7, linestyle=dashes)
        entries.append(Line2D([], [], color=key.colour, linewidth=0.7, linestyle=dashes, label=translated(key.label)))
    entries += _draw_routes(axes, run)
    site_xy, order_xy = (table[["x", "y"]].to_numpy() for table in (scenario.sites, scenario.orders))
    kinds = legend.site_kinds(run.sites).to_numpy()
    if (radius_km := run.problem.rider.radius_km) and "station" in kinds:
        style = {"facecolor": f"{palette.SKY}14", "edgecolor": palette.SKY, "linewidth": 0.8, "linestyle": "--"}
        for x, y in site_xy[kinds == "station"]:
            axes.add_artist(Circle((x, y), 1000 * radius_km, zorder=0.9, **style))
        entries.append(Patch(label=_("Service radius, {km:.3g} km", km=radius_km), **style))
    sites, orders = _draw_markers(axes, site_xy[kinds == "unused"], legend.SITES["unused"]), []
    crowding = float(np.clip((300 / max(1, len(order_xy))) ** 0.25, 0.6, 1))
    for status, key in legend.ORDERS.items():
        xy = order_xy[run.orders["status"] == status]
        orders += _draw_markers(
            axes, xy, key._replace(label=f"{translated(key.label)} ({len(xy):,})", size=key.size * crowding)
        )
    merchants = legend.MERCHANT._replace(size=legend.MERCHANT.size * crowding)
    sites += _draw_markers(axes, merchant_places(run)[["x", "y"]].to_numpy(), merchants)
    for kind in ("unused_hub", "station", "hub"):
        sites += _draw_markers(axes, site_xy[kinds == kind], legend.SITES[kind])
    return [*sites[::-1], *orders, *entries[::-1]]


def _draw_routes(axes: Axes, run: Run) -> list[Line2D]:
    """Draw each segment once, however many legs share it. The more air routes there are, the thinner they are."""
    rides, flights = run.rider_routes, run.drone_routes
    thinning = float(np.clip(_ROOMY_AIR_ROUTES / max(1, len(flights.drop_duplicates(["from", "to"]))), 0.2, 1))
    layers = [(rides[rides["role"] == role], key, 0.85, 0.0) for role, key in legend.RIDES.items()]
    layers.append((flights, legend.FLIGHT, 1.6 * thinning, 1.3 if thinning == 1 else 0.0))
    entries = []
    for layer, key, width, halo in layers:
        if layer.empty:
            continue
        xy = run.scenario.study_area.project(*SharedSegments(layer.geometry.to_numpy()).ends.reshape(-1, 2).T)
        path = MplPath(xy, np.tile([MplPath.MOVETO, MplPath.LINETO], len(xy) // 2))
        stroke: dict[str, Any] = {"fill": False, "capstyle": "round", "snap": False}
        if halo:
            axes.add_artist(PathPatch(path, color="white", linewidth=width + halo, **stroke))
        axes.add_artist(PathPatch(path, color=key.colour, linewidth=width, **stroke))
        entries.append(Line2D([], [], color=key.colour, linewidth=width, label=translated(key.label)))
    return entries


def _draw_markers(axes: Axes, xy: np.ndarray, key: LegendEntry) -> list[Line2D]:
    if not len(xy):
        return []
    size = key.size * _POINTS_PER_PIXEL * {"diamond": 0.7, "star": 1.2, "triangle": 0.9}.get(key.shape, 1)
    style: dict[str, Any] = {"markersize": size, "markeredgecolor": key.edge, "markeredgewidth": 0.7}
    return axes.plot(
        *xy.T, linestyle="", marker=_MARKERS[key.shape], color=key.colour, label=translated(key.label), **style
    )


def shortened(text: str, max_ems: float) -> str:
    text = " ".join(text.split())
    fitting = int((_ems(text).cumsum() <= max_ems).sum())
    return text if fitting == len(text) else f"{text[: fitting - 1]}…"


def _letters_wide(text: str) -> int:
    """Return a text's width in Latin letters. A Chinese character is as wide as two."""
    return len(text) + int((_ems(text) == 1).sum())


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
        name = shortened(site_label(site), 16 if is_hub else 11)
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


_SCALES = {"degrees": (draw_scale_bar, (0.0, 0.0, 0.0)), "km": (draw_km_axes, (0.65, 0.3, 0.55))}
"""For each way to show positions: what draws the scale, and the inches that it needs left, right and below."""
