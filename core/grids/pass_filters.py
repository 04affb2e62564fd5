"""Filters that pass some wavelengths or strikes and reject the rest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimation.regularisation import MIN_EXPONENT, Regularisation
from ..physics import Quantity
from .kernels import Filter, Wavenumbers
from .preparation import Plane

#: The order of the Butterworth filter, as the manual states it. A higher order rings more. It is
#: raised for a narrow band, whose centre would otherwise be attenuated.
ORDER = 8


def butterworth(ratio: Array, order: float) -> Array:
    """Return the gain of a low-pass filter at this `ratio` to its cutoff wavenumber."""
    return 1 / (1 + np.clip(ratio, 1e-30 ** (1 / order), 1e30 ** (1 / order)) ** order)


@dataclass(frozen=True)
class Band(Filter):
    """A Butterworth band-pass filter, or a low-pass or high-pass filter if it has one limit.

    Attributes:
        shortest: The shortest wavelength that is kept, in metres. Half the amplitude passes there.
        longest: The longest wavelength that is kept, likewise.
    """

    shortest: float | None = None
    longest: float | None = None

    def __post_init__(self) -> None:
        if any(limit is not None and not limit > 0 for limit in (self.shortest, self.longest)):
            raise InputError("A wavelength must be more than zero.")
        if (self.shortest or 0) >= (self.longest or np.inf):
            raise InputError("The longest wavelength must be more than the shortest.")

    def response(self, k: Wavenumbers) -> Array:
        cycles = k.radial / (2 * np.pi)
        width = np.log(self.longest / self.shortest) if self.longest and self.shortest else 1
        order = float(ORDER / min(width, 1))
        passed = butterworth(cycles * (self.shortest or 0), order)
        return passed * (1 - butterworth(cycles * self.longest, order)) if self.longest else passed

    def regional(self, plane: Plane, steps: Array) -> Plane:
        return Plane() if self.longest else plane

    def result(self, quantity: Quantity) -> Quantity:
        return quantity.band_limited(self.shortest, self.longest)


@dataclass(frozen=True)
class Directional(Filter):
    """A directional cosine filter, which passes the features that run along one strike.

    Attributes:
        strike: The strike of the features, in degrees clockwise from true north.
        spread: Half the amplitude passes at this many degrees from the strike.
        band: The wavelengths that are kept.
    """

    strike: float
    spread: float = 30.0
    band: Band = Band()

    def __post_init__(self) -> None:
        if not 0 < self.spread < 90:
            raise InputError("The spread of strikes must be between 0 and 90°.")

    def _gain(self, east: Array, north: Array) -> Array:
        """Return the gain, which is a power of the cosine. It is smooth, so it does not ring."""
        angle, spread = np.radians([self.strike, self.spread])
        across = east * float(np.cos(angle)) - north * float(np.sin(angle))
        square = across**2 / np.maximum(east**2 + north**2, 1e-30)
        return np.minimum(square, 1) ** float(np.log(0.5) / np.log(np.cos(spread) ** 2))

    def response(self, k: Wavenumbers) -> Array:
        return self._gain(k.east, k.north) * self.band.response(k)

    def regional(self, plane: Plane, steps: Array) -> Plane:
        slopes = np.array([plane.per_row, plane.per_column])
        share = 0 if self.band.longest else self._gain(*np.linalg.solve(steps, slopes))
        return Plane(0.0, *(share * slopes))


@dataclass(frozen=True)
class Regional(Filter):
    """A gentle low-pass filter that separates the regional field.

    It is a Gaussian filter, or with `deeper` the Wiener filter for two ensembles of sources
    (Pawlowski and Hansen 1990).

    Attributes:
        wavelength: The wavelength at which half the amplitude passes, in metres.
        deeper: How far the regional sources lie below the others, in metres, if that is known.
    """

    wavelength: float
    deeper: float | None = None

    def __post_init__(self) -> None:
        Band(self.wavelength)

    def response(self, k: Wavenumbers) -> Array:
        half = 2 * np.pi / self.wavelength
        if self.deeper is None:
            return 0.5 ** np.minimum((k.radial / half) ** 2, 60)
        wiener = Regularisation(half, self.deeper).log_pass
        return np.exp(np.maximum(wiener(k.radial) - float(wiener(np.zeros(1))[0]), MIN_EXPONENT))

    def result(self, quantity: Quantity) -> Quantity:
        return quantity.band_limited(self.wavelength)


@dataclass(frozen=True)
class Without(Filter):
    """The complement of a filter, which gives the grid minus that filter's result.

    Attributes:
        removed: The filter whose result is subtracted.
    """

    removed: Filter

    def response(self, k: Wavenumbers) -> Array:
        return 1 - self.removed.response(k)

    def regional(self, plane: Plane, steps: Array) -> Plane:
        taken = vars(self.removed.regional(plane, steps))
        return Plane(**{name: value - taken[name] for name, value in vars(plane).items()})

    def result(self, quantity: Quantity) -> Quantity:
        """Return the resulting quantity. The complement of a low-pass filter is a high-pass one."""
        taken = self.removed.result(Quantity())
        if taken in (Quantity(shortest=taken.shortest), Quantity(longest=taken.longest)):
            return quantity.band_limited(taken.longest, taken.shortest)
        return super().result(quantity)
