"""What an inversion must respect: the ground, the limits given, and what is held fixed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..profile import Profile
from .bodies import Body

FIXABLE = (
    "susceptibility",
    "top",
    "bottom",
    "distances",
    "elevations",
    "level",
    "trend",
    "remanence",
)
#: Those that belong to a body, and not to the regional.
OF_A_BODY = (*FIXABLE[:5], "remanence")


@dataclass(frozen=True)
class Constraints:
    """The limits of an inversion: the least and the greatest `susceptibility` (SI), and the most
    `added_corners`, `iterations` and `added_bodies`. Bodies are added only to those from sources.

    `fixed` holds any of `FIXABLE` for all bodies. A body's own `fixed` text may also name corners,
    counted from 1 as drawn: `3` for both of its coordinates, `x3` or `z3` for one. The regional may
    bend, unless it is to be `straight` or its level or trend is fixed.
    """

    fixed: Sequence[str] = ()
    susceptibility: tuple[float, float] = (-np.inf, np.inf)
    clearance: float | None = None  # of the sensor above the ground, m
    max_depth: float | None = None  # below the sensor, m
    level: float | None = None  # nT at the middle of the profile, if it is fixed
    trend: float | None = None  # nT/m, if it is fixed
    added_corners: int = 8
    iterations: int = 200
    added_bodies: int = 12
    straight: bool = False


def ground(profile: Profile, clearance: float | None) -> Array:
    """The elevation that bodies must stay under, at each sample."""
    highest = profile.sensor - max(clearance or 0.0, profile.spacing / 4)
    return highest if profile.water_depth is None else np.fmin(highest, -profile.water_depth)


def fixed_words(text: str) -> list[str]:
    return re.findall(r"[^\s,;]+", text.lower())


def held(body: Body, fixed: Sequence[str] = ()) -> tuple[Array, set[str]]:
    """Which corners' x and z are fixed, a row a corner; and the words that say what is."""
    z, words = np.concatenate(body.rings).imag, {*fixed, *fixed_words(body.fixed)}
    words |= set(OF_A_BODY) if "all" in words else set()
    mask = np.zeros((len(z), 2), bool)
    for word in sorted(words):
        corner = re.fullmatch(r"([xz]?)([0-9]+)", word)
        if corner and 1 <= int(corner[2]) <= len(z):
            mask[int(corner[2]) - 1] |= [corner[1] != "z", corner[1] != "x"]
        elif word not in (*FIXABLE, "all"):
            raise InputError(
                f"Body {body.name} cannot have '{word}' fixed. Use all, {', '.join(OF_A_BODY)}, "
                f"or a corner from 1 to {len(z)}, such as 3, x3 or z3."
            )
    mask[:, 0] |= "distances" in words
    mask[:, 1] |= "elevations" in words
    mask[:, 1] |= ("top" in words) & (z >= z.max() - 0.25 * np.ptp(z))
    mask[:, 1] |= ("bottom" in words) & (z <= z.min() + 0.25 * np.ptp(z))
    return mask, words


def renumbered(text: str, corner: int, added: bool) -> str:
    """A body's `fixed` text, once a `corner` (counted from 0) has been added there or deleted."""
    words = []
    for word in fixed_words(text):
        found = re.fullmatch(r"([xz]?)([0-9]+)", word)
        if not found or int(found[2]) <= corner:
            words.append(word)
        elif added or int(found[2]) > corner + 1:
            words.append(f"{found[1]}{int(found[2]) + (1 if added else -1)}")
    return text if words == fixed_words(text) else ", ".join(words)
