"""Parsing of the units in column headers."""

from __future__ import annotations

import re
from typing import NamedTuple

from .words import BRACKETS, mentions, words

#: The kinds of unit, each named by the unit to which it is converted.
FIELD, GRADIENT, LENGTH, ANGLE, TIME = "nT", "nT/m", "m", "degrees", "s"
#: Further kinds: a layout such as hh:mm:ss, a unit of another quantity, and unknown words.
LAYOUT, FOREIGN, UNKNOWN = "layout", "foreign", "unknown"
#: Metres in the international foot (1959), the US survey foot and the fathom, by definition.
FOOT, SURVEY_FOOT, FATHOM = 0.3048, 1200 / 3937, 1.8288
#: For each kind, the spellings of its units and their conversion factors.
_UNITS = {
    FIELD: {
        "nt|nano ?t(eslas?)?|gammas?|γ": 1.0,
        "[uμ]t|micro ?t(eslas?)?": 1e3,
        "pt|pico ?t(eslas?)?": 1e-3,
        "mt|milli ?teslas?": 1e6,
        "^t$|teslas?": 1e9,
        "mg|m(illi)? ?gauss": 100.0,
        "^g$|gauss|oe|oersteds?": 1e5,
    },
    LENGTH: {
        "nmi?|nautical miles?": 1852.0,
        "m|met(re|er)s?|mtrs?|mts|ma(m?s|g)l|mahd|mod": 1.0,
        "km|kilomet(re|er)s?": 1000.0,
        "cm|centimet(re|er)s?": 0.01,
        "mm|millimet(re|er)s?": 0.001,
        "(us ?)?survey f(oo|ee)?t|us ?f(oo|ee)?t|f(oo|ee)?t ?us": SURVEY_FOOT,
        "ft|feet|foot": FOOT,
        "fms?|ftm|fath(oms?)?": FATHOM,
        "yds?|yards?": 3 * FOOT,
        "mi|miles?": 5280 * FOOT,
    },
    ANGLE: {"degs?|degrees?|dd|deg[nsew]": 1.0, "rad|radians?": 57.29577951308232},
    TIME: {
        "ms|msecs?|millis(econds?)?": 1e-3,
        "s|secs?|seconds?": 1.0,
        "mins?|minutes?": 60.0,
        "h|hrs?|hours?": 3600.0,
    },
    FOREIGN: {"[muμ]? ?gals?|gu|k?hz|m?v|volts?|counts?|cps|ppm|[dm]?bar|psi|[hk]pa|si": 1.0},
}
#: The units that are recognised at the end of a name without brackets.
_BARE = (
    "[nuμp]t|(nano|micro|pico) ?t(eslas?)?|gammas?|gauss|mgal|[kcm]?m|met(re|er)s|fms?|fath(oms?)?"
    "|(us ?)?f(ee)?t( ?us)?|degs?|degrees|dd|ms|msecs?|millis(econds)?|s|secs?|seconds|hrs|hours"
)
#: The words that a header may add which are not units.
_REMARKS = (
    r"a?m?sl|a[gs]l|hae|above|below|mean|sea|level|ground|ahd|navd|ngvd|egm|wgs|gda|nad|agd|etrs"
    r"|utm|mga|amg|zone|epsg|ortho\w*|ell|ellips\w*|geoid|gps|gnss|radar|laser|baro\w*|final|raw|lev\w*"
    r"|corr\w*|comp\w*|filt\w*|igrf|diurnal|removed|total|residual|sensor|fish|towfish|top|bottom"
    r"|rtk|lat|north|south|east|west|decimal|local|grid|utc|gmt|none|unitless|[nsewxyz]|\d+"
)
_AFTER_NAME = re.compile(rf" (?:in )?({_BARE})(?=(?: (?:{_REMARKS}))*$)")
#: A field per length or time in a name, such as nT/m, pT_per_ft or a final nT_m.
_GRADIENT = re.compile(r"(?i)(?<![a-z])([npuµμ]t) ?(?:/|_per_|_(?=m$)) ?([a-z]+)")
_LAYOUT = re.compile(r"(?=.*(yy|mm.*(ss|dd)|dd.*mm|hh))[ymdhsft ]+|d ?m ?s?|nmea")


class Unit(NamedTuple):
    """A unit as written in `text`. Multiplying by `scale` converts it to its `kind`."""

    text: str = ""
    kind: str = ""
    scale: float = 1.0

    def in_units_of(self, metres: float) -> float:
        """Return the factor to a CRS's unit of so many `metres`.

        Headers write both kinds of foot alike, so a foot is taken to be the CRS's own.
        """
        ratio = self.scale / metres if self.kind == LENGTH else 1.0
        return 1.0 if abs(ratio - 1) < 1e-5 else ratio


def without_unit(name: str) -> str:
    """Return the words of a name, without its brackets and any unit at its end."""
    own = words(BRACKETS.sub(" ", name[:300])) or words(name)
    return own if _LAYOUT.fullmatch(own) else _AFTER_NAME.sub("", own, 1)


def unit_of(name: str, declared: str = "", about: str = "") -> Unit:
    """Return a column's unit: the `declared` one, or else that in its name or its description.

    In the description, `about`, a unit counts if it is in brackets or follows "in".
    """
    texts = [declared, *BRACKETS.findall(name[:300])]
    if gradient := _GRADIENT.search(name):
        texts.append(f"{gradient[1]}/{gradient[2]}")
    if not _LAYOUT.fullmatch(own := words(BRACKETS.sub(" ", name[:300]))):
        bare = _AFTER_NAME.search(own) or re.fullmatch("(km|nt)", own)
        texts += [re.sub("^([nuμp])t$", r"\1T", bare[1])] if bare else []
    units = [unit for unit in map(read_unit, texts) if unit.kind]
    for text in (*BRACKETS.findall(about[:300]), *re.findall(r"\bin (\w+)", about)):
        units += [unit for unit in [read_unit(text)] if unit.kind in (FIELD, LENGTH)]
    return min(units, key=lambda unit: unit.kind == UNKNOWN, default=Unit())


def read_unit(text: str) -> Unit:
    """Parse a unit. The result has no kind if the text is empty or only a remark."""
    own, text = words(text), text.strip()
    if text in ("'", "′"):
        return Unit(text, LENGTH, FOOT)
    if text == "S":  # for south
        return Unit()
    if _LAYOUT.fullmatch(own):
        return Unit(text, LAYOUT)
    if "°" in own:
        return Unit(text, ANGLE)
    halves = re.split(r"/|[ _]per[ _]", text)
    parts = list(map(read_unit, halves)) if len(halves) == 2 else []
    if parts and parts[1].kind in (LENGTH, TIME):
        is_gradient = (parts[0].kind, parts[1].kind) == (FIELD, LENGTH)
        return Unit(text, GRADIENT if is_gradient else FOREIGN, parts[0].scale / parts[1].scale)
    for kind, spellings in _UNITS.items():
        for pattern, scale in spellings.items():
            if mentions(text, pattern):
                scaled = kind == FIELD and re.search(r"0\.0*1|10+\b", text)  # such as 0.1 nT
                return Unit(text, FOREIGN if scaled else kind, scale)
    return Unit(text, UNKNOWN) if re.sub(rf"\b({_REMARKS})\b", "", own).strip() else Unit()
