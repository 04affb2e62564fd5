"""The maximum a posteriori surface, for the noise and the relief's spectrum that `prior` estimates.

The unknown is the logarithm of the depth, so that the surface stays below the sensor. It continues
beyond the data, so that nothing need be assumed of the field outside them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.quasi_newton import lbfgs
from ..numerics.surfaces import flat_levels
from ..physics.relief import Levels
from ..progress import Progress
from .field import Basement, PaddedKernel, Sampled
from .prior import estimate_prior, log_depth_response

_CALIBRATED = CALIBRATION["relief"]

#: Convergence is judged over this many iterations, because single steps of L-BFGS are uneven.
_WINDOW = 10
#: The iteration stops when they lower the cost by less than this fraction.
_TOLERANCE = 1e-3
#: At the limit on iterations it still counts as converged if they lowered the cost by less than the
#: first fraction, or moved the surface by less than the second fraction of its relief.
_LOOSE_TOLERANCE, _SURFACE_TOLERANCE = 0.1, 0.02
#: The log of the depth over its mean is limited to this range, which bounds the number of flat
#: levels. It is wider than the range outside which the inversion has diverged.
_LOG_RANGE = (-3.5, 2)


@dataclass(frozen=True)
class Setup:
    """The data and the fixed parameters of an inversion. `noise` is None to estimate it."""

    data: Sampled
    kernel: PaddedKernel
    basement: Basement
    mean: float
    noise: float | None
    linear: bool
    least_noise: float = 0.0


@dataclass(frozen=True)
class Estimate:
    """The result of one run of the solver.

    Attributes:
        depth: The depth on the whole padded grid, in metres.
        spectrum: The Fourier transform of its logarithm.
        history: The RMS misfit after each iteration, in nT.
        converged: Whether more iterations would change little.
    """

    depth: Array
    spectrum: Array
    history: list[float]
    converged: bool


class ReliefProblem:
    """The cost of a surface and its gradient, which `solve` minimises.

    The unknowns are the Fourier coefficients of the log depth, scaled so that the Hessian of the
    linear problem is the identity.

    Args:
        setup: The data and the fixed parameters.
        spectrum: That of an earlier `Estimate`, if there is one, which improves the prior.
        flat_outside: Whether the basement beyond the data is held flat.
    """

    def __init__(self, setup: Setup, spectrum: Array | None, *, flat_outside: bool = False) -> None:
        data, kernel = setup.data, setup.kernel
        self._data, self._kernel, self._mean = data, kernel, setup.mean
        self._magnetization, self._linear = setup.basement.magnetization, setup.linear
        self._known, self._misfit = ~data.holes, np.nan
        # The cells within two depths of each other count as one constraint on the flatness.
        cells = max(2 * setup.mean / data.spacing, 1) ** (2 if len(data.rest) > 1 else 1)
        self._flatness = flat_outside / _CALIBRATED.flat_relief**2 / cells
        self._outside = np.ones(kernel.shape, bool)
        self._outside[kernel.inside] = False
        values, response = data.rest, log_depth_response(kernel, setup.basement, setup.mean)
        if spectrum is not None:
            # Shallow parts make short wavelengths that the linear theory would take for roughness.
            residual, _ = self.residual(self._surface(spectrum))
            values = (kernel.inverse(response * spectrum) + residual)[kernel.inside]
        prior = estimate_prior(
            values, data, setup.basement, setup.mean, setup.noise, setup.least_noise
        )
        self.noise, precision = prior.noise, prior.precision(kernel.k)
        information = np.abs(response / self.noise) ** 2 + self._flatness * self._outside.mean()
        self._scale = ((information + precision) ** -0.5).astype(np.float32)
        self._precision = (precision / (information + precision)).astype(np.float32)

    def residual(self, depth: Array) -> tuple[Array, Levels]:
        """Return the residual of a surface, and its flat levels.

        The residual has zero mean, and is zero where there are no data.
        """
        kernel, mean = self._kernel, self._mean
        levels = [] if self._linear else list(flat_levels(depth))
        field = kernel.anomaly(levels) if levels else kernel.linear_anomaly(depth - mean, mean)
        inside = self._data.rest - self._magnetization * field[kernel.inside]
        residual = np.zeros(kernel.shape, np.float32)
        residual[kernel.inside] = (inside - inside[self._known].mean(dtype=float)) * self._known
        return residual, levels

    def solve(self, spectrum: Array | None, iterations: int, progress: Progress) -> Estimate:
        """Iterate from the `spectrum` of an earlier estimate, or from a flat surface."""
        start = np.zeros_like(self._kernel.factor) if spectrum is None else spectrum / self._scale
        costs: list[float] = []
        history, earlier = [], start
        for unknowns, cost in lbfgs(self._cost, start, self._dot):
            spectrum = self._scale * unknowns
            earlier = spectrum if len(costs) <= max(iterations - _WINDOW, 0) else earlier
            costs.append(cost)
            history.append(self._misfit)
            progress(len(costs) / (iterations + 1))
            gain = costs[-_WINDOW - 1 :][0] - cost
            if len(costs) > iterations or (len(costs) > _WINDOW and gain < _TOLERANCE * cost):
                break
        depth = self._surface(spectrum)
        converged = len(costs) <= iterations or gain < _LOOSE_TOLERANCE * cost
        # On clean data the misfit goes on falling long after the surface has stopped moving.
        converged = converged or self._is_near(depth, self._surface(earlier))
        return Estimate(depth, spectrum, history, converged)

    def _dot(self, a: Array, b: Array) -> float:
        """The inner product of two full transforms, from the halves that a real transform keeps."""
        edges = [0, -1] if self._kernel.shape[1] % 2 == 0 else [0]
        return float(2 * np.vdot(a, b).real - np.vdot(a[:, edges], b[:, edges]).real)

    def _surface(self, spectrum: Array) -> Array:
        """The depths for a transform of log depth, with their mean under the data held fixed."""
        log_depth = self._kernel.inverse(spectrum)
        shape = 1 + log_depth if self._linear else np.exp(np.clip(log_depth, *_LOG_RANGE))
        level = float(shape[self._kernel.inside][self._known].mean(dtype=float))
        return self._mean * (shape - level + 1 if self._linear else shape / level)

    def _cost(self, unknowns: Array) -> tuple[float, Array]:
        """Return half the sum of chi-square and the prior's term, and its gradient."""
        kernel, mean, depth = self._kernel, self._mean, self._surface(self._scale * unknowns)
        residual, levels = self.residual(depth)
        squares = float(np.sum(residual**2, dtype=float))
        self._misfit = float(np.sqrt(squares / self._known.sum()))
        if self._linear:
            adjoint = mean * kernel.linear_response(mean).conj() * kernel.transform(residual)
        else:
            by_log_depth = kernel.gradient(levels, residual) * depth
            # Holding the mean depth makes each cell under the data rescale the whole surface.
            share = depth[kernel.inside] * self._known / (mean * float(self._known.sum()))
            by_log_depth[kernel.inside] -= float(by_log_depth.sum(dtype=float)) * share
            adjoint = kernel.transform(by_log_depth)
        prior_gradient = self._precision * unknowns
        if self._flatness:
            log_depth = kernel.inverse(self._scale * unknowns)
            outside = (log_depth - log_depth[self._outside].mean(dtype=float)) * self._outside
            prior_gradient += np.float32(self._flatness) * self._scale * kernel.transform(outside)
        data_gradient = np.float32(self._magnetization / self.noise**2) * self._scale * adjoint
        cost = (squares / self.noise**2 + self._dot(unknowns, prior_gradient)) / 2
        return cost, (prior_gradient - data_gradient).astype(np.complex64)

    def _is_near(self, depth: Array, other: Array) -> bool:
        depth, other = (surface[self._kernel.inside][self._known] for surface in (depth, other))
        return bool(np.std(depth - other) < _SURFACE_TOLERANCE * np.std(depth))
