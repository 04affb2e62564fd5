"""Reader of delimited text, which detects the delimiter, the header and the first record."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .angles import parse_angle
from .columns.names import recognised
from .columns.units import UNKNOWN, read_unit
from .records import Column, Damage, Records, Rows, check_width, typed
from .text import PROBE_ROWS, TextFile

#: The delimiters that are tried, in order of preference. None stands for any run of blanks.
DELIMITERS = ("\t", ";", ",", "|", None)
COMMENT = ("#", "//", "/ ", "%", "!")
_NUMBER = re.compile(
    r"[+\-\u2212]?[.,]?\d[\d.,'\u00a0\u202f]*([eEdD][+-]?\d+)?|[+\-\u2212]?\d{1,3}( \d{3})+[.,]?\d*"
)
_MOMENT = re.compile(r"\s*([\d/.-]{6,10}[T ])?\d\d?:\d\d[\d:.,]* ?([AP]M|Z|[+-][\d:]+)?\s*")
#: A quoted cell may span this many lines. Beyond that the quote is taken to be damage, so that it
#: cannot swallow the rest of the file.
_MOST_JOINED = 20


@dataclass(frozen=True)
class Layout:
    """The delimiter of a table, the names and units of its columns, and where its records start."""

    delimiter: str | None
    names: list[str]
    start: int  # the index of the first line after the header
    ragged: bool = False  # records may leave out empty cells at their end
    units: list[str] | None = None


def split(line: str, delimiter: str | None) -> list[str]:
    if "'" in line:
        edge = re.escape(delimiter or " ")
        line = re.sub(rf"""(^|{edge}) *'([^'"]*)'(?= *({edge}|$))""", r'\1"\2"', line)
    if '"' not in line:
        return line.split(delimiter)
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:  # a stray quote; the one cell marks the record as damaged
        return [line]


def count_numbers(cells: list[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell.strip())) for cell in cells)


def _is_record(cells: list[str]) -> bool:
    if count_numbers(cells) > 1 or sum(map(_is_measure, cells)) > 1:
        return True
    # A base station may log nothing but a time and a reading.
    timed = len(cells) < 5 and any(map(_MOMENT.fullmatch, cells))
    return timed and count_numbers(cells[1:]) == 1


def _is_measure(cell: str) -> bool:
    """Return whether a cell is a number, an angle or an NMEA sentence."""
    with suppress(ValueError):
        return bool(
            count_numbers([cell]) or cell.strip()[:2] == "$G" or np.isfinite(parse_angle(cell)[0])
        )
    return False


def units_in(rows: Iterable[list[str]], width: int) -> list[str]:
    """Return the cells of the first row that holds mostly units, or blanks if none does."""
    for cells in rows:
        kinds = [read_unit(cell).kind for cell in cells[: width + 1] if cell.strip(" -=")]
        known = sum(kind not in ("", UNKNOWN) for kind in kinds)
        # Names and titles have brackets, underscores, digits or several words; units do not.
        bare = not any(re.search(r"\w ?[(\[]|_|\d", cell) for cell in cells)
        bare &= all(len(cell.split()) < 4 for cell in cells)
        if len(cells) in (width, width + 1) and known >= max(len(kinds) / 2, 1) and bare:
            return [cell.strip(" ()[]#") for cell in cells[:width]]
    return [""] * width


def find_layout(file: TextFile) -> Layout:
    """Detect the layout from the start of a file. The header is the line with most known names."""
    lines = [(i, line) for i, line in enumerate(file.head[:PROBE_ROWS]) if line.strip(' \t,;|"')]
    body = [(i, line) for i, line in lines if not line.lstrip().startswith(COMMENT)]
    sample = body[:: max(len(body) // 100, 1)]

    def fit(delimiter: str | None) -> tuple[float, int]:
        """Return how evenly a delimiter splits the lines, and the usual number of cells."""
        rows = [split(line, delimiter) for _, line in sample]
        records = [cells for cells in rows if _is_record(cells)]
        width, count = Counter(map(len, records)).most_common(1)[0] if records else (0, 0)
        mixed = sum(
            bool(re.search(r"[;\t|]|\d +\d.*|,.*,", c.strip())) and not _is_measure(c)
            for r in records
            for c in r
        )
        # Blanks also occur inside cells, so they are weaker evidence than other delimiters.
        weight = 0.6 if delimiter is None else 1
        return weight * (count + len(records)) - mixed / max(width, 1), width

    fits = [fit(delimiter) for delimiter in DELIMITERS]
    best = max(range(len(fits)), key=lambda i: fits[i][0])
    # Tabs and semicolons never occur inside numbers, so they win if they score nearly as well.
    best = next((i for i in (0, 1) if fits[i][0] >= 0.8 * fits[best][0]), best)
    if (
        DELIMITERS[best] == ","
        and fits[-1][1]
        and all(re.search(r",\d+ +[-+]?\d+,", line) for _, line in sample[-3:])
    ):
        best = len(fits) - 1  # blanks between numbers with decimal commas
    delimiter, width = DELIMITERS[best], fits[best][1]
    if not width:
        raise InputError(
            f"{file.name} has no records: none of its lines holds two numbers. It is not MGD77, "
            "ASEG-GDF2, Geosoft XYZ, an instrument's file that is known, or delimited text."
        )
    check_width(width, file.name)
    first = next(
        i for i, line in body if len(cells := split(line, delimiter)) == width and _is_record(cells)
    )
    headers = [(i, n) for i, line in lines if i < first and (n := _names(line, delimiter, width))]
    if not headers:
        return Layout(
            delimiter, [f"column_{i + 1}" for i in range(width)], _start(body, delimiter, -1, first)
        )
    at, names = max(headers, key=lambda header: (sum(map(recognised, header[1])), header[0]))
    start = _start(body, delimiter, at, first)
    near = {i: split(line.lstrip("#/%!"), delimiter) for i, line in lines if at - 2 < i < start}
    # A row below the names may leave out the empty cells at its end.
    below = [
        [*cells, *[""] * (width - len(cells))]
        for i, cells in near.items()
        if i > at and len(cells) > 1
    ]
    units = units_in([*below, near.get(at - 1, [])], width)
    return Layout(delimiter, names, start, units=units)


def _start(body: list[tuple[int, str]], delimiter: str | None, header: int, first: int) -> int:
    """Return the first record's line. Below a header, damaged ones count, so as to be reported."""
    return next(
        i
        for i, line in body
        if i == first or (i > header >= 0 and count_numbers(split(line, delimiter)))
    )


def _names(line: str, delimiter: str | None, width: int) -> list[str] | None:
    """Return a line's cells if they could be the names of `width` columns."""
    line = line.lstrip(" #/%!")
    with_units = re.findall(r"\S+(?: +[(\[][^)\]]*[)\]])?", line)
    ways = (
        split(line, delimiter),
        split(line.rstrip(delimiter), delimiter),
        line.split(),
        with_units,
        re.findall(r"\S+(?: (?:WP|AGL|MSL|RTK)\b)?", line),  # the two-word names of drone loggers
    )
    for names in ways:
        filled = sum(bool(name.strip()) for name in names)
        short = delimiter is not None and len(names) == width - 1  # records that end in a delimiter
        if (len(names) == width or short) and filled >= 2 and count_numbers(names) < 2:
            return [
                name.strip() or f"column_{i + 1}" for i, name in enumerate([*names, ""][:width])
            ]
    return None


def rows(
    file: TextFile, layout: Layout, damage: Damage, skipped: re.Pattern[str] | None = None
) -> Iterator[Rows]:
    """Yield the cells of the records in batches. Lines that match `skipped` are left out."""
    width, delimiter = len(layout.names), layout.delimiter
    for first, lines in file.blocks():
        numbers, records = [], []
        resume = max(layout.start + 1 - first, 0)
        for at, line in enumerate(lines):
            if at < resume or not line.strip(' \t,;|"') or line.lstrip().startswith(COMMENT):
                continue
            if skipped and skipped.match(line):
                continue
            cells = split(line, delimiter)
            if line.count('"') % 2:
                cells, extra = _joined(lines[at : at + _MOST_JOINED], delimiter, width)
                resume = at + extra + 1
            if len(cells) != width:
                if len(cells) < width and layout.ragged:
                    cells += [""] * (width - len(cells))
                elif len(cells) > width and not "".join(cells[width:]).strip():
                    del cells[width:]
                else:
                    damage.report(first + at, f"{len(cells)} cells where {width} are expected")
                    continue
            if cells[0].strip(" /") == layout.names[0] and cells[1].strip() == layout.names[1]:
                continue  # the header again, where files were joined
            numbers.append(first + at)
            records.append(tuple(cells))  # which the garbage collector need not scan again
        yield numbers, records


def _joined(lines: list[str], delimiter: str | None, width: int) -> tuple[list[str], int]:
    """Return the cells of a record with line breaks inside quotes, and its extra line count."""
    for extra in range(1, len(lines)):
        if lines[extra].count('"') % 2:
            cells = split("\n".join(lines[: extra + 1]), delimiter)
            if (
                len(cells) == width
                and len(lines[0].split(delimiter)) + len(lines[extra].split(delimiter)) < 2 * width
            ):
                return cells, extra
            break
    return split(lines[0], delimiter), 0


def read(file: TextFile, damage: Damage, mark: str | None) -> Records:
    layout = find_layout(file)
    units = layout.units or [""] * len(layout.names)
    columns = [Column(name, unit=unit) for name, unit in zip(layout.names, units)]
    batches = typed(columns, rows(file, layout, damage), damage, mark, either_mark=True)
    return Records("delimited text", columns, batches, file.head[: layout.start])
