"""Which fitted sources are parts of one object, and which objects lie in a row."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..numerics.places import distance_to_segment, pairs, tree, within
from .readings import Readings
from .sources import DIPOLE, LINEAR, Source

_CALIBRATED = CALIBRATION["targets"]
#: Two linear sources continue each other if their strikes differ by less than this, in degrees,
#: and an end of one lies within this many depths of the other.
_GREATEST_BEND, _GREATEST_GAP = 40.0, 2.5
#: A row has at least this many objects, at most this many depths apart. Each is within this share
#: of the step from where the step before it leads.
_ROW_OBJECTS, _ROW_STEP, _ROW_TOLERANCE = 5, 5.0, 0.25


def _components(count: int, first: Sequence[int], second: Sequence[int]) -> Array:
    links = coo_matrix((np.ones(len(first)), (first, second)), (count, count))
    return csgraph.connected_components(links, directed=False)[1]


def objects(sources: list[Source]) -> list[list[Source]]:
    """Join the dipoles that are closer than they can be resolved, and the pieces of a line."""
    if not sources:
        return []
    place, depth = np.array([one.place for one in sources]), np.array([s.depth for s in sources])
    a, b = within(tree(place), pairs(place), depth)
    dipole = np.array([one.shape == DIPOLE for one in sources])
    apart = np.hypot(np.abs(place[a] - place[b]), depth[a] - depth[b])
    close = apart < _CALIBRATED.same_object_distance * (depth[a] + depth[b]) / 2
    links = [*zip(a[close & dipole[a] & dipole[b]], b[close & dipole[a] & dipole[b]])]
    linear = [i for i, one in enumerate(sources) if one.shape == LINEAR]
    links += [(i, j) for i in linear for j in linear if _continues(sources[i], sources[j])]
    groups: dict[int, list[Source]] = {}
    for label, source in zip(
        _components(len(sources), *np.reshape(links, (-1, 2)).T.astype(int)), sources
    ):
        groups.setdefault(label, []).append(source)
    return list(groups.values())


def _continues(first: Source, second: Source) -> bool:
    turn = np.angle((np.diff(first.ends)[0] * np.conj(np.diff(second.ends)[0])) ** 2, deg=True) / 2
    gap = distance_to_segment(first.ends, *second.ends).min()
    return bool(abs(turn) < _GREATEST_BEND and gap < _GREATEST_GAP * first.depth)


def path_of(group: Sequence[Source], readings: Readings) -> Array:
    """The corners of a linear feature in order, as far as it lies under the survey."""
    corners = []
    for one in group:
        along = np.linspace(*one.ends, 200)
        seen = readings.finder.query(pairs(along))[0] < max(readings.spacing, readings.step)
        corners += list(along[seen][[0, -1]] if seen.sum() > 1 else one.ends)
    ends = np.array(corners)
    trend = np.exp(0.5j * np.angle(np.sum(np.diff(ends)[::2] ** 2)))
    return ends[np.argsort((ends / trend).real)]


def lineaments(groups: Sequence[Sequence[Source]]) -> Array:
    """A number from 1 that a linear feature shares with the objects on it, or else 0.

    Evenly spaced objects in a row, such as fence posts or the joints of a pipe, share one too.
    """
    if not groups:
        return np.zeros(0, int)
    place, depth = np.array([[g[0].place, g[0].depth] for g in groups]).T
    depth, finder = depth.real, tree(place)
    a, b = within(finder, pairs(place), _ROW_STEP * depth)
    a, b = a[a != b], b[a != b]
    step, row, count = place[b] - place[a], [a, b], np.full(len(a), 2)
    for number in range(2, _ROW_OBJECTS if len(a) else 0):
        miss, following = finder.query(pairs(place[row[-1]] + step))
        count += (count == number) & (miss < _ROW_TOLERANCE * np.abs(step))
        row.append(following)
    whole = np.array(row)[:, count == _ROW_OBJECTS]
    first, second = list(whole[:-1].ravel()), list(whole[1:].ravel())
    for number, group in enumerate(groups):
        for line in group if group[0].shape == LINEAR else ():
            on_it = np.flatnonzero(distance_to_segment(place, *line.ends) < line.depth)
            first += [number] * (len(on_it) + 1)
            second += [number, *on_it]
    labels = _components(len(groups), first, second)
    linked = np.isin(labels, labels[np.array(first, int)])
    numbers = np.zeros(len(groups), int)
    numbers[linked] = 1 + np.unique(labels[linked], return_inverse=True)[1]
    return numbers
