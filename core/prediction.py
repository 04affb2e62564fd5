"""Carrying data past their ends by linear prediction (Burg 1975).

Fourier filters need the field beyond the survey. A prediction keeps the slope and curvature at
the edge and lets them die away as the data's own do, which mirroring or a constant does not.
"""

from __future__ import annotations

import numpy as np

from .arrays import Array

ORDER = 8


def burg(series: Array, order: int = ORDER) -> Array:
    """One stable set of prediction weights for all rows of `series`, oldest sample first."""
    forward = backward = np.atleast_2d(series).astype(float)
    polynomial = np.ones(1)
    # Stop while the error is still above rounding, or the weights would amplify the rounding.
    floor = 1e-11 * np.sum(forward**2)
    for _ in range(min(order, forward.shape[1] // 3)):
        forward, backward = forward[:, 1:], backward[:, :-1]
        power = np.sum(forward**2) + np.sum(backward**2)
        if power <= floor:
            break
        reflection = -2 * np.sum(forward * backward) / power
        forward, backward = forward + reflection * backward, backward + reflection * forward
        polynomial = np.append(polynomial, 0) + reflection * np.append(0, polynomial[::-1])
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
    """A cosine taper from one to zero."""
    return 0.5 + 0.5 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
