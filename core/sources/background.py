"""The geological background of a patch: the field of a random source layer, plus white noise."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Callable

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.diagonal_process import DiagonalProcess, diagonal_cost, least_cost
from ..estimation.kernels import anisotropic, harmonic
from .patches import PatchData

_CALIBRATED = CALIBRATION["sources"]
#: A sample is taken to be at least this fraction of the layer's depth above it, because the
#: covariance is singular for a sample within the layer.
_LEAST_CLEARANCE = 0.3


class GeologicalBackground(DiagonalProcess):
    """The most likely background of each patch, if the patch holds no separate body.

    Args:
        patches: The data.
        slope: The exponent of the source layer's power spectrum, as in `kernels.harmonic`.
        depth_factors: The depths of the layer that are tried, in the patch's unit. Power falls
            exponentially with depth, so raising the eigenvalues to a power stands for a layer that
            much deeper.

    Attributes:
        size: The peak-to-peak size of each patch's anomaly, estimated as four times its RMS.
        variance: The variance of each component of the `data`.
        cost: Minus twice the log likelihood of each patch.
    """

    def __init__(self, patches: PatchData, slope: float, depth_factors: Sequence[float]) -> None:
        x, y, z = _geometry(patches)
        covariance = harmonic(x**2 + y**2, _heights(z, 1.0), slope)
        super().__init__(covariance, patches.contrasts(), patches.values, depth_factors)
        self.size, self.least_variance = _size_and_least_variance(self.data, patches.noise)
        self.variance = self.most_likely_variance(self.data**2, self.least_variance)
        self.cost = diagonal_cost(self.data, self.variance)


def background_costs(
    patches: PatchData, layers: Sequence[tuple[float, float]], anisotropy: Array | None = None
) -> Array:
    """Compare source layers, more quickly than `GeologicalBackground` does.

    Args:
        patches: The data.
        layers: The spectral slope and the depth of each layer, in the patch's unit.
        anisotropy: That of each patch in its own frame, as `kernels.anisotropic` takes it.

    Returns:
        The cost of each patch under each layer, (layers, patches).
    """
    contrasts, (x, y, z) = patches.contrasts(), _geometry(patches)
    data = (patches.values[:, None] @ contrasts)[:, 0]
    least_variance = _size_and_least_variance(data, patches.noise)[1]
    kernel: Callable[[Array, float], Array] = partial(harmonic, x**2 + y**2)
    if anisotropy is not None:
        kernel = anisotropic(x + 1j * y, anisotropy[:, None, None])
    covariances = (kernel(_heights(z, depth), slope) for slope, depth in layers)
    return np.array([least_cost(c, contrasts, patches.values, least_variance) for c in covariances])


def _geometry(patches: PatchData) -> tuple[Array, Array, Array]:
    """The differences in x and in y between the samples of each patch, and the samples' z."""
    x, y, z = (a[:, :, None] for a in patches.layout())
    return x - x.transpose(0, 2, 1), y - y.transpose(0, 2, 1), z


def _heights(z: Array, depth: float) -> Array:
    """The sum of the heights of each pair of samples above a layer."""
    height = np.maximum(z + depth, _LEAST_CLEARANCE * depth)
    return height + height.transpose(0, 2, 1)


def _size_and_least_variance(data: Array, noise: Array) -> tuple[Array, Array]:
    size = 4 * np.sqrt(np.mean(data**2, axis=1)) + noise
    return size, noise**2 + (_CALIBRATED.model_error * size) ** 2
