"""Covariance matrices of a few hundred rows: factors and inverses, without scipy's checks."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array


def factor(covariance: Array) -> Array:
    """The lower one. Where rounding spoils it, a little is added to the diagonal."""
    for extra in 10.0 ** np.arange(-11, 3):
        lower, failed = lapack.dpotrf(covariance.T, lower=True)
        if not failed:
            break
        covariance = covariance + extra * np.abs(covariance).max() * np.eye(len(covariance))
    return lower


def whiten(lower: Array, values: Array) -> Array:
    return lapack.dtrtrs(lower, values, lower=True)[0]


def solve(lower: Array, values: Array) -> Array:
    return lapack.dpotrs(lower, values, lower=True)[0]


def log_determinant(lower: Array) -> float:
    return 2 * float(np.log(lower.diagonal()).sum())


def profile_cost(lower: Array, values: Array) -> float:
    """Minus twice the log likelihood of the values, if the covariance is scaled to suit them."""
    return len(values) * float(np.log(np.mean(whiten(lower, values) ** 2))) + log_determinant(lower)


def inverse(lower: Array) -> Array:
    """Of the covariance whose factor this is."""
    return squared(whitener(lower))


def squared(triangle: Array) -> Array:
    """A lower triangle's transpose times itself."""
    half = lapack.dlauum(triangle.T)[0]
    whole = np.add(half, half.T, order="C")
    whole.flat[:: len(whole) + 1] /= 2
    return whole


def whitener(lower: Array) -> Array:
    """The factor's inverse. By halves, which takes a third of LAPACK's time at this size."""
    if len(lower) <= 48:
        return lapack.dtrtri(lower, lower=True)[0]
    half, result = len(lower) // 2, np.zeros(lower.shape)
    result[:half, :half] = first = whitener(lower[:half, :half])
    result[half:, half:] = second = whitener(lower[half:, half:])
    result[half:, :half] = -second @ (lower[half:, :half] @ first)
    return result
