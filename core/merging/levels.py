"""The height at which each survey was flown, and which surveys resolve the most."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.regularisation import source_depth
from ..grid import Frame, Grid
from ..grids import Continuation, Engine, Prepared
from ..grids.noise import grid_noise
from ..grids.pipeline import filtered, radial_spectrum
from ..notes import Notes, about, listed
from ..numerics.smoothing import blurred
from ..physics.requirements import POTENTIAL_FIELD
from ..progress import silent
from .lattice import Box, box_of, part_of
from .resampling import resample

_CALIBRATED = CALIBRATION["merging"]
#: Heights are compared in at most this many cells a side of an overlap, with a margin of this many.
_WINDOW, _MARGIN = 256, 40
#: An overlap with fewer cells than this does not show a difference in height.
_LEAST_CELLS = 200


def survey_heights(
    grids: Sequence[Prepared], names: Sequence[str], given: Sequence[float] | None, notes: Notes
) -> tuple[Array, bool]:
    """Return the height of each grid in metres, and whether they count from a known datum.

    A height that is `given` is the sensor's, to which any recorded continuation is added.
    """
    continued = np.array([grid.quantity.height for grid in grids])
    if given is not None:
        if len(given) != len(grids) or not np.isfinite(given).all():
            raise InputError(
                f"There are {len(grids)} grids, so HEIGHTS needs {len(grids)} numbers, such as "
                "70;170."
            )
        return continued + given, True
    recorded = np.array([grid.quantity.elevation for grid in grids], float)
    if np.isfinite(recorded).all():
        notes.chose("The heights are those that the grids record.")
        return continued + recorded, True
    if len(grids) == 1 or not POTENTIAL_FIELD.test(grids[0].quantity):
        return continued, False
    heights, linked = _from_overlaps(grids, continued)
    heights -= (heights - continued).min()
    if np.ptp(heights - continued) > 0:
        above = [f"{name} {about(h, 2)} m" for name, h in zip(names, heights - heights.min())]
        notes.warn(
            "No HEIGHTS were given. The overlaps show the grids this far above the lowest: "
            f"{listed(above, most=30)}. Smoother gridding looks the same, so give them if you can."
        )
    elif linked:
        notes.chose("No HEIGHTS were given. The overlaps show no difference in height.")
    if not linked:
        notes.warn(
            "No HEIGHTS were given, and the overlaps of some grids do not show them. Those are "
            "taken to be at one height. If they are not, their seam will show."
        )
    return heights, False


def _from_overlaps(grids: Sequence[Prepared], expected: Array) -> tuple[Array, bool]:
    """Fit heights to the differences in all overlaps, with the least change to those `expected`.

    Returns:
        The heights, and whether the overlaps link all of them.
    """
    design, changes = [np.zeros(len(grids))], [0.0]
    for first, second in combinations(range(len(grids)), 2):
        usual = expected[second] - expected[first]
        with suppress(InputError):  # too little of a grid lies in the window
            if (found := _rise(grids[first], grids[second], usual)) is not None:
                design.append(np.eye(len(grids))[second] - np.eye(len(grids))[first])
                changes.append(found - usual)
    change, _, rank, _ = np.linalg.lstsq(np.array(design), np.array(changes), rcond=1e-9)
    return expected + change, rank == len(grids) - 1


def _rise(first: Prepared, second: Prepared, usual: float) -> float | None:
    """Return how far the `second` grid lies above the `first`, or None if they do not show it.

    It is the continuation after which they differ least, apart from long wavelengths. The `usual`
    difference is kept unless that is clearly worse.
    """
    fine, coarse = sorted((first.frame, second.frame), key=lambda frame: frame.spacing.max())
    shared = box_of(fine, coarse) & Box(0, 0, *coarse.shape)
    if np.prod(shared.shape) < _LEAST_CELLS:
        return None
    middle = (shared.top + shared.bottom) // 2, (shared.left + shared.right) // 2
    half = [min(size, _WINDOW) // 2 for size in shared.shape]
    frame = part_of(
        coarse,
        Box(*np.subtract(middle, half).tolist(), *np.add(middle, half).tolist()).grown(_MARGIN),
    )
    quiet = replace(first.engine, pool=None, progress=silent)
    values = [_sampled(grid, frame, quiet) for grid in (first, second)]
    both = np.isfinite(values[0] + values[1])
    if both.sum() < _LEAST_CELLS:
        return None
    windows = [Prepared(Grid(one, frame), quiet, fills=False) for one in values]
    plane = np.linalg.qr(np.column_stack([np.ones(both.sum()), np.argwhere(both)]))[0]
    width = _CALIBRATED.rise_window
    coverage = blurred(both.astype(float), width) + 1e-9

    def misfit(rise: float) -> float:
        lower, upper = (0, 1) if rise > 0 else (1, 0)
        first.engine.progress(0)
        strips = filtered(windows[lower], [Continuation(abs(rise))])
        difference = (np.vstack([bands[0] for _, bands in strips]) - values[upper]).astype(float)
        difference[both] -= plane @ (plane.T @ difference[both])
        difference[~both] = 0
        return float(np.abs(difference - blurred(difference, width) / coverage)[both].mean())

    # Continuation also smooths noise, so a noisy grid seems lower, but never by much.
    reach = _CALIBRATED.greatest_rise * frame.spacing.max()
    best = optimize.minimize_scalar(
        misfit,
        bounds=(usual - reach, usual + reach),
        method="bounded",
        options={"xatol": reach / 2000},
    )
    if abs(best.x - usual) > 0.95 * reach:  # they differ in some other way
        return None
    return float(best.x) if best.fun < _CALIBRATED.rise_misfit_ratio * misfit(usual) else usual


def _sampled(grid: Prepared, frame: Frame, engine: Engine) -> Array:
    strips = resample(grid, frame, engine)
    return np.vstack([np.where(measured, values, np.nan) for values, measured in strips])


def typical_anomaly(grids: Sequence[Prepared]) -> float:
    """Return the median over the grids of their RMS about their regional planes."""
    return float(np.median([np.std(grid.samples[0]) for grid in grids])) or 1.0


def resolutions(grids: Sequence[Prepared], heights: Array) -> Array:
    """Estimate the shortest wavelength, in metres, that each survey would show of the same ground.

    It combines the limit of the sampling with the wavelength at which the field of the sources,
    which decays with height, sinks into the survey's noise.
    """
    lowest = grids[int(np.argmin(heights))]
    depth = max(source_depth(*radial_spectrum(lowest)), 2 * lowest.frame.spacing.max())
    signal = typical_anomaly(grids)
    found = []
    for grid, height in zip(grids, heights - heights.min()):
        cell = grid.frame.spacing.max()
        noise = max(
            grid_noise(grid), grid.quantity.noise_in(cell), _CALIBRATED.least_noise * signal
        )
        decay = max(np.log(signal * depth / (noise * cell)), 1)
        # Where the line spacing is not recorded, it is usually four cells.
        sampling = 2 * max(grid.quantity.line_spacing or 4 * cell, cell)
        found.append(np.hypot(2 * np.pi * (depth + height) / decay, sampling))
    return np.array(found)
