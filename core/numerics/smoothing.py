"""Smoothing of arrays over long distances."""

from __future__ import annotations

from scipy import ndimage

from ..arrays import Array


def blurred(values: Array, width: float) -> Array:
    """Approximate a Gaussian filter of this sigma by running means, as fast for any sigma."""
    for _ in range(4):
        values = ndimage.uniform_filter(values, 2 * round(0.87 * width) + 1, mode="constant")
    return values
