"""Fitting each shape to the disc around each seed.

A body's exact field obeys Euler's equation, and fitting it takes no derivative of the data, so
noise does not bias the depth. A table of fits has a row for each seed. These columns are (seeds,
shapes):

- `cost`, which is measured from that of no body, and is infinite for a shape that was not tried;
- `place`, `log_depth`, `log_depth_err`, `strike`, `width` and `misfit`;
- `offset`, the distance from the seed to the body in the disc's unit.

These have one value for each seed:

- `seed`, its index, and `level`, that of its disc in the pyramid;
- `variance_ratio`, the median variance of the background's components over that of the roughest.
  It is near one where white noise dominates, and large in a grid that was interpolated.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array, Table, length, rows, stack
from ..estimation.calibration import CALIBRATION
from ..estimation.kernels import exponential
from ..grids import Engine
from ..sources.fitting import DEPTH_FACTORS, BodyFit, BodyFitter
from ..sources.shapes import ALONG, LOG_DEPTH, OFFSET, SLANT, LongBody, Plug, width_factor
from ..sources.smoothed_noise import smoothed_noise_cost
from .discs import Discs, DiscSampler
from .shapes import (
    CATALOGUE,
    DEPTH_RATIO,
    LONG,
    PIPE,
    SHAPES,
    SHEET,
    SIMPLER_SHAPE,
    LumpyBody,
    lumps,
)

_CALIBRATED = CALIBRATION["euler"]
_COLUMNS = ("cost", "log_depth", "log_depth_err", "strike", "width", "misfit")
#: A fit whose last step was longer than this, in the disc's unit, has not converged. It is
#: continued, so that its shape is not ruled out for lack of steps.
_CONVERGED_STEP = 0.05
#: The search for the background's depth also covers sources that are shallower than the body.
DISC_DEPTH_FACTORS = (0.5, *DEPTH_FACTORS)


def fit_seeds(
    sampler: DiscSampler,
    seeds: Table,
    shapes: Sequence[int],
    engine: Engine,
    *,
    rough: bool = False,
) -> Table:
    """Fit shapes at every seed that has enough data around it.

    Args:
        sampler: The grid.
        seeds: The starting points. Compact shapes are tried only where `maybe_compact` is true.
        shapes: Indices into the catalogue.
        engine: Runs the batches of fits.
        rough: Whether to take only enough steps to locate the bodies.

    Returns:
        The table of fits, with lengths in metres and the strike in radians from north.
    """
    seeds = {**seeds, "level": sampler.level_of(seeds)}
    starts = {name: seeds[name] for name in ("long", "maybe_compact")}
    starts["depth"] = seeds["depth"] / sampler.units[seeds["level"]]
    tasks = ((some, discs, rows(starts, some)) for some, discs in sampler.batches(seeds))
    expected_batches = length(seeds) // 200 + 9
    parts = engine.map(partial(_fit_batch, shapes, rough), tasks, expected_batches, (0, 1), 2e7)
    table = stack([{**_untried(0), "seed": np.zeros(0, int)}, *parts])
    own = rows(seeds, table["seed"])
    unit, strike = sampler.units[own["level"], None], own["strike"][:, None]
    table["offset"], step = np.abs(table["place"]), table["place"] * unit * np.exp(-1j * strike)
    place = sampler.moved(np.repeat(own["place"], len(SHAPES)), step.ravel())
    table["place"] = place.reshape(step.shape)
    table["log_depth"] += np.log(unit)
    table["width"] *= unit
    table["strike"] += strike
    return {**table, "level": own["level"]}


def _untried(count: int) -> Table:
    table = {name: np.zeros((count, len(SHAPES))) for name in _COLUMNS}
    table["cost"] += np.inf
    return {**table, "place": 0j * table["strike"], "variance_ratio": np.zeros(count)}


def _fit_batch(shapes: Sequence[int], rough: bool, task: tuple[Array, Discs, Table]) -> Table:
    """Fit shapes to a batch of discs, in each disc's own frame and unit.

    A sheet and a pipe are fitted first. The other long shapes start from the sheet and the other
    compact shapes from the pipe, and either family is skipped where its first fit is far worse.
    """
    seed, discs, starts = task
    fitter, table = BodyFitter(discs, depth_factors=DISC_DEPTH_FACTORS), _untried(len(seed))

    def is_strong(some: Array) -> Array:
        gain = fitter.cost[some] - table["cost"][some].min(axis=1)
        return gain > _CALIBRATED.strong_anomaly_gain

    def fit_family(family: list[int], some: Array, first: int, parent: BodyFit, steps: int) -> None:
        """Fit a family to `some` discs, starting from the `parent` fit of the shape `first`."""
        subset = fitter[some]
        for index in family if len(some) else ():
            if rough and index == first:
                _record(table, some, index, parent)
                continue
            shape, start = SHAPES[index], _start(index, parent.geometry, first)
            if shape.order == parent.shape.order:
                fit = subset.fit(shape, start, parent.variance, steps, strength=parent.strength)
            else:  # one more step finds the strengths
                fit = subset.fit(shape, start, parent.variance, steps + 1)
            _record(table, some, index, fit)
            if not rough and (again := (fit.last_step > _CONVERGED_STEP) & is_strong(some)).any():
                old = fit[again]
                new = subset[again].fit(shape, old.geometry, old.variance, 6, strength=old.strength)
                better = new.cost < old.cost
                _record(table, some[again][better], index, new[better])

    long, compact = ([i for i in shapes if LONG[i] == kind] for kind in (True, False))
    start = np.zeros((len(seed), 3))
    start[:, LOG_DEPTH] = np.log(starts["depth"])
    sheet = fitter.fit(SHAPES[SHEET], _start(SHEET, start, SHEET), fitter.variance, 4)
    variance, pipe_gain = sheet.variance.copy(), np.zeros(len(seed))
    if len(some := np.flatnonzero(starts["maybe_compact"])):
        # Under a long seed, the pipe starts halfway between the seed's depth and the sheet's.
        start[:, LOG_DEPTH] += starts["long"] * (sheet.geometry[:, :3] - start)[:, LOG_DEPTH] / 2
        pipe = fitter[some].fit(SHAPES[PIPE], _start(PIPE, start[some], SHEET), variance[some], 6)
        pipe_gain[some] = sheet.cost[some] - pipe.cost
        variance[some] = np.where(pipe_gain[some, None] > 0, pipe.variance, variance[some])
        viable = (pipe_gain[some] > -_CALIBRATED.family_cost_margin) | ~starts["long"][some]
        fit_family(compact, some[viable], PIPE, pipe[viable], 3 if rough else 6)
    some = np.flatnonzero(pipe_gain < _CALIBRATED.family_cost_margin)
    simple = [index for index in long if index not in SIMPLER_SHAPE]
    fit_family(simple, some, SHEET, sheet[some], 1 if rough else 2)
    if not rough:
        for name in (*_COLUMNS, "place"):
            table[name][:, list(SIMPLER_SHAPE)] = table[name][:, list(SIMPLER_SHAPE.values())]
        some = some[is_strong(some)]
        fit_family(list(SIMPLER_SHAPE), some, SHEET, sheet[some], 2)
        _compare_compact_shapes(fitter, table, compact, variance)
    no_body = fitter.cost.copy()
    if not rough and len(some := np.flatnonzero(table["cost"].min(axis=1) < no_body)):
        noise_cost = _noise_cost(discs[some], fitter.least_variance[some])
        no_body[some] = np.minimum(no_body[some], noise_cost)
    table["cost"] -= no_body[:, None]
    return {**table, "seed": seed, "variance_ratio": np.median(variance, axis=1) / variance[:, 0]}


def _compare_compact_shapes(
    fitter: BodyFitter, table: Table, compact: list[int], variance: Array
) -> None:
    """Where a compact body is best, fit its shapes again with lumps, and use those if they pay.

    The least cost stays as it was, so the lumps choose a shape but are no evidence for a body.
    """
    least, best = table["cost"].min(axis=1), table["cost"].argmin(axis=1)
    some = np.flatnonzero(~LONG[best] & (fitter.cost - least > _CALIBRATED.least_evidence_alone))
    if not len(some):
        return
    subset, lumpy, own = fitter[some], _untried(len(some)), rows(table, some)
    misfit = np.minimum(table["misfit"][some, best[some]], _CALIBRATED.greatest_misfit)
    bells = lumps(subset.x, subset.y) * (_CALIBRATED.lump_scale * misfit[:, None, None]).astype("f")
    for index in compact:
        start = np.zeros((len(some), len(SHAPES[index].PRIOR_SIGMA)))
        start[:, ALONG], start[:, OFFSET] = own["place"][:, index].real, own["place"][:, index].imag
        start[:, LOG_DEPTH] = own["log_depth"][:, index]
        fit = subset.fit(LumpyBody.of(SHAPES[index], bells), start, variance[some], 5)
        _record(lumpy, np.arange(len(some)), index, replace(fit, shape=SHAPES[index]))
    gain = least[some] - lumpy["cost"].min(axis=1)
    lumpy["cost"], lumpy["misfit"] = lumpy["cost"] + gain[:, None], own["misfit"]
    pays = gain > _CALIBRATED.lump_penalty
    for name in (*_COLUMNS, "place"):
        table[name][np.ix_(some[pays], compact)] = lumpy[name][pays][:, compact]


def _noise_cost(discs: Discs, least_variance: Array) -> Array:
    """The cost of the best model of noise: smoothed alike in all directions, or in stripes.

    Gridding makes stripes of the drift of each line. They are tried along the rows and the columns,
    except beside holes, where each disc would need its own matrices.
    """
    x, y, _ = (_CALIBRATED.cells_per_depth * a for a in discs.layout())
    east, north = (np.abs(a[:, :, None] - a[:, None]) for a in (x, y))
    cost = smoothed_noise_cost(discs, least_variance, np.hypot(east, north))
    for across, along in ((east, north), (north, east)) if len(x) == 1 else ():
        drift = exponential(along, _CALIBRATED.stripe_length_cells)
        stripes = smoothed_noise_cost(discs, least_variance, across, drift)
        cost = np.minimum(cost, stripes + _CALIBRATED.stripe_penalty)
    return cost


def _start(index: int, geometry: Array, of: int) -> Array:
    """The initial geometry of the shape `index`, from the `geometry` of the shape `of`."""
    start = np.zeros((len(geometry), len(SHAPES[index].PRIOR_SIGMA)))
    start[:, : geometry.shape[1]] = geometry
    start[:, LOG_DEPTH] += np.log(DEPTH_RATIO[index] / DEPTH_RATIO[of])
    return start


def _record(table: Table, some: Array, index: int, fit: BodyFit) -> None:
    """Write one shape's fit into `some` rows of the table."""
    geometry, long = fit.geometry, isinstance(fit.shape, LongBody)
    factor = width_factor(geometry[:, -1]) if long or isinstance(fit.shape, Plug) else 1
    columns = {
        "cost": fit.cost,
        "place": geometry[:, ALONG] + (0 if long else 1j * geometry[:, OFFSET]),
        "log_depth": geometry[:, LOG_DEPTH],
        "log_depth_err": np.sqrt(np.abs(fit.covariance[:, LOG_DEPTH, LOG_DEPTH])),
        "strike": np.arctan(geometry[:, SLANT]) * long,
        "width": fit.shape.width * factor * np.exp(geometry[:, LOG_DEPTH]),
        "misfit": fit.misfit,
    }
    for name, column in columns.items():
        table[name][some, index] = column


def best_bodies(fits: Table) -> Table:
    """The most probable body of each row of fits, as a seed for further fits.

    Besides a seed's columns it has its `evidence`, `offset`, `width` and own `body_depth`.
    """
    shape = CATALOGUE.probabilities(fits["cost"]).argmax(axis=1)
    best = np.arange(len(shape)), shape
    depth, compact_cost = np.exp(fits["log_depth"][best]), fits["cost"][:, ~LONG].min(axis=1)
    return {
        **{name: fits[name][best] for name in ("place", "strike", "offset", "width")},
        "depth": depth / DEPTH_RATIO[shape],
        "body_depth": depth,
        "long": LONG[shape],
        "maybe_compact": compact_cost < fits["cost"][best] + _CALIBRATED.compact_cost_margin,
        "evidence": CATALOGUE.evidence(fits["cost"]),
    }
