"""Sun shading. QGIS draws a raster in colour or in shade, so the shade is a second layer.

A style can only ask for it, by a mark on the layer. The mark is taken off when the shade is added,
so that a project which is saved and opened again gets no second one.
"""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QPainter

MARK = "lodestone/shade"
#: The sun's azimuth and altitude. At 30°, level ground is the grey that changes no colour.
SUN = (45.0, 30.0)


def ask_for_shade(layer: Any, exaggeration: float) -> None:
    layer.setCustomProperty(MARK, repr(exaggeration))


def smooth(layer: Any) -> None:
    """No squares when the map is zoomed in."""
    layer.resampleFilter().setZoomedInResampler(core.QgsBilinearRasterResampler())


def add_shade(layer: Any, project: Any) -> None:
    """Above a layer of the project that asks for it."""
    node = project.layerTreeRoot().findLayer(layer.id())
    if not (layer.customProperty(MARK) and node):
        return
    exaggeration = float(layer.customProperty(MARK))
    layer.removeCustomProperty(MARK)
    options = core.QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    shade = core.QgsRasterLayer(layer.source(), f"{layer.name()}, sun shading", "gdal", options)
    shade.setCrs(layer.crs())
    renderer = core.QgsHillshadeRenderer(shade.dataProvider(), 1, *SUN)
    renderer.setZFactor(exaggeration)
    renderer.setOpacity(0.6)
    shade.setRenderer(renderer)
    shade.setBlendMode(QPainter.CompositionMode.CompositionMode_HardLight)
    smooth(shade)
    project.addMapLayer(shade, False)
    node.parent().insertLayer(node.parent().children().index(node), shade).setExpanded(False)


class Shading:
    """Adds the shade to each raster that is opened with a stored style that asks for it."""

    def __init__(self, project: Any) -> None:
        # A new layer has no place in the tree until QGIS is idle again.
        self._project, self._timer = project, QTimer()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._look)
        project.layersAdded.connect(self._added)

    def stop(self) -> None:
        self._timer.stop()
        self._project.layersAdded.disconnect(self._added)

    def _added(self, layers: list[Any]) -> None:
        if any(layer.customProperty(MARK) for layer in layers):
            self._timer.start(200)

    def _look(self) -> None:
        for layer in self._project.mapLayers().values():
            add_shade(layer, self._project)
