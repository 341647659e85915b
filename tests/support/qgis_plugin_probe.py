"""Installs the plugin's zip in real QGIS, uses it as a planner would, and writes what happened to FOLDER/found.json.

Run it with the Python that has QGIS: python3 qgis_plugin_probe.py FOLDER SCENE
FOLDER holds plugin.zip and scene.json, and gets the results and the screenshots. SCENE is a function of this file.
"""

import json
import os
import sys
import traceback
from pathlib import Path
from unittest.mock import MagicMock

os.environ["QT_QPA_PLATFORM"] = "offscreen"
sys.path += ["/usr/share/qgis/python", "/usr/share/qgis/python/plugins"]

import qgis.utils
from qgis import core, gui
from qgis.PyQt.QtCore import QDateTime, QEventLoop, Qt, QTimer
from qgis.PyQt.QtGui import QFont
from qgis.PyQt.QtWidgets import QMainWindow, QSplitter, QTextEdit

FOLDER = Path(sys.argv[1])
SCENE = json.loads((FOLDER / "scene.json").read_text(encoding="utf-8"))
QUICK = {"ITERATIONS": 3, "SETTINGS": "output.map=false\n\noutput.field = false\noutput.report=false"}


def start_qgis():
    """Return a main window with a layer tree and a map. The rest of the desktop application is a mock."""
    window, splitter, project = QMainWindow(), QSplitter(), core.QgsProject.instance()
    window.canvas, tree = gui.QgsMapCanvas(), gui.QgsLayerTreeView()
    window.bridge = gui.QgsLayerTreeMapCanvasBridge(project.layerTreeRoot(), window.canvas)
    window.layers = core.QgsLayerTreeModel(project.layerTreeRoot())
    window.layers.setFlag(core.QgsLayerTreeModel.AllowNodeChangeVisibility)
    tree.setModel(window.layers)
    project.crsChanged.connect(lambda: window.canvas.setDestinationCrs(project.crs()))
    splitter.addWidget(tree)
    splitter.addWidget(window.canvas)
    splitter.setSizes([380, 820])
    window.setCentralWidget(splitter)
    window.resize(1200, 900)
    qgis.utils.iface = MagicMock(mainWindow=lambda: window, mapCanvas=lambda: window.canvas, activeLayer=lambda: None)
    qgis.utils.iface.browserModel.return_value = None
    qgis.utils.home_plugin_path = str(FOLDER / "profile" / "python" / "plugins")
    qgis.utils.plugin_paths = [qgis.utils.home_plugin_path]
    sys.path.append(qgis.utils.home_plugin_path)
    from processing.core.Processing import Processing
    from pyplugin_installer.installer import QgsPluginInstaller

    Processing.initialize()
    # The installer's constructor would ask the online repository for news.
    QgsPluginInstaller.installFromZipFile(MagicMock(tr=str), str(FOLDER / "plugin.zip"))
    return window


def wait(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def scratch_layer(name, definition, rows):
    """Add a scratch layer whose features, given in WGS84, are unsaved edits."""
    project, layer = core.QgsProject.instance(), core.QgsVectorLayer(definition, name, "memory")
    to_layer = core.QgsCoordinateTransform(core.QgsCoordinateReferenceSystem("EPSG:4326"), layer.crs(), project)
    project.addMapLayer(layer)
    layer.startEditing()
    for wkt, *values in rows:
        feature, geometry = core.QgsFeature(layer.fields()), core.QgsGeometry.fromWkt(wkt)
        geometry.transform(to_layer)
        feature.setGeometry(geometry)
        feature.setAttributes(values)
        layer.addFeature(feature)
    return layer


def run(algorithm, values, picture=None, cancel_when=None):
    """Fill in an algorithm's dialog and press Run. Return its outputs, its log and the values of its bar."""
    import processing

    dialog, loop, bar = processing.createAlgorithmDialog(f"gisdelivery:{algorithm}", values), QEventLoop(), []
    ended = []
    dialog.algorithmFinished.connect(lambda ok, results: (ended.append({"ok": ok, **results}), loop.quit()))
    dialog.resize(880, 950)
    dialog.show()
    if picture:
        for advanced in dialog.findChildren(gui.QgsCollapsibleGroupBox):
            advanced.setCollapsed(True)
        wait(100)
        dialog.grab().save(str(FOLDER / f"{picture}-dialog.png"))
    dialog.runButton().click()
    if not ended:
        dialog.feedback.progressChanged.connect(bar.append, Qt.QueuedConnection)
        watch = QTimer(interval=20, timeout=lambda: cancel_when and cancel_when() and dialog.cancelButton().click())
        watch.start()
        loop.exec()
        watch.stop()
    wait(10)
    if picture:
        dialog.grab().save(str(FOLDER / f"{picture}-log.png"))
    log = dialog.findChild(QTextEdit, "txtLog").toPlainText()
    dialog.hide()
    return {**ended[0], "log": log, "bar": bar}


def describe_groups():
    def describe(node):
        layer = node.layer()
        described = {"valid": layer.isValid(), "shown": node.itemVisibilityChecked(), "source": layer.source()}
        if layer.providerType() == "ogr":
            described["classes"] = [item.label() for item in layer.renderer().legendSymbolItems()]
            described["temporal"] = layer.temporalProperties().isActive()
        elif layer.providerType() == "delimitedtext" and layer.isSpatial():
            described["points"] = {row["id"]: list(row.geometry().asPoint()) for row in layer.getFeatures()}
        elif layer.providerType() == "delimitedtext":
            described["rows"] = {row[0]: [row[1] or 0, row[2] or 0] for row in layer.getFeatures()}
        return described

    return [
        {
            "name": group.name(),
            "shown": group.itemVisibilityChecked(),
            "layers": {node.name(): describe(node) for node in group.findLayers()},
        }
        for group in core.QgsProject.instance().layerTreeRoot().findGroups()
    ]


def demo(window):
    """Plan the demo, draw a zone across a flight, drag a station, plan again, compare, and design."""
    project = core.QgsProject.instance()
    common = {**QUICK, "ORDER_COUNT": 20}
    window.show()
    found = {
        "first": run("plan", {**common, "OUTPUT": str(FOLDER / "ensimmäinen 计划")}),
        "crs": project.crs().authid(),
        "first view": window.canvas.extent().width(),
    }
    (sites,), (flights,) = project.mapLayersByName("Sites, plan 1"), project.mapLayersByName("Drone routes, plan 1")
    longest = max(flights.getFeatures(), key=lambda flight: flight["length_km"]).geometry()
    x, y = longest.interpolate(longest.length() / 2).asPoint()
    found["zone"] = core.QgsGeometry.fromRect(core.QgsRectangle(x - 8e-4, y - 4e-4, x + 8e-4, y + 4e-4)).asWkt()
    zones = scratch_layer(
        "Market day", "Polygon?crs=EPSG:3067&field=name:string", [(found["zone"], "Päivätori 禁飞区")]
    )
    station = next(sites.getFeatures("kind = 'station' AND open"))
    moved = station.geometry()
    moved.translate(0.0002, 0)
    sites.startEditing()
    sites.changeGeometry(station.id(), moved)
    sites.changeAttributeValue(station.id(), sites.fields().indexOf("closes_min"), 240)
    found["moved"] = {"id": station["id"], "point": moved.asWkt()}
    common |= {"ZONES": zones, "STATIONS": sites}
    found["open folder"] = run("plan", {**common, "OUTPUT": str(FOLDER / "ensimmäinen 计划")})
    found["second"] = run("plan", common, "plan")
    window.canvas.setExtent(window.canvas.mapSettings().layerExtentToOutputExtent(sites, sites.extent()))
    window.canvas.zoomByFactor(1.3)
    wait(100)
    window.canvas.waitWhileRendering()
    window.grab().save(str(FOLDER / "result.png"))

    doors = [order.geometry().asWkt() for order in project.mapLayersByName("Orders, plan 1")[0].getFeatures()]
    rows = [(door, f"订单{number}") for number, door in enumerate(doors)]
    orders = scratch_layer("Tilaukset", "Point?crs=EPSG:3879&field=id:string", rows)
    orders.selectByIds([order.id() for order in orders.getFeatures()][:8])
    selected = core.QgsProcessingFeatureSourceDefinition(orders.id(), selectedFeaturesOnly=True)
    (boundary,) = project.mapLayersByName("Study area, plan 1")[0].getFeatures()
    common["AREA"] = scratch_layer("Keskusta", "MultiPolygon?crs=EPSG:3857", [(boundary.geometry().asWkt(),)])
    found["compare"] = run(
        "compare", {**common, "ORDERS": selected, "DAYS": 1, "SETTINGS": "solver.workers=1"}, "compare"
    )
    found["groups"] = describe_groups()
    slow_riders = "solver.workers=1\nrider.speed_kmh=3\noutput.map=false"
    found["design"] = run("design", {"ITERATIONS": 2, "ORDER_COUNT": 12, "DAYS": 4, "SETTINGS": slow_riders})
    return found | {"design groups": describe_groups()}


def stand_ins(window):
    """Meet what can go wrong, with the stand-ins of scene.json for the command."""
    from processing.core.ProcessingConfig import ProcessingConfig

    def run_with(name, values, algorithm="plan", **options):
        ProcessingConfig.settings["GIS_DELIVERY_COMMAND"].value = str(FOLDER / name)
        return run(algorithm, values, **options)

    ready = QDateTime.fromString("2026-05-13T12:05:00", Qt.ISODate)
    fields = "field=id:string&field=ready:datetime&field=weight_kg:double"
    rows = [("POINT (24.94 60.17)", "二号 ä", ready, 1.5), ("POINT (24.95 60.16)", "B", core.NULL, core.NULL)]
    orders = scratch_layer("Tilaukset ä", f"Point?crs=EPSG:3067&{fields}", rows)
    zones = scratch_layer("zones", "CurvePolygon?crs=EPSG:3067", [(wkt,) for wkt in SCENE["zones"]])
    ProcessingConfig.setSettingValue(ProcessingConfig.FILTER_INVALID_GEOMETRIES, 1)
    no_crs = scratch_layer("Lost", "Point?crs=EPSG:4326", [("POINT (1 2)",)])
    no_crs.setCrs(core.QgsCoordinateReferenceSystem())
    os.environ.update(SCENE["variables"])
    values = {"CITY": "-Töölö", "ORDERS": orders, "ORDER_COUNT": 9, "ZONES": zones, "SEED": 0, "RIDER_SPEED": 4.5}
    terrain = core.QgsProject.instance().addMapLayer(core.QgsRasterLayer(str(FOLDER / "ground.tif"), "Ground"))
    values |= {"TERRAIN": terrain, "GROUND": 1, "POPULATION": zones, "OBJECTIVE": 1}
    values |= {"MODE": 1, "SETTINGS": "airspace.zones = ['official.json']", "OUTPUT": str(FOLDER / "out")}
    found = {
        "people raster": run_with("failing", {"POPULATION": terrain, "GROUND": 1}),
        "failing": run_with("failing", values),
        "no crs": run_with("failing", {"HUBS": no_crs}),
        "empty": run_with("failing", {"AREA": scratch_layer("Blank", "Polygon?crs=EPSG:3067", [])}),
        "missing": run_with("missing", {}),
        "cancelled": run_with("endless", {}, cancel_when=(FOLDER / "pids").exists),
        "groups": describe_groups(),
    }
    core.QgsProject.instance().setCrs(core.QgsCoordinateReferenceSystem("EPSG:4326"))
    window.canvas.setExtent(core.QgsRectangle(-180, -90, 180, 90))
    found["design"] = run_with("designing", {"DAYS": 6, "BUDGET": 150, "OUTPUT": str(FOLDER / "design")}, "design")
    found["design groups"] = describe_groups()
    found["design view"] = window.canvas.extent().toRectF().getCoords()
    qgis.utils.unloadPlugin("gis_delivery_qgis")
    return found | {"unloaded": core.QgsApplication.processingRegistry().providerById("gisdelivery") is None}


if __name__ == "__main__":
    # An error in a slot would otherwise open a message box and wait.
    sys.excepthook = lambda *error: (traceback.print_exception(*error), os._exit(1))
    qgis.utils.showException = lambda *error, **_: sys.excepthook(*error[:3])
    application = core.QgsApplication([], True, str(FOLDER / "profile"))
    application.initQgis()
    application.setFont(QFont("DejaVu Sans", 9))
    found = globals()[sys.argv[2]](start_qgis())
    (FOLDER / "found.json").write_text(json.dumps(found, default=str), encoding="utf-8")
    # QGIS can crash as Python takes its objects apart.
    os._exit(0)
