"""The grid filters as functions. Each returns strips, which `gather` joins into a grid."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np

from ..errors import InputError
from ..estimation.regularisation import choose_regularisation
from ..geomagnetism import FieldModel, MainField, known
from ..geomagnetism.mainfield import check_magnetization
from ..grid import Grid
from ..notes import about
from ..physics.requirements import MAGNETIC, MAGNETIC_IN_NT, POTENTIAL_FIELD, SKEWED
from . import henderson
from .kernels import (
    Continuation,
    Derivative,
    Filter,
    NoiseRatio,
    Pseudogravity,
    ReductionToEquator,
    ReductionToPole,
)
from .low_latitudes import greatest_gain, noise_ratio
from .pass_filters import Band
from .pipeline import Result, Strips, filtered, radial_spectrum
from .preparation import Prepared, check_prepared
from .varying_field import central_field, filter_along_field

METHODS = ("fourier", "henderson")


def gather(prepared: Prepared, strips: Strips, band: int = 0) -> Grid:
    """Join the strips of a filter into one grid in memory.

    Args:
        prepared: The grid that was filtered.
        strips: What the filter returned. It can be gathered only once.
        band: The index of the result, if the filter gives several.

    Returns:
        The result on the cells of the input, with NaN in its holes. Its `quantity` records the
        filter, so that the next method can allow for it.
    """
    parts = [bands[band] for _, bands in strips]
    if not parts:
        raise InputError("These strips have been gathered already. Call the filter again.")
    return Grid(np.concatenate(parts), prepared.frame, getattr(strips, "quantity", None))


def level(prepared: Prepared, height: float, cutoff: float | None = None) -> Continuation:
    """Return the continuation to `height` metres up. Downward it is damped under `cutoff` (m)."""
    if not np.isfinite(height):
        raise InputError(f"A height or a depth must be a finite number of metres, not {height}.")
    if height >= 0:
        return Continuation(height)
    spectrum = radial_spectrum(prepared)
    damping = choose_regularisation(*spectrum, -height, cutoff, prepared.notes, axes=2)
    return Continuation(height, damping)


def check_continuable(prepared: Prepared, height: float) -> None:
    """Refuse to continue a grid that does not hold a potential field."""
    if height:
        check_prepared(prepared, POTENTIAL_FIELD, "continuation")


def on_level(
    prepared: Prepared,
    height: float,
    method: str,
    cutoff: float | None,
    along: tuple[str, float] | None = None,
) -> Result:
    """Continue the grid, and differentiate it `along` a direction to an order if given."""
    check_prepared(prepared)
    check_continuable(prepared, height)
    direction, order = along or ("down", 0)
    if direction == "down" and order:
        check_prepared(prepared, POTENTIAL_FIELD, "a vertical derivative")
    if method not in METHODS:
        raise InputError(f"The method must be one of {METHODS}, not {method!r}.")
    if method == "henderson":
        warn_if_past_sources(prepared, height)
        maps = [henderson.ring_map(prepared, height, order, direction)]
        quantity = henderson.approximated(prepared.quantity.continued(height))
        quantity = quantity.differentiated(direction, order) if along else quantity
        return Result(henderson.ring_maps(prepared, maps), quantity)
    continuation = level(prepared, height, cutoff)
    return filter_grid(prepared, Derivative(*along, continuation) if along else continuation)


def continue_field(
    prepared: Prepared, height: float, *, method: str = "fourier", cutoff: float | None = None
) -> Result:
    """Continue a potential field upward or downward (Blakely 1995, chapter 12).

    Args:
        prepared: The field on a level surface.
        height: The height of the new level above the grid, in metres; negative for downward.
        method: "fourier", or "henderson" for Henderson's (1960) operator, which reaches five cells.
        cutoff: In Fourier continuation downward, wavelengths under this many metres are damped. By
            default it is chosen from the spectrum.

    Returns:
        Strips of the continued field, in the unit of the input.
    """
    return on_level(prepared, height, method, cutoff)


def derivative(
    prepared: Prepared,
    direction: str = "down",
    order: float = 1,
    *,
    height: float = 0.0,
    method: str = "fourier",
    cutoff: float | None = None,
) -> Result:
    """Take a vertical or horizontal derivative of a grid (Blakely 1995, chapter 12).

    Args:
        prepared: The field on a level surface.
        direction: "down", "east" or "north".
        order: A positive number, which may be fractional for the vertical derivative.
        height: The height above the grid at which the derivative is taken, in metres.
        method: "fourier", or "henderson" for the first or second vertical derivative.
        cutoff: As in `continue_field`, in metres.

    Returns:
        Strips of the derivative, in the unit of the input per metre to the power `order`.
    """
    return on_level(prepared, height, method, cutoff, (direction, order))


def warn_if_past_sources(prepared: Prepared, height: float) -> None:
    """Warn if `height` lies below the sources, for an operator that has its own damping."""
    level(prepared, height, cutoff=1e12)


def filter_grid(prepared: Prepared, kernel: Filter) -> Result:
    """Apply any Fourier filter to a grid.

    Args:
        prepared: The grid.
        kernel: The filter, such as a `Band` or the result of `separation`.

    Returns:
        Strips of the filtered grid.
    """
    check_prepared(prepared)
    if isinstance(kernel, Pseudogravity):
        check_prepared(prepared, MAGNETIC_IN_NT, "pseudogravity")
    pole = kernel.pole if isinstance(kernel, (Pseudogravity, ReductionToEquator)) else kernel
    if isinstance(pole, ReductionToPole) and pole.exact_gain > 1:
        check_prepared(prepared, SKEWED, "this filter")
    return Result(filtered(prepared, [kernel]), kernel.result(prepared.quantity))


def reduce_to_pole(
    prepared: Prepared,
    field: MainField | FieldModel,
    *,
    magnetization: MainField | None = None,
    max_gain: float | None = None,
    stabilise: bool = True,
) -> Result:
    """Reduce a total-field anomaly to the pole (Baranov 1957).

    Args:
        prepared: The total-field anomaly, or a derivative. If it is at the pole already, it is
            passed on with a warning.
        field: The main field, or a model of it, whose changes across the grid are then followed.
        magnetization: The direction of magnetization, by default that of the field.
        max_gain: The greatest amplification of any wave, which matters at low inclinations.
            By default it is 8, or more if the anomalies die out before the grid's edges.
        stabilise: Whether to lower the gain where the spectrum shows more noise than signal.

    Returns:
        Strips of the anomaly for a vertical field and magnetization, in the unit of the input.
    """
    check_prepared(prepared, MAGNETIC, "reduction to the pole")
    if prepared.quantity.inclination == 90:
        prepared.notes.warn("The grid is reduced to the pole already, and is passed on as it is.")
    pole = _pole_filters(prepared, field, magnetization, max_gain, stabilise)
    return filter_along_field(prepared, field, pole)


def reduce_to_equator(
    prepared: Prepared,
    field: MainField | FieldModel,
    *,
    magnetization: MainField | None = None,
    max_gain: float | None = None,
) -> Result:
    """Reduce a total-field anomaly to the magnetic equator (Leu 1982).

    Each source then has a low centred over it. The filter is stable at any inclination, but sources
    that strike along the declination vanish.

    Args:
        prepared: The total-field anomaly, or a derivative.
        field: The main field, or a model of it, whose changes across the grid are then followed.
        magnetization: The direction of magnetization, by default that of the field.
        max_gain: The greatest amplification, which matters only for remanence. By default 8.

    Returns:
        Strips of the anomaly for a horizontal field and magnetization along the declination.
    """
    check_prepared(prepared, MAGNETIC, "reduction to the equator")
    check_magnetization(prepared.quantity, getattr(magnetization, "inclination", None))
    if prepared.quantity.inclination == 90:
        raise InputError(
            "The grid is reduced to the pole, which leaves it no declination. Give the grid that "
            "it was made from."
        )

    def kernel(here: MainField) -> Filter:
        return ReductionToEquator(
            ReductionToPole(here, magnetization, max_gain or ReductionToPole.max_gain)
        )

    strips = filter_along_field(prepared, field, kernel)
    middle = central_field(prepared, field)
    return Result(strips, prepared.quantity.reduced_to_equator(middle.declination))


def _pole_filters(
    prepared: Prepared,
    field: MainField | FieldModel,
    magnetization: MainField | None,
    max_gain: float | None,
    stabilise: bool,
) -> Callable[[MainField], ReductionToPole]:
    """Return the reduction for any field in the grid, with the noise as the central one sees it."""
    exact = ReductionToPole(central_field(prepared, field), magnetization)
    noise = noise_ratio(prepared, exact) if stabilise and exact.exact_gain > 1 else NoiseRatio()
    gain = max_gain or (greatest_gain(prepared) if stabilise else exact.max_gain)
    damped = np.array(noise.ratios) * min(exact.exact_gain, gain) ** 2 > 1
    if damped.any() and exact.exact_gain > 2:
        longest = 2 * np.pi / noise.wavenumbers[int(damped.argmax())]
        prepared.notes.chose(
            f"Features that strike along the declination are amplified less where noise would "
            f"make streaks, at wavelengths of up to {about(longest, 2)} m."
        )
    return lambda here: replace(pole_filter(prepared, here, magnetization, gain), noise=noise)


def pseudogravity(
    prepared: Prepared,
    field: MainField | FieldModel,
    density: float = 100.0,
    *,
    magnetization: MainField | None = None,
    max_gain: float | None = None,
    band: Band | None = None,
    stabilise: bool = True,
) -> Result:
    """Transform a total-field anomaly to pseudogravity (Baranov 1957).

    Args:
        prepared: The total-field anomaly, in nT.
        field: The main field, or a model of it, whose changes across the grid are then followed.
        density: The density contrast for each A/m of magnetization, in kg/m³.
        magnetization: The direction of magnetization, by default that of the field.
        max_gain: The greatest amplification by the reduction to the pole, as in that function.
        band: The wavelengths to keep, by default all.
        stabilise: Whether to lower that gain where the spectrum shows more noise than signal.

    Returns:
        Strips of the gravity anomaly of the magnetic sources, in mGal, apart from a plane.
    """
    check_prepared(prepared, MAGNETIC_IN_NT, "pseudogravity")
    pole = _pole_filters(prepared, field, magnetization, max_gain, stabilise)
    return filter_along_field(
        prepared, field, lambda here: Pseudogravity(pole(here), density, band)
    )


def pole_filter(
    prepared: Prepared,
    field: MainField,
    magnetization: MainField | None = None,
    max_gain: float = 8.0,
) -> ReductionToPole:
    """Return the reduction to the pole, with a warning if its gain has to be limited."""
    check_magnetization(prepared.quantity, getattr(magnetization, "inclination", None))
    kernel = ReductionToPole(known(field, intensity=False), magnetization, max_gain)
    if kernel.exact_gain > max_gain:
        prepared.notes.warn(
            f"At this low inclination the filter's gain is held to {max_gain:.3g}. Features that "
            "strike along the declination come out too weak."
        )
    return kernel
