"""The bodies that are tried under a patch, and their fields.

A body's field is linear in its strengths, whatever the direction of its magnetization. Its place
is a row of numbers in units of the patch's depth, which are named below.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

import numpy as np

from ..arrays import Array
from .patches import Patches

#: Along the line, the log of the depth, and then for a long body: the tangent of the angle from the
#: line's normal to its strike, its bend, the slope of its top, the change and the curvature of
#: its strength along the strike, and the log of its width over its shape's.
#: For a compact body the third is its offset from the line.
ALONG, LOG_DEPTH, SLANT, BEND, WIDER = 0, 1, 2, 3, 7
OFFSET = SLANT


@dataclass(frozen=True)
class Long:
    """A contact (order 0), or a dike (order 1) `width` depths wide, that reaches far down."""

    name: str
    order: int
    width: float
    chance: float  # before the data are seen
    #: Its depth over that of the thin sheet that looks most like it.
    depth: float

    #: One sigma of each number of its place, before the data are seen.
    SPREAD = np.array([1.0, 0.6, 0.5, 0.05, 0.08, 0.17, 0.06, 0.3])

    def fields(self, patch: Patches, place: Array, strength: Array, gradient: int) -> Array:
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

    SPREAD = np.array([1.0, 0.6, 1.0])

    def fields(self, patch: Patches, place: Array, strength: Array, gradient: int) -> Array:
        basis = self._basis(patch, place)
        moved = (self._basis(patch, place + step) - basis for step in np.eye(3, dtype="f4") / 500)
        slopes = [500 * np.einsum("sk,skn->sn", strength, change) for change in moved]
        return np.concatenate([basis, np.stack(slopes, axis=1)], axis=1)

    def _basis(self, patch: Patches, place: Array) -> Array:
        """The five independent second derivatives of the body's potential."""
        along, log_depth, offset = place.T[:, :, None]
        x, y, depth = patch.x - along, patch.y - offset, np.exp(log_depth)
        # A disc's spectrum, 2 J1(k r) / k r, is nearly cos(k r / 2): an imaginary step in depth.
        z = patch.z + depth * (1 + 0.25j * self.width if self.width else 1)
        reach = np.sqrt(x**2 + y**2 + z**2)
        cube = 1 / (reach * reach * reach)
        if self.order == 1:
            upright, mixed, flat = z * cube, cube, (2 * reach + z) / (reach + z) ** 2 * cube
        else:
            flat = cube / reach**2
            upright, mixed = z**2 * flat - cube / 3, z * flat
        upright, mixed, flat = upright.real, mixed.real, flat.real
        return np.stack([upright, x * mixed, y * mixed, x * y * flat, (x**2 - y**2) * flat / 2], 1)

    strengths = 5


Shape = Union[Long, Compact]
#: Widths are taken to be spread evenly in their logarithm. The first two shapes are the poles.
SHAPES: tuple[Shape, ...] = (
    Long("contact", 0, 0.0, 0.25, 0.6),
    Long("sheet", 1, 0.0, 0.25, 1.0),
    Long("dike", 1, 0.4, 0.18, 0.96),
    Long("dike", 1, 0.8, 0.1, 0.86),
    Long("dike", 1, 1.7, 0.05, 0.65),
    Compact("compact", 1, 0.5, 0.07, 1.2),
    Compact("compact", 1, 1.3, 0.06, 1.0),
    Compact("compact", 2, 0.0, 0.04, 1.6),
)
LONG = np.array([isinstance(shape, Long) for shape in SHAPES])


def _pole(reach: Array, order: int) -> tuple[Array, Array]:
    """As `poles.kernels`, for one order."""
    inverse = reach.conj() * (1 / (reach.real**2 + reach.imag**2))
    if order == 0:
        size = 0.5 * np.log(reach.real**2 + reach.imag**2)
        return size - 1j * np.arctan2(reach.real, reach.imag), inverse
    square = inverse * inverse
    return (inverse, -square) if order == 1 else (-square, 2 * square * inverse)
