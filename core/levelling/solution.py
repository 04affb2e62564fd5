"""The errors of all lines at once, by robust collocation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from ..arrays import Array, length, robust_sigma
from ..numerics.places import tree
from .collocation import Collocation
from .evidence import HEIGHT, LAG, PLAIN, STEEP, Evidence
from .network import Network
from .terms import heading_terms, line_terms
from .variances import Variances, find_variances

#: A leg whose error is so many times the usual one is judged on its own.
STRAY = 7.0
#: A heading error is taken out if chance would give one so large less often than this.
CHANCE = 3e-3


@dataclass(frozen=True)
class Solution:
    """The `errors` at the anchors (nT), and the `weight` of each equation (1 / nT²). The `heading`
    error is part of them: complex, with its size (nT) and the heading at which it is greatest.
    `strays` are the legs that were judged on their own."""

    errors: Array
    weight: Array
    heading: complex
    strays: Array


class Solver:
    def __init__(self, network: Network, ties: Array, check: Callable[[], None]) -> None:
        self._network, self._ties, self._check = network, ties, check
        self._terms, self._heading = line_terms(network, ties), heading_terms(network)

    def lag(self, evidence: Evidence) -> tuple[float, float]:
        """In the crossovers (m), and its variance."""
        found = self._variances(
            evidence, _scale(evidence), sparse.csr_matrix((len(self._heading), 1))
        )
        return found.effects[LAG], found.covariance[LAG, LAG]

    def _variances(self, evidence: Evidence, scale: float, known: Any) -> Variances:
        self._check()
        return find_variances(
            evidence, self._terms, known, self._heading, self._network.trend, scale
        )

    def solve(self, evidence: Evidence) -> Solution:
        scale = _scale(evidence)
        sizes, wanders = self._strays(evidence, scale)
        terms, leg = dict(self._terms), self._network.anchors["leg"]
        strays = [
            sparse.diags((sizes * wanders / 3 if "wander" in name else sizes)[leg]) @ term
            for name, term in terms.items()
        ]
        known = sparse.hstack(strays, "csr")
        found = self._variances(evidence, scale, known)
        basis = [np.sqrt(size) * terms[name] for name, size in found.terms.items() if size > 0]
        functions = sparse.hstack(
            [*basis, known, sparse.csr_matrix(self._heading * 3 * scale)], "csr"
        )
        design, count = evidence.design @ functions, self._heading.shape[1]
        data = evidence.data - found.effects[HEIGHT] * evidence.effects[:, HEIGHT]
        noise = evidence.noises @ found.noises
        fit = Collocation(design, data, noise, self._check)
        turning = fit.coefficients[-count:]
        heading = complex(*turning[:2]) * 3 * scale
        if turning @ np.linalg.solve(fit.covariance(count), turning) < chdtri(count, CHANCE):
            functions, heading = functions[:, :-count], 0
            fit = Collocation(design[:, :-count], data, noise, self._check)
        return Solution(functions @ fit.coefficients, fit.weight, heading, np.flatnonzero(sizes))

    def _strays(self, evidence: Evidence, scale: float) -> tuple[Array, Array]:
        """The size of each leg's error where that is far beyond the others', and zero elsewhere:
        the bands may miss such a leg, or take it for the rule. Also whether it may wander.

        Without crossovers to vouch for it, a leg must stand out from those beside it, and by its
        level and drift alone. Anything else may be rock.
        """
        anchors, count = self._network.anchors, length(self._network.legs)
        crossing = evidence[evidence.noises[:, PLAIN] > 0]
        crossed = np.bincount(anchors["leg"][crossing.design.indices], minlength=count) >= 2
        strays = np.zeros(count)
        if crossed.any():
            steep = crossing.noises[:, STEEP]
            noise = (scale / 3) ** 2 * (2 + steep / (np.median(steep) + 1e-12))
            sizes = self._rough_sizes(crossing, noise, scale, list(self._terms))
            strays += self._outstanding(sizes, crossed)
        if len(crossing) < len(evidence) and not crossed.all():
            noise = 3 + (scale / 3 * _gain(evidence)) ** 2
            names = [name for name in self._terms if "wander" not in name]
            sizes = self._rough_sizes(evidence, noise, scale, names)
            middles = tree(
                self._mean(anchors["place"].real) + 1j * self._mean(anchors["place"].imag)
            )
            beside = middles.query(middles.data, [min(2, count), min(3, count)])[1]
            alone = ~crossed & (sizes > 2 * sizes[beside].max(axis=1))
            strays += self._outstanding(sizes, sizes > 0) * alone
        return strays * (strays > scale), crossed

    def _rough_sizes(
        self, evidence: Evidence, noise: Array, scale: float, names: list[str]
    ) -> Array:
        """Each leg's RMS error, if these terms are all allowed to be large."""
        basis = [self._terms[name] * scale * (1 if "wander" in name else 5) for name in names]
        functions = sparse.hstack(basis, "csr")
        fit = Collocation(evidence.design @ functions, evidence.data, noise, self._check, 3)
        return np.sqrt(self._mean((functions @ fit.coefficients) ** 2))

    def _outstanding(self, sizes: Array, among: Array) -> Array:
        found = np.zeros(len(sizes))
        for group in (among & self._ties, among & ~self._ties):
            if group.any():
                found[group] = sizes[group] * (sizes[group] > STRAY * np.median(sizes[group]))
        return found

    def _mean(self, values: Array) -> Array:
        """Over the anchors of each leg."""
        leg = self._network.anchors["leg"]
        return np.bincount(leg, values) / np.bincount(leg)


def _gain(evidence: Evidence) -> Array:
    """What an error of 1 nT adds to each datum."""
    return np.sqrt(evidence.design.power(2) @ np.ones(evidence.design.shape[1]))


def _scale(evidence: Evidence) -> float:
    """About the size of the lines' errors (nT), or more."""
    gain = _gain(evidence)
    crossing = evidence.noises[:, PLAIN] > 0
    sure = crossing if crossing.sum() >= 5 else gain >= np.percentile(gain, 75)
    ratios = (evidence.data / (gain + 1e-12))[sure]
    return max(robust_sigma(np.append(ratios, -ratios)), 0.02)
