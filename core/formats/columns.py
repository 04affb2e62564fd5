"""What a survey's columns are usually called."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Array

#: For layers, where the name must match whole.
USUAL_VALUE_NAMES = (
    "levelled",
    "filtered",
    "anomaly",
    "value",
    "calculated",
    "total_field",
    "tmi",
    "mag",
)
_DATUM = r"(gps|wgs|gda|nad|agd|etrs)\d*_?"
#: For files: patterns for each role, the surest first. They see names as `plain` leaves them.
PATTERNS = {
    "longitude": (
        r"lon|long|longitude|lng",
        rf"({_DATUM})(lon|long|longitude)|(lon|long|longitude)_.*|.*_(lon|long|longitude)",
    ),
    "latitude": (r"lat|latitude", rf"({_DATUM})(lat|latitude)|(lat|latitude)_.*|.*_(lat|latitude)"),
    "easting": (r"easting|east", r"x", r"e|(easting|east|x|e)_.*|.*_(easting|east|x)|utm_?[ex]"),
    "northing": (
        r"northing|north",
        r"y",
        r"n|(northing|north|y|n)_.*|.*_(northing|north|y)|utm_?[ny]",
    ),
    "distance": (r"distance|dist|km|chainage",),
    "line": (
        r"line",
        r"(flight|survey)?_?line_?(no|nr|num|number|id|name)?",
        r"profile|track|traverse|transect",
    ),
    "value": (
        r"anomaly|total_field|mag_res|mag_tot",
        r".*anom.*|rmi|rmf|res(idual)?(_?(mag|field))?|mag_?res.*|tfa",
        r"tmi|tf|total_?(mag.*|intensity)|mag_?(lev|level|levelled|leveled|final|fin|mlev)",
        r"mag|magnetics?|mag_?field|value",
        r"tmi.*|mag_?(comp|cmp|corr|cor).*",
        r"mag.*|field|nt|z1",
    ),
    "elevation": (
        r"elevation|elev|(sensor|gps)_?(z|ht|height|elev|elevation|alt|altitude)",
        r"(height|elevation|elev|alt)_(orthometric|asl|amsl|msl|ellipsoid|geoid|gps)",
        r"alt|altitude|galt",
        r"height|z",
    ),
    "water_depth": (r"water_?depth", r"bathy(metry)?|depth"),
    "date": (r"utc_seconds", r"date_?time|timestamp|date", r"date_.*|.*_date"),
    "time": (r"(time_)?utc(_?time)?", r"time", r"time_(?!local).*"),
}
_UNITS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_UNIT_AT_END = re.compile(
    r"\s*[(\[]([^)\]]*)[)\]]\s*$|(?<=\w)[_ ](m|km|ft|feet|nt|deg|dd|s)$", re.IGNORECASE
)


def plain(name: str) -> str:
    """A name in lower case, without its unit, with underscores between its words."""
    return re.sub(r"[\W_]+", "_", _UNIT_AT_END.sub("", name.strip()).lower()).strip("_")


def metres_per_unit(name: str, unit: str = "") -> float | None:
    """From a declared unit, or one in the name; None where neither is a length."""
    found = _UNIT_AT_END.search(name.strip())
    return _UNITS.get((unit or (found[1] or found[2] or "" if found else name)).strip().lower())


def recognised(name: str) -> bool:
    return any(
        re.fullmatch(pattern, plain(name)) for patterns in PATTERNS.values() for pattern in patterns
    )


def best_named(role: str, names: Sequence[str]) -> list[str]:
    """The names that fit the role's surest pattern that any of them fits."""
    for pattern in PATTERNS[role]:
        if found := [name for name in names if re.fullmatch(pattern, plain(name))]:
            return found
    return []


def is_total_field(values: Array) -> bool:
    """Whether values are as large as the Earth's field, and so not anomalies."""
    known = values[np.isfinite(values)]
    return len(known) > 0 and 18_000 < np.median(known) < 80_000
