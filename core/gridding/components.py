"""The components of a tile's covariance, and the prior information with which they are fitted.

Lengths are in line spacings.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.kernels import elongated, harmonic, squared_exponential
from ..estimation.noise import Noise
from ..numerics.places import squared_distances

_CALIBRATED = CALIBRATION["gridding"]

#: The index of each component in `TileField.variances`. The anisotropic components follow.
NOISE, LINES, TIE_LEVELS, TIE_NOISE, BACKGROUND, SHALLOW = range(6)
#: Added to the generalised covariance of the background. It makes that positive definite over a
#: tile, and leaves the mean level free.
_LEVEL_VARIANCE = 30
#: A point lies below the flown surface by at most this fraction of the depth to the sources, since
#: the covariances are singular at the sources.
LOWEST_POINT = 0.8
#: The noise of a survey for which none has been estimated.
NO_NOISE = Noise(0.0)


class Role(Enum):
    """Which part of the field a tile models.

    A non-stationary covariance, whose variance follows the local roughness, fills gaps best, but
    is only nearly harmonic. It is used for the `WHOLE` field on the flown surface, and for
    `UNLEVELLED` lines, whose errors may be of any size. A field that is to be continued needs a
    stationary covariance, and is fitted in layers: the `BROADEST` regional, each further
    `REGIONAL`, and the `RESIDUAL`.
    """

    WHOLE, UNLEVELLED, BROADEST, REGIONAL, RESIDUAL = range(5)

    @property
    def stationary(self) -> bool:
        return self not in (Role.WHOLE, Role.UNLEVELLED)

    @property
    def high_passed(self) -> bool:
        """Whether the long wavelengths have been removed from the data."""
        return self in (Role.REGIONAL, Role.RESIDUAL)

    @property
    def regional(self) -> bool:
        return self in (Role.BROADEST, Role.REGIONAL)

    @property
    def least_depth(self) -> float:
        return _CALIBRATED.regional_least_depth * self.regional


@dataclass(frozen=True)
class SurveyPrior:
    """What a few pilot tiles show to be usual in a survey. The defaults are for the pilot tiles.

    Attributes:
        depth: The source depth at which a tile's search starts.
        noise_ratio: The ratio of the variances of noise and background at which it starts.
        line_variance: The greatest variance of a line's error, in nT².
        noise: The noise in the quiet parts of the survey, and its correlation between the samples
            that are kept along a line. No tile has less.
        from_pilots: Whether pilot tiles gave these values, which are then a good start.
    """

    depth: float = 1.0
    noise_ratio: float = 1e-5
    line_variance: float = np.inf
    noise: Noise = NO_NOISE
    from_pilots: bool = False

    @staticmethod
    def of(depths: list[float], variances: list[Array], noise: Noise) -> SurveyPrior:
        """Summarise the depths and the component variances of the pilot tiles."""
        by_component = np.array([tile[:SHALLOW] for tile in variances]).T
        return SurveyPrior(
            np.median(depths),
            np.median(by_component[NOISE] / by_component[BACKGROUND]),
            np.percentile(by_component[LINES], _CALIBRATED.line_variance_percentile),
            noise,
            from_pilots=True,
        )


@dataclass(frozen=True)
class Anisotropy:
    """A random layer of sources that share a strike.

    Attributes:
        normal: The direction at right angles to the strike, as a unit complex number.
        depth: The depth of the layer below the flown surface.
        length: The imaginary displacement of `kernels.elongated`.
    """

    normal: complex
    depth: float
    length: float = _CALIBRATED.initial_elongation

    def across(self, first: Array, second: Array) -> Array:
        """The distance across the strike from each of the second places to each of the first."""
        return (first / self.normal).real[:, None] - (second / self.normal).real

    def covariance(self, distance_squared: Array, across: Array, heights: Array) -> Array:
        """The covariance of points whose heights add up to `heights`. The variance is about 1."""
        above_sources = heights + 2 * self.depth
        return elongated(distance_squared, across, above_sources, self.length) * np.sqrt(self.depth)


def background_covariance(distance_squared: Array, heights: Array) -> Array:
    """The covariance of a source layer with a spectral exponent of 2 and an unknown mean level."""
    return harmonic(distance_squared, heights, 2) + _LEVEL_VARIANCE


def line_correlation(along: Array, length: float = _CALIBRATED.line_error_length) -> Array:
    """The correlation of an error that varies smoothly with the distance `along` the tracks."""
    return squared_exponential(np.abs(along[:, None] - along), length)


def noise_correlation(noise: Noise, along: Array) -> Array:
    """The correlation of the noise along the tracks. It is a vector of ones for white noise."""
    if not noise.correlation:
        return np.ones(len(along))
    white = _CALIBRATED.white_fraction
    matrix = (1 - white) * noise.correlations(along / _CALIBRATED.sample_step)
    matrix.flat[:: len(along) + 1] += white
    return matrix


def find_ties(place: Array, course: Array) -> Array:
    """The indices of the points on tracks that cross the tile's traverse lines.

    The traverse lines fix the level there, so a tie line can be given an error of its own. It then
    adds detail to the grid, but no stripe.
    """
    trend = course.mean()
    across = (course * np.conj(trend)).real < 0
    if abs(trend) < _CALIBRATED.least_line_alignment or not across.any():
        return np.zeros(0, int)
    ties = np.flatnonzero(across)
    nearest = squared_distances(place[ties], place[~across]).min(axis=1)
    return ties[nearest < _CALIBRATED.tie_reach**2]
