"""Werner deconvolution of one profile, from samples to tables in metres."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ..arrays import Array, Table, length, rows, stack
from ..errors import InputError
from ..geomagnetism import FieldModel, MainField
from ..notes import Notes
from ..numerics.noise import rounding_step, sample_variances, white_noise
from ..profile import Profile
from ..progress import Progress, silent, stage
from ..tracks import resample
from ..tracks.resampling import check_spacing
from ..tracks.strike import turn_across
from . import grouping
from .jointfit import Stretch
from .poles import MODEL_NAMES, Poles
from .properties import LEAST_PROJECTION, physical_properties
from .scan import Signals, choose_levels, scan
from .search import MAIN, search
from .settings import Settings

LEAST_POINTS = 16
#: The greatest depth error, as a share of the depth, and misfit for the grades A, B and C.
GRADES = {"A": (0.05, 0.03), "B": (0.15, 0.1), "C": (0.3, np.inf)}


@dataclass(frozen=True)
class Deconvolution:
    """`sources` has one row a source, `solutions` one for each accepted window's solution.

    Their columns are the fields of the `werner` algorithm's outputs.
    """

    sources: Table
    solutions: Table
    noise: float
    levels: tuple[int, int]


def deconvolve(
    profile: Profile,
    settings: Settings | None = None,
    *,
    field: MainField | FieldModel | None = None,
    azimuth: float | None = None,
    solutions: bool = True,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Deconvolution:
    """Find the sheets and contacts under a profile.

    Dip and susceptibility need the main `field` and the profile's `azimuth`, which defaults to
    that of its baseline. Depths need neither. Without `solutions`, that table is left empty.
    """
    settings, notes = settings or Settings(), notes or Notes()
    segments = _usable_segments(profile, settings, notes)
    turn = turn_across(
        settings.strike, profile.azimuth(profile.middle) if azimuth is None else azimuth
    )
    across = float(np.cos(np.radians(turn)))

    def setting(distance: Any) -> tuple[MainField, Array]:
        """The main field at places along the profile, and the azimuth across the strike."""
        local = field.along(profile, distance) if isinstance(field, FieldModel) else field
        heading = profile.azimuth(distance) if azimuth is None else np.array(azimuth)
        return local or MainField(np.nan, np.nan), heading + turn

    if abs(MainField.in_section(*setting(profile.middle))) < LEAST_PROJECTION:
        notes.warn(f"Line {profile.name}: the main field runs along the strike, so dips are empty.")
    parts = [
        _deconvolve_segment(
            segment, across, settings, stage(progress, i / len(segments), (i + 1) / len(segments))
        )
        for i, segment in enumerate(segments)
    ]
    windows = rows(stack([part.solutions for part in parts]), slice(None if solutions else 0))
    sources, windows = (
        _describe(table, profile, settings, setting)
        for table in (stack([part.sources for part in parts]), windows)
    )
    sources["quality"] = _grade(sources, profile, settings)
    return Deconvolution(
        sources,
        windows,
        float(np.median([part.noise for part in parts])),
        (min(part.levels[0] for part in parts), max(part.levels[1] for part in parts)),
    )


def _usable_segments(profile: Profile, settings: Settings, notes: Notes) -> list[Profile]:
    """The stretches between gaps that have enough points, and an anomaly."""
    segments = list(profile.segments())
    if settings.spacing and len(profile) > 1:
        check_spacing(settings.spacing, float(np.ptp(profile.distance)), profile.spacing)
    least = max(LEAST_POINTS, 2 * settings.operator)

    def long_enough(segment: Profile) -> bool:
        if len(segment) < least:
            return False
        spacing = settings.spacing or segment.spacing
        count = int(np.ptp(segment.distance) / spacing) + 1
        return bool(choose_levels(count, spacing, settings))

    long = [segment for segment in segments if long_enough(segment)]
    if not long:
        most = max(map(len, segments))
        need = (
            f"at least {least} are needed"
            if most < least
            else "that is too short for the levels, depths or spacing asked for"
        )
        raise InputError(f"Line {profile.name} has too few points: {most} in a row, and {need}.")
    usable = [segment for segment in long if np.ptp(segment.value) > 1e-12 * abs(segment.value[0])]
    if not usable:
        raise InputError(
            f"Line {profile.name} has a constant field of {long[0].value[0]:g}: there is no "
            "anomaly to interpret. Check the value field."
        )
    notes.drop(len(profile) - sum(map(len, usable)), "points in short or constant stretches")
    return usable


def _deconvolve_segment(
    segment: Profile, across: float, settings: Settings, progress: Progress
) -> Deconvolution:
    """Tables with `distance`, `depth`, `order` and the `coefficient` of the field."""
    # Lines are worked in an orientation that their values decide, so that a line and its reverse
    # take the same path through the search.
    activity = np.abs(np.diff(segment.value))
    sense = 1 if activity @ np.linspace(-1, 1, len(activity)) <= 0 else -1
    origin = segment.distance[::sense][0]
    travel = -sense if segment.backwards else sense
    factor = travel / across if settings.measured == "horizontal_gradient" else 1
    section = Profile(
        sense * across * (segment.distance[::sense] - origin),
        factor * segment.value[::sense],
        segment.sensor[::sense],
    )
    spacing = across * settings.spacing if settings.spacing else None
    found = _classical(resample(section, spacing), settings, stage(progress, 0, 0.2))
    noise = settings.noise or white_noise(section.value)
    sources = found.sources
    if settings.refine:
        sources = _refined(section, found, noise, settings, stage(progress, 0.2, 1))
    for table in (sources, found.solutions):
        table["distance"] = origin + sense * table.pop("position") / across
        if settings.measured == "vertical_gradient":  # which is Re[-i df/du]
            table["coefficient"] = 1j * table["coefficient"]
        if sense < 0:
            table["coefficient"] = (-1.0) ** table["order"] * table["coefficient"].conj()
    sources["distance_err"] = sources.pop("position_err") / across
    return replace(found, sources=sources, noise=noise)


def _classical(even: Profile, settings: Settings, progress: Progress) -> Deconvolution:
    gradient = settings.measured != "field"
    spacing = even.spacing
    levels = choose_levels(len(even), spacing, settings)
    if not levels:
        raise InputError("A line is too short for the levels or depths asked for.")
    solutions = scan(Signals(even.value, gradient=gradient), levels, settings, progress)
    groups, labels = grouping.decide(solutions, settings, len(levels))
    for _ in range(settings.iterations if length(groups) and not settings.refine else 0):
        progress(1)
        solutions, groups = grouping.iterate(even.value, solutions, labels, groups, settings)
    del solutions["window"], groups["n_levels"]
    for table in (groups, solutions):
        for name in table.keys() & {"position", "depth", "position_err", "depth_err"}:
            table[name] = table[name] * spacing
        table["position"] += even.distance[0]
        table["coefficient"] = table["coefficient"] * spacing ** (table["order"] + gradient)
    groups["significance"] = np.full(length(groups), np.nan)
    return Deconvolution(groups, solutions, np.nan, (levels[0].number, levels[-1].number))


def _refined(
    section: Profile, classical: Deconvolution, noise: float, settings: Settings, progress: Progress
) -> Table:
    gradient = int(settings.measured != "field")
    values = section.value - np.median(section.value)
    noise = max(noise, 1e-6 * float(np.ptp(values)))
    stretch = Stretch(
        section.distance + 1j * section.sensor,
        values,
        sample_variances(section.value, noise),
        gradient,
    )
    groups = classical.sources
    groups = rows(groups, np.argsort(grouping.tightness(groups))[: len(section) // 8])
    top = groups["position"] + 1j * (stretch.height(groups["position"]) - groups["depth"])
    seeds = Poles(top, groups["order"] + gradient, groups["coefficient"])
    found = search(stretch, seeds, [order + gradient for order in settings.orders], progress)
    top = found.pop("top")
    found.update(position=top.real, depth=stretch.depth(top), order=found["order"] - gradient)
    amplitude = np.abs(found["coefficient"]) / found["depth"] ** (found["order"] + gradient)
    found["n_solutions"] = _support(found, classical.solutions)
    error = found["depth_err"] / found["depth"]
    # In complex ground a pole may be patching a neighbour that is no sheet or contact, so it
    # needs a sharp depth, Werner's own word for it, or one of the line's main anomalies.
    vouched = (
        found.pop("simple") | (error < 0.1) | (found["n_solutions"] > settings.min_solutions / 2)
    )
    vouched |= amplitude > MAIN * stretch.relief
    # The others stand in for spikes, steps of the rounding and fields from beyond the ends.
    return rows(
        found,
        vouched
        & ((error < 0.5) | (found["significance"] > 10))
        & (amplitude > 3 * rounding_step(section.value))
        & (top.real >= section.distance[0])
        & (top.real <= section.distance[-1])
        & (found["depth"] > 0.55 * stretch.spacing)
        & (found["depth"] < stretch.span / 3.05),
    )


def _support(sources: Table, solutions: Table) -> Array:
    """How many windows' solutions of the same model fall near each source."""
    places = solutions["position"] + 1j * solutions["depth"]
    tops = sources["position"] + 1j * sources["depth"]
    counts = [
        np.sum((np.abs(places - top) < grouping.RADIUS * top.imag) & (solutions["order"] == order))
        for top, order in zip(tops, sources["order"])
    ]
    return np.array(counts, int)


def _describe(
    table: Table,
    profile: Profile,
    settings: Settings,
    setting: Callable[[Array], tuple[MainField, Array]],
) -> Table:
    """Rows within the depth limits, by distance, with their elevations and properties."""
    depth = table["depth"]
    wanted = (depth >= (settings.min_depth or 0)) & (depth <= (settings.max_depth or np.inf))
    table = rows(table, np.flatnonzero(wanted)[np.argsort(table["distance"][wanted])])
    order, coefficient = table.pop("order"), table.pop("coefficient")
    elevation = np.interp(table["distance"], profile.distance, profile.sensor) - table["depth"]
    return {
        "model": MODEL_NAMES[order],
        **table,
        "elevation": elevation,
        "below_seafloor": -profile.at("water_depth", table["distance"]) - elevation,
        **physical_properties(coefficient, order, *setting(table["distance"]), settings.thickness),
    }


def _grade(sources: Table, profile: Profile, settings: Settings) -> Array:
    """A to D by depth error and misfit; C at best where the data do not span the anomaly."""
    edges = np.concatenate([[0, len(profile) - 1], profile.gaps - 1, profile.gaps]).astype(int)
    margin = np.abs(sources["distance"][:, None] - profile.distance[edges]).min(axis=1)
    spanned = (margin > sources["depth"]) & (sources["depth"] > profile.spacing)
    misfit = sources["misfit"] if settings.refine else 0
    grades = np.full(length(sources), "D")
    for grade, (error, most) in reversed(GRADES.items()):
        good = (sources["depth_err"] <= error * sources["depth"]) & (misfit <= most)
        grades[good & (spanned | (grade == "C"))] = grade
    return grades
