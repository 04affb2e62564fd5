"""The items of a print layout. Lengths are millimetres on an A3 sheet, and scale with the paper."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF

#: The longer side of the sheet for which the sizes are given, in millimetres.
A3 = 420.0
#: Millimetres in a typographic point.
_POINT = 25.4 / 72
_ARROW = (
    b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 50" width="20" height="50">'
    b'<g stroke="#000" stroke-width="0.7" stroke-linejoin="round">'
    b'<path d="M10 14 L17 48 L10 41 Z" fill="#000"/><path d="M10 14 L3 48 L10 41 Z" fill="#fff"/>'
    b'<path d="M6.5 11 V2 L13.5 11 V2" fill="none" stroke-width="1.3"/></g></svg>'
)


def plain(text: str) -> str:
    """Keep QGIS from evaluating a text, by a word joiner in what would start an expression."""
    return text.replace("[%", "[\u2060%").replace("$CURRENT_DATE", "$\u2060CURRENT_DATE")


class Page:
    """Adds items to a `layout` whose paper is `zoom` times the size of A3."""

    def __init__(self, layout: Any, zoom: float) -> None:
        self.layout, self.zoom = layout, zoom

    def place(self, item: Any, name: str, x: float, y: float, width: float, height: float) -> Any:
        item.setId(name)
        self.layout.addLayoutItem(item)
        item.attemptSetSceneRect(QRectF(*(self.zoom * side for side in (x, y, width, height))))
        return item

    def font(self, points: float, *, bold: bool = False) -> QFont:
        font = QFont("Arial")
        font.setStyleHint(QFont.StyleHint.SansSerif)
        font.setPointSizeF(points * self.zoom)
        font.setBold(bold)
        return font

    def text_format(self, points: float, *, bold: bool = False) -> Any:
        style = core.QgsTextFormat()
        style.setFont(self.font(points, bold=bold))
        style.setSize(points * self.zoom)
        return style

    def height_of(self, text: str, width: float, points: float, *, bold: bool = False) -> float:
        """The height that a text needs when it is wrapped to this `width`."""
        font = self.font(points, bold=bold)
        font.setPixelSize(100)
        box = QRectF(0, 0, 96 * width / (points * _POINT), 1e6)
        needed = QFontMetricsF(font).boundingRect(box, int(Qt.TextFlag.TextWordWrap), text)
        return 1.06 * needed.height() * points * _POINT / 100 + 0.5

    def label(
        self,
        name: str,
        text: str,
        x: float,
        y: float,
        width: float,
        points: float,
        *,
        bold: bool = False,
    ) -> Any:
        item = core.QgsLayoutItemLabel(self.layout)
        item.setText(plain(text))
        item.setHAlign(Qt.AlignmentFlag.AlignLeft)
        if hasattr(item, "setTextFormat"):
            item.setTextFormat(self.text_format(points, bold=bold))
        else:
            item.setFont(self.font(points, bold=bold))
        return self.place(item, name, x, y, width, self.height_of(text, width, points, bold=bold))

    def box(
        self, name: str, rectangle: Sequence[float], colours: Sequence[str], outline: float
    ) -> Any:
        """Add a rectangle, filled with one colour or with several that run evenly upward."""
        look = {
            "color": colours[0],
            "outline_color": "black",
            "outline_width": str(outline * self.zoom),
        }
        symbol = core.QgsFillSymbol.createSimple(
            {**look, "outline_style": "solid" if outline else "no", "joinstyle": "miter"}
        )
        if len(colours) > 1:
            first, *between, last = map(QColor, colours)
            stops = [
                core.QgsGradientStop((1 + i) / (len(colours) - 1), c) for i, c in enumerate(between)
            ]
            fill = core.QgsGradientFillSymbolLayer.create(
                {"color_type": "1", "reference_point1": "0.5,1", "reference_point2": "0.5,0"}
            )
            fill.setColorRamp(core.QgsGradientColorRamp(first, last, False, stops))
            symbol.symbolLayer(0).setBrushStyle(Qt.BrushStyle.NoBrush)
            symbol.insertSymbolLayer(0, fill)
        item = core.QgsLayoutItemShape(self.layout)
        item.setSymbol(symbol)
        return self.place(item, name, *rectangle)

    def picture(self, png: bytes, x: float, y: float, width: float, height: float) -> None:
        item = core.QgsLayoutItemPicture(self.layout)
        item.setPicturePath(f"base64:{base64.b64encode(png).decode()}", item.Format.FormatRaster)
        self.place(item, "Picture", x, y, width, height)

    def north_arrow(self, main: Any, x: float, y: float, *, true: bool) -> None:
        item = core.QgsLayoutItemPicture(self.layout)
        item.setPicturePath(f"base64:{base64.b64encode(_ARROW).decode()}", item.Format.FormatSVG)
        self.place(item, "North arrow", x, y, 12, 17)
        item.setLinkedMap(main)
        item.setNorthMode(item.NorthMode.TrueNorth if true else item.NorthMode.GridNorth)
