"""Estimating the noise of a series from the series itself."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array, robust_sigma


def white_noise(values: Array) -> float:
    """The standard deviation of the sample-to-sample noise, rounding included.

    Fourth differences hold almost nothing of a field that is sampled well.
    """
    if len(values) < 6:
        return 0.0
    fourth = np.diff(values, 4) / np.sqrt(70)
    sigma = robust_sigma(fourth)
    core = fourth[np.abs(fourth) <= 4 * sigma]
    sigma = float(np.sqrt(np.mean(core**2))) if len(core) else sigma
    return max(sigma, rounding_step(values) / np.sqrt(12))


def looks_smoothed(values: Array) -> bool:
    """Whether there is no noise from sample to sample, as after a filter or in a model."""
    return len(values) > 32 and white_noise(values[::2]) > 4 * white_noise(values)


def sample_variances(values: Array, noise: float) -> Array:
    """The variance to give each sample, at least `noise` squared.

    It is more on steep flanks, where errors of position show, and along runs of one rounded
    value, which all share one error.
    """
    if len(values) < 32:
        return np.full(len(values), noise**2)
    sixth = np.pad(np.diff(values, 6) / np.sqrt(924), 3, "edge")
    local = 1.4826 * ndimage.median_filter(np.abs(sixth), 31)
    runs = np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan)))
    rounding = (np.repeat(runs, runs) - 1) * rounding_step(values) ** 2 / 24
    return np.where(local > 2.5 * noise, local, noise) ** 2 + rounding


def rounding_step(values: Array) -> float:
    """The power of ten, at most 1, to which the values were rounded; 0 if they were not.

    Only a change of one step or more shows rounding. The small changes of a quiet field are close
    to zero steps of any size, and count against it.
    """
    changes = np.abs(np.diff(values))
    changes = changes[changes > 1e-13 * np.abs(values[1:])]
    for step in (1.0, 0.1, 0.01) if len(changes) else ():
        whole = np.maximum(np.rint(changes / step), 1)
        # Not all of them: repeated positions are averaged.
        if np.mean(np.abs(changes / step - whole) < 1e-3) > 0.9:
            return step
    return 0.0


def independent_samples(residual: Array) -> float:
    """How many independent values a series is worth: its length over its correlation length."""
    count = len(residual)
    power = np.abs(np.fft.rfft(residual - residual.mean(), 2 * count)) ** 2
    correlation = np.fft.irfft(power)[:count] / (np.sum((residual - residual.mean()) ** 2) + 1e-300)
    # Lags count up to the first that is no more correlated than chance.
    lags = int(np.argmax(correlation < 2 / np.sqrt(count)))
    return count / (1 + 2 * float(correlation[1:lags].sum()))
