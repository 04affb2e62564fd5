"""Solving for the errors of all lines at once, by robust least-squares collocation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from scipy import sparse
from scipy.special import chdtri, ndtr, stdtrit

from ..arrays import Array, length, robust_sigma
from ..estimation.calibration import CALIBRATION
from ..estimation.sparse_least_squares import SparseLeastSquares
from ..numerics.places import cells, tree
from .blocks import merge_blocks
from .network import Network
from .observations import GRADIENT, HEIGHT, LAG, Observations
from .terms import block_levels, heading_drift, heading_terms, leg_levels, line_terms
from .variances import LEAST_NOISE, Variances, estimate_variances

_CALIBRATED = CALIBRATION["levelling"]

#: With fewer legs than this, a heading error cannot be told apart from their levels.
FEWEST_LEGS = 6


@dataclass(frozen=True)
class Solution:
    """The errors of a network.

    Attributes:
        errors: The error at each node, in nT, including the next two.
        of_heading: The heading error at each node.
        of_steps: The level of each node's block.
        weight: The inverse variance of each equation, in 1/nT².
        heading: The heading error as a complex number. Its modulus is the amplitude in nT, and its
            argument is the heading at which the error is greatest.
        outliers: The legs that were given a variance of their own.
        ambiguous: The legs that stand out but were not corrected, because it may be geology.
    """

    errors: Array
    of_heading: Array
    of_steps: Array
    weight: Array
    heading: complex
    outliers: Array
    ambiguous: Array


class Solver:
    """Solves sets of `Observations` of one network. `check` raises an exception to cancel."""

    def __init__(self, network: Network, ties: Array, check: Callable[[], None]) -> None:
        self._network, self._ties, self._check = network, ties, check
        self._terms, self._heading = line_terms(network, ties), heading_terms(network)

    def lag(self, observed: Observations) -> tuple[float, float]:
        """The lag that the crossovers show, in metres, and its variance.

        The variance is itself estimated from them, so it is enlarged by Student's t. The degrees of
        freedom are few if the lines' levels use most crossovers up, or if a few places on steep
        anomalies decide the lag (Satterthwaite 1946).
        """
        no_outliers = sparse.csr_matrix((len(self._heading), 1))
        found = self._variances(observed, _error_scale(observed), self._terms, no_outliers)
        information = observed.effects[:, LAG] ** 2 / (observed.noises @ found.noises)
        information = np.bincount(cells(observed.place, self._network.spacing)[1], information)
        legs = len(np.unique(self._network.nodes["leg"][observed.design.indices]))
        places = information.sum() ** 2 / (information @ information + 1e-300)
        freedom, sigmas = max(min(len(observed) - legs, places), 1), _CALIBRATED.lag_sigmas
        inflation = stdtrit(freedom, ndtr(sigmas)) / sigmas
        return found.effects[LAG], found.covariance[LAG, LAG] * inflation**2

    def _variances(
        self, observed: Observations, scale: float, terms: dict[str, Any], known: Any
    ) -> Variances:
        self._check()
        direction = self._network.direction
        return estimate_variances(observed, terms, known, self._heading, direction, scale)

    def solve(self, observed: Observations, blocks: Array, step_sigma: float) -> Solution:
        """Estimate the variances, solve for the errors, and test the steps and the heading error.

        `blocks` numbers the block of each leg, whose level has the prior error `step_sigma`.
        """
        if not observed.at_crossover.any():
            # Without crossovers, the errors of single lines are modelled only if the heading error
            # and the steps leave some, because the model would also absorb geology.
            shared = self.solve_shared(observed, blocks, step_sigma)
            left = replace(observed, data=observed.data - observed.design @ shared.errors)
            suspects = self._find_outliers(left, _error_scale(left))
            if _tiles_with_errors(left) < _CALIBRATED.error_tile_fraction:
                return self._solve(observed, blocks, step_sigma, suspects, {})
        else:
            suspects = self._find_outliers(observed, _error_scale(observed))
        return self._solve(observed, blocks, step_sigma, suspects, self._terms)

    def solve_shared(self, observed: Observations, blocks: Array, step_sigma: float) -> Solution:
        """Solve for the errors that many lines share, which are the heading error and the steps."""
        nothing = np.zeros(len(blocks), bool)
        return self._solve(observed, blocks, step_sigma, (nothing * 0.0, nothing, nothing), {})

    def _solve(
        self,
        observed: Observations,
        blocks: Array,
        step_sigma: float,
        suspects: tuple[Array, Array, Array],
        terms: dict[str, Any],
    ) -> Solution:
        """Solve with these `terms` for all legs, and terms of their own for the `suspects`."""
        (sigmas, crossed, ambiguous), scale = suspects, _error_scale(observed)
        leg, smooth = self._network.nodes["leg"], crossed * _CALIBRATED.outlier_smooth_fraction
        outlier_terms = [
            sparse.diags((sigmas * smooth if "smooth" in name else sigmas)[leg]) @ term
            for name, term in self._terms.items()
        ]
        known = sparse.hstack(outlier_terms, "csr")
        levels = block_levels(self._network, blocks) * step_sigma
        found = self._variances(observed, scale, terms, sparse.hstack([known, levels], "csr"))
        basis = [np.sqrt(size) * terms[name] for name, size in found.terms.items() if size > 0]
        basis.append(known)
        heading_sigma, count = _CALIBRATED.heading_prior_sigma * scale, self._heading.shape[1]
        heading_basis = sparse.csr_matrix(self._heading * heading_sigma)
        data = observed.data - found.effects[HEIGHT] * observed.effects[:, HEIGHT]
        equations = observed.design, data, observed.noises @ found.noises
        if blocks.any():
            fit, size = self._fit([*basis, heading_basis, levels], *equations)[0], levels.shape[1]
            blocks = merge_blocks(fit.coefficients[-size:], fit.covariance(size))[blocks]
            levels = block_levels(self._network, blocks) * step_sigma
        fit, parts = self._fit([*basis, levels, heading_basis], *equations)

        coefficients = fit.coefficients[-count:]
        heading = complex(*coefficients[:2]) * heading_sigma
        heading *= self._network.direction if count == 1 else 1
        chi_square = coefficients @ np.linalg.solve(fit.covariance(count), coefficients)
        significant = chi_square > chdtri(count, _CALIBRATED.heading_significance)
        if not significant or len(sigmas) < FEWEST_LEGS:
            heading, (fit, parts) = 0, self._fit([*basis, levels], *equations)
            parts.append(0 * parts[0])
        elif terms and not observed.at_crossover.any():
            # The error is the operator's or the vehicle's field, which changes a little with time.
            drift = heading_drift(self._network) * (_CALIBRATED.heading_drift * abs(heading))
            fit, parts = self._fit(
                [*basis, levels, sparse.hstack([drift, heading_basis])], *equations
            )
        *of_lines, of_steps, of_heading = parts
        # No equation fixes the mean level, so the traverse lines keep theirs.
        of_steps -= of_steps[~self._ties[leg] | self._ties.all()].mean()
        confirmed = (sigmas > 0) & (self._leg_means(sum(of_lines) ** 2) > (sigmas / 2) ** 2)
        named = map(np.flatnonzero, (confirmed, ambiguous))
        return Solution(sum(parts), of_heading, of_steps, fit.weight, heading, *named)

    def _fit(
        self, basis: list[Any], design: Any, data: Array, noise: Array, solutions: int = 5
    ) -> tuple[SparseLeastSquares, list[Array]]:
        """Solve for the coefficients of some terms. Return the fit, and each term at the nodes."""
        # The terms are not joined into one matrix, which would double their memory.
        joined = sparse.hstack([design @ term for term in basis], "csr")
        sigmas = _CALIBRATED.solution_outlier_sigmas
        fit = SparseLeastSquares(joined, data, noise, sigmas, self._check, solutions)
        parts = np.split(fit.coefficients, np.cumsum([term.shape[1] for term in basis]))
        return fit, [term @ part for term, part in zip(basis, parts)]

    def _find_outliers(self, observed: Observations, scale: float) -> tuple[Array, Array, Array]:
        """Find the legs whose errors are far larger than the others'.

        The bands in which the variances are estimated might miss such a leg, or take it as typical.

        Returns:
            For each leg: the size of its error if it is an outlier, and otherwise zero; whether it
            has two crossovers or more; and whether it stands out but may be geology.
        """
        count, crossing = length(self._network.legs), observed[observed.at_crossover]
        legs = self._network.nodes["leg"][crossing.design.indices]
        crossed = np.bincount(legs, minlength=count) >= 2
        sizes, ambiguous = np.zeros(count), np.zeros(count, bool)
        if crossed.any():
            sizes += self._outlying(self._crossover_errors(crossing, scale), crossed)
        if len(crossing) < len(observed) and not crossed.all():
            levels, agreed = self._outlying_levels(observed[~observed.at_crossover])
            levels *= ~crossed
            sizes, ambiguous = sizes + levels * agreed, (levels > scale) & ~agreed
        return sizes * (sizes > scale), crossed, ambiguous

    def _crossover_errors(self, crossing: Observations, scale: float) -> Array:
        """The RMS error of each leg, from a rough solution of the crossovers with wide priors."""
        gradient = crossing.noises[:, GRADIENT]
        noise = (scale * _CALIBRATED.outlier_search_noise) ** 2
        noise *= 2 + gradient / (np.median(gradient) + 1e-12)
        basis = [
            term * scale * (1 if "smooth" in name else _CALIBRATED.outlier_search_sigma)
            for name, term in self._terms.items()
        ]
        errors = sum(self._fit(basis, crossing.design, crossing.data, noise, solutions=3)[1])
        return np.sqrt(self._leg_means(errors**2))

    def _outlying_levels(self, beside: Observations) -> tuple[Array, Array]:
        """Find outlier legs from the comparisons of neighbouring lines.

        A leg's level must stand out clearly, and more than those of its four nearest legs. Anything
        else may be geology.

        Returns:
            For each leg: the size of its level if it is an outlier, and otherwise zero; and whether
            enough of its tiles agree.
        """
        design, place = beside.design @ leg_levels(self._network), self._network.nodes["place"]
        sensitivity = np.sqrt(design.power(2).T @ np.ones(len(beside))) + 1e-12
        scores = np.abs(design.T @ beside.data) / sensitivity
        middles = tree(self._leg_means(place.real) + 1j * self._leg_means(place.imag))
        nearest = middles.query(middles.data, [min(n, len(scores)) for n in range(2, 6)])[1]
        isolated = scores > np.maximum(scores[nearest].max(axis=1), _CALIBRATED.outlier_leg_ratio)
        levels = self._outlying(scores / sensitivity, scores > 0) * isolated
        return levels, _tile_agreement(beside, design) > _CALIBRATED.outlier_tile_fraction

    def _outlying(self, sizes: Array, among: Array) -> Array:
        """Keep the sizes that are far above the median of the tie lines, or of the other legs."""
        found = np.zeros(len(sizes))
        for group in (among & self._ties, among & ~self._ties):
            if group.any():
                limit = _CALIBRATED.outlier_leg_ratio * np.median(sizes[group])
                found[group] = sizes[group] * (sizes[group] > limit)
        return found

    def _leg_means(self, values: Array) -> Array:
        """Average values at the nodes over each leg."""
        leg = self._network.nodes["leg"]
        return np.bincount(leg, values) / np.bincount(leg)


def _tiles_with_errors(beside: Observations) -> float:
    """The fraction of the tiles whose chi-square is significant at the 1% level."""
    tile = np.unique(beside.place, return_inverse=True)[1]
    return float(np.mean(np.bincount(tile, beside.data**2) > chdtri(np.bincount(tile), 0.01)))


def _tile_agreement(beside: Observations, design: Any) -> Array:
    """The fraction of each leg's tiles in which its level is in error by over three sigma."""
    tile = np.unique(beside.place, return_inverse=True)[1]
    sums = sparse.csr_matrix((np.ones(len(tile)), (tile, np.arange(len(tile)))))
    power = sums @ design.power(2)
    excess = (sums @ sparse.diags(beside.data) @ design).power(2) - 9 * power
    significant, touching = (np.ones(sums.shape[0]) @ (a > 0) for a in (excess, power))
    return significant / np.maximum(touching, 1)


def _error_scale(observed: Observations) -> float:
    """A robust estimate of the size of the lines' errors, in nT, which errs on the large side."""
    sensitivity = np.sqrt(observed.design.power(2) @ np.ones(observed.design.shape[1]))
    crossing = observed.at_crossover
    reliable = crossing if crossing.sum() >= 5 else sensitivity >= np.percentile(sensitivity, 75)
    ratios = (observed.data / (sensitivity + 1e-12))[reliable]
    return max(robust_sigma(np.append(ratios, -ratios)), 2 * np.sqrt(LEAST_NOISE))
