"""The common form into which every survey format is read: batches of named columns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..notes import Notes
from .columns.names import rank, recognised
from .columns.units import FIELD, LENGTH, read_unit
from .numbers import BLANKS, decimal_mark, parse_numbers
from .text import PROBE_ROWS

#: The most columns. A GeoPackage holds SQLite's 2,000, and the import adds some.
MAX_COLUMNS = 1900
#: This many damaged records are reported singly. The rest are counted, to keep the log short.
MOST_NAMED = 20
#: The line number of each record, and its cells as text.
Rows = tuple[list[int], Sequence[Sequence[str]]]


@dataclass
class Column:
    """What a file or its reader states about a column."""

    name: str
    numeric: bool | None = None  # if None, the first records decide
    unit: str = ""
    null: str | None = None  # the declared dummy
    suffix: str = ""  # a unit that follows each number
    about: str = ""  # the file's description
    derived: bool = False  # whether the reader computed it from the file's own columns


@dataclass
class Records:
    """The contents of a survey file.

    Attributes:
        format: The format's name, for the log.
        columns: The description of each column.
        batches: Yields line numbers, and an array of floats, text or dates for each column.
        comments: The header's lines.
        declares_nulls: Whether the format declares its dummies, so that none need be detected.
        roles: The column of each role that the format defines.
        crs: The CRS, if the format defines it.
        date_order: The format's usual order of dates, as in `Options`.
        time_format: The format's usual form of times, as in `Options`.
        yearless: Whether the dates have no year, and count from 1970 for that reason.
        stationary: Whether the format shows that the sensor stood in one place.
    """

    format: str
    columns: list[Column]
    batches: Iterator[tuple[Array, list[Array]]]
    comments: list[str] = field(default_factory=list)
    declares_nulls: bool = False
    roles: dict[str, str] = field(default_factory=dict)
    crs: str = ""
    date_order: str | None = None
    time_format: str | None = None
    yearless: bool = False
    stationary: bool = False


class Damage:
    """Reports and counts the faulty records of one file."""

    def __init__(self, file: str, notes: Notes) -> None:
        self.file, self._notes, self._count = file, notes, 0
        #: The end of a sentence that says why there are no records.
        self.reason = ": there is nothing below its header."

    def remark(self, line: int, fault: str) -> None:
        """Warn of a fault on a line, without counting the record as dropped."""
        self._count += 1
        if self._count <= MOST_NAMED:
            self._notes.warn(f"{self.file}, line {line}: {fault}.")

    def report(self, line: int, fault: str, dropped: str = "damaged records") -> None:
        if not self._count:
            self.reason = f". On line {line}, for example: {fault}."
        self._notes.drop(1, dropped)
        self.remark(line, fault)

    def unreadable(self, line: int, text: str, column: str, kind: str = "number") -> None:
        self.report(line, f"'{text.strip()[:30]}' in {column} is not a {kind}", "unreadable cells")


def unique_names(names: list[str], taken: set[str]) -> list[str]:
    """Make field names differ, in any letter case, from each other and from those `taken`."""
    taken, result = {*map(str.lower, taken), "fid", "geom"}, []
    for name in names:
        name = base = " ".join(name.split())
        for number in range(1, len(taken) + 2):
            if name.lower() not in taken:
                break
            name = f"{base}_{number}"
        taken.add(name.lower())
        result.append(name)
    return result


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
    """Convert batches of text cells to arrays.

    The first batch is read before this returns. It decides which columns are numeric, and the
    decimal `mark` if that is not given. With `either_mark`, an ambiguous mark is an error.
    """
    batches = (batch for batch in rows if batch[0])
    first = next(batches, None)
    if first is None:
        raise InputError(f"{damage.file} has no records that can be read{damage.reason}")
    cells = list(zip(*first[1]))
    candidates = [
        own
        for own, column in zip(cells, columns)
        if column.numeric is not False and rank("line", column.name) is None
    ]
    mark = mark or decimal_mark(
        cell for column in candidates for cell in column[:PROBE_ROWS] if not _DATE.match(cell)
    )
    if mark is None and either_mark:
        for cell in chain(*(column[:PROBE_ROWS] for column in candidates)):
            if re.fullmatch(r"\s*[+-]?\d{1,3},\d{3}\s*", cell):
                raise InputError(
                    f"{damage.file}: the comma in '{cell}' could mark decimals or "
                    "thousands. Choose the DECIMAL mark."
                )
    for column, texts in zip(columns, cells):
        if column.numeric is None and not _strips_unit(column, texts[:PROBE_ROWS]):
            column.numeric = holds_numbers(texts[:PROBE_ROWS], mark or ".")
    return (_convert(columns, batch, damage, mark or ".") for batch in chain([first], batches))


_DATE = re.compile(r"\s*\d+\.\d+\.\d{2,4}\s*$")


def _strips_unit(column: Column, texts: Sequence[str]) -> bool:
    """If the same unit follows each number, make it the column's unit and return True."""
    found = [re.fullmatch(r"\s*[+-]?[\d.,]+ ?([^\W\d_]{1,7})\s*", t) for t in texts if t.strip()]
    units = {one and one[1] for one in found}
    unit = next(iter(units), None) or ""
    if len(units) == 1 and recognised(column.name) and read_unit(unit).kind in (FIELD, LENGTH):
        column.numeric, column.unit, column.suffix = rank("line", column.name) is None, unit, unit
    return bool(column.suffix)


def holds_numbers(texts: Sequence[str], mark: str) -> bool:
    """Return whether most texts are numbers, and none is a code such as 007 or a 20-digit id."""
    filled = [text for text in texts if text.strip().lower() not in BLANKS]
    codes = any(re.fullmatch(r"0\d+|\d{16,}", text.strip()) for text in filled)
    informative = [text for text in filled if text.strip(" 0.")]  # a zero may stand for any blank
    return not codes and len(parse_numbers(informative, mark)[1]) <= 0.5 * len(informative)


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
        if column.suffix:
            texts = tuple(text.strip().removesuffix(column.suffix) for text in texts)
        values, bad = parse_numbers(texts, mark)
        for i in bad:
            damage.unreadable(lines[i], texts[i], column.name)
        values[np.isinf(values)] = np.nan
        if column.null is not None:
            values[values == parse_numbers([column.null], ".")[0][0]] = np.nan
        arrays.append(values)
    return np.array(lines), arrays
