"""Choosing the column for each role, and the CRS, from a survey's names and first records."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ..arrays import Array, Table
from ..errors import InputError
from ..geodesy import Surface
from ..notes import Notes
from .columns import best_named, is_total_field
from .coordinates import check_coordinates, track_looks_like_degrees
from .numbers import parse_numbers
from .records import Records

#: The code of UTM zone 0 north on each datum.
_UTM = {"WGS84": 32600, "NAD83": 26900, "NAD27": 26700, "ETRS89": 25800}


class Roles:
    """`columns` has the name of the column for each role that one was found for: x, y, line,
    anomaly, total_field, elevation, water_depth, date and time. Without a y, x is a distance.

    `typed` are the columns that the user named, and `crs` the one that they gave.
    """

    def __init__(
        self,
        file: str,
        records: Records,
        sample: Table,
        typed: Mapping[str, str],
        crs: str | None,
        notes: Notes,
    ) -> None:
        self._file, self._sample, self._notes = file, sample, notes
        self._typed = {role: self._named(text) for role, text in typed.items() if text}
        self.crs = crs or _crs_in(records.comments, notes)
        self.columns = self._coordinates()
        if "y" in self.columns:
            self._check_crs(given=bool(crs))
        for role in ("line", "elevation", "water_depth", "date", "time"):
            free = [name for name in sample if name not in self.columns.values()]
            if name := self._typed.get(role) or self._only(best_named(role, free), role):
                self.columns[role] = name
        standard = records.format.startswith("MGD77")
        if standard and "value" not in self._typed:
            own = {"anomaly": "MAG_RES", "total_field": "MAG_TOT"}
            self.columns.update({role: name for role, name in own.items() if name in sample})
        else:
            self._assign_values()
        self._settle_time(standard)

    def _named(self, text: str) -> str:
        """The column with this name, in any letter case, or with this number."""
        for number, name in enumerate(self._sample, 1):
            if text.strip().lower() in (name.lower(), str(number)):
                return name
        raise InputError(f"{self._file} has no column '{text}'. {self._listing()}")

    def _listing(self) -> str:
        return f"Its columns are: {', '.join(list(self._sample)[:60])}."

    def _only(self, found: list[str], role: str) -> str:
        """The one name found, or "" for none."""
        if len(found) > 1:
            raise InputError(
                f"{self._file}: the {role.replace('_', ' ')} could be {' or '.join(found[:6])}. "
                f"Name one as {role.upper()}_COLUMN."
            )
        return found[0] if found else ""

    def _numbers(self, name: str) -> Array:
        column = self._sample[name]
        if column.dtype != object:
            return column
        return parse_numbers([cell or "" for cell in column])[0]

    def _coordinates(self) -> dict[str, str]:
        names, pairs = list(self._sample), [("longitude", "latitude"), ("easting", "northing")]
        projected = self.crs and not Surface.of(self.crs).geographic
        for pair in reversed(pairs) if projected else pairs:
            found = {
                role: [self._typed[role]] if role in self._typed else best_named(pattern, names)
                for role, pattern in zip("xy", pair)
            }
            if all(found.values()):
                return {role: self._only(options, role) for role, options in found.items()}
        if distance := self._typed.get("x") or next(iter(best_named("distance", names)), None):
            return {"x": distance}
        if len(names) == 2 and names[0].lower() in ("column_1", "x"):
            return {"x": names[0]}
        raise InputError(
            f"{self._file} has no columns with the usual names for coordinates. "
            f"Name them as X_COLUMN and Y_COLUMN. {self._listing()}"
        )

    def _check_crs(self, *, given: bool) -> None:
        """Hold the CRS against the coordinates; longitudes without one get WGS 84."""
        x, y = self.columns["x"], self.columns["y"]
        east, north, both = self._numbers(x), self._numbers(y), f"{self._file}: {x} and {y}"
        geographic = Surface.of(self.crs).geographic
        if np.isnan(east + north).all():
            raise InputError(f"{both} hold no numbers. Coordinates must be decimal.")
        if best_named("longitude", [x]) and not geographic:
            if given:
                raise InputError(f"{both} are degrees, but the CRS is projected. Leave it empty.")
            self.crs = "EPSG:4326"
            self._notes.chose("Longitudes and latitudes are taken as WGS 84.")
        elif geographic and np.nanmedian(np.abs(north)) > 90:
            raise InputError(f"{both} are not degrees, but the CRS is geographic.")
        elif not self.crs:
            if track_looks_like_degrees(east, north):
                raise InputError(f"{both} seem to be degrees. Give the CRS.")
            self._notes.warn(
                f"{self._file} names no CRS, and none was given: its coordinates are taken as "
                "metres."
            )
        else:
            check_coordinates(Surface.of(self.crs), east, north, self._file, self._notes)

    def _assign_values(self) -> None:
        """Magnetic columns are found by name, and told to be total fields or anomalies by size."""
        free = {
            name: column
            for name, column in self._sample.items()
            if column.dtype != object and name not in self.columns.values()
        }
        if "value" in self._typed or ("y" not in self.columns and len(free) == 1):
            name = self._typed.get("value") or next(iter(free))
            self.columns["total_field" if is_total_field(self._numbers(name)) else "anomaly"] = name
            return
        free = {name: column for name, column in free.items() if np.isfinite(column).any()} or free
        best = best_named("value", list(free))
        if not best:
            raise InputError(
                f"{self._file} has no column with a usual name for the magnetic field. "
                f"Name it as VALUE_COLUMN. {self._listing()}"
            )
        for role, total in (("anomaly", False), ("total_field", True)):
            found = best_named("value", [n for n in free if is_total_field(free[n]) == total])
            if set(found) & set(best):
                self.columns[role] = self._only(found, "value")
            elif len(found) == 1 and (total or _is_sure(found[0])):
                self.columns[role] = found[0]

    def _settle_time(self, in_date: bool) -> None:
        """A time column may hold whole dates. Otherwise it counts only beside a date column, and
        only if the time of day is not `in_date` already."""
        time = self.columns.pop("time", None)
        if time and "date" not in self.columns:
            if re.search(r"\d[-/.]\w+[-/.]\d", str(self._sample[time])):
                self.columns["date"] = time
        elif time and not in_date:
            self.columns["time"] = time


def _is_sure(name: str) -> bool:
    """Whether a name is one of the usual ones for the field, not just one that starts like them."""
    return name in best_named("value", [name, "mag"])


def _crs_in(comments: list[str], notes: Notes) -> str:
    """A CRS that the lines above the data name by its EPSG code, or as a UTM zone."""
    for line in map(str.upper, comments):
        code = re.search(r"EPSG\W{0,3}(\d{4,5})\b", line)
        zone = re.search(
            r"(WGS ?84|NAD ?83|NAD ?27|ETRS ?89)\W+UTM\W*(?:ZONE)?\W*(\d\d?) ?([NS])", line
        )
        if code:
            number = int(code[1])
        elif zone and (zone[3] == "N" or zone[1].startswith("WGS")):
            number = _UTM[zone[1].replace(" ", "")] + int(zone[2]) + 100 * (zone[3] == "S")
        else:
            continue
        notes.chose(f"The file's header names the CRS EPSG:{number}.")
        return f"EPSG:{number}"
    return ""
