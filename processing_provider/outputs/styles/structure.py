"""Symbols for lineaments and multiscale edges."""

from __future__ import annotations

from typing import Any

from qgis import core

from ....core.palettes import SEQUENTIAL
from .vectors import field_index, spread

_DIKE = "\"kind\" = 'dike'"
#: Each rule's label, condition, colour, width in millimetres and dashes.
_LINEAMENTS = (
    ("Dike or bed, normal polarity", f'{_DIKE} AND "polarity" > 0', "#000000", 0.45, "solid"),
    ("Dike or bed, reversed", f'{_DIKE} AND "polarity" < 0', "#7a0fa8", 0.45, "solid"),
    ("Dike or bed, polarity unknown", f'{_DIKE} AND "polarity" IS NULL', "#606060", 0.45, "solid"),
    ("Contact", "\"kind\" = 'contact'", "#000000", 0.35, "dash dot"),
    ("Possible fault", "\"kind\" = 'fault'", "#c00000", 0.6, "dash"),
)


def lineaments(layer: Any) -> None:
    """Lines by kind and polarity, on a white casing that shows them over any colours."""
    root = core.QgsRuleBasedRenderer.Rule(None)
    for label, condition, colour, width, dashes in _LINEAMENTS:
        symbol = core.QgsLineSymbol.createSimple(
            {"color": "255,255,255,200", "width": str(width + 0.4)}
        )
        look = {"line_color": colour, "line_width": str(width), "line_style": dashes}
        symbol.appendSymbolLayer(core.QgsSimpleLineSymbolLayer.create(look))
        root.appendChild(core.QgsRuleBasedRenderer.Rule(symbol, filterExp=condition, label=label))
    layer.setRenderer(core.QgsRuleBasedRenderer(root))


def worms(layer: Any) -> None:
    """Lines by their height, the highest darkest and widest."""
    heights = sorted(map(float, layer.uniqueValues(field_index(layer, "height"))))
    ranges = []
    for rank, (height, colour) in enumerate(zip(heights, spread(SEQUENTIAL[::-1], len(heights)))):
        symbol = core.QgsLineSymbol.createSimple(
            {"color": colour, "width": str(0.15 + 0.08 * rank)}
        )
        ranges.append(
            core.QgsRendererRange(
                0.999 * height,
                1.001 * height,
                symbol,
                f"{height:,.3g} m up" if height < 100 else f"{height:,.0f} m up",
            )
        )
    layer.setRenderer(core.QgsGraduatedSymbolRenderer("height", ranges))
