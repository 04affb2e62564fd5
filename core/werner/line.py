"""All that one line shows, beside its neighbours: a task that can run anywhere."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Table, length, rows, stack
from ..notes import Notes
from ..numerics.noise import white_noise
from ..profile import Profile
from ..progress import Progress, silent, stage
from ..tracks.neighbours import seen_from
from ..tracks.strike import turn_across
from .patches import SAMPLES, Neighbourhood, Strand
from .readings import blank, chances, evidence, is_main, read, settle
from .section import Section, support, usable_segments
from .seeds import peaks
from .settings import Settings
from .shapes import LONG

#: A line is read with its neighbours if they share a body with this much evidence.
SHARED = 12.0
#: Lines repeat each other where they differ by under so many sigmas of the noise.
ALIKE = 2.0


@dataclass(frozen=True)
class LineReading:
    """`readings` are those of `readings.read`, with more columns.

    `final` marks the results of the joint fit, and `classical` holds a group's own apparent depth,
    `order` and `coefficient` where they are to be kept. `oriented` says whether the slant is known,
    and `spanned` whether the data run on for a depth to both sides.
    """

    readings: Table
    solutions: Table
    noise: float
    levels: tuple[int, int]


def read_line(
    profile: Profile,
    neighbours: Sequence[Profile] = (),
    *,
    settings: Settings,
    azimuth: float | None = None,
    notes: Notes,
    progress: Progress = silent,
) -> LineReading:
    """The profile's `extra`, if it has one, is the noise that it had before it was filtered."""
    segments = usable_segments(profile, settings, notes)
    heading = profile.azimuth(profile.middle) if azimuth is None else azimuth
    slant = None
    if settings.strike is not None or settings.across_baseline or np.isnan(heading):
        slant = -float(np.tan(np.radians(turn_across(settings.strike, heading))))
    others = strands_beside(profile, neighbours, settings)
    parts = [
        _read_segment(
            segment,
            others,
            slant,
            settings,
            stage(progress, i / len(segments), (i + 1) / len(segments)),
        )
        for i, segment in enumerate(segments)
    ]
    return LineReading(
        _located(stack([part.readings for part in parts]), profile),
        stack([part.solutions for part in parts]),
        float(np.median([part.noise for part in parts])),
        (min(part.levels[0] for part in parts), max(part.levels[1] for part in parts)),
    )


def noise_of(segment: Profile, settings: Settings) -> float:
    before = 0.0 if segment.extra is None else float(np.median(segment.extra))
    return settings.noise or max(before, white_noise(segment.value))


def _strand(segment: Profile, x: Array, y: Array, settings: Settings) -> Strand:
    sense = 1 if x[-1] > x[0] else -1
    values = segment.value
    if settings.measured == "horizontal_gradient":
        values = values * (-sense if segment.backwards else sense)
    noise = max(noise_of(segment, settings), 1e-6 * float(np.ptp(values)), 1e-12)
    return Strand(*(a[::sense] for a in (x, y, segment.sensor, values)), noise)


def own_strand(segment: Profile, settings: Settings) -> Strand:
    x = segment.distance
    return _strand(segment, x, np.nan_to_num(segment.at("offset", x)), settings)


def strands_beside(own: Profile, neighbours: Sequence[Profile], settings: Settings) -> list[Strand]:
    return [strand for other in neighbours for strand in _strands(own, other, settings)]


def _strands(own: Profile, other: Profile, settings: Settings) -> list[Strand]:
    x, y = (np.split(a, other.gaps) for a in seen_from(own, other))
    return [
        _strand(segment, *place, settings)
        for segment, *place in zip(other.segments(), x, y)
        if len(segment) > SAMPLES + 4
        and abs(np.sum(np.sign(np.diff(place[0])))) == len(segment) - 1
    ]


def _read_segment(
    segment: Profile,
    others: list[Strand],
    given: float | None,
    settings: Settings,
    progress: Progress,
) -> LineReading:
    gradient, stretch = int(settings.measured != "field"), np.hypot(1, given or 0)
    noise, x = noise_of(segment, settings), segment.distance
    section = Section(segment, 1 / stretch, noise, settings, stage(progress, 0, 0.2))
    own = own_strand(segment, settings)
    hood, groups, held = Neighbourhood(own, others), section.groups, given is not None
    places, apparent = groups["distance"], groups["depth"] * stretch

    def by_patches(places: Array, apparent: Array, slants: Array) -> Table:
        table = read(hood, places, apparent, slants, settings.orders, gradient, held=held)
        if gradient:
            sideways = settings.measured == "horizontal_gradient"
            table["coefficient"] *= np.hypot(1, table["slant"]) if sideways else 1j
        table["y"] += np.interp(table["x"], own.x, own.y)
        return table

    table, joint, later = None, None, stage(progress, 0.2, 1)
    if not settings.refine:
        slants = hood.slants(places, apparent) if given is None else given + 0 * places
        table = by_patches(places, apparent, slants)
        table.update(
            classical=apparent, order=groups["order"], own_coefficient=groups["coefficient"]
        )
        table.update(own_x=places, own_misfit=groups["misfit"], n_solutions=groups["n_solutions"])
    elif others:
        joint = section.refined(later, only_simple=True) if held else None
        if joint is None:
            seeds = map(np.append, peaks(own, gradient), (places, apparent))
            table = by_patches(*settle(hood, *seeds, settings.orders, gradient, given))
            shared = rows(table, (evidence(table["cost"]) > SHARED) & (table["apart"] > 0))
            if not length(shared):
                table = None
            elif not held and (even := _even_slants(hood, shared)):
                joint = section.refined(later, only_simple=True)
                if joint is not None:
                    slants = even[1][np.abs(joint["distance"][:, None] - even[0]).argmin(axis=1)]
                    table, held = _from_joint(_turned(joint, slants, settings), slants, hood), True
    if table is None:
        joint = joint or section.refined(later) or {}
        table = _from_joint(joint, (given or 0) + 0 * joint["distance"], hood)
    best = np.arange(length(table)), chances(table["cost"]).argmax(axis=1)
    place, depth = table["x"][best], np.exp(table["log_depth"][best])
    if "n_solutions" not in table:
        seen = depth * np.hypot(1, table["slant"][best]) / stretch
        table["n_solutions"] = support(place, seen, np.minimum(best[1], 1), section.solutions)
    table.setdefault("final", np.zeros(len(place), bool))
    table["oriented"] = held | ((table["apart"] > 0) & ~table["final"])
    size = np.abs(table["coefficient"][best]) / depth ** (np.minimum(best[1], 1) + gradient)
    table["main"] = is_main(size, own)
    table["spanned"] = (np.minimum(place - x[0], x[-1] - place) > depth) & (depth > own.spacing)
    return LineReading(table, section.solutions, noise, section.levels)


def _even_slants(hood: Neighbourhood, shared: Table) -> tuple[Array, Array] | None:
    """The places and slants of these readings, if their lines all repeat each other. The joint fit
    then holds, and is the more exact."""
    best = np.arange(length(shared)), np.where(LONG, shared["cost"], np.inf).argmin(axis=1)
    x, slant = shared["x"][best], shared["chord"][best]
    apparent = np.exp(shared["log_depth"][best]) * np.hypot(1, slant)
    alike = [
        some[p.unlikeness() < ALIKE] for some, p in hood.patches(x, apparent, slant) if p.lines > 1
    ]
    even = np.concatenate([np.zeros(0, int), *alike])
    return (x[even], slant[even]) if len(even) > 0.7 * len(x) else None


def _turned(sources: Table, slant: Array, settings: Settings) -> Table:
    """Sources that were fitted along the line, as they are at right angles to their strikes."""
    cosine = 1 / np.hypot(1, slant)
    lengths = {name: sources[name] * cosine for name in ("depth", "depth_err", "width")}
    power = sources["order"] + (settings.measured == "vertical_gradient")
    return {**sources, **lengths, "coefficient": sources["coefficient"] * cosine**power}


def _from_joint(sources: Table, slant: Array, hood: Neighbourhood) -> Table:
    """As readings that have one shape each."""
    x, table = sources["distance"], blank(length(sources))
    shape = np.arange(len(x)), np.where(np.isnan(sources["width"]), sources["order"], 2)
    columns = {
        "x": x,
        "y": np.interp(x, hood.own.x, hood.own.y),
        "log_depth": np.log(sources["depth"]),
        "slant": slant,
        "width": sources["width"],
        "coefficient": sources["coefficient"],
        "misfit": sources["misfit"],
        "x_err": sources["distance_err"],
        "log_depth_err": sources["depth_err"] / sources["depth"],
    }
    for name, column in columns.items():
        table[name][:] = column[:, None]
    table["cost"][shape] = -(sources["significance"] ** 2)
    offsets = np.abs(hood.choose(x, sources["depth"] * np.hypot(1, slant), slant)[1])
    table["apart"] = np.where(offsets[1] > 0, offsets.min(axis=0), offsets[0])
    return {**table, "final": np.ones(len(x), bool), "n_solutions": sources["n_solutions"]}


def _located(table: Table, profile: Profile) -> Table:
    """With each shape's `place` in space; and for the best long one that place, `on_line`, and the
    unit vectors `ahead` along the line and along its `strike`."""
    baseline = profile.baseline

    def in_space(x: Array, y: Array) -> Array:
        if baseline is None or not x.size:
            return np.stack([x, y, 0 * x], axis=-1)
        ground = baseline.locate(x.ravel(), y.ravel())[:2]
        return baseline.surface.cartesian(*ground).reshape(*x.shape, 3)

    best = np.arange(length(table)), np.where(LONG, table["cost"], np.inf).argmin(axis=1)
    place = in_space(table["x"], table["y"])
    x, y, slant = (table[name][best] for name in ("x", "y", "slant"))
    steps = in_space(x + 1, y) - place[best], in_space(x + slant, y + 1) - place[best]
    ahead, strike = (step / np.linalg.norm(step, axis=1)[:, None] for step in steps)
    return {**table, "place": place, "on_line": place[best], "ahead": ahead, "strike": strike}
