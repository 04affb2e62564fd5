"""The responses of the Fourier filters (Blakely 1995, chapter 12).

A new filter subclasses `Filter`. It gives its `response`, and says what it makes of the regional
plane and of the quantity that the grid holds.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimation.regularisation import Regularisation
from ..geomagnetism import MainField
from ..physics.direction import unit_vector
from ..physics.quantity import PSEUDOGRAVITY, Quantity, per_metre
from .preparation import Plane

#: A wave that continuation reduces by e to this power is 1e-9 of its size. That is far below the
#: rounding of single precision, in which the transforms are computed.
_NEGLIGIBLE_DECAY = 21.0


class Wavenumbers:
    """The `east`, `north` and `radial` wavenumbers on the ground, in radians per metre.

    `steps` holds the metres east and north of one row and of one column, so the cells may be oblong
    or rotated. The frequencies are in cycles per row and cycles per column.
    """

    def __init__(self, steps: Array, per_row: Array, per_column: Array) -> None:
        self._to_ground = 2 * np.pi * np.linalg.inv(steps)
        self._frequencies = per_row[:, None], per_column

    def _component(self, axis: int) -> Array:
        a, b = (np.float32(scale * f) for scale, f in zip(self._to_ground[axis], self._frequencies))
        return a + b

    @cached_property
    def east(self) -> Array:
        return self._component(0)

    @cached_property
    def north(self) -> Array:
        return self._component(1)

    @cached_property
    def radial(self) -> Array:
        return np.sqrt(self.east**2 + self.north**2)

    def toward(self, direction: tuple[Any, Any, Any]) -> Array:
        """Return the response of the derivative along a unit vector (east, north, down) / |k|."""
        east, north, down = map(float, direction)
        return down + 1j * (east * self.east + north * self.north) / np.maximum(self.radial, 1e-30)


class Filter:
    """A linear filter that is defined in the wavenumber domain."""

    def response(self, k: Wavenumbers) -> Array:
        """Return the complex gain at each of the wavenumbers `k`."""
        raise NotImplementedError

    def regional(self, plane: Plane, steps: Array) -> Plane:
        """Return the filtered regional `plane`, which has no spectrum. By default it is unchanged.

        `steps` is as in `Wavenumbers`.
        """
        return plane

    def result(self, quantity: Quantity) -> Quantity:
        """Return the quantity that results from `quantity`. By default it is unfit for depths."""
        return replace(quantity, distorted=True)

    def stop_wavenumber(self) -> float:
        """Return the wavenumber, in radians per metre, above which the response is negligible."""
        return np.inf


@dataclass(frozen=True)
class Continuation(Filter):
    """Continuation to another level, with the response exp(-|k| height).

    Attributes:
        height: The height of the new level above the grid, in metres.
        regularisation: The damping, which is needed if the height is negative.
    """

    height: float = 0.0
    regularisation: Regularisation = Regularisation()

    def response(self, k: Wavenumbers) -> Array:
        return self.regularisation.continuation(k.radial, self.height)

    def result(self, quantity: Quantity) -> Quantity:
        damped_under = 2 * np.pi / self.regularisation.wavenumber
        return quantity.continued(self.height).band_limited(float(damped_under))

    def stop_wavenumber(self) -> float:
        return _NEGLIGIBLE_DECAY / self.height if self.height > 0 else np.inf


@dataclass(frozen=True)
class Derivative(Filter):
    """A derivative, with the response |k|^order downward and (i k)^order horizontally.

    Attributes:
        direction: "down", "east" or "north".
        order: A positive number, which must be whole for a horizontal derivative. The result is per
            metre to this power.
        level: The continuation to the level on which the derivative is taken.
    """

    direction: str = "down"
    order: float = 1.0
    level: Continuation = Continuation()

    def __post_init__(self) -> None:
        if self.direction not in ("down", "east", "north"):
            raise InputError(f"A derivative is taken down, east or north, not {self.direction}.")
        if not self.order > 0 or (self.direction != "down" and self.order % 1):
            raise InputError("The order must be positive, and whole for a horizontal derivative.")

    def response(self, k: Wavenumbers) -> Array:
        if self.direction == "down":
            response = k.radial if self.order == 1 else k.radial ** float(self.order)
        else:
            response = 1j ** int(self.order) * getattr(k, self.direction) ** int(self.order)
        return response * self.level.response(k) if self.level.height else response

    def regional(self, plane: Plane, steps: Array) -> Plane:
        if self.direction == "down" or self.order != 1:
            return Plane()
        east, north = np.linalg.solve(steps, [plane.per_row, plane.per_column])
        return Plane(east if self.direction == "east" else north)

    def result(self, quantity: Quantity) -> Quantity:
        return self.level.result(quantity).differentiated(self.direction, self.order)

    def stop_wavenumber(self) -> float:
        # The power of the wavenumber delays the decay by less than this factor.
        return self.level.stop_wavenumber() * (1 + self.order / 5)


@dataclass(frozen=True)
class Product(Filter):
    """The filter `first` followed by the filter `second`."""

    first: Filter
    second: Filter

    def response(self, k: Wavenumbers) -> Array:
        return self.first.response(k) * self.second.response(k)

    def regional(self, plane: Plane, steps: Array) -> Plane:
        return self.second.regional(self.first.regional(plane, steps), steps)

    def result(self, quantity: Quantity) -> Quantity:
        return self.second.result(self.first.result(quantity))

    def stop_wavenumber(self) -> float:
        # A derivative in one of them delays the decay of the other by less than this factor.
        return 1.5 * min(self.first.stop_wavenumber(), self.second.stop_wavenumber())


@dataclass(frozen=True)
class VerticalIntegral(Filter):
    """The inverse of the vertical derivative of this `order`. The regional plane is lost."""

    order: float = 1.0

    def response(self, k: Wavenumbers) -> Array:
        return np.where(k.radial > 0, np.maximum(k.radial, 1e-12) ** float(-self.order), 0)

    def regional(self, plane: Plane, steps: Array) -> Plane:
        return Plane()

    def result(self, quantity: Quantity) -> Quantity:
        return quantity.differentiated("down", -self.order)


def bounded_inverse(response: Array, max_gain: float) -> Array:
    """Return 1 / response where that is under `max_gain`. Elsewhere it falls with the response."""
    return response.conj() / np.maximum(np.abs(response), 1 / max_gain) ** 2


@dataclass(frozen=True)
class NoiseRatio:
    """The power of the noise over that of the signal, as `ratios` at radial `wavenumbers`."""

    wavenumbers: tuple[float, ...] = (0.0,)
    ratios: tuple[float, ...] = (0.0,)


@dataclass(frozen=True)
class ReductionToPole(Filter):
    """Reduction to the pole (Baranov 1957), with a limit on its gain.

    Near the magnetic equator, features that strike along the declination have almost no anomaly,
    and the exact filter would turn noise into stripes there.

    Attributes:
        field: The direction of the main field.
        magnetization: The direction of magnetization, by default that of the field.
        max_gain: The greatest amplification. With the default, the filter is exact at inclinations
            of 21° and more.
        noise: Lowers the gain to that of a Wiener filter, but not below 1. By default none.
    """

    field: MainField
    magnetization: MainField | None = None
    max_gain: float = 8.0
    noise: NoiseRatio = NoiseRatio()

    @property
    def exact_gain(self) -> float:
        """The greatest amplification that the filter could have without `max_gain`."""
        dips = [d.inclination for d in (self.field, self.magnetization or self.field)]
        return 1 / max(abs(np.prod(np.sin(np.radians(dips)))), 1e-12)

    def skew(self, k: Wavenumbers) -> Array:
        """Return the response at `k` that turns the anomaly at the pole into the measured one."""
        directions = (self.field, self.magnetization or self.field)
        field, source = (k.toward(unit_vector(d.inclination, d.declination)) for d in directions)
        return field * source

    def response(self, k: Wavenumbers) -> Array:
        skew = self.skew(k)
        response = bounded_inverse(skew, self.max_gain)
        if any(self.noise.ratios):
            size = np.maximum(np.abs(skew), 1e-12)
            ratio = np.interp(k.radial, self.noise.wavenumbers, self.noise.ratios).astype("f4")
            wiener = np.maximum(size / (size**2 + ratio), 1)
            response *= wiener / np.maximum(np.abs(response), wiener)
        return np.where(k.radial > 0, response, 1)

    def result(self, quantity: Quantity) -> Quantity:
        return quantity.reduced_to_pole()


@dataclass(frozen=True)
class ReductionToEquator(Filter):
    """Reduction to a horizontal field and magnetization along the declination (Leu 1982).

    It amplifies nothing unless the magnetization has another declination than the field.

    Attributes:
        pole: The reduction to the pole, which gives the directions and the greatest gain.
    """

    pole: ReductionToPole

    def response(self, k: Wavenumbers) -> Array:
        # Both responses vanish across the declination at the equator. The slightest dip keeps
        # their ratio defined there.
        given = (self.pole.field, self.pole.magnetization or self.pole.field)
        field, source = (MainField(d.inclination or 1e-4, d.declination) for d in given)
        flat = ReductionToPole(MainField(1e-4, field.declination)).skew(k)
        ratio = ReductionToPole(field, source).skew(k) / flat
        return np.where(k.radial > 0, bounded_inverse(ratio, self.pole.max_gain), 1)

    def result(self, quantity: Quantity) -> Quantity:
        return quantity.reduced_to_equator(self.pole.field.declination)


#: The gravitational constant (CODATA 2018) over mu0 / 4 pi, scaled to give mGal from nT, metres,
#: kg/m³ and A/m.
_POISSON = 6.6743e-8


@dataclass(frozen=True)
class Pseudogravity(Filter):
    """The gravity of the magnetic sources in mGal, by Poisson's relation (Baranov 1957).

    Attributes:
        pole: The reduction to the pole, which gives the directions of field and magnetization.
        density: The density contrast for each A/m of magnetization, in kg/m³.
        passed: A further filter, such as a `Band`, or None.
    """

    pole: ReductionToPole
    density: float = 100.0
    passed: Filter | None = None

    def response(self, k: Wavenumbers) -> Array:
        integral = np.where(k.radial > 0, _POISSON * self.density / np.maximum(k.radial, 1e-20), 0)
        return self.pole.response(k) * integral * (self.passed.response(k) if self.passed else 1)

    def regional(self, plane: Plane, steps: Array) -> Plane:
        return Plane()

    def result(self, quantity: Quantity) -> Quantity:
        unit = per_metre("mGal", quantity.order)
        gravity = replace(self.pole.result(quantity), kind=PSEUDOGRAVITY, unit=unit)
        return self.passed.result(gravity) if self.passed else gravity
