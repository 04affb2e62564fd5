"""Each record's coordinates, and the CRS that they are in."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Table, length
from ...errors import InputError
from ...geodesy import LOCAL_METRES, Surface, map_unit, name_and_area, wrap
from ..angles import from_nmea, parse_angle, read_sentence
from ..coordinates import check_coordinates, track_looks_like_degrees
from ..declared_crs import Declared, crs_in, old_datum
from ..fixes import find_zeros
from .names import rank
from .sheet import Sheet, middle
from .units import ANGLE, FIELD, LAYOUT, LENGTH, Unit, without_unit
from .words import mentions, words

_PAIRS = (("longitude", "latitude"), ("easting", "northing"))
_PARTS = ("m|mins?|minutes?", "s|secs?|seconds?")
_HEMISPHERES = ({"e", "w", "east", "west"}, {"n", "s", "north", "south"})
_NAMED_HEMISPHERE = (r"e ?w|w ?e|lon\w*|hem\w*", r"n ?s|s ?n|lat\w*|hem\w*")
_AWAY = (r" (deg ?)?(w|west)$", r" (deg ?)?(s|south)$")
_NO_PLACE = r"b|acc\w*|gyro\w*|compass|flux\w*|vel\w*|picket|err\w*|std\w*|sigma|sats?|offset"
#: Two kinds of coordinates in one file agree within so many metres, whatever their datums.
AGREEMENT = 2000.0


class Positions:
    """`crs` is "" if it is unknown. Where `along_baseline` is true, x is a distance in metres and y
    is zero. The `declared` CRSs are those that the file and its companions name."""

    def __init__(self, sheet: Sheet, declared: Sequence[Declared]) -> None:
        self._sheet, options = sheet, sheet.options
        self.crs = LOCAL_METRES if options.local else options.crs or ""
        self._scales, self._packed, self._sentences = [1.0, 1.0], False, False
        self._more: list[dict[str, str]] = [{}, {}]
        own = self.crs or next((one.crs for one in declared if one.leads), "")
        self._names = self._choose(projected=bool(own) and not Surface.of(own).geographic)
        self.along_baseline = len(self._names) == 1
        if self.along_baseline:
            remedy = "Name the unit in the header as (m) or (km)."
            unit = sheet.unit_as(self._names[0], (LENGTH,), remedy) or Unit()
            self._scales[0] = unit.scale if unit.kind else options.distance_unit
            sheet.take("x", self._names[0], how=unit.text or f"{self._scales[0]:g} m each")
        else:
            self._settle(declared)

    def _choose(self, *, projected: bool) -> list[str]:
        sheet = self._sheet
        for pair in _PAIRS[::-1] if projected else _PAIRS:
            found = [
                list(filter(None, [sheet.given[axis]]))
                if axis in sheet.given
                else self._named(role)
                for axis, role in zip("xy", pair)
            ]
            if all(found):
                return [sheet.only(role, own, axis) for role, own, axis in zip(pair, found, "xy")]
        for name in sheet.free():
            if sheet.sample[name].dtype == object and any(
                map(read_sentence, filter(None, sheet.sample[name][:2000]))
            ):
                self._sentences = True
                return [name, name]
        names = list(sheet.sample)
        if distance := sheet.given.get("x") or sheet.first("distance"):
            return [distance]
        if len(names) == 2 and names[0].lower() in ("column_1", "x") and "x" not in sheet.given:
            return names[:1]
        raise InputError(
            f"{sheet.name} has no columns with the usual names for coordinates. "
            f"Name them as X_COLUMN and Y_COLUMN. {sheet.listing()}"
        )

    def _named(self, role: str) -> list[str]:
        sheet = self._sheet

        def fits(name: str) -> bool:
            own, _, last = words(name).rpartition(" ")
            minutes = any(
                re.fullmatch(f"{re.escape(own)} ({_PARTS[0]})", words(n)) for n in sheet.sample
            )
            part = role in _PAIRS[0] and minutes and re.fullmatch("|".join(_PARTS), last)
            # A component of the field, or an easting that ends in its zone's letter.
            axis = re.fullmatch("mag [xy]" + r"|[ex].*\d n" * (role == "northing"), words(name))
            if part or axis or sheet.unit(name).kind == FIELD or mentions(name, _NO_PLACE):
                return False
            cells = sheet.sample[name][:2000]
            worded = cells.dtype == object and not any(re.search(r"\d", c or "") for c in cells)
            return not worded or sheet.is_empty(name)

        found = sheet.candidates(role, fits)
        return [name for name in found if not sheet.is_empty(name)] or found

    def _settle(self, declared: Sequence[Declared]) -> None:
        sheet = self._sheet
        letters = [self._letters(name) for name in self._names]
        if letters[0] & set("NS") and letters[1] & set("EW"):
            self._names.reverse()
        x, y = self._names
        named = self._sentences or rank("longitude", x) is not None or sheet.unit(x).kind == ANGLE
        both = f"{sheet.name}: {x} and {y}"
        east, north = self._known(self._read(sheet.sample, report=False))
        if not len(east):
            raise InputError(
                f"{both} hold no position in the first {length(sheet.sample):,} records: they are "
                "blank, zero or not numbers."
            )
        if named and self.crs and not Surface.of(self.crs).geographic and not sheet.options.local:
            if max(np.median(np.abs(east)), np.median(np.abs(north))) <= 36_000:
                raise InputError(f"{both} are degrees, but the CRS is projected. Leave it empty.")
            named = False
        degrees = named or (not self.crs and track_looks_like_degrees(east, north))
        self._take_declared(declared, float(np.median(north)), degrees=degrees)
        if named and not self.crs:
            self.crs = "EPSG:4326"
            sheet.notes.chose("Longitudes and latitudes are taken as WGS 84.")
            if datum := old_datum(" ".join([sheet.header(x), *sheet.comments])):
                sheet.notes.warn(
                    f"{sheet.name} speaks of {datum}. If {x} is on that, give the CRS."
                )
        if Surface.of(self.crs).geographic:
            hows = self._settle_degrees(both, named=named)
        else:
            hows = self._settle_lengths(both)
        for axis, name, more, how in zip("xy", self._names, self._more, hows):
            sheet.take(axis, name, *more.values(), how=how)

    def _letters(self, name: str) -> set[str]:
        cells = self._sheet.sample[name][:50]
        if cells.dtype != object or self._sentences:
            return set()
        return {letter for cell in cells for letter in re.findall(r"^[NSEW]|[NSEW]$", cell or "")}

    @staticmethod
    def _known(both: Sequence[Array]) -> tuple[Array, Array]:
        x, y = both
        known = np.isfinite(x + y) & ((x != 0) | (y != 0))
        return x[known], y[known]

    def _take_declared(self, declared: Sequence[Declared], north: float, *, degrees: bool) -> None:
        sheet = self._sheet
        zone = next(iter(sheet.candidates("zone")), "")
        zones = sorted(sheet.distinct(zone) - {"0"}) if zone and not degrees else []
        numbers = {re.sub(r"\D", "", z) for z in zones if re.fullmatch(r"\d\d? ?[a-z]?", z)}
        if len(numbers) > 1 and abs(north) > 1e5:
            raise InputError(
                f"{sheet.name} has coordinates in several zones: {', '.join(zones[:6])}. Use its "
                "longitudes and latitudes, or import one zone at a time."
            )
        declared = [
            *declared,
            *(crs_in([f"UTM zone {zones[0]}"], f"column {zone}") if zones else ()),
        ]
        fitting = [one.at(north) for one in declared if Surface.of(one.crs).geographic == degrees]
        if not fitting:
            return
        first, title = fitting[0], name_and_area(fitting[0].crs)[0]
        rivals = [one for one in fitting if not _alike(one.crs, first.crs)]
        if self.crs:
            if not any(_alike(one.crs, self.crs) for one in fitting) and not first.doubt:
                sheet.notes.warn(f"{sheet.name}: {first.source} names {title}, not the CRS given.")
            return
        if rivals and rivals[0].source == first.source:
            raise InputError(
                f"{sheet.name}: {first.source} names both {title} and "
                f"{name_and_area(rivals[0].crs)[0]}. Give the CRS."
            )
        self.crs = first.crs
        code = f" ({first.crs})" * first.crs.startswith("EPSG")
        sheet.notes.chose(f"The CRS is {title}{code}, from {first.source}.")
        for text in filter(None, [first.doubt]):
            sheet.notes.warn(f"{sheet.name}: {text} If that is wrong, give the CRS.")
        for one in rivals[:1]:
            sheet.notes.warn(
                f"{sheet.name}: {one.source} names another CRS, {name_and_area(one.crs)[0]}. "
                "Give the CRS if that is the right one."
            )

    def _settle_degrees(self, both: str, *, named: bool) -> list[str]:
        sheet = self._sheet
        for axis, name in enumerate(self._names * (not self._sentences)):
            unit = sheet.unit_as(name, (ANGLE, LAYOUT), "Name other columns, or give their CRS.")
            self._scales[axis] = unit.scale if unit else 1.0
            away = re.search(_AWAY[axis], words(f"{name} {sheet.column(name).unit}"))
            if away and middle(self._column(sheet.sample[name], name, report=False)) > 0:
                self._scales[axis] *= -1
            if sheet.sample[name].dtype != object and sheet.says(name, r"d+ ?mm ?ss\w*"):
                raise InputError(f"{both} are packed as DDMMSS. Convert them to decimal degrees.")
            self._more[axis] = self._companions(axis)
        x, y = (np.abs(a) for a in self._known(self._read(sheet.sample, report=False)))
        east, north = middle(x), middle(y)
        declared = sheet.says(self._names[1], "nmea|ddmm( m+)?")
        if declared or east > 360 or north > 90:
            if east <= 90 and north <= 360 and not declared:
                raise InputError(
                    f"{both} seem to be swapped: no latitude is {north:.6g}. Name them the other "
                    "way round as X_COLUMN and Y_COLUMN."
                )
            fits = np.isfinite(from_nmea(x) + from_nmea(y)).mean() > 0.9
            if not ((named or declared) and fits and east <= 36_000 and north <= 9000):
                raise InputError(
                    f"{both} are not degrees, nor NMEA's degrees and minutes: they are about "
                    f"{east:.7g} and {north:.7g}. If they are projected, give their CRS."
                )
            self._packed = True
        return ["NMEA's degrees and minutes" if self._packed or self._sentences else "degrees"] * 2

    def _companions(self, axis: int) -> dict[str, str]:
        """The columns that hold a coordinate's minutes, seconds and hemisphere."""
        sheet, names = self._sheet, list(self._sheet.sample)
        own, more = re.sub(" d$", "", without_unit(self._names[axis])), {}
        for role, part in zip(("minutes", "seconds"), _PARTS):
            if role == "seconds" and not more:
                break
            for name in sheet.free():
                if re.fullmatch(f"{re.escape(own)} ({part})", words(name)):
                    more[role] = name
            place = names.index(more.get("minutes", self._names[axis])) + 1
            for name in names[place : place + 1]:  # or it simply follows
                if re.fullmatch(rf"({part})( \d)?", words(name)) and len(name) > 1:
                    more.setdefault(role, name)

        def lettered(name: str, axis: int) -> bool:
            cells = sheet.distinct(name) if sheet.sample[name].dtype == object else set()
            return bool(cells & _HEMISPHERES[axis]) and len(cells - _HEMISPHERES[axis]) <= 1

        # A line's direction has the same letters, but does not follow each coordinate.
        after = [[*names, names[0]][names.index(name) + 1] for name in self._names]
        found = [
            n for n in sheet.free() if mentions(n, _NAMED_HEMISPHERE[axis]) and lettered(n, axis)
        ]
        found += [after[axis]] * all(map(lettered, after, (0, 1)))
        return {**more, "hemisphere": found[0]} if found else more

    def _settle_lengths(self, both: str) -> list[str]:
        sheet, hows = self._sheet, []
        metres = map_unit(self.crs) if self.crs else 1.0
        for axis, name in enumerate(self._names):
            unit = sheet.unit_as(name, (LENGTH,), "Name other columns.") or Unit()
            # The survey foot and the international one are written alike.
            if unit.kind and abs(unit.scale / metres - 1) > 1e-5:
                self._scales[axis] = unit.scale / metres
            hows.append(unit.text or ("m" if metres == 1 else "the CRS's unit"))
        x, y = self._known(self._read(sheet.sample, report=False))
        if self.crs:
            check_coordinates(Surface.of(self.crs), x, y, sheet.name, sheet.notes)
            self._compare_with_degrees()
        elif not track_looks_like_degrees(x, y):
            sheet.notes.warn(
                f"{sheet.name} names no CRS, and none was given: its coordinates are taken as "
                f"metres{', once converted' * (self._scales != [1, 1])}."
            )
        elif sheet.unit(self._names[0]).kind == LENGTH:
            self.crs = LOCAL_METRES
        else:
            raise InputError(
                f"{both} seem to be degrees. Give the CRS, or set LOCAL if they are metres on a "
                "local grid."
            )
        return hows

    def _compare_with_degrees(self) -> None:
        sheet, surface = self._sheet, Surface.of(self.crs)
        names = [sheet.first(role) for role in _PAIRS[0]]
        if all(names) and not surface.planar:
            x, y = (a[:200] for a in self._read(sheet.sample, report=False))
            u, v = (sheet.numbers(name)[:200] for name in names)
            apart = middle(surface.between(*surface.from_map(x, y), u, v)[1])
            if apart > AGREEMENT and middle(np.abs(v)) > 0:
                sheet.notes.warn(
                    f"{sheet.name}: in this CRS the records lie {apart / 1000:,.0f} km from their "
                    f"own {names[0]} and {names[1]}. Check its zone and hemisphere."
                )

    def _read(self, table: Table, *, report: bool) -> list[Array]:
        if self._sentences:
            fixes = [read_sentence(cell or "") or (np.nan,) * 3 for cell in table[self._names[0]]]
            return list(np.array(fixes).T[:2])
        found = []
        for name, scale, more in zip(self._names, self._scales, self._more):
            values = self._column(table[name], name, report=report) * scale
            for role, size in (("minutes", 60), ("seconds", 3600)):
                if role in more:
                    part = self._column(table[more[role]], more[role], report=report)
                    values = np.copysign(np.abs(values) + np.abs(part) / size, values)
            if "hemisphere" in more:
                away = [(cell or " ")[0] in "SWsw" for cell in table[more["hemisphere"]]]
                values = np.where(away, -np.abs(values), values)
            found.append(from_nmea(values) if self._packed else values)
        return found

    def _column(self, cells: Array, name: str, *, report: bool) -> Array:
        if cells.dtype != object:
            return cells
        if self._sheet.has_numbers(name):
            return self._sheet.read({name: cells}, name) if report else self._sheet.numbers(name)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = parse_angle(cell)[0] if cell else np.nan
            except ValueError:
                if report:
                    self._sheet.unreadable(row, cell, name, "coordinate")
        return values

    def read(self, table: Table) -> tuple[Array, Array]:
        """x and y; both NaN where there is no valid position, or the zeros of a lost fix."""
        x, y, *_ = *self._read(table, report=True), np.zeros(length(table))
        with np.errstate(invalid="ignore"):
            valid = (np.abs(x) < 1e12) & (np.abs(y) < 1e12)
            if not self.along_baseline:
                if Surface.of(self.crs).geographic:
                    valid = (np.abs(x) <= 360) & (np.abs(y) <= 90)
                    x = np.where(np.abs(x) > 180, wrap(x), x)
                valid &= ~find_zeros(np.where(valid, x, np.nan), y)
        return np.where(valid, x, np.nan), np.where(valid, y, np.nan)


def _alike(first: str, second: str) -> bool:
    """Whether two CRSs give the same numbers for a place, but for their datums."""
    one, other = Surface.of(first), Surface.of(second)
    area = name_and_area(first)[1]
    if one.geographic or other.geographic or one.planar or other.planar or area is None:
        return one.geographic == other.geographic
    place = area[0], (area[1] + area[3]) / 2
    return bool(np.hypot(*np.subtract(one.to_map(*place), other.to_map(*place))) < AGREEMENT)
