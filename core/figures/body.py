"""The report on a fitted body: maps of the fit, side views with the holes, and the properties."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.spatial import ConvexHull

from ..arrays import Array, Table
from ..bodies import Interpretation
from ..bodies.shapes import Body
from ..grid import Grid
from ..notes import Notes, about
from ..palettes import SECTION
from ..physics.direction import east_north_up
from .canvas import BLUE, GREY, INK, RED, draw_map, png, side_by_side
from .report import Report, cell_text

#: This many of the bodies that fit are drawn in a side view.
_DRAWN = 32


def write_report(
    path: Path,
    found: Interpretation,
    grids: Sequence[Grid],
    holes: Table,
    titled_bodies: Table,
    titled_holes: Table,
    notes: Notes,
) -> None:
    """Write the report. `grids` are the `maps`. The last two tables are keyed by their titles."""
    report, best = Report("Fitted body"), {name: column[0] for name, column in found.table.items()}
    report.found(
        *(text for text in notes.choices if text.startswith(("The best shape", "The data do not"))),
        f"Its magnetization has inclination {best['mag_inc']:.0f}° and declination "
        f"{best['mag_dec']:.0f}°, which is {best['field_angle']:.0f}° from the main field.",
    )
    for row, name in enumerate(holes["hole"]):
        way = f"at {holes['hole_dip'][row]:.0f}° towards {holes['azimuth'][row]:.0f}°"
        depth = holes["hit_depth"][row]
        report.found(
            f"The {name} hole, {'vertical' if holes['hole_dip'][row] == 90 else way}, meets "
            f"the body with a probability of {holes['probability'][row]:.0%}"
            + (
                f", after {about(depth)} ± {about(holes['hit_err'][row], 2)} m."
                if np.isfinite(depth)
                else "."
            )
        )
    report.map(_maps(found, grids, holes), "The fit, with the best body's outline and the holes.")
    report.section("Side views")
    report.figure(
        _side_views(found, holes), "The best body and others that fit, seen from the side"
    )
    report.section("Drill holes")
    report.columns(_transposed(titled_holes, "Hole"))
    report.section("The shapes that fit. Depths are to the top")
    report.columns(_transposed(titled_bodies, "Body"))
    report.write(path, notes)


def _transposed(table: Table, noun: str) -> Table:
    """A table with a column for each row. Coordinates keep their digits."""
    texts = [
        [f"{cell:.9g}" if "collar" in title else cell_text(cell) for cell in column.tolist()]
        for title, column in table.items()
    ]
    columns = {f"{noun} {number}": column for number, column in enumerate(np.array(texts).T, 1)}
    return {"": np.array(list(table)), **columns}


def _maps(found: Interpretation, grids: Sequence[Grid], holes: Table) -> bytes:
    (calculated, residual), frame = (grid.values for grid in grids), grids[0].frame
    figure, panels = side_by_side(3.7, 3)
    limit, middle = np.nanpercentile(np.abs(calculated), 99.5), frame.to_map(*frame.middle)[0]
    u, v = found.outline()
    x, y = frame.surface.to_map(u, v, middle)
    shown = {
        "Data less the regional": calculated + residual,
        "Model": calculated,
        "Residual": residual,
    }
    for panel, (title, values) in zip(panels, shown.items()):
        own = np.nanpercentile(np.abs(residual), 99.5) if values is residual else limit
        draw_map(panel, values, frame, "nT", cmap="RdBu_r", vmin=-own, vmax=own)
        panel.fill(x, y, fill=False, edgecolor=INK, linewidth=1)
        for path, colour in zip(holes["path"], (INK, BLUE)):
            panel.plot(
                *path.T[:2], "o-", color=colour, markevery=[0], markersize=4, markerfacecolor="w"
            )
        panel.set(title=title, xlabel="", ylabel="")
        panel.tick_params(labelsize=7, labelleft=panel is panels[0])
        panel.locator_params(nbins=3)
    return png(figure, 256)


def _silhouette(body: Body, view: Array) -> Array:
    corners = np.vstack(body.faces()) @ view
    return corners[ConvexHull(corners).vertices].T


def _side_views(found: Interpretation, holes: Table) -> bytes:
    """The bodies and the holes, projected across the best body's strike and along it."""
    figure, panels = side_by_side(4.6)
    best, table, others = found.models[0].body, found.table, found.ensemble.bodies
    level = best.top + table["depth"][0]
    reach = min(2 * table["centre_depth"][0], 6 * table["depth"][0] + best.width)
    reach = max(reach, 1.1 * (level - holes["ends"][0, 1, 2]), 0.7 * max(best.length, best.width))
    origin = np.array([best.east, best.north, 0])
    for panel, azimuth in zip(panels, (best.strike + np.array([90, 0])) % 180):
        way = east_north_up(0, azimuth)
        view = np.column_stack([way, [0, 0, 1]])
        middle = (origin @ view)[:, None]
        for number, one in enumerate(others[:: max(len(others) // _DRAWN, 1)]):
            label = None if number else "others that fit"
            panel.fill(
                *_silhouette(one, view) - middle,
                fill=False,
                edgecolor=GREY,
                linewidth=0.4,
                label=label,
            )
        panel.fill(*_silhouette(best, view) - middle, color=RED, alpha=0.6, label="best body")
        for ends, name, colour in zip(holes["ends"], holes["hole"], (INK, BLUE)):
            panel.plot(*(ends @ view).T - middle, color=colour, label=f"{name} hole")
        along = np.linspace(-0.7, 0.7, 25) * reach
        panel.plot(
            along,
            [found.surface(origin + one * way) for one in along],
            color=SECTION["ground"],
            label="ground",
        )
        panel.axhline(level, color=GREY, linestyle="--", label="sensor")
        panel.set(xlim=along[[0, -1]], ylim=(level - reach, level + 0.05 * reach))
        panel.set(aspect="equal", xlabel=f"Distance towards {azimuth:.0f}° (m)")
    panels[0].set_ylabel(
        "Elevation (m)" if found.samples.has_elevation else "Height above the sensor (m)"
    )
    panels[1].legend(fontsize=8, loc="lower right")
    return png(figure)
