"""The grades and the limits of depths, which mean the same in every algorithm."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError

#: The greatest error, at one sigma and as a share of the value, of A, B and C. The rest are D.
LIMITS = (0.05, 0.15, 0.3)


def grade(relative_error: Array) -> Array:
    return np.array(list("ABCD"))[np.searchsorted(LIMITS, relative_error)]


def tally(grades: Array) -> str:
    return "of quality " + ", ".join(f"{letter} {np.sum(grades == letter):,}" for letter in "ABCD")


def check_depths(least: float | None, most: float | None) -> None:
    if most is not None and (least or 0) >= most:
        raise InputError("The greatest depth must be more than the least depth.")
