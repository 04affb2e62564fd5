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
from ..numerics.places import within
from .lineaments import distance_along, follow_links

_CALIBRATED = CALIBRATION["sources"]
#: Each round may halve the number of pieces of a lineament, and none changes after this many.
_ROUNDS = 12
#: The sources at the end of a chain from which its direction, depth and size are taken.
_END_SOURCES = 5


def bridge_chains(chains: Sequence[Array], sources: Table) -> list[Array]:
    """Join the chains whose ends lie on one circular arc, the best matches first.

    Args:
        chains: The indices of the sources of each chain, in order. A chain may be one source.
        sources: Their `place`, `strike`, `depth` and `reach`, as `link_chains` takes them, and the
            `amplitude` of their anomalies.

    Returns:
        The joined chains. A ring ends with the source that it starts with.
    """
    pieces, rings = [(chain, _ends(chain, sources)) for chain in chains], list[Array]()
    for _ in range(_ROUNDS):
        if not pieces:
            break
        joined = _best_links(columns([end for _, ends in pieces for end in ends]))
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
    some = chain[::way][-_END_SOURCES:]
    place, strike = sources["place"][some], sources["strike"][some]
    tangent = way * strike[-1]
    if len(some) > 1:
        # The strikes and the steps between the sources both measure the direction.
        steps, along = np.diff(place, axis=0), distance_along(place)
        steps /= np.diff(along)[:, None] + 1e-30
        strike = strike * np.sign(np.sum(strike * np.vstack([steps, steps[-1]]), axis=1))[:, None]
        back = np.append(along, (along[1:] + along[:-1]) / 2) / (along[-1] + 1e-30) - 1
        design = np.column_stack([np.ones(len(back)), back])
        normal = design.T @ design + np.diag([0, _CALIBRATED.end_straightness])
        tangent = np.linalg.solve(normal, design.T @ np.vstack([strike, steps]))[0]
    return {
        "place": place[-1],
        "tangent": tangent / (np.linalg.norm(tangent) + 1e-30),
        "length": distance_along(sources["place"][chain])[-1],
        **{name: np.median(sources[name][some]) for name in ("depth", "reach", "amplitude")},
    }


def _best_links(ends: Table) -> Array:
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
    cost = (
        (aside / (c.bridge_offset[0] * depth + c.bridge_offset[1] * gap)) ** 2
        + (turn / np.radians(c.bridge_turn)) ** 2
        + (next(steps) / c.bridge_log_depth_step) ** 2
        + (next(steps) / c.bridge_log_amplitude_step) ** 2
        + (gap / (usual + c.bridged_fraction * np.minimum(length[a], length[b]))) ** 4
    )
    # One source is less sure to belong to a body than a chain is.
    limit = np.where(length[b] > 0, *c.greatest_bridge_cost)
    allowed = (cost < limit) & (np.sum(chord * middle, axis=1) > 0.5)
    allowed &= gap < np.maximum(usual, c.bridged_fraction * (length[a] + length[b]))
    allowed &= (a // 2 != b // 2) | (length[a] > 3 * gap)
    # Long chains are joined first, and then the nearest pieces, so that none is skipped.
    rank = (
        cost + c.gap_cost * gap / reach[a] - np.log1p(np.minimum(length[a], length[b]) / reach[a])
    )
    joined = np.full(len(length), -1)
    for pair in np.flatnonzero(allowed)[np.argsort(rank[allowed], kind="stable")]:
        if joined[a[pair]] < 0 and joined[b[pair]] < 0:
            joined[a[pair]], joined[b[pair]] = b[pair], a[pair]
    return joined
