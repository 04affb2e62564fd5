"""Carrying data past their ends by linear prediction (Burg 1975).

Fourier filters need the field beyond the survey. A prediction keeps the slope and curvature at
the edge and lets them die away as the data's own do, which mirroring or a constant does not.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

ORDER = 16
#: The data are taken to hold at least this share of white noise. Weights fitted to perfectly smooth
#: data would amplify their rounding without bound.
NOISE = 1e-4


def burg(series: Array, order: int = ORDER) -> Array:
    """One stable set of prediction weights for all rows of `series`, oldest sample first."""
    forward = backward = np.atleast_2d(series).astype(float)
    polynomial = np.ones(1)
    noise = NOISE**2 * np.mean(forward**2)
    for _ in range(min(order, forward.shape[1] // 3) if noise > 0 else 0):
        forward, backward = forward[:, 1:], backward[:, :-1]
        longer = np.append(polynomial, 0)
        power = np.mean(forward**2 + backward**2) / 2 + noise * longer @ longer
        reflection = -(np.mean(forward * backward) + noise * longer @ longer[::-1]) / power
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial = longer + reflection * longer[::-1]
    return -polynomial[:0:-1] if len(polynomial) > 1 else np.ones(1)


def predictor(weights: Array, count: int) -> Array:
    """The matrix, (order, count), that takes a series' last samples to its next `count`."""
    order = len(weights)
    series = np.zeros((order + count, order))
    series[:order] = np.eye(order)
    for i in range(count):
        series[order + i] = weights @ series[i : order + i]
    return series[order:].T


def fade(count: int) -> Array:
    """A smooth taper from one to zero that stays near one for long."""
    return np.cos(np.pi / 2 * ((np.arange(count) + 0.5) / count) ** 2) ** 2
