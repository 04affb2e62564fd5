"""Joining chains of sources across gaps and round bends, into continuous lineaments.

`lineaments.link_chains` joins only sources that lie on each other's strike. A chain gives a better
direction than one source does, and it is better evidence of a body, so its ends can reach further.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Table, columns
from ..estimation.calibration import CALIBRATION
from ..estimation.least_squares import cauchy_weights
from ..numerics.places import within
from .lineaments import distance_along, follow_links

_CALIBRATED = CALIBRATION["sources"]
#: Each round may halve the number of pieces of a lineament, and none changes after this many.
_ROUNDS = 12
#: The passes of reweighting in the fit to the end of a chain.
_PASSES = 4


def bridge_chains(chains: Sequence[Array], sources: Table, offset: Sequence[float]) -> list[Array]:
    """Join the chains whose ends lie on one circular arc, the best matches first.

    Args:
        chains: The indices of the sources of each chain, in order. A chain may be one source.
        sources: Their `place`, `strike`, `depth` and `reach`, as `link_chains` takes them, and the
            `amplitude` of their anomalies.
        offset: The sigma of a chain's offset from the arc that continues another: so many depths,
            plus this fraction of the gap.

    Returns:
        The joined chains. A ring ends with the source that it starts with.
    """
    pieces, rings = [(chain, _ends(chain, sources)) for chain in chains], list[Array]()
    for _ in range(_ROUNDS):
        if not pieces:
            break
        joined = _best_links(columns([end for _, ends in pieces for end in ends]), offset)
        if (joined < 0).all():
            break
        longer = []
        for ends, closed in follow_links(joined):
            chain = np.concatenate([pieces[end // 2][0][:: 1 - 2 * (end % 2)] for end in ends])
            if closed:
                rings.append(np.append(chain, chain[0]))
            else:
                longer.append((chain, _ends(chain, sources)) if ends[1:] else pieces[ends[0] // 2])
        pieces = longer
    return [*rings, *(chain for chain, _ in pieces)]


def is_long(chain: Array, sources: Table) -> bool:
    """Whether a chain is longer than the anomaly of a compact body at its depth could make it."""
    length = distance_along(sources["place"][chain])[-1]
    return bool(length > _CALIBRATED.least_lineament_length * np.median(sources["depth"][chain]))


def is_ring(chain: Array) -> bool:
    return len(chain) > 2 and chain[0] == chain[-1]


def _ends(chain: Array, sources: Table) -> list[dict[str, object]]:
    return [_end(chain, way, sources) for way in (-1, 1)]


def _end(chain: Array, way: int, sources: Table) -> dict[str, object]:
    """Describe the end of a chain that lies this `way` along it, 1 or -1."""
    some = chain[::way][-_CALIBRATED.end_sources :]
    end = {name: np.median(sources[name][some]) for name in ("depth", "reach", "amplitude")}
    place, strike = sources["place"][some], sources["strike"][some]
    tip, tangent = (
        _tip(place, strike, end["depth"]) if len(some) > 1 else (place[0], way * strike[0])
    )
    length = distance_along(sources["place"][chain])[-1]
    return {**end, "place": tip, "tangent": tangent, "length": length}


def _tip(place: Array, strike: Array, depth: float) -> tuple[Array, Array]:
    """Fit a parabola to places and strikes, and return its place and tangent at the last one.

    The fit is robust, because a chain often takes in a stray source where its body fades.
    """
    c, back = _CALIBRATED, distance_along(place) / depth
    back, count = back - back[-1], len(place)
    strike = strike * np.sign(np.sum(strike * np.gradient(place, axis=0), axis=1))[:, None]
    zero, one = np.zeros(count), np.ones(count)
    design = np.hstack([[one, back, back**2 / 2], [zero, one, back], [[0], [0], [1]]]).T
    data = np.vstack([(place - place[-1]) / depth, strike, np.zeros(3)])
    sigma = np.repeat(
        [c.end_scatter[0], np.radians(c.end_scatter[1]), c.end_curvature], [count, count, 1]
    )
    design, data, weight = design / sigma[:, None], data / sigma[:, None], np.ones(len(data))
    for _ in range(_PASSES):
        fitted = np.linalg.solve(
            design.T @ (weight[:, None] * design), design.T @ (weight[:, None] * data)
        )
        weight[:-1] = cauchy_weights(np.linalg.norm(data - design @ fitted, axis=1)[:-1], 1.5) ** 2
    return place[-1] + depth * fitted[0], fitted[1] / (np.linalg.norm(fitted[1]) + 1e-30)


def _best_links(ends: Table, offset: Sequence[float]) -> Array:
    """Return the end to which each end is joined, or -1. Chain i has the ends 2 i and 2 i + 1."""
    c, length, reach = _CALIBRATED, ends["length"], ends["reach"]
    a, b = within(
        cKDTree(ends["place"]), ends["place"], np.where(length > 0, c.longest_gap * reach, 0)
    )
    step = ends["place"][b] - ends["place"][a]
    gap = np.linalg.norm(step, axis=1) + 1e-30
    chord, depth = step / gap[:, None], np.sqrt(ends["depth"][a] * ends["depth"][b])
    leaving, arriving = ends["tangent"][a], -ends["tangent"][b]
    # On a circular arc the chord bisects the two directions.
    middle = leaving + arriving
    middle /= np.linalg.norm(middle, axis=1)[:, None] + 1e-30
    aside = np.linalg.norm(np.cross(step, middle), axis=1)
    turn = np.arccos(np.clip(np.sum(leaving * arriving, axis=1), -1, 1))
    steps = (
        np.log((ends[name][a] + 1e-30) / (ends[name][b] + 1e-30)) for name in ("depth", "amplitude")
    )
    usual = c.link_distance * np.maximum(reach[a], reach[b])
    shorter = np.minimum(length[a], length[b])
    cost = (
        (aside / (offset[0] * depth + offset[1] * gap)) ** 2
        + (turn / np.radians(c.bridge_turn)) ** 2
        + (next(steps) / c.bridge_log_depth_step) ** 2
        + (next(steps) / c.bridge_log_amplitude_step) ** 2
        # The shorter a piece is beside the gap, the more easily it lines up by chance.
        + c.chance_cost * np.log1p(gap / np.maximum(shorter, usual))
    )
    allowed = (cost < c.greatest_bridge_cost) & (np.sum(chord * middle, axis=1) > 0.5)
    allowed &= gap < np.maximum(usual, c.bridged_fraction * (length[a] + length[b]))
    allowed &= (a // 2 != b // 2) | (length[a] > 3 * gap)
    # Long chains are joined first, and then the nearest pieces, so that none is skipped.
    rank = cost + c.gap_cost * gap / reach[a] - np.log1p(shorter / reach[a])
    joined = np.full(len(length), -1)
    for pair in np.flatnonzero(allowed)[np.argsort(rank[allowed], kind="stable")]:
        if joined[a[pair]] < 0 and joined[b[pair]] < 0:
            joined[a[pair]], joined[b[pair]] = b[pair], a[pair]
    return joined
