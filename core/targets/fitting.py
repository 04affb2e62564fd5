"""Fitting several sources to one window together, by generalised least squares.

The strengths are linear, so they are solved for at each geometry (Golub and Pereyra 1973).
An error of position is linear only while it is small beside the depth. Where it is not, each leg's
shift along itself and across itself is a parameter too, with a Gaussian prior.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from ..estimation.least_squares import Damping, NormalEquations, Problem, marquardt
from .sources import LINEAR, Source, peak_per_strength
from .window import Window

_CALIBRATED = CALIBRATION["targets"]
#: No step moves a source by more than this many depths, beyond which the linearisation fails.
_LONGEST_STEP = 0.6
#: A fit has converged when a step gains less chi-square than this, or this share of it.
_TOLERANCE, _RELATIVE_TOLERANCE = 0.1, 2e-4
_DAMPING = Damping(initial=1e-3, retries=4)
#: Weak priors keep a source finite where the data do not: the sigma of its position in depths, and
#: that of its anomaly in ranges of the data.
_POSITION_SIGMA, _STRENGTH_SIGMA = 1.5, 10.0


@dataclass(frozen=True)
class Fit:
    """Sources with their best strengths.

    Attributes:
        shifts: Those of the legs along and across themselves, in prior sigmas, (2, legs).
        window: The window with its legs shifted.
        basis: The whitened readings that each strength gives, as columns.
        residual: The whitened residual.
        cost: Chi-square, including the priors of the strengths and of the shifts.
    """

    sources: tuple[Source, ...]
    shifts: Array
    window: Window
    basis: Array
    residual: Array
    cost: float


class WindowFit(Problem[Fit, NormalEquations]):
    """Fits sources to the values of a `process`, between two `depths` below the sensors.

    `shift_sigma` is the prior sigma of a leg's shift along and across itself, in metres. Without it
    the legs stay in place.
    """

    def __init__(
        self,
        window: Window,
        process: GaussianProcess,
        depths: tuple[float, float],
        shift_sigma: Array | None = None,
    ) -> None:
        self._window, self.process, self._depths = window, process, depths
        self._range = np.ptp(process.values) / np.abs(window.response.weights).sum() + 1e-9
        if len(window.response.weights) > 1:  # a difference shows only a part of the field
            self._range *= 1 + window.depth / np.ptp(window.response.heights)
        legs = np.unique(window.bins["leg"]) if shift_sigma is not None else np.zeros(0)
        self._on_leg = window.bins["leg"][:, None] == legs
        sigma = np.zeros(2) if shift_sigma is None else shift_sigma
        self._ways = np.outer(sigma * [1, 1j], window.bins["heading"])

    def shift_of_bins(self, shifts: Array) -> Array:
        """Convert the `shifts` of a fit to east + i north at each bin."""
        return np.sum(self._ways * (shifts @ self._on_leg.T), axis=0)

    def shifts_from(self, shift: Array, weight: Array) -> Array:
        """The inverse of `shift_of_bins`, by the weighted mean over each leg."""
        in_sigmas = (shift * np.conj(self._ways)).real / (np.abs(self._ways) ** 2 + 1e-300)
        return (in_sigmas * weight) @ self._on_leg / (weight @ self._on_leg + 1e-300)

    def linear(self, sources: Sequence[Source], shifts: Array | None = None) -> Fit:
        """Solve for the strengths alone."""
        data = self.process.whitened
        if shifts is None or not sources:
            shifts = np.zeros((2, self._on_leg.shape[1]))
        window = self._window.moved(self.shift_of_bins(shifts)) if shifts.any() else self._window
        if not sources:
            return Fit((), shifts, window, np.zeros((len(data), 0)), data, float(data @ data))
        parts = [source.basis(window.probes) for source in sources]
        basis, sizes = self.process.whitener @ np.vstack(parts).T, list(map(len, parts))
        prior = np.repeat([self._strength_precision(one) for one in sources], sizes)
        normal = basis.T @ basis
        normal.flat[:: len(prior) + 1] += prior + 1e-13 * normal.diagonal()
        strength = np.linalg.solve(normal, data @ basis)
        residual, ends = data - basis @ strength, np.cumsum(sizes)
        solved = tuple(
            Source(one.shape, one.geometry, one.depth, strength[end - size : end])
            for one, end, size in zip(sources, ends, sizes)
        )
        cost = residual @ residual + prior @ strength**2 + np.sum(shifts**2)
        return Fit(solved, shifts, window, basis, residual, float(cost))

    def refined(self, start: Fit, iterations: int = 25) -> Fit:
        """Solve for the geometry and the shifts too."""
        if not start.sources:
            return start
        tolerance = _TOLERANCE + _RELATIVE_TOLERANCE * start.cost
        return marquardt(self, start, iterations, damping=_DAMPING, tolerance=tolerance)[0]

    def jacobian(self, fit: Fit) -> tuple[Array, Array]:
        """The whitened derivatives, and the precision of each parameter's prior.

        The parameters are all the geometry, then the shifts, and then all the strengths.
        """
        derivatives = np.vstack([one.derivatives(fit.window.probes) for one in fit.sources])
        east, north, _ = -derivatives.reshape(-1, 3, len(fit.residual)).sum(axis=0)
        by_shift = [
            (way.real * east + way.imag * north)[:, None] * self._on_leg for way in self._ways
        ]
        whitened = self.process.whitener @ np.hstack([derivatives.T, *by_shift])
        prior = [
            (_POSITION_SIGMA * one.depth + one.length / 4) ** -2
            for one in fit.sources
            for _ in one.geometry
        ]
        prior += [1.0] * fit.shifts.size
        prior += [self._strength_precision(one) for one in fit.sources for _ in one.strength]
        return np.hstack([whitened, fit.basis]), np.array(prior)

    def linearise(self, state: Fit) -> NormalEquations:
        jacobian, prior = self.jacobian(state)
        equations = NormalEquations.of(jacobian, state.residual)
        # The prior of the geometry is centred where it is, so it limits a step and nothing else.
        deviation = [0 * one.geometry for one in state.sources] + [state.shifts.ravel()]
        deviation += [one.strength for one in state.sources]
        matrix = equations.matrix + np.diag(prior + 1e-13 * equations.matrix.diagonal())
        return NormalEquations(matrix, equations.gradient - prior * np.concatenate(deviation))

    def step(self, state: Fit, linearisation: NormalEquations, damping: float) -> Fit:
        # The strengths are not damped, since they follow the other parameters freely.
        matrix, gradient = linearisation.matrix, linearisation.gradient
        count = len(gradient) - state.basis.shape[1]
        follow = np.linalg.solve(matrix[count:, count:], matrix[count:, :count]).T
        reduced = matrix[:count, :count] - follow @ matrix[count:, :count]
        change = NormalEquations(reduced, gradient[:count] - follow @ gradient[count:]).step(
            damping
        )
        moved, start = [], 0
        for one in state.sources:
            own = change[start : start + len(one.geometry)].reshape(-1, 3)
            longest = _LONGEST_STEP * one.depth * (3 if one.shape == LINEAR else 1)
            own = own / max(np.linalg.norm(own, axis=1).max() / longest, 1)
            moved.append(self.placed(replace(one, geometry=one.geometry + own.ravel())))
            start += len(one.geometry)
        return self.linear(moved, state.shifts + change[start:].reshape(2, -1))

    def cost(self, state: Fit) -> float:
        return state.cost

    def placed(self, source: Source) -> Source:
        """The source at the nearest depth that the window can resolve, and with its `depth`."""
        ends = source.geometry.reshape(-1, 3).copy()
        level = self._window.level(ends[:, 0] + 1j * ends[:, 1])
        deepest = max(_CALIBRATED.greatest_depth_ratio * self._window.depth, source.depth)
        deepest = min(deepest, self._depths[1])
        depth = np.minimum(np.maximum(level - ends[:, 2], self._depths[0]), deepest)
        ends[:, 2] = level - depth
        return Source(source.shape, ends.ravel(), float(depth.mean()), source.strength)

    def covariances(self, fit: Fit) -> list[Array]:
        """For each source, the covariance of its geometry and then its strengths."""
        matrix = self.linearise(fit).matrix
        unit = 1 / np.sqrt(matrix.diagonal())
        whole = np.linalg.inv(matrix * np.outer(unit, unit)) * np.outer(unit, unit)
        numbers = np.arange(len(fit.sources))
        sizes = [*(len(one.geometry) for one in fit.sources), fit.shifts.size]
        sizes += [len(one.strength) for one in fit.sources]
        owner = np.repeat([*numbers, -1, *numbers], sizes)
        return [whole[np.ix_(owner == i, owner == i)] for i in numbers]

    def _strength_precision(self, source: Source) -> float:
        per_strength = peak_per_strength(source.shape, source.depth)
        return float((per_strength / (_STRENGTH_SIGMA * self._range)) ** 2)
