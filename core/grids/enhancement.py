"""Filters that adapt to the grid's local amplitude: microlevelling and automatic gain control.

Each is two passes through the Fourier pipeline, with the first results stored between them.
"""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.regularisation import source_depth
from ..notes import about
from ..numerics.smoothing import blurred
from .filter_choice import check_wavelengths
from .kernels import Filter, Product, Wavenumbers
from .noise import along_and_across, find_stripes, line_spectra
from .pass_filters import Regional, Without, butterworth
from .pipeline import Result, Strips, filtered, radial_spectrum
from .preparation import Plane, Prepared, check_prepared
from .stored import Stored, store_bands

_CALIBRATED = CALIBRATION["grids"]


@dataclass(frozen=True)
class _Across(Filter):
    """Passes the waves across lines of this `azimuth` that are shorter than `wavelength`."""

    azimuth: float
    wavelength: float

    def response(self, k: Wavenumbers) -> Array:
        across = along_and_across(k, self.azimuth)[1]
        return 1 - butterworth(np.abs(across) * (self.wavelength / (2 * np.pi)), 4)

    def regional(self, plane: Plane, steps: Array) -> Plane:
        return Plane()


@dataclass(frozen=True)
class _Along(Filter):
    """A Gaussian mean along lines of this `azimuth`, which passes half at `wavelength`."""

    azimuth: float
    wavelength: float

    def response(self, k: Wavenumbers) -> Array:
        along = along_and_across(k, self.azimuth)[0]
        return 0.5 ** np.minimum((along * (self.wavelength / (2 * np.pi))) ** 2, 60)


@dataclass(frozen=True)
class _Gains(Filter):
    """Has these `gains` at the `wavenumbers` across lines of an `azimuth`, and none below them."""

    azimuth: float
    wavenumbers: tuple[float, ...]
    gains: tuple[float, ...]

    def response(self, k: Wavenumbers) -> Array:
        across = np.abs(along_and_across(k, self.azimuth)[1])
        return np.interp(across, (0, *self.wavenumbers), (0, *self.gains)).astype(np.float32)

    def regional(self, plane: Plane, steps: Array) -> Plane:
        return Plane()


def _wiener(prepared: Prepared, azimuth: float) -> Filter:
    """The filter that passes each wave across the lines as far as it is stripes and not geology."""
    k, on_line, flanks = line_spectra(prepared.samples, prepared.frame, np.radians([[azimuth]]))
    if len(k) < 2:
        raise InputError("The grid is too small to tell its stripes from its anomalies.")
    excess, geology = (
        ndimage.gaussian_filter1d(a[0], _CALIBRATED.stripe_smoothing, mode="nearest")
        for a in (on_line, flanks)
    )
    gains = np.clip(1 - _CALIBRATED.stripe_caution * geology / (excess + 1e-300), 0, 1)
    return _Gains(azimuth, tuple(k.tolist()), tuple(gains.tolist()))


def microlevel(
    prepared: Prepared,
    azimuth: float | None = None,
    spacing: float | None = None,
    *,
    removed: bool = False,
) -> Result:
    """Remove the stripes along the survey lines from a grid (Minty 1991).

    The stripes are the short waves across the lines, averaged along them. Places where anomalies
    cross the lines get little weight in that mean, and its amplitude is limited. A Wiener filter
    spares the wavelengths at which it is mostly geology. Weak, narrow anomalies that run along the
    lines are removed too.

    Args:
        prepared: The grid.
        azimuth: The direction of the lines, in degrees clockwise from true north. By default it is
            the one that the grid records, or else that of its stripes.
        spacing: The distance between the lines in metres, with the same default.
        removed: Whether to return the stripes instead.

    Returns:
        Strips of the grid without its stripes, in the unit of the input.
    """
    check_prepared(prepared)
    azimuth, spacing = _survey_lines(prepared, azimuth, spacing)
    across = _Across(azimuth, _CALIBRATED.stripe_wavelength * spacing)
    along = _Along(azimuth, _CALIBRATED.stripe_length * spacing)
    stripes = prepared.quantity.derived("correction for stripes", prepared.quantity.unit)
    return Result(
        _levelled(prepared, across, along, removed), stripes if removed else prepared.quantity
    )


def _survey_lines(
    prepared: Prepared, azimuth: float | None, spacing: float | None
) -> tuple[float, float]:
    azimuth = prepared.quantity.line_azimuth if azimuth is None else azimuth
    spacing = spacing or prepared.quantity.line_spacing
    if azimuth is None or spacing is None:
        found = find_stripes(prepared)
        if azimuth is None and found is None:
            raise InputError(
                "No stripes stand out in the grid. To level it all the same, give the direction "
                "of the lines as STRIKE."
            )
        if found and azimuth is None:
            azimuth = found.azimuth
            if not found.clear:
                prepared.notes.warn(
                    f"The stripes at {azimuth:.0f}° are faint, and may be geology. Give STRIKE if "
                    "the lines ran otherwise."
                )
        # A grid's cells are usually a quarter of the line spacing.
        spacing = spacing or (found.spacing if found else 4 * prepared.frame.spacing.max())
    if not spacing >= 0.99 * prepared.frame.spacing.min():
        raise InputError(f"A LINE_SPACING of {spacing:g} m is less than a cell. It is in metres.")
    prepared.notes.chose(
        f"The lines are taken to run at {(azimuth or 0) % 180:.1f}°, {about(spacing)} m apart."
    )
    return azimuth or 0.0, spacing


def _levelled(prepared: Prepared, across: _Across, along: Filter, removed: bool) -> Strips:
    first = prepared.on(prepared.engine.stage(0, 0.4))
    with ExitStack() as stack:
        short, crossing = store_bands(
            filtered(first, [across, Product(across, Without(along))]), prepared, stack
        )
        quiet = _CALIBRATED.stripe_weight_scale * crossing.typical_size()

        width = _CALIBRATED.stripe_weight_window * across.wavelength / prepared.frame.spacing.min()

        def weighted() -> Strips:
            for top, rows in prepared.spans():
                first = max(top - int(4 * width) - 4, 0)
                sizes = np.abs(crossing.read(slice(first, rows.stop + int(4 * width) + 4))) / quiet
                own, values = slice(top - first, rows.stop - first), short.read(rows)
                local = blurred(np.nan_to_num(sizes), width)[own] / (
                    blurred(np.isfinite(sizes).astype("f4"), width)[own] + 1e-6
                )
                weight = np.isfinite(values) / (1 + local**2)
                yield top, [np.nan_to_num(values) * weight, weight]

        stores = store_bands(weighted(), prepared, stack)
        total, weights = (
            _again(one, prepared, span) for one, span in zip(stores, ((0.4, 0.7), (0.7, 1)))
        )
        sums = (
            filtered(total, [Product(along, _wiener(total, across.azimuth))]),
            filtered(weights, [along]),
        )
        means = (
            (
                top,
                [
                    total / (np.maximum(weight, 0) + _CALIBRATED.least_stripe_weight)
                    + 0 * short.read(rows)
                ],
            )
            for (top, rows), (_, (total,)), (_, (weight,)) in zip(prepared.spans(), *sums)
        )
        (stripes,) = store_bands(means, prepared, stack)
        size = stripes.typical_size()
        prepared.notes.chose(f"The stripes are about {about(size, 2)} {prepared.quantity.unit}.")
        for top, rows in prepared.spans():
            limit = _CALIBRATED.stripe_limit * size
            correction = np.clip(stripes.read(rows), -limit, limit)
            yield top, [correction if removed else prepared.read(rows) - correction]


def _again(stored: Stored, prepared: Prepared, span: tuple[float, float]) -> Prepared:
    """Prepare an intermediate result for the second pass, whose progress covers this `span`."""
    return Prepared(stored, prepared.engine.stage(*span), fills=False)


def gain_control(prepared: Prepared, window: float | None = None) -> Result:
    """Show weak and strong anomalies alike, by automatic gain control.

    The short wavelengths are divided by their local amplitude (Rajagopalan and Milligan 1995).

    Args:
        prepared: The grid.
        window: The longest wavelength that is kept, and the width of the window, in metres. By
            default it follows from the depth of the shallow sources.

    Returns:
        Strips of a map without a unit, whose RMS is near 1 wherever there are anomalies.
    """
    check_prepared(prepared)
    check_wavelengths(prepared, window)
    if window is None:
        depth = max(source_depth(*radial_spectrum(prepared)), 2 * prepared.frame.spacing.max())
        across = (prepared.frame.spacing * prepared.frame.shape).max()
        window = float(min(_CALIBRATED.gain_window * depth, across / 2))
        prepared.notes.chose(f"The gain is set in a window of {about(window)} m.")
    quantity = prepared.quantity.derived("equalised amplitude", "")
    return Result(_equalised(prepared, Regional(window)), quantity)


def _equalised(prepared: Prepared, mean: Regional) -> Strips:
    first = prepared.on(prepared.engine.stage(0, 0.5))
    with ExitStack() as stack:
        (short,) = store_bands(filtered(first, [Without(mean)]), prepared, stack)
        typical = short.typical_size()
        # The mean of the magnitude needs less precision than that of the square.
        sizes = ((top, [np.abs(short.read(rows)) / typical]) for top, rows in prepared.spans())
        (size,) = store_bands(sizes, prepared, stack)
        local = filtered(_again(size, prepared, (0.5, 1)), [Regional(2 * mean.wavelength)])
        for (top, rows), (_, (level,)) in zip(prepared.spans(), local):
            rms = np.hypot(np.sqrt(np.pi / 2) * level, _CALIBRATED.least_gain_level)
            yield top, [short.read(rows) / (typical * rms)]
