"""Any survey file -> points with the same few fields, and the file's other columns after them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from ..arrays import Array, Table, rows
from ..errors import InputError
from ..geodesy import Surface, wrap
from ..notes import Notes
from . import delimited, gdf2, geosoft_xyz, mgd77
from .columns import best_named, metres_per_unit
from .dates import stamps
from .dummies import find_dummies
from .numbers import parse_numbers
from .records import SECONDS, Damage, Records
from .roles import Roles
from .text import TextFile
from .times import TimeReader, texts

STANDARD = {
    "line": "U",
    "anomaly": "f",
    "total_field": "f",
    "elevation": "f",
    "water_depth": "f",
    "time": "M",
}


@dataclass(frozen=True)
class Options:
    """`columns` may name those for x, y, line, value, elevation, water_depth, date and time."""

    crs: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    distance_unit: float = 1000.0  # metres, for a table of distances that does not name its own


def open_records(path: Path, options: Options, notes: Notes) -> tuple[TextFile, Records, Damage]:
    """Recognise the format by the content. Either half of an ASEG-GDF2 pair will do."""
    file = TextFile(path, notes, options.encoding)
    is_definition = gdf2.recognises(file)
    other = gdf2.companion(path, "dat" if is_definition else "dfn")
    if is_definition and other is None:
        raise InputError(f"{file.name} defines ASEG-GDF2 fields, but no .dat file lies beside it.")
    if is_definition or (other and re.search(r"\.(dat|des)\b", file.name.lower())):
        dfn, dat = (
            TextFile(gdf2.companion(path, e) or path, notes, options.encoding)
            for e in ("dfn", "dat")
        )
        damage = Damage(dat.name, notes)
        return dat, gdf2.read(dfn, dat, damage, options.decimal), damage
    damage = Damage(file.name, notes)
    if mgd77.is_classic(file):
        return file, mgd77.read_classic(file, damage), damage
    if layout := mgd77.tabbed_layout(file):
        return file, mgd77.read_tabbed(file, layout, damage, options.decimal), damage
    reader = geosoft_xyz if geosoft_xyz.recognises(file) else delimited
    return file, reader.read(file, damage, options.decimal), damage


def unique_names(names: list[str], taken: set[str]) -> list[str]:
    """Field names that differ, in any letter case, from each other and from those `taken`."""
    taken, result = {*map(str.lower, taken), "fid", "geom"}, []
    for name in names:
        name = base = " ".join(name.split())
        for number in range(1, len(taken) + 2):
            if name.lower() not in taken:
                break
            name = f"{base}_{number}"
        taken.add(name.lower())
        result.append(name)
    return result


class SurveyFile:
    """Iterating gives x, y and a table with the fields of `schema`, batch by batch.

    `crs` is "" if unknown. Where `along_baseline` is true, x is a distance in metres and y is zero.
    """

    def __init__(
        self, path: str | Path, options: Options | None = None, notes: Notes | None = None
    ) -> None:
        self._options = options = options or Options()
        self._notes = notes = notes or Notes()
        self.file, records, self._damage = open_records(Path(path), options, notes)
        self._records, self._first = records, next(records.batches)
        self._names = unique_names([column.name for column in records.columns], set())
        self._units = {name: column.unit for name, column in zip(self._names, records.columns)}
        sample = self._table(self._first[1], Notes())
        chosen = Roles(self.file.name, records, sample, options.columns, options.crs, notes)
        self._roles = roles = chosen.columns
        self.crs, self.along_baseline = chosen.crs, "y" not in roles
        self._times = None
        if roles.get("date", SECONDS) != SECONDS:
            date, time = sample[roles["date"]], self._get(sample, "time")
            self._times = TimeReader(date, time, options.day_first, self._damage, notes)
        # A column that only repeats a standard field, under its very name, is left out.
        own = STANDARD.keys() - {"time"}
        repeats = {SECONDS, *(name for r, name in roles.items() if name.lower() == r and r in own)}
        others = [name for name in self._names if name not in repeats]
        self._others = dict(zip(unique_names(others, set(STANDARD)), others))
        kinds = {
            new: "U" if sample[old].dtype == object else "f" for new, old in self._others.items()
        }
        self.schema = {**STANDARD, **kinds}
        taken = [f"{r} from {name}" for r, name in roles.items() if name in others or r == "line"]
        notes.chose(f"{self.file.name} is {records.format}. Taking {', '.join(taken)}.")

    def __iter__(self) -> Iterator[tuple[Array, Array, Table]]:
        geographic = not self.along_baseline and Surface.of(self.crs).geographic
        for lines, arrays in chain([self._first], self._records.batches):
            table = self._table(arrays, self._notes)
            x = self._numbers("x", lines, table)
            y = np.zeros(len(x)) if self.along_baseline else self._numbers("y", lines, table)
            placed = (np.abs(x) <= 360) & (np.abs(y) <= 90) if geographic else np.isfinite(x + y)
            for line in lines[~placed]:
                self._damage.report(line, "it has no valid position", "records without a position")
            if geographic:
                x = np.where(np.abs(x) > 180, wrap(x), x)
            yield x[placed], y[placed], rows(self._fields(lines, table), placed)

    def _get(self, table: Table, role: str) -> Array | None:
        return table[self._roles[role]] if role in self._roles else None

    def _table(self, arrays: list[Array], notes: Notes) -> Table:
        """A batch under its names, with NaN for dummies unless the format declares its own."""
        table = dict(zip(self._names, arrays))
        for name, column in () if self._records.declares_nulls else table.items():
            if column.dtype == object or best_named("line", [name]):
                continue
            # Outside the measurements, a positive run of nines may be a real count or code.
            measured = any(best_named(r, [name]) for r in ("value", "elevation", "water_depth"))
            dummies = find_dummies(column) & (measured | (column < 0) | (column > 1e19))
            if dummies.any():
                notes.drop(dummies.sum(), f"cells of {name} with the dummy {column[dummies][0]:g}")
                table[name] = np.where(dummies, np.nan, column)
        return table

    def _numbers(self, role: str, lines: Array, table: Table) -> Array:
        """A role's column, with lengths in metres, even if leading zeros made it text."""
        if role not in self._roles:
            return np.full(len(lines), np.nan)
        name = self._roles[role]
        values = cells = table[name]
        if cells.dtype == object:
            values, bad = parse_numbers([cell or "" for cell in cells], self._options.decimal)
            for i in bad:
                self._damage.no_number(lines[i], cells[i], name)
        scale = metres_per_unit(name, self._units[name])
        if role == "x" and self.along_baseline:
            return values * (scale or self._options.distance_unit)
        return values * (scale or 1) if role in ("elevation", "water_depth") else values

    def _fields(self, lines: Array, table: Table) -> Table:
        absent = np.full(len(lines), np.nan)
        line, date = (table.get(self._roles.get(role, ""), absent) for role in ("line", "date"))
        seconds = self._times.read(lines, date, self._get(table, "time")) if self._times else date
        return {
            **{r: self._numbers(r, lines, table) for r, kind in STANDARD.items() if kind == "f"},
            "line": np.array(texts(line), object),
            "time": stamps(seconds),
            **{new: table[old] for new, old in self._others.items()},
        }
