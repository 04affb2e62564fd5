"""How outputs look when they load: symbols, colour ramps and field aliases."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
from qgis import core
from qgis.PyQt.QtGui import QColor

from ..compat import real_crs
from .fields import ALIASES

Style = Callable[[Any], None]
#: Perceptually even ramps, low to high: viridis, and ColorBrewer's blue-white-red.
SEQUENTIAL = (
    "#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30",
    "#fde725",
)  # fmt: skip
DIVERGING = (
    "#2166ac", "#4393c3", "#92c5de", "#d1e5f0", "#f7f7f7", "#fddbc7", "#f4a582", "#d6604d",
    "#b2182b",
)  # fmt: skip
_CATEGORIES = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#999999",
)  # fmt: skip
_SAMPLE = 20_000


class _PostProcessor(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style | None) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.setCrs(real_crs(layer.crs()))
        if isinstance(layer, core.QgsVectorLayer):
            for index, name in enumerate(layer.fields().names()):
                layer.setFieldAlias(index, ALIASES.get(name, ""))
        if self._style is not None:
            self._style(layer)
        layer.triggerRepaint()
        if self in _waiting:
            _waiting.remove(self)


#: QGIS calls a post-processor only while Python still holds it.
_waiting: list[_PostProcessor] = []


def on_loading(details: Any, style: Style | None) -> None:
    _waiting.append(_PostProcessor(style))
    details.setPostProcessor(_waiting[-1])


def _index(layer: Any, name: str) -> int:
    """Shapefiles cut names to ten letters."""
    return int(max(layer.fields().lookupField(name), layer.fields().lookupField(name[:10])))


def _sampled(layer: Any, index: int) -> Any:
    request = core.QgsFeatureRequest().setSubsetOfAttributes([index])
    if layer.featureCount() > _SAMPLE:
        request.setFilterFids(
            np.linspace(1, layer.featureCount() - 1, _SAMPLE).astype(int).tolist()
        )
    values = [feature[index] for feature in layer.getFeatures(request)]
    return np.array([value for value in values if isinstance(value, (int, float))], float)


def _classes(values: Any) -> tuple[list[float], list[str]]:
    """Their edges and labels. The outer ones are open, because the values are a sample."""
    few = np.unique(values)
    if len(few) <= len(SEQUENTIAL):
        return [-1e30, *((few[1:] + few[:-1]) / 2).tolist(), 1e30], [f"{v:,.6g}" for v in few]
    edges = np.unique(np.quantile(values, np.linspace(0, 1, len(SEQUENTIAL) + 1)))
    digits = max(0, 2 - int(np.floor(np.log10(np.ptp(edges)))))
    labels = [f"{low:,.{digits}f} to {high:,.{digits}f}" for low, high in zip(edges, edges[1:])]
    return [-1e30, *edges[1:-1].tolist(), 1e30], labels


def points_by(
    *names: str, size: float = 1.2, reverse: bool = False, outlined: bool = False
) -> Style:
    """Points in classes of equal count, by the first of these fields that has values."""

    def apply(layer: Any) -> None:
        for index in (_index(layer, name) for name in names):
            values = _sampled(layer, index) if index >= 0 else []
            if len(values):
                break
        else:
            return
        edges, labels = _classes(values)
        picks = np.linspace(0, len(SEQUENTIAL) - 1, len(labels)).round().astype(int)
        ranges = []
        for i, pick in enumerate(picks[::-1] if reverse else picks):
            outline = "solid" if outlined else "no"
            symbol = core.QgsMarkerSymbol.createSimple(
                {"color": SEQUENTIAL[pick], "size": str(size), "outline_style": outline}
            )
            ranges.append(core.QgsRendererRange(edges[i], edges[i + 1], symbol, labels[i]))
        layer.setRenderer(core.QgsGraduatedSymbolRenderer(layer.fields().at(index).name(), ranges))

    return apply


def categories(name: str, looks: dict[str, dict[str, str]] | None = None) -> Style:
    """Lines or polygons by the values of a field, with symbol properties for each or a palette."""

    def apply(layer: Any) -> None:
        index = _index(layer, name)
        lines = isinstance(core.QgsSymbol.defaultSymbol(layer.geometryType()), core.QgsLineSymbol)
        make = (core.QgsLineSymbol if lines else core.QgsFillSymbol).createSimple
        values = sorted(layer.uniqueValues(index), key=lambda value: (len(str(value)), str(value)))
        chosen = looks or {
            v: {"color": _CATEGORIES[i % len(_CATEGORIES)]} for i, v in enumerate(values)
        }
        entries = [core.QgsRendererCategory(v, make(look), str(v)) for v, look in chosen.items()]
        layer.setRenderer(
            core.QgsCategorizedSymbolRenderer(layer.fields().at(index).name(), entries)
        )
        layer.setOpacity(1 if lines else 0.6)

    return apply


POLARITY = categories("polarity", {"1": {"color": "#222222"}, "-1": {"color": "white"}})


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


def ramp(*, centred: bool = False, reverse: bool = False) -> Style:
    """A raster's first band from its 2nd to its 98th percentile; `centred` puts zero at white."""

    def apply(layer: Any) -> None:
        provider = layer.dataProvider()
        width, height = min(layer.width(), 200), min(layer.height(), 200)
        block = provider.block(1, layer.extent(), width, height)
        values = [block.value(i) for i in range(width * height) if not block.isNoData(i)]
        if not values:
            return
        low, high = np.percentile(values, [2, 98]).tolist()
        if centred:
            high = float(np.percentile(np.abs(values), 96))
            low = -high
        high = high if high > low else low + 1
        colours = [
            QColor(c) for c in (DIVERGING if centred else SEQUENTIAL)[:: -1 if reverse else 1]
        ]
        shares = np.linspace(0, 1, len(colours)).tolist()
        stops = [core.QgsGradientStop(*stop) for stop in zip(shares[1:-1], colours[1:-1])]
        shader = core.QgsColorRampShader(
            low, high, core.QgsGradientColorRamp(colours[0], colours[-1], False, stops)
        )
        levels = [low + share * (high - low) for share in shares]
        item = core.QgsColorRampShader.ColorRampItem
        shader.setColorRampItemList([item(v, c, f"{v:.4g}") for v, c in zip(levels, colours)])
        function = core.QgsRasterShader(low, high)
        function.setRasterShaderFunction(shader)
        renderer = core.QgsSingleBandPseudoColorRenderer(provider, 1, function)
        renderer.setClassificationMin(low)
        renderer.setClassificationMax(high)
        layer.setRenderer(renderer)

    return apply
