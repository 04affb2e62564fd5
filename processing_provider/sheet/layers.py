"""The layers that a sheet's map shows, from the top down."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QPainter

from ...core.errors import InputError
from .. import compat
from ..outputs import styles
from ..outputs.shade import hillshade
from ..outputs.styles.rasters import colour_by_levels
from .contents import Contents
from .items import plain


def grid_layers(contents: Contents) -> list[Any]:
    """Make the contours, the colours and the shade, each a layer on the grid's file."""
    image = _open(contents, contents.title)
    if contents.is_composite and image.bandCount() == 3:
        styles.composite(image)
        return [image]
    colour_by_levels(image, contents.levels, contents.palette, contents.band)
    layers = [image]
    if contents.exaggeration:
        layers.append(_open(contents, "Sun shading"))
        hillshade(layers[-1], contents.exaggeration, contents.band)
        layers[-1].brightnessFilter().setBrightness(85)
        layers[-1].brightnessFilter().setContrast(-32)
        image.setBlendMode(QPainter.CompositionMode.CompositionMode_Multiply)
    if contents.interval:
        layers.insert(0, _contours(contents))
    for layer in layers:
        compat.resample_cubically(layer)
    return layers


def _open(contents: Contents, name: str) -> Any:
    options = core.QgsRasterLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = core.QgsRasterLayer(contents.source, plain(name), "gdal", options)
    if not layer.isValid():
        raise InputError("QGIS cannot draw the grid's file. Save it as a GeoTIFF first.")
    layer.setCrs(contents.grid_crs)
    ranges = [core.QgsRasterRange(*limits) for limits in contents.nodata]
    layer.dataProvider().setUserNoDataValue(contents.band, ranges)
    return layer


def _contours(contents: Contents) -> Any:
    layer = _open(contents, "Contours")
    renderer = core.QgsRasterContourRenderer(layer.dataProvider())
    renderer.setInputBand(contents.band)
    renderer.setContourInterval(contents.interval)
    renderer.setContourIndexInterval(5 * contents.interval)
    thin, thick = (
        core.QgsLineSymbol.createSimple({"color": "30,30,30,170", "width": width})
        for width in ("0.09", "0.2")
    )
    renderer.setContourSymbol(thin)
    renderer.setContourIndexSymbol(thick)
    renderer.setDownscale(4)
    layer.setRenderer(renderer)
    return layer


def overlay(layer: Any) -> Any:
    """Copy a layer. One from outside a project gets its stored style, or the one that suits it."""
    copy = layer.clone()
    copy.setName(plain(layer.name()))
    if layer.project() is None:
        names = set(layer.fields().names()) if isinstance(layer, core.QgsVectorLayer) else set()
        stored = layer.providerType() != "memory" and copy.loadDefaultStyle()[1]
        if names >= {"lineament", "kind", "quality"}:
            copy.setName("Lineaments")
            if not stored:
                styles.lineaments(copy)
    return copy
