"""A file of records in any format that is read, whatever its columns turn out to mean."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from ..arrays import Array, Table
from ..errors import InputError
from ..notes import Notes
from ..numerics.dummies import find_dummies
from .columns.field import Field
from .columns.names import rank
from .columns.preview import Preview
from .columns.quantities import Records, may_be_record
from .containers import is_container, unpack
from .declared_crs import Declared, crs_beside, crs_in
from .opening import open_records
from .options import Options
from .records import Damage, unique_names

_MEASURED = ("value", "elevation", "water_depth", "sensor_depth", "clearance")


class FilePreview(Preview):
    """The preview of a file, which reports unreadable cells with their line numbers."""

    damage: Damage
    #: The line numbers of the current batch.
    lines: Array

    def unreadable(self, row: int, text: str, name: str, kind: str) -> None:
        self.damage.unreadable(self.lines[row], text, name, kind)


class TableFile:
    """Opens a file, which may be packed, with the reader of its format.

    Attributes:
        file: The file that holds the records, with its `name` and the share that is `done`.
        records: The contents.
        columns: The description of each column, under a name that no other has.
        given: The column of each role that the format or the user has set.
    """

    def __init__(self, path: Path, options: Options, notes: Notes) -> None:
        self._options, self._notes = options, notes
        if is_container(path):
            folder = tempfile.mkdtemp()
            weakref.finalize(self, shutil.rmtree, folder, True)
            path = unpack(path, options.member, Path(folder), notes)
        self._path = path
        self.file, self.records, self._damage = open_records(path, options, notes)
        names = unique_names([column.name for column in self.records.columns], set())
        self.columns = dict(zip(names, self.records.columns))
        typed = {role: self._named(text) for role, text in options.columns.items() if text}
        roles = self.records.roles.items()
        self.given = {r: n for r, n in roles if "value" not in typed or r not in Field.ROLES}
        self.given.update(typed)

    def _named(self, text: str) -> str:
        """Return the column with this number, or this name in any case; "" for "none"."""
        for number, name in enumerate(self.columns, 1):
            if " ".join(text.lower().split()) in (name.lower(), str(number)):
                return name
        if text.strip().lower() == "none":
            return ""
        raise InputError(
            f"{self.file.name} has no column '{text}'. Its columns are: "
            f"{', '.join(list(self.columns)[:60])}."
        )

    def declared_crs(self) -> list[Declared]:
        """Return the CRSs that the format, the header and the files beside this one declare."""
        records = self.records
        declared = [Declared(records.crs, "the format")] if records.crs else []
        declared += crs_in(records.comments, "the header", preferred=True)
        return [*declared, *crs_beside(self._path)]

    def preview(self, lines: Array, sample: Table, options: Options | None = None) -> FilePreview:
        """Return a preview of the batch `sample`, which was read from these `lines`."""
        preview = FilePreview(
            self.file.name, sample, self.given, self._notes, options or self._options, self.columns
        )
        preview.damage, preview.lines = self._damage, lines
        preview.comments = [c[:200] for c in self.records.comments[:200] if self._is_prose(c)]
        return preview

    def _is_prose(self, line: str) -> bool:
        """Return whether a header line is a remark, and not column names or definitions."""
        names = list(self.columns)[:3]
        return not line.startswith("DEFN") and not all(name in line for name in names)

    def recorded(self, sample: Mapping[str, Array]) -> Records:
        """Return the file's records of the physical quantities in its columns."""
        texts = {name: set(sample[name].tolist()) for name in filter(may_be_record, self.columns)}
        return Records(self.file.name, list(self.columns), texts)

    def batches(self) -> Iterator[tuple[Array, Table]]:
        """Yield the line numbers and the columns of the batches that have not been read yet.

        Dummies are replaced by NaN, unless the format declares its own.
        """
        for lines, arrays in self.records.batches:
            table = dict(zip(self.columns, arrays))
            for name, column in () if self.records.declares_nulls else table.items():
                if column.dtype.kind == "f":
                    table[name] = self._without_dummies(name, column)
            yield lines, table

    def _without_dummies(self, name: str, column: Array) -> Array:
        # Outside the measurements, a positive run of nines may be a real count or code.
        measured = any(rank(role, name) is not None for role in _MEASURED)
        dummies = find_dummies(column) & (measured | (column < 0) | (column > 1e19))
        if not dummies.any():
            return column
        self._notes.drop(dummies.sum(), f"cells of {name} with the dummy {column[dummies][0]:g}")
        return np.where(dummies, np.nan, column)
