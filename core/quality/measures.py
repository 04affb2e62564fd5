"""What is measured along a survey's lines to check them. Each is NaN where it is unknown."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, stretches
from ..formats.dates import moment
from ..levelling import BaseRecord
from ..levelling.network import Network
from ..tracks.projection import is_gap

#: The speed is measured over at least this many seconds, which averages the jitter of positions.
SPEED_SECONDS = 3.0
#: A line with no other within this many line spacings on one side is at the survey's edge.
EDGE = 6.0


def gaps(network: Network, max_gap: float | None) -> Array:
    """The length in metres of the gap before each sample, or zero. A turn is no gap."""
    points = network.points
    found = np.zeros(len(points["leg"]))
    for leg in stretches(np.diff(points["leg"])):
        steps = np.abs(np.diff(points["place"][leg]))
        if len(steps) > 1:
            long = is_gap(np.append(0, steps.cumsum()), max_gap)
            found[leg][1:] = steps * (long & (steps > (max_gap or 4 * np.median(steps))))
    return np.where(points.get("resumed", False), 0, found)


def speeds(network: Network) -> Array:
    """The speed over the ground at each sample, in m/s."""
    points = network.points
    times, found = moment(points["year"]), np.full(len(points["leg"]), np.nan)
    for run in stretches((np.diff(points["leg"]) != 0) | (np.diff(points["run"]) != 0)):
        own, index = times[run], np.arange(run.stop - run.start)
        if len(own) < 2 or not (interval := abs(own[-1] - own[0]) / (len(own) - 1)) > 0:
            continue
        span = int(np.ceil(min(SPEED_SECONDS / 2 / interval, len(own))))
        low, high = np.maximum(index - span, 0), np.minimum(index + span, len(own) - 1)
        seconds, place = np.abs(own[high] - own[low]), points["place"][run]
        found[run] = np.abs(place[high] - place[low]) / np.where(seconds > 0, seconds, np.nan)
    return found


def separations(network: Network, line: Array) -> Array:
    """The greater of the distances from each sample to the lines on its two sides, in metres.

    Only the lines in the survey's main direction have one. `line` numbers each sample's line.
    """
    found = np.full(len(line), np.nan)
    if not (network.spacing and network.parallel):
        return found
    along = np.abs((network.legs["heading"] / network.direction).real) > np.cos(np.radians(30))
    own = np.flatnonzero(along[network.points["leg"]])
    if not len(own):
        return found
    place = network.points["place"][own] / network.direction
    # The lines are compared in strips across them, which each line must have a sample in.
    strip = (place.real - place.real.min()) // max(network.spacing, 3 * network.sample_step)
    codes, piece = np.unique(strip * (line.max() + 1) + line[own], return_inverse=True)
    across, strip = np.bincount(piece, place.imag) / np.bincount(piece), codes // (line.max() + 1)
    order = np.lexsort((across, strip))
    apart = np.diff(across[order])
    apart[(np.diff(strip[order]) != 0) | (apart > EDGE * network.spacing)] = np.nan
    greater = np.empty(len(order))
    greater[order] = np.fmax(np.append(np.nan, apart), np.append(apart, np.nan))
    # Lines end unevenly, so the first and last strips of the survey lack some of them.
    inner = (strip > strip.min() + 1) & (strip < strip.max() - 1)
    found[own] = np.where(inner, greater, np.nan)[piece]
    return found


def activity(base: BaseRecord, times: Array, chord: float) -> Array:
    """How far a base station's record departs from a chord of so many seconds, in nT.

    The chord spans at least two of the record's intervals. The result is infinite at the `times`
    that the record does not cover.
    """
    half = max(chord / 2, np.median(np.diff(base.times)))
    centres = np.clip(times, base.times[0] + half, base.times[-1] - half)
    before, middle, after = (
        np.interp(centres + shift, base.times, base.readings) for shift in (-half, 0, half)
    )
    departure = np.where(base.covers(times), np.abs(middle - (before + after) / 2), np.inf)
    return np.where(np.isnan(times), np.nan, departure)
