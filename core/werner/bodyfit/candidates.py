"""Fitting every shape to each anomaly on a line.

A table of *candidates* has a row for each anomaly. These columns are (anomalies, shapes):

    cost                      minus twice the log likelihood against no body; infinite if not tried
    x, y, x_err               the position of the top and its error along the line, in metres
    log_depth, log_depth_err  the logarithm of its depth in metres, and the error of that
    slant, mean_slant         the slant at the line, and its mean over the patch
    width, coefficient        the width in metres, and the complex coefficient c
    misfit                    the RMS residual, as a fraction of the body's anomaly

`line_offset` is the distance to the nearest other line, or zero if none shows the anomaly.
`noise_like` says whether smoothed noise explains the patch better than any body or geology does.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Table, length, rows, stack
from ...estimation.calibration import CALIBRATION
from ...physics.sheets import SHEET
from ...sources.fitting import BodyFit, BodyFitter
from ...sources.shapes import ALONG, BEND, LOG_DEPTH, LOG_WIDTH, OFFSET, SLANT, LongBody, Shape
from ...sources.smoothed_noise import smoothed_noise_cost
from .patches import SAMPLES, LineSegment, Neighbourhood, Patches
from .seeds import distinct
from .shapes import CATALOGUE, LONG, SHAPES

_CALIBRATED = CALIBRATION["werner_bodyfit"]
_COLUMNS = "cost x y log_depth slant mean_slant width misfit x_err log_depth_err"
#: A patch is centred on its body at most this often, since few that still move then converge.
MOST_PASSES = 3
#: The Gauss-Newton steps of one fit. It starts near its solution, and this is most of the run time.
STEPS = 4


def empty_candidates(count: int) -> Table:
    """A table in which no shape has been tried."""
    table = {name: np.zeros((count, len(SHAPES))) for name in _COLUMNS.split()}
    table["cost"] += np.inf
    table["noise_like"] = np.zeros(count, bool)
    return {**table, "coefficient": 0j * table["x"], "line_offset": np.zeros(count)}


def best_shapes(table: Table) -> tuple[Array, Array]:
    """The index of each candidate's most probable shape in the columns of the table."""
    return np.arange(length(table)), CATALOGUE.probabilities(table["cost"]).argmax(axis=1)


def best_long_shapes(table: Table) -> tuple[Array, Array]:
    """The index of each candidate's best fitting contact, sheet or dike."""
    return np.arange(length(table)), np.where(LONG, table["cost"], np.inf).argmin(axis=1)


def is_major(amplitude: Array, segment: LineSegment) -> Array:
    """Whether an anomaly is so large that it gets a source even if the background could make it."""
    fraction = CALIBRATION["werner"].major_anomaly_fraction
    sigmas = _CALIBRATED.major_anomaly_sigmas
    return amplitude > fraction * np.ptp(segment.values) + sigmas * segment.noise


def without_duplicates(table: Table) -> Table:
    """The candidates whose fit did not end at the body of a better one."""
    order = np.argsort(-CATALOGUE.evidence(table["cost"]))
    x, log_depth = (table[name][best_shapes(table)][order] for name in ("x", "log_depth"))
    kept = distinct(x, np.exp(log_depth), _CALIBRATED.duplicate_fit_ratio)
    return rows(table, np.sort(order[kept]))


@dataclass(frozen=True)
class CandidateFitter:
    """Fits bodies under one segment of a line.

    Attributes:
        neighbourhood: The segment, and those beside it.
        orders: The orders of the models that are sought.
        gradient: 1 if a gradient was measured, and otherwise 0.
        slant: The slant of all bodies if the strike is given, and otherwise None.
    """

    neighbourhood: Neighbourhood
    orders: Sequence[int]
    gradient: int
    slant: float | None

    def initial_slants(self, x: Array, apparent: Array) -> Array:
        if self.slant is None:
            return self.neighbourhood.slants(x, apparent)
        return np.full(len(x), self.slant)

    def locate(self, x: Array, apparent: Array) -> tuple[Array, Array, Array]:
        """Move seeds to where a sheet or a contact fits: their x, apparent depth and slant.

        A patch is cut again while its body's depth changes. A seed is dropped if it duplicates a
        better one, or if it is no major anomaly and either finds no body or does not converge.
        """
        own = self.neighbourhood.own
        kept = distinct(x, apparent, _CALIBRATED.duplicate_seed_ratio)
        seeds, count = {"x": x[kept], "apparent": apparent[kept]}, len(kept)
        seeds["slant"] = self.initial_slants(seeds["x"], seeds["apparent"])
        seeds.update(cost=np.zeros(count), moving=np.ones(count, bool), major=np.zeros(count, bool))
        for _ in range(MOST_PASSES):
            which = np.flatnonzero(seeds["moving"])
            moving = (seeds[name][which] for name in ("x", "apparent", "slant"))
            for some, patches in self.neighbourhood.patches(*moving):
                for name, column in self._recentred(rows(seeds, which[some]), patches).items():
                    seeds[name][which[some]] = column
            plausible = (seeds["cost"] < _CALIBRATED.greatest_seed_cost) | seeds["major"]
            seeds = rows(seeds, plausible & (seeds["x"] > own.start) & (seeds["x"] < own.end))
            seeds = rows(seeds, np.argsort(seeds["cost"]))
            ratio = _CALIBRATED.duplicate_located_ratio
            seeds = rows(seeds, distinct(seeds["x"], seeds["apparent"], ratio))
        seeds = rows(seeds, seeds["major"] | ~seeds["moving"])
        return seeds["x"], seeds["apparent"], seeds["slant"]

    def fit(self, x: Array, apparent: Array, slants: Array) -> Table:
        """The table of candidates at these places, in their order."""
        groups = self.neighbourhood.patches(x, apparent, slants)
        tables = [self._fit_shapes(patches, slants[some]) for some, patches in groups]
        order = np.argsort(np.concatenate([some for some, _ in groups])) if groups else slice(0)
        table, own = rows(stack([empty_candidates(0), *tables]), order), self.neighbourhood.own
        table["x"] += x[:, None]
        table["y"] += np.interp(table["x"], own.x, own.y)
        return table

    def _holds_slant(self, patches: Patches) -> bool:
        return self.slant is not None or patches.lines == 1

    def _recentred(self, seeds: Table, patches: Patches) -> Table:
        """The seeds of these patches after one fit of a thin sheet and of a contact."""
        fitter, held = BodyFitter(patches, self.gradient), self._holds_slant(patches)
        start, variance, fits = _centred(seeds["slant"]), fitter.variance, []
        for order, steps in zip(self.orders, (STEPS, STEPS // 2)):
            shape = SHAPES[order]
            fits.append(fitter.fit(shape, _start(shape, start), variance, steps, held=held))
            start, variance = fits[0].geometry, fits[0].variance
        costs = np.array([fit.cost for fit in fits])
        best = costs.argmin(axis=0)
        geometry = np.array([fit.geometry for fit in fits])[best, np.arange(len(best))]
        # The next patch must suit both models, so it is cut for a depth between theirs.
        log_ratios = np.log([SHAPES[order].depth_ratio for order in self.orders])
        log_depth = geometry[:, LOG_DEPTH] - log_ratios[best] / 2
        slant = seeds["slant"] if held else np.clip(geometry[:, SLANT], -3, 3)
        return {
            "x": seeds["x"] + geometry[:, ALONG] * patches.depth,
            "apparent": patches.depth * np.exp(log_depth) * np.hypot(1, slant),
            "slant": slant,
            "cost": costs.min(axis=0) - fitter.cost,
            "moving": np.abs(log_depth) > _CALIBRATED.recentring_tolerance,
            "major": is_major(np.hypot(*fits[0].strength.T), self.neighbourhood.own),
        }

    def _fit_shapes(self, patches: Patches, slants: Array) -> Table:
        """The candidates of these patches, with `x` and `y` measured from each patch's origin."""
        fitter, held = BodyFitter(patches, self.gradient), self._holds_slant(patches)
        table, bodies = empty_candidates(len(slants)), {}
        start = _start(SHAPES[SHEET], _centred(slants))
        sheet = fitter.fit(SHAPES[SHEET], start, fitter.variance, STEPS, held=held)
        for index, shape in enumerate(SHAPES):
            # One line cannot tell a compact body from a long one, and gradients are modelled only
            # for long bodies.
            possible = LONG[index] or (patches.lines > 1 and not self.gradient)
            if possible and min(shape.order, SHEET) in self.orders:
                start = _start(shape, sheet.geometry)
                bodies[index] = fitter.fit(shape, start, sheet.variance, STEPS, held=held)
                table["cost"][:, index] = bodies[index].cost
        # A compact body starts far from its solution, so it gets more steps where one is plausible.
        compact = CATALOGUE.probabilities(table["cost"]) @ ~LONG
        some = np.flatnonzero(compact > _CALIBRATED.compact_refit_probability)
        refitter = fitter[some] if len(some) else None
        for index, body in bodies.items():
            for name, column in self._columns(body, sheet, patches).items():
                table[name][:, index] = column
            if refitter and not LONG[index]:
                body = refitter.fit(body.shape, body.geometry[some], body.variance[some], 2 * STEPS)
                better = body.cost < table["cost"][some, index]
                for name, column in self._columns(body, sheet[some], patches[some]).items():
                    table[name][some[better], index] = column[better]
        noise_cost = self._noise_cost(patches, fitter.least_variance)
        table["noise_like"] = noise_cost < np.minimum(table["cost"].min(axis=1), fitter.cost)
        table["cost"] -= np.minimum(fitter.cost, noise_cost)[:, None]
        continues = patches.continuity() > _CALIBRATED.least_continuity
        return {**table, "line_offset": patches.line_offset * continues}

    def _noise_cost(self, patches: Patches, least_variance: Array) -> Array:
        """The cost of smoothed noise that differs from line to line.

        Noise is about as strong all along a line, so a patch that is much stronger than the quiet
        parts of its line is unlikely to be noise, whatever its spectrum.
        """
        line, sample = np.divmod(np.arange(patches.lines * SAMPLES), SAMPLES)
        apart, same_line = (sample[:, None] - sample)[None], line[:, None] == line
        step = patches.depth * (patches.x[:, 1] - patches.x[:, 0])
        usual = _CALIBRATED.usual_noise_ratio * self.neighbourhood.own.quiet_level(step)
        rms = np.sqrt(np.mean((patches.values @ patches.contrasts()) ** 2, axis=1))
        excess = np.log(np.maximum(rms / usual, 1)) / _CALIBRATED.noise_ratio_sigma
        return smoothed_noise_cost(patches, least_variance, apart, same_line) + excess**2

    def _columns(self, body: BodyFit, sheet: BodyFit, patches: Patches) -> Table:
        """One shape's columns, in metres. A compact body takes its slant and c from the `sheet`."""
        unit, geometry, long = patches.depth, body.geometry, isinstance(body.shape, LongBody)
        depth, section = unit * np.exp(geometry[:, LOG_DEPTH]), body if long else sheet
        widening = np.exp(np.clip(geometry[:, LOG_WIDTH], -1, 1)) if long else 1
        slant, bend = section.geometry[:, SLANT], section.geometry[:, BEND]
        errors = np.sqrt(np.abs(body.covariance.diagonal(axis1=1, axis2=2)))
        power = section.shape.order + self.gradient
        return {
            "cost": body.cost,
            "x": geometry[:, ALONG] * unit,
            "y": 0 * unit if long else geometry[:, OFFSET] * unit,
            "log_depth": np.log(depth),
            "slant": slant,
            "mean_slant": slant + bend * patches.y.mean(axis=1),
            "width": body.shape.width * depth * widening,
            "coefficient": section.strength @ [1, 1j] * unit**power,
            "misfit": body.misfit,
            "x_err": errors[:, ALONG] * unit,
            "log_depth_err": errors[:, LOG_DEPTH],
        }


def _start(shape: Shape, sheet: Array) -> Array:
    """The starting geometry of a shape, given that of the thin sheet that fits each patch."""
    geometry = np.zeros((len(sheet), len(shape.PRIOR_SIGMA)))
    shared = sheet.shape[1] if isinstance(shape, LongBody) else OFFSET
    geometry[:, :shared] = sheet[:, :shared]
    geometry[:, LOG_DEPTH] += np.log(shape.depth_ratio)
    return geometry


def _centred(slant: Array) -> Array:
    """The geometry of a sheet in the middle of its patch."""
    return np.column_stack([0 * slant, 0 * slant, slant])
