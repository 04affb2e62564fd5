"""Reader of IAGA-2002, the format in which magnetic observatories publish their records.

After the header, each record has a date, a time in UTC, the day of the year and four elements of
the field. The last letter of a column's name says which element it holds.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import delimited
from .records import Column, Damage, Records, typed
from .text import TextFile

#: The format writes 99999 for a missing value, and 88888 for an element that is not recorded.
_MISSING = 88888.0


def recognises(file: TextFile) -> bool:
    return any(re.match(r"\s*Format\s+IAGA-?2002", line, re.IGNORECASE) for line in file.head[:5])


def read(file: TextFile, damage: Damage) -> Records:
    """Read the records, with a total field that is F, or else the length of the vector."""
    at = next((i for i, line in enumerate(file.head) if re.match(r"DATE\s+TIME", line)), None)
    if at is None or len(names := file.head[at].strip(" |").split()) != 7:
        raise InputError(f"{file.name} is IAGA-2002, but lacks the line that names its columns.")
    columns = [Column(name, numeric=number > 1) for number, name in enumerate(names)]
    cells = delimited.rows(file, delimited.Layout(None, names, at + 1), damage)
    given = typed(columns, cells, damage, ".")
    letters = [name[-1].upper() for name in names[3:]]
    # H is the whole horizontal field beside the declination D, and its northern part beside E.
    vector = [3 + i for i, letter in enumerate(letters) if letter in "XYHEZ"]
    scalar = next((3 + i for i, letter in enumerate(letters) if letter in "FS"), None)

    def batches() -> Iterator[tuple[Array, list[Array]]]:
        # One source serves throughout, because the two differ by a few nT.
        measured = None
        for lines, arrays in given:
            arrays[3:] = [np.where(np.abs(a) >= _MISSING, np.nan, a) for a in arrays[3:]]
            length = np.sqrt(sum((arrays[i] ** 2 for i in vector), np.zeros(len(lines))))
            total = length * np.nan if scalar is None else arrays[scalar]
            if measured is None:
                measured = np.isfinite(total).sum() >= np.isfinite(length).sum() / 2
            yield lines, [*arrays, total if measured else length]

    return Records(
        "IAGA-2002",
        [*columns, Column("total_field", True, "nT")],
        batches(),
        declares_nulls=True,
        stationary=True,
        roles={"date": names[0], "time": names[1], "total_field": "total_field"},
    )
