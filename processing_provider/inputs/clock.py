"""The times of a layer's records, from one field or from a date and a time of day."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats import dates
from ...core.formats.columns import best_named
from ...core.notes import Notes
from .layers import Features, moments

_DAY = 86400.0


class Clock:
    """`parameter` names the field, or else it has a usual name. `indices` are of the fields that
    `seconds` needs, with -1 for none."""

    def __init__(self, layer: Features, parameter: str, notes: Notes) -> None:
        names = layer.fields.names()
        dated = best_named("date", names)
        time = layer.field(parameter, [*best_named("time", names), *dated])
        date = next((i for i in map(layer.find, dated) if i != time), -1)
        self.indices, self._layer, self._notes = [time, date], layer, notes
        self._written: str | None = None
        self._last = np.nan

    def __bool__(self) -> bool:
        return self.indices[0] >= 0

    def seconds(self, times: Sequence[Any], days: Sequence[Any]) -> Array:
        """Of the next records: since 1970, or since the first midnight if they have no date."""
        try:
            return self._seconds(times, days)
        except dates.AmbiguousDate as error:
            raise InputError(f"{self._layer.name}: {error} Write it as 2021-03-14.") from error

    def _seconds(self, times: Sequence[Any], days: Sequence[Any]) -> Array:
        seconds = self._read(times)
        known = np.isfinite(seconds)
        if not known.any() or np.abs(seconds[known]).max() > 365 * _DAY:
            return seconds
        if self.indices[1] >= 0 and np.isfinite(midnights := moments(days)).any():
            return midnights // _DAY * _DAY + seconds
        if seconds[known].max() <= _DAY:  # a time of day starts again at midnight
            series = np.append(self._last if self._last >= 0 else seconds[known][0], seconds[known])
            seconds[known] += _DAY * np.cumsum(
                np.round(np.maximum(-np.diff(series), 0) / _DAY - 0.2)
            )
            self._last = seconds[known][-1]
        return seconds

    def _read(self, cells: Sequence[Any]) -> Array:
        index = self.indices[0]
        texts = [cell.strip() for cell in cells[:100] if isinstance(cell, str) and cell.strip()]
        if self._layer.fields.at(index).isDateOrTime() or any(
            set(t[1:]) & set(":-/") for t in texts
        ):
            return moments(cells, undated=True)
        numbers = self._layer.numbers(cells, index)
        if self._written is None and np.isfinite(numbers).any():
            self._written = dates.how_times_are_written(numbers)
            name = self._layer.fields.at(index).name()
            self._notes.chose(f"{self._layer.name}: '{name}' is read as {self._written}.")
        return dates.NUMERIC_TIMES[self._written](numbers) if self._written else numbers
