"""The lag: how far behind its logged position each reading was taken.

Correlating adjacent lines that run opposite ways finds a large lag roughly. The mis-ties at the
crossovers and the likelihood of neighbouring lines then refine it, and test whether it is real.
"""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..notes import Notes, about
from ..progress import Progress, stage
from .adjacent import Pair
from .network import Network
from .varying_lag import varying_lag

_CALIBRATED = CALIBRATION["levelling"]

#: The greatest lag that is sought, in line spacings, and the step of that search.
GREATEST, STEP = 20.0, 0.05
#: The number of resamplings of the pairs that give the error of the rough lag.
RESAMPLINGS = 60
#: The most refinements. Each is linear in the remaining lag, or searches 0.6 line spacings.
REFINEMENTS = 5

#: Takes values, the lag that was removed from them and a progress callback. It gives independent
#: estimates of the lag that is left, in metres, each with its variance.
Estimator = Callable[[Array, float, Progress], "list[tuple[float, float]]"]


def find_lag(
    network: Network,
    values: Array,
    pairs: list[Pair],
    estimator: Estimator,
    notes: Notes,
    progress: Progress,
) -> tuple[float, Array | float]:
    """The lag in metres, and its value at each sample. Both are zero unless it is significant."""
    lag, error = rough_lag(pairs, values, network.spacing)
    least = _CALIBRATED.least_rough_lag * network.spacing
    if abs(lag) < max(_CALIBRATED.lag_sigmas * error, least):
        lag, error = 0.0, np.inf
    for step in range(REFINEMENTS):
        own = stage(progress, 1 - 0.5**step, 1 - 0.5 ** (step + 1))
        found = estimator(network.advanced(values, lag) if lag else values, lag, own)
        if not (found := [one for one in found if np.isfinite(one[1])]):
            break
        change, error = _combined(*np.array(found).T)
        lag += change
        if abs(change) < max(2 * error, 0.1 * min(abs(lag), network.spacing)):
            break
    if np.isinf(error):
        notes.chose("No lag can be found: that needs crossovers, or lines run both ways.")
        return 0.0, 0.0
    least = _CALIBRATED.least_lag * min(network.spacing, 30 * network.sample_step)
    if abs(lag) <= max(_CALIBRATED.lag_sigmas * error, least):
        notes.chose(f"No lag was found: {about(lag, 2)} ± {about(error, 2)} m.")
        return 0.0, 0.0
    if (lags := varying_lag(network, values, pairs, lag)) is None:
        notes.chose(f"A lag of {about(lag)} ± {about(error, 1)} m was found and removed.")
        return lag, lag
    slopes = network.gradients(network.advanced(values, lags))[0]
    lag = float(np.average(lags, weights=slopes**2))
    notes.chose(
        f"A lag of {about(lag, 2)} m was found and removed. That is its mean over the anomalies. "
        f"It varies from {about(lags.min(), 2)} to {about(lags.max(), 2)} m, as it does with an "
        "uneven pace, and each place gets its own."
    )
    return lag, lags


def _combined(lags: Array, variances: Array) -> tuple[float, float]:
    """The weighted mean and its error, which is enlarged if the estimates disagree (Birge 1932)."""
    weight = np.sum(1 / variances)
    mean = np.sum(lags / variances) / weight
    return float(mean), float(np.sqrt(max(np.sum((lags - mean) ** 2 / variances), 1) / weight))


def rough_lag(pairs: list[Pair], values: Array, spacing: float) -> tuple[float, float]:
    """The lag at which adjacent lines correlate best, and its error, both in metres.

    An anomaly that strikes obliquely is shifted from line to line too. That adds to the shift of
    twice the lag where the left line runs forward, and is taken from it where that line runs back.
    The two mean correlations are therefore convolved, which finds the mean of their two shifts.
    """
    shifts = spacing * 2 * np.arange(-GREATEST, GREATEST + STEP / 2, STEP)
    groups = [
        np.array([_correlation(p, values, spacing, shifts) for p in pairs if tuple(p.signs) == own])
        for own in ((1, -1), (-1, 1))
    ]
    if min(map(len, groups)) < 2:
        return 0.0, np.inf

    def best(means: list[Array]) -> float:
        forward, back = (np.maximum(mean, 0) ** 2 for mean in means)
        return float(np.convolve(forward, back).argmax() - len(shifts) + 1) * STEP * spacing / 2

    random = np.random.default_rng(0)
    trials = [
        best([group[random.integers(len(group), size=len(group))].mean(axis=0) for group in groups])
        for _ in range(RESAMPLINGS)
    ]
    # Resampling understates the error of a few pairs, by a factor that falls with their number.
    inflation = 1 + 8 / sum(map(len, groups))
    return best([g.mean(axis=0) for g in groups]), inflation * float(np.std(trials))


def _correlation(pair: Pair, values: Array, spacing: float, shifts: Array) -> Array:
    """The correlation of two lines' gradients when the forward one is moved back by each shift."""
    width = max(_CALIBRATED.lag_smoothing * spacing / pair.step, 0.7)
    both = pair.of(values)[:: pair.signs[0]]
    slopes = ndimage.gaussian_filter1d(both, width, order=1, mode="nearest")
    slopes -= slopes.mean(axis=1, keepdims=True)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + 1e-300
    count = slopes.shape[1]
    forward, back = fft.rfft(slopes, 2 * count)
    curve = fft.fftshift(fft.irfft(forward * np.conj(back), 2 * count))
    return np.interp(shifts, (np.arange(2 * count) - count) * pair.step, curve, left=0, right=0)
