"""The depth estimates of a survey: Werner's sources, Euler's sources and spectral depths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Table, length, rows, stack
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import LIMITS
from ..executor import Executor
from ..notes import Notes
from ..physics import Quantity
from ..profile import Profile
from ..progress import Progress, silent, stage
from ..tracks.neighbours import Lines
from ..tracks.tasks import each_result, work_through
from ..werner import Settings
from ..werner.line import LineFit, fit_line, without_solutions
from ..werner.section import usable_segments
from ..werner.selection import select_sources
from .given_sources import match_sources
from .levels import NoDepth
from .spectral import Spectra, spectral_depths

_CALIBRATED = CALIBRATION["basement"]

#: The `group` of the spectral depths. That of a source is the number of its lineament, or zero.
SPECTRUM = -1
#: Says which of some ground positions `u`, `v` are to be left out.
Mask = Callable[[Array, Array], Array]
#: The greatest relative errors of these grades.
_, _GRADE_B, _GRADE_C = LIMITS
_COLUMNS = ("u", "v", "sensor", "depth", "error", "group")
_COLUMNS_OF_QUALITY = ("amplitude", "correlation", "spacing", "line_spacing")


@dataclass(frozen=True)
class Evidence:
    """The estimates through which the basement is kriged, and those that lie above it.

    Attributes:
        estimates: The ground position `u`, `v`, the `group`, whether the line is `alone`, and the
            columns of `Spectra.depths` from `sensor` on. Depths are below the level of the data.
        shallow: The like columns for the sources in the cover.
        lines: The indices of the lines that could be used.
        spectra: The spectral slope, and the levels of the sources.
        mask: The places that were left out, if any.
    """

    estimates: Table
    shallow: Table
    lines: list[int]
    spectra: Spectra
    mask: Mask | None


def gather(
    lines: Lines,
    settings: Settings,
    pool: Executor | None,
    notes: Notes,
    progress: Progress,
    *,
    euler: Table | None = None,
    werner: Table | None = None,
    quantity: Quantity = Quantity(),  # noqa: B008 (it is immutable)
    mask: Mask | None = None,
) -> Evidence:
    """Estimate depths along all the lines, which hold this `quantity`.

    `euler` has sources as `deconvolve_grid` returns them, in the CRS of the lines. `werner` has
    sources as `match_sources` takes them, which replace a new Werner deconvolution. Their depths,
    and the limits of the `settings`, are below the sensor.
    """
    settings, share = settings.for_data(quantity), 0.7 if werner is None else 0.02
    if werner is None:
        task = partial(_line_task, settings=settings)
        fits = dict(each_result(lines, task, notes, stage(progress, 0, share), pool))
        found = dict(zip(fits, select_sources(list(fits.values()))))
    else:
        matched = match_sources(werner, lines, quantity, notes)
        check = partial(_check_task, settings=settings)
        jobs = ((i, share, (check, line)) for i, line in enumerate(lines))
        found = {i: matched[i] for i, _ in work_through(jobs, None, notes, silent)}
    with ExitStack() as resources:
        clear = (
            resources.enter_context(closing(Lines(_unmasked(lines, mask, notes))))
            if mask
            else lines
        )
        spectra = spectral_depths(clear, settings, pool, stage(progress, share, 1))
    tables = [_line_estimates(lines[i], lines.line_spacing(i), table) for i, table in found.items()]
    if euler is not None and length(euler):
        last_group = max(table["group"].max(initial=0) for table in tables)
        tables.append(_euler_estimates(euler, lines, quantity, last_group, notes))
    deep, shallow = _by_level(stack(tables), spectra)
    table = _outside(stack([_from_spectrum(spectra.depths, spectra), deep]), mask)
    least, greatest = settings.min_depth or 0, settings.max_depth or np.inf
    table = rows(table, (table["depth"] >= least) & (table["depth"] <= greatest))
    if length(table) < 3:
        limited = ", or its sources lie outside the depth limits" * (least > 0 or greatest < np.inf)
        masked = ", or the mask leaves too little of it" * (mask is not None)
        raise NoDepth(f"it is noise, smoothed or not, or a smooth regional{limited}{masked}")
    shallow = _outside(stack([_from_spectrum(spectra.cover, spectra), shallow]), mask)
    table["alone"] = np.isinf(table["line_spacing"])
    return Evidence(table, shallow, list(found), spectra, mask)


def _line_task(
    profile: Profile,
    neighbours: Sequence[Profile],
    *,
    settings: Settings,
    notes: Notes,
    progress: Progress,
) -> LineFit:
    fit = fit_line(profile, neighbours, settings=settings, notes=notes, progress=progress)
    return without_solutions(fit)


def _check_task(profile: Profile, *, settings: Settings, notes: Notes, progress: Progress) -> None:
    """Refuse a line that `fit_line` would refuse."""
    usable_segments(profile, settings, notes)


def _unmasked(lines: Lines, mask: Mask, notes: Notes) -> Iterator[Profile]:
    """The lines with a gap wherever the mask covers them."""
    masked = 0
    for profile in lines:
        hidden = np.asarray(mask(*profile.on_track(profile.distance)), bool)
        masked += int(hidden.sum())
        if not hidden.all():
            yield replace(profile, value=np.ma.array(profile.value, mask=hidden))
    if masked == lines.count:
        raise InputError(
            "The mask, with the distance around it, covers the whole survey. It must mark only "
            "what is to be left out."
        )
    if masked:
        notes.chose(f"The mask leaves out {masked:,} of {lines.count:,} readings.")
    else:
        notes.warn("The mask covers no reading. Check its CRS, and the distance around it.")


def _outside(table: Table, mask: Mask | None) -> Table:
    if mask is None or not length(table):
        return table
    return rows(table, ~np.asarray(mask(table["u"], table["v"]), bool))


def _from_spectrum(table: Table, spectra: Spectra) -> Table:
    u, v = spectra.plane.to_ground(table["place"])
    table = {"correlation": 0 * u, **table, "u": u, "v": v, "group": np.full(len(u), SPECTRUM)}
    return {name: table[name] for name in (*_COLUMNS, *_COLUMNS_OF_QUALITY)}


def _by_level(sources: Table, spectra: Spectra) -> tuple[Table, Table]:
    """The sources that give the basement's depth, and those that lie in the cover."""
    ground = spectra.levels.at(spectra.plane(sources["u"], sources["v"]))
    # Where no basement shows under the cover, no source can be trusted to belong to it.
    between = np.nan_to_num(np.sqrt(ground["cover_depth"] * ground["depth"]), nan=np.inf)
    in_cover = np.isfinite(ground["cover_depth"]) & (sources["depth"] < between)
    deep = ~in_cover & ~ground["smoothed"]
    return rows(sources, deep), rows(sources, in_cover)


def _line_estimates(profile: Profile, line_spacing: float, sources: Table) -> Table:
    """Place a line's sources of grade C or better on its track."""
    sources = rows(sources, sources["depth_err"] <= _GRADE_C * sources["depth"])
    x, depth = sources["x"], sources["depth"]
    u, v = profile.on_track(x)
    return {
        "u": u,
        "v": v,
        "sensor": np.interp(x, profile.distance, profile.sensor),
        "depth": depth * np.where(sources["alone"], _CALIBRATED.unknown_strike_factor, 1),
        "error": sources["depth_err"] / depth,
        "group": sources["lineament"],
        "amplitude": np.full(len(x), np.nan),
        "correlation": 1.0 * (sources["lineament"] > 0),
        "spacing": np.full(len(x), profile.spacing),
        "line_spacing": np.full(len(x), line_spacing),
    }


def _euler_estimates(
    sources: Table, lines: Lines, quantity: Quantity, last_group: int, notes: Notes
) -> Table:
    """Select the reliable Euler sources that lie near the lines and give the depth to a top."""
    sources = rows(sources, sources["depth"] + quantity.height > 0)
    depth = sources["depth"] + quantity.height
    error, on_lineament = sources["depth_err"] / depth, sources["lineament"] > 0
    # The depth is to the centre for a sphere (index 3) and a cylinder (index 2 with a strike).
    is_top = sources["structural_index"] + np.isfinite(sources["strike"]) < 3
    reliable = error <= _GRADE_B
    if np.sum(reliable & ~is_top) > max(np.sum(reliable & is_top), 1):
        notes.warn(
            "Most of the reliable sources are spheres or cylinders, which are isolated and have no "
            "common top. The surface is then not a basement: use the depths of Euler deconvolution "
            "instead."
        )
    step = 8  # samples; this is close enough for the sensor's elevation
    tracks = np.hstack([[*p.on_track(p.distance[::step]), p.sensor[::step]] for p in lines])
    surface = lines[0].placed().surface
    u, v = surface.from_map(sources["x"], sources["y"])
    distance, nearest = cKDTree(surface.cartesian(*tracks[:2])).query(surface.cartesian(u, v))
    near_lines = distance < 3 * depth + step * lines[0].spacing
    table = {
        "u": u,
        "v": v,
        "depth": depth,
        "sensor": tracks[2, nearest],
        "error": error,
        "amplitude": np.full(len(error), np.nan),
        "correlation": np.ones(len(error)),
        "spacing": np.full(len(error), lines[0].spacing),
        "line_spacing": np.zeros(len(error)),
        "group": on_lineament * (last_group + sources["lineament"]),
    }
    return rows(table, is_top & near_lines & (error <= _GRADE_C))
