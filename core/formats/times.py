"""A survey's date and time columns as moments."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..notes import Notes
from . import dates
from .records import Damage


def texts(column: Array) -> list[str | None]:
    """A column's cells as text, with 1001.0 as 1001."""
    if column.dtype == object:
        return list(column)
    unique, inverse = np.unique(column, return_inverse=True)
    return list(np.array([None if np.isnan(v) else f"{v:.15g}" for v in unique], object)[inverse])


class TimeReader:
    """Settles from the first records how dates and times are written."""

    def __init__(
        self, date: Array, time: Array | None, day_first: bool | None, damage: Damage, notes: Notes
    ) -> None:
        self._damage = damage
        self._day_first = (
            dates.day_comes_first(filter(None, texts(date))) if day_first is None else day_first
        )
        self._clock = "seconds"
        if time is not None and len(known := _as_numbers(time)[np.isfinite(_as_numbers(time))]):
            sexagesimal = (
                np.all(known % 100 < 60) and np.all(known // 100 % 100 < 60) and np.ptp(known) > 100
            )
            if sexagesimal or known.max() > 90_000:
                self._clock = (
                    "hhmm" if known.max() <= 2400 else "hhmmss" if sexagesimal else "unknown"
                )
            elif known.max() <= 24 and np.any(known % 1):
                self._clock = "hours" if known.max() > 1 else "days"
            notes.chose(f"Times of day are read as {self._clock}.")

    def read(self, lines: Array, date: Array, time: Array | None) -> Array:
        days: dict[str | None, float] = {None: np.nan}
        seconds = np.full(len(lines), np.nan)
        cells = texts(date)
        if time is not None and time.dtype == object:
            cells = [
                f"{d} {t}" if d and t and ":" in t and ":" not in d else d
                for d, t in zip(cells, time)
            ]
        for i, cell in enumerate(cells):
            try:
                day, clock = dates.split_clock(cell) if cell else (None, 0.0)
                if day not in days:
                    days[day] = dates.parse_moment(str(day), self._day_first)
                seconds[i] = days[day] + clock
            except dates.AmbiguousDate as error:
                raise InputError(
                    f"{self._damage.file}, line {lines[i]}: {error} Choose the DATE_ORDER."
                ) from error
            except ValueError:
                self._damage.report(lines[i], f"'{str(cell)[:30]}' is no date", "unreadable cells")
        return (
            seconds if time is None else seconds + np.nan_to_num(self._seconds(_as_numbers(time)))
        )

    def _seconds(self, time: Array) -> Array:
        if self._clock.startswith("hhmm"):
            time = time * 100 if self._clock == "hhmm" else time
            return time // 10_000 * 3600 + time // 100 % 100 * 60 + time % 100
        return time * {"seconds": 1, "hours": 3600, "days": 86400, "unknown": 0}[self._clock]


def _as_numbers(time: Array) -> Array:
    """Times such as 091500 are kept as text for their leading zero."""
    if time.dtype != object:
        return time
    return np.array([float(t) if t and t.replace(".", "", 1).isdecimal() else np.nan for t in time])
