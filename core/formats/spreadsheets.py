"""Keeping users' text from being run by a spreadsheet, and getting it back unchanged."""

from __future__ import annotations


def _is_formula(text: str) -> bool:
    number = text[1:].replace(".", "").isdigit() and text[0] in "+-"
    return text.lstrip().startswith(("=", "+", "-", "@", "of:=")) and not number


def inert(text: str | None) -> str | None:
    """Text that a spreadsheet would run as a formula, marked as text in its own way."""
    return f"'{text}" if text and _is_formula(text) else text


def unmarked(text: str) -> str:
    """Without the mark of `inert`, which a name read back must not keep."""
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text
