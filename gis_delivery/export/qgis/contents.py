"""The layers of the QGIS project, and how each is drawn."""

from dataclasses import dataclass
from functools import cached_property

from geopandas import GeoDataFrame
from markupsafe import Markup

from gis_delivery.airspace.zones import top_level_column
from gis_delivery.export import legend, palette
from gis_delivery.export.map_view import visible_basemap
from gis_delivery.export.qgis.symbols import Labels, Style, fill, line, marker, outline, route
from gis_delivery.export.qgis.times import in_utc, local_time, utc_offset
from gis_delivery.export.templates import render
from gis_delivery.runs.layers import with_length
from gis_delivery.runs.run import Run

_ZONE_KIND = (
    "if(floor_m > {level:g}, 'above_levels', if({top} < {level:g}, 'below_top_level', "
    "if(height_source = 'estimated', 'estimated', reason)))"
)
_SITE_KIND = "if(\"open\", kind, if(kind = 'hub', 'unused_hub', 'unused'))"
_PAD_LABEL = "'Pad ' || pad || ': ' || round(100 * busy_share) || '% busy'"
_MERCHANT_NAME = "if(length(name) > 30, left(name, 29) || '…', coalesce(name, id))"
_SITE_NAME = (
    "CASE WHEN kind = 'hub' THEN id || coalesce(': ' || nullif(nullif(name, ''), id), '') WHEN \"open\" THEN id END"
)


@dataclass(frozen=True, eq=False)
class Layer:
    """A table of the GeoPackage. While the plan plays, a feature shows between the two expressions of `period`."""

    table: str
    title: str
    features: GeoDataFrame
    geometry: str
    style: Style
    shown: bool = True
    period: tuple[str, str] | None = None
    is_basemap: bool = False

    @cached_property
    def qml(self) -> Markup:
        """The elements that a project and a style file have in common."""
        return Markup(render("qgis/style.xml", layer=self, style=self.style))


def project_layers(run: Run) -> list[Layer]:
    """Return the layers from the top down."""
    offset = utc_offset(run.scenario)
    period = local_time("depart_time", offset), local_time("arrive_time", offset)
    sites = [(kind, key.label, marker(key)) for kind, key in reversed(legend.SITES.items())]
    orders = [(kind, key.label, marker(key)) for kind, key in legend.ORDERS.items()]
    zones = [
        (kind, key.label, fill(key.colour) if key.shape == "area" else outline(key))
        for kind, key in legend.zone_entries(run).items()
    ]
    zone_kind = _ZONE_KIND.format(level=legend.highest_level_m(run), top=top_level_column(run.no_fly_zones))
    roles = [
        (role, key.label, route(key, 0.3, legend.VEHICLES[role], 45, period))
        for role, key in legend.RIDES.items()
        if role == "rider" or run.problem.has_pickups
    ]
    styles = {
        "sites": Style(by=_SITE_KIND, classes=sites, labels=Labels(_SITE_NAME, 9, palette.INK, bold=True)),
        "pads": Style(marker(legend.PAD), labels=Labels(_PAD_LABEL, 7.5, palette.DRONE, within_scale=3000)),
        "orders": Style(by="status", classes=orders, labels=Labels('"id"', 7.5, palette.INK, within_scale=6000)),
        "flights": Style(route(legend.FLIGHT, 0.6, legend.VEHICLES["drone"], 10, period)),
        "rides": Style(by="role", classes=roles),
        "merchants": Style(
            marker(legend.MERCHANT), labels=Labels(_MERCHANT_NAME, 7.5, palette.COURIER, within_scale=6000)
        ),
        "survey": Style(fill(legend.SURVEY.colour)),
        "zones": Style(by=zone_kind, classes=zones, opacity=legend.ZONE_OPACITY),
        "boundary": Style(outline(legend.BOUNDARY)),
    }
    flights, rides = in_utc(run.drone_routes, offset), in_utc(run.rider_routes, offset)
    rides_title = "Rider and courier routes" if run.problem.has_pickups else "Rider routes"
    return [
        Layer("sites", "Sites", run.sites, "Point", styles["sites"]),
        Layer("pads", "Pads", run.pads, "Point", styles["pads"]),
        Layer("merchants", "Merchants", run.merchants, "Point", styles["merchants"]),
        Layer("orders", "Orders", in_utc(run.orders, offset), "Point", styles["orders"]),
        Layer("drone_routes", "Drone routes", flights, "LineString", styles["flights"], period=period),
        Layer("rider_routes", rides_title, rides, "LineString", styles["rides"], period=period),
        Layer("unknown_buildings", legend.SURVEY.label, run.unknown_buildings, "MultiPolygon", styles["survey"], False),
        Layer("no_fly_zones", "No-fly zones", run.no_fly_zones, "MultiPolygon", styles["zones"]),
        Layer("boundary", legend.BOUNDARY.label, run.boundary, "MultiPolygon", styles["boundary"]),
        *(_basemap_layers(run) if run.scenario.study_area.cartography.has_basemap else []),
    ]


def _basemap_layers(run: Run) -> list[Layer]:
    basemap = visible_basemap(run)
    ranks = [
        ("path", "Path or service road", line(palette.STREET, 0.1)),
        ("street", "Street", line(palette.STREET, 0.22)),
        ("main", "Main street", line(palette.MAIN_STREET, 0.4)),
    ]
    names = Labels('"name"', 7.5, palette.GREY, within_scale=5000, along_line=True)
    parts = (
        ("streets", with_length(basemap.streets), "LineString", Style(by="rank", classes=ranks, labels=names)),
        ("buildings", basemap.buildings, "MultiPolygon", Style(fill(palette.BUILDING))),
        ("water", basemap.water, "MultiPolygon", Style(fill(palette.WATER))),
    )
    return [
        Layer(table, table.title(), features.to_crs(4326), geometry, style, is_basemap=True)
        for table, features, geometry, style in parts
    ]
