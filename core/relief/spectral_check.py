"""A check of inverted relief against spectral depths, which do not assume uniform magnetization."""

from __future__ import annotations

from contextlib import closing, suppress
from dataclasses import replace
from typing import Callable

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table
from ..baseline import Baseline
from ..basement import survey_of_grid
from ..basement.spectral import spectral_depths
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..geodesy import Surface
from ..grid import Grid
from ..notes import Notes
from ..profile import Profile
from ..tracks.neighbours import Lines
from ..werner import Settings

_CALIBRATED = CALIBRATION["relief"]

#: A grid is checked along this many rows and this many columns at most, to bound the time.
_MOST_LINES = 60


def check_relief(relief: Array, estimates: Table, notes: Notes) -> None:
    """Warn if the depths of the `relief` contradict the spectral `estimates` at the same places.

    Smooth relief makes a field that seems to come from below it, and the more so the smoother it
    is. Spectral depths below the surface are therefore no evidence against it, whatever their
    pattern. They must follow the surface only if they reach up to it.
    """
    c = _CALIBRATED
    known = np.isfinite(relief) & (estimates["error"] < c.check_error)
    if known.sum() < c.check_count:
        notes.chose("The field gives too few spectral depths to check the surface against.")
        return
    surface, spectral = np.log(relief[known]), np.log(estimates["depth"][known])
    varies = surface.std() > 0 and spectral.std() > 0
    correlation = np.corrcoef(surface, spectral)[0, 1] if varies else 0.0
    notes.chose(
        f"The field's spectrum gives a median depth of {np.exp(np.median(spectral)):,.0f} m, and "
        f"correlates at {correlation:.2f} with the surface."
    )
    faults = []
    if np.mean(spectral < surface) <= c.check_fraction:
        notes.chose(
            "Those depths lie below the surface, as they do under smooth relief. Changes of rock "
            "type at those depths could make the same field."
        )
    elif spectral.std() > c.check_variation and correlation < c.check_correlation:
        faults.append(f"does not follow the spectral depths (correlation {correlation:.2f})")
    if (above := np.mean(spectral < surface + np.log(c.check_depth_ratio))) > c.check_fraction:
        faults.append(f"lies far below the sources in {above:.0%} of places")
    if faults:
        notes.warn(
            f"The surface {', and '.join(faults)}. The anomalies probably come from changes of "
            "rock type, not from relief. Use Depth to basement (depthtobasement), which allows for "
            "that."
        )


def check_relief_grid(anomaly: Grid, depth: Array, notes: Notes, check: Callable[[], None]) -> None:
    """Apply `check_relief` to the `depth` in each cell of an `anomaly`. `check` may cancel."""
    frame = anomaly.frame
    # A grid from which no lines can be made goes unchecked.
    with survey_of_grid(anomaly, most_lines=_MOST_LINES) as survey, suppress(InputError):
        with closing(Lines(survey.profiles())) as lines:
            found = spectral_depths(lines, Settings(), None, lambda done: check())
        places = frame.surface.to_map(*found.plane.to_ground(found.depths["place"]))
        relief = ndimage.map_coordinates(depth, frame.to_cell(*places), order=0, mode="nearest")
        check_relief(relief, found.depths, notes)


def check_relief_profile(anomaly: Profile, depth: Array, notes: Notes) -> None:
    """Apply `check_relief` to the `depth` at each sample of an `anomaly`."""
    # One line's depths do not depend on where it lies, and it may lie nowhere.
    line = replace(anomaly, baseline=Baseline.heading(Surface.of(None), 0.0, 0.0, 90.0))
    with suppress(InputError), closing(Lines([line])) as lines:
        found = spectral_depths(lines, Settings()).depths
        check_relief(np.interp(found["distance"], anomaly.distance, depth), found, notes)
