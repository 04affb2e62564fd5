"""Places on a plane, as complex numbers: finding neighbours, and gathering them in cells."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Table


def pairs(place: Array) -> Array:
    return np.column_stack([place.real, place.imag])


def tree(place: Array) -> cKDTree:
    return cKDTree(pairs(place))


def within(finder: cKDTree, centres: Array, reach: Array) -> tuple[Array, Array]:
    """The index of a centre and of a point of the `finder`, for each point within its `reach`."""
    near = finder.query_ball_point(centres, reach)
    return np.repeat(np.arange(len(near)), list(map(len, near))), np.concatenate(near).astype(int)


def squared_distances(first: Array, second: Array, kind: type = float) -> Array:
    """From each of the first places to each of the second. They should lie round zero."""
    left = [first.real, first.imag, np.abs(first) ** 2, np.ones(len(first))]
    right = [-2 * second.real, -2 * second.imag, np.ones(len(second)), np.abs(second) ** 2]
    return np.array(left, kind).T @ np.array(right, kind)


def cells(place: Array, size: float) -> tuple[Array, Array]:
    """The index of the first place in each square cell, and the number of each place's cell."""
    row, column = (np.floor((a - a.min()) / size).astype(np.int64) for a in pairs(place).T)
    return np.unique(row * (column.max() + 1) + column, True, True)[1:]


def cell_means(points: Table, size: float) -> Table:
    """Every column, averaged over the points whose `place` is in one cell."""
    cell = cells(points["place"], size)[1]
    count = np.bincount(cell)

    def mean(values: Array) -> Array:
        if np.iscomplexobj(values):
            return mean(values.real) + 1j * mean(values.imag)
        return np.bincount(cell, values) / count

    return {name: mean(column) for name, column in points.items()}


def round_down(length: float, steps: tuple[float, ...] = (1, 2, 5)) -> float:
    """To one of the `steps` times a power of ten."""
    power = 10 ** np.floor(np.log10(length))
    return float(power * max(step for step in steps if step * power <= length * 1.001))
