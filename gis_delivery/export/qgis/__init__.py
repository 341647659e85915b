"""The QGIS project plan.qgz and its GeoPackage plan.gpkg, written without QGIS. Start at `write_project`."""

from datetime import timedelta
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from pyproj import CRS

from gis_delivery.city.frame import transformer
from gis_delivery.export import captions, legend, palette
from gis_delivery.export.map_view import map_extent
from gis_delivery.export.qgis.contents import project_layers
from gis_delivery.export.qgis.geopackage import write_geopackage
from gis_delivery.export.templates import render
from gis_delivery.runs.flight_files import TERRAIN
from gis_delivery.runs.run import Run


def write_project(run: Run, folder: Path) -> None:
    study_area, clock = run.scenario.study_area, run.scenario.clock
    layers, crs = project_layers(run), study_area.cartography.display_crs
    terrain = study_area.airspace.terrain
    write_geopackage(folder / "plan.gpkg", layers)
    first, last = (clock.moment(minute).replace(second=0) for minute in captions.time_span_min(run))
    project = render(
        "qgis/project.xml",
        title=captions.title(run),
        abstract=f"{captions.subtitle(run)}. {captions.NO_CLEARANCE}",
        credit=study_area.description.credit,
        tiles=study_area.cartography.tiles,
        layers=layers,
        terrain=terrain,
        terrain_file=TERRAIN,
        tints=terrain and zip(legend.relief_range_m(terrain), (palette.LAND, legend.RELIEF.colour), strict=True),
        crs=crs,
        CRS=CRS,
        extent=transformer(study_area.crs, crs).transform_bounds(*map_extent(run)),
        period=(first.isoformat(), (last + timedelta(minutes=1)).isoformat()),
        land=list(bytes.fromhex(palette.LAND[1:])),
    )
    with ZipFile(folder / "plan.qgz", "w", ZIP_DEFLATED) as archive:
        archive.writestr("plan.qgs", project)
