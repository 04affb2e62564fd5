"""Reader of the dumps of the Geometrics G-856 and G-857.

A record holds a marker, the line, the day of the year, the time as HHMMSS, the station and the
field. The field is in tenths of nT unless it has a decimal point. No year is recorded.
"""

from __future__ import annotations

import re

import numpy as np

from .. import dates
from ..records import Damage, Records
from ..text import TextFile
from .logs import as_records

_RECORD = re.compile(r"\s*\*?\s*(\d+)\s+(\d{1,3})\s+(\d{1,6})\s+(\d+)\s+(\d{6}|\d{5}\.\d)[\s?]*$")


def recognises(file: TextFile) -> bool:
    lines = [line for line in file.head[:200] if line.strip()]
    found = [one for one in map(_RECORD.match, lines) if one]
    days = {int(one[2]) for one in found}
    timed = all(len(one[3]) > 4 and one[3][-2] < "6" and one[3][-4] < "6" for one in found)
    marked = any(one[0].lstrip().startswith("*") for one in found)
    unnamed = not any(re.search("[A-Za-z]", line) for line in lines[:3])
    return len(found) > 0.8 * len(lines) and (marked or (unnamed and timed and len(days) < 5))


def read(file: TextFile, damage: Damage) -> Records:
    """Read the records. Their times are put in 1970, or in 1971 after a new year."""
    cells = []
    for first, lines in file.blocks():
        for number, text in enumerate(lines, first):
            if found := _RECORD.match(text):
                tenths = 1 if "." in found[5] else 10
                cells.append((number, *map(float, found.groups()[:4]), float(found[5]) / tenths))
            elif text.strip():
                damage.report(number, "it is not a complete reading")
    numbers, line, day, clock, station, field = np.array(cells).T
    years = np.cumsum(np.diff(day, prepend=day[0]) < -300)
    times = (365 * years + day - 1) * dates.DAY + dates.from_hhmmss(clock)
    table = {"line": line, "station": station, "time": dates.stamps(times), "field": field}
    records = as_records(
        "a Geometrics G-856 file", numbers.astype(int), table, {"total_field": "field"}
    )
    records.yearless = True
    return records
