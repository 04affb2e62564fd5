"""The noise of a series: its size and its correlation, estimated from the series itself.

`Noise` is white or first-order autoregressive. `random_walk` adds a smooth geological background
to white noise, for a series whose residual is far larger at long wavelengths than at short ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, robust_sigma


@dataclass(frozen=True)
class Noise:
    """Stationary noise that follows a first-order autoregressive model.

    Attributes:
        sigma: The standard deviation of one sample.
        correlation: The correlation between samples that are `lag` apart; zero for white noise.
    """

    sigma: float = 1.0
    correlation: float = 0.0
    lag: int = 1

    @staticmethod
    def of_residual(residual: Array) -> Noise:
        """The noise that has the mean square and the correlation length of a fit's residual.

        The correlation length is the sum of the autocorrelation over all lags up to the first that
        is not significant at two sigma.
        """
        count, centred = len(residual), residual - residual.mean()
        power = np.abs(np.fft.rfft(centred, 2 * count)) ** 2
        autocorrelation = np.fft.irfft(power)[:count] / (np.sum(centred**2) + 1e-300)
        lags = int(np.argmax(autocorrelation < 2 / np.sqrt(count)))
        total = float(autocorrelation[1:lags].sum())
        return Noise(float(np.sqrt(np.mean(residual**2))), total / (1 + total))

    @property
    def correlation_length(self) -> float:
        """The number of consecutive samples that are worth one independent sample."""
        return 1 + 2 * self.lag * self.correlation / (1 - self.correlation)

    def effective_sigma(self, longest: float = np.inf) -> float:
        """The sigma of white noise that gives a long average the same error.

        The correlation length is limited to `longest` samples, but not to less than one.
        """
        return self.sigma * float(np.sqrt(min(self.correlation_length, max(longest, 1))))

    def correlations(self, position: Array) -> Array:
        """The matrix of the correlations between positions that are counted in samples."""
        if not self.correlation:
            return np.eye(len(position))
        decay = np.abs(position[:, None] - position) * (np.log(self.correlation) / self.lag)
        return np.exp(np.maximum(decay, -40))  # arithmetic on tiny numbers is slow

    def innovations(self, values: Array) -> Array:
        """What the sample one lag earlier does not predict of each sample, along the first axis.

        For this noise the results are uncorrelated. There are `lag` fewer of them than of values.
        """
        return values[self.lag :] - self.correlation * values[: -self.lag]

    def whiten(self, values: Array) -> Array:
        """The `innovations` in units of their standard deviation."""
        return self.innovations(values) / (self.sigma * np.sqrt(1 - self.correlation**2))


def white_noise(values: Array) -> float:
    """Estimate the standard deviation of the white noise in measured values, rounding included.

    The fourth difference removes almost all of a well-sampled field, and multiplies the variance of
    white noise by 70. Differences beyond four sigma are left out, because they come from anomalies.
    """
    if len(values) < 6:
        return 0.0
    fourth = np.diff(values, 4) / np.sqrt(70)
    sigma = robust_sigma(fourth)
    core = fourth[np.abs(fourth) <= 4 * sigma]
    sigma = float(np.sqrt(np.mean(core**2))) if len(core) else sigma
    return max(sigma, rounding_step(values) / np.sqrt(12))


def looks_smoothed(values: Array) -> bool:
    """Whether the values lack white noise, as those from a filter or a model do."""
    return len(values) > 32 and white_noise(values[::2]) > 4 * white_noise(values)


def sample_variances(values: Array, noise: float) -> Array:
    """The variance of each sample, which is at least `noise` squared.

    It is larger on steep flanks, where position errors add to the sixth difference, and along runs
    of one rounded value, whose rounding errors are not independent.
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

    Only a change of one step or more is evidence of rounding. The small changes of a quiet field
    are close to zero steps of any size, so they count as evidence against it.
    """
    changes = np.abs(np.diff(values))
    changes = changes[changes > 1e-13 * np.abs(values[1:])]
    for step in (1.0, 0.1, 0.01) if len(changes) else ():
        whole = np.maximum(np.rint(changes / step), 1)
        # A few changes may be fractional, because readings at one position were averaged.
        if np.mean(np.abs(changes / step - whole) < 1e-3) > 0.9:
            return step
    return 0.0


def least_step(values: Array) -> float:
    """The smallest usual change, which for rounded values is their resolution in any unit."""
    steps = np.abs(np.diff(values))
    changes = steps[steps > 1e-13 * np.abs(values[1:])]
    return float(np.percentile(changes, 5)) if len(changes) > 16 else rounding_step(values)


def independent_samples(residual: Array) -> float:
    """The effective number of independent samples in a residual."""
    return len(residual) / Noise.of_residual(residual).correlation_length
