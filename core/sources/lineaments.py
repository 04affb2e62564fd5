"""Joining sources that continue along their strike into chains, and smoothing along each chain.

A body keeps its shape along the strike, and its depth changes slowly. The costs of each shape are
therefore summed over neighbouring sources, and its depths are smoothed as a Gaussian process.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from ..numerics.places import within

_CALIBRATED = CALIBRATION["sources"]


def _aligned_pairs(
    place: Array, strike: Array, depth: Array, reach: Array, line: Array
) -> tuple[Array, ...]:
    """Find the pairs of sources on different lines that may belong to one body.

    Returns:
        The indices `a` and `b`, the vector from `a` to `b`, its length, and the greater of its
        components across the two strikes.
    """
    a, b = within(cKDTree(place), place, reach)
    step = place[b] - place[a]
    distance = np.linalg.norm(step, axis=1)
    off_strike = np.maximum(*(np.linalg.norm(np.cross(step, strike[i]), axis=1) for i in (a, b)))
    tolerance = _CALIBRATED.off_strike_depths * np.minimum(depth[a], depth[b])
    aligned = off_strike < tolerance + _CALIBRATED.off_strike_slope * distance
    aligned &= np.abs(np.log(depth[a] / depth[b])) < _CALIBRATED.greatest_log_depth_step
    aligned &= line[a] != line[b]
    return tuple(column[aligned] for column in (a, b, step, distance, off_strike))


def group_repeats(
    place: Array, strike: Array, depth: Array, reach: Array, line: Array
) -> dict[int, list[int]]:
    """Group the sources that show the same part of a body, as where a line was flown again.

    The arguments are those of `link_chains`. Each group is listed under its first index, and has at
    most one source from each line.
    """
    groups, first = {i: [i] for i in range(len(place))}, np.arange(len(place))
    if len(place) > 1:
        near = _CALIBRATED.repeat_distance * reach
        a, b, _, distance, _ = _aligned_pairs(place, strike, depth, near, line)
        for pair in np.argsort(distance, kind="stable"):
            kept, merged = sorted((first[a[pair]], first[b[pair]]))
            if not set(line[groups[kept]]) & set(line[groups[merged]]):
                first[groups[merged]] = kept
                groups[kept] += groups.pop(merged)
    return groups


def link_chains(
    place: Array, strike: Array, depth: Array, reach: Array, line: Array
) -> list[Array]:
    """Join sources into chains along their strike, the closest matches first.

    Args:
        place: The sources' positions in metres, (n, 3).
        strike: Their unit strike vectors, (n, 3).
        depth: Their depths in metres.
        reach: The distance along the strike at which each expects its neighbour, in metres.
        line: The line of each source. Two sources on one line are never joined.

    Returns:
        The indices of each chain's sources, in order along it. A ring is cut open.
    """
    if len(place) < 2:
        return []
    farthest = _CALIBRATED.link_distance * reach
    a, b, step, distance, off_strike = _aligned_pairs(place, strike, depth, farthest, line)
    pairs = np.flatnonzero(distance > _CALIBRATED.repeat_distance * reach[a])
    mismatch = distance + _CALIBRATED.off_strike_penalty * off_strike
    # Source i has the two ends 2 i and 2 i + 1, and each end is joined at most once.
    ends = [2 * i + (sign * np.sum(step * strike[i], axis=1) > 0) for i, sign in ((a, 1), (b, -1))]
    joined = np.full(2 * len(place), -1)
    for pair in pairs[np.argsort(mismatch[pairs], kind="stable")]:
        first, second = ends[0][pair], ends[1][pair]
        if joined[first] < 0 and joined[second] < 0:
            joined[first], joined[second] = second, first
    return [np.array(ends) // 2 for ends, _ in follow_links(joined) if len(ends) > 1]


def follow_links(joined: Array) -> Iterator[tuple[list[int], bool]]:
    """Follow the links between items, of which item i has the ends 2 i and 2 i + 1.

    Args:
        joined: The end to which each end is joined, or -1.

    Yields:
        The ends by which the items of one chain are entered, and whether it closes as a ring.
    """
    seen = np.zeros(len(joined) // 2, bool)
    for end in np.argsort(joined >= 0, kind="stable").tolist():
        ends = []
        while end >= 0 and not seen[end // 2]:
            ends.append(end)
            seen[end // 2], end = True, joined[end ^ 1]
        if ends:
            yield ends, end >= 0


def distance_along(points: Array) -> Array:
    """The distance from the first of a chain's `points`, (n, 3), to each, along the chain."""
    return np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())


def axial_mean(degrees: Array, weights: Array) -> float:
    """The weighted mean of angles that repeat every 180 degrees."""
    return float(np.degrees(np.angle(weights @ np.exp(2j * np.radians(degrees))))) / 2 % 180


def smooth_along_chain(fits: Table, along: Array, long: Array) -> Table:
    """Combine the fit at each source of a chain with those of its neighbours.

    Args:
        fits: The chain's table of fits, as described in `selection`.
        along: The distance of each source along the chain, in depths.
        long: Which shapes are long bodies. The others are ruled out, as is any shape that was not
            tried at every source.

    Returns:
        New columns `cost`, `log_depth` and `log_depth_err`.
    """
    cost, log_depth, error = (fits[name].copy() for name in ("cost", "log_depth", "log_depth_err"))
    apart, overlap = np.abs(along[:, None] - along), _CALIBRATED.overlapping_patches
    weight = np.exp(-0.5 * (apart / _CALIBRATED.shape_persistence) ** 2)
    weight /= np.minimum(weight.sum(axis=1, keepdims=True), overlap)
    possible = long & np.isfinite(cost).all(axis=0)
    least = cost[:, possible].min(axis=1, keepdims=True)
    excess = np.minimum(cost[:, possible] - least, _CALIBRATED.greatest_cost_excess)
    cost[:, possible], cost[:, ~possible] = weight @ (least + excess), np.inf

    # The log depth is a nearly free constant, plus a random walk, plus a linear trend.
    centred, index = along - along.mean(), np.arange(len(along))
    prior = 1 + _CALIBRATED.log_depth_random_walk**2 * (along[-1] - apart / 2)
    prior += _CALIBRATED.log_depth_trend_sigma**2 * np.outer(centred, centred)
    # Neighbouring patches share data, so their errors are correlated.
    shared = np.maximum(1 - np.abs(index[:, None] - index) / overlap, 0)
    correlation = _CALIBRATED.shared_error_fraction * shared
    np.fill_diagonal(correlation, 1)
    for shape in np.flatnonzero(possible):
        log_depth[:, shape], error[:, shape] = _smoothed(
            log_depth[:, shape], error[:, shape], prior, correlation
        )
    return {"cost": cost, "log_depth": log_depth, "log_depth_err": error}


def _smoothed(values: Array, sigma: Array, prior: Array, correlation: Array) -> tuple[Array, Array]:
    """The posterior mean and sigma. In a second pass, an outlier's error is its first residual.

    An outlier may not belong to the body at all, as beyond the end of a dike. Its sigma therefore
    includes the part of its residual that its own error does not explain.
    """
    mean, own = values.mean(), sigma
    for _ in range(2):
        process = GaussianProcess(prior + correlation * np.outer(sigma, sigma), values - mean)
        smoothed = mean + process.mean(prior)
        sigma = np.maximum(sigma, np.abs(values - smoothed))
    excess = np.maximum(np.abs(values - smoothed) - 2 * own, 0)
    return smoothed, np.sqrt(process.variance(prior, prior.diagonal()) + excess**2)
