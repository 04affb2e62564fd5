"""Fitting axis, skewness and rates to one crossing: search globally, refine, then simplify."""

from __future__ import annotations

from dataclasses import dataclass, replace
from importlib import import_module

import numpy as np

from ..arrays import Table, stack
from ..errors import InputError
from ..notes import Notes
from ..profile import Profile
from ..progress import Progress, silent, stage
from .crust import METRES_PER_MYR, Blocks, Rates, build_blocks
from .matching import CELL, candidates, differ
from .refinement import FLANKS, PICKING, Crossing, Solution
from .timescale import Timescale

#: A history whose evidence is within this share of the best's is a rival.
RIVALRY = 0.25
#: Random profiles with a marine spectrum seldom pass the first, and none has passed the second.
LEAST_EVIDENCE, FIRM_EVIDENCE = 32.0, 60.0
_REFINED = 5


@dataclass(frozen=True)
class SpreadingFit:
    """What `fit_spreading` returns. `profile` has its distances from the guessed axis (m). Of the
    `solutions` the best comes first, and any others fit nearly as well."""

    profile: Profile
    timescale: Timescale
    solutions: list[Solution]

    @property
    def best(self) -> Solution:
        """Its `history` has the `full_rate` over the last 3 Myr (mm/yr), the `axis` (m along the
        profile) and the `skewness` (degrees). `calculated` is its anomaly (nT)."""
        return self.solutions[0]

    def flanks(self, solution: Solution) -> list[tuple[str, int, Rates, float]]:
        """Each flank's name, sign (1 ahead), rates and greatest age on the track (Ma)."""
        history, ends = solution.history, self.profile.distance[[0, -1]]
        both = zip(FLANKS, (-1, 1), (history.behind, history.ahead), ends)
        return [
            (name, sign, rates, float(rates.age(max(sign * (end - history.axis), 0))))
            for name, sign, rates, end in both
        ]

    def rates(self, solution: Solution) -> Table:
        """A row for each `flank` and span of steady spreading: `age_from` and `age_to` (Ma),
        `half_rate` and its one-sigma `half_rate_err` (mm/yr), and the flank's `azimuth` (degrees;
        NaN without a baseline)."""
        errors, tables = np.sqrt(solution.covariance.diagonal())[3:], []
        for name, sign, rates, oldest in self.flanks(solution):
            own, errors = errors[: len(rates.rates)], errors[len(rates.rates) :]
            heading = self.profile.azimuth(solution.history.axis) + 90 - 90 * sign
            until = np.append(rates.ages[1:], max(oldest, rates.ages[-1]))
            picking = np.sqrt(2) * PICKING / METRES_PER_MYR / np.maximum(until - rates.ages, 0.1)
            tables.append(
                {
                    "flank": np.full(len(own), name, object),
                    "azimuth": np.full(len(own), float(heading) % 360),
                    "age_from": rates.ages,
                    "age_to": until,
                    "half_rate": rates.rates,
                    "half_rate_err": np.hypot(own * rates.rates, picking),
                }
            )
        return stack(tables)

    @property
    def blocks(self) -> Blocks:
        """The best solution's crust, with its distances from the fitted axis."""
        return build_blocks(self.timescale, self.best.history.behind, self.best.history.ahead)

    @property
    def centred(self) -> Profile:
        """The profile with its distances from the fitted axis."""
        return replace(self.profile, distance=self.profile.distance - self.best.history.axis)

    def figure(self, solution: Solution) -> bytes:
        """`figures.stripes.fit_figure`, under the name that scripts know. It is looked up when
        called, since no subject depends on the figures."""
        return import_module("..figures.stripes", __package__).fit_figure(self, solution)

    def picks(self) -> Table:
        """Each reversal that the track passes over, named for the `chron` whose young end it is:
        its `flank`, `age` (Ma), that chron's `polarity`, and its `distance` from the fitted axis
        (m)."""
        axis, tables, x = self.best.history.axis, [], self.profile.distance
        for name, sign, rates, _ in self.flanks(self.best):
            ages = self.timescale.ages[1:-1]
            place = axis + sign * rates.distance(ages)
            after = np.searchsorted(x, place)
            seen = (after > 0) & (after < len(x)) & ~np.isin(after, self.profile.gaps)
            columns = {
                "chron": self.timescale.chrons[1:],
                "age": ages,
                "polarity": self.timescale.polarity[1:],
                "distance": place - axis,
            }
            tables.append(
                {
                    "flank": np.full(seen.sum(), name, object),
                    **{n: c[seen] for n, c in columns.items()},
                }
            )
        return stack(tables)


def fit_spreading(
    profile: Profile,
    timescale: Timescale | None = None,
    *,
    depth: float | None = None,
    skewness: float | None = None,
    axis_range: float = 30_000.0,
    obliquity: float = 0.0,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> SpreadingFit:
    """The `SpreadingFit` of an anomaly (nT) whose distance runs along the spreading (m), and is
    zero within `axis_range` (m) of the axis.

    The `timescale` is by default GTS2020. `depth` is the layer's below the sensor (m; by default
    the seafloor's, or 3 km below sea level). `skewness` (degrees) is the one expected, which is
    only a hint. `obliquity` is the angle from spreading to the ridge's normal (degrees). Raises
    `InputError` where no history matches.
    """
    timescale, notes = timescale or Timescale.published(), notes or Notes()
    x = profile.distance
    if len(x) < 30 or np.ptp(x) < 40_000 or x[0] > axis_range / 2 or x[-1] < -axis_range / 2:
        raise InputError(
            "The track must pass the axis, with at least 30 points over 40 km. Check AXIS "
            "and AZIMUTH."
        )
    if not np.ptp(profile.value) > 0:
        raise InputError("The field is constant: there are no stripes to match.")
    if depth is None:
        depth = float(
            np.median(
                profile.sensor + (3000.0 if profile.water_depth is None else profile.water_depth)
            )
        )
        notes.chose(f"The layer is taken to lie {depth:,.0f} m below the sensor.")
    crossing = Crossing(
        profile, timescale, max(depth, 500.0), np.cos(np.radians(obliquity)), axis_range, skewness
    )
    cells = CELL * np.arange(
        np.floor(min(x[0], -axis_range) / CELL), max(x[-1], axis_range) / CELL + 1
    )
    after = np.searchsorted(x, cells)
    weight = ((after > 0) & (after < len(x)) & ~np.isin(after, profile.gaps)).astype(float)
    values = np.interp(cells, crossing.x, crossing.values)
    found = candidates(
        cells,
        values,
        weight,
        timescale,
        crossing.depth,
        axis_range,
        skewness,
        stage(progress, 0, 0.5),
    )
    solutions = []
    for done, history in enumerate(found[:_REFINED]):
        share = stage(progress, 0.5 + done / 10, 0.6 + done / 10)
        solutions.append(crossing.simplified(crossing.refine(history, x), x, share))
    solutions.sort(key=lambda solution: -solution.evidence)
    best = solutions[0]
    if best.evidence < LEAST_EVIDENCE:
        raise InputError(
            "No spreading history matches this track: the best, "
            f"{best.history.full_rate:.0f} mm/yr with a correlation of {best.correlation:.2f}, is "
            "what some history would reach on any curve. Check AZIMUTH and the value field, and "
            "that the axis is within AXIS_RANGE of AXIS."
        )
    if best.evidence < FIRM_EVIDENCE:
        notes.warn("The match is weak. Compare the curves in the report before you rely on it.")
    kept: list[Solution] = []
    for one in solutions:
        if one.evidence > (1 - RIVALRY) * best.evidence and all(
            differ(one.history, k.history) for k in kept
        ):
            kept.append(one)
    if rivals := ", ".join(f"{one.history.full_rate:.0f}" for one in kept[1:]):
        notes.warn(f"The match is ambiguous: {rivals} mm/yr would fit nearly as well.")
    fit = SpreadingFit(profile, timescale, kept)
    for name, _, _, oldest in fit.flanks(best):
        if oldest < timescale.ages[1]:
            notes.warn(
                f"The track reaches no reversal on the flank {name}. Its rate, and so the full "
                "rate, assume that spreading is nearly symmetric."
            )
    return fit
