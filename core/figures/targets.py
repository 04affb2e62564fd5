"""The report on targets: a map, the dig list, and a page for each target."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any, Callable

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ..arrays import Array, Table, length, rows
from ..estimation.error_budget import tally
from ..notes import Notes
from ..numerics.places import pairs, tree
from ..palettes import GRADES
from ..targets import Targets
from ..targets.dig_list import APPARENT_SUSCEPTIBILITY, MASS_FACTOR, STEEL_DENSITY, summaries
from ..targets.window import without_levels
from .canvas import INK, RED, legend_above, png
from .findings import counted
from .maps import map_panel
from .report import Report

#: At most this many targets have a page, and this many a label on the map. The list has them all.
MOST_PAGES, MOST_LABELS = 500, 80
#: A page shows the ground within this many depths of its target.
_REACH = 3.0
#: A white rim keeps marks and labels visible on dark colours.
_HALO: Any = [withStroke(linewidth=2, foreground="white")]
_COLUMNS = {
    "shape": "Shape",
    "quality": "Quality",
    "depth": "Below the sensor (m)",
    "depth_err": "± (m)",
    "below_ground": "Below the ground (m)",
    "moment": "Moment (A m²)",
    "field_angle": "Angle to the field (°)",
    "mass": "Steel (kg)",
    "significance": "Significance",
    "warning": "Warning",
}
_DETAILS = {
    "position_err": "Horizontal error (m)",
    "moment": "Moment (A m²)",
    "moment_err": "± (A m²)",
    "mag_inc": "Inclination (°)",
    "mag_dec": "Declination (°)",
    "field_angle": "Angle to the field (°)",
    "angle_err": "± (°)",
    "misfit": "Relative misfit",
    "significance": "Significance",
}


def write_report(
    path: Path, found: Targets, table: Table, unit: str, notes: Notes, check: Callable[[], None]
) -> None:
    """Write the report. `table` is that of the targets, with their map coordinates x and y."""
    report = Report("Targets")
    kinds = ", ".join(f"{shape} {count:,}" for shape, count in Counter(table["shape"]).items())
    if length(table):
        count = counted(length(table), "target")
        report.found(f"Found {count} ({kinds}), {tally(table['quality'])}.")
    else:
        report.found("No object stands out from the survey's noise.")
    report.found(
        "This list does not certify the ground as safe. Objects that are small, deep, not magnetic "
        "or beside a larger one are missed.",
        *(text for text in notes.choices if "detectable moment" in text),
    )
    report.map(
        _map(found, unit), "The readings less the level of each line, and the targets by rank."
    )
    if length(table):
        digits = 8 if found.site.readings.plane.surface.geographic else 2
        place = np.array(
            [f"{x:.{digits}f}, {y:.{digits}f}" for x, y in zip(table["x"], table["y"])]
        )
        report.section("Dig list")
        report.columns(
            {"Rank": table["rank"], "Place": place, **{t: table[k] for k, t in _COLUMNS.items()}}
        )
        report.text(
            f"The mass is that of solid steel ({STEEL_DENSITY:,.0f} kg/m³) without remanence, four "
            f"times as long as it is wide (apparent susceptibility {APPARENT_SUSCEPTIBILITY}). It "
            f"may be wrong by a factor of {MASS_FACTOR}, and by more if the angle to the field is "
            "over 60°, which shows remanence."
        )
    for row, summary in zip(range(MOST_PAGES), summaries(table)):
        check()
        report.section(f"Target {row + 1} at {place[row]}: {summary}")
        report.figure(_page(found, row, unit), "The data, the model and the residual")
        report.columns({title: table[name][[row]] for name, title in _DETAILS.items()})
    if length(table) > MOST_PAGES:
        notes.warn(f"Only the first {MOST_PAGES} targets have a page in the report.")
    report.write(path, notes)


def _image(place: Array, box: Array, cells: int, reach: float) -> Array:
    """The index of the reading nearest to each cell of an image, or else their count."""
    step = max(box[1] - box[0], box[3] - box[2]) / cells
    north, east = np.mgrid[box[2] + step / 2 : box[3] : step, box[0] + step / 2 : box[1] : step]
    nodes = pairs((east + 1j * north).ravel())
    return tree(place).query(nodes, distance_upper_bound=reach)[1].reshape(east.shape)


def _show(panel: Any, values: Array, nearest: Array, box: Array, limit: float) -> Any:
    style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "interpolation": "nearest"}
    return panel.imshow(
        np.append(values, np.nan)[nearest], origin="lower", extent=tuple(box), **style
    )


def _map(found: Targets, unit: str) -> bytes:
    readings, table = found.site.readings, found.table
    first = readings.table["lift"] == 0
    place, residual = readings.table["place"][first], found.site.residual[first]
    own = rows(readings.table, first)
    values = own["value"] - residual + without_levels(residual, own)
    box = np.array([*np.sort(place.real)[[0, -1]], *np.sort(place.imag)[[0, -1]]])
    box += readings.spacing * np.array([-1, 1, -1, 1])
    figure, panel = map_panel((box[3] - box[2]) / (box[1] - box[0]))
    nearest = _image(place, box, 600, max(readings.spacing, readings.step))
    image = _show(panel, values, nearest, box, np.percentile(np.abs(values), 98) + 1e-9)
    figure.colorbar(image, ax=panel, label=unit, shrink=0.8)
    for corners in (readings.from_ground(*path) for path in found.paths if path is not None):
        panel.plot(corners.real, corners.imag, color=INK, linewidth=1)
    for grade, colour in GRADES.items():
        if len(some := table["place"][table["quality"] == grade]):
            look = {"markersize": 5, "markeredgecolor": INK, "color": colour}
            panel.plot(some.real, some.imag, "o", label=f"Quality {grade}", **look)
    for rank, one in zip(range(1, MOST_LABELS + 1), table["place"]):
        look = {"textcoords": "offset points", "fontsize": 8, "path_effects": _HALO}
        panel.annotate(rank, (one.real, one.imag), (4, 4), **look)
    panel.set(xlabel="East of the centre (m)", ylabel="North of the centre (m)")
    if length(table):
        legend_above(panel)
    return png(figure, 256)


def _page(found: Targets, row: int, unit: str) -> bytes:
    """Maps of the data, the model and the residual, and the line with the greatest anomaly."""
    readings, centre = found.site.readings, found.table["place"][row]
    reach = max(_REACH * found.table["depth"][row], 3 * readings.spacing)
    some = np.sort(readings.near(centre, centre, 1.45 * reach))
    some = some[readings.table["lift"][some] == 0]
    own, figure = rows(readings.table, some), Figure(figsize=(11, 2.9), dpi=90)
    if not len(some):
        return png(figure)
    residual = without_levels(found.site.residual[some], own)
    model, place = own["value"] - found.site.residual[some], own["place"] - centre
    model -= np.median(model[np.abs(place) >= np.median(np.abs(place))])  # distant sources
    box, others = reach * np.array([-1, 1, -1, 1]), found.table["place"] - centre
    nearest = _image(place, box, 70, max(readings.spacing, readings.step))
    strongest = np.argmax(np.abs(model) * (np.abs(place) < reach / 2))
    limit = 0.8 * abs(model[strongest]) + 1e-9
    for number, (title, values) in enumerate(
        zip(("Data", "Model", "Residual"), (model + residual, model, residual))
    ):
        panel = figure.add_axes((0.045 + 0.205 * number, 0.15, 0.198, 0.75))
        _show(panel, values, nearest, box, limit)
        panel.plot(
            others.real, others.imag, "+", color=INK, path_effects=_HALO, scalex=False, scaley=False
        )
        panel.set(xticks=[], yticks=[])
        panel.set_title(title, y=1, fontsize=10)
    figure.text(
        0.35,
        0.06,
        f"{2 * reach:.3g} m wide, north up. Blue to red is {-limit:.3g} to {limit:.3g} {unit}.",
        ha="center",
    )
    line = (own["leg"] == own["leg"][strongest]) & (own["sensor"] == own["sensor"][strongest])
    along, panel = (
        (place[line] / own["heading"][line]).real,
        figure.add_axes((0.72, 0.15, 0.27, 0.75)),
    )
    panel.plot(along, (model + residual)[line], ".", color=INK, markersize=4)
    panel.plot(along, model[line], color=RED, linewidth=1)
    panel.set_title(f"Data and model along one line ({unit} and m)", y=1, fontsize=10)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(3))
    return png(figure)
