"""Many files, folders and sheets, read as one survey."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from ..arrays import Array, Table
from ..errors import InputError
from ..geodesy import Surface
from ..notes import Notes
from ..physics.quantity import Quantity
from ..progress import Progress, silent
from .columns.preview import texts
from .containers import SeveralMembers, is_container, may_be_survey, unpack
from .dates import AmbiguousDate
from .options import Options
from .records import check_width, unique_names
from .surveys import STANDARD, SurveyFile

#: The value of `Options.member` that stands for every file of an archive, or sheet of a workbook.
ALL = "*"


@dataclass(frozen=True)
class Source:
    """A file, or a `member` of it. It was `named` by the user, or else only found."""

    path: Path
    member: str | None
    named: bool

    def __str__(self) -> str:
        return self.path.name + f": {self.member}" * bool(self.member)


def files_in(path: Path) -> list[Path]:
    """Return a file itself, the data files of a folder, or those that match a name with * or ?.

    They are sorted by name, with day2 before day10.
    """
    if path.is_file() or not (path.is_dir() or re.search(r"[*?]", path.name)):
        return [path]
    folder, pattern = (path, "*") if path.is_dir() else (path.parent, path.name.lower())
    found = [
        file
        for file in (folder.iterdir() if folder.is_dir() else ())
        if file.is_file() and fnmatch(file.name.lower(), pattern) and may_be_survey(file.name)
    ]
    return sorted(found, key=lambda f: re.sub(r"\d+", lambda n: n[0].zfill(20), f.name.lower()))


def find_sources(paths: Sequence[Path], member: str | None) -> list[Source]:
    """List the files that the paths stand for, each once, and their members if `ALL` are wanted."""
    sources: dict[tuple[Path, str | None], Source] = {}
    for path in paths:
        if not (files := files_in(path)):
            raise InputError(f"There is no data file in {path}. Subfolders are not searched.")
        for file in files:
            members = _members(file) if member == ALL else [member]
            for one in members:
                named = file == path and len(members) == 1
                sources.setdefault((file.resolve(), one), Source(file, one, named))
    return list(sources.values())


def _members(path: Path) -> Sequence[str | None]:
    if is_container(path):
        with tempfile.TemporaryDirectory() as folder:
            try:
                unpack(path, None, Path(folder), Notes())
            except SeveralMembers as several:
                return several.names
            except InputError:
                return [None]  # the fault is reported when the file is read
    return [None]


class SurveyBatch:
    """Several survey files as one, with all of their fields and a `source` for each point.

    A file that was only found, and cannot be read as a survey, is skipped with a warning. Iterating
    yields each batch's CRS, x, y and fields.

    Attributes:
        crs: The CRS of the first file.
        done: The share that has been read.
        schema, quantities, summary: As in `SurveyFile`.
    """

    def __init__(
        self, sources: Sequence[Source], options: Options, notes: Notes, check: Progress = silent
    ) -> None:
        self._options, self._notes, self.done = options, notes, 0.0
        self.schema, self.crs = {**STANDARD, "source": "U"}, ""
        self.quantities: dict[str, Quantity] = {}
        self.summary: list[str] = []
        #: For each file that is read, the name in the batch of each of its fields.
        self._fields: dict[Source, dict[str, str]] = {}
        #: The order of the dates in each file that does not show it.
        self._orders: dict[Source, str | None] = {}
        faults, orders, ambiguous = [], set(), {}
        for source in sources:
            check(0)
            try:  # each is opened again later, so that only one is in memory at a time
                file = self._open(source, Notes())
            except AmbiguousDate as error:
                ambiguous[source] = error
            except InputError as error:
                if source.named or isinstance(error, SeveralMembers):
                    raise
                faults.append(f"{source} is skipped. {error}")
            else:
                self._add(source, file)
                orders |= {file.date_order} & {"day", "month"}
        if ambiguous and len(orders) != 1:
            raise next(iter(ambiguous.values()))
        for source in ambiguous:
            self._orders[source] = next(iter(orders))
            notes.chose(f"The dates of {source} are read in the order that the other files show.")
            self._add(source, self._open(source, Notes()))
        self._fields = {
            source: self._fields[source] for source in sources if source in self._fields
        }
        if not self._fields:
            raise InputError(f"None of the files can be read as a survey. {' '.join(faults[:3])}")
        for fault in faults:
            notes.warn(fault)
        check_width(len(self.schema), "The batch of files")

    def _open(self, source: Source, notes: Notes) -> SurveyFile:
        order = self._orders.get(source, self._options.date_order)
        options = replace(self._options, member=source.member, date_order=order)
        file = SurveyFile(source.path, options, notes)
        if file.along_baseline:
            raise InputError(f"{source} has distances and no positions. Import it by itself.")
        return file

    def _add(self, source: Source, file: SurveyFile) -> None:
        if not self._fields:
            self.crs = file.crs
        elif Surface.of(file.crs).planar != Surface.of(self.crs).planar:
            raise InputError(
                f"Only one of {next(iter(self._fields))} and {source} has a CRS on the Earth. Give "
                "the CRS, or import them one at a time."
            )
        known = {name.lower(): name for name in self.schema}
        names = dict(zip(file.schema, unique_names(list(file.schema), {"source"})))
        self._fields[source] = names = {own: known.get(n.lower(), n) for own, n in names.items()}
        for own, name in names.items():
            kind = file.schema[own]
            self.schema[name] = kind if self.schema.get(name, kind) == kind else "U"
        for own, quantity in file.quantities.items():
            first = self.quantities.setdefault(names[own], quantity)
            if own in STANDARD and replace(first, assumed=quantity.assumed) != quantity:
                raise InputError(f"{source} holds {quantity}, but an earlier file holds {first}.")

    def __iter__(self) -> Iterator[tuple[str, Array, Array, Table]]:
        owners: dict[str, Source] = {}
        count, kinds = 0, set()
        for number, (source, names) in enumerate(self._fields.items()):
            file, label = self._open(source, notes := Notes()), self._label(source)
            for x, y, own in file:
                table = {name: _empty(kind, len(x)) for name, kind in self.schema.items()}
                for field, name in names.items():
                    same = file.schema[field] == self.schema[name]
                    table[name] = own[field] if same else np.array(texts(own[field]), object)
                table["source"][:] = label
                table["line"] = self._distinct_lines(own["line"], source, owners)
                kinds.add(bool(np.isfinite(own["total_field"]).any()))
                count, self.done = count + len(x), (number + file.file.done) / len(self._fields)
                yield file.crs, x, y, table
            self.summary += [f"{label}:", *file.summary]
            self._notes.absorb(notes)
        if len(kinds) > 1:
            self._notes.warn("Some of the files hold a total field, and others only an anomaly.")
        self.summary.insert(0, f"Read {count:,} records from {len(self._fields):,} sources.")
        self._notes.chose(self.summary[0])

    def _label(self, source: Source) -> str:
        """Return a source's name, with its folder if another has the same name."""
        alike = sum(str(other) == str(source) for other in self._fields)
        return f"{source.path.resolve().parent.name}/" * (alike > 1) + str(source)

    def _distinct_lines(self, lines: Array, source: Source, owners: dict[str, Source]) -> Array:
        """Add the source to any line name that an earlier file has used."""
        taken = {n for n in set(lines) if n and owners.setdefault(n, source) != source}
        if not taken:
            return lines
        self._notes.chose("Where files use the same line name, the later ones add their own name.")
        label = self._label(source)
        return np.array([f"{n} ({label})" if n in taken else n for n in lines], object)


def _empty(kind: str, count: int) -> Array:
    return np.full(count, None, object) if kind == "U" else np.full(count, np.nan)
