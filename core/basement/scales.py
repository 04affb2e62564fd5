"""The spectrum of a line in windows of every length, compared with those of source layers.

The line is averaged in bins whose length doubles from one scale to the next. A window has the same
number of bins at every scale, so one set of covariance matrices serves them all. A scale's *nominal
depth* is the one that its windows measure best. Each window gets the cost, or minus twice the log
likelihood, of these models:

    layer      a source layer near the nominal depth, under white noise or under a shallower layer
    shallow    only white noise, or only a thin layer far above the nominal depth
    blocks     only thick blocks whose tops lie far above the nominal depth
    thin       a layer near the nominal depth whose spectrum is as flat as that of any rock
    smoothed   white noise that was low-pass filtered, whose spectrum bends more than any layer's
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline

from ..arrays import Array, Table, stack
from ..estimation.calibration import CALIBRATION
from ..estimation.noise import rounding_step, white_noise
from ..profile import Profile
from ..werner.bodyfit.patches import SAMPLES, SAMPLES_PER_DEPTH, contrasts

_CALIBRATED = CALIBRATION["basement_levels"]

#: The log depths of the layer that are tried, relative to the nominal depth.
LOG_DEPTHS = np.linspace(-0.7, 0.7, 5)
#: The depths of a shallower layer that are tried, in nominal depths. Zero stands for white noise.
COVERS = (0.0, 0.15, 0.3)
#: The spectral slope of a thin layer whose patches have sharp edges, and that of thick blocks.
THIN_SLOPE, _BLOCK_SLOPE = 1.0, 3.0
#: The ratios of the layer's greatest eigenvalue to that of what lies above it.
_POWER_RATIOS = 10.0 ** np.arange(0.7, 8, 0.7)
#: The wavenumbers, in radians per bin, and the values of asinh(ky / kx) of the spectral integrals.
_K, _ANGLES = np.geomspace(2e-3, 40, 500), np.linspace(0, 9, 120)
#: A window is used if it has this many readings for each bin, and no gap of more bins than this.
_LEAST_READINGS, _LONGEST_GAP = 0.75, 2.5
#: The names of the columns of `window_costs` that hold costs.
MODELS = ("layer", "shallow", "blocks", "thin", "smoothed")


def nominal_depth(scale: Array | int, finest: float) -> Array:
    """The nominal depth of a scale, in metres. Scale 1 has bins of the `finest` length.

    Scale 0 has the same bins, for sources that lie only about two of them down.
    """
    return SAMPLES_PER_DEPTH * finest * 2.0 ** (np.asarray(scale) - 1)


def window_costs(profile: Profile, finest: float) -> Table:
    """Compare every window of a line with the models.

    Returns:
        For each window its `scale`, the `distance` of its middle, the logarithms of its `power`
        (nT²) and of that over the noise's as `signal`, and the costs of each of the `MODELS`. These
        are (windows, trials). The `layer` has the `LOG_DEPTHS` for each of the `COVERS`.
    """
    windows = _windows(profile, finest)
    data, noise = windows.pop("data"), windows.pop("noise")
    power = np.mean(data**2, axis=1) + 1e-30
    # No model is exact, so the weakest components of a smooth field must not decide.
    floor = (4 * CALIBRATION["sources"].model_error) ** 2 + windows.pop("rounding") / power
    data, first = data / np.sqrt(power)[:, None], windows["scale"] == 1
    table = {**windows, "power": np.log(power), "signal": np.log(power / noise)}
    halved = {name: column[first] for name, column in table.items()}
    halved.update(_costs(data[first], floor[first], SAMPLES_PER_DEPTH / 2), scale=0 * first[first])
    return stack([{**table, **_costs(data, floor, SAMPLES_PER_DEPTH)}, halved])


def bridged(distance: Array, values: Array) -> CubicSpline:
    """A spline through the values, which is kept from swinging across gaps by extra points."""
    steps = np.diff(distance)
    wide = np.flatnonzero(steps > 2 * np.minimum(np.roll(steps, 1), np.roll(steps, -1)))
    extra = (distance[wide, None] + steps[wide, None] * np.array([0.1, 0.5, 0.9])).ravel()
    knots = np.sort(np.append(distance, extra))
    return CubicSpline(knots, np.interp(knots, distance, values))


def _windows(profile: Profile, finest: float) -> Table:
    """The windows of all scales, overlapping by half, without their levels and slopes."""
    x, none = profile.distance, np.zeros(0)
    tables = [dict.fromkeys(("distance", "noise", "rounding"), none)]
    tables[0].update(scale=none.astype(int), data=np.zeros((0, SAMPLES - 2)))
    if len(x) < SAMPLES or not np.ptp(profile.value) > 0:
        return tables[0]
    integral = bridged(x, profile.value - profile.value.mean()).antiderivative()
    noise, spacing, intervals = white_noise(profile.value), profile.spacing, np.diff(x)
    rounding = (rounding_step(profile.value) / CALIBRATION["werner_bodyfit"].rounding_divisor) ** 2
    step, scale = finest, 1
    while (count := int(np.ptp(x) / step + 1e-6)) >= SAMPLES:
        edges = profile.middle + step * (np.arange(count + 1) - count / 2)
        number = 1 + int(np.ceil((count - SAMPLES) / (SAMPLES / 2)))
        starts = np.rint(np.linspace(0, count - SAMPLES, number)).astype(int)
        before = np.clip(np.searchsorted(x, edges + step / 2) - 1, 0, len(x) - 2)
        bins = starts[:, None] + np.arange(SAMPLES)
        usable = before[starts + SAMPLES] - before[starts] >= _LEAST_READINGS * SAMPLES
        bins = bins[usable & (intervals[before[bins]].max(axis=1) < _LONGEST_GAP * step)]
        same = np.ones(len(bins))
        tables.append(
            {
                "scale": scale * same.astype(int),
                "distance": edges[bins[:, SAMPLES // 2]],
                "data": (np.diff(integral(edges)) / step)[bins] @ contrasts(1),
                "noise": same * max(noise**2 * min(spacing / step, 1), rounding, 1e-30),
                "rounding": same * rounding,
            }
        )
        step, scale = 2 * step, scale + 1
    return stack(tables)


def _costs(data: Array, floor: Array, bins_per_depth: float) -> Table:
    """The costs of windows of unit power, to which white noise of the variance `floor` is added."""
    weights, sizes = _weights(bins_per_depth)
    first, second = np.triu_indices(data.shape[1])
    products = data[:, first] * data[:, second] + floor[:, None] * (first == second)
    sums = (weights @ products.T).reshape(len(_POWER_RATIOS), sum(sizes), len(data)).min(axis=0)
    costs = data.shape[1] * np.log(sums.T.astype(np.float32))
    return dict(zip(MODELS, np.split(costs, np.cumsum(sizes)[:-1], axis=1)))


@cache
def _weights(bins_per_depth: float) -> tuple[Array, list[int]]:
    """The `_precisions` of all trials, (ratios × trials, products), and each model's count."""
    c, white = _CALIBRATED, np.eye(SAMPLES - 2)

    def layer(slope: float, depth: float) -> Array:
        # The spectrum along a line is the integral of the layer's across the line.
        k = _K[:, None] * np.cosh(_ANGLES)
        density = k ** (1 - slope) * np.exp(-2 * k * depth * bins_per_depth)
        return _covariance(density.sum(axis=1) - density[:, 0] / 2)

    depths = np.exp(LOG_DEPTHS)
    covers = [1e-6 * white + layer(THIN_SLOPE, depth) if depth else white for depth in COVERS]
    layers, sigmas = [layer(c.slope, depth) for depth in depths], bins_per_depth * depths / 2
    models = (
        [(one, cover) for cover in covers for one in layers],
        [(white, white), *((layer(THIN_SLOPE, depth), white) for depth in c.shallow_depths)],
        [(layer(_BLOCK_SLOPE, depth), white) for depth in c.shallow_depths],
        [(layer(c.least_slope, 1.5 * depth), white) for depth in depths],
        [(_covariance(np.exp(-((_K * sigma) ** 2))), white) for sigma in 1.5 * sigmas],
    )
    weights = np.stack([_precisions(*trial) for trials in models for trial in trials], axis=1)
    return weights.reshape(-1, weights.shape[2]), list(map(len, models))


def _precisions(signal: Array, above: Array) -> Array:
    """The inverse covariance at each of the `_POWER_RATIOS`, as weights on products of the data.

    Each covariance is scaled to a determinant of one. The cost at the most likely amplitude is then
    the number of data times the logarithm of the weighted sum.
    """
    eigenvalues, vectors = linalg.eigh(signal, above)
    variances = 1 + _POWER_RATIOS[:, None] * np.maximum(eigenvalues / eigenvalues[-1], 0)
    log_determinant = np.log(variances).sum(axis=1) + np.linalg.slogdet(above)[1]
    weights = np.exp(log_determinant / len(above))[:, None] / variances
    first, second = np.triu_indices(len(above))
    return weights @ (vectors[first] * vectors[second]).T * np.where(first == second, 1, 2)


def _covariance(power: Array) -> Array:
    """The covariance of a window with this `power` at `_K`, with a greatest eigenvalue of one."""
    response = np.exp(1j * _K[:, None] * np.arange(SAMPLES)) @ contrasts(1)
    weights = power * _K * np.sinc(_K / 2 / np.pi) ** 2
    covariance = ((response.conj().T * weights) @ response).real
    return covariance / np.linalg.eigvalsh(covariance)[-1]
