"""The covariance of the field above rock that is magnetised at random.

If the power of the magnetization falls as k to the -slope, that of its field at height h falls as
k^-slope exp(-2 k h). The transforms below are harmonic, so they hold between any two heights.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array


def harmonic(apart_squared: Array, heights: Array, slope: float = 1) -> Array:
    """Between points that lie so far apart sideways, and whose heights above the rock add up to
    `heights`. The slope is 1, 2 or 3; from 2 it holds only for data without level and tilt."""
    reach = np.sqrt(apart_squared + heights**2)
    if slope == 1:
        return 1 / reach
    logarithm = np.log(heights + reach)
    return -logarithm if slope == 2 else heights * logarithm - reach
