"""The coordinates of each record, and their CRS."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Table, length
from ...errors import InputError
from ...geodesy import LOCAL_METRES, Surface, map_unit, wrap
from ..angles import from_nmea
from ..coordinates import check_coordinates, track_looks_like_degrees
from ..declared_crs import Declared, old_datum
from ..navigation import find_zeros
from ..text import PROBE_ROWS
from .axis import Axis, has_sentences, is_part
from .crs import AGREEMENT, choose_crs
from .names import rank
from .preview import Preview, known_median
from .units import ANGLE, FIELD, LENGTH, Unit
from .words import mentions, words

_DEGREES, _LENGTHS = ("longitude", "latitude"), ("easting", "northing")
_NO_PLACE = r"b|acc\w*|gyro\w*|compass|flux\w*|vel\w*|picket|err\w*|std\w*|sigma|sats?|offset"


class NoPosition(InputError):
    """Raised if none of the previewed records has a position."""


class Positions:
    """Finds and reads the coordinates. `declared` are the CRSs in the file and its companions.

    With `distances`, a table may give a distance along a line in place of coordinates.

    Attributes:
        crs: The CRS, or "" if it is unknown.
        along_baseline: Whether x is a distance in metres, and y is zero.
    """

    def __init__(
        self, preview: Preview, declared: Sequence[Declared], *, distances: bool = True
    ) -> None:
        self._preview, self._distances, options = preview, distances, preview.options
        self.crs = LOCAL_METRES if options.local else options.crs or ""
        own = self.crs or next((one.crs for one in declared if one.preferred), "")
        names = self._choose(projected=bool(own) and not Surface.of(own).geographic)
        self._axes = [Axis(preview, name, number) for number, name in enumerate(names)]
        self.along_baseline = len(names) == 1
        if self.along_baseline:
            unit = preview.unit_as(names[0], (LENGTH,), "Write it as (m) or (km).") or Unit()
            scale = self._axes[0].scale = unit.scale if unit.kind else options.distance_unit
            preview.take("x", names[0], how=unit.text or f"{scale:g} m each")
            return
        if all(axis.is_lettered_as_other() for axis in self._axes):
            self._axes = [Axis(preview, name, number) for number, name in enumerate(names[::-1])]
        self._both = "{}: {} and {}".format(preview.name, *(axis.name for axis in self._axes))
        named = self._resolve_crs(declared)
        geographic = Surface.of(self.crs).geographic
        hows = self._resolve_degrees(named=named) if geographic else self._resolve_lengths()
        for role, axis, how in zip("xy", self._axes, hows):
            preview.take(role, *axis.columns, how=how)

    def _choose(self, *, projected: bool) -> list[str]:
        preview = self._preview
        for pair in (_LENGTHS, _DEGREES) if projected else (_DEGREES, _LENGTHS):
            found = [self._named(role, axis) for role, axis in zip(pair, "xy")]
            if all(found):
                return [preview.only(role, own, axis) for role, own, axis in zip(pair, found, "xy")]
        if name := next((name for name in preview.free() if has_sentences(preview, name)), None):
            return [name, name]
        if not self._distances:
            raise InputError(
                f"{preview.name} is a table without positions. It needs columns such as x and y, "
                f"or longitude and latitude. {preview.listing()}"
            )
        names = list(preview.sample)
        if distance := preview.given.get("x") or preview.first("distance"):
            return [distance]
        if len(names) == 2 and names[0].lower() in ("column_1", "x") and "x" not in preview.given:
            return names[:1]
        raise InputError(
            f"{preview.name} has no columns with the usual names for coordinates. "
            f"Name them as X_COLUMN and Y_COLUMN. {preview.listing()} A base station's record "
            "needs no import: give it to Level lines."
        )

    def _named(self, role: str, axis: str) -> list[str]:
        preview = self._preview

        def fits(name: str) -> bool:
            # A component of the field, or an easting that ends in its zone's letter.
            other = re.fullmatch("mag [xy]" + r"|[ex].*\d n" * (role == "northing"), words(name))
            if other or preview.unit(name).kind == FIELD or mentions(name, _NO_PLACE):
                return False
            cells = preview.sample[name][:PROBE_ROWS]
            worded = cells.dtype == object and not any(re.search(r"\d", c or "") for c in cells)
            return (not worded or preview.is_empty(name)) and not (
                role in _DEGREES and is_part(preview, name)
            )

        if axis in preview.given:
            return list(filter(None, [preview.given[axis]]))
        found = preview.prefer_filled(preview.candidates(role, fits))
        # Of several numbered positions the first is taken, as the first sensor's field is.
        firsts = {words(name)[:-2] for name in found if words(name).endswith(" 1")}
        return [n for n in found if words(n)[:-2] not in firsts or words(n).endswith(" 1")]

    def _known(self) -> tuple[Array, Array]:
        """Return the previewed positions, without blanks and zeros."""
        x, y = (axis.sample() for axis in self._axes)
        known = np.isfinite(x + y) & ((x != 0) | (y != 0))
        if not known.any():
            raise NoPosition(
                f"{self._both} hold no position: they are blank, zero, or neither numbers nor "
                "degrees and minutes."
            )
        return x[known], y[known]

    def _resolve_crs(self, declared: Sequence[Declared]) -> bool:
        """Choose the CRS, and return whether the columns are named as degrees."""
        preview, (x, y), name = self._preview, self._known(), self._axes[0].name
        named = rank("longitude", name) is not None or preview.unit(name).kind == ANGLE
        named |= self._axes[0].in_sentences
        if named and self.crs and not Surface.of(self.crs).geographic and not preview.options.local:
            if np.median(np.abs([x, y]), axis=1).max() <= 36_000:
                raise InputError(
                    f"{self._both} are degrees, but the CRS is projected. Leave it empty."
                )
            named = False
        degrees = named or (not self.crs and track_looks_like_degrees(x, y))
        self.crs = choose_crs(preview, self.crs, declared, known_median(y), degrees=degrees)
        if named and not self.crs:
            self.crs = "EPSG:4326"
            preview.notes.chose("Longitudes and latitudes are taken as WGS 84.")
            if datum := old_datum(" ".join([preview.header(name), *preview.comments])):
                preview.notes.warn(
                    f"{preview.name} mentions {datum}. If {name} is on that, give the CRS."
                )
        return named

    def _resolve_degrees(self, *, named: bool) -> list[str]:
        """Tell decimal degrees from NMEA's form, and return a description of each axis."""
        for axis, other in zip(self._axes, self._axes[::-1]):
            axis.as_degrees(other)
        x, y = np.abs(self._known())
        east, north = known_median(x), known_median(y)
        declared = (
            self._preview.header_has(self._axes[1].name, "nmea|ddmm( m+)?")
            and not self._axes[1].in_sentences
        )
        if not (declared or east > 360 or north > 90):
            return ["degrees"] * 2
        if east <= 90 and north <= 360 and not declared:
            raise InputError(
                f"{self._both} seem to be swapped: no latitude is {north:.6g}. Name them the other "
                "way round as X_COLUMN and Y_COLUMN."
            )
        fits = np.isfinite(from_nmea(x) + from_nmea(y)).mean() > 0.9
        if not ((named or declared) and fits and east <= 36_000 and north <= 9000):
            raise InputError(
                f"{self._both} are not degrees, nor NMEA's degrees and minutes: they are about "
                f"{east:.7g} and {north:.7g}. If they are projected, give their CRS."
            )
        for axis in self._axes:
            axis.packed = True
        return ["NMEA's degrees and minutes"] * 2

    def _resolve_lengths(self) -> list[str]:
        """Scale the axes to the CRS's unit, check them, and return each one's unit."""
        preview, metres = self._preview, map_unit(self.crs) if self.crs else 1.0
        units = [
            preview.unit_as(a.name, (LENGTH,), "Name other columns.") or Unit() for a in self._axes
        ]
        for axis, unit in zip(self._axes, units):
            axis.scale = unit.in_units_of(metres)
        x, y = self._known()
        if self.crs:
            check_coordinates(Surface.of(self.crs), x, y, preview.name, preview.notes)
            self._compare_with_degrees()
        elif not track_looks_like_degrees(x, y):
            preview.notes.warn(
                f"{preview.name} names no CRS, and none was given: its coordinates are taken as "
                f"metres{', once converted' * (self._axes[0].scale != 1)}."
            )
        elif units[0].kind:
            self.crs = LOCAL_METRES
        else:
            raise InputError(
                f"{self._both} seem to be degrees. Give the CRS, or set LOCAL if they are metres "
                "on a local grid."
            )
        return [unit.text or ("m" if metres == 1 else "the CRS's unit") for unit in units]

    def _compare_with_degrees(self) -> None:
        """Warn if the projected positions disagree with the table's own degrees."""
        preview, surface = self._preview, Surface.of(self.crs)
        names = [preview.first(role) for role in _DEGREES]
        if all(names) and not surface.planar:
            own = surface.from_map(*(axis.sample()[:200] for axis in self._axes))
            u, v = (preview.numbers(name)[:200] for name in names)
            apart = known_median(surface.between(*own, u, v)[1])
            if apart > AGREEMENT and known_median(np.abs(v)) > 0:
                preview.warn(
                    f"in this CRS the records lie {apart / 1000:,.0f} km from their "
                    f"own {names[0]} and {names[1]}. Check its zone and hemisphere."
                )

    def read(self, table: Table) -> tuple[Array, Array]:
        """Return a batch's x and y. Both are NaN for an invalid position or a lost fix."""
        x, y, *_ = *(axis.read(table) for axis in self._axes), np.zeros(length(table))
        with np.errstate(invalid="ignore"):
            valid = (np.abs(x) < 1e12) & (np.abs(y) < 1e12)
            if not self.along_baseline:
                if Surface.of(self.crs).geographic:
                    valid = (np.abs(x) <= 360) & (np.abs(y) <= 90)
                    x = np.where(np.abs(x) > 180, wrap(x), x)
                valid &= ~find_zeros(np.where(valid, x, np.nan), y)
        return np.where(valid, x, np.nan), np.where(valid, y, np.nan)
