"""The report on depth to basement: its maps, sections of its longest lines, and the wells."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..arrays import Array, Table, rows
from ..basement import DepthMap
from ..basement.evidence import SPECTRUM
from ..estimation.error_budget import LIMITS
from ..notes import Notes, about
from ..profile import Profile
from .canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    draw_along,
    draw_map,
    draw_surfaces,
    legend_above,
    panels,
    png,
    section_png,
    side_by_side,
)
from .findings import span
from .maps import Tracks
from .report import Report


def write_report(
    path: Path,
    found: DepthMap,
    at: Callable[[Array, Array], Table],
    sections: Sequence[tuple[Profile, Table]],
    notes: Notes,
    *,
    mapped: bool,
) -> None:
    """Write the report. `at` samples the surface, as it is saved, at ground positions."""
    report = Report("Depth to basement")
    report.text(
        "The surface is the top of the magnetic rock, which lies below the geological basement "
        "where that is not magnetic. Errors are one sigma."
    )
    sampled = at(*found.tracks[:2])
    error = np.nanmedian(sampled["depth_err"] / sampled["depth"])
    report.found(
        f"The magnetic basement lies mostly {span(sampled['depth'], 'm')} below the sensor, at "
        f"elevations {span(sampled['elevation'], 'm')}.",
        f"The median error is {error:.0%} of the depth.",
    )
    grades = found.grades(*found.tracks[:2])
    if (poor := grades["quality"] == "D").any():
        reason = Counter(grades["reason"][poor].tolist()).most_common(1)[0][0]
        report.found(f"Along {poor.mean():.0%} of the lines the quality is D (mostly: {reason}).")
    if found.control_misfit is not None:
        report.found(
            f"The leave-one-out misfit at the wells is {about(found.control_misfit, 2)} m (RMS)."
        )
    if mapped:
        key = " Triangles are wells." * (found.wells is not None)
        key += " Red lines are faults." * bool(found.faults.paths)
        report.map(
            _maps(found, at),
            f"Depth below the sensor, veiled where its quality is D, and its error.{key}",
        )
    else:
        tracks = Tracks()
        for profile, table in sections:
            tracks.add(profile, np.interp(profile.distance, table["distance"], table["depth"]))
        report.map(tracks.png("Depth below the sensor (m)"), "The depth along the lines.")
    if found.faults.paths:
        faults = found.faults.table
        report.section("Faults")
        report.columns(
            {
                "Origin": faults["origin"],
                "Length (m)": faults["length"],
                "Strike (°)": faults["strike"].round(),
                "Low side towards (°)": faults["dip_direction"].round(),
                "Throw (m)": faults["throw"],
                "Its error (m)": faults["throw_err"],
            }
        )
    if (wells := found.wells) is not None:
        report.section("Control points")
        report.text(
            "Each is compared with the surface before the tie, and with the surface that is tied "
            "to all the others (leave-one-out)."
        )
        x, y = found.surface.to_map(wells["u"], wells["v"], float(wells["u"][0]))
        report.columns(
            {
                "Place": np.array([f"{a:.7g}, {b:.7g}" for a, b in zip(x, y)]),
                "Depth below the sensor (m)": wells["depth"],
                "Before the tie (m)": wells["untied"],
                "Left out (m)": wells["left_out"],
                "Leave-one-out misfit (m)": wells["left_out"] - wells["depth"],
                "Its expected error (m)": wells["left_out_err"],
            }
        )
    for profile, table in sections:
        gridded = profile.name.startswith("row ")
        report.section(profile.name.capitalize() if gridded else f"Line {profile.name}")
        report.figure(
            _section(found, profile, table),
            "The anomaly above the surface, which is dotted where its quality is D",
        )
    report.write(path, notes)


def _maps(found: DepthMap, at: Callable[[Array, Array], Table]) -> bytes:
    frame = found.frame(found.unit * max(np.sqrt(found.tracks.shape[1]) / 400, 0.4))
    table = at(*frame.on_ground(*np.indices(frame.shape)))
    figure, (left, right) = side_by_side(np.clip(4.5 * frame.shape[0] / frame.shape[1], 3, 6.5))
    percent = 100 * table["depth_err"] / table["depth"]
    poor = percent > 100 * LIMITS[-1]
    shown = table["depth"][np.isfinite(percent) & ~poor]
    low, high = np.nanpercentile(shown if len(shown) else table["depth"], [1, 99])
    draw_map(
        left,
        table["depth"],
        frame,
        "Depth below the sensor (m)",
        cmap="viridis_r",
        vmin=low,
        vmax=high,
    )
    draw_map(left, np.where(poor, 0, np.nan), frame, None, cmap="Greys", vmin=0, vmax=1, alpha=0.75)
    draw_map(right, percent, frame, "Error (%); dots are sources", cmap="Oranges", vmin=0, vmax=50)
    near = frame.to_map(*frame.middle)[0]
    sources = rows(found.estimates, found.estimates["group"] != SPECTRUM)
    right.plot(*found.surface.to_map(sources["u"], sources["v"], near), ".", color=INK, ms=1.5)
    for path in found.faults.paths:
        left.plot(*found.surface.to_map(*path, near), color=RED, linewidth=1.2)
    if found.wells is not None:
        left.plot(
            *found.surface.to_map(found.wells["u"], found.wells["v"], near),
            "^",
            color="white",
            mec=INK,
        )
    return png(figure, 256)


def _section(found: DepthMap, profile: Profile, table: Table) -> bytes:
    figure, (above, below) = panels(1.5, 2.6)
    draw_along(above, profile, profile.value)
    above.set_ylabel("Anomaly (nT)")
    draw_surfaces(below, profile)
    x, z, error = table["distance"] / 1000, table["elevation"], table["depth_err"]
    below.fill_between(x, z - error, z + error, color=GREY, alpha=0.4, linewidth=0)
    below.plot(x, z, color=INK, linestyle=":", linewidth=0.8)
    below.plot(x, np.where(table["quality"] == "D", np.nan, z), color=INK, label="basement")
    if np.isfinite(table["cover"]).any() and profile.water_depth is None:
        below.plot(x, z + table["cover"], color="#7a5c3e", label="ground")
    near = found.estimates
    along, offset = profile.placed().project(near["u"], near["v"])
    close = np.abs(offset - np.nan_to_num(profile.at("offset", along))) < 0.2 * found.unit
    for label, colour, kind in (("spectrum", BLUE, True), ("sources", RED, False)):
        shown = close & ((near["group"] == SPECTRUM) == kind)
        elevation = (near["sensor"] - near["depth"])[shown]
        below.plot(along[shown] / 1000, elevation, ".", color=colour, label=label)
    along, offset = profile.placed().project(found.shallow["u"], found.shallow["v"])
    close = np.abs(offset - np.nan_to_num(profile.at("offset", along))) < 0.2 * found.unit
    if close.any():
        elevation = found.shallow["elevation"][close]
        below.plot(along[close] / 1000, elevation, "x", color=GREY, ms=4, label="shallow sources")
    below.set_ylim(
        bottom=max(below.get_ylim()[0], np.nanmin(z - np.minimum(error, table["depth"])))
    )
    below.set_xlim(profile.distance[[0, -1]] / 1000)
    legend_above(above, below)
    return section_png(figure, profile)
