"""The noise of the data and the power spectrum of the relief, estimated together from the data.

The periodogram of the anomaly is averaged in rings, and fitted by Whittle's (1953) likelihood with
white noise plus the linear response to relief whose power is a Matérn spectrum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from .field import Basement, PaddedKernel, Sampled

_CALIBRATED = CALIBRATION["relief"]

#: There are this many rings for each factor of e in wavenumber, which resolves a smooth spectrum.
_RINGS = 10


@dataclass(frozen=True)
class Prior:
    """White `noise` (nT), and log depth whose power is size (1 + (k / corner)²)^-exponent."""

    noise: float
    size: float
    corner: float
    exponent: float

    def precision(self, k: Array) -> Array:
        """The inverse of the power of the log depth at wavenumbers `k`, in radians per metre."""
        return (1 + (k.astype(float) / self.corner) ** 2) ** self.exponent / self.size


def log_depth_response(kernel: PaddedKernel, basement: Basement, mean: float) -> Array:
    """The filter that turns log depth about this `mean` depth into nT, to first order."""
    return basement.magnetization * mean * kernel.linear_response(mean).astype(complex)


def estimate_prior(
    values: Array,
    data: Sampled,
    basement: Basement,
    mean: float,
    noise: float | None,
    least_noise: float = 0.0,
) -> Prior:
    """Fit the spectrum of `values` on the cells of the `data`. A given `noise` is held fixed.

    An estimated one is at least `least_noise`, since gridding smooths it out of the spectrum.
    """
    kernel = PaddedKernel(data, (0, 0), basement)
    taper = np.outer(*(np.hanning(n + 2)[1:-1] for n in values.shape)) * ~data.holes
    padded = np.zeros(kernel.shape)
    padded[kernel.inside] = taper * (values - np.average(values, weights=taper))
    power = np.abs(kernel.transform(padded)) ** 2 * padded.size / np.sum(taper**2)
    gain = np.abs(log_depth_response(kernel, basement, mean)) ** 2
    ring = np.ceil(_RINGS * np.log1p(kernel.k / kernel.k[kernel.k > 0].min())).astype(int).ravel()
    count = np.bincount(ring)
    used = np.flatnonzero(count)[1:]
    k, power, gain = (
        np.bincount(ring, array.ravel())[used] / count[used]
        for array in (kernel.k * mean, power, gain)
    )
    least = _CALIBRATED.least_noise * float(values[~data.holes].std())
    power += least**2

    def cost(parameters: Array) -> float:
        log_noise, log_size, log_corner, exponent = parameters
        signal = gain * np.exp(log_size) * (1 + (k / np.exp(log_corner)) ** 2) ** -exponent
        model = signal + np.exp(2 * log_noise)
        # The root of the count keeps the many short wavelengths from outweighing the long ones.
        return float(np.sqrt(count[used]) @ (np.log(model) + power / model))

    # The search starts with the noise of the highest rings and the size of the lower half.
    log_noise = np.log(noise or np.sqrt(np.median(power[-max(len(k) // 10, 1) :])))
    log_size = np.log(np.sum(power[: len(k) // 2]) / (np.sum(gain[: len(k) // 2]) + 1e-300))
    bounds = [
        (log_noise, log_noise) if noise else (np.log(least), None),
        (log_size - 20, log_size + 20),
        (np.log(k[0]), np.log(max(k[0], 2))),
        _CALIBRATED.exponent_range,
    ]
    starts = ([log_noise, log_size + 2, np.log(k[0] * n), 2.0] for n in (1, 4))
    best = min((_minimum(cost, start, bounds) for start in starts), key=cost)
    sigma, size, corner = np.exp(best[:3]).tolist()
    return Prior(max(sigma, least, 0 if noise else least_noise), size, corner / mean, best[3])


def _minimum(cost: Callable[[Array], float], start: list[float], bounds: list[Any]) -> Array:
    """Minimise `cost` over the parameters whose bounds differ.

    Old versions of scipy give a parameter with equal bounds a NaN derivative, and stop early.
    """
    free = np.array([low != high for low, high in bounds])
    lowest = np.array([low for low, _ in bounds])

    def whole(values: Array) -> Array:
        parameters = lowest.copy()
        parameters[free] = values
        return parameters

    limits = list(compress(bounds, free))
    fit = optimize.minimize(lambda x: cost(whole(x)), np.array(start)[free], bounds=limits)
    return whole(fit.x)
