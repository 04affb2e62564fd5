"""The surface of log depth that the estimates make most probable, a tile at a time.

Places are complex numbers, in units of the survey's median depth. The surface is a Matérn field.
Estimates from the spectrum share errors that come from the rock's texture; those of one lineament
share theirs. An estimate that strays from the surface is given a larger error, as in a t
distribution, so that neither a deep body nor one in the cover carries the surface with it.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg

from ..arrays import Array, Table, length, rows
from ..numerics.places import tree
from .evidence import SPECTRUM

#: Estimates of one group are averaged in cells of this size.
CELL = 2.0
#: The part of the error of the spectrum's log depths that nearby stations share: at least so much,
#: and so many times what the likelihood says, since the rock is not Gaussian. And how far.
TEXTURE, UNDERSTATED, TEXTURE_REACH = 0.12, 2.2, 3.0
#: The part that a whole survey shares, with neighbouring lines and without.
BIAS = np.array([0.09, 0.14])
#: The size and reach of the part that varies between districts, and what is left.
DISTRICT, OWN = (0.1, 8.0), 0.08
#: The share of a source's variance that its lineament has in common, and how far.
SHARED, SHARED_REACH = 0.55, 10.0
#: The error of a good source is under this, and no source is believed further at first.
GOOD = 0.15
#: An estimate's error is raised until it lies within so many sigmas, in so many rounds. The
#: spectrum gets less room below the surface, where it is drawn by deep bodies and barren ground.
STRAY, STRAY_BELOW, ROUNDS = 2.5, 0.7, 3
#: The surface's reaches and sizes that are tried.
REACHES, SIZES = (3.0, 5.0, 8.0, 13.0, 21.0), (0.12, 0.18, 0.27, 0.4)


def matern(apart: Array, reach: float) -> Array:
    scaled = np.sqrt(3) * apart / reach
    return (1 + scaled) * np.exp(-scaled)


def in_cells(points: Table) -> Table:
    """`place`, `value`, `error`, `alone` and `group`, averaged. Lone sources stay apart."""
    place, group = points["place"] / CELL, points["group"]
    own = np.where(group == 0, np.arange(len(group)), -1)
    keys = np.column_stack([np.floor(place.real), np.floor(place.imag), group, own])
    _, first, cell = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    cell, weight = cell.ravel(), 1 / (points["error"] ** 2 + (OWN / 2) ** 2)

    def mean(values: Array) -> Array:
        return np.bincount(cell, weight * values) / np.bincount(cell, weight)

    return {
        "place": CELL * (mean(place.real) + 1j * mean(place.imag)),
        **{name: mean(points[name]) for name in ("value", "error")},
        "alone": (mean(points["alone"]) > 0.5).astype(int),
        "group": group[first],
    }


@dataclass(frozen=True)
class Model:
    """The surface's size and reach about zero, and the spectrum's bias with its error."""

    bias: float
    bias_err: float
    size: float = SIZES[-1]
    reach: float = REACHES[2]

    @staticmethod
    def of(points: Table, tiles: list[Table]) -> Model:
        """By maximum likelihood on a few tiles."""
        rough = Model(*_bias(points))
        costs = np.zeros((len(SIZES), len(REACHES)))
        for tile in tiles:
            values, apart = rough._values(tile), np.abs(tile["place"][:, None] - tile["place"])
            errors = rough._solved(tile, apart)[2]
            for (j, reach), (i, size) in product(enumerate(REACHES), enumerate(SIZES)):
                factor = linalg.cholesky(errors + _surface(apart, size, reach), lower=True)
                white = linalg.solve_triangular(factor, values, lower=True)
                costs[i, j] += white @ white + 2 * np.log(factor.diagonal()).sum()
        weight = np.exp(-(costs - costs.min()) / 2)
        size, reach = (
            float(np.exp(np.average(np.log(tried), weights=weight.sum(axis=axis))))
            for tried, axis in ((SIZES, 1), (REACHES, 0))
        )
        return Model(rough.bias, rough.bias_err, size, reach)

    def predict(self, task: tuple[Table, Array]) -> tuple[Array, Array]:
        """The mean and variance at some places, from a tile's estimates."""
        tile, places = task
        factor, white, _ = self._solved(tile, np.abs(tile["place"][:, None] - tile["place"]))
        cross = _surface(np.abs(tile["place"][:, None] - places), self.size, self.reach)
        cross = linalg.solve_triangular(factor, cross, lower=True, check_finite=False)
        prior = _surface(np.zeros(1), self.size, self.reach)
        return white @ cross, np.maximum(prior - np.sum(cross**2, axis=0), 0)

    def _values(self, tile: Table) -> Array:
        return tile["value"] - self.bias * (tile["group"] == SPECTRUM)

    def _solved(self, tile: Table, apart: Array) -> tuple[Array, Array, Array]:
        """The factor of the estimates' covariance, the whitened values, and the errors' part."""
        spectral, group, values = tile["group"] == SPECTRUM, tile["group"], self._values(tile)
        surface = _surface(apart, self.size, self.reach)
        together = (group[:, None] == group) & (group != 0)
        shared = np.where(
            spectral, matern(apart, TEXTURE_REACH), SHARED * np.exp(-apart / SHARED_REACH)
        )
        correlation = np.where(np.eye(len(group), dtype=bool), 1, together * shared)
        broad = np.outer(spectral, spectral) * (
            self.bias_err**2 + DISTRICT[0] ** 2 * matern(apart, DISTRICT[1])
        )
        broad += np.diag(spectral * OWN**2)
        least = np.where(spectral, np.maximum(TEXTURE, UNDERSTATED * tile["error"]), tile["error"])
        sigma = np.maximum(least, GOOD)
        for _ in range(ROUNDS):
            errors = broad + correlation * np.outer(sigma, sigma)
            factor = linalg.cholesky(surface + errors, lower=True, check_finite=False)
            white = linalg.solve_triangular(factor, values, lower=True, check_finite=False)
            weights = linalg.solve_triangular(
                factor, white, lower=True, trans=1, check_finite=False
            )
            miss = values - surface @ weights
            sigma = np.maximum(
                least, np.abs(miss) / np.where(spectral & (miss > 0), STRAY_BELOW, STRAY)
            )
        return factor, white, errors


def _surface(apart: Array, size: float, reach: float) -> Array:
    """The broad surface comes from the same estimates, so its level is left in doubt."""
    return size**2 * matern(apart, reach) + 0.3**2


def _bias(points: Table) -> tuple[float, float]:
    """How much deeper the spectrum reads than the good sources beside it, and how sure that is."""
    spectral = rows(points, points["group"] == SPECTRUM)
    sources = rows(points, (points["group"] > 0) & (points["error"] < GOOD))
    prior = float(np.mean(BIAS[spectral["alone"]])) if length(spectral) else BIAS[1]
    if not length(spectral) or not length(sources):
        return 0.0, prior
    apart, near = tree(spectral["place"]).query(tree(sources["place"]).data)
    close = apart < CELL
    if not close.any():
        return 0.0, prior
    variance = GOOD**2 / len(np.unique(sources["group"][close])) + DISTRICT[0] ** 2 / 2
    trust = prior**2 / (prior**2 + variance)
    difference = np.median((spectral["value"][near] - sources["value"])[close])
    return float(trust * difference), float(np.sqrt(trust * variance))
