"""Reading of a column of dates, whose format is found by ruling out the others."""

from __future__ import annotations

import re
import time
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from ...arrays import Array
from ...errors import InputError
from .. import dates
from ..dates import DAY
from .preview import Preview, known_median, texts
from .units import TIME, read_unit
from .words import words

ORDERS = {
    "year": "year first",
    "day": "day first",
    "month": "month first",
    "ordinal": "year and day of the year",
    "serial": "a spreadsheet's day number",
}
_LAYOUTS = {"ordinal": "y ?ddd", "year": "y ?mm ?dd", "day": "dd ?mm ?y", "month": "mm ?dd ?y"}
#: The positions of the year, the month and the day in each order.
_PLACES = {"year": (0, 1, 2), "day": (2, 1, 0), "month": (2, 0, 1)}
#: The counts per second of each unit of Unix time.
_UNIX = {"seconds": 1.0, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
#: A format that gives dates before this moment, 1950, is unlikely, as digital surveys are later.
_EARLIEST = -20 * 365.25 * DAY


def read_day(text: str, order: str) -> float:
    """Return the start of the day in seconds since 1970, or NaN if the text has another order."""
    if order == "year" and re.fullmatch(r"\d{3}", text):
        text = text.zfill(6)
    if found := re.fullmatch(r"(19\d\d|20\d\d|\d\d)[/: -]?(\d{3})", text):
        if order == "ordinal":
            return float(dates.from_ordinal(dates.full_year(int(found[1])), int(found[2])))
        if not text.isdecimal():
            return np.nan
    if order == "serial" and re.fullmatch(r"[2-6]\d{4}", text):
        return dates.from_serial(float(text))
    packed = r"(\d{4})(\d\d)(\d\d)" if order == "year" else r"(\d\d?)(\d\d)(\d{4})"
    forms = (r"(\d\d?)(\d\d)(\d\d)", packed, r"(\d{4}|\d\d?)[/. -]+(\d\d?)[/. -]+(\d{4}|\d\d?)\.?")
    if found := next(filter(None, (re.fullmatch(form, text) for form in forms)), None):
        own = "year" if len(found[1]) == 4 else order
        if own not in _PLACES:
            return np.nan
        year, month, day = (found[1 + place] for place in _PLACES[own])
        whole = dates.full_year(int(year))
        if (len(year) == 1 and not text.isdecimal()) or not 1900 <= whole < 2100:
            return np.nan
        return float(dates.from_calendar(whole, int(month), int(day)))
    with suppress(InputError):
        if re.search("[a-z]{3}", text.lower()) or re.fullmatch(r"(19|20)\d\d([.,]\d+)?", text):
            return dates.parse_moment(text)
    return np.nan


def _packed_moments(numbers: Array, digits: int) -> Array:
    """Convert numbers of the form YYYYMMDD, followed by the first `digits` of HHMMSS."""
    day, clock = np.divmod(numbers, 10.0**digits)
    start = np.where((day > 19e6) & (day < 21e6), dates.from_yyyymmdd(day), np.nan)
    return start + dates.from_hhmmss(clock * 10.0 ** (6 - digits))


def _from_numbers(numbers: Array, form: str) -> Array:
    """Convert numbers to moments, or to NaN if they give no plausible date in this `form`."""
    with np.errstate(invalid="ignore"):
        if form.startswith("YYYY"):
            return _packed_moments(np.where(np.abs(numbers) < 1e15, numbers, np.nan), len(form) - 8)
        if form == "decimal years":
            return dates.moment(np.where((numbers >= 1900) & (numbers < 2100), numbers, np.nan))
        if form == ORDERS["serial"]:
            return np.where((numbers >= 2e4) & (numbers < 7e4), dates.from_serial(numbers), np.nan)
        seconds = numbers / _UNIX[form.split()[0]]
        return np.where((seconds > 1e8) & (seconds < 4.1e9), seconds, np.nan)


class Calendar:
    """Reads the dates in the column `name`. The object is false if that holds no dates.

    `usual` is the file format's usual order, which applies unless the dates or the user contradict
    it. A column that is not `named` as a date is accepted only if it is unambiguous. `how`
    describes the format that was found.
    """

    def __init__(self, preview: Preview, name: str, usual: str | None, *, named: bool) -> None:
        self._preview, self.name, self._usual = preview, name, usual
        self._form, self._orders, self._days = "", list(ORDERS), dict[str, float]()
        self.how = ""
        #: Whether the dates could be read in another order too, and the format has no usual one.
        self.guessed = False
        #: If the header gives an epoch, as in "days since": that moment, and the seconds per unit.
        self._epoch: tuple[float, float] | None = None
        if preview.sample[name].dtype.kind == "M":
            self.how = "as written"
            return
        numbers = preview.numbers(name)[np.isfinite(preview.numbers(name))]
        if preview.has_numbers(name):
            unit = preview.unit(name)
            since = re.search(r"(\w+) since (\d{4}-\d\d?-\d\d?)", preview.header(name))
            if since and (step := DAY if since[1].lower() == "days" else read_unit(since[1]).scale):
                self.how, self._epoch = since[0], (read_day(since[2], "year"), step)
                return
            named &= unit.kind != TIME
            stamped = "stamp" in name.lower() and len(np.unique(numbers)) > len(numbers) / 2
            units = [u for u, per in _UNIX.items() if unit.kind != TIME or per * unit.scale == 1]
            forms = ["YYYYMMDDHHMMSS", "YYYYMMDDHHMM", *(f"{u} since 1970" for u in units)]
            if (
                named
                and np.any(numbers % 1)
                and not (stamped and np.ptp(numbers) > 0.01 * len(numbers))
            ):
                forms += ["decimal years", ORDERS["serial"]]
            fitting = (f for f in forms if np.isfinite(_from_numbers(numbers, f)).mean() > 0.5)
            self.how = self._form = next(fitting, "")
            if self._form or not named or stamped:
                return
        days = {self._split(cell)[0] for cell in set(texts(preview.sample[name])[:5000]) if cell}
        self._narrow_orders(days - {""})

    def __bool__(self) -> bool:
        return bool(self.how)

    @staticmethod
    def _split(cell: str) -> tuple[str, float]:
        """Split a cell into its date, which is "" if blank or all zeros, and its time of day."""
        cell = re.sub(r"^(\d{8})[T_ ](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", cell)
        try:
            day, clock = dates.split_clock(cell)
        except ValueError:
            return cell, np.nan
        return day.strip() if day.strip("0/.- ") else "", clock

    def _narrow_orders(self, days: Collection[str]) -> None:
        """Keep the orders that also suit these days. Raise `AmbiguousDate` if they disagree."""
        preview, days = self._preview, sorted(days)
        found = {order: np.array([read_day(day, order) for day in days]) for order in self._orders}
        counts = {order: np.isfinite(seconds).sum() for order, seconds in found.items()}
        if not (most := max(counts.values())):
            return
        options, header = preview.options, words(preview.header(self.name))
        typed = options.date_order or {True: "day", False: "month", None: None}[options.day_first]
        declared = next((o for o, layout in _LAYOUTS.items() if re.search(layout, header)), None)
        orders = [order for order in found if counts[order] == most]
        stated = (one for one in (typed, declared) if counts.get(one or "", 0) > most / 2)
        orders = [order] if (order := next(stated, None)) else orders
        if typed and typed not in orders:
            preview.warn(f"the dates in {self.name} cannot be {ORDERS[typed]}.")
        possible, orders = orders, self._likeliest(orders, found, days[0])
        others = [o for o in orders if not _same(found[o], found[orders[0]])]
        if others:
            row = int(np.nanargmax(np.abs(found[others[0]] - found[orders[0]])))
            alternatives = dict.fromkeys(_shown(found[order][row]) for order in orders)
            raise dates.AmbiguousDate(
                f"{preview.name}: the date '{days[row]}' in {self.name} could be "
                f"{' or '.join(alternatives)}. Choose the {preview.parameter('DATE_ORDER')}."
            )
        seconds = found[orders[0]]
        if any(not _same(found[order], seconds) for order in possible):
            row, self.guessed = int(np.argmax(np.isfinite(seconds))), orders[0] != self._usual
            (preview.notes.chose if orders[0] == self._usual else preview.notes.warn)(
                f"The dates in {self.name} are guessed to be {ORDERS[orders[0]]}: '{days[row]}' is "
                f"{_shown(seconds[row])}. If not, choose the {preview.parameter('DATE_ORDER')}."
            )
        self._orders, self.how = orders, ORDERS[orders[0]] if len(orders) < 3 else "as written"
        self._days.update(zip(days, seconds.tolist()))

    def _likeliest(self, orders: list[str], found: dict[str, Array], example: str) -> list[str]:
        """Prefer orders that give past dates, then a short survey, then the usual order.

        The usual order for dates written with points is day first.
        """
        spans = {order: np.nanmax(found[order]) - np.nanmin(found[order]) for order in orders}
        for test in (
            lambda order: _EARLIEST < known_median(found[order]) < time.time() + DAY,
            lambda order: spans[order] < 300 * DAY or min(spans.values()) > 60 * DAY,
            lambda order: order == (self._usual or "day" * (example.count(".") > 1)),
        ):
            orders = list(filter(test, orders)) or orders
        return orders

    def read(self, column: Array) -> Array:
        """Return the moments of a batch, in seconds since 1970."""
        if column.dtype.kind == "M":
            return dates.seconds_of(column)
        if self._epoch:
            seconds = self._epoch[0] + self._epoch[1] * self._preview.read(
                {self.name: column}, self.name
            )
            return np.where(np.abs(seconds) < 1e10, seconds, np.nan)
        if self._form:
            return _from_numbers(self._preview.read({self.name: column}, self.name), self._form)
        cells = texts(column)
        parts = {cell: self._split(cell) if cell else ("", 0.0) for cell in set(cells)}
        self._narrow_orders({day for day, _ in parts.values()} - self._days.keys() - {""})
        moments = {
            cell: self._days.get(day, np.nan) + clock for cell, (day, clock) in parts.items()
        }
        seconds = np.array([moments[cell] for cell in cells], float)
        for row in np.flatnonzero(np.isnan(seconds)).tolist():
            if parts[cells[row]][0]:
                self._preview.unreadable(row, str(cells[row]), self.name, "date")
        return seconds


def _same(first: Array, second: Array) -> bool:
    return not np.any(np.abs(np.nan_to_num(first - second)) > 0)


def _shown(seconds: float) -> str:
    return str(dates.stamps(np.array(seconds)))[:10]
