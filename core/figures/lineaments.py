"""The report on traced lineaments, and their rose diagram."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..arrays import Array, rows
from ..grids import Prepared
from ..grids.overview import overview_of
from ..lineaments import Traces
from ..notes import about
from .canvas import BLUE, INK, RED, png
from .findings import counted, span
from .maps import grid_panel
from .report import Report

_COLOURS = {"dike": INK, "contact": BLUE, "fault": RED}
#: The width of a rose diagram's petals in degrees, and the most rows of the table.
_PETAL, _MOST_ROWS = 10, 40
_COLUMNS = {
    "lineament": "Lineament",
    "kind": "Kind",
    "strike": "Strike (°)",
    "length": "Length (m)",
    "amplitude": "Amplitude (nT)",
    "polarity": "Polarity",
    "depth": "Depth (m)",
    "depth_err": "Error (m)",
    "quality": "Quality",
}


def lengths_by_strike(traces: Traces, kind: str) -> Array:
    """The length of one kind of lineament, in metres, in each petal from north to south by east."""
    total = np.zeros(180 // _PETAL)
    for index in np.flatnonzero(traces.table["kind"] == kind) if traces.paths else ():
        azimuths, lengths = traces.steps(index)
        total += np.bincount((azimuths // _PETAL).astype(int) % len(total), lengths, len(total))
    return total


def rose_diagram(traces: Traces) -> bytes:
    """Draw the length of the lineaments by the strike of each of their segments."""
    figure = Figure(figsize=(5, 5.3), dpi=120)
    panel = figure.add_axes((0.09, 0.14, 0.82, 0.78), projection="polar")
    panel.set(theta_zero_location="N", theta_direction=-1, axisbelow=True)
    angles, below = np.radians(np.arange(_PETAL / 2, 360, _PETAL)), np.zeros(360 // _PETAL)
    for kind, colour in _COLOURS.items():
        if (petals := np.tile(lengths_by_strike(traces, kind), 2) / 1000).any():
            panel.bar(
                angles,
                petals,
                np.radians(_PETAL),
                below,
                color=colour,
                edgecolor="white",
                linewidth=0.5,
                label=f"{kind.capitalize()}s",
            )
            below = below + petals
    panel.set_thetagrids(range(0, 360, 30))
    panel.set_yticks(MaxNLocator(4).tick_values(0, below.max() or 1)[1:])
    panel.set_rlabel_position(90 + _PETAL * below.argmax())
    panel.set_title(f"Kilometres of lineament in each {_PETAL}° of strike", fontsize=10)
    if below.any():
        figure.legend(loc="lower center", ncol=3, frameon=False)
    return png(figure)


def write_report(path: Path, prepared: Prepared, traces: Traces) -> None:
    report, table = Report("Lineaments"), traces.table
    report.found(*_findings(traces))
    figure, panel = grid_panel(overview_of(prepared), None)
    panel.autoscale(False)
    for vertices, kind in zip(traces.paths, table.get("kind", ())):
        panel.plot(*vertices.T, "--" if kind == "fault" else "-", color=_COLOURS[kind], lw=1.2)
    report.map(png(figure, 256), "Dikes are black, contacts blue, and possible faults red.")
    if traces.paths:
        report.section("Strikes")
        report.figure(rose_diagram(traces), "Rose diagram")
        report.section("The longest")
        longest = rows({**table, "strike": table["strike"].round() % 180}, slice(_MOST_ROWS))
        report.columns({heading: longest[name] for name, heading in _COLUMNS.items()})
    report.write(path, prepared.notes)


def _findings(traces: Traces) -> list[str]:
    if not traces.paths:
        return ["No dike or contact stands out in this grid."]
    table = traces.table
    dikes, contacts, faults = (int(np.sum(table["kind"] == kind)) for kind in _COLOURS)
    petals = lengths_by_strike(traces, "dike") + lengths_by_strike(traces, "contact")
    strike, good = _PETAL * int(petals.argmax()), int(np.isin(table["quality"], ["A", "B"]).sum())
    return [
        f"The grid shows {counted(dikes, 'dike')}, {counted(contacts, 'contact')} and "
        f"{counted(faults, 'possible fault')}.",
        f"The longest runs for {about(table['length'][0] / 1000)} km. The commonest strike is "
        f"{strike:03d}° to {strike + _PETAL:03d}°.",
        f"They lie mostly {span(table['depth'], 'm')} below the sensor. The depths of {good:,} are "
        "known within 15% (quality A or B).",
    ]
