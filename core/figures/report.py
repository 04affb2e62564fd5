"""Self-contained HTML reports. All text is escaped on the way in."""

from __future__ import annotations

import base64
import math
from html import escape
from pathlib import Path
from typing import Any

from ..arrays import Table
from ..notes import Notes

_STYLE = """
body {font: 15px/1.45 sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em; color: #222}
img {max-width: 100%} summary {cursor: pointer; font-weight: bold; padding: .3em 0}
table {border-collapse: collapse; margin: .8em 0; font-size: 14px}
td, th {padding: .15em .7em; border-bottom: 1px solid #ddd; text-align: right}
.warning {background: #fff3d6; padding: .4em .7em}
"""
#: Sections after these start folded, so that a browser does not lay out hundreds of figures.
OPEN_SECTIONS = 3


class Report:
    def __init__(self, title: str) -> None:
        self.title = title
        self._parts: list[str] = []
        self._sections = 0

    def text(self, text: str, *, warning: bool = False) -> None:
        self._parts.append(_paragraph(text, warning))

    def section(self, title: str) -> None:
        """Start a part that folds; it runs to the next one."""
        closing = "</details>" if self._sections else ""
        unfolded = " open" if self._sections < OPEN_SECTIONS else ""
        self._parts.append(f"{closing}<details{unfolded}><summary>{escape(title)}</summary>")
        self._sections += 1

    def figure(self, png: bytes, caption: str) -> None:
        data = base64.b64encode(png).decode()
        self._parts.append(
            f'<img loading="lazy" alt="{escape(caption)}" src="data:image/png;base64,{data}">'
        )

    def columns(self, table: Table) -> None:
        """A table whose names are its headings."""
        headings, rows = list(table), zip(*(column.tolist() for column in table.values()))
        lines = ["".join(f"<th>{escape(heading)}" for heading in headings)]
        lines += ["".join(f"<td>{escape(cell_text(cell))}" for cell in row) for row in rows]
        self._parts.append("<table>" + "".join(f"<tr>{line}" for line in lines) + "</table>")

    def write(self, path: str | Path, notes: Notes) -> None:
        """Save the report, headed by what was chosen, dropped and warned of."""
        title = escape(self.title)
        head = [_paragraph(" ".join([*notes.choices, *notes.drops()]), False)]
        head += [_paragraph(text, True) for text in notes.warnings[:10]]
        if len(notes.warnings) > 10:
            head.append(_paragraph(f"The log has {len(notes.warnings) - 10} more warnings.", True))
        page = [
            f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{title}</title>',
            f"<style>{_STYLE}</style></head><body><h1>{title}</h1>",
            *head,
            *self._parts,
            "</details></body></html>" if self._sections else "</body></html>",
        ]
        Path(path).write_text("\n".join(page), encoding="utf-8")


def _paragraph(text: str, warning: bool) -> str:
    return ('<p class="warning">' if warning else "<p>") + escape(text) + "</p>"


def cell_text(cell: Any) -> str:
    if not isinstance(cell, float):
        return str(cell)
    if math.isnan(cell):
        return ""
    return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
