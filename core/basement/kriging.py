"""Kriging of the log depth through the estimates, one tile at a time.

Positions are complex numbers, in units of the survey's median depth. The surface is a Matérn
process about a smooth regional surface, and is displaced at faults. Spectral depths share errors
that come from the texture of the magnetization, and the sources of one lineament share theirs. All
correlation lengths grow with the local depth. An outlier is given a larger error, so that neither a
deep body nor one in the cover carries the surface with it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Table, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from ..estimation.kernels import exponential, matern, stretched
from ..estimation.model_selection import probabilities
from ..estimation.tiling import blend, regular_tiles
from ..executor import Executor, each
from ..progress import Progress
from .evidence import SPECTRUM
from .faults import Fault, displacements
from .lattice import Lattice

_CALIBRATED, _FAULTS = CALIBRATION["basement"], CALIBRATION["basement_faults"]

#: Tiles of this side keep the matrices to a few hundred rows. Their overlap and their margin of
#: further estimates are of the order of the surface's correlation length, so that no seam shows.
_TILES = {"side": 24, "overlap": 7, "margin": 11}
#: A tile takes at least this many estimates, so that it also predicts where they are sparse.
_FEWEST_ESTIMATES = 60
#: The covariance is fitted on this many tiles at most, to bound the time.
_FITTED_TILES = 4
#: Each tile is solved this many times, with the errors of outliers raised in between.
_ROBUST_PASSES = 3


def krige(
    points: Table,
    lattice: Lattice,
    scale: Array,
    faults: Sequence[Fault],
    slope_err: float,
    pool: Executor | None,
    progress: Progress,
) -> tuple[SurfaceModel, Array, Array]:
    """Return the fitted model, and the mean and variance of the log depth at the lattice's nodes.

    Args:
        points: The estimates, with a `place`, a log depth as `value`, its `error`, `group`, and how
            `sparse` the magnetization is around each, from 0 to 1.
        lattice: The nodes.
        scale: A smooth first estimate of the depth at the nodes.
        faults: The faults.
        slope_err: The error of the spectral log depths that comes from that of the spectral slope.
        pool: Where the tiles are solved.
        progress: Is called with the fraction done.
    """
    # All tiles start from one regional surface, so that they agree where they meet.
    weights = 1 / (points["error"] ** 2 + _CALIBRATED.good_source_error**2)
    place, nodes = points["place"], {"place": lattice.nodes, "scale": scale}
    (throw, own_sides), (node_throw, node_sides) = (
        displacements(faults, a) for a in (place, lattice.nodes)
    )
    regional = lattice.smoothed(place, points["value"] - throw, weights, _CALIBRATED.regional_width)
    level, own_scale = lattice.interpolate(np.array([regional, scale]), place)
    points = {**points, "value": points["value"] - throw - level, "scale": own_scale}
    sides = own_sides, node_sides

    def task(members: Array, own: Array) -> tuple[Table, Table]:
        parts = [matrix[some] for matrix, some in zip(sides, (members, own))]
        near = np.unique(np.concatenate([part.indices for part in parts]))
        first, second = (part[:, near].toarray() for part in parts)
        return {**rows(points, members), "sides": first}, {**rows(nodes, own), "sides": second}

    tiles = list(regular_tiles(place, lattice.nodes, fewest=_FEWEST_ESTIMATES, **_TILES))
    # The tiles for the fit are taken at even intervals from the fuller half.
    fullest = sorted((members for members, _, _ in tiles), key=len, reverse=True)
    half = max(len(tiles) // 2, 1)
    sample = fullest[: half : max(half // _FITTED_TILES, 1)][:_FITTED_TILES]
    bias_err = float(np.hypot(slope_err, _CALIBRATED.bias_sigma))
    model = SurfaceModel.fit(bias_err, [task(members, members[:0])[0] for members in sample])
    tasks = (task(members, own) for members, own, _ in tiles)
    predictions = each(model.predict, tasks, len(tiles), pool, progress)
    mean, variance = blend(predictions, tiles, (2, len(scale)))
    return model, regional + node_throw + mean, variance


def average_in_cells(points: Table, depth: Array) -> Table:
    """Average the estimates of each group in cells, which are larger where this `depth` is.

    Sources on no lineament stay separate.
    """
    group = points["group"]
    side = _CALIBRATED.cell_side * 2 ** np.maximum(np.floor(np.log2(depth / 2)), 0)
    place, own = points["place"] / side, np.where(group == 0, np.arange(len(group)), -1)
    keys = np.column_stack([np.floor(place.real), np.floor(place.imag), side, group, own])
    _, first, cell = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    cell = cell.ravel()
    weight = 1 / (points["error"] ** 2 + (_CALIBRATED.independent_error / 2) ** 2)

    def mean(values: Array) -> Array:
        return np.bincount(cell, weight * values) / np.bincount(cell, weight)

    return {
        "place": side[first] * (mean(place.real) + 1j * mean(place.imag)),
        **{name: mean(points[name]) for name in ("value", "error", "sparse")},
        "group": group[first],
    }


class _Pairs:
    """The distances between two sets of places, in the ways that the covariances need them."""

    def __init__(self, first: Table, second: Table) -> None:
        self.distance = np.abs(first["place"][:, None] - second["place"])
        scales = (table["scale"] ** _CALIBRATED.surface_scaling for table in (first, second))
        self.factor, self.stretched = stretched(self.distance, *scales)
        self.faults: Any = 0.0
        if first["sides"].size:
            along = self.factor * matern(self.stretched, _FAULTS.throw_length)
            self.faults = _FAULTS.throw_sigma**2 * (first["sides"] @ second["sides"].T) * along


@dataclass(frozen=True)
class SurfaceModel:
    """The covariance of the log depth about the regional surface.

    Attributes:
        bias_err: The one-sigma error that all spectral log depths have in common.
        size: The standard deviation of the log depth.
        reach: Its correlation length where the depth is the median, in median depths.
    """

    bias_err: float
    size: float
    reach: float

    @staticmethod
    def fit(bias_err: float, tiles: list[Table]) -> SurfaceModel:
        """Average the trial covariances by their likelihood on a few tiles."""
        sigmas, lengths = np.meshgrid(_CALIBRATED.surface_sigmas, _CALIBRATED.surface_lengths)
        # Outliers are found with the roughest surface, which mistakes the least relief for them.
        initial = SurfaceModel(bias_err, sigmas.max(), float(np.median(lengths)))
        trials = [replace(initial, size=s, reach=r) for s, r in zip(sigmas.flat, lengths.flat)]
        cost = np.zeros(len(trials))
        for tile in tiles:
            apart = _Pairs(tile, tile)
            process, errors = initial._robust_process(tile, apart)
            for i, trial in enumerate(trials):
                cost[i] += GaussianProcess(errors + trial._covariance(apart), process.values).cost
        size, reach = np.exp(np.log([sigmas.ravel(), lengths.ravel()]) @ probabilities(cost))
        return replace(initial, size=float(size), reach=float(reach))

    def predict(self, task: tuple[Table, Table]) -> Array:
        """Krige a tile's estimates to some nodes. Return the mean and variance, (2, nodes)."""
        tile, nodes = task
        process, _ = self._robust_process(tile, _Pairs(tile, tile))
        cross = self._covariance(_Pairs(nodes, tile))
        prior = self.size**2 + _CALIBRATED.level_sigma**2
        prior += _FAULTS.throw_sigma**2 * np.sum(nodes["sides"] ** 2, axis=1)
        return np.array([process.mean(cross), process.variance(cross, prior)])

    def _covariance(self, apart: _Pairs) -> Array:
        relief = self.size**2 * apart.factor * matern(apart.stretched, self.reach)
        return relief + (apart.faults + _CALIBRATED.level_sigma**2)

    def _robust_process(self, tile: Table, apart: _Pairs) -> tuple[GaussianProcess, Array]:
        """Return the process of a tile's estimates, and the errors' part of its covariance."""
        c, (factor, in_depths) = (
            _CALIBRATED,
            stretched(apart.distance, tile["scale"], tile["scale"]),
        )
        group, spectral = tile["group"], tile["group"] == SPECTRUM
        values, surface = tile["value"], self._covariance(apart)

        # These errors of the spectral depths are the same whether or not they are outliers.
        widening = 1 + c.sparse_widening * tile["sparse"]
        district = (
            c.district_error**2
            * np.outer(widening, widening)
            * factor
            * matern(in_depths, c.district_length)
        )
        fixed = np.outer(spectral, spectral) * (self.bias_err**2 + district)
        fixed += np.diag(spectral * c.independent_error**2)

        # Each estimate's own error is correlated with those of its group.
        along_lineament = c.lineament_correlation * exponential(in_depths, c.lineament_length)
        correlation = factor * np.where(
            spectral, matern(in_depths, c.texture_length), along_lineament
        )
        correlation *= (group[:, None] == group) & (group != 0)
        np.fill_diagonal(correlation, 1)
        texture = widening * np.maximum(c.texture_error, tile["error"])
        stated = np.where(spectral, texture, tile["error"])

        deep_limit = c.outlier_sigmas * (c.deep_outlier_sigmas / c.outlier_sigmas) ** tile["sparse"]
        sigma = np.maximum(stated, c.good_source_error)
        for _ in range(_ROBUST_PASSES):
            errors = fixed + correlation * np.outer(sigma, sigma)
            process = GaussianProcess(surface + errors, values)
            residual = values - process.mean(surface)
            limit = np.where(spectral & (residual > 0), deep_limit, c.outlier_sigmas)
            sigma = np.maximum(stated, np.abs(residual) / limit)
        return process, errors
