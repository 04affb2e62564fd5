"""Gridding a survey: from its lines to a field that can be evaluated anywhere between them."""

from __future__ import annotations

from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Table, length, stack
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget
from ..estimation.tiling import FEWEST
from ..geodesy import ground_positions
from ..grid import Frame, Grid
from ..grids.engine import Engine
from ..notes import Notes, about, listed
from ..numerics.places import cell_means, pairs, round_down, tree
from ..physics.quantity import UNRECORDED, Quantity
from ..physics.requirements import GRIDDABLE, ON_A_LEVEL
from ..progress import Progress, silent, stage
from ..survey import Survey
from .components import LINES, NOISE, Role
from .layout import Layout, narrowest_width
from .mosaic import Mosaic
from .thinning import merge_dense_points, path_distance, thinned

_CALIBRATED = CALIBRATION["gridding"]

#: The documented defaults, in line spacings: how far the grid reaches into a gap from either side,
#: how far it reaches beyond the survey, and its cell size before rounding.
REACH, MARGIN, CELL = 2.5, 0.5, 0.25
#: The default cell size is rounded down to one of these times a power of ten.
_ROUND_CELLS = (1, 1.5, 2, 2.5, 4, 5, 7.5)
#: The memory that each point needs after thinning, for the check against the limit.
BYTES_PER_POINT = 250
#: The ratio between the cell sizes of successive regional fields. A tile of one must span several
#: cells of the next.
REGIONAL_RATIO = 3.0
#: The error that a grid records is found at this many places. Each costs a tile's solution.
ERROR_SAMPLES = 80


def grid_lines(
    survey: Survey,
    cell: float | None = None,
    level: float | None = None,
    *,
    reach: float | None = None,
    dummy: float | None = None,
    engine: Engine | None = None,
) -> GriddedField:
    """Interpolate the field between a survey's lines or stations by kriging.

    The covariance is harmonic, so the method is equivalent to fitting a continuous layer of
    equivalent sources (Dampney 1969). The layer's depth, the noise and any strikes are fitted in
    overlapping tiles by maximum likelihood. The choices made are added to the survey's notes.

    Args:
        survey: Levelled values, in nT, with the sensor's elevation if it is known.
        cell: The cell size, in metres. The default is about a quarter of the line spacing.
        level: The elevation at which to give the field, in metres, positive up. The default is the
            flown surface.
        reach: Gaps are filled up to this distance from a sample, in metres. The default is 2.5 line
            spacings.
        dummy: Values equal to this are left out.
        engine: The workers, the memory limit and the progress callback.

    Returns:
        The fitted field. Its `grid` method gives a `Grid`, and `at` gives values and errors.

    Raises:
        InputError: If the points cover no area, or the grid would be too large.
    """
    if not all(0 <= size < np.inf for size in (cell or 0, reach or 0)):
        raise InputError("The cell size and the reach must be positive numbers of metres.")
    if not np.isfinite(level or 0):
        raise InputError(f"The LEVEL must be a finite elevation in metres, not {level}.")
    engine, quantity = engine or Engine(), survey.quantity
    needs = GRIDDABLE if level is None else ON_A_LEVEL
    needs.check(quantity or UNRECORDED, survey.name, "gridding")
    if level is not None:
        quantity = replace(quantity or UNRECORDED, elevation=level)
    with closing(Layout(survey, dummy, survey.notes, stage(engine.progress, 0, 0.03))) as layout:
        return GriddedField(layout, cell, level, reach, survey.notes, engine, quantity)


class GriddedField:
    """The field that `grid_lines` has fitted to a survey.

    Attributes:
        spacing: The line spacing, in metres. For stations it is about 1.5 times their distance.
        cell: The cell size of the grid, in metres.
        level: The elevation of the field, in metres, or None for the flown surface.
        reach: The greatest distance from a sample at which gaps are filled, in metres.
        margin: How far the grid reaches beyond the survey, in metres.
        quantity: What the field is, with any `level` as its elevation, and its usual error.
    """

    def __init__(
        self,
        layout: Layout,
        cell: float | None,
        level: float | None,
        reach: float | None,
        notes: Notes,
        engine: Engine,
        quantity: Quantity | None = None,
    ) -> None:
        if layout.spacing is None or layout.count < 10:
            raise InputError(
                f"{layout.name} covers no area: a grid needs two lines or more side by side, or "
                "ten stations that are not in a row."
            )
        self._layout, self.spacing, self.level = layout, layout.spacing, level
        self.quantity = quantity
        usual = round_down(1.1 * CELL * self.spacing, _ROUND_CELLS)
        self.cell, self._step = cell or usual, min(usual, _CALIBRATED.sample_step * self.spacing)
        self.reach = reach or REACH * self.spacing
        self.margin = min(max(MARGIN * self.spacing, self.cell), self.reach)
        self.points = points = self._gather(notes, engine)
        self._tree = tree(points["place"])
        self.frame()  # a cell that is too small is refused before the work
        self._regionals: list[Mosaic] = []
        start, role = 0.06, Role.WHOLE
        if level is not None:
            points, start = (
                self._remove_regionals(engine, stage(engine.progress, start, 0.25)),
                0.25,
            )
            role = Role.RESIDUAL
        progress = stage(engine.progress, start, 1)
        self.mosaic = Mosaic(points, self.spacing, self.reach, engine.pool, progress, role)
        self._describe(notes)
        if (quantity or UNRECORDED).unit == "nT":
            known = float(f"{self._quiet_error():.2g}"), float(f"{self.spacing:.3g}")
            self.quantity = replace(quantity or UNRECORDED, error=known[0], line_spacing=known[1])
            if abs(layout.trend) > _CALIBRATED.least_parallel_trend:
                azimuth = round(float(np.angle(layout.trend, deg=True)) / 2, 1) % 180
                self.quantity = replace(self.quantity, line_azimuth=azimuth)

    def _quiet_error(self) -> float:
        """The kriging error between the lines in the survey's quieter parts, from a sample."""
        some = self.points["place"][:: 1 + length(self.points) // ERROR_SAMPLES]
        place = some + self.spacing / 4 * np.exp(1j * np.arange(len(some)))
        errors = self.mosaic.at(place, np.full(len(some), np.nan), silent, errors=True)["error"]
        quiet = np.percentile(np.nan_to_num(errors), _CALIBRATED.recorded_error_percentile)
        return float(max(quiet, _CALIBRATED.passed_noise * self.mosaic.noise.sigma))

    def _gather(self, notes: Notes, engine: Engine) -> Table:
        """Thin every track, and join the results into the table that `Mosaic` takes."""
        layout, tables, along, count = self._layout, [], 0.0, 0
        step = self._step
        for number, track in enumerate(track for _, track in layout):
            engine.progress(0.03 + 0.03 * number / len(layout.names))
            tables.append(points := thinned(track, step, notes))
            # A jump in `along` makes the errors on either side of a gap independent.
            jumps = np.abs(np.diff(points["place"], prepend=np.inf)) > 3 * step
            points["along"] = (
                along + path_distance(points["place"]) + 50 * self.spacing * jumps.cumsum()
            )
            along, count = points["along"][-1], count + length(points)
            engine.require(BYTES_PER_POINT * count, f"At {count:,} points and more, gridding")
        points = stack(tables)
        known = np.isfinite(points["elevation"])
        if not known.any():
            points["elevation"] = np.zeros(count)
        elif not known.all():
            nearest = tree(points["place"][known]).query(pairs(points["place"][~known]))[1]
            points["elevation"][~known] = points["elevation"][known][nearest]
            notes.warn("Lines without any sensor elevation were given that of the nearest line.")
        return merge_dense_points(points, step)

    def _remove_regionals(self, engine: Engine, progress: Progress) -> Table:
        """Fit regional fields to cell means, the broadest first, and return the residual points.

        A single tile sees too little of a long wavelength to continue it to another level.
        """
        points, sizes = (
            {**self.points, "whole": self.points["value"]},
            [self.spacing * REGIONAL_RATIO / 2],
        )
        while length(cell_means(points, sizes[0])) > 2 * FEWEST:
            sizes.insert(0, REGIONAL_RATIO * sizes[0])
        for number, size in enumerate(sizes):
            own = stage(progress, number / len(sizes), (number + 1) / len(sizes))
            means = cell_means(points, size)
            # The cell means count as stations, which share no line errors.
            means["course"] *= 0
            means["along"] = 100 * size * np.arange(length(means))
            role = Role.REGIONAL if self._regionals else Role.BROADEST
            reach = self.reach + 2 * size
            regional = Mosaic(means, 2 * size, reach, engine.pool, stage(own, 0, 0.3), role)
            self._regionals.append(regional)
            fitted = regional.at(
                points["place"], points["elevation"], stage(own, 0.3, 1), errors=False
            )
            points["value"] = points["value"] - fitted["value"]
        return points

    def _describe(self, notes: Notes) -> None:
        tiles = self.mosaic.tiles
        depths = self.spacing * np.percentile([tile.depth for tile in tiles], [10, 90])
        variances = np.median([tile.variances[[NOISE, LINES]] for tile in tiles], axis=0)
        noise, lines = np.sqrt(variances)
        mostly_lines = np.abs(self.points["course"]).mean() > 0.5
        if mostly_lines and lines > max(2 * noise, _CALIBRATED.unlevelled_warning):
            notes.warn(
                f"Neighbouring lines disagree by {about(lines, 2)} nT or more, which may draw "
                "stripes and is not all in the error raster. Run Level lines first."
            )
        correlated = ", and correlated along the lines" * bool(self.mosaic.noise.correlation)
        span = " to ".join(dict.fromkeys(map(about, depths)))
        notes.chose(
            f"The lines or stations are about {about(self.spacing)} m apart, and the cells "
            f"{self.cell:g} m. The equivalent sources lie mostly {span} m below the sensor, and "
            f"the noise is about {about(noise, 2)} nT{correlated}."
        )
        if narrowest_width(self.points["place"]) < 2.5 * self.spacing:
            notes.warn(
                "The survey is under three line spacings wide. That shows little of the field "
                "between the lines, and the error raster may be too small."
            )
        if len(outliers := self.mosaic.outliers()):
            u, v = self._layout.ground(self.points["place"][outliers])
            places = zip(*self._layout.surface.to_map(u, v, u[0]))
            notes.warn(
                "Check the stations that disagree grossly with their neighbours, at "
                f"{listed([f'{x:.7g}, {y:.7g}' for x, y in places], '; ')}. They are in the grid."
            )
        if not self._layout.has_heights:
            tell = notes.chose if self.level is None else notes.warn
            tell(
                "No sensor elevation is known, so the survey is taken as level, at elevation zero."
            )
        elif (flat := np.mean([not tile.draped for tile in tiles])) > 0.1:
            notes.chose(
                f"In {flat:.0%} of the area the field does not follow the sensor's elevations from "
                "line to line, so only their mean is used there."
            )

    def frame(self, near: float = 0.0) -> Frame:
        """A north-up frame that covers the survey, in its CRS.

        Args:
            near: In a geographic CRS, the longitudes lie within 180° of this one, in degrees.
        """
        return Frame.covering(self._layout.surface, *self.samples(), self.cell, self.margin, near)

    def samples(self) -> tuple[Array, Array]:
        """The ground positions of the samples that were kept."""
        return self._layout.ground(self.points["place"])

    def at(self, u: Any, v: Any, *, errors: bool = True, progress: Progress = silent) -> Table:
        """Evaluate the field at ground positions.

        Args:
            u: Longitudes in degrees, or eastings in metres on a plane (see `Surface`).
            v: Latitudes or northings, in the same shape.
            errors: Whether to compute the errors, which takes longer. Otherwise they are NaN.
            progress: Called with the fraction that is done.

        Returns:
            Arrays in the shape of `u`: the `value` and its one-sigma `error` (nT), and `sensor`,
            the elevation of the flown surface (m). All are NaN far from the lines. The first two
            are also NaN where the level is too near the sources.
        """
        u, v = ground_positions(self._layout.surface, u, v)
        place = self._layout.place(np.ravel(u), np.ravel(v))
        inside = self._covers(place)
        place = place[inside]
        elevation = np.full(len(place), np.nan if self.level is None else self.level)
        end = 1 / (1 + len(self._regionals))
        found = self.mosaic.at(place, elevation, stage(progress, 0, end), errors=errors)
        for number, regional in enumerate(self._regionals, 1):
            own = stage(progress, number * end, (number + 1) * end)
            found["value"] += regional.at(place, elevation, own, errors=False)["value"]
        if errors and self.level is not None:
            outside = self._outside_error(place, np.abs(self.level - found["surface"]))
            found["error"] = ErrorBudget(kriging=found["error"], outside_field=outside).total
        table = np.full((3, np.size(u)), np.nan)
        table[:, inside] = (
            np.where(found["too_low"], np.nan, found["value"]),
            np.where(found["too_low"] | (not errors), np.nan, found["error"]),
            found["surface"],
        )
        return dict(zip(("value", "error", "sensor"), table.reshape(3, *np.shape(u))))

    def grid(self) -> Grid:
        """Evaluate the field, in nT, on the whole `frame`, and return it as a grid in memory."""
        frame = self.frame()
        values = self.at(*frame.on_ground(*np.indices(frame.shape)), errors=False)["value"]
        return Grid(values, frame, self.quantity)

    def _outside_error(self, place: Array, height: Array) -> Array:
        """The error from the unknown field outside the survey, when continuing by `height`."""
        outside, scatter = self._outside
        near, far = outside.query(pairs(place))[0], np.min(self._tree.maxes - self._tree.mins) / 2
        share = sum(np.arctan2(height, edge + height) for edge in (near, far)) / np.pi
        return _CALIBRATED.outside_field_error * scatter * share

    @cached_property
    def _outside(self) -> tuple[Any, float]:
        """A search tree of places outside the grid, and the field's scatter about a plane."""
        low, high = self._tree.mins - 2 * self.margin, self._tree.maxes + 2 * self.margin
        north, east = np.linspace(low, high, 300).T
        probes = (north[:, None] + 1j * east).ravel()
        plane = np.column_stack([self._tree.data, np.ones(self._tree.n)])
        fitted = plane @ np.linalg.lstsq(plane, self.points["value"], rcond=None)[0]
        return tree(probes[~self._covers(probes)]), float(np.std(self.points["value"] - fitted))

    def _covers(self, place: Array) -> Array:
        """Whether each place is inside the grid.

        It is if it is near a sample, in a gap too narrow for a circle of radius `reach`, or within
        the margin of the outline that such a circle traces as it rolls round the survey.
        """
        known, samples = np.isfinite(place), self.points["place"]
        apart = np.full(len(place), np.inf)
        apart[known] = self._tree.query(pairs(place[known]), distance_upper_bound=self.reach)[0]
        covered = apart <= self.margin * 0.7
        # Try to fit an empty circle beside each place: first directly away from the nearest sample,
        # and then away from the centre of the nearest few.
        for count in (1, min(24, len(samples))):
            some = ~covered & np.isfinite(apart)
            nearest = self._tree.query(pairs(place[some]), [*range(1, count + 1)])[1]
            outward = np.exp(1j * np.angle(place[some] - samples[nearest].mean(axis=1)))
            shift = self.reach - apart[some]
            clearance = self._tree.query(pairs(place[some] + outward * shift))[0]
            covered[some] = clearance < (0.7 * self.reach if count == 1 else shift + self.margin)
        return covered
