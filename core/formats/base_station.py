"""Reading the times and readings of a base station, from its files or from any table."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Callable

import numpy as np

from ..arrays import Array, Table
from ..errors import InputError
from ..notes import Notes
from ..physics.requirements import READINGS
from .batch import ALL, Source, find_sources
from .columns.clock import Clock
from .columns.field import Field
from .columns.names import rank, recognised
from .columns.preview import Preview
from .columns.quantities import Records, quantity_of
from .dates import AmbiguousDate
from .options import Options
from .tablefile import TableFile

#: The orders of day, month and year among which the survey's dates decide.
ORDERS = ("day", "month", "year")


@dataclass(frozen=True)
class BaseReadings:
    """A base station's record as it was logged.

    Attributes:
        times: The time of each reading in seconds since 1970, for each order in which its dates can
            be read. If there is no doubt, the only key is "".
        readings: The field, in nT.
        yearless: Whether the times count from the start of a year that is not recorded.
        first_record: The cells of the first record, which show how its time is written.
        guessed: Whether the order of day, month and year is a guess.
    """

    times: dict[str, Array]
    readings: Array
    yearless: bool = False
    first_record: tuple[object, ...] = ()
    guessed: bool = False


def find_readings(preview: Preview, clock: Clock, recorded: Records) -> Field:
    """Identify the column of a base station's readings, once the `clock` has taken its own."""
    free = [name for name in preview.free() if name.lower() != "fid" and preview.has_numbers(name)]
    for found in (
        [name for name in free if preview.header_has(name, r"base\w*|diurnal")],
        [name for name in free if rank("value", name) is not None],
        [name for name in free if not recognised(name)],
    ):
        found = [name for name in found if np.nan_to_num(preview.numbers(name)).any()] or found
        ranks = [99 if rank("value", name) is None else rank("value", name) or 0 for name in found]
        if found and ranks.count(min(ranks)) == 1:
            preview.given.setdefault("value", found[ranks.index(min(ranks))])
        if found:
            break
    if not (name := preview.given.get("value")) or not clock.timed:
        raise InputError(
            f"Choose a {'BASE_FIELD' if clock.timed else 'BASE_TIME_FIELD'}: {preview.name} has "
            f"{', '.join(preview.sample) or 'no fields'}."
        )
    field, quantity = Field(preview), quantity_of(preview, name, recorded)
    READINGS.check(quantity, f"{preview.name}, field '{name}',", "a base station's record")
    return field


def read_base_files(path: Path, options: Options, notes: Notes) -> BaseReadings:
    """Read a base station's file, or all those in a folder or that match a name with * or ?."""
    sources = find_sources([path], options.member or ALL)
    parts = [in_each_order(partial(_read_file, one, options), notes) for one in sources]
    orders = [order for order in ORDERS if all({order, ""} & part.times.keys() for part in parts)]
    if len({part.yearless for part in parts}) > 1 or not orders:
        raise InputError(f"The base station's files in {path} write their dates in different ways.")
    if all("" in part.times for part in parts):
        orders = [""]
    times = {
        order: np.concatenate([part.times[order if order in part.times else ""] for part in parts])
        for order in orders
    }
    return replace(parts[0], times=times, readings=np.concatenate([p.readings for p in parts]))


def in_each_order(read: Callable[[str | None, Notes], BaseReadings], notes: Notes) -> BaseReadings:
    """Call `read` without a date order, and then with each if its dates can be read in several."""
    found: dict[str, tuple[BaseReadings, Notes]] = {}
    for order in (None, *ORDERS):
        with suppress(AmbiguousDate):
            logged = read(order, own := Notes())
            if order is None and not logged.guessed:
                notes.absorb(own)
                return logged
            if order and not logged.guessed:
                found[order] = logged, own
    if not found:
        return read(None, notes)
    first, own = next(iter(found.values()))
    notes.absorb(own)
    return replace(first, times={order: one.times[""] for order, (one, _) in found.items()})


def _read_file(source: Source, options: Options, order: str | None, notes: Notes) -> BaseReadings:
    options = replace(options, member=source.member, date_order=options.date_order or order)
    file = TableFile(source.path, options, notes)
    batches, records = file.batches(), file.records
    first = next(batches)
    preview = file.preview(*first)
    _name_bare_columns(preview)
    if name := preview.given.pop("total_field", ""):
        preview.given["value"] = name
    clock = Clock(preview, records.date_order, records.time_format, undated=True)
    field = find_readings(preview, clock, file.recorded(first[1]))

    def tables() -> Iterable[Table]:
        for lines, table in chain([first], batches):
            preview.lines = lines
            yield table

    found = read_batches(tables(), clock, field)
    notes.chose(
        f"The base station's readings are {preview.given['value']} of {file.file.name}, which is "
        f"{records.format}."
    )
    cells = tuple(column[0] for column in first[1].values())
    return replace(found, yearless=records.yearless, first_record=cells)


def _name_bare_columns(preview: Preview) -> None:
    """In a file without a header, take the columns of text as the date and the time."""
    if all(name.startswith("column_") for name in preview.sample):
        worded = [name for name in preview.free() if not preview.has_numbers(name)]
        for role, name in zip(("time", "date"), worded[::-1]):
            preview.given.setdefault(role, name)


def read_batches(tables: Iterable[Table], clock: Clock, field: Field) -> BaseReadings:
    """Read the times and readings of batches whose columns have been identified."""
    role = next(iter(field.roles))
    times, readings = np.hstack([(clock.read(t), field.read(t)[role]) for t in tables])
    return BaseReadings({"": times}, readings, guessed=clock.guessed)
