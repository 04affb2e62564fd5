"""Depth estimates from a grid: some rows and columns as survey lines, and Euler's sources."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ..arrays import Table
from ..estimation.calibration import CALIBRATION
from ..estimation.noise import white_noise
from ..euler.deconvolution import LEAST_SIZE, deconvolve_grid
from ..executor import Executor
from ..grid import Raster, as_raster, recorded_quantity
from ..grids import Engine, Prepared
from ..notes import Notes
from ..physics import Quantity
from ..physics.requirements import WERNER
from ..progress import Progress, silent
from ..survey import Survey
from ..werner.bodyfit.patches import BEST_OFFSET, LineSegment

_CALIBRATED = CALIBRATION["basement"]

#: The grid is read this many rows at a time, to bound the memory.
_STRIP = 256
#: The typical depth is the median over this many rows, of runs of more than this many cells. It
#: only sets the spacing of the lines, so a rough value is enough.
_SAMPLED_ROWS, _SHORTEST_RUN = 24, 20


def survey_of_grid(
    raster: Raster,
    elevation: float | None = None,
    *,
    most_lines: int = 10**9,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Survey:
    """Turn some rows and columns of a grid into survey lines, for `depth_to_basement`.

    The lines are about two thirds of the typical source depth apart, and have names such as
    "row 12" and "column 7".

    Args:
        raster: The total-field anomaly, in nT. Its quantity goes on to the survey's profiles, so
            that depths allow for a continuation.
        elevation: The elevation at which the grid was measured, in metres. By default it is the
            one that its quantity records, or else zero.
        most_lines: The lines are spaced more widely if there would be more than this many rows or
            columns.
        notes: Receives the choices and warnings.
        progress: Is called with the fraction done.

    Returns:
        The survey, which should be closed after use.
    """
    raster = as_raster(raster)
    frame, quantity = raster.frame, recorded_quantity(raster)
    if quantity:
        WERNER.check(quantity, "The grid", "an estimate of depth")
        elevation = quantity.elevation if elevation is None else elevation
    survey = Survey(frame.surface, name="The grid", notes=notes, quantity=quantity)
    every = np.maximum(BEST_OFFSET * _typical_depth(raster) / frame.spacing, 1).round()
    every = np.maximum(every, np.ceil(np.divide(frame.shape, most_lines))).astype(int)
    survey.notes.chose(
        f"The grid is read along one row in {every[0]} and one column in {every[1]}."
    )
    for top in range(0, frame.shape[0], _STRIP):
        progress(top / frame.shape[0])
        values = raster.read(slice(top, top + _STRIP), slice(None))
        cells = np.indices(values.shape) + np.array([top, 0])[:, None, None]
        for word, index, step in zip(("row", "column"), cells, every):
            taken = (index % step == step // 2) & np.isfinite(values)
            if taken.any():
                x, y = frame.to_map(*cells[:, taken])
                names = [f"{word} {number + 1}" for number in index[taken].tolist()]
                survey.add(names, x=x, y=y, value=values[taken], elevation=elevation or 0.0)
    return survey


def euler_sources(
    raster: Raster, quantity: Quantity, engine: Engine, pool: Executor | None
) -> Table | None:
    """Find the Euler sources of a grid that holds this `quantity`; None if it is too small.

    Euler deconvolution is told of the continuation only, because the depth map adds the error of
    filtering itself.
    """
    if min(raster.frame.shape) < LEAST_SIZE:
        return None
    prepared = Prepared(raster, engine, quantity=Quantity(height=quantity.height))
    return deconvolve_grid(prepared, pool=pool)


def _typical_depth(raster: Raster) -> float:
    """Guess the source depth from the longest run of data in each of a few rows."""
    height, step, depths = raster.frame.shape[0], raster.frame.spacing[1], []
    for row in np.linspace(0, height - 1, _SAMPLED_ROWS + 2)[1:-1].astype(int):
        values = raster.read(slice(row, row + 1), slice(None))[0].astype(float)
        run = max(np.split(values, np.flatnonzero(np.isnan(values))), key=len)[1:]
        if len(run) > _SHORTEST_RUN and np.ptp(run) > 0:
            x, noise = step * np.arange(len(run)), white_noise(run) + 1e-6 * np.ptp(run)
            depths.append(_rough_depth(LineSegment(x, 0 * x, 0 * x, run, noise)))
    known = [depth for depth in depths if depth > 0]
    return float(np.median(known)) if known else 4 * float(step)


def _rough_depth(segment: LineSegment) -> float:
    """Guess the depth from the mean wavenumber of the gradient's power; NaN if it is all noise."""
    count = round((segment.end - segment.start) / segment.spacing) + 1
    x, step = np.linspace(segment.start, segment.end, count, retstep=True)
    slope = np.diff(np.interp(x, segment.x, segment.values))
    taper = np.hanning(count + 1)[1:-1] ** 0.5
    power = np.abs(fft.rfft((slope - slope.mean()) * taper)[1:]) ** 2 / np.sum(taper**2)
    k = 2 * np.pi * fft.rfftfreq(count - 1, step)[1:]
    noise = (2 * np.sin(k * step / 2) * segment.noise) ** 2
    above_noise = ndimage.uniform_filter1d(power / noise, 9) > _CALIBRATED.initial_power_ratio
    signal = np.cumprod(above_noise) * power
    if not signal.any():
        return np.nan
    return float(_CALIBRATED.initial_depth_factor * signal.sum() / (signal @ k))
