"""What every survey format is read into first: named columns, in batches, with line numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..notes import Notes
from .numbers import BLANKS, decimal_mark, parse_numbers

MAX_COLUMNS = 1900  # a GeoPackage holds 2,000
#: So many damaged records are named; the rest are counted.
MOST_NAMED = 20
#: The column in which a reader gives the time, where its format defines one, in seconds since 1970.
SECONDS = "utc_seconds"
#: Each record's line number, and its cells as text.
Rows = tuple[list[int], list[list[str]]]


@dataclass
class Column:
    name: str
    numeric: bool | None = None  # None leaves it to the first records
    unit: str = ""
    null: str | None = None


@dataclass
class Records:
    """`batches` gives line numbers, and an array of floats or of text for each column."""

    format: str
    columns: list[Column]
    batches: Iterator[tuple[Array, list[Array]]]
    comments: list[str] = field(default_factory=list)
    declares_nulls: bool = False


class Damage:
    def __init__(self, file: str, notes: Notes) -> None:
        self.file, self._notes, self._count = file, notes, 0

    def report(self, line: int, fault: str, dropped: str = "damaged records") -> None:
        self._count += 1
        self._notes.drop(1, dropped)
        if self._count <= MOST_NAMED:
            self._notes.warn(f"{self.file}, line {line}: {fault}.")

    def no_number(self, line: int, text: str, column: str) -> None:
        self.report(line, f"'{text.strip()[:30]}' in {column} is no number", "unreadable cells")


def check_width(count: int, file: str) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"{file} has {count:,} columns, and the limit is {MAX_COLUMNS:,}.")


def typed(
    columns: list[Column],
    rows: Iterable[Rows],
    damage: Damage,
    mark: str | None = None,
    *,
    either_mark: bool = False,
) -> Iterator[tuple[Array, list[Array]]]:
    """Text cells as arrays. The first batch settles which columns are numbers, before this returns,
    and the decimal `mark`; with `either_mark`, one that it cannot settle is an error."""
    batches = (batch for batch in rows if batch[0])
    first = next(batches, None)
    if first is None:
        raise InputError(f"{damage.file} has no records that can be read.")
    cells = list(zip(*first[1]))
    candidates = [c for c, column in zip(cells, columns) if column.numeric is not False]
    mark = mark or decimal_mark(
        cell for column in candidates for cell in column[:2000] if not _DATE.match(cell)
    )
    if mark is None and either_mark:
        for cell in chain(*(column[:2000] for column in candidates)):
            if re.fullmatch(r"\s*[+-]?\d{1,3},\d{3}\s*", cell):
                raise InputError(
                    f"{damage.file}: the comma in '{cell}' could mark decimals or "
                    "thousands. Choose the DECIMAL mark."
                )
    for column, texts in zip(columns, cells):
        if column.numeric is None:
            column.numeric = _holds_numbers(texts[:2000], mark or ".")
    return (_convert(columns, batch, damage, mark or ".") for batch in chain([first], batches))


_DATE = re.compile(r"\s*\d+\.\d+\.\d{2,4}\s*$")


def _holds_numbers(texts: Sequence[str], mark: str) -> bool:
    """Mostly numbers, and no codes that a float would spoil, such as 007 or a 20-digit id."""
    filled = [text for text in texts if text.strip().lower() not in BLANKS]
    codes = any(re.fullmatch(r"0\d+|\d{16,}", text.strip()) for text in filled)
    return not codes and len(parse_numbers(filled, mark)[1]) <= 0.5 * len(filled)


def _convert(
    columns: list[Column], batch: Rows, damage: Damage, mark: str
) -> tuple[Array, list[Array]]:
    lines, arrays = batch[0], []
    for column, texts in zip(columns, zip(*batch[1])):
        if not column.numeric:
            blank = ("", "*", column.null)
            cells = [None if text in blank else text for text in map(str.strip, texts)]
            arrays.append(np.array(cells, object))
            continue
        values, bad = parse_numbers(texts, mark)
        for i in bad:
            damage.no_number(lines[i], texts[i], column.name)
        values[np.isinf(values)] = np.nan
        if column.null is not None:
            values[values == parse_numbers([column.null], ".")[0][0]] = np.nan
        arrays.append(values)
    return np.array(lines), arrays
