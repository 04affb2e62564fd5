"""Werner's report: each line's anomaly above its depth section."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..arrays import rows
from ..notes import Notes
from ..profile import Profile
from ..werner import Deconvolution
from .canvas import BLUE, INK, RED, draw_along, draw_surfaces, legend_above, panels, png
from .report import Report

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


def section(profile: Profile, result: Deconvolution, unit: str = "nT") -> bytes:
    figure, (above, below) = panels(1.5, 2.6)
    draw_along(above, profile, profile.value)
    above.set_ylabel(f"Anomaly ({unit})")
    draw_surfaces(below, profile)
    for model, colour, marker in (("sheet", RED, "o"), ("contact", BLUE, "s")):
        cloud = rows(result.solutions, result.solutions["model"] == model)
        below.plot(
            cloud["distance"] / 1000, cloud["elevation"], ".", color=colour, ms=3, alpha=0.45, mew=0
        )
        found = rows(result.sources, result.sources["model"] == model)
        x, z, error = found["distance"] / 1000, found["elevation"], found["depth_err"]
        below.vlines(x, z - error, z + error, color=colour, linewidth=1)
        below.plot(x, z, marker, color=colour, mec=INK, ms=6, label=model, zorder=4)
    sources, top = result.sources, float(profile.sensor.max())
    floors = [sources["elevation"] if len(sources["depth"]) else result.solutions["elevation"]]
    if profile.water_depth is not None:
        floors.append(-profile.water_depth)
    reach = top - np.concatenate(floors).min(initial=profile.sensor.min() - 5 * profile.spacing)
    below.set_ylim(top - 1.4 * reach, top + 0.05 * reach)
    below.set_xlim(profile.distance[[0, -1]] / 1000)
    dip = np.radians(sources["dip"])
    known = np.isfinite(dip)
    if known.any():  # at the true angle, whatever the vertical exaggeration
        below.quiver(
            sources["distance"][known] / 1000,
            sources["elevation"][known],
            np.cos(dip[known]),
            -np.sin(dip[known]),
            **{"angles": "uv", "units": "dots", "scale": 1 / 22, "width": 1.3, "zorder": 3},
            **{"headwidth": 1, "headlength": 0, "headaxislength": 0},
        )
    legend_above(above, below)
    return png(figure)


class WernerReport:
    def __init__(self) -> None:
        self._lines = 0
        self._report = Report("Werner deconvolution")
        self._report.text(
            "Large symbols are sources, with one-sigma depth errors and a tick at the true angle "
            "of dip. Small dots are single windows' solutions. Depths are below the sensor. They "
            "assume bodies that run far to both sides of the line; one that is crossed obliquely "
            "seems deeper, and a compact one shallower. Dips assume no remanence."
        )

    def add(self, profile: Profile, result: Deconvolution, picture: bytes) -> None:
        self._lines += 1
        if self._lines <= MOST_SECTIONS:
            self._report.section(f"Line {profile.name}: {len(result.sources['depth'])} sources")
            self._report.figure(picture, f"Anomaly and depth section of line {profile.name}")
            self._report.columns({title: result.sources[name] for name, title in _COLUMNS.items()})

    def write(self, path: Path, notes: Notes) -> None:
        if self._lines > MOST_SECTIONS:
            notes.warn(f"The report shows the first {MOST_SECTIONS:,} lines.")
        self._report.write(path, notes)
