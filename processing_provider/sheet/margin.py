"""The margin of a sheet: its title, scale, colour bar, legend and notes, set in columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis import core

from ...core.geodesy import Surface
from ...core.grids.edges import TERNARY
from ...core.notes import about
from .. import compat
from ..outputs.styles.vectors import spread
from .contents import LONGEST_TEXT, Contents
from .frame import add_scale_bar
from .items import Page, plain

#: The width of a column, the gap between two, and the least height, in millimetres.
COLUMN, GAP, LEAST_HEIGHT = 78.0, 9.0, 78.0
#: The history shows at most this many of the last steps, and the legend this many rows.
_MOST_STEPS, _MOST_ROWS = 10, 14


class Margin:
    """Sets blocks one below the other. With `columns`, the keys and the notes stand beside."""

    def __init__(
        self, page: Page, contents: Contents, x: float, y: float, *, columns: bool
    ) -> None:
        self._page, self._contents, self._columns = page, contents, columns
        self._x, self._y, self._top = x, y, y

    def fill(self, main: Any, scale: float, overlays: Sequence[Any], bottom: float) -> None:
        contents = self._contents
        self._text(
            "Title", _short(contents.title), 16 if len(contents.title) < 50 else 11, bold=True
        )
        described = (
            "ternary composite"
            if contents.is_composite
            else str(contents.quantity).removeprefix("the ")
        )
        self._text("Subtitle", described[0].upper() + described[1:], 9.5, after=4)
        self._page.north_arrow(
            main,
            self._x + COLUMN - 12,
            self._y - 1,
            true=not Surface.of(compat.wkt(contents.crs)).planar,
        )
        self._text("Scale", f"Scale 1:{scale:,.10g}", 9, bold=True)
        add_scale_bar(self._page, main, contents, scale, self._x, self._y + 1, COLUMN - 24)
        self._y += 13
        name = contents.crs.description()
        name = contents.crs.toProj().removesuffix(" +type=crs") if name in ("", "unknown") else name
        self._text("CRS", f"{name} {contents.crs.authid()}".strip(), 7)
        if contents.credits:
            self._text("Credits", contents.credits, 7)
        free = self._x, self._y
        self._next_block()
        below = self._composite_key() if contents.is_composite else self._colour_bar()
        self._y = max(below, self._legend(main, overlays))
        self._next_block()
        self._notes()
        x, y = free if self._columns else (self._x, self._y + 3)
        if contents.picture:
            self._page.picture(contents.picture, x, y, COLUMN, min(max(bottom - y, 15), COLUMN))

    def _next_block(self) -> None:
        self._x, self._y = (
            (self._x + COLUMN + GAP, self._top) if self._columns else (self._x, self._y + 7)
        )

    def _text(
        self, name: str, text: str, points: float, *, bold: bool = False, after: float = 1
    ) -> None:
        self._page.label(name, text, self._x, self._y, COLUMN, points, bold=bold)
        self._y += self._page.height_of(text, COLUMN, points, bold=bold) + after

    def _colour_bar(self) -> float:
        """Draw the colours as the map interpolates them between its levels. Return the bottom."""
        page, levels, unit = self._page, self._contents.levels, self._contents.quantity.unit
        x, top, height = self._x, self._y + 7, 62.0
        items = [page.label("Unit", unit or "No unit", x, self._y, 28, 8.5, bold=True)]
        items.append(
            page.box(
                "Colours", (x, top, 7, height), spread(self._contents.palette, len(levels)), 0.2
            )
        )
        for index, level in enumerate(levels.tolist()):
            y = top + height * (1 - index / (len(levels) - 1))
            sign = "≤ " if not index else "≥ " if index == len(levels) - 1 else ""
            items.append(page.box("Tick", (x + 7, y - 0.08, 1.3, 0.16), ["black"], 0))
            items.append(page.label("Level", f"{sign}{level:,.10g}", x + 9.2, y - 1.5, 19, 7))
        page.layout.groupItems(items).setId("Colour bar")
        return top + height + 2

    def _composite_key(self) -> float:
        for row, (name, colour) in enumerate(zip(TERNARY, ("#ff0000", "#00c000", "#0000ff"))):
            self._page.box("Colour", (self._x, self._y + 10 * row, 5, 5), [colour], 0.2)
            self._page.label("Band", name.capitalize(), self._x + 6, self._y + 10 * row, 22, 7)
        return self._y + 30

    def _legend(self, main: Any, overlays: Sequence[Any]) -> float:
        if not overlays:
            return self._y
        page = self._page
        legend = core.QgsLayoutItemLegend(page.layout)
        legend.setLinkedMap(main)
        legend.setAutoUpdateModel(False)
        model, rows = legend.model(), 0
        model.rootGroup().clear()
        for layer in overlays:
            node = model.rootGroup().addLayer(layer)
            node.setCustomProperty("legend/title-label", plain(layer.name()))
            count, room = len(model.layerLegendNodes(node)), max(_MOST_ROWS - rows, 1)
            if count > room:
                core.QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(room)))
                model.refreshLayerLegend(node)
            rows += 1 + min(count, room)
        for style, (points, bold) in zip(compat.LEGEND_STYLES, ((8.5, True), (7, False))):
            legend.setStyleFont(style, page.font(points, bold=bold))
        legend.setSymbolWidth(8 * page.zoom)
        legend.setSymbolHeight(2.5 * page.zoom)
        legend.setBoxSpace(0)
        legend.setBackgroundEnabled(False)
        page.place(legend, "Legend", self._x + 29, self._y, COLUMN - 29, 5.5 * rows)
        return self._y + 5.5 * rows

    def _notes(self) -> None:
        contents, unit = self._contents, self._contents.quantity.unit
        notes = [f"Cells of {about(contents.cell)} m."]
        if not contents.is_composite:
            notes += [
                "The colours are histogram-equalised, so the steps of the colour bar are unequal."
            ] * contents.equalised
            notes += ["Lit from the north-east, 45° above the horizon."] * bool(
                contents.exaggeration
            )
            notes += [f"Contours every {contents.interval:,.10g} {unit}".strip() + "."] * bool(
                contents.interval
            )
        self._text("Heading", "Image", 8.5, bold=True, after=0.5)
        self._text("Notes", " ".join(notes), 7, after=3)
        steps = [f"{number}. {_short(step)}" for number, step in enumerate(contents.history, 1)]
        steps = [f"{len(steps) - _MOST_STEPS} earlier step(s)."] * (
            len(steps) > _MOST_STEPS
        ) + steps[-_MOST_STEPS:]
        self._text("Heading", "Processing history", 8.5, bold=True, after=0.5)
        self._text(
            "History",
            "\n".join(steps) or "The grid records no processing.",
            7 if len(steps) < 7 else 6,
        )


def _short(text: str) -> str:
    return text if len(text) <= LONGEST_TEXT else f"{text[: LONGEST_TEXT - 1]}…"
