"""Any survey file -> points with the same few fields, and the file's other columns after them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np

from ..arrays import Array, Table, rows
from ..dates import stamps
from ..dummies import find_dummies
from ..errors import InputError
from ..geodesy import Surface, track_looks_like_degrees, wrap
from ..notes import Notes
from ..numbers import parse_numbers
from . import delimited, gdf2, geosoft_xyz, mgd77
from .columns import best_named, is_total_field, metres_per_unit
from .records import Damage, Records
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
#: The code of UTM zone 0 north on each datum.
_UTM = {"WGS84": 32600, "NAD83": 26900, "NAD27": 26700, "ETRS89": 25800}


@dataclass(frozen=True)
class Options:
    """`columns` names the column for any of x, y, line, value, elevation, water_depth, date,
    time."""

    crs: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    distance_unit: float = 1000.0  # metres, for a table of distances that does not name its own


def open_records(path: Path, options: Options, notes: Notes) -> tuple[TextFile, Records, Damage]:
    """Recognise the format by the content. The file given may be either half of an ASEG-GDF2
    pair."""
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
        self._options, self._notes = options or Options(), notes or Notes()
        self.file, self._records, self._damage = open_records(
            Path(path), self._options, self._notes
        )
        self._names = unique_names([column.name for column in self._records.columns], set())
        self._units = {
            name: column.unit for name, column in zip(self._names, self._records.columns)
        }
        self._first = next(self._records.batches)
        sample = self._without_dummies(dict(zip(self._names, self._first[1])), Notes())
        self._roles = self._coordinates(sample)
        self.along_baseline = "y" not in self._roles
        for role in ("line", "elevation", "water_depth", "date", "time"):
            self._assign(role, role, sample)
        self._assign_values(sample)
        if "date" not in self._roles and re.search(
            r"\d[-/.]\w+[-/.]\d", str(self._get(sample, "time"))
        ):
            self._roles["date"] = self._roles.pop("time")
        if self._records.format.startswith("MGD77") or "date" not in self._roles:
            self._roles.pop("time", None)
        self._times = None
        if self._roles.get("date", "utc_seconds") != "utc_seconds":
            clock = self._get(sample, "time")
            self._times = TimeReader(
                sample[self._roles["date"]],
                clock,
                self._options.day_first,
                self._damage,
                self._notes,
            )
        used = {
            name
            for role, name in self._roles.items()
            if name.lower() in (role, "utc_seconds")
            and role in (*STANDARD, "date")
            and name.lower() not in ("date", "time")
        }
        others = [name for name in self._names if name not in used]
        self._others = dict(zip(unique_names(others, set(STANDARD)), others))
        self.schema = {
            **STANDARD,
            **{
                new: "U" if sample[old].dtype == object else "f"
                for new, old in self._others.items()
            },
        }
        chosen = ", ".join(
            f"{role} from {name}"
            for role, name in self._roles.items()
            if name not in used or role == "line"
        )
        self._notes.chose(f"{self.file.name} is {self._records.format}. Taking {chosen}.")

    def _get(self, table: Table, role: str) -> Array | None:
        return table[self._roles[role]] if role in self._roles else None

    def _typed(self, role: str) -> str | None:
        """The column that the user named, by name in any letter case or by its number."""
        wanted = self._options.columns.get(role)
        if not wanted:
            return None
        for number, name in enumerate(self._names, 1):
            if wanted.strip().lower() in (name.lower(), str(number)):
                return name
        raise InputError(f"{self.file.name} has no column '{wanted}'. {self._listing()}")

    def _listing(self) -> str:
        return f"Its columns are: {', '.join(self._names[:60])}."

    def _only(self, found: list[str], role: str) -> str | None:
        if len(found) > 1:
            raise InputError(
                f"{self.file.name}: the {role.replace('_', ' ')} could be "
                f"{' or '.join(found[:6])}. "
                f"Name one as {role.upper()}_COLUMN."
            )
        return found[0] if found else None

    def _assign(self, role: str, pattern: str, sample: Table) -> None:
        free = [name for name in sample if name not in self._roles.values()]
        if name := self._typed(role) or self._only(best_named(pattern, free), role):
            self._roles[role] = name

    def _coordinates(self, sample: Table) -> dict[str, str]:
        self.crs = self._options.crs or _crs_in(self._records.comments, self._notes)
        geographic = Surface.of(self.crs).geographic
        pairs = [("longitude", "latitude"), ("easting", "northing")]
        for pair in pairs[:: -1 if self.crs and not geographic else 1]:
            found = [
                [typed] if (typed := self._typed(role)) else best_named(p, self._names)
                for role, p in zip("xy", pair)
            ]
            if all(found):
                x, y = (str(self._only(names, role)) for names, role in zip(found, "xy"))
                break
        else:
            distance = self._typed("x") or next(iter(best_named("distance", self._names)), None)
            if not distance and not (
                len(self._names) == 2 and self._names[0].lower() in ("column_1", "x")
            ):
                raise InputError(
                    f"{self.file.name} has no columns with the usual names for coordinates. "
                    f"Name them as X_COLUMN and Y_COLUMN. {self._listing()}"
                )
            return {"x": distance or self._names[0]}
        in_degrees = bool(best_named("longitude", [x]))
        east, north = (self._numbers(name, self._first[0][:0], sample[name]) for name in (x, y))
        if np.isnan(east + north).all():
            raise InputError(
                f"{self.file.name}: {x} and {y} hold no numbers. Coordinates must be decimal."
            )
        if in_degrees and self._options.crs and not geographic:
            raise InputError(
                f"{self.file.name} has longitudes and latitudes, but the CRS is projected. "
                "Leave it empty."
            )
        if in_degrees and not geographic:
            self.crs = "EPSG:4326"
            self._notes.chose("Longitudes and latitudes are taken as WGS 84.")
        elif geographic and np.nanmedian(np.abs(north)) > 90:
            raise InputError(
                f"{self.file.name}: {x} and {y} are not degrees, but the CRS is geographic."
            )
        elif not self.crs:
            if track_looks_like_degrees(east, north):
                raise InputError(f"{self.file.name}: {x} and {y} seem to be degrees. Give the CRS.")
            self._notes.warn(
                f"{self.file.name} names no CRS, and none was given: its coordinates are "
                "taken as metres."
            )
        return {"x": x, "y": y}

    def _assign_values(self, sample: Table) -> None:
        """Magnetic columns are found by name, and told to be total fields or anomalies by size."""
        numbers = {
            n: c for n, c in sample.items() if c.dtype != object and n not in self._roles.values()
        }
        typed = self._typed("value")
        if self._records.format.startswith("MGD77") and not typed:
            self._roles.update(
                {
                    r: n
                    for r, n in (("anomaly", "MAG_RES"), ("total_field", "MAG_TOT"))
                    if n in sample
                }
            )
            return
        if typed or (self.along_baseline and len(numbers) == 1):
            name = typed or next(iter(numbers))
            total = is_total_field(self._numbers(name, self._first[0][:0], sample[name]))
            self._roles["total_field" if total else "anomaly"] = name
            return
        filled = {n: c for n, c in numbers.items() if np.isfinite(c).any()} or numbers
        best = best_named("value", list(filled))
        for role, total in (("anomaly", False), ("total_field", True)):
            found = best_named(
                "value", [n for n, column in filled.items() if is_total_field(column) == total]
            )
            if set(found) & set(best):
                self._roles[role] = str(self._only(found, "value"))
            elif len(found) == 1 and (total or _is_sure(found[0])):
                self._roles[role] = found[0]
        if not best:
            raise InputError(
                f"{self.file.name} has no column with a usual name for the magnetic field. "
                f"Name it as VALUE_COLUMN. {self._listing()}"
            )

    def _without_dummies(self, table: Table, notes: Notes) -> Table:
        for name, column in table.items():
            if (
                column.dtype != object
                and not self._records.declares_nulls
                and not best_named("line", [name])
            ):
                # A positive run of nines may be a real count or code, unless it is in a
                # measurement.
                measured = any(
                    best_named(role, [name]) for role in ("value", "elevation", "water_depth")
                )
                dummies = find_dummies(column) & (measured | (column < 0) | (column > 1e19))
                if dummies.any():
                    notes.drop(
                        dummies.sum(), f"cells of {name} with the dummy {column[dummies][0]:g}"
                    )
                    table[name] = np.where(dummies, np.nan, column)
        return table

    def _numbers(self, name: str, lines: Array, column: Array) -> Array:
        """A column that must be numbers, even if leading zeros made it text."""
        if column.dtype != object:
            return column
        values, bad = parse_numbers([cell or "" for cell in column], self._options.decimal)
        for i in bad if len(lines) else ():
            self._damage.report(
                lines[i], f"'{column[i][:30]}' in {name} is no number", "unreadable cells"
            )
        return values

    def __iter__(self) -> Iterator[tuple[Array, Array, Table]]:
        geographic = not self.along_baseline and Surface.of(self.crs).geographic
        for lines, arrays in chain([self._first], self._records.batches):
            table = self._without_dummies(dict(zip(self._names, arrays)), self._notes)
            result = {role: np.full(len(lines), np.nan) for role in ("x", "y", *STANDARD)}
            for role in self._roles.keys() - {"line", "date", "time"}:
                name = self._roles[role]
                result[role] = self._numbers(name, lines, table[name])
                scale = metres_per_unit(name, self._units[name])
                if role == "x" and self.along_baseline:
                    result["x"], result["y"] = (
                        result["x"] * (scale or self._options.distance_unit),
                        np.zeros(len(lines)),
                    )
                elif role in ("elevation", "water_depth"):
                    result[role] = result[role] * (scale or 1)
            result["line"] = np.array(
                texts(table.get(self._roles.get("line", ""), result["line"])), object
            )
            seconds = table.get(self._roles.get("date", ""), result["time"])
            result["time"] = stamps(
                self._times.read(lines, seconds, self._get(table, "time"))
                if self._times
                else seconds
            )
            x, y = result.pop("x"), result.pop("y")
            placed = (np.abs(x) <= 360) & (np.abs(y) <= 90) if geographic else np.isfinite(x + y)
            for line in lines[~placed]:
                self._damage.report(line, "it has no valid position", "records without a position")
            result.update({new: table[old] for new, old in self._others.items()})
            yield (
                (np.where(np.abs(x) > 180, wrap(x), x) if geographic else x)[placed],
                y[placed],
                rows(result, placed),
            )


def _is_sure(name: str) -> bool:
    """Whether a name is one of the usual ones for the field, not just one that starts like them."""
    return name in best_named("value", [name, "mag"])


def _crs_in(comments: list[str], notes: Notes) -> str:
    """A CRS that the lines above the data name by its EPSG code, or as a UTM zone."""
    for line in comments:
        code = re.search(r"EPSG\W{0,3}(\d{4,5})\b", line, re.IGNORECASE)
        zone = re.search(
            r"(WGS ?84|NAD ?83|NAD ?27|ETRS ?89)\W+UTM\W*(?:ZONE)?\W*(\d\d?) ?([NS])", line.upper()
        )
        if code or (zone and (zone[3] == "N" or zone[1].startswith("WGS"))):
            number = (
                code[1]
                if code
                else zone and _UTM[zone[1].replace(" ", "")] + int(zone[2]) + 100 * (zone[3] == "S")
            )
            notes.chose(f"The file's header names the CRS EPSG:{number}.")
            return f"EPSG:{number}"
    return ""
