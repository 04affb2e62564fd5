"""The inversion of an anomaly for basement relief: calibrate, solve, check, and tie to control."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..geomagnetism.mainfield import check_magnetization
from ..notes import Notes
from ..physics.requirements import MODELLED_FIELD
from ..progress import Progress, silent, stage
from .control import Control
from .field import Basement, PaddedKernel, Sampled, extend_edges
from .problem import Estimate, ReliefProblem, Setup

_CALIBRATED = CALIBRATION["relief"]

#: The mean depth and magnetization are corrected this many times, with a short inversion before
#: each. The first is linear, and the others correct it for the nonlinearity.
_CORRECTIONS = 4
#: The surface continues beyond the data for this many mean depths, over which the field of relief
#: has decayed, and for at least a third of the data's size, up to this many cells.
_MARGIN_DEPTHS, _MARGIN_CELLS = 8, 64


@dataclass(frozen=True)
class Relief:
    """The result of `invert_relief`.

    The rows are those of the prepared grid, so for an xarray grid the first is the northernmost,
    even if its coordinates ascend. `Grid(relief.depth, prepared.frame)` places them on the map.

    Attributes:
        depth: The depth below the sensor in each cell of the data, in metres; NaN in the holes.
        residual: The observed minus the calculated anomaly in each cell, in nT.
        mean_depth: The mean depth that was used, in metres.
        magnetization: The magnetization that was used, in A/m.
        noise: The standard deviation of the noise that was used, in nT.
        history: The RMS misfit after each iteration, in nT.
        control: The control points that were used, or None.
        untied: The depths at those points before the surface was tied to them, in metres, or None.
    """

    depth: Array
    residual: Array
    mean_depth: float
    magnetization: float
    noise: float
    history: list[float]
    control: Control | None
    untied: Array | None


def invert_relief(
    data: Sampled,
    basement: Basement,
    mean_depth: float | None,
    *,
    linear: bool = False,
    control: Control | None = None,
    calibrate: bool = True,
    noise: float | None = None,
    iterations: int = 100,
    height: float | None = None,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Relief:
    """Find the relief of a uniformly magnetized basement from its anomaly.

    The forward model is equation (1) of Tarlowski and Koch. The result is the most probable
    surface for a noise and a spectrum of the relief that are estimated from the data. An inversion
    that diverges raises `InputError`.

    Args:
        data: The total-field anomaly, in nT. If its quantity is reduced to the pole, the field and
            the magnetization are taken as vertical.
        basement: Its magnetization may be NaN if control points are to determine it.
        mean_depth: The mean depth below the sensor, in metres. It may be None likewise.
        linear: Use only the first-order term in the relief, which holds for low relief.
        control: Known depths, to which the surface is tied.
        calibrate: Let the control points first correct the mean depth and the magnetization.
        noise: The standard deviation of the noise, in nT; by default estimated from the data. A
            larger value gives a smoother surface.
        iterations: The greatest number of iterations of the final solution. The preliminary ones
            take a fraction of this each.
        height: How far the data were continued up from the sensor, in metres. By default it is
            what their quantity records.
        notes: Receives the choices and warnings.
        progress: Is called with the fraction done.

    Returns:
        The surface, its residual, and the values that were used.
    """
    notes, quantity = notes or Notes(), data.quantity
    MODELLED_FIELD.check(quantity, "The input", "the inversion for relief")
    check_magnetization(quantity, getattr(basement.direction, "inclination", None))
    basement = replace(basement, field=basement.field.for_data(quantity))
    height = quantity.height if height is None else height
    if mean_depth is not None and not mean_depth > 0:
        raise InputError(f"MEAN_DEPTH is positive down from the sensor, not {mean_depth:g} m.")
    if len(data.rest) > 1:
        _check_inclination(basement, notes)
    if height:
        if mean_depth is not None and mean_depth + height <= 0:
            raise InputError(f"The data were continued {-height:g} m down, past the MEAN_DEPTH.")
        notes.chose("Depths in the messages of the inversion count from the continued level.")
        mean_depth, control = mean_depth and mean_depth + height, _deeper(control, height)
    if control is not None:
        given, control = len(control.depth), control.within(data.holes)
        outside = given - len(control.depth)
        notes.drop(outside, "control points outside the data or without a positive depth")
        if outside == given:
            raise InputError("No control point with a positive depth lies over the data.")
    if not data.rest[~data.holes].std() > 1e-6 * np.abs(data.regional).max():
        raise InputError("The field is constant or a plane: there is no anomaly to invert.")
    guessed, calibrate = np.isnan(basement.magnetization), calibrate and control is not None
    if not basement.magnetization or ((mean_depth is None or guessed) and not calibrate):
        raise InputError(
            "Give MEAN_DEPTH and a MAGNETIZATION or SUSCEPTIBILITY other than zero, or CONTROL "
            "points to fix them."
        )
    mean = mean_depth or (float(np.mean(control.depth)) if control else np.nan)
    if guessed:
        guess = float(data.rest.std()) / _CALIBRATED.initial_anomaly_ratio
        basement = replace(basement, magnetization=guess)
    cells = np.array(data.rest.shape)
    margins = np.maximum(
        _MARGIN_DEPTHS * mean / data.spacing, np.minimum(cells // 3, _MARGIN_CELLS)
    )
    kernel = PaddedKernel(data, np.minimum(margins, cells), basement)
    setup = Setup(data, kernel, basement, mean, noise, linear, quantity.least_error)
    early = stage(progress, 0, 0.5)
    if control and calibrate:
        setup, start = _calibrated(setup, control, guessed, iterations // 3 + 1, notes, early)
    else:
        start = ReliefProblem(setup, None).solve(None, iterations // 4 + 1, early)
    problem, trial = _choose_surroundings(setup, start, iterations // 5 + 1, notes, progress)
    notes.chose(f"The noise is taken as {problem.noise:.3g} nT.")
    found = problem.solve(trial.spectrum, iterations, stage(progress, 0.7, 1))
    _check_solution(setup, found, problem.noise, notes)
    depth, inside, untied = found.depth, kernel.inside, None
    if control:
        untied = control.sample(depth[inside]) - height
        tied = control.tie(depth[inside], data.steps, setup.mean)
        depth *= 1 + extend_edges(tied / depth[inside] - 1, kernel.shape)
    residual = np.where(data.holes, np.nan, problem.residual(depth)[0][inside])
    if control:
        _check_tie(setup, control, depth[inside], residual, problem.noise, notes)
    return Relief(
        depth=np.where(data.holes, np.nan, depth[inside] - height),
        residual=residual,
        mean_depth=setup.mean - height,
        magnetization=setup.basement.magnetization,
        noise=problem.noise,
        history=[*start.history, *trial.history, *found.history],
        control=_deeper(control, -height),
        untied=untied,
    )


def _deeper(control: Control | None, by: float) -> Control | None:
    return None if control is None else replace(control, depth=control.depth + by)


def _calibrated(
    setup: Setup, control: Control, guessed: bool, iterations: int, notes: Notes, progress: Progress
) -> tuple[Setup, Estimate]:
    """Find the mean depth and magnetization that fit the control points, and a surface for them."""
    spectrum, scaled, history = None, False, []
    for done in range(_CORRECTIONS):
        # The first guess may be so far off that the nonlinear inversion would diverge.
        approximate = not done and not setup.linear
        problem = ReliefProblem(replace(setup, linear=setup.linear or approximate), spectrum)
        share = stage(progress, done / _CORRECTIONS, (done + 1) / _CORRECTIONS)
        found = problem.solve(spectrum, iterations, share)
        history += found.history
        mean, factor = control.calibration(found.depth[setup.kernel.inside], setup.mean)
        scaled, factor = scaled or factor is not None, factor or 1
        spectrum = None if approximate else found.spectrum * np.float32(factor * setup.mean / mean)
        basement = replace(setup.basement, magnetization=setup.basement.magnetization / factor)
        setup = replace(setup, mean=mean, basement=basement)
    if guessed and not scaled:
        raise InputError(
            "The control points are too few, or too unlike the anomaly, to fix the magnetization. "
            "Give it."
        )
    notes.chose(
        f"The control points give a mean depth of {mean:,.0f} m; they "
        f"{'give' if scaled else 'cannot check'} the magnetization of "
        f"{basement.magnetization:.3g} A/m."
    )
    return setup, replace(found, spectrum=spectrum, history=history)


def _choose_surroundings(
    setup: Setup, start: Estimate, iterations: int, notes: Notes, progress: Progress
) -> tuple[ReliefProblem, Estimate]:
    """Choose between a free and a flat basement beyond the data.

    Relief outside the data can hide broad relief inside them, above all at low inclination. Flat
    surroundings remove that ambiguity, and are preferred as the simpler model if they fit as well.
    """
    free, flat = (ReliefProblem(setup, start.spectrum, flat_outside=one) for one in (False, True))
    free_fit = free.solve(start.spectrum, iterations, stage(progress, 0.5, 0.6))
    flat_fit = flat.solve(start.spectrum, iterations, stage(progress, 0.6, 0.7))
    attainable = max(free_fit.history[-1], flat.noise)
    if flat_fit.history[-1] >= _CALIBRATED.flat_misfit_ratio * attainable:
        return free, free_fit
    notes.chose("A basement that is flat beyond the edges fits, and is assumed.")
    return flat, flat_fit


def _check_inclination(basement: Basement, notes: Notes) -> None:
    directions = basement.field, basement.direction or basement.field
    visible = abs(np.sin(np.radians([one.inclination for one in directions])).prod())
    if visible < _CALIBRATED.least_visibility:
        notes.warn(
            f"At this inclination, relief that strikes along the field has only {visible:.1%} of "
            "the anomaly that it would have at the pole, so the surface may be far off even if it "
            "fits. Give CONTROL points, and see whether it holds with more NOISE."
        )


def _fits_badly(misfit: float, anomaly: float, noise: float) -> bool:
    allowed = np.hypot(_CALIBRATED.greatest_misfit * anomaly, _CALIBRATED.noise_allowance * noise)
    return bool(misfit > allowed)


def _check_solution(setup: Setup, found: Estimate, noise: float, notes: Notes) -> None:
    """Refuse a surface that has diverged, and warn of one that is doubtful."""
    c, known, mean, misfit = _CALIBRATED, ~setup.data.holes, setup.mean, found.history[-1]
    depth, anomaly = found.depth[setup.kernel.inside][known], float(setup.data.rest[known].std())
    fault = ""
    if not c.least_depth_ratio * mean < depth.min() <= depth.max() < c.greatest_depth_ratio * mean:
        fault = (
            f"the surface runs from {depth.min():,.0f} to {depth.max():,.0f} m, about a mean of "
            f"{mean:,.0f} m"
        )
    elif _fits_badly(misfit, anomaly, noise):
        fault = f"it leaves {misfit:.3g} nT of an anomaly of {anomaly:.3g} nT"
    if fault:
        raise InputError(
            f"The inversion diverged: {fault}. Relief alone cannot make this anomaly. Try a "
            "stronger magnetization or another mean depth. If the rock type varies, use Depth to "
            "basement (depthtobasement), or map apparent susceptibility."
        )
    if not found.converged:
        notes.warn("The inversion had not converged when it stopped. Allow more ITERATIONS.")
    if noise > c.greatest_noise * anomaly:
        notes.warn(
            "Much of the anomaly is too sharp to come from that depth, and is left as noise."
        )


def _check_tie(
    setup: Setup, control: Control, depth: Array, residual: Array, noise: float, notes: Notes
) -> None:
    """Warn of control points that conflict with each other or with the anomaly."""
    tolerance = 3 * control.error + _CALIBRATED.surface_error * setup.mean
    missed = np.abs(control.sample(depth) - control.depth) > tolerance
    if missed.any():
        notes.warn(
            f"The surface misses {missed.sum():,} control point(s), which disagree with their "
            f"neighbours, such as the one {control.depth[missed][0]:,.0f} m deep."
        )
    misfit, anomaly = np.nanstd(residual), setup.data.rest[~setup.data.holes].std()
    if _fits_badly(misfit, anomaly, noise):
        notes.warn(
            f"The control points disagree with the anomaly: tied to them, the surface leaves "
            f"{misfit:.3g} nT of {anomaly:.3g} nT. They may not lie on a basement of one rock type."
        )
