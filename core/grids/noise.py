"""The noise in a grid: that of its cells, and the stripes that the survey lines leave."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, robust_sigma
from ..estimation.calibration import CALIBRATION
from ..grid import Frame
from .kernels import Wavenumbers
from .preparation import Prepared

_CALIBRATED = CALIBRATION["grids"]
#: The width, in cells, of the window in which the curvature is scaled to one size.
_WINDOW = 15
#: The number of trial directions, which is enough for a window of a thousand cells.
_DIRECTIONS = 1440
#: The number of directions that are tested, and the distance of that test in cells.
_CANDIDATES, _LAG = 4, 24
#: The spectrum is compared with that on either side, between these numbers of wavenumbers away.
_FLANKS = (3, 4, 5, 6)


@dataclass(frozen=True)
class Stripes:
    """The `azimuth` of the lines in degrees from true north, and their `spacing` in metres.

    They are `clear` if most of the grid shows them. Otherwise they may be the grain of the geology.
    """

    azimuth: float
    spacing: float
    clear: bool


def find_stripes(prepared: Prepared) -> Stripes | None:
    """Look for straight stripes all over the grid, and return None if none stand out.

    Their power lies on one line through the origin of the spectrum. So does that of a straight
    dike, so the strongest such lines are tested for whether most of the grid repeats along them.
    """
    curvatures, steps = list(map(_equalised_curvature, prepared.samples)), prepared.frame.steps
    azimuth = np.linspace(0, np.pi, _DIRECTIONS, endpoint=False)[:, None]
    k, on_line, flanks = line_spectra(curvatures, prepared.frame, azimuth)
    if len(k) < len(_FLANKS):
        return None
    excess = (on_line - flanks).sum(axis=1)
    peaks = np.flatnonzero(
        excess == ndimage.maximum_filter1d(excess, _DIRECTIONS // 36, mode="wrap")
    )
    peaks = peaks[np.argsort(-excess[peaks])[:_CANDIDATES]]
    repeats = [
        _repetition(curvatures, steps, angle)
        - np.mean([_repetition(curvatures, steps, angle + off) for off in (-0.4, 0.4)])
        for angle in azimuth[peaks, 0]
    ]
    best = peaks[np.argmax(repeats)]
    least, clear = _CALIBRATED.stripe_correlations
    if max(repeats) < least or excess[best] <= 0:
        return None
    # Errors that differ from line to line have most of their curvature near two line spacings.
    weight = np.maximum(on_line[best] - flanks[best], 0)
    middle = np.interp(0.5, np.cumsum(weight) / weight.sum(), k)
    return Stripes(
        float(np.degrees(azimuth[best, 0])),
        float(np.pi / middle),
        bool(max(repeats) > clear) and _is_everywhere(prepared.samples[0], steps, azimuth[best, 0]),
    )


def line_spectra(windows: list[Array], frame: Frame, azimuth: Array) -> tuple[Array, Array, Array]:
    """Return wavenumbers across lines of each `azimuth` (radians, in a column), and two spectra.

    The first is the power of the waves that run exactly along the lines. The second is that of the
    waves beside them in the spectrum, which shows how much of the first is geology.
    """
    shape = windows[0].shape
    taper = np.outer(*(np.hanning(size + 2)[1:-1] for size in shape))
    power = np.pad(sum(np.abs(fft.fft2(taper * one)) ** 2 for one in windows), (0, 1), "wrap")
    step = 2 * np.pi / (frame.spacing * shape).min()
    k = np.arange(_FLANKS[-1] * step, np.pi / frame.spacing.max(), step)

    def beside(offset: float) -> Array:
        wave = (k + 1j * offset * step) * np.exp(-1j * azimuth)  # east + i north
        cycles = np.tensordot(frame.steps, [wave.real, wave.imag], 1) / (2 * np.pi)
        at = [part * size % size for part, size in zip(cycles, shape)]
        return ndimage.map_coordinates(power, at, order=1)

    return k, beside(0), np.mean([beside(s * away) for away in _FLANKS for s in (-1, 1)], axis=0)


def _is_everywhere(values: Array, steps: Array, azimuth: float) -> bool:
    """Whether the mean curvature along lines of an `azimuth` is about as strong on all of them.

    That of a few parallel dikes is far stronger over them than between.
    """
    east, north = np.tensordot(steps.T, np.indices(values.shape), 1)
    across = (east * np.cos(azimuth) - north * np.sin(azimuth)) / np.hypot(*steps.T).max()
    line = np.rint(across - across.min()).astype(int).ravel()
    count, curvature = np.bincount(line), ndimage.laplace(values.astype(float), mode="nearest")
    means = (np.bincount(line, curvature.ravel()) / np.maximum(count, 1))[count > count.max() / 2]
    weak, strong = np.percentile(ndimage.maximum_filter1d(np.abs(means), 5), [25, 85])
    return bool(strong < _CALIBRATED.stripe_range * weak)


def _repetition(curvatures: list[Array], steps: Array, azimuth: float) -> float:
    """The correlation, as a median over the grid, with the cells `_LAG` away along an `azimuth`."""
    direction = np.linalg.solve(steps.T, [np.sin(azimuth), np.cos(azimuth)])
    found = []
    for one in curvatures:
        lag = min(_LAG, min(one.shape) / 4) * direction / np.linalg.norm(direction)
        moved = ndimage.shift(one, lag, order=1)
        product, first, second = (
            ndimage.uniform_filter(a, _LAG) for a in (one * moved, one**2, moved**2)
        )
        correlation = product / np.sqrt(np.abs(first * second) + 1e-30)
        found.append(np.median(np.append(correlation[moved != 0], 0)))
    return float(np.median(found))


def _equalised_curvature(values: Array) -> Array:
    curvature = ndimage.gaussian_laplace(values.astype(float), 1.0, mode="nearest")
    size = np.sqrt(np.abs(ndimage.uniform_filter(curvature**2, _WINDOW)))
    return curvature / (size + 0.5 * np.median(size) + 1e-30)


def along_and_across(k: Wavenumbers, azimuth: float) -> tuple[Array, Array]:
    """Return the components of wavenumbers along and across an `azimuth` in degrees."""
    sin, cos = float(np.sin(np.radians(azimuth))), float(np.cos(np.radians(azimuth)))
    return k.east * sin + k.north * cos, k.east * cos - k.north * sin


def grid_noise(prepared: Prepared) -> float:
    """Estimate the white noise of the cells, from fourth differences along a hundred rows."""
    height = prepared.frame.shape[0]
    rows = (prepared.read(slice(row, row + 1))[0] for row in range(0, height, 1 + height // 100))
    fourth = np.hstack([np.diff(row.astype(float), 4) for row in rows])
    fourth = fourth[np.isfinite(fourth)]
    return robust_sigma(fourth) / np.sqrt(70) if len(fourth) else 0.0
