"""Messages name parameters as scripts do. The dialog shows labels, so those are added."""

from __future__ import annotations

import re
from typing import Any

#: Users' text in quotes, which is left alone; or a word in capitals that is no part of a path.
_WORDS = re.compile(
    r"""(?<!\w)'[^']*'(?!\w)|"[^"]*"|(?<![\w/\\.=-])([A-Z][A-Z_]{2,})(?![\w/\\='-]|\.\w)"""
)
#: A line or a column may be called anything.
_THEIRS = ("line ", "Line ", "column ")


def with_labels(message: str, algorithm: Any, *, plain_words: bool = True) -> str:
    """Where each name first stands. Without `plain_words` only names with an underscore count,
    which suits text that lists the user's columns."""
    seen: set[str] = set()

    def labelled(match: re.Match[str]) -> str:
        name = match[1]
        if not name or name in seen or not (plain_words or "_" in name):
            return match[0]
        parameter = next((p for p in algorithm.parameterDefinitions() if p.name() == name), None)
        if parameter is None or message.endswith(_THEIRS, 0, match.start()):
            return name
        seen.add(name)
        label = re.sub(r" \([^()]*\)$", "", parameter.description())
        return name if label == name or f": {label}" in message else f'{name} ("{label}")'

    return _WORDS.sub(labelled, message)
