"""The profile input that all algorithms on tracks share: layer -> spool -> profile by profile."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...core.arrays import Array, Table
from ...core.errors import InputError
from ...core.formats import dates
from ...core.formats.columns import USUAL_VALUE_NAMES
from ...core.geodesy import Surface
from ...core.grid import sample
from ...core.profile import Profile
from ...core.system.spool import Spool
from ...core.tracks import Baseline, Track, project, resample, without_spikes
from ...core.tracks.baseline import densify
from ..outputs.sinks import Sink
from ..run import Run
from .ground import Map
from .layers import Features, label, line_parts, moments, reproject
from .rasters import open_raster

#: The columns of a spooled row.
X, Y, VALUE, ELEVATION, WATER_DEPTH, ORDER, YEAR, EXTRA, BREAK = range(9)
_CHANNELS = (
    ("elevation", ELEVATION),
    ("water_depth", WATER_DEPTH),
    ("year", YEAR),
    ("extra", EXTRA),
)
#: The `extra` through which filtered profiles keep the noise that they had.
RAW_NOISE = ("Noise before filtering", ("raw_noise",))


class Survey:
    """Reads `INPUT` once, using the progress bar up to `share`.

    `dated` also reads a time field. Without `needs_values`, tracks may be bare positions.
    `despiked` profiles are for interpreting. `values` are the usual names of the value field.
    `extra` is a field parameter, with its usual names, to carry as the channel of that name.
    """

    def __init__(
        self,
        run: Run,
        *,
        share: float = 0.3,
        dated: bool = False,
        needs_values: bool = True,
        despiked: bool = False,
        values: Sequence[str] = USUAL_VALUE_NAMES,
        extra: tuple[str, Sequence[str]] = ("", ()),
    ) -> None:
        self._run, self.share, self._despiked = run, share, despiked
        self._layer = layer = Features(run, "INPUT")
        self.crs, self.map = layer.crs, Map(layer.crs, Surface())
        self._grid = open_raster(run, "GRID") if run.given("GRID") else None
        self._spool = Spool()
        run.resources.callback(self._spool.close)
        self._located = False
        if not (layer.holds("Point") or layer.holds("Line")):
            raise InputError(f"{layer.name} must hold points or lines.")
        if layer.source.featureCount() == 0:
            raise InputError(f"{layer.name} is empty, or none of its features is selected.")
        guess = layer.holds("Point") and not self._grid
        self._fields = {
            VALUE: layer.field("VALUE_FIELD", values if guess else ()),
            ELEVATION: layer.field("ELEVATION_FIELD", ["elevation"]),
            WATER_DEPTH: layer.field("WATER_DEPTH_FIELD", ["water_depth"]),
            EXTRA: layer.field(*extra),
            ORDER: layer.field("ORDER_FIELD"),
            YEAR: layer.time_field() if dated else -1,
        }
        self._line_field = layer.field("LINE_FIELD", ["line"])
        in_field = self._fields[VALUE] >= 0 and layer.holds("Point")
        self.has_values = bool(self._grid or in_field or QgsWkbTypes.hasM(layer.kind))
        if needs_values and not self.has_values:
            if layer.holds("Line"):
                raise InputError(
                    f"{layer.name} has no M values. Give a GRID to sample, or use points."
                )
            names = ", ".join(layer.fields.names()) or "no fields"
            raise InputError(f"Choose a VALUE_FIELD: {layer.name} has {names}.")
        if layer.holds("Point"):
            self._read_points()
        else:
            self._read_lines()
        if not self._spool.count:
            raise InputError(f"{layer.name} has no feature with a geometry.")
        self.count = self._spool.count
        self.dated = self._fields[YEAR] >= 0
        #: How far through the survey `profiles` has come, 0 to 1.
        self.done = self._next = 0.0

    def _rows(self, places: Array, cells: dict[int, Sequence[Any]]) -> Array:
        """Spool rows from x, y, z, m and the attributes that go with them."""
        if not self._located and np.isfinite(places[:, X]).any():
            surface, self._located = self._layer.surface(places[:, X], places[:, Y]), True
            self.map = Map(self.crs, surface, surface.geographic and np.nanmax(places[:, X]) > 180)
        rows = np.full((len(places), 9), np.nan)
        rows[:, [X, Y, ELEVATION, VALUE]], rows[:, BREAK] = places, 0
        for column, index in self._fields.items():
            if index >= 0 and not (column == VALUE and self._layer.holds("Line")):
                rows[:, column] = self._column(column, cells[column], index)
        if not self.has_values:
            rows[:, VALUE] = 0
        return rows

    def _column(self, column: int, cells: Sequence[Any], index: int) -> Array:
        if column == YEAR:
            return dates.decimal_year(moments(cells))
        if column == ORDER and self._layer.fields.at(index).isDateOrTime():
            return moments(cells)
        if column == ORDER and any(isinstance(cell, str) and ":" in cell for cell in cells[:20]):
            days, times = zip(
                *(dates.split_clock(c) if isinstance(c, str) else ("", np.nan) for c in cells)
            )
            return moments([day or "1970-01-01" for day in days]) + times
        return self._layer.numbers(cells, index)

    def _report(self, read: int) -> None:
        self._run.progress(self.share * min(read / max(self._layer.source.featureCount(), 1), 1))

    def _read_points(self) -> None:
        for places, (lines, *columns) in self._layer.points(
            [self._line_field, *self._fields.values()]
        ):
            rows = self._rows(places, dict(zip(self._fields, columns)))
            if set(map(type, lines)) <= {int, str, float, type(None)}:
                names = {cell: label(cell) for cell in set(lines)}
                self._spool.add([names[cell] for cell in lines], rows)
            else:
                self._spool.add(list(map(label, lines)), rows)
            self._report(self._spool.count)

    def _read_lines(self) -> None:
        ends: dict[str, Array] = {}
        features = self._layer.read([self._line_field, *self._fields.values()])
        for number, feature in enumerate(features, 1):
            name = label(feature[self._line_field]) if self._line_field >= 0 else None
            name = name or str(number)
            cells: dict[int, Sequence[Any]] = {
                c: [feature[i]] for c, i in self._fields.items() if i >= 0
            }
            parts = line_parts(feature.geometry())
            self._run.notes.drop(not parts, "lines without a geometry")
            for part in parts:
                rows = self._rows(part, cells)
                if self._grid or not self.has_values:
                    rows = self._densified(rows)
                rows[0, BREAK] = name in ends and not np.array_equal(ends[name], part[0, :2])
                ends[name] = part[-1, :2]
                self._spool.add([name] * len(rows), rows)
            self._report(number)

    def _densified(self, rows: Array) -> Array:
        step = (
            float(self._grid[0].frame.spacing.min())
            if self._grid
            else self._run.optional("SPACING")
        )
        u, v, index = densify(
            self.map.surface, *self.map.surface.from_map(rows[:, X], rows[:, Y]), step
        )
        dense = np.column_stack(
            [np.interp(index, np.arange(len(rows)), column) for column in rows.T]
        )
        dense[:, X], dense[:, Y] = self.map.to_map(u, v)
        return dense

    def tracks(self) -> Iterator[Track]:
        """Each line's points as they were logged."""
        seen = 0
        for name, rows in self._spool:
            if self._fields[ORDER] >= 0:
                ordered = np.isfinite(rows[:, ORDER])
                self._run.notes.drop(np.sum(~ordered), "points without an order")
                rows = rows[ordered][np.argsort(rows[ordered, ORDER], kind="stable")]
            value, breaks = rows[:, VALUE], rows[:, BREAK] > 0
            if self._grid:
                raster, crs, _ = self._grid
                places = reproject(rows[:, X], rows[:, Y], self.crs, crs, self._run.context)
                value = sample(raster, *places)
                breaks |= np.isnan(value)
            channels = {key: rows[:, c] for key, c in _CHANNELS if np.isfinite(rows[:, c]).any()}
            if "water_depth" in channels and np.nanmax(channels["water_depth"]) <= 0:
                self._run.notes.chose("The water depths are negative: read as seafloor elevations.")
                channels["water_depth"] = -channels["water_depth"]
            self.done, seen = seen / self.count, seen + len(rows)
            self._next = seen / self.count
            yield Track(
                self.map.surface,
                *self.map.surface.from_map(rows[:, X], rows[:, Y]),
                value,
                channels,
                name,
                breaks,
            )

    def profiles(
        self, *, resampled: bool = True, onto: Baseline | None = None
    ) -> Iterator[Profile]:
        """The projected lines; at `SPACING`, if that is given and they are to be `resampled`."""
        run, count = self._run, 0
        baselines = [onto] if onto else []
        if run.given("BASELINE") and not onto:
            baselines = Features(run, "BASELINE").baselines(self.crs, self.map.surface)
        spacing = run.optional("SPACING") if resampled else None
        for track in self.tracks():
            run.check()
            found = project(
                track,
                baselines,
                max_gap=run.optional("MAX_GAP"),
                dummy=run.optional("DUMMY"),
                notes=run.notes,
            )
            if not found and track.line is not None:
                run.notes.warn(f"Line {track.line} is skipped: it has too few usable points.")
            step = (self._next - self.done) / max(len(found), 1)
            for profile in found:
                if track.line is None and len(self._spool) > 1:
                    profile = replace(profile, line=f"unnamed {profile.line}")
                if self._despiked:
                    profile = without_spikes(profile, run.notes)
                self.done += step
                count += 1
                yield resample(profile, spacing) if spacing else profile
        if not count:
            dropped = " ".join(run.notes.drops())
            hint = " Check that the tracks cross the grid." if self._grid else ""
            raise InputError(
                f"{self._layer.name} has too few usable points for a profile. {dropped}{hint}"
            )

    def add_samples(self, sink: Sink, profile: Profile, table: Table) -> None:
        """Write a profile's samples where the track passed, with more columns for them."""
        sink.add_points(
            *self.map.to_map(*profile.on_track(profile.distance)),
            {**sample_table(profile), **table},
        )

    def progress(self, end: float = 1.0) -> None:
        self._run.progress(self.share + (end - self.share) * self.done)


def sample_table(profile: Profile) -> Table:
    """The fields that describe each of a profile's samples."""
    index = np.arange(len(profile))
    seconds = dates.moment(profile.at("year", profile.distance))
    return {
        **line_columns(profile, len(profile)),
        "segment": np.searchsorted(profile.gaps, index, "right") + 1,
        "distance": profile.distance,
        "time": dates.stamps(seconds),
        **{
            name: profile.at(name, profile.distance)
            for name in ("offset", "value", "elevation", "water_depth")
        },
    }


def line_columns(profile: Profile, count: int) -> Table:
    return {"line": np.full(count, profile.line, object), "part": np.full(count, profile.part)}
