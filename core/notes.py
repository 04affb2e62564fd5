"""What a computation has to tell its user besides the result."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

__all__ = ["Notes"]


@dataclass
class Notes:
    """Choices made from the data, warnings, and counts of what was dropped, by reason."""

    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)

    def chose(self, text: str) -> None:
        if text not in self.choices:
            self.choices.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def drop(self, count: int, what: str) -> None:
        if count:
            self.dropped[what] += int(count)

    def absorb(self, other: Notes, prefix: str = "") -> None:
        for text in other.choices:
            self.chose(prefix + text)
        for text in other.warnings:
            self.warn(prefix + text)
        self.dropped.update(other.dropped)

    def drops(self) -> list[str]:
        return [f"Dropped {count:,} {what}." for what, count in self.dropped.items()]


def about(number: float, digits: int = 3) -> str:
    """To so many significant digits, without an exponent where people would write none."""
    return f"{float(f'{number:.{digits}g}'):,.10g}"


def listed(items: list[str], between: str = ", ", most: int = 8) -> str:
    return between.join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)
