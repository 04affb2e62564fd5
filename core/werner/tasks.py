"""Werner deconvolution of a whole survey: one line's task, and the summary of them all."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from ..geomagnetism import FieldModel
from ..notes import Notes
from ..numerics.noise import looks_smoothed, white_noise
from ..profile import Profile
from ..progress import Progress
from .deconvolution import Deconvolution, deconvolve
from .settings import Settings


def deconvolve_line(
    profile: Profile,
    *,
    settings: Settings,
    field: FieldModel,
    solutions: bool,
    notes: Notes,
    progress: Progress,
) -> Deconvolution:
    """The result, with its `solutions` only if they are wanted.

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
    return deconvolve(
        profile, settings, field=field, solutions=solutions, notes=notes, progress=progress
    )


class SurveySummary:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._chosen: list[tuple[float, ...]] = []
        self._grades: Counter[str] = Counter()

    def add(self, profile: Profile, result: Deconvolution) -> None:
        self._chosen.append(
            (self._settings.spacing or profile.spacing, result.noise, *result.levels)
        )
        self._grades.update(result.sources["quality"].tolist())

    def finish(self, notes: Notes) -> None:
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
