"""Basement relief from its anomaly: calibrate, solve, check, and tie to the control points."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..notes import Notes
from ..progress import Progress, silent, stage
from .control import Control
from .field import Basement, Lattice, Sampled, carried_on
from .problem import Problem, Setting, Solution

#: A surface outside these multiples of the mean depth has diverged.
SHALLOWEST, DEEPEST = 0.06, 5.0
#: So has one that leaves more than this share of the anomaly, beyond the noise.
MOST_LEFT = 0.35
#: Relief that strikes along the field is hardly seen if it has under this share of the anomaly
#: that it would have at the pole.
FAINT = 0.07
#: Rounds of solving and then correcting the mean depth and magnetization.
CALIBRATIONS = 4


@dataclass(frozen=True)
class Relief:
    """What `invert_relief` returns. `depth` and `residual`, the observed less the calculated, have
    the cells of the data.

    `mean_depth` (m), `magnetization` (A/m), `noise` (nT, one sigma) and the `control` points are
    those that were used.
    """

    depth: Array  # m below the sensor; NaN in the holes
    residual: Array  # nT
    mean_depth: float
    magnetization: float
    noise: float
    history: list[float]  # RMS misfit after each iteration, nT
    control: Control | None
    untied: Array | None  # the depths at the control points before the surface was tied to them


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
    height: float = 0.0,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Relief:
    """The `Relief` that makes the total-field anomaly in `data` (nT), about a `mean_depth` below
    the sensor (m).

    `control` points correct the mean depth and the magnetization, unless `calibrate` is off, and
    then tie the surface down. With them the depth may be None, and the magnetization NaN. More
    `noise` (nT, one sigma; by default from the data) gives a smoother surface. The `linear` form
    holds only for low relief. The data were continued up from the sensor by `height` (m).
    """
    notes = notes or Notes()
    inclinations = [
        one.inclination for one in (basement.field, basement.direction or basement.field)
    ]
    if len(data.rest) > 1 and (seen := abs(np.sin(np.radians(inclinations)).prod())) < FAINT:
        notes.warn(
            f"At this inclination, relief that strikes along the field has only {seen:.1%} of the "
            "anomaly that it would have at the pole, so the surface may be far off even if it "
            "fits. Give CONTROL points, and see whether it holds with more NOISE."
        )
    if height:
        if mean_depth is not None and mean_depth + height <= 0:
            raise InputError(f"The data were continued {-height:g} m down, past the MEAN_DEPTH.")
        notes.chose("Depths in the messages of the inversion count from the continued level.")
        mean_depth, control = mean_depth and mean_depth + height, _deeper(control, height)
    if control is not None:
        given, control = len(control.depth), control.within(data.holes)
        notes.drop(
            given - len(control.depth),
            "control points outside the data or without a positive depth",
        )
        if not len(control.depth):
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
    if guessed:  # enough for relief of about a tenth of the depth
        basement = replace(basement, magnetization=float(data.rest.std()) / 20)
    cells = np.array(data.rest.shape)
    margins = np.minimum(np.maximum(8 * mean / data.spacing, np.minimum(cells // 3, 64)), cells)
    lattice = Lattice(data, margins, basement)
    setting, early = Setting(data, lattice, basement, mean, noise, linear), stage(progress, 0, 0.5)
    if control and calibrate:
        setting, start = _calibrated(setting, control, guessed, iterations // 3 + 1, notes, early)
    else:
        start = Problem(setting, None).solve(None, iterations // 4 + 1, early)
    problem, trial = _surroundings(setting, start, iterations // 5 + 1, notes, progress)
    notes.chose(f"The noise is taken as {problem.noise:.3g} nT.")
    found = problem.solve(trial.logs, iterations, stage(progress, 0.7, 1))
    _check(setting, found, problem.noise, notes)
    depth, inside, untied = found.depth, lattice.inside, None
    if control:
        untied = control.sample(depth[inside])
        tied = control.tie(depth[inside], data.steps, setting.mean)
        depth *= 1 + carried_on(tied / depth[inside] - 1, lattice.shape)
    residual = np.where(data.holes, np.nan, problem.residual(depth)[0][inside])
    if control:
        _check_tie(setting, control, depth[inside], residual, problem.noise, notes)
    return Relief(
        depth=np.where(data.holes, np.nan, depth[inside] - height),
        residual=residual,
        mean_depth=setting.mean - height,
        magnetization=setting.basement.magnetization,
        noise=problem.noise,
        history=[*start.history, *trial.history, *found.history],
        control=_deeper(control, -height),
        untied=None if untied is None else untied - height,
    )


def _deeper(control: Control | None, by: float) -> Control | None:
    return None if control is None else replace(control, depth=control.depth + by)


def _calibrated(
    setting: Setting,
    control: Control,
    guessed: bool,
    iterations: int,
    notes: Notes,
    progress: Progress,
) -> tuple[Setting, Solution]:
    """The mean depth and magnetization that fit the control points, and a solution for them."""
    logs, scaled, history = None, False, []
    for done in range(CALIBRATIONS):
        rough = not done and not setting.linear  # the first guess may be far enough off to diverge
        problem = Problem(replace(setting, linear=setting.linear or rough), logs)
        share = stage(progress, done / CALIBRATIONS, (done + 1) / CALIBRATIONS)
        found = problem.solve(logs, iterations, share)
        history += found.history
        mean, stretch = control.calibration(found.depth[setting.lattice.inside], setting.mean)
        scaled, stretch = scaled or stretch is not None, stretch or 1
        logs = None if rough else found.logs * np.float32(stretch * setting.mean / mean)
        basement = replace(setting.basement, magnetization=setting.basement.magnetization / stretch)
        setting = replace(setting, mean=mean, basement=basement)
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
    return setting, replace(found, logs=logs, history=history)


def _surroundings(
    setting: Setting, start: Solution, iterations: int, notes: Notes, progress: Progress
) -> tuple[Problem, Solution]:
    """Relief outside the data can hide broad relief inside them, above all at low inclination.
    Where flat surroundings fit as well, they are the simpler reading and settle it."""
    free, calm = (Problem(setting, start.logs, calm=calm) for calm in (False, True))
    with_relief = free.solve(start.logs, iterations, stage(progress, 0.5, 0.6))
    without = calm.solve(start.logs, iterations, stage(progress, 0.6, 0.7))
    if without.history[-1] >= 1.25 * max(with_relief.history[-1], calm.noise):
        return free, with_relief
    notes.chose("A basement that is flat beyond the edges fits, and is assumed.")
    return calm, without


def _check(setting: Setting, found: Solution, noise: float, notes: Notes) -> None:
    known, mean, misfit = ~setting.data.holes, setting.mean, found.history[-1]
    depth, size = found.depth[setting.lattice.inside][known], float(setting.data.rest[known].std())
    fault = ""
    if not SHALLOWEST * mean < depth.min() <= depth.max() < DEEPEST * mean:
        fault = (
            f"the surface runs from {depth.min():,.0f} to {depth.max():,.0f} m, about a mean of "
            f"{mean:,.0f} m"
        )
    elif misfit > np.hypot(MOST_LEFT * size, 1.5 * noise):
        fault = f"it leaves {misfit:.3g} nT of an anomaly of {size:.3g} nT"
    if fault:
        raise InputError(
            f"The inversion diverged: {fault}. Relief alone cannot make this anomaly. Try a "
            "stronger magnetization or another mean depth. If the rock varies, use Depth to "
            "basement (depthtobasement), or map apparent susceptibility."
        )
    if not found.settled:
        notes.warn("The inversion had not settled when it stopped. Allow more ITERATIONS.")
    if noise > 0.3 * size:
        notes.warn(
            "Much of the anomaly is too sharp to come from that depth, and is left as noise."
        )


def _check_tie(
    setting: Setting, control: Control, depth: Array, residual: Array, noise: float, notes: Notes
) -> None:
    missed = np.abs(control.sample(depth) - control.depth) > 3 * control.error + 0.02 * setting.mean
    if missed.any():
        notes.warn(
            f"The surface misses {missed.sum():,} control point(s), which disagree with their "
            f"neighbours, such as the one {control.depth[missed][0]:,.0f} m deep."
        )
    misfit, size = np.nanstd(residual), setting.data.rest[~setting.data.holes].std()
    if misfit > np.hypot(MOST_LEFT * size, 1.5 * noise):
        notes.warn(
            f"The control points disagree with the anomaly: tied to them, the surface leaves "
            f"{misfit:.3g} nT of {size:.3g} nT. They may not lie on a basement of one rock type."
        )
