"""Possible faults: places where a lineament steps sideways and goes on in the same direction."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..numerics.places import pairs, tree, within
from .paths import Path, straight_line

_CALIBRATED = CALIBRATION["lineaments"]
#: Within this many widths of an offset, the two pieces' anomalies bend each other's crest.
_DISTURBED = 2.0
#: An offset must be this many times the pieces' own departures from straight lines: the first
#: between two traces, and the second within one, which may merely wind.
_CLEAR_BETWEEN, _CLEAR_WITHIN = 8.0, 20.0
#: Offsets up to this many widths apart are joined as one fault if they lie in line.
_FARTHEST = 25.0


@dataclass(frozen=True)
class Offset:
    """One lineament's step from the place `start` to `end`, and its size, positive to the right.

    The lineament has the unit `direction`, and a crest of this `width`.
    """

    start: complex
    end: complex
    step: float
    width: float
    direction: complex


def find_faults(paths: Sequence[Path], classes: Sequence[object]) -> list[tuple[Array, float, int]]:
    """Find the offsets between traces of the same class, and within traces.

    Returns:
        The vertices of each fault, its median offset in metres (positive to the right, as for a
        dextral fault), and the number of lineaments that it offsets.
    """
    clear = [
        i for i, path in enumerate(paths) if path.significance > _CALIBRATED.offset_significance
    ]
    paths, classes = [paths[i] for i in clear], [classes[i] for i in clear]
    offsets = [*_between(paths, classes), *(one for path in paths for one in _within(path))]
    faults: list[list[Offset]] = []
    for offset in sorted(offsets, key=lambda one: -abs(one.step)):
        group = next((fault for fault in faults if _in_line(fault, offset)), None)
        if group is None:
            faults.append(group := [])
        group.append(offset)
    return [
        (_trace(fault), float(np.median([one.step for one in fault])), len(fault))
        for fault in faults
    ]


def _offset(before: Array, after: Array, width: float, clear: float) -> Offset | None:
    """Return the offset between two stretches that run the same way, if they show one."""
    skipped = int(round(_DISTURBED * width / abs(before[1] - before[0])))
    if min(len(before), len(after)) < 3 * skipped:
        return None
    (first, leaving, rough), (second, arriving, rougher) = map(
        straight_line, (before[: len(before) - skipped], after[skipped:])
    )
    if abs(np.angle(arriving / leaving, deg=True)) > _CALIBRATED.offset_angle:
        return None
    start, end = (
        c + d * ((p - c) / d).real
        for c, d, p in ((first, leaving, before[-1]), (second, arriving, after[0]))
    )
    jump = (end - start) / np.sqrt(arriving / leaving) / leaving
    shortfall = leaving * np.clip(jump.real / 2, 0, _CALIBRATED.end_shortfall * width)
    start, end = start + shortfall, end - shortfall
    least, most = np.multiply(_CALIBRATED.offset_range, width)
    shown = max(least, clear * np.hypot(rough, rougher)) < abs(jump.imag) < most
    return (
        Offset(start, end, -jump.imag, width, leaving)
        if shown and abs(jump.real) < 2 * width + abs(jump.imag)
        else None
    )


def _stretch(path: Path) -> int:
    """The number of vertices over which a direction is taken."""
    return int(_CALIBRATED.offset_baseline * path.width / path.along[1])


def _between(paths: Sequence[Path], classes: Sequence[object]) -> Iterator[Offset]:
    """Pair the ends of traces, the nearest first."""
    ends = [(i, way) for i, path in enumerate(paths) if not path.is_ring for way in (1, -1)]
    if len(ends) < 4:
        return
    tails = [paths[i].vertices[::way][-_stretch(paths[i]) :] for i, way in ends]
    place = np.array([tail[-1] for tail in tails])
    sizes = np.log([(paths[i].width, paths[i].strength) for i, _ in ends])
    a, b = within(
        tree(place), pairs(place), 1.5 * _CALIBRATED.offset_range[1] * np.exp(sizes[:, 0])
    )
    alike = (a // 2 != b // 2) & (
        np.abs(sizes[a] - sizes[b]).max(axis=1) < np.log(_CALIBRATED.offset_likeness)
    )
    used: set[int] = set()
    for first, second in sorted(
        zip(a[alike], b[alike]), key=lambda two: abs(place[two[0]] - place[two[1]])
    ):
        if not used & {first, second} and classes[ends[first][0]] == classes[ends[second][0]]:
            width = float(np.exp(sizes[[first, second], 0].mean()))
            if offset := _offset(tails[first], tails[second][::-1], width, _CLEAR_BETWEEN):
                used |= {first, second}
                yield offset


def _within(path: Path) -> Iterator[Offset]:
    """Find the steps that are small enough for the trace to have followed them."""
    span, vertices = _stretch(path), path.vertices
    found = {
        at: _offset(
            vertices[max(at - span, 0) : at + 1],
            vertices[at : at + span + 1],
            path.width,
            _CLEAR_WITHIN,
        )
        for at in range(2, len(vertices) - 2, 2)
    }
    steps = {at: one for at, one in found.items() if one}
    while steps:
        best = max(steps, key=lambda at: abs(steps[at].step))
        yield steps[best]
        steps = {at: one for at, one in steps.items() if abs(at - best) > span}


def _in_line(fault: Sequence[Offset], offset: Offset) -> bool:
    """Whether an offset of about the same size lies along the line of a fault."""
    places = np.array([end for one in (*fault, offset) for end in (one.start, one.end)])
    near = np.abs(places[:-2] - offset.start).min() < _FARTHEST * offset.width
    _, direction, departure = straight_line(places)
    across = abs((direction / offset.direction).imag) > np.sin(
        np.radians(_CALIBRATED.least_fault_angle)
    )
    return bool(
        near and across and 0.5 < offset.step / fault[0].step < 2 and departure < offset.width / 2
    )


def _trace(fault: Sequence[Offset]) -> Array:
    places = np.array([end for one in fault for end in (one.start, one.end)])
    middle, direction, _ = straight_line(places)
    along, beyond = ((places - middle) / direction).real, 2 * fault[0].width
    return middle + direction * np.array([along.min() - beyond, along.max() + beyond])
