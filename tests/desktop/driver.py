"""Runs inside the QGIS desktop, started with --code. It follows plan.json and writes seen.json."""

import faulthandler
import importlib
import json
import os
import sys
import traceback
from pathlib import Path

import processing
import pyplugin_installer
import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QDockWidget, QMessageBox, QToolBar

FOLDER = Path(os.environ["LODESTONE_DESKTOP"])


def dialog(name, parameters):
    """Fill in an algorithm's dialog, click Run, and wait for the layers to load and draw."""
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(name)
    for output in algorithm.destinationParameterDefinitions():
        if parameters.get(output.name()) == "":
            continue
        value = parameters.setdefault(output.name(), "TEMPORARY_OUTPUT")
        if output.type() != "fileDestination":
            project = QgsProject.instance()
            parameters[output.name()] = QgsProcessingOutputLayerDefinition(value, project)
    window, outcome = processing.createAlgorithmDialog(algorithm, parameters), []
    window.algorithmFinished.connect(lambda good, results: outcome.append(good))
    window.show()
    yield 0.1
    QTest.mouseClick(window.runButton(), Qt.MouseButton.LeftButton)
    while not outcome:
        boxes = [w for w in QgsApplication.topLevelWidgets() if isinstance(w, QMessageBox)]
        if any(box.isVisible() for box in boxes):
            raise RuntimeError([box.text() for box in boxes])
        yield 0.1
    yield 0.3
    window.close()
    return outcome[0]


def install(path):
    pyplugin_installer.instance().installFromZipFile(path)
    return (yield from look())


def reload():
    qgis.utils.reloadPlugin("lodestone")
    return (yield from look())


def pause(seconds):
    yield seconds


def add(*paths):
    """Open files as the user would. Returns what the legend then shows."""
    for path in paths:
        kind = QgsRasterLayer if path.endswith(".tif") else QgsVectorLayer
        layer = QgsProject.instance().addMapLayer(kind(path, Path(path).stem), False)
        QgsProject.instance().layerTreeRoot().insertLayer(0, layer).setExpanded(True)
        yield 0.6
    return legend()


def add_raster(path):
    """As Add Raster Layer does, which reads the style once the layer is in the project."""
    qgis.utils.iface.addRasterLayer(path, Path(path).stem, "gdal")
    yield 0.6
    return legend()


def legend():
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    return [[one.name(), one.renderer().type()] for one in layers]


def reopen(path):
    """Save the project, and open it again."""
    QgsProject.instance().write(path)
    qgis.utils.iface.addProject(path)
    yield 1
    return legend()


def clear():
    QgsProject.instance().clear()
    yield 0.3


def screenshot(path, extent=None):
    window, canvas = qgis.utils.iface.mainWindow(), qgis.utils.iface.mapCanvas()
    window.resize(1250, 760)
    for dock in window.findChildren(QDockWidget):
        dock.setVisible(dock.objectName() == "Layers")
        dock.setMinimumWidth(300)
    for bar in window.findChildren(QToolBar):
        bar.setVisible(bar.objectName() in ("mMapNavToolBar", "mPluginToolBar"))
    qgis.utils.iface.messageBar().clearWidgets()
    yield 0.5
    canvas.setExtent(QgsRectangle(*extent) if extent else canvas.fullExtent())
    canvas.refresh()
    yield 0.5
    while canvas.isDrawing():
        yield 0.2
    window.grab().save(path)


def look():
    """The titles of the algorithms, and the WKT of each loaded layer."""
    yield 0.1
    provider = QgsApplication.processingRegistry().providerById("lodestone")
    return {
        "algorithms": {a.name(): a.displayName() for a in provider.algorithms()}
        if provider
        else {},
        "layers": [
            [one.name(), one.crs().toWkt()] for one in QgsProject.instance().mapLayers().values()
        ],
    }


def editor(step, *arguments):
    """One of the steps in `editing.py`. Returns what went wrong, in it or in any of Qt's slots."""
    sys.path.append(os.environ["LODESTONE_STEPS"])
    failures = []
    sys.excepthook = lambda *error: failures.append("".join(traceback.format_exception(*error)))
    qgis.utils.showException = lambda *error, **_: sys.excepthook(*error[:3])
    try:
        yield from getattr(importlib.import_module("editing"), step)(*arguments)
    except Exception:
        failures.append(traceback.format_exc())
    return failures


def follow(seen):
    for label, action, *arguments in json.loads((FOLDER / "plan.json").read_text()):
        os.write(2, f"{label}\n".encode())  # for the log of a crash
        seen[label] = yield from globals()[action](*arguments)


def advance(steps, seen):
    """Waiting is left to QGIS's own event loop."""
    try:
        QTimer.singleShot(round(1000 * next(steps)), lambda: advance(steps, seen))
        return
    except StopIteration:
        pass
    except Exception:
        seen["failure"] = traceback.format_exc()
    finish(seen)


def watch(seen, before=None):
    """A question or a menu that stays open would wait for ever."""
    box = QgsApplication.activeModalWidget() or QgsApplication.activePopupWidget()
    title = box and box.windowTitle()
    if box and title == before:
        finish({**seen, "failure": f"QGIS waits for an answer: {title}"})
    QTimer.singleShot(15_000, lambda: watch(seen, title))


def finish(seen):
    (FOLDER / "seen.json").write_text(json.dumps(seen))
    os._exit(0)


def start():
    faulthandler.enable(2)
    seen = {}
    watch(seen)
    QTimer.singleShot(500, lambda: advance(follow(seen), seen))


start()
