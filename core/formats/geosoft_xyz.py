"""Geosoft XYZ: comments after `/`, a Line or Tie record above each line, and `*` for a dummy."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator

from ..errors import InputError
from .columns import recognised
from .delimited import count_numbers
from .records import Column, Damage, Records, Rows, check_width, typed
from .text import TextFile

_HEADING = re.compile(
    r"\s*(line|tie|trend|base|test|special|random)[\s,;]+([\w.:-]*\d[\w.:-]*)[\s,;]*$",
    re.IGNORECASE,
)
_DATE = re.compile(r"\s*//\s*date\s+(\S+)", re.IGNORECASE)


def recognises(file: TextFile) -> bool:
    lines = [line.strip() for line in file.head[:2000] if line.strip()]
    body = [line for line in lines if not line.startswith("/")]
    commented = bool(re.match(r"/(?!/)", lines[0])) if lines else False
    return bool(body) and bool(
        _HEADING.match(body[0])
        or (commented and count_numbers(body[0].split()) >= 2)
        or any(map(_HEADING.match, body[:5]))
    )


def read(file: TextFile, damage: Damage, mark: str | None) -> Records:
    body = [line for line in file.head[:2000] if line.strip() and not line.lstrip().startswith("/")]
    body = [line for line in body if not _HEADING.match(line)]
    if not body:
        raise InputError(f"{file.name} has no records.")
    delimiter = None
    if count_numbers(body[-1].split()) < 2 or ", " in body[-1]:
        delimiter = ";" if ";" in body[-1] else ","
    width = Counter(len(line.split(delimiter)) for line in body).most_common(1)[0][0]
    check_width(width, file.name)
    comments = [line for line in file.head[:2000] if line.lstrip().startswith("/")]
    candidates = [
        re.split(r"[\s,;]+", line.strip("/ \t")) for line in comments[::-1] if not _DATE.match(line)
    ]
    candidates = [
        names for names in candidates if len(names) == width and re.search(r"[^\W\d]", names[0])
    ]
    names = max(candidates, key=lambda names: sum(map(recognised, names)), default=None)
    names = names or ["X", "Y", *(f"Z{i}" for i in range(1, width - 1))]
    added = {"line": any(map(_HEADING.match, file.head)), "date": any(map(_DATE.match, comments))}
    extras = [
        name for name, present in added.items() if present and name not in map(str.lower, names)
    ]
    columns = [*map(Column, names), *(Column(name, False) for name in extras)]

    def rows() -> Iterator[Rows]:
        current = {"line": "", "date": ""}
        for first, lines in file.blocks():
            numbers, records = [], []
            for number, line in enumerate(lines, first):
                start = line.lstrip()[:1]
                if start == "/" and (date := _DATE.match(line)):
                    current["date"] = date[1]
                elif start.isalpha() and (heading := _HEADING.match(line)):
                    # A tie may have the same number as a line.
                    kind = heading[1].lower()
                    current["line"] = {"line": "", "tie": "T"}.get(kind, f"{kind} ") + heading[2]
                elif start and start != "/":
                    cells = line.split(delimiter)
                    if len(cells) == width:
                        numbers.append(number)
                        records.append(cells + [current[name] for name in extras])
                    else:
                        damage.report(number, f"{len(cells)} cells where {width} are expected")
            yield numbers, records

    return Records(
        "Geosoft XYZ", columns, typed(columns, rows(), damage, mark, either_mark=True), comments
    )
