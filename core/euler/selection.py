"""From the fits of all shapes to one structural index, depth and error for each source."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table, length, rows
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget
from ..sources.lineaments import distance_along, link_chains, smooth_along_chain
from ..sources.selection import (
    average_log_depth,
    log_depth_error,
    relative_depth_errors,
    significance,
)
from .fits import best_bodies
from .settings import INDICES
from .shapes import CATALOGUE, INDEX, LONG, WITH_BOTTOM
from .thinning import distance_to_parallel

_CALIBRATED = CALIBRATION["euler"]


def select_sources(fits: Table, cell: float, index: float | None) -> Table:
    """Choose each source's structural index, and average its depth over the shapes of that index.

    Args:
        fits: The table of fits, with one row for each body.
        cell: The cell size of the grid, in metres.
        index: A structural index that decides every depth, or None for the most probable one. The
            error still covers the shapes of other indices, as far as they fit.

    Returns:
        The sources that have enough evidence. Those of a lineament share its number, from 1.
    """
    table = {name: column.copy() for name, column in fits.items()}
    lineament, bodies = np.zeros(length(table), int), best_bodies(table)
    apart = distance_to_parallel(bodies, bodies["evidence"] > _CALIBRATED.least_evidence_parallel)
    _penalise_side_lobes(table["cost"], np.isfinite(apart))
    for number, (chain, along) in enumerate(_lineaments(table), 1):
        lineament[chain] = number
        apart[chain] = ndimage.minimum_filter1d(apart[chain], _CALIBRATED.parallel_run_sources)
        for name, column in smooth_along_chain(rows(table, chain), along, LONG).items():
            table[name][chain] = column
    probability, alone = CATALOGUE.probabilities(table["cost"]), lineament == 0
    by_index = probability @ (INDEX[:, None] == INDICES)
    chosen = by_index.argmax(axis=1) if index is None else np.full(len(alone), index)
    allowed = (chosen[:, None] == INDEX) & np.isfinite(table["cost"])
    # The cost stays finite, so that a source without any allowed shape still has probabilities.
    given_index = CATALOGUE.probabilities(np.where(allowed, table["cost"], 1e30))
    shape, log_depth = given_index.argmax(axis=1), average_log_depth(table, given_index)
    best, depth = (np.arange(len(shape)), shape), np.exp(log_depth)
    errors = log_depth_errors(table, shape, depth / cell, apart, alone).plus(
        fit=_CALIBRATED.fit_error_scale * log_depth_error(table, probability, log_depth),
        ambiguity=_CALIBRATED.ambiguity_scale * CATALOGUE.ambiguity(table, log_depth),
    )
    sources = {
        "place": table["place"][best],
        "misfit": table["misfit"][best],
        "width": np.where(table["width"][best] > 0, table["width"][best], np.nan),
        "depth": depth,
        "depth_err": depth * relative_depth_errors(errors).total,
        "structural_index": INDEX[shape],
        "shape": shape,
        "strike": np.where(LONG[shape], np.degrees(table["strike"][best]) % 180, np.nan),
        "significance": significance(fits["cost"][best]),
        "lineament": lineament,
    }
    needed = np.where(alone, _CALIBRATED.least_evidence_alone, _CALIBRATED.least_evidence_joined)
    evidence = CATALOGUE.evidence(np.where(allowed, table["cost"], np.inf))
    return rows(sources, (evidence > needed) & (fits["cost"].min(axis=1) < 0))


def log_depth_errors(
    fits: Table, shape: Array, cells: Array, apart: Array, alone: Array
) -> ErrorBudget:
    """The errors of the log depth that no fit can show.

    Args:
        fits: The table of fits, after smoothing along the lineaments.
        shape: Each source's best shape.
        cells: Its depth, in cells of the grid.
        apart: Its `distance_to_parallel`.
        alone: Whether it is on no lineament.
    """
    misfit = np.minimum(fits["misfit"][np.arange(len(shape)), shape], _CALIBRATED.greatest_misfit)
    per_misfit = np.select(
        [alone, INDEX[shape] == 1],
        [_CALIBRATED.misfit_error_alone, _CALIBRATED.misfit_error_joined_dike],
        _CALIBRATED.misfit_error_joined_other,
    )
    evidence = np.maximum(CATALOGUE.evidence(fits["cost"]), 0) / np.where(
        alone, _CALIBRATED.convincing_evidence_alone, _CALIBRATED.convincing_evidence_joined
    )
    crowding = apart / _CALIBRATED.interference_distance
    unresolved = _CALIBRATED.unresolved_depth_cells / cells
    smoothness = np.clip(np.log10(fits["variance_ratio"]), 0, 1)
    interpolation = _CALIBRATED.interpolation_error_cells * smoothness
    return ErrorBudget(
        idealisation=np.where(
            alone, _CALIBRATED.idealisation_error_alone, _CALIBRATED.idealisation_error_joined
        ),
        misfit=per_misfit * misfit,
        no_body=_CALIBRATED.no_body_error / (1 + evidence**3),
        interference=_CALIBRATED.interference_error / (1 + crowding**4),
        resolution=_CALIBRATED.unresolved_error * unresolved**3,
        interpolation=interpolation / np.maximum(cells, _CALIBRATED.interpolation_least_cells),
    )


def _penalise_side_lobes(cost: Array, crowded: Array) -> None:
    """Reduce, in place, the advantage of the shapes with a bottom where a body has neighbours.

    The lows of its neighbours give a bottomless body the side lobes of one with a bottom.
    """
    bottomless = np.delete(cost, WITH_BOTTOM, axis=1).min(axis=1)
    for shape in WITH_BOTTOM:
        tried = crowded & np.isfinite(cost[:, shape])
        advantage = bottomless[tried] - cost[tried, shape]
        cost[tried, shape] += np.clip(advantage, 0, _CALIBRATED.side_lobe_penalty)


def _lineaments(fits: Table) -> list[tuple[Array, Array]]:
    """The rows of each lineament in order, and their distances along it, in depths."""
    some = np.flatnonzero(CATALOGUE.may_be_long(fits["cost"]))
    if not len(some):
        return []
    bodies = best_bodies({**rows(fits, some), "cost": np.where(LONG, fits["cost"][some], np.inf)})
    depth, flat = bodies["depth"], np.zeros(len(some))
    points = np.column_stack([bodies["place"].real, bodies["place"].imag, flat])
    strike = np.column_stack([np.sin(bodies["strike"]), np.cos(bodies["strike"]), flat])
    return [
        (some[chain], distance_along(points[chain]) / np.median(depth[chain]))
        for chain in link_chains(points, strike, depth, _CALIBRATED.source_spacing * depth, some)
        if len(chain) >= _CALIBRATED.least_lineament_sources
    ]
