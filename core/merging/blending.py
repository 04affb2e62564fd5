"""Laying the corrected surveys over each other, with the better ones on top."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..arrays import Array


def blend(
    layers: Sequence[tuple[int, Array, Array]], shape: tuple[int, int], feather: float
) -> tuple[Array, Array]:
    """Blend the surveys in one tile.

    Args:
        layers: The number, the values and the cells with data of each survey, the worst first.
            Values outside the data are extrapolated, and only fill slivers between surveys.
        shape: The rows and columns of the tile.
        feather: The width, in cells, over which a survey fades in from its edge.

    Returns:
        The values, and the number of the survey that has most weight in each cell.
    """
    result, source, rims, rim_source, rim_total = np.zeros((5, *shape), np.float32)
    covered = np.zeros(shape, bool)
    for number, values, measured in layers:
        share = _share(measured, covered, feather)
        result += share * np.nan_to_num(values - result)
        source[share >= 0.5], covered = number, covered | measured
        rim = np.isfinite(values) & ~measured
        rims, rim_total, rim_source[rim] = rims + rim, rim_total + np.where(rim, values, 0), number
    sliver = (rims > 1) & ~covered
    if sliver.any():
        sliver &= _between(covered, int(feather))
        result[sliver], source[sliver] = (
            (rim_total / np.maximum(rims, 1))[sliver],
            rim_source[sliver],
        )
    result[source == 0] = source[source == 0] = np.nan
    return result, source


def _share(upper: Array, lower: Array, feather: float) -> Array:
    """The weight of the `upper` survey, which fades to zero where the `lower` takes over."""
    share, only_lower, only_upper = upper.astype(np.float32), lower & ~upper, upper & ~lower
    if (both := upper & lower).any() and only_lower.any():
        inward = ndimage.distance_transform_edt(~only_lower)[both] - 0.5
        room = np.maximum(feather - inward, 0)
        if only_upper.any():
            room = np.minimum(room, ndimage.distance_transform_edt(~only_upper)[both] - 0.5)
        share[both] = np.sin(np.pi / 2 * inward / (inward + room)) ** 2
    return share


def _between(covered: Array, reach: int) -> Array:
    """Whether a cell has data on both sides, along its row or its column."""
    spans = ((1, reach | 1), (reach | 1, 1))
    closed = (ndimage.minimum_filter(ndimage.maximum_filter(covered, s), s) for s in spans)
    return next(closed) | next(closed)
