"""The parts of a track that are not on a survey line: hovering, and the turns between lines.

Readings there hold the field of the tilted vehicle or the turning operator, and a sensor on a
cable swings away from its logged position. Positions are complex numbers, in metres.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..arrays import Array, runs_of, stretches
from ..estimation.calibration import CALIBRATION
from ..numerics.places import pairs, tree

_CALIBRATED = CALIBRATION["tracks"]

#: Fewer samples than this are stations, or too few to show a manoeuvre.
FEWEST = 20


def _velocity(place: Array, span: int) -> Array:
    """The mean step over `span` samples on each side, which is shortened at the ends."""
    index = np.arange(len(place))
    low, high = np.maximum(index - span, 0), np.minimum(index + span, len(place) - 1)
    return (place[high] - place[low]) / (high - low)


def _pace(place: Array, spacing: float) -> tuple[float, int]:
    """The usual step while moving, and the half-width in samples over which it is measured."""
    span = 1
    for _ in range(3):  # jitter inflates the steps, and they give a longer span once it is averaged
        pace = float(np.percentile(np.abs(_velocity(place, span)), 75)) + 1e-12
        span = int(np.clip(_CALIBRATED.course_length * spacing / 2 / pace, 2, len(place) // 8))
    return pace, span


def find_hovering(place: Array, spacing: float) -> Array:
    """Mark where a track that is logged continuously stands still, or nearly so."""
    if len(place) < FEWEST:
        return np.zeros(len(place), bool)
    pace, span = _pace(place, spacing)
    slow = np.abs(_velocity(place, span)) < _CALIBRATED.hovering_speed * pace
    # Readings that are repeated at stations stand still most of the time, between long steps.
    steps = np.abs(np.diff(place))
    if steps[steps > 5 * pace].sum() > steps.sum() / 2 and np.mean(steps < pace / 4) > 0.4:
        return np.zeros(len(place), bool)
    return ndimage.maximum_filter1d(slow, span | 1)


def find_turns(place: Array, spacing: float) -> Array:
    """Mark what lies between the lines of a track, and before the first and after the last.

    A line is a stretch along the track's main direction, or a long straight one that crosses those
    or belongs to another block. A short detour after which the same line goes on is not a turn.
    """
    turns = np.zeros(len(place), bool)
    if len(place) < FEWEST:
        return turns
    pace, span = _pace(place, spacing)
    course, steps = np.zeros(len(place), complex), np.abs(np.diff(place))
    parts = stretches(steps > max(5 * pace, spacing / 2))
    for part in (part for part in parts if part.stop - part.start > 1):
        course[part] = np.exp(1j * np.angle(_velocity(place[part], span)))
    main = np.exp(0.5j * np.angle(np.sum(course**2)))
    limit = np.cos(np.radians(_CALIBRATED.turn_angle))
    # A turn begins before the course has changed enough to show it.
    along, lead = (course / main).real, 2 * span
    on_line = np.abs(along) > limit
    pieces = [
        piece
        for part in parts
        for start, stop in part.start + runs_of(~on_line[part])
        for piece in _straight(place, course, start, stop, spacing)
    ]
    for piece in _surveyed(pieces, place, on_line, spacing):
        on_line[piece] = True
    for part in parts:
        for start, stop in part.start + runs_of(~on_line[part]):
            inside = part.start < start and stop < part.stop
            aside = np.abs(place[start:stop] - place[start]).max() > _CALIBRATED.least_tie * spacing
            if aside or not (inside and along[start - 1] * along[stop] > 0):
                turns[max(start - lead, part.start) : min(stop + lead, part.stop)] = True
    # A track that is mostly off course is no pattern of lines, but follows a road or a shore.
    return turns & (course != 0) & (turns.mean() < 0.5)


def is_link(place: Array, spacing: float, trend: complex) -> bool:
    """Whether a whole track only leads from one line to the next, as between two waypoints.

    `trend` is the square of the lines' direction.
    """
    chord = place[-1] - place[0]
    short = (
        0 < np.abs(place - place[0]).max() < min(_CALIBRATED.least_tie * spacing, 2 * abs(chord))
    )
    return bool(short and (chord**2 * np.conj(trend)).real < 0)


def _straight(
    place: Array, course: Array, start: int, stop: int, spacing: float
) -> Iterator[slice]:
    """Yield the long straight pieces between two samples."""
    limit, least = np.cos(np.radians(_CALIBRATED.turn_angle)), _CALIBRATED.least_tie * spacing
    while start < stop and np.abs(chord := place[start:stop] - place[start]).max() > least:
        ahead = chord[np.argmax(np.abs(chord) > least)]
        off = (course[start:stop] * np.conj(ahead)).real < limit * abs(ahead)
        count = int(off.argmax()) if off.any() else len(off)
        if count and abs(chord[count - 1]) > least:
            yield slice(start, start + count)
        start += max(count, 1)


def _surveyed(pieces: list[slice], place: Array, on_line: Array, spacing: float) -> list[slice]:
    """Keep the pieces that cross the lines, and those that form a block of their own.

    The others are the way to the lines and back.
    """
    if not pieces or not on_line.any():
        return pieces
    lines, is_line = tree(place[on_line]), np.zeros(len(place), bool)
    for start, stop in runs_of(on_line):
        is_line[start] = abs(place[stop - 1] - place[start]) > _CALIBRATED.least_tie * spacing
    # The pieces that follow the same line have no other line between them.
    after = np.cumsum(is_line)[[piece.start for piece in pieces]]
    return [
        piece
        for piece, count in zip(pieces, np.bincount(after)[after])
        if count > 2 or np.mean(lines.query(pairs(place[piece]))[0] < 0.6 * spacing) > 0.5
    ]
