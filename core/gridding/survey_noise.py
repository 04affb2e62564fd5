"""The noise of a survey, and its correlation along the lines.

Noise that is correlated along a line looks like very shallow sources under it, and a tile by itself
cannot tell them apart. But noise is everywhere, and sources are not. The noise is therefore taken
from the quietest tiles, as what neighbouring lines there do not share.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess, total_covariance, updated_variances
from ..estimation.noise import Noise
from ..numerics.places import squared_distances
from .components import (
    NO_NOISE,
    SurveyPrior,
    background_covariance,
    line_correlation,
    noise_correlation,
)
from .initial_models import IsotropicModel

_CALIBRATED = CALIBRATION["gridding"]

#: The correlations between consecutive samples that are tried.
CORRELATIONS = (0.0, 0.5, 0.8)
#: The number of updates of the variances, and the limits and exponent of `updated_variances`.
_UPDATES, _LIMITS, _EXPONENT = 5, (0.05, 20), 1.2
#: The power is averaged over this many samples. For Gaussian noise, a fifth of those averages are
#: below `_QUIET_POWER` times their mean, from chi-square with about six degrees of freedom.
_STRETCH, _QUIET_POWER = 9, 0.5


def tile_noise(points: Table) -> Array:
    """For each of the `CORRELATIONS`, a tile's noise variance, cost and roughness, (3, n)."""
    place, values = (
        points["place"] - points["place"].mean(),
        points["value"] - points["value"].mean(),
    )
    found = np.zeros((3, len(CORRELATIONS)))
    if not values.any():
        return found
    roughness = np.mean(np.diff(values) ** 2)
    lines = line_correlation(points["along"]) * np.abs(np.outer(*[points["course"]] * 2))
    for number, correlation in enumerate(CORRELATIONS):
        shape = noise_correlation(Noise(1, correlation), points["along"])
        prior, least = SurveyPrior(noise_ratio=0.1), _CALIBRATED.noise_least_depth
        model = IsotropicModel.fit(place, 0 * values, values, lines, shape, prior, least)
        field = background_covariance(squared_distances(place, place), np.array(2 * model.depth))
        parts, variances = [shape, field, lines], np.array([model.noise, *[model.variance] * 2])
        variances[2] = model.noise
        for _ in range(_UPDATES):
            process = GaussianProcess(total_covariance(variances, parts), values)
            variances = updated_variances(
                variances, process.component_powers(parts), _LIMITS, _EXPONENT
            )
            variances[0] = max(variances[0], 1e-9 * variances[1])
        found[:, number] = variances[0] * _steady_share(process), process.profile_cost, roughness
    return found


def _steady_share(process: GaussianProcess) -> float:
    """The share of the residuals' power that is there even along the quietest stretches of line.

    It is 1 for noise, and small for shallow sources, which come singly.
    """
    residual, variance = process.leave_one_out()
    power = ndimage.uniform_filter1d(residual**2 / variance, _STRETCH)
    return float(min(np.percentile(power / power.mean(), 20) / _QUIET_POWER, 1))


def survey_noise(tiles: list[Array]) -> Noise:
    """Choose the correlation and the size of the noise from the results of `tile_noise`."""
    if not (tiles := [tile for tile in tiles if tile.any()]):
        return NO_NOISE
    variances, costs, roughness = np.transpose(tiles, (1, 0, 2))
    quiet = roughness[:, 0] <= np.percentile(roughness[:, 0], _CALIBRATED.quiet_percentile)
    gains = np.median(costs[quiet] - costs[quiet, :1], axis=0)
    best = int(gains.argmin()) if gains.min() < -_CALIBRATED.correlated_noise_gain else 0
    return Noise(float(np.sqrt(np.median(variances[quiet, best]))), CORRELATIONS[best])
