"""ASEG-GDF2: a .dfn file that defines the fields, and a .dat file of records."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path

from ..errors import InputError
from .records import Column, Damage, Records, Rows, check_width, typed
from .text import MAX_LINE, TextFile

_DEFINITION = re.compile(
    r"\s*DEFN\s*\d*\s*ST\s*=\s*\w+\s*,\s*RT\s*=\s*(\w*)\s*;(.*)", re.IGNORECASE
)
_FORMAT = re.compile(r"(\d{0,12})([AIFEDLX])(\d{0,12})(\.\d+)?", re.IGNORECASE)


def recognises(file: TextFile) -> bool:
    return any(map(_DEFINITION.match, file.head[:20]))


def companion(path: Path, extension: str) -> Path | None:
    """The file beside this one with the same stem, in any letter case, packed or not."""

    def parts(name: str) -> tuple[str, str]:
        stem, _, last = re.sub(r"\.(gz|xz|bz2)$", "", name.lower()).rpartition(".")
        return stem, last

    wanted = parts(path.name)[0], extension
    return next(
        (p for p in sorted(path.parent.iterdir()) if parts(p.name) == wanted and p.is_file()), None
    )


def _definitions(file: TextFile) -> tuple[list[Column], list[tuple[int, int]], set[str]]:
    """The data record's columns, their places in a fixed-width line, and other record types."""
    columns: list[Column] = []
    widths: list[int] = []
    used, others = [], {"COMM"}
    for number, line in enumerate(file.head, 1):
        found = _DEFINITION.match(line)
        if found and found[1].upper() not in ("", "DATA"):
            others.add(found[1].upper())
            continue
        for text in found[2].split(";") if found else ():
            name, form, attributes = (part.strip() for part in [*text.split(":", 2), "", ""][:3])
            if not name or name.upper().startswith("END DEFN"):
                continue
            layout = _FORMAT.fullmatch(form.split(",")[0].strip())
            if not layout or not (layout[3] or layout[2] in "xX"):
                raise InputError(
                    f"{file.name}, line {number}: '{form[:20]}' is not a format such as F10.2."
                )
            count, kind = int(layout[1] or 1), layout[2].upper()
            check_width(len(widths) + count, file.name)
            about = {
                k.upper(): v.strip()
                for k, v in re.findall(r"(\w+)\s*=([^,:]*)", f"{form}:{attributes}")
            }
            widths += [int(layout[3] or 1)] * count
            used += [kind != "X"] * count
            for i in range(count * (kind != "X")):
                label = f"{name}_{i + 1}" if count > 1 else name
                columns.append(
                    Column(
                        label,
                        kind not in "AL",
                        about.get("UNIT", about.get("UNITS", "")),
                        about.get("NULL"),
                    )
                )
    if not columns or sum(widths) > MAX_LINE:
        raise InputError(
            f"{file.name} must define fields, at most {MAX_LINE:,} characters wide in all."
        )
    ends = list(accumulate(widths))
    return (
        columns,
        [(end - width, end) for end, width, use in zip(ends, widths, used) if use],
        others,
    )


def read(definition: TextFile, data: TextFile, damage: Damage, mark: str | None) -> Records:
    columns, spans, others = _definitions(definition)
    total, typed_records = spans[-1][1], columns[0].name.upper() == "RT"
    numeric = [i for i, column in enumerate(columns) if column.numeric]

    def cells_of(line: str) -> list[str] | None:
        """Widths are trusted where the line has just that length, since many files ignore them."""
        if line[:4].upper() == "DATA" and not typed_records:
            line = line[4:]
        fits = "\t" not in line and len(line.rstrip()) <= total
        fixed = [line[start:end] for start, end in spans] if fits else []
        sound = fits and not any(" " in fixed[i].strip() for i in numeric)
        if sound and len(line) == total:
            return fixed
        for cells in (line.split(), line.split("\t"), line.split(",")):
            # A line that fits the widths but stops inside a number has been cut short.
            cut = (
                sound
                and len(line) < total
                and cells == [c.strip() for c in fixed]
                and columns[-1].numeric
            )
            if len(cells) == len(columns) and not (cut and fixed_file):
                return cells
        whole = not columns[-1].numeric and len(line) > spans[-1][0] - 1 or len(line) >= total
        return fixed if sound and whole else None

    lengths = [
        len(line) for line in data.head[:200] if line.strip() and line[:4].upper() not in others
    ]
    fixed_file = lengths.count(total) > len(lengths) / 2

    def rows() -> Iterator[Rows]:
        for first, lines in data.blocks():
            numbers, records = [], []
            for number, line in enumerate(lines, first):
                if not line.strip() or line.lstrip()[:4].upper() in others:
                    continue
                if cells := cells_of(line):
                    numbers.append(number)
                    records.append(cells)
                else:
                    damage.report(
                        number, f"it does not hold the {len(columns)} fields of {definition.name}"
                    )
            yield numbers, records

    declared = any(column.null for column in columns)
    return Records(
        "ASEG-GDF2", columns, typed(columns, rows(), damage, mark), definition.head, declared
    )
