"""Fitting one body to each patch of a batch, by generalised least squares.

The data are the body's field plus a geological background, which is a random field from about the
body's depth, and white noise. The variances of both, and the background's depth, are estimated
together with the body by restricted maximum likelihood. The cost of a fit is its marginal
likelihood in Laplace's approximation, by which shapes are compared (Kass and Raftery 1995).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.diagonal_process import diagonal_cost
from ..estimation.least_squares import NormalEquations, Problem, marquardt
from .background import GeologicalBackground
from .patches import PatchData
from .shapes import LOG_DEPTH, SLANT, LongBody, Shape

_CALIBRATED = CALIBRATION["sources"]
#: The exponent of the background's power spectrum. Bodies with sharp edges have this one at short
#: wavelengths (Porod 1951).
SLOPE = 3
#: The background's depths that are searched, as multiples of the patch's unit.
DEPTH_FACTORS = (0.8, 1.0, 1.3, 1.7, 2.3, 3.2)
#: The number of leading geometric parameters that locate a body: its position, its log depth, and
#: its slant or offset. Their prior is centred on their start, and that of the others on zero.
_LOCATING = 3
#: No step changes a locating parameter by more than this, beyond which the linearisation fails.
_LONGEST_STEP = 0.35
#: A body is kept this far below the lowest sensor, where its field is still sampled, and above this
#: log depth, below which the patch is too small to show it.
_LEAST_DEPTH, _GREATEST_LOG_DEPTH = 0.2, 1.5
#: A prior sigma this small holds a parameter at its start.
_HELD_SIGMA = 1e-4


@dataclass(frozen=True)
class BodyFit:
    """The fit of one shape to a batch of patches. Each array has a row for each patch.

    Attributes:
        shape: The kind of body.
        strength: The coefficients in which the body's field is linear.
        geometry: The nonlinear parameters, which `shapes` names.
        covariance: The posterior covariance of the geometry.
        cost: Minus twice the log of the marginal likelihood.
        misfit: The RMS residual, as a fraction of the RMS of the body's own anomaly.
        variance: The variance of the background and the noise in each component of the data.
        last_step: The greatest change of a locating parameter that the last step asked for.
    """

    shape: Shape
    strength: Array
    geometry: Array
    covariance: Array
    cost: Array
    misfit: Array
    variance: Array
    last_step: Array

    def __getitem__(self, some: Array) -> BodyFit:
        return BodyFit(self.shape, *(array[some] for array in [*vars(self).values()][1:]))


class BodyFitter(GeologicalBackground):
    """Fits shapes to a batch of patches. Its own `cost` and `variance` are those without a body.

    Args:
        patches: The data.
        gradient: 1 if the data are the horizontal gradient of the anomaly, and otherwise 0.
        depth_factors: The background's depths that are searched, in the patch's unit.
    """

    def __init__(
        self, patches: PatchData, gradient: int = 0, depth_factors: Sequence[float] = DEPTH_FACTORS
    ) -> None:
        super().__init__(patches, SLOPE - 2 * gradient, depth_factors=depth_factors)
        # Single precision is ample for a body's field, and twice as fast.
        self.x, self.y, self.z = (a.astype(np.float32) for a in (patches.x, patches.y, patches.z))
        self.least_log_depth = np.log(_LEAST_DEPTH - np.minimum(self.z.min(axis=1), 0))
        self.gradient = gradient

    def fit(
        self,
        shape: Shape,
        start: Array,
        variance: Array,
        steps: int,
        *,
        held: bool = False,
        strength: Array | None = None,
    ) -> BodyFit:
        """Fit a shape to every patch by a fixed number of Gauss-Newton steps.

        Args:
            shape: The kind of body.
            start: The initial geometry, (patches, parameters).
            variance: The initial variance of each component of the data.
            steps: The number of steps.
            held: Whether the slant of a long body stays at its start.
            strength: The initial strengths. Without them, the first step finds only those.
        """
        problem = _BodyProblem(self, shape, start, held)
        known = strength is not None
        strength = np.zeros((len(start), shape.strengths)) if strength is None else strength
        state = _State(np.hstack([strength, start]), variance, np.zeros(len(start)), known)
        return problem.result(marquardt(problem, state, steps, damping=None)[0])


class _State(NamedTuple):
    parameters: Array  # the strengths, and then the geometry
    variance: Array
    last_step: Array
    has_strength: bool


class _Linearisation(NamedTuple):
    derivatives: Array  # (patches, parameters, components)
    modelled: Array
    residual: Array
    deviation: Array  # from the prior's mean, in prior sigmas
    equations: NormalEquations  # with the parameters in prior sigmas


class _BodyProblem(Problem[_State, _Linearisation]):
    """One shape under a batch of patches, with a Gaussian prior on every parameter."""

    def __init__(self, fitter: BodyFitter, shape: Shape, start: Array, held: bool) -> None:
        self._fitter, self._shape, count = fitter, shape, shape.strengths
        self._strength, self._geometry = slice(count), slice(count, None)
        self._prior_mean, self._prior_sigma = np.zeros((2, len(start), count + start.shape[1]))
        self._prior_mean[:, count : count + _LOCATING] = start[:, :_LOCATING]
        self._prior_sigma[:, :count] = _CALIBRATED.strength_prior_sigma * fitter.size[:, None]
        if not isinstance(shape, LongBody) and not shape.width:
            # A sphere's field grows faster than a pipe's as it comes nearer. With one prior for all
            # depths, it would pay for anomalies far larger than the patch's, and lose to the pipe.
            nearness = np.exp(start[:, LOG_DEPTH, None]) / shape.depth_ratio
            self._prior_sigma[:, :count] *= nearness ** (shape.order - 1)
        self._prior_sigma[:, count:] = shape.PRIOR_SIGMA
        if held and isinstance(shape, LongBody):
            self._prior_sigma[:, count + SLANT] = _HELD_SIGMA
        self._prior_products = self._prior_sigma[:, :, None] * self._prior_sigma[:, None]

    def linearise(self, state: _State) -> _Linearisation:
        fitter, single = self._fitter, state.parameters.astype(np.float32)
        fields = self._shape.fields(
            (fitter.x, fitter.y, fitter.z),
            single[:, self._geometry],
            single[:, self._strength],
            fitter.gradient,
        )
        derivatives = fitter.components(fields).astype(float)
        strength = state.parameters[:, None, self._strength]
        modelled = (strength @ derivatives[:, self._strength])[:, 0]
        residual = fitter.data - modelled
        deviation = (state.parameters - self._prior_mean) / self._prior_sigma
        equations = NormalEquations.of(derivatives.swapaxes(1, 2), residual, 1 / state.variance)
        equations = equations.scaled(self._prior_sigma).with_prior(deviation)
        return _Linearisation(derivatives, modelled, residual, deviation, equations)

    def step(self, state: _State, linearisation: _Linearisation, damping: float) -> _State:
        fitter, derivatives, variance = self._fitter, linearisation.derivatives, state.variance
        change = linearisation.equations.step(damping) * self._prior_sigma
        length = np.abs(change[:, self._geometry][:, :_LOCATING]).max(axis=1)
        change /= np.maximum(length / _LONGEST_STEP, 1)[:, None]
        parameters = state.parameters + change
        log_depth = parameters[:, self._geometry][:, LOG_DEPTH]
        log_depth[:] = np.minimum(
            np.maximum(log_depth, fitter.least_log_depth), _GREATEST_LOG_DEPTH
        )
        if state.has_strength:
            # The expected square of a residual includes the variance of the fitted field.
            residual = linearisation.residual - (change[:, None] @ derivatives)[:, 0]
            covariance = linearisation.equations.covariance * self._prior_products
            field_variance = np.einsum("skn,skn->sn", covariance @ derivatives, derivatives)
            squares = residual**2 + field_variance
            variance = fitter.most_likely_variance(squares, fitter.least_variance)
        return _State(parameters, variance, length, has_strength=True)

    def result(self, state: _State) -> BodyFit:
        """The fit at this state, with its covariance and its marginal likelihood."""
        _, modelled, residual, deviation, equations = self.linearise(state)
        cost = diagonal_cost(residual, state.variance) + np.sum(deviation**2, axis=1)
        covariance = equations.covariance * self._prior_products
        return BodyFit(
            self._shape,
            state.parameters[:, self._strength],
            state.parameters[:, self._geometry],
            covariance[:, self._geometry, self._geometry],
            cost + np.linalg.slogdet(equations.matrix)[1],
            np.sqrt(np.sum(residual**2, axis=1) / (np.sum(modelled**2, axis=1) + 1e-300)),
            state.variance,
            state.last_step,
        )
