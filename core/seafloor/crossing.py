"""Picking the ridge crossing out of a cruise."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import rows, runs_of
from ..errors import InputError
from ..geodesy import Surface
from ..notes import Notes
from ..profile import Profile
from ..tracks import Baseline, Track, project
from ..tracks.resampling import check_spacing


def along_spreading(profile: Profile, obliquity: float) -> Profile:
    """From distances across the strike to distances in the direction of spreading."""
    return replace(profile, distance=profile.distance / np.cos(np.radians(obliquity)))


#: Metres along the ridge: a leg farther off may lie beyond a fracture zone, and one nearer is no
#: crossing of its own.
ASIDE, APART = 20_000.0, 1500.0
#: More crossings than this are refused.
MOST_CROSSINGS = 40


def find_crossings(
    tracks: Iterable[Track],
    axis: tuple[float, float],
    azimuth: float | None,
    reach: float,
    length: float | None,
    notes: Notes,
    **options: float | None,
) -> list[Profile]:
    """As `find_crossing`; or all those within a `length` of ridge about the axis, in their
    order."""
    if length is None:
        return [find_crossing(tracks, axis, azimuth, reach, notes, **options)]
    tracks = list(tracks)
    baseline = find_crossing(
        tracks, axis, azimuth, max(reach, length / 2), Notes(), **options
    ).placed()
    legs = [leg for track in tracks for leg in project(track, [baseline], notes=Notes(), **options)]
    legs = [leg for leg in legs if _runs_across(leg) and leg.distance[0] < 0 < leg.distance[-1]]
    offsets: list[float] = []
    for leg in sorted(legs, key=lambda leg: -np.ptp(leg.distance)):
        offset = float(leg.at("offset", 0.0))
        if abs(offset) <= length / 2 and all(abs(offset - other) > APART for other in offsets):
            offsets.append(offset)
    if len(offsets) > MOST_CROSSINGS:
        raise InputError(
            f"That SEGMENT has {len(offsets)} crossings, and {MOST_CROSSINGS} is the most."
        )
    if len(offsets) < 2:
        notes.warn(
            "No two tracks cross the ridge within that SEGMENT, so the nearest is fitted alone."
        )
        return [find_crossing(tracks, axis, azimuth, reach, notes, **options)]
    crossings = []
    for number, offset in enumerate(sorted(offsets), 1):
        u, v, heading = (float(a[0]) for a in baseline.locate(np.zeros(1), np.array([offset])))
        aside, own = min(ASIDE, *(abs(offset - o) / 2 for o in offsets if o != offset)), Notes()
        crossings.append(find_crossing(tracks, (u, v), heading, reach, own, aside, **options))
        notes.absorb(own, f"Crossing {number}: ")
    return crossings


def _runs_across(leg: Profile) -> bool:
    return leg.offset is not None and bool(np.ptp(leg.offset) < 2 * np.ptp(leg.distance))


def find_crossing(
    tracks: Iterable[Track],
    axis: tuple[float, float],
    azimuth: float | None,
    reach: float,
    notes: Notes,
    aside: float | None = None,
    **options: float | None,
) -> Profile:
    """The legs within `reach` of the axis, on the baseline that leaves it at `azimuth`.

    The leg that passes nearest comes first, and others no farther `aside` fill what it leaves
    uncovered. Without an azimuth, the track's own heading at the axis is taken. `options` are those
    of `project`.
    """
    near, nearest = [], np.inf
    for track in tracks:
        away = track.surface.between(*axis, track.u, track.v)[1]
        away[np.isnan(track.value + away)] = np.inf
        if (inside := away < 1.5 * reach).sum() > 1:
            if away.min() < nearest and (close := away < away.min() + 50_000).sum() > 1:
                own = Baseline.best_fit(track.surface, track.u[close], track.v[close])
                nearest, heading = away.min(), float(own.locate(own.length / 2)[2])
            breaks = (
                np.diff(inside, prepend=True) | (False if track.breaks is None else track.breaks)
            )[inside]
            near.append(
                replace(
                    track,
                    u=track.u[inside],
                    v=track.v[inside],
                    value=track.value[inside],
                    channels=rows(track.channels, inside),
                    breaks=None if track.breaks is None else breaks,
                )
            )
    if not np.isfinite(nearest):
        raise InputError(f"No track with values comes within {reach / 1000:,.0f} km of the AXIS.")
    if azimuth is None:
        notes.chose(f"Spreading is taken to run along the track, at {heading % 360:.0f}°.")
    baseline = Baseline.heading(near[0].surface, *axis, heading if azimuth is None else azimuth)
    quiet = Notes()  # most legs are not used, so their faults are not the user's concern
    legs = [leg for track in near for leg in project(track, [baseline], notes=quiet, **options)]
    legs = list(filter(_runs_across, legs))
    pieces: list[Profile] = []
    for leg in sorted(legs, key=lambda leg: np.hypot(leg.distance, leg.offset).min()):
        free = np.abs(leg.distance) <= reach
        if pieces and aside:  # the rest belongs to the next crossing
            free &= np.abs(leg.at("offset", leg.distance)) < aside
        for piece in pieces:
            free &= (leg.distance < piece.distance[0]) | (leg.distance > piece.distance[-1])
        if pieces and min(
            np.abs(leg.at("offset", p.distance[[0, -1]]) - p.offset[[0, -1]]).min()
            for p in pieces
            if p.offset is not None
        ) > (aside or ASIDE):
            continue
        pieces += [leg.cut(start, stop) for start, stop in runs_of(free) if stop - start > 5]
    if not pieces:
        raise InputError("No track near the AXIS runs across the ridge. Check the AZIMUTH.")
    first = pieces[0]
    pieces = [_with_channels_of(first, piece) for piece in pieces]
    segments = sorted(
        (s for piece in pieces for s in piece.segments()), key=lambda s: s.distance[0]
    )
    crossing = replace(Profile.join(segments), line=first.line, part=first.part)
    notes.chose(
        f"Using {len(crossing):,} points of line {first.line}, from "
        f"{crossing.distance[0] / 1000:,.0f} to {crossing.distance[-1] / 1000:,.0f} km."
    )
    return crossing


def _with_channels_of(model: Profile, piece: Profile) -> Profile:
    """So that the two can be joined; what the piece lacks is carried on from the model."""
    own = piece.channels()
    channels: dict[str, Any] = dict.fromkeys(own)
    channels.update(
        {name: own.get(name, model.at(name, piece.distance)) for name in model.channels()}
    )
    return replace(piece, **channels)


def flow_line(
    surface: Surface,
    place: tuple[float, float],
    at: float,
    azimuth: float,
    span: tuple[float, float],
    spacing: float | None,
) -> Profile:
    """A track without values that runs at `azimuth` through a `place` that is `at` metres from
    the axis, over a `span` of distances. By default they are at most 1 km apart."""
    spacing = spacing or min(1000.0, 10 ** np.ceil(np.log10((span[1] - span[0]) / 5000)))
    check_spacing(spacing, span[1] - span[0])
    if span[1] - span[0] < 2 * spacing:
        raise InputError(f"A SPACING of {spacing:g} m gives too few points for these ages.")
    distance = spacing * np.arange(np.ceil(span[0] / spacing), np.floor(span[1] / spacing) + 1)
    baseline = replace(Baseline.heading(surface, *place, azimuth), start=np.array([at]))
    return Profile(distance, np.zeros(len(distance)), baseline=baseline)
