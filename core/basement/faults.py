"""Faults: long, abrupt steps in the depth of the estimates, and the user's own fault lines.

Positions are complex numbers, and they and the depths are in units of the survey's median depth.
The field near a fault comes mostly from its high side, so the estimates on the low side deepen only
as fast as their distance from it. The fault lies at the foot of that ramp.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.sparse import csgraph, csr_matrix

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..numerics.places import from_nearest, pairs, tree, within

_CALIBRATED = CALIBRATION["basement_faults"]

#: A step is the median of those at these distances along the strike, in local depths.
_ALONG = np.linspace(-2, 2, 5)
#: A step's section is sampled at these distances across the strike, in local depths.
_ACROSS = np.linspace(-4, 1, 21)
#: The ground beside a fault is sampled at these distances, in depths at its trace.
_BESIDE = np.geomspace(3, 24, 7)
#: The vertices of a fault are this far apart, which is finer than the lattice of the surface.
_VERTEX_SPACING = 0.5


class MedianSurface:
    """The median log depth of the estimates nearest to a place, which keeps steps sharp."""

    def __init__(self, places: Array, log_depths: Array) -> None:
        self._tree, self._values = tree(places), log_depths

    def __call__(self, places: Array) -> Array:
        def median(_: Array, near: Array) -> Array:
            return np.median(self._values[near], axis=1)

        found = from_nearest(self._tree, places.ravel(), _CALIBRATED.median_count, median)
        return found.reshape(places.shape)

    def distance(self, places: Array) -> Array:
        """The distance from each place to the nearest estimate."""
        return self._tree.query(pairs(places))[0]


@dataclass(frozen=True)
class Fault:
    """A fault whose trace has evenly spaced vertices.

    Attributes:
        path: The vertices.
        normal: The unit vector at right angles to the trace at each, all to the same side.
        high: The log depth on the high side of each vertex.
        step: The log depth on the side of the `normal`, less that on the other.
        given: Whether the user drew it.
    """

    path: Array
    normal: Array
    high: Array
    step: Array
    given: bool

    @staticmethod
    def along(path: Array, surface: MedianSurface, given: bool) -> Fault:
        """Measure the step of the `surface` across a line, whose length is not zero."""
        passed = np.append(0, np.cumsum(np.abs(np.diff(path))))
        path = np.interp(
            np.linspace(0, passed[-1], 2 + int(passed[-1] / _VERTEX_SPACING)), passed, path
        )
        normal = 1j * np.exp(1j * np.angle(np.gradient(path)))
        depth = np.exp(np.median(surface(path)))
        ahead, behind = (_beside(path, side * normal, surface, 2 * depth) for side in (1, -1))
        return Fault(path, normal, np.minimum(ahead, behind), ahead - behind, given)

    def relative(self, places: Array, reach: float) -> tuple[Array, Array, Array]:
        """Which places lie within `reach`, the nearest vertex to each, and their offsets from it.

        An offset's real part is along the normal, and its imaginary part along the trace.
        """
        distance, near = tree(self.path).query(pairs(places), distance_upper_bound=reach)
        some = np.flatnonzero(np.isfinite(distance))
        return some, near[some], (places[some] - self.path[near[some]]) / self.normal[near[some]]


def find_faults(nodes: Array, surface: MedianSurface, given: Sequence[Array]) -> list[Fault]:
    """Measure the `given` faults, and find others among the `nodes` that are near the estimates."""
    faults = [Fault.along(path, surface, True) for path in given if np.any(path != path[0])]
    points = _steps(nodes, surface)
    unexplained = np.ones(len(points["place"]), bool)
    if faults and len(unexplained):
        drawn = tree(np.concatenate([fault.path for fault in faults]))
        unexplained = drawn.query(pairs(points["place"]))[0] > 2 * points["depth"]
    traces = _traces({name: column[unexplained] for name, column in points.items()})
    return faults + [Fault.along(path, surface, False) for path in traces]


def displacements(faults: Iterable[Fault], places: Array) -> tuple[Array, csr_matrix]:
    """How the faults displace the log depth at some places.

    A displacement changes sign across its fault, and fades with distance and beyond the ends.

    Returns:
        The sum of the displacements that were measured, and the pattern of each, (places, faults),
        from -1 to 1. A small step is not measured, because the regional slope may have made it.
    """
    total = np.zeros(len(places))
    entries = [(np.zeros(0), np.zeros(0, int), np.zeros(0, int))]
    for number, fault in enumerate(faults):
        width = _CALIBRATED.block_width * np.exp(np.median(fault.high + np.abs(fault.step)))
        some, near, offset = fault.relative(places, 3 * width)
        high = np.exp(fault.high[near])
        # A drawn trace is the top of a plane that dips to the low side. A found one is less sure.
        across = offset.real / high - fault.given * 0.5 * np.tanh(
            fault.step[near] / _CALIBRATED.least_step
        )
        fading = np.exp(-0.5 * (offset.real / width) ** 2 - 0.5 * (3 * offset.imag / width) ** 2)
        weight = np.tanh(across * (2 if fault.given else 1)) * fading
        total[some] += (
            weight
            * fault.step[near]
            / 2
            * np.tanh((fault.step[near] / _CALIBRATED.least_step) ** 4)
        )
        entries.append((weight, some, np.full(len(some), number)))
    weight, row, column = map(np.concatenate, zip(*entries))
    return total, csr_matrix((weight, (row, column)), (len(places), len(entries) - 1))


def misplacement(faults: Iterable[Fault], places: Array) -> Array:
    """The step in log depth by which each place is wrong if a trace nearby is misplaced."""
    steps = np.zeros(len(places))
    for fault in faults:
        width = np.exp(fault.high + np.abs(fault.step) / 2) * (0.5 if fault.given else 1.5)
        some, near, offset = fault.relative(places, 3 * float(width.max()))
        own = np.abs(fault.step[near]) * np.exp(-0.5 * (np.abs(offset) / width[near]) ** 2)
        steps[some] = np.maximum(steps[some], own)
    return steps


def in_shadow(faults: Iterable[Fault], places: Array, depths: Array) -> Array:
    """Whether each estimate is on the low side of a fault, but senses the high side."""
    hidden, reach = np.zeros(len(places), bool), _CALIBRATED.shadow * depths
    for fault in faults:
        some, near, offset = fault.relative(places, 2 * float(reach.max()))
        step, high = fault.step[near], np.exp(fault.high[near])
        beyond = offset.real * np.sign(step)
        close = (beyond > 0) & (beyond < reach[some] + high) & (np.abs(offset.imag) < high)
        close &= np.log(depths[some]) < fault.high[near] + 0.85 * np.abs(step)
        hidden[some] |= close & (np.abs(step) > _CALIBRATED.least_throw)
    return hidden


def _beside(path: Array, normal: Array, surface: MedianSurface, width: float) -> Array:
    """The log depth to one side of a fault, far enough from it to be clear of any ramp."""

    def at(distance: Array | float) -> Array:
        log_depth = surface(path + distance * normal)
        return ndimage.gaussian_filter1d(log_depth, width / _VERTEX_SPACING, mode="nearest")

    distances = _BESIDE[:, None] * np.exp(at(0.0))
    log_depths = np.array([at(distance) for distance in distances])
    # The depths on a ramp keep pace with the distance, and fall behind it at its end.
    clear = distances > 1.4 * _CALIBRATED.shadow * np.exp(log_depths)
    clear[-1] = True
    first = log_depths[clear.argmax(axis=0), np.arange(len(path))]
    return ndimage.gaussian_filter1d(first, width / _VERTEX_SPACING, mode="nearest")


def _steps(nodes: Array, surface: MedianSurface) -> Table:
    """The `place`, the `normal` towards the low side and the mean `depth` of points on steps."""
    depth = np.exp(surface(nodes))
    around = np.exp(2j * np.pi * np.arange(6) / 6)
    ring = surface(nodes[:, None] + depth[:, None] * around)
    gradient = ring @ around / 3
    some = 2 * np.abs(gradient) > 0.7 * _CALIBRATED.least_step
    place, depth = nodes[some], np.exp(ring[some].mean(axis=1))
    if not len(place):
        return {"place": place, "normal": place, "depth": depth}
    # The direction is averaged among the points nearby, because one ring is too few estimates.
    near = tree(place).query_ball_point(pairs(place), 2 * depth)
    normal = np.exp(1j * np.angle([gradient[some][members].sum() for members in near]))
    pattern = (depth * normal)[:, None, None] * (_ACROSS[:, None] + 1j * _ALONG)
    section = np.median(surface(place[:, None, None] + pattern), axis=2)
    # The trace is at the foot of the ramp, where a level line and a sloping one meet.
    hinges = _ACROSS[2:-3]
    ramps = np.maximum(_ACROSS - hinges[:, None], 0)
    ramps -= ramps.mean(axis=1, keepdims=True)
    shift = hinges[np.argmax(np.exp(section / 2) @ ramps.T / np.linalg.norm(ramps, axis=1), axis=1)]
    high = np.median(section[:, :3], axis=1)
    kept = section[:, -1] - section[:, -9] > _CALIBRATED.least_step
    kept &= surface.distance(place + shift * depth * normal) < 0.7 + np.exp(high)
    kept &= (shift > hinges[0]) & (section[:, -1] - high > _CALIBRATED.least_step)
    return {
        "place": (place + shift * depth * normal)[kept],
        "normal": normal[kept],
        "depth": depth[kept],
    }


def _traces(points: Table) -> list[Array]:
    """Group the points that lie close and face the same way, and draw a line along each."""
    place, normal, depth = points["place"], points["normal"], points["depth"]
    if not len(place):
        return []
    a, b = within(tree(place), pairs(place), np.maximum(2.5 * depth, 1.5))
    offset = (place[b] - place[a]) / normal[a]
    joined = ((normal[a] / normal[b]).real > 0.9) & (np.abs(offset.real) < np.maximum(depth[a], 1))
    links = csr_matrix((np.abs(offset[joined]) + 1e-9, (a[joined], b[joined])), (len(place),) * 2)
    group, traces = csgraph.connected_components(links, directed=False)[1], []
    for number in np.flatnonzero(np.bincount(group) > 2):
        own = np.flatnonzero(group == number)
        inner, width = links[own][:, own], float(np.median(depth[own]))
        # The distance from one end of the group orders its points, however the fault curves.
        end = csgraph.dijkstra(inner, False, 0).argmax()
        along = csgraph.dijkstra(inner, False, end)
        if along.max() > _CALIBRATED.least_length * max(width, 1):
            stops = np.linspace(0, along.max(), 2 + int(along.max() / width))
            traces.append(
                np.array(
                    [_local_line(along, place[own], stop, 1.5 * max(width, 1)) for stop in stops]
                )
            )
    # A step that curls round is the edge of a body, or of a patch of weakly magnetic rock.
    return [
        t
        for t in traces
        if abs(t[-1] - t[0]) > _CALIBRATED.least_straightness * np.abs(np.diff(t)).sum()
    ]


def _local_line(along: Array, places: Array, stop: float, width: float) -> complex:
    """The place at one distance along a trace, by local linear regression."""
    weights = np.exp(-0.25 * ((along - stop) / width) ** 2)
    design = weights[:, None] * np.column_stack([np.ones(len(along)), along - stop])
    return complex(np.linalg.lstsq(design, weights * places, rcond=None)[0][0])
