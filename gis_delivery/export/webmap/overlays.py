"""The map's overlays. Each is a folium layer with a checkbox in the legend, and in a user's LayerControl."""

from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import folium
from folium.map import Layer

from gis_delivery.export import captions, legend
from gis_delivery.export.legend import Key
from gis_delivery.export.webmap.symbols import site_marker, without_braces
from gis_delivery.runs.run import Run

_OSM_ATTRIBUTION = f'<a href="https://www.openstreetmap.org/copyright">{captions.OSM_CREDIT}</a>'
_CITY, _TILES = Key("Streets and buildings", "#bfc4ca"), Key("OpenStreetMap tiles (online)", "#aad3df")


class Overlay(NamedTuple):
    """The page's scripts know an overlay by its `name`. They paint most features on canvases while `layer` is on."""

    name: str
    key: Key
    features: int | None
    layer: Layer


def overlays_of(result: Run) -> dict[str, list[Overlay]]:
    """Return the overlays under each heading of the legend."""
    orders = result.orders["status"].value_counts()
    zones, zone_keys = legend.zone_kinds(result.no_fly_zones).value_counts(), legend.zone_keys(result.no_fly_zones)
    return {
        "Orders": [
            _group(f"orders:{kind}", key, orders[kind]) for kind, key in legend.ORDERS.items() if kind in orders
        ],
        "Sites and routes": [*_sites(result), *_routes(result)],
        "No-fly zones, with clearance": [
            _group(f"zones:{kind}", key, zones[kind]) for kind, key in reversed(zone_keys.items())
        ],
        "Map": list(_background(result)),
    }


def _group(name: str, key: Key, features: int | None = None, *, show: bool = True) -> Overlay:
    # Leaflet's layer control reads a layer's name as HTML.
    return Overlay(name, key, features, folium.FeatureGroup(without_braces(escape(key.label)), show=show))


def _sites(result: Run) -> Iterator[Overlay]:
    sites, kinds = result.sites.to_dict("records"), legend.site_kinds(result.sites).tolist()
    for kind, key in legend.SITES.items():
        if rows := [row for row, other in enumerate(kinds) if other == kind]:
            overlay = _group(f"sites:{kind}", key, len(rows))
            for row in rows:
                overlay.layer.add_child(site_marker(sites[row], kind, row))
            yield overlay


def _routes(result: Run) -> Iterator[Overlay]:
    if result.figures.flights:
        yield _group("flights", legend.FLIGHT, result.figures.flights)
        yield _group("straight", legend.STRAIGHT._replace(label="Straight line beside each detour"), show=False)
    if result.figures.trips:
        yield _group("rides", legend.RIDE, result.figures.trips)


def _background(result: Run) -> Iterator[Overlay]:
    if len(result.unknown_buildings):
        yield _group("survey", legend.SURVEY, len(result.unknown_buildings), show=False)
    yield _group("boundary", legend.BOUNDARY)
    if result.scenario.study_area.city is not None:
        yield _group("city", _CITY)
        tiles = folium.TileLayer(
            captions.OSM_TILES,
            name=_TILES.label,
            attr=_OSM_ATTRIBUTION,
            max_native_zoom=19,
            max_zoom=20,
            overlay=True,
            show=False,
        )
        yield Overlay("tiles", _TILES, None, tiles)
