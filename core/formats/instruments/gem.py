"""Reader of the dumps of the GEM GSM-19.

They are Geosoft XYZ under GEM's own header, with the date in the /ID line and the latitude in X.
"""

from __future__ import annotations

import re

from ...notes import Notes
from .. import geosoft_xyz
from ..records import Damage, Records
from ..text import PROBE_ROWS, TextFile

_MONTHS = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
_DATE = re.compile(r"\W*ID\b.*?(\d\d?) *([IVX]{1,4}) *(\d\d(?:\d\d)?)\s*$")
_CAPTIONS = re.compile(r"X\s+Y|line station|lat\w*\s|time\s.*\b(nT|rawmag)\b", re.IGNORECASE)
#: The columns of a base station, whose dump may have no captions.
_BASE_CAPTIONS = "time nT sq"
_RECORD = re.compile(r"\s*-?\d[\d.]*\s+-?\d")


def recognises(file: TextFile) -> bool:
    return any(
        re.match(r"\W*(Gem Systems GS|(X Y|time) .*nT(/m)? sq\b)", line, re.IGNORECASE)
        for line in file.head[:10]
    )


def _date(line: str) -> str | None:
    found = _DATE.match(line[:200])
    if not found or found[2] not in _MONTHS:
        return None
    return f"{int(found[1]):02}.{_MONTHS.index(found[2]) + 1:02}.{found[3]}"


def read(file: TextFile, damage: Damage, mark: str | None, notes: Notes) -> Records:
    head = [line.strip("/ \t") for line in file.head[:PROBE_ROWS]]
    header = next(filter(_CAPTIONS.match, head), _BASE_CAPTIONS)
    # The VLF readings that may follow differ in number from record to record.
    names = re.split(r"\s+(?:slope|n\*)", header.replace("line station", "X Y"))[0].split()
    records = (line.split() for line in file.head[:PROBE_ROWS] if _RECORD.match(line))
    places = [cells[:2] for cells in records if cells[0].strip("0.")][:20]
    if places and all(re.fullmatch(r"-?0?\d{1,3}\.\d{5,}", c) for cells in places for c in cells):
        names[:2] = "latitude", "longitude"
    found = geosoft_xyz.read(file, damage, mark, names=names, date_of=_date)
    found.stationary = header.startswith("time") and "station" not in header
    found.format, found.date_order, found.time_format = "a GEM GSM-19 file", "day", "HHMMSS"
    found.comments += [f"UTM zone {line}" for line in head if re.fullmatch(r"\d\d?[C-X]", line)]
    for zone in (line for line in head[:20] if re.fullmatch(r"UTC ?[+-][\d:]*[1-9][\d:]*", line)):
        notes.chose(f"The times are left on the instrument's clock, {zone}.")
    return found
