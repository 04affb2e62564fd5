"""The moment of each record, from whichever columns hold its date and its time of day."""

from __future__ import annotations

import re

import numpy as np

from ...arrays import Array, Table, length
from ...geodesy import modulo
from .. import dates
from ..dates import DAY
from .calendar import Calendar
from .names import rank
from .preview import Preview, known_median
from .time_of_day import TimeOfDay
from .words import mentions

_OTHER_TIME = r"travel|two ?way|elapsed|delay|creat\w*|proc\w*|updat\w*|modif\w*|zone|offset"
#: A step back of one day, within this many seconds, is a passage of midnight. The first applies
#: beside an unchanged date, which should be trusted across any real break. The second applies
#: without dates, where a break of some hours is more likely than a clock that runs backward.
MIDNIGHT = (3600.0, 0.3 * DAY)
#: The valid range of each part of a date or time that has a column of its own.
_RANGES = {"year": (0, 2100), "month": (1, 12), "day": (1, 367), "hour": (0, 24)}


class Clock:
    """Finds the date and time columns, and reads them as moments.

    `date_order` and `time_format` are the file format's conventions, if it has any. Times of day
    without dates are used only if `undated` is set.

    Attributes:
        dated: Whether there are dates.
        timed: Whether there are dates, or times of day that are used.
    """

    def __init__(
        self,
        preview: Preview,
        date_order: str | None = None,
        time_format: str | None = None,
        *,
        undated: bool = False,
    ) -> None:
        self._preview = preview
        self._last, self._days_on = (np.nan, np.nan), 0
        days, times = (self._named(role) for role in ("date", "time"))
        self._parts = self._find_parts()
        self._calendar = self._find_calendar(days, times, date_order)
        used = [*self._parts.values(), *([self._calendar.name] if self._calendar else [])]
        clocks = (TimeOfDay(preview, name, time_format) for name in times if name not in used)
        found = sorted(
            filter(None, clocks),
            key=lambda clock: (mentions(clock.name, "local"), bool(clock.alternative)),
        )
        self._times = found[0] if found and "hour" not in self._parts else None
        self.dated = bool(self._calendar or "year" in self._parts)
        if not (self.dated or undated):
            self._times, self._parts = None, {}
        self.timed = bool(self.dated or self._times or self._parts)
        halves = (
            n
            for n in preview.free()
            if mentions(n, "am ?pm") and preview.distinct(n) <= {"am", "pm"}
        )
        self._half = next(halves, "") if self._times else ""
        named = [one.name for one in (self._times, self._calendar) if one]
        zone = re.search(
            r"(?:UTC|GMT) ?([+-])(\d\d?)(?::?(\d\d))?", " ".join(map(preview.header, named))
        )
        self._zone = int(f"{zone[1]}60") * (60 * int(zone[2]) + int(zone[3] or 0)) if zone else 0
        self._announce([name for name in days if name not in used], times)

    @property
    def guessed(self) -> bool:
        """Whether the order of day, month and year is a guess."""
        return bool(self._calendar and self._calendar.guessed)

    def _named(self, role: str) -> list[str]:
        preview = self._preview
        if role in preview.given:
            return list(filter(None, [preview.given[role]]))
        found = preview.candidates(role, lambda name: not mentions(name, _OTHER_TIME))
        found = [name for name in found if not preview.is_empty(name)]
        return sorted(found, key=lambda name: mentions(name, "local"))

    def _find_parts(self) -> dict[str, str]:
        """Find the columns that each hold one part, such as the year or the minute."""
        preview, parts = self._preview, dict[str, str]()
        for role in ("year", "month", "day", "hour", "minute", "second"):
            low, high = _RANGES.get(role, (0, 61))
            for name in preview.candidates(role, lambda name: name not in parts.values()):
                if low <= known_median(preview.numbers(name)) <= high:
                    parts.setdefault(role, name)
        dated = {"year", "day"} <= parts.keys() and "date" not in preview.given
        timed = {"hour", "minute"} <= parts.keys() and "time" not in preview.given
        kept = ("year", "month", "day") * dated + ("hour", "minute", "second") * timed
        return {role: name for role, name in parts.items() if role in kept}

    def _find_calendar(
        self, days: list[str], times: list[str], order: str | None
    ) -> Calendar | None:
        preview = self._preview
        if "year" in self._parts or preview.given.get("date") == "":
            return None
        # A whole year is a date only if nothing claims to be more precise.
        years = preview.candidates("year", preview.has_numbers)
        days = [*days, *(n for n in years if not days + times or np.nansum(preview.numbers(n) % 1))]
        days.sort(key=lambda name: rank("time", name) is not None)
        found = (Calendar(preview, name, order, named=name in days) for name in [*days, *times])
        return next(filter(None, found), None)

    def _announce(self, unread: list[str], times: list[str]) -> None:
        """Claim the columns that were chosen, and warn of any ambiguous or unread ones."""
        preview, parts = self._preview, self._parts
        for role, own in (
            ("date", ("year", "month", "day")),
            ("time", ("hour", "minute", "second")),
        ):
            if names := [parts[part] for part in own if part in parts]:
                preview.take(role, *names)
        for role, reader in (("date", self._calendar), ("time", self._times)):
            if reader:
                half = [self._half] * bool(self._half and role == "time")
                preview.take(role, reader.name, *half, how=reader.how)
        if self._times and self._times.alternative:
            preview.warn(
                f"the times in {self._times.name} are taken as seconds, and could "
                f"be {self._times.alternative}. Choose the {preview.parameter('TIME_FORMAT')}."
            )
        if (
            self._calendar
            and "1970" in self._calendar.how
            and preview.header_has(self._calendar.name, "gps")
        ):
            preview.warn(
                f"{self._calendar.name} is taken to count from 1970. If it "
                "counts from 1980, as GPS does, the dates are ten years early."
            )
        unread = [
            name for name in unread if rank("time", name) is None or name in preview.given.values()
        ]
        if unread and not self.dated:
            preview.warn(
                f"{unread[0]} holds no dates that can be read, such as "
                f"'{min(preview.distinct(unread[0]), default='')[:30]}'."
            )
        elif "time" not in preview.taken and preview.given.get("time") != "":
            for name in (
                name for name in times if name in preview.free() or name in preview.given.values()
            ):
                worded = not preview.has_numbers(name) and not TimeOfDay(preview, name, None)
                if name not in preview.needed and (
                    worded or (self.dated and "stamp" not in name.lower())
                ):
                    preview.warn(f"{name} is not read as a time.")

    def read(self, table: Table) -> Array:
        """Return the next batch's seconds since 1970, or since the first midnight if undated."""
        parts = {role: self._preview.read(table, name) for role, name in self._parts.items()}
        days = np.full(length(table), 0.0 if self.timed else np.nan)
        if self._calendar:
            days = self._calendar.read(table[self._calendar.name])
        elif "month" in parts:
            days = dates.from_calendar(dates.full_year(parts["year"]), parts["month"], parts["day"])
        elif "year" in parts:
            days = dates.from_ordinal(dates.full_year(parts["year"]), parts["day"])
        if "hour" in parts:
            clock = 3600 * parts["hour"] + 60 * parts["minute"] + parts.get("second", 0)
        elif self._times:
            clock = self._times.read(table[self._times.name])
        else:
            return days - self._zone
        if self._half:
            late = np.array([(cell or "").lower() == "pm" for cell in table[self._half]])
            clock = modulo(clock, DAY / 2) + DAY / 2 * late
        return self._joined(days, np.where(np.abs(clock) < 366 * DAY, clock, np.nan)) - self._zone

    def _joined(self, days: Array, clock: Array) -> Array:
        """Combine dates with times of day."""
        known = np.isfinite(days + clock)
        midnights = np.where(np.isnan(days), np.nan, np.nan_to_num(days) // DAY * DAY)
        if len(np.unique((days - midnights)[known])) > 1:  # the dates have their own times of day
            near = clock + DAY * np.round((days - clock) / DAY)
            return np.where(np.nan_to_num(np.abs(near - days), nan=DAY) < 60, near, days)
        seconds = np.where(known | (not self.dated), midnights + clock, days)
        seconds[known] += DAY * self._midnights_passed(midnights[known], clock[known])
        return seconds

    def _midnights_passed(self, days: Array, clock: Array) -> Array:
        """Count the midnights that the clock has passed since the date last changed."""
        changed = np.diff(days, prepend=self._last[0]) != 0
        steps = np.nan_to_num(np.diff(clock, prepend=self._last[1]))
        back = np.abs(steps + DAY) < MIDNIGHT[not self.dated]
        passed = np.full(len(days), self._days_on)
        for row in np.flatnonzero(changed | back | (steps > DAY - MIDNIGHT[1])).tolist():
            count = 0 if changed[row] else max(self._days_on + (1 if back[row] else -1), 0)
            if (
                changed[row]
                and clock[row] >= DAY
                and 0 <= steps[row] < MIDNIGHT[0]
                and row + np.isfinite(self._last[0])
            ):
                count = -int(clock[row] // DAY)  # both the date and the clock run on
            if count != self._days_on:
                passed[row:] = self._days_on = count
        if len(days):
            self._last = days[-1], clock[-1]
        if self.dated and (passed > 0).any():
            self._preview.notes.chose("Where the clock passes midnight, the date is moved on.")
        return passed
