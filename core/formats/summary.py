"""The summary of an import, in a few lines that a user can check at a glance."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Array, Table
from ..geodesy import Surface, modulo, name_and_area, wrap
from ..notes import Notes, listed
from .dates import seconds_of, stamps

_MEASURES = {"anomaly": "nT", "total_field": "nT", "elevation": "m", "water_depth": "m"}


class Summary:
    """Collects the ranges of the imported values. `crs` is None for a table of distances."""

    def __init__(self, crs: str | None) -> None:
        self._crs, self._surface = crs, Surface.of(crs)
        self._ranges: dict[str, tuple[float, float]] = {}
        self._lines: set[str | None] = set()
        self.count = 0

    def add(self, x: Array, y: Array, table: Table) -> None:
        self.count += len(x)
        self._lines.update(table["line"])
        columns = {"x": x, "y": y, "eastward": modulo(x, 360), "time": seconds_of(table["time"])}
        for name, values in {**columns, **{name: table[name] for name in _MEASURES}}.items():
            if len(known := values[np.isfinite(values)]):
                low, high = self._ranges.get(name, (np.inf, -np.inf))
                self._ranges[name] = min(low, known.min()), max(high, known.max())

    @property
    def is_one_place(self) -> bool:
        return not np.ptp([self._ranges["x"], self._ranges["y"]], axis=1).any()

    def has(self, name: str) -> bool:
        return name in self._ranges

    def lines(
        self,
        title: str,
        roles: Mapping[str, tuple[tuple[str, ...], str]],
        unused: list[str],
        notes: Notes,
    ) -> list[str]:
        named, ranges = len(self._lines - {None}), self._ranges
        lines = f"on {named:,} line{'s' * (named > 1)}" if named else "without line names"
        taken = [
            f"{role} from {' and '.join(names)}"
            + f" ({how})" * (bool(how) and not names[0].endswith((f"({how})", f"[{how}]")))
            for role, (names, how) in roles.items()
        ]
        measures = {
            name: f"{ranges[name][0]:,.1f} to {ranges[name][1]:,.1f} {unit}"
            if name in ranges
            else "none"
            for name, unit in _MEASURES.items()
        }
        period = [str(t)[:19].replace("T", " ") for t in stamps(np.array(ranges.get("time", [])))]
        dropped = [f"{count:,} {what}" for what, count in notes.dropped.items()]
        return [
            f"{title}. Read {self.count:,} records, {lines}.",
            f"Columns: {'; '.join(taken)}.",
            f"Columns not used, and only copied: {listed(unused, most=40) or 'none'}.",
            f"Place: {self._place()}.",
            f"Dates: {' to '.join(dict.fromkeys(period)) or 'none'}.",
            f"Anomaly: {measures['anomaly']}. Total field: {measures['total_field']}.",
            f"Sensor elevation: {measures['elevation']}. Water depth: {measures['water_depth']}.",
            f"Left out: {'; '.join(dropped) or 'nothing'}.",
        ]

    def _place(self) -> str:
        x, y, surface = self._ranges["x"], self._ranges["y"], self._surface
        if self._crs is None:
            return f"{x[0]:,.0f} to {x[1]:,.0f} m along the baseline"
        title = name_and_area(self._crs)[0] if self._crs else "no CRS"
        if surface.geographic:
            x = min(x, self._ranges["eastward"], key=lambda ends: round(ends[1] - ends[0], 6))
            return f"{_degrees(x, 'EW')}, {_degrees(y, 'NS')}, in {title}"
        place = f"x {x[0]:,.1f} to {x[1]:,.1f}, y {y[0]:,.1f} to {y[1]:,.1f}, in {title}"
        u, v = map(float, surface.from_map(np.mean(x), np.mean(y)))
        if surface.planar or np.isnan(u):
            return place
        return f"{place}; that is near {_degrees((u,), 'EW')}, {_degrees((v,), 'NS')}"


def _degrees(ends: tuple[float, ...], letters: str) -> str:
    return " to ".join(f"{abs(wrap(end)):.4f}°{letters[int(wrap(end) < 0)]}" for end in ends)
