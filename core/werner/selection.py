"""From the candidates of all lines to one depth, error and shape for each source."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Table, length, rows, stack
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget
from ..estimation.model_selection import probability_of_gain
from ..physics.sheets import CONTACT, SHEET
from ..sources.lineaments import distance_along, group_repeats, link_chains, smooth_along_chain
from ..sources.selection import (
    average_log_depth,
    log_depth_error,
    relative_depth_errors,
    significance,
)
from .bodyfit.candidates import best_shapes
from .bodyfit.shapes import CATALOGUE, LONG
from .continuity import continuous_lineaments, reach_along_strike
from .line import LineFit

_CALIBRATED = CALIBRATION["werner"]
_POOLED = ("cost", "log_depth", "log_depth_err")


def select_sources(fits: Sequence[LineFit]) -> list[Table]:
    """The table of sources for each line, selected from the candidates of all lines together.

    A source has its position `x`, `y` and `depth` with their errors, in metres, and the index of
    its `shape`. It is `alone` if no other line gives its strike. The sources of a `lineament` share
    its number, which counts from 1, and have their `rank` along it. Those on a line that was flown
    again have the rank of the first flight's. `ring` is 1 if the lineament closes, and `doubtful`
    if it is not to be drawn.
    """
    tables = [
        {**fit.candidates, "index": np.full(length(fit.candidates), i)}
        for i, fit in enumerate(fits)
    ]
    sources = _select(stack(tables), len(fits))
    edges = np.searchsorted(sources["index"], np.arange(len(fits) + 1))
    return [rows(sources, slice(*span)) for span in zip(edges, edges[1:])]


def _select(candidates: Table, lines: int) -> Table:
    table = _pooled_along_lineaments(candidates)
    evidence, number = CATALOGUE.evidence(table["cost"]), table["lineament"]
    needed = np.where(number > 0, 0, _CALIBRATED.isolated_source_evidence)
    kept = table["jointly_fitted"] | table["major"] | (evidence > needed)
    catalogue = CATALOGUE.adapted(table["cost"], number * ~table["jointly_fitted"])
    probability = CATALOGUE.probabilities(table["cost"])
    best = best_shapes(table)
    log_depth, body_fit = average_log_depth(table, probability), ~table["jointly_fitted"]
    budget = _log_depth_errors(table, probability, evidence, log_depth).plus(
        ambiguity=body_fit * _CALIBRATED.ambiguity_scale * catalogue.ambiguity(table, log_depth),
        interference=body_fit * _CALIBRATED.interference_error * _crowding(table, best, kept),
    )
    of_shape = ("x", "y", "position", "slant", "width", "coefficient", "misfit", "x_err")
    sources = {
        **{name: table[name][best] for name in of_shape},
        **{name: table[name] for name in ("index", "n_solutions", "lineament", "rank")},
        "shape": best[1],
        "significance": significance(candidates["cost"][best]),
        "strike_known": table["strike_known"] & LONG[best[1]],
        "alone": ~table["strike_known"],
    }
    if "group_depth" in table:  # the classical result is reported, and the body fit only judges it
        secant = np.hypot(1, sources["slant"] * sources["strike_known"])
        classical = np.log(table["group_apparent_depth"] / secant)
        budget = ErrorBudget(
            body_fit=np.sqrt(_CALIBRATED.classical_variance_fraction * budget.variance),
            disagreement=classical - log_depth,
        )
        log_depth, kept = classical, np.ones_like(kept)
        sources.update({name: table[f"group_{name}"] for name in ("x", "coefficient", "misfit")})
        sources["coefficient"] *= (np.exp(log_depth) / table["group_depth"]) ** table["group_power"]
        sources.update(shape=table["group_order"], significance=np.nan * log_depth)
    sources["depth"] = np.exp(log_depth)
    budget = relative_depth_errors(budget).plus(strike=_strike_errors(table, sources, kept))
    budget = budget.at_least(unspanned=_CALIBRATED.unspanned_error * ~table["spanned"])
    kept &= ~_repeats_compact_body(table, sources, kept, evidence)
    sources = rows(sources, kept)
    sources.update(continuous_lineaments(rows(table, kept), sources, lines))
    # A chain that is too short to be a lineament may be the flank of a compact body.
    short = body_fit[kept] * sources["doubtful"]
    error = np.hypot(budget.total[kept], short * np.expm1(_CALIBRATED.isolated_error))
    return {**sources, "depth_err": sources["depth"] * error}


def _log_depth_errors(
    table: Table, probability: Array, evidence: Array, log_depth: Array
) -> ErrorBudget:
    """The error of the fits, and the errors that the body fit cannot see in its own residual."""
    body_fit, isolated = ~table["jointly_fitted"], table["lineament"] == 0
    no_body = probability_of_gain(-evidence, _CALIBRATED.no_body_tempering)
    no_body_error = np.where(
        table["major"] & ~table["noise_like"],
        _CALIBRATED.major_no_body_error,
        _CALIBRATED.no_body_error,
    )
    fit = log_depth_error(table, probability, log_depth)
    clarity = np.maximum(evidence, 0) / _CALIBRATED.convincing_evidence
    return ErrorBudget(
        fit=np.where(body_fit, _CALIBRATED.fit_error_scale, 1) * fit,
        background=body_fit * _CALIBRATED.background_error / (1 + clarity**2),
        idealisation=body_fit * _CALIBRATED.idealisation_error,
        isolated=body_fit * isolated * _CALIBRATED.isolated_error * np.sqrt(probability @ LONG),
        compact=body_fit * _CALIBRATED.compact_error * np.sqrt(probability @ ~LONG),
        no_body=body_fit * no_body_error * np.sqrt(no_body),
    )


def _crowding(table: Table, best: tuple[Array, Array], kept: Array) -> Array:
    """How close each source is to the next one on its line, from 0 to 1; a lineament's is the mean.

    A body that runs beside a lineament disturbs every line alike, so that pooling does not help.
    """
    some = np.flatnonzero(kept)
    some = some[np.lexsort((table["x"][best][some], table["index"][some]))]
    x, log_depth, slant = (table[name][best][some] for name in ("x", "log_depth", "slant"))
    deeper = np.exp(np.maximum(log_depth[1:], log_depth[:-1]))
    apart = np.diff(x) / deeper / np.hypot(1, (slant[1:] + slant[:-1]) / 2)
    near = (np.diff(table["index"][some]) == 0) / (
        1 + (apart / _CALIBRATED.interference_distance) ** 4
    )
    crowding, number = np.zeros(len(kept)), table["lineament"]
    if len(some):
        crowding[some] = np.maximum(np.append(near, 0), np.append(0, near))
    mean = np.bincount(number, crowding)[number] / np.bincount(number)[number]
    return np.where(number > 0, mean, crowding)


def _pooled_along_lineaments(candidates: Table) -> Table:
    """The candidates with their `lineament` and `rank`, and costs and depths pooled along it."""
    table = {**candidates, **{name: candidates[name].copy() for name in _POOLED}}
    table["lineament"], table["rank"] = np.zeros((2, length(table)), int)
    for number, flights in enumerate(_chains(candidates), 1):
        for chain in flights:
            table["lineament"][chain], table["rank"][chain] = number, np.arange(len(chain))
        # Each flight is pooled by itself, because a repeat sees the same geological noise again.
        for chain in flights[::-1]:
            for name, column in _pooled(rows(candidates, chain)).items():
                table[name][chain] = column
    return table


def _chains(table: Table) -> list[list[Array]]:
    """The indices of the candidates along each lineament, once for each time that it was flown.

    In the later chains of a lineament, the candidates of repeated lines replace the first flight's.
    """
    linkable = table["strike_known"] & (table["line_offset"] > 0)
    some = np.flatnonzero(linkable & CATALOGUE.may_be_long(table["cost"]))
    part = rows(table, some)
    shape = np.where(np.isfinite(part["cost"][:, SHEET]), SHEET, CONTACT)
    depth = np.exp(part["log_depth"][np.arange(len(some)), shape])
    columns = part["crossing"], part["strike"], depth, reach_along_strike(part), part["index"]
    repeats = group_repeats(*columns)
    first = np.array(list(repeats), int)
    found = []
    for chain in link_chains(*(column[first] for column in columns)):
        if len(chain) >= _CALIBRATED.least_lineament_lines:
            members = [repeats[i] for i in first[chain]]
            flights = range(max(map(len, members)))
            found.append([some[[each[n % len(each)] for each in members]] for n in flights])
    return found


def _pooled(chain: Table) -> Table:
    """The pooled columns of one chain. The results of the joint fit stay as they are."""
    free, columns = ~chain["jointly_fitted"], {name: chain[name].copy() for name in _POOLED}
    if free.sum() > 1:
        chain = rows(chain, free)
        depth = np.exp(np.median(chain["log_depth"][np.isfinite(chain["cost"])]))
        along = distance_along(chain["crossing"]) / depth
        for name, column in smooth_along_chain(chain, along, LONG).items():
            columns[name][free] = column
    return columns


def _strike_errors(table: Table, sources: Table, kept: Array) -> Array:
    """The relative error of each depth that comes from an unknown strike.

    It is larger where the known strikes nearby meet the line at a small angle, as on a tie line.
    """
    error = _CALIBRATED.unknown_strike_error * ~table["strike_known"]
    unknown, known = np.flatnonzero(error), np.flatnonzero(sources["strike_known"] & kept)
    if len(unknown) and len(known):
        tree = cKDTree(table["crossing"][known])
        distance, near = tree.query(table["crossing"][unknown], [1, 2, 3, 4])
        strikes = table["strike"][known[np.minimum(near, len(known) - 1)]]
        cosine = np.linalg.norm(np.cross(strikes, table["heading"][unknown, None]), axis=2)
        weight = np.exp(-distance / sources["depth"][unknown, None] / _CALIBRATED.strike_range)
        total = weight.sum(axis=1) + _CALIBRATED.strike_prior_weight
        mean_square = np.sum(weight * (1 - cosine) ** 2, axis=1) / total
        error[unknown] = np.maximum(error[unknown], np.sqrt(mean_square))
    return error


def _repeats_compact_body(table: Table, sources: Table, kept: Array, evidence: Array) -> Array:
    """Whether each source is only another line's view of a compact body with more evidence.

    Sources on lineaments are exempt. So is a major anomaly that has a different depth on a line
    that passes closer to the body.
    """
    repeated = np.zeros(len(kept), bool)
    isolated = np.flatnonzero(kept & (sources["lineament"] == 0))
    compact = isolated[~LONG[sources["shape"][isolated]]]
    if not len(compact):
        return repeated
    position, depth = sources["position"], sources["depth"]
    certain = evidence[compact] > _CALIBRATED.certain_compact_evidence
    radius = np.where(certain, _CALIBRATED.certain_compact_radius, _CALIBRATED.compact_radius)
    nearby = cKDTree(position[isolated]).query_ball_point(
        position[compact], radius * depth[compact]
    )
    for i, near in zip(compact, nearby):
        others = isolated[near]
        distance = np.linalg.norm(table["crossing"][np.append(i, others)] - position[i], axis=1)
        closer = (distance[1:] < distance[0]) & (table["index"][others] != table["index"][i])
        differs = np.abs(np.log(depth[others] / depth[i])) > _CALIBRATED.compact_error
        exempt = table["major"][others] & closer & differs
        repeated[others] |= (evidence[others] < evidence[i]) & ~exempt
    return repeated
