"""Polarity blocks with their names, bathymetry, and the fields that go with them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, Table
from ..profile import Profile
from ..seafloor import SpreadingFit
from ..seafloor.refinement import Solution
from .canvas import INK, draw_fit, draw_surfaces, panels, section_png


def stripes_figure(profile: Profile, observed: Array, calculated: Array, chrons: Table) -> bytes:
    """`chrons` is what `Blocks.chron_rows` gives."""
    figure, (above, middle, floor, bar) = panels(2.0, 0.8, 0.9, 0.9)
    draw_fit(above, middle, profile, observed, calculated)
    draw_surfaces(floor, profile)
    left, right = chrons["distance_from"] / 1000, chrons["distance_to"] / 1000
    colours = np.array(["white", "#bbbbbb", INK])[chrons["polarity"].astype(int) + 1]
    bar.bar(left, 0.3, right - left, 0.7, align="edge", color=colours, edgecolor=INK, linewidth=0.3)
    room = np.ptp(profile.distance) / 1000 / 70
    named: list[float] = []
    for i in np.argsort(left - right):  # the widest normal chrons first, while there is room
        place = (left[i] + right[i]) / 2
        if chrons["polarity"][i] > 0 and all(abs(place - other) > room for other in named):
            named.append(place)
            bar.text(
                place,
                0.66,
                str(chrons["chron"][i])[:9].replace("$", r"\$"),
                rotation=90,
                ha="center",
                va="top",
                size=7,
            )
    bar.set(
        ylim=(0, 1),
        yticks=[],
        xlim=profile.distance[[0, -1]] / 1000,
        xlabel="Distance from the axis (km)",
    )
    for panel, shown in (
        (middle, np.isfinite(observed).any()),
        (floor, profile.water_depth is not None),
    ):
        if not shown:
            panel.set_yticks([])
            panel.text(
                0.5, 0.75, "not measured", transform=panel.transAxes, ha="center", color="grey"
            )
    return section_png(figure, profile)


def fit_figure(fit: SpreadingFit, solution: Solution) -> bytes:
    alone = replace(fit, solutions=[solution])
    chrons = alone.blocks.chron_rows(*alone.centred.distance[[0, -1]])
    return stripes_figure(alone.centred, fit.profile.value, solution.calculated, chrons)
