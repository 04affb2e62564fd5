"""The one pipeline for Fourier filters on profiles: detrend, extend, filter, cut, restore."""

from __future__ import annotations

import numpy as np
from scipy import fft

from ..arrays import Array
from ..prediction import burg, fade, predictor


class Spectrum:
    """Evenly spaced values, transformed once for any number of filters. The ends do not wrap."""

    def __init__(self, values: Array, spacing: float = 1.0) -> None:
        self.count = count = len(values)
        # The line through the ends, rather than the best-fitting one, leaves no step at them.
        end = max(count // 50, 1)
        first, last = values[:end].mean(), values[-end:].mean()
        self.slope = (last - first) / (max(count - end, 1) * spacing)
        self.trend = (first + last) / 2 + self.slope * spacing * (
            np.arange(count) - (count - 1) / 2
        )
        rest = values - self.trend
        self.size = fft.next_fast_len(3 * count, real=True)
        reach = min(max(count // 2, 1), 2000)
        ahead = predictor(burg(rest), reach) * fade(reach)
        padded = np.zeros(self.size)
        padded[:count] = rest
        padded[count : count + reach] = rest[-len(ahead) :] @ ahead
        padded[-reach:] = (rest[: len(ahead)][::-1] @ ahead)[::-1]
        self.coefficients = fft.rfft(padded)
        #: Radians per unit of distance, from zero up.
        self.wavenumber = 2 * np.pi * fft.rfftfreq(self.size, spacing)

    def filtered(self, response: Array) -> Array:
        """The values under a filter given at `wavenumber`. The trend passes as the level does."""
        values = fft.irfft(self.coefficients * response, self.size)[: self.count]
        return values + np.real(response[0]) * self.trend

    def upward(self, height: float) -> Array:
        return self.filtered(np.exp(-self.wavenumber * height))
