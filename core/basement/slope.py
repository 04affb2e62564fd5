"""The slope and the anisotropy of the source spectrum, which a whole survey shares.

Slope and depth trade off within one window: an exponent that is too low makes the depths too deep
(Maus and Dimri 1995). Many windows together determine it, once their depths are tied to a smooth
surface. The anisotropy is fitted too, because an isotropic model mistakes a grain or a low magnetic
latitude for a flatter spectrum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.model_selection import model_average, probabilities
from ..sources.background import background_costs
from ..werner.bodyfit.patches import Patches
from .stations import SLOPE

_CALIBRATED = CALIBRATION["basement_spectra"]

#: The slopes for which the covariance has a closed form. A parabola interpolates between them.
_SLOPES = np.array([1, 2, 3])
#: The log depths that are tried for each slope, about the one that is expected to fit best.
_STEPS = np.array([-0.15, 0, 0.15])
#: The slope is taken to lie in this range, from thin dikes to smoothly varying rock.
_RANGE = np.linspace(0.5, 4, 36)


@dataclass(frozen=True)
class SpectralSlope:
    """The exponent of the source spectrum, and what it does to depths that assumed `SLOPE`.

    Attributes:
        value: The exponent.
        error: Its one-sigma error.
        correction: The amount to add to the logarithm of those depths.
        correction_err: Its one-sigma error.
        smoothed: From 0 to 1, how surely the spectrum bends more than that of any rock, as it does
            if a filter has shaped it.
    """

    value: float
    error: float
    correction: float
    correction_err: float
    smoothed: float


def estimate_spectral_slope(windows: Sequence[tuple[Patches, Array]]) -> SpectralSlope:
    """Estimate the exponent by maximum likelihood, and combine that with its prior.

    Args:
        windows: Groups of windows in units of their smoothed depths, each with the azimuths of
            their lines in degrees. Without any, the result is the prior.
    """
    c, count = _CALIBRATED, sum(len(azimuth) for _, azimuth in windows)
    shifts, cost = c.depth_per_slope * (SLOPE - _SLOPES), np.zeros(len(_RANGE))
    smoothed = 0.0
    if count >= c.fewest_windows:
        grain = _anisotropy(windows)
        layers = [(s, np.exp(shift + step)) for s, shift in zip(_SLOPES, shifts) for step in _STEPS]
        costs = _costs(windows, layers, grain).reshape(len(_SLOPES), len(_STEPS), count)
        steps, least = _minimum(_STEPS, costs.mean(axis=2).T)
        shifts = shifts + steps
        # The stations assumed no anisotropy, so the shifts are counted from that model's depth.
        if grain:
            isotropic = _costs(windows, [(SLOPE, depth) for depth in np.exp(_STEPS)])
            shifts = shifts - _minimum(_STEPS, isotropic.mean(axis=1))[0]
        else:
            shifts = shifts - shifts[SLOPE - 1]
        curve = np.polyfit(_SLOPES, least, 2)
        # The scatter among the windows gives the variance, since their likelihood is inexact.
        curvature, scatter = max(curve[0], 1e-3), np.var(costs[2, 1] - costs[0, 1]) / 4
        variance = scatter / count / (2 * curvature) ** 2 + c.slope_error**2
        least_slope = CALIBRATION["basement_levels"].least_slope + c.slope_bias
        shortfall = (least_slope + curve[1] / 2 / curvature) / np.sqrt(variance)
        smoothed = float(np.clip(shortfall / 2, 0, 1))
        cost = np.polyval(curve, _RANGE + c.slope_bias) / curvature / variance
    cost = cost + ((_RANGE - c.slope_prior) / c.slope_prior_sigma) ** 2
    mean, variance = model_average(probabilities(cost), _RANGE)
    line = np.polyfit(_SLOPES, shifts, 1)
    correction, error = np.polyval(np.polyfit(_SLOPES, shifts, 2), mean), np.sqrt(variance)
    return SpectralSlope(
        float(mean), float(error), float(correction), float(abs(line[0]) * error), smoothed
    )


def _anisotropy(windows: Sequence[tuple[Patches, Array]]) -> complex:
    """The anisotropy in the frame of north and east, from some windows that have neighbours."""
    some = [(patches[::3], azimuth[::3]) for patches, azimuth in windows if patches.lines > 1]
    if not some:
        return 0j

    def cost(grain: complex) -> float:
        return float(_costs(some, [(SLOPE, 1.0)], grain).mean())

    gradient = sum(trial * cost(trial) for trial in 0.5 * np.exp(2j * np.pi * np.arange(3) / 3))
    trials = -np.exp(1j * np.angle(gradient)) * np.array([0, 0.3, 0.6, 0.9])
    return complex(min(trials, key=cost))


def _costs(
    windows: Sequence[tuple[Patches, Array]], layers: list[tuple[float, float]], grain: complex = 0j
) -> Array:
    """The cost of each window under each layer, (layers, windows)."""
    return np.hstack(
        [
            background_costs(
                one, layers, grain * np.exp(-2j * np.radians(azimuth)) if grain else None
            )
            for one, azimuth in windows
        ]
    )


def _minimum(x: Array, y: Array) -> tuple[Array, Array]:
    """The place and the value of the minimum of the parabola through each column of `y`."""
    a, b, c = np.polyfit(x, y, 2)
    best = np.clip(-b / (2 * np.maximum(a, 1e-9)), 2 * x[0], 2 * x[-1])
    return best, (a * best + b) * best + c
