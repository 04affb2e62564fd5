"""Removal of periodic noise: that of motors, of a swinging sensor, and of the operator's gait.

The spectrum of buried sources falls with frequency, so such noise stands above it as a peak. It is
removed by a Wiener filter that adapts along the line, and so spares a strong anomaly with power in
the same band. Frequencies are in cycles for each sample, because the noise is periodic in time.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, runs_of, stretches
from ..estimation.calibration import CALIBRATION
from ..estimation.linear_prediction import predict
from ..formats.dates import moment
from ..notes import Notes, about, listed
from .adjacent import Pair
from .network import Network

_CALIBRATED = CALIBRATION["levelling"]

#: The least and the greatest number of samples in a window.
SHORTEST, LONGEST = 32, 4096
#: The spectrum is estimated from at least `FEWEST_WINDOWS` and at most `MOST_WINDOWS` windows.
FEWEST_WINDOWS, MOST_WINDOWS = 12, 2000
#: The lowest frequencies of a window hold its trend, and are never filtered.
_TREND_BINS = 4


def periodic_noise(network: Network, values: Array, pairs: list[Pair], notes: Notes) -> Array:
    """Estimate the periodic noise at each sample. It is zero if the spectrum has no peak."""
    points, noise = network.points, np.zeros(len(values))
    runs = [run for run in stretches(np.diff(points["run"])) if run.stop - run.start >= SHORTEST]
    if not runs or not (step := network.sample_step):
        return noise
    usual = np.median([run.stop - run.start for run in runs])
    wanted = _CALIBRATED.noise_window * network.spacing / step if network.spacing else 256
    size = 4 * fft.next_fast_len(int(np.clip(max(wanted, 64), SHORTEST, min(usual, LONGEST)) // 4))
    power = _median_power([values[run] for run in runs], size)
    if power is None:
        return noise
    excess = _peaks(power)
    for start, stop in runs_of(excess > 0):
        band = np.where((np.arange(len(power)) >= start) & (np.arange(len(power)) < stop), 1, 0)
        wavelength = size / (start + excess[start:stop].argmax()) * step
        if wavelength > network.spacing / 2 and _is_on_both_lines(
            pairs, values, size * step / np.array([stop, start - 1])
        ):
            excess = excess * (1 - band)
    if not excess.any():
        return noise
    for run in runs:
        noise[run] = _wiener(values[run], power, excess, size)
    _describe(network, excess, size, noise, notes)
    return noise


def _windows(series: Array, size: int, hop: int) -> Array:
    """The spectra of the first differences in overlapping Hann windows, (windows, frequencies).

    Differencing flattens the spectrum, so that its low frequencies do not leak into the others.
    """
    starts = np.arange(0, len(series) - size, hop)
    steps = np.diff(series)[starts[:, None] + np.arange(size)]
    return fft.rfft(steps * _taper(size))


def _taper(size: int) -> Array:
    return np.hanning(size + 1)[:-1]


def _median_power(runs: list[Array], size: int) -> Array | None:
    """The power in a usual window. A median is not raised by the few with strong anomalies."""
    hop = max(size // 2, sum(map(len, runs)) // MOST_WINDOWS)
    spectra = np.vstack([_windows(run, size, hop) for run in runs])
    if len(spectra) < FEWEST_WINDOWS:
        return None
    return np.median(np.abs(spectra) ** 2, axis=0) / np.log(2) + 1e-300


def _difference_gain(count: int) -> Array:
    return 4 * np.sin(np.pi / 2 * np.maximum(np.arange(count), 0.5) / (count - 1)) ** 2


def _peaks(power: Array) -> Array:
    """The power above a background that never rises, in the bands where it is far above it."""
    gain = _difference_gain(len(power))
    level = np.log(power / gain)
    floor = np.minimum.accumulate(ndimage.uniform_filter1d(level, 3, mode="nearest"))
    # Under a peak, the background is interpolated between the frequencies on either side.
    excess = np.zeros(len(power))
    for start, stop in runs_of(level > floor + np.log(_CALIBRATED.noise_band_ratio)):
        peak = start + int((level - floor)[start:stop].argmax())
        if peak < _TREND_BINS or level[peak] < floor[peak] + np.log(_CALIBRATED.noise_peak_ratio):
            continue
        start, stop = max(start - 1, _TREND_BINS - 1), min(stop + 2, len(power))
        under = np.linspace(floor[start], floor[stop - 1], stop - start)
        excess[start:stop] = np.maximum(power[start:stop] - (np.exp(under) * gain[start:stop]), 0)
    return excess


def _is_on_both_lines(pairs: list[Pair], values: Array, wavelengths: Array) -> bool:
    """Whether a band is coherent between adjacent lines, as furrows or ripples in the ground are.

    Lines that run opposite ways are summed apart from the others, since a lag shifts their phase.
    """
    sums: dict[tuple[int, ...], list[complex]] = {}
    for pair in pairs:
        both = np.diff(pair.of(values))
        spectra = fft.rfft(both * np.hanning(both.shape[1]))
        cycles = fft.rfftfreq(both.shape[1], pair.step)
        spectra = spectra[:, (cycles * wavelengths[0] <= 1) & (cycles * wavelengths[1] >= 1)]
        if cross := np.vdot(*spectra):
            sums.setdefault(tuple(pair.signs), []).append(cross / abs(cross))
    # Rayleigh's statistic, which for random phases is 1 on average for each group.
    statistic = sum(abs(sum(phases)) ** 2 / len(phases) for phases in sums.values())
    count = sum(map(len, sums.values()))
    return bool(statistic > max(len(sums) + _CALIBRATED.coherence_statistic, count / 2))


def _wiener(series: Array, power: Array, excess: Array, size: int) -> Array:
    """The noise in one run. The run is extended by linear prediction, which continues the noise."""
    steps, hop = np.diff(series), size // 4
    steps = steps - steps.mean()
    before, after = (predict(a[:, None], size + hop, None)[:, 0] for a in (steps[::-1], steps))
    padded = np.cumsum(np.concatenate([[0], before[::-1], steps, after]))
    spectra = _windows(padded, size, hop)
    # An anomaly raises the power beside a peak as well as in it; a stronger swing only in it.
    ratio = np.abs(spectra) ** 2 / power
    share = np.zeros(spectra.shape)
    for start, stop in runs_of(excess > 0):
        width = max((stop - start) // 2, 2)
        sides = ratio[:, max(start - width, 0) : start], ratio[:, stop : stop + width]
        raised = np.exp(np.mean([np.log(s.mean(axis=1) + 1e-300) for s in sides if s.size], axis=0))
        band = np.s_[start:stop]
        field = np.maximum(raised, 1)[:, None] * (power - excess)[band]
        share[:, band] = excess[band] / (excess[band] + field)
    # Dividing by the response of the difference turns the noise's steps into the noise.
    response = np.exp(2j * np.pi * fft.rfftfreq(size)) - 1
    response[0] = 1
    pieces = fft.irfft(spectra * share / response, size) * _taper(size)
    index = hop * np.arange(len(pieces))[:, None] + np.arange(size)
    total = np.bincount(index.ravel(), pieces.ravel(), len(padded)) / 1.5  # the tapers' squares
    return total[size + hop :][: len(series)]


def _describe(network: Network, excess: Array, size: int, noise: Array, notes: Notes) -> None:
    bins = [start + excess[start:stop].argmax() for start, stop in runs_of(excess > 0)]
    intervals = np.diff(moment(network.points["year"][:10_000]))
    seconds = np.median(intervals) if np.isfinite(intervals).all() else 0
    peaks = [
        f"{about(size / one * network.sample_step, 2)} m"
        + (f" ({about(one / size / seconds, 2)} Hz)" if seconds > 0 else "")
        for one in bins
    ]
    notes.chose(
        f"Periodic noise of {about(float(noise.std()), 2)} nT (RMS), as from a motor, a swinging "
        f"sensor or walking, was removed at wavelengths of {listed(peaks)}."
    )
