"""Reader of Geosoft databases, through the optional package python-gdb."""

from __future__ import annotations

import site
import struct
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geodesy import find_crs
from ..notes import Notes
from . import dates
from .records import Column, Records, check_width

#: The first bytes of a database.
_MARK = b"!CBD"
#: Geosoft's dummy for each type of integer. That for floats is -1e32.
_DUMMIES = {"i1": -127, "u1": 255, "i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 2**32 - 1}
#: The codes of the channels that Geosoft shows as times, in hours, and as dates, in years.
_TIME, _DATE = 2, 3


def recognises(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == _MARK


def how_to_install(platform: str = sys.platform, version: Any = sys.version_info) -> str:
    """Return the instructions for adding python-gdb to QGIS, without replacing QGIS's numpy."""
    if (version := tuple(version[:2])) < (3, 11):
        return (
            f"It needs Python 3.11 or later, and this is {version[0]}.{version[1]}. With a newer "
            "QGIS, run `python3 -m pip install --no-deps python-gdb`."
        )
    # Its makers support 3.12 and later. On 3.11 it runs without its compiled part.
    old = " --ignore-requires-python --python-version 3.12 --only-binary :all:"
    options = "--no-deps" + f'{old} --target "{site.getusersitepackages()}"' * (version < (3, 12))
    if platform.startswith("win"):
        where, python = "Open the OSGeo4W Shell from the Start menu", "python -m pip install"
    elif platform == "darwin":
        where, python = "In a terminal, go to QGIS.app/Contents/MacOS", "./python -m pip install"
    else:
        where, python = "Open a terminal", "python3 -m pip install --break-system-packages"
    return f"{where}, run `{python} {options} python-gdb`, and restart QGIS."


class Database:
    """A database, with its `name` and the share of its lines that are `done`."""

    def __init__(self, path: Path, notes: Notes) -> None:
        self._path, self._notes, self.name, self.done = path, notes, path.name, 0.0

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        try:
            from pygdb import GDB
        except ImportError as error:
            raise InputError(
                f"{self.name} is a Geosoft database, which needs the Python package python-gdb. "
                f"{how_to_install()} Or export the database as XYZ or CSV, which the free Geosoft "
                "Viewer can do."
            ) from error
        try:
            with closing(GDB(str(self._path))) as database:
                yield database
        except (ValueError, LookupError, EOFError, struct.error) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{self.name} is a damaged Geosoft database: {error}") from error

    @contextmanager
    def _listening(self) -> Iterator[None]:
        """Pass on the library's warnings about the data, but not its requests for feedback."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
        for warning in caught:
            if warning.category.__name__ == "GDBParseWarning":
                self._notes.warn(f"{self.name}: {warning.message}")

    def read(self) -> Records:
        """Read the channels as columns, with one more for the line. An array becomes several."""
        with self._listening(), self._opened() as database:
            channels, settings = database.channels, database.channel_settings
            systems, axes = database.coordinate_systems, database.coordinate_channels
            filled = {c for line in database.lines for c in database.channels_on_line(line)}
        if not (channels := [channel for channel in channels if channel.name in filled]):
            raise InputError(f"{self.name} is a Geosoft database without data, or is cut short.")
        columns = [Column("line", False)]
        for channel in channels:
            unit = settings.get(channel.name, {}).get("UNITS", "")
            unit = "hours" if channel.format_code == _TIME else unit
            numeric = channel.dtype_code >= 0 and channel.format_code != _DATE
            suffixes = [f"_{i + 1}" for i in range(channel.array_width)]
            for suffix in suffixes if channel.array_width > 1 else [""]:
                columns.append(Column(channel.name + suffix, numeric, unit))
        check_width(len(columns), self.name)
        records = Records("a Geosoft database", columns, self._batches(channels))
        records.roles["line"] = "line"
        stated: dict[str, str] = next((own for own in settings.values() if "_PJ_X" in own), {})
        names = [axes.get(axis) or stated.get(f"_PJ_{axis}", "") for axis in "XY"]
        if all(name in filled for name in names):
            records.roles.update(zip("xy", names))
            systems = [settings.get(names[0], {}).get("_PJ_NAME", "").strip('"'), *systems]
        records.comments = list(filter(None, systems))[:1]
        records.crs = find_crs(records.comments, "", None)
        return records

    def _batches(self, channels: list[Any]) -> Iterator[tuple[Array, list[Array]]]:
        count = 0
        with self._opened() as database:
            with self._listening():
                lines = database.lines
            for number, line in enumerate(lines, 1):
                with self._listening():
                    found = {own.index: values for own, values in database.iter_line(line)}
                self.done = number / len(lines)
                lengths = Counter(len(values) for values in found.values() if len(values))
                if not lengths:
                    continue
                size = max(lengths, key=lambda one: (lengths[one], one))
                arrays = [np.full(size, line.name, object)]
                for channel in channels:
                    arrays += self._columns(channel, found.get(channel.index, []), size, line.name)
                yield count + 1 + np.arange(size), arrays
                count += size

    def _columns(self, channel: Any, values: Any, size: int, line: str) -> list[Array]:
        """Convert a channel of one line. It is left empty unless it has `size` samples."""
        if len(values) != size:
            if len(values):  # python-gdb does not give the fiducials that would align it
                self._notes.warn(
                    f"Line {line} has {channel.name} at another sampling than its other channels, "
                    "so that is left empty. Export the database as XYZ if it is needed.",
                    line,
                )
            values = np.full((size, channel.array_width), "" if channel.dtype_code < 0 else np.nan)
        values = values.reshape(size, -1)
        if channel.dtype_code < 0:
            return list(np.where(values == "", None, values.astype(object)).T)
        missing = (values == _DUMMIES.get(values.dtype.str[1:], np.nan)) | (values < -1e31)
        values = np.where(missing, np.nan, values.astype(float))
        if channel.format_code == _DATE:
            days = dates.stamps(dates.moment(values) + dates.DAY / 2).astype("M8[D]")
            values = np.where(np.isnan(values), None, days.astype(str).astype(object))
        return list(values.T)
