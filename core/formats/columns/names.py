"""The usual names of a survey's columns."""

from __future__ import annotations

import re
from functools import lru_cache

from .units import without_unit

_SENSOR = "(mag|sensor|fish|tow ?fish|tow|bird|rov|auv)"
_HEIGHT = "(z|ht|hgt|height|elev|elevation|alt|altitude)"


def _coordinate(own: str) -> tuple[str, ...]:
    return own, f"{_SENSOR} ({own})|({own}) {_SENSOR}", f"(wgs|gda|nad|.* )({own})|({own}) .*"


def _stage(own: str) -> str:
    """Return the pattern for the field at a stage of its processing."""
    return f"mag(netics?)? ({own})|({own}) (mag|tmi|tf|field)"


#: The patterns for each role, the most reliable first. They are matched to the words of a name
#: without its unit.
PATTERNS = {
    "longitude": _coordinate("lon|long|longitude?|lng"),
    "latitude": _coordinate("lat|latitude?"),
    "easting": ("easting|east|rechtswert", "x", *_coordinate("easting|east|x|e|utm[ex]")),
    "northing": ("northing|north|hochwert", "y", *_coordinate("northing|north|y|n|utm[ny]")),
    "zone": ("(utm ?|mga ?)?zone",),
    "distance": ("distance|dist|km|chainage",),
    "line": (
        "line",
        "(flight|survey)? ?line ?(no|nr|num|number|id|name)?|line (and )?seg(ment)?",
        "profile|track|traverse|transect",
        "(flt|fl|f) ?line|flight lin|line label|ln|linie|ligne"
        "|(profile|track|traverse|transect) ?(no|nr|num|number|id|name)",
        "(next )?(wpt?|way ?point)( (no|nr|num|number|id|index))?",
    ),
    "sensor": ("(sensor|probe) ?(id|no|nr|number)?",),
    "value": (
        "anomaly|total field|mag res|mag tot",
        ".*anom.*|rmi|rmf|res(idual)?( ?(mag|field))?|mag res.*|tfa",
        "tmi|tf|total ?(mag.*|intensity|field?)|" + _stage("lev|level|levell?ed|final|fin|mlev"),
        "mag|magnetics?|mag(netic)? field|value|mag (average|avg|mean)",
        "tmi.*|cor|" + _stage("(comp|cmp|cor).*"),
        "mag.*|field|nt|z 1|.* (mag|tmi)|total ?field.*|(field|raw) mag \\d",
        # From here on a name counts only with the unit or the size of the Earth's field.
        "rover|(top|upper) (rdg|reading|sensor)|(reading|rdg) 1",
        "f|b|t|[bf] ?(t|tot|total|abs)( 1)?|total|intensity|gammas?|(.* )?(reading|rdg)s?",
    ),
    "elevation": (
        f"elevation|elev|(sensor|gps) ?{_HEIGHT}",
        f"{_HEIGHT} ?(ort.*|a?m?sl|above (mean )?sea level|ellipsoid|geoid|gps)",
        "(alt|altitude)( 1)?|galt",
        "height|z",
        f"(gnss|msl|ortho.*|flight|drone|uav|aircraft|baro.*|{_SENSOR}) ?{_HEIGHT}"
        f"|{_HEIGHT} ({_SENSOR}( 1)?|rtk)|rtk {_HEIGHT}|[ah] ?msl|msl|rl",
        f"{_HEIGHT} (.* )?(ell|ellips.*|wgs 84|gnss|ahd)|(ell|ellips.*) {_HEIGHT}|hae|ht|hgt"
        f"|(gps|gnss) {_HEIGHT} .*",
    ),
    "clearance": (
        "(.* )?(clearance|agl|hag|altimeter|radalt|ralt|lalt)( .*)?|radar|laser|lidar",
        f"(.* )?{_HEIGHT}( .*)?|(radar|laser|lidar)(alt|ht|height)",
    ),
    "ground": (
        f"(final ?)?(dem|dtm|topo|topography|terrain)|(ground|terrain|surface|dem|dtm) ?{_HEIGHT}"
        f"|{_HEIGHT} (ground|terrain|dem|dtm)",
    ),
    "sensor_depth": (f"{_SENSOR}( 1)? ?s?dep(th?)?|depth (of )?{_SENSOR}( 1)?",),
    "water_depth": (
        "water ?depth?",
        "bathy(metry)?|depth( 1)?",
        "(sea ?bed|sea ?floor|bottom|echo.*|corr|total) depth|depth (water|sea ?bed|sea ?floor)",
    ),
    "date": (
        "date ?time|date|time ?stamp",
        "date .*|.* date( ?time)?|(yy|yyyy|mm|dd)( ?(yy|yyyy|mm|ddd?))+|(.* )?(epoch|unix|posix).*"
        "|dec(imal)? ?year|datum|fecha",
    ),
    "time": (
        "(time )?(utc|gmt)( ?time)?",
        "time",
        "time (?!stamp).*",
        ".* time( .*)?|hh ?mm ?(ss.*)?|tod|sod|(secs?|seconds)( .*(day|midnight))?"
        "|(uhr)?zeit|hora|heure",
        "time ?stamp.*|millis",
    ),
    "year": ("(utc |gps )?(year|yr|yyyy|yy)",),
    "month": ("(utc |gps )?(month|mon|mo|mm)",),
    "day": ("(utc |gps )?(day|dd|dy)|doy|jd|[jy] ?day|julian( ?day)?|day ?of ?year|ddd",),
    "hour": ("(utc |gps )?(hours?|hr|hh)",),
    "minute": ("(utc |gps )?(minutes?|min|mi|mn)|mm 1", "mm"),
    "second": ("(utc |gps )?(seconds?|secs?|ss)",),
}


@lru_cache(maxsize=32768)
def rank(role: str, name: str) -> int | None:
    """Return the index of the first of a role's patterns that a name matches, or None."""
    stem = without_unit(name)
    return next((i for i, one in enumerate(PATTERNS[role]) if re.fullmatch(one, stem)), None)


def recognised(name: str) -> bool:
    return any(rank(role, name) is not None for role in PATTERNS)
