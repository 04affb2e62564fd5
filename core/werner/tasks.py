"""Werner deconvolution of a whole survey: one line's task, and the report that gathers them."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import rows
from ..figures.report import Report
from ..geomagnetism import FieldModel
from ..notes import Notes
from ..numerics.noise import looks_smoothed, white_noise
from ..profile import Profile
from ..progress import Progress
from .deconvolution import Deconvolution, deconvolve
from .settings import Settings

#: A report holds the figures and tables of this many lines; the layers hold all.
MOST_SECTIONS = 1000
_COLUMNS = {
    "distance": "Distance (m)",
    "model": "Model",
    "depth": "Depth (m)",
    "depth_err": "± (m)",
    "elevation": "Elevation (m)",
    "dip": "Dip (°)",
    "kappa_t": "κt (SI·m)",
    "susceptibility": "κ (SI)",
    "quality": "Quality",
}


def deconvolve_line(
    profile: Profile,
    *,
    settings: Settings,
    field: FieldModel,
    solutions: bool,
    figure: bool,
    notes: Notes,
    progress: Progress,
) -> tuple[Deconvolution, bytes]:
    """The result, with its `solutions` and its `figure` only if they are wanted.

    The profile's `extra`, if it has one, is the noise that it had before it was filtered.
    """
    if settings.noise is None and profile.extra is not None:
        noise = max(float(np.median(profile.extra)), white_noise(profile.value))
        settings = replace(settings, noise=noise or None)
    elif settings.noise is None and looks_smoothed(profile.value):
        notes.warn(
            "The data are too smooth to show their noise. If they were filtered, give the NOISE "
            "that they had before, or what is left of it may be taken for sources."
        )
    result = deconvolve(
        profile,
        settings,
        field=field,
        solutions=solutions or figure,
        notes=notes,
        progress=progress,
    )
    picture = b""
    if figure:
        from ..figures.werner import section

        picture = section(profile, result, settings.unit)
    if not solutions:
        result = replace(result, solutions=rows(result.solutions, slice(0)))
    return result, picture


class SurveySummary:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._chosen: list[tuple[float, ...]] = []
        self._grades: Counter[str] = Counter()
        self._report = Report("Werner deconvolution")
        self._report.text(
            "Large symbols are sources, with one-sigma depth errors and a tick at the true angle "
            "of dip. Small dots are single windows' solutions. Depths are below the sensor. They "
            "assume bodies that run far to both sides of the line; one that is crossed obliquely "
            "seems deeper, and a compact one shallower. Dips assume no remanence."
        )

    def add(self, profile: Profile, result: Deconvolution, picture: bytes) -> None:
        self._chosen.append(
            (self._settings.spacing or profile.spacing, result.noise, *result.levels)
        )
        self._grades.update(result.sources["quality"].tolist())
        if picture and len(self._chosen) <= MOST_SECTIONS:
            self._report.section(f"Line {profile.name}: {len(result.sources['depth'])} sources")
            self._report.figure(picture, f"Anomaly and depth section of line {profile.name}")
            self._report.columns({title: result.sources[name] for name, title in _COLUMNS.items()})

    def finish(self, notes: Notes, report: Path | None) -> None:
        spacing, noise, first, last = np.array(self._chosen).T
        step = (
            f"{self._settings.step} samples"
            if self._settings.step
            else "a quarter of each level's interval"
        )
        notes.chose(
            f"Median spacing {np.median(spacing):.4g} m; median noise {np.median(noise):.3g} "
            f"{self._settings.unit}; levels {first.min():.0f} to {last.max():.0f}; step {step}."
        )
        grades = ", ".join(
            f"{count:,} of quality {grade}" for grade, count in sorted(self._grades.items())
        )
        notes.chose(f"Sources on {len(spacing):,} line(s): {grades or 'none'}.")
        if not self._grades:
            notes.warn(
                "No source stands out from the noise and background, within the depth limits."
            )
        if report:
            if len(spacing) > MOST_SECTIONS:
                notes.warn(f"The report shows the first {MOST_SECTIONS:,} lines.")
            self._report.write(report, notes)
