"""The kinds of error that a line may have, as functions along it with random coefficients."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array, length
from .network import Network

#: Line spacings between the knots of the quickest wander: of parallel lines, and of other tracks.
QUICKEST = (4.0, 1.5)
#: Each wander is so many times slower than the last, and there are at most so many.
SLOWER, WANDERS = 3.0, 4


def line_terms(network: Network, ties: Array) -> dict[str, Any]:
    """By name, a matrix from coefficients to errors at the anchors. Lines and ties have their own,
    since either may have been levelled without the other."""
    anchors, legs = network.anchors, network.legs
    leg, along = anchors["leg"], anchors["along"]
    span = legs["end"] - legs["start"] + 1e-9
    usual = np.average(span, weights=span)
    middle = (legs["start"] + legs["end"]) / 2
    kinds = {
        "level": leg_levels(network),
        "drift": _matrix((along - middle[leg])[:, None] * np.sqrt(12) / usual, leg[:, None]),
    }
    knots = network.spacing * QUICKEST[not network.parallel]
    tracks = legs["track"]
    longest = max(usual, np.bincount(tracks, span).max() / 10)
    for _ in range(WANDERS):
        kinds[f"wander {knots:.0f}"] = _splines(along / knots)
        if (knots := knots * SLOWER) > longest / 2:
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
    leg = network.anchors["leg"]
    return _matrix(np.ones((len(leg), 1)), leg[:, None])


def heading_terms(network: Network) -> Array:
    """At each anchor: how far it heads along the lines, or, if tracks run all ways, the cosine and
    sine of its heading and of twice that."""
    heading = network.legs["heading"][network.anchors["leg"]]
    if network.parallel:
        return (heading / network.direction).real[:, None]
    return np.column_stack(
        [part for power in (heading, heading**2) for part in (power.real, power.imag)]
    )


def _matrix(values: Array, columns: Array) -> Any:
    starts = np.arange(0, values.size + 1, values.shape[1])
    return sparse.csr_matrix((values.ravel(), columns.ravel(), starts))


def _splines(position: Array) -> Any:
    """Cubic B-splines on whole knots, whose sum has a variance of about 1."""
    knot = np.floor(position)
    t = (position - knot)[:, None]
    values = np.hstack([(1 - t) ** 3, 3 * t**3 - 6 * t**2 + 4, 1 + 3 * t * (1 + t - t**2), t**3])
    first = np.cumsum(np.minimum(np.diff(knot, prepend=knot[0]), 4)).astype(int)
    return _matrix(values / 4.15, first[:, None] + np.arange(4))
