"""Splitting a track into legs that are straight enough to have a baseline.

Positions here are complex numbers in metres on a local map.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

#: How far a leg may stray from its chord, or fall back along it, as a share of the chord.
NAMED_TOLERANCE = 0.15
UNNAMED_TOLERANCE = 0.08
#: A turn held for this many samples is a new leg, however long the old one was.
SUSTAINED = 100
#: A step this many times the usual one may be a jump to another line.
JUMP = 10


def find_legs(position: Array, *, named: bool) -> list[slice]:
    """Cut at turns and reversals; also at sideways jumps unless the user `named` the line."""
    steps = np.abs(np.diff(position))
    if not np.any(steps > 0):
        return [slice(0, len(position))]
    step = float(np.median(steps[steps > steps.mean() / 10]))
    tolerance = NAMED_TOLERANCE if named else UNNAMED_TOLERANCE
    edges = [0, len(position)] if named else _jumps(position, steps > JUMP * step, step)
    legs = []
    for start, stop in zip(edges, edges[1:]):
        cuts = start + _corners(position[start:stop], step, tolerance)
        legs += [slice(int(a), int(b)) for a, b in zip(cuts, cuts[1:])]
    return legs


def _jumps(position: Array, long_step: Array, step: float) -> list[int]:
    """Indices that bound the lines. A long step straight ahead is a gap, not a new line."""
    after = np.flatnonzero(long_step) + 1
    edges = [0]
    for index in after:
        recent = position[index - 1] - position[max(edges[-1], index - SUSTAINED)]
        jump = position[index] - position[index - 1]
        if abs(recent) > step and abs(np.angle(jump / recent)) > np.radians(20):
            edges.append(int(index))
    return [*edges, len(position)]


def _corners(position: Array, step: float, tolerance: float) -> Array:
    """Indices that bound straight legs, from 0 to the number of points."""
    cuts, pending = [0], [len(position) - 1]
    while pending:
        corner = _worst_point(position[cuts[-1] : pending[-1] + 1], step, tolerance)
        if corner:
            pending.append(cuts[-1] + corner)
        else:
            cuts.append(pending.pop())
    kept = [0]
    for cut, following in zip(cuts[1:], cuts[2:]):
        if _worst_point(position[kept[-1] : following + 1], step, tolerance):
            kept.append(cut)
    bounds = [*kept, len(position)]
    for i in range(1, len(bounds) - 1):
        bounds[i] = _settle(position, bounds[i - 1], bounds[i], bounds[i + 1])
    return np.array(bounds)


def _worst_point(position: Array, step: float, tolerance: float) -> int:
    """The index at which to cut a stretch, or 0 if it is straight."""
    if len(position) < 4:
        return 0
    chord = position[-1] - position[0]
    turned = (position - position[0]) * np.exp(-1j * np.angle(chord))
    along = turned.real
    stray = np.abs(turned - np.clip(along, 0, abs(chord)))
    setback = np.maximum.accumulate(along) - along
    allowed = max(tolerance * abs(chord), 3 * step)
    if stray.max() > allowed:
        return int(stray.argmax())
    if setback.max() > min(allowed, SUSTAINED * step / 2):
        ahead = int(along[: setback.argmax()].argmax())
        return ahead or int(setback.argmax()) % (len(position) - 1)
    runs = turned[SUSTAINED:] - turned[:-SUSTAINED]
    if np.any((np.abs(runs) > SUSTAINED * step / 2) & (np.abs(np.angle(runs)) > np.radians(40))):
        return int(stray.argmax())
    return 0


def _settle(position: Array, start: int, cut: int, stop: int) -> int:
    """Move a cut by a few points, so that each lies with the leg that it is in line with."""
    reach = min(10, (cut - start) // 3, (stop - cut) // 3)
    if reach < 1:
        return cut
    near = position[cut - reach : cut + reach]

    def off_line(a: int, b: int) -> Array:
        return np.abs(
            ((near - position[a]) * np.exp(-1j * np.angle(position[b] - position[a]))).imag
        )

    before = off_line(cut - 3 * reach, cut - reach)
    after = off_line(cut + reach - 1, cut + 3 * reach - 1)
    cost = np.concatenate([[0], np.cumsum(before - after)])
    cost += 1e-3 * np.abs(np.diff(near)).mean() * np.abs(np.arange(len(cost)) - reach)
    return cut - reach + int(cost.argmin())
