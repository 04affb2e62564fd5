"""Growing regions of one texture, on a lattice a sixteenth of the window fine."""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..progress import Progress
from .texture import NOTICEABLE, SCATTER, WIDTH, average

#: Lattice cells across the window.
PER_WINDOW = 16
#: Tucker & D'Addario's share of the window that makes a texture diagnostic.
DIAGNOSTIC = 0.2


@dataclass(frozen=True)
class Regions:
    """Mean `layers` and `weight` of each lattice cell, which is `cell` metres wide."""

    layers: Array
    weight: Array
    cell: float

    def means(self, labels: Array) -> tuple[Array, Array]:
        """Each label's mean texture, (labels, 5), and weight."""
        weight = np.bincount(labels.ravel(), self.weight.ravel()) + 1e-9
        sums = [np.bincount(labels.ravel(), (layer * self.weight).ravel()) for layer in self.layers]
        return np.transpose(sums / weight), weight

    def contrast(self, a: Array, b: Array, weight_a: float, weight_b: float) -> float:
        """How noticeable a difference is, allowing for how few anomalies the regions hold."""
        chance = (np.exp(2 * a[WIDTH]) / weight_a + np.exp(2 * b[WIDTH]) / weight_b) / self.cell**2
        return float(np.sqrt(np.sum((a - b) ** 2 / (NOTICEABLE**2 + 12 * SCATTER**2 * chance))))

    def merged(self, labels: Array, progress: Progress, *, anywhere: bool = False) -> Array:
        """Neighbours joined, most alike first, until all differ noticeably. With `anywhere`,
        regions that do not touch are joined too."""
        means, weights = self.means(labels)
        count = len(weights)
        pairs = np.array(np.triu_indices(count, 1)).T if anywhere else touching(labels)
        neighbours: list[set[int]] = [set() for _ in range(count)]
        owner, version = np.arange(count), [0] * count
        queue: list[tuple[float, int, int, int, int]] = []

        def offer(a: int, b: int) -> None:
            neighbours[a].add(b)
            neighbours[b].add(a)
            if self.contrast(means[a], means[b], weights[a], weights[b]) < 1:
                ward = np.sum(((means[a] - means[b]) / NOTICEABLE) ** 2) / (
                    1 / weights[a] + 1 / weights[b]
                )
                heapq.heappush(queue, (ward, a, b, version[a], version[b]))

        for a, b in pairs.tolist():
            offer(a, b)
        while queue:
            _, a, b, seen_a, seen_b = heapq.heappop(queue)
            if (seen_a, seen_b) == (version[a], version[b]):
                progress(0.5)
                means[a] = np.average(means[[a, b]], axis=0, weights=weights[[a, b]])
                weights[a] += weights[b]
                owner[owner == b], version[b] = a, -1
                version[a] += 1
                for other in sorted((neighbours[a] | neighbours[b]) - {a, b}):
                    neighbours[other].discard(b)
                    offer(a, other)
                neighbours[a].discard(b)
        return renumbered(owner[labels])

    def reassigned(self, labels: Array) -> Array:
        """Each cell given to the region nearby whose texture it is most like."""
        local = average(self.layers, self.weight, PER_WINDOW / 8)
        best, result = np.full(labels.shape, np.inf), labels.copy()
        for number, (box, mean) in enumerate(
            zip(ndimage.find_objects(labels + 1), self.means(labels)[0])
        ):
            box = tuple(slice(max(s.start - PER_WINDOW, 0), s.stop + PER_WINDOW) for s in box)
            share = ndimage.gaussian_filter((labels[box] == number).astype(float), PER_WINDOW / 5)
            unlike = np.sum(((local[(slice(None), *box)].T - mean) / NOTICEABLE) ** 2, axis=-1).T
            cost = np.where(share > 0.03, unlike - 1.5 * share, np.inf)
            result[box] = np.where(cost < best[box], number, result[box])
            best[box] = np.minimum(cost, best[box])
        return renumbered(result)

    def grow(self, progress: Progress) -> Array:
        rows, columns = np.indices(self.weight.shape) // (PER_WINDOW // 2)
        labels = self.merged(renumbered(rows * (columns.max() + 1) + columns), progress)
        for _ in range(4):
            labels = self.merged(
                without_slivers(self.reassigned(labels), self.weight > 0, PER_WINDOW), progress
            )
        return labels


def renumbered(labels: Array) -> Array:
    return np.unique(labels, return_inverse=True)[1].reshape(labels.shape)


def touching(labels: Array) -> Array:
    """The pairs of labels that share a side, (pairs, 2)."""
    sides = np.hstack(
        [[labels[1:].ravel(), labels[:-1].ravel()], [labels[:, 1:].ravel(), labels[:, :-1].ravel()]]
    )
    sides = np.sort(sides[:, sides[0] != sides[1]], axis=0)
    return np.unique(sides, axis=1).T if sides.size else sides.T


def without_slivers(labels: Array, known: Array, window: float) -> Array:
    """Connected regions half a window wide that fill half of one; the rest join the nearest."""
    result, count = np.full(labels.shape, -1), 0
    known = ndimage.binary_closing(np.pad(known, 2), iterations=2)[2:-2, 2:-2]
    for number, box in enumerate(ndimage.find_objects(labels + 1)):
        box = tuple(slice(max(s.start - 1, 0), s.stop + 1) for s in box)
        own = labels[box] == number
        if not own.all():  # an opening, by discs
            core = ndimage.distance_transform_edt(own) > 1.25 * DIAGNOSTIC * window
            own &= (
                core.any()
                and ndimage.distance_transform_edt(~core) <= 1.25 * DIAGNOSTIC * window + 1
            )
        pieces, _ = ndimage.label(own & known[box])
        for piece in np.flatnonzero(np.bincount(pieces.ravel())[1:] >= window**2 / 2) + 1:
            result[box][pieces == piece], count = count, count + 1
    if not count:
        return np.zeros_like(labels)
    nearest = ndimage.distance_transform_edt(result < 0, return_indices=True)[1]
    return result[tuple(nearest)]
