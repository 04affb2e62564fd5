"""Layers in spreadsheets: keeping users' text from being run, and where the positions go."""

from __future__ import annotations

#: A workbook has no geometry, so a point or another shape, and its CRS, go into these columns.
POINT, SHAPE, CRS = ("x", "y"), ("wkt",), "crs"


def _is_formula(text: str) -> bool:
    number = text[1:].replace(".", "").isdigit() and text[0] in "+-"
    return text.lstrip().startswith(("=", "+", "-", "@", "of:=")) and not number


def inert(text: str | None) -> str | None:
    """Text that a spreadsheet would run as a formula, marked as text in its own way."""
    return f"'{text}" if text and _is_formula(text) else text


def unmarked(text: str) -> str:
    """Without the mark of `inert`, which a name read back must not keep."""
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text
