"""Adds the results in a folder to the user's project, as a group at the top."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import qgis.utils
from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsLayerDefinition,
    QgsLayerTreeGroup,
    QgsMarkerSymbol,
    QgsProcessingException,
    QgsProject,
    QgsProviderRegistry,
    QgsReferencedRectangle,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QColor

_PLAN_NUMBER = "gis_delivery/plan_number"
_LOADED_FILES = ("plan.gpkg", "terrain.tif", "comparison.csv", "stations.csv", "hubs.csv", "coverage.geojson")
_REACH = (
    ("rider", "Reached by riders alone", "#009e73"),
    ("drone", "Reached only with drones", "#0072b2"),
    ("none", "Not reached", "#e69f00"),
)
"""The classes of the coverage layer, each with its label and its colour."""
_WIDEST_VIEW = 10
"""A result is too small to see in a view that is more than this many times as wide."""
_DESIGN_MARGIN_DEGREES = 0.002
"""The view of a design reaches this far beyond its layers, so that even a single point has an extent."""


def require_not_open(folder: Path, project: QgsProject) -> None:
    """Refuse a folder whose results are layers of the project, since a run would replace the files beneath them."""
    results = {(folder / name).resolve() for name in _LOADED_FILES}
    for layer in project.mapLayers().values():
        path = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path")
        if path and Path(path).resolve() in results:
            raise QgsProcessingException(
                f'The layer "{layer.name()}" shows the earlier result in {folder}. '
                "Choose another output folder, or remove that result from the project."
            )


def add_plan(folder: Path, title: str, project: QgsProject) -> None:
    """Add the layers of the plan's own project with their order, styles and times, and switch off earlier plans."""
    plan, was_empty = QgsProject(), not project.mapLayers()
    if not plan.read(str(folder / "plan.qgz")):
        raise QgsProcessingException(f"{folder / 'plan.qgz'} cannot be opened: {plan.error()}")
    earlier = [group for group in project.layerTreeRoot().findGroups() if group.customProperty(_PLAN_NUMBER)]
    for group in earlier:
        group.setItemVisibilityChecked(False)
        group.setExpanded(False)
    # A dialog lists layers without their groups, so each bears the number of its plan.
    number = 1 + max((int(group.customProperty(_PLAN_NUMBER)) for group in earlier), default=0)
    for layer in plan.mapLayers().values():
        layer.setName(f"{layer.name()}, plan {number}")
    group = _new_group(f"Plan {number}, {title}", project)
    group.setCustomProperty(_PLAN_NUMBER, number)
    # The layers of all plans have the same ids, and loading a layer definition gives them new ones.
    with TemporaryDirectory() as scratch:
        definition, nodes = str(Path(scratch, "plan.qlr")), plan.layerTreeRoot().children()
        done, error = QgsLayerDefinition.exportLayerDefinition(definition, nodes, Qgis.FilePathType.Absolute)
        if done:
            done, error = QgsLayerDefinition.loadLayerDefinition(definition, project, group)
    if not done:
        raise QgsProcessingException(f"The layers cannot be added ({error}). Open {folder / 'plan.qgz'} instead.")
    _show_soon(plan.viewSettings().defaultViewExtent(), project, was_empty)


def _show_soon(view: QgsReferencedRectangle, project: QgsProject, was_empty: bool) -> None:
    # QGIS is about to give an empty project the CRS and the extent of its first layer, so ours must be set after that.
    QTimer.singleShot(0, lambda: _show(view, project, was_empty))


def _show(view: QgsReferencedRectangle, project: QgsProject, was_empty: bool) -> None:
    """Bring a result into view, unless the user is looking at its ground already."""
    if was_empty:
        project.setCrs(view.crs())
    if qgis.utils.iface is None:
        return
    canvas = qgis.utils.iface.mapCanvas()
    with suppress(QgsCsException):
        to_canvas = QgsCoordinateTransform(view.crs(), canvas.mapSettings().destinationCrs(), project)
        extent, now = to_canvas.transformBoundingBox(view), canvas.extent()
        if was_empty or not now.intersects(extent) or now.width() > _WIDEST_VIEW * extent.width():
            canvas.setExtent(extent)
            canvas.refresh()


def add_table(path: Path, title: str, project: QgsProject) -> None:
    """Add a CSV file as a table whose numbers are numbers."""
    table = QgsVectorLayer(f"{path.as_uri()}?type=csv&detectTypes=yes&geomType=none", "Comparison", "delimitedtext")
    project.addMapLayer(table, False)
    _new_group(title, project).addLayer(table)


def add_design(folder: Path, title: str, project: QgsProject) -> None:
    """Add the stations to build and the hubs, as points that a plan takes for its sites, and the coverage."""
    was_empty = not project.mapLayers()
    group = _new_group(title, project)
    for name, file, colour in (("Stations to build", "stations.csv", "#1d2733"), ("Hubs", "hubs.csv", "#d55e00")):
        source = f"{(folder / file).as_uri()}?type=csv&detectTypes=yes&xField=lon&yField=lat&crs=EPSG:4326"
        layer = QgsVectorLayer(source, name, "delimitedtext")
        if layer.isValid() and layer.featureCount():
            layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple({"color": colour, "size": "4"})))
            project.addMapLayer(layer, False)
            group.addLayer(layer)
    if (coverage := folder / "coverage.geojson").exists():
        layer = QgsVectorLayer(str(coverage), "Buildings within the promised time", "ogr")
        classes = []
        for reach, label, colour in _REACH:
            symbol = QgsSymbol.defaultSymbol(layer.geometryType())
            symbol.setColor(QColor(colour))
            symbol.symbolLayer(0).setStrokeColor(QColor(colour))
            classes.append(QgsRendererCategory(reach, symbol, label))
        layer.setRenderer(QgsCategorizedSymbolRenderer("reach", classes))
        project.addMapLayer(layer, False)
        group.addLayer(layer)
    if extents := [node.layer().extent().buffered(_DESIGN_MARGIN_DEGREES) for node in group.findLayers()]:
        view = QgsReferencedRectangle(extents[0], QgsCoordinateReferenceSystem("EPSG:4326"))
        for extent in extents[1:]:
            view.combineExtentWith(extent)
        _show_soon(view, project, was_empty)


def _new_group(title: str, project: QgsProject) -> QgsLayerTreeGroup:
    return project.layerTreeRoot().insertGroup(0, title)
