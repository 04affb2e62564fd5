"""Import of any survey file as points with standard fields, followed by its other columns."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from ..arrays import Array, Table, length, rows, stack, stretches
from ..errors import InputError
from ..geodesy import Surface
from ..notes import Notes
from .columns.calendar import ORDERS
from .columns.clock import Clock
from .columns.field import Field
from .columns.heights import Heights
from .columns.lines import Lines
from .columns.names import rank
from .columns.positions import NoPosition, Positions
from .columns.quantities import quantity_of
from .dates import seconds_of, stamps
from .dropouts import lost_lock
from .navigation import at_index, between_fixes, find_wild
from .numbers import parse_numbers
from .options import Options
from .records import Column, holds_numbers, unique_names
from .summary import Summary
from .tablefile import TableFile

#: The standard fields, and the numpy kind of each.
STANDARD = {
    "line": "U",
    "anomaly": "f",
    "total_field": "f",
    "elevation": "f",
    "water_depth": "f",
    "time": "M",
}


class SurveyFile:
    """A survey file whose format and columns have been identified.

    Iterating yields x, y and a table of fields for each batch, and then logs the summary.

    Attributes:
        schema: The name and the numpy kind of each field.
        crs: The CRS of x and y, or "" if it is unknown.
        along_baseline: Whether x is a distance in metres, and y is zero.
        date_order: The order of the dates, as in `Options`, if they show it.
        quantities: What each field holds, where the file states more than the field's name.
        summary: The lines of the summary, once all records have been read.
    """

    def __init__(
        self, path: str | Path, options: Options | None = None, notes: Notes | None = None
    ) -> None:
        self._notes = notes or Notes()
        self._source = source = TableFile(Path(path), options or Options(), self._notes)
        self.file, self._records, columns = source.file, source.records, source.columns
        lines = self._keep_as_text(columns, source.given)
        self._batches = source.batches()
        self._find_positions()
        self._interpret()
        preview, sample = self._preview, self._preview.sample
        # A column that repeats a standard field under the same name is left out.
        repeats = {name for name, column in columns.items() if column.derived}
        repeats |= {
            names[0]
            for role, (names, _) in preview.taken.items()
            if names[0].lower() == role and role in STANDARD.keys() - {"time"}
        }
        recorded = source.recorded(sample)
        others = [name for name in columns if name not in repeats | recorded.columns]
        self._unused = [name for name in others if name not in preview.needed]
        self._others = dict(zip(unique_names(others, set(STANDARD)), others))
        heights = (
            {"elevation": preview.taken["elevation"][0][0]} if "elevation" in preview.taken else {}
        )
        self.quantities = recorded.renamed({**self._others, **heights})
        for role, names in self._field.roles.items():
            self.quantities[role] = quantity_of(preview, names[0], recorded)
        # If the line names are all numbers, their original column stays numeric.
        self._numbered = {name for name in lines if name in others and _numbered(sample[name])}
        kinds = {
            new: "U" if sample[old].dtype == object and old not in self._numbered else "f"
            for new, old in self._others.items()
        }
        self.schema = {**STANDARD, **kinds}
        self.summary: list[str] = []

    @staticmethod
    def _keep_as_text(columns: dict[str, Column], given: dict[str, str]) -> list[str]:
        """Read the columns that may name lines as text, since 1010.1 and 1010.10 differ."""
        if any(column.derived for column in columns.values()):  # the reader needs its own types
            return []
        names = [n for n in columns if rank("line", n) is not None and n not in given.values()]
        names += filter(None, [given.get("line")])
        names = [name for name in names if columns[name].numeric]
        for name in names:
            columns[name].numeric = False
        return names

    def _find_positions(self) -> None:
        """Preview the first batch that has positions. A receiver may be slow to get a fix."""
        if self._records.stationary:
            raise InputError(
                f"{self.file.name} is {self._records.format} without positions, as a base "
                "station's is. It needs no import: give it to Level lines."
            )
        declared = self._source.declared_crs()
        for batch in self._batches:
            self._first, self._preview = batch, self._source.preview(*batch)
            try:
                self._positions = Positions(self._preview, declared)
                return
            except NoPosition as error:
                self._notes.drop(len(batch[0]), "records without a position")
                lack = error
        raise lack

    def _interpret(self) -> None:
        preview, records = self._preview, self._records
        self.crs, self.along_baseline = self._positions.crs, self._positions.along_baseline
        self._lines, self._heights = Lines(preview), Heights(preview)
        self._clock = Clock(preview, records.date_order, records.time_format)
        if (
            self.along_baseline
            and len(free := list(filter(preview.has_numbers, preview.free()))) == 1
        ):
            preview.given.setdefault("value", free[0])
        how = preview.taken.get("date", ((), ""))[1]
        known = (order for order, text in ORDERS.items() if text == how)
        self.date_order = None if self._clock.guessed else next(known, None)
        self._field = Field(preview)
        if not self._field.roles and "value" not in preview.given:
            raise InputError(
                f"{preview.name} has no column with a usual name for the magnetic field. "
                f"Name it as VALUE_COLUMN. {preview.listing()}"
            )

    def __iter__(self) -> Iterator[tuple[Array, Array, Table]]:
        summary, preview = Summary(None if self.along_baseline else self.crs), self._preview
        for own, table in self._filled():
            placed = np.isfinite(own["x"])
            for line in own["row"][~placed].tolist():
                preview.damage.report(
                    line, "it has no valid position", "records without a position"
                )
            own, table = rows(own, placed), rows(table, placed)
            self._warn_of_wild(own, table["line"])
            summary.add(own["x"], own["y"], table)
            yield own["x"], own["y"], table
        if not summary.count:
            raise InputError(
                f"{preview.name} has no record with a valid position{preview.damage.reason}"
            )
        if summary.count > 2 and summary.is_one_place:
            preview.warn("all of its records lie at one place.")
        if self._field.roles and not any(map(summary.has, Field.ROLES)):
            self._notes.warn(f"{preview.name} has no magnetic values: their columns are empty.")
        if not summary.has("elevation") and (lack := self._heights.lack()):
            preview.warn(f"no sensor elevation is known.{lack}")
        elif not summary.has("elevation"):
            self._notes.chose("No sensor elevation is known.")
        title = f"{preview.name} is {self._records.format}"
        self.summary = summary.lines(title, preview.taken, self._unused, self._notes)
        for text in self.summary:
            self._notes.chose(text)

    def _filled(self) -> Iterator[tuple[Table, Table]]:
        """Yield each batch's x, y and line number (`row`), and its fields.

        Records between the fixes of a slower receiver are interpolated, so those after a batch's
        last fix wait for the next batch.
        """
        waiting: list[tuple[Table, Table]] = []
        for batch in chain([self._first], self._batches):
            own, table = map(stack, zip(*waiting, self._read(*batch)))
            waiting, fixes = [], np.flatnonzero(placed := np.isfinite(own["x"]))
            if (index := between_fixes(placed)) is not None:
                self._notes.chose("Records between the receiver's fixes are placed between them.")
                self._fill(own, table, index, fixes)
                waiting = [(rows(own, np.s_[fixes[-1] :]), rows(table, np.s_[fixes[-1] :]))]
                own, table = (rows(part, np.s_[: fixes[-1]]) for part in (own, table))
            yield own, table
        yield from waiting

    def _fill(self, own: Table, table: Table, index: Array, fixes: Array) -> None:
        """Interpolate the positions between fixes, and any height or time that is missing too."""
        geographic = Surface.of(self.crs).geographic
        own["x"], own["y"] = at_index(
            own["x"][fixes], own["y"][fixes], index, geographic=geographic
        )
        heights, seconds = table["elevation"], seconds_of(table["time"])
        between = [np.interp(index, np.arange(len(fixes)), a[fixes]) for a in (heights, seconds)]
        table["elevation"] = np.where(np.nan_to_num(heights) == 0, between[0], heights)
        table["time"] = stamps(np.where(np.abs(seconds - between[1]) < 60, seconds, between[1]))

    def _read(self, lines: Array, table: Table) -> tuple[Table, Table]:
        self._preview.lines = lines
        x, y = self._positions.read(table)
        field = self._field.read(table)
        lost = lost_lock(field["total_field"], total=True)
        self._notes.drop(lost.sum(), "dropouts, where the sensor read zero or near it")
        seconds = self._clock.read(table)
        numbered = {
            n: parse_numbers([c or "nan" for c in table[n]], ".")[0] for n in self._numbered
        }
        return {"x": x, "y": y, "row": lines}, {
            "line": np.array(self._lines.read(table), object),
            **{role: np.where(lost, np.nan, values) for role, values in field.items()},
            **self._heights.read(table),
            "time": stamps(seconds),
            **{new: numbered.get(old, table[old]) for new, old in self._others.items()},
        }

    def _warn_of_wild(self, own: Table, names: Array) -> None:
        """Warn of outlying positions, but keep them, since stations may lie anywhere.

        They are dropped later, when the points are made into profiles.
        """
        places = np.column_stack([own["x"], own["y"]])
        if Surface.of(self.crs).geographic:
            places = Surface.of(self.crs).cartesian(own["x"], own["y"])
        for part in stretches(names[1:] != names[:-1]) if length(own) else ():
            if part.stop - part.start >= 10 and (wild := find_wild(places[part])).any():
                self._preview.damage.remark(
                    own["row"][part][wild][0], "its position is far off the track"
                )


def _numbered(cells: Array) -> bool:
    texts = [cell for cell in set(cells) if cell]
    return holds_numbers(texts, ".") and not parse_numbers(texts, ".")[1]
