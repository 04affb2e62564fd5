"""The name of each record's line."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Table, length
from .sheet import Sheet, texts
from .units import ANGLE, LENGTH
from .words import mentions

#: An array has at most so many sensors.
MOST_SENSORS = 32


class Lines:
    """Where the sensors of an array take turns in one table, each has lines of its own."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._line, self._sensor = sheet, sheet.given.get("line", ""), ""
        self._headings = False  # only a line's first record has its name
        self._last: str | None = None
        if "line" not in sheet.given:
            found = sheet.candidates("line", self._names_lines)
            self._line = sheet.only("line", [n for n in found if not sheet.is_empty(n)] or found)
        if self._line:
            filled = np.array([cell is not None for cell in texts(sheet.sample[self._line])])
            self._headings = bool(
                filled[0] and filled.mean() < 0.2 and not any(filled[1:] & filled[:-1])
            )
            sheet.take("line", self._line, how="carried down" * self._headings)
        if self._line or "line" not in sheet.given:
            self._sensor = sheet.given.get("sensor", self._sensors())
        if self._sensor:
            sheet.take("sensor", self._sensor, how="a line for each")

    def _sensors(self) -> str:
        sheet = self._sheet
        for name in sheet.candidates("sensor"):
            cells = texts(sheet.sample[name])
            turns = sum(map(str.__ne__, map(str, cells), map(str, cells[1:])))
            if 1 < len(set(cells)) <= min(MOST_SENSORS, turns / 2) and all(
                "." not in (cell or "") for cell in set(cells)
            ):
                return name
        return ""

    def _names_lines(self, name: str) -> bool:
        """A track is also a course over the ground, which wavers or comes back."""
        sheet = self._sheet
        counts = len(sheet.sample[name]) > 20 and np.all(np.diff(sheet.numbers(name)) == 1)
        if counts or sheet.unit(name).kind in (ANGLE, LENGTH):
            return False
        if not re.fullmatch(r"\W*track\W*(\(.*)?", name.lower()) or not sheet.has_numbers(name):
            return not mentions(name, "course|heading|bearing|azimuth")
        values = sheet.numbers(name)[np.isfinite(sheet.numbers(name))]
        count, changes = len(np.unique(values)), np.count_nonzero(np.diff(values))
        if np.abs(values).max() > 360:
            return True
        numbered = values.max() <= count
        return bool(np.all(values % 1 == 0) and (numbered or changes < min(count, len(values) / 2)))

    def read(self, table: Table) -> list[str | None]:
        cells = texts(table[self._line] if self._line else np.full(length(table), None))
        if self._headings:
            for row, cell in enumerate(cells):
                cells[row] = self._last = cell or self._last
        names = {cell: cell and re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in set(cells)}
        if not self._sensor:
            return [names[cell] for cell in cells]
        return [
            f"{names[cell] or ''} sensor {sensor}".lstrip()
            for cell, sensor in zip(cells, texts(table[self._sensor]))
        ]
