"""Fourier fields of an uneven surface.

The factor exp(-k z) ties wavenumber to place where the depth z varies. Parker (1973) parts them
with a power series about one depth, which converges slowly when the surface nears the sensor.
Here the factor is interpolated between a few flat levels instead, evenly enough in log z that it
converges at every wavenumber for any relief.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import Array


def flat_levels(depth: Array, accuracy: float = 1e-4) -> Iterator[tuple[float, Array]]:
    """Depths, and weights like `depth`, such that sum(weight exp(-k level)) is exp(-k depth)."""
    logs = np.log(depth)
    middle, half = float(logs.max() + logs.min()) / 2, float(np.ptp(logs)) / 2
    if half < 1e-6:
        yield float(np.exp(middle)), np.ones_like(depth)
        return
    # The function is analytic and bounded within pi / 2 of the real axis of log z.
    count = max(int(np.ceil(-np.log(accuracy) / np.arcsinh(np.pi / 2 / half))) + 1, 3)
    nodes = (middle + half * np.cos(np.pi * (np.arange(count) + 0.5) / count)).tolist()
    whole = np.ones_like(depth)
    gaps = [
        np.where(logs == node, 1e-7 * half, logs - node).astype(depth.dtype) / float(half)
        for node in nodes
    ]
    for gap in gaps:
        whole *= gap
    for node, gap in zip(nodes, gaps):  # Lagrange's polynomials
        scale = np.prod([half / (node - other) for other in nodes if other != node])
        yield float(np.exp(node)), float(scale) * whole / gap
