"""The report on gridding: the grid in shade, the flown surface and the error."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..arrays import Table
from ..grid import Frame
from ..gridding import GriddedField
from ..notes import Notes
from .canvas import draw_map, png, side_by_side
from .report import Report
from .shading import Shading


def write_report(path: Path, field: GriddedField, maps: Table, frame: Frame, notes: Notes) -> None:
    """`maps` are as `GriddedField.at` gives them, on the `frame`."""
    report, shape = Report("Gridding"), frame.shape[0] / frame.shape[1]
    where = (
        "on the flown surface" if field.level is None else f"at an elevation of {field.level:g} m"
    )
    report.text(
        f"The field {where}, lit from the north-east. Stripes along the lines would show that they "
        "need levelling."
    )
    figure, (panel,) = side_by_side(np.clip(9 * shape, 3, 11), 1)
    shading = Shading(maps["value"])
    shading.draw(panel, maps["value"], frame)
    shading.legend(panel, "Field (nT)")
    report.figure(png(figure, 256), "The grid")
    shown = {
        label: maps[name]
        for name, label in (("sensor", "Flown surface (m)"), ("error", "Error, one sigma (nT)"))
        if np.isfinite(maps[name]).any() and np.nanmax(maps[name]) > np.nanmin(maps[name])
    }
    if shown:
        figure, panels = side_by_side(np.clip(4.5 * shape, 3, 6.5), len(shown))
        for panel, (label, values) in zip(panels, shown.items()):
            draw_map(panel, values, frame, label, vmax=np.nanpercentile(values, 98))
        report.figure(png(figure, 256), "; ".join(shown))
    report.write(path, notes)
