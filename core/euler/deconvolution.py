"""The steps from a grid to its sources: moving windows, seeds, body fits and selection."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Callable

import numpy as np

from ..arrays import Table, length, rows, stack
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import grade, tally
from ..executor import Executor
from ..grids import Engine, Prepared
from ..grids.kernels import VerticalIntegral
from ..grids.pipeline import filtered
from ..grids.preparation import check_prepared
from ..grids.pyramid import Level, pyramid
from ..grids.stored import Stored, needs_disk
from ..notes import Notes, about
from ..physics.depths import below_sensor
from ..physics.requirements import EULER
from .discs import DiscSampler
from .fits import best_bodies, fit_seeds
from .irregular import irregular_sources
from .seeding import refine_seeds, seeds_from_windows
from .selection import select_sources
from .settings import Settings
from .shapes import INDEX, NAMES
from .thinning import decluster, on_flanks
from .windows import WINDOW

_CALIBRATED = CALIBRATION["euler"]
#: A grid needs this many cells each way, to hold a few windows and a whole disc.
LEAST_SIZE = 16


def deconvolve_grid(
    prepared: Prepared,
    settings: Settings | None = None,
    *,
    pool: Executor | None = None,
    on_solutions: Callable[[Table], None] | None = None,
) -> Table:
    """Find the sources of a grid, each with its structural index, depth and error.

    Euler's equation is solved in moving windows (Reid et al. 1990). The best solutions start fits
    of contacts, dikes, pipes and spheres to the field itself, whose depths noise does not bias.

    Args:
        prepared: A grid of total-field anomaly, in nT. Its `quantity` may also be a vertical
            derivative, and it may have been continued or filtered. The structural indices are
            still those of the field itself, and the depths are still below the sensor.
        settings: A fixed structural index, and limits on the depth.
        pool: Where the bodies are fitted. The default is the pool of the grid's engine.
        on_solutions: Is called with the moving windows' solutions, a table at a time. The columns
            are `x`, `y`, `depth` (m), `structural_index`, `strike` (°), the `window`'s width (m),
            and `fit_err` (m), which is the error of `depth` by least squares alone.

    Returns:
        A table with a row for each source, in order of increasing relative error. Its columns are
        `x` and `y` in the grid's CRS; `depth` below the sensor and its one-sigma `depth_err` (m);
        `quality`, A to D; `structural_index` and `shape`; `width` (m; NaN for a thin body);
        `strike` (° from true north; NaN for a compact body); `significance` (sigmas); `misfit`, as
        a fraction of the anomaly; and `lineament`, a number that the sources along one long body
        share, or 0.

    Raises:
        InputError: The grid is too small, or holds a quantity that the method cannot use.
    """
    check_prepared(prepared, EULER, "Euler deconvolution")
    settings, engine, frame = settings or Settings(), prepared.engine, prepared.frame
    if min(frame.shape) < LEAST_SIZE:
        raise InputError(
            f"The grid is too small: {frame.shape[1]} x {frame.shape[0]} cells, and "
            f"{LEAST_SIZE} each way are needed."
        )

    def on_map(table: Table) -> Table:
        x, y = frame.to_map(table.pop("row"), table.pop("column"))
        return rows({"x": x, "y": y, **table}, settings.allow(table["depth"]))

    def report_solutions(table: Table) -> None:
        if on_solutions:
            strike = np.where(table["long"], np.degrees(table["strike"]) % 180, np.nan)
            names = "row", "column", "depth", "structural_index", "window"
            own = {name: table[name] for name in names}
            own["depth"] = own["depth"] - prepared.quantity.height
            on_solutions(on_map({**own, "strike": strike, "fit_err": table["depth_err"]}))

    if error := prepared.quantity.least_error:
        prepared.notes.chose(f"Sources must stand out from the error of gridding, {error:g} nT.")
    fitting = replace(engine, pool=pool or engine.pool)
    with _field_of(prepared) as field, pyramid(field.on(engine.stage(0.02, 0.1))) as levels:
        sampler, index = DiscSampler(levels, prepared.quantity), settings.structural_index
        seeds = seeds_from_windows(sampler, index, engine.stage(0.1, 0.35), report_solutions)
        refined = refine_seeds(sampler, seeds, fitting.stage(0.35, 0.7))
        fits = _final_fits(sampler, refined, fitting.stage(0.7, 0.95))
        sources = select_sources(fits, levels[0].cell, index)
        sources = rows(sources, ~on_flanks(sources))
        others = irregular_sources(sampler, seeds, sources, fitting.stage(0.95, 0.98))
    sources = stack(
        [sources, rows(others, (others["structural_index"] == index) | (index is None))]
    )
    sources["row"], sources["column"] = sampler.cells(sources.pop("place"))
    sources = rows(sources, prepared.has_data(sources["row"], sources["column"]))
    sources["depth"], sources["depth_err"] = below_sensor(
        sources["depth"], sources["depth_err"], prepared.quantity
    )
    sources = on_map(sources)
    relative_error = sources["depth_err"] / sources["depth"]
    sources.update(quality=grade(relative_error), shape=NAMES[sources["shape"]])
    _write_notes(sources, levels, prepared.quantity.height, prepared.notes)
    return rows(sources, np.argsort(relative_error, kind="stable"))


@contextmanager
def _field_of(prepared: Prepared) -> Iterator[Prepared]:
    """Yield the grid itself or, if it is a vertical derivative, the field that it was taken of.

    A derivative of order n obeys Euler's equation with the index N + n. It is integrated
    nevertheless, because that makes its noise white again, which the body fits assume.
    """
    order, frame, engine = prepared.quantity.down, prepared.frame, prepared.engine.stage(0, 0.02)
    if not order:
        yield prepared
        return
    prepared.notes.chose(
        "The derivative is integrated, so the structural indices are those of the field itself. "
        f"Those of the derivative are greater by {order:g}."
    )
    with closing(Stored(frame, engine, needs_disk(frame, engine))) as field:
        for _, (strip,) in filtered(prepared.on(engine), [VerticalIntegral(order)]):
            field.append(strip)
        yield Prepared(field, engine, fills=False)


def _final_fits(sampler: DiscSampler, seeds: Table, engine: Engine) -> Table:
    """Fit every shape at the seeds, and keep one row of fits for each body."""
    # A compact body is also fitted in a smaller disc, in case the usual one holds a neighbour.
    compact = rows(seeds, ~seeds["long"])
    smaller = {**compact, "depth": _CALIBRATED.second_disc_scale * compact["depth"]}
    fits = fit_seeds(sampler, stack([seeds, smaller]), range(len(INDEX)), engine)
    bodies = best_bodies(fits)
    certain = ~bodies["long"] & (bodies["evidence"] > _CALIBRATED.certain_evidence)
    reach = np.where(certain, _CALIBRATED.certain_exclusion_scale, 1)
    # Resampling to larger cells blurs the field of a compact body that lies few cells down.
    cell = np.array([level.cell for level in sampler.levels])[fits["level"]]
    shallow = bodies["body_depth"] < _CALIBRATED.blurred_depth_cells * cell
    blurred = ~bodies["long"] & (fits["level"] > 0) & shallow
    merit = bodies["evidence"] * np.where(blurred, _CALIBRATED.blurred_evidence_factor, 1)
    reach = _CALIBRATED.final_exclusion_scale * reach
    return rows(fits, decluster(bodies, merit, _CALIBRATED.same_body_log_depth, reach))


def _write_notes(sources: Table, levels: list[Level], height: float, notes: Notes) -> None:
    widths = [about(WINDOW * level.cell, 2) for level in levels[::2]]
    notes.chose(f"Windows are {' to '.join(dict.fromkeys([widths[0], widths[-1]]))} m wide.")
    if not length(sources):
        notes.warn(
            "No source stands out from the surrounding field. The grid may hold only noise or a "
            "smooth regional, its cells may be too large for its sources, or the depth limits may "
            "be too narrow."
        )
        return
    notes.chose(f"Sources: {length(sources):,}, {tally(sources['quality'])}.")
    shallow = 1.5 * _CALIBRATED.unresolved_depth_cells * levels[0].cell
    if np.mean(sources["depth"] + height < shallow) > 0.5:
        notes.warn(
            "Most sources lie under two cells down, where the grid cannot resolve their depth. "
            "If they follow the flight lines, level the lines. Otherwise grid the lines with "
            "smaller cells, or use Werner deconvolution on them."
        )
