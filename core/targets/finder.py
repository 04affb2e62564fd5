"""The steps from a survey to its targets."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable

import numpy as np

from .. import executor
from ..arrays import Array, Table, length, robust_sigma, stack
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import tally
from ..formats.dates import moment, stamps
from ..geomagnetism import FieldModel, MainField, known
from ..grid import Grid
from ..grids import Engine
from ..notes import Notes, about
from ..numerics.places import pairs, tree
from ..physics.direction import east_north_up
from ..progress import stage
from ..survey import Survey
from . import scan
from .detection import detection_maps
from .dig_list import dig_list
from .noise import SurveyNoise
from .positions import Correction, check_heights, corrected, position_faults
from .readings import Readings, gather
from .rounds import Job, Mapper, job_for, jobs_at, run_jobs
from .sensors import Sensors
from .site import Site
from .sources import LINEAR
from .window import without_levels

_CALIBRATED = CALIBRATION["targets"]
#: The progress after each pass of the noise, the scan and the searches. The last is always made.
_PASSES = (0.4, 0.7, 0.85, 0.95, 1.0)
#: The noise is estimated from this many tiles at each depth of the scan, and over this many
#: sources.
_NOISE_TILES, _NOISE_SOURCES = (8, 4, 2, 1, 1), 16
#: The scan's depths double at most this many times.
_MOST_DOUBLINGS = 6
#: The memory that one reading needs, in bytes.
_BYTES_PER_READING = 500
#: A source's field is left out where it is below this share of the noise between readings.
_NEGLIGIBLE = 0.2


@dataclass(frozen=True)
class Targets:
    """The result of `find_targets`.

    Attributes:
        table: One row for each object, with the most significant first. `u` and `v` are its ground
            position. The other columns are the fields of the algorithm `findtargets`.
        paths: For each row, the ground positions of a linear feature's corners, or None.
        field: The main field.
        lag: How far each reading was moved back along its line, in metres.
        site: The readings, the sources and the residual, on a local plane.
        noise: The survey's noise.
    """

    table: Table
    paths: list[Any]
    field: MainField
    lag: float
    site: Site
    noise: SurveyNoise

    def readings(self) -> Table:
        """The readings that were fitted.

        Returns:
            Their ground positions `u` and `v`, `elevation` and `time`, the number of their
            `sensor` from 1, and their `value`. That is the sum of the `calculated` field of all
            targets, a `regional` that is constant along each line, and the `residual`.
        """
        table = self.site.readings.table
        u, v = self.site.readings.to_ground(table["place"])
        value, calculated = table["value"] + table["level"], table["value"] - self.site.residual
        residual = without_levels(self.site.residual, table)
        parts = {
            "calculated": calculated,
            "regional": value - calculated - residual,
            "residual": residual,
        }
        z = table["z"] if self.site.readings.has_elevation else np.nan * u
        parts.update(elevation=z, time=stamps(moment(table["year"])))
        return {"u": u, "v": v, "sensor": table["sensor"] + 1, "value": value, **parts}

    @property
    def usual_depth(self) -> float:
        """The median depth of the targets in metres, or else twice the least depth of the scan."""
        depth = np.median(self.table["depth"]) if length(self.table) else 2 * self.noise.scale
        return float(f"{depth:.2g}")

    def detection_maps(
        self, depth: float, *, engine: Engine | None = None, near: float = 0.0
    ) -> tuple[Grid, Grid]:
        """Map the least moment that the search would have found nine times in ten.

        It allows for the gaps between the lines, for the noise, and for the errors around the
        targets that were found. An object within about a depth of a target may be taken as a part
        of it, whatever the map says.

        Args:
            depth: The depth below the sensor, in metres.
            engine: The workers and the progress callback.
            near: In a geographic CRS, the maps lie within 180° of this longitude.

        Returns:
            The moment in A m² in the least favourable direction, and that along the main field.
            They are NaN outside the survey and far from any reading.
        """
        main = east_north_up(self.field.inclination, self.field.declination)
        return detection_maps(self.site, self.noise, main, depth, near, _mapper(engine or Engine()))


def find_targets(
    survey: Survey | Sequence[Survey],
    field: MainField | FieldModel,
    sensors: Sensors | None = None,
    *,
    lag: float | None = None,
    ground: Callable[[Array, Array], Array] | None = None,
    dummy: float | None = None,
    engine: Engine | None = None,
) -> Targets:
    """Find the compact objects, casings and linear features under a detailed survey.

    Sources are fitted to the readings at their own positions, jointly where they overlap, by
    generalised least squares. The covariance of the noise is estimated from the survey. What was
    found and chosen is added to the survey's notes.

    Args:
        survey: Readings along lines, in nT or nT/m. An array gives one survey for each sensor.
        field: The main field, or its model.
        sensors: The instrument. By default it is one total-field sensor.
        lag: How far behind its logged position each reading was taken, in metres. By default it is
            estimated from the strongest anomalies.
        ground: Gives the ground's elevation in metres at ground positions, for depths below it.
        dummy: Values equal to this are left out.
        engine: The workers, the memory limit and the progress callback.

    Returns:
        The targets, the residual, and the means to map the least detectable moment.

    Raises:
        InputError: The survey has no adjacent lines, or the main field's direction is not known.
    """
    surveys = [survey] if isinstance(survey, Survey) else list(survey)
    sensors, engine, notes = sensors or Sensors(), engine or Engine(), surveys[0].notes
    count = sum(one.count for one in surveys)
    engine.require(count * _BYTES_PER_READING, f"A survey of {count:,} readings")
    readings = gather(surveys, sensors, dummy).lagged(lag or 0.0)
    readings = readings.draped(ground, sensors.height, notes)
    if isinstance(field, FieldModel):
        field = field.at(readings.plane.surface, *readings.plane.origin, 0.0, readings.year)
    notes.chose(f"Main field: {known(field, intensity=False)}.")
    depths = _scan_depths(readings, sensors.height)
    roughness = robust_sigma(np.diff(readings.table["value"], 2)) / np.sqrt(6)
    roughness = max(roughness, _CALIBRATED.least_noise)
    start = partial(Site, response=sensors.response(field), negligible=_NEGLIGIBLE * roughness)
    site, mapper = start(readings), _mapper(engine.stage(0, 0))
    deepest = _CALIBRATED.greatest_depth_ratio * depths[-1]
    noise = SurveyNoise.guess(depths[0], deepest, readings.step, roughness)
    noise = noise.with_background(_noise_tiles(site, depths), first=True)
    jobs = _scanned(site, depths, noise, engine.stage(0.05, 0.2))
    correction = position_faults(site, jobs, noise, mapper, sensors, lag is not None)
    if correction != Correction():
        readings = corrected(readings, correction, depths[0], ground is not None, notes)
        site = start(readings.draped(ground, sensors.height, notes))
        noise = noise.with_background(_noise_tiles(site, depths), first=False)
        jobs = _scanned(site, depths, noise, engine.stage(0.2, 0.3))
    check_heights(site, jobs, noise, notes)
    noise = _explain(site, depths, noise, jobs, field, engine)
    table, paths = dig_list(site, noise, field, sensors, ground, notes)
    _write_notes(table, site.readings, depths, noise, notes)
    return Targets(table, paths, field, lag or correction.lag, site, noise)


def _mapper(engine: Engine) -> Mapper:
    """Runs tasks on the engine's pool, or else here, since threads would not be any faster."""

    def apply(function: Callable[[Any], Any], tasks: Any, count: int) -> Any:
        return executor.each(function, tasks, max(count, 1), engine.pool, engine.progress)

    return apply


def _scan_depths(readings: Readings, height: float | None) -> Array:
    """Depths that double, from the least that the lines resolve to a share of the site's width."""
    spacing = max(readings.spacing, readings.step)
    least = np.clip(_CALIBRATED.usual_clearance, spacing / 3, spacing)
    least = max(least, readings.step, height or 0)
    width = np.sqrt(12 * np.linalg.eigvalsh(np.cov(pairs(readings.table["place"]).T))[0].clip(0))
    depths = least * 2.0 ** np.arange(_MOST_DOUBLINGS + 1)
    return depths[depths <= max(_CALIBRATED.greatest_depth_share * width, 4 * least)]


def _noise_tiles(site: Site, depths: Array) -> list[Any]:
    """Tiles at each depth that are spread over the survey, each where its readings are."""
    windows, place = [], site.readings.table["place"]
    for depth, count in zip(depths, _NOISE_TILES):
        count = min(count, len(site.tile_centres(depth)))
        centres = place[((np.arange(1, count + 1) * 0.618034) % 1 * len(place)).astype(int)]
        windows += [window for window, _ in site.tiles(centres, depth)]
    return windows


def _scanned(
    site: Site, depths: Array, noise: SurveyNoise, engine: Engine, near: Array | None = None
) -> list[Job]:
    """The jobs that a scan proposes, everywhere or in the tiles `near` some places."""
    centres = {depth: site.tile_centres(depth) for depth in depths}
    if near is not None:
        finder = tree(near)
        for depth, own in centres.items():
            apart = finder.query(pairs(own), p=np.inf)[0]
            centres[depth] = own[apart < (scan.SIDE / 2 + scan.MARGIN) * depth]
    tasks = ((w, noise, at) for depth, own in centres.items() for w, at in site.tiles(own, depth))
    found = list(_mapper(engine)(scan.proposals, tasks, sum(map(len, centres.values()))))
    return jobs_at(stack(found)) if found else []


def _explain(
    site: Site, depths: Array, noise: SurveyNoise, jobs: list[Job], field: MainField, engine: Engine
) -> SurveyNoise:
    """Search, estimate the noise from what is left, and scan again, until nothing changes."""
    done, settled = 0.3, False
    for end in _PASSES:
        mapper = _mapper(replace(engine, progress=stage(engine.progress, done, done)))
        changed = run_jobs(site, jobs, noise, mapper)
        if end == _PASSES[-1] or (not len(changed) and (settled or not site.sources)):
            break
        stale = list(site.sources)
        if not settled:
            before, noise = noise, _updated(site, depths, noise, field)
            settled = end != _PASSES[0] and _is_similar(site, depths, before, noise)
        elif stale:
            apart = tree(changed).query(pairs(np.array([one.place for one in stale])))[0]
            stale = [one for one, far in zip(stale, apart) if far < 2 * site.reach(one.depth)]
        near = changed if settled else None
        jobs = [job_for(one) for one in stale]
        if near is None or len(near):
            jobs += _scanned(site, depths, noise, engine.stage(done, end), near)
        done = end
    return noise


def _updated(site: Site, depths: Array, noise: SurveyNoise, field: MainField) -> SurveyNoise:
    tiles = _noise_tiles(site, depths)
    noise = noise.with_anisotropy(tiles, field).with_background(tiles, first=False)
    compact = sorted((one for one in site.sources if one.shape != LINEAR), key=lambda s: -s.peak)
    windows = ((site.around(one), one) for one in compact[:_NOISE_SOURCES])
    return noise.with_growing([(window, own) for window, own in windows if window])


def _is_similar(site: Site, depths: Array, before: SurveyNoise, after: SurveyNoise) -> bool:
    """Whether the detectable moment is about the same under both estimates of the noise."""
    windows, down = _noise_tiles(site, depths[:3]), np.array([0, 0, 1.0])
    moments = [
        [scan.detectable_moments((w, one, w.bins["place"][::40], down))[1].mean() for w in windows]
        for one in (before, after)
    ]
    change = np.abs(np.log(np.divide(*moments)))
    return not windows or bool(np.mean(change) < _CALIBRATED.settled_noise_change)


def _write_notes(
    table: Table, readings: Readings, depths: Array, noise: SurveyNoise, notes: Notes
) -> None:
    notes.chose(
        f"Lines are {about(readings.spacing, 2)} m apart. Objects are sought from about "
        f"{about(depths[0] / 2, 2)} to {about(1.5 * depths[-1], 2)} m below the sensor."
    )
    if not length(table):
        notes.warn(
            "No object stands out from the survey's noise. That does not show there is none."
        )
        return
    along, across, up = (about(one, 1) for one in noise.position)
    notes.chose(
        f"Positions are taken to be wrong by {along} m along the lines, {across} m across them and "
        f"{up} m in height."
    )
    if noise.is_at_limit:
        notes.warn(
            "Dipoles fit the anomalies poorly, so the errors are large. The positions may be wrong "
            "by more than the objects are deep, the SENSOR or its OFFSETS may be wrong, or the "
            "sources may not be compact. Look at the residual."
        )
    notes.chose(f"Targets: {length(table):,}, {tally(table['quality'])}.")
    if cut := np.sum(np.char.find(table["warning"].astype(str), "edge") >= 0):
        notes.warn(
            f"The anomalies of {cut:,} target(s) are cut off by the survey's edge or by a gap, as "
            "their field warning says. They may hide other objects. Extend the survey there."
        )
    if np.median(table["depth"]) < readings.spacing:
        notes.warn(
            "Most targets lie less deep than the lines are apart, so others may lie unseen between "
            "the lines. See the map of the detectable moment."
        )
