"""The errors of the lines, and the lag, from comparing lines that run side by side.

The sources lie below the sensor, so their field cannot vary much faster across the lines than it
does along them. The covariance of a `TileField` describes how fast it can. What that does not
explain is either an error of the lines or geology that strikes along them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..arrays import Array, Table, length, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from ..estimation.kernels import elongated
from ..estimation.model_selection import probabilities
from ..estimation.tiling import Tiling
from ..executor import Executor, each
from ..gridding.components import LINES, Role, SurveyPrior
from ..gridding.mosaic import estimate_prior, in_line_spacings
from ..gridding.tilefield import TileField
from ..numerics.places import squared_distances
from ..progress import Progress
from .network import Network
from .observations import NEIGHBOUR, Observations

_CALIBRATED = CALIBRATION["levelling"]

#: The lags at which the likelihood is computed, in line spacings. A spline interpolates them.
LAGS = np.array([-0.6, -0.3, -0.12, -0.04, 0, 0.04, 0.12, 0.3, 0.6])
#: To limit the time, the lag is estimated on at most this many tiles.
LAG_TILES = 40
#: To keep the system small, a tile's equations are truncated at this fraction of their largest
#: singular value.
LEAST_SINGULAR_VALUE = 0.03
#: A covariance cannot be fitted to fewer points than this.
_FEWEST_POINTS = 30


class Neighbours:
    """Tiles over the parallel lines of a network with these `values`. It is false if it has none.

    Tie lines are left out, because the crossovers deal with them. So are the values that
    were extrapolated when a `lag` was removed.

    If the `blocks` of the legs are given, only the tiles on their borders are used, and no
    allowance is made for geology that strikes along the lines.
    """

    def __init__(
        self,
        network: Network,
        ties: Array,
        values: Array,
        pool: Executor | None,
        progress: Progress,
        lag: Array | float = 0.0,
        blocks: Array | None = None,
    ) -> None:
        self._network, self._pool, self._at_borders = network, pool, blocks is not None
        points = network.thinned(values)
        alignment = (points["course"] * np.conj(points["heading"] ** 2)).real
        straight = alignment > np.cos(2 * _CALIBRATED.greatest_turn)
        points = rows(
            points, straight & ~ties[points["leg"]] & ~network.unmeasured(lag)[points["index"]]
        )
        self._tiles: list[int] = []
        if length(points) < _FEWEST_POINTS:
            return
        self._points = points = {**points, **in_line_spacings(points, network.spacing)}
        tiling = Tiling(points["place"], _CALIBRATED.tile_side, 0, _CALIBRATED.tile_window)
        self._tiling = tiling
        self._tiles = [tile for tile in range(len(tiling)) if _side_by_side(self._members(tile))]
        if blocks is not None:
            block = blocks[points["leg"]]
            self._tiles = [tile for tile in self._tiles if np.ptp(block[tiling.members(tile)])]
            self._prior = SurveyPrior()
        elif self._tiles:
            prior = estimate_prior(points, tiling, Role.UNLEVELLED, pool, progress)
            self._prior = replace(prior, line_variance=np.inf)

    def __bool__(self) -> bool:
        return bool(self._tiles)

    def _members(self, tile: int) -> Table:
        return rows(self._points, self._tiling.members(tile))

    def observations(self, removed: Array, progress: Progress) -> Observations:
        """The equations of all tiles. `removed` holds the errors already taken from the values."""
        tasks = ((self._members(tile), self._prior, self._at_borders) for tile in self._tiles)
        found = list(each(_tile_equations, tasks, len(self._tiles), self._pool, progress))
        nodes, blocks, data, places = zip(*found)
        selection = sparse.identity(length(self._network.nodes), format="csr")[np.hstack(nodes)]
        design = sparse.block_diag(blocks, "csr") @ selection
        count = design.shape[0]
        return Observations(
            design,
            np.concatenate(data) + design @ removed,
            np.tile(np.arange(4) == NEIGHBOUR, (count, 1)) * 1.0,
            np.zeros((count, 2)),
            np.repeat(places, list(map(len, data))) * self._network.spacing,
        )

    def lag(self, progress: Progress) -> tuple[float, float]:
        """The most likely further lag, in metres, and its variance.

        It comes from the tiles with the steepest field among those that were flown both ways.
        """
        from scipy.interpolate import CubicSpline  # large, and not needed by the workers

        some = map(self._members, self._tiles[:: 1 + len(self._tiles) // (4 * LAG_TILES)])
        both_ways = (points for points in some if abs(points["heading"].mean()) < 0.8)
        steepest = sorted(both_ways, key=lambda p: -np.median(np.abs(np.diff(p["value"]))))
        tasks = [(points, self._prior) for points in steepest[:LAG_TILES]]
        if not tasks:
            return 0.0, np.inf
        costs = list(each(_lag_costs, tasks, len(tasks), self._pool, progress))
        curves, fine = CubicSpline(LAGS, costs, axis=1), np.linspace(LAGS[0], LAGS[-1], 2401)
        best = fine[curves(fine).sum(axis=0).argmin()]
        curvature = curves(best, 2).sum()
        if curvature <= 0:
            return 0.0, np.inf
        # The variance is the scatter among the tiles, plus twice the formal 2 / curvature.
        variance = np.sum(curves(best, 1) ** 2) / curvature**2 + 4 / curvature
        return best * self._network.spacing, variance * self._network.spacing**2


def _along_lines(points: Table) -> Array:
    """The places about their centre, rotated so that the lines run along the real axis."""
    rotation = np.exp(-0.5j * np.angle(points["course"].mean()))
    return (points["place"] - points["place"].mean()) * rotation


def _side_by_side(points: Table) -> bool:
    """Whether a tile holds three lines or more, mostly parallel."""
    parallel = abs(points["course"].mean()) > _CALIBRATED.tile_alignment
    return parallel and np.ptp(_along_lines(points).imag) > 1.5 and length(points) > _FEWEST_POINTS


def _tile_equations(task: tuple[Table, SurveyPrior, bool]) -> tuple[Array, Array, Array, complex]:
    """Form a tile's equations in the errors at the two ends of each of its lines.

    Returns:
        The nodes at those ends; the design and the data, both with unit noise; the tile's centre.
    """
    points, prior, at_border = task
    tile = TileField(points, prior, Role.UNLEVELLED)
    _, first, line = np.unique(points["leg"], return_index=True, return_inverse=True)
    last = np.append(first[1:], len(line)) - 1
    along, ends = points["along"], np.append(first, last)
    fraction = (along - along[first][line]) / ((along[last] - along[first])[line] + 1e-9)
    own = line[:, None] == np.arange(len(first))
    ramps = np.hstack([own * (1 - fraction[:, None]), own * fraction[:, None]])
    field = tile.process(points, without=LINES)
    left, singular, right = np.linalg.svd(field.whiten(ramps), full_matrices=False)
    kept = (singular > LEAST_SINGULAR_VALUE * singular[0]) & np.any(tile.weights)
    design, data = (singular[:, None] * right)[kept], (field.whitened @ left)[kept]
    if kept.any() and not at_border:
        geology = _parallel_geology(design, data, _along_lines(points)[ends], line[ends])
        covariance = np.eye(len(data)) + _CALIBRATED.parallel_geology_inflation * geology
        noise = GaussianProcess(covariance, data)
        design, data = noise.whiten(design), noise.whitened
    return points["node"][ends], design, data, tile.centre


def _parallel_geology(design: Array, data: Array, ends: Array, line: Array) -> Array:
    """The covariance of the data that is due to geology which strikes along the lines.

    The tile has taken such geology for errors of the lines. Those errors are independent from line
    to line, whereas the geology's field is smooth. The result is the average over several source
    layers and over a grid of both variances, weighted by their likelihood.

    Args:
        design: The tile's equations in the errors at the ends of its lines.
        data: Their data, with unit noise.
        ends: The places of those ends, with the lines along the real axis.
        line: The number of each end's line.
    """
    shared, identity = _CALIBRATED.line_end_correlation, np.eye(len(data))
    correlation = shared * (line[:, None] == line) + (1 - shared) * np.eye(len(line))
    errors = design @ correlation @ design.T
    apart, across = squared_distances(ends, ends), ends.imag[:, None] - ends.imag
    shapes = zip(_CALIBRATED.parallel_geology_depths, _CALIBRATED.parallel_geology_lengths)
    layers = np.array([elongated(apart, across, 2 * depth, size) for depth, size in shapes])
    layers = design @ (layers / layers[:, :1, :1]) @ design.T
    error_variances = data @ data / np.trace(errors) * 10.0 ** np.arange(-5, 1.1, 0.5)
    layer_variances = error_variances[0] * 10.0 ** (np.arange(len(error_variances) + 4) / 2)
    costs = [
        GaussianProcess(identity + variance * errors, data).costs_with(layers, layer_variances)
        for variance in error_variances
    ]
    probability = probabilities(np.array(costs), axis=None).sum(axis=0)
    of_layer = probability.sum(axis=1)
    mean_variance = np.exp(probability @ np.log(layer_variances) / (of_layer + 1e-300))
    return np.tensordot(mean_variance * of_layer, layers, 1)


def _lag_costs(task: tuple[Table, SurveyPrior]) -> Array:
    """Minus twice a tile's log likelihood, with its points moved back by each of the `LAGS`."""
    points, prior = task
    tile = TileField(points, prior, Role.UNLEVELLED)
    if not tile.weights.any():
        return np.zeros(len(LAGS))
    moved = ({**points, "place": points["place"] - lag * points["heading"]} for lag in LAGS)
    return np.array([tile.process(lagged).profile_cost for lagged in moved])
