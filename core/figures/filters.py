"""The report on a filter: the grid before and after, and the spectrum with the filter on it."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.ticker import StrMethodFormatter

from ..arrays import Array, length
from ..grid import Grid
from ..grids import Prepared, Spectrum, spectrum
from ..grids.kernels import Filter, Pseudogravity, Wavenumbers
from ..grids.overview import overview_of
from ..notes import about
from .canvas import BLUE, GREY, INK, RED, png, side_by_side
from .report import Report
from .shading import Shading

_COLUMNS = {
    "longest": "From wavelength (m)",
    "shortest": "To wavelength (m)",
    "depth": "Depth of scattered sources (m)",
    "fractal_depth": "Depth of sources of all sizes (m)",
}


def write_report(
    path: Path, prepared: Prepared, kernel: Filter | None, result: Grid, title: str
) -> None:
    """Write the report. A filter that is not linear has no `kernel` to draw."""
    report, found, before = Report(title), spectrum(prepared), overview_of(prepared)
    spreads = (about(np.nanstd(grid.values), 2) for grid in (result, before))
    unit = "mGal" if isinstance(kernel, Pseudogravity) else "in the input's unit"
    unit = unit if kernel else "in its own unit"
    report.found(
        f"The result varies by {next(spreads)} {unit} (RMS); the input by {next(spreads)}."
    )
    report.found(*_describe_spectrum(found))
    report.map(_maps(before, result, title), "The input and the result, lit from the north-east.")
    report.section("Radial spectrum")
    report.figure(_spectra(found, kernel), "The spectrum, its slopes and the filter")
    if length(found.slopes):
        report.text(
            "A slope gives a depth only under an assumption about the sources. The first depth in "
            "the table assumes small, scattered sources (Spector and Grant 1970). The second "
            "assumes bodies of all sizes, as in most geology, which themselves steepen the "
            "spectrum (Fedi et al. 1997). It is blank where they explain the whole slope. Neither "
            "applies to a few large bodies. Euler deconvolution and Depth to basement give depths "
            "with errors."
        )
        report.columns({name: found.slopes[key] for key, name in _COLUMNS.items()})
    report.write(path, prepared.notes)


def _describe_spectrum(found: Spectrum) -> list[str]:
    findings = []
    if depths := [about(depth, 2) for depth in found.slopes["depth"]]:
        findings.append(
            f"The spectrum's slopes would put sources {'; '.join(depths)} m below the sensor. "
            "That is only a guide, and can be out by a factor of two."
        )
    if found.noise_from:
        findings.append(f"Wavelengths under {about(found.noise_from, 2)} m are mostly noise.")
    return findings


def _maps(before: Grid, after: Grid, title: str) -> bytes:
    shape = np.divide(*(before.frame.spacing * before.frame.shape))
    figure, both = side_by_side(np.clip(4 * shape + 0.9, 2.6, 6.5))
    for panel, grid, name in zip(both, (before, after), ("Input", title)):
        shading = Shading(grid.values)
        shading.draw(panel, grid.values, grid.frame)
        shading.legend(panel, "")
        panel.set_title(name)
    return png(figure, 256)


def _gains(kernel: Filter, k: Array) -> Array:
    """The filter's gain in every direction, (directions, wavenumbers)."""
    angles = np.radians(np.arange(0, 180, 5))
    # Each direction gets its own lattice, whose rows are one metre apart along it.
    lattices = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]])
    waves = (
        Wavenumbers(steps, k / (2 * np.pi), np.zeros(1)) for steps in lattices.transpose(2, 0, 1)
    )
    return np.abs([kernel.response(wave)[:, 0] for wave in waves])


def _spectra(found: Spectrum, kernel: Filter | None) -> bytes:
    figure, (left, *others) = side_by_side(4.0, 2 if kernel else 1)
    k, power = found.wavenumber, found.log_power - found.log_power.max()
    cycles, fine = 1000 * k / (2 * np.pi), np.geomspace(k[0], k[-1], 300)
    left.plot(cycles, power, ".", color=INK, ms=4)
    slopes = (found.slopes[name] for name in ("longest", "shortest", "depth", "intercept"))
    for longest, shortest, depth, intercept in zip(*slopes):
        ends = 2 * np.pi / np.array([longest, shortest])
        line = 1000 * ends / (2 * np.pi), intercept - 2 * depth * ends - found.log_power.max()
        left.plot(*line, color=RED)
        middle = tuple(np.mean(line, axis=1))
        left.annotate(f"{about(depth, 2)} m", middle, (6, 6), textcoords="offset points", color=RED)
    left.set(xlabel="Wavenumber (cycles/km)", ylabel="Natural log of the power", title="Slopes")
    if kernel is None:
        return png(figure)
    (right,) = others
    right.semilogx(2 * np.pi / k, power, ".", color=GREY, ms=4)
    right.set(xlabel="Wavelength (m)", title="The filter, on the spectrum")
    right.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    right.invert_xaxis()
    gains, axis = _gains(kernel, fine), right.twinx()
    axis.plot(2 * np.pi / fine, gains.max(axis=0), color=BLUE)
    axis.fill_between(2 * np.pi / fine, gains.min(axis=0), gains.max(axis=0), color=BLUE, alpha=0.2)
    directional = np.ptp(gains, axis=0).max() > 0.01 * gains.max()
    axis.set_ylabel("Gain" + "; shaded, its range with the strike" * int(directional), color=BLUE)
    axis.set_ylim(bottom=0)
    return png(figure)
