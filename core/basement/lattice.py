"""A field on the nodes near the lines, made from overlapping tiles. Units are as in `kriging`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..arrays import Array, Table, rows
from ..numerics.places import tree

#: Nodes lie a unit apart, up to this far from a line.
REACH = 6
#: A tile's side; how far beyond it the tile is blended with the next, and uses estimates.
TILE, BLEND, HALO = 24, 7, 11
_ROW = 2**31


class Lattice:
    def __init__(self, tracks: Array) -> None:
        """Round places along the lines that are at most a few units apart."""
        blocks = np.unique(np.round(tracks / 4))
        around = np.array([complex(*step) for step in product(range(-2, 3), repeat=2)])
        blocks = np.unique(blocks[:, None] + around)
        inside = np.array([complex(*step) for step in product(range(-2, 2), repeat=2)])
        nodes = (4 * blocks[:, None] + inside).ravel()
        nodes = nodes[tree(tracks).query(tree(nodes).data)[0] <= REACH + 1.5]
        self.nodes = nodes[np.argsort(self._key(nodes))]
        self._keys = self._key(self.nodes)

    @staticmethod
    def _key(nodes: Array) -> Array:
        return nodes.real.astype(np.int64) * _ROW + nodes.imag.astype(np.int64)

    def tiles(self, points: Table) -> Iterator[tuple[Table, Array, Array]]:
        """The estimates of each, the indices of its nodes, and their weights in the blend. A tile
        with few estimates takes the nearest, however far."""
        estimates, nodes = tree(points["place"]), tree(self.nodes)
        start = complex(self.nodes.real.min(), self.nodes.imag.min())
        span = complex(np.ptp(self.nodes.real) + 1, np.ptp(self.nodes.imag) + 1)
        side = np.array([s / np.ceil(s / TILE) for s in (span.real, span.imag)])
        cells = np.unique(np.floor((nodes.data - [start.real, start.imag]) / side), axis=0)
        for centre in [start.real, start.imag] + side * (cells + 0.5):
            own = np.array(nodes.query_ball_point(centre, TILE / 2 + BLEND, p=np.inf))
            beyond = np.abs(nodes.data[own] - centre) - side / 2
            weight = np.prod(np.sin(np.pi / 4 * np.clip(1 - beyond / BLEND, 0, 2)) ** 2, axis=1)
            near = estimates.query_ball_point(centre, TILE / 2 + HALO, p=np.inf)
            if len(near) < 20:
                near = np.atleast_1d(estimates.query(centre, min(20, estimates.n))[1])
            yield rows(points, np.array(near)), own[weight > 0], weight[weight > 0]

    def smoothed(self, places: Array, values: Array, weights: Array, width: float) -> Array:
        """At each node, their mean under a Gaussian of this `width`. Far off, of the nearest."""
        blocks, block = np.unique(np.round(places / width * 1.5), return_inverse=True)
        total, sums = np.bincount(block, weights), np.bincount(block, weights * values)
        centres, means = tree(blocks * width / 1.5), []
        for nodes in np.array_split(self.nodes, 1 + len(self.nodes) // 10_000):
            apart, near = centres.query(tree(nodes).data, [*range(1, min(64, len(blocks)) + 1)])
            share = np.exp(-0.5 * (apart**2 - apart[:, :1] ** 2) / width**2)
            means.append(np.sum(share * sums[near], axis=1) / np.sum(share * total[near], axis=1))
        return np.concatenate(means)

    def interpolate(self, values: Array, places: Array) -> Array:
        """(fields, nodes) to (fields, places); NaN away from the nodes."""
        known = np.isfinite(places)
        places = np.where(known, places, 0)
        corner = np.floor(places.real) + 1j * np.floor(places.imag)
        total = np.zeros((len(values), len(places)))
        for step in (0, 1, 1j, 1 + 1j):
            keys, away = self._key(corner + step), corner + step - places
            index = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
            known &= self._keys[index] == keys
            total += values[:, index] * (1 - np.abs(away.real)) * (1 - np.abs(away.imag))
        return np.where(known, total, np.nan)
