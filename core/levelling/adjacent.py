"""Pairs of lines that run side by side, sampled opposite each other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, length
from ..estimation.calibration import CALIBRATION
from ..numerics.places import pairs, tree
from .network import Network

#: To limit the time, at most this many pairs are used, and this many samples of each.
MOST_PAIRS, MOST_SAMPLES = 400, 4000
#: A pair needs this many samples.
FEWEST_SAMPLES = 16


@dataclass(frozen=True)
class Pair:
    """Two adjacent legs, the second to the right of the first when seen along their common axis.

    Attributes:
        legs: Their numbers.
        signs: For each, 1 if it runs along the axis and -1 if it runs against it.
        index: Fractional indices of the network's samples at equal steps along the axis, (2, n).
        step: That step, in metres.
    """

    legs: tuple[int, int]
    signs: Array
    index: Array
    step: float

    def of(self, values: Array) -> Array:
        """Interpolate the network's values on both legs, (2, n)."""
        before = np.minimum(self.index.astype(int), len(values) - 2)
        return values[before] + (self.index - before) * (values[before + 1] - values[before])


def adjacent_pairs(network: Network, ties: Array) -> list[Pair]:
    """Pair each leg that is no tie line with the nearest parallel one on its right."""
    nodes, legs, place = network.nodes, network.legs, network.points["place"]
    if not network.spacing or network.scattered:
        return []
    # The axis of each leg points the same way as those of all legs parallel to it.
    signs = np.where((legs["heading"] / network.direction * np.exp(0.5j)).real > 0, 1, -1)
    axes, usable = legs["heading"] * signs, np.flatnonzero(~ties[nodes["leg"]])
    if not len(usable):
        return []
    own, finder = nodes["leg"][usable], tree(nodes["place"][usable])
    beside = nodes["place"][usable] + 1j * axes[own] * network.spacing
    apart, nearest = finder.query(pairs(beside), distance_upper_bound=0.7 * network.spacing)
    own, other = own[np.isfinite(apart)], own[nearest[np.isfinite(apart)]]
    limit = np.cos(np.radians(CALIBRATION["tracks"].neighbour_angle))
    parallel = (own != other) & ((axes[own] * np.conj(axes[other])).real > limit)
    codes, counts = np.unique(own[parallel] * length(legs) + other[parallel], return_counts=True)
    bounds = np.searchsorted(network.points["leg"], np.arange(length(legs) + 1))
    found = []
    for code in codes[counts >= 5][:MOST_PAIRS].tolist():
        both = divmod(code, length(legs))
        indices = [np.arange(bounds[leg], bounds[leg + 1])[:: signs[leg]] for leg in both]
        along = [np.maximum.accumulate((place[i] / axes[both[0]]).real) for i in indices]
        low, high = max(a[0] for a in along), min(a[-1] for a in along)
        step = max(np.ptp(along[0]) / len(along[0]), (high - low) / MOST_SAMPLES, 1e-9)
        if len(at := np.arange(low, high, step)) >= FEWEST_SAMPLES:
            index = np.array([np.interp(at, a, i) for a, i in zip(along, indices)])
            found.append(Pair(both, signs[list(both)], index, step))
    return found
