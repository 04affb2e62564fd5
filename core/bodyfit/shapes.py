"""The bodies that are tried under a patch, and their fields.

A body's field is linear in its strengths, whatever the direction of its magnetization. Its place
is a row of numbers in units of the patch's depth, which are named below.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Union

import numpy as np

from ..arrays import Array
from .patches import Samples

#: Along the line, the log of the depth, and then for a long body: the tangent of the angle from the
#: line's normal to its strike, its bend, the slope of its top, the change and the curvature of
#: its strength along the strike, and the log of its width over its shape's.
#: For a compact body the third is its offset from the line. A plug's fourth is its width.
ALONG, LOG_DEPTH, SLANT, BEND, WIDER = 0, 1, 2, 3, 7
OFFSET = SLANT


@dataclass(frozen=True)
class Long:
    """A contact (order 0) or a dike (order 1) `width` depths wide, which reach far down, or a
    lying cylinder (order 2)."""

    name: str
    order: int
    width: float
    chance: float  # before the data are seen
    #: Its depth over that of the thin sheet that looks most like it.
    depth: float

    #: One sigma of each number of its place, before the data are seen.
    SPREAD = np.array([1.0, 0.6, 0.5, 0.05, 0.08, 0.17, 0.06, 0.3])

    def fields(self, patch: Samples, place: Array, strength: Array, gradient: int) -> Array:
        """(sources, columns, samples): for each strength, then the derivatives by the place."""
        along, log_depth, slant, bend, slope, change, curvature, wider = place.T[:, :, None]
        cosine, depth = 1 / np.hypot(1, slant), np.exp(log_depth)
        y = patch.y
        across = (patch.x - along - slant * y - bend * y**2) * cosine
        run = y / cosine + across * slant  # along the strike
        reach = across + 1j * (patch.z + depth * (1 + slope * np.tanh(run / 4) * 4))
        if self.width:
            half = self.width * depth * np.exp(np.clip(wider, -1, 1)) / 2
            (right, right_slope), (left, left_slope) = (
                _pole(reach + side, gradient) for side in (half, -half)
            )
            value, by_reach = (right - left) / (2 * half), (right_slope - left_slope) / (2 * half)
            by_width = (right_slope + left_slope) / 2 - value
        else:
            value, by_reach = _pole(reach, self.order + gradient)
            by_width = 0 * value
        gain = 1 + change * run + curvature * run**2
        c = (strength[:, 0] + 1j * strength[:, 1])[:, None]
        field, moved = (c * value).real, c * by_reach * gain
        sideways, deeper = -moved.real * cosine, -moved.imag * depth
        widened = (c * by_width).real * gain
        return np.stack(
            [
                value.real * gain,
                -value.imag * gain,
                sideways,
                deeper * (1 + slope * run) + widened,
                sideways * (y + across * slant * cosine),
                sideways * y**2,
                deeper * np.tanh(run / 4) * 4,
                field * run,
                field * run**2,
                widened,
            ],
            axis=1,
        )

    strengths = 2


@dataclass(frozen=True)
class Compact:
    """An upright pipe (order 1) `width` depths across, or a sphere (order 2)."""

    name: str
    order: int
    width: float
    chance: float
    depth: float
    #: Scales its field, so that its strengths are of the size of its anomaly.
    gain: float = 1.0

    SPREAD = np.array([1.0, 0.6, 1.0])
    #: A disc's spectrum, 2 J1(k r) / k r, is a sum of cos(k r t), and each of those is an imaginary
    #: step in depth. These are the weights and the t of Gauss's rule for that sum.
    RULE: ClassVar[tuple[tuple[float, float], ...]] = ((1.0, 0.5),)

    def fields(self, patch: Samples, place: Array, strength: Array, gradient: int) -> Array:
        along, log_depth, offset, *wider = place.T[:, :, None]
        x, y, depth = patch.x - along, patch.y - offset, np.exp(log_depth)
        radius = self.width / 2 * depth * (np.exp(np.clip(wider[0], -1, 1)) if wider else 1)
        total = np.zeros((len(place), 9, x.shape[1]), np.float32)
        for weight, step in self.RULE if self.width else ((1.0, 0.0),):
            z = patch.z + depth + (1j * step * radius if step else 0)
            *parts, by_z = self._point(x, y, z, strength.T[:, :, None])
            widened = -step * radius * by_z.imag
            parts += [depth * by_z.real + widened, widened]
            for column, part in zip((0, 1, 2, 3, 4, 5, 7, 6, 8), parts):
                total[:, column] += self.gain * weight * part.real
        return total[:, : self.strengths + len(self.SPREAD)]

    def _point(self, x: Array, y: Array, z: Array, strength: Array) -> list[Array]:
        """The five independent second derivatives of a thin body's potential; then the derivatives
        of its field by its place along x and y, and by z."""
        reach = np.sqrt(x**2 + y**2 + z**2)
        inverse = 1 / reach
        square = inverse * inverse
        cube = square * inverse
        a, b, c, d, e = strength
        cross, split = x * y, (x**2 - y**2) / 2
        linear, quadratic = b * x + c * y, d * cross + e * split
        if self.order == 1:
            near = 1 / (reach + z)
            lower = near * near * cube
            upright, mixed, flat = z * cube, cube, (2 * reach + z) * lower
            outward = quadratic * (2 * lower - flat * (2 * near + 3 * inverse)) * inverse
            outward -= 3 * (a * z + linear) * cube * square
            by_z = a * cube + quadratic * (lower - 2 * flat * near)
        else:
            flat = cube * square
            upright, mixed = z**2 * flat - cube / 3, z * flat
            outward = (a - 5 * (a * z**2 + linear * z + quadratic) * square) * flat
            by_z = (2 * a * z + linear) * flat
        by_z = by_z + outward * z
        upright, mixed, flat, outward = upright.real, mixed.real, flat.real, outward.real
        return [
            *(upright, x * mixed, y * mixed, cross * flat, split * flat),
            -outward * x - b * mixed - (d * y + e * x) * flat,
            -outward * y - c * mixed - (d * x - e * y) * flat,
            by_z,
        ]

    strengths = 5


class Plug(Compact):
    """A pipe up to some three depths across, whose width is fitted too."""

    SPREAD = np.array([1.0, 0.6, 1.0, 0.35])
    RULE = ((0.7236, 0.3090), (0.2764, 0.8090))


Shape = Union[Long, Compact]
#: The rock round a body is seldom Gaussian, so log likelihoods count for this many times less.
TEMPERING = 1.5


class Catalogue:
    """The shapes that a method tries. A `cost` is (patches, shapes), against no body at all."""

    def __init__(self, *shapes: Shape) -> None:
        self.shapes = shapes
        self.long = np.array([isinstance(shape, Long) for shape in shapes])
        self._log_prior = np.log([shape.chance for shape in shapes])

    def chances(self, cost: Array) -> Array:
        """Of each shape."""
        odds = self._log_prior - cost / (2 * TEMPERING)
        weight = np.exp(odds - odds.max(axis=1, keepdims=True))
        return weight / weight.sum(axis=1, keepdims=True)

    def evidence(self, cost: Array) -> Array:
        """Twice the log of the odds for the best shape against no body."""
        return np.max(2 * self._log_prior - cost, axis=1)


def _pole(reach: Array, order: int) -> tuple[Array, Array]:
    """The log of `reach`, or its derivative of this order; and the next derivative."""
    inverse = reach.conj() * (1 / (reach.real**2 + reach.imag**2))
    if order == 0:
        size = 0.5 * np.log(reach.real**2 + reach.imag**2)
        return size - 1j * np.arctan2(reach.real, reach.imag), inverse
    square = inverse * inverse
    return (inverse, -square) if order == 1 else (-square, 2 * square * inverse)
