"""The coverage as a layer, as a web map that works offline, and as a picture."""

from base64 import b64encode
from pathlib import Path
from tempfile import TemporaryDirectory

import folium
import shapely
from geopandas import GeoDataFrame
from markupsafe import Markup

from gis_delivery.city.frame import transformer
from gis_delivery.export import palette
from gis_delivery.export.charts import chart
from gis_delivery.export.report.static_map import draw_credit, draw_layer, draw_scale_bar
from gis_delivery.export.templates import render
from gis_delivery.export.webmap.offline import Fragment, OfflineMap
from gis_delivery.export.webmap.overlays import script_json
from gis_delivery.runs.geojson import write_geojson
from gis_delivery.scenario.site_names import site_label
from gis_delivery.scenario.study_area import StudyArea
from gis_delivery.studies.business.coverage import BY_RIDER, ONLY_WITH_DRONES, OUT_OF_REACH, Coverage

COLOURS = {BY_RIDER: palette.RIDER, ONLY_WITH_DRONES: palette.DRONE, OUT_OF_REACH: palette.ORANGE}
_SIMPLIFIED_M = 1


def write_layer(coverage: Coverage, path: Path) -> None:
    write_geojson(path, _in_degrees(coverage.buildings, decimals=7))


def write_map(coverage: Coverage, study_area: StudyArea, path: Path, *, is_rejected: bool = False) -> None:
    """Write the web map. With `is_rejected`, it says that the network which it shows is not to be built."""
    basemap = study_area.cartography.basemap
    web_map = OfflineMap(prefer_canvas=True, control_scale=True, zoom_snap=0.25)
    west, south, east, north = transformer(study_area.crs, 4326).transform_bounds(*study_area.airspace.boundary.bounds)
    web_map.fit_bounds([[south, west], [north, east]])
    streets = basemap.streets[basemap.streets.intersects(study_area.airspace.boundary)]
    buildings = coverage.buildings
    layers = [
        (basemap.water, {"color": palette.WATER, "weight": 0}),
        (streets, {"color": palette.MAIN_STREET, "weight": 0.7}),
        *(
            (buildings[buildings["reach"] == reach], {"color": colour, "weight": 1})
            for reach, colour in COLOURS.items()
        ),
    ]
    for layer, style in layers:
        if len(layer):
            shapes = _in_degrees(GeoDataFrame(geometry=layer.simplify(_SIMPLIFIED_M)), decimals=5).geometry
            collection = shapely.to_geojson(shapely.GeometryCollection(list(shapes)))
            folium.GeoJson(collection, style=style | {"fillOpacity": 0.8}, interactive=False).add_to(web_map)
    sites = [[site["lat"], site["lon"], site["kind"], site_label(site)] for site in coverage.sites.to_dict("records")]
    key = render(
        "business_case/map.html",
        counts=coverage.counts,
        colours=COLOURS,
        description=study_area.description,
        is_rejected=is_rejected,
    )
    # The labels go in as one piece of JSON, since folium would evaluate braces and tags in a user's name for a site.
    script = render("business_case/sites.js", map=web_map.get_name(), sites=Markup(script_json(sites)))
    web_map.add_child(Fragment(html=key, script=script))
    path.write_text(web_map.get_root().render(), encoding="utf-8")


def picture(coverage: Coverage, study_area: StudyArea) -> str:
    """Return a PNG in base64. It shows only the sites' ids, so it needs no font for the script of their names."""
    west, south, east, north = study_area.airspace.boundary.buffer(100).bounds
    buildings, basemap = coverage.buildings, study_area.cartography.basemap
    with TemporaryDirectory() as folder:
        path = Path(folder, "coverage.png")
        with chart(path, (7, min(max(7 * (north - south) / (east - west), 3), 7)), layout=None) as figure:
            axes = figure.add_axes((0, 0, 1, 1), xlim=(west, east), ylim=(south, north), aspect="equal")
            draw_layer(axes, basemap.water, facecolor=palette.WATER)
            draw_layer(axes, basemap.streets, edgecolor=palette.STREET, linewidth=0.3)
            for reach, colour in COLOURS.items():
                draw_layer(
                    axes, buildings[buildings["reach"] == reach], facecolor=colour, edgecolor=colour, linewidth=0.3
                )
            for site, kind, x, y in coverage.sites[["id", "kind", "x", "y"]].itertuples(index=False):
                axes.plot(x, y, "s" if kind == "hub" else "o", color=palette.INK, markeredgecolor="white", markersize=8)
                box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1}
                axes.annotate(site, (x, y), (6, 5), textcoords="offset points", weight="bold", size=11, bbox=box)
            draw_scale_bar(axes)
            if credit := study_area.description.credit:
                draw_credit(axes, credit.text)
        return b64encode(path.read_bytes()).decode()


def _in_degrees(layer: GeoDataFrame, decimals: int) -> GeoDataFrame:
    layer = layer.to_crs(4326)
    return layer.set_geometry(layer.geometry.transform(lambda lonlat: lonlat.round(decimals)))
