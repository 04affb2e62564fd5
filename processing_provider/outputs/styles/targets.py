"""The styles of targets, of a fitted body and of drill holes."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

from ....core.palettes import CATEGORIES, GRADES
from ...compat import absolute_altitude
from .vectors import categories, field_index, labelled

targets = labelled(
    "rank",
    categories(
        "quality",
        {
            grade: {"color": colour, "size": size, "outline_color": "#1a1a1a"}
            for (grade, colour), size in zip(GRADES.items(), ("3.2", "3", "2.6", "2.2"))
        },
    ),
)


def outlines(layer: Any) -> None:
    """Outline the best body in bold, and the others thinly."""
    ranks = sorted(layer.uniqueValues(field_index(layer, "rank")), key=str)
    looks = {
        str(rank): {
            "style": "no",
            "outline_color": "#1a1a1a",
            "outline_width": "0.2" if number else "0.7",
            "outline_style": "dash" if number else "solid",
        }
        for number, rank in enumerate(ranks)
    }
    categories("rank", looks)(layer)
    layer.setOpacity(1)


def solid(layer: Any) -> None:
    """Fill a body on the map, and place it at its own elevations in a 3-D view."""
    colour = CATEGORIES[5]
    layer.renderer().setSymbol(
        core.QgsFillSymbol.createSimple({"color": colour, "outline_style": "no"})
    )
    layer.setOpacity(0.5)
    with suppress(ImportError):  # QGIS may be built without its 3-D view
        from qgis import _3d

        symbol, material = _3d.QgsPolygon3DSymbol(), _3d.QgsPhongMaterialSettings()
        material.setDiffuse(QColor(colour))
        (getattr(symbol, "setMaterialSettings", None) or symbol.setMaterial)(material)
        symbol.setAltitudeClamping(absolute_altitude())
        layer.setRenderer3D(_3d.QgsVectorLayer3DRenderer(symbol))


def holes(layer: Any) -> None:
    """Draw each hole's trace and its collar, which is all that shows of a vertical one."""
    looks = {
        "proposed": {"color": "#1a1a1a", "width": "0.8"},
        "given": {"color": CATEGORIES[0], "width": "0.8", "line_style": "dash"},
    }
    categories("hole", looks)(layer)
    collar = {"geometryModifier": "start_point($geometry)", "SymbolType": "Marker"}
    for number, look in enumerate(looks.values()):
        symbol = core.QgsLineSymbol.createSimple(look)
        marker = core.QgsGeometryGeneratorSymbolLayer.create(collar)
        dot = {
            "color": "white",
            "size": "2.6",
            "outline_color": look["color"],
            "outline_width": "0.6",
        }
        marker.setSubSymbol(core.QgsMarkerSymbol.createSimple(dot))
        symbol.appendSymbolLayer(marker)
        layer.renderer().updateCategorySymbol(number, symbol)
