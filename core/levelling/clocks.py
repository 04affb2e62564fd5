"""Matching a base station's clock and dates to those of a survey.

The two may be set to different time zones, and a date such as 05/04/24 has several readings. A
match must cover the survey. Among those that do, the right one also explains why the survey read
different values where it came back to nearly the same place.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Table, length, rows
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..formats.columns.calendar import ORDERS
from ..formats.dates import DAY, moment
from ..notes import Notes, listed
from ..numerics.places import pairs, tree
from .adjacent import Pair
from .crossovers import misties
from .diurnal import BaseRecord, no_overlap, period, require_times
from .network import Network

_CALIBRATED = CALIBRATION["levelling"]

#: The differences between time zones that are tried, in hours.
HOURS = np.arange(-14, 14.1, 0.5)
#: A shifted record must cover this share of the survey.
WHOLE = 0.98
#: Fewer repeated readings than this cannot tell one clock from another.
FEWEST_REPEATS = 10


@dataclass(frozen=True)
class _Match:
    order: str
    hours: float
    record: BaseRecord
    coverage: float
    misfit: float


def find_repeats(network: Network, values: Array, crossovers: Table, adjacent: list[Pair]) -> Table:
    """Pair the readings at nearly one place: at crossovers, on adjacent lines or nearest stations.

    Returns:
        For each pair its two `times`, the `difference` of the first value from the second, and how
        far their headings differ, as `turn`.
    """
    times = moment(network.points["year"])
    if network.scattered:
        place = network.points["place"]
        both = tree(place).query(pairs(place[:: 1 + len(place) // 2000]), 2)[1]
        both = np.unique(np.sort(both, axis=1), axis=0)
        times, difference, turn = times[both], -np.diff(values[both])[:, 0], np.zeros(len(both))
    elif length(crossovers) >= FEWEST_REPEATS or not adjacent:
        times = np.interp(crossovers["along"], network.points["along"], times)
        difference = misties(network, crossovers, values)
        turn = np.diff(network.legs["heading"][crossovers["leg"]] / network.direction).real[:, 0]
    else:
        times = np.array([pair.of(times).mean(axis=1) for pair in adjacent])
        difference = np.array([-np.diff(pair.of(values), axis=0).mean() for pair in adjacent])
        turn = np.array([np.diff(pair.signs)[0] for pair in adjacent])
    table = {"times": times, "difference": difference, "turn": turn}
    return rows(table, np.isfinite(times).all(axis=1))


def match_clock(
    base: BaseRecord, times: Array, repeats: Table, hours: float | None, notes: Notes
) -> BaseRecord:
    """Put a base station's record on a survey's clock.

    Args:
        base: The record.
        times: The times of the survey's samples, in seconds.
        repeats: The result of `find_repeats`.
        hours: What to add to the record's times, if it is known.
        notes: Receives what was chosen.

    Raises:
        InputError: If the record covers the survey only when it is shifted, and it is not clear by
            how much.
    """
    times = times[require_times(times)]
    times = times[:: 1 + len(times) // 2000]
    if hours is None and np.all(np.abs((times + 1) % DAY - 1) < 0.5):
        hours = 0.0  # the survey has dates but no times of day, so an overlap would mean nothing
    matches = []
    for order, dated in base.datings(times).items():
        for shift in HOURS if hours is None else [hours]:
            record = dated.shifted(3600 * shift)
            coverage = float(record.covers(times).mean())
            if coverage >= WHOLE or shift == (hours or 0):
                matches.append(_Match(order, shift, record, coverage, _misfit(repeats, record)))
    stated = max((m for m in matches if m.hours == (hours or 0)), key=lambda m: m.coverage)
    others = [match for match in matches if match is not stated and match.coverage >= WHOLE]
    chosen = _choose(stated, others, _misfit(repeats, None), length(repeats)) if others else stated
    if not chosen.coverage:
        raise no_overlap(chosen.record.times, times)
    if chosen is stated and hours is None:
        _suggest(stated, others, length(repeats), notes)
    if chosen.order:
        notes.chose(f"The base station's dates match the survey's with the {ORDERS[chosen.order]}.")
    if chosen is not stated:
        notes.warn(
            f"The base station's clock is taken to be in another time zone: {chosen.hours:+g} h is "
            f"added to it, so that it runs {period(chosen.record.times)}. If that is wrong, give "
            "the BASE_OFFSET."
        )
    return chosen.record


def _evidence(misfit: float, rival: float, count: int) -> float:
    """Twice the log likelihood ratio of two misfits, for residuals with a Laplace distribution."""
    return float(2 * count * np.log(rival / misfit))


def _suggest(stated: _Match, others: list[_Match], count: int, notes: Notes) -> None:
    """Warn if a shift that is not certain would cover more of the survey, or fit it better."""
    least, short = _CALIBRATED.clock_evidence / 2, stated.coverage < WHOLE
    likely = [m for m in others if short or _evidence(m.misfit, stated.misfit, count) > least]
    if likely:
        best = min(likely, key=lambda match: (match.misfit, abs(match.hours)))
        notes.warn(
            f"With {best.hours:+g} h added to its clock, the base station's record would "
            f"{'cover the whole survey' if short else 'fit the survey better'}. It is used as it "
            "is. If its clock was in another time zone, give the BASE_OFFSET."
        )


def _choose(stated: _Match, others: list[_Match], uncorrected: float, count: int) -> _Match:
    def beats(misfit: float, rival: float) -> bool:
        return _evidence(misfit, rival, count) > _CALIBRATED.clock_evidence

    best, *rest = sorted(others, key=lambda match: match.misfit)
    rivals = [
        uncorrected,
        *(match.misfit for match in rest),
        *[stated.misfit] * bool(stated.coverage),
    ]
    if all(beats(best.misfit, rival) for rival in rivals):
        return best
    if stated.coverage:
        return stated
    others = [match for match in others if not beats(uncorrected, match.misfit)]
    likely = [match for match in others if not match.hours % 1] or others
    if len(likely) > 1:
        raise InputError(
            f"The base station's record, {period(stated.record.times)}, covers the survey only if "
            f"it is shifted, by {listed([f'{m.hours:+g}' for m in likely], ' or ')} hours. Give "
            "the right number as BASE_OFFSET."
        )
    return likely[0] if likely else stated


def _misfit(repeats: Table, record: BaseRecord | None) -> float:
    """The mean absolute difference that a record, a gradient and a heading error leave."""
    if length(repeats) < FEWEST_REPEATS:
        return 1.0
    left = repeats["difference"]
    if record:
        left = left + np.diff(np.interp(repeats["times"], record.times, record.readings))[:, 0]
    terms = np.column_stack([np.ones(len(left)), repeats["turn"]])
    left = left - terms @ np.linalg.lstsq(terms, left, rcond=None)[0]
    return float(np.mean(np.abs(left))) + 1e-300
