"""Read a file that defines an area."""

from pathlib import Path

import shapely
from shapely import MultiPolygon, Polygon

from gis_delivery.inputs.formats import read_layers
from gis_delivery.inputs.polygons import area_of, layer_crs
from gis_delivery.inputs.report import Report
from gis_delivery.settings.inputs import InputSettings


def read_area(path: Path, settings: InputSettings | None = None) -> Polygon | MultiPolygon:
    """Return the union of the polygons in a file, such as a boundary or an area of closed streets."""
    settings, report = settings or InputSettings(), Report(Path(path))
    areas = []
    for layer in read_layers(settings.encoding, report):
        crs = layer_crs(layer, settings, report)
        for feature in layer.features:
            with report.at(layer.place(feature)):
                areas.append(area_of(feature, crs))
    report.raise_faults()
    if not areas:
        raise report.error("it holds no polygon. Draw the area and export it again.")
    return shapely.union_all(areas)
