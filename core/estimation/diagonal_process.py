"""Many small Gaussian processes whose signal and noise variances are found by maximum likelihood.

In the eigenvectors of the signal's covariance, the signal and white noise are both uncorrelated.
After one eigendecomposition, the likelihood of any pair of variances is therefore a sum over the
components, and a search over them costs one matrix product. `gaussian_process` treats a single
covariance of any form.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import TypeVar

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array

Self = TypeVar("Self", bound="DiagonalProcess")

#: The ratios of the signal's greatest eigenvalue to the noise variance that are tried. They span
#: the range of single precision, in steps that are finer than a small data set can resolve.
_SIGNAL_TO_NOISE = 10.0 ** np.arange(0, 10, 0.5)
#: The costs of `least_cost` are summed over hundreds of sets, which resolve much finer steps.
_FINE_SIGNAL_TO_NOISE = 10.0 ** np.arange(0, 9.6, 0.125)


class DiagonalProcess:
    """A batch of data sets, each expressed in the eigenvectors of its signal's covariance.

    Args:
        covariance: The signal's covariance apart from a factor, (sets, samples, samples). With a
            first axis of length one it is shared by all sets, which is much faster.
        contrasts: Orthonormal columns that are orthogonal to any unknown trend. Only these
            combinations of the data are used, so that the likelihood is the restricted one.
        values: The data, (sets, samples).
        exponents: The powers of the eigenvalues that are tried. Above one the signal is smoother.

    Attributes:
        data: The components of each data set, (sets, components), with the smoothest last.
    """

    def __init__(
        self, covariance: Array, contrasts: Array, values: Array, exponents: Sequence[float]
    ) -> None:
        eigenvalues, vectors = np.linalg.eigh(contrasts.swapaxes(-1, -2) @ covariance @ contrasts)
        basis = contrasts @ vectors
        self.data = _product(values[:, None], basis)[:, 0]
        self._basis = basis.astype(np.float32)
        relative = np.maximum(eigenvalues / eigenvalues[:, -1:], 1e-12)
        signal = relative[:, None] ** np.array(exponents)[:, None]
        # Each spectrum gives the variance of every component, in units of the noise variance.
        spectra = 1 + _SIGNAL_TO_NOISE[:, None, None] * signal[:, None]
        self._spectra = spectra.reshape(len(basis), -1, relative.shape[1]).astype(np.float32)
        self._log_determinants = np.log(self._spectra).sum(axis=2)
        self._precisions = 1 / self._spectra

    def __getitem__(self: Self, sets: Array) -> Self:
        """A copy for some of the sets. Every array that has a row for each set is indexed."""
        part = copy(self)
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and len(value) == len(self.data):
                setattr(part, name, value[sets])
        return part

    def components(self, rows: Array) -> Array:
        """Transform single-precision rows, (sets, rows, samples), as the data were transformed."""
        return _product(rows, self._basis)

    def most_likely_variance(self, squares: Array, least_noise_variance: Array) -> Array:
        """The variance of each component under the model that best explains their `squares`."""
        count, sets = squares.shape[1], np.arange(len(squares))
        relative = (squares / least_noise_variance[:, None]).astype(np.float32)
        # For a given spectrum, the most likely noise variance is the mean whitened square.
        mean = _product(relative[:, None], self._precisions.transpose(0, 2, 1))[:, 0] / count
        best = np.argmin(_costs(self._log_determinants, mean, count), axis=1)
        spectra = self._spectra[sets % len(self._spectra), best]
        return (least_noise_variance * np.maximum(mean[sets, best], 1))[:, None] * spectra


def diagonal_cost(components: Array, variance: Array) -> Array:
    """Minus twice the log likelihood of each set's independent components, without the constant."""
    return np.sum(np.log(variance) + components**2 / variance, axis=1)


def least_cost(
    covariance: Array, contrasts: Array, values: Array, least_noise_variance: Array
) -> Array:
    """The `diagonal_cost` of each set under its most likely variances, without the components.

    The arguments are those of `DiagonalProcess`. If each set has its own covariance, the cost comes
    from a tridiagonal form, which takes a third as long to find as the eigenvectors.
    """
    if len(covariance) < len(values):
        process = DiagonalProcess(covariance, contrasts, values, [1.0])
        variance = process.most_likely_variance(process.data**2, least_noise_variance)
        return diagonal_cost(process.data, variance)
    data = (values[:, None] @ contrasts)[:, 0]
    diagonal, beside = _tridiagonal(contrasts.swapaxes(-1, -2) @ covariance @ contrasts, data)
    count = data.shape[1]
    by_index = 2  # LAPACK's code for choosing eigenvalues by their rank
    greatest = [
        lapack.dstebz(d, e, by_index, 0, 0, count, count, 0, "E")[1][0]
        for d, e in zip(diagonal, beside)
    ]
    signal = _FINE_SIGNAL_TO_NOISE / np.array(greatest)[:, None]
    # Gaussian elimination of I + signal T, from the last row up. The product of the pivots is the
    # determinant, and the reciprocal of the final pivot is the first element of the inverse.
    pivot = 1 + signal * diagonal[:, -1:]
    log_determinants, product = 0 * pivot, pivot
    for row in range(count - 2, -1, -1):
        pivot = 1 + signal * diagonal[:, row, None] - (signal * beside[:, row, None]) ** 2 / pivot
        product = product * pivot
        if row % 16 == 0:  # the logarithm is slow, and is taken only before the product overflows
            log_determinants, product = log_determinants + np.log(product), np.ones(product.shape)
    mean = (np.mean(data**2, axis=1) / least_noise_variance)[:, None] / pivot
    return _costs(log_determinants, mean, count).min(axis=1) + count * np.log(least_noise_variance)


def _tridiagonal(matrices: Array, data: Array) -> tuple[Array, Array]:
    """Reduce each symmetric matrix to a tridiagonal T, in a basis that begins along its `data`.

    Householder's reduction gives that basis if the data are added as a first column.

    Returns:
        The diagonal of each T, and the elements beside it.
    """
    bordered = np.pad(matrices.astype(float), ((0, 0), (1, 0), (1, 0)))
    bordered[:, 1:, 0] = data
    diagonal, beside = zip(*(lapack.dsytrd(matrix, lower=True)[1:3] for matrix in bordered))
    return np.array(diagonal)[:, 1:], np.array(beside)[:, 1:]


def _costs(log_determinants: Array, mean_square: Array, count: int) -> Array:
    """The cost of each spectrum, from the mean whitened square in units of the least variance."""
    noise_variance = np.maximum(mean_square, 1)
    return log_determinants + count * (np.log(noise_variance) + mean_square / noise_variance)


def _product(rows: Array, matrices: Array) -> Array:
    """`rows @ matrices`, as a single product if one matrix serves all the sets."""
    if len(matrices) > 1:
        return rows @ matrices
    return (rows.reshape(-1, rows.shape[2]) @ matrices[0]).reshape(*rows.shape[:2], -1)
