"""Depths from the spectrum of the field, which need no isolated source.

The survey is read twice. `levels` first finds roughly how deep the sources lie, and tells the
basement from the cover. `stations` then measures that depth in windows that are cut for it, and
`slope` corrects the result. Under cover the first estimate is kept, since its model includes that.
"""

from __future__ import annotations

from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array, Table, length, rows, stack
from ..estimation.calibration import CALIBRATION
from ..executor import Executor
from ..geodesy import Plane
from ..notes import Notes
from ..numerics.places import gaussian_weights
from ..profile import Profile
from ..progress import Progress, silent, stage
from ..tracks.neighbours import Lines
from ..tracks.tasks import work_through
from ..werner import Settings
from ..werner.bodyfit.patches import Patches
from .layout import plan_stations
from .levels import Levels
from .scales import window_costs
from .slope import SpectralSlope, estimate_spectral_slope
from .stations import posterior, rescaled, station_costs

_CALIBRATED = CALIBRATION["basement_spectra"]

_COLUMNS = ("distance", "place", "sensor", "depth", "error", "amplitude", "spacing", "line_spacing")
_MEASURED = (*_COLUMNS, "correlation")


@dataclass(frozen=True)
class Spectra:
    """What the spectrum shows of a survey.

    Attributes:
        depths: For each station its `distance` along its line, its `place`, the elevation of the
            `sensor`, the `depth` below it, the `error` of the log depth, the `amplitude` (nT), the
            `spacing` of the readings, the `line_spacing`, and the `correlation` of the field with
            that on the neighbouring lines. Lengths are in metres.
        cover: The same columns but the last, for points on the sources that lie above the basement.
        slope: The exponent of the source spectrum, for which the depths are corrected.
        levels: The levels of the sources.
        plane: The plane of all places.
    """

    depths: Table
    cover: Table
    slope: SpectralSlope
    levels: Levels
    plane: Plane


def spectral_depths(
    lines: Lines, settings: Settings, pool: Executor | None = None, progress: Progress = silent
) -> Spectra:
    """Estimate the depth at stations along all lines, wherever the field shows one."""
    c, surface = _CALIBRATED, lines[0].placed().surface
    spacings = [line.spacing for line in lines if len(line) > 1]
    ends = np.hstack([line.on_track(line.distance[[0, -1]]) for line in lines])
    plane, finest = Plane(surface, surface.centre(*ends)), float(np.median(spacings or [1.0]))
    task = partial(_windows_task, finest=finest, plane=plane)
    jobs = ((i, (i + 1) / len(lines), (task, line)) for i, line in enumerate(lines))
    windows = (found for _, found in work_through(jobs, pool, Notes(), stage(progress, 0, 0.25)))
    levels = Levels(windows, finest, (settings.min_depth or 0, settings.max_depth or np.inf))
    stations, cover = plan_stations(lines, levels, plane)
    groups = _measured(lines, stations, settings, pool, stage(progress, 0.4, 0.95))
    slope, tables = _corrected(groups)
    covered = stack([rows(own, own["covered"]) for own in stations])
    covered["correlation"] = usual_correlation(covered["line_spacing"] / covered["depth"])
    covered["depth"] *= np.exp(c.covered_bias)
    tables.append({**covered, "error": np.full(length(covered), c.covered_error)})
    cover.update(depth=cover["cover_depth"], error=np.full(length(cover), c.cover_depth_error))
    depths = stack([{name: table[name] for name in _MEASURED} for table in tables])
    return Spectra(depths, {name: cover[name] for name in _COLUMNS}, slope, levels, plane)


def usual_correlation(offset: Array) -> Array:
    """The correlation of the windows on two lines that are this many depths apart."""
    return 1 / (1 + offset / _CALIBRATED.half_correlation_offset)


def _windows_task(
    profile: Profile, *, finest: float, plane: Plane, notes: Notes, progress: Progress
) -> Table:
    table = window_costs(profile, finest)
    table["place"] = plane(*profile.on_track(table.pop("distance")))
    return table


def _measured(
    lines: Lines,
    stations: list[Table],
    settings: Settings,
    pool: Executor | None,
    progress: Progress,
) -> list[tuple[Table, Patches]]:
    """The results of `station_costs` at all stations that are not under cover."""
    task = partial(station_costs, settings=settings)
    with ExitStack() as resources:
        if any(len(line.gaps) for line in lines):
            lines = resources.enter_context(closing(Lines(map(_bridged, lines, stations))))
        jobs = (
            (
                i,
                (i + 1) / len(lines),
                (task, lines[i], lines.neighbours(i), rows(own, ~own["covered"])),
            )
            for i, own in enumerate(stations)
            if not own["covered"].all()
        )
        return [
            group for _, found in work_through(jobs, pool, Notes(), progress) for group in found
        ]


def _bridged(profile: Profile, stations: Table) -> Profile:
    """Close the gaps that are short beside the depth, where the field can be interpolated."""
    if not length(stations):
        return profile
    x, gaps = profile.distance, profile.gaps
    depth = np.interp(x[gaps], stations["distance"], stations["depth"])
    return replace(profile, gaps=gaps[x[gaps] - x[gaps - 1] > _CALIBRATED.longest_gap * depth])


def _corrected(groups: list[tuple[Table, Patches]]) -> tuple[SpectralSlope, list[Table]]:
    """Estimate the slope, and the depth at each station from its own cost and those around it."""
    if not groups:
        return estimate_spectral_slope([]), []
    c, table = _CALIBRATED, stack([table for table, _ in groups])
    good, kept = table["signal"] > c.least_signal_to_noise, np.flatnonzero(table["kept"])
    smooth = np.exp(_pooled(table, kept, c.slope_pooling_width)[0])
    counts = [len(patches.depth) for _, patches in groups]
    line_counts, windows = np.repeat([patches.lines for _, patches in groups], counts), []
    for count in np.unique(line_counts[good[kept]]):
        some = line_counts == count
        patches = Patches(**stack([vars(one) for _, one in groups if one.lines == count]))
        chosen = good[kept[some]]
        windows.append(
            (rescaled(patches, smooth[some])[chosen], table["azimuth"][kept[some]][chosen])
        )
    slope = estimate_spectral_slope(windows)
    log_depth, table["error"] = _pooled(table, np.arange(len(good)), c.pooling_width)
    # The field in a window comes mostly from the crests of the relief, so the mean lies deeper.
    table["depth"] = np.exp(log_depth + slope.correction + c.crest_bias)
    return slope, [rows(table, good & (table["error"] < c.greatest_error))]


def _pooled(stations: Table, some: Array, width: float) -> tuple[Array, Array]:
    """The mean and the sigma of the log depth at `some` stations, from the costs around each.

    Those are weighted by a Gaussian whose sigma is `width` depths.
    """
    c, place, guide = _CALIBRATED, stations["place"], np.log(stations["depth"])
    sigma, count = width * stations["depth"][some], int(12 + 10 * width**2)
    weights = gaussian_weights(place, place[some], sigma, count)
    own, other = np.repeat(some, np.diff(weights.indptr)), weights.indices
    # Stations across a fault do not count.
    weights.data *= np.exp(-0.5 * ((guide[own] - guide[other]) / c.pooling_contrast) ** 2)
    # Lines that are close beside the depth repeat each other.
    independent = np.minimum(np.asarray(weights.sum(axis=1)), 1 + width**2)
    # A quiet window mostly senses sources beyond its ends, which seem deep, so it gets less weight.
    weights.data *= stations["amplitude"][other] ** c.amplitude_exponent
    total = np.asarray(weights.sum(axis=1))
    mean, error = posterior(independent * (weights @ stations["cost"]) / total)
    return mean + weights @ guide / total[:, 0], error
