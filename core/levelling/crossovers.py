"""Where tracks cross, what they disagree by there, and which of them are ties."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Array, Table, length, rows
from ..numerics.places import tree
from .evidence import Evidence
from .network import Network

#: Tracks that meet at a smaller angle (degrees) are the same path, and cross wherever they wobble.
FLATTEST = 5.0


def _cross(a: Array, b: Array) -> Array:
    return (np.conj(a) * b).imag


def find_crossovers(network: Network) -> Table:
    """The `place` of each, and the distances `along` the series and the `leg`s of its two tracks,
    (n, 2), the earlier first."""
    anchors, points = network.anchors, network.points
    run = points["run"][anchors["index"]]
    first = np.flatnonzero(np.diff(run) == 0)
    start, chord = anchors["place"][first], np.diff(anchors["place"])[first]
    begin, span = anchors["along"][first], np.diff(anchors["along"])[first]
    one, two = _near_pairs(start, chord)
    turn = _cross(chord[one], chord[two])
    steep = np.abs(turn) > np.sin(np.radians(FLATTEST)) * np.abs(chord[one] * chord[two])
    one, two, turn = (a[steep & (first[two] - first[one] > 2)] for a in (one, two, turn))
    both = np.column_stack([one, two])
    share = _cross((start[two] - start[one])[:, None], chord[both[:, ::-1]]) / turn[:, None]
    meet = np.all((share >= -1e-6) & (share < 1 - 1e-6), axis=1)
    both, along = both[meet], (begin[both] + share * span[both])[meet]
    ahead = chord[both] / span[both]
    for _ in range(3):  # from the chords to the tracks themselves
        place = np.interp(along, points["along"], points["place"])
        step = _cross(np.diff(place), ahead[:, ::-1]) / _cross(*ahead.T)[:, None]
        along = np.clip(along + step, begin[both] - span[both], begin[both] + 2 * span[both])
    place = np.interp(along, points["along"], points["place"])
    table = {"place": place.mean(axis=1), "along": along, "leg": anchors["leg"][first[both]]}
    met = np.abs(np.diff(place)[:, 0]) < 0.2 * span[both].min(axis=1)
    return rows(rows(table, met), np.lexsort(along[met].T[::-1]))


def _near_pairs(start: Array, chord: Array) -> Array:
    """The indices of the chords that may cross, the lower first. Long ones are cut up for it."""
    if not len(start):
        return np.zeros((2, 0), int)
    size = 1.2 * np.percentile(np.abs(chord), 90) + 1e-9
    pieces = np.clip(np.ceil(np.abs(chord) / size), 1, 1000).astype(int)
    owner = np.repeat(np.arange(len(start)), pieces)
    share = (np.arange(len(owner)) - (pieces.cumsum() - pieces)[owner] + 0.5) / pieces[owner]
    near = owner[tree(start[owner] + share * chord[owner]).query_pairs(size, output_type="ndarray")]
    near = np.sort(near, axis=1)
    return np.array(np.divmod(np.unique(near[:, 0] * len(start) + near[:, 1]), len(start)))


def find_ties(network: Network, crossovers: Table) -> Array:
    """Whether each leg is a tie: it crosses parallel lines more often than they are crossed."""
    legs, (own, other) = network.legs, np.vstack([crossovers["leg"], crossovers["leg"][:, ::-1]]).T

    def total(values: Array) -> Array:
        return np.bincount(own, values, length(legs))

    count = total(np.ones(len(own)))
    density = count / (legs["end"] - legs["start"] + 1e-9)
    course = legs["heading"][other] ** 2
    parallel = np.hypot(total(course.real), total(course.imag)) > 0.9 * count
    return (count >= 2) & parallel & (density * count > 1.4 * total(density[other]))


def misties(network: Network, crossovers: Table, values: Array) -> Array:
    """The first track's value less the second's."""
    return -np.diff(np.interp(crossovers["along"], network.points["along"], values))[:, 0]


def crossover_evidence(
    network: Network, crossovers: Table, values: Array
) -> tuple[Evidence, Table]:
    """Also each one's horizontal `gradient` (nT/m) and `height` difference (m)."""
    along, count = crossovers["along"], length(crossovers)
    ahead, up = (np.interp(along, network.points["along"], g) for g in network.gradients(values))
    # Each track sees the part of the vertical gradient that comes from the relief along it.
    vertical = np.sign(up.sum(axis=1)) * np.hypot(*up.T)
    height = np.nan_to_num(misties(network, crossovers, network.points["elevation"]))
    steep = np.sum(ahead**2, axis=1) + vertical**2
    anchors = network.anchors
    near = np.rint(np.interp(along, anchors["along"], np.arange(length(anchors)))).astype(int)
    design = sparse.csr_matrix(
        (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), near.ravel())),
        (count, length(anchors)),
    )
    evidence = Evidence(
        design,
        misties(network, crossovers, values),
        np.column_stack([np.ones(count), steep, steep * height**2, np.zeros(count)]),
        np.column_stack([np.diff(ahead)[:, 0], vertical * height]),
        crossovers["place"],
    )
    return evidence, {"gradient": np.hypot(*ahead.T), "height": height}
