"""Sun shading. QGIS draws a raster in colour or in shade, so the shade is a second layer.

A style cannot add a layer, so it sets a custom property that asks for one. The property is removed
when the shade is added, so that reopening a saved project does not add a second shade.
"""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QPainter

#: Custom properties: the vertical exaggeration that a layer asks for, and a shade's layer id.
MARK, OWNER = "lodestone/shade", "lodestone/shade_of"
#: The sun's azimuth and altitude, in degrees. Light from the north-east is the usual convention.
SUN = (45.0, 45.0)


def ask_for_shade(layer: Any, exaggeration: float) -> None:
    layer.setCustomProperty(MARK, repr(exaggeration))


def smooth(layer: Any) -> None:
    """Interpolate between cells when the map is zoomed in."""
    layer.resampleFilter().setZoomedInResampler(core.QgsBilinearRasterResampler())


def hillshade(layer: Any, exaggeration: float, band: int = 1) -> None:
    """Draw a raster as a pale shade, which the colours above it are to multiply."""
    renderer = core.QgsHillshadeRenderer(layer.dataProvider(), band, *SUN)
    renderer.setZFactor(exaggeration)
    layer.setRenderer(renderer)
    layer.brightnessFilter().setBrightness(62)
    layer.brightnessFilter().setContrast(-22)
    smooth(layer)


def add_shade(layer: Any, project: Any) -> None:
    """Add a hillshade directly under a layer of the project, if that layer asks for one."""
    node = project.layerTreeRoot().findLayer(layer.id())
    if not (isinstance(layer, core.QgsRasterLayer) and layer.customProperty(MARK)) or node is None:
        return
    exaggeration = float(layer.customProperty(MARK))
    layer.removeCustomProperty(MARK)
    layer.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)
    if any(other.customProperty(OWNER) == layer.id() for other in project.mapLayers().values()):
        return  # its style was loaded again
    options = core.QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    shade = core.QgsRasterLayer(layer.source(), f"{layer.name()}, sun shading", "gdal", options)
    shade.setCrs(layer.crs())
    shade.setCustomProperty(OWNER, layer.id())
    hillshade(shade, exaggeration)
    project.addMapLayer(shade, False)
    node.parent().insertLayer(node.parent().children().index(node) + 1, shade).setExpanded(False)


class Shading:
    """Shades each raster whose stored style asks for it, and hides or removes the two together."""

    def __init__(self, project: Any) -> None:
        # Layers come and go in several steps, so they are looked at when QGIS is idle again.
        self._project, self._timer = project, QTimer()
        self._gone: set[str] = set()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._tidy)
        self._links = [
            (project.layersAdded, self._added),
            (project.layersRemoved, self._removed),
            (project.layerTreeRoot().visibilityChanged, self._toggled),
        ]
        for signal, slot in self._links:
            signal.connect(slot)

    def stop(self) -> None:
        self._timer.stop()
        for signal, slot in self._links:
            signal.disconnect(slot)

    def _added(self, layers: list[Any]) -> None:
        # Add Raster Layer reads the stored style, and so the mark, only after this signal.
        if any(isinstance(layer, core.QgsRasterLayer) for layer in layers):
            self._timer.start(200)

    def _removed(self, names: list[str]) -> None:
        self._gone.update(names)
        self._timer.start(200)

    def _tidy(self) -> None:
        layers = self._project.mapLayers()
        gone, self._gone = self._gone - layers.keys(), set()
        for name, layer in layers.items():
            if layer.customProperty(OWNER, "") in gone:
                self._project.removeMapLayer(name)
            else:
                add_shade(layer, self._project)

    def _toggled(self, node: Any) -> None:
        if core.QgsLayerTree.isLayer(node):
            for other in self._project.layerTreeRoot().findLayers():
                if other.layer() and other.layer().customProperty(OWNER) == node.layerId():
                    other.setItemVisibilityChecked(node.itemVisibilityChecked())
