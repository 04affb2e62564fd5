"""Covariance functions for Gaussian processes.

The harmonic ones describe the field above randomly magnetized rock. If the power spectrum of the
magnetization falls as k^-slope, that of its field at height h falls as k^-slope exp(-2 k h)
(Spector and Grant 1970). Its Hankel transform is a harmonic function, so the same covariance holds
between points at any two heights. All lengths of one call are in the same unit.
"""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from ..arrays import Array


def harmonic(distance_squared: Array, heights: Array, slope: float = 1) -> Array:
    """The covariance of the field of an isotropic random source layer.

    Args:
        distance_squared: The squared horizontal distance between two points.
        heights: The sum of their heights above the layer.
        slope: The spectral exponent: 1, 2 or 3. For 2 and 3 the result is a generalised covariance,
            which holds only for data from which the mean and the linear trend have been removed.
    """
    distance = np.sqrt(distance_squared + heights**2)
    if slope == 1:
        return 1 / distance
    logarithm = np.log(heights + distance)
    return -logarithm if slope == 2 else heights * logarithm - distance


def anisotropic(separation: Array, anisotropy: Array) -> Callable[[Array, float], Array]:
    """A form of `harmonic` whose power depends on the direction θ of the wavenumber.

    The factor is (1 + a cos 2(θ - θ₀))². With a = 1 it is that of induced magnetization at the
    magnetic equator, and it also serves for a geological grain. Its terms in cos nθ have Hankel
    transforms of order n, which are proportional to (r / (H + R))ⁿ.

    Args:
        separation: The horizontal vector between two points, as a complex number.
        anisotropy: The complex number a exp(2 i θ₀), with a at most 1.

    Returns:
        The covariance as a function of the `heights` and the `slope` of `harmonic`.
    """
    turned, mean = separation**2 * np.conj(anisotropy), 1 + np.abs(anisotropy) ** 2 / 2
    distance_squared, second, fourth = (
        np.abs(separation) ** 2,
        -2 * turned.real,
        (turned**2).real / 2,
    )

    def covariance(heights: Array, slope: float) -> Array:
        distance = np.sqrt(distance_squared + heights**2)
        total = heights + distance
        inverse = 1 / (total * total)
        two, four = second * inverse, fourth * inverse * inverse
        if slope == 1:
            return (mean + two + four) / distance
        if slope == 2:
            return two / 2 + four / 4 - mean * np.log(total)
        rest = two * (total + distance) / 6 + four * (total + 3 * distance) / 60
        return mean * (heights * np.log(total) - distance) + rest

    return covariance


def elongated(distance_squared: Array, across: Array, heights: Array, length: float) -> Array:
    """An anisotropic form of `harmonic` with a slope of 1, for sources that share a strike.

    Displacing a point source by an imaginary distance leaves its field harmonic, and concentrates
    its spectrum about one direction. The field is then correlated along the strike over about the
    square root of `length` times `heights`.

    Args:
        distance_squared: The squared horizontal distance between two points.
        across: The component of that distance at right angles to the strike.
        heights: The sum of the points' heights above the sources.
        length: The size of the imaginary displacement.
    """
    # The real part of an inverse complex square root, in real arithmetic and in place for speed.
    real = distance_squared + heights * (heights + 2 * length)
    size = (2 * length * across) ** 2
    size += real * real
    np.sqrt(size, out=size)
    real += size
    np.sqrt(real, out=real)
    real /= size
    return real * np.sqrt(length)


def dipole_layer(distance_squared: Array, heights: Any, reference: Any = None) -> Array:
    """The covariance above a layer of independent dipoles, whose spectrum is k² exp(-k heights).

    It is one at no distance if the `heights` of `harmonic` equal the `reference`, as by default.
    """
    inverse = 1 / (distance_squared + heights**2)
    scale = (heights if reference is None else reference) ** 4 * heights
    # In place, and without powers, for speed.
    result = np.sqrt(inverse)
    for factor in (inverse, inverse, inverse, scale * heights**2 - 1.5 * scale * distance_squared):
        result *= factor
    return result


def dipole_layer_harmonics(
    distance_squared: Array, heights: Any, reference: float, anisotropy: float
) -> list[Array]:
    """The terms of `dipole_layer` if its power is multiplied by (1 + `anisotropy` cos 2θ)².

    They multiply 1, cos 2φ and cos 4φ, where φ is the direction between the two points. Each is a
    Hankel transform of k² exp(-k heights), of order 0, 2 and 4.
    """
    inverse = 1 / (distance_squared + heights**2)
    cosine, scale = heights * np.sqrt(inverse), reference**4 * inverse**2 / (1 + anisotropy**2 / 2)
    half = (1 - cosine) / 2
    fourth = 35 * (half / (1 - half)) ** 2 * (1 - half * (2.4 - half * (2 - 4 / 7 * half)))
    return [
        dipole_layer(distance_squared, heights, reference),
        -5 * anisotropy * scale * cosine * (1 - cosine**2),
        anisotropy**2 / 2 * scale * fourth,
    ]


def matern(distance: Array, length: float) -> Array:
    """The Matérn correlation of order 3/2 (Rasmussen and Williams 2006, eq. 4.17)."""
    scaled = np.sqrt(3) * distance / length
    return (1 + scaled) * np.exp(-scaled)


def exponential(distance: Array, length: float) -> Array:
    """The correlation of a first-order Markov process, which falls by a factor of e in `length`."""
    return np.exp(-distance / length)


def squared_exponential(distance: Array, length: float) -> Array:
    """The Gaussian correlation (Rasmussen and Williams 2006, eq. 4.9).

    It is held constant beyond eight lengths, because arithmetic on tiny numbers is slow.
    """
    return np.exp(-0.5 * np.minimum(distance / length, 8) ** 2)


def stretched(distance: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Let a correlation length vary from place to place (Paciorek and Schervish 2006).

    Args:
        distance: The distances between two sets of places on a plane, (first, second).
        first: The factor on the correlation length at each place of the first set.
        second: The same for the second set.

    Returns:
        A factor on any correlation above, and the distances at which to evaluate it.
    """
    mean_square = first[:, None] ** 2 / 2 + second**2 / 2
    return np.outer(first, second) / mean_square, distance / np.sqrt(mean_square)
