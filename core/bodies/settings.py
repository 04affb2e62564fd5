"""What the user knows of a body before it is fitted."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..errors import InputError

SHAPES = SPHERE, ELLIPSOID, VERTICAL, PLUNGING, PRISM = (
    "sphere",
    "ellipsoid",
    "vertical cylinder",
    "plunging cylinder",
    "dipping prism",
)
#: The properties that can be limited, with the values that each may have.
RANGES = {
    **dict.fromkeys(("depth", "length", "width", "extent", "magnetization"), (1e-6, 1e9)),
    "strike": (-360.0, 720.0),
    "dip": (5.0, 175.0),
    "mag_inc": (-90.0, 90.0),
    "mag_dec": (-360.0, 720.0),
}
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?|[-+]?\.\d+"
_LIMIT = re.compile(
    rf"(\w+)\s*(?:=\s*({_NUMBER})(?:\s*(?:\.\.|to)\s*({_NUMBER}))?|([<>])=?\s*({_NUMBER}))"
)


@dataclass(frozen=True)
class Settings:
    """The settings of `fit_body`. All are optional.

    Attributes:
        shapes: Those of `SHAPES` that are tried.
        limits: The least and the greatest value of some properties; equal values fix one. They are
            the `depth` of the top below the sensor, the `length` along the strike, the `width`
            and the `extent` down the dip (m); the `strike`, and the `dip` to its right, which may
            exceed 90°; the `magnetization` (A/m), and its `mag_inc` and `mag_dec` (°).
        elevation: The sensor's elevation over a grid, in metres. By default it is the level that
            the grid records, or else zero.
        height: The sensor's height above the ground, in metres.
    """

    shapes: Sequence[str] = SHAPES
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    elevation: float | None = None
    height: float | None = None

    def __post_init__(self) -> None:
        if not self.shapes or not set(self.shapes) <= set(SHAPES):
            raise InputError(f"Choose at least one of the SHAPES: {', '.join(SHAPES)}.")
        for name, (low, high) in self.limits.items():
            if name not in RANGES:
                raise InputError(f"LIMITS names '{name[:40]}', not one of {', '.join(RANGES)}.")
            least, most = RANGES[name]
            if low > high:
                across = " Write a range across north as -10 to 40." * (
                    name in ("strike", "mag_dec")
                )
                raise InputError(f"LIMITS must give the lesser {name} first.{across}")
            if max(low, least) > min(high, most):
                allowed = "more than zero" if most == 1e9 else f"from {least:g} to {most:g}"
                raise InputError(f"In LIMITS, {name} must be {allowed}.")

    def range_of(self, name: str) -> tuple[float, float]:
        """The least and the greatest value of the property of this `name`."""
        low, high = self.limits.get(name, (-math.inf, math.inf))
        return max(low, RANGES[name][0]), min(high, RANGES[name][1])


def parse_limits(text: str) -> dict[str, tuple[float, float]]:
    """Read limits such as "dip = 60 to 90; magnetization = 5; depth > 100"."""
    limits: dict[str, tuple[float, float]] = {}
    for item in filter(None, map(str.strip, re.split(r"[;\n]|,(?=\s*[a-z])", text.lower()))):
        if not (found := _LIMIT.fullmatch(item)):
            raise InputError(
                f"LIMITS has '{item[:40]}', which cannot be read. Write limits as in: dip = 60 to "
                "90; magnetization = 2.5; depth > 100."
            )
        name, first, second, sign, bound = found.groups()
        low, high = limits.get(name, (-math.inf, math.inf))
        if sign:
            limits[name] = (float(bound), high) if sign == ">" else (low, float(bound))
        else:
            limits[name] = float(first), float(second or first)
    return limits
