"""Checking a surface that was made by reading every anomaly as relief."""

from __future__ import annotations

from contextlib import suppress
from typing import Callable

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table
from ..errors import InputError
from ..grid import Grid
from ..notes import Notes
from .evidence import spectrum_of_survey
from .gridded import survey_of_grid

#: The field's depths must vary by this much in their logarithm before their pattern is believed.
VARIED = 0.2
#: Relief that makes the field correlates with its depths by at least this.
AGREEING = 0.1
#: No source lies above the basement, and the spectrum seldom reads under this share of its depth.
SHALLOWEST = 0.6
#: A finding counts if it holds in this share of the places.
WIDESPREAD = 0.3
LEAST_ESTIMATES = 6


def check_relief(relief: Array, estimates: Table, notes: Notes) -> None:
    """Warn if the `relief`'s depths at the `estimates` of the spectrum cannot be true.

    Smooth relief makes a field that seems to come from deeper down, by as much as it is smooth.
    Depths below the surface therefore say nothing against it, whatever their pattern. They must
    follow it only if they reach up to it.
    """
    known = np.isfinite(relief) & (estimates["error"] < 0.3)
    if known.sum() < LEAST_ESTIMATES:
        notes.chose("The field gives too few depths of its own to check the surface against.")
        return
    own, found = np.log(relief[known]), np.log(estimates["depth"][known])
    correlation = np.corrcoef(own, found)[0, 1] if own.std() > 0 and found.std() > 0 else 0.0
    above = np.mean(found < own + np.log(SHALLOWEST))
    notes.chose(
        f"The field's spectrum gives a median depth of {np.exp(np.median(found)):,.0f} m, and "
        f"correlates at {correlation:.2f} with the surface."
    )
    reaching = np.mean(found < own) > WIDESPREAD
    if not reaching:
        notes.chose(
            "Those depths lie below the surface, as they do under smooth relief. Changes of rock "
            "at those depths could make the same field."
        )
    faults = [f"does not follow the depths that the spectrum gives (correlation {correlation:.2f})"]
    faults *= bool(reaching and found.std() > VARIED and correlation < AGREEING)
    faults += [f"lies far below the sources in {above:.0%} of places"] * bool(above > WIDESPREAD)
    if faults:
        notes.warn(
            f"The surface {', and '.join(faults)}. "
            f"The anomalies probably come from changes of rock, not from relief. Use "
            "Depth to basement (depthtobasement), which allows for that."
        )


def check_relief_grid(anomaly: Grid, depth: Grid, notes: Notes, check: Callable[[], None]) -> None:
    """`check_relief` for a surface of depths on the cells of its `anomaly`."""
    with survey_of_grid(anomaly, most_lines=60) as survey, suppress(InputError):
        found = spectrum_of_survey(survey.profiles(), check)
        cells = depth.frame.to_cell(*depth.frame.surface.to_map(found["u"], found["v"]))
        check_relief(
            ndimage.map_coordinates(depth.values, cells, order=0, mode="nearest"), found, notes
        )
