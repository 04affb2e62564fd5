"""Well ties: the misfit of the surface at the wells is kriged, and added to it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..arrays import Array, robust_sigma, set_float_fields
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from ..estimation.kernels import matern

_CALIBRATED = CALIBRATION["basement"]

#: All wells are kriged in one matrix, whose cost grows as the cube of their number.
MOST_WELLS = 3000
#: The covariance of places with wells is computed for this many pairs at once, to bound the memory.
_BATCH = 2**21


@dataclass(frozen=True)
class Wells:
    """Wells, seismic picks or other points at which the basement is known.

    Each point needs either a depth or an elevation. Where it has both, the depth is used.

    Attributes:
        u: The first ground coordinate: longitude in degrees, or metres east without a CRS.
        v: The second ground coordinate: latitude in degrees, or metres north without a CRS.
        depth: The depth of the basement below the sensor, in metres, or NaN.
        elevation: The elevation of the basement, in metres, or NaN.
        error: The one-sigma error of either, in metres.
    """

    u: Array
    v: Array
    depth: Array | float = np.nan
    elevation: Array | float = np.nan
    error: Array | float = 0.0

    def __post_init__(self) -> None:
        set_float_fields(self, "The wells", ("u", "v", "depth", "elevation", "error"))


def blunders(misfit: Array, variance: Array) -> Array:
    """Flag the wells whose misfit in log depth is far both from zero and from that of the others.

    `variance` is that of the surface at the wells. Fewer than three wells cannot be judged.
    """
    if len(misfit) < 3:
        return np.zeros(len(misfit), bool)
    departure = np.minimum(np.abs(misfit - np.median(misfit)), np.abs(misfit))
    sigma = np.maximum(np.sqrt(variance), robust_sigma(misfit))
    limit = np.maximum(_CALIBRATED.blunder_sigmas * sigma, np.log(_CALIBRATED.blunder_factor))
    return departure > limit


class WellTie:
    """The kriged correction of the log depth.

    The correction is a constant plus a Matérn process whose size follows the surface's own error.
    The most probable sizes of the two are chosen from lists.

    Args:
        place: The positions of the wells, in median depths.
        misfit: Each well's log depth minus that of the surface.
        variance: The variance of the surface's log depth at each well.
        error: The error of each well's log depth.
        length: The correlation length of the surface.
    """

    def __init__(
        self, place: Array, misfit: Array, variance: Array, error: Array, length: float
    ) -> None:
        self._place, self._sigma = place, np.sqrt(variance)
        self._length = _CALIBRATED.well_length_ratio * length
        noise = np.diag(np.maximum(error, _CALIBRATED.least_well_error) ** 2)
        shape = self._shape(place, self._sigma)

        def process(factor: float, offset: float) -> GaussianProcess:
            return GaussianProcess(factor**2 * shape + offset**2 + noise, misfit)

        factors, offsets = _CALIBRATED.well_error_factors, _CALIBRATED.well_offset_sigmas
        trials = product(factors, offsets)
        self._factor, self._offset = min(trials, key=lambda trial: process(*trial).cost)
        self._process = process(self._factor, self._offset)
        #: The misfit of each well to the surface that is tied to all the others, and its sigma.
        self.left_out, left_out_variance = self._process.leave_one_out()
        self.left_out_err = np.sqrt(left_out_variance)

    def _shape(self, place: Array, sigma: Array) -> Array:
        """The covariance of the untied surface's error between some places and the wells."""
        distance, short = np.abs(place[:, None] - self._place), _CALIBRATED.well_short_fraction
        correlation = (1 - short) * matern(distance, self._length)
        correlation += short * matern(distance, self._length / 4)
        return np.outer(sigma, self._sigma) * correlation

    def apply(self, place: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Return the mean and the variance of the log depth at some places, after the tie."""
        mean, variance, known = mean.copy(), variance.copy(), np.flatnonzero(np.isfinite(mean))
        for some in np.array_split(known, 1 + len(known) * len(self._place) // _BATCH):
            shape = self._shape(place[some], np.sqrt(variance[some]))
            cross = self._factor**2 * shape + self._offset**2
            prior = self._factor**2 * variance[some] + self._offset**2
            mean[some] += self._process.mean(cross)
            variance[some] = self._process.variance(cross, prior)
        return mean, np.maximum(variance, _CALIBRATED.least_well_error**2)
