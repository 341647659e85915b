"""The map's overlays, from the relief to the markers of the sites.

Each is a folium layer with a checkbox in the legend, and in a user's LayerControl.
"""

import math
from base64 import b64encode
from collections import Counter
from collections.abc import Iterator
from html import escape
from io import BytesIO
from typing import Any, NamedTuple

import folium
import numpy as np
import orjson
from folium.map import Layer

from gis_delivery._util.translation import _, lazy, translated
from gis_delivery.city.frame import transform_points, transformer
from gis_delivery.city.terrain import Terrain
from gis_delivery.export import legend, palette
from gis_delivery.export.legend import LegendEntry
from gis_delivery.export.templates import render
from gis_delivery.runs.run import Run
from gis_delivery.scenario.site_names import site_label
from gis_delivery.scenario.study_area import TileService


def _polygon(*radii: float) -> str:
    """Return an SVG path whose corners are evenly spaced around the origin, clockwise from the top."""
    corners = [(radius, math.tau * number / len(radii)) for number, radius in enumerate(radii)]
    return f"M{'L'.join(f'{r * math.sin(angle):.4f} {-r * math.cos(angle):.4f}' for r, angle in corners)}Z"


SHAPES = {
    "circle": "M-.5 0a.5 .5 0 1 0 1 0a.5 .5 0 1 0 -1 0",
    "square": "M-.5 -.5H.5V.5H-.5Z",
    "triangle": _polygon(*[0.56] * 3),
    "diamond": _polygon(*[0.5] * 4),
    "pentagon": _polygon(*[0.54] * 5),
    "star": _polygon(*[0.5, 0.24] * 5),
}
"""SVG paths one unit wide, centred on the origin."""


def site_marker(site: dict[Any, Any], kind: str, row: int) -> folium.Marker:
    """Return a site's marker, by whose `row` the page finds the site's details."""
    key = legend.SITES[kind]
    label = None if kind == "unused" else site_label(site)
    html = render("webmap/site.html", key=key, path=SHAPES[key.shape], label=label)
    return folium.Marker(
        (site["geometry"].y, site["geometry"].x),
        icon=folium.DivIcon(without_braces(html), (key.size, key.size), class_name=f"site {kind}"),  # type: ignore[arg-type]
        title=folium.JsCode(script_json(site["id"]).replace("{", r"\u007b")),  # type: ignore[arg-type]
        pane="sites",
        z_index_offset=-1000 * list(legend.SITES).index(kind),
        row=row,
    )


def without_braces(html: str) -> str:
    """Return HTML that reads the same after folium has passed it through Jinja again."""
    return html.replace("{", "&#123;")


def script_json(value: Any) -> str:
    """Return JSON with no "<" in it, so that no text can end the script element that holds it."""
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY).decode().replace("<", r"\u003c")


MOST_PIXELS = 900
"""The picture of the relief has at most this many pixels on its longer side."""
_WEB_MERCATOR = 3857


def relief_layer(terrain: Terrain, name: str) -> folium.raster_layers.ImageOverlay:
    """Return the relief as an embedded JPEG. Ground of unknown height has the colour of the empty map."""
    from matplotlib.colors import LightSource, to_rgb
    from matplotlib.image import imsave
    from scipy.ndimage import gaussian_filter

    grid = terrain.grid
    west, south, east, north = transformer(terrain.crs, _WEB_MERCATOR).transform_bounds(*grid.bounds)
    pixel_m = max(east - west, north - south) / min(MOST_PIXELS, 2 * max(grid.shape))
    columns, rows = (max(1, round(side / pixel_m)) for side in (east - west, north - south))
    x, y = np.meshgrid(np.linspace(west, east, 2 * columns + 1)[1::2], np.linspace(north, south, 2 * rows + 1)[1::2])
    xy = transform_points(np.column_stack([x.ravel(), y.ravel()]), _WEB_MERCATOR, terrain.crs)
    # The noise of a surface model would hide the streets, so the picture is of smoothed ground.
    ground = gaussian_filter(terrain.ground, 1.5)
    southwards, eastwards = np.gradient(ground, grid.cell_m)
    normal = np.stack([-eastwards, southwards, np.ones_like(ground)], axis=-1)
    sun = LightSource(315, 45).direction
    light = grid.sample(normal @ sun / np.linalg.norm(normal, axis=-1) / sun[2], xy)
    low, high = legend.relief_range_m(terrain)
    tint = np.clip((grid.sample(ground, xy) - low) / (high - low), 0, 1)[:, None]
    land = np.array(to_rgb(palette.LAND))
    colours = (land + tint * (to_rgb(legend.RELIEF.colour) - land)) * (0.65 + 0.35 * light[:, None])
    left, bottom, right, top = grid.bounds
    is_inside = ((xy >= (left, bottom)) & (xy <= (right, top))).all(axis=1)
    colours[~is_inside | (grid.sample(terrain.known.astype(float), xy) < 0.5)] = land
    picture = BytesIO()
    imsave(picture, colours.clip(0, 1).reshape(rows, columns, 3), format="jpeg", pil_kwargs={"quality": 70})
    corners = transform_points(np.array([[west, south], [east, north]]), _WEB_MERCATOR, 4326)
    return folium.raster_layers.ImageOverlay(
        f"data:image/jpeg;base64,{b64encode(picture.getvalue()).decode()}",
        corners[:, ::-1].tolist(),
        name=name,
        pixelated=False,
        pane="relief",
        attribution=without_braces(escape(_("Terrain: {credit}", credit=terrain.credit or terrain.source))),
    )


_BASEMAP, _TILE_COLOUR = LegendEntry(lazy("Streets and buildings"), "#bfc4ca"), "#aad3df"


class Overlay(NamedTuple):
    """The page's scripts know an overlay by its `name`. They paint most features on canvases while `layer` is on."""

    name: str
    key: LegendEntry
    features: int | None
    layer: Layer


def map_overlays(run: Run) -> dict[str, list[Overlay]]:
    """Return the overlays under each heading of the legend."""
    zones, zone_entries = legend.zone_kinds(run).value_counts(), legend.zone_entries(run)
    return {
        _("Orders"): list(_orders(run)),
        _("Sites and routes"): [*_sites(run), *_routes(run)],
        _("No-fly zones, with margins"): [
            _group(f"zones:{kind}", key, zones[kind]) for kind, key in reversed(zone_entries.items())
        ],
        _("Ground risk"): list(_ground_risk(run)),
        _("Map"): list(_background(run)),
    }


def _group(name: str, key: LegendEntry, features: int | None = None, *, show: bool = True) -> Overlay:
    # Leaflet's layer control reads a layer's name as HTML.
    return Overlay(name, key, features, folium.FeatureGroup(without_braces(escape(translated(key.label))), show=show))


def _orders(run: Run) -> Iterator[Overlay]:
    if at_risk := int(legend.is_at_risk(run.orders).sum()):
        yield _group("at-risk", legend.AT_RISK, at_risk)
    counts = run.orders["status"].value_counts()
    for kind, key in legend.ORDERS.items():
        if kind in counts:
            yield _group(f"orders:{kind}", key, counts[kind])


def _sites(run: Run) -> Iterator[Overlay]:
    sites, kinds = run.sites.to_dict("records"), legend.site_kinds(run.sites).tolist()
    for kind, key in legend.SITES.items():
        if rows := [row for row, other in enumerate(kinds) if other == kind]:
            overlay = _group(f"sites:{kind}", key, len(rows))
            for row in rows:
                overlay.layer.add_child(site_marker(sites[row], kind, row))
            yield overlay
    if len(run.merchants):
        yield _group("merchants", legend.MERCHANT, len(run.merchants))
    if len(run.pads):
        yield _group("pads", legend.PAD, len(run.pads))


def _routes(run: Run) -> Iterator[Overlay]:
    if run.figures.flights:
        yield _group("flights", legend.FLIGHT, run.figures.flights)
        yield _group("straight", legend.STRAIGHT, show=False)
    trips: Counter[str] = Counter()
    for route in run.timeline.ground:
        trips[route.role] += route.trips
    for role, count in trips.items():
        if count:
            yield _group(f"rides:{role}", legend.RIDES[role], count)


def _ground_risk(run: Run) -> Iterator[Overlay]:
    risk = run.ground_risk
    if risk.has_routes:
        for part, key in legend.FOOTPRINT.items():
            yield _group(f"footprint:{part}", key, show=False)
    if len(risk.sensitive_places):
        yield _group("places", legend.SENSITIVE_PLACE, len(risk.sensitive_places), show=False)
    if risk.people:
        yield _group("densest", legend.DENSEST, show=False)


def _background(run: Run) -> Iterator[Overlay]:
    if len(run.unknown_buildings):
        yield _group("survey", legend.SURVEY, len(run.unknown_buildings), show=False)
    yield _group("boundary", legend.BOUNDARY)
    cartography = run.scenario.study_area.cartography
    if cartography.has_basemap:
        yield _group("city", _BASEMAP)
    if terrain := run.scenario.study_area.airspace.terrain:
        low, high = legend.relief_range_m(terrain)
        key = legend.RELIEF._replace(label=_("Relief, {low:,} to {high:,} m", low=low, high=high))
        yield Overlay("relief", key, None, relief_layer(terrain, key.label))
    if cartography.tiles:
        yield _tiles(cartography.tiles)


def _tiles(service: TileService) -> Overlay:
    key = LegendEntry(_("{name} tiles (online)", name=service.name), _TILE_COLOUR)
    layer = folium.TileLayer(
        service.url,
        name=key.label,
        attr=f'<a href="{escape(service.credit.url)}">{escape(service.credit.text)}</a>',
        max_native_zoom=service.max_zoom,
        max_zoom=20,
        overlay=True,
        show=False,
    )
    return Overlay("tiles", key, None, layer)
