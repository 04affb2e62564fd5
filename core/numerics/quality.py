"""The grades, which mean the same in every algorithm."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

#: The greatest error, at one sigma and as a share of the value, of A, B and C. The rest are D.
LIMITS = (0.05, 0.15, 0.3)


def grade(relative_error: Array) -> Array:
    return np.array(list("ABCD"))[np.searchsorted(LIMITS, relative_error)]
