"""The report on levelling: maps and mis-ties before and after, and the lines that changed most."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table, length, rows
from ..grid import Frame
from ..levelling import Levelling
from ..notes import Notes, about
from .canvas import BLUE, GREY, INK, draw_map, legend_above, panels, png, side_by_side
from .findings import counted
from .report import Report
from .shading import Shading

#: The greatest number of cells along a side of a map, which is about its width in pixels.
MOST_CELLS = 900
#: The table lists at most this many lines, to stay readable.
MOST_LINES = 20


def write_report(path: Path, levelling: Levelling, notes: Notes) -> None:
    report, crossovers = Report("Levelling"), levelling.crossovers
    report.found(*_findings(levelling))
    if levelling.network.spacing:
        maps = _QuickMaps(levelling)
        report.map(
            maps.before_and_after(),
            "A rough grid of the samples, lit across the lines, so that their errors show as "
            "stripes. Distances are from the survey's centre.",
        )
        report.figure(maps.corrections(), "The correction, and the mis-ties that are left")
    else:
        report.figure(_series(levelling.points), "The values and their correction")
    if length(crossovers):
        report.section("Mis-ties")
        report.text(
            "The mis-ties that remain on steep gradients come from errors of height and position. "
            "Levelling should not remove them."
        )
        report.columns(_summary(crossovers))
        report.figure(_misties(crossovers), "Mis-ties before and after, and against the gradient")
    if levelling.points["correction"].any():
        report.section("The lines that changed most")
        report.columns(_changes(levelling.points))
    report.write(path, notes)


def _findings(levelling: Levelling) -> list[str]:
    crossovers, correction = levelling.crossovers, levelling.points["correction"]
    findings = [f"The values are changed by {about(np.sqrt(np.mean(correction**2)), 2)} nT (RMS)."]
    if length(crossovers):
        sizes = (about(np.median(np.abs(crossovers[n])), 2) for n in ("mistie", "mistie_after"))
        places = counted(length(crossovers), "crossover")
        findings.append(f"The median mis-tie at {places} goes from {' to '.join(sizes)} nT.")
    else:
        findings.append("No lines cross, so nothing checks the result.")
    if levelling.lag:
        findings.append(f"A lag of {about(levelling.lag, 2)} m is removed.")
    if levelling.heading:
        findings.append(f"A heading error of {about(abs(levelling.heading), 2)} nT is removed.")
    return findings


class _QuickMaps:
    """Quick maps of the samples, binned in cells and blurred just enough to join the lines."""

    def __init__(self, levelling: Levelling) -> None:
        self._levelling, network = levelling, levelling.network
        place = levelling.samples["place"]
        north, east = place.real.max(), place.imag.min()
        cell = max(network.spacing / 5, max(np.ptp(place.real), np.ptp(place.imag)) / MOST_CELLS)
        row, column = (
            np.rint(a / cell).astype(int) for a in (north - place.real, place.imag - east)
        )
        shape = int(row.max()) + 1, int(column.max()) + 1
        self._unit, self._metres = ("km", 1000) if cell * max(shape) > 3000 else ("m", 1)
        self._cells, self._blur = row * shape[1] + column, max(0.5 * network.spacing / cell, 0.5)
        self._frame = Frame(
            shape,
            tuple(a / self._metres for a in (east - cell / 2, cell, 0, north + cell / 2, 0, -cell)),
        )
        self._height = np.clip(4.8 * shape[0] / shape[1], 2.5, 7)

    def _grid(self, values: Array) -> Array:
        shape = self._frame.shape
        sums = (np.bincount(self._cells, w, shape[0] * shape[1]) for w in (values, None))
        total, count = (ndimage.gaussian_filter(a.reshape(shape) * 1.0, self._blur) for a in sums)
        return total / np.where(count > 0.1 * np.median(count[count > 0]), count, np.nan)

    def before_and_after(self) -> bytes:
        network = self._levelling.network
        before, after = (self._grid(self._levelling.points[n]) for n in ("value", "levelled"))
        shading = Shading(after, np.angle(network.direction, deg=True) % 180 - 75)
        figure, both = side_by_side(self._height)
        for panel, title, values in zip(both, ("Before", "After"), (before, after)):
            shading.draw(panel, values, self._frame)
            panel.set(title=title, xlabel=self._unit, ylabel="")
        shading.legend(both, "Field (nT)")
        return png(figure, 256)

    def corrections(self) -> bytes:
        levelling, crossed = self._levelling, bool(length(self._levelling.crossovers))
        figure, both = side_by_side(self._height, 1 + crossed)
        values = self._grid(levelling.points["correction"])
        limit = max(np.nanpercentile(np.abs(values), 99), 0.1)
        draw_map(
            both[0], values, self._frame, "Correction (nT)", cmap="RdBu_r", vmin=-limit, vmax=limit
        )
        if crossed:
            found = levelling.crossovers
            place = levelling.layout.place(found["u"], found["v"]) / self._metres
            misties = found["mistie_after"]
            limit = max(np.percentile(np.abs(misties), 90), 0.1)
            draw_map(both[1], 0 * values, self._frame, None, cmap="Greys", vmin=-1, vmax=4)
            dots = both[1].scatter(
                place.imag, place.real, 12, misties, cmap="RdBu_r", vmin=-limit, vmax=limit
            )
            figure.colorbar(dots, ax=both[1], label="Mis-tie after (nT)", shrink=0.8)
        for panel in both:
            panel.set(xlabel=self._unit, ylabel="")
        return png(figure, 256)


def _series(points: Table) -> bytes:
    figure, (above, below) = panels(2.2, 1.2)
    thinned = rows(points, slice(None, None, step := 1 + length(points) // 20_000))
    number = step * np.arange(length(thinned))
    above.plot(number, thinned["value"], color=GREY, linewidth=1, label="before")
    above.plot(number, thinned["levelled"], color=INK, linewidth=1, label="after")
    below.plot(number, thinned["correction"], color=BLUE, linewidth=1)
    above.set_ylabel("Field (nT)")
    below.set(xlabel="Sample", ylabel="Correction (nT)")
    legend_above(above)
    return png(figure)


def _summary(crossovers: Table) -> Table:
    gentle = crossovers["gradient"] <= np.median(crossovers["gradient"])
    sizes = np.abs([crossovers["mistie"], crossovers["mistie_after"]])
    return {
        "": np.array(["Before", "After"]),
        "Median mis-tie (nT)": np.median(sizes, axis=1),
        "On the gentler half of the gradients (nT)": np.median(sizes[:, gentle], axis=1),
        "RMS (nT)": np.sqrt(np.mean(sizes**2, axis=1)),
    }


def _misties(crossovers: Table) -> bytes:
    figure, (left, right) = side_by_side(3.2)
    limit = max(np.percentile(np.abs([crossovers["mistie"], crossovers["mistie_after"]]), 98), 0.01)
    for name, label, colour in (("mistie", "before", GREY), ("mistie_after", "after", BLUE)):
        left.hist(
            crossovers[name], np.linspace(-limit, limit, 62), color=colour, alpha=0.7, label=label
        )
        gradient, size = np.maximum(
            [crossovers["gradient"], np.abs(crossovers[name])], [[1e-5], [limit / 1e4]]
        )
        right.loglog(gradient, size, ".", color=colour, ms=3)
    left.set(xlabel="Mis-tie (nT)", ylabel="Crossovers")
    right.set(xlabel="Horizontal gradient (nT/m)", ylabel="Size of the mis-tie (nT)")
    left.legend(frameon=False)
    return png(figure)


def _changes(points: Table) -> Table:
    starts = np.flatnonzero(np.append(True, points["line"][1:] != points["line"][:-1]))
    count, correction = np.diff(starts, append=length(points)), points["correction"]
    mean, square = (np.add.reduceat(correction**power, starts) / count for power in (1, 2))
    table = {
        "Line": points["line"][starts],
        "Kind": np.where(points["tie"][starts], "tie", "line"),
        "Mean correction (nT)": mean,
        "RMS about that (nT)": np.sqrt(np.maximum(square - mean**2, 0)),
    }
    return rows(table, np.argsort(-square, kind="stable")[:MOST_LINES])
