"""plan.qgz and plan.gpkg, written without QGIS."""

from datetime import timedelta
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from pyproj import CRS

from gis_delivery.city.frame import transformer
from gis_delivery.export import captions, palette
from gis_delivery.export.backdrop import view_of
from gis_delivery.export.markup import render
from gis_delivery.export.qgis.contents import project_layers
from gis_delivery.export.qgis.geopackage import write_geopackage
from gis_delivery.runs.run import Run
from gis_delivery.scenario.study_area import StudyArea


def write_project(result: Run, folder: Path) -> None:
    study_area, clock = result.scenario.study_area, result.scenario.clock
    layers, crs = project_layers(result), _project_crs(study_area)
    write_geopackage(folder / "plan.gpkg", layers)
    first, last = (clock.moment(minute).replace(second=0) for minute in captions.span_min(result))
    project = render(
        "qgis/project.xml",
        title=captions.title(result),
        abstract=f"{captions.subtitle(result)}. {captions.NO_CLEARANCE}",
        captions=captions,
        has_city=study_area.city is not None,
        layers=layers,
        crs=crs,
        CRS=CRS,
        extent=transformer(study_area.crs, crs).transform_bounds(*view_of(result)),
        period=(first.isoformat(), (last + timedelta(minutes=1)).isoformat()),
        land=list(bytes.fromhex(palette.LAND[1:])),
    )
    with ZipFile(folder / "plan.qgz", "w", ZIP_DEFLATED) as archive:
        archive.writestr("plan.qgs", project)


def _project_crs(study_area: StudyArea) -> CRS:
    """Return the city's UTM zone, which QGIS knows by name and in which measurements are true."""
    if study_area.city is None:
        return study_area.crs
    centre = study_area.points_from_xy(study_area.airspace.boundary.centroid.coords[0]).iloc[0]
    return CRS.from_epsg((32601 if centre["lat"] >= 0 else 32701) + int((centre["lon"] + 180) // 6) % 60)
