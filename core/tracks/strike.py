"""Two-dimensional bodies that a profile crosses obliquely."""

from __future__ import annotations

import numpy as np

from ..errors import InputError


def turn_across(strike: float | None, heading: float) -> float:
    """Degrees from a profile's `heading` to the direction at right angles to the `strike`.

    Distances across the strike are the profile's times its cosine. No strike means a right angle.
    """
    if strike is None:
        return 0.0
    turn = (strike - heading) % 180 - 90
    if np.isnan(turn):
        raise InputError("A strike needs the profile's azimuth.")
    if abs(turn) > 80:
        raise InputError("It runs within 10° of the strike, and so crosses no source.")
    return float(turn)
