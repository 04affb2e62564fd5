"""The variance of each kind of error, by maximum likelihood on a few strips of the survey.

A kind of error that does not raise the likelihood enough gets a variance of zero, so that a survey
which is already level is left unchanged.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, robust_sigma
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess, total_covariance, updated_variances
from ..estimation.least_squares import NormalEquations
from ..estimation.model_selection import net_gain
from .observations import CROSSOVER, LAG, NEIGHBOUR, Observations

_CALIBRATED = CALIBRATION["levelling"]

#: Each kind of equation is sampled in at most `STRIPS` strips of `ROWS` equations, because the cost
#: of a strip grows as the cube of its size.
STRIPS, ROWS = 3, 420
#: The least variance of a crossover, in the squared unit of `adjustment.working_unit`. It keeps
#: the weights finite on exact data.
LEAST_NOISE = 0.01**2
#: The number of updates of the variances, before and after the terms are selected.
_UPDATES = (14, 4)
#: The limits and the exponent of `updated_variances`, which make so few updates converge.
_UPDATE_LIMITS, _UPDATE_EXPONENT = (0.02, 10), 1.2


@dataclass(frozen=True)
class Variances:
    """The result of `estimate_variances`.

    Attributes:
        terms: The variance of the coefficients of each term, in nT².
        noises: The factor on each column of `Observations.noises`.
        effects: The factors on `Observations.effects`, followed by the heading coefficients.
        covariance: The covariance of those.
    """

    terms: dict[str, float]
    noises: Array
    effects: Array
    covariance: Array


class _Strip:
    """The equations in one strip along the lines, which are few enough for a dense covariance.

    An array of variances lists those of the error terms, and then those of the noises.
    """

    def __init__(
        self, observed: Observations, terms: list[Any], known: Any, fixed: Array, prior: Array
    ) -> None:
        self._data, self._noises, self._fixed = observed.data, observed.noises, fixed
        designs = (observed.design @ term for term in (*terms, known))
        # A term that is in none of the equations is kept as a vector, to save memory.
        *self._terms, self._known = (
            (design @ design.T).toarray() if design.nnz else np.zeros(len(fixed))
            for design in designs
        )
        self._from_fixed, self._inflation = fixed * prior @ fixed.T, np.ones(len(fixed))

    def _components(self) -> list[Array]:
        return [*self._terms, *self._noises.T * self._inflation]

    def process(self, variances: Array, *, with_fixed: bool = True) -> GaussianProcess:
        components = [*self._components(), self._known, self._from_fixed]
        total = total_covariance([*variances, 1.0, float(with_fixed)], components)
        return GaussianProcess(total, self._data)

    def powers(self, variances: Array) -> Array:
        """The observed and the expected power of each term and each noise, as (2, variances).

        This also inflates the noise of outliers for the next call.
        """
        process = self.process(variances)
        powers = process.component_powers(self._components())
        noise = self._noises @ variances[len(self._terms) :]
        residual, variance = process.leave_one_out()
        uninflated = np.maximum(variance - noise * (self._inflation - 1), noise)
        excess = residual**2 - _CALIBRATED.variance_outlier_sigmas**2 * uninflated
        self._inflation = 1 + np.maximum(excess, 0) / noise / 2
        return powers

    def whitened_effects(self, variances: Array) -> Array:
        """The fixed effects, and the data as the last column, with independent unit errors."""
        process = self.process(variances, with_fixed=False)
        return process.whiten(np.column_stack([self._fixed, self._data]))


def estimate_variances(
    observed: Observations,
    terms: dict[str, Any],
    known: Any,
    heading: Array,
    direction: complex,
    scale: float,
) -> Variances:
    """Estimate the variances of the error terms and of the noise, and the fixed effects.

    Args:
        observed: The equations.
        terms: For each kind of error, the matrix from its coefficients to the errors at the nodes.
        known: One more such matrix, whose coefficients are known to have a variance of 1.
        heading: The columns of `heading_terms`.
        direction: The direction of the lines, along which the strips run.
        scale: The errors are at most about this large, in nT.
    """
    fixed = np.hstack([observed.effects, observed.design @ heading])
    # The prior variances of the fixed effects are wide enough to leave them to the data.
    lag_prior = (10 * scale) ** 2 / (np.mean(fixed[:, LAG] ** 2) + 1e-12)
    prior = np.array([lag_prior, 1, *[scale**2] * heading.shape[1]])
    strips = [
        _Strip(observed[some], list(terms.values()), known, fixed[some], prior)
        for some in _strip_rows(observed, direction)
    ]
    noises = np.zeros(observed.noises.shape[1])
    if (crossing := observed.at_crossover).any():
        typical = np.mean(observed.noises[crossing], axis=0)
        noises = (
            (robust_sigma(observed.data[crossing]) / 4) ** 2 / (typical + 1e-12) * (typical > 0)
        )
    variances = np.append(np.full(len(terms), scale**2 / 10), noises)
    least = np.zeros(len(variances))
    least[len(terms) + CROSSOVER] = LEAST_NOISE
    least[len(terms) + NEIGHBOUR] = _CALIBRATED.least_tile_variance

    def maximise(variances: Array, updates: int) -> Array:
        for _ in range(updates):
            variances = np.maximum(variances, least)
            powers = np.sum([strip.powers(variances) for strip in strips], axis=0)
            variances = updated_variances(variances, powers, _UPDATE_LIMITS, _UPDATE_EXPONENT)
        return np.maximum(variances, least)

    variances = maximise(variances, _UPDATES[0])
    cost = sum(strip.process(variances).cost for strip in strips)
    for term in np.argsort(variances[: len(terms)]):
        without = np.where(np.arange(len(variances)) == term, 0, variances)
        trial_cost = sum(strip.process(without).cost for strip in strips)
        if net_gain(cost - trial_cost, -1, _CALIBRATED.term_penalty) > 0:
            variances, cost = without, trial_cost
    variances = maximise(variances, _UPDATES[1])
    white = np.vstack([strip.whitened_effects(variances) for strip in strips])
    prior_rows = np.eye(len(prior), len(prior) + 1) / np.sqrt(prior)[:, None]
    white = np.vstack([white, prior_rows])
    effects = NormalEquations.of(white[:, :-1], white[:, -1])
    by_term = dict(zip(terms, variances.tolist()))
    return Variances(by_term, variances[len(terms) :], effects.step(), effects.covariance)


def _strip_rows(observed: Observations, direction: complex) -> list[Array]:
    """The equations of each strip. Crossovers and neighbouring lines have strips of their own."""
    order = np.argsort((observed.place / direction).imag, kind="stable")
    crossing = observed.at_crossover[order]
    return [
        part[max(len(part) - ROWS, 0) // 2 :][:ROWS]
        for kind in (order[crossing], order[~crossing])
        if len(kind)
        for part in np.array_split(kind, min(int(np.ceil(len(kind) / ROWS)), STRIPS))
    ]
