"""The map's overlays. Each is a folium layer with a checkbox in the legend, and in a user's LayerControl."""

from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import folium
from folium.map import Layer

from gis_delivery.export import legend
from gis_delivery.export.legend import LegendEntry
from gis_delivery.export.webmap.relief import relief_layer
from gis_delivery.export.webmap.symbols import site_marker, without_braces
from gis_delivery.runs.run import Run
from gis_delivery.scenario.description import TileService

_BASEMAP, _TILE_COLOUR = LegendEntry("Streets and buildings", "#bfc4ca"), "#aad3df"


class Overlay(NamedTuple):
    """The page's scripts know an overlay by its `name`. They paint most features on canvases while `layer` is on."""

    name: str
    key: LegendEntry
    features: int | None
    layer: Layer


def map_overlays(run: Run) -> dict[str, list[Overlay]]:
    """Return the overlays under each heading of the legend."""
    orders = run.orders["status"].value_counts()
    zones, zone_entries = legend.zone_kinds(run).value_counts(), legend.zone_entries(run)
    return {
        "Orders": [
            _group(f"orders:{kind}", key, orders[kind]) for kind, key in legend.ORDERS.items() if kind in orders
        ],
        "Sites and routes": [*_sites(run), *_routes(run)],
        "No-fly zones, with clearance": [
            _group(f"zones:{kind}", key, zones[kind]) for kind, key in reversed(zone_entries.items())
        ],
        "Map": list(_background(run)),
    }


def _group(name: str, key: LegendEntry, features: int | None = None, *, show: bool = True) -> Overlay:
    # Leaflet's layer control reads a layer's name as HTML.
    return Overlay(name, key, features, folium.FeatureGroup(without_braces(escape(key.label)), show=show))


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
        yield _group("straight", legend.STRAIGHT._replace(label="Straight line beside each detour"), show=False)
    for role, count in (("rider", run.figures.trips), ("courier", run.figures.couriers)):
        if count:
            yield _group(f"rides:{role}", legend.RIDES[role], count)


def _background(run: Run) -> Iterator[Overlay]:
    if len(run.unknown_buildings):
        yield _group("survey", legend.SURVEY, len(run.unknown_buildings), show=False)
    yield _group("boundary", legend.BOUNDARY)
    cartography = run.scenario.study_area.cartography
    if cartography.has_basemap:
        yield _group("city", _BASEMAP)
    if terrain := run.scenario.study_area.airspace.terrain:
        key = legend.RELIEF._replace(label="Relief, {:,} to {:,} m".format(*legend.relief_range_m(terrain)))
        yield Overlay("relief", key, None, relief_layer(terrain, key.label))
    if cartography.tiles:
        yield _tiles(cartography.tiles)


def _tiles(service: TileService) -> Overlay:
    key = LegendEntry(f"{service.name} tiles (online)", _TILE_COLOUR)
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
