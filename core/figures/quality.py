"""The report of the check of a survey: which lines fail, where, and by how much."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ..arrays import Table, length, rows
from ..notes import Notes, listed
from ..palettes import CATEGORIES
from ..quality import SurveyCheck
from .canvas import BLUE, GREY, RED, legend_above, panels, png
from .findings import counted
from .report import Report

#: The table lists at most this many lines. The layer has them all.
MOST_LINES = 500
#: For each panel: its label, the column of the lines, that of their greatest value, and its limits.
_PANELS = (
    ("Noise (nT)", "noise", (), ("max_noise",)),
    ("Speed (m/s)", "speed", ("min_speed", "max_speed"), ("min_speed", "max_speed")),
    (
        "Clearance (m)",
        "clearance",
        ("min_clearance", "max_clearance"),
        ("min_clearance", "max_clearance"),
    ),
    ("Spacing (m)", "spacing", ("spacing", "max_spacing"), ("max_spacing",)),
    ("Base station (nT)", "base_activity", (), ("max_activity",)),
)


def write_report(path: Path, check: SurveyCheck, table: Table, notes: Notes) -> None:
    """Write the report. `table` holds the columns that it lists, under their titles."""
    report, lines = Report("Check of the survey"), check.lines
    total = f"{lines['length'].sum() / 1000:,.2f} km"
    report.found(f"Of {counted(length(lines), 'line')} ({total}), {lines['passed'].sum():,} pass.")
    for name, failed in check.failures().items():
        if failed:
            report.found(f"{name.capitalize()}: {counted(len(failed), 'line')} ({listed(failed)}).")
    report.map(_map(check), "The lines, in red where they fail, and the places that break a limit.")
    report.figure(_measures(check), "Each line's median and range, with the limits as dashed lines")
    report.section("Lines, with those that fail first")
    report.columns(rows(table, np.argsort(lines["passed"], kind="stable")[:MOST_LINES]))
    report.write(path, notes)


def _map(check: SurveyCheck) -> bytes:
    figure, (panel,) = panels(7)
    for path, passed in zip(check.paths, check.lines["passed"]):
        for place in (check.layout.place(*part) for part in path):
            panel.plot(place.imag, place.real, color=GREY if passed else RED, linewidth=0.6)
    flagged = check.flagged
    place = check.layout.place(flagged["u"], flagged["v"])
    for fault, colour in zip(dict.fromkeys(flagged["fault"].tolist()), CATEGORIES):
        own = place[flagged["fault"] == fault]
        panel.plot(own.imag, own.real, "o", color=colour, markersize=3, label=fault)
    panel.set(aspect="equal", xlabel="East of the centre (m)", ylabel="North of the centre (m)")
    if len(place):
        legend_above(panel)
    return png(figure)


def _measures(check: SurveyCheck) -> bytes:
    lines = check.lines
    shown = [one for one in _PANELS if np.isfinite(lines[one[1]]).any()] or [_PANELS[0]]
    figure, axes = panels(*[1.5] * len(shown))
    number = np.arange(1, length(lines) + 1)
    for panel, (label, column, ends, limits) in zip(axes, shown):
        if ends:
            panel.vlines(number, *(lines[end] for end in ends), color=GREY, linewidth=0.8)
        panel.plot(number, lines[column], ".", color=BLUE)
        for limit in filter(None, (getattr(check.limits, name) for name in limits)):
            panel.axhline(limit, color=RED, linestyle="--", linewidth=0.8)
        panel.set(ylabel=label)
    axes[-1].set(xlabel="Lines, in the order of the input")
    return png(figure)
