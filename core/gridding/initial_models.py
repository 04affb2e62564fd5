"""The isotropic model from which a tile's fit starts, and the strikes that it leaves unexplained.

Lengths are in line spacings.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import blas

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess, total_covariance
from ..numerics.places import squared_distances
from .components import LOWEST_POINT, SurveyPrior, background_covariance

_CALIBRATED = CALIBRATION["gridding"]

#: The grid of the search: source depths, and ratios of the variances of noise and background.
DEPTHS, NOISE_RATIOS = np.geomspace(0.2, 12.8, 13), 10.0 ** np.arange(-7.75, 3, 1.0)
#: A tile models at most this many strikes, because each costs one more covariance matrix.
MOST_STRIKES = 3
#: The directions that are searched for a strike, 5° apart, in radians.
_ANGLES = np.arange(36) * np.pi / 36


@dataclass(frozen=True)
class IsotropicModel:
    """The most likely `background_covariance` plus noise.

    Attributes:
        depth: The depth of the source layer.
        draped: Whether the field agrees with the differences between the points' heights.
        variance: The factor on the background's covariance, in nT².
        noise: The variance of the noise, in nT².
        process: The data with this covariance divided by `variance`.
    """

    depth: float
    draped: bool
    variance: float
    noise: float
    process: GaussianProcess

    @staticmethod
    def fit(
        place: Array,
        height: Array,
        values: Array,
        line_errors: Array,
        noise_shape: Array,
        prior: SurveyPrior,
        least_depth: float,
    ) -> IsotropicModel:
        """Descend on the grid of depths and noise ratios, starting from those of the `prior`.

        `line_errors` is the correlation of the errors of the lines. It is added to the background's
        covariance, so those errors may be as large as the field. `noise_shape` is the
        correlation of the noise.
        """
        apart, heights = squared_distances(place, place), height[:, None] + height
        first_depth = int(np.searchsorted(DEPTHS, 0.99 * least_depth))
        first_draped = int(np.searchsorted(LOWEST_POINT * DEPTHS, -height.min()))

        # A node of the search is a depth's index, a noise ratio's index, and whether it is draped.
        @lru_cache(4)
        def signal(depth: int, draped: bool) -> Array:
            above_sources = 2 * DEPTHS[depth] + (heights if draped else 0)
            return background_covariance(apart, above_sources) + line_errors

        @lru_cache(16)
        def process(depth: int, noise: int, draped: bool) -> GaussianProcess:
            parts = signal(depth, draped), noise_shape
            return GaussianProcess(total_covariance((1, NOISE_RATIOS[noise]), parts), values)

        def excess(node: tuple[int, int, bool]) -> float:
            """How many times its most likely scale the covariance needs for the least noise."""
            noise = NOISE_RATIOS[node[1]] * np.mean(process(*node).whitened ** 2)
            return max(float(prior.noise.sigma**2 / noise), 1.0)

        def cost(node: tuple[int, int, bool]) -> float:
            scaling = len(values) * (np.log(excess(node)) + 1 / excess(node) - 1)
            ignored = _CALIBRATED.ignored_heights_penalty * (not node[2])
            return float(process(*node).profile_cost + scaling + ignored)

        depth = max(_nearest(DEPTHS, prior.depth), first_depth, min(first_draped, len(DEPTHS) - 1))
        best = depth, _nearest(NOISE_RATIOS, prior.noise_ratio), first_draped < len(DEPTHS)
        for _ in range(len(DEPTHS) + len(NOISE_RATIOS)):
            depth, noise, draped = best
            steps = (depth - 1, noise), (depth + 1, noise), (depth, noise - 1), (depth, noise + 1)
            trials = [
                (d, n, draped and d >= first_draped)
                for d, n in steps
                if first_depth <= d < len(DEPTHS) and 0 <= n < len(NOISE_RATIOS)
            ]
            if draped and np.ptp(height) > 1e-6:
                trials.append((depth, noise, False))
            least = cost(best)
            if not (better := next((node for node in trials if cost(node) < least), None)):
                break
            best = better
        (depth, noise, draped), fitted = best, process(*best)
        variance = float(np.mean(fitted.whitened**2)) * excess(best)
        noise_variance = NOISE_RATIOS[noise] * variance
        return IsotropicModel(DEPTHS[depth], draped, variance, noise_variance, fitted)

    def strike_normals(self, place: Array, amplitude: Array, most: int) -> list[complex]:
        """Find the normals of at `most` so many strikes, as unit complex numbers.

        Plane waves in each direction are scaled by the local `amplitude` of the field. A strike
        shows as a peak in the ratio of their observed power to the power that this model expects.
        """
        fundamental = np.clip(
            _CALIBRATED.strike_wavenumber / self.depth,
            _CALIBRATED.least_strike_wavenumber,
            _CALIBRATED.greatest_strike_wavenumber,
        )
        wavenumbers = np.arange(1, 7) * fundamental
        across = (place[:, None] * np.exp(-1j * _ANGLES)).real
        phase = (across[:, :, None] * wavenumbers).astype(np.float32).reshape(len(across), -1)
        waves = np.hstack([np.cos(phase), np.sin(phase)]) * amplitude[:, None]
        # A triangular product is quicker than the triangular solution of `GaussianProcess.whiten`.
        white = blas.dtrmm(1.0, self.process.whitener.T, waves.T, side=1, overwrite_b=True).T
        powers = (self.process.whitened @ white) ** 2, np.einsum("ij,ij->j", white, white)
        observed, expected = np.reshape(powers, (2, 2, len(_ANGLES), -1)).sum(axis=1)
        score = np.mean(observed / expected, axis=1) / self.variance
        before, after = np.roll(score, 1), np.roll(score, -1)
        clear = score > _CALIBRATED.strike_power_ratio
        peaks = np.flatnonzero((score > before) & (score >= after) & clear)
        peaks = peaks[np.argsort(-score[peaks])][:most]
        # A parabola through three scores places each peak between the directions.
        shift = (after - before)[peaks] / (2 * (2 * score - before - after)[peaks])
        return list(np.exp(1j * (peaks + shift) * _ANGLES[1]))


def _nearest(values: Array, guess: float) -> int:
    return int(np.argmin(np.abs(np.log(values / guess))))
