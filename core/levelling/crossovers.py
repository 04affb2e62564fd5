"""Crossovers: where tracks intersect, their mis-ties, and which of them are tie lines."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import Array, Table, length, rows
from ..estimation.calibration import CALIBRATION
from ..numerics.places import tree
from .network import Network
from .observations import Observations

_CALIBRATED = CALIBRATION["levelling"]

#: The least angle of a crossover, in degrees. Tracks that meet at a smaller one follow the same
#: path, and the positions of their intersections are ill-conditioned.
LEAST_ANGLE = 5.0


def _cross(a: Array, b: Array) -> Array:
    return (np.conj(a) * b).imag


def find_crossovers(network: Network) -> Table:
    """Find the intersections of the tracks, including those of a track with itself.

    Returns:
        The `place` of each crossover, and for its two tracks the distance `along` the series and
        the `leg`. Those are (crossovers, 2), with the earlier track first.
    """
    nodes, points = network.nodes, network.points
    run = points["run"][nodes["index"]]
    first = np.flatnonzero((np.diff(run) == 0) & (not network.scattered))
    start, chord = nodes["place"][first], np.diff(nodes["place"])[first]
    begin, span = nodes["along"][first], np.diff(nodes["along"])[first]
    one, two = _near_pairs(start, chord)
    turn = _cross(chord[one], chord[two])
    steep = np.abs(turn) > np.sin(np.radians(LEAST_ANGLE)) * np.abs(chord[one] * chord[two])
    one, two, turn = (a[steep & (first[two] - first[one] > 2)] for a in (one, two, turn))
    both = np.column_stack([one, two])
    fraction = _cross((start[two] - start[one])[:, None], chord[both[:, ::-1]]) / turn[:, None]
    meet = np.all((fraction >= -1e-6) & (fraction < 1 - 1e-6), axis=1)
    both, along = both[meet], (begin[both] + fraction * span[both])[meet]
    ahead = chord[both] / span[both]
    for _ in range(3):  # Newton's method moves from the chords to the tracks themselves
        place = np.interp(along, points["along"], points["place"])
        step = _cross(np.diff(place), ahead[:, ::-1]) / _cross(*ahead.T)[:, None]
        along = np.clip(along + step, begin[both] - span[both], begin[both] + 2 * span[both])
    place = np.interp(along, points["along"], points["place"])
    table = {"place": place.mean(axis=1), "along": along, "leg": nodes["leg"][first[both]]}
    met = np.abs(np.diff(place)[:, 0]) < 0.2 * span[both].min(axis=1)
    return rows(rows(table, met), np.lexsort(along[met].T[::-1]))


def _near_pairs(start: Array, chord: Array) -> Array:
    """The pairs of chords that may cross, lower index first. Long chords are sought in pieces."""
    if not len(start):
        return np.zeros((2, 0), int)
    size = 1.2 * np.percentile(np.abs(chord), 90) + 1e-9
    pieces = np.clip(np.ceil(np.abs(chord) / size), 1, 1000).astype(int)
    owner = np.repeat(np.arange(len(start)), pieces)
    fraction = (np.arange(len(owner)) - (pieces.cumsum() - pieces)[owner] + 0.5) / pieces[owner]
    near = owner[
        tree(start[owner] + fraction * chord[owner]).query_pairs(size, output_type="ndarray")
    ]
    near = np.sort(near, axis=1)
    return np.array(np.divmod(np.unique(near[:, 0] * len(start) + near[:, 1]), len(start)))


def find_ties(network: Network, crossovers: Table) -> Array:
    """Whether each leg is a tie line, which has denser crossovers than the lines it crosses."""
    legs, (own, other) = network.legs, np.vstack([crossovers["leg"], crossovers["leg"][:, ::-1]]).T

    def total(values: Array) -> Array:
        return np.bincount(own, values, length(legs))

    count = total(np.ones(len(own)))
    density = count / (legs["end"] - legs["start"] + 1e-9)
    course = legs["heading"][other] ** 2
    parallel = np.hypot(total(course.real), total(course.imag)) > _CALIBRATED.tie_alignment * count
    denser = density * count > _CALIBRATED.tie_density_ratio * total(density[other])
    return (count >= 2) & parallel & denser


def misties(network: Network, crossovers: Table, values: Array) -> Array:
    """The first track's value minus the second's, at each crossover."""
    return -np.diff(np.interp(crossovers["along"], network.points["along"], values))[:, 0]


def crossover_observations(
    network: Network, crossovers: Table, values: Array
) -> tuple[Observations, Table]:
    """The crossovers' equations, and their `gradient` (nT/m) and `height` difference (m)."""
    along, count = crossovers["along"], length(crossovers)
    ahead, up = (np.interp(along, network.points["along"], g) for g in network.gradients(values))
    # Each track gives the part of the vertical gradient that is due to the variation along it.
    vertical = np.sign(up.sum(axis=1)) * np.hypot(*up.T)
    height = np.nan_to_num(misties(network, crossovers, network.points["elevation"]))
    squared = np.sum(ahead**2, axis=1) + vertical**2
    nodes = network.nodes
    near = np.rint(np.interp(along, nodes["along"], np.arange(length(nodes)))).astype(int)
    design = sparse.csr_matrix(
        (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), near.ravel())),
        (count, length(nodes)),
    )
    observed = Observations(
        design,
        misties(network, crossovers, values),
        np.column_stack([np.ones(count), squared, squared * height**2, np.zeros(count)]),
        np.column_stack([np.diff(ahead)[:, 0], vertical * height]),
        crossovers["place"],
    )
    return observed, {"gradient": np.hypot(*ahead.T), "height": height}
