"""Symbols for points, lines and polygons."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from ....core.arrays import Array
from ....core.numerics.classes import classes
from ....core.palettes import ANOMALY, CATEGORIES, SEQUENTIAL
from ..fields import ALIASES
from .loading import Style

#: The classes are set from at most this many features, which are quick to read.
_SAMPLE = 5000
#: No class of depths is narrower than this fraction of the depth, which is the limit of grade A.
_FINEST = 0.05


def field_index(layer: Any, name: str) -> int:
    """A field's index or -1, allowing for the ten-letter names of shapefiles."""
    return int(max(layer.fields().lookupField(name), layer.fields().lookupField(name[:10])))


def spread(palette: Sequence[str], count: int) -> list[str]:
    """Interpolate `count` colours evenly along a palette."""
    channels = np.array([QColor(colour).getRgb()[:3] for colour in palette]).T
    at = np.linspace(0, len(palette) - 1, count) if count > 1 else [(len(palette) - 1) / 2]
    mixed = np.array([np.interp(at, np.arange(len(palette)), one) for one in channels])
    return [QColor(*colour).name() for colour in mixed.T.round().astype(int).tolist()]


def _sampled(layer: Any, index: int, condition: str = "TRUE") -> Array:
    request = core.QgsFeatureRequest()
    if layer.featureCount() > _SAMPLE:
        request.setFilterFids(
            np.linspace(1, layer.featureCount() - 1, _SAMPLE).astype(int).tolist()
        )
    test, context = core.QgsExpression(condition), core.QgsExpressionContext()
    values = []
    for feature in layer.getFeatures(request):
        context.setFeature(feature)
        if isinstance(feature[index], (int, float)) and test.evaluate(context):
            values.append(feature[index])
    return np.array(values, float)


def depth_classes(layer: Any, count: int, condition: str) -> tuple[list[float], list[str]]:
    """The edges and labels of depth classes for the features that meet the `condition`."""
    values = _sampled(layer, field_index(layer, "depth"), condition)
    return classes(values, count, "m", _FINEST) if len(values) else ([-1e30, 1e30], ["any"])


def points_by(
    *names: str, size: float = 1.2, palette: Sequence[str] | None = None, outlined: bool = False
) -> Style:
    """Points in classes of about equal count, by the first of these fields that has values."""

    def apply(layer: Any) -> None:
        for name in names:
            index = field_index(layer, name)
            if index >= 0 and len(values := _sampled(layer, index)):
                break
        else:
            return
        unit = "".join(re.findall(r"\(([^()]+)\)$", layer.attributeAlias(index) or ALIASES[name]))
        depth, field = name == "depth", unit.startswith("nT") or name in ("value", "filtered")
        colours = palette or (ANOMALY if field else SEQUENTIAL[:: -1 if depth else 1])
        edges, labels = classes(values, len(colours), unit, _FINEST * depth)
        ranges = []
        for i, colour in enumerate(spread(colours, len(labels))):
            outline = "solid" if outlined else "no"
            symbol = core.QgsMarkerSymbol.createSimple(
                {"color": colour, "size": str(size), "outline_style": outline}
            )
            ranges.append(core.QgsRendererRange(edges[i], edges[i + 1], symbol, labels[i]))
        layer.setRenderer(core.QgsGraduatedSymbolRenderer(layer.fields().at(index).name(), ranges))

    return apply


def categories(name: str, looks: dict[str, dict[str, str]] | None = None) -> Style:
    """Features by the values of a field, with symbol properties for each or a palette."""

    def apply(layer: Any) -> None:
        index = field_index(layer, name)
        kind = type(core.QgsSymbol.defaultSymbol(layer.geometryType()))
        make = kind.createSimple
        values = sorted(layer.uniqueValues(index), key=lambda value: (len(str(value)), str(value)))
        chosen = looks or {
            v: {"color": CATEGORIES[i % len(CATEGORIES)]} for i, v in enumerate(values)
        }
        entries = [core.QgsRendererCategory(v, make(look), str(v)) for v, look in chosen.items()]
        layer.setRenderer(
            core.QgsCategorizedSymbolRenderer(layer.fields().at(index).name(), entries)
        )
        layer.setOpacity(0.6 if kind is core.QgsFillSymbol else 1)

    return apply


POLARITY = categories("polarity", {"1": {"color": "#222222"}, "-1": {"color": "white"}})
CHECKED = categories(
    "passed", {"1": {"color": "#2e7d32", "width": "0.3"}, "0": {"color": "#c0392b", "width": "0.6"}}
)
WIGGLES = categories(
    "polarity",
    {
        "1": {"color": "#c0392b", "outline_color": "#222222", "outline_width": "0.1"},
        "-1": {"color": "#4a7fb5", "outline_color": "#222222", "outline_width": "0.1"},
    },
)
FAULTS = categories(
    "origin",
    {
        "drawn": {"color": "#1a1a1a", "width": "0.6"},
        "found": {"color": "#c0392b", "width": "0.6", "line_style": "dash"},
    },
)


def plain_lines(layer: Any) -> None:
    layer.renderer().setSymbol(
        core.QgsLineSymbol.createSimple({"color": "#222222", "width": "0.25"})
    )


def labelled(name: str, style: Style) -> Style:
    def apply(layer: Any) -> None:
        style(layer)
        settings = core.QgsPalLayerSettings()
        settings.fieldName = name
        layer.setLabeling(core.QgsVectorLayerSimpleLabeling(settings))
        layer.setLabelsEnabled(True)

    return apply
