"""One seed for each compact body, and a row of them along each long one."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Table
from ..numerics.places import pairs, tree, within

#: In depths: a seed stands for those so far along its strike and across it; or, if it is compact,
#: so far round it.
ALONG, ACROSS, ROUND = 1.3, 0.7, 1.0
#: A compact body's flank reaches so many depths: its own, or those of what is seen there.
FLANK = 3.2
#: A long body bends the field of another that runs beside it, up to so many depths away.
BESIDE = 4.5
#: With this much evidence a compact body is beyond doubt.
CERTAIN = 80.0


def distinct(seeds: Table, merit: Array, alike: float, reach: Array | float = 1.0) -> Array:
    """Indices, best first. A seed gives way to a better one near it, whose log depth differs from
    its own by under `alike`. `reach` enlarges the area that each stands for."""
    order = np.argsort(-merit, kind="stable")
    place, depth, strike, long = (seeds[n][order] for n in ("place", "depth", "strike", "long"))
    size, level = depth * np.broadcast_to(reach, order.shape)[order], np.log(depth)
    free, points = np.ones(len(order), bool), pairs(place)
    finder = tree(place) if len(order) else None
    for start in range(0, len(order), 2048):
        some = start + np.flatnonzero(free[start : start + 2048])
        if finder is None or not len(some):
            continue
        a, b = within(finder, points[some], size[some] * np.where(long[some], ALONG, ROUND))
        a = some[a]
        step = (place[b] - place[a]) * np.exp(1j * strike[a]) / size[a]
        same = (b > a) & (np.abs(level[a] - level[b]) < alike)
        same &= ~long[a] | (np.hypot(step.real / ACROSS, step.imag / ALONG) < 1)
        a, b = a[same], b[same]
        for seed, first, last in zip(
            some, *(np.searchsorted(a, some, s) for s in ("left", "right"))
        ):
            if free[seed]:
                free[b[first:last]] = False
    return order[free]


def on_flanks(sources: Table) -> Array:
    """Which sources lie on the flank of a more significant compact one, alone or with half of
    their lineament. A flank is smooth and curved, and so passes for a deep, long body."""
    place, depth, merit = (sources[name] for name in ("place", "depth", "significance"))
    firm = merit**2 > CERTAIN
    compact, flank = np.isnan(sources["strike"]), np.zeros(len(place), bool)
    if not compact.any():
        return flank
    a, b = within(tree(place), pairs(place), FLANK * depth)
    close = np.abs(place[a] - place[b]) < 0.55 * FLANK * depth[a]
    stronger = (merit[b] > merit[a]) | (firm[b] & (depth[a] > 2 * depth[b]))
    flank[a[compact[b] & stronger & (close | ~compact[a])]] = True
    flank[b[compact[a] & (merit[a] > merit[b]) & ~compact[b]]] = True
    number = sources["lineament"]
    mostly = 2 * np.bincount(number, flank) >= np.bincount(number)
    return np.where(number > 0, mostly[number], flank)


def room(seeds: Table, real: Array) -> Array:
    """How far each long seed is from the nearest `real` one that runs beside it, in the greatest of
    their depths and widths; infinite beyond `BESIDE`."""
    place, depth, strike, long = (seeds[name] for name in ("place", "depth", "strike", "long"))
    apart = np.full(len(place), np.inf)
    if not long.any():
        return apart
    size = np.maximum(depth, seeds["width"])
    a, b = within(tree(place), pairs(place), BESIDE * size)
    a, b = np.append(a, b), np.append(b, a)
    step = (place[b] - place[a]) * np.exp(1j * strike[a]) / np.maximum(size[a], size[b])
    itself = (np.abs(step.real) < 0.5) & (np.abs(np.log(depth[a] / depth[b])) < 0.5)
    beside = long[a] & long[b] & real[b] & ~itself & (np.abs(step.imag) < ALONG)
    beside &= np.abs(np.sin(strike[a] - strike[b])) < 0.4
    np.minimum.at(apart, a[beside], np.abs(step.real[beside]))
    return apart
