"""A base station's record, and its variation at the times of a survey."""

from __future__ import annotations

from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, floats, same_shape
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..formats.base_station import BaseReadings, read_base_files
from ..formats.dates import decimal_year, moment, seconds_of, stamps
from ..formats.dropouts import find_dropouts
from ..formats.options import Options
from ..gridding.thinning import interpolate_missing
from ..notes import Notes, listed
from ..numerics.dummies import find_dummies
from ..tables import as_column
from ..tracks.spikes import find_spikes

_CALIBRATED = CALIBRATION["levelling"]

#: The length of a day, in seconds.
_DAY = 86400.0


class BaseRecord:
    """The record of a base station, with its dummies, dropouts and spikes removed.

    Args:
        times: The time of each reading, as `datetime64` or as seconds since 1970, in the same time
            zone as the survey. Seconds since midnight serve for a survey of one day.
        readings: The total field, in nT.
        notes: Receives the counts of the readings that were left out.

    Attributes:
        times: The distinct times in ascending order, in seconds.
        readings: The mean reading at each, in nT.
    """

    def __init__(self, times: Any, readings: Any, notes: Notes | None = None) -> None:
        notes = notes or Notes()
        if (times := as_column(times)).dtype.kind == "M":
            times = seconds_of(times)
        given = {"times": floats(times), "readings": floats(readings)}
        times, readings = same_shape(given, "The base station's record").values()
        known = np.isfinite(times) & np.isfinite(readings)
        order = np.flatnonzero(known)[np.argsort(times[known], kind="stable")]
        order = order[~find_dummies(readings[order])]
        order = order[~find_dropouts(readings[order])]
        notes.drop(len(times) - len(order), "base-station records without a time or a reading")
        self.times, same = np.unique(times[order], return_inverse=True)
        if len(self.times) < 2:
            raise InputError("The base station's record needs readings at two times or more.")
        readings = np.bincount(same, readings[order]) / np.bincount(same)
        spikes = find_spikes(readings)
        notes.drop(spikes.sum(), "spikes in the base station's record")
        self.readings = interpolate_missing(readings, spikes)
        self._yearless, self._orders = False, {"": self}

    @staticmethod
    def of(logged: BaseReadings, notes: Notes | None = None) -> BaseRecord:
        """Make a record from the readings as `logged`, and tell `notes` what was left out."""
        first, *others = logged.times
        record = BaseRecord(logged.times[first], logged.readings, notes)
        record._yearless, record._orders = logged.yearless, {first: record}
        for order in others:
            if np.isfinite(logged.times[order]).sum() > 1:
                record._orders[order] = BaseRecord(logged.times[order], logged.readings)
        return record

    def shifted(self, seconds: float) -> BaseRecord:
        """Return the record with so many `seconds` added to its times."""
        record = copy(self)
        record.times, record._yearless, record._orders = self.times + seconds, False, {"": record}
        return record

    def datings(self, times: Array) -> dict[str, BaseRecord]:
        """Return the record on the calendar of a survey's `times`, for each order of its dates.

        It is shifted by whole days if either lacks dates, and by whole years if it lacks a year.
        """
        return {order: one.shifted(one._days_to(times)) for order, one in self._orders.items()}

    def _days_to(self, times: Array) -> float:
        own, other = (np.abs(t).max() > 365 * _DAY for t in (self.times, times))
        apart = np.median(times) - np.median(self.times)
        if self._yearless and other:
            return float(moment(np.rint(decimal_year(apart))))
        if own == other and not self._yearless:
            return 0.0
        if np.ptp(times if other else self.times) >= _DAY:
            raise InputError(
                f"The {'base station' if other else 'survey'} has times of day without dates, and "
                "the other spans several days. Give both a date."
            )
        return float(np.round(apart / _DAY) * _DAY)

    def covers(self, times: Array) -> Array:
        """Whether each of the `times`, on the record's own clock, lies in it and in no gap."""
        usual = np.median(np.diff(self.times))
        after = np.clip(np.searchsorted(self.times, times), 1, len(self.times) - 1)
        start, end = self.times[after - 1], self.times[after]
        near = np.minimum(np.abs(times - start), np.abs(times - end)) <= usual
        longest = max(_CALIBRATED.base_gap_intervals * usual, _CALIBRATED.base_gap_seconds)
        return near | ((times > start) & (times < end) & (end - start <= longest))

    def variation(self, times: Array, lines: Array, notes: Notes) -> Array:
        """Interpolate the diurnal variation at the times of a survey.

        It is linear across a gap and constant beyond the ends of the record. A warning names the
        periods and the lines to which that applies.

        Args:
            times: The time of each sample, in seconds since 1970.
            lines: The name of each sample's line.
            notes: Receives the mean level and the warning.

        Returns:
            The record minus its mean over the samples that it covers, in nT.
        """
        dated = require_times(times)
        times = interpolate_missing(times, ~dated)
        times = times - self._days_to(times)
        covered = dated & self.covers(times)
        if not covered.any():
            raise no_overlap(self.times, times)
        if not covered.all():
            notes.warn(_uncovered(times, lines, dated, covered))
        readings = np.interp(times, self.times, self.readings)
        level = readings[covered].mean()
        notes.chose(
            f"The base station's variation about {level:,.1f} nT was subtracted. It spans "
            f"{np.ptp(readings[covered]):.1f} nT."
        )
        return readings - level


def read_base_station(
    path: str | Path, options: Options | None = None, *, notes: Notes | None = None
) -> BaseRecord:
    """Read a base station's record, in any format that the algorithm `levellines` takes.

    Args:
        path: A file, a folder of them, or a name with * or ?.
        options: Overrides what is recognised from the files.
        notes: Collects the choices, the warnings and the counts of dropped readings.
    """
    return BaseRecord.of(read_base_files(Path(path), options or Options(), notes or Notes()), notes)


def require_times(times: Array) -> Array:
    """Return which of a survey's times are known. It is an error if none is."""
    if not (known := np.isfinite(times)).any():
        raise InputError(
            "The survey has no times, so the base station's record cannot be matched to it. "
            "Give a TIME_FIELD, or leave out BASE_STATION."
        )
    return known


def no_overlap(record: Array, survey: Array) -> InputError:
    """Return the error for a record whose times cover none of a survey's."""
    return InputError(
        f"The base station's record, {period(record)}, covers none of the survey, "
        f"{period(survey)}. Check that both have the same dates and time zone, or give the "
        "BASE_OFFSET."
    )


def period(times: Array) -> str:
    """Describe the span of some times, for a message."""
    first, last = (
        str(t)[:19].replace("T", " ") for t in stamps(np.array([times.min(), times.max()]))
    )
    if times.max() < 365 * _DAY:
        return f"{first[11:]} to {last[11:]}"
    return f"{first} to {last[11:] if first[:10] == last[:10] else last}"


def _uncovered(times: Array, lines: Array, dated: Array, covered: Array) -> str:
    """The warning that lists the periods and the lines which the record does not cover."""
    missed = np.sort(times[dated & ~covered])
    done = np.searchsorted(np.sort(times[covered]), missed)
    cuts = np.flatnonzero((np.diff(done) > 0) | (np.diff(missed) > _DAY / 4)) + 1
    periods = [period(part) for part in np.split(missed, cuts) if len(part)]
    periods += ["points without a time"] * (not dated.all())
    names = list(dict.fromkeys(lines[~covered].tolist()))
    return (
        f"The base station does not cover {np.mean(~covered):.1%} of the survey: "
        f"{listed(periods, '; ')}. That is on lines {listed(names)}. Their variation is left to "
        "the levelling."
    )
