"""Checking each line of a survey against limits."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np

from ..arrays import Array, Table, columns, length, stack, stretches
from ..errors import InputError
from ..estimation.noise import white_noise
from ..formats.dates import moment
from ..gridding.layout import Layout
from ..grids.engine import Engine
from ..levelling import BaseRecord
from ..levelling.adjacent import adjacent_pairs
from ..levelling.adjustment import BYTES_PER_POINT
from ..levelling.clocks import find_repeats, match_clock
from ..levelling.crossovers import find_crossovers, find_ties
from ..levelling.network import Network
from ..notes import Notes, about, listed
from ..progress import Progress, stage
from ..survey import Survey
from . import measures

#: The checks, by the words that name them in the results.
CHECKS = ("noise", "spikes", "gaps", "speed", "clearance", "spacing", "base station")
#: The documented defaults of the limits, as factors on the survey's median.
_USUAL = {
    "max_noise": ("noise", 3.0),
    "min_speed": ("speed", 0.5),
    "max_speed": ("speed", 1.5),
    "min_clearance": ("clearance", 0.5),
    "max_clearance": ("clearance", 1.5),
    "max_spacing": ("spacing", 1.5),
}


@dataclass(frozen=True)
class Limits:
    """What a line may not exceed. A limit that is None is set from the survey's own median.

    Attributes:
        max_noise: The standard deviation of the noise, from the fourth difference, in nT. The
            default is three times the median.
        max_spikes: The number of spikes and dropouts on a line.
        max_gap: The longest step between samples, in metres. The default is four usual steps.
        min_speed: In m/s. The default is half the median.
        max_speed: In m/s. The default is 1.5 times the median.
        min_clearance: In metres. The default is half the median.
        max_clearance: In metres. The default is 1.5 times the median.
        max_spacing: The distance to the next line, in metres. The default is 1.5 times the median.
        max_activity: The departure of the base station from a chord, in nT.
        chord: The length of that chord, in seconds.
        tolerance: The percentage of a line's samples that may break the limits on speed, clearance
            and spacing.
    """

    max_noise: float | None = None
    max_spikes: int = 0
    max_gap: float | None = None
    min_speed: float | None = None
    max_speed: float | None = None
    min_clearance: float | None = None
    max_clearance: float | None = None
    max_spacing: float | None = None
    max_activity: float = 3.0
    chord: float = 60.0
    tolerance: float = 5.0

    def __post_init__(self) -> None:
        for name in ("speed", "clearance"):
            low, high = getattr(self, f"min_{name}"), getattr(self, f"max_{name}")
            if None not in (low, high) and low > high:
                raise InputError(f"MIN_{name.upper()} must not be more than MAX_{name.upper()}.")


def check_survey(
    survey: Survey,
    limits: Limits | None = None,
    base: BaseRecord | None = None,
    *,
    base_offset: float | None = None,
    ground: Callable[[Array, Array], Array] | None = None,
    dummy: float | None = None,
    engine: Engine | None = None,
) -> SurveyCheck:
    """Measure the quality of each line. Turns and hovering are not part of a line.

    Args:
        survey: Readings along lines, in nT. Its `extra` channel, if it has one, is the clearance in
            metres. Otherwise that comes from the elevation, with the `ground` or the water depth.
        limits: What a line may not exceed.
        base: A base station's record.
        base_offset: The hours to add to its times. By default they are found from the overlap.
        ground: Gives the elevation of the ground in metres, at ground positions.
        dummy: Values equal to this are dropouts.
        engine: The memory limit and the progress callback.

    Raises:
        InputError: If the points form no lines, or the base station cannot be matched to them.
    """
    engine, limits, notes = engine or Engine(), limits or Limits(), survey.notes
    engine.require(BYTES_PER_POINT * survey.count, f"For {survey.count:,} points, the check")
    layout = Layout(survey, dummy, notes, stage(engine.progress, 0, 0.2), holes=True)
    with closing(layout):
        network = Network(layout, limits.max_gap, stage(engine.progress, 0.2, 0.7), trimmed=True)
    if network.scattered:
        raise InputError(
            f"{layout.name} has no lines to check: its points do not follow each other. Give a "
            "LINE_FIELD or an ORDER_FIELD."
        )
    points, crossovers = network.points, find_crossovers(network)
    ties, times = find_ties(network, crossovers), moment(points["year"])
    clearance = points["extra"]
    if ground:
        clearance = points["elevation"] - ground(*layout.ground(points["place"]))
    elif np.isnan(clearance).all() and "water_depth" in points:
        clearance = points["elevation"] + points["water_depth"]
    measured = {"clearance": clearance, "base station": np.full(len(times), np.nan)}
    if base is not None:
        repeats = find_repeats(network, points["clean"], crossovers, adjacent_pairs(network, ties))
        base = match_clock(base, times, repeats, base_offset, notes)
        measured["base station"] = measures.activity(base, times, limits.chord)
    return SurveyCheck(
        layout, network, ties, measured, limits, notes, stage(engine.progress, 0.7, 1)
    )


class SurveyCheck:
    """The result of `check_survey`.

    Attributes:
        lines: A row for each line: its name as `line`; `tie`; `length` (m); `n_points`; `noise`
            (nT); `n_spikes`; `n_dropouts`; `n_gaps`; `longest_gap` (m); the median, least and
            greatest `speed` (m/s) and `clearance` (m), as in `min_speed`; the median `spacing` and
            `max_spacing` (m); `base_activity` (nT); whether it `passed`; and the checks that it
            `failed`, as text.
        paths: For each line, the ground positions of its straight parts, each as (2, n).
        flagged: The places that break a limit: their ground position `u`, `v`; `line`; the `fault`;
            and what was `measured`. A long stretch is flagged a few times in each line spacing.
        layout: Converts ground positions to places on a local map, for figures.
        limits: The limits that were used. One is None if the survey lacks what it applies to.
    """

    def __init__(
        self,
        layout: Layout,
        network: Network,
        ties: Array,
        measured: Table,
        limits: Limits,
        notes: Notes,
        progress: Progress,
    ) -> None:
        self.layout, self._network, points = layout, network, network.points
        names = list(dict.fromkeys(network.legs["name"].tolist()))
        numbers = {name: number for number, name in enumerate(names)}
        line = np.array([numbers[name] for name in network.legs["name"]])[points["leg"]]
        # The legs of a line follow each other, because they come from one track.
        parts = stretches(np.diff(line))
        self._measured = {
            **measured,
            "spike": np.where(points["filled"], 0, points["value"] - points["clean"]),
            "gap": measures.gaps(network, limits.max_gap),
            "speed": measures.speeds(network),
            "spacing": measures.separations(network, line),
        }
        noises = np.array([self._noise(part) for part in parts])
        self.limits = _completed(limits, {**self._measured, "noise": noises})
        self._faults, records = self._find_faults(), []
        self.paths: list[list[Array]] = []
        for number, (part, noise) in enumerate(zip(parts, noises)):
            progress(number / len(parts))
            own = {"line": names[line[part.start]], "tie": ties[points["leg"][part]].mean() > 0.5}
            records.append({**own, **self._line(part, noise)})
        self.lines = columns(records)
        self.flagged = self._flags(np.array(names, object)[line])
        self._describe(notes)

    def _noise(self, part: slice) -> float:
        """The noise of a line's samples, apart from its spikes, dropouts and the steps at gaps."""
        points = self._network.points
        values, runs = points["clean"][part], stretches(np.diff(points["run"][part]))
        found = [(white_noise(values[run]), len(values[run])) for run in runs]
        noise, count = np.reshape([one for one in found if one[1] > 5], (-1, 2)).T
        return float(np.sqrt(noise**2 @ count / count.sum())) if len(count) else np.nan

    def _find_faults(self) -> Table:
        """For each kind of fault, whether each sample has it."""
        limits, measured = self.limits, self._measured

        def outside(name: str, low: float | None, high: float | None) -> Array:
            low, high = -np.inf if low is None else low, np.inf if high is None else high
            return (measured[name] < low) | (measured[name] > high)

        return {
            "spike": measured["spike"] != 0,
            "dropout": self._network.points["filled"],
            "gap": measured["gap"] > 0,
            "speed": outside("speed", limits.min_speed, limits.max_speed),
            "clearance": outside("clearance", limits.min_clearance, limits.max_clearance),
            "spacing": outside("spacing", None, limits.max_spacing),
            "base station": outside("base station", None, limits.max_activity),
        }

    def _line(self, part: slice, noise: float) -> dict[str, Any]:
        network, limits = self._network, self.limits
        counts = {name: int(flags[part].sum()) for name, flags in self._faults.items()}
        size = part.stop - part.start
        broken = {name: counts[name] > limits.tolerance / 100 * size for name in CHECKS[3:6]}
        broken.update(noise=noise > (limits.max_noise or np.inf), gaps=bool(counts["gap"]))
        broken["spikes"] = counts["spike"] + counts["dropout"] > limits.max_spikes
        broken["base station"] = bool(counts["base station"])
        nodes = network.nodes
        own = slice(*np.searchsorted(nodes["index"], [part.start, part.stop]))
        legs = [nodes["place"][own][leg] for leg in stretches(np.diff(nodes["leg"][own]))]
        self.paths.append([np.array(self.layout.ground(place)) for place in legs])
        speed, clearance, spacing, activity = (
            _range(self._measured[name][part]) for name in CHECKS[3:]
        )
        return {
            "length": sum(np.abs(np.diff(place)).sum() for place in legs),
            "n_points": size,
            "noise": noise,
            **{f"n_{name}s": counts[name] for name in ("spike", "dropout", "gap")},
            "longest_gap": self._measured["gap"][part].max(),
            **dict(zip(("min_speed", "speed", "max_speed"), speed)),
            **dict(zip(("min_clearance", "clearance", "max_clearance"), clearance)),
            **dict(zip(("spacing", "max_spacing"), spacing[1:])),
            "base_activity": activity[2],
            "passed": not any(broken.values()),
            "failed": ", ".join(name for name in CHECKS if broken[name]),
        }

    def _flags(self, names: Array) -> Table:
        points, tables = self._network.points, []
        is_node = np.isin(np.arange(len(names)), self._network.nodes["index"])
        for fault, flags in self._faults.items():
            if fault in CHECKS:  # a stretch
                flags = flags & (is_node | (np.diff(flags.astype(int), prepend=0) > 0))
            u, v = self.layout.ground(points["place"][flags])
            size = self._measured.get(fault, np.full(len(names), np.nan))[flags]
            label = np.where(np.isinf(size), "no base station", fault).astype(object)
            table = {"u": u, "v": v, "line": names[flags], "fault": label}
            tables.append({**table, "measured": np.where(np.isinf(size), np.nan, size)})
        return stack(tables)

    def failures(self) -> dict[str, list[str]]:
        """Return the names of the lines that fail each check."""
        failed = list(zip(self.lines["line"].tolist(), self.lines["failed"].tolist()))
        return {check: [line for line, text in failed if check in text] for check in CHECKS}

    def _describe(self, notes: Notes) -> None:
        limits, count = self.limits, length(self.lines)
        for name, unit in (("speed", "m/s"), ("clearance", "m")):
            low, high = getattr(limits, f"min_{name}"), getattr(limits, f"max_{name}")
            if low is not None and high is not None:
                notes.chose(f"The {name} may be from {about(low)} to {about(high)} {unit}.")
        for name, unit in (("noise", "nT"), ("spacing", "m")):
            if (high := getattr(limits, f"max_{name}")) is not None:
                notes.chose(f"The {name} may be up to {about(high)} {unit}.")
        for name, lack in _LACKS.items():
            if np.isnan(self._measured[name]).all():
                notes.chose(f"The {name} is not checked: that needs {lack}.")
        notes.chose(f"Of {count:,} lines, {self.lines['passed'].sum():,} pass every check.")
        for check, lines in self.failures().items():
            if lines:
                notes.chose(f"Lines that fail on {check}: {listed(lines)}.")


#: What each check needs, if the survey may lack it.
_LACKS = {
    "speed": "times",
    "clearance": "a CLEARANCE_FIELD, or elevations and the GROUND",
    "spacing": "parallel lines",
    "base station": "a BASE_STATION",
}


def _range(values: Array) -> Array:
    """The least, the median and the greatest of the finite values."""
    known = values[np.isfinite(values)]
    return np.percentile(known, [0, 50, 100]) if len(known) else np.full(3, np.nan)


def _completed(limits: Limits, measured: Table) -> Limits:
    """Set the limits that were left open from the survey's medians."""
    usual: dict[str, Any] = {}
    for limit, (name, factor) in _USUAL.items():
        median = _range(measured[name])[1]
        other = getattr(limits, f"{'max' if 'min' in limit else 'min'}_{name}", None)
        # A default gives way to the other limit, if that was typed on its far side.
        beyond = other is not None and (other - factor * median) * (factor - 1) > 0
        if getattr(limits, limit) is None and median > 0 and not beyond:
            usual[limit] = factor * median
    return replace(limits, **usual)
