"""The kinds of error that a line may have, as basis functions with random coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, length
from ..estimation.calibration import CALIBRATION
from .network import Network

_CALIBRATED = CALIBRATION["levelling"]

#: The smooth errors have at most `MOST_SCALES` scales, each `SCALE_RATIO` times as long as the
#: last. That resolves their spectrum with few variances.
SCALE_RATIO, MOST_SCALES = 3.0, 4


def line_terms(network: Network, ties: Array) -> dict[str, Any]:
    """Build a sparse matrix for each kind of error, from its coefficients to the nodes.

    The kinds are a level and a drift for each leg, smooth errors at several scales, and a level for
    each track of several legs. Tie lines have terms of their own, because either they or the
    traverse lines may have been levelled already.
    """
    nodes, legs = network.nodes, network.legs
    leg, along = nodes["leg"], nodes["along"]
    span = legs["end"] - legs["start"] + 1e-9
    usual = np.average(span, weights=span)
    middle = (legs["start"] + legs["end"]) / 2
    kinds = {
        "level": leg_levels(network),
        "drift": _matrix((along - middle[leg])[:, None] * np.sqrt(12) / usual, leg[:, None]),
    }
    fastest = _CALIBRATED.irregular_knot_spacing, _CALIBRATED.parallel_knot_spacing
    knots = network.spacing * fastest[network.parallel]
    tracks = legs["track"]
    longest = max(usual, np.bincount(tracks, span).max() / 10)
    for _ in range(MOST_SCALES):
        kinds[f"smooth {knots:.0f}"] = _splines(along / knots)
        if (knots := knots * SCALE_RATIO) > longest / 2:
            break
    terms = {
        f"{group} {name}": sparse.diags((ties[leg] == tie) * 1.0) @ matrix
        for group, tie in (("line", False), ("tie", True))
        for name, matrix in kinds.items()
        if np.any(ties == tie)
    }
    if 1 < tracks[-1] + 1 < length(legs):
        terms["line track"] = _matrix(np.ones((len(leg), 1)), tracks[leg, None])
    return terms


def leg_levels(network: Network) -> Any:
    """The sparse matrix from a level for each leg to the errors at the nodes."""
    leg = network.nodes["leg"]
    return _matrix(np.ones((len(leg), 1)), leg[:, None])


def block_levels(network: Network, blocks: Array) -> Any:
    """The same for a level for each block, given the block of each leg. One block has no level."""
    leg = network.nodes["leg"]
    return _matrix(np.full((len(leg), 1), float(blocks.any())), blocks[leg, None])


def heading_terms(network: Network) -> Array:
    """The basis functions of the heading error, (nodes, functions).

    For parallel lines there is one, the cosine of the heading from the lines' direction. Otherwise
    they are the cosine and sine of the heading and of twice the heading.
    """
    heading = network.legs["heading"][network.nodes["leg"]]
    if network.parallel:
        return (heading / network.direction).real[:, None]
    return np.column_stack(
        [part for power in (heading, heading**2) for part in (power.real, power.imag)]
    )


def heading_drift(network: Network) -> Any:
    """The sparse matrix of a heading error on parallel lines that drifts from leg to leg."""
    splines = _splines(network.nodes["leg"] / _CALIBRATED.heading_drift_legs)
    return sparse.diags(heading_terms(network)[:, 0]) @ splines


def _matrix(values: Array, columns: Array) -> Any:
    starts = np.arange(0, values.size + 1, values.shape[1])
    return sparse.csr_matrix((values.ravel(), columns.ravel(), starts))


def _splines(position: Array) -> Any:
    """Cubic B-splines with knots at the integers, scaled so that their sum has unit variance."""
    knot = np.floor(position)
    t = (position - knot)[:, None]
    values = np.hstack([(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 1 + 3 * t * (1 + t - t**2), t**3])
    first = np.cumsum(np.minimum(np.diff(knot, prepend=knot[0]), 4)).astype(int)
    return _matrix(values / 4.15, first[:, None] + np.arange(4))
