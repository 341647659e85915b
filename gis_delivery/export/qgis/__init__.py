"""plan.qgz and plan.gpkg, written without QGIS."""

from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING
from zipfile import ZIP_DEFLATED, ZipFile

from pyproj import CRS

from gis_delivery.city.frame import transformer
from gis_delivery.export import captions, palette
from gis_delivery.export.backdrop import view_of
from gis_delivery.export.markup import render
from gis_delivery.export.qgis.contents import project_layers
from gis_delivery.export.qgis.geopackage import write_geopackage
from gis_delivery.scenario.ground import Ground

if TYPE_CHECKING:
    from gis_delivery.result import Result


def write_project(result: "Result", folder: Path) -> None:
    ground, clock = result.scenario.ground, result.scenario.clock
    layers, crs = project_layers(result), _project_crs(ground)
    write_geopackage(folder / "plan.gpkg", layers)
    first, last = (clock.moment(minute).replace(second=0) for minute in captions.span_min(result))
    project = render(
        "qgis/project.xml",
        title=captions.title(result),
        abstract=f"{captions.subtitle(result)}. {captions.NO_CLEARANCE}",
        captions=captions,
        has_city=ground.city is not None,
        layers=layers,
        crs=crs,
        CRS=CRS,
        extent=transformer(ground.crs, crs).transform_bounds(*view_of(result)),
        period=(first.isoformat(), (last + timedelta(minutes=1)).isoformat()),
        land=list(bytes.fromhex(palette.LAND[1:])),
    )
    with ZipFile(folder / "plan.qgz", "w", ZIP_DEFLATED) as archive:
        archive.writestr("plan.qgs", project)


def _project_crs(ground: Ground) -> CRS:
    """Return the city's UTM zone, which QGIS knows by name and in which measurements are true."""
    if ground.city is None:
        return ground.crs
    centre = ground.located(ground.airspace.boundary.centroid.coords[0]).iloc[0]
    return CRS.from_epsg((32601 if centre["lat"] >= 0 else 32701) + int((centre["lon"] + 180) // 6) % 60)
