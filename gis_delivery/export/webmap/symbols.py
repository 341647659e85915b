"""The map's point symbols, and the folium markers of the sites."""

import math
from typing import Any

import folium
import orjson

from gis_delivery.export import captions, legend
from gis_delivery.export.templates import render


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
    label = None if kind == "unused" else captions.site_label(site)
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
