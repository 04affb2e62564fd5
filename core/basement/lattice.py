"""A sparse square lattice that holds fields near the survey lines only.

Positions are complex numbers, in units of the survey's median depth. Nodes are one unit apart.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from ..arrays import Array
from ..numerics.places import from_nearest, pairs, tree

#: The surface is defined up to this distance from a line. Beyond it there is little but the prior.
REACH = 6
#: A node's key is its first coordinate times this number, plus its second. Both fit in 64 bits.
_ROW = 2**31
#: Smoothing uses this many blocks for each node, which reach to three sigmas.
_NEAREST_BLOCKS = 64


class Lattice:
    """The nodes around `tracks`, which are places along the lines at most a few units apart."""

    def __init__(self, tracks: Array) -> None:
        # Candidates are made in blocks of 4 by 4 nodes, up to two blocks from those on the tracks.
        around = np.array([complex(*step) for step in product(range(-2, 3), repeat=2)])
        blocks = np.unique(np.unique(np.round(tracks / 4))[:, None] + around)
        inside = np.array([complex(*step) for step in product(range(-2, 2), repeat=2)])
        nodes = (4 * blocks[:, None] + inside).ravel()
        # A place within the reach needs all four corners of its cell.
        nodes = nodes[tree(tracks).query(pairs(nodes))[0] <= REACH + 1.5]
        self.nodes = nodes[np.argsort(self._key(nodes))]
        self._keys = self._key(self.nodes)

    @staticmethod
    def _key(nodes: Array) -> Array:
        return nodes.real.astype(np.int64) * _ROW + nodes.imag.astype(np.int64)

    def smoothed(self, places: Array, values: Array, weights: Array, width: float) -> Array:
        """Average scattered values at each node, under a Gaussian whose sigma is `width`.

        The values are first summed in blocks. A node far from all of them gets the nearest.
        """
        blocks, block = np.unique(np.round(places / width * 1.5), return_inverse=True)
        total, sums = np.bincount(block, weights), np.bincount(block, weights * values)

        def mean(distance: Array, near: Array) -> Array:
            taper = np.exp(-0.5 * (distance**2 - distance[:, :1] ** 2) / width**2)
            return np.sum(taper * sums[near], axis=1) / np.sum(taper * total[near], axis=1)

        return from_nearest(tree(blocks * width / 1.5), self.nodes, _NEAREST_BLOCKS, mean)

    def interpolate(self, values: Array, places: Array) -> Array:
        """Interpolate (fields, nodes) bilinearly to (fields, places); NaN away from the nodes."""
        known = np.isfinite(places)
        places = np.where(known, places, 0)
        corner = np.floor(places.real) + 1j * np.floor(places.imag)
        total = np.zeros((len(values), len(places)))
        for step in (0, 1, 1j, 1 + 1j):
            keys, offset = self._key(corner + step), corner + step - places
            index = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
            known &= self._keys[index] == keys
            total += values[:, index] * (1 - np.abs(offset.real)) * (1 - np.abs(offset.imag))
        return np.where(known, total, np.nan)
