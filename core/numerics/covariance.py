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


def elongated(apart_squared: Array, across: Array, heights: Array, length: float) -> Array:
    """As `harmonic` with slope 1, for rock that has a grain. `across` is the part of the points'
    separation that lies across the strike.

    Moving a source by an imaginary distance leaves its field harmonic, and gathers its spectrum
    about one direction. The field then keeps its shape along the strike for about
    the root of `length` times `heights`.
    """
    real = apart_squared + heights * (heights + 2 * length)
    size = (2 * length * across) ** 2
    size += real * real
    np.sqrt(size, out=size)
    real += size
    np.sqrt(real, out=real)
    real /= size
    return real * np.sqrt(length)
