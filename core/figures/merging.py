"""The report on merged grids: the result, the surveys in it, and their shifts and misfits."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap

from ..arrays import length
from ..grid import Grid
from ..merging import Merged
from ..notes import Notes, about
from ..palettes import CATEGORIES
from .canvas import draw_map, png
from .findings import counted
from .maps import grid_panel, map_panel
from .report import Report


def write_report(path: Path, merged: Merged, values: Grid, source: Grid, notes: Notes) -> None:
    """Write the report, with overviews of the merged `values` and of the `source` of each cell."""
    report, surveys, seams, unit = (
        Report("Merged grid"),
        merged.surveys,
        merged.seams,
        merged.quantity.unit,
    )
    report.found(
        f"The result joins {counted(length(surveys), 'grid')}, shifted by up to "
        f"{about(np.abs(surveys['shift']).max())} {unit}."
    )
    if length(seams):
        before, after = (about(seams[name].max(), 2) for name in ("misfit_before", "misfit_after"))
        report.found(
            f"The worst seam differed by {before} {unit} (RMS), and now by {after}, which is "
            "blended away."
        )
    report.map(
        png(grid_panel(values, unit or " ")[0], 256),
        "The merged grid, lit from the north-east. The shading would show a seam.",
    )
    report.section("Surveys")
    figure, panel = map_panel(np.divide(*(source.frame.spacing * source.frame.shape)))
    colours = ListedColormap(np.resize(CATEGORIES, length(surveys)))
    draw_map(
        panel,
        source.values,
        source.frame,
        None,
        cmap=colours,
        vmin=0.5,
        vmax=length(surveys) + 0.5,
        interpolation="nearest",
    )
    for number in surveys["survey"]:
        if len(cells := np.argwhere(source.values == number)):
            middle = cells[np.abs(cells - cells.mean(axis=0)).sum(axis=1).argmin()]
            panel.text(*source.frame.to_map(*middle), number, ha="center", va="center", fontsize=14)
    report.figure(png(figure), "The survey from which each cell came")
    headings = {
        "survey": "Survey",
        "name": "Name",
        "rank": "Preference",
        "continued": "Continued up (m)",
        "shift": f"Shift ({unit})",
        "tilt_east": f"Tilt east ({unit}/km)",
        "tilt_north": f"Tilt north ({unit}/km)",
    }
    report.columns({heading: surveys[name] for name, heading in headings.items()})
    if length(seams):
        report.section("Seams")
        headings = {
            "survey": "Survey",
            "other_survey": "Other survey",
            "area": "Overlap (km²)",
            "misfit_before": f"RMS difference ({unit})",
            "misfit_after": "After shifts and tilts",
        }
        report.columns({heading: seams[name] for name, heading in headings.items()})
    report.write(path, notes)
