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
from .terms import heading_terms, leg_levels, line_terms
from .variances import Variances, find_variances

#: A leg whose error is so many times the usual one is judged on its own.
STRAY = 7.0
#: Without crossovers, this share of its tiles must show that. Rock along it misleads only a few.
AGREEING = 0.45
#: For the same reason, errors of lines in general must show in this share of all tiles.
WIDESPREAD = 0.12
#: A heading error is taken out if chance would give one so large less often than this.
CHANCE = 3e-3
#: With fewer legs, it cannot be told from their levels.
FEWEST_LEGS = 6


@dataclass(frozen=True)
class Solution:
    """The `errors` at the anchors (nT), and the `weight` of each equation (1 / nT²). The `heading`
    error is part of them: complex, with its size (nT) and the heading at which it is greatest.
    `strays` are the legs that were judged on their own, and `doubtful` those that may be rock."""

    errors: Array
    weight: Array
    heading: complex
    strays: Array
    doubtful: Array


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
            evidence, self._terms, known, self._heading, self._network.direction, scale
        )

    def solve(self, evidence: Evidence) -> Solution:
        scale = _scale(evidence)
        sizes, wanders, doubtful = self._strays(evidence, scale)
        terms, leg = self._terms, self._network.anchors["leg"]
        strays = [
            sparse.diags((sizes * wanders / 3 if "wander" in name else sizes)[leg]) @ term
            for name, term in terms.items()
        ]
        known = sparse.hstack(strays, "csr")
        found = self._variances(evidence, scale, known)
        basis = [np.sqrt(size) * terms[name] for name, size in found.terms.items() if size > 0]
        if not evidence.noises[:, PLAIN].any() and _prevalence(evidence) < WIDESPREAD:
            basis = []
        functions = sparse.hstack(
            [*basis, known, sparse.csr_matrix(self._heading * 3 * scale)], "csr"
        )
        design, count = evidence.design @ functions, self._heading.shape[1]
        data = evidence.data - found.effects[HEIGHT] * evidence.effects[:, HEIGHT]
        noise = evidence.noises @ found.noises
        fit = Collocation(design, data, noise, self._check)
        turning = fit.coefficients[-count:]
        heading = complex(*turning[:2]) * 3 * scale * (self._network.direction if count == 1 else 1)
        clear = turning @ np.linalg.solve(fit.covariance(count), turning) > chdtri(count, CHANCE)
        if not clear or len(sizes) < FEWEST_LEGS:
            functions, heading = functions[:, :-count], 0
            fit = Collocation(design[:, :-count], data, noise, self._check)
        errors = functions @ fit.coefficients
        borne_out = (sizes > 0) & (self._mean(errors**2) > (sizes / 2) ** 2)
        return Solution(
            errors, fit.weight, heading, np.flatnonzero(borne_out), np.flatnonzero(doubtful)
        )

    def _strays(self, evidence: Evidence, scale: float) -> tuple[Array, Array, Array]:
        """The size of each leg's error where that is far beyond the others', and zero elsewhere:
        the bands may miss such a leg, or take it for the rule. Also whether it may wander, and
        whether it stands out but may be rock.

        Without crossovers to vouch for it, a leg must stand out clearly by its level, and more
        than those beside it. Anything else may be rock.
        """
        anchors, count = self._network.anchors, length(self._network.legs)
        crossing = evidence[evidence.noises[:, PLAIN] > 0]
        crossed = np.bincount(anchors["leg"][crossing.design.indices], minlength=count) >= 2
        strays, doubtful = np.zeros(count), np.zeros(count, bool)
        if crossed.any():
            steep = crossing.noises[:, STEEP]
            noise = (scale / 3) ** 2 * (2 + steep / (np.median(steep) + 1e-12))
            basis = [term * scale * (1 if "wander" in n else 5) for n, term in self._terms.items()]
            functions = sparse.hstack(basis, "csr")
            fit = Collocation(crossing.design @ functions, crossing.data, noise, self._check, 3)
            errors = functions @ fit.coefficients
            strays += self._outstanding(np.sqrt(self._mean(errors**2)), crossed)
        if len(crossing) < len(evidence) and not crossed.all():
            beside = evidence[evidence.noises[:, PLAIN] == 0]
            design = beside.design @ leg_levels(self._network)
            gain = np.sqrt(design.power(2).T @ np.ones(len(beside))) + 1e-12
            sigmas = np.abs(design.T @ beside.data) / gain
            middles = tree(
                self._mean(anchors["place"].real) + 1j * self._mean(anchors["place"].imag)
            )
            nearest = middles.query(middles.data, [min(n, count) for n in range(2, 6)])[1]
            alone = ~crossed & (sigmas > np.maximum(sigmas[nearest].max(axis=1), STRAY))
            sizes = self._outstanding(sigmas / gain, sigmas > 0) * alone
            agreed = _agreement(beside, design) > AGREEING
            strays, doubtful = strays + sizes * agreed, (sizes > scale) & ~agreed
        return strays * (strays > scale), crossed, doubtful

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


def _prevalence(beside: Evidence) -> float:
    """The share of the tiles that see errors of any kind."""
    tile = np.unique(beside.place, return_inverse=True)[1]
    return float(np.mean(np.bincount(tile, beside.data**2) > chdtri(np.bincount(tile), 0.01)))


def _agreement(beside: Evidence, design: Any) -> Array:
    """For each leg, the share of the tiles on its way that see its level off by three sigma."""
    tile = np.unique(beside.place, return_inverse=True)[1]
    sums = sparse.csr_matrix((np.ones(len(tile)), (tile, np.arange(len(tile)))))
    power = sums @ design.power(2)
    clear = (sums @ sparse.diags(beside.data) @ design).power(2) - 9 * power
    seen, touching = (np.ones(sums.shape[0]) @ (a > 0) for a in (clear, power))
    return seen / np.maximum(touching, 1)


def _scale(evidence: Evidence) -> float:
    """About the size of the lines' errors (nT), or more."""
    gain = np.sqrt(evidence.design.power(2) @ np.ones(evidence.design.shape[1]))
    crossing = evidence.noises[:, PLAIN] > 0
    sure = crossing if crossing.sum() >= 5 else gain >= np.percentile(gain, 75)
    ratios = (evidence.data / (gain + 1e-12))[sure]
    return max(robust_sigma(np.append(ratios, -ratios)), 0.02)
