"""Points on a plane, held as complex numbers x + iy: neighbour searches and block means."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Callable

import numpy as np

from ..arrays import Array, Table
from ..executor import threads

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

#: Neighbours are found for this many places at once, which bounds the memory.
_BATCH = 5000


def pairs(place: Array) -> Array:
    """Convert complex positions to an array of x and y, (n, 2)."""
    return np.column_stack([place.real, place.imag])


def tree(place: Array) -> cKDTree:
    """Build a k-d tree of complex positions."""
    from scipy.spatial import cKDTree  # slow to import, and every algorithm loads this module

    return cKDTree(pairs(place))


def from_nearest(
    finder: cKDTree, targets: Array, count: int, reduce: Callable[[Array, Array], Array]
) -> Array:
    """Compute a value for each target from the `count` places nearest to it, on all cores.

    `reduce` takes the distances and the indices of those places, each (some targets, count).
    """
    ranks = list(range(1, min(count, finder.n) + 1))

    def batch(some: Array) -> Array:
        return reduce(*finder.query(pairs(some), ranks))

    if len(targets) <= _BATCH:
        return batch(targets)
    with threads() as pool:
        batches = np.array_split(targets, 1 + len(targets) // _BATCH)
        return np.concatenate(list(pool.map(batch, batches, lambda: None)))


def within(finder: cKDTree, centres: Array, reach: Array) -> tuple[Array, Array]:
    """Return the indices of the centre and of the point, for all pairs that are within `reach`."""
    near = finder.query_ball_point(centres, reach)
    return np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)


def squared_distances(first: Array, second: Array, kind: type = float) -> Array:
    """Return the matrix of squared distances between two sets of points.

    It is one matrix product, which is accurate only if the points are centred near the origin.
    """
    left = [first.real, first.imag, np.abs(first) ** 2, np.ones(len(first))]
    right = [-2 * second.real, -2 * second.imag, np.ones(len(second)), np.abs(second) ** 2]
    return np.array(left, kind).T @ np.array(right, kind)


def cells(place: Array, size: float) -> tuple[Array, Array]:
    """Return the index of the first point in each square cell, and each point's cell number."""
    row, column = (np.floor((a - a.min()) / size).astype(np.int64) for a in pairs(place).T)
    return np.unique(row * (column.max() + 1) + column, True, True)[1:]


def cell_means(points: Table, size: float) -> Table:
    """Average every column over the points whose `place` lies in the same square cell."""
    cell = cells(points["place"], size)[1]
    count = np.bincount(cell)

    def mean(values: Array) -> Array:
        if np.iscomplexobj(values):
            return mean(values.real) + 1j * mean(values.imag)
        return np.bincount(cell, values) / count

    return {name: mean(column) for name, column in points.items()}


def round_down(length: float, steps: tuple[float, ...] = (1, 2, 5)) -> float:
    """Round a length down to one of the `steps` times a power of ten."""
    power = 10 ** np.floor(np.log10(length))
    return float(power * max(step for step in steps if step * power <= length * 1.001))


def gaussian_weights(places: Array, targets: Array, width: Any, count: int) -> Any:
    """Weight the `count` places nearest to each target by a Gaussian of their distance.

    `width` is its sigma, one for all targets or one for each. The result is a sparse matrix,
    (targets, places), and is not normalised.
    """
    from scipy.sparse import csr_matrix

    found = from_nearest(tree(places), targets, count, lambda *both: np.stack(both, axis=1))
    weights = np.exp(-0.5 * (found[:, 0] / np.reshape(width, (-1, 1))) ** 2)
    near, starts = found[:, 1].astype(np.int32), found.shape[2] * np.arange(len(targets) + 1)
    return csr_matrix((weights.ravel(), near.ravel(), starts), (len(targets), len(places)))


def gaussian_sums(places: Array, values: Array, targets: Array, width: float) -> Array:
    """Sum the `values` at some places under a Gaussian of sigma `width` about each target.

    The work does not grow with the width, because the values are first summed in blocks.
    """
    block = cells(places, width / 1.5)[1]
    count = np.bincount(block)
    centres = (np.bincount(block, places.real) + 1j * np.bincount(block, places.imag)) / count
    some, each = cells(targets, width / 3)
    return (gaussian_weights(centres, targets[some], width, 40) @ np.bincount(block, values))[each]


def distance_to_segment(place: Any, first: Any, second: Any) -> Any:
    """Return the distance of points from straight segments, whose two ends may coincide."""
    chord = second - first
    share = ((place - first) * np.conj(chord)).real / (np.abs(chord) ** 2 + 1e-300)
    return np.abs(place - first - np.clip(share, 0, 1) * chord)
