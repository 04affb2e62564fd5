"""How thick the sheets of a joint fit may be, and what that does to their depths.

A dike w wide has the field of a thin sheet plus w² / 24 times its second derivative. Most of that
looks like a deeper sheet. What is left over tells the width.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Table
from .jointfit import Fit

#: Widths over the sheet's depth that are tried: evenly in their logarithm, as they are likely.
_WIDTHS = np.geomspace(0.03, 1.5, 60)
#: A sheet is a dike when it is so likely to be wider than this many depths.
SURE, THIN = 0.95, 0.2


def thicknesses(fit: Fit, correlation: Array) -> Table:
    """For each source its `width`, if it shows one, with the `rise` of its top and the
    `coefficient` that go with it; and the `doubt`, a variance of the depth."""
    bins, poles, depth = fit.bins, fit.poles, fit.bins.stretch.depth(fit.top)
    reach, sheet = bins.sensors - fit.top[:, None], fit.order > bins.stretch.gradient
    bend = -3 / reach**4 if bins.stretch.gradient else 1 / reach**3
    column = bins.whiten((poles.coefficient[:, None] * bend).real * depth[:, None] ** 2 / 12)
    absorbed = column @ fit.basis.T
    left = column - absorbed @ fit.basis
    squares = _WIDTHS**2
    cost = np.outer(np.sum(left**2, axis=1), squares**2) - 2 * np.outer(
        left @ fit.residual, squares
    )
    weight = np.exp(-(cost - cost.min(axis=1, keepdims=True)) / (2 * correlation[:, None]))
    weight /= weight.sum(axis=1, keepdims=True)
    thick = sheet & (weight @ (_WIDTHS > THIN) > SURE)
    square = thick * (weight @ squares)
    moved = (
        np.einsum("kij,kj->ki", fit.inverse_factor.T[fit.parameters], absorbed).copy().view(complex)
    )
    rise = np.clip((moved[:, 1] / (fit.amplitude + 1e-100)).imag, 0, 0.25) * depth
    return {
        "width": np.where(thick, np.sqrt(square) * depth, np.nan),
        "rise": square * rise,
        "coefficient": poles.coefficient - square * moved[:, 0] * bins.unit(fit.top, fit.order),
        "doubt": sheet * rise**2 * np.sum(weight * (squares - square[:, None]) ** 2, axis=1),
    }
