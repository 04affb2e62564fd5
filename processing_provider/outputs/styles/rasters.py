"""Colours for rasters. Each legend is in round numbers, with the unit from the band's name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from ....core.arrays import Array
from ....core.numerics.classes import rounded
from ....core.numerics.places import round_down
from ....core.palettes import ANOMALY, CATEGORIES, DIVERGING, SEQUENTIAL
from ..shade import ask_for_shade, smooth
from .loading import Style
from .vectors import spread

#: The colours are set from a sample of this many rows and columns, which is quick to read.
_SAMPLE = 200
#: The red, green, blue and opacity of the grades A to D.
_GRADE_COLOURS = (0, 90, 200, 70), (90, 180, 240, 60), (250, 200, 60, 70), (190, 190, 190, 235)


def anomaly(layer: Any) -> None:
    """Colour by histogram equalisation, so that each colour covers a similar area, and shade."""
    values = _sample(layer)
    if not np.isfinite(values).any():
        return
    shares = np.clip(np.linspace(0, 1, len(ANOMALY)), 0.01, 0.99)
    colour_by_levels(layer, rounded(np.nanquantile(values, shares)), ANOMALY)
    ask_for_shade(layer, _exaggeration(layer))


def ramp(
    *, centred: bool = False, reverse: bool = False, palette: Sequence[str] = SEQUENTIAL
) -> Style:
    """A linear ramp from the 2nd to the 98th percentile. `centred` puts zero at white."""

    def apply(layer: Any) -> None:
        values = _sample(layer)
        if not np.isfinite(values).any():
            return
        low, high = np.nanpercentile(values, [2, 98])
        if centred:
            high = np.nanpercentile(np.abs(values), 96)
            low = -high
        levels = np.array([low])
        if high > low:
            step = round_down((high - low) / 4)
            levels = step * np.arange(np.round(low / step), np.round(high / step) + 1) + 0.0
        colour_by_levels(
            layer, levels, (DIVERGING if centred else palette)[:: -1 if reverse else 1]
        )

    return apply


def grey(layer: Any) -> None:
    """A linear ramp from white to black, in which the peaks of an edge map are dark lines."""
    ramp(palette=("#ffffff", "#000000"))(layer)


def composite(layer: Any) -> None:
    """Three bands of 0 to 255 as red, green and blue."""
    layer.setRenderer(core.QgsMultiBandColorRenderer(layer.dataProvider(), 1, 2, 3))
    smooth(layer)


def grades(layer: Any) -> None:
    """Tint the grades A to C, so that a map below shows through, and grey out D."""
    kind = core.QgsPalettedRasterRenderer.Class
    classes = [
        kind(1 + i, QColor(*colour), f"Quality {letter}")
        for i, (letter, colour) in enumerate(zip("ABCD", _GRADE_COLOURS))
    ]
    layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def numbered(names: Sequence[str]) -> Style:
    """A colour for each of the values 1, 2 and so on, which stand for these `names`."""

    def apply(layer: Any) -> None:
        kind = core.QgsPalettedRasterRenderer.Class
        classes = [
            kind(1 + i, QColor(CATEGORIES[i % len(CATEGORIES)]), f"{1 + i}: {name}")
            for i, name in enumerate(names)
        ]
        layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
        layer.renderer().setOpacity(0.5)

    return apply


def _block(layer: Any, extent: Any, width: int, height: int) -> Array:
    block = layer.dataProvider().block(1, extent, width, height)
    cells = (np.nan if block.isNoData(i) else block.value(i) for i in range(width * height))
    return np.fromiter(cells, float).reshape(height, width)


def _sample(layer: Any) -> Array:
    return _block(layer, layer.extent(), min(layer.width(), _SAMPLE), min(layer.height(), _SAMPLE))


def _exaggeration(layer: Any) -> float:
    """The vertical exaggeration at which three quarters of the slopes are gentler than 35°."""
    extent, width, slopes = layer.extent(), min(layer.width(), 1500), []
    for share in np.linspace(0, 1, 12, endpoint=False):
        bottom = extent.yMinimum() + (share + 0.04) * extent.height()
        top = bottom + layer.rasterUnitsPerPixelY()
        row = core.QgsRectangle(extent.xMinimum(), bottom, extent.xMaximum(), top)
        cells = _block(layer, row, width, 1)[0]
        slopes.append(np.abs(np.diff(cells)) * width / extent.width())
    known = np.concatenate(slopes)
    known = known[known > 0]
    return 0.7 / float(np.percentile(known, 75)) if len(known) else 1.0


def colour_by_levels(layer: Any, levels: Array, palette: Sequence[str], band: int = 1) -> None:
    """Spread a palette evenly over some levels, and interpolate the colours between them."""
    unit = re.search(r"\(([^()]+)\)$", layer.bandName(band))
    after = "" if not unit else unit[1] if unit[1] == "°" else f" {unit[1]}"
    if len(levels) == 1:
        levels = np.append(levels, levels + 1)
    low, high = levels[[0, -1]].tolist()
    colours = list(map(QColor, spread(palette, len(levels))))
    shares = np.linspace(0, 1, len(colours)).tolist()
    stops = [core.QgsGradientStop(*stop) for stop in zip(shares[1:-1], colours[1:-1])]
    shader = core.QgsColorRampShader(
        low, high, core.QgsGradientColorRamp(colours[0], colours[-1], False, stops)
    )
    item = core.QgsColorRampShader.ColorRampItem
    shader.setColorRampItemList(
        [item(v, c, f"{v:,.10g}{after}") for v, c in zip(levels.tolist(), colours)]
    )
    legend = core.QgsColorRampLegendNodeSettings()
    legend.setUseContinuousLegend(False)  # which would show the ends alone
    shader.setLegendSettings(legend)
    function = core.QgsRasterShader(low, high)
    function.setRasterShaderFunction(shader)
    renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, function)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)
    smooth(layer)
