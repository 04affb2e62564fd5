"""The depth to basement of a survey, as a surface that can be evaluated anywhere near its lines."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from ..arrays import Array, Table, length, rows
from ..errors import InputError
from ..estimation.error_budget import LIMITS, ErrorBudget, grade
from ..executor import Executor
from ..geodesy import ground_positions
from ..grid import Frame, Grid
from ..notes import Notes
from ..numerics.places import round_down
from ..physics import Quantity
from ..physics.depths import below_sensor
from ..physics.quantity import DEPTH, ELEVATION
from ..physics.requirements import ANOMALY
from ..profile import Profile
from ..progress import Progress, silent, stage
from ..sources.selection import relative_depth_errors
from ..tables import as_table
from ..tracks.neighbours import Lines
from ..tracks.resampling import check_spacing
from ..werner import Deconvolution, Settings
from .control import tie, usable_wells
from .drawn_faults import over_lattice
from .evidence import SPECTRUM, Evidence, Mask, gather
from .findings import describe_faults, describe_shallow, write_notes
from .given_sources import source_table
from .ground import Ground, GroundCheck, clamp, ground_elevation
from .lattice import REACH, Lattice
from .surface import REASONS, BasementSurface, error_budget
from .wells import Wells, WellTie

#: What each column of `DepthMap.at` holds.
QUANTITIES = {
    "depth": Quantity(DEPTH, "m"),
    "depth_err": Quantity("standard error", "m"),
    "elevation": Quantity(ELEVATION, "m"),
}
#: The sensor's elevation is smoothed over this many median depths, just over the node spacing.
_SENSOR_SMOOTHING = 1.5
#: An estimate must keep this fraction of its depth below the smoothed sensor, for its logarithm.
_LEAST_DEPTH_FRACTION = 0.1
#: The default cell size gives a grid about this many cells at most, and a grid is evaluated this
#: many cells at a time. Both bound the memory.
_DEFAULT_CELLS, _STRIP_CELLS = 4e6, 2**16


def depth_to_basement(
    profiles: Iterable[Profile],
    settings: Settings | None = None,
    *,
    wells: Wells | None = None,
    euler: Table | None = None,
    werner: Iterable[tuple[Profile, Deconvolution]] | None = None,
    faults: Iterable[tuple[Any, Any]] = (),
    mask: Mask | None = None,
    quantity: Quantity | None = None,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> DepthMap:
    """Map the top of the magnetic basement under a survey.

    The logarithm of the depth is kriged through the sources of Werner deconvolution and through
    depths from the spectrum of the field (Spector and Grant 1970; Maus and Dimri 1995).

    Args:
        profiles: The total-field anomaly along lines, in nT, as `Survey.profiles` yields it.
        settings: Those of Werner deconvolution. The depth limits (m), the `noise` (nT) and the
            `strike` (degrees) matter most.
        wells: Known depths, to which the surface is tied.
        euler: The sources that `deconvolve_grid` found in a grid of the same CRS. They are added to
            the estimates.
        werner: The results of `deconvolve_survey` on the same lines, which are then not computed
            again. Sources may have been removed or edited.
        faults: The ground positions (u, v) of the vertices of each known fault. The surface may
            step across them, as it does across the faults that are found.
        mask: A function of ground positions `u`, `v` that is true where the readings and sources
            are to be left out, as over a town. The surface is interpolated there.
        quantity: What the profiles hold, if they were continued or filtered. Their elevations, and
            all depths that are given or returned, are still those of the sensor. By default it is
            what the profiles record.
        notes: Receives the choices and warnings.
        progress: Is called with the fraction done.

    Returns:
        The surface, with its error.
    """
    notes = notes or Notes()
    euler = None if euler is None else as_table(euler, ("depth",), "The table of Euler's sources")
    sources = None if werner is None else source_table(werner)
    with closing(Lines(profiles)) as lines:
        quantity = quantity or lines.quantity
        ANOMALY.check(quantity, "The survey", "depth to basement")
        evidence = gather(
            lines,
            settings or Settings(),
            None,
            notes,
            stage(progress, 0, 0.9),
            euler=euler,
            werner=sources,
            quantity=quantity,
            mask=mask,
        )
        progress = stage(progress, 0.9, 1)
        return DepthMap(lines, evidence, wells, None, notes, progress, quantity, faults)


class DepthMap:
    """The top of the magnetic basement, as `depth_to_basement` returns it.

    Ground positions `u`, `v` are longitude and latitude in degrees, or metres east and north for a
    survey without a CRS. All results are corrected for the continuation and the filters of the
    `quantity` that the lines hold.

    Attributes:
        estimates: The depths through which the surface is kriged: `u`, `v`, the elevation of the
            `sensor` and the `depth` below it in metres, the `error` of the log depth, the `group`
            (-1 for a spectral depth, and for a source its lineament or 0), and whether the estimate
            comes from one line `alone`.
        unit: The median depth of the estimates below the level of the data, in metres.
        model: The fitted covariance: the standard deviation of the log depth (`size`), its
            correlation length in units (`reach`), and the error of the spectral log depths' common
            bias (`bias_err`).
        slope: The exponent of the source spectrum as `value`, with its one-sigma `error`.
        faults: The faults, drawn and found: a `table` with their `origin`, `length`, `strike`,
            `dip_direction`, `depth`, `throw` and errors, and their `paths` as (u, v).
        shallow: The sources above the basement: `u`, `v`, `depth`, `depth_err` and `elevation` in
            metres, the `quality`, and the `method`, which is "spectrum" or "source".
        surface: The `Surface` on which the survey lies.
        tracks: `u`, `v` and the sensor's elevation along the lines, one unit apart, (3, points).
        wells: For each well that was used, `u`, `v` and three depths below the sensor in metres:
            its own `depth`, that of the `untied` surface, and that of the surface when this well is
            `left_out` of the tie, with the one-sigma `left_out_err`. None without wells.
        control_misfit: The RMS leave-one-out misfit of the wells, in metres. None without wells.
    """

    def __init__(
        self,
        lines: Lines,
        evidence: Evidence,
        wells: Wells | None,
        pool: Executor | None,
        notes: Notes,
        progress: Progress,
        quantity: Quantity | None = None,
        faults: Iterable[tuple[Any, Any]] = (),
    ) -> None:
        found, spectra, self._quantity = (
            evidence.estimates,
            evidence.spectra,
            quantity or Quantity(),
        )
        self.estimates = {**found, "depth": found["depth"] - self._quantity.height}
        self.unit, self.surface = float(np.median(found["depth"])), spectra.plane.surface
        self._plane, self._mask, self.slope = spectra.plane, evidence.mask, spectra.slope
        self.tracks = np.concatenate([self._track(lines[i]) for i in evidence.lines], axis=1)
        flown = self._place(*self.tracks[:2])
        self._lattice = lattice = Lattice(flown)
        # Depths are measured from one smooth surface, so that lines at different heights agree.
        sensor = lattice.smoothed(flown, self.tracks[2], np.ones(len(flown)), _SENSOR_SMOOTHING)
        ground, points = (
            spectra.levels.at(lattice.nodes * self.unit),
            self._log_depths(found, sensor),
        )
        drawn = over_lattice(
            [self._place(*ground_positions(self.surface, *uv)) for uv in faults], lattice, notes
        )
        kriged = BasementSurface(
            points, lattice, ground["growth"], self.slope, drawn, pool, progress
        )
        self.model, mean = kriged.model, kriged.mean + np.log(self.unit)
        # The estimates that the surface rejects must not make its points coarse.
        self._typical = min(
            self.unit, float(np.exp(np.median(lattice.interpolate(mean[None], flown))))
        )
        hidden = ground["covered"] & np.isnan(ground["depth"])
        causes = [kriged.causes[name] for name in REASONS]
        self._fields = np.array([sensor, mean, hidden, ground["smoothed"], *causes])
        self._tie: WellTie | None = None
        self.control_misfit: float | None = None
        self.wells: Table | None = None
        if wells is not None:
            place, height = self._place(wells.u, wells.v), self._quantity.height
            used = usable_wells(wells, place, self._untied(place), height, self._plane, notes)
            self._tie, self.wells, self.control_misfit = tie(used, self.model.reach, height, notes)
        self.faults = describe_faults(kriged.faults, self._plane, self.unit, self.at)
        self.shallow = describe_shallow(evidence, self._quantity)
        sources = int(np.sum(found["group"] != SPECTRUM))
        notes.chose(
            f"The surface is kriged through {sources:,} sources and {length(found) - sources:,} "
            f"spectral depths. Their median is {self.unit - self._quantity.height:,.0f} m below "
            f"the sensor. The spectral slope is {self.slope.value:.1f} ± {self.slope.error:.1f}."
        )
        write_notes(self.faults, self.shallow, self.grades(*self.tracks[:2]), notes)

    def at(self, u: Any, v: Any, *, ground: Ground | None = None) -> Table:
        """Evaluate the surface at ground positions of any shape.

        Args:
            u: The first ground coordinates.
            v: The second ground coordinates.
            ground: The elevation of the ground in metres, as a number, a grid or a function of `u`
                and `v`. The surface is lowered to it, and the column `clamped` says where.

        Returns:
            The basement's `elevation`, its `depth` below the flown surface, and `depth_err`, which
            is one sigma of both, all in metres. They are NaN over six median depths from a line.
        """
        u, v = ground_positions(self.surface, u, v)
        place = self._place(u, v)
        sensor, mean, budget = self._untied(place)
        variance = budget.variance
        if self._tie:
            mean, variance = self._tie.apply(place, mean, variance)
        depth, budget = np.exp(mean), relative_depth_errors(ErrorBudget(surface=np.sqrt(variance)))
        depth, error = below_sensor(depth, depth * budget.total, self._quantity)
        # Continued data may put the surface above the sensor, which is impossible.
        depth = np.maximum(depth, error / 1000)
        table = {"depth": depth, "depth_err": error, "elevation": sensor - depth}
        table = {name: column.reshape(np.shape(u)) for name, column in table.items()}
        if ground is None:
            return table
        return clamp(table, ground_elevation(ground, self.surface, u, v))

    def grades(self, u: Any, v: Any, *, ground: Ground | None = None) -> Table:
        """Grade the surface at ground positions `u`, `v`, with the `ground` as for `at`.

        Returns:
            The `quality` from A to D, and as the `reason` for C and D the largest cause of the
            error. Both are empty where there is no surface.
        """
        u, v = ground_positions(self.surface, u, v)
        table = self.at(u, v, ground=ground)
        quality = np.where(np.isnan(table["depth"]), "", grade(table["depth_err"] / table["depth"]))
        return {"quality": quality, "reason": self._reasons(u, v, table)}

    def error_terms(self, u: Any, v: Any) -> Table:
        """The error budget at ground positions `u`, `v`, before any tie to wells.

        Returns:
            A flat array for each term, which is one sigma of the natural logarithm of the depth.
        """
        return self._untied(self._place(*ground_positions(self.surface, u, v)))[2].terms

    def along(self, profile: Profile, spacing: float | None = None) -> Table:
        """Evaluate the surface along a line, except in its gaps.

        Args:
            profile: The line.
            spacing: The interval between points, in metres; by default about half the median depth.

        Returns:
            The `distance` in metres, `u`, `v`, and the columns of `at`. Here the `depth` is below
            this line's own sensor.
        """
        if spacing:
            check_spacing(spacing, float(np.ptp(profile.distance)), profile.spacing)
        x = _stations(profile, spacing or round_down(self._typical / 2))
        u, v = profile.on_track(x)
        table = {"distance": x, "u": u, "v": v, **self.at(u, v)}
        table["depth"] = np.interp(x, profile.distance, profile.sensor) - table["elevation"]
        return table

    def sections(
        self,
        profiles: Iterable[Profile],
        spacing: float | None = None,
        *,
        ground: Ground | None = None,
        notes: Notes | None = None,
    ) -> Iterator[tuple[Profile, Table]]:
        """Evaluate the surface along lines, keeping it below the ground and their water depths.

        Args:
            profiles: The lines.
            spacing: As for `along`.
            ground: As for `at`.
            notes: After the last line, receives warnings of where the surface was lowered, and of
                ground that is missing or lies above the sensor.

        Yields:
            Each profile and its table. That has the columns of `along`, the thickness of `cover` in
            metres (NaN where the ground is unknown), `clamped`, and the columns of `grades`.
        """
        check = GroundCheck(ground)
        for profile in profiles:
            table = check.apply(profile, self.along(profile, spacing))
            yield profile, {**table, "reason": self._reasons(table["u"], table["v"], table)}
        check.report(notes or Notes())

    def frame(self, cell: float | None = None, near: float = 0.0) -> Frame:
        """Lay a north-up frame over the lines, in their CRS.

        Args:
            cell: The approximate cell size, in metres. By default it is about half the median
                depth, or larger for a very large survey.
            near: The longitude of the frame's middle lies within 180 degrees of this one.
        """
        flown = self._place(*self.tracks[:2]) * self.unit
        area = (np.ptp(flown.real) + self.unit) * (np.ptp(flown.imag) + self.unit)
        cell = cell or round_down(max(self._typical / 2, np.sqrt(area / _DEFAULT_CELLS)))
        if not 0 < cell < np.inf:
            raise InputError(f"The cell size must be a positive number of metres, not {cell:g}.")
        margin = REACH / 2 * self.unit + cell
        return Frame.covering(self.surface, self.tracks[0], self.tracks[1], cell, margin, near)

    def grid(
        self,
        column: str = "depth",
        cell: float | None = None,
        *,
        ground: Ground | None = None,
        near: float = 0.0,
    ) -> Grid:
        """Evaluate the surface on a north-up grid over the lines, in their CRS.

        Args:
            column: What the grid holds: "depth" below the sensor, "depth_err" or "elevation".
            cell: As for `frame`.
            ground: As for `at`.
            near: As for `frame`.

        Returns:
            The values in metres, with their `Quantity`. They are NaN far from the lines.
        """
        if column not in QUANTITIES:
            raise InputError(f"A depth map has no {column!r}. Choose from {', '.join(QUANTITIES)}.")
        frame = self.frame(cell, near)
        values = np.vstack([table[column] for _, table in self.strips(frame, ground=ground)])
        return Grid(values, frame, QUANTITIES[column])

    def strips(self, frame: Frame, *, ground: Ground | None = None) -> Iterator[tuple[int, Table]]:
        """Evaluate the surface on any frame a few rows at a time, which needs little memory.

        Args:
            frame: The cells.
            ground: As for `at`.

        Yields:
            The index of a strip's first row, and the columns of `at` on its cells.
        """
        height, width = frame.shape
        count = max(_STRIP_CELLS // width, 1)
        for top in range(0, height, count):
            u, v = frame.on_ground(*np.mgrid[top : min(top + count, height), :width])
            yield top, self.at(u, v, ground=ground)

    def _track(self, profile: Profile) -> Array:
        x = _stations(profile, self.unit)
        return np.array([*profile.on_track(x), np.interp(x, profile.distance, profile.sensor)])

    def _place(self, u: Any, v: Any) -> Array:
        """Convert ground positions to complex numbers, in units of the median depth."""
        return self._plane(u, v) / self.unit

    def _untied(self, place: Array) -> tuple[Array, Array, ErrorBudget]:
        """The sensor's elevation, the log depth and its errors, before the tie to any wells."""
        sensor, mean, _, _, *causes = self._lattice.interpolate(self._fields, place)
        return sensor, mean, error_budget(dict(zip(REASONS, causes)))

    def _reasons(self, u: Array, v: Array, table: Table) -> Array:
        """The largest cause of the error in a `table` of `at`, in words, where it is C or D."""
        place, terms = self._place(u, v), self.error_terms(u, v)
        largest = np.nan_to_num([terms[name] for name in REASONS]).argmax(axis=0)
        reason = np.array(list(REASONS.values()), object)[largest]
        hidden, smoothed = self._lattice.interpolate(self._fields[2:4], place) > 0.5
        lacking = np.isin(reason, [REASONS["kriging"], REASONS["gap"]])
        reason[lacking & smoothed] = REASONS["noise"]
        reason[lacking & hidden] = "hidden by shallow sources"
        if self._tie:
            _, mean, budget = self._untied(place)
            tied = self._tie.apply(place, mean, budget.variance)[1]
            reason[tied > 2 * budget.variance] = "wells disagree"
        if self._mask:
            reason[np.asarray(self._mask(np.ravel(u), np.ravel(v)), bool)] = "masked"
        if "clamped" in table:
            reason[np.ravel(table["clamped"])] = "lowered to the ground"
        reason[~np.ravel(table["depth_err"] > LIMITS[1] * table["depth"])] = ""
        return reason.astype(str).reshape(np.shape(u))

    def _log_depths(self, estimates: Table, sensor: Array) -> Table:
        """Refer the estimates to the smoothed `sensor` elevations, for `BasementSurface`."""
        place, own_depth = self._place(estimates["u"], estimates["v"]), estimates["depth"]
        depth = self._lattice.interpolate(sensor[None], place)[0] - estimates["sensor"] + own_depth
        usable = depth > _LEAST_DEPTH_FRACTION * own_depth
        points = {**estimates, "place": place, "error": estimates["error"] * own_depth / depth}
        points.update({name: points[name] / self.unit for name in ("spacing", "line_spacing")})
        return {**rows(points, usable), "value": np.log(depth[usable] / self.unit)}


def _stations(profile: Profile, spacing: float) -> Array:
    """Return evenly spaced distances along a profile, leaving out those in its gaps."""
    first, last = profile.distance[[0, -1]]
    x = first + spacing * np.arange(int((last - first) / spacing + 1e-6) + 1)
    after = np.searchsorted(profile.distance, x)
    return x[~np.isin(after, profile.gaps) | np.isin(x, profile.distance)]
