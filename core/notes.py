"""What a computation has to tell its user besides the result."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

__all__ = ["Notes"]

#: A number, or a list of numbers.
_NUMBERS = re.compile(r"-?\d[\d,.e+]*(?:(?:[ ,;]| and| to| more| k?m\b)+-?\d[\d,.e+]*)*(?: more)?")


@dataclass
class Notes:
    """Choices made from the data, warnings, and counts of what was dropped, by reason."""

    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    #: The line that a warning is about, by its text.
    lines: dict[str, str] = field(default_factory=dict, init=False, repr=False)

    def chose(self, text: str) -> None:
        if text not in self.choices:
            self.choices.append(text)

    def warn(self, text: str, line: str | None = None) -> None:
        """`line` is the name by which the text calls the line that it is about."""
        if text not in self.warnings:
            self.warnings.append(text)
            if line is not None:
                self.lines[text] = line

    def drop(self, count: int, what: str) -> None:
        if count:
            self.dropped[what] += int(count)

    def absorb(self, other: Notes, prefix: str = "", line: str | None = None) -> None:
        for text in other.choices:
            self.chose(prefix + text)
        for text in other.warnings:
            self.warn(prefix + text, other.lines.get(text, line))
        self.dropped.update(other.dropped)

    def kind(self, warning: str) -> str:
        """What is left of it without its line and its numbers."""
        return _NUMBERS.sub("#", warning.replace(f"ine {self.lines.get(warning)}", "ine", 1))

    def tallied(self, warnings: list[str] | None = None) -> list[str]:
        """The warnings, or some of them, with all of one kind counted in one."""
        kinds: dict[str, list[str]] = {}
        for text in self.warnings if warnings is None else warnings:
            kinds.setdefault(self.kind(text), []).append(text)
        return [first + self._likewise(others) for first, *others in kinds.values()]

    def _likewise(self, others: list[str]) -> str:
        lines = list(dict.fromkeys(self.lines[text] for text in others if text in self.lines))
        where = f", also for line{'s' * (len(lines) > 1)} {listed(lines)}" * bool(lines)
        return f" This warning came {len(others) + 1:,} times{where}." * bool(others)

    def drops(self) -> list[str]:
        return [f"Dropped {count:,} {what}." for what, count in self.dropped.items()]


def about(number: float, digits: int = 3) -> str:
    """To so many significant digits, without an exponent where people would write none."""
    return f"{float(f'{number:.{digits}g}'):,.10g}"


def listed(items: list[str], between: str = ", ", most: int = 8) -> str:
    return between.join(items[:most]) + f" and {len(items) - most:,} more" * (len(items) > most)
