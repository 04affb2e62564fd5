"""How well a patch is explained as noise that was smoothed, by a filter or by gridding.

Smoothed noise has no white floor to show its size, and its bumps resemble anomalies. Its spectrum
falls off as a Gaussian, however, and that of a source only exponentially. A body must explain its
patch better than this model does, as well as better than the geological background.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..estimation.diagonal_process import DiagonalProcess, diagonal_cost, least_cost
from .patches import PatchData

#: The sigmas of the smoothing that are tried, in intervals between the samples, and the powers of
#: the eigenvalues that stand for those in between.
_WIDTHS, _EXPONENTS = (0.7, 1.1, 1.7, 2.6), (0.8, 1.0, 1.25)


def smoothed_noise_cost(
    patches: PatchData, least_variance: Array, across: Array, along: Array | float = 1.0
) -> Array:
    """Minus twice the log likelihood of each patch, under the width that suits it best.

    Args:
        patches: The data.
        least_variance: The least variance of each patch's white noise.
        across: The distances across which the noise was smoothed, in intervals between samples.
            They are (patches, samples, samples), with a single first row if all patches are alike.
        along: A further factor on the correlation of each pair of samples.
    """
    contrasts, costs = patches.contrasts(), []
    for width in _WIDTHS:
        covariance = along * np.exp(-np.minimum((across / (2 * width)) ** 2, 50))
        if len(covariance) > 1:
            costs.append(least_cost(covariance, contrasts, patches.values, least_variance))
            continue
        process = DiagonalProcess(covariance, contrasts, patches.values, _EXPONENTS)
        variance = process.most_likely_variance(process.data**2, least_variance)
        costs.append(diagonal_cost(process.data, variance))
    return np.min(costs, axis=0)
