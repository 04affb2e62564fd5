"""ASEG-GDF2: a .dfn file that defines the fields, and a .dat file of records."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import accumulate

from ..errors import InputError
from .records import Column, Damage, Records, Rows, check_width, typed
from .text import MAX_LINE, TextFile

_DEFINITION = re.compile(
    r"\s*DEFN\s*\d*\s*ST\s*=\s*\w+\s*,\s*RT\s*=\s*(\w*)\s*;(.*)", re.IGNORECASE
)
_FORMAT = re.compile(r"(\d{0,12})([AIFEDLX])(\d{0,12})(\.\d+)?", re.IGNORECASE)
_MARKS = "*#$!|;,&\\/"
_MARK_AT_END = re.compile(rf"[ \t,]?[{re.escape(_MARKS)}]{{1,4}}\s*$")


def recognises(file: TextFile) -> bool:
    return any(map(_DEFINITION.match, file.head[:20]))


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
                        about.get("NAME", ""),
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
        """A record's type may be there though it is not declared, or the reverse."""
        marked = line.lstrip()[:4].upper() == "DATA"
        if not typed_records:
            return parted(line.lstrip()[4:] if marked else line)
        if marked or spans[0][1] == 0 or (not line[: spans[0][1]].strip() and len(line) == total):
            return parted(line)
        joint = next((mark for mark in "\t," if mark in line), "")
        return (
            parted("DATA"[: spans[0][1]].ljust(spans[0][1]) + joint + line)
            or parted(f"DATA {line}")
            or parted(line)
        )

    def parted(line: str) -> list[str] | None:
        """With or without a mark at its end, which may also be a blank in the last field."""
        bare = _MARK_AT_END.sub("", line) if line.rstrip()[-1:] in _MARKS else line
        return (bare != line and split(bare)) or split(line)

    def split(line: str) -> list[str] | None:
        """Widths are trusted where the line has just that length, since many files ignore them."""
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
                        number,
                        f"its {len(line.split())} values in {len(line)} characters are not the "
                        f"{len(columns)} fields in {total} of {definition.name}",
                    )
            yield numbers, records

    declared = any(column.null for column in columns)
    batches = typed(columns, rows(), damage, mark)
    comments = [*definition.head, *(line for line in data.head[:500] if line[:4].upper() in others)]
    return Records("ASEG-GDF2", columns, batches, comments, declared, date_order="year")
